//! Bare binary samples: little-endian, with the channels interleaved.

use std::path::Path;

use anyhow::{Context as _, Result, bail};

use super::matrix::Matrix;
use super::values::Values;
use crate::formats::log::Log;
use crate::formats::request::{Axis, MissingKey, Request};
use crate::table::array::{Element, FileArray, NumberType, Order, Place};

/// How the samples lie in a file.
pub struct Layout {
    pub channels: usize,
    pub kind: NumberType,
    pub offset_bytes: usize,
}

impl Layout {
    /// The layout that the user's keys give.
    pub fn of(request: &Request, log: &dyn Log) -> Result<Self> {
        let message = "a raw file does not give its number of channels; set `channels`. For SpikeGLX, keep the `.meta` \
                       file beside it, and for Open Ephys, name the folder that holds `structure.oebin`";
        let channels = *request.channels().ok_or_else(|| MissingKey::error("channels", message))?;
        let kind = request.dtype().copied().unwrap_or_else(|| {
            log.note("the samples are read as int16; `dtype` overrides this".to_owned());
            NumberType::Int16
        });
        Ok(Self { channels, kind, offset_bytes: request.offset_bytes().copied().unwrap_or(0) })
    }

    /// Every channel of a file. The samples of a large file are not read yet.
    pub fn in_file(&self, file: &Path) -> Result<Values> {
        Values::of_array(FileArray {
            frames: self.frames(file.metadata()?.len() as usize)?,
            file: file.to_owned(),
            place: Place::Offset(self.offset_bytes as u64),
            element: self.element(),
            channels: self.channels,
            order: Order::Interleaved,
        })
    }

    pub fn in_memory(&self, bytes: &[u8], log: &dyn Log) -> Result<Values> {
        let frames = self.frames(bytes.len())?;
        log.reserve((frames * self.channels) as f64)?;
        let matrix = Matrix::dense(frames, self.channels, false, self.element().decode(&bytes[self.offset_bytes..]));
        matrix.lines(Axis::Columns, log).map(Values::Loaded)
    }

    fn element(&self) -> Element {
        Element { kind: self.kind, is_big_endian: false }
    }

    fn frames(&self, file_bytes: usize) -> Result<usize> {
        let bytes = file_bytes.checked_sub(self.offset_bytes).context("`offset_bytes` is past the end of the file")?;
        let frame_bytes = self.channels.saturating_mul(self.kind.size());
        if bytes == 0 || !bytes.is_multiple_of(frame_bytes) {
            bail!(
                "{bytes} bytes are not a whole number of frames of {frame_bytes}: the file is cut short, or its \
                 channels, their type or its offset are not those given"
            );
        }
        Ok(bytes / frame_bytes)
    }
}
