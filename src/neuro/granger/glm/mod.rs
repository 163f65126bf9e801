//! Synapses from a point-process model of each neuron, in bins of 1 ms.
//!
//! A neuron's chance of firing depends on its own spikes, on the population's activity and on the synapses found so
//! far. Each pair is tested for a sharp effect in what that leaves unexplained. Fitting and testing alternate, and each
//! round also learns from all pairs which delays are common and how rough the background of common drive is.
//! Network bursts are left out, unless they hold most of the spikes.

mod background;
mod bursts;
mod contrast;
mod intensity;
mod kernels;
mod misfit;
mod newton;
mod onset;
mod pair;
mod population;
mod target;

use super::channels::Series;
use super::{PairTest, PairTests, Progress, map_with_progress};
use crate::neuro::recording::ordered_pairs;
use crate::neuro::statistics::discoveries;
use background::{Background, Roughness};
use kernels::{Kernels, Votes};
use pair::{Evidence, Pair};
use population::{Population, Surround};
use target::{Input, Target};

pub const BIN_MS: f64 = 1.0;
/// Each gap in the recording becomes this many bins, which is more than any filter or correlogram reaches.
const GAP_BINS: usize = 1000;
const ROUNDS: usize = 6;
/// The false discovery rate at which a pair is treated as a synapse in the next round.
const FOUND_RATE: f64 = 0.05;
/// The score at which a source is tried in its target's model.
const TRIAL_SCORE: f64 = 2.5;
/// The most sources in one neuron's model. Weaker ones are still tested.
const MAX_INPUTS: usize = 40;

/// The bytes that [`test`] takes.
pub fn memory(series: &Series) -> f64 {
    let threads = rayon::current_num_threads().min(series.channels) as f64;
    let rows: Vec<f64> = series.trains().iter().map(|train| target::rows(train.len(), series.bins) as f64).collect();
    let design = 8.0 * rows.iter().copied().fold(0.0, f64::max) * (MAX_INPUTS.min(series.channels) + 8) as f64;
    threads * (12.0 * (series.bins + GAP_BINS * series.segments.len()) as f64 + 3.0 * design)
        + 16.0 * rows.iter().sum::<f64>()
}

/// Tests each pair for a synapse with a delay of up to `max_delay` bins, and links the discoveries.
pub fn test(series: &Series, max_delay: usize, false_discovery_rate: f64, progress: Progress) -> PairTests {
    let mut search = Search::new(&series.spaced(GAP_BINS), max_delay);
    for round in 0..ROUNDS {
        search.advance(round + 1 == ROUNDS, &|done| progress((round as f64 + done) / ROUNDS as f64));
    }
    let test = |source: usize, target: usize| {
        let evidence = search.evidence[target][source];
        let (sign_z, lag) = (evidence.signed_score, search.kernels[evidence.kernel].delay);
        PairTest { statistic: evidence.score, df: f64::NAN, p_value: evidence.p_value(), sign_z, lag, linked: false }
    };
    PairTests::from_fn(series.channels, test).link_discoveries(false_discovery_rate, 0.0)
}

/// The models and the evidence after a round.
struct Search {
    trains: Vec<Vec<usize>>,
    population: Population,
    kernels: Kernels,
    background: Background,
    targets: Vec<Target>,
    /// By target and then by source.
    evidence: Vec<Vec<Evidence>>,
    /// The kernel of each pair that counts as a synapse, by target and then by source.
    found: Vec<Vec<Option<usize>>>,
}

impl Search {
    fn new(series: &Series, max_delay: usize) -> Self {
        let (trains, neurons, kernels) = (series.trains(), series.channels, Kernels::new(max_delay));
        let population = Population::new(&trains, series.bins, &series.segments, bursts::bins_outside_bursts(series));
        Self {
            targets: map_with_progress(neurons, &|_| (), |own| Target::new(&trains[own], &population)),
            background: Background::new(kernels.window()),
            evidence: vec![vec![Evidence::default(); neurons]; neurons],
            found: vec![vec![None; neurons]; neurons],
            trains,
            population,
            kernels,
        }
    }

