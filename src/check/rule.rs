//! One `[[checks]]` table of an experiment file.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::kind::Mistake;
use crate::table::selection::{Scalar, Selection};

/// A claim about one column of a result, tested in every selected row. A null or NaN fails it.
#[derive(Clone, Debug, Deserialize, Serialize, JsonSchema)]
pub struct Check {
    /// The claim in words. By default, the table and the column.
    #[serde(default)]
    pub name: String,
    /// The result to test, as `step.output`.
    pub table: String,
    /// The column to test.
    pub column: String,
    /// The rows to test, by default all. Each column that is named must have the given value, or one of a list of
    /// values, or meet the conditions `{ min, max, matches, not }`. The check fails if no row is selected.
    #[serde(rename = "where")]
    pub selection: Option<Selection>,
    /// Whether a selected job may have no rows, as a silent well has no bursts. Otherwise such a job fails the check.
    #[serde(default)]
    pub allow_empty: bool,
    /// The least value that passes.
    pub min: Option<f64>,
    /// The greatest value that passes.
    pub max: Option<f64>,
    /// The only value that passes: a number, text, true or false.
    pub equals: Option<Scalar>,
    /// The expected value. A value passes if it differs from this by at most `within`.
    pub near: Option<f64>,
    /// The largest difference from `near` that passes, in the column's unit.
    #[schemars(range(min = 0))]
    pub within: Option<f64>,
    /// Compares each row with another that differs from it only in the given columns, such as `{ method = "pearson" }`.
    /// The tested value must be greater than that row's.
    pub above: Option<BTreeMap<String, Scalar>>,
    /// As `above`, but the tested value must be less than the other row's.
    pub below: Option<BTreeMap<String, Scalar>>,
    /// Shows the verdict, and never fails `spikerun check`.
    #[serde(default)]
    pub advisory: bool,
    /// Where the expected value was published, such as "Zhang 2015, Fig. 7". The report puts it beside ours.
    pub source: Option<String>,
}

impl Check {
    /// The columns of `table` that the check names, each with its key.
    pub fn named_columns(&self) -> Vec<(&'static str, &str)> {
        let mut named = vec![("column", self.column.as_str())];
        named.extend(self.selection.iter().flat_map(Selection::names).map(|name| ("where", name)));
        for (key, other) in [("above", &self.above), ("below", &self.below)] {
            named.extend(other.iter().flat_map(BTreeMap::keys).map(|name| (key, name.as_str())));
        }
        named
    }

    /// Mistakes that the schema cannot express, found before anything runs.
    pub fn mistakes(&self) -> Vec<Mistake> {
        let mut mistakes = Mistake::each("where", self.selection.as_ref().map(Selection::mistakes).unwrap_or_default());
        let mut refuse =
            |is_wrong: bool, key, message: &str| mistakes.extend(is_wrong.then(|| Mistake::new(key, message)));
        refuse(
            self.near.is_some() && self.within.is_none(),
            "near",
            "`near` needs `within`, the largest difference that passes",
        );
        refuse(
            self.within.is_some() && self.near.is_none(),
            "within",
            "`within` needs `near`, the value to be close to",
        );
        refuse(
            self.min.zip(self.max).is_some_and(|(min, max)| min > max),
            "min",
            "`min` is above `max`, so nothing can pass",
        );
        for (key, other) in [("above", &self.above), ("below", &self.below)] {
            let message = "say how the other row differs, such as `{ method = \"pearson\" }`";
            refuse(other.as_ref().is_some_and(BTreeMap::is_empty), key, message);
        }
        let has_bound = [self.min, self.max, self.near, self.within].iter().any(Option::is_some);
        let has_test = has_bound || self.equals.is_some() || self.above.is_some() || self.below.is_some();
        refuse(!has_test, "column", "the check tests nothing; give `min`, `max`, `equals`, `near`, `above` or `below`");
        mistakes
    }
}
