//! The keys with which the user says how to read a file.

use std::cell::RefCell;
use std::collections::HashSet;
use std::fmt;
use std::rc::Rc;

use schemars::JsonSchema;
use serde::Deserialize;

pub use super::format::Format;
pub use crate::table::array::NumberType;
use crate::table::selection::Selection;
use crate::text;

/// Declares the keys that only some files have a use for. Each gets a field, and a method that marks it as used.
macro_rules! request {
    ($($key:ident: $value:ty,)*) => {
        /// The keys of the reading steps, under their own names. A key that was not set is `None`.
        ///
        /// A reader calls a key's method when it acts on the key, and reads the field when it only checks for it. A key
        /// that was set and never acted on gets a warning.
        #[derive(Clone, Debug, Default)]
        pub struct Request {
            pub format: Option<Format>,
            pub rate_hz: Option<f64>,
            pub text: TextOptions,
            $(pub $key: Option<$value>,)*
            /// Whether the file is read for the key `positions`. Messages then call `variable` `positions_variable`.
            pub is_for_positions: bool,
            /// The keys that a reader has acted on, in this request or in a clone of it.
            pub used: Rc<RefCell<HashSet<&'static str>>>,
        }

        impl Request {
            $(pub fn $key(&self) -> Option<&$value> {
                self.mark_used(&[stringify!($key)]);
                self.$key.as_ref()
            })*

            /// The keys that were set, and that no reader has acted on.
            pub fn unused(&self) -> Vec<&'static str> {
                let keys = [$((stringify!($key), self.$key.is_some()),)*].into_iter().chain(self.text.keys());
                let unused = keys.filter(|&(key, is_set)| is_set && !self.used.borrow().contains(key));
                unused.map(|(key, _)| key.trim_start_matches("r#")).collect()
            }
        }
    };
}

request! {
    variable: String,
    layout: Layout,
    neurons_in: Axis,
    time_unit: TimeUnit,
    time_column: Label,
    neuron_column: Vec<Label>,
    value_column: Label,
    labels: Vec<String>,
    keep_rejected: (),
    neuropil: f64,
    channels: usize,
    dtype: NumberType,
    offset_bytes: usize,
    sources_in: Axis,
    source_column: Label,
    target_column: Label,
    weight_column: Label,
    repeated: Repeated,
    r#where: Selection,
}

impl Request {
    pub fn mark_used(&self, keys: &[&'static str]) {
        self.used.borrow_mut().extend(keys);
    }

    /// The name of the key that fills `variable`, for messages.
    pub fn variable_key(&self) -> &'static str {
        if self.is_for_positions { "positions_variable" } else { "variable" }
    }
}

#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
pub struct TextOptions {
    /// The encoding of a text file, such as `"shift_jis"`. By default it is UTF-8 or UTF-16 if the content is, and
    /// otherwise Windows-1252.
    pub encoding: Option<String>,
    /// The decimal mark of a text file, which decides what 1,234 means. By default it is inferred from the file's other
    /// numbers.
    pub decimal_mark: Option<DecimalMark>,
    /// The line of a text file, or row of a sheet, that names the columns; 0 if none does. By default it is found,
    /// and titles above it are skipped.
    pub header_line: Option<usize>,
    /// The character between the cells of a text file; `" "` is any run of spaces and tabs. By default it is found.
    #[schemars(length(min = 1, max = 1))]
    pub separator: Option<String>,
    /// Whether the file is read as a plain table, by `read-table`. A first row such as `method,10,20` is then taken for
    /// a header, and not for a neuron with its values.
    #[serde(skip)]
    pub is_plain_table: bool,
}

impl TextOptions {
    /// Each key, and whether it was set.
    fn keys(&self) -> [(&'static str, bool); 4] {
        [
            ("encoding", self.encoding.is_some()),
            ("decimal_mark", self.decimal_mark.is_some()),
            ("header_line", self.header_line.is_some()),
            ("separator", self.separator.is_some()),
        ]
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum DecimalMark {
    /// 1,234.5
    #[default]
    Point,
    /// 1.234,5
    Comma,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum TimeUnit {
    /// Seconds.
    S,
    /// Milliseconds.
    Ms,
    /// Microseconds.
    Us,
    /// Nanoseconds.
    Ns,
    /// Minutes.
    Min,
    /// Samples at `rate_hz`; sample 0 is at 0 s.
    Samples,
    /// The same as samples.
    Frames,
}

impl TimeUnit {
    /// Whether the unit means nothing without a rate.
    pub fn is_count(self) -> bool {
        matches!(self, Self::Samples | Self::Frames)
    }

    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Repeated {
    /// The weights of the rows are added up.
    Sum,
    /// The weight that is furthest from 0 is kept.
    Strongest,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Layout {
    /// A row per spike, with its neuron and its time.
    Events,
    /// A matrix of neurons and frames that counts spikes.
    Raster,
    /// The spike times of each neuron, in a cell, row or column of its own.
    Trains,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Axis {
    /// Each row is one neuron.
    Rows,
    /// Each column is one neuron.
    Columns,
}

#[derive(Clone, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum Label {
    Number(usize),
    Name(String),
}

/// The error of a file that cannot be read until the user sets a key.
#[derive(Debug)]
pub struct MissingKey {
    pub key: &'static str,
    /// The values that the key could take, if the file limits them.
    pub choices: Vec<String>,
    pub message: String,
}

impl MissingKey {
    pub fn error(key: &'static str, message: impl Into<String>) -> anyhow::Error {
        Self { key, choices: Vec::new(), message: message.into() }.into()
    }

    /// The error for a file with several candidates for `key`. Each choice is a path and a description.
    pub fn several(key: &'static str, things: &str, choices: Vec<(String, String)>) -> anyhow::Error {
        let listed = text::list(choices.iter().map(|(path, about)| format!("`{path}` ({about})")), 20);
        let message = format!("there are several {things}; set `{key}` to one of {listed}");
        Self { key, choices: choices.into_iter().map(|(path, _)| path).collect(), message }.into()
    }
}

impl fmt::Display for MissingKey {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for MissingKey {}

impl Axis {
    pub fn other(self) -> Self {
        if self == Self::Rows { Self::Columns } else { Self::Rows }
    }

    pub fn name(self) -> &'static str {
        if self == Self::Rows { "rows" } else { "columns" }
    }
}

impl fmt::Display for Label {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(formatter),
            Self::Name(name) => name.fmt(formatter),
        }
    }
}
