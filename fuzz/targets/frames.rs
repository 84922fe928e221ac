//! Sealed chunks open as they were. A damaged or misplaced one does not, and if it is encrypted, not even
//! with its CRC made right.
#![no_main]

use stowage_fuzz::{Edit, edited};
use stowage_uploader::fuzzing::frames::{CHUNK, Codec, Layout};
use stowage_uploader::fuzzing::{Code, Key};

libfuzzer_sys::fuzz_target!(|input: (Option<[u8; 32]>, [u8; 16], [u32; 2], u8, u16, &[u8], Vec<Edit>)| {
    let (key, salt, [first, other], full_chunks, bit, tail, edits) = input;
    let codec = |salt, key: Option<[u8; 32]>| Codec::new(salt, key.map(|key| Key::new(key.to_vec())).as_ref());
    let (own, first, other) = (codec(salt, key), u64::from(first), u64::from(other));

    let mut chunks = vec![vec![full_chunks; CHUNK]; usize::from(full_chunks.saturating_sub(253))];
    if chunks.is_empty() || !tail.is_empty() {
        chunks.push(tail[..tail.len().min(CHUNK)].to_vec());
    }
    let room = vec![0; own.layout.trailer()];
    let mut stored = chunks.iter().map(|chunk| [&chunk[..], &room].concat()).collect::<Vec<_>>().concat();
    own.seal(first, &mut stored, true).unwrap();
    let size = chunks.iter().map(|chunk| chunk.len() as u64).sum();
    assert_eq!((stored.len() as u64, chunks.len() as u64), (own.layout.stored_size(size), Layout::frames(size)));

    for ((index, frame), chunk) in (first..).zip(stored.chunks(own.layout.frame())).zip(&chunks) {
        let last = index + 1 == first + chunks.len() as u64;
        assert_eq!(open(&own, index, frame, last).as_ref(), Some(chunk));
        assert!(other == index || other >> 32 != index >> 32 || open(&own, other, frame, last).is_none());
        let (mut flipped, bit) = (frame.to_vec(), usize::from(bit) % (frame.len() * 8));
        flipped[bit / 8] ^= 1 << (bit % 8);
        assert_eq!(open(&own, index, &flipped, last), None);

        let forged = with_crc(edited(frame, &edits), salt, index);
        let opened = open(&own, index, &forged, last);
        let Some(key) = key else { continue };
        assert_eq!(opened.is_some(), forged == frame);
        assert_eq!(open(&own, index, frame, !last), None, "a segment can be cut off");
        assert_eq!(open(&own, other, &with_crc(frame.to_vec(), salt, other), last).is_some(), other == index);
        let (other_salt, other_key) = (salt.map(|byte| !byte), key.map(|byte| !byte));
        assert_eq!(open(&codec(salt, Some(other_key)), index, frame, last), None);
        let moved = with_crc(frame.to_vec(), other_salt, index);
        assert_eq!(open(&codec(other_salt, Some(key)), index, &moved, last), None);
    }
});

fn open(codec: &Codec, index: u64, frame: &[u8], last: bool) -> Option<Vec<u8>> {
    let mut frame = frame.to_vec();
    codec.open(index, &mut frame, last).inspect_err(|error| assert_eq!(error.code, Code::Damaged)).ok()?;
    frame.truncate(frame.len() - codec.layout.trailer());
    Some(frame)
}

fn with_crc(mut frame: Vec<u8>, salt: [u8; 16], index: u64) -> Vec<u8> {
    if let Some((stored, crc)) = frame.split_last_chunk_mut() {
        let position = [&salt[..], &index.to_be_bytes()].concat();
        *crc = (crc_fast::crc32_iscsi(stored) ^ crc_fast::crc32_iscsi(&position)).to_be_bytes();
    }
    frame
}
