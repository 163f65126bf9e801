//! The `restrict` step.

use anyhow::{Result, bail};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::kind::{Context, Input, Mistake, Output, Outputs, StepKind};
use crate::neuro::intervals::{self, Interval};
use crate::neuro::recording::Recording;
use crate::steps::shared::columns::Filter;
use crate::steps::shared::{neurons, recording, times};
use crate::table::Table;
use crate::text;

/// Keeps the parts of a recording that lie inside some intervals, such as trials or epochs, or outside them.
///
/// The result is a recording on the same clock. Every step that takes it divides rates by the total time of its
/// intervals, and lets no bin, lag or burst span a gap. An interval includes its start and excludes its stop. Intervals
/// that overlap are joined, and a row that lacks a time is left out.
#[derive(Deserialize, JsonSchema)]
pub struct Restrict {
    /// The column with each interval's start, in seconds. By default, `start_s` or NWB's `start_time`.
    start_column: Option<String>,
    /// The column with each interval's stop, in seconds. By default, `stop_s` or NWB's `stop_time`.
    stop_column: Option<String>,
    #[serde(flatten)]
    filter: Filter,
    /// Keeps the time outside the intervals instead.
    #[schemars(extend("default" = false))]
    outside: bool,
}

impl StepKind for Restrict {
    const KIND: &'static str = "restrict";
    const INPUTS: &'static [Input] = &[
        recording::input("recording", "The spikes."),
        Input { key: "intervals", about: "A table with a row for each interval.", tables: &[], required: true },
    ];
    const OUTPUTS: &'static [Output] = &[recording::SPIKES, neurons::OUTPUT, recording::INTERVALS, recording::SESSION];
    const VIEWS: &'static str = r#"
        [[report]]
        table = "spikes"
        figure = "raster"
    "#;

    fn mistakes(&self) -> Vec<Mistake> {
        self.filter.mistakes()
    }

    fn named_columns(&self) -> Vec<&str> {
        self.start_column.iter().chain(&self.stop_column).map(String::as_str).chain(self.filter.names()).collect()
    }

    fn run(&self, context: &Context) -> Result<Outputs> {
        let mut recording = recording::read(context, "recording")?;
        let given = self.intervals(context, &context.table("intervals", "table")?)?;
        report_intervals_beyond(context, &recording, &given)?;
        if self.outside {
            // Without a stop the recording ends at its last spike, which is kept.
            let (span, is_open) = (recording.span(), recording.clock.stop_s.is_none() && recording.spike_count() > 0);
            let span = Interval { stop_s: if is_open { span.stop_s.next_up() } else { span.stop_s }, ..span };
            recording.restrict(&intervals::complement(span, &intervals::intersection(&[span], &given)));
        } else {
            recording.restrict(&given);
        }
        if recording.duration_s() == 0.0 {
            context.warn("no time is left of the recording, so its rates are null");
        }
        let mut outputs = recording::outputs(&recording);
        outputs.push(("intervals", recording::intervals_table(&recording)));
        outputs.push(("session", recording::session_table(&recording, recording::omits_silent(context, "recording")?)));
        Ok(outputs)
    }
}

impl Restrict {
    /// The selected intervals, in order and joined where they overlap.
    fn intervals(&self, context: &Context, table: &Table) -> Result<Vec<Interval>> {
        let start =
            times::column_name(table, "start_column", self.start_column.as_deref(), &["start_s", "start_time"])?;
        let stop = times::column_name(table, "stop_column", self.stop_column.as_deref(), &["stop_s", "stop_time"])?;
        let (starts_s, stops_s) =
            (times::seconds(table, "start_column", start)?, times::seconds(table, "stop_column", stop)?);
        let (rows, mut found) = (self.filter.rows(context, table)?, Vec::new());
        for &row in &rows {
            let interval = Interval { start_s: starts_s[row], stop_s: stops_s[row] };
            if interval.duration_s() < 0.0 {
                let [start_s, stop_s] = [interval.start_s, interval.stop_s].map(text::number);
                bail!("`intervals`, row {}: `{stop}` ({stop_s}) is before `{start}` ({start_s})", row + 1);
            }
            found.extend(Some(interval).filter(|interval| !interval.duration_s().is_nan()));
        }
        if found.len() < rows.len() {
            let all = text::count(rows.len(), "row");
            context.note(format!("left out {} of {all}, which lack `{start}` or `{stop}`", rows.len() - found.len()));
        }
        Ok(intervals::union(found))
    }
}

/// Warns of intervals that lie wholly outside the recording, which suggests another clock or another unit of time.
///
/// A recording that has been restricted before is expected to miss some intervals, so it gets only a note.
fn report_intervals_beyond(context: &Context, recording: &Recording, given: &[Interval]) -> Result<()> {
    let span = recording.span();
    let beyond = given.iter().filter(|own| own.stop_s <= span.start_s || own.start_s > span.stop_s).count();
    if beyond > 0 && span.duration_s() > 0.0 {
        let fate = match recording.clock.stop_s {
            Some(_) => "They are left out",
            None => "It states no `stop_s`, so those after its last spike count as silence",
        };
        let message = format!(
            "{beyond} of the {} lie outside the recording, which runs from {} to {} s. {fate}",
            text::count(given.len(), "interval"),
            text::rounded(span.start_s, 6),
            text::rounded(span.stop_s, 6)
        );
        let is_expected = beyond < given.len() && context.optional_table("recording", "intervals")?.is_some();
        if is_expected { context.note(message) } else { context.warn(message) }
    }
    Ok(())
}
