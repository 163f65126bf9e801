//! Sets of frames, the folds of a cross-validation, and an index from each frame to the neurons active in it.

use std::ops::Range;

use crate::neuro::recording::Raster;

/// Some of a raster's frames, as ascending ranges that do not overlap.
#[derive(Clone, Debug)]
pub struct FrameSet(Vec<Range<usize>>);

impl FrameSet {
    pub fn new(ranges: Vec<Range<usize>>) -> Self {
        Self(ranges)
    }

    #[cfg(test)]
    pub fn all(frames: usize) -> Self {
        Self(std::iter::once(0..frames).collect())
    }

    pub fn ranges(&self) -> &[Range<usize>] {
        &self.0
    }

    pub fn count(&self) -> usize {
        self.0.iter().map(Range::len).sum()
    }

    /// The index of the range that contains `frame`, or else of the first range after it.
    pub fn range_of(&self, frame: usize) -> usize {
        self.0.partition_point(|range| range.end <= frame)
    }

    pub fn contains(&self, frame: usize) -> bool {
        self.0.get(self.range_of(frame)).is_some_and(|range| range.contains(&frame))
    }

    /// The number of frames f for which both f and f + `lag` are in the set.
    pub fn pairs_at(&self, lag: usize) -> usize {
        self.0.iter().flat_map(|early| self.within(early.start + lag..early.end + lag)).map(|range| range.len()).sum()
    }

    /// The parts of the set's ranges that lie within `limits`.
    fn within(&self, limits: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        let overlapping =
            self.0[self.range_of(limits.start)..].iter().take_while(move |range| range.start < limits.end);
        overlapping.map(move |range| range.start.max(limits.start)..range.end.min(limits.end))
    }

    /// The frame at position `rank` in the set, counted from 0. Past the last frame it gives the end of the last range.
    fn nth(&self, mut rank: usize) -> usize {
        for range in &self.0 {
            if rank < range.len() {
                return range.start + rank;
            }
            rank -= range.len();
        }
        self.0.last().map_or(0, |last| last.end)
    }

    /// The number of frames of the set in which a neuron is active, given that neuron's row of a raster.
    pub fn active_count(&self, counts: &[(u32, u32)]) -> usize {
        let before = |limit: usize| counts.partition_point(|&(frame, _)| (frame as usize) < limit);
        self.0.iter().map(|range| before(range.end) - before(range.start)).sum()
    }

    /// A copy of the raster without the spikes that lie outside the set.
    pub fn keep(&self, raster: &Raster) -> Raster {
        let kept = |counts: &Vec<(u32, u32)>| {
            counts.iter().copied().filter(|&(frame, _)| self.contains(frame as usize)).collect()
        };
        Raster { frames: raster.frames, counts: raster.counts.iter().map(kept).collect() }
    }
}

/// The recorded frames, cut into blocks of equal size. Fold f, counted from 0, tests `test_blocks` consecutive blocks
/// from block f on, wrapping round at the end, and trains on the rest.
#[derive(Clone, Debug)]
pub struct Folds {
    recorded: FrameSet,
    /// The first frame of each block, and then the end of the last.
    starts: Vec<usize>,
    blocks: usize,
    test_blocks: usize,
}

impl Folds {
    pub fn new(recorded: &FrameSet, blocks: usize, test_blocks: usize) -> Self {
        assert!((1..blocks).contains(&test_blocks), "a fold has blocks on both sides");
        let frames = recorded.count();
        let starts = (0..=blocks).map(|block| recorded.nth(block * frames / blocks)).collect();
        Self { recorded: recorded.clone(), starts, blocks, test_blocks }
    }

    /// There are as many folds as blocks.
    pub fn count(&self) -> usize {
        self.blocks
    }

    /// The first frame of a block. The block after the last one starts where the recording ends.
    pub fn start(&self, block: usize) -> usize {
        self.starts[block]
    }

    pub fn is_tested(&self, fold: usize, block: usize) -> bool {
        (block + self.blocks - fold) % self.blocks < self.test_blocks
    }

    pub fn test(&self, fold: usize) -> FrameSet {
        self.run(fold, self.test_blocks)
    }

    pub fn training(&self, fold: usize) -> FrameSet {
        self.run((fold + self.test_blocks) % self.blocks, self.blocks - self.test_blocks)
    }

    /// The frames of `length` consecutive blocks from block `first` on, wrapping round at the end.
    fn run(&self, first: usize, length: usize) -> FrameSet {
        let start = |block: usize| self.start(block);
        let end = first + length;
        let parts = [0..start(end.saturating_sub(self.blocks)), start(first)..start(end.min(self.blocks))];
        FrameSet(parts.into_iter().flat_map(|part| self.recorded.within(part)).collect())
    }
}

