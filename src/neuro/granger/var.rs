//! Vector autoregression of spike counts by least squares, its order, and the one-step Granger test.
//!
//! A lag vector holds every channel one bin back, then every channel two bins back, and so on.

use std::fmt;

use nalgebra::{DMatrix, DVector};

use super::channels::Series;
use super::cholesky::{Cholesky, Singular};
use super::{PairTest, chi_squared_tail};

/// Why no autoregression can be fitted to a series.
#[derive(Debug, PartialEq, Eq)]
pub enum FitError {
    TooShort {
        order: usize,
        /// The number of bins that the order needs. Each interval of the recording needs `order` bins for its own lags.
        needed: usize,
        bins: usize,
        /// The largest order that would work, if any would.
        workable: Option<usize>,
    },
    /// This channel is a linear function of other channels or lags.
    Singular { channel: usize },
}

/// A fitted vector autoregression.
pub struct Var {
    pub channels: usize,
    pub order: usize,
    /// The number of bins that were predicted.
    pub rows: usize,
    /// A row for each target, whose product with the lag vector, plus the intercept, predicts the target's count.
    pub coefficients: DMatrix<f64>,
    pub intercept: DVector<f64>,
    /// The covariance of the residuals.
    pub covariance: DMatrix<f64>,
    /// The inverse of the lag vectors' centred cross-products.
    pub(super) precision: DMatrix<f64>,
    pub(super) lag_means: DVector<f64>,
}

/// The bytes that a fit of this size takes at its peak.
pub fn memory(channels: usize, order: usize) -> f64 {
    6.0 * 8.0 * (channels as f64 * (order as f64 + 1.0)).powi(2)
}

/// Fails unless the series has enough bins to fit `order`.
pub fn check_length(series: &Series, order: usize) -> Result<(), FitError> {
    let rows_needed = |order: usize| 2 * (series.channels * order + 1) + series.channels;
    let works = |order: usize| series.rows(order) >= rows_needed(order);
    if works(order) {
        return Ok(());
    }
    let needed = rows_needed(order) + order * series.segments.len();
    let workable = (1..order).rfind(|&lower| works(lower));
    Err(FitError::TooShort { order, needed, bins: series.bins, workable })
}

/// The Hannan-Quinn criterion of the orders from 1 to `max_order`, all judged on the same bins.
pub fn hannan_quinn(series: &Series, max_order: usize) -> Result<Vec<f64>, FitError> {
    let (factor, _) = factored_moments(series, max_order)?;
    let (channels, rows) = (series.channels, series.rows(max_order) as f64);
    let present = factor.lower.rows(channels * max_order, channels);
    let criterion = |order: usize| {
        // The columns of the later lags and of the present hold what this order leaves unexplained.
        let unexplained = present.columns_range(channels * order..);
        let errors = Cholesky::new(&(unexplained * unexplained.transpose() / rows))
            .map_err(|Singular(channel)| FitError::Singular { channel })?;
        Ok(errors.log_determinant() + 2.0 * libm::log(libm::log(rows)) / rows * (order * channels * channels) as f64)
    };
    (1..=max_order).map(criterion).collect()
}

/// The order with the least criterion, the smaller on a tie.
pub fn best_order(criteria: &[f64]) -> usize {
    (0..criteria.len()).min_by(|&a, &b| criteria[a].total_cmp(&criteria[b])).map_or(1, |index| index + 1)
}

impl Var {
    pub fn fit(series: &Series, order: usize) -> Result<Self, FitError> {
        let (factor, means) = factored_moments(series, order)?;
        let (channels, rows) = (series.channels, series.rows(order));
        let lags = channels * order;
        let coefficients =
            factor.lower.view((lags, 0), (channels, lags)) * factor.lower_inverse.view((0, 0), (lags, lags));
        let errors = factor.lower.view((lags, lags), (channels, channels));
        let lag_means = means.rows(0, lags).into_owned();
        Ok(Self {
            channels,
            order,
            rows,
            intercept: means.rows(lags, channels) - &coefficients * &lag_means,
            coefficients,
            covariance: errors * errors.transpose() / (rows - lags - 1) as f64,
            precision: factor.leading_inverse(lags),
            lag_means,
        })
    }

