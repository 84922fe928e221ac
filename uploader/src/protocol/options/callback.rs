//! Reads the callback that an upload asks for: in a header, in a form's fields, or in its policy.

use http::Uri;
use stowage_crds::callbacks::Callbacks;
use stowage_crds::json::Json;

use crate::error::{Code, Error, Result};
use crate::model::{BucketRecord, Callback, Fact};
use crate::protocol::request::fields::Fields;
use crate::protocol::wire::template::{self, Variable};
use crate::protocol::wire::text;

const NAMES: [&str; 4] = ["callbackUrl", "callbackHost", "callbackBody", "callbackBodyType"];
const NAMES_IN_A_POLICY: [&str; 4] = ["url", "host", "body", "body-type"];
const JSON: &str = "application/json";
const FORM: &str = "application/x-www-form-urlencoded";
const MOST_URLS: usize = 10;

/// In the order of [`NAMES`].
type Parameters = [Option<String>; 4];

/// The upload that may ask for one.
pub struct Asker<'a> {
    pub bucket: &'a BucketRecord,
    pub key: &'a str,
    pub fields: &'a Fields,
    pub filename: Option<&'a str>,
    pub in_policy: Option<&'a Json>,
    /// Whether a signature covers the fields.
    pub is_signed: bool,
}

pub fn read(asker: &Asker) -> Result<Option<Callback>> {
    let in_header = asker.fields.option_value("callback");
    let has_fields =
        asker.fields.0.iter().any(|it| it.dialect.is_none() && it.name.starts_with("callback") && it.is_given());
    let carriers = usize::from(in_header.is_some()) + usize::from(has_fields) + usize::from(asker.in_policy.is_some());
    if carriers == 0 {
        return Ok(None);
    }
    let Some(allowed) = &asker.bucket.settings.callbacks else {
        let refusal = "This bucket makes no callbacks. Its owner can list receivers in callbacks.allowedUrls.";
        return Err(Code::NotImplemented.because(refusal).detail("ArgumentName", "callback"));
    };
    Code::AccessDenied.unless(asker.is_signed, "Access Denied: a callback must be signed, or bound by a policy.")?;
    Code::InvalidArgument.unless(carriers == 1, "Give the callback in just one way: header, fields or policy.")?;
    let [urls, host, body, content_type] = match (in_header, asker.in_policy) {
        (Some(encoded), _) => from_header(encoded)?,
        (_, Some(member)) => from_policy(member)?,
        _ => NAMES.map(|name| asker.fields.plain(&name.to_ascii_lowercase()).map(|field| field.value.clone())),
    };
    // As in OBS, and tools send what is unset as empty.
    let Some(urls) = urls else { return Ok(None) };
    let urls = receivers(allowed, &urls, host.as_deref())?;
    let content_type = match content_type.as_deref().map_or(JSON, text::essence) {
        kind if kind.eq_ignore_ascii_case(JSON) => JSON,
        kind if kind.eq_ignore_ascii_case(FORM) => FORM,
        _ => return Err(invalid(format!("its body's type must be {JSON} or {FORM}"))),
    };
    let body = body.ok_or_else(|| invalid("it has no body"))?;
    let body = template::parse(&body, content_type == JSON, |name| asker.variable(name))?;
    Ok(Some(Callback { urls, content_type: content_type.to_owned(), body }))
}

impl Asker<'_> {
    fn variable(&self, name: &str) -> Option<Variable<'_>> {
        let last_name = self.filename.unwrap_or_else(|| self.key.rsplit('/').next().unwrap_or_default());
        Some(match name {
            "bucket" => Variable::Known(&self.bucket.name),
            "key" => Variable::Known(self.key),
            "fname" => Variable::Known(self.filename.unwrap_or_default()),
            "ext" | "mimeType" => Variable::Known(last_name.rsplit_once('.').unwrap_or_default().1),
            "etag" => Variable::Later(Fact::Etag),
            "fsize" | "size" => Variable::Later(Fact::Size),
            "override" => Variable::Later(Fact::HasReplaced),
            "imageInfo.width" => Variable::Later(Fact::Width),
            "imageInfo.height" => Variable::Later(Fact::Height),
            _ if name.starts_with("x:") => {
                Variable::Known(self.fields.plain(&name.to_ascii_lowercase()).map_or("", |field| &field.value))
            }
            _ => return None,
        })
    }
}

fn from_header(encoded: &str) -> Result<Parameters> {
    // OBS's words.
    let json = text::decode_base64(encoded).ok_or_else(|| Code::InvalidArgument.because("Invalid Base64 encoding"))?;
    let json: Json = serde_json::from_slice(&json).map_err(invalid)?;
    parameters(NAMES, json.members().ok_or_else(|| invalid("it is not a JSON object"))?)
}

fn from_policy(member: &Json) -> Result<Parameters> {
    let objects = member.list().and_then(|list| list.iter().map(Json::members).collect::<Option<Vec<_>>>());
    let objects = objects.ok_or_else(|| invalid("in a policy it is a list of objects"))?;
    let [url, host, body, content_type] = parameters(NAMES_IN_A_POLICY, objects.into_iter().flatten())?;
    let decode =
        |body: String| text::decode_base64_text(&body).ok_or_else(|| invalid("in a policy its body is Base64"));
    Ok([url, host, body.map(decode).transpose()?, content_type])
}

fn parameters<'a>(names: [&str; 4], members: impl IntoIterator<Item = (&'a str, &'a Json)>) -> Result<Parameters> {
    let mut parameters = Parameters::default();
    for (name, value) in members.into_iter().filter(|(_, value)| !value.is_empty()) {
        let index = names.iter().position(|known| known.eq_ignore_ascii_case(name));
        let index = index.ok_or_else(|| invalid(format!("it takes {}, not {name:?}", names.join(", "))))?;
        let value = value.text().ok_or_else(|| invalid(format!("{name} is not text")))?;
        if parameters[index].replace(value.to_owned()).is_some() {
            return Err(invalid(format!("it gives {name} twice")));
        }
    }
    Ok(parameters)
}

/// The allowed URLs that `asked` names, as the bucket's settings spell them.
fn receivers(allowed: &Callbacks, asked: &str, host: Option<&str>) -> Result<Vec<String>> {
    // OBS has them percent-encoded, and few clients do that.
    let is_encoded = !asked.contains("://");
    let asked = if is_encoded {
        text::decode_path(asked).map_err(|_| invalid("its URL is not UTF-8"))?
    } else {
        asked.to_owned()
    };
    let asked: Vec<_> = asked.split(';').map(str::trim).filter(|url| !url.is_empty()).collect();
    if !(1..=MOST_URLS).contains(&asked.len()) {
        return Err(invalid("it takes 1 to 10 URLs"));
    }
    let is_own_host =
        |url: &Uri, host: &str| url.authority().is_some_and(|own| own == host || own.host().eq_ignore_ascii_case(host));
    let receiver = |asked: &str| match allowed.allowed(asked) {
        Some(url) if host.is_none_or(|host| is_own_host(&url, host.trim())) => Ok(url.to_string()),
        Some(_) => Err(invalid("its host, if it gives one, must be that of its URL")),
        None => Err(invalid(format!("{asked:?} is not among the bucket's callbacks.allowedUrls"))),
    };
    asked.into_iter().map(receiver).collect()
}

fn invalid(reason: impl std::fmt::Display) -> Error {
    Code::InvalidArgument.because(format!("The callback is not valid: {reason}.")).detail("ArgumentName", "callback")
}
