//! Which moments a backup can restore, and what must be replayed for each.

use std::ops::Range;

use anyhow::{Context as _, Result, bail};
use futures_util::{StreamExt as _, TryStreamExt as _, stream};

use super::destination::Unusable;
use super::handle::Archive;
use super::names::GenerationId;
use super::piece::Log;
use super::records::{Base, Generation, Origin, Position, Start, Until};
use crate::model::Blob;
use crate::store::UsedKey;
use crate::store::wrapped::WrappedKey;
use crate::time::Millis;

const AT_ONCE: usize = 16;

pub struct Timeline {
    /// In order, and never none.
    pub generations: Vec<Generation>,
    pub bases: Vec<Base>,
    /// As the newest writer last knew them.
    pub master_keys: Vec<UsedKey>,
    pub wrapped_keys: Vec<WrappedKey>,
    series: Vec<Series>,
}

/// Generations of which each resumed the one before: the unbroken history of one catalog.
struct Series {
    numbers: Range<u32>,
    first_piece: u64,
    origin: Option<Origin>,
    /// At its end.
    position: Position,
}

/// What to replay, in order. The first stretch begins with the base.
pub struct Plan {
    pub base: Base,
    pub stretches: Vec<Stretch>,
    /// The moment that it restores at least.
    pub moment: Millis,
    /// The size of all objects at the end of its last stretch.
    pub bytes: u64,
    setback: Option<u64>,
}

pub struct Stretch {
    /// The number of its last generation.
    pub generation: u32,
    pub pieces: Range<u64>,
    pub until: Option<Until>,
    pub losses: Losses,
}

/// The bodies that were acknowledged, and never arrived.
pub enum Losses {
    Known(Vec<Blob>),
    /// Those of the commits from this id on may be among them.
    From(i64),
}

impl Timeline {
    pub async fn read(archive: &Archive) -> Result<Self> {
        let ids = archive.generation_ids().await?;
        if let Some(pair) = ids.windows(2).find(|pair| pair[0].number + 1 != pair[1].number) {
            bail!("the backup's piece generations/{:08}-… is missing", pair[0].number + 1);
        }
        let generations = stream::iter(ids.clone()).map(|id| archive.generation(id)).buffered(AT_ONCE);
        let generations: Vec<_> = generations.try_collect().await?;
        // Before the end is looked for, so that each lies within it.
        let mut bases = archive.bases(&ids).await?;
        let newest = generations.last().context("the backup has been removed")?;
        let lease = archive.lease(newest.id).await?.0;
        let end = archive.end_of(newest.id, lease.position.end.max(newest.first_piece)).await?;
        let end_of =
            |number| generations.iter().find(|next| next.id.number > number).map_or(end, |next| next.first_piece);
        bases.retain(|base| base.end <= end_of(base.generation.number));

        let mut series = Vec::new();
        for run in generations.chunk_by(|_, next| next.start == Start::Resumed) {
            let (first, last) = (&run[0], &run[run.len() - 1]);
            let origin = if let Start::Restored(origin) = &first.start { Some(origin.clone()) } else { None };
            let known = if last.id == newest.id { lease.position } else { archive.lease(last.id).await?.0.position };
            let position = final_position(archive, last, known, end_of(last.id.number)).await?;
            let numbers = first.id.number..last.id.number + 1;
            series.push(Series { numbers, first_piece: first.first_piece, origin, position });
        }
        Ok(Self { generations, bases, master_keys: lease.master_keys, wrapped_keys: lease.wrapped_keys, series })
    }

    pub fn newest(&self) -> &Generation {
        &self.generations[self.generations.len() - 1]
    }

    /// The number of the next piece.
    pub fn end(&self) -> u64 {
        self.series.last().map_or(0, |series| series.position.end)
    }

    pub fn writer_of(&self, piece: u64) -> Result<GenerationId> {
        let begun = &self.generations[..self.generations.partition_point(|it| it.first_piece <= piece)];
        let missing =
            || format!("the backup's piece generations/{:08}-… is missing", self.generations[0].id.number - 1);
        Ok(begun.last().with_context(missing)?.id)
    }

    pub async fn log(&self, archive: &Archive, piece: u64) -> Result<Log> {
        archive.log(self.writer_of(piece)?, piece).await
    }

    /// The stretches of time that can be restored, in order.
    pub fn spans(&self) -> impl Iterator<Item = (Millis, Millis)> {
        self.series
            .iter()
            .filter_map(|series| self.earliest(series).map(|from| (from, from.max(series.position.through))))
    }

