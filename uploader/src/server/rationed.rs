//! Keeps connections' read buffers small when there are many connections.
//!
//! hyper grows a connection's buffer whenever a read fills it, and a client that then slows down keeps the
//! large buffer. So each read gets a share of one budget: all it can take when alone, and little in a crowd.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use crate::protocol::head::LARGEST_HEAD;

const BUDGET: usize = 2 << 20;
const ROOMY_CONNECTIONS: usize = 20;
/// Just short of filling hyper's first buffer.
const SMALLEST_SHARE: usize = 8 * 1024 - 1;

static CONNECTIONS: AtomicUsize = AtomicUsize::new(0);

pub struct Rationed<S>(S);

impl<S> Rationed<S> {
    pub fn new(stream: S) -> Self {
        CONNECTIONS.fetch_add(1, Ordering::Relaxed);
        Self(stream)
    }
}

/// The most that a new connection may buffer, each way. Large buffers speed up a few streams by a third.
pub fn buffer_size() -> usize {
    if CONNECTIONS.load(Ordering::Relaxed) < ROOMY_CONNECTIONS { 4 * LARGEST_HEAD } else { LARGEST_HEAD + 1024 }
}

impl<S> Drop for Rationed<S> {
    fn drop(&mut self) {
        CONNECTIONS.fetch_sub(1, Ordering::Relaxed);
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Rationed<S> {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context, buffer: &mut ReadBuf) -> Poll<io::Result<()>> {
        let share = (BUDGET / CONNECTIONS.load(Ordering::Relaxed).max(1)).max(SMALLEST_SHARE);
        if buffer.remaining() <= share {
            return Pin::new(&mut self.0).poll_read(cx, buffer);
        }
        let mut part = ReadBuf::new(buffer.initialize_unfilled_to(share));
        ready!(Pin::new(&mut self.0).poll_read(cx, &mut part))?;
        let read = part.filled().len();
        buffer.advance(read);
        Poll::Ready(Ok(()))
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Rationed<S> {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context, data: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.0).poll_write(cx, data)
    }

    fn poll_write_vectored(mut self: Pin<&mut Self>, cx: &mut Context, data: &[IoSlice]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.0).poll_write_vectored(cx, data)
    }

    fn is_write_vectored(&self) -> bool {
        self.0.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_shutdown(cx)
    }
}
