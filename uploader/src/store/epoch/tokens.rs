//! The volumes' side of the epoch: a small file on each. Everything here blocks.

use std::collections::BTreeMap;
use std::fs::{File, TryLockError};
use std::os::unix::fs::FileExt as _;

use stowage_crds::settings::StorageClass;

use crate::error::Result;
use crate::files;
use crate::model::tier_name;
use crate::store::volumes::{EPOCH, Volume, Volumes};

/// What the volumes hold, by tier. A volume that has never had a token holds the empty one.
pub type Tokens = BTreeMap<String, String>;

/// The right to renew, which one server has at a time.
pub struct Turn(#[expect(dead_code, reason = "holds the lock")] File);

impl Turn {
    pub fn wait(volumes: &Volumes) -> Result<Self> {
        let file = Self::open(volumes)?;
        file.lock()?;
        Ok(Self(file))
    }

    /// `None` while another server has it.
    pub fn try_take(volumes: &Volumes) -> Result<Option<Self>> {
        let file = Self::open(volumes)?;
        match file.try_lock() {
            Ok(()) => Ok(Some(Self(file))),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(error.into()),
        }
    }

    fn open(volumes: &Volumes) -> Result<File> {
        volumes.main().check_mounted()?;
        Ok(files::open_lock(&volumes.main().root.join(EPOCH))?)
    }

    /// Returns the tokens that were written. A tier that cannot take its own holds up no other.
    #[expect(clippy::unused_self, reason = "only who has the turn may write")]
    pub fn write(&self, volumes: &Volumes, tokens: &Tokens) -> Result<Tokens> {
        on_each(volumes, |volume| {
            let token = tokens.get(tier_name(volume.tier));
            token.map(|token| write_one(volume, token).map(|()| token.clone())).transpose()
        })
    }
}

/// Leaves out a tier that cannot be read.
pub fn read(volumes: &Volumes) -> Result<Tokens> {
    on_each(volumes, |volume| {
        let bytes = files::read_if_present(&volume.root.join(EPOCH))?.unwrap_or_default();
        // The empty directory under a lost mount has no token, and is no other moment.
        volume.check_mounted()?;
        // A power cut during the first write may leave zeros.
        Ok(Some(String::from_utf8_lossy(&bytes).trim_matches(['\0', '\n']).to_owned()))
    })
}

/// In place, which needs no free space. So few bytes reach the disk whole or not at all.
fn write_one(volume: &Volume, token: &str) -> Result<()> {
    volume.check_mounted()?;
    let file = files::open_lock(&volume.root.join(EPOCH))?;
    let line = format!("{token}\n");
    let was_whole = file.metadata()?.len() == line.len() as u64;
    file.write_all_at(line.as_bytes(), 0)?;
    if !was_whole {
        file.set_len(line.len() as u64)?;
        files::sync_directory(&volume.root)?;
    }
    Ok(file.sync_data()?)
}

/// Fails only if the data directory does.
fn on_each(volumes: &Volumes, work: impl Fn(&Volume) -> Result<Option<String>>) -> Result<Tokens> {
    let mut tokens = Tokens::new();
    for volume in volumes.iter() {
        match volume.check_health().and_then(|()| work(volume)) {
            Ok(token) => tokens.extend(token.map(|token| (tier_name(volume.tier).to_owned(), token))),
            Err(error) if volume.tier == StorageClass::Standard => return Err(error),
            Err(_) => {}
        }
    }
    Ok(tokens)
}
