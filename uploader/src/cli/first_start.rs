//! Before `serve` opens an empty data directory: restores it, if the configuration leads to a backup.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use anyhow::Result;
use stowage_crds::report::VolumeReport;
use tokio::runtime::Runtime;
use tokio_util::task::AbortOnDropHandle;

use super::waiting::wait_or_reload;
use crate::config::Loaded;
use crate::maintenance::{self, Asked, LackOfRoom, Outcome, Restored};
use crate::server::{self, Restoring};
use crate::store::Location;

/// An attempt that fails may have downloaded much, so the next waits for ten times as long as it took, within these.
const SHORTEST_PAUSE: Duration = Duration::from_secs(2);
const LONGEST_PAUSE: Duration = Duration::from_mins(5);

/// Tries until it has restored, or knows that there is nothing to restore. It follows edits of the file meanwhile.
pub fn restore_if_empty(location: &Location, loaded: &mut Loaded, admin: SocketAddr, runtime: &Runtime) -> Result<()> {
    let is_asked = |loaded: &Loaded| loaded.config.backup.is_some() || loaded.config.restore.is_some();
    if !is_asked(loaded) || maintenance::is_in_use(location).unwrap_or(false) {
        return Ok(());
    }
    let (progress, listener) =
        (Restoring::default(), runtime.block_on(async { server::bind(admin, "--admin-listen", None) })?);
    tracing::info!(admin = listener.local_addr()?.to_string(), "looking for a backup to restore");
    let answering = AbortOnDropHandle::new(runtime.spawn(progress.clone().serve(listener)));
    while is_asked(loaded) {
        let began = Instant::now();
        let asked = Asked {
            config: &loaded.config,
            at: None,
            allows_damage: false,
            runtime: runtime.handle(),
            progress: &progress,
        };
        match maintenance::restore(location, &asked) {
            Ok(outcome) => {
                log(&outcome);
                break;
            }
            Err(error) if progress.fail(&error, volumes_after(&error, location)) => {
                tracing::error!(error = format!("{error:#}"), "cannot restore; nothing is served until that is mended");
            }
            Err(_) => {}
        }
        wait_or_reload(loaded, (10 * began.elapsed()).clamp(SHORTEST_PAUSE, LONGEST_PAUSE));
    }
    // The server binds the port again.
    answering.abort();
    drop(runtime.block_on(answering));
    Ok(())
}

/// What the operator goes by when it grows claims.
fn volumes_after(error: &anyhow::Error, location: &Location) -> Vec<VolumeReport> {
    let mut volumes = location.measure();
    if let Some(LackOfRoom { tier, needed, room }) = error.downcast_ref()
        && let Some(volume) = volumes.iter_mut().find(|volume| volume.class == *tier)
    {
        volume.lacking_bytes = Some(needed - room);
    }
    volumes
}

fn log(outcome: &Outcome) {
    match outcome {
        Outcome::InUse => {}
        Outcome::NoBackup => tracing::info!("there is no backup yet; starting empty"),
        Outcome::Restored(Restored { address, moment, held_back, findings, .. }) => {
            for object in &findings.damaged {
                tracing::error!(object, "restored a damaged object as it was");
            }
            for key in held_back {
                tracing::warn!(key, "restored a key as it was before; its last body had not reached the backup");
            }
            let (versions, bytes) = (findings.checked, findings.bytes);
            tracing::info!(address, moment = moment.to_string(), versions, bytes, "restored");
        }
    }
}
