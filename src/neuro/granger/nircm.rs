//! The pairwise baseline method of Dong et al. (2012): the cross-correlation of channels that were each whitened alone.

use nalgebra::DMatrix;

use super::channels::Series;
use super::var::{self, FitError, Var};
use super::{PairTest, PairTests, Progress, map_with_progress};

/// The bytes that [`test`] takes.
pub fn memory(series: &Series, lags: usize) -> f64 {
    8.0 * series.channels as f64 * (2.0 * series.bins as f64 + (lags * series.channels) as f64)
}

/// Whitens each channel by its own autoregression of order `lags`. A pair is linked if its correlation at some lag up
/// to `lags` has an absolute z-score above `z_threshold`.
pub fn test(series: &Series, lags: usize, z_threshold: f64, progress: Progress) -> Result<PairTests, FitError> {
    let parts = series.split();
    var::check_length(&parts[0], lags)?;
    // The residuals of each interval are followed by `lags` zeros, so that no product reaches across a gap.
    let (bins, runs) = (series.rows(lags), series.predicted(lags).enumerate());
    let intervals: Vec<usize> = runs.flat_map(|(interval, run)| std::iter::repeat_n(interval, run.len())).collect();
    let length = bins + lags * intervals[bins - 1];
    let mut by_column = DMatrix::zeros(length, series.channels);
    for (channel, part) in parts.iter().enumerate() {
        let residuals = Var::fit(part, lags).map_err(|_| FitError::Singular { channel })?.residuals(part);
        let standardised = residuals.add_scalar(-residuals.mean()).normalize() * (bins as f64).sqrt();
        for (row, (value, interval)) in standardised.iter().zip(&intervals).enumerate() {
            by_column[(row + lags * interval, channel)] = *value;
        }
    }
    let by_row = by_column.transpose();
    let scores: Vec<DMatrix<f64>> = map_with_progress(lags, progress, |index| {
        let (overlap, products) = (length - index - 1, series.rows(lags + index + 1).max(1));
        by_row.columns(0, overlap) * by_column.rows(index + 1, overlap) / (products as f64).sqrt()
    });
    Ok(PairTests::from_fn(series.channels, |source, target| {
        let (lag, sign_z) = var::strongest(scores.iter().map(|at_lag| at_lag[(source, target)]));
        let statistic = sign_z.abs();
        PairTest { statistic, df: f64::NAN, p_value: f64::NAN, sign_z, lag, linked: statistic > z_threshold }
    }))
}
