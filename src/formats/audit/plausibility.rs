//! Warns of spikes and traces that are implausible as a recording, and so were probably misread.

use std::collections::HashMap;
use std::ops::Range;

use anyhow::Result;

use crate::formats::arrays::values::Values;
use crate::formats::log::Log;
use crate::neuro::recording::{Recording, Train};
use crate::table::array::{BlockReader, Order};
use crate::text;

/// The fewest frames in which a trace can count as a ramp. A shorter one may rise throughout by chance.
const MIN_RAMP_FRAMES: usize = 6;

/// A large array that stays in its file is checked in this many stretches of this many frames.
const STRETCHES: usize = 16;
const STRETCH_FRAMES: usize = 1024;

/// A whole trace is read from its file in blocks of this many frames.
const MAX_BLOCK_FRAMES: usize = 1 << 20;

/// Few neurons fire faster than this throughout a recording.
const MAX_SUSTAINED_HZ: f64 = 50.0;

/// The refractory period: no neuron fires twice within this time.
const REFRACTORY_S: f64 = 0.001;

/// Warns of names that differ only in characters that cannot be seen, or in case.
pub fn names(names: &[String], log: &dyn Log) {
    let is_visible = |character: &char| {
        !character.is_whitespace()
            && !character.is_control()
            && !matches!(character, '\u{AD}' | '\u{2060}' | '\u{FEFF}')
            && !matches!(character, '\u{200B}'..='\u{200F}' | '\u{202A}'..='\u{202E}')
    };
    let plain =
        |character: char| if matches!(character, '\u{2010}'..='\u{2015}' | '\u{2212}') { '-' } else { character };
    let mut seen: HashMap<String, &String> = HashMap::new();
    let pairs: Vec<String> = (names.iter())
        .filter_map(|name| {
            let earlier =
                seen.insert(name.chars().filter(is_visible).map(plain).flat_map(char::to_lowercase).collect(), name)?;
            Some(format!("`{}` and `{}`", earlier.escape_default(), name.escape_default()))
        })
        .collect();
    if !pairs.is_empty() {
        let pairs = text::list(pairs, 5);
        log.warn(format!(
            "some names differ only in case, spaces or invisible characters, and are read as different neurons: {pairs}"
        ));
    }
}

/// Warns if all neurons fire at the same times, or if the only neuron often violates the refractory period.
pub fn spikes(recording: &Recording, log: &dyn Log) {
    names(&recording.neurons.names, log);
    let active: Vec<&Train> = recording.trains.iter().filter(|train| !train.times_s.is_empty()).collect();
    if let [first, others @ ..] = &active[..]
        && !others.is_empty()
        && first.times_s.len() >= 3
        && others.iter().all(|other| other.times_s == first.times_s)
    {
        log.warn(format!(
            "all {} neurons fire at the same {} times, as if the rows were frames and not spikes; for traces, \
             use `read-traces`",
            active.len(),
            first.times_s.len()
        ));
    }
    // The refractory test is skipped for frames of 1 ms or more, since spikes in one frame share a time.
    if let ([only], false) =
        (&recording.trains[..], recording.clock.frame_s.is_some_and(|frame_s| frame_s >= REFRACTORY_S))
    {
        // Rounding can give two spikes of one neuron the same time, so equal times count only at an implausible rate.
        let span_s = only.times_s.last().zip(only.times_s.first()).map_or(0.0, |(last_s, first_s)| last_s - first_s);
        let is_fast = only.times_s.len() as f64 > MAX_SUSTAINED_HZ * span_s;
        let gaps_s = only.times_s.windows(2).map(|pair| pair[1] - pair[0]);
        let short = gaps_s.filter(|&gap_s| gap_s < REFRACTORY_S && (gap_s > 0.0 || is_fast)).count();
        if short >= 10 && short * 25 > only.times_s.len() {
            log.warn(format!(
                "all {} spikes are read as one neuron, but {short} of them follow another within 1 ms; the \
                 neuron of each may be in another file or column, or the unit of time may be wrong",
                only.times_s.len()
            ));
        }
    }
}

/// Warns of trains whose values, in the order of the file, fall about as often as they rise.
pub fn order_of_trains(trains: &[Vec<f64>], log: &dyn Log) {
    let steps = || trains.iter().flat_map(|train| train.windows(2));
    let (rises, falls) =
        (steps().filter(|pair| pair[0] < pair[1]).count(), steps().filter(|pair| pair[0] > pair[1]).count());
    if falls >= 10 && 2 * falls > rises {
        log.warn(
            "the values of each train go up and down, so they may not be spike times; for traces, use `read-traces`"
                .to_owned(),
        );
    }
}

