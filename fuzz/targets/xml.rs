//! Text stays text from the writer to the reader, and no document that is accepted passes the limits.
#![no_main]

use stowage_fuzz::{Edit, edited};
use stowage_uploader::fuzzing::Code;
use stowage_uploader::fuzzing::xml::{Element, Writer};

libfuzzer_sys::fuzz_target!(|input: (Vec<&str>, Vec<Edit>)| {
    let (texts, edits) = input;
    let mut xml = Writer::new("Delete", texts.first().copied());
    xml.each("Object", &texts, |xml, text| xml.text("Key", text));
    let document = xml.finish();

    let root = Element::parse(document.as_bytes(), "Delete").unwrap();
    let read = root.children.iter().map(|object| object.required("Key").unwrap().text.clone());
    let cannot_be_carried = |c| (c < ' ' && !"\t\n\r".contains(c)) || c == '\u{fffe}' || c == '\u{ffff}';
    assert!(read.eq(texts.iter().map(|text| text.replace(cannot_be_carried, "\u{fffd}"))));

    let altered = edited(document.as_bytes(), &edits);
    match Element::parse(&altered, "Delete") {
        Ok(root) => {
            assert!(root.name == "Delete" && depth(&root) <= 16);
            assert!(text_length(&root) <= altered.len(), "something was expanded");
            assert!(altered == document.as_bytes() || !document.as_bytes().starts_with(&altered), "it was cut short");
        }
        Err(error) => assert_eq!(error.code, Code::MalformedXml),
    }
});

fn depth(element: &Element) -> usize {
    1 + element.children.iter().map(depth).max().unwrap_or(0)
}

fn text_length(element: &Element) -> usize {
    element.text.len() + element.children.iter().map(text_length).sum::<usize>()
}
