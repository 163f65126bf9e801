//! The `align` step.

use anyhow::Result;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::kind::{Context, Input, Mistake, Output, Outputs, StepKind};
use crate::neuro::intervals::Interval;
use crate::neuro::recording::Recording;
use crate::neuro::statistics::q_values;
use crate::neuro::trials::{self, BinRate, Response};
use crate::steps::shared::columns::{self, Filter, Names};
use crate::steps::shared::{recording, times};
use crate::table::{Column, Table};
use crate::text;

/// Aligns spikes to events, for a raster, a peri-stimulus time histogram and a test of each neuron's response.
///
/// Each row of `events` is a trial. One that lacks a time is left out, and so is one whose window leaves the recording
/// or spans a gap in it. `responses` compares the rate before the event with the rate from the event on, by Wilcoxon's
/// signed-rank test over the trials.
#[derive(Deserialize, JsonSchema)]
pub struct Align {
    /// The column with each event's time, in seconds. By default, `time_s`, `start_s` or NWB's `start_time`.
    time_column: Option<String>,
    /// The window around each event as [from, to], in seconds. It includes its start and excludes its stop.
    #[schemars(extend("default" = [-1, 1]))]
    window_s: [f64; 2],
    /// The width of the histogram's bins, in ms.
    #[schemars(range(min = 0.001, max = 1e9), extend("default" = 50))]
    bin_ms: f64,
    /// The columns of `events` whose values make a condition, such as the type of trial.
    #[schemars(extend("default" = []))]
    by: Names,
    /// The part of the window that gives `before_hz`, as [from, to]. By default, all of it before 0.
    before_s: Option<[f64; 2]>,
    /// The part of the window that gives `after_hz`, as [from, to]. By default, all of it from 0 on.
    after_s: Option<[f64; 2]>,
    #[serde(flatten)]
    filter: Filter,
}

/// The table of events, and which of its rows have a time and a window that was recorded.
struct Trials {
    events: Table,
    /// The time in each row of `events`.
    times_s: Vec<f64>,
    /// The rows that are used, in order.
    rows: Vec<usize>,
    /// For each condition, a row of `events` that has its labels, and the times of its events that are used.
    conditions: Vec<(usize, Vec<f64>)>,
}

impl StepKind for Align {
    const KIND: &'static str = "align";
    const INPUTS: &'static [Input] = &[
        recording::input("recording", "The spikes."),
        Input { key: "events", about: "A table with a row for each trial.", tables: &[], required: true },
    ];
    const OUTPUTS: &'static [Output] = &[
        Output::new(
            "psth",
            "One row per condition, neuron and bin: the `by` columns, `neuron`, `time_s` (the bin's centre), and `rate_hz` \
             and `sem_hz` (the mean over trials and its standard error).",
        ),
        Output::new(
            "spikes",
            "One row per spike in a window: `trial` (the row of `events`, from 1), the `by` columns, `neuron`, `time_s` \
             (from the event).",
        ),
        Output::new(
            "responses",
            "One row per condition and neuron: the `by` columns, `neuron`, `before_hz`, `after_hz`, `p_value`, `q_value` \
             (adjusted for the false discovery rate over all rows), `trials`.",
        ),
        Output::new("trials", "One row per event that was used: `trial`, the `by` columns, `event_s`."),
    ];
    const VIEWS: &'static str = r#"
        [[report]]
        table = "psth"
        figure = "line"
        x = "time_s"
        y = "rate_hz"
        color = "neuron"

        [[report]]
        table = "responses"
    "#;

    fn mistakes(&self) -> Vec<Mistake> {
        let mut mistakes = columns::repeated(&[("by", self.by.list())]);
        mistakes.extend(self.filter.mistakes());
        for name in self.by.list().into_iter().filter(|name| ["trial", "neuron", "time_s"].contains(name)) {
            mistakes.push(Mistake::new(
                "by",
                format!("the results have a `{name}` of their own, so it cannot be a condition"),
            ));
        }
        let [from_s, to_s] = self.window_s;
        if !(from_s < to_s && (to_s - from_s).is_finite()) {
            mistakes.push(Mistake::new("window_s", "`window_s` is [from, to] in seconds, with the earlier time first"));
        } else if trials::bin_count(self.window(), self.bin_ms / 1e3) == 0 {
            mistakes.push(Mistake::new("bin_ms", format!("`bin_ms` ({}) is longer than `window_s`", self.bin_ms)));
        }
        for (key, part) in [("before_s", self.before_s), ("after_s", self.after_s)] {
            if part.is_some_and(|[start_s, stop_s]| !(from_s <= start_s && start_s < stop_s && stop_s <= to_s)) {
                mistakes.push(Mistake::new(
                    key,
                    format!("`{key}` is [from, to] in seconds, and must lie within `window_s`"),
                ));
            }
        }
        mistakes
    }

    fn named_columns(&self) -> Vec<&str> {
        self.by.list().into_iter().chain(self.time_column.as_deref()).chain(self.filter.names()).collect()
    }

    fn run(&self, context: &Context) -> Result<Outputs> {
        let recording = recording::read(context, "recording")?;
        let trials = self.trials(context, &recording)?;
        let used = Table::new().with("event_s", Column::floats(trials.rows.iter().map(|&row| trials.times_s[row])));
        Ok(vec![
            ("psth", self.psth(context, &recording, &trials)?),
            ("spikes", self.spikes(context, &recording, &trials)?),
            ("responses", self.responses(context, &recording, &trials)?),
            ("trials", columns::beside(self.trial_labels(&trials, &trials.rows)?, used)?),
        ])
    }
}

