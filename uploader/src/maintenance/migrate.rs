//! Moves a data directory's catalog from SQLite to PostgreSQL.
//!
//! The rows are copied in one transaction, and then the directory's marker is switched. Until that switch
//! SQLite stays the catalog, so an interrupted run changes nothing and the next starts afresh.

use anyhow::{Context as _, Result, ensure};

use crate::files;
use crate::store::offline::{
    BALLAST, CATALOG, Engine as _, EngineKind, MIGRATING, Marker, Postgres, Purpose, SERVER_LOCK, SWEEP_LOCK, Sqlite,
    snapshot, transact,
};
use crate::store::{Location, Progress};

/// Returns whether there was anything to move.
pub fn migrate(location: &Location, progress: &dyn Progress) -> Result<bool> {
    let dir = &location.data_dir;
    let options = location.postgres.as_ref().context("give the database's URL in STOWAGE_POSTGRES_URL")?;
    let in_sqlite = || anyhow::Ok(Marker::read(dir)?.filter(|marker| marker.catalog == Some(EngineKind::Sqlite)));
    ensure!(dir.is_dir(), "the data directory {} does not exist", dir.display());
    if in_sqlite()?.is_none() {
        return Ok(false);
    }

    // Migrations take turns, so that a held server lock can only mean a running server.
    let turn = files::open_lock(&dir.join(SWEEP_LOCK))?;
    turn.lock()?;
    let Some(mut marker) = in_sqlite()? else { return Ok(false) };
    let lock = files::open_lock(&dir.join(SERVER_LOCK))?;
    ensure!(lock.try_lock().is_ok(), "a server is using {}; stop it first", dir.display());

    let path = dir.join(CATALOG);
    ensure!(path.exists(), "{} is missing; restore it from a backup", path.display());
    let mut sqlite = Sqlite::new(&path).connect()?;
    let mut postgres = Postgres::reach(options, Purpose::Maintenance)?.connect()?;
    snapshot(&mut *sqlite, |from| {
        location.check_catalog(from, &marker)?;
        transact(&mut *postgres, |into| {
            if into.has_schema()? {
                location.check_catalog(into, &marker)?;
                let unfinished = into.meta(MIGRATING)?.is_some();
                ensure!(unfinished, "the database is in use by a later state of this volume; give an empty one");
            } else {
                into.create_schema(&marker.id, from.format()?)?;
            }
            into.set_meta(MIGRATING, b"yes")?;
            Ok(into.copy_from(from, &[], progress)?)
        })
    })?;
    drop(sqlite);

    marker.catalog = Some(EngineKind::Postgres);
    marker
        .write(dir)
        .with_context(|| format!("cannot write to {}; run this again once that is mended", dir.display()))?;
    std::fs::rename(&path, path.with_extension("db.migrated"))?;
    files::remove_if_present(&dir.join(BALLAST))?;
    Ok(true)
}
