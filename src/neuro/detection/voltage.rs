//! Threshold crossings in extracellular voltage.

use std::f64::consts::{PI, SQRT_2};

use super::series::{Series, centre_and_spread, mirrored};
use super::{Detection, Event, Stages};

#[derive(Clone, Copy, Debug)]
pub struct Crossings {
    /// Below half the sampling rate.
    pub highpass_hz: f64,
    pub threshold_sd: f64,
    pub dead_time_s: f64,
    /// -1 for spikes that point down, and 1 for those that point up.
    pub sign: f64,
}

impl Crossings {
    /// One event at the tip of each excursion beyond the threshold, and at most one in a dead time.
    pub fn detect(&self, series: &Series) -> Detection {
        let cutoff = self.highpass_hz * series.frame_s;
        let filtered = series.filter_stretches(&series.values, |values| high_pass(values, cutoff));
        let largest = filtered.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
        // In a channel that is constant most of the time, the filter's rounding errors are no measure of noise.
        let noise = centre_and_spread(&filtered).1.max(1e-4 * largest);
        let threshold = self.threshold_sd * noise;
        let is_beyond = |value: &f64| self.sign * value > threshold;

        let mut events: Vec<Event> = Vec::new();
        for stretch in &series.stretches {
            let mut start = stretch.start;
            for run in filtered[stretch.clone()].chunk_by(|a, b| is_beyond(a) == is_beyond(b)) {
                if is_beyond(&run[0]) {
                    let tip = (1..run.len()).fold(0, |tip, at| if run[at].abs() > run[tip].abs() { at } else { tip });
                    self.record(Event { sample: start + tip, amplitude: run[tip].abs() }, series, &mut events);
                }
                start += run.len();
            }
        }
        let stages = Stages { filtered, threshold: Some(self.sign * threshold), ..Stages::default() };
        Detection { events, noise, stages, ..Detection::default() }
    }

    /// Of two tips within the dead time, the larger is the spike.
    fn record(&self, event: Event, series: &Series, events: &mut Vec<Event>) {
        let since_s = |last: &Event| series.times_s[event.sample] - series.times_s[last.sample];
        match events.last_mut() {
            Some(last) if since_s(last) < self.dead_time_s - 0.01 * series.frame_s => {
                if event.amplitude > last.amplitude {
                    *last = event;
                }
            }
            _ => events.push(event),
        }
    }
}

/// A second-order Butterworth filter, run forwards and backwards so that it moves no spike. `cutoff` is in cycles per
/// sample.
fn high_pass(values: &[f64], cutoff: f64) -> Vec<f64> {
    let warped = libm::tan(PI * cutoff);
    let gain = 1.0 / (1.0 + SQRT_2 * warped + warped * warped);
    let feedback = [2.0 * (warped * warped - 1.0) * gain, (1.0 - SQRT_2 * warped + warped * warped) * gain];
    // The filter settles in a mirrored margin.
    let margin = ((3.0 / cutoff) as usize).min(values.len());
    let positions = -(margin as isize)..(values.len() + margin) as isize;
    let mut signal: Vec<f64> = positions.map(|position| values[mirrored(position, values.len())]).collect();
    for _ in 0..2 {
        let (mut inputs, mut outputs) = ([signal[0]; 2], [0.0; 2]);
        for value in &mut signal {
            let curvature = (*value - inputs[0]) - (inputs[0] - inputs[1]);
            let output = gain * curvature - feedback[0] * outputs[0] - feedback[1] * outputs[1];
            (inputs, outputs) = ([*value, inputs[0]], [output, outputs[0]]);
            *value = output;
        }
        signal.reverse();
    }
    signal[margin..margin + values.len()].to_vec()
}
