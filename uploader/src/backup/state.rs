//! What the catalog knows of its backup. Any server reads it, and the one that is the `writer` changes it.

use serde::{Deserialize, Serialize};

use super::archive::{Destination, GenerationId, Start};
use crate::error::Result;
use crate::model::ServerId;
use crate::store::{Scan, Tx};
use crate::time::Millis;

const META: &str = "backup";
/// The `restore` of the configuration that this catalog was restored under.
pub const RESTORED: &str = "restored";

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct State {
    pub writer: Option<ServerId>,
    /// The generation that this catalog's data continues, and the number of the next piece.
    pub generation: Option<GenerationId>,
    pub end: u64,
    /// The generations that it has tried to begin since. Any of them may have arrived.
    pub claimed: Vec<GenerationId>,
    /// How the next generation begins, if changes have been recorded throughout.
    pub start: Start,
    /// Counted before each lease is written. A higher count at the destination is another writer's.
    pub renewals: u64,
    /// The last writer has ended in good order, and so renews no lease.
    pub is_released: bool,
    pub restored_at: Option<Millis>,

    pub base: Option<BaseUnderWay>,
    /// When the base was completed that the latest moment rests on. `None` while there is none.
    pub based: Option<Millis>,
    /// Whether a body has been removed since that base began, so that a new one would let something be pruned.
    pub has_garbage: bool,

    /// The restorable moments, as the destination knows them.
    pub earliest: Option<Millis>,
    pub latest: Option<Millis>,
    pub gap: Option<(Millis, Option<Millis>)>,
    /// How many bodies were found damaged since the last base began.
    pub damaged: u64,
    pub failure: Option<String>,
    pub stopped: Option<Stopped>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct BaseUnderWay {
    pub first_piece: u64,
    /// The catalog's next id at its beginning.
    pub began: i64,
    pub scan: Scan,
}

/// This prefix is another bucket's.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, thiserror::Error)]
#[error("{address} {why}. To back up this bucket, give it a new prefix")]
pub struct Stopped {
    pub address: String,
    pub why: String,
}

impl Stopped {
    pub fn at(destination: &Destination, why: &str) -> Self {
        Self { address: destination.address.clone(), why: why.to_owned() }
    }

    pub fn taken_over(destination: &Destination) -> Self {
        Self::at(destination, "has been taken over by another bucket")
    }
}

impl State {
    /// A damaged record counts as none. The bucket then takes its own backup for another's, and says so.
    pub fn read(tx: &mut Tx) -> Result<Self> {
        Ok(tx.meta_record(META)?.unwrap_or_default())
    }

    pub fn store(&self, tx: &mut Tx) -> Result<()> {
        tx.set_meta_record(META, self)
    }

    /// The destination has heard that it lacks nothing up to `through`.
    pub(super) fn advance(&mut self, through: Millis) {
        if self.based.is_some() {
            self.latest = self.latest.max(Some(through));
        }
    }

    pub(super) fn begin_base(&mut self, tx: &mut Tx) -> Result<()> {
        self.base = Some(BaseUnderWay { first_piece: self.end, began: tx.peek_id()?, scan: Scan::default() });
        (self.has_garbage, self.damaged) = (false, 0);
        Ok(())
    }

    /// Drops what the backup lacks. No later moment can be restored until a new base is complete.
    pub(super) fn open_gap(&mut self, tx: &mut Tx) -> Result<()> {
        if self.based.take().is_some() {
            self.gap = self.latest.map(|latest| (latest, None));
        }
        (self.start, self.base) = (Start::Afresh, None);
        tx.end_recording()
    }
}
