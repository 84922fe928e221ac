//! The data directory: the catalog and tier directories that belong to it.

use std::fs::{File, TryLockError};
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context as _, Result, anyhow, bail, ensure};
use stowage_crds::report::VolumeReport;
use stowage_crds::settings::StorageClass;

use super::catalog::{self, Engine, Postgres, PostgresOptions, Purpose, Sqlite, Tx};
use super::epoch;
use super::volumes::{
    CATALOG, EngineKind, MARKER, Marker, RESTORING, SERVER_LOCK, SWEEP_LOCK, TIER_MARKER, Volume, Volumes, permissions,
    tiers,
};
use crate::error::Code;
use crate::files;
use crate::model::{FORMAT, check_format, tier_name};

/// Where a store keeps things.
#[derive(Clone, Default)]
pub struct Location {
    pub data_dir: PathBuf,
    pub warm_dir: Option<PathBuf>,
    pub cold_dir: Option<PathBuf>,
    pub postgres: Option<PostgresOptions>,
    /// Names a catalog and volumes from different moments that are to be served all the same.
    pub accepted: Option<String>,
}

pub struct Opened {
    pub engine: Arc<dyn Engine>,
    pub volumes: Volumes,
    pub lock: Option<File>,
}

impl Location {
    pub(super) fn open_for_serving(&self) -> Result<Opened> {
        let dir = &self.data_dir;
        let unwritable = || format!("cannot write to the data directory {}", dir.display());
        ensure!(
            !dir.join(RESTORING).exists(),
            "{} holds a restore that has not ended; repeat it with the backup's configuration, or empty the directory",
            dir.display()
        );
        let mut marker = match Marker::read(dir)? {
            Some(marker) => marker,
            None => self.mark_as_new().with_context(unwritable)?,
        };
        self.check_engine(&marker)?;
        let volumes = self.volumes(self.postgres.is_none());
        volumes.iter().try_for_each(|volume| permissions::mend(volume))?;
        let lock = self.postgres.is_none().then(|| self.lock_out_other_servers()).transpose()?;
        files::open_lock(&dir.join(SWEEP_LOCK)).with_context(unwritable)?;
        // On a full volume this makes the room that opening the catalog needs.
        volumes.main().space.measure().with_context(unwritable)?;

        let engine = self.engine(&marker, Purpose::Serving)?;
        let mut connection = engine.connect()?;
        let in_use = catalog::transact(&mut *connection, |tx| {
            if marker.catalog.is_none() && !tx.has_schema()? {
                tx.create_schema(&marker.id, FORMAT)?;
            }
            self.check_catalog(tx, &marker)?;
            tx.remove_meta(catalog::MIGRATING)?;
            anyhow::Ok(tx.tiers_in_use()?)
        })?;
        engine.bind_to_volume(&marker.id);
        let lost = tiers::check(&volumes, &in_use, &marker.id)?;
        epoch::check(&mut *connection, &volumes, &lost, self.accepted.as_deref())?;
        for volume in volumes.iter() {
            tiers::prepare(volume, &marker.id).with_context(|| format!("cannot write to {}", volume.root.display()))?;
        }
        if marker.catalog.is_none() {
            marker.catalog = Some(self.engine_kind());
            marker.write(dir)?;
        }
        Ok(Opened { engine, volumes, lock })
    }

    /// Opens a directory that a server may be using, and keeps that server from removing any file.
    pub fn open_for_reading(&self) -> Result<Opened> {
        let dir = &self.data_dir;
        let marker = Marker::read(dir)?.filter(|marker| marker.catalog.is_some());
        let marker = marker.with_context(|| format!("{} is not a Stowage data directory", dir.display()))?;
        self.check_engine(&marker)?;
        let lock = files::open_lock(&dir.join(SWEEP_LOCK)).and_then(|lock| lock.lock().map(|()| lock));
        let lock = lock.with_context(|| format!("cannot lock {}", dir.join(SWEEP_LOCK).display()))?;
        let engine = self.engine(&marker, Purpose::Inspection)?;
        let volumes = self.volumes(false);
        catalog::snapshot(&mut *engine.connect()?, |tx| {
            self.check_catalog(tx, &marker)?;
            let lost = tiers::check(&volumes, &tx.tiers_in_use()?, &marker.id)?;
            lost.first().map_or(Ok(()), |tier| Err(anyhow!(tiers::ask_for(tier_name(*tier)))))
        })?;
        Ok(Opened { engine, volumes, lock: Some(lock) })
    }

