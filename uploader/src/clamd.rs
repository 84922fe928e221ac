//! A client of ClamAV's daemon, for its `INSTREAM` command.

use std::io;
use std::time::Duration;

use tokio::io::{AsyncBufReadExt as _, AsyncReadExt as _, AsyncWriteExt as _, BufReader};
use tokio::net::TcpStream;

const CONNECT_PATIENCE: Duration = Duration::from_secs(5);
/// For each write. The verdict may take a second more for each MiB.
const PATIENCE: Duration = Duration::from_secs(30);
const LONGEST_ANSWER: u64 = 512;
/// What clamd "finds" in a file that it gave up on, where `AlertExceedsMax` is on.
const GAVE_UP: &str = "Heuristics.Limits.Exceeded";

#[derive(Debug, PartialEq)]
pub enum Verdict {
    Clean,
    /// With the signature's name.
    Infected(String),
    /// With the name of the limit that the file is beyond.
    Beyond(String),
}

pub struct Scanning {
    stream: TcpStream,
    size: u64,
}

impl Scanning {
    pub async fn begin(address: &str) -> io::Result<Self> {
        let mut stream = within(CONNECT_PATIENCE, TcpStream::connect(address)).await?;
        stream.set_nodelay(true)?;
        stream.write_all(b"zINSTREAM\0").await?;
        Ok(Self { stream, size: 0 })
    }

    /// Returns a verdict if clamd has hung up with one, which is then never [`Verdict::Clean`].
    pub async fn send(&mut self, data: &[u8]) -> io::Result<Option<Verdict>> {
        // A chunk of no bytes would end the file here, and leave the rest unseen.
        if data.is_empty() {
            return Ok(None);
        }
        self.size += data.len() as u64;
        self.send_chunk(data).await
    }

    pub async fn finish(mut self) -> io::Result<Verdict> {
        match self.send_chunk(&[]).await? {
            Some(early) => Ok(early),
            None => within(PATIENCE + Duration::from_secs(self.size >> 20), self.verdict()).await,
        }
    }

    async fn send_chunk(&mut self, data: &[u8]) -> io::Result<Option<Verdict>> {
        let length = u32::try_from(data.len()).map_err(io::Error::other)?.to_be_bytes();
        let mut chunk = bytes::Buf::chain(&length[..], data);
        let Err(error) = within(PATIENCE, self.stream.write_all_buf(&mut chunk)).await else { return Ok(None) };
        let last_words = within(Duration::from_secs(1), self.verdict()).await;
        last_words.ok().filter(|verdict| *verdict != Verdict::Clean).map(Some).ok_or(error)
    }

    async fn verdict(&mut self) -> io::Result<Verdict> {
        let mut answer = Vec::new();
        BufReader::new((&mut self.stream).take(LONGEST_ANSWER)).read_until(0, &mut answer).await?;
        let answer = String::from_utf8_lossy(&answer);
        parse(&answer).ok_or_else(|| io::Error::other(format!("it answered {answer:?}")))
    }
}

fn parse(answer: &str) -> Option<Verdict> {
    let answer = answer.strip_suffix('\0')?;
    if answer.starts_with("INSTREAM size limit exceeded") {
        return Some(Verdict::Beyond("StreamMaxLength".to_owned()));
    }
    let finding = answer.strip_prefix("stream: ")?;
    let Some(name) = finding.strip_suffix(" FOUND") else { return (finding == "OK").then_some(Verdict::Clean) };
    Some(match name.strip_prefix(GAVE_UP) {
        Some(limit) => Verdict::Beyond(limit.trim_start_matches('.').to_owned()),
        None => Verdict::Infected(name.to_owned()),
    })
}

async fn within<T>(patience: Duration, step: impl Future<Output = io::Result<T>>) -> io::Result<T> {
    tokio::time::timeout(patience, step).await?
}
