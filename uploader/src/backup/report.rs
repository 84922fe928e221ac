//! How the backup stands. It is read from the catalog, so every replica says the same.

use stowage_crds::backup::Backup;
use stowage_crds::config::Config;
use stowage_crds::report::{BackupReport, BackupState, Gap, Report};

use super::state::State;
use crate::error::Result;
use crate::store::{Store, Tx};
use crate::time::Millis;

/// Adds to `report`, if the configuration has a `backup` or a `restore`.
pub async fn report(store: &Store, config: &Config, report: &mut Report) -> Result<()> {
    if let Some(backup) = config.backup.clone() {
        let (backup, damaged) = store.catalog.scan(move |tx| of_backup(tx, &backup)).await?;
        report.backup = Some(backup);
        if damaged > 0 {
            report.warnings.push(format!("{damaged} damaged bodies were backed up as they are; `verify` names them"));
        }
    }
    if let Some(asked) = restore_asked(config)
        && store.catalog.scan(State::read).await?.obeyed != Some(asked)
    {
        report.warnings.push(
            "`restore` was not applied, since a restore never overwrites data; remove it, or start on an empty volume, \
             with empty tiers and an empty database"
                .to_owned(),
        );
    }
    Ok(())
}

pub async fn standing(store: &Store, backup: Option<Backup>) -> Result<Option<BackupReport>> {
    let Some(backup) = backup else { return Ok(None) };
    store.catalog.scan(move |tx| of_backup(tx, &backup)).await.map(|(report, _)| Some(report))
}

/// What `restore` asks for, if that is more than `backup` does by itself. The bucket's own backup goes unnamed, so that
/// a new name for its store asks for nothing new.
pub fn restore_asked(config: &Config) -> Option<String> {
    let at = config.restore.as_ref()?.at.map(|at| format!("at {at}"));
    let words: Vec<_> = config.restore_source().map(Backup::address).into_iter().chain(at).collect();
    (!words.is_empty()).then(|| words.join(" "))
}

fn of_backup(tx: &mut Tx, backup: &Backup) -> Result<(BackupReport, u64)> {
    let state = State::read(tx)?;
    let unshipped = tx.is_recording()?.then(|| tx.unshipped(0)).transpose()?;
    let is_whole = unshipped.is_some() && state.based.is_some();
    let stopped = state.stopped.filter(|stopped| stopped.address == backup.address());
    let is_stopped = stopped.is_some();
    // The moments are those of the prefix that it wrote to last.
    let moment = |moment: Option<Millis>| moment.filter(|_| !is_stopped).map(Millis::timestamp);
    let (phase, error) = match (stopped, state.failure) {
        (Some(stopped), _) => (BackupState::Stopped, Some(stopped.to_string())),
        (None, Some(failure)) => (BackupState::Failing, Some(failure)),
        _ if is_whole && state.is_writing => (BackupState::Continuous, None),
        _ => (BackupState::Starting, None),
    };
    let lacks_from = if is_whole { unshipped.and_then(|it| it.oldest) } else { state.latest };
    let report = BackupReport {
        state: phase,
        error,
        earliest: moment(state.earliest),
        latest: moment(state.latest),
        gap: state
            .gap
            .filter(|_| !is_stopped)
            .map(|(from, to)| Gap { from: from.timestamp(), to: to.map(Millis::timestamp) }),
        lag_seconds: lacks_from.map_or(0, |from| from.elapsed().as_secs()),
        held_bytes: unshipped.map_or(0, |it| it.held_bytes),
    };
    Ok((report, state.damaged))
}
