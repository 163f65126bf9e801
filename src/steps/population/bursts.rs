//! The `bursts` step.

use std::iter::repeat_n;

use anyhow::{Result, ensure};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::kind::{Context, Input, Mistake, Output, Outputs, StepKind};
use crate::neuro::bursts::network::{NetworkBurst, NetworkSpike, network_bursts, network_spikes};
use crate::neuro::bursts::{Bursting, MaxInterval};
use crate::neuro::recording::Recording;
use crate::neuro::statistics::defined_median;
use crate::steps::shared::recording;
use crate::table::{Column, Table};
use crate::text;

/// Finds the bursts of each neuron, and the network spikes and network bursts of all of them.
///
/// Bursts are found by the max-interval method. The defaults are those of Charlesworth et al. (2015), for cultures on an
/// array of 60 electrodes. A network burst lasts while at least a quarter of the bursting neurons, and at least two, are
/// in a burst. Nothing spans a gap between the recording's intervals.
#[derive(Deserialize, JsonSchema)]
pub struct Bursts {
    /// A burst starts where the gap between two spikes is shorter than this, in ms.
    #[schemars(range(max = 1e9), extend("exclusiveMinimum" = 0, "default" = 100))]
    start_gap_ms: f64,
    /// A burst ends where the gap between two spikes is longer than this, in ms.
    #[schemars(range(max = 1e9), extend("exclusiveMinimum" = 0, "default" = 250))]
    end_gap_ms: f64,
    /// Bursts that are less than this apart are joined, in ms.
    #[schemars(range(min = 0, max = 1e9), extend("default" = 800))]
    min_gap_ms: f64,
    /// Bursts that are shorter than this are dropped, in ms.
    #[schemars(range(min = 0, max = 1e9), extend("default" = 50))]
    min_duration_ms: f64,
    /// Bursts with fewer spikes than this are dropped.
    #[schemars(range(min = 2), extend("default" = 6))]
    min_spikes: usize,
    /// The width of the bins in which active neurons are counted for network spikes, in ms.
    #[schemars(range(min = 0.001, max = 1e9), extend("default" = 3))]
    network_bin_ms: f64,
    /// A network spike has more than this many neurons active at its peak.
    #[schemars(range(min = 1), extend("default" = 10))]
    network_neurons: usize,
}

type Measure = fn(&Bursting) -> f64;

/// The measures of a neuron whose medians over the bursting neurons are in `summary`.
const MEASURES: [(&str, Measure); 4] = [
    ("burst_duration_s", Bursting::mean_duration_s),
    ("share_in_bursts", Bursting::share_in_bursts),
    ("burst_rate_hz", Bursting::rate_in_bursts_hz),
    ("interval_cv", Bursting::interval_cv),
];

impl StepKind for Bursts {
    const KIND: &'static str = "bursts";
    const INPUTS: &'static [Input] = &[recording::input("recording", "The spikes.")];
    const OUTPUTS: &'static [Output] = &[
        Output::new(
            "summary",
            "One row: `bursting_neurons`; the median over those neurons of `bursts_per_min`, `burst_duration_s`, \
             `share_in_bursts`, `burst_rate_hz` and `interval_cv`; `median_rate_hz` (over \
             the neurons that fire); `network_spikes_per_min`, with the medians `network_spike_neurons` and \
             `network_spike_duration_s`; `network_bursts_per_min`.",
        ),
        Output::new(
            "rates",
            "One row per neuron: `neuron`, `bursts_per_min`, `burst_duration_s` (the mean), `share_in_bursts` (of its \
             spikes), `burst_rate_hz` (the mean rate within bursts), `interval_cv` (of the pauses between bursts), `rate_hz`.",
        ),
        Output::new(
            "bursts",
            "One row per burst: `neuron`, `start_s` and `stop_s` (its first and last spike), `spikes`.",
        ),
        Output::new(
            "network_spikes",
            "One row per network spike: `time_s` and `neurons` (at its peak), `duration_s` (its width at half the peak).",
        ),
        Output::new(
            "network_bursts",
            "One row per network burst: `start_s`, `stop_s`, `neurons` (that burst in it), `spikes` (of all neurons).",
        ),
    ];
    const VIEWS: &'static str = r#"
        [[report]]
        table = "summary"

        [[report]]
        table = "rates"
        figure = "scatter"
        x = "bursts_per_min"
        y = "share_in_bursts"
    "#;

    fn mistakes(&self) -> Vec<Mistake> {
        let message = format!(
            "`start_gap_ms` ({}) is above `end_gap_ms` ({}), so a gap could open a burst and close it at once",
            self.start_gap_ms, self.end_gap_ms
        );
        (self.start_gap_ms > self.end_gap_ms).then(|| Mistake::new("start_gap_ms", message)).into_iter().collect()
    }

    fn run(&self, context: &Context) -> Result<Outputs> {
        let recording = recording::read(context, "recording")?;
        let (span_s, bin_s) = (recording.span().duration_s(), self.network_bin_ms / 1e3);
        ensure!(
            span_s / bin_s < 1e15,
            "the recording lasts {span_s:.2e} s, which is too many bins of `network_bin_ms`"
        );
        self.warn_of_limits(context, &recording);
        let method = MaxInterval {
            start_gap_s: self.start_gap_ms / 1e3,
            end_gap_s: self.end_gap_ms / 1e3,
            min_gap_s: self.min_gap_ms / 1e3,
            min_duration_s: self.min_duration_ms / 1e3,
            min_spikes: self.min_spikes,
        };
        let neurons: Vec<Bursting> =
            (0..recording.trains.len()).map(|neuron| method.bursting(&recording, neuron)).collect();
        let peaks = network_spikes(&recording, bin_s, self.network_neurons);
        let shared = network_bursts(&recording, &neurons);
        Ok(vec![
            ("summary", summary(&recording, &neurons, &peaks, &shared)),
            ("rates", rates(&recording, &neurons)),
            ("bursts", bursts_table(&recording, &neurons)),
            ("network_spikes", network_spikes_table(&peaks)),
            ("network_bursts", network_bursts_table(&shared)),
        ])
    }
}

