//! A [`StepKind`] with its type erased, so that kinds can stand in one list.

use std::path::Path;

use anyhow::Result;
use schemars::JsonSchema;
use schemars::generate::SchemaSettings;
use serde_json::Value;

use super::{Command, Context, Input, Mistake, Output, Outputs, StepKind, TextMistake};

/// The kinds of step and the readers' needs. They are passed in, since the engine imports neither.
pub struct Registry {
    /// Every built-in kind, in the order of the manual.
    pub kinds: fn() -> Vec<&'static Kind>,
    /// The patterns for the files that a reader may open in a folder.
    pub opened_within: fn(&Path) -> &'static [&'static str],
    /// The files that a reader opens along with a file, as paths below its folder.
    pub opened_beside: fn(&Path) -> Vec<String>,
}

impl Registry {
    /// Every value of `kind`.
    pub fn actions(&self) -> impl Iterator<Item = Action> {
        (self.kinds)().into_iter().map(Action::BuiltIn).chain([Action::Command])
    }

    pub fn action(&self, name: &str) -> Option<Action> {
        self.actions().find(|action| action.name() == name)
    }
}

/// What the jobs of a step do.
#[derive(Clone, Copy)]
pub enum Action {
    BuiltIn(&'static Kind),
    Command,
}

impl Action {
    /// The value of the step's `kind`.
    pub fn name(self) -> &'static str {
        match self {
            Self::BuiltIn(kind) => kind.name,
            Self::Command => Command::KIND,
        }
    }

    pub fn is_command(self) -> bool {
        matches!(self, Self::Command)
    }

    pub fn schema(self) -> Value {
        match self {
            Self::BuiltIn(kind) => (kind.schema)(),
            Self::Command => schema_of::<Command>(),
        }
    }

    /// The inputs that have keys of their own.
    pub fn inputs(self) -> &'static [Input] {
        match self {
            Self::BuiltIn(kind) => kind.inputs,
            Self::Command => &[],
        }
    }

    /// The outputs that have fixed names.
    pub fn outputs(self) -> &'static [Output] {
        match self {
            Self::BuiltIn(kind) => kind.outputs,
            Self::Command => &[],
        }
    }

    /// Whether the user names the inputs, in `inputs`.
    pub fn has_named_inputs(self) -> bool {
        matches!(self, Self::Command | Self::BuiltIn(Kind { has_named_inputs: true, .. }))
    }

    pub fn gathers_all(self) -> bool {
        matches!(self, Self::BuiltIn(Kind { gathers_all: true, .. }))
    }
}

/// The constants and functions of one [`StepKind`].
pub struct Kind {
    pub name: &'static str,
    pub inputs: &'static [Input],
    pub has_named_inputs: bool,
    pub outputs: &'static [Output],
    pub named_outputs: fn(&Value) -> Vec<String>,
    pub gathers_all: bool,
    pub views: &'static str,
    pub schema: fn() -> Value,
    /// Checks parameters that have passed the schema.
    pub review: fn(&Value) -> Result<Review>,
    pub run: fn(&Value, &Context) -> Result<Outputs>,
}

/// What a kind's own checks find in one set of parameters. The fields are those of the methods of [`StepKind`].
#[derive(Default)]
pub struct Review {
    pub mistakes: Vec<Mistake>,
    pub text_mistakes: Vec<TextMistake>,
    pub needed_inputs: &'static [&'static str],
    pub named_columns: Vec<String>,
    pub warning_if_shared: Option<&'static str>,
}

impl Kind {
    pub const fn of<S: StepKind>() -> Self {
        Self {
            name: S::KIND,
            inputs: S::INPUTS,
            has_named_inputs: S::HAS_NAMED_INPUTS,
            outputs: S::OUTPUTS,
            named_outputs: S::named_outputs,
            gathers_all: S::GATHERS_ALL,
            views: S::VIEWS,
            schema: schema_of::<S>,
            review: |parameters| {
                let step = S::deserialize(parameters)?;
                Ok(Review {
                    mistakes: step.mistakes(),
                    text_mistakes: step.text_mistakes(),
                    needed_inputs: step.needed_inputs(),
                    named_columns: step.named_columns().into_iter().map(str::to_owned).collect(),
                    warning_if_shared: step.warning_if_shared(),
                })
            },
            run: |parameters, context| S::deserialize(parameters)?.run(context),
        }
    }
}

/// The JSON Schema of `T`, with no references in it.
pub fn schema_of<T: JsonSchema>() -> Value {
    let mut settings = SchemaSettings::draft07();
    settings.inline_subschemas = true;
    settings.meta_schema = None;
    settings.into_generator().into_root_schema_for::<T>().to_value()
}
