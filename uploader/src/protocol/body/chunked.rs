//! Decodes `aws-chunked` bodies, however the network has split them.
//!
//! ```text
//! SIZE-IN-HEX[;chunk-signature=HEX] CRLF  DATA CRLF  ...  0[;chunk-signature=HEX] CRLF  [NAME:VALUE CRLF]... CRLF
//! ```

use bytes::{Buf as _, Bytes};
use sha2::{Digest as _, Sha256};

use crate::error::{Code, Error, Result};
use crate::protocol::signature::Chain;

const LONGEST_LINE: usize = 512;
const MOST_TRAILER_LINES: usize = 8;

enum State {
    Size,
    Data { left: u64 },
    DataEnd,
    Trailers { lines: usize },
}

pub struct Decoder {
    state: State,
    input: Bytes,
    line: Vec<u8>,
    /// For a signed body: the chain, the current chunk's hash so far, and the signature claimed for it.
    signed: Option<(Chain, Sha256, String)>,
    trailers: Vec<(String, String)>,
}

impl Decoder {
    pub fn new(chain: Option<Chain>) -> Self {
        let signed = chain.map(|chain| (chain, Sha256::new(), String::new()));
        Self { state: State::Size, input: Bytes::new(), line: Vec::new(), signed, trailers: Vec::new() }
    }

    /// Takes more of the body, once [`decode`](Self::decode) has returned `None`.
    pub fn feed(&mut self, input: Bytes) {
        self.input = input;
    }

    /// The next decoded bytes. A chunk's signature is checked after its bytes, so trust none before `finish`.
    pub fn decode(&mut self) -> Result<Option<Bytes>> {
        while !self.input.is_empty() {
            if let State::Data { left } = self.state {
                let data = self.input.split_to(self.input.len().min(left.try_into().unwrap_or(usize::MAX)));
                let left = left - data.len() as u64;
                self.state = if left == 0 { State::DataEnd } else { State::Data { left } };
                if let Some((_, hash, _)) = &mut self.signed {
                    hash.update(&data);
                }
                return Ok(Some(data));
            }
            if let Some(line) = self.take_line()? {
                self.advance(&line)?;
            }
        }
        Ok(None)
    }

    /// Passes over more of the body. Returns whether its framing is still sound.
    pub fn skip(&mut self, input: Bytes) -> bool {
        self.feed(input);
        std::iter::from_fn(|| self.decode().transpose()).all(|data| data.is_ok())
    }

    /// Checks that the body ended where it may, and returns its trailers.
    pub fn finish(mut self) -> Result<Vec<(String, String)>> {
        let complete = matches!(self.state, State::Trailers { .. }) && self.line.is_empty();
        Code::IncompleteBody.unless(complete, "The aws-chunked body ended before its last chunk.")?;
        let position = self.trailers.iter().position(|(name, _)| name == "x-amz-trailer-signature");
        let signature = position.map(|position| self.trailers.remove(position).1);
        if let Some((chain, ..)) = self.signed.as_mut().filter(|_| !self.trailers.is_empty()) {
            let lines: String = self.trailers.iter().flat_map(|(name, value)| [name, ":", value, "\n"]).collect();
            chain.check_trailer(&Sha256::digest(lines), &signature.unwrap_or_default())?;
        }
        Ok(self.trailers)
    }

    fn take_line(&mut self) -> Result<Option<String>> {
        let end = memchr::memchr(b'\n', &self.input);
        let taken = end.map_or(self.input.len(), |end| end + 1);
        if self.line.len() + taken > LONGEST_LINE {
            return Err(malformed("a line is too long"));
        }
        self.line.extend_from_slice(&self.input[..taken]);
        self.input.advance(taken);
        let line = end.map(|_| String::from_utf8(std::mem::take(&mut self.line)));
        line.transpose().map_err(|_| malformed("a line is not text"))
    }

    fn advance(&mut self, line: &str) -> Result<()> {
        match self.state {
            State::Size => {
                let line = line.trim_end();
                let (size, signature) = line.split_once(";chunk-signature=").unwrap_or((line, ""));
                let size = u64::from_str_radix(size, 16).ok().filter(|_| !size.starts_with('+'));
                let left = size.ok_or_else(|| malformed("a chunk's size is not hexadecimal"))?;
                if let Some((.., claimed)) = &mut self.signed {
                    signature.clone_into(claimed);
                }
                self.state = State::Data { left };
                if left == 0 {
                    self.end_chunk(State::Trailers { lines: 0 })?;
                }
            }
            State::DataEnd if line == "\r\n" => self.end_chunk(State::Size)?,
            State::Data { .. } | State::DataEnd => return Err(malformed("a chunk is longer than its size")),
            State::Trailers { lines: MOST_TRAILER_LINES } => return Err(malformed("it has too many trailers")),
            State::Trailers { lines } => {
                self.state = State::Trailers { lines: lines + 1 };
                if !line.trim().is_empty() {
                    let (name, value) = line.split_once(':').ok_or_else(|| malformed("a trailer has no colon"))?;
                    self.trailers.push((name.trim().to_ascii_lowercase(), value.trim().to_owned()));
                }
            }
        }
        Ok(())
    }

    fn end_chunk(&mut self, next: State) -> Result<()> {
        self.state = next;
        match &mut self.signed {
            Some((chain, hash, claimed)) => chain.check_chunk(&hash.finalize_reset(), claimed),
            None => Ok(()),
        }
    }
}

fn malformed(reason: &str) -> Error {
    Code::IncompleteBody.because(format!("The aws-chunked body is not valid: {reason}."))
}
