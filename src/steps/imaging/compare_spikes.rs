//! The `compare-spikes` step.

use std::collections::{HashMap, HashSet};

use anyhow::{Result, bail, ensure};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::kind::{Context, Input, Output, Outputs, StepKind};
use crate::neuro::detection::scores::{Comparison, Score};
use crate::neuro::intervals::{self, Interval};
use crate::neuro::recording::{Recording, Train};
use crate::steps::shared::recording;
use crate::table::{Column, Table};
use crate::text;

/// Scores detected spikes against the true ones, neuron by neuron.
///
/// Neurons are matched by name, or with each other if each side has only one. Only the time that both recordings cover
/// counts. `correlation` weighs spikes by their amplitude, so one large event can account for a whole burst.
/// `precision` and `recall` match spikes one to one, so there it cannot. The table `events` asks only whether detected
/// events and true bursts coincide.
#[derive(Deserialize, JsonSchema)]
pub struct CompareSpikes {
    /// The SD of the Gaussian that smooths both trains for `correlation`, in seconds.
    #[schemars(range(min = 1e-6, max = 1e6), extend("default" = 0.2))]
    smooth_s: f64,
    /// How far a detected spike may be from a true one and still count for `precision` and `recall`, in seconds. By
    /// default, `smooth_s`.
    #[schemars(range(min = 0))]
    tolerance_s: Option<f64>,
}

/// A neuron's name, its detected spikes and its true ones.
type Pair<'a> = (&'a str, &'a Train, &'a Train);

static SILENT: Train = Train { times_s: Vec::new(), amplitudes: None };

impl StepKind for CompareSpikes {
    const KIND: &'static str = "compare-spikes";
    const INPUTS: &'static [Input] =
        &[recording::input("recording", "The detected spikes."), recording::input("reference", "The true spikes.")];
    const OUTPUTS: &'static [Output] = &[
        Output::new(
            "scores",
            "One row per neuron: `neuron`, `correlation` (Pearson's, of the smoothed trains), `precision`, `recall`, and the counts `detected_spikes`, `true_spikes`, `matched_spikes`.",
        ),
        Output::new(
            "events",
            "One row per neuron: `neuron`, `precision` (the share of detected spikes that are within `tolerance_s` of a true one), `recall` (the share of true bursts as near a detected spike), their harmonic mean `f1`, and the counts `events` and `bursts`. True spikes that follow each other within `tolerance_s` are one burst.",
        ),
    ];
    const VIEWS: &'static str = r#"
        [[report]]
        table = "scores"
    "#;

    fn run(&self, context: &Context) -> Result<Outputs> {
        let (detected, truth) = (recording::read(context, "recording")?, recording::read(context, "reference")?);
        let pairs = pairs(context, &detected, &truth)?;
        let comparison = self.comparison(&detected, &truth)?;
        context.reserve("smooth_s", 16.0 * comparison.bins() * pairs.len().min(rayon::current_num_threads()) as f64)?;
        let scores: Vec<Score> = pairs.par_iter().map(|(_, found, actual)| comparison.score(found, actual)).collect();

        let undefined = pairs.iter().zip(&scores).filter(|(_, score)| score.correlation.is_nan());
        let undefined = text::list(undefined.map(|((name, ..), _)| name), 10);
        if !undefined.is_empty() {
            context.warn(format!(
                "`correlation` is null, and left out of means, for neurons silent on a side: {undefined}"
            ));
        }
        let outside = pairs.iter().zip(&scores).map(|((.., actual), score)| actual.times_s.len() - score.actual).sum();
        if outside > 0 {
            let spikes = text::count(outside, "true spike");
            context.note(format!("left out {spikes} from outside the time that both recordings cover"));
        }
        let share = |of: fn(&Score) -> usize| {
            Column::floats(scores.iter().map(|score| score.matched as f64 / of(score) as f64))
        };
        let table = Table::new()
            .with("neuron", Column::texts(pairs.iter().map(|(name, ..)| name)))
            .with("correlation", Column::floats(scores.iter().map(|score| score.correlation)))
            .with("precision", share(|score| score.detected))
            .with("recall", share(|score| score.actual))
            .with("detected_spikes", Column::counts(scores.iter().map(|score| score.detected)))
            .with("true_spikes", Column::counts(scores.iter().map(|score| score.actual)))
            .with("matched_spikes", Column::counts(scores.iter().map(|score| score.matched)));
        let events = Table::new()
            .with("neuron", Column::texts(pairs.iter().map(|(name, ..)| name)))
            .with("precision", Column::floats(scores.iter().map(Score::event_precision)))
            .with("recall", Column::floats(scores.iter().map(Score::event_recall)))
            .with("f1", Column::floats(scores.iter().map(Score::event_f1)))
            .with("events", Column::counts(scores.iter().map(|score| score.detected)))
            .with("bursts", Column::counts(scores.iter().map(|score| score.bursts)));
        Ok(vec![("scores", table), ("events", events)])
    }
}

