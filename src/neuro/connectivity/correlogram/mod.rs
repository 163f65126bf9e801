//! Synapses from cross-correlograms: a sharp peak or trough, a few milliseconds after the source's spikes.
//!
//! `docs/methods/reconstruction.md` gives the model.

pub mod centre;
mod lags;
mod model;
mod priors;
pub mod ticks;

use anyhow::Result;
use rayon::prelude::*;

use super::Progress;
use super::square::Square;
use super::suspects::Suspect;
use crate::neuro::recording::{Clock, Recording, ordered_pairs};
use centre::Centre;
use lags::{Block, Correlogram};
use model::{Evidence, Model};
use priors::{BackgroundPrior, SynapsePrior};
use ticks::{SpikeTicks, TICKS_PER_MS};

/// The priors are learnt from the pairs among this many of the most active neurons.
const TRAINING_NEURONS: usize = 64;
/// A link that is only the flank of a peak or gap at lag 0 is given these log odds, a probability of 0.12.
const EXPLAINED_LOG_ODDS: f32 = -2.0;

/// The evidence for a synapse in one ordered pair. It is kept small, since there may be a hundred million.
#[derive(Clone, Copy, Debug)]
pub struct Synapse {
    /// The log odds of a synapse, which are NaN if the two never fire near each other.
    log_odds: f32,
    /// The probability that the synapse excites, if there is one.
    excitatory_share: f32,
    /// The likeliest delay if it excites, and if it inhibits.
    delays_ms: [u8; 2],
}

impl Synapse {
    const UNTESTED: Self = Self { log_odds: f32::NAN, excitatory_share: f32::NAN, delays_ms: [0; 2] };

    fn is_tested(self) -> bool {
        !self.log_odds.is_nan()
    }

    /// The probability that there is a synapse, which is NaN if the pair is untested.
    pub fn probability(self) -> f64 {
        (1.0 + libm::exp(-f64::from(self.log_odds))).recip()
    }

    /// `sqrt(−2 ln(1 − probability))`, which reads like a z score and still tells sure synapses apart.
    pub fn weight(self) -> f64 {
        if self.is_tested() { (2.0 * priors::log_sum([0.0, f64::from(self.log_odds)])).sqrt() } else { 0.0 }
    }

    /// The sign is 1 if the synapse excites, and −1 if it inhibits.
    pub fn sign(self) -> Option<i64> {
        self.is_tested().then_some(if self.excitatory_share >= 0.5 { 1 } else { -1 })
    }

    pub fn delay_ms(self) -> Option<f64> {
        self.is_tested().then(|| self.likeliest().0 as f64)
    }

    /// The likeliest delay in milliseconds, and whether the synapse is likelier to excite than to inhibit.
    fn likeliest(self) -> (usize, bool) {
        let excites = self.excitatory_share >= 0.5;
        (self.delays_ms[usize::from(!excites)].into(), excites)
    }
}

/// The result for every ordered pair.
pub struct Synapses {
    pub pairs: Square<Synapse>,
    /// The pairs of units that may be one neuron, each once and in order.
    pub suspects: Vec<Suspect>,
    /// Whether the spike times are fine enough for bins of 1 ms.
    is_resolved: bool,
    /// The model and what it learnt. A recording in which nothing can be tested has none.
    learnt: Option<Learnt>,
}

/// A model, with the priors that were learnt from one recording.
struct Learnt {
    model: Model,
    backgrounds: BackgroundPrior,
    synapses: SynapsePrior,
}

/// What was found in some correlograms.
#[derive(Default)]
struct Findings {
    synapses: Vec<((usize, usize), Synapse)>,
    /// The pairs with an unusual peak or gap near lag 0, which are looked at again in finer bins.
    odd_pairs: Vec<(usize, usize)>,
}

/// One pair's correlogram in bins of 1 ms, from lag −`reach_ms` on, and what it would be without a synapse.
pub struct Counts {
    pub reach_ms: usize,
    pub observed: Vec<f64>,
    pub expected: Vec<f64>,
}

