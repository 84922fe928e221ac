//! The volumes' side of the epoch: a small file on each. Everything here blocks.

use std::fs::{File, TryLockError};
use std::os::unix::fs::FileExt as _;

use super::Tokens;
use crate::error::Result;
use crate::store::files;
use crate::store::volumes::{Volumes, tier_name};

pub const FILE: &str = "epoch";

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
        Ok(files::open_lock(&volumes.main().root.join(FILE))?)
    }

    /// Returns the tokens that had a volume to go to.
    #[expect(clippy::unused_self, reason = "only who has the turn may write")]
    pub fn write(&self, volumes: &Volumes, tokens: &Tokens) -> Result<Tokens> {
        let mut written = Tokens::new();
        for volume in &volumes.0 {
            let Some((tier, token)) = tokens.get_key_value(tier_name(volume.tier)) else { continue };
            // In place, which needs no free space. So few bytes reach the disk whole or not at all.
            let file = files::open_lock(&volume.root.join(FILE))?;
            let line = format!("{token}\n");
            let was_whole = file.metadata()?.len() == line.len() as u64;
            file.write_all_at(line.as_bytes(), 0)?;
            if !was_whole {
                file.set_len(line.len() as u64)?;
                files::sync_directory(&volume.root)?;
            }
            file.sync_data()?;
            written.insert(tier.clone(), token.clone());
        }
        Ok(written)
    }
}

pub fn read(volumes: &Volumes) -> Result<Tokens> {
    let mut found = Tokens::new();
    for volume in &volumes.0 {
        let bytes = files::read_if_present(&volume.root.join(FILE))?.unwrap_or_default();
        // A power cut during the first write may leave zeros.
        let token = String::from_utf8_lossy(&bytes).trim_matches(['\0', '\n']).to_owned();
        found.insert(tier_name(volume.tier).to_owned(), token);
    }
    Ok(found)
}
