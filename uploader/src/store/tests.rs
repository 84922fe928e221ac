//! What the store promises the layer above it, on either catalog.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::FutureExt as _;
use futures_util::future::join_all;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::TestRunner;
use stowage_crds::settings::StorageClass;

use super::Store;
use super::blobs::{Content, SegmentWriter, Staged};
use super::catalog::{Cursor, Piece, Tx};
use super::testing::{Site, on_both_catalogs};
use crate::crypto::Key;
use crate::crypto::frames::CHUNK;
use crate::digest::Digests;
use crate::error::{Code, Result};
use crate::model::{Attributes, Extent, Object, Place, Shape, Version};
use crate::testing::{block_on, seeded};
use crate::time::Millis;

on_both_catalogs!(
    any_range_reads_back_however_the_body_arrived,
    keys_are_ordered_bytewise,
    a_refusal_spares_the_changes_that_share_its_commit,
    a_change_that_fails_half_way_leaves_nothing,
    a_file_outlives_its_object_only_while_it_is_read,
    a_file_that_is_never_attached_is_removed,
    a_server_taken_for_dead_cannot_attach_its_files,
    a_spare_file_is_either_used_or_removed,
    a_server_back_from_the_dead_does_not_use_its_old_spare_files,
);

const BUCKET: i64 = 1;
static LARGE: [u8; CHUNK + 1] = [7; CHUNK + 1];

async fn stage(store: &Arc<Store>, pieces: &[&[u8]], data_key: Option<&Key>) -> Staged {
    let mut writer = SegmentWriter::new(&store.staging, StorageClass::Standard, data_key, None).unwrap();
    for piece in pieces {
        writer.write(piece).await.unwrap();
        if piece.len() % 2 == 1 {
            writer.shrink().await.unwrap();
        }
    }
    writer.finish(true).await.unwrap()
}

async fn attach(store: &Arc<Store>, key: &str, staged: Staged) -> Result<()> {
    let (key, size) = (key.to_owned(), staged.size());
    let change = move |tx: &mut Tx, pieces: Vec<Piece>| {
        let content = tx.new_id()?;
        let digests = Digests::default();
        let shape = Shape::Whole;
        let attributes = Attributes::default();
        let id = "null".to_owned();
        let owner = String::new();
        let object = Some(Object { content, size, digests, shape, attributes });
        tx.replace_current(
            BUCKET,
            &Version { key, id, place: Place(0), modified: Millis(0), owner, object, hidden_by: None },
        )?;
        tx.add_segment(content, &pieces[0])
    };
    store.staging.attach(vec![staged], change).await
}

async fn open(store: &Arc<Store>, key: &str) -> (Version, Arc<Content>) {
    let (version, content) = store.contents.open_version(BUCKET, key, None, |_| Extent::All).await.unwrap().unwrap();
    (version, content.unwrap())
}

async fn read(content: &Arc<Content>, range: std::ops::Range<usize>, data_key: Option<Key>) -> Vec<u8> {
    let mut reader = content.read(range.start as u64..range.end as u64, data_key);
    let mut bytes = Vec::new();
    while let Some(data) = reader.next().await.unwrap() {
        bytes.extend_from_slice(&data);
    }
    bytes
}

async fn sweep_thoroughly(store: &Arc<Store>) {
    for _ in 0..4 {
        store.sweeper.heartbeat().await.unwrap();
        store.sweeper.sweep().await.unwrap();
    }
}

fn any_range_reads_back_however_the_body_arrived(site: &Site) {
    let store = site.open();
    let sizes = (select(vec![0, 1, 2, 17, 32, 33, 65]), 0..3usize)
        .prop_map(|(chunks, over)| (chunks * CHUNK + over).saturating_sub(1));
    let cases = (sizes, vec(any::<Index>(), 0..6), any::<[Index; 2]>(), any::<bool>());
    let outcome = TestRunner::new(seeded(48)).run(&cases, |(size, cuts, ends, encrypted)| {
        let body: Vec<u8> = (0..=250).cycle().take(size).collect();
        let mut cuts: Vec<_> = cuts.iter().map(|cut| cut.index(size + 1)).chain([0, size]).collect();
        cuts.sort_unstable();
        let pieces: Vec<_> = cuts.windows(2).map(|ends| &body[ends[0]..ends[1]]).collect();
        let [one, other] = ends.map(|end| end.index(size + 1));
        let range = one.min(other)..one.max(other);
        let key = encrypted.then(|| Key::new(vec![1; 32]));
        block_on(async {
            attach(&store, "key", stage(&store, &pieces, key.as_ref()).await).await.unwrap();
            let (_, content) = open(&store, "key").await;
            // Past the page cache, into it, and from it.
            for _ in 0..3 {
                prop_assert!(read(&content, range.clone(), key.clone()).await == body[range.clone()]);
                prop_assert!(read(&content, 0..size, key.clone()).await == body);
            }
            Ok(())
        })
    });
    outcome.unwrap();
}

