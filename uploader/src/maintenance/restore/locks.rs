//! Keeps a restore to a past moment from being a way round WORM.
//!
//! If the restored bucket went on in the same prefix, pruning would in time delete the only copy of a locked version.

use std::collections::BTreeSet;

use anyhow::{Result, bail};
use futures_util::{StreamExt as _, TryStreamExt as _, stream};
use tokio::runtime::Handle;

use super::choice::Source;
use crate::model::{Commit, Edit};
use crate::store::Tx;
use crate::time::Millis;

const AT_ONCE: usize = 8;

/// Fails if the pieces from `first` on leave a lock in force that the restored catalog lacks. Blocks.
pub fn check_none_dropped(tx: &mut Tx, source: &Source, first: u64, runtime: &Handle) -> Result<()> {
    let Source { archive, timeline, .. } = source;
    let read = |number| timeline.log(archive, number);
    let mut logs = stream::iter(first..timeline.end()).map(read).buffered(AT_ONCE);
    let (mut dropped, now) = (BTreeSet::new(), Millis::now());
    while let Some(log) = runtime.block_on(logs.try_next())? {
        for edit in log.commits.iter().flat_map(Commit::edits) {
            match edit {
                Edit::Version { bucket, version, .. } => {
                    let name = (*bucket, version.key.clone(), version.id.clone());
                    let until = version.locked_until().filter(|until| *until > now);
                    if until.is_some()
                        && tx.version(*bucket, &name.1, Some(&name.2))?.and_then(|it| it.locked_until()) < until
                    {
                        dropped.insert(name);
                    } else {
                        dropped.remove(&name);
                    }
                }
                Edit::VersionGone { bucket, key, id, .. } => drop(dropped.remove(&(*bucket, key.clone(), id.clone()))),
                _ => {}
            }
        }
    }
    if !dropped.is_empty() {
        bail!(
            "restoring to {} would drop a retention or a legal hold (versions: {}); name this backup in `restore.from`, \
             and give `backup` a new prefix",
            source.plan.moment,
            dropped.len()
        );
    }
    Ok(())
}
