//! How far a connection has come with its request. hyper does not tell, so the socket and the answer report it.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use hyper::body::{Frame, SizeHint};
use parking_lot::{Mutex, MutexGuard};
use tokio::time::{Instant, sleep_until};

use crate::budget::{Account, KIB};
use crate::protocol::response::Body;

/// A connection that is idle for this long gives its buffers back.
const SHORT_PAUSE: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, PartialEq)]
pub enum Phase {
    Idle {
        since: Instant,
    },
    Head {
        since: Instant,
        length: usize,
    },
    Handling,
    /// The last answer is being held back.
    Refusing,
    Answering,
    /// hyper has the whole answer, and may not have sent it yet.
    Answered,
}

impl Phase {
    /// hyper may read the next request before it has let go of the answer.
    fn has_answer(self) -> bool {
        matches!(self, Self::Answering | Self::Answered)
    }
}

pub struct Progress {
    pub account: Arc<Account>,
    state: Mutex<State>,
}

pub struct State {
    pub phase: Phase,
    /// What the socket and its buffers cost. hyper's never shrink.
    pub cost: usize,
    /// Whether the client has left something unread that the socket has no room for.
    pub is_blocked: bool,
    /// Whether something waits for the next flush to end.
    awaits_flush: bool,
    has_next_request: bool,
    longest_head: usize,
}

impl Progress {
    pub fn new(account: Arc<Account>, cost: usize) -> Arc<Self> {
        let state = State {
            phase: Phase::Idle { since: Instant::now() },
            cost,
            is_blocked: false,
            awaits_flush: false,
            has_next_request: false,
            longest_head: 4 * KIB,
        };
        Arc::new(Self { account, state: Mutex::new(state) })
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock()
    }

    pub fn begin_request(&self) {
        let mut state = self.state();
        if state.phase.has_answer() { state.has_next_request = true } else { state.phase = Phase::Handling }
    }

    /// So that a client that sends requests and does not read has at most one answer in memory.
    pub async fn earlier_answer_sent(&self) {
        poll_fn(|_| if self.state().phase.has_answer() { self.await_flush() } else { Poll::Ready(()) }).await;
    }

    /// hyper copies the answer's `head` into a buffer that it keeps.
    pub fn begin_answer(&self, head: usize) {
        let mut state = self.state();
        state.phase = Phase::Answering;
        state.cost += 2 * head.saturating_sub(state.longest_head);
        state.longest_head = state.longest_head.max(head);
    }

    pub fn await_flush<T>(&self) -> Poll<T> {
        self.state().awaits_flush = true;
        Poll::Pending
    }

    /// One task runs the socket, the handler and the answer, so `cx` wakes whichever of them waits.
    pub fn flushed(&self, cx: &Context) {
        let mut state = self.state();
        state.is_blocked = false;
        if state.phase == Phase::Answered {
            let has_next = std::mem::take(&mut state.has_next_request);
            state.phase = if has_next { Phase::Handling } else { Phase::Idle { since: Instant::now() } };
            self.account.end_request(state.cost);
        }
        if std::mem::take(&mut state.awaits_flush) {
            cx.waker().wake_by_ref();
        }
    }

    /// Resolves when the connection is idle for more than a moment, or a head has taken longer than `patience`.
    pub async fn stalled(&self, patience: Duration) {
        loop {
            let (phase, now) = (self.state().phase, Instant::now());
            let deadline = match phase {
                Phase::Idle { since } => since + SHORT_PAUSE,
                Phase::Head { since, .. } => since + patience,
                _ => now + SHORT_PAUSE,
            };
            if deadline <= now {
                return;
            }
            sleep_until(deadline.min(now + SHORT_PAUSE)).await;
        }
    }
}

/// An answer's body. It makes no more of itself while the client is not reading.
pub struct Answer {
    body: Body,
    progress: Arc<Progress>,
}

impl Answer {
    pub fn new(body: Body, progress: Arc<Progress>) -> Self {
        Self { body, progress }
    }
}

impl hyper::body::Body for Answer {
    type Data = Bytes;
    type Error = <Body as hyper::body::Body>::Error;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<Option<Result<Frame<Bytes>, Self::Error>>> {
        if self.progress.state().is_blocked {
            return self.progress.await_flush();
        }
        Pin::new(&mut self.body).poll_frame(cx)
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

impl Drop for Answer {
    fn drop(&mut self) {
        self.progress.state().phase = Phase::Answered;
    }
}
