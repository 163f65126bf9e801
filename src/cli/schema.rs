//! `spikerun schema`: the JSON Schema with which editors complete and check experiment files.

use serde_json::{Map, Value, json};

use super::steps::{Entry, entries};
use crate::check::{Baseline, Check};
use crate::experiment::{CommonKeys, EnvironmentKeys, Exclusion, Resources, axis_schemas, chosen};
use crate::kind::{Command, schema_of};
use crate::report::{Block, FigureStyle};
use crate::steps::REGISTRY;

pub fn of_experiments() -> Value {
    let entries = entries();
    let for_kind = |entry: &Entry| json!({ "if": { "properties": { "kind": { "const": entry.name } }, "required": ["kind"] }, "then": of_step(entry) });
    let mut axes = vec![json!({ "type": "array", "minItems": 1 }), json!({ "$ref": "#/definitions/placeholder" })];
    axes.extend(axis_schemas(&REGISTRY).into_iter().map(|mut axis| {
        allow_placeholders(&mut axis);
        axis
    }));
    let mut schema = json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A spikerun experiment",
        "type": "object",
        "required": ["steps"],
        "properties": {
            "title": { "type": "string", "description": "The report's title." },
            "description": { "type": "string", "description": "Markdown that opens the report." },
            "include": { "type": "array", "items": { "type": "string" }, "description": "Files of more steps." },
            "values": { "type": "object", "description": "Constants that steps share, as `{values.NAME}`." },
            "sweep": {
                "type": "object",
                "description": "The axes. A step runs once for each combination of those that it names or inherits.",
                "propertyNames": { "not": { "enum": Command::PATH_GROUPS } },
                "additionalProperties": { "anyOf": axes },
            },
            "exclude": { "type": "array", "items": schema_of::<Exclusion>() },
            "steps": {
                "type": "object",
                "description": "The steps, each under a name by which others refer to it.",
                "additionalProperties": {
                    "type": "object",
                    "required": ["kind"],
                    "properties": { "kind": { "enum": entries.iter().map(|entry| entry.name).collect::<Vec<_>>() } },
                    "allOf": entries.iter().map(for_kind).collect::<Vec<_>>(),
                },
            },
            "environments": { "type": "object", "additionalProperties": schema_of::<EnvironmentKeys>() },
            "resources": schema_of::<Resources>(),
            "figures": schema_of::<FigureStyle>(),
            "report": { "type": "array", "items": schema_of::<Block>() },
            "checks": { "type": "array", "items": schema_of::<Check>() },
            "baseline": schema_of::<Baseline>(),
        },
        "additionalProperties": false,
        "definitions": {
            "placeholder": { "anyOf": [{ "type": "string", "pattern": "\\{[^{}]+\\}" }, schema_of::<chosen::Choice>()] },
        },
    });
    tidy(&mut schema);
    schema
}

fn of_step(entry: &Entry) -> Value {
    let (mut schema, mut common) = (entry.schema.clone(), schema_of::<CommonKeys>());
    if entry.name == Command::KIND {
        for argument in ["/run/items", "/version/items", "/env/additionalProperties"] {
            schema["properties"]
                .pointer_mut(argument)
                .into_iter()
                .for_each(|text| *text = json!({ "type": ["string", "number", "boolean"] }));
        }
    }
    allow_placeholders(&mut schema);
    allow_placeholders(&mut common["properties"]["resources"]);
    let mut properties = Map::from_iter([("kind".to_owned(), json!({ "const": entry.name }))]);
    let mut required = schema["required"].as_array().cloned().unwrap_or_default();
    for input in entry.inputs {
        properties.insert(input.key.to_owned(), json!({ "type": "string", "description": input.about }));
        required.extend(input.required.then(|| input.key.into()));
    }
    properties
        .extend([&schema, &common].into_iter().filter_map(|part| part["properties"].as_object().cloned()).flatten());
    json!({ "description": schema["description"], "type": "object", "properties": properties, "required": required })
}

/// Lets a placeholder stand for any value inside a table or list.
fn allow_placeholders(schema: &mut Value) {
    let widen = |inner: &mut Value| {
        allow_placeholders(inner);
        let notes =
            ["description", "default"].into_iter().filter_map(|key| Some((key.to_owned(), inner.get(key)?.clone())));
        let choice = ("anyOf".to_owned(), json!([inner, { "$ref": "#/definitions/placeholder" }]));
        *inner = Value::Object(notes.chain([choice]).collect());
    };
    for (keyword, inner) in schema.as_object_mut().into_iter().flatten() {
        match (keyword.as_str(), inner) {
            ("properties", Value::Object(properties)) => properties.values_mut().for_each(widen),
            ("items" | "additionalProperties", inner @ Value::Object(_)) => widen(inner),
            ("anyOf" | "oneOf", Value::Array(branches)) => branches.iter_mut().for_each(allow_placeholders),
            _ => {}
        }
    }
}

/// Makes the schema agree with the program: unknown keys are refused, and a key with a default may be left out.
fn tidy(schema: &mut Value) {
    match schema {
        Value::Array(items) => items.iter_mut().for_each(tidy),
        Value::Object(table) => {
            table.retain(|keyword, value| {
                !matches!((keyword.as_str(), value), ("default", Value::Null) | ("format", Value::String(_)))
            });
            if let Some(properties) = table.get("properties").cloned()
                && table.contains_key("type")
                && !table.contains_key("allOf")
            {
                table.entry("additionalProperties").or_insert(false.into());
                if let Some(Value::Array(required)) = table.get_mut("required") {
                    required.retain(|key| properties[key.as_str().unwrap_or_default()]["default"].is_null());
                }
            }
            table.values_mut().for_each(tidy);
        }
        _ => {}
    }
}
