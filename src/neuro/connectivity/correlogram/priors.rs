//! Priors by empirical Bayes: which backgrounds and which shapes of synapse are common in this recording.

use super::Synapse;
use super::model::{BACKGROUNDS, Evidence, Fit, delay_ms, largest};

/// Rounds of expectation-maximisation.
const ROUNDS: usize = 10;
/// Learning starts from this many pseudo-observations, which keep the priors of a small recording moderate.
const PRIOR_PAIRS: f64 = 50.0;
/// The share of them that are synapses, spread evenly over the shapes and signs.
const PRIOR_DENSITY: f64 = 0.1;
/// In estimating whether a neuron excites, the whole recording's share of excitation counts as this many synapses.
const PRIOR_SYNAPSES: f64 = 2.0;

/// The logarithm of how common each background is.
pub struct BackgroundPrior([f64; BACKGROUNDS.len()]);

impl BackgroundPrior {
    pub fn learn(fits: &[Fit]) -> Self {
        let relative = |fit: &Fit| {
            let total = log_sum(fit.log_likelihoods);
            fit.log_likelihoods.map(|own| libm::exp(own - total))
        };
        let likelihoods: Vec<_> = fits.iter().map(relative).collect();
        let mut tallies = [1.0; BACKGROUNDS.len()];
        for _ in 0..ROUNDS {
            let prior = std::mem::replace(&mut tallies, [0.1; BACKGROUNDS.len()]);
            likelihoods.iter().for_each(|own| share_out(&mut tallies, &prior, own, 0.0));
        }
        Self(tallies.map(libm::log))
    }

    pub fn choose(&self, fit: &Fit) -> usize {
        let posterior = |background: usize| self.0[background] + fit.log_likelihoods[background];
        (0..BACKGROUNDS.len()).max_by(|&a, &b| posterior(a).total_cmp(&posterior(b))).unwrap_or(0)
    }
}

/// The odds, against no synapse, of each excitatory and then each inhibitory shape.
pub struct SynapsePrior(Vec<f64>);

impl SynapsePrior {
    pub fn learn(evidence: &[Evidence], shapes: usize) -> Self {
        let pseudo_counts = vec![PRIOR_PAIRS * PRIOR_DENSITY / (2 * shapes) as f64; 2 * shapes];
        let odds = |tallies: Vec<f64>, pairs: usize| {
            let unconnected = PRIOR_PAIRS + pairs as f64 - tallies.iter().sum::<f64>();
            tallies.into_iter().map(|tally| tally / unconnected).collect::<Vec<_>>()
        };
        let mut prior = odds(pseudo_counts.clone(), 0);
        for _ in 0..ROUNDS {
            let mut tallies = pseudo_counts.clone();
            evidence.iter().for_each(|own| share_out(&mut tallies, &prior, &own.factors, libm::exp(-own.log_scale)));
            prior = odds(tallies, evidence.len());
        }
        Self(prior)
    }

    pub fn judge(&self, evidence: &Evidence) -> Synapse {
        let shapes = self.0.len() / 2;
        let of_sign = |first: usize| {
            let odds = |shape: usize| self.0[first + shape] * evidence.factors[first + shape];
            ((0..shapes).map(odds).sum::<f64>(), delay_ms(largest(0..shapes, odds).0) as u8)
        };
        let (excitatory, inhibitory) = (of_sign(0), of_sign(shapes));
        let total = excitatory.0 + inhibitory.0;
        Synapse {
            log_odds: (evidence.log_scale + libm::log(total)) as f32,
            excitatory_share: (excitatory.0 / total) as f32,
            delays_ms: [excitatory.1, inhibitory.1],
        }
    }

    /// A soft form of Dale's law: the prior for the sign of each of one source's synapses follows the signs of its others.
    pub fn share_signs(&self, synapses: &mut [Synapse]) {
        let usual = self.0[..self.0.len() / 2].iter().sum::<f64>() / self.0.iter().sum::<f64>();
        let alone: Vec<(usize, Synapse)> =
            synapses.iter().copied().enumerate().filter(|(_, synapse)| synapse.is_tested()).collect();
        for _ in 0..3 {
            let expected = |synapse: Synapse| (synapse.probability(), f64::from(synapse.excitatory_share));
            let counts: Vec<(f64, f64)> = alone.iter().map(|&(target, _)| expected(synapses[target])).collect();
            let all: f64 = counts.iter().map(|(any, _)| any).sum();
            let excitatory: f64 = counts.iter().map(|(any, share)| any * share).sum();
            for (&(target, synapse), (own, own_share)) in alone.iter().zip(counts) {
                let leaning = (excitatory - own * own_share + PRIOR_SYNAPSES * usual) / (all - own + PRIOR_SYNAPSES);
                let share = f64::from(synapse.excitatory_share);
                let (up, down) = (share * leaning / usual, (1.0 - share) * (1.0 - leaning) / (1.0 - usual));
                synapses[target].log_odds = synapse.log_odds + libm::log(up + down) as f32;
                synapses[target].excitatory_share = (up / (up + down)) as f32;
            }
        }
    }
}

/// Divides one observation among `tallies`, and an untallied `rest`, in proportion to prior times likelihood.
fn share_out(tallies: &mut [f64], prior: &[f64], likelihoods: &[f64], rest: f64) {
    let joint = || prior.iter().zip(likelihoods).map(|(prior, likelihood)| prior * likelihood);
    let scale = (rest + joint().sum::<f64>()).recip();
    tallies.iter_mut().zip(joint()).for_each(|(tally, joint)| *tally += joint * scale);
}

/// The logarithm of the sum of the numbers with these logarithms.
pub fn log_sum<const N: usize>(logs: [f64; N]) -> f64 {
    let top = logs.into_iter().fold(f64::NEG_INFINITY, f64::max);
    top + libm::log(logs.into_iter().map(|log| libm::exp(log - top)).sum())
}