    /// For the latest moment, if `at` is `None`.
    pub async fn plan(&self, archive: &Archive, at: Option<Millis>) -> Result<Plan> {
        let mut plan = self.outline(at)?;
        let Some(Stretch { pieces, until: Some(until), .. }) = plan.stretches.last_mut() else { return Ok(plan) };
        let mut setback = plan.setback;
        while let Some(number) = setback.filter(|number| pieces.contains(number) && until.after == 0) {
            let log = self.log(archive, number).await?;
            until.after = log.commits.iter().rfind(|commit| commit.time <= until.time).map_or(0, |commit| commit.id);
            setback = log.earlier_setback;
        }
        Ok(plan)
    }

    fn outline(&self, at: Option<Millis>) -> Result<Plan> {
        let restorable = || self.series.iter().filter_map(|series| Some((series, self.earliest(series)?)));
        let (_, earliest) = restorable().next().context(
            "the backup's first copy of the bucket was never completed, or its piece in bases/ is missing, so nothing \
             can be restored from it; to go on without it, give `backup` a new prefix",
        )?;
        let asked = at.unwrap_or(Millis::FOREVER);
        let found = restorable().rfind(|(_, from)| *from <= asked);
        let (series, from) =
            found.with_context(|| format!("{asked} is before the earliest restorable moment, {earliest}"))?;
        let through = series.position.through.max(from);
        if at.is_some() && asked > through {
            match restorable().map(|(_, from)| from).find(|from| *from > asked) {
                Some(next) => bail!("{asked} lies in a gap of the backup, from {through} to {next}"),
                None => bail!("{asked} is after the latest restorable moment, {through}"),
            }
        }
        let (base, stretches) = self.way_to(series, series.up_to(at)).context("the backup has no base")?;
        Ok(Plan {
            base,
            stretches,
            moment: at.unwrap_or(through),
            bytes: series.position.bytes,
            setback: series.position.setback,
        })
    }

    /// The first piece that the latest moment needs, or any from `horizon` on.
    pub fn first_needed(&self, horizon: Millis) -> Option<u64> {
        let kept = self.series.iter().filter(|series| series.position.through >= horizon).filter_map(|series| {
            self.way_to(series, series.up_to(Some(self.earliest(series)?.max(horizon)))).map(|(base, _)| base.first)
        });
        Some(kept.fold(self.outline(None).ok()?.base.first, u64::min))
    }

    fn earliest(&self, series: &Series) -> Option<Millis> {
        let restored = series.origin.as_ref().filter(|origin| self.way_to_origin(origin).is_some());
        restored.map(|origin| origin.time).or_else(|| self.bases_of(series).map(|base| base.completed).min())
    }

    fn bases_of(&self, series: &Series) -> impl Iterator<Item = &Base> {
        self.bases.iter().filter(|base| series.numbers.contains(&base.generation.number))
    }

    /// `last` covers the series from its first piece.
    fn way_to(&self, series: &Series, last: Stretch) -> Option<(Base, Vec<Stretch>)> {
        let is_in_time =
            |base: &&Base| base.end <= last.pieces.end && last.until.is_none_or(|until| base.completed <= until.time);
        if let Some(base) = self.bases_of(series).filter(is_in_time).max_by_key(|base| base.first) {
            return Some((*base, vec![Stretch { pieces: base.first..last.pieces.end, ..last }]));
        }
        let (base, mut stretches) = self.way_to_origin(series.origin.as_ref()?)?;
        stretches.push(last);
        Some((base, stretches))
    }

    fn way_to_origin(&self, origin: &Origin) -> Option<(Base, Vec<Stretch>)> {
        let series = self.series.iter().find(|series| series.numbers.contains(&origin.generation))?;
        let (pieces, losses) = (series.first_piece..origin.end, Losses::Known(origin.lost.clone()));
        self.way_to(series, Stretch { generation: origin.generation, pieces, until: origin.until, losses })
    }
}

impl Series {
    fn up_to(&self, time: Option<Millis>) -> Stretch {
        let until = time.map(|time| Until { time, after: 0 });
        let (pieces, losses) = (self.first_piece..self.position.end, Losses::From(self.position.settled));
        Stretch { generation: self.numbers.end - 1, pieces, until, losses }
    }
}

/// The lease may be a little behind the last piece, or ahead of what the next generation went on from.
async fn final_position(archive: &Archive, last: &Generation, leased: Position, end: u64) -> Result<Position> {
    if leased.end == end || end == last.first_piece {
        return Ok(Position { end, ..leased });
    }
    match archive.log(last.id, end - 1).await {
        Ok(log) => Ok(log.position),
        // Earlier moments can be restored without it, and a later one names it.
        Err(error) if error.is::<Unusable>() => Ok(Position { end, ..leased }),
        Err(error) => Err(error),
    }
}
