//! One generation, from the wait for its lease to its end.

use std::sync::Arc;

use anyhow::Result;
use stowage_crds::backup::Backup;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use super::shared::{Ledger, RETRY, Writer};
use super::{bodies, lease, log, prune, takeover};
use crate::backup::state::{State, Stopped};
use crate::store::{Store, Tx};

/// Returns when it is to be called again, or has shipped what was left at `finish`.
pub async fn run(store: &Arc<Store>, backup: &Backup, finish: &CancellationToken) {
    let ledger = Ledger::new(store.clone());
    let Some(outcome) = finish.run_until_cancelled(begin(&ledger, backup)).await else { return };
    let stopped = match outcome {
        Ok(writer) => write(&Arc::new(writer), finish).await.err(),
        Err(stopped) => Some(stopped),
    };
    let Some(stopped) = stopped else { return };
    tracing::error!(error = stopped.to_string(), "the backup has stopped");
    let remember = move |tx: &mut Tx, state: &mut State| {
        (state.stopped, state.failure) = (Some(stopped), None);
        state.open_gap(tx)
    };
    let idle = async {
        while ledger.update(remember.clone()).await.is_err() {
            sleep(RETRY).await;
        }
        std::future::pending::<()>().await
    };
    finish.run_until_cancelled(idle).await;
}

async fn begin(ledger: &Ledger, backup: &Backup) -> Result<Writer, Stopped> {
    let mut pause = RETRY;
    loop {
        let outcome = match takeover::take_over(ledger, backup).await {
            Ok(writer) => Ok(writer),
            Err(error) => match error.downcast::<Stopped>() {
                Ok(stopped) => return Err(stopped),
                Err(passing) => Err(passing),
            },
        };
        if let Some(writer) = ledger.observe("takeover", outcome).await {
            tracing::info!(generation = writer.id.to_string(), address = backup.address(), "backing up");
            return Ok(writer);
        }
        sleep(pause).await;
        pause = (2 * pause).min(5 * RETRY);
    }
}

async fn write(writer: &Arc<Writer>, finish: &CancellationToken) -> Result<(), Stopped> {
    let ship = async { tokio::join!(log::keep_shipping(writer, finish), bodies::keep_shipping(writer, finish)) };
    tokio::select! {
        _ = ship => {}
        outcome = lease::keep_renewing(writer) => return outcome,
        () = prune::keep_pruning(writer) => {}
    }
    if let Err(error) = lease::release(writer).await {
        tracing::warn!(error = format!("{error:#}"), "cannot end the backup's lease");
    }
    Ok(())
}
