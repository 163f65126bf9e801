//! Sets of frames, the folds that are made of them, and a raster looked up by frame.

use std::ops::Range;

use anyhow::{Result, ensure};

use crate::neuro::recording::Raster;

/// Some of a raster's frames, as ascending ranges.
#[derive(Clone, Debug)]
pub struct FrameSet(Vec<Range<usize>>);

impl FrameSet {
    pub fn all(frames: usize) -> Self {
        Self(std::iter::once(0..frames).collect())
    }

    pub fn count(&self) -> usize {
        self.pairs_at(0)
    }

    pub fn contains(&self, frame: usize) -> bool {
        self.0.iter().any(|range| range.contains(&frame))
    }

    /// How many of its frames are followed, `lag` later, by another of them.
    pub fn pairs_at(&self, lag: usize) -> usize {
        let overlap = |early: &Range<usize>, late: &Range<usize>| {
            (early.end + lag).min(late.end).saturating_sub((early.start + lag).max(late.start))
        };
        self.0.iter().flat_map(|early| self.0.iter().map(move |late| overlap(early, late))).sum()
    }

    /// In how many of these frames a neuron is active.
    pub fn active_count(&self, counts: &[(u32, u32)]) -> usize {
        let before = |limit: usize| counts.partition_point(|&(frame, _)| (frame as usize) < limit);
        self.0.iter().map(|range| before(range.end) - before(range.start)).sum()
    }

    /// The raster with every other frame emptied.
    pub fn keep(&self, raster: &Raster) -> Raster {
        let kept = |counts: &Vec<(u32, u32)>| {
            counts.iter().copied().filter(|&(frame, _)| self.contains(frame as usize)).collect()
        };
        Raster { frames: raster.frames, counts: raster.counts.iter().map(kept).collect() }
    }
}

/// A recording cut into blocks of time. Fold f, from 0, tests the blocks from f on, wrapping round.
#[derive(Clone, Copy, Debug)]
pub struct Folds {
    frames: usize,
    blocks: usize,
    test_blocks: usize,
}

impl Folds {
    pub fn new(frames: usize, blocks: usize, test_blocks: usize) -> Result<Self> {
        assert!((1..blocks).contains(&test_blocks), "a fold has blocks on both sides");
        ensure!(
            frames >= blocks,
            "the recording has fewer frames ({frames}) than `blocks` ({blocks}); lower `blocks` or `bin_ms`"
        );
        Ok(Self { frames, blocks, test_blocks })
    }

    /// There are as many folds as blocks.
    pub fn count(&self) -> usize {
        self.blocks
    }

    /// The first frame of a block. That of the block after the last is the end.
    pub fn start(&self, block: usize) -> usize {
        block * self.frames / self.blocks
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

    fn run(&self, first: usize, length: usize) -> FrameSet {
        let start = |block: usize| self.start(block);
        let end = first + length;
        FrameSet(vec![0..start(end.saturating_sub(self.blocks)), start(first)..start(end.min(self.blocks))])
    }
}

/// Who is active in each frame. Its size follows the number of spikes, however fine the frames are.
pub struct Timeline<T> {
    /// Frames that differ only in this many low bits share a bucket.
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
        // Filling a bucket moves its cursor to the next one's start, so the cursors are kept one place late.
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

    /// Those of `frames` that have entries.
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
            let folds = Folds::new(frames, blocks, test_blocks).unwrap();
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
