//! Low-pass filtering by FFT, smoothing and a threshold (Zhang, Zeng and Xu 2015, doi 10.4236/ijis.2015.52010).

use rustfft::FftPlannerScalar;
use rustfft::num_complex::Complex;

use super::series::{Series, centre_and_spread, mirrored};
use super::{Detection, Event, Stages};

#[derive(Clone, Copy, Debug)]
pub struct FourierThreshold {
    pub cutoff_hz: f64,
    pub smooth_s: f64,
    pub threshold_sd: f64,
    /// Whether the threshold applies to the change from frame to frame, and not to the value.
    pub on_rise: bool,
}

impl FourierThreshold {
    pub fn detect(&self, series: &Series) -> Detection {
        let mut planner = FftPlannerScalar::new();
        let filtered = series
            .filter_stretches(&series.values, |values| low_pass(values, self.cutoff_hz * series.frame_s, &mut planner));
        // The small tolerance keeps a rounding error in the frame's length from changing the width.
        let reach = (self.smooth_s / series.frame_s / 2.0 + 1e-6) as usize;
        let smoothed = series.filter_stretches(&filtered, |values| moving_average(values, reach));
        let rise = self.on_rise.then(|| series.filter_stretches(&smoothed, rises));
        let tested = rise.as_ref().unwrap_or(&smoothed);
        let (centre, spread) = centre_and_spread(tested);
        // In a trace that is constant most of the time, the filter's rounding errors are no measure of noise.
        let largest = tested.iter().fold(0.0, |largest: f64, value| largest.max((value - centre).abs()));
        let threshold = centre + self.threshold_sd * spread.max(1e-4 * largest);

        let mut events = Vec::new();
        for stretch in &series.stretches {
            let mut start = stretch.start;
            for run in tested[stretch.clone()].chunk_by(|a, b| (*a > threshold) == (*b > threshold)) {
                if run[0] > threshold {
                    let top = (1..run.len()).fold(0, |top, at| if run[at] > run[top] { at } else { top });
                    let amplitude = if self.on_rise { run.iter().sum() } else { run[top] - centre };
                    events.push(Event::at(start + top, amplitude));
                }
                start += run.len();
            }
        }
        // While a bright trace fades, a run above the threshold can still be a fall.
        events.retain(|event| event.amplitude > 0.0);

        let stages = Stages { filtered, smoothed, rise: rise.unwrap_or_default(), threshold: Some(threshold) };
        Detection { events, noise: series.noise(), stages, ..Detection::default() }
    }
}

/// The frequency in Hz and the amplitude of each component that the filter sees, but for the constant one.
pub fn spectrum(values: &[f64], frame_s: f64) -> Vec<(f64, f64)> {
    let (transform, count) = (mirrored_transform(values, &mut FftPlannerScalar::new()), values.len() as f64);
    (1..values.len()).map(|index| (index as f64 / (2.0 * count * frame_s), transform[index].norm() / count)).collect()
}

/// The FFT of the values followed by their mirror image. The mirroring joins the two ends smoothly, which avoids
/// ringing.
fn mirrored_transform(values: &[f64], planner: &mut FftPlannerScalar<f64>) -> Vec<Complex<f64>> {
    let mut buffer: Vec<Complex<f64>> = values.iter().chain(values.iter().rev()).map(Complex::from).collect();
    planner.plan_fft_forward(buffer.len()).process(&mut buffer);
    buffer
}

/// Drops the components above `cutoff`, in cycles per sample.
fn low_pass(values: &[f64], cutoff: f64, planner: &mut FftPlannerScalar<f64>) -> Vec<f64> {
    if cutoff >= 0.5 {
        return values.to_vec();
    }
    let mut buffer = mirrored_transform(values, planner);
    let length = buffer.len();
    let highest = (cutoff * length as f64 + 1e-6) as usize;
    for (index, component) in buffer.iter_mut().enumerate() {
        // The forward transform of the conjugate is the inverse, and needs no second plan.
        *component = if index.min(length - index) > highest { Complex::ZERO } else { component.conj() };
    }
    planner.plan_fft_forward(length).process(&mut buffer);
    buffer[..values.len()].iter().map(|value| value.re / length as f64).collect()
}

fn moving_average(values: &[f64], reach: usize) -> Vec<f64> {
    if reach == 0 {
        return values.to_vec();
    }
    let reach = reach.min(values.len()) as isize;
    let at = |position: isize| values[mirrored(position, values.len())];
    let mut sum: f64 = (-reach - 1..reach).map(at).sum();
    let average = |centre: isize| {
        sum += at(centre + reach) - at(centre - reach - 1);
        sum / (2 * reach + 1) as f64
    };
    (0..values.len() as isize).map(average).collect()
}

fn rises(values: &[f64]) -> Vec<f64> {
    std::iter::once(0.0).chain(values.windows(2).map(|pair| pair[1] - pair[0])).collect()
}
