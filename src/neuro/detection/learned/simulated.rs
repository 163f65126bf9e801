//! Simulated calcium traces to train on. Every property of neuron, indicator and microscope is drawn from a wide range,
//! so that a real recording looks like one more draw.

use super::examples::GroundTruth;
use super::input::{RATE_HZ, resampled};
use crate::neuro::random::Stream;
use crate::neuro::statistics::standard_deviation;

/// The time step of the indicator's dynamics.
const STEP_S: f64 = 1.0 / 120.0;

/// Random draws that are taken one after the other.
pub struct Draws {
    stream: Stream,
    taken: u64,
}

impl Draws {
    pub fn new(stream: Stream) -> Self {
        Self { stream, taken: 0 }
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        self.taken += 1;
        low + (high - low) * self.stream.uniform(self.taken)
    }

    /// A number whose logarithm is uniform.
    pub fn log_between(&mut self, low: f64, high: f64) -> f64 {
        low * libm::pow(high / low, self.between(0.0, 1.0))
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.between(0.0, 1.0) < probability
    }

    /// A standard normal number, nearly: the sum of twelve uniform ones, which costs far less than an exact draw.
    pub fn normal(&mut self) -> f64 {
        self.taken += 2;
        let parts = |word: u64| (0..6).map(|part| word >> (10 * part) & 1023).sum::<u64>();
        (parts(self.stream.word(self.taken - 1)) + parts(self.stream.word(self.taken))) as f64 / 1024.0 - 5.994
    }

    fn exponential(&mut self) -> f64 {
        -libm::log(self.between(0.0, 1.0))
    }

    /// Adds autoregressive noise with the SD `sd` and a correlation time of `memory` samples.
    fn add_wandering(&mut self, values: &mut [f64], memory: f64, sd: f64) {
        let kept = libm::exp(-1.0 / memory);
        let (mut level, fresh) = (sd * self.normal(), sd * (1.0 - kept * kept).sqrt());
        for value in values {
            level = kept * level + fresh * self.normal();
            *value += level;
        }
    }
}

pub fn spread(values: &[f64]) -> f64 {
    if values.len() > 1 { standard_deviation(values) } else { 0.0 }
}

/// A simulated trace of a neuron that fires.
pub fn active(draws: &mut Draws) -> GroundTruth {
    let duration_s = draws.log_between(40.0, 240.0);
    let spikes_s = spike_times(duration_s, draws);
    let fine = fluorescence(&spikes_s, duration_s, draws);

    let frames = (duration_s * draws.log_between(5.0, 70.0)) as usize;
    let (step, frame_s) = (fine.len() as f64 / frames as f64, fine.len() as f64 * STEP_S / frames as f64);
    // A camera sums the light of a whole frame, and a scanning beam visits a neuron for a moment.
    let mut values = match draws.chance(0.6) {
        true => resampled(&fine, frames),
        false => (0..frames).map(|frame| fine[((frame as f64 + 0.5) * step) as usize]).collect(),
    };
    let unit = spread(&values).max(1e-3);
    let shot = draws.between(0.0, 0.15) / unit;
    let white = unit * draws.log_between(0.1, 6.0) / (frame_s * RATE_HZ).sqrt();
    values.iter_mut().for_each(|value| *value += white * (1.0 + shot * value.max(0.0)).sqrt() * draws.normal());
    add_background(&mut values, frame_s, unit, draws);

    // The clocks of the electrode and of the microscope seldom agree to the millisecond.
    let lead_s = draws.between(0.0, 0.04) + (frame_s - STEP_S) / 2.0;
    let spikes_s = spikes_s.iter().map(|time_s| time_s - lead_s).collect();
    processed(GroundTruth { values, frame_s, spikes_s }, unit, draws)
}

