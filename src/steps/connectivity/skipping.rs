//! The keys with which `reconstruct` and `msgcm` leave out network bursts and the responses to a stimulus.
//!
//! Neurons that respond to a common input with different latencies look as if one drove the other.

use anyhow::{Context as _, Result, bail};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::kind::{Context, Input, Mistake};
use crate::neuro::connectivity::fast_bursts::fast_bursts;
use crate::neuro::intervals::{self, Interval};
use crate::neuro::recording::Recording;
use crate::steps::shared::times::EVENT_COLUMNS;
use crate::text;

pub const EVENTS: Input = Input {
    key: "events",
    about: "A table with the time of each stimulus. The responses to them are left out, for `skip_window_s`.",
    tables: &[],
    required: false,
};

const DEFAULT_WINDOW_S: [f64; 2] = [0.0, 0.1];

// A doc comment here would be added to the description of the steps that hold these keys.
#[derive(Deserialize, JsonSchema)]
pub struct Skipping {
    /// Leaves out fast network bursts: the time within 40 ms of any 20 ms in which a large share of the neurons fire.
    #[schemars(extend("default" = false))]
    pub skip_bursts: bool,
    /// The column of `events` that holds their times, in seconds. By default it is `time_s`, `start_s` or `start_time`.
    time_column: Option<String>,
    /// The time that is left out around each of `events`, as [from, to] in seconds. By default it is [0, 0.1].
    #[schemars(length(min = 2, max = 2))]
    skip_window_s: Option<Vec<f64>>,
}

impl Skipping {
    pub fn mistakes(&self) -> Vec<Mistake> {
        let [from_s, to_s] = self.window_s();
        let mistake = || Mistake::new("skip_window_s", "`skip_window_s` must end after it starts, as in [0, 0.1]");
        (from_s >= to_s).then(mistake).into_iter().collect()
    }

    /// Makes a gap in the recording for each burst and each response that is to be left out.
    pub fn apply(&self, context: &Context, recording: &mut Recording) -> Result<()> {
        if self.skip_bursts {
            let bursts = fast_bursts(recording)?;
            leave_out(context, recording, "`skip_bursts`", &text::count(bursts.len(), "burst"), bursts);
        }
        let responses = self.responses(context)?;
        if context.has(EVENTS.key) {
            leave_out(context, recording, "`events`", &text::count(responses.len(), "response"), responses);
        }
        Ok(())
    }

    /// Warns if some links were found although fast bursts, which were not left out, hold much of the activity.
    pub fn warn_of_bursts(&self, context: &Context, recording: &Recording, links: usize) {
        const NOTABLE_SHARE: f64 = 0.2;
        if self.skip_bursts || links == 0 {
            return;
        }
        let spikes_in =
            |burst: &Interval| recording.trains.iter().map(|train| burst.places(&train.times_s).len()).sum::<usize>();
        if fast_bursts(recording).unwrap_or_default().iter().map(spikes_in).sum::<usize>() as f64
            > NOTABLE_SHARE * recording.spike_count() as f64
        {
            context.warn(
                "many of the spikes lie in network bursts, whose order of firing can pass for synapses; \
                 see which links remain with `skip_bursts = true`",
            );
        }
    }

    /// The interval to leave out around each row of `events` that has a time.
    pub fn responses(&self, context: &Context) -> Result<Vec<Interval>> {
        if !context.has(EVENTS.key) {
            if self.time_column.is_some() || self.skip_window_s.is_some() {
                context.warn("`time_column` and `skip_window_s` are not used without the input `events`");
            }
            return Ok(Vec::new());
        }
        let table = context.table(EVENTS.key, "table")?;
        let usual = || EVENT_COLUMNS.into_iter().find(|name| table.get(name).is_some());
        let Some(column) = self.time_column.as_deref().or_else(usual) else {
            let names = text::list(table.names().map(|name| format!("`{name}`")), 20);
            bail!("set `time_column` to the column of `events` that holds their times; it has {names}");
        };
        let times_s = table.numbers(column).context("the input `events`")?;
        if let Some(row) = times_s.iter().position(|time_s| time_s.is_infinite()) {
            bail!("the input `events`, row {}: `{column}` is infinite", row + 1);
        }
        let [from_s, to_s] = self.window_s();
        let window = |time_s: &f64| Interval { start_s: time_s + from_s, stop_s: time_s + to_s };
        Ok(times_s.iter().filter(|time_s| !time_s.is_nan()).map(window).collect())
    }

    fn window_s(&self) -> [f64; 2] {
        self.skip_window_s.as_deref().and_then(|window| window.try_into().ok()).unwrap_or(DEFAULT_WINDOW_S)
    }
}

/// Cuts `skipped` out of the recording, and reports how much time was lost. In the message, `cause` names the key and
/// `what` counts the intervals.
fn leave_out(context: &Context, recording: &mut Recording, cause: &str, what: &str, skipped: Vec<Interval>) {
    let (span, before_s, is_given) = (recording.span(), recording.duration_s(), !skipped.is_empty());
    let skipped = intervals::intersection(&intervals::union(skipped), &[span]);
    if skipped.is_empty() {
        return match is_given {
            true => context.warn(format!("{cause} leaves out nothing, since no time of it lies within the recording")),
            false => context.note(format!("{cause} leaves out nothing")),
        };
    }
    recording.restrict(&intervals::union(intervals::complement(span, &skipped)));
    let percent = 100.0 * (1.0 - recording.duration_s() / before_s);
    let message = format!("{cause} leaves out {what}, which is {percent:.1}% of the recorded time");
    if percent > 50.0 { context.warn(message) } else { context.note(message) }
}
