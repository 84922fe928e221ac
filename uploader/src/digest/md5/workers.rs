//! Hashes bodies on other threads: a new one gets its own while cores are spare, and otherwise shares one.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};
use tokio::sync::Notify;

use super::lanes::{self, BLOCK, Block, LANES, Words};
use crate::resources::{BodyThreads, Buffer, Buffers, MANY_UPLOADS};

/// Fewer blocks than this are hashed on the spot, unless earlier ones are still waiting.
const FEW_BLOCKS: usize = 64;
/// Bodies take turns, a piece of this many bytes at a time.
const PIECE: usize = 64 << 10;
/// How long a job may be held up in all, for the sake of fuller lanes.
const LONGEST_WAIT: Duration = Duration::from_millis(4);
/// All that waits to be hashed: 4 MiB.
const PIECES: usize = 64;

pub struct Md5Workers {
    threads: Arc<BodyThreads>,
    pieces: Arc<Buffers>,
    queue: Mutex<Queue>,
    queued: Condvar,
    most: usize,
}

#[derive(Default)]
struct Queue {
    workers: usize,
    jobs: VecDeque<Job>,
}

/// One body's blocks, on their way to be hashed in order.
pub struct Stream<'a> {
    workers: &'a Arc<Md5Workers>,
    shared: Arc<Shared>,
}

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
    may_wait: Duration,
}

impl<'a> Stream<'a> {
    pub fn new(workers: &'a Arc<Md5Workers>, words: Words) -> Self {
        let progress = Mutex::new(Progress { words: Some(words), later: VecDeque::new() });
        Self { workers, shared: Arc::new(Shared { progress, caught_up: Notify::new() }) }
    }

    /// The blocks of a body that `is_small` never go to another thread.
    pub async fn add(&mut self, mut blocks: &[Block], is_small: bool) {
        if let Some(words) = &mut self.shared.progress.lock().words
            && (is_small || blocks.len() < FEW_BLOCKS)
        {
            return lanes::compress(&mut [(words, blocks)]);
        }
        while !blocks.is_empty() {
            let unfilled = self.shared.progress.lock().later.pop_back_if(|piece| piece.len() < PIECE);
            let mut piece = match unfilled {
                Some(piece) => piece,
                None => self.workers.pieces.take().await,
            };
            let (now, later) = blocks.split_at(blocks.len().min((PIECE - piece.len()) / BLOCK));
            piece.extend_from_slice(now.as_flattened());
            blocks = later;

            let mut progress = self.shared.progress.lock();
            match progress.words.take() {
                Some(words) => {
                    let job = Job { stream: self.shared.clone(), words, piece, blocks_done: 0, may_wait: LONGEST_WAIT };
                    self.workers.submit(job);
                }
                None => progress.later.push_back(piece),
            }
        }
    }

    pub async fn caught_up(&self) -> Words {
        loop {
            if let Some(words) = self.shared.progress.lock().words {
                return words;
            }
            self.shared.caught_up.notified().await;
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

impl Md5Workers {
    pub fn new(threads: Arc<BodyThreads>) -> Arc<Self> {
        // Half of the cores, since the rest receive and write. Eight outrun any disk.
        let most = std::thread::available_parallelism().map_or(1, |cores| cores.get().div_ceil(2).min(8));
        let pieces = Buffers::new(PIECES, PIECE);
        Arc::new(Self { threads, pieces, queue: Mutex::default(), queued: Condvar::new(), most })
    }

    fn submit(self: &Arc<Self>, job: Job) {
        let mut queue = self.queue.lock();
        if queue.workers < self.most {
            queue.workers += 1;
            let workers = self.clone();
            self.threads.spawn(move || workers.work(vec![job]));
        } else {
            queue.jobs.push_back(job);
            self.queued.notify_one();
        }
    }

    fn work(&self, mut jobs: Vec<Job>) {
        while self.choose(&mut jobs) {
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
    fn choose(&self, jobs: &mut Vec<Job>) -> bool {
        let mut queue = self.queue.lock();
        queue.jobs.extend(jobs.drain(..));
        let taken = queue.jobs.len().min(LANES);
        jobs.extend(queue.jobs.drain(..taken));
        let Some(may_wait) = jobs.iter().map(|job| job.may_wait).min() else {
            queue.workers -= 1;
            return false;
        };

        // When no core is spare, it is worth waiting for as many bodies as are surely under way.
        let is_busy = queue.workers == self.most && self.threads.has_many_uploads();
        if taken < MANY_UPLOADS && is_busy && !may_wait.is_zero() {
            let started = Instant::now();
            self.queued.wait_while_for(&mut queue, |queue| taken + queue.jobs.len() < MANY_UPLOADS, may_wait);
            let waited = started.elapsed();
            for job in &mut *jobs {
                job.may_wait = job.may_wait.saturating_sub(waited);
            }
            let joined = queue.jobs.len().min(LANES - taken);
            jobs.extend(queue.jobs.drain(..joined));
        }
        true
    }
}
