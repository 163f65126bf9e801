//! The training loss: how far the network's outputs for one crop of a trace are from the true spikes.

use super::examples::Example;
use super::input::Gaussian;
use super::kernel::Row;
use super::network::{ACTIVITY, EXPECTED_SPIKES, RELATIVE_RATE};
use super::softplus;

/// The share of the crop's mean error that is not penalised, since a constant offset does not change a correlation.
const IGNORED_OFFSET: f32 = 0.7;
/// The weights of the finely smoothed error and of the Poisson likelihood, relative to the coarsely smoothed error.
const TIMING_WEIGHT: f32 = 0.1;
const COUNT_WEIGHT: f32 = 0.1;
/// The weight of the error in judging whether the neuron fires at all.
const ACTIVITY_WEIGHT: f32 = 0.05;
/// The floor of the SD by which a trace's counts are divided, so that a nearly silent trace does not dominate the loss.
pub const MIN_COUNT_SCALE: f32 = 0.03;

pub struct Loss {
    /// This smoothing, by 0.2 s, is the one by which detected spikes are usually scored.
    pub slow: Gaussian,
    fast: Gaussian,
}

impl Loss {
    pub fn new() -> Self {
        Self { slow: Gaussian::new(6.0), fast: Gaussian::new(1.5) }
    }

    /// The loss, and its gradient with respect to `outputs`. The outputs belong to the example's samples from `first`
    /// on.
    pub fn of(&self, outputs: &[Row], example: &Example, first: usize) -> (f64, Vec<Row>) {
        let (counts, scale) = (&example.counts[first..][..outputs.len()], example.scale);
        let length = outputs.len() as f32;
        let rates: Vec<f32> = outputs.iter().map(|row| softplus(row[RELATIVE_RATE])).collect();
        let errors: Vec<f32> = rates.iter().zip(counts).map(|(rate, count)| rate - count / scale).collect();
        let without_offset = |mut values: Vec<f32>| {
            let offset = IGNORED_OFFSET * values.iter().sum::<f32>() / length;
            values.iter_mut().for_each(|value| *value -= offset);
            values
        };
        let (slow, fast) = (without_offset(self.slow.smooth(&errors)), self.fast.smooth(&errors));
        let (slow_slopes, fast_slopes) = (self.slow.smooth(&without_offset(slow.clone())), self.fast.smooth(&fast));

        let count_weight = COUNT_WEIGHT / scale.max(MIN_COUNT_SCALE);
        let side = if example.is_silent { 1.0 } else { -1.0 };
        let activity_loss = softplus(side * outputs.iter().map(|row| row[ACTIVITY]).sum::<f32>() / length);
        let mut row = Row::default();
        row[ACTIVITY] = ACTIVITY_WEIGHT * side * slope(activity_loss) / length;
        let (mut total, mut gradient) = (f64::from(ACTIVITY_WEIGHT * activity_loss * length), vec![row; outputs.len()]);
        for (at, row) in gradient.iter_mut().enumerate() {
            let spikes = softplus(outputs[at][EXPECTED_SPIKES]);
            let poisson_loss = if counts[at] > 0.0 { spikes - counts[at] * libm::logf(spikes) } else { spikes };
            total += f64::from(slow[at] * slow[at] + TIMING_WEIGHT * fast[at] * fast[at] + count_weight * poisson_loss);
            row[RELATIVE_RATE] = 2.0 * (slow_slopes[at] + TIMING_WEIGHT * fast_slopes[at]) * slope(rates[at]) / length;
            row[EXPECTED_SPIKES] = count_weight * (1.0 - counts[at] / spikes) * slope(spikes) / length;
        }
        (total / f64::from(length), gradient)
    }
}

/// The derivative of softplus, from its value.
fn slope(value: f32) -> f32 {
    -libm::expm1f(-value)
}