    /// One round of fitting and testing.
    fn advance(&mut self, is_last: bool, progress: Progress) {
        let votes = Votes::new(&self.kernels, self.found.iter().flatten().flatten().copied());
        let refit = |own: usize| {
            self.targets[own].refit(
                &self.trains[own],
                &self.surround(own),
                &self.inputs(own),
                &self.trains,
                &self.kernels,
            )
        };
        let fits = map_with_progress(self.trains.len(), &|done| progress(done / 2.0), refit);
        self.targets.iter_mut().zip(fits).for_each(|(target, fit)| target.fit = fit);

        let examine = |own| self.examine(own, &votes, is_last);
        let results = map_with_progress(self.trains.len(), &|done| progress(0.5 + done / 2.0), examine);
        let mut roughness = Roughness::default();
        for (own, (evidence, seen)) in results.into_iter().enumerate() {
            self.evidence[own] = evidence;
            roughness.add(&seen);
        }
        self.background.learn(&roughness);

        let pairs = ordered_pairs(self.trains.len());
        let p_values: Vec<f64> =
            pairs.clone().map(|(target, source)| self.evidence[target][source].p_value()).collect();
        for ((target, source), is_found) in pairs.zip(discoveries(&p_values, FOUND_RATE)) {
            self.found[target][source] = is_found.then_some(self.evidence[target][source].kernel);
        }
    }

    /// Tests every other neuron as a source of this one.
    fn examine(&self, own: usize, votes: &Votes, is_last: bool) -> (Vec<Evidence>, Roughness) {
        let Self { trains, kernels, background, .. } = self;
        let fit = &self.targets[own].fit;
        let intensity = fit.intensity(&trains[own], &self.surround(own), trains, kernels);
        let (mut evidence, mut roughness) = (vec![Evidence::default(); trains.len()], Roughness::default());
        for source in (0..trains.len()).filter(|&source| source != own) {
            let mut correlogram = intensity.correlogram(&trains[source], &self.targets[own].fitted_spikes);
            correlogram.leave_out_sorting_artefact();
            // A peak can give the opposite direction a false trough, which its model then drops. Leaving out the lags of
            // that trough too would let the background absorb the peak.
            let is_held = self.targets[source].fit.synapse(own).is_some();
            if let Some(reverse) = self.found[source][own].filter(|_| is_held) {
                correlogram.leave_out(kernels[reverse].main_lags().map(|lag| -lag));
            }
            let (prior, synapse) = (&votes.prior(self.found[own][source]), fit.synapse(source));
            let pair = Pair { correlogram: &correlogram, source: &trains[source], synapse, kernels, prior, background };
            let (mut found, seen) = pair.test();
            // Earlier rounds keep doubtful sources, since a model that holds too many fits better than one with too few.
            if is_last && found.score > TRIAL_SCORE {
                found.score = found.score.min(pair.score_despite_misfit());
            }
            evidence[source] = found;
            roughness.add(&seen);
        }
        (evidence, roughness)
    }

    /// The sources to try in a neuron's model: those that it holds, and those that scored well.
    fn inputs(&self, own: usize) -> Vec<Input> {
        let (evidence, fit) = (&self.evidence[own], &self.targets[own].fit);
        let is_tried = |&source: &usize| evidence[source].score > TRIAL_SCORE || fit.synapse(source).is_some();
        let mut sources: Vec<usize> = (0..evidence.len()).filter(is_tried).collect();
        sources.sort_by(|&a, &b| evidence[b].score.total_cmp(&evidence[a].score));
        sources.into_iter().take(MAX_INPUTS).map(|source| Input { source, kernel: evidence[source].kernel }).collect()
    }

    /// The activity of the other neurons, as a neuron's model sees it.
    ///
    /// If one neuron makes up much of the faster term, that term imitates a synapse from it. If the target drives that
    /// neuron, the term also gives away the target's own spikes. So a dominant neuron is always left out of the term, and
    /// a large one is left out if it seems to have a fast synapse with the target, in either direction.
    fn surround(&self, own: usize) -> Surround<'_> {
        const DOMINANT_SHARE: f64 = 0.25;
        const LARGE_SHARE: f64 = 0.1;
        let all = (self.population.spikes - self.trains[own].len()) as f64;
        let is_fast = |found: Option<usize>| found.is_some_and(|kernel| self.kernels[kernel].delay < population::REACH);
        let misleads = |other: usize| {
            let share = self.trains[other].len() as f64 / all;
            let is_joined = is_fast(self.found[other][own]) || is_fast(self.found[own][other]);
            share > DOMINANT_SHARE || (share > LARGE_SHARE && is_joined)
        };
        let left_out = (0..self.trains.len()).filter(|&other| other != own && misleads(other));
        let left_out: Vec<&[usize]> = left_out.map(|other| self.trains[other].as_slice()).collect();
        self.population.without(&self.trains[own], &left_out)
    }
}
