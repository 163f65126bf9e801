//! The `read-spikes` step.

use anyhow::{Context as _, Result, bail};
use schemars::JsonSchema;
use serde::Deserialize;

use super::common::{self, NeuronOptions, RecordingOptions};
use super::window;
use crate::formats::extract::positions::Positions;
use crate::formats::extract::spikes::Spikes;
use crate::formats::read;
use crate::formats::request::{Format, Layout, Request, TextOptions};
use crate::kind::{Context, File, Mistake, Output, Outputs, StepKind};
use crate::steps::shared::{neurons, recording};
use crate::text;

/// Reads a recording of spikes from a file or a folder.
///
/// It reads NWB units, Phy and Kilosort folders, Klusters, Plexon, NeuroExplorer and Multi Channel Systems files,
/// Axion, NEST, Inscopix and fMCI text, the HDF5 layout for multi-electrode arrays, and event lists, rasters or trains
/// in CSV, Parquet, Excel, MATLAB, HDF5, NumPy and pickle files.
/// `spikerun inspect PATH` writes the step for a file. A rate or a unit of time is never guessed.
#[derive(Deserialize, JsonSchema)]
pub struct ReadSpikes {
    /// The file or folder.
    path: File,
    /// The format. By default it is recognised from the content.
    format: Option<Format>,
    /// The array, group or sheet to read, such as `"data/spikes"` or `"cells/2/times"`; items count from 1. It is
    /// needed only if the file has several that could be meant.
    variable: Option<String>,
    /// How the spikes are laid out. By default it is inferred from the names and the values.
    layout: Option<Layout>,
    #[serde(flatten)]
    recording: RecordingOptions,
    /// The units to keep, by their sorter's labels, such as `["good"]`; those with no label are `"unsorted"`. By
    /// default, all but `"noise"`, and for Plexon and Klusters only the `"sorted"`.
    #[schemars(length(min = 1))]
    labels: Option<Vec<String>>,
    /// Whether to keep only the first frame of each run of frames in which a neuron is active.
    #[schemars(extend("default" = false))]
    onsets: bool,
    /// When the recording starts, in seconds on the file's clock. Earlier spikes are left out. By default, the start
    /// that the file states, or else 0.
    start_s: Option<f64>,
    /// When the recording stops, in seconds on the file's clock. Spikes from then on are left out. By default, the
    /// stop that the file states, or else the last spike.
    stop_s: Option<f64>,
    /// Whether a `select` that matches nothing gives a recording with no spikes, and not an error. Selecting a silent
    /// well that the file lists is never an error.
    #[schemars(extend("default" = false))]
    allow_empty: bool,
    #[serde(flatten)]
    neurons: NeuronOptions,
    #[serde(flatten)]
    text: TextOptions,
}

impl StepKind for ReadSpikes {
    const KIND: &'static str = "read-spikes";
    const OUTPUTS: &'static [Output] = &[recording::SPIKES, neurons::OUTPUT, recording::SESSION];
    const VIEWS: &'static str = r#"
        [[report]]
        table = "spikes"
        figure = "raster"
    "#;

    fn mistakes(&self) -> Vec<Mistake> {
        let mut mistakes = common::text_mistakes(&self.text);
        if self.start_s.zip(self.stop_s).is_some_and(|(start_s, stop_s)| stop_s <= start_s) {
            mistakes.push(Mistake::new("stop_s", "`stop_s` must be later than `start_s`"));
        }
        mistakes
    }

    fn run(&self, context: &Context) -> Result<Outputs> {
        let request = self.request();
        let spikes = common::read(&self.path, &request, context, |source| read::spikes(source, &request, context))?;
        let Spikes { recording, omits_silent, .. } =
            self.apply_options(spikes, context).with_context(|| self.path.name.clone())?;
        let session = recording::session_table(&recording, omits_silent);
        Ok(recording::outputs(&recording).into_iter().chain([("session", session)]).collect())
    }
}

impl ReadSpikes {
    fn request(&self) -> Request {
        Request {
            format: self.format,
            variable: self.variable.clone(),
            text: self.text.clone(),
            layout: self.layout,

            labels: self.labels.clone(),
            ..self.recording.request()
        }
    }

    /// Applies the keys for positions, `select`, `onsets`, `start_s` and `stop_s` to what the file holds.
    fn apply_options(&self, mut spikes: Spikes, context: &Context) -> Result<Spikes> {
        let count = spikes.recording.trains.len();
        if let Some(positions) = self.neurons.positions(&self.path, &self.text, count, context)? {
            // A list of spikes omits the silent neurons, so a table of positions may add them.
            if let (Positions::ByName(listed), false) = (&positions, spikes.lists_neurons) {
                common::check_overlap(&spikes.recording.neurons, listed)?;
                spikes.set_neuron_list(listed.clone());
            }
            common::assign_positions(&mut spikes.recording.neurons, positions, context)?;
        }
        let kept = self.selected(&spikes, context)?;
        window::fit_clock_to_spikes(&mut spikes.recording, self.start_s, self.stop_s, context);

        let last_s = spikes.recording.last_spike_s();
        spikes.keep(&kept);
        let recording = &mut spikes.recording;
        // The selected neurons may fall silent early, but they were recorded for as long as the others in the file.
        if let (None, Some(last_s)) = (self.stop_s.or(recording.clock.stop_s), last_s)
            && recording.last_spike_s() < Some(last_s)
        {
            recording.clock.stop_s = Some(last_s + recording.clock.frame_s.unwrap_or(0.0));
            context.note(format!(
                "the recording is taken to last until the last spike in the whole file, at {} s",
                text::number(last_s)
            ));
        }
        if self.onsets {
            window::keep_onsets(recording)?;
        }
        window::crop(recording, self.start_s, self.stop_s, context)?;
        Ok(spikes)
    }

    /// The indices of the neurons that `select` keeps. There may be none for a well that the file lists.
    fn selected(&self, spikes: &Spikes, context: &Context) -> Result<Vec<usize>> {
        let (neurons, wells) = (&spikes.recording.neurons, &spikes.wells);
        let (kept, unmatched) =
            (self.neurons.places(neurons, context), self.neurons.unmatched_patterns(neurons, wells));
        if !self.allow_empty {
            if kept.is_empty() && !unmatched.is_empty() && unmatched.len() == self.neurons.patterns().count() {
                let problem = common::no_match(&unmatched, neurons, wells);
                bail!("{problem}. With `allow_empty = true` that is a recording with no spikes");
            }
            common::warn_of_unmatched(&unmatched, context);
        }
        if kept.is_empty() && !neurons.names.is_empty() {
            context.note("no selected electrode or neuron fired, so the recording has no spikes");
        }
        Ok(kept)
    }
}
