//! Signatures that the official SDKs made, with a frozen clock. Each must verify, and none once altered.

use std::sync::Arc;
use std::time::Duration;

use serde::Deserialize;
use stowage_crds::config::AccessKey;
use stowage_crds::settings::Role;

use super::Verifier;
use super::form::form_dialect;
use super::view::HIDDEN;
use crate::bucket::testing::Pieces;
use crate::error::{Code, Result};
use crate::protocol::form::{Envelope, Form};
use crate::protocol::options::{Ignored, Screen};
use crate::protocol::request::Operation;
use crate::protocol::request::fields::Fields;
use crate::protocol::request::head::{Head, bucket_of_host};
use crate::protocol::wire::text::encode_component;
use crate::time::Millis;

#[derive(Clone, Deserialize)]
struct Vectors {
    access_key: String,
    secret_key: String,
    security_token: String,
    endpoint: String,
    now_unix: i64,
    #[serde(rename = "vectors")]
    all: Vec<Vector>,
}

#[derive(Clone, Deserialize)]
struct Vector {
    id: String,
    carrier: String,
    bucket: Option<String>,
    key: Option<String>,
    request: Request,
    string_to_sign: String,
    canonical_request: Option<String>,
    signature: String,
}

#[derive(Clone, Debug, Deserialize)]
struct Request {
    method: String,
    target: String,
    headers: Vec<(String, String)>,
    #[serde(default)]
    fields: Vec<(String, Option<String>)>,
}

impl Request {
    /// Replaces text wherever the request has it.
    fn replacing(&self, old: &str, new: &str) -> Self {
        let encoded = |text: &str| crate::protocol::wire::text::encode_path(text).to_string();
        let swap = |text: &String| text.replace(old, new);
        Self {
            method: self.method.clone(),
            target: swap(&self.target).replace(&encoded(old), &encoded(new)),
            headers: self.headers.iter().map(|(name, value)| (name.clone(), swap(value))).collect(),
            fields: self.fields.iter().map(|(name, value)| (name.clone(), value.as_ref().map(swap))).collect(),
        }
    }
}

impl Vectors {
    fn load() -> Self {
        let vectors: Self = serde_json::from_str(include_str!("../../../testdata/signatures.json")).unwrap();
        assert_eq!(vectors.all.len(), 29);
        vectors
    }

    /// The bucket and key that the server arrives at, for a request that it takes as signed.
    async fn verify(&self, request: &Request) -> Result<(String, String)> {
        let has_token = format!("{request:?}").to_ascii_lowercase().contains("security-token");
        let key = Arc::new(AccessKey {
            name: None,
            id: self.access_key.clone(),
            secret: self.secret_key.as_str().into(),
            account: "main".to_owned(),
            role: Role::Admin,
            prefix: None,
            security_token: has_token.then(|| self.security_token.as_str().into()),
        });
        let keys = |id: &str| Code::InvalidAccessKeyId.unless(id == key.id, "unknown").map(|()| key.clone().into());
        let verifier = Verifier { keys: &keys, now: Millis::from_seconds(self.now_unix) };

        let builder = http::Request::builder().method(request.method.as_str()).uri(&request.target);
        let builder = request.headers.iter().fold(builder, |builder, (name, value)| builder.header(name, value));
        let mut head = Head::new(builder.body(()).unwrap().into_parts().0);
        head.resolve(|host| bucket_of_host(host, std::slice::from_ref(&self.endpoint), |_| false))?;
        if request.fields.is_empty() {
            assert!(verifier.verify(&head)?.caller.0.is_some());
            return Ok((head.bucket, head.key));
        }

        let part = |name: &str, more: &str, value: &str| {
            format!("--b\r\nContent-Disposition: form-data; name=\"{name}\"{more}\r\n\r\n{value}\r\n")
        };
        let fields = request.fields.iter().filter_map(|(name, value)| Some(part(name, "", value.as_ref()?)));
        let body = fields.collect::<String>() + &part("file", "; filename=\"hello.txt\"", "hello") + "--b--\r\n";
        let mut source = Pieces::split(body.as_bytes(), &[]);
        let mut form = Form::read(&mut source, "multipart/form-data; boundary=b").await?;
        let dialect = form_dialect(&form.preamble.fields).unwrap();
        let envelope = Envelope { bucket: &head.bucket, headers: &Fields::default(), dialect };
        let mut screen = Screen { operation: Operation::PostObject, ignored: &mut Ignored::default() };
        let admitted = form.preamble.admit(&verifier, &envelope, &mut screen)?;
        assert!(admitted.signed.is_some());
        Ok((head.bucket, admitted.key))
    }

