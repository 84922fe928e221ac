//! The catalog's side of the epoch.

use std::time::{Duration, Instant};

use aws_lc_rs::digest::{SHA256, digest};
use serde::{Deserialize, Serialize};
use stowage_crds::settings::StorageClass;

use super::tokens::Tokens;
use crate::error::Result;
use crate::model::tier_name;
use crate::store::catalog::Tx;
use crate::store::volumes::tiers;

pub const META: &str = "epoch";
/// How long a mismatch must last. Another server may be half way through a renewal, or a shared volume's cache stale.
pub const LASTING: Duration = Duration::from_secs(3);
/// No more of the time between two looks counts. While a volume hangs nothing can renew, and caches are stale afterwards.
const LONGEST_STEP: Duration = Duration::from_secs(1);

/// Stands for the token of a tier whose directory has been replaced by an empty one.
pub const LOST: &str = "lost";

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Epoch {
    pub current: Tokens,
    /// Present while a renewal is under way.
    pub announced: Tokens,
    /// The catalog's next id when the epoch began. It has moved if anything was stored since.
    pub next_id: i64,
}

impl Epoch {
    /// A damaged record matches no volume that has a token.
    pub fn read(tx: &mut Tx) -> Result<Self> {
        Ok(tx.meta_record(META)?.unwrap_or_default())
    }

    pub fn matches(&self, found: &Tokens) -> bool {
        found.iter().all(|(tier, token)| {
            self.current.get(tier).map_or("", String::as_str) == token || self.announced.get(tier) == Some(token)
        })
    }

    /// Step one, for the volumes that were `found`. An interrupted renewal keeps its token, which the volume may hold.
    pub fn announce(mut self, tx: &mut Tx, found: &Tokens, token: &str) -> Result<Tokens> {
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
    pub fn conclude(tx: &mut Tx, written: &Tokens) -> Result<()> {
        let mut epoch = Self::read(tx)?;
        let done = epoch.announced.extract_if(.., |tier, token| written.get(tier) == Some(token));
        epoch.current.extend(done);
        tx.set_meta_record(META, &epoch)
    }

    /// Names this very mismatch, so that accepting it accepts no later one.
    pub fn acceptance(&self, found: &Tokens) -> String {
        let pair = serde_json::to_vec(&(&self.current, found)).expect("maps have text keys");
        hex::encode(&digest(&SHA256, &pair).as_ref()[..8])
    }

    pub fn mismatch(&self, found: &Tokens) -> String {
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

/// How long each side has stood still without matching the other. While both move, this server just sees them late.
#[derive(Default)]
pub struct MismatchClock {
    last_look: Option<Instant>,
    catalog: Option<(Tokens, Duration)>,
    volumes: Option<(Tokens, Duration)>,
}

impl MismatchClock {
    pub fn has_lasted(&mut self, epoch: &Epoch, found: &Tokens) -> bool {
        let since_last_look = self.last_look.replace(Instant::now()).map_or(Duration::ZERO, |last| last.elapsed());
        let still_for = |side: &mut Option<(Tokens, Duration)>, now: &Tokens| {
            let earlier = side.take().filter(|(before, _)| before == now);
            let time = earlier.map_or(Duration::ZERO, |(_, time)| time + since_last_look.min(LONGEST_STEP));
            side.insert((now.clone(), time)).1
        };
        still_for(&mut self.catalog, &epoch.current).max(still_for(&mut self.volumes, found)) >= LASTING
    }
}

#[cfg(test)]
mod tests {
    use super::{Epoch, Instant, LASTING, MismatchClock, Tokens};

    #[test]
    fn a_hang_between_two_looks_does_not_make_a_mismatch_last() {
        let (mut clock, found) = (MismatchClock::default(), Tokens::from([("standard".to_owned(), "a".to_owned())]));
        let verdicts = [(); 4].map(|()| {
            clock.last_look = Instant::now().checked_sub(2 * LASTING);
            clock.has_lasted(&Epoch::default(), &found)
        });
        assert_eq!(verdicts, [false, false, false, true]);
    }
}
