//! Text stays text from the writer to the reader, and no document that is accepted passes the limits.
#![no_main]

use stowage_fuzz::{Edit, Grammar, KIB, Parser, Recipe, edited};
use stowage_uploader::fuzzing::options::{Ignored, Screen};
use stowage_uploader::fuzzing::xml::{Element, Writer};
use stowage_uploader::fuzzing::{Code, Operation};

const PARSER: Parser = Parser {
    grammar: Grammar {
        samples: &[
            "|<Delete |>|<Object>|<Key>|a|</Key|>|</Object>|</Delete>|",
            "<?xml |?>|<Delete a=\"|\"><!--|--><![CDATA[|]]>&|#|38;<|a/></Delete>",
            "<!DOCTYPE |a [|<!ENTITY |a \"|\">|]|><Delete/>",
        ],
        words: "<|>|/|&|;|\"|\r|-|]|?|<a/>|<a#/>|<a><a><a></a></a></a>|<Key/>| a#=''|&amp;|<!---->|<![CDATA[]]>|<?a?>\
                |<!ENTITY a ''>",
    },
    limit: 4096 * KIB,
    memory_per_byte: 64,
};

type Case<'a> = (Vec<&'a str>, Vec<Edit<'a>>);

libfuzzer_sys::fuzz_target!(|input: (Recipe, Case)| {
    let (recipe, case) = input;
    check(case);
    PARSER.check_in_turn(&recipe, |document| {
        let mut screen = Screen { operation: Operation::DeleteObjects, ignored: &mut Ignored::default() };
        let _ = Element::parse(document, "Delete").and_then(|root| screen.elements(&root));
    });
});

fn check(case: Case) {
    let (texts, edits) = case;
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
}

fn depth(element: &Element) -> usize {
    1 + element.children.iter().map(depth).max().unwrap_or(0)
}

fn text_length(element: &Element) -> usize {
    element.text.len() + element.children.iter().map(text_length).sum::<usize>()
}
