//! The values of a set of traces, which are either in memory or still in their file.

use std::mem;
use std::ops::Range;

use anyhow::{Result, ensure};

use super::matrix::Matrix;
use super::node::Node;
use crate::formats::log::Log;
use crate::formats::request::Axis;
use crate::table::array::{Channel, Channels, FileArray, Order};
use crate::table::make_nans_null;

/// A smaller array is copied into the cache, so that a change elsewhere in its file reruns no later step.
const MAX_COPIED_BYTES: f64 = 256e3;

pub enum Values {
    /// Traces in memory, all of one length.
    Loaded(Vec<Vec<f64>>),
    InFile(Channels),
}

impl Values {
    pub fn of_array(array: FileArray) -> Result<Self> {
        let (is_small, all) = (array.bytes() <= MAX_COPIED_BYTES, Self::InFile(Channels::all(array)));
        if is_small { all.read(0..all.frames()).map(Self::Loaded) } else { Ok(all) }
    }

    /// The rows or the columns of a matrix. They stay in the file if they can be read there.
    pub fn of_node(node: &Node, axis: Axis, log: &dyn Log) -> Result<Self> {
        let [rows, columns] = node.matrix_shape()?;
        let (channels, frames) = if axis == Axis::Rows { (rows, columns) } else { (columns, rows) };
        if let Node::Numbers(array) = node
            && let Some(location) = array.location.clone()
            && node.size() * location.element.kind.size() as f64 > MAX_COPIED_BYTES
        {
            log.reserve(16.0 * channels as f64)?;
            let order =
                if array.is_column_major == (axis == Axis::Rows) { Order::Interleaved } else { Order::ByChannel };
            return Self::of_array(FileArray {
                file: location.file,
                place: location.place,
                element: location.element,
                frames,
                channels,
                order,
            });
        }
        Matrix::of_node(node, log)?.lines(axis, log).map(Self::Loaded)
    }

    pub fn count(&self) -> usize {
        match self {
            Self::Loaded(traces) => traces.len(),
            Self::InFile(channels) => channels.selected.len(),
        }
    }

    pub fn frames(&self) -> usize {
        match self {
            Self::Loaded(traces) => traces.first().map_or(0, Vec::len),
            Self::InFile(channels) => channels.frames(),
        }
    }

    /// Reads a range of frames of every trace.
    pub fn read(&self, frames: Range<usize>) -> Result<Vec<Vec<f64>>> {
        let mut traces = match self {
            Self::Loaded(traces) => return Ok(traces.iter().map(|trace| trace[frames.clone()].to_vec()).collect()),
            Self::InFile(channels) => channels.read(0..self.count(), frames)?,
        };
        traces.iter_mut().for_each(|trace| make_nans_null(trace));
        Ok(traces)
    }

    /// Every trace, in memory.
    pub fn load(self, log: &dyn Log) -> Result<Vec<Vec<f64>>> {
        if let Self::Loaded(traces) = self {
            return Ok(traces);
        }
        log.reserve(2.0 * self.count() as f64 * self.frames() as f64)?;
        self.read(0..self.frames())
    }

    /// Keeps the traces with these indices, in this order. No index may come twice.
    pub fn keep(&mut self, places: &[usize]) {
        match self {
            Self::Loaded(traces) => *traces = places.iter().map(|&place| mem::take(&mut traces[place])).collect(),
            Self::InFile(channels) => {
                channels.selected = places.iter().map(|&place| channels.selected[place]).collect()
            }
        }
    }

    /// Removes one trace and returns it.
    pub fn remove(&mut self, place: usize, log: &dyn Log) -> Result<Vec<f64>> {
        match self {
            Self::Loaded(traces) => Ok(traces.remove(place)),
            Self::InFile(channels) => {
                log.reserve(channels.frames() as f64)?;
                let trace = channels.read(place..place + 1, 0..channels.frames())?.concat();
                channels.selected.remove(place);
                Ok(trace)
            }
        }
    }

    /// Multiplies each trace by a gain and adds an offset. `of` gives both for the index of a trace.
    pub fn scale(&mut self, of: impl Fn(usize) -> [f64; 2]) {
        for place in 0..self.count() {
            let [gain, offset] = of(place);
            match self {
                Self::Loaded(traces) => traces[place].iter_mut().for_each(|value| *value = *value * gain + offset),
                Self::InFile(channels) => {
                    let channel = &mut channels.selected[place];
                    (channel.gain, channel.offset) = (channel.gain * gain, channel.offset * gain + offset);
                }
            }
        }
    }

    /// Subtracts `share` times its neuropil from each trace. If both are in files, that is put off until they are read.
    pub fn subtract(self, neuropil: Self, share: f64, log: &dyn Log) -> Result<Self> {
        let size = |values: &Self| [values.count(), values.frames()];
        ensure!(size(&self) == size(&neuropil), "the neuropil is not the same size as the traces");
        let is_alike = |(own, other): (&Channel, &Channel)| {
            own.index == other.index && own.gain == other.gain && other.offset == 0.0
        };
        match (self, neuropil) {
            (Self::InFile(own), Self::InFile(other))
                if own.array.channels == other.array.channels
                    && own.selected.iter().zip(&other.selected).all(is_alike) =>
            {
                Ok(Self::InFile(Channels { background: Some((other.array, share)), ..own }))
            }
            (own, other) => {
                let (mut traces, neuropil) = (own.load(log)?, other.load(log)?);
                traces
                    .iter_mut()
                    .flatten()
                    .zip(neuropil.iter().flatten())
                    .for_each(|(value, around)| *value -= share * around);
                Ok(Self::Loaded(traces))
            }
        }
    }
}
