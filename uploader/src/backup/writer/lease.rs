//! Shows that the writer lives, and finds out if another has taken over. No store's conditional writes are needed.

use std::time::Duration;

use anyhow::Result;
use tokio::time::sleep;

use super::shared::{Ledger, RETRY, Writer, position};
use crate::backup::archive::{Archive, GenerationId, Lease};
use crate::backup::state::{State, Stopped};
use crate::store::{Tx, export_keys, wrapped};
use crate::time::Millis;

const RENEWAL: Duration = Duration::from_secs(10);
/// By then a writer that lives has renewed it, unless it has trouble.
pub const OVERDUE: Duration = Duration::from_secs(20);
pub const TERM: Duration = Duration::from_mins(1);

/// Returns if the backup has been removed, and fails if it has been taken over.
pub async fn keep_renewing(writer: &Writer) -> Result<(), Stopped> {
    let destination = writer.archive.destination();
    loop {
        let renew = async {
            let newest = destination.newest_from(writer.id).await?;
            if newest == Some(writer.id) {
                write(&writer.ledger, &writer.archive, writer.id).await?;
            }
            Ok(newest)
        };
        match writer.ledger.observe("lease", renew.await).await {
            None => sleep(RETRY).await,
            Some(Some(newest)) if newest == writer.id => sleep(RENEWAL).await,
            Some(Some(newest)) if newest > writer.id => return Err(Stopped::taken_over(destination)),
            Some(_) => {
                tracing::error!(address = destination.address, "the backup has been removed");
                return Ok(());
            }
        }
    }
}

pub async fn write(ledger: &Ledger, archive: &Archive, id: GenerationId) -> Result<()> {
    let (keys, key, now) = (ledger.store.master_keys.clone(), archive.key.clone(), Millis::now());
    let next = move |tx: &mut Tx, state: &mut State| {
        state.renewals += 1;
        let (position, master_keys) = (position(tx, state.end, state.setback, 0, now)?, export_keys(&keys, tx, &key)?);
        let wrapped_keys = wrapped::load_if_sound(tx)?;
        Ok((Lease { renewals: state.renewals, position, master_keys, wrapped_keys }, state.generation))
    };
    let (lease, generation) = ledger.update(next).await?;
    archive.put_lease(id, &lease).await?;
    if generation == Some(id) {
        let show = move |_: &mut Tx, state: &mut State| {
            state.advance(lease.position.through);
            Ok(())
        };
        ledger.update(show).await?;
    }
    Ok(())
}

/// Lets the next writer on this catalog begin at once.
pub async fn release(writer: &Writer) -> Result<()> {
    write(&writer.ledger, &writer.archive, writer.id).await?;
    let release = |_: &mut Tx, state: &mut State| {
        state.is_released = true;
        Ok(())
    };
    Ok(writer.ledger.update(release).await?)
}
