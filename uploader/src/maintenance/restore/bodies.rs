//! Fetches the large bodies that a replayed catalog names, and syncs every file.

use std::collections::{HashMap, HashSet};
use std::io::Write as _;
use std::sync::Arc;

use anyhow::Result;
use futures_util::{StreamExt as _, TryStreamExt as _, stream};
use tokio::runtime::Handle;
use tokio::task::spawn_blocking;
use tokio_util::task::AbortOnDropHandle;

use super::replay::{DAMAGED_BEFORE, Faults};
use super::site::Site;
use crate::backup::archive::{Archive, Unusable};
use crate::model::{Blob, Segment, tier_name};
use crate::store::{Progress, Slice, Tx};

const PAGE: usize = 4096;
const BODIES_AT_ONCE: usize = 4;
const SLICES_AHEAD: usize = 2;
const SYNCS_AT_ONCE: usize = 32;

/// Hands `each` the segments that have a file, a page at a time.
fn for_pages(tx: &mut Tx, mut each: impl FnMut(Vec<Segment>) -> Result<()>) -> Result<()> {
    let mut after = -1;
    loop {
        let page = tx.segments_with_files(after, PAGE)?;
        let Some((last, _)) = page.last() else { return Ok(()) };
        after = *last;
        each(page.into_iter().map(|(_, segment)| segment).collect())?;
    }
}

/// Without a `site` they are only checked. Returns those that the destination has lost or altered, and adds those
/// that were damaged before to `faults`. Blocks.
pub fn fetch(
    tx: &mut Tx,
    archive: &Archive,
    site: Option<&Arc<Site>>,
    runtime: &Handle,
    progress: &dyn Progress,
    faults: &mut Faults,
) -> Result<Faults> {
    let (mut large, mut by_tier, mut names) = (0, HashMap::new(), HashSet::new());
    for_pages(tx, |page| {
        large += page.iter().filter(|segment| segment.apart().is_some()).map(|segment| segment.size).sum::<u64>();
        for (blob, size) in page.iter().filter_map(|segment| Some((segment.blob?, segment.size))) {
            *by_tier.entry(tier_name(blob.tier)).or_insert(0) += size;
        }
        if site.is_some_and(|site| site.is_repeat) {
            names.extend(page.iter().filter_map(|segment| Some(segment.blob?.name)));
        }
        Ok(())
    })?;
    if let Some(site) = site {
        site.is_repeat.then(|| site.remove_all_but(&names)).transpose()?;
        site.check_room(|tier| by_tier.get(tier_name(tier)).copied().unwrap_or(0))?;
    }
    progress.begin("Fetching large bodies", large);
    let mut unusable = Faults::new();
    for_pages(tx, |page| {
        let large = page.iter().filter_map(|segment| Some((segment.apart()?, segment)));
        let fetch = async |(blob, segment): (Blob, &Segment)| {
            (segment.salt, fetch_body(archive, site, blob, segment, progress).await)
        };
        let mut outcomes = stream::iter(large).map(fetch).buffer_unordered(BODIES_AT_ONCE);
        while let Some((salt, outcome)) = runtime.block_on(outcomes.next()) {
            match outcome {
                Ok(true) => {}
                Ok(false) => drop(faults.insert(salt, DAMAGED_BEFORE.to_owned())),
                Err(error) => drop(unusable.insert(salt, error.downcast::<Unusable>()?.to_string())),
            }
        }
        site.map_or(Ok(()), |site| runtime.block_on(sync(site, &page)))
    })?;
    Ok(unusable)
}

/// Returns whether it is sound. What an earlier run has fetched is kept.
async fn fetch_body(
    archive: &Archive,
    site: Option<&Arc<Site>>,
    blob: Blob,
    segment: &Segment,
    progress: &dyn Progress,
) -> Result<bool> {
    let mut file = None;
    if let Some(site) = site.cloned() {
        let whole = segment.clone();
        let create = move || {
            (!site.is_repeat || !Slice::is_intact(&whole, &site.volumes)).then(|| site.create(blob)).transpose()
        };
        let Some(created) = spawn_blocking(create).await?? else {
            progress.advance(segment.size);
            return Ok(true);
        };
        file = Some(Arc::new(created));
    }
    let fetch = |index| {
        let archive = archive.clone();
        AbortOnDropHandle::new(tokio::spawn(
            async move { archive.slice(blob, index).await.map(|bytes| (index, bytes)) },
        ))
    };
    let (mut slices, mut is_sound) = (stream::iter(0..Slice::count(segment)).map(fetch).buffered(SLICES_AHEAD), true);
    while let Some(fetched) = slices.try_next().await? {
        let (index, bytes) = fetched?;
        let (slice, file) = (Slice { segment: segment.clone(), index }, file.clone());
        progress.advance(slice.size());
        let write = move || file.map_or(Ok(()), |file| (&*file).write_all(&bytes)).map(|()| slice.is_sound(&bytes));
        is_sound &= spawn_blocking(write).await??;
    }
    // Now, so that the disk works while the other bodies are fetched.
    spawn_blocking(move || file.map(|file| file.sync_data()).transpose()).await??;
    Ok(is_sound)
}

async fn sync(site: &Arc<Site>, segments: &[Segment]) -> Result<()> {
    let sync = async |blob| {
        let site = site.clone();
        Ok(spawn_blocking(move || site.sync(blob)).await??)
    };
    stream::iter(segments.iter().filter_map(|segment| segment.blob))
        .map(Ok)
        .try_for_each_concurrent(SYNCS_AT_ONCE, sync)
        .await
}
