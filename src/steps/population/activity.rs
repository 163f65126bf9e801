//! The `activity` step.

use anyhow::{Result, ensure};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::kind::{Context, Input, Output, Outputs, StepKind};
use crate::neuro::activity::{SYNCHRONY_BIN_MS, bursts, synchrony};
use crate::neuro::recording::Recording;
use crate::neuro::statistics::mean;
use crate::steps::shared::recording;
use crate::table::{Column, Table};
use crate::text;

/// Describes a recording: its firing rates, bursts and synchrony.
///
/// Rates are over the recording's intervals, or from its start to its stop; without a stop, it ends at its last spike.
/// Every neuron that it lists counts toward the rate, the silent ones too. Bursts and synchrony are those of the active
/// neurons, and are null without any.
#[derive(Deserialize, JsonSchema)]
pub struct Activity {
    /// A neuron counts as active if it has at least this many spikes.
    #[schemars(range(min = 1), extend("default" = 11))]
    min_spikes: usize,
    /// The width of the bins whose counts are correlated for `synchrony`, in milliseconds.
    #[schemars(range(max = 1e9), extend("exclusiveMinimum" = 0, "default" = SYNCHRONY_BIN_MS))]
    bin_ms: f64,
    /// The longest gap between two spikes of one burst, in milliseconds.
    #[schemars(range(max = 1e9), extend("exclusiveMinimum" = 0, "default" = 100))]
    burst_gap_ms: f64,
    /// The fewest spikes of a burst.
    #[schemars(range(min = 2), extend("default" = 5))]
    burst_spikes: usize,
    /// The number of neurons or electrodes that were recorded, by which `rate_hz` is divided. Set it where the file
    /// leaves out those that never fired. By default, the number that the recording lists.
    #[schemars(range(min = 1))]
    total_neurons: Option<usize>,
}

impl StepKind for Activity {
    const KIND: &'static str = "activity";
    const INPUTS: &'static [Input] = &[recording::input("recording", "The spikes.")];
    const OUTPUTS: &'static [Output] = &[
        Output::new(
            "summary",
            "One row: `neurons`, `spikes`, `duration_s`, `rate_hz` (the mean of all neurons), `bursts_per_min` (the \
             mean of the active neurons), `synchrony` (the mean correlation of their pairs), `active_neurons`.",
        ),
        Output::new("rates", "One row per neuron: `neuron`, `spikes`, `rate_hz`, `bursts_per_min`, `active`."),
    ];
    const VIEWS: &'static str = r#"
        [[report]]
        table = "summary"

        [[report]]
        table = "rates"
        figure = "bar"
        x = "neuron"
        y = "rate_hz"
    "#;

    fn run(&self, context: &Context) -> Result<Outputs> {
        let recording = recording::read(context, "recording")?;
        let (names, duration_s) = (&recording.neurons.names, recording.duration_s());
        let (per_second, total_neurons) = (recording.per_second(), self.divisor(context, &recording)?);
        self.warn_if_frames_are_long(context, &recording);
        let trains = (0..names.len()).map(|neuron| recording.recorded_times(neuron));
        let spikes: Vec<usize> = trains.map(<[f64]>::len).collect();
        let rates_hz: Vec<f64> = spikes.iter().map(|&count| per_second(count)).collect();
        let bursts_in = |times_s: &[f64]| bursts(times_s, self.burst_gap_ms / 1e3, self.burst_spikes);
        let bursts_per_min: Vec<f64> = (0..names.len())
            .map(|neuron| 60.0 * per_second(recording.times_by_interval(neuron).map(bursts_in).sum()))
            .collect();
        let is_active = |neuron: usize| spikes[neuron] >= self.min_spikes;
        let (active, quiet): (Vec<usize>, Vec<usize>) = (0..names.len()).partition(|&neuron| is_active(neuron));
        if !quiet.is_empty() {
            context.warn(format!(
                "left out of `bursts_per_min` and `synchrony`, with fewer than {} (`min_spikes`): {}",
                text::count(self.min_spikes, "spike"),
                text::list(quiet.iter().map(|&neuron| format!("`{}`", names[neuron])), 10)
            ));
        }

        let active_bursts: Vec<f64> = active.iter().map(|&neuron| bursts_per_min[neuron]).collect();
        let summary = Table::new()
            .with("neurons", Column::counts([names.len()]))
            .with("spikes", Column::counts([spikes.iter().sum::<usize>()]))
            .with("duration_s", Column::floats([duration_s]))
            .with(
                "rate_hz",
                Column::floats([
                    rates_hz.iter().fold(per_second(0), |sum, rate_hz| sum + rate_hz) / total_neurons as f64
                ]),
            )
            .with("bursts_per_min", Column::floats([mean(&active_bursts)]))
            .with("synchrony", Column::floats([synchrony(&recording.raster(self.bin_ms / 1e3)?, self.min_spikes)]))
            .with("active_neurons", Column::counts([active.len()]));
        let rates = Table::new()
            .with("neuron", Column::texts(names))
            .with("spikes", Column::counts(spikes.iter().copied()))
            .with("rate_hz", Column::floats(rates_hz))
            .with("bursts_per_min", Column::floats(bursts_per_min))
            .with("active", Column::bools((0..names.len()).map(is_active)));
        Ok(vec![("summary", summary), ("rates", rates)])
    }
}

impl Activity {
    /// The number of neurons by which the summed rate is divided. It is at least 1, so that a silent well has rate 0.
    fn divisor(&self, context: &Context, recording: &Recording) -> Result<usize> {
        let listed = recording.trains.len();
        if let Some(total) = self.total_neurons {
            ensure!(total >= listed, "`total_neurons` is {total}, but the recording has {listed} neurons");
            return Ok(total);
        }
        if listed > 0 && recording::omits_silent(context, "recording")? {
            context.warn(
                "the file leaves out the electrodes that never fired, so `rate_hz` is the mean of those that did; set \
                 `total_neurons` to the number that were recorded",
            );
        }
        Ok(listed.max(1))
    }

    fn warn_if_frames_are_long(&self, context: &Context, recording: &Recording) {
        let frame_ms = recording.clock.frame_s.map(|frame_s| 1e3 * frame_s);
        if let Some(frame_ms) = frame_ms.filter(|&frame_ms| frame_ms > self.burst_gap_ms * (1.0 + 1e-9)) {
            context.warn(format!(
                "`burst_gap_ms` ({}) is shorter than the recording's frame of {} ms, so spikes in different frames never \
                 form a burst; raise it",
                self.burst_gap_ms,
                text::rounded(frame_ms, 3)
            ));
        }
    }
}