/// A trace with no spike in it, only noise and artefacts.
pub fn silent(draws: &mut Draws) -> GroundTruth {
    let (duration_s, frame_s) = (draws.log_between(30.0, 240.0), 1.0 / draws.log_between(5.0, 70.0));
    let frames = (duration_s / frame_s) as usize;
    let mut values: Vec<f64> = (0..frames).map(|_| draws.normal()).collect();
    if draws.chance(0.15) {
        let photons = draws.log_between(0.5, 20.0);
        for value in &mut values {
            let mut waited = 0.0;
            let count = (0..).take_while(|_| {
                waited += draws.exponential();
                waited < photons
            });
            *value = (count.count() as f64 - photons) / photons.sqrt();
        }
    }
    if draws.chance(0.7) {
        let (memory, sd) = (draws.log_between(0.1, 15.0) / frame_s, draws.log_between(0.1, 2.0));
        draws.add_wandering(&mut values, memory, sd);
    }
    if draws.chance(0.2) {
        add_dips(&mut values, frame_s, 4.0, draws);
    }
    if draws.chance(0.35) {
        add_drift(&mut values, 10.0, draws);
    }
    if draws.chance(0.15) {
        values = moving_mean(&values, draws.between(2.0, 6.0) as usize);
    }
    processed(GroundTruth { values, frame_s, spikes_s: Vec::new() }, 0.3, draws)
}

/// Spikes at a rate that wanders on two time scales, in most neurons with bursts.
fn spike_times(duration_s: f64, draws: &mut Draws) -> Vec<f64> {
    const BIN_S: f64 = 0.04;
    let mut rates = vec![0.0; (duration_s / BIN_S) as usize];
    for (shortest_s, longest_s, most) in [(0.05, 0.5, 2.0), (0.5, 10.0, 1.8)] {
        let (memory, sd) = (draws.log_between(shortest_s, longest_s) / BIN_S, draws.between(0.0, most));
        draws.add_wandering(&mut rates, memory, sd);
    }
    rates.iter_mut().for_each(|rate| *rate = libm::exp(*rate));
    let followers = if draws.chance(0.6) { draws.between(0.0, 1.5) } else { 0.0 };
    let interval_s = draws.log_between(0.008, 0.05);
    let bursts = (duration_s * draws.log_between(0.1, 10.0) / (1.0 + followers)).max(4.0);
    let scale = bursts / rates.iter().sum::<f64>();

    let (mut times_s, mut wait) = (Vec::new(), draws.exponential());
    for (bin, rate) in rates.iter().enumerate() {
        wait -= (rate * scale).min(150.0 * BIN_S / (1.0 + followers));
        while wait < 0.0 {
            let mut time_s = (bin as f64 + draws.between(0.0, 1.0)) * BIN_S;
            times_s.push(time_s);
            while draws.chance(followers / (1.0 + followers)) {
                time_s += interval_s * draws.between(0.5, 1.5);
                times_s.push(time_s);
            }
            wait += draws.exponential();
        }
    }
    times_s
}

/// The light of an indicator at every `STEP_S`: calcium that decays, a cooperative and saturating response, and a rise.
fn fluorescence(spikes_s: &[f64], duration_s: f64, draws: &mut Draws) -> Vec<f64> {
    let mut light = vec![0.0; (duration_s / STEP_S) as usize];
    let variation = draws.between(0.0, 0.4);
    for time_s in spikes_s {
        if let Some(step) = light.get_mut((time_s / STEP_S).round() as usize) {
            *step += libm::exp(variation * draws.normal());
        }
    }
    let decay_s = draws.log_between(0.2, 3.5);
    let slow_share = if draws.chance(0.7) { draws.between(0.0, 0.5) } else { 0.0 };
    let kept = [decay_s, decay_s * draws.log_between(2.0, 8.0)].map(|decay_s| libm::exp(-STEP_S / decay_s));
    // The offset keeps a long decay from reaching subnormal numbers, which are slow.
    let (mut fast, mut slow) = (0.0, 0.0);
    for value in &mut light {
        (fast, slow) = (kept[0] * fast + *value + 1e-30, kept[1] * slow + slow_share * *value + 1e-30);
        *value = fast + slow;
    }
    if draws.chance(0.8) {
        let (power, resting) = (draws.between(1.2, 3.0) as f32, draws.between(0.0, 1.5));
        let response = |calcium: f64| f64::from(libm::powf((calcium + resting) as f32, power));
        let at_rest = response(0.0);
        light.iter_mut().for_each(|value| *value = response(*value) - at_rest);
    }
    let ceiling = light.iter().copied().fold(1e-3, f64::max) * draws.log_between(0.7, 20.0);
    let (risen, mut shown) = (1.0 - libm::exp(-STEP_S / draws.log_between(0.004, 0.12)), 0.0);
    for value in &mut light {
        shown += risen * (*value / (1.0 + *value / ceiling) - shown) + 1e-30;
        *value = shown;
    }
    light
}

