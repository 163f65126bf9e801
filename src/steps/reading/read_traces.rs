//! The `read-traces` step.

use anyhow::{Context as _, Result};
use schemars::JsonSchema;
use serde::Deserialize;

use super::common::{self, NeuronOptions, RecordingOptions};
use crate::formats::arrays::values::Values;
use crate::formats::audit::plausibility;
use crate::formats::extract::traces;
use crate::formats::read;
use crate::formats::request::{Format, NumberType, Request, TextOptions};
use crate::kind::{Context, File, Mistake, Output, Outputs, StepKind};
use crate::neuro::recording::{Imaging, Neurons};
use crate::neuro::traces::{TraceReader, Traces};
use crate::steps::shared::imaging::InPlace;
use crate::steps::shared::{imaging, neurons};
use crate::table::array::Order;
use crate::text;

/// Reads traces of fluorescence or voltage from a file or a folder.
///
/// It reads NWB series, the results of suite2p, CaImAn, Minian, Inscopix and ImageJ, voltage from SpikeGLX, Open Ephys
/// and Multi Channel Systems, raw binary samples, and tables with a time column or bare matrices in CSV, Parquet,
/// Excel, MATLAB, HDF5, NumPy and pickle files. `spikerun inspect PATH` writes the step for a file. A rate or a unit of
/// time is never guessed.
#[derive(Deserialize, JsonSchema)]
pub struct ReadTraces {
    /// The file or folder.
    path: File,
    /// The format. By default it is recognised from the content.
    format: Option<Format>,
    /// The array, series, stream, sheet or suite2p plane to read, such as `"data/dff"` or `"cells/2/trace"`; items
    /// count from 1. It is needed only if the file has several that could be meant.
    variable: Option<String>,
    #[serde(flatten)]
    recording: RecordingOptions,
    /// Whether to keep the ROIs that the file marks as not cells, and the channels that are not electrodes.
    #[schemars(extend("default" = false))]
    keep_rejected: bool,
    /// The share of the neuropil that is subtracted from each trace. By default it is 0.7 for suite2p's folder or
    /// `Fall.mat`, and 0 for NWB.
    #[schemars(range(min = 0, max = 2))]
    neuropil: Option<f64>,
    /// The number of channels that are interleaved in a raw file.
    #[schemars(range(min = 1, max = 1_000_000))]
    channels: Option<usize>,
    /// The type of a raw file's samples, which are little-endian. By default, `"int16"`.
    dtype: Option<NumberType>,
    /// The bytes to skip at the start of a raw file.
    #[schemars(extend("default" = 0))]
    offset_bytes: usize,
    #[serde(flatten)]
    neurons: NeuronOptions,
    #[serde(flatten)]
    text: TextOptions,
}

impl StepKind for ReadTraces {
    const KIND: &'static str = "read-traces";
    const OUTPUTS: &'static [Output] = &[imaging::TRACES, neurons::OUTPUT];
    const VIEWS: &'static str = r#"
        [[report]]
        table = "traces"
        figure = "line"
        x = "time_s"
        caption = "Of a large recording, only the first 30,000 frames of the first 20 traces are drawn."
    "#;

    fn mistakes(&self) -> Vec<Mistake> {
        common::text_mistakes(&self.text)
    }

    fn run(&self, context: &Context) -> Result<Outputs> {
        let request = self.request();
        let found = common::read(&self.path, &request, context, |source| read::traces(source, &request, context))?;
        self.outputs(found, context).with_context(|| self.path.name.clone())
    }
}

impl ReadTraces {
    fn request(&self) -> Request {
        Request {
            format: self.format,
            variable: self.variable.clone(),
            text: self.text.clone(),

            keep_rejected: self.keep_rejected.then_some(()),
            neuropil: self.neuropil,
            channels: self.channels,
            dtype: self.dtype,
            offset_bytes: Some(self.offset_bytes).filter(|&bytes| bytes > 0),
            ..self.recording.request()
        }
    }

