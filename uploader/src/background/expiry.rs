//! Applies expiry and lifecycle rules, and removes the backlogs of removed receivers, round after round.

use std::time::Duration;

use tokio::time::{Instant, sleep, sleep_until};

use super::throttle::Throttle;
use super::transitions;
use super::unfinished::{Aborts, clear_abandoned};
use crate::bucket::{Buckets, expiry, review_backlogs};
use crate::error::{Error, Result};
use crate::model::{BucketId, BucketRecord};
use crate::store::{Store, Tx};
use crate::time::Millis;

const INTERVAL: Duration = Duration::from_secs(10);
/// How often to look whether the receivers have caught up.
const PAUSE: Duration = Duration::from_millis(500);
/// While uploads are arriving, a batch is followed by a rest of so many times its length.
const REST: u32 = 9;
const LONGEST_REST: Duration = Duration::from_secs(2);
/// How long a batch goes on beginning transitions.
const MOVING: Duration = Duration::from_millis(200);

struct Round<'a> {
    store: &'a Store,
    buckets: &'a Buckets,
    ends: Instant,
    /// In the first round no receiver counts as stuck: it may be the server that was away.
    is_first: bool,
    failures: Throttle,
}

enum Batch {
    Done,
    HeldBack,
    NoneLeft,
}

pub async fn keep_expiring(store: &Store, buckets: &Buckets) {
    let failures = Throttle::once_in(Duration::from_mins(5));
    let mut round = Round { store, buckets, ends: Instant::now() + INTERVAL, is_first: true, failures };
    let mut aborts = Aborts::default();
    loop {
        // Each job looks before it writes, which keeps an idle server from writing.
        round.or_warn(review_backlogs(&store.catalog).await);
        round.or_warn(clear_abandoned(&store.catalog).await);
        if let Some(records) = round.or_warn(store.catalog.scan(buckets_with_rules).await) {
            let (ruled, disputed): (Vec<_>, _) =
                records.into_iter().partition(|record| buckets.configuration.agrees_with_rules_of(record));
            round.or_warn(aborts.apply(&store.catalog, &ruled).await);
            round.or_warn(round.expire(&ruled, &disputed).await);
        }
        sleep_until(round.ends).await;
        round = Round { ends: Instant::now() + INTERVAL, is_first: false, ..round };
    }
}

fn buckets_with_rules(tx: &mut Tx) -> Result<Vec<BucketRecord>> {
    Ok(tx.buckets()?.into_iter().map(|(record, _)| record).filter(|it| !it.settings.lifecycle.is_empty()).collect())
}

impl Round<'_> {
    fn or_warn<T>(&self, outcome: Result<T>) -> Option<T> {
        let warn = |error: &Error| {
            if self.failures.allows() {
                tracing::warn!(error = error.to_string(), "cannot remove expired objects; will try again");
            }
        };
        outcome.inspect_err(warn).ok()
    }

    fn has_room(&self) -> bool {
        self.store.catalog.check_room_for_changes().is_ok()
    }

    /// Works on each bucket until it is done or the round ends. One that waits or fails holds up no other.
    async fn expire(&self, ruled: &[BucketRecord], disputed: &[BucketRecord]) -> Result<()> {
        let (ruled, has_room): (Vec<_>, _) = (ruled.iter().map(|record| record.id).collect(), self.has_room());
        let with_work = move |tx: &mut Tx| {
            let mut buckets = tx.buckets_with_expired(Millis::now())?;
            for bucket in &ruled {
                buckets.extend(tx.is_surveying(*bucket, has_room, Millis::now())?.then_some(bucket));
            }
            Ok(buckets)
        };
        let mut due = self.store.catalog.scan(with_work).await?;
        due.retain(|bucket| disputed.iter().all(|record| record.id != *bucket));
        while !due.is_empty() {
            for bucket in std::mem::take(&mut due) {
                loop {
                    match self.or_warn(self.paced_batch(bucket).await) {
                        Some(Batch::Done) if Instant::now() < self.ends => continue,
                        Some(Batch::HeldBack) if Instant::now() < self.ends => due.insert(bucket),
                        _ => false,
                    };
                    break;
                }
            }
            if !due.is_empty() {
                sleep(PAUSE).await;
            }
        }
        Ok(())
    }

    async fn paced_batch(&self, bucket: BucketId) -> Result<Batch> {
        let (began, uploads) = (Instant::now(), self.buckets.upload_count());
        let batch = self.batch(bucket).await?;
        if matches!(batch, Batch::Done) && self.buckets.upload_count() != uploads {
            sleep((began.elapsed() * REST).min(LONGEST_REST)).await;
        }
        Ok(batch)
    }

    async fn batch(&self, bucket: BucketId) -> Result<Batch> {
        let Self { store, is_first, .. } = *self;
        let (now, has_room) = (Millis::now(), self.has_room());
        let look = move |tx: &mut Tx| {
            Ok((expiry::find_due(tx, bucket, is_first, now)?, tx.is_surveying(bucket, has_room, now)?))
        };
        let (Some(due), is_surveying) = store.catalog.scan(look).await? else { return Ok(Batch::HeldBack) };
        let found_any = !due.is_empty() && self.attend(bucket, due, has_room, now).await?;
        // On a full volume, each date that the survey adds is first made good by what it frees.
        if is_surveying && (has_room || !found_any) {
            store.catalog.write_essential(move |tx| tx.continue_survey(bucket, expiry::BATCH, has_room, now)).await?;
        }
        Ok(if found_any || is_surveying { Batch::Done } else { Batch::NoneLeft })
    }

    async fn attend(&self, bucket: BucketId, due: Vec<(String, String)>, has_room: bool, now: Millis) -> Result<bool> {
        let attend = move |tx: &mut Tx| Ok((expiry::attend(tx, bucket, due, has_room, now)?, tx.bucket(bucket)?));
        let (attended, record) = self.store.write_deletion(attend).await?;
        self.buckets.new_events.notify_waiters();
        if attended.expired_by_rules > 0 {
            tracing::info!(
                bucket = record.name,
                versions = attended.expired_by_rules,
                "lifecycle rules expired versions"
            );
        }
        if let Err(error) = transitions::make(self.store, attended.moves, Instant::now() + MOVING).await
            && self.failures.allows()
        {
            tracing::warn!(bucket = record.name, error = error.to_string(), "a transition failed; will try again");
        }
        Ok(attended.found_any)
    }
}
