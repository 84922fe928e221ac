//! The directories that hold blobs: the data directory, and one for each tier that has its own.
//!
//! This folder knows their layout, their free space and whether they answer, but nothing of the catalog.

mod blob_file;
mod health;
mod marker;
mod names;
pub mod permissions;
mod space;
pub mod tiers;
mod volume;

use std::sync::Arc;

use stowage_crds::report::VolumeReport;
use stowage_crds::settings::StorageClass;

pub use self::blob_file::{BlobFile, Way};
pub use self::marker::{EngineKind, Marker};
pub use self::names::{BALLAST, CATALOG, EPOCH, MARKER, RESTORE_LOCK, RESTORING, SERVER_LOCK, SWEEP_LOCK, TIER_MARKER};
pub use self::space::Capacity;
pub use self::volume::{Volume, unreadable};
use crate::error::{Error, Result};
use crate::model::{Blob, tier_name};

/// The data directory comes first.
#[derive(Clone)]
pub struct Volumes(Arc<[Arc<Volume>]>);

impl Volumes {
    pub fn iter(&self) -> impl Iterator<Item = &Arc<Volume>> {
        self.0.iter()
    }

    pub fn main(&self) -> &Arc<Volume> {
        &self.0[0]
    }

    /// The tier's own volume, if it has one.
    pub fn of_tier(&self, tier: StorageClass) -> Option<&Arc<Volume>> {
        self.iter().find(|volume| volume.tier == tier)
    }

    /// Where new blobs of a class go.
    pub fn for_class(&self, class: StorageClass) -> &Arc<Volume> {
        self.of_tier(class).unwrap_or(self.main())
    }

    /// As last measured. Those that never were are left out.
    pub fn report(&self) -> Vec<VolumeReport> {
        let reports = self.iter().map(|volume| {
            let Capacity { free, total } = volume.space.capacity();
            VolumeReport { class: volume.tier, free_bytes: free, total_bytes: total, lacking_bytes: None }
        });
        reports.filter(|report| report.total_bytes > 0).collect()
    }

    pub fn holding(&self, blob: Blob) -> Result<&Arc<Volume>> {
        let lacking = || Error::internal(format!("the {} tier has no directory", tier_name(blob.tier)));
        self.of_tier(blob.tier).ok_or_else(lacking)
    }
}

impl FromIterator<Arc<Volume>> for Volumes {
    fn from_iter<I: IntoIterator<Item = Arc<Volume>>>(volumes: I) -> Self {
        Self(volumes.into_iter().collect())
    }
}
