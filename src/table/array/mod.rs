//! Tables whose numbers stay in the file that they came in, and are read in blocks.
//!
//! A recording of many gigabytes is never copied or converted to floats as a whole. The cache keeps an [`ArrayTable`],
//! which says where the numbers lie, and a step that needs them opens a [`BlockReader`].

mod codec;
mod element;
mod reader;
mod tiles;

use std::ops::Range;
use std::path::PathBuf;

use anyhow::Result;
use serde::{Deserialize, Serialize};

pub use element::{Element, NumberType};
pub use reader::BlockReader;

use super::{Column, Table, make_nans_null};

/// A matrix of frames and channels in a file.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FileArray {
    /// The cache stores the digest of the file in place of its path.
    #[serde(skip)]
    pub file: PathBuf,
    pub place: Place,
    pub element: Element,
    pub frames: usize,
    pub channels: usize,
    pub order: Order,
}

/// Where in its file an array lies.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Place {
    /// The numbers follow each other from this byte on.
    Offset(u64),
    /// The numbers are the HDF5 dataset with this path, which may be chunked and compressed. At most two of its sides
    /// are longer than 1.
    Dataset(String),
}

/// The order in which the numbers are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Order {
    /// All the channels of one frame come before the next frame.
    Interleaved,
    /// All the frames of one channel come before the next channel.
    ByChannel,
}

/// One channel of an array. Its values are the stored numbers times `gain`, plus `offset`.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Channel {
    /// The number of the channel in the array, from 0.
    pub index: usize,
    pub gain: f64,
    pub offset: f64,
}

/// Some channels of an array, in the order and the units in which they are wanted.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Channels {
    pub array: FileArray,
    pub selected: Vec<Channel>,
    /// A second array of the same shape, such as the neuropil, and the factor with which it is subtracted from the
    /// first.
    pub background: Option<(FileArray, f64)>,
}

/// The time of each frame, in seconds.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum FrameTimes {
    Steady {
        start_s: f64,
        rate_hz: f64,
    },
    Listed {
        #[serde(skip)]
        times_s: Vec<f64>,
    },
}

/// A table with a row for each frame: a column of times, and a column for each selected channel.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ArrayTable {
    /// The name of the column of times comes first, and those of the channels follow.
    pub names: Vec<String>,
    pub times: FrameTimes,
    pub channels: Channels,
}

impl FileArray {
    /// The size of the numbers as they are stored, before any compression.
    pub fn bytes(&self) -> f64 {
        self.frames as f64 * self.channels as f64 * self.element.kind.size() as f64
    }
}

impl Channels {
    /// Every channel of an array, as it is stored.
    pub fn all(array: FileArray) -> Self {
        let selected = (0..array.channels).map(|index| Channel { index, gain: 1.0, offset: 0.0 }).collect();
        Self { array, selected, background: None }
    }

    pub fn frames(&self) -> usize {
        self.array.frames
    }

    pub fn arrays(&self) -> impl Iterator<Item = &FileArray> {
        [&self.array].into_iter().chain(self.background.iter().map(|(array, _)| array))
    }

    pub fn arrays_mut(&mut self) -> impl Iterator<Item = &mut FileArray> {
        [&mut self.array].into_iter().chain(self.background.iter_mut().map(|(array, _)| array))
    }

    /// Reads a range of frames of a range of the selected channels. For repeated reads, keep a [`BlockReader`] open.
    pub fn read(&self, channels: Range<usize>, frames: Range<usize>) -> Result<Vec<Vec<f64>>> {
        BlockReader::open(self)?.traces(channels, frames)
    }
}

impl FrameTimes {
    pub fn time_s(&self, frame: usize) -> f64 {
        match self {
            Self::Steady { start_s, rate_hz } => start_s + frame as f64 / rate_hz,
            Self::Listed { times_s } => times_s[frame],
        }
    }
}

impl ArrayTable {
    /// The frames from the first to the last whose time is within the bounds, or `None` if there is no such frame.
    pub fn frames_between(&self, [min_s, max_s]: [Option<f64>; 2]) -> Option<Range<usize>> {
        let is_within = |&frame: &usize| {
            let time_s = self.times.time_s(frame);
            min_s.is_none_or(|min_s| time_s >= min_s) && max_s.is_none_or(|max_s| time_s <= max_s)
        };
        let frames = || 0..self.channels.frames();
        Some(frames().find(is_within)?..frames().rfind(is_within)? + 1)
    }

    /// Drops each selected channel unless `keep` accepts its position and its name.
    pub fn retain_channels(&mut self, keep: impl Fn(usize, &str) -> bool) {
        let named = self.names.split_off(1).into_iter().zip(std::mem::take(&mut self.channels.selected));
        for (_, (name, channel)) in named.enumerate().filter(|(position, (name, _))| keep(*position, name)) {
            self.names.push(name);
            self.channels.selected.push(channel);
        }
    }

    /// Reads some rows of the column of times and of the first `channels` channels.
    pub fn load(&self, rows: Range<usize>, channels: usize) -> Result<Table> {
        let rows = rows.start.min(self.channels.frames())..rows.end.min(self.channels.frames());
        let times_s = rows.clone().map(|frame| self.times.time_s(frame)).collect();
        let traces = self.channels.read(0..channels.min(self.channels.selected.len()), rows)?;
        let mut table = Table::new();
        for (name, mut values) in self.names.iter().zip([times_s].into_iter().chain(traces)) {
            make_nans_null(&mut values);
            table = table.with(name, Column::Float(values));
        }
        Ok(table)
    }
}