/// The neurons that are active in each frame. Its memory grows with the number of spikes, not of frames.
pub struct Timeline<T> {
    /// Entries are grouped in buckets of 2^`shift` frames, so that there are not many more buckets than entries.
    shift: u32,
    bucket_starts: Vec<usize>,
    /// In order of frame, and then of neuron.
    entries: Vec<(u32, T)>,
}

impl<T: Copy + Default> Timeline<T> {
    /// `entry` says what to keep of an active neuron, given its index and its number of spikes.
    pub fn new(raster: &Raster, entry: impl Fn(usize, u32) -> T) -> Self {
        let total: usize = raster.counts.iter().map(Vec::len).sum();
        let shift = (raster.frames / (2 * total + 1)).max(1).ilog2();
        // This is a counting sort. Filling a bucket advances its cursor to the next bucket's start, so the cursors are
        // stored one index later, and end up as the starts of the buckets.
        let mut cursors = vec![0; (raster.frames >> shift) + 3];
        for &(frame, _) in raster.counts.iter().flatten() {
            cursors[(frame >> shift) as usize + 2] += 1;
        }
        for bucket in 1..cursors.len() {
            cursors[bucket] += cursors[bucket - 1];
        }
        let mut entries = vec![(0, T::default()); total];
        for (neuron, counts) in raster.counts.iter().enumerate() {
            for &(frame, count) in counts {
                let cursor = &mut cursors[(frame >> shift) as usize + 1];
                entries[*cursor] = (frame, entry(neuron, count));
                *cursor += 1;
            }
        }
        if shift > 0 {
            cursors.windows(2).for_each(|bounds| entries[bounds[0]..bounds[1]].sort_by_key(|&(frame, _)| frame));
        }
        Self { shift, bucket_starts: cursors, entries }
    }

    /// The entries of a frame, in the order of the neurons. Past the end there are none.
    pub fn at(&self, frame: usize) -> impl Iterator<Item = T> {
        self.entries[self.place(frame)..self.place(frame + 1)].iter().map(|&(_, entry)| entry)
    }

    /// The frames within `frames` in which any neuron is active.
    pub fn active_frames(&self, frames: Range<usize>) -> impl Iterator<Item = usize> {
        let entries = &self.entries[self.place(frames.start)..self.place(frames.end)];
        entries.chunk_by(|a, b| a.0 == b.0).map(|same| same[0].0 as usize)
    }

    /// The number of entries before a frame.
    fn place(&self, frame: usize) -> usize {
        match self.bucket_starts.get(frame >> self.shift..) {
            Some(&[start, ..]) if self.shift == 0 => start,
            Some(&[start, end, ..]) => {
                start + self.entries[start..end].partition_point(|&(own, _)| (own as usize) < frame)
            }
            _ => self.entries.len(),
        }
    }
}

impl Timeline<u32> {
    pub fn of_neurons(raster: &Raster) -> Self {
        Self::new(raster, |neuron, _| neuron as u32)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_frame_is_on_one_side_of_every_fold() {
        for (frames, blocks, test_blocks) in [(20, 20, 4), (103, 7, 6), (11, 2, 1)] {
            let folds = Folds::new(&FrameSet::all(frames), blocks, test_blocks);
            for fold in 0..blocks {
                let (test, training) = (folds.test(fold), folds.training(fold));
                assert_eq!(test.count() + training.count(), frames);
                for frame in 0..frames {
                    let is_tested =
                        folds.is_tested(fold, (0..blocks).rfind(|&block| folds.start(block) <= frame).unwrap());
                    assert_eq!((test.contains(frame), training.contains(frame)), (is_tested, !is_tested));
                }
            }
        }
    }

    #[test]
    fn a_timeline_of_very_fine_frames_stays_small() {
        let last = u32::MAX - 1;
        let raster = Raster { frames: u32::MAX as usize, counts: vec![vec![(5, 1), (last, 1)], vec![(5, 2), (6, 1)]] };
        let timeline = Timeline::of_neurons(&raster);
        assert!(timeline.bucket_starts.len() < 100);
        let at = |frame: usize| timeline.at(frame).collect::<Vec<_>>();
        assert_eq!(
            [at(4), at(5), at(6), at(last as usize), at(1 << 40)],
            [vec![], vec![0, 1], vec![1], vec![0], vec![]]
        );
    }
}
