//! One comparison of `compare-groups`: its method, its two samples and its result.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::neuro::hypothesis::{Difference, permutation, ranks};
use crate::neuro::random::Stream;
use crate::neuro::statistics::{mean, q_values};
use crate::table::{Column, Table};

#[derive(Clone, Copy, Debug, Deserialize, JsonSchema, PartialEq)]
#[serde(rename_all = "kebab-case")]
pub enum Method {
    /// A permutation test, which shuffles the units between the groups, or for pairs flips the signs of their
    /// differences. It assumes no distribution, and is exact up to 100,000 arrangements.
    Permutation,
    /// Welch's t test, for independent groups whose variances may differ.
    Welch,
    /// Mann and Whitney's test on ranks, for independent groups.
    MannWhitney,
    /// The t test of pairs. It implies `paired`.
    PairedT,
    /// Wilcoxon's signed-rank test of pairs. It implies `paired`.
    Wilcoxon,
}

/// The values of the units of two groups. If they are paired, the two lists follow the same units.
pub struct Samples {
    pub first: Vec<f64>,
    pub second: Vec<f64>,
    pub is_paired: bool,
}

impl Samples {
    pub fn is_testable(&self) -> bool {
        self.first.len().min(self.second.len()) >= 2
    }

    /// The difference, with the p-value of `method`.
    pub fn test(&self, method: Method, stream: Stream) -> Difference {
        let (first, second) = (&self.first, &self.second);
        let differences: Vec<f64> = first.iter().zip(second).map(|(first, second)| second - first).collect();
        let by_t = if self.is_paired { Difference::paired(&differences) } else { Difference::welch(first, second) };
        let p_value = match method {
            _ if !self.is_testable() => f64::NAN,
            Method::Permutation if self.is_paired => permutation::paired(&differences, stream),
            Method::Permutation => permutation::between_groups(first, second, stream),
            Method::MannWhitney => ranks::mann_whitney(first, second),
            Method::Wilcoxon => ranks::signed_rank(&differences),
            Method::Welch | Method::PairedT => by_t.p_value,
        };
        Difference { p_value, ..by_t }
    }

    /// The smallest p-value that `method` can give with this many units.
    pub fn smallest_p_value(&self, method: Method) -> f64 {
        let (first, second) = (self.first.len(), self.second.len());
        let arrangements = permutation::combinations(first + second, first);
        match method {
            Method::Welch | Method::PairedT => 0.0,
            _ if self.is_paired => 2.0 / (first as f64).exp2(),
            Method::Permutation if first != second => 1.0 / arrangements,
            _ => 2.0 / arrangements,
        }
    }
}

/// Adds the columns of `tests` from `n_first` on.
pub fn with_results(table: Table, samples: &[&Samples], results: &[Difference]) -> Table {
    let p_values: Vec<f64> = results.iter().map(|result| result.p_value).collect();
    table
        .with("n_first", Column::counts(samples.iter().map(|samples| samples.first.len())))
        .with("n_second", Column::counts(samples.iter().map(|samples| samples.second.len())))
        .with("mean_first", Column::floats(samples.iter().map(|samples| mean(&samples.first))))
        .with("mean_second", Column::floats(samples.iter().map(|samples| mean(&samples.second))))
        .with("difference", Column::floats(results.iter().map(|result| result.estimate)))
        .with("ci_low", Column::floats(results.iter().map(|result| result.interval[0])))
        .with("ci_high", Column::floats(results.iter().map(|result| result.interval[1])))
        .with("effect_size", Column::floats(results.iter().map(|result| result.effect_size)))
        .with("p_value", Column::floats(p_values.iter().copied()))
        .with("q_value", Column::floats(q_values(&p_values)))
}
