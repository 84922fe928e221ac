//! Opens the store's parts, gives each what it needs, and keeps them up.

use std::sync::Arc;

use stowage_crds::report::VolumeReport;

use super::blobs::{Claims, Contents, Packer, Recheck, Slice, SpareFiles, Staging, Sweeper, write_deletion};
use super::catalog::{self, Catalog, Tx};
use super::directory::{Location, Opened};
use super::epoch::EpochKeeper;
use super::master_keys::{self, MasterKeys};
use super::upgrade;
use super::volumes::{Capacity, Volume, Volumes};
use crate::crypto::{Encryption, Envelope, Key};
use crate::error::{Error, Result};
use crate::model::tier_name;
use crate::resources::Resources;

pub struct Store {
    pub catalog: Arc<Catalog>,
    pub staging: Staging,
    pub contents: Contents,
    pub master_keys: Arc<MasterKeys>,
    volumes: Volumes,
    pub(super) sweeper: Arc<Sweeper>,
    epoch: Arc<EpochKeeper>,
    /// What is unusual about where things are kept.
    misplaced: Vec<String>,
}

impl Store {
    /// Opens the data directory for serving, and sets it up if it is new. Blocks.
    pub fn open(location: &Location, resources: &Resources) -> anyhow::Result<Arc<Self>> {
        let Opened { engine, volumes, lock } = location.open_for_serving()?;
        let has_others = engine.is_shared() && catalog::snapshot(&mut *engine.connect()?, |tx| tx.has_servers())?;
        let catalog = Catalog::start(engine, volumes.main(), lock)?;
        volumes.iter().try_for_each(Volume::watch)?;

        let claims = Arc::<Claims>::default();
        let epoch = EpochKeeper::new(catalog.clone(), volumes.clone(), has_others);
        let staging = Staging {
            catalog: catalog.clone(),
            volumes: volumes.clone(),
            claims: claims.clone(),
            spare_files: SpareFiles::new(catalog.clone(), volumes.main().clone(), claims.clone()),
            packer: Packer::new(catalog.clone(), volumes.main().clone(), claims.clone()),
            resources: resources.clone(),
            under_way: Arc::default(),
        };
        let contents = Contents::new(catalog.clone(), volumes.clone(), claims.clone(), resources.for_reading.clone());
        let sweeper =
            Arc::new(Sweeper { catalog: catalog.clone(), volumes: volumes.clone(), claims, epoch: epoch.clone() });
        let (master_keys, misplaced) = (Arc::new(MasterKeys::new(&location.data_dir)), location.warnings(&volumes));
        Ok(Arc::new(Self { catalog, staging, contents, master_keys, volumes, sweeper, epoch, misplaced }))
    }

    /// Does the store's own upkeep for as long as it is polled.
    pub async fn keep_up(&self) {
        tokio::join!(
            self.staging.spare_files.keep_making(),
            self.sweeper.keep_sweeping(),
            self.epoch.keep_renewing(),
            upgrade::keep_upgrading(&self.catalog, &self.master_keys, &self.volumes.main().root),
        );
    }

    /// Returns whether the data now has this program's format. It takes long on a large catalog, and can be cancelled.
    pub async fn upgrade(&self) -> bool {
        upgrade::upgrade(&self.catalog, &self.master_keys, &self.volumes.main().root).await
    }

    /// Tells the other servers not to wait for this one, and ends the epoch of its last changes.
    pub async fn leave(&self) -> Result<()> {
        // They would sweep the names of files that are still to be created.
        let _creating = self.staging.spare_files.creating.lock().await;
        self.catalog.write_unchecked(|tx| tx.leave()).await?;
        self.epoch.renew_if_due().await
    }

    /// Like [`Catalog::write_essential`], for a change that deletes versions. It may run twice.
    pub async fn write_deletion<T: Send + 'static>(
        &self,
        change: impl FnOnce(&mut Tx) -> Result<T> + Clone + Send + 'static,
    ) -> Result<T> {
        write_deletion(&self.sweeper, change).await
    }

    /// Makes the data key of a new object.
    pub async fn seal(&self, encryption: &Encryption) -> Result<(Envelope, Key)> {
        master_keys::seal(&self.master_keys, &self.catalog, encryption).await
    }

    /// Adds stored bytes that a backup lacks to `bytes`, and returns their damage, if any. Blocks.
    pub fn read_slice(&self, slice: &Slice, recheck: Recheck, bytes: &mut Vec<u8>) -> Result<Option<Error>> {
        slice.read(&self.volumes, recheck, bytes)
    }

    /// Learns of the master keys that other servers have begun to use.
    pub async fn refresh_samples(&self) -> Result<()> {
        master_keys::refresh_samples(&self.master_keys, &self.catalog).await.map(drop)
    }

    /// Fails if the server had better get no requests. A lone one is of more use without a tier than not at all.
    pub fn check_fitness(&self) -> Result<()> {
        self.catalog.volume.as_ref().map_or_else(|| self.check_volumes(), |volume| volume.check_health())
    }

    /// Fails if any volume is dead or hangs.
    pub fn check_volumes(&self) -> Result<()> {
        self.volumes.iter().try_for_each(|volume| volume.check_health())
    }

    /// What needs a person's attention, and what they should do.
    pub fn warnings(&self) -> Vec<String> {
        [self.misplaced.clone(), self.master_keys.conflicts(), self.epoch.warning().into_iter().collect()].concat()
    }

    /// The space on each volume, the data directory's first.
    pub fn capacities(&self) -> impl Iterator<Item = (&'static str, Capacity)> {
        self.volumes.iter().map(|volume| (tier_name(volume.tier), volume.space.capacity()))
    }

    pub fn volume_reports(&self) -> Vec<VolumeReport> {
        self.volumes.report()
    }

    pub fn capacity(&self) -> Capacity {
        self.volumes.main().space.capacity()
    }
}
