//! The steps of a restore, and of a check. Everything here blocks.

use std::io;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context as _, Result, bail};
use base64::prelude::{BASE64_STANDARD, Engine as _};
use stowage_crds::config::{Config, Keyring};
use tokio::runtime::Handle;

use super::choice::{self, Source};
use super::replay::{self, Replayed};
use super::site::{self, Site};
use super::{bodies, locks, renaming, transit};
use crate::backup::archive::{Origin, Start};
use crate::backup::{State, restore_asked};
use crate::error::{Code, Error};
use crate::maintenance::inspect::{Findings, inspect};
use crate::model::FORMAT;
use crate::store::offline::{CATALOG, Sqlite, Stored, inherit_keys, transact};
use crate::store::{Location, MasterKeys, Progress, Tx, wrapped};
use crate::time::Millis;

/// So many damaged objects are named in an error.
const NAMED: usize = 3;

pub struct Asked<'a> {
    pub config: &'a Config,
    /// Outranks the configuration's moment.
    pub at: Option<Millis>,
    /// Whether to go on without the large bodies that the destination has lost or altered.
    pub allows_damage: bool,
    pub runtime: &'a Handle,
    pub progress: &'a dyn Progress,
}

pub enum Outcome {
    /// The directory holds a bucket, and was left alone.
    InUse,
    /// The destination answers, and has none.
    NoBackup,
    Restored(Restored),
}

pub struct Restored {
    pub address: String,
    pub moment: Millis,
    /// All that the backup can restore.
    pub spans: Vec<(Millis, Millis)>,
    /// The keys that lack their last changes, since a large body had not arrived.
    pub held_back: Vec<String>,
    pub findings: Findings,
}

pub fn restore(location: &Location, asked: &Asked) -> Result<Outcome> {
    let dir = &location.data_dir;
    if site::is_in_use(location)? {
        return Ok(Outcome::InUse);
    }
    asked.progress.begin("Looking for a backup", 0);
    let _turn = site::take_turn(dir)?;
    if site::is_in_use(location)? {
        return Ok(Outcome::InUse);
    }
    let Some(source) = asked.runtime.block_on(choice::choose(asked.config, asked.at))? else {
        site::check_not_begun(dir)?;
        return Ok(Outcome::NoBackup);
    };
    // A replica that found no backup may have begun this one meanwhile.
    if site::is_in_use(location)? {
        return Ok(Outcome::InUse);
    }
    let site = Arc::new(Site::prepare(location, Some(source.plan.bytes).filter(|_| source.at.is_none()))?);
    let restored = build(dir, &source, Some(&site), asked).map_err(explain_lack_of_room)?;
    site.mark_as_built()?;
    site::finish(location, asked.progress)?;
    Ok(Outcome::Restored(restored))
}

/// Reads and authenticates all that a restore would. It keeps only the records, in a temporary file.
pub fn check_backup(asked: &Asked, scratch_dir: &Path) -> Result<Restored> {
    let source = asked.runtime.block_on(choice::choose(asked.config, asked.at))?;
    let source = source.with_context(|| asked.config.backup.as_ref().map(choice::nothing_at).unwrap_or_default())?;
    let scratch = tempfile::tempdir_in(scratch_dir)
        .with_context(|| format!("cannot write to {}; give another --scratch-dir", scratch_dir.display()))?;
    build(scratch.path(), &source, None, asked)
}

fn build(dir: &Path, source: &Source, site: Option<&Arc<Site>>, asked: &Asked) -> Result<Restored> {
    let &Asked { runtime, progress, .. } = asked;
    let mut connection = Sqlite::new(&dir.join(CATALOG)).connect_unjournaled()?;
    let keys = MasterKeys::new(dir);
    // A check proves that the backup needs no key but its own, and the KMS's.
    keys.configure(if site.is_some() { asked.config.keyring.clone() } else { Some(throwaway_keyring()) });
    let (replayed, unusable) = transact(&mut *connection, |tx| {
        tx.create_schema(site.map_or("", |site| &site.id), FORMAT)?;
        let mut replayed = replay::replay(tx, source, site.map(|site| &**site), runtime, progress)?;
        if site.is_some() && source.is_own && source.at.is_some() {
            locks::check_none_dropped(tx, source, replayed.last_piece, runtime)?;
        }
        if site.is_some()
            && let Some(record) = renaming::renamed(tx, asked.config, !source.is_own)?
        {
            tx.rename_bucket(&record)?;
        }
        let copies = transit::unwrap_keys(&keys, &replayed, asked.config.transit(), site.is_some(), runtime)?;
        if !copies.is_empty() {
            wrapped::store(tx, &copies)?;
        }
        inherit_keys(&keys, tx, replayed.master_keys.values().cloned().collect(), &source.archive.key)?;
        let unusable = bodies::fetch(tx, &source.archive, site, runtime, progress, &mut replayed.faults)?;
        go_on_from(tx, source, &replayed, asked.config)?;
        anyhow::Ok((replayed, unusable))
    })?;

    let fault = |stored: &Stored| {
        let salt = &stored.segment.salt;
        unusable.get(salt).or(replayed.faults.get(salt)).map_or(Ok(()), |fault| Err(Error::damaged(fault)))
    };
    let findings = inspect(&mut *connection, progress, Some(&keys), false, fault)?;
    if site.is_some() && !unusable.is_empty() && !asked.allows_damage {
        let named = findings.damaged.iter().take(NAMED).cloned().collect::<Vec<_>>().join("; ");
        bail!(
            "not every object can be restored whole ({named}); `check-backup` lists them all, and `restore --allow-damage` \
             restores the others"
        );
    }
    Ok(Restored {
        address: source.archive.destination().address.clone(),
        moment: source.plan.moment,
        spans: source.timeline.spans().collect(),
        held_back: replayed.held_back.into_iter().map(|(_, key)| key).collect(),
        findings,
    })
}

/// The size of a past moment is known only once its log has been replayed.
fn explain_lack_of_room(error: anyhow::Error) -> anyhow::Error {
    let is_full = error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::StorageFull)
        || error.downcast_ref::<Error>().is_some_and(|error| error.code == Code::VolumeFull);
    if is_full { error.context("the backup does not fit; grow the volume") } else { error }
}

fn throwaway_keyring() -> Keyring {
    let key = BASE64_STANDARD.encode(rand::random::<[u8; 32]>());
    Keyring { active: "check".to_owned(), keys: [("check".to_owned(), key.into())].into() }
}

/// Notes where the catalog came from. If that is the bucket's own backup, it records its changes from the first on.
fn go_on_from(tx: &mut Tx, source: &Source, replayed: &Replayed, config: &Config) -> Result<()> {
    let (Source { timeline, plan, .. }, obeyed) = (source, restore_asked(config));
    let Some(last) = plan.stretches.last().filter(|_| source.is_own) else {
        return Ok(State { obeyed, ..State::default() }.store(tx)?);
    };
    let (generation, end, until, time) = (last.generation, last.pieces.end, last.until, Millis::now());
    tx.begin_recording()?;
    let state = State {
        generation: Some(timeline.newest().id),
        end: timeline.end(),
        start: Start::Restored(Origin { generation, end, until, lost: replayed.lost.clone(), time }),
        obeyed: obeyed.or(timeline.newest().obeyed.clone()),
        based: Some(plan.base.completed),
        has_garbage: true,
        earliest: timeline.spans().next().map(|(from, _)| from),
        latest: timeline.spans().last().map(|(_, to)| to),
        ..State::default()
    };
    Ok(state.store(tx)?)
}
