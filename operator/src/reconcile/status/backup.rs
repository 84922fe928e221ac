//! What the status says of the backup.

use jiff::{RoundMode, Timestamp, TimestampRound, Unit};
use stowage_crds::report::{BackupReport, BackupState};
use stowage_crds::resource::BackupStatus;

use crate::problem::{Problem, Reason};
use crate::reconcile::pods::Fleet;

/// Far above the usual lag, so that one large upload does not turn the condition.
const LAGGING_SECONDS: u64 = 60;

/// Every replica reads it from the one catalog, so any that has the newest configuration will do.
pub fn report<'a>(fleet: &'a Fleet, revision: Option<&str>) -> Option<&'a BackupReport> {
    let mut servers = fleet.servers.iter().filter(|server| revision.is_none_or(|revision| server.serves(revision)));
    servers.find_map(|server| server.report.as_ref()?.backup.as_ref())
}

/// In whole seconds that can themselves be restored.
pub fn moments(report: &BackupReport) -> BackupStatus {
    let text = |moment: Option<Timestamp>, mode| {
        Some(moment?.round(TimestampRound::new().smallest(Unit::Second).mode(mode)).ok()?.to_string())
    };
    let (earliest, latest) = (text(report.earliest, RoundMode::Ceil), text(report.latest, RoundMode::Floor));
    BackupStatus {
        latest_restorable: latest.clone().filter(|_| latest >= earliest),
        earliest_restorable: earliest,
        gap_from: text(report.gap.map(|gap| gap.from), RoundMode::Floor),
        gap_to: text(report.gap.and_then(|gap| gap.to), RoundMode::Ceil),
    }
}

/// Why changes are not reaching the backup.
pub fn problem(report: &BackupReport) -> Option<Problem> {
    let error = report.error.as_deref().unwrap_or_default();
    match report.state {
        BackupState::Stopped => Some(Reason::BackupStopped.because(format!("spec.backup: {error}"))),
        BackupState::Failing => Some(Reason::BackupFailing.because(format!("spec.backup: {error}"))),
        BackupState::Starting => Some(
            Reason::BackupStarting
                .because("waiting for the last writer's lease to run out, or copying what the bucket already holds"),
        ),
        BackupState::Continuous => (report.lag_seconds > LAGGING_SECONDS).then(|| {
            Reason::BackupLagging.because(
                "spec.backup: the backup is more than a minute behind; uploads arrive faster than the store takes them",
            )
        }),
    }
}