    /// The indices of the lags of `source` in a lag vector.
    pub(super) fn lag_indices(&self, source: usize) -> impl ExactSizeIterator<Item = usize> + Clone + use<> {
        let channels = self.channels;
        (0..self.order).map(move |lag| lag * channels + source)
    }

    /// The row and column of each entry in the lower triangle of a matrix of lags by lags.
    pub(super) fn lag_pairs(&self) -> Vec<(usize, usize)> {
        (0..self.order).flat_map(|a| (0..=a).map(move |b| (a, b))).collect()
    }

    /// The coefficients of `source` in the equation of `target`, lag by lag.
    pub(super) fn effects(&self, source: usize, target: usize) -> DVector<f64> {
        DVector::from_iterator(self.order, self.lag_indices(source).map(|place| self.coefficients[(target, place)]))
    }

    /// The sampling variance of each of [`Self::effects`].
    pub(super) fn effect_variances(&self, source: usize, target: usize) -> Vec<f64> {
        self.lag_indices(source)
            .map(|place| self.covariance[(target, target)] * self.precision[(place, place)])
            .collect()
    }

    /// The Wald test that no lag of `source` helps to predict `target`. It leaves the pair unlinked.
    pub fn one_step(&self, source: usize, target: usize) -> PairTest {
        let effects = self.effects(source, target);
        let places: Vec<usize> = self.lag_indices(source).collect();
        let spread = DMatrix::from_fn(self.order, self.order, |a, b| self.precision[(places[a], places[b])]);
        let statistic = wald(&spread, &effects) / self.covariance[(target, target)];
        let variances = self.effect_variances(source, target);
        let (lag, sign_z) = strongest(effects.iter().zip(variances).map(|(effect, variance)| effect / variance.sqrt()));
        let df = self.order as f64;
        PairTest { statistic, df, p_value: chi_squared_tail(statistic, df), sign_z, lag, linked: false }
    }

    /// The residuals, with a row for each channel and a column for each predicted bin of `series`.
    pub(super) fn residuals(&self, series: &Series) -> DMatrix<f64> {
        let mut residuals = filter(series, &-&self.coefficients, &-&self.intercept);
        let mut first_row = 0;
        for run in series.predicted(self.order) {
            for event in series.between(run.start, run.end) {
                residuals[(event.channel, first_row + event.bin - run.start)] += event.count;
            }
            first_row += run.len();
        }
        residuals
    }
}

/// The Wald statistic `estimates' covariance⁻¹ estimates`, or 0 if the covariance is singular.
pub(super) fn wald(covariance: &DMatrix<f64>, estimates: &DVector<f64>) -> f64 {
    Cholesky::new(covariance).map_or(0.0, |factor| factor.inverse_form(estimates))
}

/// Given the scores at lags 1, 2, 3 and so on, returns the lag and score of largest absolute value, the earliest on a
/// tie.
pub(super) fn strongest(scores: impl Iterator<Item = f64>) -> (usize, f64) {
    (1..).zip(scores).fold((1, 0.0), |best, next| if next.1.abs() > best.1.abs() { next } else { best })
}

/// `weights` times the lag vector, plus `offset`, with a column for each bin that has a whole lag vector.
pub(super) fn filter(series: &Series, weights: &DMatrix<f64>, offset: &DVector<f64>) -> DMatrix<f64> {
    let (width, order) = (weights.nrows(), weights.ncols() / series.channels);
    let rows = series.rows(order);
    // Each channel's weights are rearranged so that what one spike adds to the following bins is contiguous in memory.
    let responses: Vec<DMatrix<f64>> = (0..series.channels)
        .map(|channel| DMatrix::from_fn(width, order, |row, lag| weights[(row, lag * series.channels + channel)]))
        .collect();
    let mut filtered = offset.as_slice().repeat(rows);
    let mut rest = filtered.as_mut_slice();
    for run in series.predicted(order) {
        let own;
        (own, rest) = rest.split_at_mut(run.len() * width);
        for event in series.between(run.start - order, run.end) {
            let first = (event.bin + 1).max(run.start);
            let response = &responses[event.channel].as_slice()[(first - event.bin - 1) * width..];
            let after = &mut own[(first - run.start) * width..];
            after.iter_mut().zip(response).for_each(|(value, weight)| *value += event.count * weight);
        }
    }
    DMatrix::from_vec(width, rows, filtered)
}