impl Align {
    fn window(&self) -> Interval {
        Interval { start_s: self.window_s[0], stop_s: self.window_s[1] }
    }

    fn trials(&self, context: &Context, recording: &Recording) -> Result<Trials> {
        let events = context.table("events", "table")?;
        columns::require(&events, "by", &self.by.list())?;
        let name = times::column_name(&events, "time_column", self.time_column.as_deref(), &times::EVENT_COLUMNS)?;
        let times_s = times::seconds(&events, "time_column", name)?;
        let selected = self.filter.rows(context, &events)?;
        let timed: Vec<usize> = selected.iter().copied().filter(|&row| !times_s[row].is_nan()).collect();
        // A recording of unknown length is taken to be silent during all the events.
        let intervals = if recording.has_unknown_length() {
            vec![Interval { stop_s: f64::INFINITY, ..recording.span() }]
        } else {
            recording.intervals()
        };
        let is_recorded = |row: &usize| trials::is_recorded(&intervals, times_s[*row], self.window());
        let rows: Vec<usize> = timed.iter().copied().filter(is_recorded).collect();
        let untimed = (selected.len() - timed.len(), format!("which have no `{name}`"));
        let outside = (timed.len() - rows.len(), "whose window leaves the recording or spans a gap in it".to_owned());
        for (count, reason) in [untimed, outside].into_iter().filter(|(count, _)| *count > 0) {
            context.note(format!("left out {count} of {}, {reason}", text::count(selected.len(), "event")));
        }
        if rows.is_empty() {
            context.warn(
                "no event is left, so every rate is null; the events must be in seconds, on the recording's clock",
            );
        }
        let condition = |rows: &Vec<usize>| {
            let used = rows.iter().filter(|row| is_recorded(row));
            (rows.first().copied().unwrap_or_default(), used.map(|&row| times_s[row]).collect())
        };
        let conditions = columns::groups(&events, &self.by.list(), &timed)?.iter().map(condition).collect();
        Ok(Trials { events, times_s, rows, conditions })
    }

    /// The columns `trial` and `by`, for some rows of `events`.
    fn trial_labels(&self, trials: &Trials, rows: &[usize]) -> Result<Table> {
        let numbers = Table::new().with("trial", Column::counts(rows.iter().map(|row| row + 1)));
        columns::beside(numbers, columns::pick(&trials.events, &self.by.list(), rows)?)
    }

    /// The columns `by` and `neuron`, with `each` rows for every condition and neuron.
    fn condition_labels(&self, recording: &Recording, trials: &Trials, each: usize) -> Result<Table> {
        let names = &recording.neurons.names;
        let rows: Vec<usize> =
            trials.conditions.iter().flat_map(|&(row, _)| std::iter::repeat_n(row, names.len() * each)).collect();
        let neurons = Column::labelled(names, (0..rows.len()).map(|place| place / each % names.len()));
        Ok(columns::pick(&trials.events, &self.by.list(), &rows)?.with("neuron", neurons))
    }

