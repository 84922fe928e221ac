//! Under load, writes short bodies to one file, a pack, so that those that arrive together share a write and a sync.
//!
//! Only a server that has its volume to itself does so. Another node's cache would take a growing file for one that
//! is cut short.

use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::sync::oneshot;

use super::claims::{Claims, Lease};
use super::sink::Appender;
use crate::crypto::frames::LARGEST_FRAME;
use crate::error::{Code, Error, Result};
use crate::model::{Blob, PACKING_FORMAT};
use crate::platform::{self, PAGE};
use crate::resources::Frames;
use crate::store::catalog::{Catalog, Tx};
use crate::store::volumes::Volume;

/// Packing begins once so many bodies come within the first time, and ends once fewer come within the second.
const DEMAND: usize = 32;
const BEGINS_WITHIN: Duration = Duration::from_millis(200);
const ENDS_WITHIN: Duration = Duration::from_secs(1);
/// Where no hole can be cut, or a copy has filled them in, one body that stays keeps about this much from being freed.
const FULL: u64 = 64 << 20;
/// How much is gathered for one write, and written before one sync.
const WRITE: usize = 1 << 20;
const SYNC: u64 = 8 << 20;
/// With its frames. Copying a longer body into the pack costs as much as a file of its own.
pub(super) const LARGEST_BODY: usize = 16 * LARGEST_FRAME;

pub struct Packer {
    catalog: Arc<Catalog>,
    volume: Arc<Volume>,
    claims: Arc<Claims>,
    state: Mutex<State>,
}

enum State {
    Counting { since: Instant, bodies: usize },
    Starting,
    Packing(Queue),
    Impossible,
}

#[derive(Clone)]
pub(super) struct Queue(Sender<Job>);

/// A body's place, and the lease on its pack. Once no body holds that, the sweeper cuts out those that got no row.
pub(super) type Packed = (Blob, Arc<Lease>);

struct Job {
    frames: Frames,
    reply: oneshot::Sender<Result<Packed>>,
}

struct Pack {
    lease: Arc<Lease>,
    file: Appender,
}

impl Packer {
    pub fn new(catalog: Arc<Catalog>, volume: Arc<Volume>, claims: Arc<Claims>) -> Arc<Self> {
        let state = Mutex::new(if catalog.is_shared() { State::Impossible } else { State::counting() });
        Arc::new(Self { catalog, volume, claims, state })
    }

    /// Where to take a body, if it is to be packed. Counts as demand either way.
    pub(super) fn queue(self: &Arc<Self>) -> Option<Queue> {
        let mut state = self.state.lock();
        match &mut *state {
            State::Packing(queue) => return Some(queue.clone()),
            State::Counting { since, .. } if since.elapsed() > BEGINS_WITHIN => *state = State::counting(),
            State::Counting { bodies, .. } if *bodies < DEMAND => *bodies += 1,
            State::Counting { .. } => *state = if self.start().is_ok() { State::Starting } else { State::counting() },
            State::Starting | State::Impossible => {}
        }
        None
    }

    fn start(self: &Arc<Self>) -> std::io::Result<()> {
        let worker = Worker { packer: Arc::downgrade(self), runtime: Handle::current(), pack: None, pages: Vec::new() };
        std::thread::Builder::new().name("packer".to_owned()).spawn(|| worker.run()).map(drop)
    }

    /// Blocks.
    async fn new_pack(&self) -> Result<Pack> {
        let blob = Blob::new_pack();
        let lease = Arc::new(self.claims.lease(blob));
        let lease_if_raised = move |tx: &mut Tx| {
            // An older release would take the whole file for garbage.
            Code::ServiceUnavailable.unless(tx.format()? >= PACKING_FORMAT, "The data's format is not raised yet.")?;
            tx.lease(blob)
        };
        self.catalog.database.write(lease_if_raised).await?;
        let file = self.volume.create(blob)?;
        self.volume.sync(blob, &file)?;
        Ok(Pack { lease, file: Appender::new(file) })
    }
}

impl State {
    fn counting() -> Self {
        Self::Counting { since: Instant::now(), bodies: 0 }
    }
}

