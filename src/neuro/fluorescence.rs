//! The fluorescence that a calcium indicator would show for a train of spikes.

use rayon::prelude::*;

use super::random::Stream;
use super::recording::{Clock, Train};

/// An indicator, and the camera that watches it.
#[derive(Clone, Copy, Debug)]
pub struct Indicator {
    pub decay_s: f64,
    /// The time constant of the rise, which is shorter than that of the decay. With 0, a spike takes full effect at
    /// once.
    pub rise_s: f64,
    /// The share of the indicator's whole range that one spike reaches. With 0, transients add linearly.
    pub saturation: f64,
    /// The SD of the white noise, where one spike peaks at 1.
    pub noise: f64,
}

impl Indicator {
    /// dF/F at the start of each frame. Spike times are not rounded to frames, so a transient decays from the spike's
    /// exact time.
    pub fn trace(&self, train: &Train, start_s: f64, frame_s: f64, frames: usize, stream: Stream) -> Vec<f64> {
        let mut trace = exponential_response(train, self.decay_s, start_s, frame_s, frames);
        if self.rise_s > 0.0 {
            let peak = self.peak();
            for (value, pending) in
                trace.iter_mut().zip(exponential_response(train, self.rise_s, start_s, frame_s, frames))
            {
                *value = (*value - pending) / peak;
            }
        }
        if self.saturation > 0.0 {
            trace.iter_mut().for_each(|value| *value /= 1.0 + self.saturation * (value.abs() - 1.0));
        }
        if self.noise > 0.0 {
            for (value, frame) in trace.iter_mut().zip(0..) {
                *value += self.noise * stream.normal(frame);
            }
        }
        trace
    }

    /// The largest value of the difference of the two exponentials.
    fn peak(&self) -> f64 {
        let ratio = self.rise_s / self.decay_s;
        (1.0 - ratio) * libm::pow(ratio, ratio / (1.0 - ratio))
    }
}

/// Adds to each trace the light of the others (Stetter et al. 2012, doi 10.1371/journal.pcbi.1002653).
///
/// A neuron at the distance d gives the share `strength × exp(−(d / reach)²)` of its trace.
pub fn scatter(traces: &mut [Vec<f64>], positions: &[[f64; 2]], strength: f64, reach: f64) {
    const BLOCK_FRAMES: usize = 1024;
    /// Beyond this multiple of `reach`, the share is below a millionth of `strength`.
    const FARTHEST: f64 = 3.75;
    let neighbours = |(own, [x, y]): (usize, &[f64; 2])| -> Vec<(usize, f64)> {
        let distances = positions.iter().map(|other| libm::hypot(other[0] - x, other[1] - y) / reach).enumerate();
        let near = distances.filter(|&(other, distance)| other != own && distance < FARTHEST);
        near.map(|(other, distance)| (other, strength * libm::exp(-distance * distance))).collect()
    };
    let neighbours: Vec<_> = positions.par_iter().enumerate().map(neighbours).collect();
    let frames = traces.first().map_or(0, Vec::len);
    for first in (0..frames).step_by(BLOCK_FRAMES) {
        let block = first..frames.min(first + BLOCK_FRAMES);
        let unmixed: Vec<Vec<f64>> = traces.iter().map(|trace| trace[block.clone()].to_vec()).collect();
        traces.par_iter_mut().zip(&neighbours).for_each(|(trace, neighbours)| {
            for &(other, share) in neighbours {
                trace[block.clone()].iter_mut().zip(&unmixed[other]).for_each(|(sum, value)| *sum += share * value);
            }
        });
    }
}

fn exponential_response(train: &Train, constant_s: f64, start_s: f64, frame_s: f64, frames: usize) -> Vec<f64> {
    let mut response = vec![0.0; frames];
    // A spike first shows in the next frame to start, or in the frame on whose edge it lies. Binning the negated times
    // rounds up in this way, with the clock's usual tolerance.
    let backwards = Clock { start_s: -start_s, ..Clock::default() };
    for (spike, &time_s) in train.times_s.iter().enumerate() {
        let frame = (-backwards.bin(-time_s, frame_s)).max(0.0);
        if let Some(value) = response.get_mut(frame as usize) {
            let age_s = (frame * frame_s - (time_s - start_s)).max(0.0);
            *value += train.amplitudes.as_ref().map_or(1.0, |sizes| sizes[spike]) * libm::exp(-age_s / constant_s);
        }
    }
    let kept = libm::exp(-frame_s / constant_s);
    let mut level: f64 = 0.0;
    for value in &mut response {
        // A long silence would otherwise end in subnormal numbers, which are very slow.
        level = *value + if level.abs() < 1e-100 { 0.0 } else { kept * level };
        *value = level;
    }
    response
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spike_decays_from_its_own_time() {
        let indicator = Indicator { decay_s: 0.5, rise_s: 0.0, saturation: 0.0, noise: 0.0 };
        for start_s in [0.0, 86_400.0] {
            let train = Train::new(vec![start_s + 0.3, start_s + 0.55], Some(vec![1.0, 2.0]));
            let trace = indicator.trace(&train, start_s, 0.1, 8, Stream(1));
            assert_eq!(trace[..3], [0.0; 3]);
            assert!((trace[3] - 1.0).abs() < 1e-9);
            assert!((trace[7] - (-0.8f64).exp() - 2.0 * (-0.3f64).exp()).abs() < 1e-9);
        }
    }

    #[test]
    fn a_slow_rise_still_peaks_at_one() {
        let indicator = Indicator { decay_s: 1.0, rise_s: 0.2, saturation: 0.0, noise: 0.0 };
        let trace = indicator.trace(&Train::new(vec![0.0], None), 0.0, 0.001, 2000, Stream(1));
        assert_eq!(trace[0], 0.0);
        assert!((trace.into_iter().fold(0.0, f64::max) - 1.0).abs() < 1e-5);
    }
}
