//! Reading the JSON Schemas of parameter structs, for validation and for the reference alike.

use serde_json::Value;

use crate::text;

/// A keyword that limits a number.
pub struct Bound {
    pub keyword: &'static str,
    words: &'static str,
    /// Whether a number, the first argument, is within the limit, the second.
    pub holds: fn(f64, f64) -> bool,
}

pub const BOUNDS: [Bound; 4] = [
    Bound { keyword: "exclusiveMinimum", words: "above", holds: |number, limit| number > limit },
    Bound { keyword: "minimum", words: "at least", holds: |number, limit| number >= limit },
    Bound { keyword: "exclusiveMaximum", words: "below", holds: |number, limit| number < limit },
    Bound { keyword: "maximum", words: "at most", holds: |number, limit| number <= limit },
];

/// A schema's value for a keyword, or null. A schema has so few keywords that a scan is several times quicker than a
/// hash lookup, and a sweep calls this hundreds of times for each job.
pub fn get<'a>(schema: &'a Value, keyword: &str) -> &'a Value {
    let mut entries = schema.as_object().into_iter().flatten();
    entries.find(|(own, _)| *own == keyword).map_or(&Value::Null, |(_, value)| value)
}

/// The alternatives that a schema offers, except null, which TOML does not have.
pub fn branches(schema: &Value) -> impl Iterator<Item = &Value> {
    let listed = ["anyOf", "oneOf", "allOf"].into_iter().find_map(|keyword| get(schema, keyword).as_array());
    let is_null = |branch: &Value| get(branch, "type") == "null" || branch.get("const").is_some_and(Value::is_null);
    listed.into_iter().flatten().filter(move |branch| !is_null(branch))
}

pub fn types(schema: &Value) -> impl Iterator<Item = &str> {
    let stated = get(schema, "type");
    let listed = stated.as_array().map_or(std::slice::from_ref(stated), Vec::as_slice);
    listed.iter().filter_map(Value::as_str).filter(|&name| name != "null")
}

/// The only values allowed, each with its description, if the schema lists them.
pub fn choices(schema: &Value) -> Option<Vec<(&Value, Option<&str>)>> {
    if let only @ (Value::String(_) | Value::Number(_) | Value::Bool(_)) = get(schema, "const") {
        return Some(vec![(only, schema["description"].as_str())]);
    }
    if let Some(listed) = get(schema, "enum").as_array() {
        return Some(listed.iter().filter(|choice| !choice.is_null()).map(|choice| (choice, None)).collect());
    }
    branches(schema).next()?;
    Some(branches(schema).map(choices).collect::<Option<Vec<_>>>()?.concat())
}

pub fn is_file(schema: &Value) -> bool {
    get(schema, "x-file") == true || branches(schema).any(is_file)
}

pub fn is_required(schema: &Value, key: &str) -> bool {
    get(schema, "required").as_array().is_some_and(|keys| keys.iter().any(|required| required == key))
}

/// The bounds of a number in words, such as "above 0 and at most 1".
pub fn range(schema: &Value) -> Option<String> {
    let worded =
        |bound: &Bound| Some(format!("{} {}", bound.words, text::number(schema.get(bound.keyword)?.as_f64()?)));
    Some(BOUNDS.iter().filter_map(worded).collect::<Vec<_>>().join(" and ")).filter(|words| !words.is_empty())
}

/// What a schema takes, such as "a whole number or a list".
pub fn describe(schema: &Value) -> String {
    if is_file(schema) {
        return "a path, `{ url, sha256 }` or `{ from }`".to_owned();
    }
    if let Some(choices) = choices(schema) {
        let names = choices.iter().map(|(choice, _)| format!("`{}`", choice.as_str().unwrap_or_default()));
        return format!("one of {}", text::list(names, usize::MAX));
    }
    let named = types(schema).map(|name| match name {
        "boolean" => "true or false".to_owned(),
        "integer" => "a whole number".to_owned(),
        "number" => "a number".to_owned(),
        "string" => "text".to_owned(),
        "array" => "a list".to_owned(),
        _ => "a table".to_owned(),
    });
    let mut words: Vec<String> = branches(schema).map(describe).collect();
    if words.is_empty() {
        words.extend(named);
    }
    words.dedup();
    if words.is_empty() { "any value".to_owned() } else { words.join(" or ") }
}
