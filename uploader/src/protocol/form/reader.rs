//! Reads a form's fields, and then hands on its file.

use std::ops::RangeInclusive;

use bytes::Bytes;

use super::part::{self, PartHead, malformed};
use super::preamble::{LARGEST_PREAMBLE, MOST_FIELDS, Preamble};
use super::scanner::{Piece, Scanner};
use crate::bucket::{Source, Trailing, check_signed_size};
use crate::error::{Code, Result};
use crate::protocol::body::ContentHash;
use crate::protocol::request::fields::{Field, Fields};

/// What follows the file is discarded. It may be as large as the file may be, within these bounds.
const EPILOGUE: RangeInclusive<u64> = 1 << 20..=5 << 30;

pub struct Form<S> {
    pub preamble: Preamble,
    pub file: File<S>,
}

impl<S: Source> Form<S> {
    /// Reads up to the first byte of the file.
    pub async fn read(source: S, content_type: &str) -> Result<Self> {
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
                let of_file = head.content_type.map(|kind| Field::new("content-type", kind)).into_iter().collect();
                return Ok(Self { preamble: Preamble { fields, filename: head.filename, of_file }, file });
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

struct PartReader<S> {
    scanner: Scanner<S>,
    /// The size of all that is known to come before the file.
    consumed: usize,
}

impl<S: Source> PartReader<S> {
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
pub struct File<S> {
    scanner: Scanner<S>,
    /// What arrived together with the part's headers.
    first: Bytes,
    ended: bool,
    size: u64,
    pub sizes: RangeInclusive<u64>,
    /// The bucket's own limit, which it applies to the file.
    pub largest_object: u64,
    pub sha256: Option<Box<ContentHash>>,
}

impl<S> File<S> {
    /// Refuses, before it is read, a form whose `length` leaves no doubt that the policy will.
    pub fn check_form_length(&self, length: u64) -> Result<()> {
        let least = length.saturating_sub(self.largest_epilogue() + 2 * LARGEST_PREAMBLE as u64);
        check_signed_size(&self.sizes, least, false)
    }

    fn largest_epilogue(&self) -> u64 {
        self.largest_object.min(*self.sizes.end()).clamp(*EPILOGUE.start(), *EPILOGUE.end())
    }

    /// With `()`, it lets go of the request's body for a while.
    pub fn with_source<T>(self, source: T) -> File<T> {
        let Self { scanner, first, ended, size, sizes, largest_object, sha256 } = self;
        File { scanner: scanner.with_source(source), first, ended, size, sizes, largest_object, sha256 }
    }
}

impl<S: Source> Source for File<S> {
    async fn next(&mut self) -> Result<Option<Bytes>> {
        let piece = match std::mem::take(&mut self.first) {
            first if !first.is_empty() => Some(Piece::Data(first)),
            _ if self.ended => None,
            _ => Some(self.scanner.next().await?),
        };
        if let Some(Piece::Data(data)) = piece {
            self.size += data.len() as u64;
            check_signed_size(&self.sizes, self.size, false)?;
            if let Some(hash) = &mut self.sha256 {
                hash.update(&data);
            }
            return Ok(Some(data));
        }
        self.ended = true;
        check_signed_size(&self.sizes, self.size, true)?;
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
