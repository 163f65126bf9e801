//! The output `quality` of `preprocess`, and its warnings about faulty traces and doubtful events.

use std::collections::HashMap;

use rayon::prelude::*;

use crate::kind::{Context, Output};
use crate::neuro::detection::amplitudes::typical_large;
use crate::neuro::detection::outcome::{Condition, Correction, Measurements, Outcome};
use crate::neuro::recording::Train;
use crate::table::{Column, Table};
use crate::text;

pub const OUTPUT: Output = Output::new(
    "quality",
    "One row per neuron: `neuron`, `spikes`, `noise` (its SD, in the units of `amplitude`), `decay_s`, `missing_frames`, `bleaching` (the fall of the baseline from the first fifth to the last: a share if the trace was turned into dF/F, and otherwise in the trace's units), `usable`.",
);

/// A fall of the baseline that is worth a warning, as a share of the brightness or in dF/F.
const NOTABLE_BLEACHING: f64 = 0.1;
const MAX_NAMES: usize = 10;
/// The fewest events whose amplitudes can justify a warning.
const MIN_EVENTS: usize = 5;

pub struct Quality<'a> {
    pub context: &'a Context<'a>,
    pub outcome: &'a Outcome,
}

impl Quality<'_> {
    pub fn table(&self) -> Table {
        let Outcome { recording, qualities, .. } = self.outcome;
        let found = |value: fn(&Measurements) -> Option<f64>| {
            Column::floats(qualities.iter().map(|trace_quality| trace_quality.measurements().and_then(value)))
        };
        Table::new()
            .with("neuron", Column::texts(&recording.neurons.names))
            .with("spikes", Column::counts(recording.trains.iter().map(|train| train.times_s.len())))
            .with("noise", found(|measurements| Some(measurements.noise)))
            .with("decay_s", found(|measurements| measurements.decay_s))
            .with("missing_frames", Column::counts(qualities.iter().map(|trace_quality| trace_quality.missing_frames)))
            .with("bleaching", found(|measurements| measurements.bleaching))
            .with("usable", Column::bools(qualities.iter().map(|trace_quality| trace_quality.measurements().is_some())))
    }

    /// Warns of flat, incomplete, bleaching and duplicated traces. `frames` is the length of a trace, and `if_faint` is
    /// advice to append to the warning about traces without a spike.
    pub fn warn_of_traces(&self, frames: usize, if_faint: &str) {
        let Outcome { qualities, correction, .. } = self.outcome;
        self.warn("flat traces give no spikes", |neuron| matches!(qualities[neuron].condition, Condition::Flat));
        self.warn("traces with nearly every frame missing give no spikes", |neuron| {
            matches!(qualities[neuron].condition, Condition::TooShort)
        });
        self.warn("frames that are 0 in a bright trace were taken as missing", |neuron| {
            qualities[neuron].blank_frames > 0
        });
        let most = qualities.iter().map(|trace_quality| trace_quality.missing_frames).max().unwrap_or(0);
        self.warn(
            &format!("missing frames (up to {most} of {frames}) were skipped, and no spike falls in one"),
            |neuron| qualities[neuron].missing_frames > 0,
        );
        self.advise("no spike stands out from the noise", if_faint, |_, amplitudes| amplitudes.is_empty());
        self.advise(
            "the baseline is too near 0 for dF/F, so amplitudes are in the trace's own units",
            "",
            |measurements, _| measurements.correction != *correction,
        );
        self.warn_of_bleaching();
        let copies = self.copies();
        if !copies.is_empty() {
            self.context
                .warn(format!("duplicated traces will look strongly linked: {}", text::list(copies, MAX_NAMES)));
        }
    }

    /// Warns of the two ways in which deconvolution gives false events.
    pub fn warn_of_false_events(&self) {
        self.advise(
            "the events may all be noise, since the trace rises no more steeply than it falls",
            "; `method = \"learned\"` tells a wandering background from spikes",
            |measurements, amplitudes| measurements.is_symmetric && amplitudes.len() >= MIN_EVENTS,
        );
        let small_share = |train: &Train| {
            let amplitudes = train.amplitudes.as_deref().unwrap_or_default();
            let limit = 0.2 * typical_large(amplitudes);
            let count = amplitudes.iter().filter(|&&amplitude| amplitude < limit).count();
            if count >= MIN_EVENTS { count as f64 / amplitudes.len() as f64 } else { 0.0 }
        };
        let shares: Vec<f64> = self.outcome.recording.trains.par_iter().map(small_share).collect();
        let what = "most events are under a fifth of the size of the large ones, and such events are often false";
        if let Some(text) = self.naming(what, |neuron| shares[neuron] > 0.5) {
            let text = text + "; `min_amplitude = 0.2` drops them, and `method = \"learned\"` gives fewer";
            // Even a clean trace leaves a few tiny events in the decay of each large one.
            if shares.iter().any(|&share| share > 0.7) { self.context.warn(text) } else { self.context.note(text) }
        }
    }

    /// Warns where `learned` has split a rate that never returns to 0 into back-to-back events. `frames` is the length
    /// of a trace.
    pub fn warn_of_unbroken_events(&self, frames: usize, frame_s: f64) {
        /// The approximate length of one such event.
        const EVENT_S: f64 = 0.2;
        self.advise(
            "events fill most of the time, so the neuron fires without a pause or its background wanders",
            "; look at its trace, and use `rates` in place of the events",
            |_, amplitudes| amplitudes.len() as f64 * EVENT_S.max(frame_s) > 0.6 * frames as f64 * frame_s,
        );
    }

    /// Warns where most spikes in a voltage trace barely pass the threshold. `by_chance` is the number of crossings
    /// expected from noise alone.
    pub fn warn_of_missed_spikes(&self, threshold_sd: f64, by_chance: f64) {
        self.advise(
            "most spikes barely pass the threshold, so others will have been missed",
            "; `lowpass_hz = 3000` lowers the noise",
            |measurements, amplitudes| {
                let near = amplitudes.iter().filter(|&&size| size < 1.25 * threshold_sd * measurements.noise).count();
                2 * near > amplitudes.len() && near as f64 >= MIN_EVENTS as f64 + 3.0 * by_chance
            },
        );
    }

    fn warn_of_bleaching(&self) {
        let falls = self
            .outcome
            .qualities
            .iter()
            .filter_map(|trace_quality| trace_quality.measurements())
            .filter(|own| bleaches(own));
        let largest = falls.filter_map(|measurements| measurements.bleaching).fold(0.0, f64::max);
        let (fall, advice) = match self.outcome.correction {
            Correction::Divide => (
                format!("{:.0}%", 100.0 * largest),
                "; if the baseline sinks because a background was subtracted, dF/F inflates late events, and \
                 `baseline = \"subtract\"` does not",
            ),
            _ => (format!("{largest:.2} in the units of the trace"), ""),
        };
        let remedy = match self.outcome.correction {
            Correction::Keep => "it was left in",
            _ => "it was corrected, but late spikes are harder to find",
        };
        let what = format!("bleaching or drift lowers the baseline by up to {fall}; {remedy}");
        self.advise(&what, advice, |measurements, _| bleaches(measurements));
    }

    fn warn(&self, what: &str, applies: impl Fn(usize) -> bool) {
        self.naming(what, applies).into_iter().for_each(|text| self.context.warn(text));
    }

    /// Warns of the usable traces for which `applies` holds, given their measurements and event amplitudes. The message
    /// is `what`, the neurons' names and `advice`.
    fn advise(&self, what: &str, advice: &str, applies: impl Fn(&Measurements, &[f64]) -> bool) {
        let Outcome { recording, qualities, .. } = self.outcome;
        let amplitudes = |neuron: usize| recording.trains[neuron].amplitudes.as_deref().unwrap_or_default();
        let passes =
            |neuron: usize| qualities[neuron].measurements().is_some_and(|own| applies(own, amplitudes(neuron)));
        self.naming(what, passes).into_iter().for_each(|text| self.context.warn(text + advice));
    }

    /// The text `what`, followed by the neurons to which it applies, if there are any.
    fn naming(&self, what: &str, applies: impl Fn(usize) -> bool) -> Option<String> {
        let names = &self.outcome.recording.neurons.names;
        let named: Vec<&String> = (0..names.len()).filter(|&neuron| applies(neuron)).map(|at| &names[at]).collect();
        let noun = if named.len() == 1 { "neuron" } else { "neurons" };
        (!named.is_empty()).then(|| format!("{what} ({noun} {})", text::list(named, MAX_NAMES)))
    }

    /// Gives "b is a copy of a" for each usable trace that equals an earlier one.
    fn copies(&self) -> Vec<String> {
        let mut firsts: HashMap<u64, &String> = HashMap::new();
        let named = self.outcome.recording.neurons.names.iter().zip(&self.outcome.qualities);
        let copies = named.filter_map(|(name, trace_quality)| {
            let first = *firsts.entry(trace_quality.measurements()?.fingerprint).or_insert(name);
            (first != name).then(|| format!("{name} is a copy of {first}"))
        });
        copies.collect()
    }
}

/// Whether the baseline falls enough for a warning. In a trace of arbitrary units, the fall must also exceed twice the
/// noise.
fn bleaches(measurements: &Measurements) -> bool {
    let is_share = measurements.correction == Correction::Divide;
    measurements.bleaching.is_some_and(|fall| fall > NOTABLE_BLEACHING && (is_share || fall > 2.0 * measurements.noise))
}
