//! Synapses from cross-correlograms: a sharp peak or trough, a few milliseconds after the source's spikes.
//!
//! `docs/methods/reconstruction.md` gives the model.

mod lags;
mod model;
mod priors;

use anyhow::Result;
use rayon::prelude::*;

use super::Progress;
use super::square::Square;
use crate::neuro::recording::{Clock, Recording};
use lags::Correlogram;
use model::{Evidence, Fit, Model};
use priors::{BackgroundPrior, SynapsePrior};

/// What the correlogram says of one ordered pair. It is kept small, since there may be a hundred million.
#[derive(Clone, Copy, Debug)]
pub struct Synapse {
    /// NaN if the two never fire near each other.
    log_odds: f32,
    excitatory_share: f32,
    /// The likeliest delay if it excites, and if it inhibits.
    delays_ms: [u8; 2],
}

impl Synapse {
    const UNTESTED: Self = Self { log_odds: f32::NAN, excitatory_share: f32::NAN, delays_ms: [0; 2] };

    fn is_tested(self) -> bool {
        !self.log_odds.is_nan()
    }

    /// That there is a synapse. NaN if untested.
    pub fn probability(self) -> f64 {
        (1.0 + libm::exp(-f64::from(self.log_odds))).recip()
    }

    /// `sqrt(−2 ln(1 − probability))`, which reads like a z score and still tells sure synapses apart.
    pub fn weight(self) -> f64 {
        if self.is_tested() { (2.0 * priors::log_sum([0.0, f64::from(self.log_odds)])).sqrt() } else { 0.0 }
    }

    /// 1 if it excites, and −1 if it inhibits.
    pub fn sign(self) -> Option<i64> {
        self.is_tested().then_some(if self.excitatory_share >= 0.5 { 1 } else { -1 })
    }

    pub fn delay_ms(self) -> Option<f64> {
        self.sign().map(|sign| f64::from(self.delays_ms[usize::from(sign < 0)]))
    }
}

/// The verdict on every ordered pair.
pub struct Synapses {
    pub pairs: Square<Synapse>,
    is_resolved: bool,
}

/// Whether spike times are fine enough for bins of 1 ms.
pub fn resolves(clock: &Clock) -> bool {
    clock.frame_s.is_none_or(|frame_s| frame_s < 1.001e-3)
}

impl Synapses {
    /// Tests every pair, with priors that are learnt from the pairs among the most active neurons.
    pub fn find(recording: &Recording, max_delay_ms: u8, progress: Progress) -> Result<Self> {
        let mut pairs = Square::filled(recording.trains.len(), Synapse::UNTESTED);
        let is_resolved = resolves(&recording.clock);
        if !is_resolved || pairs.size() < 2 {
            return Ok(Self { pairs, is_resolved });
        }
        let (groups, model) = rayon::join(|| lags::groups(recording), || Model::new(max_delay_ms.into()));
        let groups = groups?;
        let fits = model.fit(&groups[0].within(model.reach_ms));
        let backgrounds = BackgroundPrior::learn(&fits);
        let weigh = |fits: &[Fit]| -> Vec<Evidence> {
            fits.par_iter().flat_map_iter(|fit| model.evidence(fit, backgrounds.choose(fit))).collect()
        };
        let evidence = weigh(&fits);
        let prior = SynapsePrior::learn(&evidence, model.shapes);
        evidence.iter().for_each(|evidence| pairs[evidence.pair] = prior.judge(evidence));

        let judge = |correlograms: Vec<Correlogram>| -> Vec<_> {
            weigh(&model.fit(&correlograms)).iter().map(|evidence| (evidence.pair, prior.judge(evidence))).collect()
        };
        for (place, group) in groups.iter().enumerate().skip(1) {
            let against = groups[..place].par_iter().flat_map_iter(|other| judge(group.against(other, model.reach_ms)));
            for (pair, synapse) in against.collect::<Vec<_>>().into_iter().chain(judge(group.within(model.reach_ms))) {
                pairs[pair] = synapse;
            }
            progress(((place + 1) as f64 / groups.len() as f64).powi(2));
        }
        pairs.values_mut().par_chunks_mut(recording.trains.len()).for_each(|row| prior.share_signs(row));
        Ok(Self { pairs, is_resolved })
    }

    /// All NaN if the recording's frames are too long to test anything.
    pub fn weights(&self) -> Square<f64> {
        Square::by_rows(self.pairs.size(), |source, row| {
            for (weight, synapse) in row.iter_mut().zip(self.pairs.row(source)) {
                *weight = if self.is_resolved { synapse.weight() } else { f64::NAN };
            }
        })
    }

    /// The most pairs, each likelier than not, among which the expected share of false ones is at most `rate`.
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
