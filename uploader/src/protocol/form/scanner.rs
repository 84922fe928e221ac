//! Splits a `multipart/form-data` body at its delimiters, holding back only what might begin one.

use bytes::{Buf as _, Bytes};
use memchr::memmem::Finder;

use crate::bucket::Source;
use crate::error::{Code, Result};

/// The most white space that may follow a boundary on its line.
const MOST_PADDING: usize = 64;

pub enum Piece {
    Data(Bytes),
    /// `length` is what it took on the wire.
    Delimiter {
        last: bool,
        length: usize,
    },
}

pub struct Scanner<S> {
    pub source: S,
    buffer: Bytes,
    delimiter: Finder<'static>,
    started: bool,
}

/// What follows a boundary decides whether it is a delimiter.
enum Ending {
    Line(usize),
    Last,
    NotADelimiter,
    Unknown,
}

impl<S> Scanner<S> {
    pub fn with_source<T>(self, source: T) -> Scanner<T> {
        Scanner { source, buffer: self.buffer, delimiter: self.delimiter, started: self.started }
    }
}

impl<S: Source> Scanner<S> {
    pub fn new(source: S, boundary: &str) -> Self {
        // The first delimiter has no line break before it, so one is supplied.
        let delimiter = Finder::new(&format!("\n--{boundary}")).into_owned();
        Self { source, buffer: Bytes::from_static(b"\n"), delimiter, started: false }
    }

    pub fn buffered(&self) -> usize {
        self.buffer.len()
    }

    pub async fn next(&mut self) -> Result<Piece> {
        loop {
            if let Some(piece) = self.scan() {
                return Ok(piece);
            }
            let missing = || Code::MalformedForm.because("The form ends without its closing boundary.");
            let more = self.source.next().await?.ok_or_else(missing)?;
            self.buffer = if self.buffer.is_empty() { more } else { [&self.buffer[..], &more].concat().into() };
        }
    }

    fn scan(&mut self) -> Option<Piece> {
        let needle = self.delimiter.needle();
        let mut candidates =
            self.delimiter.find_iter(&self.buffer).map(|at| (at, ending(&self.buffer[at + needle.len()..])));
        let data = match candidates.find(|(_, ending)| !matches!(ending, Ending::NotADelimiter)) {
            Some((0, Ending::Line(rest))) => return Some(self.take_delimiter(needle.len() + rest, false)),
            Some((0, Ending::Last)) => return Some(self.take_delimiter(needle.len() + 2, true)),
            Some((at, _)) => at,
            None => {
                let mut tails = self.buffer.len().saturating_sub(needle.len())..self.buffer.len();
                tails.find(|at| needle.starts_with(&self.buffer[*at..])).unwrap_or(self.buffer.len())
            }
        };
        (data > 0).then(|| Piece::Data(self.buffer.split_to(data)))
    }

    fn take_delimiter(&mut self, length: usize, last: bool) -> Piece {
        // Hand-written clients end their lines with a bare LF. The first line shows which kind this is.
        if !std::mem::replace(&mut self.started, true) && self.buffer[..length].ends_with(b"\r\n") {
            self.delimiter = Finder::new(&[b"\r", self.delimiter.needle()].concat()).into_owned();
        }
        self.buffer.advance(length);
        Piece::Delimiter { last, length }
    }
}

fn ending(rest: &[u8]) -> Ending {
    let padding = rest.iter().take(MOST_PADDING).take_while(|byte| matches!(byte, b' ' | b'\t')).count();
    match (padding, &rest[padding..]) {
        (0, [b'-', b'-', ..]) => Ending::Last,
        (_, [b'\r', b'\n', ..]) => Ending::Line(padding + 2),
        (_, [b'\n', ..]) => Ending::Line(padding + 1),
        (_, [] | [b'\r']) | (0, [b'-']) => Ending::Unknown,
        _ => Ending::NotADelimiter,
    }
}
