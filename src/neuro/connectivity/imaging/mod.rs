//! A network from calcium imaging: partial correlations of graded events, with network bursts weighted down and
//! scattered light taken out.
//!
//! `docs/methods/links-from-imaging.md` describes each stage.

mod couplings;
mod crosstalk;
mod events;
mod signals;

use std::f64::consts::SQRT_2;

use anyhow::Result;

use super::Progress;
use super::square::Square;
use crosstalk::Crosstalk;
use events::Events;
pub use signals::{MIN_SAMPLES, Signals};

/// The weight and test of every ordered pair, and what was learnt about the traces on the way.
pub struct Links {
    /// The weight is 0 if either neuron has no event.
    pub weights: Square<f64>,
    /// The one-sided p-value of each weight, which is NaN if either neuron has no event.
    pub p_values: Square<f64>,
    /// The neurons that have no event.
    pub silent: Vec<usize>,
    /// The unordered pairs that share so much light that they may be one neuron.
    pub twins: Vec<(usize, usize)>,
    /// The number of unordered pairs between which scattered light was removed.
    pub leaking_pairs: usize,
    pub decay_s: f64,
}

/// The bytes that [`Signals::new`] and [`find`] take.
pub fn memory(neurons: usize, frames: usize) -> f64 {
    let (neurons, frames) = (neurons as f64, frames as f64);
    6.0 * neurons * frames + 100.0 * frames * rayon::current_num_threads() as f64 + 120.0 * neurons * neurons
}

pub fn find(mut signals: Signals, progress: Progress) -> Result<Links> {
    let crosstalk = Crosstalk::measure(&signals, &Events::find(&signals));
    progress(0.3);
    crosstalk.remove(&mut signals)?;
    let (events, frame_s, decay_s) = (Events::find(&signals), signals.frame_s, signals.decay_s);
    drop(signals);
    let (weights, scores) = couplings::weights_and_scores(&events, frame_s, &|done| progress(0.5 + done / 2.0))?;
    let is_silent = |neuron: usize| events.by_neuron[neuron].is_empty();
    let p_value = |source: usize, target: usize| match source == target || is_silent(source) || is_silent(target) {
        true => f64::NAN,
        false => libm::erfc(scores[(source, target)] / SQRT_2) / 2.0,
    };
    Ok(Links {
        p_values: Square::from_fn(weights.size(), p_value),
        silent: (0..weights.size()).filter(|&neuron| is_silent(neuron)).collect(),
        leaking_pairs: crosstalk.pair_count(),
        twins: crosstalk.twins,
        weights,
        decay_s,
    })
}
