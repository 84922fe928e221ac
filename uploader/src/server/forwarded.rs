//! What is believed of the client for which a proxy makes a request.

use std::net::{IpAddr, Ipv6Addr, SocketAddr};

use http::HeaderMap;
use stowage_crds::Network;

use super::peer::{Peer, Port};
use crate::protocol::options::Arrival;

/// With any of these, the peer is not the client.
const FORWARDING: [&str; 5] = ["x-forwarded-for", "x-forwarded-proto", "x-forwarded-host", "x-real-ip", "forwarded"];

/// `is_tls` is about the peer's own connection.
pub fn arrival(Peer { address: peer, port }: Peer, headers: &HeaderMap, trusted: &[Network], is_tls: bool) -> Arrival {
    let is_forwarded = FORWARDING.iter().any(|name| headers.contains_key(*name));
    let source = if is_forwarded { address(peer, headers, trusted) } else { Some(peer.to_canonical()) };
    let hops =
        headers.get_all("x-forwarded-proto").into_iter().flat_map(|line| line.as_bytes().split(|byte| *byte == b','));
    // Anyone is believed who says that a hop was in the clear.
    let is_secure = match hops.map(|scheme| scheme.trim_ascii().eq_ignore_ascii_case(b"https")).min() {
        Some(all_were_tls) => all_were_tls && (is_tls || trusted.iter().any(|network| network.contains(peer))),
        None => is_tls,
    };
    Arrival { peer, source, is_secure, is_path_style: port == Port::Console }
}

/// The client's address by `X-Forwarded-For`, if `peer` is trusted and has named one.
///
/// Each proxy appends its own peer to whatever it was sent. So the list is true from the right up to the first address
/// that is not trusted, and the rest is that client's own text. If all are trusted, the client is the leftmost.
pub fn address(peer: IpAddr, headers: &HeaderMap, trusted: &[Network]) -> Option<IpAddr> {
    let is_trusted = |address| trusted.iter().any(|network| network.contains(address));
    if !is_trusted(peer) {
        return None;
    }
    let lines = headers.get_all("x-forwarded-for").into_iter().rev();
    let mut client = None;
    for hop in lines.flat_map(|line| line.as_bytes().rsplit(|byte| *byte == b',')) {
        if !is_trusted(*client.insert(parse(hop)?)) {
            break;
        }
    }
    client
}

/// Some proxies add the port, or put IPv6 in brackets.
fn parse(hop: &[u8]) -> Option<IpAddr> {
    let hop = str::from_utf8(hop.trim_ascii()).ok()?;
    let with_port = || hop.parse().ok().map(|address: SocketAddr| address.ip());
    let in_brackets = || hop.strip_prefix('[')?.strip_suffix(']')?.parse::<Ipv6Addr>().ok().map(IpAddr::V6);
    hop.parse().ok().or_else(with_port).or_else(in_brackets).map(|address| address.to_canonical())
}
