//! The activity of the other neurons before and after each moment, which the model uses as a proxy for common input.

use std::ops::Range;

/// The activity is computed once for each run of this many bins.
pub const STRIDE: usize = 5;
/// The standard deviations of the Gaussians that smooth the activity, in strides.
const WIDTHS: [f32; 2] = [1.0, 40.0];
pub const TERMS: usize = WIDTHS.len();
/// How many bins the faster term looks ahead.
pub const REACH: usize = 4 * STRIDE;

/// The smoothed spikes of all neurons.
pub struct Population {
    pub bins: usize,
    /// The number of bins outside the gaps of the recording.
    recorded_bins: usize,
    /// The recorded bins on which the models are fitted and tested.
    pub fitted: Vec<Range<usize>>,
    pub spikes: usize,
    smoothed: [Vec<f32>; TERMS],
    /// The share of each Gaussian that lies on recorded time, by which activity near a gap is divided.
    coverage: [Vec<f32>; TERMS],
}

/// The smoothed spikes of all neurons but a few, as multiples of their mean.
pub struct Surround<'a> {
    pub population: &'a Population,
    relative: [Vec<f32>; TERMS],
}

impl Population {
    pub fn new(trains: &[Vec<usize>], bins: usize, segments: &[Range<usize>], fitted: Vec<Range<usize>>) -> Self {
        let smoothed = WIDTHS.map(|width| {
            let mut sums = vec![0.0; bins.div_ceil(STRIDE)];
            trains.iter().for_each(|train| add_smoothed(&mut sums, train, width, 1.0));
            sums
        });
        let coverage = WIDTHS.map(|width| {
            let mut shares = vec![1.0; bins.div_ceil(STRIDE)];
            let gaps: Vec<usize> = segments.windows(2).flat_map(|pair| pair[0].end..pair[1].start).collect();
            add_smoothed(&mut shares, &gaps, width, -1.0 / STRIDE as f32);
            shares
        });
        Self {
            bins,
            recorded_bins: segments.iter().map(Range::len).sum(),
            fitted,
            spikes: trains.iter().map(Vec::len).sum(),
            smoothed,
            coverage,
        }
    }

    /// The spikes of a train that lie in the fitted bins.
    pub fn fitted_spikes(&self, train: &[usize]) -> Vec<usize> {
        let place = |bin: usize| train.partition_point(|&spike| spike < bin);
        self.fitted.iter().flat_map(|run| &train[place(run.start)..place(run.end)]).copied().collect()
    }

    /// The activity without a neuron's `own` spikes. The faster term also leaves out the trains of some `others`.
    pub fn without(&self, own: &[usize], others: &[&[usize]]) -> Surround<'_> {
        const MIN_COVERAGE: f32 = 0.01;
        let relative = std::array::from_fn(|term| {
            let trains = [&[own][..], if term == 0 { others } else { &[] }].concat();
            let spikes = self.spikes - trains.iter().map(|train| train.len()).sum::<usize>();
            let mut sums = self.smoothed[term].clone();
            trains.iter().for_each(|train| add_smoothed(&mut sums, train, WIDTHS[term], -1.0));
            let mean = spikes as f32 / self.recorded_bins.div_ceil(STRIDE) as f32;
            for (sum, coverage) in sums.iter_mut().zip(&self.coverage[term]) {
                *sum = if spikes == 0 { 1.0 } else { sum.max(0.0) / (mean * coverage.max(MIN_COVERAGE)) };
            }
            sums
        });
        Surround { population: self, relative }
    }
}

impl Surround<'_> {
    /// The faster of the two smoothed activities.
    pub fn activity(&self, bin: usize) -> f32 {
        self.relative[0][bin / STRIDE]
    }

    /// The model's terms. They are logarithms, since a common drive multiplies all rates alike, with a floor
    /// for the moments when no neuron fires.
    pub fn terms(&self, bin: usize) -> [f32; TERMS] {
        self.relative.each_ref().map(|activity| libm::logf(0.2 + 0.8 * activity[bin / STRIDE]))
    }
}

fn add_smoothed(sums: &mut [f32], train: &[usize], width: f32, factor: f32) {
    let reach = (4.0 * width) as usize;
    let height = factor / (width * std::f32::consts::TAU.sqrt());
    let distances = (0..=2 * reach).map(|place| (place as f32 - reach as f32) / width);
    let bell: Vec<f32> = distances.map(|distance| height * libm::expf(-distance * distance / 2.0)).collect();
    for centre in train.iter().map(|bin| bin / STRIDE) {
        let (sums, bell) = (&mut sums[centre.saturating_sub(reach)..], &bell[reach.saturating_sub(centre)..]);
        sums.iter_mut().zip(bell).for_each(|(sum, value)| *sum += value);
    }
}