/// Warns of the traces that are a ramp, a constant or the mean of the others.
pub fn traces(neurons: &[String], values: &Values, log: &dyn Log) -> Result<()> {
    names(neurons, log);
    let (count, frames) = (values.count(), values.frames());
    if frames < MIN_RAMP_FRAMES && count >= 5 * frames.max(2) {
        let frames = text::count(frames, "frame");
        log.warn(format!(
            "there are {count} neurons and only {frames}, as if the table lay on its side; `neurons_in` turns it"
        ));
    }
    let mut trends = vec![Trend::default(); count];
    let mut means = Vec::new();
    for (number, stretch) in stretches(values).enumerate() {
        let values = values.read(stretch)?;
        trends.iter_mut().zip(&values).for_each(|(trend, values)| trend.extend(values));
        if number == 0 {
            means = means_of_the_others(&values);
        }
        if trends.iter().all(|trend| trend.rises > 0 && trend.falls > 0) {
            break;
        }
    }
    // A trace with rare events may look constant in the sampled stretches. One that is contiguous in its file is cheap
    // to read whole.
    if let Values::InFile(channels) = values
        && channels.array.order == Order::ByChannel
        && is_sampled(values)
    {
        let mut reader = BlockReader::open(channels)?;
        for (place, trend) in trends.iter_mut().enumerate() {
            for first in (0..frames).step_by(MAX_BLOCK_FRAMES) {
                if !trend.is_constant() {
                    break;
                }
                trend.extend(&reader.traces(place..place + 1, first..frames.min(first + MAX_BLOCK_FRAMES))?[0]);
            }
        }
    }
    let named = |test: &dyn Fn(usize) -> bool| -> Vec<&String> {
        (0..count).filter(|&place| test(place)).map(|place| &neurons[place]).collect()
    };
    let quoted = |names: &[&String]| text::quoted_list(names.iter(), 10);
    if let ramps @ [first, ..] = &named(&|place| trends[place].is_ramp())[..] {
        let label = if first.parse::<usize>().is_ok() { first.to_string() } else { format!("{first:?}") };
        log.warn(format!(
            "the trace of {} goes only one way, as a clock or a counter does; if it is the time, set \
             `time_column = {label}`, and otherwise leave it out with `select`",
            quoted(ramps)
        ));
    }
    let constants = named(&|place| frames >= MIN_RAMP_FRAMES && trends[place].is_constant());
    if !constants.is_empty() {
        let extent = if is_sampled(values) { " wherever it was looked at" } else { ", so it holds no activity" };
        log.warn(format!("the trace of {} is constant{extent}", quoted(&constants)));
    }
    if let averages @ [_] = &named(&|place| means.contains(&place))[..] {
        log.warn(format!("the trace of {} is the mean of the others; leave it out with `select`", quoted(averages)));
    }
    Ok(())
}

/// Whether the array is so large that only some stretches of it are checked.
fn is_sampled(values: &Values) -> bool {
    matches!(values, Values::InFile(channels) if channels.array.bytes() > 32e6)
}

/// The frames to look at, in order: all of them, unless that would mean reading a large file.
fn stretches(values: &Values) -> impl Iterator<Item = Range<usize>> {
    let frames = values.frames();
    let step = if is_sampled(values) { STRETCH_FRAMES.max(frames / STRETCHES) } else { STRETCH_FRAMES };
    (0..frames).step_by(step).map(move |first| first..frames.min(first + STRETCH_FRAMES))
}

/// Counts the steps in which a trace rises, falls or stays level. Missing frames are skipped.
#[derive(Clone, Default)]
struct Trend {
    last: Option<f64>,
    rises: usize,
    falls: usize,
    stays: usize,
}

impl Trend {
    fn extend(&mut self, values: &[f64]) {
        for &value in values.iter().filter(|value| !value.is_nan()) {
            if let Some(last) = self.last.replace(value) {
                // In noise, a branch on the direction would be mispredicted at every second step.
                self.rises += usize::from(value > last);
                self.falls += usize::from(value < last);
                self.stays += usize::from(value == last);
            }
        }
    }

    /// Whether the trace is monotonic. A falling ramp must be longer than a rising one, since one calcium transient can
    /// decay throughout a short recording.
    fn is_ramp(&self) -> bool {
        (self.falls == 0 && self.rises + 1 >= MIN_RAMP_FRAMES)
            || (self.rises == 0 && self.stays == 0 && self.falls >= 3 * MIN_RAMP_FRAMES)
    }

    fn is_constant(&self) -> bool {
        self.stays > 0 && self.rises + self.falls == 0
    }
}

/// The indices of the traces that equal the mean of all the others, to within 1% of their own total variation.
fn means_of_the_others(traces: &[Vec<f64>]) -> Vec<usize> {
    let frames = traces.first().map_or(0, Vec::len);
    if traces.len() < 3 || frames < MIN_RAMP_FRAMES {
        return Vec::new();
    }
    // A trace that is the mean of the others is the mean of all.
    let mut mean = vec![0.0; frames];
    traces
        .iter()
        .for_each(|trace| mean.iter_mut().zip(trace).for_each(|(mean, value)| *mean += value / traces.len() as f64));
    let is_mean = |trace: &[f64]| {
        let misfit: f64 = trace.iter().zip(&mean).map(|(value, mean)| (value - mean).abs()).sum();
        100.0 * misfit < trace.windows(2).map(|pair| (pair[1] - pair[0]).abs()).sum()
    };
    (0..traces.len()).filter(|&place| is_mean(&traces[place])).collect()
}
