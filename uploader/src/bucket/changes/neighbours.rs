//! What lifecycle rules need to know of a key's other versions. It costs by the count that is kept, not by the stack.

use crate::error::Result;
use crate::model::lifecycle::{self, Position, Schedule};
use crate::model::{BucketRecord, Place, Version};
use crate::store::Tx;

/// Beyond so many delete markers in a row, versions count as kept.
const FARTHEST: usize = 1000;

pub fn position(tx: &mut Tx, record: &BucketRecord, version: &Version) -> Result<Position> {
    let (bucket, key) = (record.id, &version.key);
    if !record.has_versions() || tx.is_current(bucket, version)? {
        return Ok(Position::CURRENT);
    }
    let kept = lifecycle::most_kept(&record.settings.lifecycle, key);
    let newer = nearest(version.place, kept, |place, limit| tx.newer(bucket, key, place, limit))?;
    let since = match newer.first() {
        Some(successor) => Some(lifecycle::superseded_by(successor)),
        None => tx.current(bucket, key)?.as_ref().map(lifecycle::superseded_by),
    };
    Ok(match since {
        Some(since) => Position::Noncurrent { since, newer: count_kept(&newer) },
        None => Position::Top { is_alone: tx.older(bucket, key, version.place, 1)?.is_empty() },
    })
}

/// Dates the versions that `version` may have pushed out of those that are kept.
pub fn date_older(tx: &mut Tx, record: &BucketRecord, version: &Version, position: Position) -> Result<()> {
    let rules = &record.settings.lifecycle;
    let kept = lifecycle::most_kept(rules, &version.key);
    if kept == 0 || version.object.is_none() || matches!(position, Position::Top { .. }) {
        return Ok(());
    }
    let mut position = position.beneath(version);
    for older in nearest(version.place, kept, |place, limit| tx.older(record.id, &version.key, place, limit))? {
        if let Some(at) = Schedule::of(rules, &older, position).next() {
            tx.look_no_later(record.id, &older, false, at)?;
        }
        position = position.beneath(&older);
    }
    Ok(())
}

/// The next version on one side of `place`, and as many more as it takes to pass `kept` objects.
fn nearest(
    place: Place,
    kept: u32,
    mut fetch: impl FnMut(Place, usize) -> Result<Vec<Version>>,
) -> Result<Vec<Version>> {
    let mut found: Vec<Version> = Vec::new();
    loop {
        let limit = found.len().max(kept as usize).max(1);
        let page = fetch(found.last().map_or(place, |last| last.place), limit)?;
        let is_last = page.len() < limit;
        found.extend(page);
        if is_last || count_kept(&found) >= kept || found.len() >= FARTHEST {
            return Ok(found);
        }
    }
}

fn count_kept(versions: &[Version]) -> u32 {
    versions.iter().map(|version| u32::from(lifecycle::counts_as_kept(version))).sum()
}
