//! A signed URL or form, written as JSON, a shell command or a page.

use serde_json::{Map, Value, json};

use crate::protocol::signature::{FormRules, Pattern};
use crate::time::Millis;

/// Where the commands expect the name of a file to upload.
const FILE: &str = "${FILE:?set FILE to the file to upload}";

pub fn url_json(method: &str, url: &str, content_type: Option<&str>, expires: Millis) -> String {
    let headers: Map<_, _> = content_type.into_iter().map(|kind| ("Content-Type".to_owned(), kind.into())).collect();
    format!("{:#}", json!({"method": method, "url": url, "headers": headers, "expires": expires.to_string()}))
}

pub fn form_json(url: &str, fields: &[(String, String)], expires: Millis) -> String {
    let fields: Value = fields.iter().cloned().collect();
    format!("{:#}", json!({"method": "POST", "url": url, "fields": fields, "expires": expires.to_string()}))
}

pub fn url_curl(method: &str, url: &str, content_type: Option<&str>, key: &str) -> String {
    let mut words = vec!["curl --fail-with-body".to_owned()];
    // curl would resolve these as it does in a file's path.
    words.extend(key.split('/').any(|segment| matches!(segment, "." | "..")).then(|| "--path-as-is".to_owned()));
    words.extend(content_type.map(|kind| format!("-H {}", quote(&format!("Content-Type: {kind}")))));
    if method == "PUT" {
        // Given a name, curl would add it to a URL that ends in a slash.
        words.push(if key.ends_with('/') { format!("-T - <\"{FILE}\"") } else { format!("--globoff -T \"{FILE}\"") });
    }
    words.push(quote(url));
    words.join(" ")
}

pub fn form_curl(url: &str, fields: &[(String, String)]) -> String {
    let mut lines = vec![format!("curl --fail-with-body {}", quote(url))];
    lines.extend(fields.iter().map(|(name, value)| format!("--form-string {}", quote(&format!("{name}={value}")))));
    lines.push(format!("-F \"file=@\\\"{FILE}\\\"\""));
    lines.join(" \\\n  ")
}

pub fn page(bucket: &str, url: &str, fields: &[(String, String)], rules: &FormRules, expires: Millis) -> String {
    let form = json!({
        "bucket": bucket,
        "url": url,
        "fields": fields,
        "expires": expires.to_string(),
        "single": matches!(rules.key, Pattern::Exactly(_)),
        "accept": match &rules.content_type {
            Pattern::Prefix(start) if start.is_empty() => None,
            Pattern::Prefix(start) => Some(format!("{start}*")),
            Pattern::Exactly(kind) => Some(kind.clone()),
        },
        "minSize": rules.sizes.as_ref().map(std::ops::RangeInclusive::start),
        "maxSize": rules.sizes.as_ref().map(std::ops::RangeInclusive::end),
    });
    // No `<` may reach the page, or a value could end the script element that holds it.
    include_str!("page.html").trim_end().replace("{{form}}", &form.to_string().replace('<', "\\u003c"))
}

fn quote(text: &str) -> String {
    format!("'{}'", text.replace('\'', r"'\''"))
}
