//! Where a connection comes from, and to which port.

use std::net::IpAddr;

#[derive(Clone, Copy)]
pub struct Peer {
    pub address: IpAddr,
    pub port: Port,
}

/// Which of the server's ports a client has come to. Both serve the API.
#[derive(Clone, Copy, PartialEq)]
pub enum Port {
    Uploads,
    Console,
}