impl Learnt {
    /// Learns the priors from some correlograms, and judges those too.
    fn new(model: Model, correlograms: &[Correlogram]) -> (Self, Findings) {
        let fits = model.fit(correlograms);
        let backgrounds = BackgroundPrior::learn(&fits);
        let evidence: Vec<Evidence> =
            fits.par_iter().flat_map_iter(|fit| model.evidence(fit, backgrounds.choose(fit))).collect();
        let learnt = Self { synapses: SynapsePrior::learn(&evidence, model.shapes), model, backgrounds };
        let findings = learnt.findings(correlograms, evidence.into_iter());
        (learnt, findings)
    }

    fn judge(&self, correlograms: &[Correlogram]) -> Findings {
        let fits = self.model.fit(correlograms);
        self.findings(correlograms, fits.iter().flat_map(|fit| self.model.evidence(fit, self.backgrounds.choose(fit))))
    }

    fn findings(&self, correlograms: &[Correlogram], evidence: impl Iterator<Item = Evidence>) -> Findings {
        let odd = correlograms.iter().filter(|correlogram| centre::may_be_suspect(&correlogram.counts));
        Findings {
            synapses: evidence.map(|evidence| (evidence.pair, self.synapses.judge(&evidence))).collect(),
            odd_pairs: odd.map(|&Correlogram { pair: (a, b), .. }| (a.min(b), a.max(b))).collect(),
        }
    }
}

/// Whether spike times are fine enough for bins of 1 ms.
pub fn resolves(clock: &Clock) -> bool {
    clock.frame_s.is_none_or(|frame_s| frame_s < 1.001e-3)
}

impl Synapses {
    /// The bytes that the counts of lags take.
    pub fn memory(neurons: usize, max_delay_ms: u8) -> f64 {
        lags::memory(neurons, model::reach_ms(max_delay_ms.into()))
    }

    /// Tests every pair, with priors that are learnt from the pairs among the most active neurons.
    pub fn find(recording: &Recording, max_delay_ms: u8, progress: Progress) -> Result<Self> {
        let (neurons, is_resolved) = (recording.trains.len(), resolves(&recording.clock));
        let pairs = Square::filled(neurons, Synapse::UNTESTED);
        let mut found = Self { pairs, suspects: Vec::new(), is_resolved, learnt: None };
        if !is_resolved || neurons < 2 {
            return Ok(found);
        }
        let ticks = SpikeTicks::new(recording)?;
        let (groups, model) = rayon::join(|| lags::groups(&ticks), || Model::new(max_delay_ms.into()));
        let reach_ms = model.reach_ms;
        let first_block = Block::count(&groups[0], &groups[0], reach_ms);
        let training = ordered_pairs(neurons.min(TRAINING_NEURONS)).filter(|(first, second)| first < second);
        let training: Vec<Correlogram> = training.filter_map(|(a, b)| first_block.correlogram(a, b)).collect();
        let (learnt, of_training) = Learnt::new(model, &training);

        let mut odd_pairs = Vec::new();
        let mut keep = |findings: Findings| {
            findings.synapses.into_iter().for_each(|(pair, synapse)| found.pairs[pair] = synapse);
            odd_pairs.extend(findings.odd_pairs);
        };
        keep(of_training);
        // `from` gives the place of the first partner that a neuron has not met yet.
        let mut judge = |block: Block, from: &(dyn Fn(usize) -> usize + Sync)| {
            let of_row = |row: usize| {
                let partners = from(row)..block.second.neurons.len();
                learnt.judge(&partners.filter_map(|column| block.correlogram(row, column)).collect::<Vec<_>>())
            };
            let rows = (0..block.first.neurons.len()).into_par_iter().with_max_len(1);
            rows.map(of_row).collect::<Vec<_>>().into_iter().for_each(&mut keep);
        };
        judge(first_block, &|row| TRAINING_NEURONS.max(row + 1));
        for (place, group) in groups.iter().enumerate().skip(1) {
            progress((place as f64 / groups.len() as f64).powi(2));
            groups[..place].iter().for_each(|other| judge(Block::count(group, other, reach_ms), &|_| 0));
            judge(Block::count(group, group, reach_ms), &|row| row + 1);
        }
        found.pairs.values_mut().par_chunks_mut(neurons).for_each(|row| learnt.synapses.share_signs(row));
        found.look_at_centres(&ticks, odd_pairs);
        Ok(Self { learnt: Some(learnt), ..found })
    }