impl CompareSpikes {
    fn comparison(&self, detected: &Recording, truth: &Recording) -> Result<Comparison> {
        let start_s = detected.clock.start_s.max(truth.clock.start_s);
        let stated_s = [detected.clock.stop_s, truth.clock.stop_s].into_iter().flatten().reduce(f64::min);
        let last_s = [detected.last_spike_s(), truth.last_spike_s()].into_iter().flatten().reduce(f64::max);
        let stop_s = stated_s.or(last_s).unwrap_or(start_s);
        if stop_s < start_s {
            let (start_s, stop_s) = (text::number(start_s), text::number(stop_s));
            bail!(
                "`recording` and `reference` share no time: one ends at {stop_s} s, and the other starts at {start_s} s"
            );
        }
        let span = Interval { start_s, stop_s };
        let gaps = intervals::union(detected.gaps.iter().chain(&truth.gaps).copied().collect());
        let mut intervals = intervals::complement(span, &intervals::intersection(&gaps, &[span]));
        if !gaps.is_empty() {
            intervals.retain(|interval| interval.duration_s() > 0.0);
            ensure!(!intervals.is_empty(), "`recording` and `reference` share no time: their intervals do not overlap");
        }
        Ok(Comparison { intervals, smooth_s: self.smooth_s, tolerance_s: self.tolerance_s.unwrap_or(self.smooth_s) })
    }
}

fn pairs<'a>(context: &Context, detected: &'a Recording, truth: &'a Recording) -> Result<Vec<Pair<'a>>> {
    let (names, true_names) = (&detected.neurons.names, &truth.neurons.names);
    if let ([name], [_]) = (&names[..], &true_names[..]) {
        return Ok(vec![(name, &detected.trains[0], &truth.trains[0])]);
    }
    let actual: HashMap<&String, &Train> = true_names.iter().zip(&truth.trains).collect();
    let mut pairs: Vec<Pair> = (names.iter().zip(&detected.trains))
        .filter_map(|(name, train)| Some((name.as_str(), train, *actual.get(name)?)))
        .collect();
    if pairs.is_empty() && !names.is_empty() {
        let (names, true_names) = (text::list(names, 5), text::list(true_names, 5));
        bail!(
            "`recording` and `reference` have no neuron in common: the first has {names}; the second has {true_names}"
        );
    }
    let known: HashSet<&String> = names.iter().collect();
    let mut unpaired: Vec<&String> = names.iter().filter(|name| !actual.contains_key(name)).collect();
    // A bare list of spikes does not mention the neurons in which nothing was detected, and those are misses.
    let lists_neurons = context.optional_table("recording", "neurons")?.is_some();
    for (name, train) in true_names.iter().zip(&truth.trains).filter(|(name, _)| !known.contains(name)) {
        if lists_neurons { unpaired.push(name) } else { pairs.push((name, &SILENT, train)) }
    }
    if !unpaired.is_empty() {
        context.warn(format!("neurons that are on one side only are not scored: {}", text::list(unpaired, 10)));
    }
    Ok(pairs)
}
