//! Linux's own calls.

use std::fs::File;
use std::io::{self, IoSlice, IoSliceMut};
use std::mem::MaybeUninit;
use std::num::NonZero;
use std::ops::Range;
use std::os::unix::fs::MetadataExt as _;
use std::time::Duration;

use nix::sys::socket::setsockopt;
use nix::{setsockopt_impl, sockopt_impl};
use rustix::fs::{Advice, FallocateFlags, FsWord, OFlags};
use rustix::io::ReadWriteFlags;
use rustix::net::RecvFlags;
use rustix::process::{Resource, Rlimit, getpriority_process, getrlimit, setpriority_process, setrlimit};
use socket2::SockRef;
use thread_priority::{NormalThreadSchedulePolicy, ThreadPriority, ThreadPriorityOsValue, ThreadSchedulePolicy};
use tokio::io::Interest;
use tokio::net::{TcpSocket, TcpStream};

/// ext4, XFS and tmpfs, by their magic numbers.
const FREEING_PAGES: [FsWord; 3] = [0xef53, 0x5846_5342, 0x0102_1994];

sockopt_impl!(BufferLock, SetOnly, libc::SOL_SOCKET, libc::SO_BUF_LOCK, usize);
sockopt_impl!(WindowClamp, SetOnly, libc::IPPROTO_TCP, libc::TCP_WINDOW_CLAMP, usize);

/// Has reads and writes bypass the page cache, or use it again. Fails if the file system has no such way.
pub fn set_direct(file: &File, is_direct: bool) -> io::Result<()> {
    Ok(rustix::fs::fcntl_setfl(file, if is_direct { OFlags::DIRECT } else { OFlags::empty() })?)
}

/// Reads only what is in the page cache, and so never waits for the disk.
pub fn read_cached(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    Ok(rustix::io::preadv2(file, &mut [IoSliceMut::new(buffer)], offset, ReadWriteFlags::NOWAIT)?)
}

/// Frees a range of a file, which then reads as zeros. Fails with `Unsupported` where the file system cannot.
pub fn punch_hole(file: &File, range: Range<u64>) -> io::Result<()> {
    let flags = FallocateFlags::PUNCH_HOLE | FallocateFlags::KEEP_SIZE;
    Ok(rustix::fs::fallocate(file, flags, range.start, range.end - range.start)?)
}

/// Whether a hole of one `page` in this empty file frees that page. The file is left empty.
pub fn frees_single_pages(file: &File, page: u64) -> io::Result<bool> {
    // Btrfs claims to, but keeps an extent for as long as any of it is used. Others are untried.
    let known = FREEING_PAGES.contains(&rustix::fs::fstatfs(file)?.f_type);
    let punch_one_of_two = || {
        allocate(file, 2 * page)?;
        punch_hole(file, 0..page)?;
        let taken = file.metadata()?.blocks() * 512;
        file.set_len(0).map(|()| taken == page)
    };
    match known.then(punch_one_of_two) {
        Some(Err(error)) if error.kind() == io::ErrorKind::Unsupported => Ok(false),
        outcome => outcome.unwrap_or(Ok(false)),
    }
}

/// Starts writing out dirty pages, and drops those already written. Without a `length` it reaches the file's end.
pub fn drop_cached(file: &File, offset: u64, length: Option<NonZero<u64>>) {
    let _ = rustix::fs::fadvise(file, offset, length, Advice::DontNeed);
}

/// Makes an empty file take up `size` bytes of its volume.
pub fn allocate(file: &File, size: u64) -> io::Result<()> {
    Ok(rustix::fs::fallocate(file, FallocateFlags::empty(), 0, size)?)
}