fn keys_are_ordered_bytewise(site: &Site) {
    let store = site.open();
    let longest = "\u{10ffff}".repeat(256);
    let keys = ["\0", " ", "%", "'", "B", "Z", "a", "a\0", "a-b", "a/", "a/b", "ab", "é", "\u{ffff}", "😀", &longest];
    block_on(async {
        for key in keys.iter().rev() {
            attach(&store, key, stage(&store, &[], None).await).await.unwrap();
        }
        let listed = store.catalog.scan(|tx| tx.list_current(BUCKET, &Cursor::before(""), 100)).await.unwrap();
        assert_eq!(listed.iter().map(|version| &version.key).collect::<Vec<_>>(), keys);
    });
}

fn a_refusal_spares_the_changes_that_share_its_commit(site: &Site) {
    let store = site.open();
    let change = |number: u32| {
        store.catalog.write(move |tx| {
            Code::PreconditionFailed.unless(number.is_multiple_of(2), "odd")?;
            tx.set_meta(&number.to_string(), b"written")
        })
    };
    for (number, outcome) in (0u32..).zip(block_on(join_all((0..100).map(change)))) {
        let stored = block_on(store.catalog.lookup(move |tx| tx.meta(&number.to_string()))).unwrap();
        assert_eq!((outcome.is_ok(), stored.is_some()), (number.is_multiple_of(2), number.is_multiple_of(2)));
    }
}

fn a_change_that_fails_half_way_leaves_nothing(site: &Site) {
    let store = site.open();
    block_on(async {
        let failed = store
            .catalog
            .write(|tx| tx.set_meta("half", b"written").and(Code::AccessDenied.unless(false, "too late")))
            .await;
        assert_eq!(failed.unwrap_err().code, Code::InternalError);
        store.catalog.write(|tx| tx.set_meta("next", b"written")).await.unwrap();
        let stored = store.catalog.lookup(|tx| Ok((tx.meta("half")?, tx.meta("next")?))).await.unwrap();
        assert_eq!(stored, (None, Some("written".to_owned())));
    });
}

fn a_file_outlives_its_object_only_while_it_is_read(site: &Site) {
    let store = site.open();
    block_on(async {
        attach(&store, "key", stage(&store, &[&LARGE], None).await).await.unwrap();
        let (version, content) = open(&store, "key").await;
        let remove = move |tx: &mut Tx| {
            tx.release_content(version.object()?.content).and_then(|_| tx.remove_version(BUCKET, &version))
        };
        store.catalog.write(remove).await.unwrap();
        sweep_thoroughly(&store).await;
        assert!(read(&content, 0..LARGE.len(), None).await == LARGE);
        drop(content);
        sweep_thoroughly(&store).await;
    });
    assert_eq!(site.blob_files(), 0);
}

fn a_file_that_is_never_attached_is_removed(site: &Site) {
    let store = site.open();
    block_on(async {
        let staged = stage(&store, &[&LARGE], None).await;
        sweep_thoroughly(&store).await;
        assert_eq!(site.blob_files(), 1);
        drop(staged);
        sweep_thoroughly(&store).await;
    });
    assert_eq!(site.blob_files(), 0);
}

fn a_server_taken_for_dead_cannot_attach_its_files(site: &Site) {
    let store = site.open();
    block_on(async {
        let staged = stage(&store, &[&LARGE], None).await;
        store.leave().await.unwrap();
        assert_eq!(attach(&store, "key", staged).await.unwrap_err().code, Code::ServiceUnavailable);
        assert!(store.contents.open_version(BUCKET, "key", None, |_| Extent::All).await.unwrap().is_none());
        sweep_thoroughly(&store).await;
    });
    assert_eq!(site.blob_files(), 0);
}

