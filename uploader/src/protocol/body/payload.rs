//! A request's body, with its framing removed and its SHA-256 checked.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http_body_util::BodyExt as _;
use hyper::body::{Body as _, Incoming};

use super::chunked::Decoder;
use super::content_hash::ContentHash;
use crate::bucket::{Source, Trailing};
use crate::budget::Account;
use crate::error::{Code, Result};
use crate::protocol::options::{self, digests};
use crate::protocol::request::fields::{Field, Fields};
use crate::protocol::request::head::Head;
use crate::protocol::signature::Chain;
use crate::protocol::wire::text;

pub struct Payload {
    body: Incoming,
    idle_timeout: Duration,
    account: Arc<Account>,
    /// What each byte costs that the reader keeps, and how many have been paid for.
    price: usize,
    paid: u64,
    /// Bytes taken off the wire.
    pub received: u64,
    /// The size once decoded, where the request gives it.
    pub size: Option<u64>,
    ended: bool,
    sha256: Option<Box<ContentHash>>,
    decoder: Option<Box<Decoder>>,
    /// Follows a body that may be framed without saying how, for as long as it looks so.
    suspicion: Option<Box<Decoder>>,
    announced_trailer: Option<Field>,
    trailers: Fields,
}

impl Payload {
    pub fn new(body: Incoming, idle_timeout: Duration, account: Arc<Account>) -> Self {
        Self {
            size: body.size_hint().exact(),
            body,
            idle_timeout,
            account,
            price: 0,
            paid: 0,
            received: 0,
            ended: false,
            sha256: None,
            decoder: None,
            suspicion: None,
            announced_trailer: None,
            trailers: Fields::default(),
        }
    }

    /// Sets up the decoding and the checks that the request asks for.
    pub fn prepare(&mut self, head: &Head, fields: &Fields, chain: Option<Chain>) -> Result<()> {
        // hyper has removed the chunks, and would leave any other coding in the bytes.
        let codings = head.header("transfer-encoding").unwrap_or_default();
        let is_plain = list(&codings).filter(|coding| !coding.eq_ignore_ascii_case("identity")).count() <= 1;
        Code::NotImplemented.unless(is_plain, "The only Transfer-Encoding is chunked.")?;

        self.announced_trailer = fields.option_value("trailer").map(|name| Field::new(name, ""));
        let decoded = fields.parse("decoded-content-length", "give a number of bytes", |_, size| text::number(size))?;
        self.decoder = fields.option("content-sha256").map(|field| self.verify_by(field, chain)).transpose()?.flatten();
        let encodings = head.header("content-encoding").unwrap_or_default();
        if self.decoder.is_none() && list(&encodings).any(|coding| coding.eq_ignore_ascii_case("aws-chunked")) {
            // Alone the word proves nothing: tools copy it from the headers of another object.
            let is_framed = decoded.is_some() || self.announced_trailer.is_some();
            *(if is_framed { &mut self.decoder } else { &mut self.suspicion }) = Some(Box::new(Decoder::new(None)));
        }
        self.size = decoded.or(self.size.filter(|_| self.decoder.is_none()));
        Ok(())
    }

    /// Follows `content-sha256`. Returns a decoder if it says that the body is framed.
    fn verify_by(&mut self, field: &Field, chain: Option<Chain>) -> Result<Option<Box<Decoder>>> {
        let chain = match field.value.as_str() {
            "STREAMING-UNSIGNED-PAYLOAD-TRAILER" => None,
            "STREAMING-AWS4-HMAC-SHA256-PAYLOAD" | "STREAMING-AWS4-HMAC-SHA256-PAYLOAD-TRAILER" => {
                Some(chain.ok_or_else(|| field.invalid("signed chunks need a V4 Authorization header"))?)
            }
            other if other.starts_with("STREAMING-") => {
                return Err(field.refuse(Code::NotImplemented, "this kind of streaming is not implemented"));
            }
            _ => {
                self.sha256 = ContentHash::new(field)?;
                return Ok(None);
            }
        };
        Ok(Some(Box::new(Decoder::new(chain))))
    }

    /// What has been read is then charged at `price` a byte before more is waited for.
    pub fn charge(&mut self, price: usize) {
        self.price = price;
    }

    /// Returns what was charged.
    pub fn stop_charging(&mut self) -> usize {
        std::mem::take(&mut self.price).saturating_mul(self.paid.try_into().unwrap_or(usize::MAX))
    }

