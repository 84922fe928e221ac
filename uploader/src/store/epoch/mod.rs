//! Tells whether the catalog and the volumes are from the same moment.
//!
//! An older copy of the catalog lists files as loose that have since become objects, so it must never sweep. Each
//! volume therefore carries a random token that the catalog repeats, and both get a new one while the data changes.
//!
//! A renewal has three steps, and the pair matches after each: the catalog announces the new token beside the
//! current one, the volumes take it, and the catalog drops the old one.

mod files;
mod renewal;

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use anyhow::ensure;
use aws_lc_rs::digest::{SHA256, digest};
use serde::{Deserialize, Serialize};
use stowage_crds::settings::StorageClass;

pub use self::files::FILE;
use self::files::Turn;
pub(super) use self::renewal::Agreement;
use super::catalog::{self, Connection, Tx};
use super::tiers;
use super::volumes::{Volumes, tier_name};
use crate::error::Result;

pub(super) const META: &str = "epoch";
/// How long a mismatch must last. Another server may be half way through a renewal, or a shared volume's cache stale.
const DOUBT: Duration = Duration::from_secs(3);

/// Stands for the token of a tier whose directory has been replaced by an empty one.
const LOST: &str = "lost";

/// What the volumes hold, by tier. A volume that has never had a token holds the empty one.
type Tokens = BTreeMap<String, String>;

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
struct Epoch {
    current: Tokens,
    /// Present while a renewal is under way.
    announced: Tokens,
    /// The catalog's next id when the epoch began. It has moved if anything was stored since.
    next_id: i64,
}

impl Epoch {
    /// A damaged record matches no volume that has a token.
    fn read(tx: &mut Tx) -> Result<Self> {
        Ok(tx.meta_record(META)?.unwrap_or_default())
    }

    fn matches(&self, found: &Tokens) -> bool {
        found.iter().all(|(tier, token)| {
            self.current.get(tier).map_or("", String::as_str) == token || self.announced.get(tier) == Some(token)
        })
    }

    /// Step one, for the volumes that were `found`. An interrupted renewal keeps its token, which the volume may hold.
    fn announce(mut self, tx: &mut Tx, found: &Tokens, token: &str) -> Result<Tokens> {
        // Changes made since that token was announced still need one of their own.
        if !self.announced.contains_key(tier_name(StorageClass::Standard)) {
            self.next_id = tx.peek_id()?;
        }
        // A tier that was never written to may be exchanged for another.
        let in_use = tx.tiers_in_use()?.into_iter().chain([StorageClass::Standard]).map(tier_name);
        for tier in in_use.filter(|tier| found.contains_key(*tier)) {
            self.announced.entry(tier.to_owned()).or_insert_with(|| token.to_owned());
        }
        tx.set_meta_record(META, &self)?;
        Ok(self.announced)
    }

    /// Step three.
    fn conclude(tx: &mut Tx, written: &Tokens) -> Result<()> {
        let mut epoch = Self::read(tx)?;
        let done = epoch.announced.extract_if(.., |tier, token| written.get(tier) == Some(token));
        epoch.current.extend(done);
        tx.set_meta_record(META, &epoch)
    }

    /// Names this very mismatch, so that accepting it accepts no later one.
    fn acceptance(&self, found: &Tokens) -> String {
        let pair = serde_json::to_vec(&(&self.current, found)).expect("maps have text keys");
        hex::encode(&digest(&SHA256, &pair).as_ref()[..8])
    }

    fn mismatch(&self, found: &Tokens) -> String {
        let accept = format!("--accept-catalog {}", self.acceptance(found));
        if let Some((tier, _)) = found.iter().find(|(_, token)| *token == LOST) {
            return format!("{}, or if it is lost, serve without its files with {accept}", tiers::ask_for(tier));
        }
        format!(
            "the catalog and the volumes are from different moments, as after restoring only one of them; give the \
             database and volumes that belong together, or serve these as they are with {accept}"
        )
    }
}

/// Since when each side has stood still without matching the other. While both move, this server just sees them late.
#[derive(Default)]
struct Doubt {
    catalog: Option<(Tokens, Instant)>,
    volumes: Option<(Tokens, Instant)>,
}

impl Doubt {
    fn has_lasted(&mut self, epoch: &Epoch, found: &Tokens) -> bool {
        let still_for = |side: &mut Option<(Tokens, Instant)>, now: &Tokens| {
            side.take_if(|(before, _)| before != now);
            side.get_or_insert_with(|| (now.clone(), Instant::now())).1.elapsed()
        };
        still_for(&mut self.catalog, &epoch.current).max(still_for(&mut self.volumes, found)) >= DOUBT
    }
}

/// Why the catalog does not belong to the volumes, if it does not. Blocks.
pub(super) fn find_mismatch(connection: &mut dyn Connection, volumes: &Volumes) -> Result<Option<String>> {
    Ok(lasting_mismatch(connection, || files::read(volumes))?.map(|(epoch, found)| epoch.mismatch(&found)))
}

/// Fails unless the catalog belongs to the volumes, or `accepted` names their mismatch. Blocks.
pub(super) fn check(
    connection: &mut dyn Connection,
    volumes: &Volumes,
    lost: &[StorageClass],
    accepted: Option<&str>,
) -> anyhow::Result<()> {
    let read = || {
        let mut found = files::read(volumes)?;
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
    let (mut doubt, began) = (Doubt::default(), Instant::now());
    loop {
        let (epoch, found) = (catalog::snapshot(connection, Epoch::read)?, read()?);
        if epoch.matches(&found) {
            return Ok(None);
        }
        if doubt.has_lasted(&epoch, &found) || began.elapsed() > 5 * DOUBT {
            return Ok(Some((epoch, found)));
        }
        std::thread::sleep(DOUBT / 10);
    }
}
