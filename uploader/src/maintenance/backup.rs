//! Copies a store, as it was at one instant, into a new data directory that serves on its own.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{Read as _, Seek as _, SeekFrom, Write as _};
use std::path::Path;

use anyhow::{Context as _, Result, ensure};
use stowage_crds::settings::StorageClass;

use super::inspect::{Findings, inspect};
use crate::error::Error;
use crate::files;
use crate::model::{Blob, tier_name};
use crate::store::offline::{
    CATALOG, EPOCH_META, Engine as _, EngineKind, MASTER_KEY_FILES, Marker, Sqlite, Stored, Volume, Volumes,
    find_mismatch, snapshot, tiers, transact, unreadable,
};
use crate::store::{Location, Progress, session_keys};

/// `extras` names further files of the data directory to take along where they exist.
pub fn backup(location: &Location, to: &Path, extras: &[&str], progress: &dyn Progress) -> Result<Findings> {
    let source = location.open_for_reading()?;
    files::create_directory(to).with_context(|| format!("cannot create {}", to.display()))?;
    let occupied = to.read_dir()?.flatten().any(|entry| entry.file_name() != "lost+found");
    ensure!(!occupied, "{} is not empty; give a new directory", to.display());

    // Now as well, since a KMS may take the place of the generated key after the catalog has been copied.
    copy_files(&location.data_dir, to, &MASTER_KEY_FILES)?;
    let target = Sqlite::new(&to.join(CATALOG));
    let mut original = source.engine.connect()?;
    let mismatch = find_mismatch(&mut *original, &source.volumes)?;
    let format = snapshot(&mut *original, |tx| tx.format())?;
    // A new id keeps the copy from being paired with the original's database or tiers.
    let marker = Marker::new(format, Some(EngineKind::Sqlite));
    snapshot(&mut *original, |from| {
        transact(&mut *target.connect_unjournaled()?, |into| {
            into.create_schema(&marker.id, format)?;
            into.copy_from(from, &[EPOCH_META, session_keys::META], progress)?;
            // The files that are held for a continuous backup stay behind.
            into.end_recording()
        })
    })?;
    let mut copy = target.connect()?;

    let root = |tier| if tier == StorageClass::Standard { to.to_owned() } else { to.join(tier_name(tier)) };
    let volumes: Volumes =
        source.volumes.iter().map(|volume| Volume::new(volume.tier, &root(volume.tier), false)).collect();
    volumes.iter().try_for_each(|volume| tiers::prepare(volume, &marker.id))?;
    let mut packs = BTreeSet::new();
    let mut findings = inspect(&mut *copy, progress, None, source.engine.is_shared(), |stored| {
        packs.extend(stored.segment.blob.and_then(Blob::pack).map(|pack| volumes.main().path(pack)));
        copy_segment(stored, &source.volumes, &volumes)
    })?;
    // One whose original is missing was never made.
    for pack in packs.iter().filter(|pack| pack.exists()) {
        File::open(pack)?.sync_data()?;
        files::sync_parent(pack)?;
    }
    findings.damaged.extend(mismatch);
    drop(copy);

    copy_files(&location.data_dir, to, &[extras, &MASTER_KEY_FILES].concat())?;
    // Last, so that a backup that was cut short is never taken for a data directory.
    marker.write(to)?;
    Ok(findings)
}

fn copy_files(from: &Path, to: &Path, names: &[&str]) -> Result<()> {
    for name in names {
        if let Some(content) = files::read_if_present(&from.join(name))? {
            files::replace(&to.join(name), &content)?;
        }
    }
    Ok(())
}

/// Copies first and checks the copy, so damaged bytes are saved as they are, and reported. A pack is left unsynced.
fn copy_segment(stored: &Stored, from: &Volumes, to: &Volumes) -> Result<(), Error> {
    if let Some(blob) = stored.segment.blob {
        let mut original = from.holding(blob)?.open(blob)?.into_stream(0)?;
        let volume = to.holding(blob)?;
        // A pack gets the same holes as the original. An earlier try may have copied a stale view of any other file.
        if blob.pack().is_none() {
            files::remove_if_present(&volume.path(blob))?;
        }
        let mut file = files::open_lock(&volume.path(blob))?;
        file.seek(SeekFrom::Start(blob.span().map_or(0, |span| span.start)))?;
        let mut buffer = vec![0; 1 << 20];
        let outcome = loop {
            match original.read(&mut buffer) {
                Ok(length @ 1..) => file.write_all(&buffer[..length])?,
                outcome => break outcome,
            }
        };
        if blob.pack().is_none() {
            volume.sync(blob, &file)?;
        }
        outcome.map_err(unreadable)?;
    }
    stored.read_checked(to, |_, _| Ok(()))
}
