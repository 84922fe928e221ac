//! An `aws-chunked` body decodes alike however it is split, and a signed one cannot be altered or cut short.
#![no_main]

use sha2::{Digest as _, Sha256};
use stowage_fuzz::{Edit, Grammar, KIB, Parser, Recipe, edited, split};
use stowage_uploader::fuzzing::Code;
use stowage_uploader::fuzzing::chunked::Decoder;
use stowage_uploader::fuzzing::signature::v4::{Chain, Signer};

const SCOPE: &str = "20260115/us-east-1/s3/aws4_request";
const TIME: &str = "20260115T120000Z";
const SEED: &str = "seed";
const TRAILER: (&str, &str) = ("x-amz-checksum-crc32", "AAAAAA==");

type Decoded = (Vec<u8>, Vec<(String, String)>);

const PARSER: Parser = Parser {
    grammar: Grammar {
        samples: &["|1|\r\na\r\n|1\r\na\r\n|0|\r\n|x-amz-checksum-crc32:|AAAAAA==\r\n|\r\n|", "|ffffff\r\n|"],
        words: "\r\n|\n|0|f|1\r\na\r\n|;chunk-signature=|:",
    },
    limit: 256 * KIB,
    memory_per_byte: 0,
};

type Case<'a> = (bool, bool, Vec<&'a [u8]>, &'a [u8], Vec<Edit<'a>>);

libfuzzer_sys::fuzz_target!(|input: (Recipe, Case)| {
    let (recipe, case) = input;
    check(case);
    PARSER.check_in_turn(&recipe, |body| {
        let mut decoder = Decoder::new(None);
        if recipe.arriving(body.clone()).all(|piece| decoder.skip(piece)) {
            let _ = decoder.finish();
        }
    });
});

fn check(case: Case) {
    let (signed, trailer, mut chunks, cuts, edits) = case;
    chunks.retain(|chunk| !chunk.is_empty());
    let body = encode(&chunks, signed, trailer);
    let sent = (chunks.concat(), Vec::from_iter(trailer.then(|| (TRAILER.0.to_owned(), TRAILER.1.to_owned()))));
    assert_eq!(decode(&body, cuts, signed).as_ref(), Ok(&sent));

    let altered = edited(&body, &edits);
    let outcome = decode(&altered, cuts, signed);
    assert_eq!(outcome, decode(&altered, &[], signed), "the outcome depends on the splits");
    if let Some((data, trailers)) = outcome.ok().filter(|_| signed || body.starts_with(&altered)) {
        assert_eq!(data, sent.0);
        // A trailer that was announced and then removed is missed by the decoder's caller.
        assert!(!signed || trailers.is_empty() || trailers == sent.1);
    }
}

fn signer() -> Signer {
    Signer::new(&"secret".into(), SCOPE)
}

fn encode(chunks: &[&[u8]], signed: bool, trailer: bool) -> Vec<u8> {
    let (signer, mut previous, mut body) = (signer(), SEED.to_owned(), Vec::new());
    let mut sign = |kind: &str, hashed: &[&[u8]]| {
        let digests: Vec<_> = hashed.iter().map(|bytes| hex::encode(Sha256::digest(bytes))).collect();
        previous =
            signer.sign(&format!("AWS4-HMAC-SHA256-{kind}\n{TIME}\n{SCOPE}\n{previous}\n{}", digests.join("\n")));
        previous.clone()
    };
    for chunk in chunks.iter().copied().chain([&[][..]]) {
        let extension =
            if signed { format!(";chunk-signature={}", sign("PAYLOAD", &[b"", chunk])) } else { String::new() };
        body.extend(format!("{:x}{extension}\r\n", chunk.len()).bytes());
        if !chunk.is_empty() {
            body.extend([chunk, b"\r\n"].concat());
        }
    }
    if trailer {
        let line = format!("{}:{}", TRAILER.0, TRAILER.1);
        body.extend(format!("{line}\r\n").bytes());
        if signed {
            body.extend(
                format!("x-amz-trailer-signature:{}\r\n", sign("TRAILER", &[(line + "\n").as_bytes()])).bytes(),
            );
        }
    }
    body.extend(b"\r\n");
    body
}

fn decode(body: &[u8], cuts: &[u8], signed: bool) -> Result<Decoded, Code> {
    let mut decoder = Decoder::new(signed.then(|| Chain::new(signer(), TIME.to_owned(), SEED.to_owned())));
    let mut data = Vec::new();
    for piece in split(body, cuts) {
        decoder.feed(piece);
        while let Some(bytes) = decoder.decode().map_err(|error| error.code)? {
            data.extend(bytes);
        }
    }
    Ok((data, decoder.finish().map_err(|error| error.code)?))
}
