//! Reads a form's fields, and then hands on its file.

use std::ops::RangeInclusive;

use bytes::Bytes;

use super::part::{self, PartHead, malformed};
use super::scanner::{Piece, Scanner};
use crate::bucket::{Source, Trailing};
use crate::error::{Code, Error, Result};
use crate::protocol::body::ContentHash;
use crate::protocol::request::fields::{Field, Fields};

/// The most that may come before the file's first byte.
pub const LARGEST_PREAMBLE: usize = 64 * 1024;
const MOST_FIELDS: usize = 256;
/// What follows the file is discarded. It may be as large as the file may be, within these bounds.
const EPILOGUE: RangeInclusive<u64> = 1 << 20..=5 << 30;

pub struct Form<'a, S> {
    pub fields: Fields,
    pub file: File<'a, S>,
    /// What was signed, once that has been checked.
    pub policy: Option<String>,
    pub(super) file_head: PartHead,
}

impl<'a, S: Source> Form<'a, S> {
    /// Reads up to the first byte of the file.
    pub async fn read(source: &'a mut S, content_type: &str) -> Result<Self> {
        let mut reader = PartReader { scanner: Scanner::new(source, &part::boundary(content_type)?), consumed: 0 };
        let mut fields = Fields::default();
        let mut part = Part::default();
        reader.finish(&mut part).await?;
        while part.end != Some(End::Form) {
            part = Part::default();
            let head = reader.head(&mut part).await?;
            if head.name.trim().eq_ignore_ascii_case("file") {
                let first = part.bytes.into();
                let ended = part.end.is_some();
                let file = File {
                    scanner: reader.scanner,
                    first,
                    ended,
                    size: 0,
                    sizes: 0..=u64::MAX,
                    largest_object: u64::MAX,
                    sha256: None,
                };
                return Ok(Self { fields, file, policy: None, file_head: head });
            }
            reader.finish(&mut part).await?;
            let value = String::from_utf8(std::mem::take(&mut part.bytes)).map_err(|_| {
                Code::InvalidArgument
                    .because(format!("The field {:?} is not UTF-8. Only `file` may hold a file.", head.name))
            })?;
            Code::FormPreambleTooLarge.unless(fields.0.len() < MOST_FIELDS, "A form has at most 256 fields.")?;
            fields.0.push(Field::new(&head.name, value));
        }
        Err(Code::IncorrectNumberOfFilesInPostRequest.because("The form has no part called `file`."))
    }
}

#[derive(Clone, Copy, PartialEq)]
enum End {
    Part,
    Form,
}

/// What has been read of a part.
#[derive(Default)]
struct Part {
    bytes: Vec<u8>,
    end: Option<End>,
    delimiter: usize,
}

struct PartReader<'a, S> {
    scanner: Scanner<'a, S>,
    /// The size of all that is known to come before the file.
    consumed: usize,
}

impl<S: Source> PartReader<'_, S> {
    /// Reads a part's headers, and leaves in `part` whatever content came with them.
    async fn head(&mut self, part: &mut Part) -> Result<PartHead> {
        let mut searched = 0;
        let length = loop {
            match (PartHead::length(&part.bytes, searched), part.end) {
                (Some(length), _) => break length,
                // An empty part may leave out its blank line.
                (None, Some(_)) if part.bytes.ends_with(b"\n") => break part.bytes.len(),
                (None, Some(_)) => return Err(malformed("a part's headers do not end")),
                (None, None) => searched = part.bytes.len(),
            }
            self.read_more(part).await?;
        };
        self.consume(length)?;
        let head = PartHead::parse(&part.bytes[..length]);
        part.bytes.drain(..length);
        head
    }

    /// Reads the rest of a part that is not the file.
    async fn finish(&mut self, part: &mut Part) -> Result<()> {
        while part.end.is_none() {
            self.read_more(part).await?;
        }
        self.consume(part.bytes.len() + part.delimiter)
    }

    async fn read_more(&mut self, part: &mut Part) -> Result<()> {
        self.check_room(part.bytes.len())?;
        match self.scanner.next().await? {
            Piece::Data(data) => part.bytes.extend_from_slice(&data),
            Piece::Delimiter { last, length } => {
                (part.end, part.delimiter) = (Some(if last { End::Form } else { End::Part }), length)
            }
        }
        Ok(())
    }

    fn consume(&mut self, length: usize) -> Result<()> {
        self.check_room(length)?;
        self.consumed += length;
        Ok(())
    }

    fn check_room(&self, length: usize) -> Result<()> {
        Code::FormPreambleTooLarge
            .unless(self.consumed + length <= LARGEST_PREAMBLE, "At most 64 KiB may come before the file.")
    }
}

/// The file's bytes, held to the policy's size range as they pass.
pub struct File<'a, S> {
    scanner: Scanner<'a, S>,
    /// What arrived together with the part's headers.
    first: Bytes,
    ended: bool,
    size: u64,
    pub(super) sizes: RangeInclusive<u64>,
    /// The bucket's own limit, which it applies to the file.
    pub largest_object: u64,
    pub(super) sha256: Option<Box<ContentHash>>,
}

impl<S> File<'_, S> {
    /// Refuses, before it is read, a form whose `length` leaves no doubt that the policy will.
    pub fn check_form_length(&self, length: u64) -> Result<()> {
        let most = self.sizes.end().saturating_add(self.largest_epilogue() + 2 * LARGEST_PREAMBLE as u64);
        if length > most { Err(self.too_large()) } else { Ok(()) }
    }

    fn largest_epilogue(&self) -> u64 {
        self.largest_object.min(*self.sizes.end()).clamp(*EPILOGUE.start(), *EPILOGUE.end())
    }

    fn too_large(&self) -> Error {
        Code::EntityTooLarge.because(format!("The policy allows at most {} bytes.", self.sizes.end()))
    }

    pub fn source(&mut self) -> &mut S {
        self.scanner.source
    }
}

impl<S: Source> Source for File<'_, S> {
    async fn next(&mut self) -> Result<Option<Bytes>> {
        let piece = match std::mem::take(&mut self.first) {
            first if !first.is_empty() => Some(Piece::Data(first)),
            _ if self.ended => None,
            _ => Some(self.scanner.next().await?),
        };
        if let Some(Piece::Data(data)) = piece {
            self.size += data.len() as u64;
            if self.size > *self.sizes.end() {
                return Err(self.too_large());
            }
            if let Some(hash) = &mut self.sha256 {
                hash.update(&data);
            }
            return Ok(Some(data));
        }
        self.ended = true;
        if self.size < *self.sizes.start() {
            return Err(
                Code::EntityTooSmall.because(format!("The policy asks for at least {} bytes.", self.sizes.start()))
            );
        }
        self.sha256.take().map(|hash| hash.finish()).transpose()?;
        // Reading to the end shows that the request is whole, and keeps the connection usable.
        let most = self.largest_epilogue();
        let mut discarded = self.scanner.buffered() as u64;
        while let Some(rest) = self.scanner.source.next().await? {
            discarded += rest.len() as u64;
            if discarded > most {
                return Err(Code::EntityTooLarge.because(format!("At most {most} bytes may follow this form's file.")));
            }
        }
        Ok(None)
    }

    fn trailing(&mut self) -> Result<Trailing> {
        self.scanner.source.trailing()
    }
}