    /// The string to sign and the canonical request, with the security token hidden.
    fn without_token(&self, vector: &Vector) -> [Option<String>; 2] {
        let token = &self.security_token;
        let hide = |text: &String| text.replace(token, HIDDEN).replace(&encode_component(token).to_string(), HIDDEN);
        let request = vector.canonical_request.as_ref().map(hide);
        let string_to_sign = if vector.request.fields.iter().any(|(_, value)| value.as_ref() == Some(token)) {
            HIDDEN.to_owned()
        } else if request != vector.canonical_request {
            format!("{}\n{HIDDEN}", vector.string_to_sign.rsplit_once('\n').unwrap().0)
        } else {
            hide(&vector.string_to_sign)
        };
        [Some(string_to_sign), request]
    }

    async fn assert_refused(&self, vector: &Vector, request: &Request, code: Code) {
        assert_eq!(self.verify(request).await.map_err(|error| error.code), Err(code), "{}: {request:?}", vector.id);
    }
}

#[tokio::test]
async fn every_vector_verifies_and_names_its_object() {
    let vectors = Vectors::load();
    for Vector { id, bucket, key, request, .. } in vectors.all.clone() {
        let found = vectors.verify(&request).await.unwrap_or_else(|error| panic!("{id}: {error:?}"));
        assert_eq!(found, (bucket.unwrap_or_default(), key.unwrap_or_default()), "{id}");
    }
}

#[tokio::test]
async fn a_changed_signature_is_refused() {
    let vectors = Vectors::load();
    for vector in &vectors.all {
        // The longest run that no URL escapes, with its first character changed.
        let run = vector.signature.split(['+', '/', '=']).max_by_key(|run| run.len()).unwrap();
        let changed = format!("{}{}", if run.starts_with('0') { '1' } else { '0' }, &run[1..]);
        vectors.assert_refused(vector, &vector.request.replacing(run, &changed), Code::SignatureDoesNotMatch).await;
    }
}

#[tokio::test]
async fn a_refusal_shows_what_the_client_should_have_signed() {
    let vectors = Vectors { secret_key: "another".to_owned(), ..Vectors::load() };
    // These sign in a way that the server accepts, but does not suggest.
    let unusual = ["v2-header-botocore-bucket", "v2-url-botocore", "v4-header-inner-spaces"];
    for vector in &vectors.all {
        let error = vectors.verify(&vector.request).await.unwrap_err();
        assert_eq!(error.code, Code::SignatureDoesNotMatch, "{}", vector.id);
        if !unusual.iter().any(|id| vector.id.starts_with(id)) && vector.id != "v2-header-botocore-uploads" {
            let detail = |name| error.details.iter().find(|detail| detail.0 == name).map(|detail| &detail.1);
            let [string_to_sign, canonical_request] = vectors.without_token(vector);
            assert_eq!(detail("StringToSign"), string_to_sign.as_ref(), "{}", vector.id);
            assert_eq!(detail("CanonicalRequest"), canonical_request.as_ref(), "{}", vector.id);
        }
    }
}

#[tokio::test]
async fn a_changed_request_is_refused() {
    let vectors = Vectors::load();
    for vector in vectors.all.iter().filter(|vector| vector.carrier != "form") {
        let original = &vector.request;
        let (path, query) = original.target.split_once('?').unwrap_or((&original.target, ""));
        for request in [
            Request { method: "DELETE".to_owned(), ..original.clone() },
            Request { target: format!("{path}x?{query}"), ..original.clone() },
            Request { target: format!("{path}?retention&{query}"), ..original.clone() },
            original.replacing("examplebucket", "anotherbucket"),
        ] {
            vectors.assert_refused(vector, &request, Code::SignatureDoesNotMatch).await;
        }
    }
}

#[tokio::test]
async fn a_form_is_held_to_its_policy() {
    let vectors = Vectors::load();
    for vector in vectors.all.iter().filter(|vector| vector.carrier == "form") {
        let mut request = vector.request.clone();
        request.fields.push(("Cache-Control".to_owned(), Some("no-store".to_owned())));
        vectors.assert_refused(vector, &request, Code::PolicyNotMet).await;
        let another_policy = vector.request.replacing("eyJleHBp", "eyJleHBq");
        vectors.assert_refused(vector, &another_policy, Code::SignatureDoesNotMatch).await;
    }
}

#[tokio::test]
async fn every_vector_goes_stale() {
    let mut vectors = Vectors::load();
    vectors.now_unix += Duration::from_hours(2).as_secs().cast_signed();
    for vector in &vectors.all {
        let code = if vector.carrier == "header" { Code::RequestTimeTooSkewed } else { Code::AccessDenied };
        vectors.assert_refused(vector, &vector.request, code).await;
    }
}
