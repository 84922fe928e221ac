//! Moves versions to a colder class: first their bytes are copied and synced, then one commit exchanges them.
//!
//! Replicas claim nothing. Each takes a batch in an order of its own, and the later of two commits is refused.

use futures_util::future::join_all;
use rand::seq::SliceRandom as _;
use tokio::time::Instant;

use crate::bucket::transition::{self, Move};
use crate::error::{Code, Error, Result};
use crate::model::{Extent, Version};
use crate::store::{Piece, Store, Tx};

/// Small ones then share their commits. Each holds half a MiB while it is copied.
const AT_ONCE: usize = 4;

/// Makes some, and as many more as it can by `until`. Those that fail are put off, and the last failure is returned.
pub(super) async fn make(store: &Store, mut moves: Vec<Move>, until: Instant) -> Result<()> {
    moves.shuffle(&mut rand::rng());
    let (mut failed, mut failure): (Vec<Move>, Option<Error>) = Default::default();
    while !moves.is_empty() {
        let group = moves.split_off(moves.len().saturating_sub(AT_ONCE));
        let outcomes = join_all(group.iter().map(|one| make_one(store, one))).await;
        for (one, error) in group.into_iter().zip(outcomes).filter_map(|(one, outcome)| Some((one, outcome.err()?))) {
            failure = Some(Error::internal(format!("cannot move {:?} to {:?}: {error}", one.key, one.class)));
            failed.push(one);
        }
        if Instant::now() >= until {
            break;
        }
    }
    let Some(failure) = failure else { return Ok(()) };
    store.catalog.write_essential(move |tx| transition::put_off(tx, &failed)).await.and(Err(failure))
}

async fn make_one(store: &Store, wanted: &Move) -> Result<()> {
    let is_warmer = |version: &Version| version.object.as_ref().is_some_and(|it| it.attributes.class < wanted.class);
    let opened = store.contents.open_version(wanted.bucket, &wanted.key, Some(&wanted.id), |_| Extent::All).await?;
    let Some((version, Some(content))) = opened.filter(|(version, _)| is_warmer(version)) else { return Ok(()) };
    let is_encrypted = version.object()?.attributes.encryption.is_some();
    // Otherwise the warm tier would drain into the main volume.
    let has_tier = store.staging.has_tier(wanted.class);
    let copies = if has_tier { store.staging.restage(&content, is_encrypted, wanted.class).await? } else { Vec::new() };
    let wanted = wanted.clone();
    let finish = move |tx: &mut Tx, copies: Vec<Piece>| transition::finish(tx, &wanted, &version, &copies);
    match store.staging.attach_on_tier(copies, finish).await {
        Err(error) if error.code == Code::OperationAborted => Ok(()),
        outcome => outcome,
    }
}
