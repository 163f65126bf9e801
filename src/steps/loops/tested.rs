//! The neurons that `msgcm` can test, and what it tells the user about the rest.

use anyhow::{Result, anyhow};

use crate::kind::Context;
use crate::neuro::granger::channels::{self, Flaw, Series};
use crate::neuro::granger::var::FitError;
use crate::neuro::recording::Recording;
use crate::text;

/// The most neurons that one message names.
const MAX_NAMED: usize = 20;

pub struct Tested<'a> {
    pub recording: &'a Recording,
    pub bin_ms: f64,
    /// The neuron of each of the series' channels, ascending.
    pub neurons: Vec<usize>,
    pub series: Series,
}

impl<'a> Tested<'a> {
    /// Bins the recording, and warns of each neuron that is left out.
    pub fn new(context: &Context, recording: &'a Recording, bin_ms: f64, min_spikes: usize) -> Result<Self> {
        let raster = recording.raster(bin_ms / 1000.0)?;
        let flaws = channels::flaws(&raster, min_spikes);
        let neurons: Vec<usize> = (0..flaws.len()).filter(|&neuron| flaws[neuron].is_none()).collect();
        reasons(&recording.neurons.names, &flaws, min_spikes).into_iter().for_each(|reason| context.warn(reason));
        if neurons.len() < 2 {
            context.warn("fewer than two neurons can be tested, so there are no links and no loops");
        }
        if let Some(frame_s) = recording.clock.frame_s.filter(|frame_s| frame_s * 1000.0 > 1.001 * bin_ms) {
            context.warn(format!(
                "the recording's frames of {:.1} ms are longer than the bins of {} ms, so neurons seem to drive each \
                 other a frame later; use `guarded` with `bin_ms` of one frame, or the step `reconstruct`",
                frame_s * 1000.0,
                text::number(bin_ms)
            ));
        }
        let series = Series::new(&raster, recording.bins(bin_ms / 1000.0)?.segments, &neurons);
        Ok(Self { recording, bin_ms, series, neurons })
    }

    /// The same neurons in bins of another width.
    pub fn rebinned(&self, bin_ms: f64) -> Result<Series> {
        let bin_s = bin_ms / 1000.0;
        Ok(Series::new(&self.recording.raster(bin_s)?, self.recording.bins(bin_s)?.segments, &self.neurons))
    }

    /// Why a fit failed, with the neuron's name or the `key` that sets the order.
    pub fn explain(&self, unfit: FitError, key: &str) -> anyhow::Error {
        match unfit {
            FitError::TooShort { .. } => anyhow!("{unfit}; lower `{key}` or `bin_ms`, or record for longer"),
            FitError::Singular { channel } => {
                let name = &self.recording.neurons.names[self.neurons[channel]];
                anyhow!("neuron `{name}`: {unfit}; leave it out with `select`, or lower `{key}`")
            }
        }
    }
}

/// A sentence for each kind of flaw that occurs.
fn reasons(names: &[String], flaws: &[Option<Flaw>], min_spikes: usize) -> Vec<String> {
    let (mut rare, mut constant, mut duplicates) = (Vec::new(), Vec::new(), Vec::new());
    for (name, flaw) in names.iter().zip(flaws) {
        match *flaw {
            Some(Flaw::TooFewSpikes) => rare.push(format!("`{name}`")),
            Some(Flaw::Constant) => constant.push(format!("`{name}`")),
            Some(Flaw::Duplicate(first)) => duplicates.push(format!("`{name}` (of `{}`)", names[first])),
            None => {}
        }
    }
    let too_few = format!("with too few spikes (`min_spikes` is {min_spikes})");
    [(too_few.as_str(), rare), ("with constant counts", constant), ("as duplicates", duplicates)]
        .into_iter()
        .filter(|(_, named)| !named.is_empty())
        .map(|(why, named)| format!("left untested {why}: {}", text::list(named, MAX_NAMED)))
        .collect()
}
