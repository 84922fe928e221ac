//! A client's socket, below TLS. Under a tight memory limit it keeps the kernel's buffers to what has been lent.

use std::future::poll_fn;
use std::io::{self, ErrorKind, IoSlice};
use std::mem::MaybeUninit;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, Interest, ReadBuf};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_rustls::server::TlsStream;
use tokio_util::task::AbortOnDropHandle;

use crate::budget::{Account, KIB, SocketBuffer};
use crate::platform;

/// A socket, with or without TLS.
pub trait Transport<'a>: AsyncRead + AsyncWrite + Unpin {
    fn socket(&mut self) -> &mut Socket<'a>;

    /// [`Socket::ignore_input`] while hyper has the stream and may read once more, so TLS must miss nothing.
    /// Fails if the client has gone.
    fn ignore_input_now(&mut self, cx: &mut Context) -> io::Result<()> {
        if let Socket { stream, buffers: Some(_) } = self.socket() {
            return stream.take_error()?.map_or(Ok(()), Err);
        }
        let mut space = [MaybeUninit::uninit(); 16 * KIB];
        loop {
            let mut discarded = ReadBuf::uninit(&mut space);
            if Pin::new(&mut *self).poll_read(cx, &mut discarded)?.is_pending() || discarded.filled().is_empty() {
                return Ok(());
            }
        }
    }
}

impl<'a> Transport<'a> for Socket<'a> {
    fn socket(&mut self) -> &mut Self {
        self
    }
}

impl<'a> Transport<'a> for TlsStream<&mut Socket<'a>> {
    fn socket(&mut self) -> &mut Socket<'a> {
        self.get_mut().0
    }
}

pub struct Socket<'a> {
    stream: TcpStream,
    buffers: Option<Buffers<'a>>,
}

struct Buffers<'a> {
    account: &'a Account,
    input: SocketBuffer<'a>,
    output: SocketBuffer<'a>,
    /// Ends before the next read.
    pause: Option<AbortOnDropHandle<()>>,
}

impl<'a> Socket<'a> {
    pub fn new(stream: TcpStream, account: &'a Account) -> Self {
        let buffers = account.budget().socket_buffers.as_ref().map(|all| {
            // It has this size from its listener, but until now the kernel was free to change it.
            platform::set_input_buffer(&stream, all.narrow);
            Buffers { account, input: all.for_input(), output: all.for_output(), pause: None }
        });
        Self { stream, buffers }
    }

    pub fn stream(&self) -> &TcpStream {
        &self.stream
    }

    /// Discards what the client sends, until it ends or pauses for `patience`. It holds no buffer while it waits.
    pub async fn drain(&mut self, patience: Duration) {
        while let Ok(1..) = self.discard_input(patience).await {
            tokio::task::coop::consume_budget().await;
        }
    }

    /// For as long as a refusal is held back: a narrow buffer stops the client, and any other has to be emptied.
    /// Resolves when there is no more to do.
    pub async fn ignore_input(&mut self, patience: Duration) {
        if self.buffers.is_some() { drop(self.stream.ready(Interest::ERROR).await) } else { self.drain(patience).await }
    }

    /// For a connection that waits for its next request.
    pub fn rest(&mut self) {
        let Some(Buffers { input, output, .. }) = &mut self.buffers else { return };
        if let Some(size) = input.rest() {
            platform::set_input_buffer(&self.stream, size);
        }
        if let Some(size) = output.give_back() {
            platform::set_output_buffer(&self.stream, size);
        }
    }

    async fn discard_input(&mut self, patience: Duration) -> io::Result<usize> {
        poll_fn(|cx| self.poll_pause(cx)).await;
        loop {
            timeout(patience, self.stream.readable()).await??;
            match platform::discard_input(&self.stream) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                outcome => return outcome.inspect(|bytes| self.count_input(*bytes)),
            }
        }
    }

    fn poll_pause(&mut self, cx: &mut Context) -> Poll<()> {
        if let Some(Buffers { pause, .. }) = &mut self.buffers
            && let Some(waiting) = pause
        {
            let _ = ready!(Pin::new(waiting).poll(cx));
            *pause = None;
        }
        Poll::Ready(())
    }

    fn count_input(&mut self, bytes: usize) {
        let Some(Buffers { account, input, output, pause }) = &mut self.buffers else { return };
        output.end_message();
        if let Some(size) = input.count(bytes, || account.party()) {
            platform::set_input_buffer(&self.stream, size);
        }
        // Narrow buffers take many reads, and a flood's would delay each of an ordinary request's.
        if input.is_one_of_many() && account.budget().is_scarce() {
            // In a task of its own, since the next read may never be asked for, and others wait behind this one.
            let budget = account.budget().clone();
            *pause = Some(AbortOnDropHandle::new(tokio::spawn(async move { budget.give_way().await })));
        }
    }
}

impl AsyncRead for Socket<'_> {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context, buffer: &mut ReadBuf) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        ready!(self.poll_pause(cx));
        ready!(Pin::new(&mut self.stream).poll_read(cx, buffer))?;
        self.count_input(buffer.filled().len() - before);
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Socket<'_> {
    fn poll_write(self: Pin<&mut Self>, cx: &mut Context, data: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(data)])
    }

    fn poll_write_vectored(mut self: Pin<&mut Self>, cx: &mut Context, data: &[IoSlice]) -> Poll<io::Result<usize>> {
        let Self { stream, buffers } = &mut *self;
        let Some(Buffers { account, input, output, .. }) = buffers else {
            return Pin::new(stream).poll_write_vectored(cx, data);
        };
        // The kernel looks at the buffer's size only before it begins a packet, and a packet takes 64 KiB.
        let data = first_bytes(data, output.size());
        let written = loop {
            ready!(stream.poll_write_ready(cx))?;
            match platform::write_apart(stream, &data) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                outcome => break outcome?,
            }
        };
        input.end_message();
        if let Some(size) = output.count(written, || account.party()) {
            platform::set_output_buffer(stream, size);
        }
        Poll::Ready(Ok(written))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}

fn first_bytes<'a>(data: &'a [IoSlice], mut most: usize) -> Vec<IoSlice<'a>> {
    let cut = |slice: &'a IoSlice| {
        let length = (most > 0).then(|| slice.len().min(most))?;
        most -= length;
        Some(IoSlice::new(&slice[..length]))
    };
    data.iter().map_while(cut).collect()
}
