//! Forms the covariance matrix of a pair's effects in full, which suits short horizons.
//!
//! For any two lags, the covariance over steps is the two-dimensional convolution of a matrix that depends only on the
//! target with one that depends only on the source. The convolution is computed by FFT.

use std::sync::Arc;

use anyhow::Result;
use nalgebra::DMatrix;
use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use super::{Cost, Forecasts};
use crate::neuro::granger::cholesky::Cholesky;
use crate::neuro::granger::{Progress, map_with_progress};

pub fn cost(forecasts: &Forecasts) -> Cost {
    let (pairs, effects) = ((forecasts.var.channels as f64).powi(2), forecasts.effect_count() as f64);
    Cost {
        seconds: pairs * effects * effects * (2e-8 + effects * 5e-11),
        bytes: effects * (200.0 * effects + 24.0 * forecasts.var.precision.nrows() as f64),
    }
}

/// Calls `work` for each ordered pair, with the Cholesky factor of the covariance of its effects plus the ridge.
pub fn map_pairs<T: Send>(
    forecasts: &Forecasts,
    progress: Progress,
    work: impl Fn(usize, usize, &Cholesky) -> T + Sync,
) -> Result<Vec<T>> {
    let (var, steps) = (forecasts.var, forecasts.steps.len());
    let fft = PaddedFft::new(steps);
    let lag_pairs = var.lag_pairs();
    let by_source = map_with_progress(var.channels, progress, |source| {
        let source_part = source_part(forecasts, source);
        // Two real matrices are transformed at once, as the real and the imaginary part of one complex matrix.
        let spectrum_of = |two: &[(usize, usize)]| {
            fft.spectrum(|m, n| {
                let entry = |&(a, b): &(usize, usize)| source_part[(m * var.order + a, n * var.order + b)];
                Complex64::new(entry(&two[0]), two.get(1).map_or(0.0, entry))
            })
        };
        let source_spectra: Vec<Vec<Complex64>> = lag_pairs.chunks(2).map(spectrum_of).collect();
        let test = |target: usize| {
            let responses = forecasts.responses(target);
            let target_part = &responses * &var.covariance * responses.transpose();
            let target_spectrum = fft.spectrum(|m, n| target_part[(m, n)].into());
            let mut covariance = DMatrix::zeros(steps * var.order, steps * var.order);
            for (two, source_spectrum) in lag_pairs.chunks(2).zip(&source_spectra) {
                fft.convolve(source_spectrum, &target_spectrum, |m, n, value| {
                    for (&(a, b), part) in two.iter().zip([value.re, value.im]) {
                        let (row, column) = (m * var.order + a, n * var.order + b);
                        covariance[(row.max(column), row.min(column))] = part;
                    }
                });
            }
            Ok(work(source, target, &forecasts.factor_with_ridge(source, target, covariance)?))
        };
        (0..var.channels).filter(|&target| target != source).map(test).collect::<Vec<Result<T>>>()
    });
    by_source.into_iter().flatten().collect()
}

/// The source's factor of the convolution, `S' P S`. `P` is the precision of the lag vector, and each column of `S` is
/// the lag vector that a unit value at one lag of `source` leads to 0, 1, 2... steps later.
fn source_part(forecasts: &Forecasts, source: usize) -> DMatrix<f64> {
    let var = forecasts.var;
    let states = DMatrix::from_fn(var.precision.nrows(), forecasts.effect_count(), |place, effect| {
        let (back, channel) = (place / var.channels, place % var.channels);
        let (step, lag) = (effect / var.order, effect % var.order);
        match step.checked_sub(back + 1) {
            Some(earlier) => forecasts.steps[earlier][(channel, lag * var.channels + source)],
            None => f64::from(channel == source && back == lag + step),
        }
    });
    states.transpose() * (&var.precision * &states)
}

/// The two-dimensional FFT of a `steps` by `steps` matrix, padded with zeros so that a convolution does not wrap round.
struct PaddedFft {
    steps: usize,
    side: usize,
    forward: Arc<dyn Fft<f64>>,
    inverse: Arc<dyn Fft<f64>>,
}

impl PaddedFft {
    fn new(steps: usize) -> Self {
        let least = 2 * steps - 1;
        let quick_size = |odd: usize| odd * least.div_ceil(odd).next_power_of_two();
        let side = quick_size(1).min(quick_size(3)).min(quick_size(9));
        let mut planner = FftPlanner::new();
        Self { steps, side, forward: planner.plan_fft_forward(side), inverse: planner.plan_fft_inverse(side) }
    }

    fn spectrum(&self, entry: impl Fn(usize, usize) -> Complex64) -> Vec<Complex64> {
        let mut rows = vec![Complex64::ZERO; self.steps * self.side];
        for (m, row) in rows.chunks_exact_mut(self.side).enumerate() {
            row[..self.steps].iter_mut().enumerate().for_each(|(n, value)| *value = entry(m, n));
        }
        self.forward.process(&mut rows);
        let mut columns = self.transposed(&rows, self.side);
        self.forward.process(&mut columns);
        columns
    }

    /// Convolves the two matrices with these spectra, and passes the row, column and value of each entry to `take`.
    fn convolve(&self, first: &[Complex64], second: &[Complex64], mut take: impl FnMut(usize, usize, Complex64)) {
        let mut columns: Vec<Complex64> = first.iter().zip(second).map(|(a, b)| a * b).collect();
        self.inverse.process(&mut columns);
        let mut rows = self.transposed(&columns, self.steps);
        self.inverse.process(&mut rows);
        let scale = 1.0 / (self.side * self.side) as f64;
        for (m, row) in rows.chunks_exact(self.side).enumerate() {
            row[..self.steps].iter().enumerate().for_each(|(n, value)| take(m, n, value * scale));
        }
    }

    /// The first `count` lines of the transpose, padded with zeros.
    fn transposed(&self, lines: &[Complex64], count: usize) -> Vec<Complex64> {
        let mut result = vec![Complex64::ZERO; count * self.side];
        for (place, line) in lines.chunks_exact(self.side).enumerate() {
            result.chunks_exact_mut(self.side).zip(line).for_each(|(across, value)| across[place] = *value);
        }
        result
    }
}
