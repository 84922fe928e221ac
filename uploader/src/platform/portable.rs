//! The functions of `linux.rs`, from what every Unix has. Those that only add speed do nothing.

use std::fs::File;
use std::io::{self, IoSlice, Read as _};
use std::num::NonZero;
use std::ops::Range;
use std::time::Duration;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::net::{TcpSocket, TcpStream};

/// A Mac reports no hard limit, yet may refuse a soft one above this.
const MOST_FILES: u64 = 10_240;

pub fn set_direct(_: &File, _: bool) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

pub fn read_cached(_: &File, _: &mut [u8], _: u64) -> io::Result<usize> {
    Err(io::ErrorKind::Unsupported.into())
}

/// So no packs are made.
#[expect(clippy::unnecessary_wraps, reason = "it can fail on Linux")]
pub fn frees_single_pages(_: &File, _: u64) -> io::Result<bool> {
    Ok(false)
}

/// So a pack that was made elsewhere is freed only as a whole.
pub fn punch_hole(_: &File, _: Range<u64>) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

pub fn drop_cached(_: &File, _: u64, _: Option<NonZero<u64>>) {}

pub fn allocate(mut file: &File, size: u64) -> io::Result<()> {
    // A part would pass for the whole.
    io::copy(&mut io::repeat(0).take(size), &mut file).map(drop).inspect_err(|_| drop(file.set_len(0)))
}

pub fn stop_preempting() {}

pub fn raise_file_limit() {
    let files = getrlimit(Resource::Nofile);
    let most = files.maximum.map_or(MOST_FILES, |maximum| maximum.min(MOST_FILES));
    let _ = setrlimit(Resource::Nofile, Rlimit { current: files.current.map(|current| current.max(most)), ..files });
}

/// A client that stops reading keeps its connection, and its object's files, until it goes away.
pub fn limit_unread_output(_: &TcpStream, _: u32, _: Duration) {}

pub fn discard_input(stream: &TcpStream) -> io::Result<usize> {
    stream.try_read(&mut [0; 16 << 10])
}

/// No other system counts a socket's buffers against a memory limit.
pub fn narrow_buffers(_: &TcpSocket, _: usize) {}

pub fn set_input_buffer(_: &TcpStream, _: usize) {}

pub fn set_output_buffer(_: &TcpStream, _: usize) {}

pub fn write_apart(stream: &TcpStream, data: &[IoSlice]) -> io::Result<usize> {
    stream.try_write_vectored(data)
}

pub fn resident_heap() -> Option<usize> {
    None
}

pub fn trim_heap() {}
