//! Which backup a configuration asks for, and which moment of it.

use std::sync::Arc;

use anyhow::{Context as _, Result, ensure};
use stowage_crds::backup::Backup;
use stowage_crds::config::Config;

use crate::backup::archive::{Archive, Destination, Plan, Timeline};
use crate::backup::restore_asked;
use crate::time::Millis;

pub struct Source {
    pub archive: Archive,
    pub timeline: Timeline,
    pub plan: Plan,
    pub at: Option<Millis>,
    /// Whether the bucket will go on backing up to it.
    pub is_own: bool,
}

/// `None` if there is no backup yet, and none was asked for by name. `at` outranks the configuration's.
pub async fn choose(config: &Config, at: Option<Millis>) -> Result<Option<Source>> {
    let declared_at = config.restore.as_ref().and_then(|restore| restore.at).map(Millis::from);
    let (other, asked) = (config.restore_source(), restore_asked(config));
    if let Some(own) = &config.backup
        && let Some((archive, timeline)) = open(own).await?
    {
        // `restore` applies once, and the bucket's own backup says whether it has.
        let is_pending = asked.is_some() && asked != timeline.newest().obeyed;
        ensure!(
            !is_pending || other.is_none(),
            "{} already holds a backup, which did not come from this `restore`; give `backup` a new prefix, or to have that \
             backup restored, remove `restore`",
            own.address()
        );
        return source(archive, timeline, at.or(declared_at.filter(|_| is_pending)), true).await.map(Some);
    }
    let Some(from) = other else {
        let own = config.backup.as_ref().context("the configuration has neither `backup` nor `restore`")?;
        ensure!(at.is_none() && asked.is_none(), nothing_at(own));
        return Ok(None);
    };
    let (archive, timeline) = open(from).await?.with_context(|| nothing_at(from))?;
    source(archive, timeline, at.or(declared_at), false).await.map(Some)
}

pub fn nothing_at(backup: &Backup) -> String {
    format!("there is no backup at {}", backup.address())
}

async fn open(backup: &Backup) -> Result<Option<(Archive, Timeline)>> {
    let destination = Arc::new(Destination::new(backup)?);
    let Some(newest) = destination.newest(None).await? else { return Ok(None) };
    let archive = Archive::open(destination, &backup.passphrase, newest).await?;
    let timeline = Timeline::read(&archive).await?;
    Ok(Some((archive, timeline)))
}

async fn source(archive: Archive, timeline: Timeline, at: Option<Millis>, is_own: bool) -> Result<Source> {
    let plan = timeline
        .plan(&archive, at)
        .await
        .with_context(|| format!("cannot restore {}", archive.destination().address))?;
    Ok(Source { archive, timeline, plan, at, is_own })
}
