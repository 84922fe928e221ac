//! Requests and answers on one connection, for as long as they follow each other without a pause.

use std::convert::Infallible;
use std::error::Error as _;
use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use bytes::Bytes;
use http::{HeaderValue, Request, Response, header};
use hyper::body::{Body as _, Incoming};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;

use super::access_log::Entry;
use super::forwarded;
use super::peer::{Peer, Port};
use super::state::Server;
use super::transport::{Answer, Metered, Phase, Progress, Transport};
use crate::budget::Account;
use crate::console;
use crate::error::Code;
use crate::protocol::response::Body;
use crate::protocol::{Trace, cost};

const MOST_HEADERS: usize = 256;

pub enum Ending {
    /// The connection stays open. `unread` is what has come of the next request.
    Paused {
        unread: Bytes,
        has_answered: bool,
    },
    Closed {
        may_send_more: bool,
    },
    SlowHead,
    /// A request that has not been admitted must give way to others.
    NoRoom,
}

pub struct Exchange<'a> {
    server: &'a Server,
    peer: Peer,
    progress: Arc<Progress>,
    has_answered: AtomicBool,
    is_closing: AtomicBool,
}

impl<'a> Exchange<'a> {
    /// `cost` is what the account holds for the connection.
    pub fn new(server: &'a Server, peer: Peer, account: Arc<Account>, cost: usize) -> Self {
        let (has_answered, is_closing) = Default::default();
        Self { server, peer, progress: Progress::new(account, cost), has_answered, is_closing }
    }

    pub async fn run<'s>(&self, stream: &mut impl Transport<'s>, unread: Bytes, patience: Duration) -> Ending {
        let Self { server, progress, .. } = self;
        let service = service_fn(|request| {
            progress.begin_request();
            async { Ok::<_, Infallible>(self.answer(request).await) }
        });
        let stream = Metered::new(stream, unread, progress, &server.windows, &server.budget);
        let mut connection = http1::Builder::new()
            .header_read_timeout(None)
            .max_buf_size(stream.buffer_size)
            .max_headers(MOST_HEADERS)
            .half_close(true)
            .serve_connection(TokioIo::new(stream), service);
        let serve = async {
            if let Some(outcome) = server.closing.run_until_cancelled(&mut connection).await {
                return outcome;
            }
            Pin::new(&mut connection).graceful_shutdown();
            (&mut connection).await
        };
        let outcome = tokio::select! {
            biased;
            outcome = serve => Some(outcome),
            () = progress.account.evicted() => match progress.state().phase {
                // It is enough that it gives up its buffers.
                Phase::Idle { .. } => None,
                Phase::Head { .. } | Phase::Handling | Phase::Refusing => return Ending::NoRoom,
                Phase::Answering | Phase::Answered => return Ending::Closed { may_send_more: true },
            },
            () = progress.stalled(patience) => None,
        };

        let is_out_of_memory = |error: &hyper::Error| {
            let cause = error.source().and_then(|cause| cause.downcast_ref::<io::Error>());
            cause.is_some_and(|cause| cause.kind() == io::ErrorKind::OutOfMemory)
        };
        match outcome {
            Some(Ok(())) => Ending::Closed { may_send_more: self.is_closing.load(Ordering::Relaxed) },
            Some(Err(error)) if is_out_of_memory(&error) => Ending::NoRoom,
            Some(Err(error)) => Ending::Closed { may_send_more: error.is_parse() },
            None => {
                let is_idle = matches!(progress.state().phase, Phase::Idle { .. });
                // Some clients end a body with a line break too many.
                let unread = Bytes::copy_from_slice(connection.into_parts().read_buf.trim_ascii_start());
                match (is_idle, unread.is_empty()) {
                    (false, false) => Ending::SlowHead,
                    (false, true) => Ending::Closed { may_send_more: false },
                    (true, _) => Ending::Paused { unread, has_answered: self.has_answered.load(Ordering::Relaxed) },
                }
            }
        }
    }

    async fn answer(&self, request: Request<Incoming>) -> Response<Answer> {
        let Self { server, progress, .. } = self;
        progress.earlier_answer_sent().await;
        let entry = Entry::begin(server, self.peer.address, &request);
        let (mut response, trace) = match self.console_file(&request) {
            Some(file) => (file, Trace { is_unrecorded: true, ..Trace::default() }),
            None => self.call_api(request).await,
        };
        server.header_case.apply(&mut response);
        // Other refusals have cost their caller a whole request, and may be as ordinary as a 404.
        let is_unread = response.headers().contains_key(header::CONNECTION);
        let is_spaced = trace.error.as_ref().is_some_and(|error| error.code == Code::SlowDown || is_unread);
        let delay = if is_spaced {
            server.budget.refusal_delay(trace.actor.access_key.is_some(), trace.received)
        } else {
            Duration::ZERO
        };
        let closes = is_unread || !delay.is_zero() || server.leaving.is_cancelled();
        if closes {
            response.headers_mut().insert(header::CONNECTION, HeaderValue::from_static("close"));
        }
        entry.finish(&response, trace);
        if !delay.is_zero() {
            Box::pin(self.hold_back(&response, delay)).await;
        }
        self.has_answered.store(true, Ordering::Relaxed);
        self.is_closing.store(closes, Ordering::Relaxed);
        progress.begin_answer(cost::of_headers(response.headers()));
        response.map(|body| Answer::new(body, progress.clone()))
    }

    /// A client that there is no room for, or that sends a body, is left to the API, which knows how to refuse it.
    fn console_file(&self, request: &Request<Incoming>) -> Option<Response<Body>> {
        if self.peer.port != Port::Console || self.progress.account.is_overloaded || !request.body().is_end_stream() {
            return None;
        }
        let file = console::answer(request, || self.server.outside())?;
        Some(file.map(|content| Body::Left(content.into())))
    }

    async fn call_api(&self, request: Request<Incoming>) -> (Response<Body>, Trace) {
        let Self { server, peer, progress, .. } = self;
        let arrival =
            forwarded::arrival(*peer, request.headers(), &server.trusted_proxies.load(), server.tls.is_some());
        let is_ready = || server.why_unready().is_none();
        let (mut response, trace) = server.endpoint.handle(request, arrival, &progress.account, is_ready).await;
        if peer.port == Port::Console {
            console::sandbox(response.headers_mut());
        }
        (response, trace)
    }

    /// Meanwhile the connection has no share of its caller's, and can be evicted.
    fn hold_back(&self, refusal: &Response<Body>, delay: Duration) -> impl Future<Output = Option<()>> + use<'a> {
        let length = refusal.body().size_hint().lower().try_into().unwrap_or(0) + cost::of_headers(refusal.headers());
        let mut state = self.progress.state();
        state.phase = Phase::Refusing;
        self.progress.account.await_refusal(state.cost + cost::REQUEST + 2 * length);
        self.server.closing.run_until_cancelled(tokio::time::sleep(delay))
    }
}
