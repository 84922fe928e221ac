//! Tags, of objects and of buckets.

use crate::error::{Code, Result};
use crate::model::Pairs;
use crate::protocol::request::fields::Fields;
use crate::protocol::wire::text;
use crate::protocol::wire::xml::{Element, Writer};

pub const MOST_ON_OBJECT: usize = 10;
pub const MOST_ON_BUCKET: usize = 50;

/// A header gives tags as a query string, and a form's `tagging` field as XML.
pub fn from_fields(fields: &Fields) -> Result<Option<Pairs>> {
    let from_query = |query| {
        let pairs = text::query_pairs(query).map(|pair| pair.map(|(key, value)| (key, value.unwrap_or_default())));
        collect(pairs, MOST_ON_OBJECT)
    };
    let from_document = |document: &str| from_xml(&Element::parse(document.as_bytes(), "Tagging")?, MOST_ON_OBJECT);
    let in_query = fields.option_value("tagging").map(from_query).transpose()?;
    let in_document = fields.plain_value("tagging").map(from_document).transpose()?;
    let agree = in_query.is_none() || in_document.is_none() || in_query == in_document;
    Code::InvalidArgument.unless(agree, "The tags are given twice, differently.")?;
    Ok(in_query.or(in_document))
}

pub fn from_xml(tagging: &Element, most: usize) -> Result<Pairs> {
    from_set(tagging.required("TagSet")?, most)
}

pub fn from_set(set: &Element, most: usize) -> Result<Pairs> {
    let pair = |tag: &Element| {
        Ok((tag.required("Key")?.text.clone(), tag.child("Value").map(|v| v.text.clone()).unwrap_or_default()))
    };
    collect(set.all("Tag").map(pair), most)
}

pub fn write<'a>(xml: &'a mut Writer, tags: &Pairs) -> &'a mut Writer {
    xml.element("TagSet", |xml| write_each(xml, tags))
}

pub fn write_each<'a>(xml: &'a mut Writer, tags: &Pairs) -> &'a mut Writer {
    xml.each("Tag", tags, |xml, (key, value)| xml.text("Key", key).text("Value", value))
}

fn collect(pairs: impl Iterator<Item = Result<(String, String)>>, most: usize) -> Result<Pairs> {
    let mut tags = Pairs::new();
    for pair in pairs.take(most + 1) {
        let (key, value) = pair?;
        let fits = (1..=128).contains(&key.chars().count()) && value.chars().count() <= 256;
        Code::InvalidTag.unless(fits, "A tag's key has 1 to 128 characters, and its value at most 256.")?;
        Code::InvalidTag
            .unless(text::fits_header(&key) && text::fits_header(&value), "A tag holds a control character.")?;
        Code::InvalidTag.unless(tags.insert(key, value).is_none(), "Two tags have the same key.")?;
    }
    if tags.len() > most { Err(Code::InvalidTag.because(format!("Give at most {most} tags."))) } else { Ok(tags) }
}
