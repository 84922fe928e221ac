//! Compares the catalog with the volumes when a data directory is opened.

use std::time::Instant;

use anyhow::ensure;
use stowage_crds::settings::StorageClass;

use super::record::{Epoch, LASTING, LOST, META, MismatchClock};
use super::tokens::{self, Tokens, Turn};
use crate::error::Result;
use crate::model::tier_name;
use crate::store::catalog::{self, Connection};
use crate::store::volumes::Volumes;

/// Why the catalog does not belong to the volumes, if it does not. Blocks.
pub fn find_mismatch(connection: &mut dyn Connection, volumes: &Volumes) -> Result<Option<String>> {
    Ok(lasting_mismatch(connection, || tokens::read(volumes))?.map(|(epoch, found)| epoch.mismatch(&found)))
}

/// Fails unless the catalog belongs to the volumes, or `accepted` names their mismatch. Blocks.
pub fn check(
    connection: &mut dyn Connection,
    volumes: &Volumes,
    lost: &[StorageClass],
    accepted: Option<&str>,
) -> anyhow::Result<()> {
    let read = || {
        let mut found = tokens::read(volumes)?;
        // Another replica may have set one up by now.
        for tier in lost {
            found.entry(tier_name(*tier).to_owned()).or_insert_with(|| LOST.to_owned());
        }
        Ok(found)
    };
    let Some((epoch, mut found)) = lasting_mismatch(connection, read)? else { return Ok(()) };
    ensure!(accepted == Some(&epoch.acceptance(&found)), epoch.mismatch(&found));
    let _turn = Turn::wait(volumes)?;
    let found_now = read()?;
    catalog::transact(connection, |tx| {
        let epoch_now = Epoch::read(tx)?;
        // Another replica was given the same word, and came first.
        if epoch_now.matches(&found_now) {
            return Ok(());
        }
        ensure!(found_now == found, epoch_now.mismatch(&found_now));
        // Any of these files may be an object in the other catalog.
        tx.forget_loose_files()?;
        found.retain(|_, token| token != LOST);
        // An id that never was makes the epoch due for renewal, which stops the other catalog's servers.
        Ok(tx.set_meta_record(META, &Epoch { current: found, announced: Tokens::new(), next_id: 0 })?)
    })?;
    tracing::warn!("accepted a catalog from another moment than the volumes; `verify` names what is missing");
    Ok(())
}

fn lasting_mismatch(
    connection: &mut dyn Connection,
    read: impl Fn() -> Result<Tokens>,
) -> Result<Option<(Epoch, Tokens)>> {
    let (mut clock, began) = (MismatchClock::default(), Instant::now());
    loop {
        let (epoch, found) = (catalog::snapshot(connection, Epoch::read)?, read()?);
        if epoch.matches(&found) {
            return Ok(None);
        }
        if clock.has_lasted(&epoch, &found) || began.elapsed() > 5 * LASTING {
            return Ok(Some((epoch, found)));
        }
        std::thread::sleep(LASTING / 10);
    }
}