    fn outputs(&self, mut found: traces::Traces, context: &Context) -> Result<Outputs> {
        if let Some(positions) = self.neurons.positions(&self.path, &self.text, found.values.count(), context)? {
            common::assign_positions(&mut found.neurons, positions, context)?;
        }
        found.keep(&self.neurons.selected(&found.neurons, context)?);
        plausibility::traces(&found.neurons.names, &found.values, context)?;
        let traces::Traces { neurons, clock, times, values, is_padded } = found;
        let frames = values.frames();
        match values {
            Values::Loaded(traces) => {
                let missing = |trace: &Vec<f64>| {
                    let padding = trace.iter().rev().take_while(|value| is_padded && value.is_nan()).count();
                    trace.iter().filter(|value| value.is_nan()).count() - padding
                };
                warn_of_missing(&neurons, traces.iter().map(missing), context);
                imaging::outputs(Imaging {
                    neurons,
                    clock,
                    times_s: (0..frames).map(|frame| times.time_s(frame)).collect(),
                    traces,
                })
            }
            Values::InFile(channels) => {
                let in_place = InPlace { neurons, clock, times, channels };
                if in_place.channels.arrays().any(|array| array.element.kind.is_float()) {
                    warn_of_missing(&in_place.neurons, count_missing(&in_place)?.into_iter(), context);
                }
                imaging::outputs_in_place(context, in_place)
            }
        }
    }
}

/// The number of NaNs in each trace. An infinite value is an error.
fn count_missing(found: &InPlace) -> Result<Vec<usize>> {
    /// A block of this many values stays in the processor's cache.
    const BLOCK: usize = 1 << 17;
    /// A thread takes this many blocks at a time, so that it seldom unpacks a chunk that another has unpacked.
    const BLOCKS_PER_TASK: usize = 32;
    let (names, frames) = (&found.neurons.names, found.frames());
    let width = match found.channels.array.order {
        Order::Interleaved => names.len().max(1),
        Order::ByChannel => BLOCK.div_ceil(frames.max(1)),
    };
    let (length, across) = (BLOCK.div_ceil(width), frames.div_ceil(BLOCK.div_ceil(width)));
    let blocks = names.len().div_ceil(width) * across;
    // The tally of a trace is its number of NaNs and its first infinite frame.
    let scan = |reader: &mut dyn TraceReader, tally: &mut Vec<(usize, Option<usize>)>, task: usize| {
        for block in (task * BLOCKS_PER_TASK..blocks).take(BLOCKS_PER_TASK) {
            let (neuron, first) = (block / across * width, block % across * length);
            let traces = reader.traces(neuron..names.len().min(neuron + width), first..frames.min(first + length))?;
            for ((missing, infinite), trace) in tally[neuron..].iter_mut().zip(traces) {
                if !trace.iter().fold(true, |are_finite, value| are_finite & value.is_finite()) {
                    *missing += trace.iter().filter(|value| value.is_nan()).count();
                    let found = trace.iter().position(|value| value.is_infinite());
                    *infinite = found.map(|at| first + at).into_iter().chain(*infinite).min();
                }
            }
        }
        Ok(())
    };
    let tasks = blocks.div_ceil(BLOCKS_PER_TASK);
    let tallies = (found as &dyn Traces).share_out(tasks, || vec![(0, None); names.len()], scan)?;
    let of_neuron = |(neuron, name): (usize, &String)| match tallies.iter().filter_map(|tally| tally[neuron].1).min() {
        Some(frame) => Err(read::infinite(name, frame)),
        None => Ok(tallies.iter().map(|tally| tally[neuron].0).sum()),
    };
    names.iter().enumerate().map(of_neuron).collect()
}

fn warn_of_missing(neurons: &Neurons, counts: impl Iterator<Item = usize>, context: &Context) {
    let named = neurons.names.iter().zip(counts).filter(|&(_, count)| count > 0);
    let gaps: Vec<String> = named.map(|(name, count)| format!("{count} in `{name}`")).collect();
    if !gaps.is_empty() {
        context.warn(format!("frames are missing: {}", text::list(gaps, 10)));
    }
}