impl Bursts {
    fn warn_of_limits(&self, context: &Context, recording: &Recording) {
        if let Some(frame_ms) =
            recording.clock.frame_s.map(|frame_s| 1e3 * frame_s).filter(|&own| own >= self.start_gap_ms)
        {
            context.warn(format!(
                "`start_gap_ms` ({}) is no longer than the recording's frame of {} ms, so spikes in different frames \
                 cannot open a burst; raise it and `end_gap_ms`",
                self.start_gap_ms,
                text::rounded(frame_ms, 3)
            ));
        }
        if (1..=self.network_neurons).contains(&recording.trains.len()) && recording.spike_count() > 0 {
            context.warn(format!(
                "there can be no network spike, since it takes more than {} neurons (`network_neurons`) and the recording has too few",
                self.network_neurons
            ));
        }
    }
}

fn summary(recording: &Recording, neurons: &[Bursting], peaks: &[NetworkSpike], shared: &[NetworkBurst]) -> Table {
    let (per_second, bursting) = (recording.per_second(), || neurons.iter().filter(|neuron| !neuron.bursts.is_empty()));
    let bursts_per_min = match bursting().count() {
        0 => per_second(0),
        _ => defined_median(bursting().map(|neuron| 60.0 * per_second(neuron.bursts.len()))),
    };
    let firing = neurons.iter().filter(|neuron| neuron.spikes > 0);
    let medians = MEASURES.map(|(name, measure)| (name, defined_median(bursting().map(measure))));
    let others = [
        ("median_rate_hz", defined_median(firing.map(|neuron| per_second(neuron.spikes)))),
        ("network_spikes_per_min", 60.0 * per_second(peaks.len())),
        ("network_spike_neurons", defined_median(peaks.iter().map(|peak| peak.neurons as f64))),
        ("network_spike_duration_s", defined_median(peaks.iter().map(|peak| peak.duration_s))),
        ("network_bursts_per_min", 60.0 * per_second(shared.len())),
    ];
    let table = Table::new()
        .with("bursting_neurons", Column::counts([bursting().count()]))
        .with("bursts_per_min", Column::floats([bursts_per_min]));
    medians.into_iter().chain(others).fold(table, |table, (name, value)| table.with(name, Column::floats([value])))
}

fn rates(recording: &Recording, neurons: &[Bursting]) -> Table {
    let per_second = recording.per_second();
    let table = Table::new()
        .with("neuron", Column::texts(&recording.neurons.names))
        .with("bursts_per_min", Column::floats(neurons.iter().map(|neuron| 60.0 * per_second(neuron.bursts.len()))));
    MEASURES
        .into_iter()
        .fold(table, |table, (name, measure)| table.with(name, Column::floats(neurons.iter().map(measure))))
        .with("rate_hz", Column::floats(neurons.iter().map(|neuron| per_second(neuron.spikes))))
}

fn bursts_table(recording: &Recording, neurons: &[Bursting]) -> Table {
    let owners = neurons.iter().enumerate().flat_map(|(place, neuron)| repeat_n(place, neuron.bursts.len()));
    let bursts = || neurons.iter().flat_map(|neuron| &neuron.bursts);
    Table::new()
        .with("neuron", Column::labelled(&recording.neurons.names, owners))
        .with("start_s", Column::floats(bursts().map(|burst| burst.start_s)))
        .with("stop_s", Column::floats(bursts().map(|burst| burst.stop_s)))
        .with("spikes", Column::counts(bursts().map(|burst| burst.spikes)))
}

fn network_spikes_table(peaks: &[NetworkSpike]) -> Table {
    Table::new()
        .with("time_s", Column::floats(peaks.iter().map(|peak| peak.time_s)))
        .with("neurons", Column::counts(peaks.iter().map(|peak| peak.neurons)))
        .with("duration_s", Column::floats(peaks.iter().map(|peak| peak.duration_s)))
}

fn network_bursts_table(bursts: &[NetworkBurst]) -> Table {
    Table::new()
        .with("start_s", Column::floats(bursts.iter().map(|burst| burst.interval.start_s)))
        .with("stop_s", Column::floats(bursts.iter().map(|burst| burst.interval.stop_s)))
        .with("neurons", Column::counts(bursts.iter().map(|burst| burst.neurons)))
        .with("spikes", Column::counts(bursts.iter().map(|burst| burst.spikes)))
}