/// Adds what the neuropil, other neurons and movement put into a trace whose signal has the SD `unit`.
fn add_background(values: &mut [f64], frame_s: f64, unit: f64, draws: &mut Draws) {
    for (shortest_s, longest_s, most) in [(0.1, 3.0, 0.3), (5.0, 60.0, 0.5)] {
        let (memory, sd) = (draws.log_between(shortest_s, longest_s) / frame_s, unit * draws.log_between(0.02, most));
        draws.add_wandering(values, memory, sd);
    }
    if draws.chance(0.2) {
        let duration_s = (values.len() as f64 * frame_s).ceil();
        let other = resampled(&fluorescence(&spike_times(duration_s, draws), duration_s, draws), values.len());
        let share = unit * draws.between(-0.2, 0.3) / spread(&other).max(1e-3);
        values.iter_mut().zip(other).for_each(|(value, other)| *value += share * other);
    }
    if draws.chance(0.1) {
        add_dips(values, frame_s, unit, draws);
    }
    if draws.chance(0.15) {
        add_drift(values, 4.0 * unit, draws);
    }
}

/// Adds a linear drift. Rises are drawn more often than falls, since the baseline's fit removes a fall more easily.
fn add_drift(values: &mut [f64], largest: f64, draws: &mut Draws) {
    let slope = largest * draws.between(-0.4, 1.0) / values.len() as f64;
    values.iter_mut().zip(0..).for_each(|(value, frame)| *value += slope * f64::from(frame));
}

/// Adds brief dips, as when movement takes a neuron out of focus.
fn add_dips(values: &mut [f64], frame_s: f64, depth: f64, draws: &mut Draws) {
    for _ in 0..draws.log_between(1.0, 20.0) as usize {
        let first = draws.between(0.0, values.len() as f64) as usize;
        let (frames, depth) =
            ((draws.log_between(0.1, 1.5) / frame_s).ceil() as usize, depth * draws.between(0.3, 2.0));
        values[first..].iter_mut().take(frames).for_each(|value| *value -= depth);
    }
}

/// Sometimes smooths or upsamples the trace, as is done to some real traces before they are saved.
fn processed(mut truth: GroundTruth, unit: f64, draws: &mut Draws) -> GroundTruth {
    if truth.frame_s > 0.05 && draws.chance(0.15) {
        let frames = (truth.duration_s() * draws.between(25.0, 60.0)) as usize;
        let frame_s = truth.duration_s() / frames as f64;
        truth.spikes_s.iter_mut().for_each(|time_s| *time_s += (truth.frame_s - frame_s) / 2.0);
        let white = unit * draws.log_between(0.05, 3.0) / (frame_s * RATE_HZ).sqrt();
        truth.values = resampled(&truth.values, frames).iter().map(|value| value + white * draws.normal()).collect();
        truth.frame_s = frame_s;
    } else if truth.frame_s < 0.07 && draws.chance(0.05) {
        truth.values = moving_mean(&truth.values, 3);
        truth.spikes_s.iter_mut().for_each(|time_s| *time_s -= truth.frame_s);
    }
    truth
}

fn moving_mean(values: &[f64], width: usize) -> Vec<f64> {
    values.windows(width).map(|window| window.iter().sum::<f64>() / width as f64).collect()
}
