//! The one trait through which the engine sees a step.

mod command;
mod context;
mod erased;
mod file;
mod mistake;
mod output;

use anyhow::Result;
use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde_json::Value;

pub use command::{Command, CommandOutput, extension};
pub use context::{Context, Host, MAX_BYTES, Message, Part, Supplied};
pub use erased::{Action, Kind, Registry, schema_of};
pub use file::File;
pub use mistake::{Mistake, TextMistake};
pub use output::{OtherColumns, Output, OutputType};

use crate::table::Table;

/// A kind of step, implemented by the struct of its parameters.
///
/// The struct's JSON Schema is the single source of validation, defaults, `spikerun steps` and the manual. Its doc
/// comment describes the kind, first paragraph first, and each field's describes the key. The engine honours `range`,
/// `length` and, through `extend`, `"exclusiveMinimum"`, `"exclusiveMaximum"`, `"default"` and `"x-methods"`. The last
/// lists the values of `method` that use the key; with any other, the key takes its default and stays out of the
/// cache key, unless the step has the key that its `"x-used-with"` names.
///
/// A key marked `"x-bound"` keeps its placeholders as they are written, and the step finds their values
/// under their names in the key `bound`.
pub trait StepKind: DeserializeOwned + JsonSchema + 'static {
    const KIND: &'static str;
    const INPUTS: &'static [Input] = &[];
    /// Whether the user names the inputs, in `inputs = { NAME = "step.output" }`. Each is any one table.
    const HAS_NAMED_INPUTS: bool = false;
    const OUTPUTS: &'static [Output];
    /// Whether the step gathers every axis unless it has a `gather` of its own.
    const GATHERS_ALL: bool = false;
    /// `[[report]]` blocks in TOML, whose `table` is a bare output name, for an experiment that has no blocks.
    const VIEWS: &'static str;

    /// Mistakes that the schema cannot express, found before anything runs.
    fn mistakes(&self) -> Vec<Mistake> {
        Vec::new()
    }

    /// Mistakes inside a key's text, such as a syntax error, found before anything runs.
    fn text_mistakes(&self) -> Vec<TextMistake> {
        Vec::new()
    }

    /// The outputs that the user names in place of [`Self::OUTPUTS`], given the step's table as it is written.
    /// The step hands each to [`Context::output`].
    fn named_outputs(_written: &Value) -> Vec<String> {
        Vec::new()
    }

    /// The optional inputs that these parameters cannot do without.
    fn needed_inputs(&self) -> &'static [&'static str] {
        &[]
    }

    /// The names of columns that the parameters mention. Those that are fields of the sweep join the input tables.
    fn named_columns(&self) -> Vec<&str> {
        Vec::new()
    }

    /// A warning to give when the same parameters are applied to several different inputs.
    fn warning_if_shared(&self) -> Option<&'static str> {
        None
    }

    /// Computes every output. The result depends only on the parameters, the inputs, and the content and extension
    /// of the files.
    fn run(&self, context: &Context) -> Result<Outputs>;
}

/// Tables by their output's name.
pub type Outputs = Vec<(&'static str, Table)>;

/// A key that names another step.
#[derive(Clone, Copy, Debug)]
pub struct Input {
    pub key: &'static str,
    pub about: &'static str,
    /// The outputs that the input takes from that step. The first must exist, and the rest are taken if they do. With
    /// an empty list it takes any one table, under the name `table`.
    pub tables: &'static [&'static str],
    pub required: bool,
}

impl Input {
    pub const fn optional(self) -> Self {
        Self { required: false, ..self }
    }
}
