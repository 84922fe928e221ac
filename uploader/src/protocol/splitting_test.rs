//! Results do not depend on where the network splits a body.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::body::chunked::Decoder;
use super::form::Form;
use crate::bucket::Source as _;
use crate::bucket::testing::Pieces;
use crate::error::{Code, Result};
use crate::testing::{block_on, seeded};

const BOUNDARY: &str = "xyz";

/// The fields or trailers, and the content.
type Outcome = Result<(Vec<(String, String)>, Vec<u8>), Code>;

fn read_form(mut source: Pieces) -> Outcome {
    let read = async {
        let mut form = Form::read(&mut source, &format!("multipart/form-data; boundary={BOUNDARY}")).await?;
        let mut file = Vec::new();
        while let Some(data) = form.file.next().await? {
            file.extend(data);
        }
        Ok((form.preamble.fields.0.into_iter().map(|field| (field.name, field.value)).collect(), file))
    };
    block_on(read).map_err(|error: crate::error::Error| error.code)
}

fn read_chunked(source: Pieces) -> Outcome {
    let read = || {
        let mut decoder = Decoder::new(None);
        let mut content = Vec::new();
        for piece in source.0 {
            decoder.feed(piece);
            while let Some(data) = decoder.decode()? {
                content.extend(data);
            }
        }
        Ok((decoder.finish()?, content))
    };
    read().map_err(|error: crate::error::Error| error.code)
}

/// Text full of things that nearly are delimiters.
fn awkward_text() -> impl Strategy<Value = String> {
    let fragments =
        ["\r", "\n", "\r\n", "-", "--", "a", " ", "\r\n--", "\r\n--xy.", "\r\n--xyz.", "\r\n--xyz-.", "\r\n--xyz ."];
    vec(select(fragments.to_vec()), 0..12).prop_map(|fragments| fragments.concat())
}

fn form(fields: &[(String, String)], file: &str) -> Vec<u8> {
    let parts =
        fields.iter().map(|(name, value)| (name.as_str(), value.as_str())).chain([("file", file), ("submit", "")]);
    let parts = parts.flat_map(|(name, value)| {
        ["--", BOUNDARY, "\r\nContent-Disposition: form-data; name=\"", name, "\"\r\n\r\n", value, "\r\n"]
    });
    parts.chain(["--", BOUNDARY, "--\r\n"]).collect::<String>().into_bytes()
}

fn chunked(chunks: &[Vec<u8>]) -> Vec<u8> {
    let framed = chunks.iter().flat_map(|chunk| [format!("{:x}\r\n", chunk.len()).as_bytes(), chunk, b"\r\n"].concat());
    framed.chain(*b"0\r\nx-amz-checksum-crc32:AAAAAA==\r\n\r\n").collect()
}

/// Changes one byte, or cuts the body short there.
fn spoil(mut body: Vec<u8>, at: Index, byte: Option<u8>) -> Vec<u8> {
    let at = at.index(body.len());
    match byte {
        Some(byte) => body[at] = byte,
        None => body.truncate(at),
    }
    body
}

proptest! {
    #![proptest_config(seeded(512))]

    #[test]
    fn a_form_reads_the_same_however_it_is_split(
        fields in vec(("[a-e]{1,3}", awkward_text()), 0..4), file in awkward_text(), cuts in vec(any::<Index>(), 0..8),
    ) {
        let body = form(&fields, &file);
let expected = Ok((fields, file.into_bytes()));
        prop_assert_eq!(&read_form(Pieces::split(&body, &cuts)), &expected);
        prop_assert_eq!(&read_form(Pieces::bytewise(&body)), &expected);
    }

    #[test]
    fn a_spoilt_form_fares_the_same_however_it_is_split(
        fields in vec(("[a-e]{1,3}", awkward_text()), 0..4), file in awkward_text(), at: Index, byte: Option<u8>,
    ) {
        let body = spoil(form(&fields, &file), at, byte);
        prop_assert_eq!(read_form(Pieces::bytewise(&body)), read_form(Pieces::split(&body, &[])));
    }

    #[test]
    fn chunks_read_the_same_however_they_are_split(
        chunks in vec(vec(any::<u8>(), 1..40), 0..5), cuts in vec(any::<Index>(), 0..8),
    ) {
        let expected = Ok((vec![("x-amz-checksum-crc32".to_owned(), "AAAAAA==".to_owned())], chunks.concat()));
        prop_assert_eq!(&read_chunked(Pieces::split(&chunked(&chunks), &cuts)), &expected);
        prop_assert_eq!(&read_chunked(Pieces::bytewise(&chunked(&chunks))), &expected);
    }

    #[test]
    fn spoilt_chunks_fare_the_same_however_they_are_split(
        chunks in vec(vec(any::<u8>(), 1..40), 0..5), at: Index, byte: Option<u8>,
    ) {
        let body = spoil(chunked(&chunks), at, byte);
        prop_assert_eq!(read_chunked(Pieces::bytewise(&body)), read_chunked(Pieces::split(&body, &[])));
    }
}