/// The Cholesky factor of the centred cross-products of all variables, and the variables' means. The variables are the
/// lag vector followed by the present counts.
fn factored_moments(series: &Series, order: usize) -> Result<(Cholesky, DVector<f64>), FitError> {
    check_length(series, order)?;
    let (channels, rows) = (series.channels, series.rows(order) as f64);
    let start_of = |lag: usize| channels * if lag == 0 { order } else { lag - 1 };
    let size = channels * (order + 1);
    let mut moments = DMatrix::zeros(size, size);
    for (distance, mut block) in lagged_products(series, order).into_iter().enumerate() {
        for lag in 0..=order - distance {
            for run in series.predicted(order).filter(|_| lag > 0) {
                // One lag further back, the sum gains a bin at the start and loses one at the end.
                add_products(&mut block, series, run.start - lag, distance, 1.0);
                add_products(&mut block, series, run.end - lag, distance, -1.0);
            }
            moments.view_mut((start_of(lag), start_of(lag + distance)), block.shape()).copy_from(&block);
            moments.view_mut((start_of(lag + distance), start_of(lag)), block.shape()).tr_copy_from(&block);
        }
    }
    let mut totals = DVector::zeros(size);
    for lag in 0..=order {
        for event in series.predicted(order).flat_map(|run| series.between(run.start - lag, run.end - lag)) {
            totals[start_of(lag) + event.channel] += event.count;
        }
    }
    moments.ger(-1.0 / rows, &totals, &totals, 1.0);
    let factor = Cholesky::new(&moments).map_err(|Singular(row)| FitError::Singular { channel: row % channels })?;
    Ok((factor, totals / rows))
}

/// For each distance up to `order`, the sum over the predicted bins of the counts times the counts that far back.
fn lagged_products(series: &Series, order: usize) -> Vec<DMatrix<f64>> {
    let channels = series.channels;
    let mut sums = vec![0.0; (order + 1) * channels * channels];
    let runs = series.predicted(order).map(|run| series.between(run.start, run.end));
    for present in runs.flat_map(|events| events.chunk_by(|a, b| a.bin == b.bin)) {
        let bin = present[0].bin;
        for past in series.between(bin - order, bin + 1) {
            let column = &mut sums[((bin - past.bin) * channels + past.channel) * channels..][..channels];
            present.iter().for_each(|event| column[event.channel] += event.count * past.count);
        }
    }
    sums.chunks_exact(channels * channels).map(|block| DMatrix::from_column_slice(channels, channels, block)).collect()
}

/// Adds to `block`, times `sign`, the outer product of the counts in `bin` with those `distance` bins earlier.
fn add_products(block: &mut DMatrix<f64>, series: &Series, bin: usize, distance: usize, sign: f64) {
    for later in series.between(bin, bin + 1) {
        for earlier in series.between(bin - distance, bin - distance + 1) {
            block[(later.channel, earlier.channel)] += sign * later.count * earlier.count;
        }
    }
}

impl fmt::Display for FitError {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::TooShort { order, needed, bins, workable } => {
                write!(formatter, "recording too short: order {order} needs {needed} bins, and there are {bins}; ")?;
                match workable {
                    None => write!(formatter, "no order would work"),
                    Some(workable) => write!(formatter, "the largest order that would work is {workable}"),
                }
            }
            Self::Singular { .. } => {
                write!(formatter, "singular design: its counts are a linear function of other neurons or earlier bins")
            }
        }
    }
}

impl std::error::Error for FitError {}
