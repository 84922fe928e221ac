//! The socket as hyper sees it, which keeps hyper's read buffer within what has been paid for.
//!
//! That buffer grows with a head, and whenever a read fills it, and it never shrinks. So a long head is charged to the
//! connection as it arrives, and reads are small unless a wider window can be borrowed.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use futures_util::future::BoxFuture;
use tokio::io::{AsyncRead, AsyncReadExt as _, AsyncWrite, ReadBuf};
use tokio::sync::{Semaphore, SemaphorePermit};
use tokio::time::Instant;

use super::progress::{Phase, Progress};
use super::socket::Transport;
use crate::budget::{Budget, KIB, MIB};
use crate::protocol::request::head::LARGEST_HEAD;

/// hyper's first buffer. A read stops a byte short of a window, and so never fills the buffer.
const FIRST_WINDOW: usize = 8 * KIB;
/// What busy connections' windows add up to. Those that were there first may keep wider ones, up to twice this.
const WINDOWS: usize = 2 * MIB;
const ROOMY_CONNECTIONS: usize = 20;
/// hyper parses all the blank lines before a request again whenever another arrives. A head's own end takes four reads.
const MOST_BLANK_READS: usize = 16;

/// What all connections' reads share.
pub struct Windows {
    spare: Semaphore,
    connections: AtomicUsize,
}

impl Default for Windows {
    fn default() -> Self {
        Self { spare: Semaphore::new(2 * WINDOWS), connections: AtomicUsize::new(0) }
    }
}

pub struct Metered<'a, S> {
    stream: &'a mut S,
    /// Taken from the stream earlier, and read first.
    unread: Bytes,
    /// How many reads in a row have brought a head nothing but line ends.
    blank_reads: usize,
    progress: &'a Progress,
    windows: &'a Windows,
    budget: &'a Budget,
    borrowed: Option<SemaphorePermit<'a>>,
    /// The most that hyper may buffer, each way. Large buffers spare a few streams some CPU.
    pub buffer_size: usize,
    /// The length of head that has been paid for, and the payment that is awaited for a longer one.
    head_room: usize,
    payment: Option<BoxFuture<'a, crate::error::Result<()>>>,
}

impl<'a, S> Metered<'a, S> {
    pub fn new(
        stream: &'a mut S,
        unread: Bytes,
        progress: &'a Progress,
        windows: &'a Windows,
        budget: &'a Budget,
    ) -> Self {
        let is_roomy = windows.connections.fetch_add(1, Ordering::Relaxed) < ROOMY_CONNECTIONS;
        let buffer_size = if is_roomy { 4 * LARGEST_HEAD } else { LARGEST_HEAD + KIB };
        Self {
            stream,
            unread,
            progress,
            windows,
            budget,
            borrowed: None,
            buffer_size,
            head_room: 0,
            blank_reads: 0,
            payment: None,
        }
    }

    fn window(&self) -> usize {
        FIRST_WINDOW + self.borrowed.as_ref().map_or(0, SemaphorePermit::num_permits)
    }

    fn share(&self) -> usize {
        (WINDOWS / self.windows.connections.load(Ordering::Relaxed)).clamp(FIRST_WINDOW, self.buffer_size)
    }

    fn widen(&mut self) {
        let more = u32::try_from(self.window()).ok().and_then(|more| self.windows.spare.try_acquire_many(more).ok());
        match (&mut self.borrowed, more) {
            (Some(borrowed), Some(more)) => borrowed.merge(more),
            (None, more) => self.borrowed = more,
            (Some(_), None) => {}
        }
    }

    /// Pays for reading on in a head of which `length` bytes have come.
    fn poll_head_room(&mut self, cx: &mut Context, length: usize) -> Poll<io::Result<()>> {
        if self.payment.is_none() && length > self.head_room {
            // The buffer doubles, and leaves room for a read.
            let room =
                if length <= 2 * FIRST_WINDOW { length.next_multiple_of(FIRST_WINDOW) } else { self.buffer_size };
            let (more, progress) = (2 * room.saturating_sub(self.head_room), self.progress);
            self.head_room = room;
            self.payment = Some(Box::pin(async move {
                progress.account.hold_for_connection(more).await.inspect(|()| progress.state().cost += more)
            }));
        }
        let Some(payment) = &mut self.payment else { return Poll::Ready(Ok(())) };
        let paid = ready!(payment.as_mut().poll(cx));
        self.payment = None;
        Poll::Ready(paid.map_err(|_| io::ErrorKind::OutOfMemory.into()))
    }

    fn note<T>(&self, outcome: Poll<T>) -> Poll<T> {
        if outcome.is_pending() {
            self.progress.state().is_blocked = true;
        }
        outcome
    }
}

impl<S> Drop for Metered<'_, S> {
    fn drop(&mut self) {
        self.windows.connections.fetch_sub(1, Ordering::Relaxed);
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Metered<'_, S> {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context, buffer: &mut ReadBuf) -> Poll<io::Result<()>> {
        let phase = self.progress.state().phase;
        match phase {
            Phase::Head { length, .. } => ready!(self.poll_head_room(cx, length))?,
            // The next head waits, since nothing would count it.
            Phase::Answered => return self.progress.await_flush(),
            _ => {}
        }
        let (window, share, before) = (self.window(), self.share(), buffer.filled().len());
        if self.unread.is_empty() {
            ready!(Pin::new(&mut (&mut *self.stream).take(window.min(share) as u64 - 1)).poll_read(cx, buffer))?;
        } else {
            let length = self.unread.len().min(buffer.remaining());
            buffer.put_slice(&self.unread.split_to(length));
        }

        let read = buffer.filled().len() - before;
        let is_blank = || read > 0 && buffer.filled()[before..].iter().all(|byte| b"\r\n".contains(byte));
        self.blank_reads = if matches!(phase, Phase::Head { .. }) && is_blank() { self.blank_reads + 1 } else { 0 };
        if self.blank_reads > MOST_BLANK_READS {
            return Poll::Ready(Err(io::ErrorKind::InvalidData.into()));
        }
        match phase {
            Phase::Idle { .. } if read > 0 => {
                self.progress.state().phase = Phase::Head { since: Instant::now(), length: read }
            }
            Phase::Head { since, length } => self.progress.state().phase = Phase::Head { since, length: length + read },
            Phase::Handling if read + 1 == window && window < share && !self.budget.is_scarce() => self.widen(),
            _ => {}
        }
        Poll::Ready(Ok(()))
    }
}

impl<'s, S: Transport<'s>> AsyncWrite for Metered<'_, S> {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context, data: &[u8]) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.stream).poll_write(cx, data);
        self.note(written)
    }

    fn poll_write_vectored(mut self: Pin<&mut Self>, cx: &mut Context, data: &[IoSlice]) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.stream).poll_write_vectored(cx, data);
        self.note(written)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        // hyper no longer reads, but flushes whenever it runs, which is at least once a second.
        if self.progress.state().phase == Phase::Refusing {
            self.stream.ignore_input_now(cx)?;
        }
        let flushed = Pin::new(&mut self.stream).poll_flush(cx);
        ready!(self.note(flushed))?;
        self.progress.flushed(cx);
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
