//! Linux's own calls.

use std::fs::File;
use std::io;
use std::mem::MaybeUninit;
use std::num::NonZero;
use std::time::Duration;

use rustix::fs::{Advice, FallocateFlags, OFlags};
use rustix::net::RecvFlags;
use rustix::process::{Resource, Rlimit, getpriority_process, getrlimit, setpriority_process, setrlimit};
use thread_priority::{NormalThreadSchedulePolicy, ThreadPriority, ThreadPriorityOsValue, ThreadSchedulePolicy};
use tokio::io::Interest;
use tokio::net::TcpStream;

/// Has writes bypass the page cache, or use it again. Fails if the file system takes no direct writes.
pub fn set_direct(file: &File, is_direct: bool) -> io::Result<()> {
    Ok(rustix::fs::fcntl_setfl(file, if is_direct { OFlags::DIRECT } else { OFlags::empty() })?)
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
    let _ = socket2::SockRef::from(stream).set_tcp_notsent_lowat(bytes);
}

/// Like `try_read`, for bytes that are not wanted. Linux does not even fill the buffer.
pub fn discard_input(stream: &TcpStream) -> io::Result<usize> {
    let mut buffer = [MaybeUninit::<u8>::uninit(); 16 << 10];
    stream.try_io(Interest::READABLE, || Ok(rustix::net::recv(stream, &mut buffer, RecvFlags::TRUNC)?.1))
}
