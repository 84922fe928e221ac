//! Whose a tier's directory is, and for which class.

use std::io;

use anyhow::{Result, bail, ensure};
use stowage_crds::settings::StorageClass;

use super::Volumes;
use super::names::TIER_MARKER;
use super::volume::Volume;
use crate::files;
use crate::model::tier_name;

/// A file of its own, since servers of format 1 want nothing but the id in the marker.
const CLASS_MARKER: &str = "stowage-class";

/// Sets up a volume, and marks a tier's as belonging to the store `id`.
pub fn prepare(volume: &Volume, id: &str) -> io::Result<()> {
    files::create_directory(&volume.root)?;
    if volume.tier != StorageClass::Standard {
        files::create_once(&volume.root.join(TIER_MARKER), id.as_bytes())?;
        let (path, name) = (volume.root.join(CLASS_MARKER), tier_name(volume.tier).as_bytes());
        if files::read_if_present(&path)?.is_none_or(|marked| marked != name) {
            // A tier that is full or read-only can be served without.
            drop(files::replace(&path, name));
        }
    }
    volume.prepare()
}

/// Returns the tiers that hold objects, and were given a directory that no store has used.
pub fn check(volumes: &Volumes, in_use: &[StorageClass], id: &str) -> Result<Vec<StorageClass>> {
    let mut lost = Vec::new();
    for tier in [StorageClass::Warm, StorageClass::Cold] {
        let name = tier_name(tier);
        let Some(volume) = volumes.of_tier(tier) else {
            ensure!(!in_use.contains(&tier), ask_for(name));
            continue;
        };
        let Some(owner) = files::read_if_present(&volume.root.join(TIER_MARKER))? else {
            lost.extend(in_use.contains(&tier).then_some(tier));
            continue;
        };
        ensure!(owner == id.as_bytes(), "--{name}-dir belongs to another data directory");
        let class = volume.root.join(CLASS_MARKER);
        if !in_use.is_empty() && files::read_if_present(&class)?.is_some_and(|marked| marked != name.as_bytes()) {
            bail!("--{name}-dir is the other tier's directory, as {} says; swap the two", class.display());
        }
    }
    Ok(lost)
}

pub fn ask_for(name: &str) -> String {
    format!("objects have been stored in the {name} tier's own directory; give that directory as --{name}-dir")
}
