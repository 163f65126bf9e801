//! The baseline: results kept as CSV files beside the experiment, and the differences from them.

use std::path::Path;

use anyhow::{Result, bail};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Verdict;
use crate::report::Results;

/// Results that must stay as they were when `spikerun check --update` last wrote them.
///
/// A number agrees with its stored value if they differ by at most `atol + rtol * |stored|`.
#[derive(Clone, Debug, Deserialize, Serialize, JsonSchema)]
pub struct Baseline {
    /// The results to keep, each as `step.output`.
    #[schemars(length(min = 1))]
    pub tables: Vec<String>,
    /// The relative tolerance.
    #[schemars(range(min = 0), extend("default" = 1e-6))]
    pub rtol: f64,
    /// The absolute tolerance, which matters near zero.
    #[schemars(range(min = 0), extend("default" = 1e-12))]
    pub atol: f64,
}

/// A verdict for each table.
pub fn compare(_folder: &Path, _baseline: &Baseline, _results: &dyn Results) -> Result<Vec<Verdict>> {
    bail!("baselines cannot be compared yet")
}

/// Makes `folder` hold the present results.
pub fn update(_folder: &Path, _baseline: &Baseline, _results: &dyn Results) -> Result<()> {
    bail!("baselines cannot be written yet")
}
