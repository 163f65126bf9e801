//! The logistic model of one neuron: a constant, the population, its own spikes and its synapses.

use nalgebra::{DMatrix, DVector};

use super::intensity::{Filter, Intensity};
use super::kernels::Kernels;
use super::newton::{self, Loss, Optimum};
use super::population::{self, Population, STRIDE, Surround};

/// The time constants of the effect of a neuron's own spikes, in bins.
const HISTORY: [f64; 5] = [1.0, 3.0, 10.0, 30.0, 100.0];
const FIRST_HISTORY: usize = 1 + population::TERMS;
const FIRST_SYNAPSE: usize = FIRST_HISTORY + HISTORY.len();
/// The standard deviation of the prior on every coefficient, which keeps it finite if an effect never fails.
const PRIOR_SD: f64 = 10.0;
/// The z-score below which a synapse leaves the model.
const MIN_SCORE: f64 = 2.0;
/// A recording of up to this many bins is fitted on all of them.
const FEW_BINS: usize = 30_000;

#[derive(Clone, Copy)]
pub struct Input {
    pub source: usize,
    pub kernel: usize,
}

pub struct Synapse {
    pub input: Input,
    pub weight: f64,
    pub variance: f64,
}

pub struct Fit {
    /// The coefficients of the terms before the synapses.
    base: Vec<f64>,
    synapses: Vec<Synapse>,
}

pub struct Target {
    /// Every bin with a spike, and a sample of the rest.
    rows: Vec<Row>,
    pub fitted_spikes: Vec<usize>,
    pub fit: Fit,
}

struct Row {
    bin: usize,
    fired: bool,
    /// The number of bins that this sampled bin stands for.
    weight: f32,
}

/// The most bins on which a neuron with this many spikes is fitted.
pub fn rows(spikes: usize, bins: usize) -> usize {
    (spikes + FEW_BINS.max(6 * spikes)).min(bins)
}

impl Target {
    /// Samples the empty bins of a long recording, more densely where the neuron or the population has been firing.
    pub fn new(train: &[usize], population: &Population) -> Self {
        const RECENT_BINS: f64 = 30.0;
        let (surround, train) = (population.without(train, &[]), population.fitted_spikes(train));
        let bins: usize = population.fitted.iter().map(|run| run.len()).sum();
        let rate = train.len().max(1) as f64 / bins as f64;
        // Each of the three parts of the density sums to the number of spikes.
        let rows_per_spike = (rows(train.len(), bins) - train.len()) as f64 / (3 * train.len().max(1)) as f64;
        let (mut rows, mut spikes, mut recent, mut owed) = (Vec::new(), train.iter().peekable(), rate, 0.5);
        for bin in population.fitted.iter().cloned().flatten() {
            let density = recent + rate * (1.0 + f64::from(surround.activity(bin)));
            let share = if bins <= FEW_BINS { 1.0 } else { (rows_per_spike * density).min(1.0) };
            let fired = spikes.next_if_eq(&&bin).is_some();
            // The floor keeps clear of subnormal numbers, which are slow.
            recent = (recent * (1.0 - 1.0 / RECENT_BINS) + f64::from(fired) / RECENT_BINS).max(1e-30);
            if fired {
                rows.push(Row { bin, fired, weight: 1.0 });
            } else if owed + share >= 1.0 {
                rows.push(Row { bin, fired, weight: share.recip() as f32 });
                owed += share - 1.0;
            } else {
                owed += share;
            }
        }
        let mut base = vec![0.0; FIRST_SYNAPSE];
        base[0] = libm::log(rate);
        Self { rows, fitted_spikes: train, fit: Fit { base, synapses: Vec::new() } }
    }

    /// Fits the model with `inputs`, starting from the previous fit, and drops the inputs that it does not need.
    pub fn refit(
        &self,
        train: &[usize],
        surround: &Surround,
        inputs: &[Input],
        trains: &[Vec<usize>],
        kernels: &Kernels,
    ) -> Fit {
        let design = self.design(train, surround, inputs, trains, kernels);
        let terms = design.ncols();
        let last_weight = |input: &Input| self.fit.synapse(input.source).map_or(0.0, |last| last.weight);
        let start = DVector::from_iterator(terms, self.fit.base.iter().copied().chain(inputs.iter().map(last_weight)));
        let fit = |design: &DMatrix<f64>, start: DVector<f64>| {
            let precisions = DVector::repeat(start.len(), PRIOR_SD.powi(-2));
            newton::minimise(design, &precisions, start, |row, log_odds| self.rows[row].loss(log_odds))
        };
        let mut optimum = fit(&design, start);
        let (kept, start) = needed_terms(&optimum);
        if kept.len() < terms {
            optimum = fit(&design.select_columns(&kept), start);
        }
        let synapse = |place: usize| Synapse {
            input: inputs[kept[place] - FIRST_SYNAPSE],
            weight: optimum.coefficients[place],
            variance: optimum.covariance[(place, place)],
        };
        let synapses = (FIRST_SYNAPSE..kept.len()).map(synapse).collect();
        Fit { base: optimum.coefficients.as_slice()[..FIRST_SYNAPSE].to_vec(), synapses }
    }

