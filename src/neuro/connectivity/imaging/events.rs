//! Graded events from deconvolved traces, and a weight for each frame that discounts network bursts.

use rayon::prelude::*;

use super::signals::Signals;
use crate::neuro::detection::pools;
use crate::neuro::statistics::median;

/// The deconvolution's L1 penalty on a jump, per noise SD of the jump's size.
const SPARSITY: f64 = 3.0;
/// An event's size rises linearly from 0 to 1 as its jump goes from the first to the second of these multiples of the
/// neuron's typical jump.
const RAMP: [f32; 2] = [0.4, 1.2];
/// A frame in which this share of the neurons is active has half the weight.
const HALF_WEIGHT_SHARE: f64 = 0.15;
/// The share of active neurons is taken out of at least this many. Among fewer, two neurons that fire together would
/// pass for a network burst.
const MIN_POPULATION: usize = 20;
/// With many neurons, partial correlation removes the common input at the onset of a burst. With fewer than this it
/// cannot, so the `MARGIN_S` before a burst is left out too.
const FEW_NEURONS: usize = 32;
const MARGIN_S: f64 = 0.04;
/// A burst is over when no more than this share of the neurons is active for `MARGIN_S`.
const QUIET_SHARE: f64 = 0.1;
/// Before the typical jumps are known, a neuron is active if it jumps by this many SDs.
const ACTIVE_SD: f32 = 2.0;

#[derive(Clone, Copy)]
pub struct Event {
    pub frame: u32,
    pub size: f32,
}

pub struct Events {
    /// Each neuron's events in order of time, with sizes above 0 and up to 1.
    pub by_neuron: Vec<Vec<Event>>,
    /// The weight of each frame, which is near 1 in a calm one and near 0 in a network burst.
    pub weights: Vec<f64>,
}

impl Events {
    pub fn find(signals: &Signals) -> Self {
        let mut by_neuron: Vec<Vec<Event>> = signals.traces.par_iter().map(|trace| jumps(signals, trace)).collect();
        let rough = frame_weights(signals, &by_neuron, |size| f64::from(size > ACTIVE_SD));
        by_neuron.par_iter_mut().for_each(|jumps| {
            let typical = typical_jump(jumps, &rough);
            for jump in jumps.iter_mut() {
                jump.size = ((jump.size / typical - RAMP[0]) / (RAMP[1] - RAMP[0])).min(1.0);
            }
            jumps.retain(|jump| jump.size > 0.0);
            jumps.shrink_to_fit();
        });
        Self { weights: frame_weights(signals, &by_neuron, f64::from), by_neuron }
    }
}

/// Deconvolves a trace into the upward jumps of a level that otherwise decays exponentially. The level at the start of
/// a run of frames does not count as a jump.
fn jumps(signals: &Signals, trace: &[f32]) -> Vec<Event> {
    let (decay, mut pools, mut jumps) = (signals.decay_per_frame(), Vec::new(), Vec::new());
    let cost = SPARSITY * (1.0 - decay);
    for stretch in &signals.stretches {
        let mut first = stretch.start;
        for run in trace[stretch.clone()].split(|value| value.is_nan()) {
            let values: Vec<f64> = run.iter().map(|&value| f64::from(value) - cost).collect();
            pools::fit(&values, decay, &mut pools);
            let found = pools.array_windows().map(|[before, after]| Event {
                frame: (first + after.start) as u32,
                size: before.jump_to(after) as f32,
            });
            jumps.extend(found.filter(|jump| jump.size > 0.0 && signals.is_used[jump.frame as usize]));
            first += run.len() + 1;
        }
    }
    jumps
}

/// The median of the jumps, each weighted by its square and by that of its frame's weight.
fn typical_jump(jumps: &[Event], weights: &[f64]) -> f32 {
    let power = |jump: &Event| (weights[jump.frame as usize] * f64::from(jump.size)).powi(2);
    let mut sorted = jumps.to_vec();
    sorted.sort_unstable_by_key(|jump| (jump.size.to_bits(), jump.frame));
    let mut left = sorted.iter().map(power).sum::<f64>() / 2.0;
    let middle = sorted.iter().find(|jump| {
        left -= power(jump);
        left <= 0.0
    });
    middle.map_or(1.0, |jump| jump.size)
}

/// The weight of each frame. A frame is analysed together with the one before, so its weight is 0 if that one is not
/// used or lies across a gap. `activity` says how much an event of a given size adds to the number of active neurons.
fn frame_weights(signals: &Signals, by_neuron: &[Vec<Event>], activity: impl Fn(f32) -> f64) -> Vec<f64> {
    let mut active = vec![0.0; signals.times_s.len()];
    by_neuron.iter().flatten().for_each(|event| active[event.frame as usize] += activity(event.size));
    let neurons = by_neuron.iter().filter(|events| !events.is_empty()).count();
    let crowd = HALF_WEIGHT_SHARE * neurons.max(MIN_POPULATION) as f64;
    let mut weights = vec![0.0; active.len()];
    let frames = signals.stretches.iter().flat_map(|stretch| stretch.clone().skip(1));
    for frame in frames.filter(|&frame| signals.is_used[frame] && signals.is_used[frame - 1]) {
        weights[frame] = 1.0 / (1.0 + (active[frame].max(active[frame - 1]) / crowd).powi(2));
    }
    leave_out_bursts(&mut weights, &active, neurons, signals.frame_s);
    weights
}

/// Sets the weights of network bursts to 0. A burst starts in a frame in which over half of the neurons are active,
/// provided that this is more than two and over three times the median.
///
/// In a burst the indicator saturates, and shows fewer events than there are spikes. So frames are left out until the
/// activity has died down.
fn leave_out_bursts(weights: &mut [f64], active: &[f64], neurons: usize, frame_s: f64) {
    let usual = median(&mut active.to_vec());
    let (least, quiet) =
        ((neurons as f64 / 2.0).max(2.5).max(3.0 * usual), (QUIET_SHARE * neurons as f64).max(2.0 * usual));
    let margin = (MARGIN_S / frame_s).round() as usize;
    let mut frame = 0;
    while let Some(wait) = active[frame..].iter().position(|&count| count > least) {
        let onset = frame + wait;
        let length =
            active[onset..].windows(margin + 1).take_while(|near| near.iter().any(|&count| count > quiet)).count();
        frame = active.len().min(onset + length + margin + 1);
        let first = if neurons < FEW_NEURONS { onset.saturating_sub(margin) } else { onset };
        weights[first..frame].fill(0.0);
    }
}
