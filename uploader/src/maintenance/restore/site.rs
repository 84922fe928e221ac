//! The data directory, tiers and database that a restore fills. Everything here blocks.
//!
//! The file `restoring` is there from before the first byte until after the last. No server opens the directory
//! meanwhile, and whatever else lies there is known to be the restore's own.

use std::collections::HashSet;
use std::fs::{self, DirEntry, File};
use std::io::{self, Write as _};
use std::path::Path;

use anyhow::{Context as _, Result, ensure};
use indicatif::HumanBytes;
use stowage_crds::settings::StorageClass;

use crate::files;
use crate::maintenance::migrate::migrate;
use crate::model::{Blob, BlobKind, FORMAT, tier_name};
use crate::store::offline::{
    CATALOG, Engine as _, EngineKind, MARKER, Marker, Postgres, Purpose, RESTORE_LOCK, RESTORING, TIER_MARKER, Volume,
    Volumes, snapshot, tiers,
};
use crate::store::{Location, Progress};

const NEVER_OVERWRITES: &str = "a restore never overwrites data";

pub struct Site {
    pub volumes: Volumes,
    pub id: String,
    /// An earlier run has left files.
    pub is_repeat: bool,
}

#[derive(Debug, thiserror::Error)]
#[error(
    "the backup needs {} on the {} volume, which has room for {}; grow the volume",
    HumanBytes(*needed), tier_name(*tier), HumanBytes(*room)
)]
pub struct LackOfRoom {
    pub tier: StorageClass,
    pub needed: u64,
    pub room: u64,
}

/// Whether a server has ever set the directory up.
pub fn is_in_use(location: &Location) -> Result<bool> {
    let dir = &location.data_dir;
    let Some(marker) = Marker::read(dir)? else { return Ok(false) };
    // In this order, since a restore that another replica makes writes its marker after `restoring`.
    Ok(!dir.join(RESTORING).exists()
        && (marker.catalog.is_some() || dir.join(CATALOG).exists() || owner_of_database(location)? == Some(marker.id)))
}

/// Waits until no other replica is restoring.
pub fn take_turn(dir: &Path) -> Result<File> {
    let lock = files::create_directory(dir).and_then(|()| files::open_lock(&dir.join(RESTORE_LOCK)));
    lock.and_then(|lock| lock.lock().map(|()| lock))
        .with_context(|| format!("cannot write to the data directory {}", dir.display()))
}

pub fn check_not_begun(dir: &Path) -> Result<()> {
    let advice = "name the backup that it was from, or to start empty, give an empty volume";
    ensure!(!dir.join(RESTORING).exists(), "{} holds a restore that has not ended; {advice}", dir.display());
    Ok(())
}

pub fn finish(location: &Location, progress: &dyn Progress) -> Result<()> {
    let dir = &location.data_dir;
    if location.postgres.is_some() {
        migrate(location, progress)?;
        for leftover in [dir.join(CATALOG), dir.join(CATALOG).with_extension("db.migrated")] {
            files::remove_if_present(&leftover)?;
        }
    }
    fs::remove_file(dir.join(RESTORING))?;
    Ok(files::sync_directory(dir)?)
}

fn owner_of_database(location: &Location) -> Result<Option<String>> {
    let Some(options) = &location.postgres else { return Ok(None) };
    let mut connection = Postgres::reach(options, Purpose::Maintenance)?.connect()?;
    snapshot(&mut *connection, |tx| Ok(tx.has_schema()?.then(|| tx.identity()).transpose()?.map(|(id, _)| id)))
}

