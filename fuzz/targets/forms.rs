//! A form gives back its fields and its file however it is split, and one cut short never yields part of a file.
#![no_main]

use bytes::Bytes;
use futures_util::FutureExt as _;
use stowage_fuzz::{Edit, Grammar, KIB, Parser, Recipe, edited, head, split};
use stowage_uploader::fuzzing::form::{Envelope, Form};
use stowage_uploader::fuzzing::options::{Ignored, Screen};
use stowage_uploader::fuzzing::signature::Verifier;
use stowage_uploader::fuzzing::{Code, Dialect, Fields, Millis, Operation, Result, Source};

const CONTENT_TYPE: &str = "multipart/form-data; boundary=";
const BOUNDARY: &str = "b";

type Parsed = (Vec<(String, String)>, Vec<u8>);

/// The request's `Content-Type` on one line, and then the body.
const PARSER: Parser = Parser {
    grammar: Grammar {
        samples: &[
            "multipart/form-data|;| boundary=|\"|b|\"\
             |\n--b\r\nContent-Disposition: form-data; name=file\r\n\r\n|\r\n--b--",
            "multipart/form-data; boundary=b\n|--b|\r\n|Content-Disposition: form-data|; name=\"|key\"|\r\n\r\n\
             |${filename}\r\n|\
             --b\r\nContent-Disposition: form-data; name=file; filename=\"|a|\"|\r\n|\r\n|\r\n--b--|",
        ],
        words: ";|=|\"|\\|\\\"|; a=\"\"|/|\r\n|\r\n |\r\n--b|\r\n--bx|a:\r\n|${filename}|=?utf-8?q?a?= \
                |--b\r\nContent-Disposition:;name=x-amz-#\r\n\r\n\r\n",
    },
    limit: 64 * KIB,
    memory_per_byte: 16,
};

type Case<'a> = (bool, Vec<&'a str>, &'a [u8], &'a [u8], &'a str, Vec<Edit<'a>>);

libfuzzer_sys::fuzz_target!(|input: (Recipe, Case)| {
    let (recipe, case) = input;
    check(case);
    PARSER.check_in_turn(&recipe, |message| {
        let line = message.iter().position(|byte| *byte == b'\n').unwrap_or_default();
        let Some(head) = head(&[b"POST /photos\ncontent-type:", &message[..line]].concat()) else { return };
        let body = Pieces(recipe.arriving(message.slice(line + 1..)));
        let _ = admit(&head.header("content-type").unwrap_or_default(), body).now_or_never();
    });
});

fn check(case: Case) {
    let (bare_line_feeds, values, file, cuts, parameters, edits) = case;
    let newline = if bare_line_feeds { "\n" } else { "\r\n" };
    let fields: Vec<_> = (0..100).zip(values).map(|(index, value)| (format!("f{index}"), value.to_owned())).collect();
    let parts = fields.iter().map(|(name, value)| (name.as_str(), value.as_bytes())).chain([("file", file)]);

    let (mut body, mut is_unambiguous) = (Vec::new(), true);
    for (name, content) in parts {
        let head = format!("--{BOUNDARY}\nContent-Disposition: form-data; name=\"{name}\"; filename=\"a\"\n\n");
        body.extend([head.replace('\n', newline).as_bytes(), content, newline.as_bytes()].concat());
        is_unambiguous &= !holds_delimiter(content, newline);
    }
    body.extend(format!("--{BOUNDARY}--{newline}").bytes());

    let (altered, sent) = (edited(&body, &edits), (fields, file.to_vec()));
    let outcome = parse(&altered, cuts, parameters);
    assert_eq!(outcome, parse(&altered, &[], parameters), "the outcome depends on the splits");
    if is_unambiguous {
        assert_eq!(parse(&body, cuts, "").as_ref(), Ok(&sent));
        if body.starts_with(&altered) && parameters.is_empty() {
            assert!(outcome.is_err() || outcome == Ok(sent), "a form that was cut short passed");
        }
    }
}

/// Whether a line of `content` begins with the boundary and goes on as a delimiter might.
fn holds_delimiter(content: &[u8], newline: &str) -> bool {
    let (text, start) = ([newline.as_bytes(), content, b"\n"].concat(), format!("{newline}--{BOUNDARY}"));
    text.windows(start.len() + 1).any(|at| at.starts_with(start.as_bytes()) && b"- \t\r\n".contains(&at[start.len()]))
}

struct Pieces<I>(I);

impl<I: Iterator<Item = Bytes> + Send> Source for Pieces<I> {
    async fn next(&mut self) -> Result<Option<Bytes>> {
        Ok(self.0.next())
    }
}

fn parse(body: &[u8], cuts: &[u8], parameters: &str) -> Result<Parsed, Code> {
    let read = async {
        let mut source = Pieces(split(body, cuts).into_iter());
        let mut form = Form::read(&mut source, &format!("{CONTENT_TYPE}{BOUNDARY}{parameters}")).await?;
        let mut file = Vec::new();
        while let Some(data) = form.file.next().await? {
            file.extend(data);
        }
        Result::<_>::Ok((
            form.preamble.fields.0.into_iter().map(|field| (field.full_name(), field.value)).collect(),
            file,
        ))
    };
    read.now_or_never().expect("nothing waits").map_err(|error| error.code)
}

/// All that the server does with a form before it knows who sent it, and then the file.
async fn admit(content_type: &str, mut body: impl Source) -> Result<()> {
    let mut form = Form::read(&mut body, content_type).await?;
    let envelope = Envelope { bucket: "photos", headers: &Fields::default(), dialect: Dialect::S3 };
    let mut screen = Screen { operation: Operation::PostObject, ignored: &mut Ignored::default() };
    let _ = form.preamble.admit(
        &Verifier { keys: &|_| Err(Code::InvalidAccessKeyId.because("")), now: Millis(0) },
        &envelope,
        &mut screen,
    );
    while form.file.next().await?.is_some() {}
    Ok(())
}
