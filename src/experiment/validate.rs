//! Checking a value against a JSON Schema, and giving it one canonical form.
//!
//! In that form defaults are filled in, keys have a fixed order, and a whole number is an integer however it was
//! written. So two spellings of the same parameters have the same cache key.

use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use super::mistakes::{KeyPath, Mistakes};
use crate::kind::schema_of;
use crate::{schema, text};

/// Until its job runs, a parameter that is taken from a result is a table with just this key.
pub const STAND_IN: &str = "$choice";

pub fn is_stand_in(value: &Value) -> bool {
    value.get(STAND_IN).is_some()
}

/// Reads a `T`, or reports why not.
pub fn read<T: DeserializeOwned + JsonSchema>(value: &Value, place: &KeyPath, mistakes: &mut Mistakes) -> Option<T> {
    let before = mistakes.count();
    let value = validate(value, &schema_of::<T>(), place, mistakes);
    if mistakes.count() > before {
        return None;
    }
    T::deserialize(value).map_err(|error| mistakes.add_key(place, error.to_string())).ok()
}

/// Reports where `value` breaks `schema`, and returns its canonical form. A null passes, since it replaces a value
/// whose mistake has been reported already.
pub fn validate(value: &Value, schema: &Value, place: &KeyPath, mistakes: &mut Mistakes) -> Value {
    if value.is_null() || is_stand_in(value) {
        return value.clone();
    }
    let whole = as_integer(value);
    let value = whole.as_ref().unwrap_or(value);
    if let Some(choices) = schema::choices(schema) {
        if !choices.iter().any(|(choice, _)| *choice == value) {
            let names = choices.iter().filter_map(|(choice, _)| choice.as_str());
            let advice = text::suggest(value.as_str().unwrap_or_default(), names);
            mistakes.add(place, format!("{} cannot be {}; {advice}", place.subject(), shown(value)));
        }
        return value.clone();
    }
    if !has_type(value, schema) {
        let (subject, wanted) = (place.subject(), schema::describe(schema));
        let is_item = place.0.last().is_some_and(|last| last.parse::<usize>().is_ok());
        let subject = if is_item { format!("each item of {subject}") } else { subject };
        mistakes.add(place, format!("{subject} must be {wanted}, not {}", shown(value)));
        return value.clone();
    }
    let fitting: Vec<&Value> = schema::branches(schema).filter(|branch| has_type(value, branch)).collect();
    if let Some(&first) = fitting.first() {
        let passes = |branch: &&Value| {
            let mut found = Mistakes::default();
            validate(value, branch, place, &mut found);
            found.count() == 0
        };
        let branch = if fitting.len() == 1 { first } else { fitting.into_iter().find(passes).unwrap_or(first) };
        check_bounds(value, schema, place, mistakes);
        return validate(value, branch, place, mistakes);
    }
    check_bounds(value, schema, place, mistakes);
    match value {
        Value::Array(items) => (items.iter().enumerate())
            .map(|(index, item)| {
                let each = schema::get(schema, "items");
                validate(item, each.get(index).unwrap_or(each), &place.join(index), mistakes)
            })
            .collect(),
        Value::Object(table) => validate_table(table, schema, &[], place, mistakes).into(),
        other => other.clone(),
    }
}

/// Validates a table. `others` are keys that the caller has taken out, which may still be suggested for a misspelt one.
pub fn validate_table(
    table: &Map<String, Value>,
    schema: &Value,
    others: &[&str],
    place: &KeyPath,
    mistakes: &mut Mistakes,
) -> Map<String, Value> {
    let mut conformed = Map::new();
    let Some(properties) = schema::get(schema, "properties").as_object() else {
        for (key, value) in table {
            conformed.insert(
                key.clone(),
                validate(value, schema::get(schema, "additionalProperties"), &place.join(key), mistakes),
            );
        }
        conformed.sort_keys();
        return conformed;
    };
    let known = || properties.keys().map(String::as_str).chain(others.iter().copied());
    let mut meant = Vec::new();
    for key in table.keys().filter(|key| !properties.contains_key(*key)) {
        mistakes.add_key(&place.join(key), unknown_key(key, place, known()));
        meant.extend(text::closest(key, known()));
    }
    for (key, property) in properties {
        let default = Some(schema::get(property, "default")).filter(|default| !default.is_null());
        if let Some(value) = table.get(key).or(default) {
            conformed.insert(key.clone(), validate(value, property, &place.join(key), mistakes));
        } else if schema::is_required(schema, key) && !meant.contains(&key.as_str()) {
            mistakes.add_key(place, format!("{} needs `{key}`: {}", place.subject(), schema::describe(property)));
        }
    }
    conformed
}

pub fn unknown_key<'a>(key: &str, place: &KeyPath, known: impl Iterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.collect();
    let advice = match &place.0[..] {
        // TOML reads `where = { day.div = 9 }` as a table `day` with a key `div`.
        [.., outer, name] if outer == "where" && text::closest(key, known.iter().copied()).is_none() => {
            format!("write a field in quotes, as `\"{name}.{key}\"`, or {}", text::suggest(key, known))
        }
        _ => text::suggest(key, known),
    };
    format!("unknown key `{key}` in {}; {advice}", place.subject())
}

/// A value as a message quotes it.
pub fn shown(value: &Value) -> String {
    match value {
        Value::Array(_) => "a list".to_owned(),
        Value::Object(_) => "a table".to_owned(),
        other => text::label(other),
    }
}

/// The integer that a float such as `3.0` stands for.
fn as_integer(value: &Value) -> Option<Value> {
    let number = value.as_f64().filter(|number| value.is_f64() && number.fract() == 0.0 && number.abs() < 9e15)?;
    Some((number as i64).into())
}

pub fn has_type(value: &Value, schema: &Value) -> bool {
    if schema::branches(schema).next().is_some() {
        return schema::branches(schema).any(|branch| has_type(value, branch));
    }
    let is = |name: &str| match value {
        Value::Null => false,
        Value::Bool(_) => name == "boolean",
        Value::Number(number) => name == "number" || (name == "integer" && !number.is_f64()),
        Value::String(_) => name == "string",
        Value::Array(_) => name == "array",
        Value::Object(_) => name == "object",
    };
    schema::get(schema, "type").is_null() || schema::types(schema).any(is)
}

fn check_bounds(value: &Value, schema: &Value, place: &KeyPath, mistakes: &mut Mistakes) {
    let bound = |keyword: &str| schema::get(schema, keyword).as_f64();
    let mut refuse = |demand: String| mistakes.add(place, format!("{} {demand}", place.subject()));
    if let Some(number) = value.as_f64()
        && schema::BOUNDS.iter().any(|rule| bound(rule.keyword).is_some_and(|limit| !(rule.holds)(number, limit)))
    {
        refuse(format!("must be {}, not {}", schema::range(schema).unwrap_or_default(), shown(value)));
    }
    if let Some(length) = value.as_array().map(Vec::len) {
        if let Some(least) = bound("minItems").filter(|&least| (length as f64) < least) {
            refuse(format!("needs at least {}, and has {length}", text::count(least as usize, "item")));
        }
        if let Some(most) = bound("maxItems").filter(|&most| length as f64 > most) {
            refuse(format!("takes at most {}, and has {length}", text::count(most as usize, "item")));
        }
    }
    if value == "" && bound("minLength").is_some_and(|least| least > 0.0) {
        refuse("cannot be empty".to_owned());
    }
}