    /// Finds the `odd_pairs` that may be one neuron, and discounts the links that are only the flank of a peak or gap at
    /// lag 0.
    fn look_at_centres(&mut self, ticks: &SpikeTicks, mut odd_pairs: Vec<(usize, usize)>) {
        odd_pairs.sort_unstable();
        self.suspects = odd_pairs.into_par_iter().filter_map(|pair| Centre::new(ticks, pair, 0).suspect()).collect();
        self.pairs.values_mut().par_chunks_mut(ticks.neurons()).enumerate().for_each(|(source, row)| {
            for (target, synapse) in row.iter_mut().enumerate().filter(|(_, synapse)| synapse.log_odds > 0.0) {
                let (delay_ms, excites) = synapse.likeliest();
                if Centre::new(ticks, (source, target), delay_ms).explains(delay_ms, excites) {
                    synapse.log_odds = EXPLAINED_LOG_ODDS;
                }
            }
        });
    }

    /// The correlograms of some pairs of the `recording` in which these synapses were sought.
    pub fn counts(&self, recording: &Recording, pairs: &[(usize, usize)]) -> Result<Vec<Counts>> {
        let Some(Learnt { model, backgrounds, .. }) = &self.learnt else { return Ok(Vec::new()) };
        let ticks = SpikeTicks::new(recording)?;
        let of_pair = |&pair: &(usize, usize)| {
            let correlogram = Correlogram { pair, counts: ticks.correlogram(pair, model.reach_ms, TICKS_PER_MS) };
            let background = backgrounds.choose(&model.fit(std::slice::from_ref(&correlogram))[0]);
            let (own, reverse) = (self.pairs[pair], self.pairs[(pair.1, pair.0)]);
            let delays_ms = [own.is_tested().then_some(own), (reverse.log_odds > 0.0).then_some(reverse)]
                .map(|synapse| synapse.map(|synapse| synapse.likeliest().0));
            let expected = model.background(&correlogram.counts, background, delays_ms);
            Counts { reach_ms: model.reach_ms, observed: correlogram.counts, expected }
        };
        Ok(pairs.par_iter().map(of_pair).collect())
    }

    /// The weights are all NaN if the recording's frames are too long to test anything.
    pub fn weights(&self) -> Square<f64> {
        Square::by_rows(self.pairs.size(), |source, row| {
            for (weight, synapse) in row.iter_mut().zip(self.pairs.row(source)) {
                *weight = if self.is_resolved { synapse.weight() } else { f64::NAN };
            }
        })
    }

    /// The largest set of links whose expected share of false ones is at most `rate`. Each has a probability above 0.5.
    pub fn discoveries(&self, rate: f64) -> Square<bool> {
        let mut likely: Vec<Synapse> = self.pairs.off_diagonal().filter(|synapse| synapse.log_odds > 0.0).collect();
        likely.sort_unstable_by(|a, b| b.log_odds.total_cmp(&a.log_odds));
        let (mut slack, mut least) = (0.0, f32::INFINITY);
        for synapse in likely {
            slack += rate - (1.0 - synapse.probability());
            if slack < 0.0 {
                break;
            }
            least = synapse.log_odds;
        }
        Square::by_rows(self.pairs.size(), |source, row| {
            row.iter_mut().zip(self.pairs.row(source)).for_each(|(linked, own)| *linked = own.log_odds >= least);
        })
    }
}
