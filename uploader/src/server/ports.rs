//! Takes the connections that come to the upload port and to the console's.

use std::io;
use std::net::SocketAddr;
use std::os::fd::AsFd as _;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context as _;
use tokio::net::{TcpListener, TcpSocket, TcpStream};

use super::connection;
use super::heap::Heap;
use super::peer::{Peer, Port};
use super::state::Server;
use crate::budget::Account;
use crate::platform;

pub struct Ports {
    pub uploads: TcpListener,
    pub console: Option<TcpListener>,
}

pub fn bind(address: SocketAddr, flag: &str, narrow_buffers: Option<usize>) -> anyhow::Result<TcpListener> {
    let bind = || {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(true)?;
        narrow_buffers.inspect(|size| platform::narrow_buffers(&socket, *size));
        socket.bind(address)?;
        socket.listen(4096)
    };
    bind().with_context(|| format!("cannot listen on {address}; choose another address with {flag}"))
}

impl Ports {
    /// The same sockets, for the runtime that has been entered.
    pub fn duplicate(&self) -> io::Result<Self> {
        let duplicate = |listener: &TcpListener| TcpListener::from_std(listener.as_fd().try_clone_to_owned()?.into());
        Ok(Self { uploads: duplicate(&self.uploads)?, console: self.console.as_ref().map(duplicate).transpose()? })
    }

    /// Until the server closes.
    pub async fn serve(self: Arc<Self>, server: Arc<Server>) {
        let (budget, mut heap) = (&server.budget, Heap::new());
        while let Some(accepted) = server.closing.run_until_cancelled(self.accept()).await {
            match accepted {
                Ok((stream, peer)) => {
                    if let Some(account) = Account::open(budget) {
                        tokio::spawn(connection::serve(server.clone(), stream, peer, account));
                    }
                    if budget.socket_buffers.is_some() {
                        heap.make_room_for_sockets(budget);
                        if budget.is_scarce() {
                            budget.catch_up().await;
                        }
                    }
                }
                Err(error) => {
                    tracing::warn!(error = error.to_string(), "cannot accept a connection");
                    tokio::time::sleep(Duration::from_millis(100)).await;
                }
            }
        }
    }

    async fn accept(&self) -> io::Result<(TcpStream, Peer)> {
        let (accepted, port) = tokio::select! {
            accepted = self.uploads.accept() => (accepted, Port::Uploads),
            Some(accepted) = async { Some(self.console.as_ref()?.accept().await) } => (accepted, Port::Console),
        };
        accepted.map(|(stream, address)| (stream, Peer { address: address.ip(), port }))
    }
}
