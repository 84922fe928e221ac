//! A form gives back its fields and its file however it is split, and one cut short never yields part of a file.
#![no_main]

use bytes::Bytes;
use futures_util::FutureExt as _;
use stowage_fuzz::{Edit, edited, split};
use stowage_uploader::fuzzing::form::Form;
use stowage_uploader::fuzzing::{Code, Result, Source};

const CONTENT_TYPE: &str = "multipart/form-data; boundary=";
const BOUNDARY: &str = "b";

type Parsed = (Vec<(String, String)>, Vec<u8>);

libfuzzer_sys::fuzz_target!(|input: (bool, Vec<&str>, &[u8], &[u8], &str, Vec<Edit>)| {
    let (bare_line_feeds, values, file, cuts, parameters, edits) = input;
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
});

/// Whether a line of `content` begins with the boundary and goes on as a delimiter might.
fn holds_delimiter(content: &[u8], newline: &str) -> bool {
    let (text, start) = ([newline.as_bytes(), content, b"\n"].concat(), format!("{newline}--{BOUNDARY}"));
    text.windows(start.len() + 1).any(|at| at.starts_with(start.as_bytes()) && b"- \t\r\n".contains(&at[start.len()]))
}

struct Pieces(std::vec::IntoIter<Bytes>);

impl Source for Pieces {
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
        Result::<_>::Ok((form.fields.0.into_iter().map(|field| (field.full_name(), field.value)).collect(), file))
    };
    read.now_or_never().expect("nothing waits").map_err(|error| error.code)
}
