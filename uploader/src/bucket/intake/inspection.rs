//! Looks at what a file holds, before it becomes an object: the type check and the virus scan.

use std::io;

use bytes::Bytes;

use super::source::{Source, Trailing};
use crate::bucket::rules::file_type::{self, HEAD};
use crate::clamd::{Scanning, Verdict};
use crate::error::{Code, Error, Result};
use crate::tally::Tally;

pub const SCAN_RESULTS: [&str; 4] = ["clean", "infected", "unscannable", "failed"];

/// What is yet to be done for one file.
#[derive(Default)]
pub struct Inspection<'a> {
    /// The declared type, and the file's first bytes so far.
    typed: Option<(String, Vec<u8>)>,
    scan: Option<Box<Scan<'a>>>,
}

struct Scan<'a> {
    address: &'a str,
    key: String,
    tally: &'a Tally,
    /// From the first byte on, so that a request that is refused before it costs clamd nothing.
    scanning: Option<Scanning>,
}

impl<'a> Inspection<'a> {
    /// Checks the `declared` type, if there is one, of a file of which `head` has already passed.
    pub fn of_type(declared: Option<String>, head: Vec<u8>) -> Self {
        Self { typed: declared.map(|declared| (declared, head)), scan: None }
    }

    /// Also has the clamd at `address` scan it, if there is one.
    pub fn with_scan(self, address: Option<&'a str>, key: &str, tally: &'a Tally) -> Self {
        Self {
            scan: address.map(|address| Box::new(Scan { address, key: key.to_owned(), tally, scanning: None })),
            ..self
        }
    }

    /// The same bytes, which end in an error unless they pass.
    pub fn of<S>(self, source: S) -> Inspected<'a, S> {
        Inspected { inspection: self, source }
    }

    /// Reads as much of `source` as it takes.
    pub async fn run(self, source: impl Source) -> Result<()> {
        let mut inspected = self.of(source);
        while !inspected.inspection.is_done() {
            inspected.next().await?;
        }
        Ok(())
    }

    pub fn is_done(&self) -> bool {
        self.typed.is_none() && self.scan.is_none()
    }

    /// `None` is the file's end.
    fn check_type(&mut self, data: Option<&[u8]>) -> Result<()> {
        let Some((declared, head)) = &mut self.typed else { return Ok(()) };
        if let Some(data) = data {
            head.extend_from_slice(&data[..data.len().min(HEAD - head.len())]);
        }
        if data.is_none() || head.len() == HEAD {
            file_type::check(declared, head)?;
            self.typed = None;
        }
        Ok(())
    }
}

impl Scan<'_> {
    /// `None` is the file's end.
    async fn feed(&mut self, data: Option<&[u8]>) -> Result<()> {
        let (result, outcome) = match self.exchange(data).await {
            Ok(None) => return Ok(()),
            Ok(Some(Verdict::Clean)) => ("clean", Ok(())),
            Ok(Some(Verdict::Infected(signature))) => {
                tracing::warn!(key = self.key, signature, "refused an infected upload");
                let error = Code::MalwareFound.because(format!("The virus scanner found {signature} in the file."));
                ("infected", Err(error.detail("VirusName", signature)))
            }
            Ok(Some(Verdict::Beyond(limit))) => {
                let problem = format!("The virus scanner cannot take this file, which is beyond its {limit}.");
                ("unscannable", Err(Code::Unscannable.because(problem)))
            }
            Err(error) => ("failed", Err(self.away(&error))),
        };
        self.tally.count(result);
        outcome
    }

    async fn exchange(&mut self, data: Option<&[u8]>) -> io::Result<Option<Verdict>> {
        let scanning = match self.scanning.take() {
            Some(scanning) => scanning,
            None => Scanning::begin(self.address).await?,
        };
        match data {
            Some(data) => self.scanning.insert(scanning).send(data).await,
            None => scanning.finish().await.map(Some),
        }
    }

    fn away(&self, cause: &io::Error) -> Error {
        let error = Code::ServiceUnavailable
            .because("The virus scanner does not answer, so the file cannot be taken now. Try again.");
        error.caused_by(format!("clamd at {}: {cause}", self.address))
    }
}

pub struct Inspected<'a, S> {
    inspection: Inspection<'a>,
    source: S,
}

impl<S: Source> Source for Inspected<'_, S> {
    async fn next(&mut self) -> Result<Option<Bytes>> {
        let data = self.source.next().await?;
        self.inspection.check_type(data.as_deref())?;
        if let Some(scan) = &mut self.inspection.scan {
            // Boxed, so that only an upload that is scanned pays for it.
            Box::pin(scan.feed(data.as_deref())).await?;
            self.inspection.scan.take_if(|_| data.is_none());
        }
        Ok(data)
    }

    fn trailing(&mut self) -> Result<Trailing> {
        self.source.trailing()
    }

    fn origin(&self) -> Option<&str> {
        self.source.origin()
    }
}
