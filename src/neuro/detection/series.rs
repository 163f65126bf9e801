//! A trace without its missing frames, and robust estimates of its noise.

use std::ops::Range;

use multiversion::multiversion;

use crate::neuro::statistics::median;

/// The SD of a normal distribution over its median absolute deviation.
pub const SD_PER_MAD: f64 = 1.4826;
/// Long sums are split into this many partial sums, so that vector instructions can add them and no addition waits for
/// the last.
const PARTIAL_SUMS: usize = 16;

/// A trace without its missing frames. Nothing is filled in, so no event can fall where nothing was recorded.
#[derive(Clone, Debug, Default)]
pub struct Series {
    pub times_s: Vec<f64>,
    pub values: Vec<f64>,
    /// The usual interval between samples.
    pub frame_s: f64,
    /// The runs of samples between gaps. No filter and no event reaches from one to the next.
    pub stretches: Vec<Range<usize>>,
}

impl Series {
    /// Keeps the frames for which `is_present` holds. A hole of up to two frames, or up to `bridged_s`, is closed up,
    /// and a longer one ends a stretch.
    pub fn new(times_s: &[f64], trace: &[f64], is_present: impl Fn(f64) -> bool, frame_s: f64, bridged_s: f64) -> Self {
        let is_whole = trace.iter().fold(true, |is_whole, &value| is_whole & is_present(value));
        let (times_s, values): (Vec<f64>, Vec<f64>) = if is_whole {
            (times_s.to_vec(), trace.to_vec())
        } else {
            times_s.iter().zip(trace).filter(|&(_, &value)| is_present(value)).unzip()
        };
        let stretches = stretches(times_s.len(), |sample| times_s[sample], frame_s, bridged_s);
        Self { times_s, values, frame_s, stretches }
    }

    /// Applies a filter to each stretch of `values`, which has one for each sample.
    pub fn filter_stretches(&self, values: &[f64], mut filter: impl FnMut(&[f64]) -> Vec<f64>) -> Vec<f64> {
        self.stretches.iter().flat_map(|stretch| filter(&values[stretch.clone()])).collect()
    }

    /// Spreads `values`, one for each sample or none at all, over the frames at `times_s`. A missing frame gets NaN.
    pub fn by_frame(&self, values: &[f64], times_s: &[f64]) -> Vec<f64> {
        let mut samples = self.times_s.iter().zip(values).peekable();
        let of_frame = |time_s| samples.next_if(|&(own_s, _)| own_s == time_s).map_or(f64::NAN, |(_, &value)| value);
        times_s.iter().map(of_frame).collect()
    }

    /// The SD of the white noise, from the steps between samples, leaving out those that are large enough to be spikes.
    pub fn noise(&self) -> f64 {
        let step = |sample: usize| (self.values[sample] - self.values[sample - 1]).abs();
        // A subsample is enough to set the limit for outliers. Its stride is odd, so that it does not lock on to
        // alternating scan lines.
        let mut some: Vec<f64> = (1..self.values.len()).step_by((self.values.len() / 2000) | 1).map(step).collect();
        let mut rough = SD_PER_MAD * median(&mut some);
        if rough == 0.0 {
            // Most steps of a coarsely quantised trace are 0.
            rough = (1..self.values.len()).map(step).fold(0.0, f64::max);
        }
        let (squares, count) = small_steps(&self.values, rough);
        let range = highest(&self.values) - lowest(&self.values);
        // The floor keeps rounding errors in a noiseless trace from counting as events.
        (rough * f64::sqrt(squares / count / 2.0)).max(1e-4 * range)
    }
}

/// The runs of `count` samples that have no hole of more than two frames and more than `bridged_s`.
pub fn stretches(count: usize, time_s: impl Fn(usize) -> f64, frame_s: f64, bridged_s: f64) -> Vec<Range<usize>> {
    let longest_step_s = bridged_s.max(3.5 * frame_s);
    let after_gaps = (1..count).filter(|&sample| time_s(sample) - time_s(sample - 1) > longest_step_s);
    let edges: Vec<usize> = [0].into_iter().chain(after_gaps).chain([count]).collect();
    edges.array_windows().map(|&[start, end]| start..end).filter(|stretch| !stretch.is_empty()).collect()
}

