//! Tests on ranks. As in R, they are exact for small samples without ties, and otherwise use the normal approximation.

use super::normal_p_value;

/// The most values in a sample for which a test is exact.
const MAX_EXACT: usize = 50;

/// The ranks of some values, from 1. Equal values share the mean of their ranks.
pub struct Ranks {
    pub ranks: Vec<f64>,
    /// The sum of t³ − t over the runs of t equal values, by which ties lower the variance of a sum of ranks.
    tie_correction: f64,
}

impl Ranks {
    pub fn of(values: &[f64]) -> Self {
        let mut order: Vec<usize> = (0..values.len()).collect();
        order.sort_unstable_by(|&a, &b| values[a].total_cmp(&values[b]));
        let (mut ranks, mut tie_correction, mut below) = (vec![0.0; values.len()], 0.0, 0.0);
        for run in order.chunk_by(|&a, &b| values[a] == values[b]) {
            let length = run.len() as f64;
            run.iter().for_each(|&place| ranks[place] = below + (length + 1.0) / 2.0);
            tie_correction += length.powi(3) - length;
            below += length;
        }
        Self { ranks, tie_correction }
    }
}

/// The p-value of Mann and Whitney's test of two independent samples.
pub fn mann_whitney(first: &[f64], second: &[f64]) -> f64 {
    let Ranks { ranks, tie_correction } = Ranks::of(&[first, second].concat());
    let (m, n) = (first.len() as f64, second.len() as f64);
    let u = ranks[..first.len()].iter().sum::<f64>() - m * (m + 1.0) / 2.0;
    if tie_correction == 0.0 && first.len().max(second.len()) <= MAX_EXACT {
        return both_tails(&u_counts(first.len(), second.len()), u);
    }
    let variance = m * n / 12.0 * (m + n + 1.0 - tie_correction / ((m + n) * (m + n - 1.0)));
    normal_approximation(u - m * n / 2.0, variance)
}

/// The p-value of Wilcoxon's signed-rank test. Differences of 0 are left out, and with no others it is NaN.
pub fn signed_rank(differences: &[f64]) -> f64 {
    let nonzero: Vec<f64> = differences.iter().copied().filter(|&difference| difference != 0.0).collect();
    if nonzero.is_empty() {
        return f64::NAN;
    }
    let Ranks { ranks, tie_correction } = Ranks::of(&nonzero.iter().map(|value| value.abs()).collect::<Vec<_>>());
    let sum: f64 = ranks.iter().zip(&nonzero).filter(|&(_, &value)| value > 0.0).map(|(rank, _)| rank).sum();
    if tie_correction == 0.0 && nonzero.len() == differences.len() && nonzero.len() <= MAX_EXACT {
        return both_tails(&signed_rank_counts(nonzero.len()), sum);
    }
    let n = nonzero.len() as f64;
    normal_approximation(sum - n * (n + 1.0) / 4.0, n * (n + 1.0) * (2.0 * n + 1.0) / 24.0 - tie_correction / 48.0)
}

/// For each U, the number of orders of `m` and `n` values that give it: the coefficients of a Gaussian binomial.
fn u_counts(m: usize, n: usize) -> Vec<i128> {
    let mut counts = vec![0; m * n + 1];
    counts[0] = 1;
    for size in 1..=m {
        (n + size..counts.len()).rev().for_each(|u| counts[u] -= counts[u - n - size]);
        (size..counts.len()).for_each(|u| counts[u] += counts[u - size]);
    }
    counts
}

/// For each sum, the number of subsets of the ranks from 1 to `n` that have it.
fn signed_rank_counts(n: usize) -> Vec<i128> {
    let mut counts = vec![0; n * (n + 1) / 2 + 1];
    counts[0] = 1;
    for rank in 1..=n {
        (rank..counts.len()).rev().for_each(|sum| counts[sum] += counts[sum - rank]);
    }
    counts
}

/// Twice the smaller tail of a symmetric distribution.
fn both_tails(counts: &[i128], statistic: f64) -> f64 {
    let nearer = (statistic as usize).min(counts.len() - 1 - statistic as usize);
    (2.0 * counts[..=nearer].iter().sum::<i128>() as f64 / counts.iter().sum::<i128>() as f64).min(1.0)
}

/// The two-sided p-value of the normal approximation, with a continuity correction. `excess` is the statistic minus its
/// expected value.
fn normal_approximation(excess: f64, variance: f64) -> f64 {
    if excess.abs() <= 0.5 { 1.0 } else { normal_p_value((excess.abs() - 0.5) / variance.sqrt()) }
}
