//! The output `rates` of `preprocess`. It is as large as the traces, so each neuron's rates are written to a file as
//! soon as they are computed.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use anyhow::{Context as _, Result};

use crate::kind::{Context, Output};
use crate::neuro::detection::calcium::Analysis;
use crate::neuro::detection::outcome::AnalysedTrace;
use crate::steps::shared::imaging;
use crate::table::array::{ArrayTable, Channels, Element, FileArray, FrameTimes, NumberType, Order, Place};
use crate::table::{Column, Table};

pub const OUTPUT: Output = Output::new(
    "rates",
    "For `learned`, the estimated firing rate in Hz, with one row per frame: `time_s`, and a column per neuron. It shows activity that is too faint for an event. The other methods give no rows.",
).with_any_columns()
.bulky();

pub struct Rates<'a> {
    analysis: &'a Analysis<'a>,
    path: PathBuf,
    /// The open file, or the first error in writing to it, which [`Self::finish`] reports.
    file: Mutex<io::Result<File>>,
}

/// The output of a method that estimates no rates.
pub fn none() -> Table {
    Table::new().with("time_s", Column::Float(Vec::new()))
}

impl<'a> Rates<'a> {
    pub fn new(context: &Context, analysis: &'a Analysis) -> Result<Self> {
        let path = context.scratch_file()?;
        Ok(Self { analysis, file: Mutex::new(File::create(&path)), path })
    }

    /// Writes one neuron's rates, which are NaN in its missing frames. Any thread may call it.
    pub fn write(&self, neuron: usize, analysed: &AnalysedTrace) {
        let rates_hz = analysed.series.by_frame(&analysed.detection.stages.filtered, &self.analysis.times_s);
        let bytes = rates_hz.iter().map(|&rate_hz| (rate_hz as f32).to_le_bytes()).collect::<Vec<_>>().into_flattened();
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        if let Ok(open) = &mut *file {
            let start = SeekFrom::Start(neuron as u64 * bytes.len() as u64);
            if let Err(error) = open.seek(start).and_then(|_| open.write_all(&bytes)) {
                *file = Err(error);
            }
        }
    }

    /// Stores the file as the output `rates`. Call it once every neuron has been written.
    pub fn finish(self, context: &Context) -> Result<()> {
        self.file.into_inner().unwrap_or_else(PoisonError::into_inner).context("cannot write `rates` to the cache")?;
        let traces = self.analysis.traces;
        let array = FileArray {
            file: self.path,
            place: Place::Offset(0),
            element: Element { kind: NumberType::Float32, is_big_endian: false },
            frames: traces.frames(),
            channels: traces.count(),
            order: Order::ByChannel,
        };
        let (names, times_s) = (imaging::column_names(traces.neurons())?, self.analysis.times_s.clone());
        let table = ArrayTable { names, times: FrameTimes::Listed { times_s }, channels: Channels::all(array) };
        context.output_array(OUTPUT.name, &table)
    }
}