impl Site {
    /// Fails, with nothing changed, unless all of it is empty or holds an unfinished restore, and `bytes` fit.
    pub fn prepare(location: &Location, bytes: Option<u64>) -> Result<Self> {
        let (dir, volumes) = (&location.data_dir, location.volumes(false));
        let earlier = files::read_if_present(&dir.join(RESTORING))?.map(String::from_utf8).transpose()?;
        let site =
            Self { is_repeat: earlier.is_some(), id: earlier.unwrap_or_else(|| Marker::new(FORMAT, None).id), volumes };
        let owner = owner_of_database(location)?;
        ensure!(
            owner.is_none_or(|id| id == site.id),
            "the database holds another catalog, and {NEVER_OVERWRITES}; give an empty one"
        );
        for volume in site.volumes.iter() {
            let (name, root) = (tier_name(volume.tier), volume.root.display());
            let is_own = files::read_if_present(&volume.root.join(TIER_MARKER))?.map(|id| id == site.id.as_bytes());
            let is_empty = || !volume.root.join(CATALOG).exists() && files_on(volume).next().is_none();
            ensure!(
                is_own.unwrap_or(site.is_repeat && volume.root == *dir) || (is_own.is_none() && is_empty()),
                "the {name} volume at {root} holds data, and {NEVER_OVERWRITES}; give an empty one"
            );
            files::create_directory(&volume.root).with_context(|| format!("cannot write to {root}"))?;
        }
        // Among several volumes, only the records tell which one the bytes are for.
        bytes.filter(|_| site.volumes.iter().count() == 1).map(|bytes| site.check_room(|_| bytes)).transpose()?;
        files::create_once(&dir.join(RESTORING), site.id.as_bytes())?;
        site.volumes.iter().try_for_each(|volume| tiers::prepare(volume, &site.id))?;
        // However far an earlier run got, it may have been for another moment.
        files::remove_if_present(&dir.join(MARKER))?;
        for suffix in ["", "-wal", "-shm"] {
            files::remove_if_present(&dir.join(format!("{CATALOG}{suffix}")))?;
        }
        Ok(site)
    }

    /// Counts what an earlier run has written as room.
    pub fn check_room(&self, needed_on: impl Fn(StorageClass) -> u64) -> Result<()> {
        for volume in self.volumes.iter() {
            volume.space.measure()?;
            let written = files_on(volume).filter_map(|entry| entry.ok()?.metadata().ok()).map(|file| file.len());
            let (needed, room) = (needed_on(volume.tier), volume.space.capacity().for_uploads() + written.sum::<u64>());
            ensure!(needed <= room, LackOfRoom { tier: volume.tier, needed, room });
        }
        Ok(())
    }

    /// Where a blob goes: into a file of its own, on the main volume if its tier has none here.
    pub fn place(&self, blob: Blob) -> Blob {
        Blob { tier: self.volumes.for_class(blob.tier).tier, kind: BlobKind::File, ..blob }
    }

    pub fn create(&self, blob: Blob) -> io::Result<File> {
        self.remove(blob)?;
        self.volumes.for_class(blob.tier).create(blob)
    }

    pub fn write(&self, blob: Blob, bytes: &[u8]) -> io::Result<()> {
        self.create(blob)?.write_all(bytes)
    }

    pub fn remove(&self, blob: Blob) -> io::Result<()> {
        files::remove_if_present(&self.volumes.for_class(blob.tier).path(blob))
    }

    pub fn sync(&self, blob: Blob) -> io::Result<()> {
        File::open(self.volumes.for_class(blob.tier).path(blob))?.sync_data()
    }

    /// Removes what an earlier run fetched for another moment.
    pub fn remove_all_but(&self, kept: &HashSet<[u8; 16]>) -> Result<()> {
        for volume in self.volumes.iter() {
            for entry in files_on(volume) {
                let path = entry?.path();
                let name = path.file_name().and_then(|name| hex::decode(name.as_encoded_bytes()).ok()?.try_into().ok());
                if name.is_some_and(|name: [u8; 16]| !kept.contains(&name)) {
                    fs::remove_file(path)?;
                }
            }
        }
        Ok(())
    }

    /// Makes it a data directory, with its catalog in SQLite. Its files must have been synced.
    pub fn mark_as_built(&self) -> Result<()> {
        for directory in self.volumes.iter().flat_map(|volume| volume.blob_directories()) {
            files::sync_directory(&directory)?;
        }
        let mut marker = Marker::new(FORMAT, Some(EngineKind::Sqlite));
        marker.id.clone_from(&self.id);
        marker.write(&self.volumes.main().root)
    }
}

/// There may be millions, so they are not collected.
fn files_on(volume: &Volume) -> impl Iterator<Item = io::Result<DirEntry>> {
    let directories = volume.blob_directories().filter(|directory| directory.exists()).map(fs::read_dir);
    directories.flat_map(|listing| {
        let (entries, error) = listing.map_or_else(|error| (None, Some(Err(error))), |entries| (Some(entries), None));
        entries.into_iter().flatten().chain(error)
    })
}
