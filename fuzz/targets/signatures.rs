//! A signed request is accepted. However it is then altered, it is refused, anonymous, or means what it meant.
#![no_main]

use std::collections::BTreeMap;
use std::sync::Arc;

use stowage_fuzz::{Edit, Grammar, KIB, Parser, Recipe, edited, head};
use stowage_uploader::fuzzing::signature::{Verifier, v2, v4};
use stowage_uploader::fuzzing::{Code, Millis, Result, Signatory};

const NOW: Millis = Millis(1_768_478_400_000);
const DATE: &str = "Thu, 15 Jan 2026 12:00:00 GMT";
const TIME: &str = "20260115T120000Z";
const SCOPE: &str = "20260115/us-east-1/s3/aws4_request";
const SECRET: &str = "secret";
const SUB_RESOURCES: [&str; 7] = ["acl", "append", "partNumber", "retention", "tagging", "uploadId", "versionId"];
/// Options that may be added unsigned: one can only make the upload fail, and the OBS SDKs never sign the other.
const UNSIGNED_OPTIONS: [&str; 2] = ["content-sha256", "expires"];

/// Each names a key that exists, and so is checked in every way that a client may have signed it.
const PARSER: Parser = Parser {
    grammar: Grammar {
        samples: &[
            "PUT /photos/%7E|?AWSAccessKeyId=AK&Expires=9999999999&Signature=|&name=&acl=&cors=a&x-amz-acl=|\
             &versionId=|&|\n\
             host:photos.|h\nx-amz-meta-a:|\n|a:|",
            "PUT /photos/|?|\nhost:h\ndate:Thu, 15 Jan 2026 12:00:00 GMT|\nauthorization:OBS |AK:\
             |\ncontent-type:|\n|a:",
            "PUT /photos/%7E|?X-Amz-Algorithm=AWS4-HMAC-SHA256&X-Amz-Credential=AK/20260115/|/s3/aws4_request\
             &X-Amz-Expires=60\
             &X-Amz-Date=20260115T120000Z&X-Amz-SignedHeaders=a;host|&X-Amz-Signature=|&\
             |\nhost:h\nx-amz-content-sha256:|\n|a:|",
            "PUT /photos/|?|\nhost:h\ndate:Thu, 15 Jan 2026 12:00:00 GMT\nauthorization:AWS4-HMAC-SHA256 |\
             Credential=AK/20260115/|/s3/aws4_request,SignedHeaders=a;host|,Signature=|\n|a:|",
        ],
        words: "%20|%26|+|!|/|,|;|;#|&|=|x-amz-#=&|x-amz-#:\n|a:aaaaaaaaaaaaaaaa\n|a ",
    },
    limit: 64 * KIB,
    memory_per_byte: 40,
};

type Case<'a> = (u8, &'a str, &'a str, Vec<Edit<'a>>);

libfuzzer_sys::fuzz_target!(|input: (Recipe, Case)| {
    let (recipe, case) = input;
    check(case);
    PARSER.check_in_turn(&recipe, |request| drop(meaning(request)));
});

fn check(case: Case) {
    let (way, key, version, edits) = case;
    // V2 signs values decoded, so it cannot tell one that holds `&` from two, and refuses some.
    let (path, version) = (format!("/photos/k{}", encode(key).replace("%2F", "/")), version.replace('&', ""));
    let request = match way % 3 {
        0 => sign_v2(&path, &version, ["OBS", "x-obs-", "AccessKeyId"], way & 4 == 0),
        1 => sign_v2(&path, &version, ["AWS", "x-amz-", "AWSAccessKeyId"], way & 4 == 0),
        _ => sign_v4(&path, &version, way & 4 == 0),
    };
    let signed = meaning(request.as_bytes()).unwrap().expect("the request is signed");
    assert_eq!(signed["key"], format!("k{key}"));

    let altered = edited(request.as_bytes(), &edits);
    match meaning(&altered) {
        Ok(Some(accepted)) => assert_eq!(accepted, signed, "{}", String::from_utf8_lossy(&altered)),
        Ok(None) => {}
        Err(error) => {
            let shown: usize = error.details.iter().map(|(_, value)| value.len()).sum();
            assert!(shown <= 1024 + 6 * altered.len(), "a refusal multiplies the request");
        }
    }
}

