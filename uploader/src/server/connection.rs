//! One client connection, from its handshake to a close that lets the last answer be read.
//!
//! It has buffers only while it is busy. Between requests it is a socket and a small task.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::FutureExt as _;
use tokio::io::AsyncWriteExt as _;
use tokio::net::TcpStream;
use tokio::time::timeout;

use super::exchange::{Ending, Exchange};
use super::peer::Peer;
use super::state::Server;
use super::tls::Tls;
use super::transport::{Socket, Transport};
use crate::budget::{Account, KIB};
use crate::platform;
use crate::protocol::response::failure;

/// A session, with the parts of records that it may hold each way.
const TLS_SESSION: usize = 48 * KIB;
/// hyper's state and its first buffers.
const BUFFERS: usize = 16 * KIB;
/// What the kernel may hold that it cannot send yet. Left alone it takes megabytes for a client that does not read.
const MOST_UNSENT: u32 = 64 << 10;

/// A closing connection waits this long for each further piece of a refused body, and so long in all.
const LINGER_IDLE: Duration = Duration::from_secs(2);
const LINGER: Duration = Duration::from_secs(30);
/// How long a connection beyond the limit may take to ask its one question.
const OVERLOADED_TIMEOUT: Duration = Duration::from_secs(2);

pub async fn serve(server: Arc<Server>, stream: TcpStream, peer: Peer, account: Account) {
    let _ = stream.set_nodelay(true);
    // Ends a download whose client has stopped reading, which would pin its files for ever.
    platform::limit_unread_output(&stream, MOST_UNSENT, 2 * server.idle_timeout);

    let patience = if account.is_overloaded { OVERLOADED_TIMEOUT } else { server.idle_timeout };
    let client = Client { server: &server, peer, account: Arc::new(account), patience };
    let mut socket = Socket::new(stream, &client.account);
    let may_send_more = match &server.tls {
        _ if !client.speaks(&socket, patience).await => false,
        None => client.converse(&mut socket, 0).await,
        Some(tls) => Box::pin(client.converse_securely(&mut socket, tls)).await,
    };
    if !may_send_more {
        return;
    }
    // Closing with unread input resets the connection, and the client would never see why it was refused.
    let _ = socket.shutdown().await;
    client.account.end_request(0);
    client.at_most(LINGER, socket.drain(LINGER_IDLE)).await;
}

struct Client<'a> {
    server: &'a Server,
    peer: Peer,
    account: Arc<Account>,
    /// How long a handshake or a head may take.
    patience: Duration,
}

impl Client<'_> {
    /// Waits for the client's next byte. False if the connection is to be closed instead.
    async fn speaks(&self, socket: &Socket<'_>, patience: Duration) -> bool {
        let mut byte = [0];
        tokio::select! {
            biased;
            peeked = timeout(patience, socket.stream().peek(&mut byte)) => matches!(peeked, Ok(Ok(1..))),
            () = self.account.evicted() => false,
            () = self.server.closing.cancelled() => false,
        }
    }

    /// Gives `work` up after `longest`, or when the connection is evicted.
    async fn at_most(&self, longest: Duration, work: impl Future<Output = ()>) {
        tokio::select! { biased; _ = timeout(longest, work) => {}, () = self.account.evicted() => {} }
    }

    async fn converse_securely(&self, socket: &mut Socket<'_>, tls: &Tls) -> bool {
        let handshake = async {
            self.account.hold_for_connection(TLS_SESSION).await.ok()?;
            Box::pin(timeout(self.patience, tls.acceptor().accept(socket))).await.ok()?.ok().map(Box::new)
        };
        let secured = tokio::select! { secured = handshake => secured, () = self.account.evicted() => None };
        let Some(mut secured) = secured else { return false };
        secured.get_mut().1.set_buffer_limit(Some(TLS_SESSION / 2));
        self.converse(&mut *secured, TLS_SESSION).await
    }

    /// Answers requests on a connection that costs `at_rest` between them. Returns whether the client may send more.
    async fn converse<'a>(&self, stream: &mut impl Transport<'a>, at_rest: usize) -> bool {
        let Self { server, peer, account, patience } = self;
        let (mut unread, mut rest) = (Bytes::new(), *patience);
        loop {
            let ending = if account.hold_for_connection(BUFFERS).await.is_ok() {
                let exchange = Exchange::new(server, *peer, account.clone(), at_rest + BUFFERS);
                Box::pin(exchange.run(stream, unread, *patience)).await
            } else {
                Ending::NoRoom
            };
            account.stay(at_rest);
            let last_words = match ending {
                Ending::Paused { unread: left, has_answered } => {
                    unread = left;
                    rest = if has_answered { server.keep_alive } else { rest };
                    stream.socket().rest();
                    if !unread.is_empty() || self.speaks(stream.socket(), rest).await {
                        continue;
                    }
                    return false;
                }
                Ending::Closed { may_send_more } => return may_send_more,
                Ending::SlowHead => failure::header_timeout(),
                Ending::NoRoom => {
                    let delay = server.budget.refusal_delay(false, 0);
                    server.closing.run_until_cancelled(self.at_most(delay, stream.socket().ignore_input(delay))).await;
                    failure::no_room()
                }
            };
            // The socket has room unless the client has stopped reading, and then it would not read this either.
            let tell = async { stream.write_all(last_words.as_bytes()).await.and(stream.flush().await) };
            tokio::task::coop::unconstrained(tell).now_or_never();
            return true;
        }
    }
}
