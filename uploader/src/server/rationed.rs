//! Keeps connections' read buffers small when there are many connections.
//!
//! hyper grows a connection's buffer whenever a read fills it, and a client that then slows down keeps the
//! large buffer. So each read gets a share of one budget: all it can take when alone, and little in a crowd.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll};

use tokio::io::{AsyncRead, AsyncReadExt as _, AsyncWrite, ReadBuf};
use tokio_util::task::TaskTracker;

use crate::protocol::head::LARGEST_HEAD;

const BUDGET: usize = 2 << 20;
const ROOMY_CONNECTIONS: usize = 20;
/// Just short of filling hyper's first buffer.
const SMALLEST_SHARE: usize = 8 * 1024 - 1;

pub struct Rationed<'a, S> {
    stream: S,
    connections: &'a TaskTracker,
}

impl<'a, S> Rationed<'a, S> {
    pub fn new(stream: S, connections: &'a TaskTracker) -> Self {
        Self { stream, connections }
    }

    /// The most that the connection may buffer, each way. Large buffers spare a few streams some CPU.
    pub fn buffer_size(&self) -> usize {
        if self.connections.len() <= ROOMY_CONNECTIONS { 4 * LARGEST_HEAD } else { LARGEST_HEAD + 1024 }
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Rationed<'_, S> {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context, buffer: &mut ReadBuf) -> Poll<io::Result<()>> {
        let share = (BUDGET / self.connections.len().max(1)).max(SMALLEST_SHARE);
        Pin::new(&mut (&mut self.stream).take(share as u64)).poll_read(cx, buffer)
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Rationed<'_, S> {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context, data: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(cx, data)
    }

    fn poll_write_vectored(mut self: Pin<&mut Self>, cx: &mut Context, data: &[IoSlice]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write_vectored(cx, data)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
