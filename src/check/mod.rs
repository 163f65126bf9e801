//! Checks and baselines: the tests that `spikerun check` applies to the results.

pub mod baseline;
pub mod compare;
mod difference;
mod identity;
mod judge;
pub mod junit;
mod rule;

use serde::{Deserialize, Serialize};

pub use baseline::Baseline;
pub use rule::Check;

use crate::table::Results;

const MAX_CAUSES: usize = 10;

/// How one check, or one table of the baseline, came out.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Verdict {
    pub name: String,
    pub passed: bool,
    /// Whether the verdict is only shown, and never makes `spikerun check` fail.
    pub advisory: bool,
    /// What was found, in plain text. A failure has a line for each of its first few causes.
    pub detail: String,
    /// What the check asks for, such as "at least 0.7".
    pub expected: String,
    /// The value or range that the results hold. It is empty if the check could not be evaluated.
    pub found: String,
    /// Where the expected value was published.
    pub source: Option<String>,
}

impl Verdict {
    pub fn failure(name: impl Into<String>, detail: impl Into<String>) -> Self {
        Self { name: name.into(), detail: detail.into(), ..Self::default() }
    }

    /// Whether the check got as far as testing values. A missing table or column, for one, stops it earlier.
    pub fn was_tested(&self) -> bool {
        !self.found.is_empty()
    }

    /// Whether it makes `spikerun check` fail.
    pub fn is_failure(&self) -> bool {
        !self.passed && !self.advisory
    }
}

/// A verdict for each check, in order.
pub fn evaluate(checks: &[Check], results: &dyn Results) -> Vec<Verdict> {
    checks.iter().map(|check| judge::verdict(check, results)).collect()
}

/// A line for each of the first few causes of a failure, and one that counts the rest.
fn first_causes<T>(causes: &[T], describe: impl Fn(&T) -> String) -> Vec<String> {
    let mut lines: Vec<String> = causes.iter().take(MAX_CAUSES).map(describe).collect();
    if causes.len() > MAX_CAUSES {
        lines.push(format!("and {} more", causes.len() - MAX_CAUSES));
    }
    lines
}
