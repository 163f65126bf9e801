//! The `seed` parameter of random steps.

use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::Deserialize;

use crate::neuro::random::Stream;

/// A whole number, or a list of them that is mixed into one. The default is 1.
#[derive(Clone, Debug, Deserialize)]
#[serde(untagged)]
pub enum Seed {
    One(i64),
    Several(Vec<i64>),
}

impl Seed {
    pub fn stream(&self) -> Stream {
        match self {
            Self::One(seed) => Stream(*seed as u64),
            Self::Several(seeds) => seeds.iter().fold(Stream(0), |mixed, &seed| mixed.child(seed as u64)),
        }
    }
}

impl JsonSchema for Seed {
    fn schema_name() -> Cow<'static, str> {
        "Seed".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({
            "anyOf": [{ "type": "integer" }, { "type": "array", "items": { "type": "integer" }, "minItems": 1 }],
            "default": 1,
        })
    }
}