/// Keeps this thread from taking a core away from another when it wakes.
pub fn stop_preempting() {
    let Ok(niceness) = getpriority_process(None) else { return };
    let policy = ThreadSchedulePolicy::Normal(NormalThreadSchedulePolicy::Batch);
    let priority = ThreadPriority::Os(ThreadPriorityOsValue::default());
    // A sandbox may refuse, which costs only speed. The library also sets a niceness, so ours is put back.
    let _ = thread_priority::set_thread_priority_and_policy(thread_priority::thread_native_id(), priority, policy);
    let _ = setpriority_process(None, niceness);
}

/// Lets the process open as many files as the system allows.
pub fn raise_file_limit() {
    let files = getrlimit(Resource::Nofile);
    let _ = setrlimit(Resource::Nofile, Rlimit { current: files.maximum, ..files });
}

/// For a client that does not read, the kernel holds no more than `bytes`, and ends the connection after `longest`.
pub fn limit_unread_output(stream: &TcpStream, bytes: u32, longest: Duration) {
    let _ = rustix::net::sockopt::set_tcp_user_timeout(stream, longest.as_millis().try_into().unwrap_or(u32::MAX));
    let _ = SockRef::from(stream).set_tcp_notsent_lowat(bytes);
}

/// Like `try_read`, for bytes that are not wanted. Linux does not even fill the buffer.
pub fn discard_input(stream: &TcpStream) -> io::Result<usize> {
    let mut buffer = [MaybeUninit::<u8>::uninit(); 16 << 10];
    stream.try_io(Interest::READABLE, || Ok(rustix::net::recv(stream, &mut buffer, RecvFlags::TRUNC)?.1))
}

/// Has a listener's connections begin with buffers of `size`.
pub fn narrow_buffers(listener: &TcpSocket, size: usize) {
    const ONLY_OUTPUT: usize = 1;
    const ETHERNET: usize = 1460;
    let socket = SockRef::from(listener);
    // The kernel doubles what it is given.
    let _ = socket.set_recv_buffer_size(size / 2);
    let _ = socket.set_send_buffer_size(size / 2);
    // With a locked input buffer the handshake rules out any window over 64 KiB. Before Linux 5.14 that must stay so.
    let _ = setsockopt(listener, BufferLock, &ONLY_OUTPUT);
    // Loopback and jumbo frames have segments that are larger than the window, and their sender would stall.
    let _ = socket.set_tcp_mss((size / 4).max(ETHERNET).try_into().unwrap_or(u32::MAX));
}

pub fn set_input_buffer(stream: &TcpStream, size: usize) {
    let _ = SockRef::from(stream).set_recv_buffer_size(size / 2);
    // The window would keep the bound that it had from the first buffer.
    let _ = setsockopt(stream, WindowClamp, &size);
}

pub fn set_output_buffer(stream: &TcpStream, size: usize) {
    let _ = SockRef::from(stream).set_send_buffer_size(size / 2);
}

/// Like `try_write_vectored`, but the next write does not join this one's packet, which it would past a full buffer.
pub fn write_apart(stream: &TcpStream, data: &[IoSlice]) -> io::Result<usize> {
    let flags = libc::MSG_EOR | libc::MSG_NOSIGNAL;
    stream.try_io(Interest::WRITABLE, || SockRef::from(stream).send_vectored_with_flags(data, flags))
}

/// How much of the process is in memory, apart from mapped files.
pub fn resident_heap() -> Option<usize> {
    let figures = std::fs::read_to_string("/proc/self/statm").ok()?;
    let mut pages = figures.split(' ').skip(1).map(|pages| pages.parse::<usize>().ok());
    Some(pages.next()??.saturating_sub(pages.next()??) * rustix::param::page_size())
}

/// Gives the kernel every free page of the heap. By itself glibc gives back only those at its end.
pub fn trim_heap() {
    #[cfg(target_env = "gnu")]
    #[expect(unsafe_code, reason = "no library wraps it")]
    // SAFETY: it takes no pointer, and holds the allocator's own locks.
    unsafe {
        libc::malloc_trim(0);
    }
}
