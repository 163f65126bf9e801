//! The outputs of steps, and how they are stored.

use serde::{Deserialize, Serialize};

/// A table that a step gives.
#[derive(Clone, Copy, Debug)]
pub struct Output {
    pub name: &'static str,
    /// What a row is, and the columns. Each column is named in backticks, for the manual and for finding mistakes.
    pub about: &'static str,
    pub other_columns: OtherColumns,
    /// Too large to publish unless the step says `publish = true`.
    pub bulky: bool,
}

/// The columns of an output beyond those that its description and the step's keys name.
#[derive(Clone, Copy, Debug)]
pub enum OtherColumns {
    None,
    /// The columns of the step's first input, each with any of these endings.
    OfInput(&'static [&'static str]),
    /// The columns depend on the data.
    Any,
}

impl Output {
    pub const fn new(name: &'static str, about: &'static str) -> Self {
        Self { name, about, other_columns: OtherColumns::None, bulky: false }
    }

    pub const fn with_any_columns(self) -> Self {
        Self { other_columns: OtherColumns::Any, ..self }
    }

    pub const fn with_input_columns(self, endings: &'static [&'static str]) -> Self {
        Self { other_columns: OtherColumns::OfInput(endings), ..self }
    }

    /// The words in backticks in the description. They include the names of all its columns.
    pub fn described_columns(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.about.split('`').skip(1).step_by(2)
    }

    pub const fn bulky(self) -> Self {
        Self { bulky: true, ..self }
    }
}

/// How an output is stored and handed on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum OutputType {
    Table,
    /// A file that is kept as it is. The string is its extension with the dot, and may be empty.
    File(String),
    /// A folder, which is stored file by file. The braces make its JSON differ from a table's.
    Folder {},
}

impl OutputType {
    pub fn is_table(&self) -> bool {
        *self == Self::Table
    }

    /// The extension of the file in which the output is handed to a command or published.
    pub fn extension(&self) -> &str {
        match self {
            Self::Table => ".parquet",
            Self::File(extension) => extension,
            Self::Folder {} => "",
        }
    }
}
