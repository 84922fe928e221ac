//! One client connection, from its handshake to a close that lets the last answer be read.

use std::convert::Infallible;
use std::net::{IpAddr, SocketAddr};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use http::{HeaderValue, Request, Response, header};
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt as _};
use tokio::net::TcpStream;
use tokio::time::timeout;

use super::Server;
use super::access_log::Entry;
use super::rationed::Rationed;
use crate::protocol::{Body, failure};

const MOST_HEADERS: usize = 256;
/// A closing connection waits this long for each further piece of a refused body, and so long in all.
const LINGER_IDLE: Duration = Duration::from_secs(2);
const LINGER: Duration = Duration::from_secs(30);
/// How long a connection beyond the limit may take to ask its one question.
const OVERLOADED_PATIENCE: Duration = Duration::from_secs(2);

pub async fn serve(server: Arc<Server>, mut stream: TcpStream, peer: SocketAddr, overloaded: bool) {
    let _ = stream.set_nodelay(true);
    // Ends a download whose client has stopped reading, which would pin its files for ever.
    let stalled = (2 * server.idle_timeout).as_millis().try_into().unwrap_or(u32::MAX);
    let _ = rustix::net::sockopt::set_tcp_user_timeout(&stream, stalled);

    let client = Client { server: &server, peer: peer.ip(), overloaded };
    let ended_cleanly = match &server.tls {
        None => client.converse(&mut stream).await,
        Some(tls) => match timeout(client.patience(), tls.acceptor().accept(&mut stream)).await {
            Ok(Ok(secured)) => Box::pin(client.converse(secured)).await,
            _ => return,
        },
    };
    if !ended_cleanly {
        let _ = timeout(LINGER, linger(&mut stream)).await;
    }
}

/// Closing with unread input resets the connection, and the client would never see why it was refused.
async fn linger(stream: &mut TcpStream) {
    let _ = stream.shutdown().await;
    while let Ok(Ok(())) = timeout(LINGER_IDLE, stream.readable()).await {
        match discard(stream) {
            Ok(1..) => tokio::task::coop::consume_budget().await,
            Err(error) if error.kind() == std::io::ErrorKind::WouldBlock => {}
            _ => return,
        }
    }
}

/// Not async, so that the buffer is on the stack and no waiting connection holds one.
fn discard(stream: &TcpStream) -> std::io::Result<usize> {
    stream.try_read(&mut [0; 16 * 1024])
}

struct Client<'a> {
    server: &'a Server,
    peer: IpAddr,
    overloaded: bool,
}

impl Client<'_> {
    fn patience(&self) -> Duration {
        if self.overloaded { OVERLOADED_PATIENCE } else { self.server.idle_timeout }
    }

    /// Answers requests until the connection ends. Returns whether the client has nothing more to send.
    async fn converse(&self, stream: impl AsyncRead + AsyncWrite + Unpin) -> bool {
        let refused = AtomicBool::new(false);
        let service = service_fn(|request| async {
            let response = self.answer(request).await;
            let closes = response.headers().contains_key(header::CONNECTION);
            refused.store(closes, Ordering::Relaxed);
            Ok::<_, Infallible>(response)
        });
        let stream = Rationed::new(stream, &self.server.connections);
        let mut connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(self.patience())
            .max_buf_size(stream.buffer_size())
            .max_headers(MOST_HEADERS)
            .half_close(true)
            .serve_connection(TokioIo::new(stream), service);
        let outcome = if let Some(outcome) = self.server.closing.run_until_cancelled(&mut connection).await {
            outcome
        } else {
            Pin::new(&mut connection).graceful_shutdown();
            (&mut connection).await
        };

        let parts = connection.into_parts();
        match outcome {
            Ok(()) => !refused.load(Ordering::Relaxed),
            // An idle connection just closes. One that stalled within its headers is told why.
            Err(error) if error.is_timeout() && parts.read_buf.is_empty() => true,
            Err(error) if error.is_timeout() => {
                let mut stream = parts.io.into_inner();
                let tell =
                    async { stream.write_all(failure::header_timeout().as_bytes()).await.and(stream.flush().await) };
                let _ = timeout(LINGER_IDLE, tell).await;
                false
            }
            Err(error) => !error.is_parse(),
        }
    }

    async fn answer(&self, request: Request<Incoming>) -> Response<Body> {
        let entry = Entry::begin(self.server, self.peer, &request);
        let (mut response, trace) = self.server.endpoint.handle(request, self.overloaded).await;
        response.extensions_mut().clone_from(&self.server.header_case);
        if self.server.leaving.is_cancelled() {
            response.headers_mut().insert(header::CONNECTION, HeaderValue::from_static("close"));
        }
        entry.finish(&response, trace);
        response
    }
}
