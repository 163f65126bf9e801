//! The parts of a block that tie its text to results: quoted values, and claims with their checks.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Names;
use crate::table::selection::Selection;

/// One cell of a result, or a statistic of several, to be written into a block's text.
#[derive(Clone, Debug, Deserialize, Serialize, JsonSchema)]
pub struct QuotedValue {
    /// The result, as `step.output`.
    pub table: String,
    /// The column that holds the value.
    pub column: String,
    /// The rows to read. Without `statistic`, they must all hold the same value.
    #[serde(rename = "where")]
    pub selection: Option<Selection>,
    /// The statistic that reduces several rows to one value. Nulls are left out.
    pub statistic: Option<Statistic>,
    /// The significant digits of a number. The default is 3.
    #[schemars(range(min = 1, max = 17))]
    pub digits: Option<usize>,
    /// Writes a share as a percentage: 0.25 becomes 25%.
    #[serde(default)]
    pub percent: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Statistic {
    /// The mean. Of true and false, it is the share that are true.
    Mean,
    /// The middle value.
    Median,
    /// The least value.
    Min,
    /// The greatest value.
    Max,
    /// The total.
    Sum,
    /// The number of values.
    Count,
}

/// A published claim, which becomes one row of a table.
#[derive(Clone, Debug, Deserialize, Serialize, JsonSchema)]
pub struct Claim {
    /// What is claimed, and where. It is Markdown, as are the two values.
    pub claim: String,
    /// The published value.
    pub published: String,
    /// Our value, usually quoted from `values`. By default it is what the checks found.
    pub ours: Option<String>,
    /// The name of the check, or a list of them, that decides whether the two agree.
    pub checks: Names,
}

impl QuotedValue {
    /// The columns of its table that it names, each with its key.
    pub fn named_columns(&self) -> Vec<(&'static str, &str)> {
        let selected = self.selection.iter().flat_map(Selection::names).map(|name| ("where", name));
        selected.chain([("column", self.column.as_str())]).collect()
    }
}
