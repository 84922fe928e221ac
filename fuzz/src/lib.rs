//! What the fuzz targets share: the ways in which a network, or someone on it, treats a message.

use bytes::Bytes;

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