fn encode(text: &str) -> String {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.~".contains(&byte);
    text.bytes()
        .map(|byte| if is_plain(byte) { char::from(byte).to_string() } else { format!("%{byte:02X}") })
        .collect()
}

fn sign_v2(path: &str, version: &str, [scheme, prefix, id]: [&str; 3], in_url: bool) -> String {
    let date = if in_url { NOW.seconds().to_string() } else { DATE.to_owned() };
    let text = format!("PUT\n\ntext/plain\n{date}\n{prefix}acl:private\n{path}?versionId=v{version}");
    let signature = v2::sign(&SECRET.into(), &text);
    let credential = if in_url {
        format!("&{id}=AK&Expires={date}&Signature={}", encode(&signature))
    } else {
        format!("\ndate:{date}\nauthorization:{scheme} AK:{signature}")
    };
    format!(
        "PUT {path}?versionId=v{}{credential}\nhost:h\ncontent-type:text/plain\n{prefix}acl:private",
        encode(version)
    )
}

fn sign_v4(path: &str, version: &str, in_url: bool) -> String {
    let (algorithm, payload, credential) = (v4::ALGORITHM, v4::UNSIGNED_PAYLOAD, format!("AK/{SCOPE}"));
    let mut headers = "content-type:text/plain\nhost:h\nx-amz-acl:private".to_owned();
    let (mut names, mut query) = ("content-type;host;x-amz-acl".to_owned(), format!("versionId=v{}", encode(version)));
    if in_url {
        let (credential, names) = (encode(&credential), encode(&names));
        query = format!(
            "X-Amz-Algorithm={algorithm}&X-Amz-Credential={credential}&X-Amz-Date={TIME}&X-Amz-Expires=60\
             &X-Amz-SignedHeaders={names}&{query}"
        );
    } else {
        headers += &format!("\nx-amz-content-sha256:{payload}\nx-amz-date:{TIME}");
        names += ";x-amz-content-sha256;x-amz-date";
    }
    let signer = v4::Signer::new(&SECRET.into(), SCOPE);
    let canonical = format!("PUT\n{path}\n{query}\n{headers}\n\n{names}\n{payload}");
    let signature = signer.sign(&signer.string_to_sign(TIME, &canonical));
    let carried = if in_url {
        format!("&X-Amz-Signature={signature}")
    } else {
        format!("\nauthorization:{algorithm} Credential={credential}, SignedHeaders={names}, Signature={signature}")
    };
    format!("PUT {path}?{query}{carried}\n{headers}")
}

/// What a request asks to have done in the key's name, or `None` if it does not speak for the key.
fn meaning(request: &[u8]) -> Result<Option<BTreeMap<String, String>>> {
    let Some(mut head) = head(request) else { return Ok(None) };
    head.resolve(&[], |name| name == "photos")?;
    let key = serde_json::json!({"id": "AK", "secret": SECRET, "role": "Admin"});
    let keys = |id: &str| {
        let key = Arc::new(serde_json::from_value(key.clone()).unwrap());
        Code::InvalidAccessKeyId.unless(id == "AK", "").map(|()| Signatory { key, session: None })
    };
    let verified = Verifier { keys: &keys, now: NOW }.verify(&head)?;

    let options = verified.fields.options().filter(|field| !UNSIGNED_OPTIONS.contains(&field.name.as_str()));
    let facts = [("method", head.method.as_str()), ("bucket", &head.bucket), ("key", &head.key)]
        .into_iter()
        .chain(verified.fields.plain_value("content-type").map(|kind| ("content-type", kind)))
        .chain(SUB_RESOURCES.into_iter().filter_map(|name| Some((name, head.param(name)?))))
        .map(|(name, value)| (name.to_owned(), value.to_owned()))
        .chain(options.map(|field| (field.full_name(), field.value.trim().to_owned())));
    Ok(verified.caller.0.is_some().then(|| facts.collect()))
}
