//! The keys of a `command` step, which the engine runs itself.

use std::collections::BTreeMap;
use std::path::Path;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{File, OutputType};

/// Runs a program of your own as a step like any other: cached, swept and gathered.
///
/// It runs in a fresh folder, and no shell sees its arguments. In `run` and `env`, `{files.NAME}`, `{inputs.NAME}` and
/// `{outputs.NAME}` stand for paths, and `{resources.cpus}`, `{resources.gpus}` and `{resources.memory_mb}` for what
/// the job has been given.
#[derive(Clone, Debug, Deserialize, Serialize, JsonSchema)]
pub struct Command {
    /// The program and its arguments. A program given by a relative path, such as `.venv/bin/python`, is run in place,
    /// and not from a copy.
    #[schemars(length(min = 1))]
    pub run: Vec<String>,
    /// The scripts and data that it reads, each under a name. It gets copies, and their names and content
    /// are in the cache key.
    #[serde(default, skip_serializing)]
    #[schemars(with = "BTreeMap<String, File>", !skip_serializing)]
    pub files: BTreeMap<String, Value>,
    /// The results that it reads, each as `step.output` under a name. Tables are handed over as Parquet files.
    #[serde(default, skip_serializing)]
    #[schemars(!skip_serializing)]
    #[expect(dead_code, reason = "references are resolved with those of every other step")]
    pub inputs: BTreeMap<String, String>,
    /// The files that it writes, each under the name of an output. `.csv` and `.parquet` files become tables, a name
    /// that ends in `/` is a folder, and other files are kept as they are. The long form is `{ path, table, text }`.
    #[serde(default)]
    pub outputs: BTreeMap<String, CommandOutput>,
    /// The name of the `[environments.NAME]` in which it runs. What is installed there is in the cache key.
    #[serde(default, skip_serializing)]
    #[schemars(!skip_serializing)]
    pub environment: Option<String>,
    /// A program and arguments whose output is in the cache key, such as `["python3", "-m", "pip", "freeze"]`. It runs
    /// in the experiment's folder, also for `plan`.
    #[serde(default, skip_serializing)]
    #[schemars(length(min = 1), !skip_serializing)]
    pub version: Option<Vec<String>>,
    /// Variables added to its environment, and to the cache key.
    #[serde(default)]
    pub env: BTreeMap<String, String>,
    /// The seconds after which an attempt is stopped, and fails.
    #[serde(default, skip_serializing)]
    #[schemars(extend("exclusiveMinimum" = 0), !skip_serializing)]
    pub timeout_s: Option<f64>,
    /// How many more times a job that fails is tried.
    #[serde(default, skip_serializing)]
    #[schemars(range(max = 100), extend("default" = 0), !skip_serializing)]
    pub retries: u32,
    /// The name of each optional file that does not exist, under its key.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    #[schemars(skip)]
    pub absent: BTreeMap<String, String>,
}

/// Where a command writes an output, and how that is read.
#[derive(Clone, Debug, Deserialize, Serialize, JsonSchema)]
#[serde(untagged)]
pub enum CommandOutput {
    Path(String),
    Detailed {
        /// The file or folder, inside the job's folder.
        path: String,
        /// `false` keeps a `.csv` or `.parquet` file as it is.
        #[serde(skip_serializing_if = "Option::is_none")]
        table: Option<bool>,
        /// The columns of a table that are text, however they look.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        text: Vec<String>,
    },
}

impl CommandOutput {
    pub fn path(&self) -> &str {
        let (Self::Path(path) | Self::Detailed { path, .. }) = self;
        path
    }

    pub fn is_folder(&self) -> bool {
        self.path().ends_with('/')
    }

    pub fn text_columns(&self) -> &[String] {
        if let Self::Detailed { text, .. } = self { text } else { &[] }
    }

    /// Whether the output has a key that makes sense only for a table.
    pub fn asks_for_table(&self) -> bool {
        matches!(self, Self::Detailed { table: Some(true), .. }) || !self.text_columns().is_empty()
    }

    pub fn output_type(&self) -> OutputType {
        let is_kept = matches!(self, Self::Detailed { table: Some(false), .. });
        match extension(self.path()) {
            _ if self.is_folder() => OutputType::Folder {},
            extension if !is_kept && [".csv", ".parquet"].contains(&extension.as_str()) => OutputType::Table,
            extension => OutputType::File(extension),
        }
    }
}

impl Command {
    pub const KIND: &str = "command";
    /// The groups of paths that placeholders can name. No axis may have these names.
    pub const PATH_GROUPS: [&str; 3] = ["files", "inputs", "outputs"];

    /// The placeholders for what a job has been given. Their values stay out of the cache key.
    pub const RESOURCES: [&str; 3] = ["resources.cpus", "resources.gpus", "resources.memory_mb"];
    /// The key of the file that `run` names by a relative path. No key in `files` can have this name.
    pub const PROGRAM: &str = "run[0]";

    /// The name of the placeholder for the path of the file with this key.
    pub fn file_placeholder(key: &str) -> String {
        format!("files.{key}")
    }

    /// The key in an argument that is only `{files.KEY}`.
    pub fn file_key_in(argument: &str) -> Option<&str> {
        argument.strip_prefix("{files.")?.strip_suffix('}')
    }
}

/// The extension of a file's name in lower case, such as `.csv` or `.csv.gz`. It may be empty.
pub fn extension(name: &str) -> String {
    let path = Path::new(name);
    let last = path.extension().map(|last| format!(".{}", last.to_string_lossy().to_lowercase())).unwrap_or_default();
    match path.file_stem().map(Path::new).and_then(Path::extension) {
        Some(inner) if last == ".gz" => format!(".{}{last}", inner.to_string_lossy().to_lowercase()),
        _ => last,
    }
}
