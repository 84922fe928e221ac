//! Hashes bodies on other threads: a new one gets its own while cores are spare, and otherwise shares one.

use std::collections::VecDeque;
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};
use tokio::sync::Notify;

use super::lanes::{self, BLOCK, Block, LANES, Words};
use crate::store::buffers::{Buffer, Buffers};
use crate::store::bulk::{self, CROWD};

/// Fewer blocks than this are hashed on the spot, unless earlier ones are still waiting.
const FEW_BLOCKS: usize = 64;
/// Bodies take turns, a piece of this many bytes at a time.
const PIECE: usize = 64 << 10;
/// How long a job may be held up in all, for the sake of fuller lanes.
const PATIENCE: Duration = Duration::from_millis(4);

/// All that waits to be hashed: 4 MiB.
static PIECES: Buffers = Buffers::new(64, PIECE);
static QUEUE: Mutex<Queue> = Mutex::new(Queue { workers: 0, jobs: VecDeque::new() });
static QUEUED: Condvar = Condvar::new();
/// Half of the cores, since the rest receive and write. Eight outrun any disk.
static MOST_WORKERS: LazyLock<usize> =
    LazyLock::new(|| std::thread::available_parallelism().map_or(1, |cores| cores.get().div_ceil(2).min(8)));

struct Queue {
    workers: usize,
    jobs: VecDeque<Job>,
}

/// One body's blocks, on their way to be hashed in order.
pub struct Stream(Arc<Shared>);

struct Shared {
    progress: Mutex<Progress>,
    caught_up: Notify,
}

struct Progress {
    /// Away in a [`Job`] for as long as any piece is unhashed.
    words: Option<Words>,
    later: VecDeque<Buffer>,
}

/// A stream that has pieces to hash, and the first of them.
struct Job {
    stream: Arc<Shared>,
    words: Words,
    piece: Buffer,
    blocks_done: usize,
    patience: Duration,
}

impl Stream {
    pub fn new(words: Words) -> Self {
        let progress = Mutex::new(Progress { words: Some(words), later: VecDeque::new() });
        Self(Arc::new(Shared { progress, caught_up: Notify::new() }))
    }

    /// The blocks of a body that `is_small` never go to another thread.
    pub async fn add(&mut self, mut blocks: &[Block], is_small: bool) {
        if let Some(words) = &mut self.0.progress.lock().words
            && (is_small || blocks.len() < FEW_BLOCKS)
        {
            return lanes::compress(&mut [(words, blocks)]);
        }
        while !blocks.is_empty() {
            let unfilled = self.0.progress.lock().later.pop_back_if(|piece| piece.len() < PIECE);
            let mut piece = match unfilled {
                Some(piece) => piece,
                None => PIECES.take().await,
            };
            let (now, later) = blocks.split_at(blocks.len().min((PIECE - piece.len()) / BLOCK));
            piece.extend_from_slice(now.as_flattened());
            blocks = later;

            let mut progress = self.0.progress.lock();
            match progress.words.take() {
                Some(words) => submit(Job { stream: self.0.clone(), words, piece, blocks_done: 0, patience: PATIENCE }),
                None => progress.later.push_back(piece),
            }
        }
    }

    pub async fn caught_up(&self) -> Words {
        loop {
            if let Some(words) = self.0.progress.lock().words {
                return words;
            }
            self.0.caught_up.notified().await;
        }
    }
}

impl Job {
    fn blocks_left(&self) -> usize {
        self.piece.len() / BLOCK - self.blocks_done
    }

    /// Counts `blocks` as hashed. Returns false once the stream has no more, and has its words back.
    fn advance(&mut self, blocks: usize) -> bool {
        self.blocks_done += blocks;
        if self.blocks_left() > 0 {
            return true;
        }
        let mut progress = self.stream.progress.lock();
        let Some(piece) = progress.later.pop_front() else {
            progress.words = Some(self.words);
            self.stream.caught_up.notify_one();
            return false;
        };
        (self.piece, self.blocks_done) = (piece, 0);
        true
    }
}

fn submit(job: Job) {
    let mut queue = QUEUE.lock();
    if queue.workers < *MOST_WORKERS {
        queue.workers += 1;
        bulk::spawn(|| work(vec![job]));
    } else {
        queue.jobs.push_back(job);
        QUEUED.notify_one();
    }
}

fn work(mut jobs: Vec<Job>) {
    while choose(&mut jobs) {
        let blocks = jobs.iter().map(Job::blocks_left).min().unwrap_or(0);
        let mut lanes: Vec<_> = jobs
            .iter_mut()
            .map(|job| (&mut job.words, &job.piece.as_chunks().0[job.blocks_done..][..blocks]))
            .collect();
        lanes::compress(&mut lanes);
        jobs.retain_mut(|job| job.advance(blocks));
    }
}

/// Exchanges a worker's jobs for those whose turn it is. Returns false, and retires the worker, if there are none.
fn choose(jobs: &mut Vec<Job>) -> bool {
    let mut queue = QUEUE.lock();
    queue.jobs.extend(jobs.drain(..));
    let taken = queue.jobs.len().min(LANES);
    jobs.extend(queue.jobs.drain(..taken));
    let Some(patience) = jobs.iter().map(|job| job.patience).min() else {
        queue.workers -= 1;
        return false;
    };

    // When no core is spare, it is worth waiting for as many bodies as are surely under way.
    let is_busy = queue.workers == *MOST_WORKERS && bulk::is_crowded();
    if taken < CROWD && is_busy && !patience.is_zero() {
        let started = Instant::now();
        QUEUED.wait_while_for(&mut queue, |queue| taken + queue.jobs.len() < CROWD, patience);
        let waited = started.elapsed();
        for job in &mut *jobs {
            job.patience = job.patience.saturating_sub(waited);
        }
        let joined = queue.jobs.len().min(LANES - taken);
        jobs.extend(queue.jobs.drain(..joined));
    }
    true
}
