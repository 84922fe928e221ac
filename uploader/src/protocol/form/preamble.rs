//! What a form says before its file's first byte. A tus upload says the same in `Upload-Metadata`.

use super::part::without_directories;
use crate::error::{Code, Result};
use crate::model::Pairs;
use crate::protocol::request::fields::{self, Field, Fields};
use crate::protocol::wire::text;

/// The most that may come before the file's first byte.
pub const LARGEST_PREAMBLE: usize = 64 * 1024;
pub(super) const MOST_FIELDS: usize = 256;
/// What tus clients add by themselves. Of the names and of the types, the first counts.
const FILE_NAMES: [&str; 2] = ["filename", "name"];
const FILE_TYPES: [&str; 2] = ["filetype", "type"];
const FILE_PATH: &str = "relativepath";
const CREDENTIALS: &str = "accesskeyid obsaccesskeyid awsaccesskeyid algorithm credential date policy signature token";

pub struct Preamble {
    pub fields: Fields,
    pub filename: Option<String>,
    /// What the client says of the file unasked. It is unsigned, so it counts only where a policy is going to test it.
    pub(super) of_file: Vec<Field>,
}

impl Preamble {
    /// Reads `NAME BASE64` pairs, joined by commas. Also returns those that hold no credential, as they were sent.
    pub fn of_metadata(header: &str) -> Result<(Self, Pairs)> {
        let (mut fields, mut of_file, mut harmless) = (Fields::default(), Fields::default(), Pairs::new());
        for (index, pair) in header.split(',').map(str::trim).filter(|pair| !pair.is_empty()).enumerate() {
            Code::FormPreambleTooLarge.unless(index < MOST_FIELDS, "Upload-Metadata has at most 256 pairs.")?;
            let (name, encoded) = pair.split_once(' ').unwrap_or((pair, ""));
            let invalid = || Field::new(name, "").invalid("in Upload-Metadata, give its value as UTF-8 in Base64");
            let field = Field::new(name, text::decode_base64_text(encoded).ok_or_else(invalid)?);
            if !fields::is_secret(name) && !CREDENTIALS.split(' ').any(|secret| secret == field.name) {
                harmless.insert(name.to_owned(), encoded.to_owned());
            }
            let is_of_file = field.dialect.is_none()
                && FILE_NAMES.iter().chain(&FILE_TYPES).chain([&FILE_PATH]).any(|name| *name == field.name);
            if is_of_file { &mut of_file } else { &mut fields }.0.push(field);
        }
        let first = |names: [&str; 2]| names.iter().find_map(|name| of_file.plain(name)).map(|field| &field.value);
        let filename = first(FILE_NAMES).map(|path| without_directories(path).to_owned());
        let kind = first(FILE_TYPES).map(|kind| Field::new("content-type", kind));
        of_file.0.extend(kind);
        Ok((Self { fields, filename, of_file: of_file.0 }, harmless))
    }
}
