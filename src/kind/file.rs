//! A parameter that names a file.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::Deserialize;
use serde_json::{Value, json};

/// A file or folder, which the engine has found and hashed. Nothing outside it may be read.
#[derive(Clone, Debug, Deserialize)]
#[serde(from = "Value")]
pub struct File {
    /// The path to read, once the job runs. A downloaded file is named by its hash here.
    pub path: PathBuf,
    /// The user's name for the file, for errors. Only its extensions are in the cache key, so the rest must stay out of
    /// outputs, notes and warnings.
    pub name: String,
}

impl File {
    /// The value of a file key in the parameters with which a step runs.
    pub fn parameter(path: &Path, name: &str) -> Value {
        json!({ "path": path.to_string_lossy(), "name": name })
    }
}

/// A step's parameters are reviewed with each file as the user wrote it. They are run with its `path` and `name`.
impl From<Value> for File {
    fn from(value: Value) -> Self {
        let first = |keys: &[&str]| value.as_str().or_else(|| keys.iter().find_map(|key| value[key].as_str()));
        let name = first(&["name", "path", "url", "from"]).unwrap_or_default();
        Self { path: first(&["path"]).unwrap_or(name).into(), name: name.to_owned() }
    }
}

impl JsonSchema for File {
    fn schema_name() -> Cow<'static, str> {
        "File".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        let text = |about: &str| json!({ "type": "string", "minLength": 1, "description": about });
        json_schema!({
            "x-file": true,
            "anyOf": [
                { "type": "string", "minLength": 1 },
                {
                    "type": "object",
                    "properties": {
                        "path": text("A file or folder, relative to the experiment."),
                        "optional": { "type": "boolean", "description": "Whether `path` may be missing." },
                        "ignore": {
                            "type": "array",
                            "items": { "type": "string", "minLength": 1 },
                            "description": "Patterns, such as `*.log`, for what to leave out of a folder.",
                        },
                        "link": {
                            "type": "boolean",
                            "description": "Gives a command a link in place of a copy. It can then change the original.",
                        },
                        "url": text("The address to download the file from."),
                        "sha256": text("The hash of the file at `url`."),
                        "name": text("The name of the file at `url`, if the address does not end in it."),
                        "from": text("The output of another step, as `step.output`."),
                    },
                    "additionalProperties": false,
                },
            ],
        })
    }
}
