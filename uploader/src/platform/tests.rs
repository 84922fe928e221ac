//! What both sets of functions must do alike.

use std::io::ErrorKind;
use std::os::unix::fs::MetadataExt as _;

use rustix::process::{Resource, getrlimit};
use tokio::io::AsyncWriteExt as _;
use tokio::net::{TcpListener, TcpStream};

#[test]
fn an_allocated_file_has_its_blocks() {
    let file = tempfile::tempfile().unwrap();
    super::allocate(&file, 1 << 20).unwrap();
    file.sync_all().unwrap();
    let metadata = file.metadata().unwrap();
    assert_eq!(metadata.len(), 1 << 20);
    assert!(metadata.blocks() * 512 >= 1 << 20, "{} blocks", metadata.blocks());
}

#[test]
fn the_file_limit_is_raised_and_never_lowered() {
    let number = |limit: Option<u64>| limit.unwrap_or(u64::MAX);
    let before = getrlimit(Resource::Nofile);
    super::raise_file_limit();
    let least = number(before.current).max(number(before.maximum).min(10_240));
    assert!(number(getrlimit(Resource::Nofile).current) >= least);
}

#[tokio::test]
async fn discarded_input_is_counted_up_to_its_end() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let mut client = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
    let (server, _) = listener.accept().await.unwrap();
    client.write_all(&vec![7; 40_000]).await.unwrap();
    drop(client);
    let mut discarded = 0;
    loop {
        server.readable().await.unwrap();
        match super::discard_input(&server) {
            Ok(0) => break,
            Ok(count) => discarded += count,
            Err(error) => assert_eq!(error.kind(), ErrorKind::WouldBlock),
        }
    }
    assert_eq!(discarded, 40_000);
}
