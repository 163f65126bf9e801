//! Fetching rectangles of an array from its file, in their stored number type.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;

use anyhow::{Context, Result, bail, ensure};
use rust_hdf5::{H5Dataset, H5File};

use super::{FileArray, Order, Place};

/// Up to this many unwanted bytes of a frame are read, since that costs less than a system call to skip them.
const SKIPPED_BYTES: usize = 4096;
/// A compressed chunk has to be unpacked whole, so tiles grow to the edges of chunks, but not beyond this size.
const MAX_TILE_BYTES: usize = 128 << 20;

/// A rectangle of an array, in the array's order and little-endian.
pub(super) struct Tile {
    pub frames: Range<usize>,
    pub channels: Range<usize>,
    pub bytes: Vec<u8>,
}

/// An open array, with the tiles that were fetched last.
pub(super) struct Tiles<'a> {
    pub array: &'a FileArray,
    source: Source,
    /// The tiles in memory. They cover the same channels, and consecutive ranges of frames.
    held: Vec<Tile>,
}

enum Source {
    Flat {
        file: File,
        offset: u64,
    },
    /// An HDF5 dataset. `axes` are its dimensions for frames and for channels; one of length 1 may be absent.
    Dataset {
        dataset: H5Dataset,
        rank: usize,
        axes: [Option<usize>; 2],
        chunk: [usize; 2],
    },
}

impl<'a> Tiles<'a> {
    pub fn open(array: &'a FileArray) -> Result<Self> {
        let source = match &array.place {
            &Place::Offset(offset) => Source::Flat { file: File::open(&array.file)?, offset },
            Place::Dataset(path) => open_dataset(array, path)?,
        };
        Ok(Self { array, source, held: Vec::new() })
    }

    /// Tiles that cover the rectangle, in the order of their frames. They may reach beyond it.
    pub fn cover(&mut self, channels: Range<usize>, frames: Range<usize>) -> Result<&[Tile]> {
        let is_flat = matches!(self.source, Source::Flat { .. });
        let is_of_use = self.held.first().zip(self.held.last()).is_some_and(|(first, last)| {
            let has_channels = first.channels.start <= channels.start && channels.end <= first.channels.end;
            // The end of a flat file's last tile is read again, so that one buffer serves for all.
            let has_enough = if is_flat { frames.end <= last.frames.end } else { frames.start < last.frames.end };
            has_channels && first.frames.start <= frames.start && has_enough
        });
        let spare =
            if is_of_use { Vec::new() } else { self.held.drain(..).next().map(|tile| tile.bytes).unwrap_or_default() };
        self.held.retain(|tile| tile.frames.end > frames.start);
        let missing = match self.held.last() {
            Some(last) if last.frames.end >= frames.end => return Ok(&self.held),
            Some(last) => (last.channels.clone(), last.frames.end..frames.end),
            None => (channels, frames),
        };
        let (channels, mut frames) = self.widened(missing.0, missing.1);
        frames.start = self.held.last().map_or(frames.start, |last| last.frames.end);
        let channels = self.held.last().map_or(channels, |last| last.channels.clone());
        let mut tile = Tile { frames, channels, bytes: spare };
        self.fetch(&mut tile)?;
        self.held.push(tile);
        Ok(&self.held)
    }

    /// The rectangle that is cheapest to fetch among those that hold the given one.
    fn widened(&self, channels: Range<usize>, frames: Range<usize>) -> (Range<usize>, Range<usize>) {
        let (array, size) = (self.array, self.array.element.kind.size());
        let is_mostly_wanted = (array.channels - channels.len()) * size <= SKIPPED_BYTES;
        match self.source {
            Source::Dataset { chunk, .. } if chunk != [1, 1] => {
                let aligned = |range: &Range<usize>, side: usize, total: usize| {
                    range.start / side * side..range.end.next_multiple_of(side).min(total)
                };
                let wide = (aligned(&channels, chunk[1], array.channels), aligned(&frames, chunk[0], array.frames));
                if wide.0.len() * wide.1.len() * size <= MAX_TILE_BYTES {
                    return wide;
                }
                let most_frames = (MAX_TILE_BYTES / size / channels.len()).max(frames.len());
                (channels, frames.start..wide.1.end.min(frames.start + most_frames))
            }
            _ if array.order == Order::Interleaved && is_mostly_wanted => (0..array.channels, frames),
            _ => (channels, frames),
        }
    }

    fn fetch(&mut self, tile: &mut Tile) -> Result<()> {
        let (array, size) = (self.array, self.array.element.kind.size());
        match &mut self.source {
            Source::Flat { file, offset } => {
                let (rows, columns, width) = match array.order {
                    Order::Interleaved => (&tile.frames, &tile.channels, array.channels),
                    Order::ByChannel => (&tile.channels, &tile.frames, array.frames),
                };
                tile.bytes.resize(rows.len() * columns.len() * size, 0);
                let run = if columns.len() == width { tile.bytes.len() } else { columns.len() * size };
                for (row, bytes) in rows.clone().zip(tile.bytes.chunks_mut(run)) {
                    let first = row as u64 * width as u64 + columns.start as u64;
                    file.seek(SeekFrom::Start(*offset + first * size as u64))?;
                    file.read_exact(bytes).context("the file is cut short")?;
                }
                array.element.make_little_endian(&mut tile.bytes);
            }
            Source::Dataset { dataset, rank, axes, .. } => {
                let (mut starts, mut counts) = (vec![0; *rank], vec![1; *rank]);
                for (axis, range) in axes.iter().zip([&tile.frames, &tile.channels]) {
                    if let &Some(axis) = axis {
                        (starts[axis], counts[axis]) = (range.start as u64, range.len() as u64);
                    }
                }
                // The library gives the bits of each number in this machine's order, whatever the number's type.
                tile.bytes = match size {
                    1 => dataset.read_slice(&starts, &counts)?,
                    2 => flattened(dataset.read_slice(&starts, &counts)?, u16::to_le_bytes),
                    4 => flattened(dataset.read_slice(&starts, &counts)?, u32::to_le_bytes),
                    _ => flattened(dataset.read_slice(&starts, &counts)?, u64::to_le_bytes),
                };
            }
        }
        Ok(())
    }
}

fn flattened<T, const SIZE: usize>(numbers: Vec<T>, bytes: impl Fn(T) -> [u8; SIZE]) -> Vec<u8> {
    numbers.into_iter().map(bytes).collect::<Vec<_>>().into_flattened()
}

fn open_dataset(array: &FileArray, path: &str) -> Result<Source> {
    let dataset = H5File::options().best_effort_locking().open(&array.file)?.dataset(path)?;
    let shape = dataset.shape()?;
    let long: Vec<usize> = (0..shape.len()).filter(|&axis| shape[axis] != 1).collect();
    let axes = match (&long[..], array.order) {
        (&[frames, channels], Order::Interleaved) | (&[channels, frames], Order::ByChannel) => {
            [Some(frames), Some(channels)]
        }
        ([] | [_], _) if array.channels == 1 => [long.first().copied(), None],
        (&[channels], _) => [None, Some(channels)],
        _ => bail!("`{path}` is not a matrix"),
    };
    let along = |sides: &[u64]| axes.map(|axis| axis.and_then(|axis| sides.get(axis)).map_or(1, |&side| side as usize));
    ensure!(along(&shape) == [array.frames, array.channels], "`{path}` does not have the size that was found for it");
    let chunk = along(&dataset.chunk_dims().unwrap_or_default()).map(|side| side.max(1));
    Ok(Source::Dataset { dataset, rank: shape.len(), axes, chunk })
}