    fn mark_as_new(&self) -> Result<Marker> {
        let dir = &self.data_dir;
        ensure!(!dir.join(CATALOG).exists(), "it has a catalog but no {MARKER}; restore that file from a backup");
        files::create_directory(dir)?;
        files::create_once(&dir.join(MARKER), &serde_json::to_vec(&Marker::new(FORMAT, None))?)?;
        Marker::read(dir)?.context("it was removed meanwhile")
    }

    fn engine_kind(&self) -> EngineKind {
        if self.postgres.is_some() { EngineKind::Postgres } else { EngineKind::Sqlite }
    }

    fn check_engine(&self, marker: &Marker) -> Result<()> {
        let dir = self.data_dir.display();
        match (marker.catalog, self.engine_kind()) {
            (Some(EngineKind::Sqlite), EngineKind::Postgres) => bail!(
                "{dir} keeps its catalog in SQLite; move it with `stowage-uploader migrate`, or give no PostgreSQL URL"
            ),
            (Some(EngineKind::Postgres), EngineKind::Sqlite) => {
                bail!("{dir} keeps its catalog in PostgreSQL; give that database's URL in STOWAGE_POSTGRES_URL")
            }
            _ => Ok(()),
        }
    }

    fn engine(&self, marker: &Marker, purpose: Purpose) -> Result<Arc<dyn Engine>> {
        if let Some(options) = &self.postgres {
            return Ok(Arc::new(Postgres::reach(options, purpose)?));
        }
        let path = self.data_dir.join(CATALOG);
        ensure!(marker.catalog.is_none() || path.exists(), "{} is missing; restore it from a backup", path.display());
        let engine = Sqlite::new(&path);
        engine.connect().map_err(|error| {
            let advice = if error.code == Code::Damaged { "; restore it from a backup" } else { "" };
            anyhow!("cannot open {}: {error}{advice}", path.display())
        })?;
        Ok(Arc::new(engine))
    }

    pub fn check_catalog(&self, tx: &mut Tx, marker: &Marker) -> Result<()> {
        let dir = self.data_dir.display();
        if !tx.has_schema()? {
            ensure!(
                tx.may_create_schema()?,
                "PostgreSQL has no catalog, and the URL's user may not create one; make it the database's owner"
            );
            bail!("the catalog is empty, so it does not belong to {dir}, which has been in use");
        }
        let (id, format) = tx.identity()?;
        check_format("the catalog", format)?;
        ensure!(
            id == marker.id,
            "the catalog belongs to another volume than {dir}, with the id {id}; give each volume its own database"
        );
        Ok(())
    }

    fn lock_out_other_servers(&self) -> Result<File> {
        let path = self.data_dir.join(SERVER_LOCK);
        let lock = files::open_lock(&path).with_context(|| format!("cannot write to {}", path.display()))?;
        match lock.try_lock() {
            Ok(()) => Ok(lock),
            Err(TryLockError::WouldBlock) => bail!("another server is using {}", self.data_dir.display()),
            Err(TryLockError::Error(error)) => Err(error).with_context(|| format!("cannot lock {}", path.display())),
        }
    }

    pub fn volumes(&self, holds_catalog: bool) -> Volumes {
        let mut volumes = vec![Volume::new(StorageClass::Standard, &self.data_dir, holds_catalog)];
        for (tier, given) in self.tier_directories() {
            // A backup keeps its tiers inside itself, until they have been moved to where they are said to be.
            let inside = Some(self.data_dir.join(tier_name(tier))).filter(|dir| dir.join(TIER_MARKER).exists());
            let given = given.clone().filter(|dir| inside.is_none() || dir.join(TIER_MARKER).exists());
            volumes.extend(given.or(inside).map(|dir| Volume::new(tier, &dir, false)));
        }
        volumes.into_iter().collect()
    }

    /// The space on those of its volumes that answer. Blocks.
    pub fn measure(&self) -> Vec<VolumeReport> {
        let volumes = self.volumes(false);
        volumes.iter().for_each(|volume| drop(volume.space.measure()));
        volumes.report()
    }

    pub(super) fn warnings(&self, volumes: &Volumes) -> Vec<String> {
        let passed_over = |(tier, given): (StorageClass, &Option<PathBuf>)| {
            let used = &volumes.for_class(tier).root;
            given.as_ref().filter(|given| *given != used).map(|given| {
                let (given, used) = (given.display(), used.display());
                format!(
                    "the {} tier is still in {used}, as a backup keeps it; to use {given}, stop the server and move \
                     that directory's contents there",
                    tier_name(tier)
                )
            })
        };
        self.tier_directories().into_iter().filter_map(passed_over).collect()
    }

    fn tier_directories(&self) -> [(StorageClass, &Option<PathBuf>); 2] {
        [(StorageClass::Warm, &self.warm_dir), (StorageClass::Cold, &self.cold_dir)]
    }
}
