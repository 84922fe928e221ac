//! Reads and writes the protocol's small XML documents.

use std::fmt::{self, Display, Write as _};

use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::Event;

use crate::error::{Code, Error, Result};

pub const STS_NAMESPACE: &str = "https://sts.amazonaws.com/doc/2011-06-15/";

const DEEPEST: usize = 16;
/// A completion of 10,000 parts, each with a checksum, has 40,001.
const MOST_ELEMENTS: usize = 60_000;

/// An element, by its local name. Namespaces and attributes carry nothing that the protocol needs.
#[derive(Default)]
pub struct Element {
    pub name: String,
    pub text: String,
    pub children: Vec<Element>,
}

impl Element {
    /// Parses a document whose root must be called `root`.
    pub fn parse(document: &[u8], root: &str) -> Result<Self> {
        let mut reader = quick_xml::Reader::from_str(str::from_utf8(document).map_err(malformed)?);
        reader.config_mut().expand_empty_elements = true;
        let mut current = Self::default();
        let mut parents = Vec::new();
        let mut count = 0;
        loop {
            match reader.read_event().map_err(malformed)? {
                Event::Start(start) => {
                    count += 1;
                    if parents.len() == DEEPEST || count > MOST_ELEMENTS {
                        return Err(malformed("it has more than 16 levels or 60,000 elements"));
                    }
                    let name = start.local_name().into_inner().to_owned();
                    parents.push(std::mem::replace(&mut current, Self { name, ..Self::default() }));
                }
                Event::End(_) => {
                    let parent = parents.pop().ok_or_else(|| malformed("an end tag has no start"))?;
                    let mut child = std::mem::replace(&mut current, parent);
                    // A list begins with room for four, which would triple a tree of only children.
                    child.children.shrink_to_fit();
                    current.children.push(child);
                }
                Event::Text(text) => current.text.push_str(&text.xml10_content()),
                Event::CData(text) => current.text.push_str(&text.xml10_content()),
                Event::GeneralRef(reference) => match reference.resolve_char_ref().map_err(malformed)? {
                    Some(character) => current.text.push(character),
                    None => {
                        current.text +=
                            resolve_xml_entity(&reference).ok_or_else(|| malformed("an entity is unknown"))?
                    }
                },
                Event::DocType(_) => return Err(malformed("it has a document type")),
                Event::Eof => break,
                _ => {}
            }
        }
        let is_whole = parents.is_empty() && current.children.len() == 1;
        match current.children.pop() {
            Some(element) if element.name == root && is_whole => Ok(element),
            // As early JavaScript SDKs call it.
            Some(element)
                if element.name == "CompletedMultipartUpload" && root == "CompleteMultipartUpload" && is_whole =>
            {
                Ok(Self { name: root.to_owned(), ..element })
            }
            _ => Err(malformed(format!("it must be one complete {root} element"))),
        }
    }

    pub fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Self> {
        self.children.iter().filter(move |child| child.name == name)
    }

    pub fn child(&self, name: &str) -> Option<&Self> {
        self.children.iter().find(|child| child.name == name)
    }

    pub fn required(&self, name: &str) -> Result<&Self> {
        self.child(name).ok_or_else(|| malformed(format!("{} has no {name}", self.name)))
    }

    /// An optional child. SDKs write those that are unset as empty elements.
    pub fn given(&self, name: &str) -> Option<&Self> {
        self.child(name).filter(|child| !child.text.trim().is_empty() || !child.children.is_empty())
    }

    /// An optional child's text without surrounding space, which suits everything but keys and tags.
    pub fn value(&self, name: &str) -> Option<&str> {
        self.given(name).map(|child| child.text.trim())
    }

    /// A child's value, which if present must be one that `parse` accepts.
    pub fn parsed<T>(&self, name: &str, parse: impl FnOnce(&str) -> Option<T>) -> Result<Option<T>> {
        self.given(name).map(|child| child.parse_text(parse)).transpose()
    }

    /// A child that is true or false, in any case. False if it is absent.
    pub fn flag(&self, name: &str) -> Result<bool> {
        Ok(self.parsed(name, |flag| flag.to_ascii_lowercase().parse().ok())?.unwrap_or(false))
    }

    pub fn parse_text<T>(&self, parse: impl FnOnce(&str) -> Option<T>) -> Result<T> {
        parse(self.text.trim()).ok_or_else(|| malformed(format!("{} has a value that is not allowed", self.name)))
    }
}

pub fn malformed(reason: impl Display) -> Error {
    Code::MalformedXml.because(format!("The XML is not valid: {reason}."))
}

pub struct Writer {
    root: &'static str,
    out: String,
}

impl Writer {
    pub fn new(root: &'static str, namespace: Option<&str>) -> Self {
        let mut out = format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<{root}");
        if let Some(namespace) = namespace {
            let _ = write!(out, " xmlns=\"{}\"", Escaped(namespace));
        }
        out.push('>');
        Self { root, out }
    }

    /// Text directly inside the open element.
    pub fn content(&mut self, text: impl Display) -> &mut Self {
        let _ = write!(self.out, "{}", Escaped(text));
        self
    }

    pub fn text(&mut self, name: &str, text: impl Display) -> &mut Self {
        self.element(name, |xml| xml.content(text))
    }

    pub fn text_if(&mut self, name: &str, text: Option<impl Display>) -> &mut Self {
        text.into_iter().fold(self, |xml, text| xml.text(name, text))
    }

    /// `tag` is the element's name, and any attributes after a space.
    pub fn element(&mut self, tag: &str, fill: impl FnOnce(&mut Self) -> &mut Self) -> &mut Self {
        self.out.extend(["<", tag, ">"]);
        fill(self).out.extend(["</", tag.split(' ').next().unwrap_or(tag), ">"]);
        self
    }

    /// An element for each item.
    pub fn each<T>(
        &mut self,
        tag: &str,
        items: impl IntoIterator<Item = T>,
        mut fill: impl FnMut(&mut Self, T) -> &mut Self,
    ) -> &mut Self {
        items.into_iter().fold(self, |xml, item| xml.element(tag, |xml| fill(xml, item)))
    }

    pub fn length(&self) -> usize {
        self.out.len()
    }

    /// Hands over what has been written so far.
    pub fn take(&mut self) -> String {
        std::mem::take(&mut self.out)
    }

    pub fn end_tag(&self) -> String {
        format!("</{}>", self.root)
    }

    pub fn finish(mut self) -> String {
        self.take() + &self.end_tag()
    }
}

struct Escaped<T>(T);

impl<T: Display> Display for Escaped<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.to_string().chars().try_for_each(|character| match character {
            '&' => f.write_str("&amp;"),
            '<' => f.write_str("&lt;"),
            '>' => f.write_str("&gt;"),
            '"' => f.write_str("&quot;"),
            '\r' => f.write_str("&#13;"),
            // XML cannot carry these at all, and one such key must not make a whole listing unreadable.
            '\0'..='\x08' | '\x0b'..='\x1f' | '\u{fffe}' | '\u{ffff}' => f.write_char(char::REPLACEMENT_CHARACTER),
            other => f.write_char(other),
        })
    }
}
