//! The means of adding bounds and CEL rules to a derived schema.

use serde_json::{Value, json};

/// An OpenAPI schema whose parts are addressed as `spec.cors.*.id`, with `*` for a list's items.
pub struct Schema<'a>(pub &'a mut Value);

impl Schema<'_> {
    fn at(&mut self, path: &str) -> &mut Value {
        path.split_terminator('.').fold(&mut *self.0, |schema, step| {
            let pointer = if step == "*" { "/items".to_owned() } else { format!("/properties/{step}") };
            schema.pointer_mut(&pointer).unwrap_or_else(|| panic!("the resource has no field {path}"))
        })
    }

    pub fn bound(&mut self, path: &str, keywords: &Value) {
        for (keyword, value) in keywords.as_object().into_iter().flatten() {
            self.at(path)[keyword] = value.clone();
        }
    }

    pub fn rule(&mut self, path: &str, rule: &str, message: &str) {
        let rules = &mut self.at(path)["x-kubernetes-validations"];
        let rule = json!({"rule": rule, "message": message});
        match rules.as_array_mut() {
            Some(rules) => rules.push(rule),
            None => *rules = json!([rule]),
        }
    }
}

/// Removes what Rust's types leave in a schema: nulls, unsigned formats, and the line breaks of comments.
pub fn tidy(schema: &mut Value) {
    let Some(keywords) = schema.as_object_mut() else { return };
    keywords.remove("nullable");
    if let Some(Value::Array(values)) = keywords.get_mut("enum") {
        values.retain(|value| !value.is_null());
    }
    if let Some(Value::String(format)) = keywords.get_mut("format")
        && format.starts_with("uint")
    {
        *format = String::from(if format == "uint16" { "int32" } else { "int64" });
    }
    if let Some(Value::String(description)) = keywords.get_mut("description") {
        // Kubernetes' own types come with pages of text; their first paragraph says what a field is.
        *description = description.split("\n\n").next().unwrap_or_default().replace('\n', " ");
    }
    for (keyword, value) in keywords {
        match (keyword.as_str(), value) {
            ("properties", Value::Object(fields)) => fields.values_mut().for_each(tidy),
            ("items" | "additionalProperties", nested) => tidy(nested),
            _ => {}
        }
    }
}

/// CEL for "`field` and all its parents are set", where `start` stands for the field's first step.
pub fn has(start: &str, field: &str) -> String {
    let steps: Vec<_> = field.split('.').skip(1).collect();
    let tests: Vec<_> = (1..=steps.len()).map(|depth| format!("has({start}.{})", steps[..depth].join("."))).collect();
    format!("({})", tests.join(" && "))
}

/// CEL for how many of these fields are set.
pub fn count(fields: &[&str]) -> String {
    let terms: Vec<_> = fields.iter().map(|field| format!("(has(self.{field}) ? 1 : 0)")).collect();
    terms.join(" + ")
}
