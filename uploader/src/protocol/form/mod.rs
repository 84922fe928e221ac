//! Form uploads. The fields before the file are read into memory, and the file streams.

mod part;
mod policy;
mod scanner;

use std::ops::RangeInclusive;

use bytes::Bytes;
pub use policy::Policy;

use self::part::{PartHead, malformed};
use self::scanner::{Piece, Scanner};
use super::dialect::Dialect;
use super::digests::ContentHash;
use super::fields::{Field, Fields};
use super::head::{Head, check_key};
use super::signature::{self, Verifier, v4};
use super::text;
use crate::bucket::{Caller, Source};
use crate::error::{Code, Result};

/// The most that may come before the file's first byte.
const LARGEST_PREAMBLE: usize = 64 * 1024;
const MOST_FIELDS: usize = 256;
/// The most that may follow the file, to be discarded.
const LARGEST_EPILOGUE: u64 = 5 << 30;
const ALIASES: [&str; 6] =
    ["acl", "storage-class", "grant-read", "grant-read-acp", "grant-write-acp", "grant-full-control"];

pub struct Form<'a, S> {
    pub fields: Fields,
    pub file: File<'a, S>,
    file_head: PartHead,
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
                let file = File { scanner: reader.scanner, first, ended, size: 0, sizes: 0..=u64::MAX, sha256: None };
                return Ok(Self { fields, file, file_head: head });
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

    /// Checks the signature and the policy. Returns the object's key, and who signed, if anyone did.
    pub fn admit(&mut self, verifier: &Verifier, head: &Head, dialect: Dialect) -> Result<(String, Option<Caller>)> {
        let key = self.settle_fields(&head.bucket, dialect)?;
        self.file.sha256 = self.fields.option("content-sha256").map(ContentHash::new).transpose()?.flatten();
        let token = head.header("x-amz-security-token").or_else(|| head.header("x-obs-security-token"));
        let Some((caller, policy)) = signature::verify_form(verifier, &self.fields, token.as_deref())? else {
            return Ok((key, None));
        };
        let policy = Policy::parse(policy, dialect)?;
        // The part's own type is unsigned, so it counts only where the policy is going to test it.
        let part_type = self.file_head.content_type.take().map(|kind| Field::new("content-type", kind));
        let algorithm = self.fields.option("credential").map(|_| Field::new("x-amz-algorithm", v4::ALGORITHM));
        for implied in [part_type, algorithm].into_iter().flatten().filter(|field| policy.constrains(field)) {
            if !self.fields.0.iter().any(|field| field.is_named_like(&implied)) {
                self.fields.0.push(implied);
            }
        }
        policy.check(&self.fields, dialect, verifier.now)?;
        self.file.sizes = policy.sizes;
        Ok((key, Some(caller)))
    }

    /// Gives each field one name, and `key` and `bucket` the values that the policy is to test.
    fn settle_fields(&mut self, bucket: &str, dialect: Dialect) -> Result<String> {
        for field in std::mem::take(&mut self.fields.0) {
            let mut field = fold_alias(field, dialect);
            if self.fields.0.iter().any(|earlier| earlier.is_named_like(&field)) {
                return Err(field.invalid("the form gives it twice"));
            }
            if (field.dialect, field.name.as_str()) == (None, "key") {
                let filename = self.file_head.filename.as_deref().unwrap_or_default();
                // Checked first, because each occurrence could otherwise swell to the size of the preamble.
                if field.value.contains("${filename}") && !filename.is_empty() {
                    check_key(filename)?;
                }
                field.value = field.value.replace("${filename}", filename);
            }
            self.fields.0.push(field);
        }
        let missing = || Code::InvalidArgument.because("The form needs a `key` field, before the file.");
        let key = self.fields.plain("key").ok_or_else(missing)?.value.clone();
        check_key(&key)?;
        match self.fields.plain_value("bucket") {
            Some(named) => {
                Code::PolicyNotMet.unless(named == bucket, "The form names another bucket than it was sent to.")?
            }
            None => self.fields.0.push(Field::new("bucket", bucket)),
        }
        Ok(key)
    }

    /// Lets a request header stand in for a field that the form lacks.
    pub fn adopt_header(&mut self, head: &Head, name: &str) {
        if let Some(value) =
            head.header(name).filter(|value| self.fields.plain(name).is_none() && text::fits_header(value))
        {
            self.fields.0.push(Field::new(name, value));
        }
    }
}

fn fold_alias(field: Field, dialect: Dialect) -> Field {
    let is_alias = field.dialect.is_none() && ALIASES.contains(&field.name.as_str());
    if is_alias { Field { dialect: Some(dialect), ..field } } else { field }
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
    sizes: RangeInclusive<u64>,
    sha256: Option<Box<ContentHash>>,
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
                return Err(
                    Code::EntityTooLarge.because(format!("The policy allows at most {} bytes.", self.sizes.end()))
                );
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
        let mut discarded = 0;
        while let Some(rest) = self.scanner.source.next().await? {
            discarded += rest.len() as u64;
            Code::EntityTooLarge.unless(discarded <= LARGEST_EPILOGUE, "Too much follows the file.")?;
        }
        Ok(None)
    }
}
