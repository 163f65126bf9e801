//! Computes the randomised Wald statistic by conjugate gradients, which suits long horizons. The covariance of the
//! effects is never formed, but only multiplied with vectors.
//!
//! One such product runs the autoregression backward over the horizon and then forward. It is computed in single
//! precision, for sixteen pairs at once. Its rounding error is far below the tolerance of the iteration.

use anyhow::Result;
use nalgebra::{DMatrix, DVector};

use super::lanes::{Lanes, WIDTH, add_product};
use super::{Cost, Forecasts, ill_conditioned};
use crate::neuro::granger::{Progress, map_with_progress};
use crate::neuro::random::Stream;
use crate::neuro::recording::ordered_pairs;

/// The iteration stops when the squared residual is this share of the statistic.
const TOLERANCE: f64 = 1e-6;
/// The number of forecast steps that are processed together, so that their impulse responses stay in the L1 cache.
const CHUNK: usize = 20;

pub fn cost(forecasts: &Forecasts) -> Cost {
    const TYPICAL_ITERATIONS: f64 = 60.0;
    const PRODUCTS_PER_SECOND: f64 = 4e10;
    let [channels, steps, lags] =
        [forecasts.var.channels, forecasts.steps.len(), forecasts.var.precision.nrows()].map(|count| count as f64);
    Cost {
        seconds: channels.powi(3) * lags * (4.0 * steps + lags) * TYPICAL_ITERATIONS / PRODUCTS_PER_SECOND,
        bytes: 64.0 * (2.0 * channels * (steps + lags) + 12.0 * forecasts.effect_count() as f64),
    }
}

/// The statistic of each ordered pair.
pub fn statistics(forecasts: &Forecasts, seed: Stream, progress: Progress) -> Result<Vec<f64>> {
    // Pairs are batched by target, since pairs with the same target need about the same number of iterations.
    let channels = forecasts.var.channels;
    let pairs: Vec<(usize, usize)> = ordered_pairs(channels).map(|(target, source)| (source, target)).collect();
    let batches: Vec<&[(usize, usize)]> = pairs.chunks(WIDTH).collect();
    let model = Model::new(forecasts);
    let solved = map_with_progress(batches.len(), progress, |batch| solve(forecasts, &model, batches[batch], seed));
    let mut statistics = DMatrix::zeros(channels, channels);
    for (batch, values) in batches.iter().zip(solved) {
        batch.iter().zip(values?).for_each(|(&pair, value)| statistics[pair] = value);
    }
    Ok(ordered_pairs(channels).map(|pair| statistics[pair]).collect())
}

fn solve(forecasts: &Forecasts, model: &Model, pairs: &[(usize, usize)], seed: Stream) -> Result<Vec<f64>> {
    let covariance = Covariance::new(forecasts, model, pairs);
    let mut searches: Vec<ConjugateGradients> =
        pairs.iter().map(|&(source, target)| ConjugateGradients::new(forecasts, source, target, seed)).collect();
    let mut directions = vec![Lanes::default(); forecasts.effect_count()];
    for _ in 0..10 * directions.len() + 100 {
        for (lane, search) in searches.iter().enumerate() {
            directions.iter_mut().zip(search.direction.as_slice()).for_each(|(all, &own)| all.0[lane] = own as f32);
        }
        let products = covariance.times(&directions);
        for (lane, search) in searches.iter_mut().enumerate().filter(|(_, search)| !search.is_done()) {
            search.advance(products.iter().map(|all| f64::from(all.0[lane])))?;
        }
        if searches.iter().all(ConjugateGradients::is_done) {
            return Ok(searches.iter().map(|search| search.statistic).collect());
        }
    }
    Err(ill_conditioned())
}

/// Preconditioned conjugate gradients for one pair.
struct ConjugateGradients {
    ridge: DVector<f64>,
    inverse_preconditioner: DVector<f64>,
    residual: DVector<f64>,
    direction: DVector<f64>,
    /// The squared residual, in the preconditioner's scale.
    error: f64,
    statistic: f64,
}

impl ConjugateGradients {
    fn new(forecasts: &Forecasts, source: usize, target: usize, seed: Stream) -> Self {
        let ridge = forecasts.ridge(source, target);
        let mut preconditioner = ridge.clone();
        let first_step = forecasts.var.effect_variances(source, target);
        preconditioner.as_mut_slice()[..first_step.len()].copy_from_slice(&first_step);
        let inverse_preconditioner = preconditioner.map(f64::recip);
        let residual = forecasts.noisy_effects(source, target, seed);
        let direction = residual.component_mul(&inverse_preconditioner);
        Self { ridge, inverse_preconditioner, error: residual.dot(&direction), residual, direction, statistic: 0.0 }
    }

    fn is_done(&self) -> bool {
        self.error <= TOLERANCE * self.statistic
    }

    /// One iteration, given the covariance times the direction.
    fn advance(&mut self, product: impl Iterator<Item = f64>) -> Result<()> {
        let product = DVector::from_iterator(self.ridge.len(), product) + self.ridge.component_mul(&self.direction);
        let length = self.error / self.direction.dot(&product);
        if !(length.is_finite() && length > 0.0) {
            return Err(ill_conditioned());
        }
        self.statistic += length * self.error;
        self.residual.axpy(-length, &product, 1.0);
        let scaled = self.residual.component_mul(&self.inverse_preconditioner);
        let error = self.residual.dot(&scaled);
        self.direction.axpy(1.0, &scaled, error / self.error);
        self.error = error;
        Ok(())
    }
}

/// The fitted matrices in single precision, column by column.
struct Model {
    channels: usize,
    order: usize,
    coefficients: Vec<f32>,
    transposed_coefficients: Vec<f32>,
    covariance: Vec<f32>,
    precision: Vec<f32>,
}

