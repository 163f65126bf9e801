//! A recording binned into frames, with empty frames between its intervals so that no lag reaches across a gap.

use std::ops::Range;

use anyhow::{Result, ensure};

use super::frames::FrameSet;
use super::offsets::Offsets;
use crate::neuro::intervals::Interval;
use crate::neuro::recording::{Bins, Raster, Recording};

/// Each gap in the recording becomes this many empty frames, which is more than the longest lag of any method. The
/// raster is sparse, so empty frames cost nothing.
pub const GAP_FRAMES: usize = 8192;

/// The spike counts of a recording, frame by frame.
pub struct Binned {
    pub raster: Raster,
    /// The frames of recorded time, as opposed to the padding of gaps. There is one range for each interval.
    pub recorded: FrameSet,
    bins: Bins,
}

impl Binned {
    pub fn new(recording: &Recording, bin_s: f64) -> Result<Self> {
        let (bins, mut raster) = (recording.bins(bin_s)?, recording.raster(bin_s)?);
        raster.frames += GAP_FRAMES * recording.gaps.len();
        ensure!(u32::try_from(raster.frames).is_ok(), "the recording has too many intervals and frames; use fewer");
        for (frame, _) in raster.counts.iter_mut().flatten() {
            *frame += (GAP_FRAMES * bins.interval_of(*frame as usize)) as u32;
        }
        let spaced = |(gaps, own): (usize, &Range<usize>)| own.start + gaps * GAP_FRAMES..own.end + gaps * GAP_FRAMES;
        Ok(Self { raster, recorded: FrameSet::new(bins.segments.iter().enumerate().map(spaced).collect()), bins })
    }

    pub fn bin_s(&self) -> f64 {
        self.bins.bin_s
    }

    /// The frame that contains `time_s`, or `None` if that time lies in no whole frame.
    pub fn frame(&self, time_s: f64) -> Option<usize> {
        self.bins.bin(time_s).map(|bin| bin + GAP_FRAMES * self.bins.interval_of(bin))
    }

    /// Converts a set of recorded frames back to intervals of time.
    pub fn intervals(&self, frames: &FrameSet) -> Vec<Interval> {
        let interval = |range: &Range<usize>| {
            let start_s = self.bins.start_s(range.start - GAP_FRAMES * self.recorded.range_of(range.start));
            Interval { start_s, stop_s: start_s + range.len() as f64 * self.bin_s() }
        };
        frames.ranges().iter().filter(|range| !range.is_empty()).map(interval).collect()
    }

    /// The same frames with only some of the neurons.
    pub fn of_neurons(&self, neurons: &[usize]) -> Self {
        self.with_counts(neurons.iter().map(|&neuron| self.raster.counts[neuron].clone()).collect())
    }

    /// Shifts each train circularly within each interval, by its own number of frames.
    pub fn shifted(&self, offsets: Offsets) -> Self {
        let shift = |(neuron, counts): (usize, &Vec<(u32, u32)>)| {
            let moved =
                |&(frame, count): &(u32, u32)| (self.shifted_frame(offsets, neuron, frame as usize) as u32, count);
            let mut counts: Vec<(u32, u32)> = counts.iter().map(moved).collect();
            counts.sort_by_key(|&(frame, _)| frame);
            counts
        };
        self.with_counts(self.raster.counts.iter().enumerate().map(shift).collect())
    }

    /// The frame to which the circular shift of [`Self::shifted`] moves one recorded frame of a neuron.
    pub fn shifted_frame(&self, offsets: Offsets, neuron: usize, frame: usize) -> usize {
        let interval = self.recorded.range_of(frame);
        let range = &self.recorded.ranges()[interval];
        let offset = offsets(interval, neuron, range.len());
        range.start + (frame - range.start + offset) % range.len()
    }

    fn with_counts(&self, counts: Vec<Vec<(u32, u32)>>) -> Self {
        let raster = Raster { frames: self.raster.frames, counts };
        Self { raster, recorded: self.recorded.clone(), bins: self.bins.clone() }
    }
}