    fn design(
        &self,
        train: &[usize],
        surround: &Surround,
        inputs: &[Input],
        trains: &[Vec<usize>],
        kernels: &Kernels,
    ) -> DMatrix<f64> {
        let mut design = DMatrix::zeros(self.rows.len(), FIRST_SYNAPSE + inputs.len());
        for (index, row) in self.rows.iter().enumerate() {
            design[(index, 0)] = 1.0;
            (1..).zip(surround.terms(row.bin)).for_each(|(term, value)| design[(index, term)] = f64::from(value));
        }
        let own = HISTORY.into_iter().map(|tau| (history(&[(tau, 1.0)]), train));
        let others = inputs.iter().map(|input| (kernels[input.kernel].filter(1.0), trains[input.source].as_slice()));
        let columns = design.as_mut_slice().chunks_exact_mut(self.rows.len()).skip(FIRST_HISTORY);
        own.chain(others).zip(columns).for_each(|((filter, train), column)| self.add_response(&filter, train, column));
        design
    }

    /// Adds the response of `filter` to `train` to each row of `column`.
    fn add_response(&self, filter: &Filter, train: &[usize], column: &mut [f64]) {
        let mut first_row = 0;
        for start in train.iter().map(|spike| spike + filter.first_lag) {
            first_row += self.rows[first_row..].iter().take_while(|row| row.bin < start).count();
            let values = self.rows[first_row..].iter().map_while(|row| filter.values.get(row.bin - start));
            column[first_row..].iter_mut().zip(values).for_each(|(sum, &value)| *sum += f64::from(value));
        }
    }
}

impl Row {
    fn loss(&self, log_odds: f64) -> Loss {
        let (weight, fired) = (f64::from(self.weight), f64::from(self.fired));
        let lesser_odds = f64::from(libm::expf(-log_odds.abs() as f32));
        let chance = if log_odds > 0.0 { 1.0 } else { lesser_odds } / (1.0 + lesser_odds);
        Loss {
            value: weight * (f64::from(libm::log1pf(lesser_odds as f32)) + log_odds.max(0.0) - fired * log_odds),
            slope: weight * (chance - fired),
            curvature: weight * chance * (1.0 - chance),
        }
    }
}

impl Fit {
    pub fn synapse(&self, source: usize) -> Option<&Synapse> {
        self.synapses.iter().find(|synapse| synapse.input.source == source)
    }

    pub fn intensity(
        &self,
        train: &[usize],
        surround: &Surround,
        trains: &[Vec<usize>],
        kernels: &Kernels,
    ) -> Intensity {
        let mut log_odds = vec![0.0; surround.population.bins];
        for (index, stride) in log_odds.chunks_mut(STRIDE).enumerate() {
            let terms = surround.terms(index * STRIDE).into_iter().zip(&self.base[1..]);
            stride.fill(terms.fold(self.base[0] as f32, |sum, (term, &weight)| sum + term * weight as f32));
        }
        let own: Vec<(f64, f64)> = HISTORY.into_iter().zip(self.base[FIRST_HISTORY..].iter().copied()).collect();
        history(&own).add_to(&mut log_odds, train);
        for synapse in &self.synapses {
            kernels[synapse.input.kernel].filter(synapse.weight).add_to(&mut log_odds, &trains[synapse.input.source]);
        }
        let mut last_end = 0;
        for run in &surround.population.fitted {
            log_odds[std::mem::replace(&mut last_end, run.end)..run.start].fill(f32::NEG_INFINITY);
        }
        log_odds[last_end..].fill(f32::NEG_INFINITY);
        Intensity::new(&log_odds, kernels.window())
    }
}

/// Drops the weakest synapse until all are needed, one at a time because each may hide the need for another. It gives
/// the terms that stay, and their coefficients to first order.
fn needed_terms(optimum: &Optimum) -> (Vec<usize>, DVector<f64>) {
    let (mut coefficients, mut covariance) = (optimum.coefficients.clone(), optimum.covariance.clone());
    let mut kept: Vec<usize> = (0..coefficients.len()).collect();
    loop {
        let scores = kept[FIRST_SYNAPSE..]
            .iter()
            .map(|&term| (term, coefficients[term].abs() / covariance[(term, term)].sqrt()));
        let Some((weakest, _)) = scores.filter(|&(_, score)| score < MIN_SCORE).min_by(|a, b| a.1.total_cmp(&b.1))
        else {
            return (kept.clone(), coefficients.select_rows(&kept));
        };
        let shared = covariance.column(weakest).into_owned();
        coefficients.axpy(-coefficients[weakest] / shared[weakest], &shared, 1.0);
        covariance.ger(-1.0 / shared[weakest], &shared, &shared, 1.0);
        kept.retain(|&term| term != weakest);
    }
}

/// A sum of exponentials, each given by its time constant and its weight.
fn history(terms: &[(f64, f64)]) -> Filter {
    let mut values = Vec::new();
    for &(tau, weight) in terms {
        let length = (6.0 * tau) as usize;
        values.resize(values.len().max(length), 0.0);
        let decay = (0..length).map(|time| (weight * libm::exp(-(time as f64) / tau)) as f32);
        values.iter_mut().zip(decay).for_each(|(sum, value)| *sum += value);
    }
    Filter { first_lag: 1, values }
}
