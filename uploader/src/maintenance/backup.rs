//! Copies a store, as it was at one instant, into a new data directory that serves on its own.

use std::os::unix::fs::FileExt as _;
use std::path::Path;

use anyhow::{Context as _, Result, ensure};
use stowage_crds::settings::StorageClass;

use super::inspect::{Findings, inspect};
use crate::error::Error;
use crate::files;
use crate::model::tier_name;
use crate::store::offline::{
    CATALOG, EPOCH_META, Engine as _, EngineKind, MASTER_KEY_FILES, Marker, Sqlite, Stored, Volume, Volumes,
    find_mismatch, snapshot, tiers, transact, unreadable,
};
use crate::store::{Location, Progress, session_keys};

const PIECE: usize = 1 << 20;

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
    let mut findings = inspect(&mut *copy, progress, None, source.engine.is_shared(), |stored| {
        copy_segment(stored, &source.volumes, &volumes)
    })?;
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

/// Copies first and checks the copy, so damaged bytes are saved as they are, and reported.
fn copy_segment(stored: &Stored, from: &Volumes, to: &Volumes) -> Result<(), Error> {
    if let Some(blob) = stored.segment.blob {
        let (original, volume) = (from.holding(blob)?.open(blob)?, to.holding(blob)?);
        let length = original.length()?;
        // A pack gets the same holes as the original. An earlier try may have copied a stale view of any other file.
        if blob.pack().is_none() {
            files::remove_if_present(&volume.path(blob))?;
        }
        let (file, start) = (files::open_lock(&volume.path(blob))?, blob.span().map_or(0, |span| span.start));
        let (mut buffer, mut outcome) = (Vec::new(), Ok(()));
        for offset in (0..length).step_by(PIECE) {
            buffer.clear();
            outcome = original.append_to(&mut buffer, offset..length.min(offset + PIECE as u64));
            file.write_all_at(&buffer, start + offset)?;
            if outcome.is_err() {
                break;
            }
        }
        volume.sync(blob, &file)?;
        outcome.map_err(unreadable)?;
    }
    stored.read_checked(to, |_, _| Ok(()))
}
