//! Chosen parameters, whose values come from an earlier step's result: `{ from = "best.table", column = "bin_ms" }`.
//!
//! The table is an input of the job, and so is in its key. The parameters hold a stand-in for each choice, and under
//! [`COLUMNS`] the column that each takes. The stand-ins are replaced when the job runs.

use anyhow::{Result, bail};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::mistakes::{KeyPath, Mistakes};
use super::validate::{self, STAND_IN, is_stand_in};
use crate::kind::{Action, Kind};
use crate::schema;
use crate::table::Cell;
use crate::text::placeholder::{self, Piece};

/// The key, among a job's parameters, of the column of each choice. No kind of step has such a key.
pub const COLUMNS: &str = "$chosen";

/// A value that is taken from a result when the job runs.
#[derive(Deserialize, JsonSchema)]
pub struct Choice {
    /// A table of one row, as `step.output`.
    pub from: String,
    /// The column that holds the value.
    pub column: String,
    /// The key under which the table is an input of the job, such as `bin_ms` or `values.bin_ms`.
    #[serde(skip)]
    pub key: String,
    #[serde(skip)]
    pub place: KeyPath,
}

pub fn is_choice(value: &Value) -> bool {
    value.get("from").is_some_and(Value::is_string) && value.get("column").is_some()
}

impl Choice {
    pub(super) fn read(value: &Value, place: &KeyPath, mistakes: &mut Mistakes) -> Option<Self> {
        let keys = if place.0[0] == "steps" { &place.0[2..] } else { &place.0[..] };
        if ["resources", "files", "outputs", "version", "environment"].contains(&keys[0].as_str()) {
            mistakes.add(
                place,
                format!("`{}` must be known before any job runs, so it cannot come from a column", keys[0]),
            );
            return None;
        }
        let key = keys.join(".").replace(['{', '}'], "_");
        Some(Self { key, place: place.join("from"), ..validate::read(value, place, mistakes)? })
    }

    pub(super) fn stand_in(&self, is_argument: bool) -> Value {
        if is_argument { format!("{{{}}}", self.key).into() } else { json!({ STAND_IN: self.key }) }
    }
}

/// The parameters with an example in place of each stand-in, so that the kind can read them. `None` if there is no
/// stand-in.
pub(super) fn with_examples(value: &Value, schema: &Value) -> Option<Value> {
    if is_stand_in(value) {
        let choices = schema::choices(schema).unwrap_or_default().into_iter().map(|(choice, _)| choice.clone());
        let mut examples =
            [schema["default"].clone()].into_iter().chain(choices).chain([json!(1), json!(""), json!(true)]);
        return examples.find(|example| !example.is_null() && validate::has_type(example, schema));
    }
    let mut changed: Option<Value> = None;
    for (index, item) in value.as_array().into_iter().flatten().enumerate() {
        if let Some(example) = with_examples(item, schema::get(schema, "items")) {
            changed.get_or_insert_with(|| value.clone())[index] = example;
        }
    }
    for (key, item) in value.as_object().into_iter().flatten() {
        if let Some(example) = with_examples(item, schema::get(schema::get(schema, "properties"), key)) {
            changed.get_or_insert_with(|| value.clone())[key] = example;
        }
    }
    changed
}

/// The parameters with the key [`COLUMNS`] added.
pub(super) fn with_columns(mut parameters: Value, choices: &[Choice]) -> Value {
    parameters[COLUMNS] = choices.iter().map(|choice| (choice.key.clone(), choice.column.as_str())).collect();
    parameters
}

/// Replaces the stand-ins by `values`, which has each under its key, and checks the outcome as if it had been written.
/// `files` has the key and the name of each file, which the parameters do not hold.
pub fn fill(parameters: Value, values: &Map<String, Value>, action: Action, files: &[(&str, &str)]) -> Result<Value> {
    let filled = replace(parameters, values, action.is_command());
    match action {
        Action::BuiltIn(kind) => review(filled, kind, files),
        Action::Command => Ok(filled),
    }
}

fn replace(value: Value, values: &Map<String, Value>, is_command: bool) -> Value {
    match value {
        _ if is_stand_in(&value) => {
            values.get(value[STAND_IN].as_str().unwrap_or_default()).cloned().unwrap_or_default()
        }
        Value::Array(items) => items.into_iter().map(|item| replace(item, values, is_command)).collect(),
        Value::Object(table) => table.into_iter().map(|(key, item)| (key, replace(item, values, is_command))).collect(),
        Value::String(text) if is_command && values.keys().any(|key| text.contains(&format!("{{{key}}}"))) => {
            let piece = |piece| match piece {
                Piece::Text(text) => placeholder::escape(text),
                Piece::Name(name) => match values.get(name) {
                    Some(value) => placeholder::escape(&Cell::of_value(value).to_string()),
                    None => format!("{{{name}}}"),
                },
            };
            placeholder::split(&text).unwrap_or_default().into_iter().map(piece).collect::<String>().into()
        }
        other => other,
    }
}

fn review(mut parameters: Value, kind: &Kind, files: &[(&str, &str)]) -> Result<Value> {
    let (schema, mut mistakes) = ((kind.schema)(), Mistakes::default());
    for (key, value) in parameters.as_object_mut().into_iter().flatten() {
        if let Some(property) = schema["properties"].get(key) {
            *value = validate::validate(value, property, &KeyPath::top(key), &mut mistakes);
        }
    }
    let mut messages: Vec<String> = mistakes.messages().map(str::to_owned).collect();
    if messages.is_empty() {
        let mut whole = parameters.clone();
        files.iter().for_each(|&(key, name)| whole[key] = name.into());
        let found = (kind.review)(&whole).map(|review| review.mistakes).unwrap_or_default();
        messages.extend(found.into_iter().map(|mistake| format!("`{}`: {}", mistake.key, mistake.message)));
    }
    if !messages.is_empty() {
        bail!("{}", messages.join("; "));
    }
    Ok(parameters)
}