    fn psth(&self, context: &Context, recording: &Recording, trials: &Trials) -> Result<Table> {
        let (window, bin_s) = (self.window(), self.bin_ms / 1e3);
        let bins = trials::bin_count(window, bin_s);
        context.reserve(
            "bin_ms",
            100.0 * bins as f64 * (trials.conditions.len() * recording.trains.len()).max(1) as f64,
        )?;
        if window.duration_s() - bins as f64 * bin_s > 1e-6 * bin_s {
            context.note("`window_s` is not a whole number of bins, so `psth` ends at the last whole one");
        }
        let rates: Vec<BinRate> = trials
            .each_train(recording)
            .flat_map(|(times_s, events_s)| trials::histogram(times_s, events_s, window, bin_s))
            .collect();
        let centre_s = |bin: usize| ((window.start_s + (bin as f64 + 0.5) * bin_s) * 1e10).round() / 1e10 + 0.0;
        let results = Table::new()
            .with("time_s", Column::floats((0..rates.len()).map(|place| centre_s(place % bins))))
            .with("rate_hz", Column::floats(rates.iter().map(|rate| rate.rate_hz)))
            .with("sem_hz", Column::floats(rates.iter().map(|rate| rate.sem_hz)));
        columns::beside(self.condition_labels(recording, trials, bins)?, results)
    }

    fn spikes(&self, context: &Context, recording: &Recording, trials: &Trials) -> Result<Table> {
        let window = self.window();
        let found = trials.rows.iter().flat_map(|&row| {
            let trains = recording.trains.iter().enumerate();
            trains.map(move |(neuron, train)| {
                (row, neuron, trials::spikes_around(&train.times_s, trials.times_s[row], window))
            })
        });
        let count: usize = found.clone().map(|(_, _, times_s)| times_s.len()).sum();
        context.reserve("window_s", (64.0 + 32.0 * self.by.list().len() as f64) * count as f64)?;
        let (mut rows, mut neurons, mut lags_s) = (Vec::new(), Vec::new(), Vec::new());
        for (row, neuron, times_s) in found {
            lags_s.extend(times_s.iter().map(|time_s| (time_s - trials.times_s[row]).max(window.start_s)));
            rows.resize(lags_s.len(), row);
            neurons.resize(lags_s.len(), neuron);
        }
        Ok(self
            .trial_labels(trials, &rows)?
            .with("neuron", Column::labelled(&recording.neurons.names, neurons))
            .with("time_s", Column::floats(lags_s)))
    }

    fn responses(&self, context: &Context, recording: &Recording, trials: &Trials) -> Result<Table> {
        let [from_s, to_s] = self.window_s;
        let event_s = 0f64.clamp(from_s, to_s);
        let [before, after] = [self.before_s.unwrap_or([from_s, event_s]), self.after_s.unwrap_or([event_s, to_s])]
            .map(|[start_s, stop_s]| Interval { start_s, stop_s });
        let found: Vec<Response> = trials
            .each_train(recording)
            .map(|(times_s, events_s)| trials::response(times_s, events_s, before, after))
            .collect();
        if found.iter().any(|response| response.is_biased) {
            context.warn(
                "the times before and after the event differ in length, and with so few spikes in each that alone can make \
                 a response significant; give `before_s` and `after_s` the same length",
            );
        }
        let p_values: Vec<f64> = found.iter().map(|response| response.p_value).collect();
        let results = Table::new()
            .with("before_hz", Column::floats(found.iter().map(|response| response.before_hz)))
            .with("after_hz", Column::floats(found.iter().map(|response| response.after_hz)))
            .with("p_value", Column::floats(p_values.iter().copied()))
            .with("q_value", Column::floats(q_values(&p_values)))
            .with("trials", Column::counts(trials.each_train(recording).map(|(_, events_s)| events_s.len())));
        columns::beside(self.condition_labels(recording, trials, 1)?, results)
    }
}

impl Trials {
    /// The spike times of a neuron and the event times of a condition, for each condition and within it for each
    /// neuron.
    fn each_train<'a>(&'a self, recording: &'a Recording) -> impl Iterator<Item = (&'a [f64], &'a [f64])> {
        let trains = move |(_, events_s): &'a (usize, Vec<f64>)| {
            recording.trains.iter().map(move |train| (&train.times_s[..], &events_s[..]))
        };
        self.conditions.iter().flat_map(trains)
    }
}
