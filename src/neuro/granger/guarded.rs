//! The one-step Granger test with a sandwich covariance, which stays valid when the variance of counts rises with their
//! rate.

use nalgebra::{DMatrix, DVector};

use super::channels::Series;
use super::var::{self, Var};
use super::{PairTest, PairTests, Progress, chi_squared_tail, map_with_progress};

/// The number of bins whose products are formed at once, which is small enough to stay in the processor's cache.
const BLOCK: usize = 256;

/// The bytes that [`test`] takes beside the fit.
pub fn memory(series: &Series, order: usize) -> f64 {
    let bins = series.bins.min((series.events.len() + series.segments.len()) * (order + 1));
    8.0 * bins as f64 * (2 * series.channels + order * rayon::current_num_threads().min(series.channels)) as f64
}

/// Tests each pair by the smaller of the classical and the sandwich Wald statistic. A pair is linked if it is
/// significant at `false_discovery_rate` and its statistic per bin is at least `min_effect`.
pub fn test(series: &Series, var: &Var, false_discovery_rate: f64, min_effect: f64, progress: Progress) -> PairTests {
    let sandwich = sandwich_statistics(series, var, progress);
    let guarded = |source: usize, target: usize| {
        let classical = var.one_step(source, target);
        let statistic = classical.statistic.min(sandwich[source][target]);
        PairTest { statistic, p_value: chi_squared_tail(statistic, classical.df), ..classical }
    };
    PairTests::from_fn(var.channels, guarded).link_discoveries(false_discovery_rate, min_effect * var.rows as f64)
}

/// The Wald statistics with the HC1 covariance, by source and then by target.
pub(super) fn sandwich_statistics(series: &Series, var: &Var, progress: Progress) -> Vec<Vec<f64>> {
    // All bins with no spike in them or in their lags add the same term. So long silences are cut short, and the term
    // is added once, multiplied by the number of bins that were cut.
    let busy = series.with_short_silences(var.order);
    let silent_squares = var.intercept.map(|mean| mean * mean * (series.bins - busy.bins) as f64);
    let squares = var.residuals(&busy).map(|residual| residual * residual).transpose();
    let correction = var.rows as f64 / (var.rows - var.channels * var.order - 1) as f64;
    let lag_pairs = var.lag_pairs();

    map_with_progress(var.channels, progress, |source| {
        let weights = var.precision.select_rows(&var.lag_indices(source).collect::<Vec<_>>());
        let silent: DVector<f64> = -(&weights * &var.lag_means);
        let influence = var::filter(&busy, &weights, &silent);
        let mut sums = DMatrix::from_fn(lag_pairs.len(), var.channels, |pair, target| {
            silent[lag_pairs[pair].0] * silent[lag_pairs[pair].1] * silent_squares[target]
        });
        let mut products = DMatrix::zeros(lag_pairs.len(), BLOCK);
        for (index, block) in influence.as_slice().chunks(BLOCK * var.order).enumerate() {
            let bins = block.len() / var.order;
            for (lags, column) in block.chunks_exact(var.order).zip(products.as_mut_slice().chunks_mut(lag_pairs.len()))
            {
                column.iter_mut().zip(&lag_pairs).for_each(|(product, &(a, b))| *product = lags[a] * lags[b]);
            }
            sums.gemm(1.0, &products.columns(0, bins), &squares.rows(index * BLOCK, bins), 1.0);
        }
        let statistic = |target: usize| {
            let mut covariance = DMatrix::zeros(var.order, var.order);
            lag_pairs.iter().zip(&sums.column(target)).for_each(|(&place, sum)| covariance[place] = correction * sum);
            var::wald(&covariance, &var.effects(source, target))
        };
        (0..var.channels).map(statistic).collect()
    })
}
