//! The parameters that listings and multipart calls share.

use std::borrow::Cow;

use crate::error::{Code, Result};
use crate::protocol::call::Call;
use crate::protocol::wire::text;
use crate::protocol::wire::xml::Writer;

const LARGEST_PAGE: usize = 1000;

/// How keys are written in an answer: as they are, or percent-encoded.
#[derive(Clone, Copy)]
pub struct Spelling {
    encoded: bool,
}

impl Spelling {
    pub fn of(call: &Call) -> Result<Self> {
        let kind = call.head.option("encoding-type");
        Code::InvalidArgument.unless(kind.is_none_or(|kind| kind == "url"), "The only encoding-type is url.")?;
        Ok(Self { encoded: kind.is_some() })
    }

    pub fn spell(self, key: &str) -> Cow<'_, str> {
        if self.encoded { text::encode_path(key).into() } else { key.into() }
    }

    /// Encodes only what would not survive otherwise. The OBS SDKs decode a version 1 listing's prefix; boto3 does not.
    pub fn spare(self, prefix: &str) -> Cow<'_, str> {
        let spell = |character: char| match character {
            '+' | '%' | '\0'..='\x08' | '\x0b' | '\x0c' | '\x0e'..='\x1f' | '\u{fffe}' | '\u{ffff}' => {
                self.spell(&character.to_string()).into_owned()
            }
            other => other.to_string(),
        };
        prefix.chars().map(spell).collect()
    }

    pub fn announce(self, xml: &mut Writer) -> &mut Writer {
        xml.text_if("EncodingType", self.encoded.then_some("url"))
    }
}

pub fn page_size(call: &Call, parameter: &str) -> Result<usize> {
    Ok(call.head.numeric_param::<usize>(parameter)?.map_or(LARGEST_PAGE, |size| size.min(LARGEST_PAGE)))
}
