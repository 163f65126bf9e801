//! Reading blocks of an array as floats, in the units and the order of its selected channels.

use std::ops::Range;

use anyhow::Result;

use super::element::{Runs, widen};
use super::tiles::{Tile, Tiles};
use super::{Channel, Channels, Order};

/// When traces are read from an interleaved file, about this many bytes of frames are fetched at a time.
const STRIP_BYTES: usize = 1 << 20;

/// An open array. Each thread needs one of its own, and reads fastest by going forward through the frames.
pub struct BlockReader<'a> {
    selected: &'a [Channel],
    tiles: Tiles<'a>,
    background: Option<(Tiles<'a>, f64)>,
}

impl<'a> BlockReader<'a> {
    pub fn open(channels: &'a Channels) -> Result<Self> {
        let background = match &channels.background {
            Some((array, share)) => Some((Tiles::open(array)?, *share)),
            None => None,
        };
        Ok(Self { selected: &channels.selected, tiles: Tiles::open(&channels.array)?, background })
    }

    /// A trace over `frames` for each in a range of the selected channels.
    pub fn traces(&mut self, channels: Range<usize>, frames: Range<usize>) -> Result<Vec<Vec<f64>>> {
        let channels = &self.selected[channels];
        let mut traces = stored_traces(&mut self.tiles, channels, &frames)?;
        if let Some((tiles, share)) = &mut self.background {
            for (trace, around) in traces.iter_mut().zip(stored_traces(tiles, channels, &frames)?) {
                trace.iter_mut().zip(around).for_each(|(value, around)| *value -= *share * around);
            }
        }
        for (trace, channel) in traces.iter_mut().zip(channels) {
            trace.iter_mut().for_each(|value| *value = *value * channel.gain + channel.offset);
        }
        Ok(traces)
    }

    /// Fills row i of `out`, from its start, with the values of a range of the selected channels in frame `first + i`.
    ///
    /// The frames of all the selected channels are fetched, so that a call for other channels reads nothing again.
    pub fn frames<const WIDTH: usize>(
        &mut self,
        channels: Range<usize>,
        first: usize,
        out: &mut [[f64; WIDTH]],
    ) -> Result<()> {
        let (all, channels) = (span(self.selected), &self.selected[channels]);
        stored_frames(&mut self.tiles, all.clone(), channels, first, out)?;
        if let Some((tiles, share)) = &mut self.background {
            let mut around = vec![[0.0; WIDTH]; out.len()];
            stored_frames(tiles, all, channels, first, &mut around)?;
            let pairs = out.as_flattened_mut().iter_mut().zip(around.as_flattened());
            pairs.for_each(|(value, around)| *value -= *share * around);
        }
        if channels.iter().any(|channel| channel.gain != 1.0 || channel.offset != 0.0) {
            let (gains, offsets): (Vec<f64>, Vec<f64>) = channels.iter().map(|own| (own.gain, own.offset)).unzip();
            for row in out {
                for ((value, gain), offset) in row.iter_mut().zip(&gains).zip(&offsets) {
                    *value = *value * gain + offset;
                }
            }
        }
        Ok(())
    }
}

/// The shortest range of the array's channels that includes all the given ones.
fn span(channels: &[Channel]) -> Range<usize> {
    let indices = || channels.iter().map(|channel| channel.index);
    indices().min().unwrap_or(0)..indices().max().map_or(0, |last| last + 1)
}

fn stored_traces(tiles: &mut Tiles, channels: &[Channel], frames: &Range<usize>) -> Result<Vec<Vec<f64>>> {
    let array = tiles.array;
    let mut traces = vec![vec![0.0; frames.len()]; channels.len()];
    let (together, strip) = match array.order {
        Order::Interleaved => (channels.len(), STRIP_BYTES / (array.channels * array.element.kind.size())),
        Order::ByChannel => (1, frames.len()),
    };
    for (channels, traces) in channels.chunks(together.max(1)).zip(traces.chunks_mut(together.max(1))) {
        for first in frames.clone().step_by(strip.max(1)) {
            let wanted = first..frames.end.min(first + strip.max(1));
            for tile in tiles.cover(span(channels), wanted.clone())? {
                let Some(shared) = overlap(&tile.frames, &wanted) else { continue };
                for (channel, trace) in channels.iter().zip(&mut *traces) {
                    let (start, [per_frame, _]) = locate(tile, array.order, shared.start, channel.index);
                    let runs = Runs { count: 1, length: shared.len(), from: [0, per_frame], to: 0 };
                    let bytes = &tile.bytes[start * array.element.kind.size()..];
                    widen(array.element.kind, bytes, runs, &mut trace[shared.start - frames.start..]);
                }
            }
        }
    }
    Ok(traces)
}

fn stored_frames<const WIDTH: usize>(
    tiles: &mut Tiles,
    fetched: Range<usize>,
    channels: &[Channel],
    first: usize,
    out: &mut [[f64; WIDTH]],
) -> Result<()> {
    let (array, wanted) = (tiles.array, first..first + out.len());
    for tile in tiles.cover(fetched, wanted.clone())? {
        let Some(shared) = overlap(&tile.frames, &wanted) else { continue };
        let mut out = out[shared.start - first..].as_flattened_mut();
        for neighbours in channels.chunk_by(|one, next| one.index + 1 == next.index) {
            let (start, from) = locate(tile, array.order, shared.start, neighbours[0].index);
            let runs = Runs { count: shared.len(), length: neighbours.len(), from, to: WIDTH };
            widen(array.element.kind, &tile.bytes[start * array.element.kind.size()..], runs, out);
            out = &mut out[neighbours.len()..];
        }
    }
    Ok(())
}

fn overlap(one: &Range<usize>, other: &Range<usize>) -> Option<Range<usize>> {
    Some(one.start.max(other.start)..one.end.min(other.end)).filter(|shared| !shared.is_empty())
}

/// The index of a number in a tile, and the strides to the next frame and to the next channel.
fn locate(tile: &Tile, order: Order, frame: usize, channel: usize) -> (usize, [usize; 2]) {
    let steps = if order == Order::Interleaved { [tile.channels.len(), 1] } else { [1, tile.frames.len()] };
    ((frame - tile.frames.start) * steps[0] + (channel - tile.channels.start) * steps[1], steps)
}
