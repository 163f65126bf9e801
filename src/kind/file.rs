//! A parameter that names a file.

use std::borrow::Cow;
use std::path::PathBuf;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::Deserialize;

/// A file or folder, which the engine has found and hashed. Nothing outside it may be read.
#[derive(Clone, Debug, Deserialize)]
pub struct File {
    /// Where the content is. A downloaded file has no telling name here.
    pub path: PathBuf,
    /// What the user calls it, for errors. Only its extensions are in the cache key, so the rest must stay out of
    /// outputs, notes and warnings.
    pub name: String,
}

impl JsonSchema for File {
    fn schema_name() -> Cow<'static, str> {
        "File".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({
            "x-file": true,
            "anyOf": [
                { "type": "string", "minLength": 1 },
                {
                    "type": "object",
                    "properties": { "url": { "type": "string" }, "sha256": { "type": "string" } },
                    "required": ["url", "sha256"],
                    "additionalProperties": false,
                },
            ],
        })
    }
}