    /// The whole body, which may have `limit` bytes.
    pub async fn collect(&mut self, limit: usize) -> Result<Vec<u8>> {
        let too_large =
            || Code::DocumentTooLarge.because(format!("This request's body may have at most {limit} bytes."));
        if self.size.is_some_and(|size| size > limit as u64) {
            return Err(too_large());
        }
        let mut bytes = Vec::new();
        while let Some(data) = self.next().await? {
            if bytes.len() + data.len() > limit {
                return Err(too_large());
            }
            bytes.extend_from_slice(&data);
        }
        Ok(bytes)
    }

    /// Whether the body has a hash or a framing, by which it is known to be sound only at its end.
    pub fn is_checked(&self) -> bool {
        self.sha256.is_some() || self.decoder.is_some() || self.suspicion.is_some()
    }

    /// Whether nothing of the body is left on the connection.
    pub fn is_consumed(&self) -> bool {
        self.ended || self.body.is_end_stream()
    }

    async fn next_on_wire(&mut self) -> Result<Option<Bytes>> {
        if self.price > 0 && self.paid < self.received {
            let unpaid = usize::try_from(self.received - self.paid).unwrap_or(usize::MAX);
            self.account.hold(self.price.saturating_mul(unpaid)).await?;
            self.paid = self.received;
        }
        while !self.is_consumed() {
            let frame = tokio::time::timeout(self.idle_timeout, self.body.frame()).await;
            let frame = frame.map_err(|_| Code::RequestTimeout.because("The body stopped arriving."))?;
            let frame = frame.transpose().map_err(|_| Code::IncompleteBody.because("The body ended early."))?;
            match frame.map(hyper::body::Frame::into_data) {
                Some(Ok(data)) => {
                    self.received += data.len() as u64;
                    return Ok(Some(data));
                }
                Some(Err(frame)) => {
                    for (name, value) in frame.trailers_ref().into_iter().flatten() {
                        self.trailers.add(Field::new(name.as_str(), text::from_header(value.as_bytes())))?;
                    }
                }
                None => self.ended = true,
            }
        }
        Ok(None)
    }

    fn finish(&mut self) -> Result<()> {
        let is_framed = self.suspicion.take().is_some_and(|decoder| decoder.finish().is_ok());
        Code::InvalidRequest.unless(!is_framed, "An aws-chunked body needs x-amz-decoded-content-length.")?;
        for (name, value) in self.decoder.take().map(|decoder| decoder.finish()).transpose()?.into_iter().flatten() {
            self.trailers.add(Field::new(&name, value))?;
        }
        self.sha256.take().map_or(Ok(()), |hash| hash.finish())
    }
}

fn list(header: &str) -> impl Iterator<Item = &str> {
    header.split(',').map(str::trim).filter(|item| !item.is_empty())
}

impl Source for Payload {
    async fn next(&mut self) -> Result<Option<Bytes>> {
        loop {
            if let Some(data) = self.decoder.as_mut().map(|decoder| decoder.decode()).transpose()?.flatten() {
                return Ok(Some(data));
            }
            let Some(data) = self.next_on_wire().await? else { return self.finish().map(|()| None) };
            if let Some(hash) = &mut self.sha256 {
                hash.update(&data);
            }
            self.suspicion.take_if(|decoder| !decoder.skip(data.clone()));
            match &mut self.decoder {
                Some(decoder) => decoder.feed(data),
                None => return Ok(Some(data)),
            }
        }
    }

    fn trailing(&mut self) -> Result<Trailing> {
        let is_announced =
            |field: &&Field| self.announced_trailer.as_ref().is_some_and(|name| name.is_named_like(field));
        let matters = |field: &&Field| field.is_given() && (field.dialect.is_some() || options::is_documented(field));
        let (announced, others): (Vec<_>, Vec<_>) = self.trailers.0.iter().filter(matters).partition(is_announced);
        Code::InvalidRequest.unless(others.is_empty(), "A trailer was not announced, so it could not be checked.")?;
        let arrived = self.announced_trailer.is_none() || !announced.is_empty();
        Code::IncompleteBody.unless(arrived, "The announced trailer did not arrive.")?;
        Ok(Trailing {
            crc64: digests::crc64(&self.trailers)?,
            checksum: digests::checksum(&self.trailers)?.map(|checksum| checksum.value),
        })
    }
}