impl Model {
    fn new(Forecasts { var, .. }: &Forecasts) -> Self {
        let single = |matrix: &DMatrix<f64>| matrix.iter().map(|&value| value as f32).collect();
        Self {
            channels: var.channels,
            order: var.order,
            coefficients: single(&var.coefficients),
            transposed_coefficients: single(&var.coefficients.transpose()),
            covariance: single(&var.covariance),
            precision: single(&var.precision),
        }
    }
}

/// The covariance of the effects of up to sixteen pairs, as an operator.
struct Covariance<'a> {
    model: &'a Model,
    sources: Vec<usize>,
    /// For each chunk of steps, the targets' impulse responses in two layouts: ordered by step, and ordered by channel.
    responses: Vec<[Vec<Lanes>; 2]>,
}

impl<'a> Covariance<'a> {
    fn new(forecasts: &Forecasts, model: &'a Model, pairs: &[(usize, usize)]) -> Self {
        let of_lanes: Vec<DMatrix<f64>> = pairs.iter().map(|&(_, target)| forecasts.responses(target)).collect();
        let at = |place: (usize, usize)| {
            Lanes(std::array::from_fn(|lane| of_lanes.get(lane).map_or(0.0, |responses| responses[place] as f32)))
        };
        let chunk = |first: usize| {
            let (steps, channels) = (first..forecasts.steps.len().min(first + CHUNK), 0..model.channels);
            let by_step = steps.clone().flat_map(|step| channels.clone().map(move |channel| (step, channel)));
            let by_channel = channels.clone().flat_map(|channel| steps.clone().map(move |step| (step, channel)));
            [by_step.map(at).collect(), by_channel.map(at).collect()]
        };
        let responses = (0..forecasts.steps.len()).step_by(CHUNK).map(chunk).collect();
        Self { model, sources: pairs.iter().map(|&(source, _)| source).collect(), responses }
    }

    /// The covariance times `vector`, by the delta method: the Jacobian of the effects, times the covariance of the
    /// coefficients, times the Jacobian's transpose.
    fn times(&self, vector: &[Lanes]) -> Vec<Lanes> {
        let Model { channels, order, covariance, precision, .. } = self.model;
        let gradient = self.gradient(vector);
        let mut mixed = vec![Lanes::default(); gradient.len()];
        for (sums, column) in mixed.chunks_exact_mut(*channels).zip(gradient.chunks_exact(*channels)) {
            add_product(sums, covariance, column, 1);
        }
        let mut change = vec![Lanes::default(); gradient.len()];
        for (channel, sums) in change.chunks_exact_mut(channels * order).enumerate() {
            add_product(sums, precision, &mixed[channel..], *channels);
        }
        self.change_of_effects(&change)
    }

    /// The gradient of the effects, weighted by `vector`, with respect to the coefficients, column by column.
    fn gradient(&self, vector: &[Lanes]) -> Vec<Lanes> {
        let (channels, order) = (self.model.channels, self.model.order);
        let lags = channels * order;
        let mut gradient = vec![Lanes::default(); lags * channels];
        // A lag vector for each step of a chunk, and then that of the step after it.
        let mut states = vec![Lanes::default(); (CHUNK + 1) * lags];
        for ([by_step, _], weights) in self.responses.iter().zip(vector.chunks(CHUNK * order)).rev() {
            states.copy_within(..lags, weights.len() * channels);
            for (step, weights) in weights.chunks_exact(order).enumerate().rev() {
                let (state, later) = states[step * lags..][..2 * lags].split_at_mut(lags);
                state[channels..].copy_from_slice(&later[..lags - channels]);
                state[..channels].fill(Lanes::default());
                add_product(&mut state[..channels], &self.model.coefficients, later, 1);
                for (block, weight) in state.chunks_exact_mut(channels).zip(weights) {
                    self.sources.iter().enumerate().for_each(|(lane, &source)| block[source].0[lane] += weight.0[lane]);
                }
            }
            for (place, sums) in gradient.chunks_exact_mut(channels).enumerate() {
                add_product(sums, by_step, &states[place..], lags);
            }
        }
        gradient
    }

    /// The first-order change of the effects when the coefficients change by `change`, which is stored row by row.
    fn change_of_effects(&self, change: &[Lanes]) -> Vec<Lanes> {
        let channels = self.model.channels;
        let lags = channels * self.model.order;
        let mut effects = Vec::new();
        // The row of each step is followed by zeros, which the next step shifts in.
        let [mut row, mut earlier] = [(); 2].map(|()| vec![Lanes::default(); lags + channels]);
        let mut drive = vec![Lanes::default(); lags * CHUNK];
        for [_, by_channel] in &self.responses {
            let steps = by_channel.len() / channels;
            for (place, sums) in drive.chunks_exact_mut(steps).take(lags).enumerate() {
                sums.fill(Lanes::default());
                add_product(sums, by_channel, &change[place..], lags);
            }
            for step in 0..steps {
                std::mem::swap(&mut row, &mut earlier);
                for place in 0..lags {
                    row[place] = drive[place * steps + step];
                }
                add_product(&mut row[..lags], &earlier[channels..], &[Lanes([1.0; WIDTH])], 1);
                add_product(&mut row[..lags], &self.model.transposed_coefficients, &earlier, 1);
                effects.extend(row[..lags].chunks_exact(channels).map(|block| {
                    let mut picked = Lanes::default();
                    self.sources.iter().enumerate().for_each(|(lane, &source)| picked.0[lane] = block[source].0[lane]);
                    picked
                }));
            }
        }
        effects
    }
}
