//! What the fuzz targets share: the ways in which a network, or someone on it, treats a message.

mod cost;
mod recipe;

use bytes::Bytes;
pub use cost::{KIB, Parser};
pub use recipe::{Grammar, Recipe};
use stowage_uploader::fuzzing::Head;

/// Reads a request's line and headers, with bare line feeds. `None` for what the HTTP layer would refuse.
pub fn head(request: &[u8]) -> Option<Head> {
    let mut lines = request.split(|byte| *byte == b'\n');
    let (method, target) = str::from_utf8(lines.next()?).ok()?.split_once(' ')?;
    let mut builder = http::Request::builder().method(method).uri(target);
    for line in lines.by_ref().take(256) {
        let colon = line.iter().position(|byte| *byte == b':')?;
        builder = builder.header(&line[..colon], &line[colon + 1..]);
    }
    lines.next().is_none().then_some(Head::new(builder.body(()).ok()?.into_parts().0))
}

/// Cuts `body` into pieces whose lengths cycle through `cuts`. With no cuts it stays whole.
pub fn split(body: &[u8], cuts: &[u8]) -> Vec<Bytes> {
    let (mut rest, mut lengths, mut pieces) = (Bytes::copy_from_slice(body), cuts.iter().cycle(), Vec::new());
    while !rest.is_empty() {
        let length = lengths.next().map_or(rest.len(), |length| usize::from(*length) + 1);
        pieces.push(rest.split_to(length.min(rest.len())));
    }
    pieces
}

/// Where to alter a message, how many bytes to take out, and what to put in.
pub type Edit<'a> = (u16, u8, &'a [u8]);

pub fn edited(message: &[u8], edits: &[Edit]) -> Vec<u8> {
    let mut message = message.to_vec();
    for (at, removed, inserted) in edits {
        let start = usize::from(*at) % (message.len() + 1);
        let end = message.len().min(start + usize::from(*removed));
        message.splice(start..end, inserted.iter().copied());
    }
    message
}