/// The sum of squares and the number of the differences between consecutive values, leaving out those above three times
/// `unit`. The differences are measured in that unit.
#[multiversion(targets("x86_64+avx2"))]
fn small_steps(values: &[f64], unit: f64) -> (f64, f64) {
    let (mut squares, mut counts) = ([0.0; PARTIAL_SUMS], [0.0; PARTIAL_SUMS]);
    let mut add = |lane: usize, earlier: f64, later: f64| {
        let step = (later - earlier).abs() / unit;
        // Multiplying by 0 or 1, in place of a branch, lets the sums stay in registers.
        let (is_small, step) = (f64::from(u8::from(step <= 3.0)), if step < 3.0 { step } else { 3.0 });
        squares[lane] += is_small * step * step;
        counts[lane] += is_small;
    };
    let (later, rest) = values.get(1..).unwrap_or_default().as_chunks::<PARTIAL_SUMS>();
    for (earlier, later) in values.as_chunks::<PARTIAL_SUMS>().0.iter().zip(later) {
        for lane in 0..PARTIAL_SUMS {
            add(lane, earlier[lane], later[lane]);
        }
    }
    values[later.len() * PARTIAL_SUMS..].iter().zip(rest).for_each(|(&earlier, &later)| add(0, earlier, later));
    (squares.iter().sum(), counts.iter().sum())
}

/// The smallest value, or infinity if there is none.
pub fn lowest(values: &[f64]) -> f64 {
    first_by(values, f64::INFINITY, |one, other| one < other)
}

/// The largest value, or minus infinity if there is none.
pub fn highest(values: &[f64]) -> f64 {
    first_by(values, f64::NEG_INFINITY, |one, other| one > other)
}

fn first_by(values: &[f64], last: f64, is_before: impl Fn(f64, f64) -> bool) -> f64 {
    let first = |one: f64, other: f64| if is_before(one, other) { one } else { other };
    let (fours, rest) = values.as_chunks::<4>();
    let [mut a, mut b, mut c, mut d] = [last; 4];
    for four in fours {
        (a, b, c, d) = (first(a, four[0]), first(b, four[1]), first(c, four[2]), first(d, four[3]));
    }
    rest.iter().copied().fold(first(first(a, b), first(c, d)), first)
}

/// The median, and the SD that the median absolute deviation implies.
pub fn centre_and_spread(values: &[f64]) -> (f64, f64) {
    let mut deviations = values.to_vec();
    let centre = median(&mut deviations);
    for value in &mut deviations {
        *value = (*value - centre).abs();
    }
    (centre, SD_PER_MAD * median(&mut deviations))
}

/// The usual interval between frames, and the number of intervals so much longer that frames must have been dropped.
///
/// The usual interval is the mean of those up to 1.5 times the median, since the median alone is off where times were
/// rounded.
pub fn frame_and_gaps(times_s: &[f64]) -> (f64, usize) {
    let steps = || times_s.windows(2).map(|pair| pair[1] - pair[0]);
    let longest_s = 1.5 * median(&mut steps().collect::<Vec<_>>());
    let gaps = steps().filter(|&step_s| step_s > longest_s).count();
    (steps().filter(|&step_s| step_s <= longest_s).sum::<f64>() / (steps().len() - gaps) as f64, gaps)
}

/// The index that `position` has when a sequence is continued in both directions by its mirror image.
pub fn mirrored(position: isize, length: usize) -> usize {
    if (0..length as isize).contains(&position) {
        return position as usize;
    }
    let folded = position.rem_euclid(2 * length as isize) as usize;
    folded.min(2 * length - 1 - folded)
}

/// The dot product, over the length of the shorter slice.
#[multiversion(targets("x86_64+avx2"))]
pub fn dot_product(first: &[f64], second: &[f64]) -> f64 {
    let length = first.len().min(second.len());
    let ((first, first_rest), (second, second_rest)) =
        (first[..length].as_chunks::<PARTIAL_SUMS>(), second[..length].as_chunks::<PARTIAL_SUMS>());
    let mut sums = [0.0; PARTIAL_SUMS];
    for (first, second) in first.iter().zip(second) {
        for lane in 0..PARTIAL_SUMS {
            sums[lane] += first[lane] * second[lane];
        }
    }
    sums.into_iter().chain(first_rest.iter().zip(second_rest).map(|(a, b)| a * b)).sum()
}

pub fn is_flat(values: &[f64]) -> bool {
    values.iter().all(|&value| value == values[0])
}
