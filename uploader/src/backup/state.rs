//! What the catalog knows of its backup. Any server reads it, and the one that is the `writer` changes it.

use serde::{Deserialize, Serialize};

use super::archive::{Destination, GenerationId, Start};
use crate::error::Result;
use crate::model::ServerId;
use crate::store::{Scan, Tx};
use crate::time::Millis;

const META: &str = "backup";
const REMEMBERED_BACKUPS: usize = 8;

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
    /// The server that began the last generation. No copy of the catalog can be that one.
    pub leased_by: Option<ServerId>,
    /// That server has ended in good order, and so renews no lease.
    pub is_released: bool,
    /// Whether that generation has been begun, by the server that is the writer now.
    pub is_writing: bool,
    /// The `restore` that this bucket has obeyed already.
    pub obeyed: Option<String>,
    /// The backups that it has left for an empty prefix, the latest first. That may have been a slip.
    pub left: Vec<Left>,

    /// The time of the last commit that has arrived, and the last piece in which that went back.
    pub last_time: Millis,
    pub setback: Option<u64>,

    pub base: Option<BaseUnderWay>,
    /// When the base was completed that the latest moment rests on. `None` while there is none.
    pub based: Option<Millis>,
    pub based_on_piece: u64,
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

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Left {
    pub generation: GenerationId,
    end: u64,
    renewals: u64,
    earliest: Option<Millis>,
    latest: Option<Millis>,
}

/// This prefix is another bucket's.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, thiserror::Error)]
#[error(
    "{address} {why}. To back up this bucket, give it a new prefix; to restore that backup, start on empty volumes"
)]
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

    pub(super) fn last_generation(&self) -> Option<GenerationId> {
        self.generation.or(self.left.first().map(|left| left.generation))
    }

    /// The destination has heard that it lacks nothing up to `through`.
    pub(super) fn advance(&mut self, through: Millis) {
        if self.based.is_some() {
            self.latest = self.latest.max(Some(through)).min(Some(Millis::now()));
        }
    }

    pub(super) fn begin_base(&mut self, tx: &mut Tx) -> Result<()> {
        self.base = Some(BaseUnderWay { first_piece: self.end, began: tx.peek_id()?, scan: Scan::default() });
        (self.has_garbage, self.damaged) = (false, 0);
        Ok(())
    }

    /// Forgets the backup so far, but for what it takes to come back to it.
    pub(super) fn leave(&mut self, tx: &mut Tx) -> Result<()> {
        let Self { writer, generation, end, renewals, earliest, latest, claimed, obeyed, failure, mut left, .. } =
            std::mem::take(self);
        left.splice(..0, generation.map(|generation| Left { generation, end, renewals, earliest, latest }));
        left.truncate(REMEMBERED_BACKUPS);
        *self = Self { writer, claimed, obeyed, left, failure, ..Self::default() };
        tx.end_recording()
    }

    /// Goes on with a backup that it had left, after a gap.
    pub(super) fn return_to(&mut self, tx: &mut Tx, left: Left) -> Result<()> {
        self.left.retain(|other| *other != left);
        self.leave(tx)?;
        (self.generation, self.end, self.renewals) = (Some(left.generation), left.end, left.renewals);
        (self.earliest, self.latest, self.gap) = (left.earliest, left.latest, left.latest.map(|latest| (latest, None)));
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