impl Queue {
    /// Returns once the sealed `frames` are on disk.
    pub async fn pack(self, frames: Frames) -> Result<Packed> {
        let (reply, packed) = oneshot::channel();
        let _ = self.0.send(Job { frames, reply });
        drop(self);
        packed.await.map_err(|_| Error::internal("the packer has stopped"))?
    }
}

struct Worker {
    /// Weak, so that a store that is dropped closes at once.
    packer: Weak<Packer>,
    runtime: Handle,
    pack: Option<Pack>,
    pages: Vec<u8>,
}

impl Worker {
    fn run(mut self) {
        let (queue, jobs) = mpsc::channel();
        match self.open().and_then(|pack| Ok(platform::frees_single_pages(&pack.file.file, PAGE as u64)?)) {
            Ok(true) => self.set_state(State::Packing(Queue(queue))),
            // Deleting a body would not free its space.
            Ok(false) => return self.set_state(State::Impossible),
            // Uploads go on making their own files, and report what is wrong.
            Err(_) => return self.set_state(State::counting()),
        }
        while self.work(&jobs) >= DEMAND {}
        self.set_state(State::counting());
        // Those who have the queue already still get their turn.
        while let Ok(first) = jobs.recv() {
            self.answer(first, &jobs);
        }
    }

    /// Packs for a while, and returns how many bodies came.
    fn work(&mut self, jobs: &Receiver<Job>) -> usize {
        let (end, mut bodies) = (Instant::now() + ENDS_WITHIN, 0);
        while let Some(left) = end.checked_duration_since(Instant::now())
            && let Ok(first) = jobs.recv_timeout(left)
        {
            bodies += self.answer(first, jobs);
        }
        bodies
    }

    /// Packs `first` and whatever else is waiting. Returns how many they were.
    fn answer(&mut self, first: Job, jobs: &Receiver<Job>) -> usize {
        let (mut replies, mut blobs) = (vec![first.reply], Vec::new());
        let others = jobs.try_iter().map(|job| {
            replies.push(job.reply);
            job.frames
        });
        let outcome = self.write([first.frames].into_iter().chain(others), &mut blobs);
        // After a failure, nothing more of that file can be trusted to reach the disk.
        self.pack.take_if(|pack| outcome.is_err() || pack.file.written >= FULL);
        let count = replies.len();
        for (index, reply) in replies.into_iter().enumerate() {
            let _ = reply.send(outcome.clone().map(|lease| (blobs[index], lease)));
        }
        count
    }

    /// Takes only as many `bodies` as share one sync, and adds their places to `blobs`.
    fn write(&mut self, mut bodies: impl Iterator<Item = Frames>, blobs: &mut Vec<Blob>) -> Result<Arc<Lease>> {
        let mut pages = std::mem::take(&mut self.pages);
        pages.clear();
        pages.reserve_exact(WRITE + LARGEST_BODY + 2 * PAGE);
        let padding = pages.as_ptr().addr().wrapping_neg() % PAGE;
        pages.resize(padding, 0);

        let Pack { lease, file } = self.open()?;
        let limit = file.written + SYNC;
        while file.written < limit
            && let Some(body) = bodies.next()
        {
            let start = file.written + (pages.len() - padding) as u64;
            blobs.push(lease.blob.packed(start, body.len()).ok_or_else(|| Error::internal("the pack is overfull"))?);
            pages.extend_from_slice(&body);
            pages.resize(pages.len() + body.len().wrapping_neg() % PAGE, 0);
            if pages.len() >= WRITE {
                file.write_direct(&pages[padding..])?;
                pages.truncate(padding);
            }
        }
        file.write_direct(&pages[padding..])?;
        file.file.sync_data()?;
        let lease = lease.clone();
        self.pages = pages;
        Ok(lease)
    }

    fn open(&mut self) -> Result<&mut Pack> {
        let new = || {
            let packer = self.packer.upgrade().ok_or_else(|| Error::internal("the store has closed"))?;
            self.runtime.block_on(packer.new_pack())
        };
        let pack = self.pack.take().map_or_else(new, Ok)?;
        Ok(self.pack.insert(pack))
    }

    fn set_state(&self, state: State) {
        if let Some(packer) = self.packer.upgrade() {
            *packer.state.lock() = state;
        }
    }
}