fn a_spare_file_is_either_used_or_removed(site: &Site) {
    let store = site.open();
    block_on(async {
        store.staging.spare_files.make(8, Instant::now() + Duration::from_hours(1)).await.unwrap();
        attach(&store, "key", stage(&store, &[&LARGE], None).await).await.unwrap();
        sweep_thoroughly(&store).await;
        assert_eq!(site.blob_files(), 8);
        store.staging.spare_files.clear();
        sweep_thoroughly(&store).await;
        assert!(read(&open(&store, "key").await.1, 0..LARGE.len(), None).await == LARGE);

        store.staging.spare_files.make(8, Instant::now()).await.unwrap();
    });
    assert_eq!(site.blob_files(), 1);
}

fn a_server_back_from_the_dead_does_not_use_its_old_spare_files(site: &Site) {
    let store = site.open();
    block_on(async {
        let use_by = Instant::now() + Duration::from_secs(1);
        store.staging.spare_files.make(8, use_by).await.unwrap();
        store.leave().await.unwrap();
        sweep_thoroughly(&store).await;
        tokio::time::sleep_until(use_by.into()).await;
        attach(&store, "key", stage(&store, &[&LARGE], None).await).await.unwrap();
    });
    assert_eq!(site.blob_files(), 1);
}

#[test]
fn a_slow_body_is_written_chunk_by_chunk() {
    let site = Site::sqlite();
    let store = site.open();
    block_on(async {
        let mut writer = SegmentWriter::new(&store.staging, StorageClass::Standard, None, None).unwrap();
        tokio::time::sleep(Duration::from_millis(50)).await;
        writer.write(&LARGE).await.unwrap();
        assert_eq!(site.blob_files(), 1);
    });
}

#[test]
fn more_bodies_than_buffers_all_read_back() {
    let site = Site::sqlite();
    let store = site.open();
    let bodies: Vec<Vec<u8>> = (0..40).map(|first| (first..=250).cycle().take(70 * CHUNK + 9).collect()).collect();
    block_on(async {
        let new_writer = |_| SegmentWriter::new(&store.staging, StorageClass::Standard, None, None).unwrap();
        let mut writers: Vec<_> = bodies.iter().map(new_writer).collect();
        // In turns, so that large buffers change hands and files get a mix of direct and cached writes.
        for turn in 0..=70 {
            for (number, (writer, body)) in writers.iter_mut().zip(&bodies).enumerate() {
                writer.write(body.chunks(CHUNK).nth(turn).unwrap()).await.unwrap();
                if turn == number {
                    writer.shrink().await.unwrap();
                }
            }
        }
        for (mut writer, body) in writers.into_iter().zip(&bodies) {
            attach(&store, "key", writer.finish(true).await.unwrap()).await.unwrap();
            assert!(read(&open(&store, "key").await.1, 0..body.len(), None).await == *body);
        }
    });
}

#[test]
fn a_silent_server_holds_its_files_only_until_it_is_taken_for_dead() {
    let site = Site::postgres();
    let (busy, silent) = (site.open(), site.open());
    block_on(async {
        let staged = stage(&silent, &[&LARGE], None).await;
        sweep_thoroughly(&busy).await;
        assert_eq!(site.blob_files(), 1);
        for _ in 0..500 {
            busy.sweeper.heartbeat().await.unwrap();
        }
        sweep_thoroughly(&busy).await;
        assert_eq!(site.blob_files(), 0);
        assert_eq!(attach(&silent, "key", staged).await.unwrap_err().code, Code::ServiceUnavailable);
    });
}

#[tokio::test(start_paused = true)]
async fn eight_scans_run_at_once_and_a_ninth_waits_ten_seconds() {
    let site = Site::sqlite();
    let store = site.open();
    let gate = Arc::new(tokio::sync::RwLock::new(0));
    let closed = gate.write().await;
    let start_slow_scan = || {
        let gate = gate.clone();
        assert!(store.catalog.scan(move |_| Ok(*gate.blocking_read())).now_or_never().is_none());
    };
    (0..7).for_each(|_| start_slow_scan());
    store.catalog.scan(|_| Ok(())).await.unwrap();

    start_slow_scan();
    let began = tokio::time::Instant::now();
    assert_eq!(store.catalog.scan(|_| Ok(())).await.unwrap_err().code, Code::SlowDown);
    assert_eq!(began.elapsed(), Duration::from_secs(10));
    drop(closed);
}
