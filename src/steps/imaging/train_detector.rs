//! The `train-detector` step.

use std::collections::HashMap;

use anyhow::{Context as _, Result, bail, ensure};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;

use super::model;
use crate::kind::{Context, Input, Mistake, Output, Outputs, Part, StepKind, Supplied};
use crate::neuro::detection::calcium;
use crate::neuro::detection::learned::{GroundTruth, training};
use crate::neuro::detection::series::frame_and_gaps;
use crate::neuro::recording::Recording;
use crate::neuro::statistics::mean;
use crate::neuro::traces::Traces;
use crate::steps::shared::columns::Filter;
use crate::steps::shared::seed::Seed;
use crate::steps::shared::{imaging, recording};
use crate::table::{Column, Table};
use crate::text;

/// Trains the network of `preprocess` with `method = "learned"` on fluorescence whose spikes are known.
///
/// It gathers every axis unless it has a `gather` of its own, and pairs the jobs of its two inputs by their labels.
/// Neurons are matched by name, or with each other if each side has only one. About half of the examples are simulated,
/// and all of them if there are no inputs. `where` chooses the neurons to learn from, by `neuron`, an axis or a field,
/// so that the others can test the result. The weights are the same for any number of threads.
#[derive(Deserialize, JsonSchema)]
pub struct TrainDetector {
    /// The number of updates of the weights. A thousand take about 6 s of one core.
    #[schemars(range(min = 1, max = 10_000_000), extend("default" = 6000))]
    steps: usize,
    /// The seed of the first weights, of the simulations and of the order of the examples.
    seed: Seed,
    #[serde(flatten)]
    filter: Filter,
}

/// Each row of the output `training` is the mean of this many steps, since the loss of a single step is very noisy.
const STEPS_PER_ROW: usize = 50;
/// The approximate memory of the training examples that are held at one time.
const EXAMPLE_BYTES: f64 = 60e6;
const MAX_NAMES: usize = 10;

/// The training data collected so far, and the names of the neurons that had to be left out.
#[derive(Default)]
struct Collected {
    stretches: Vec<GroundTruth>,
    neurons: usize,
    unpaired: Vec<String>,
    unusable: Vec<String>,
}

impl StepKind for TrainDetector {
    const KIND: &'static str = "train-detector";
    const INPUTS: &'static [Input] = &[
        imaging::input("traces", "The fluorescence to learn from.").optional(),
        recording::input("reference", "The true spikes of the same neurons, on the same clock.").optional(),
    ];
    const OUTPUTS: &'static [Output] =
        &[model::OUTPUT, Output::new("training", "One row per 50 steps: the last `step`, and their mean `loss`.")];
    const GATHERS_ALL: bool = true;
    const VIEWS: &'static str = r#"
        [[report]]
        table = "training"
        figure = "line"
        x = "step"
        y = "loss"
    "#;

    fn mistakes(&self) -> Vec<Mistake> {
        self.filter.mistakes()
    }

    fn named_columns(&self) -> Vec<&str> {
        self.filter.names().collect()
    }

    fn run(&self, context: &Context) -> Result<Outputs> {
        let recorded = match (context.has("traces"), context.has("reference")) {
            (true, true) => self.recorded(context)?,
            (false, false) if self.filter.names().next().is_none() => Vec::new(),
            (false, false) => bail!("`where` chooses among the neurons of `traces`, which is not given"),
            _ => bail!("give both `traces` and `reference`, or neither to learn from simulations alone"),
        };
        context.reserve("steps", EXAMPLE_BYTES + 8.0 * self.steps as f64)?;
        let (network, losses) =
            training::train(&recorded, self.steps, self.seed.stream(), |done| context.progress(done));
        let rows = || losses.chunks(STEPS_PER_ROW);
        let training = Table::new()
            .with("step", Column::counts(rows().zip(0..).map(|(own, row)| row * STEPS_PER_ROW + own.len())))
            .with("loss", Column::floats(rows().map(mean)));
        Ok(vec![("model", model::table(&network)), ("training", training)])
    }
}

impl TrainDetector {
    /// The stretches of the chosen neurons that can be learnt from.
    fn recorded(&self, context: &Context) -> Result<Vec<GroundTruth>> {
        let (given, references) = (context.supplied("traces")?, context.supplied("reference")?);
        let is_filtered = self.filter.names().next().is_some();
        // The stacked table lists the neurons of each job in turn, so `first_row` tracks where each job's neurons
        // start.
        let chosen =
            is_filtered.then(|| self.filter.rows(context, &context.table("traces", "neurons")?)).transpose()?;
        let (mut collected, mut first_row) = (Collected::default(), 0);
        for part in &given.parts {
            let title = part.labels.iter().map(text::label).collect::<Vec<_>>().join(", ");
            let traces = context.with_part("traces", part, |context| imaging::open(context, "traces"))?;
            let is_chosen =
                |neuron: &usize| chosen.as_ref().is_none_or(|rows| rows.binary_search(&(first_row + neuron)).is_ok());
            let neurons: Vec<usize> = (0..traces.count()).filter(is_chosen).collect();
            first_row += traces.count();
            if neurons.is_empty() {
                continue;
            }
            let reference =
                partner(given, part, references)?.with_context(|| format!("`reference` has no job for {title}"))?;
            let truth = context.with_part("reference", reference, |context| recording::read(context, "reference"))?;
            context.reserve("traces", 8.0 * (neurons.len() * traces.frames()) as f64)?;
            collected.add(&*traces, &neurons, &truth, &title)?;
        }
        collected.finish(context)
    }
}

/// The job of `references` that has the same labels as `part`, which is a job of `given`.
fn partner<'a>(given: &Supplied, part: &Part, references: &'a Supplied) -> Result<Option<&'a Part>> {
    let label = |axis: &String| match given.axes.iter().position(|own| own == axis) {
        Some(place) => Ok(&part.labels[place]),
        None => {
            bail!("`reference` differs along the axis `{axis}` and `traces` does not, so a trace has several truths")
        }
    };
    let labels: Vec<&Value> = references.axes.iter().map(label).collect::<Result<_>>()?;
    Ok(references.parts.iter().find(|other| other.labels.iter().eq(labels.iter().copied())))
}

impl Collected {
    /// Adds some `neurons` of one job. `title` names the job in messages, and is empty if there is only one job.
    fn add(&mut self, traces: &dyn Traces, neurons: &[usize], truth: &Recording, title: &str) -> Result<()> {
        let (names, times_s) = (&traces.neurons().names, traces.times_s());
        let places: HashMap<&String, usize> = truth.neurons.names.iter().zip(0..).collect();
        let (frame_s, _) = frame_and_gaps(&times_s);
        for &neuron in neurons {
            let name = match (title, names.len()) {
                ("", _) => names[neuron].clone(),
                (_, 1) => title.to_owned(),
                _ => format!("{} of {title}", names[neuron]),
            };
            let is_alone = names.len() == 1 && places.len() == 1;
            let Some(place) = is_alone.then_some(0).or(places.get(&names[neuron]).copied()) else {
                self.unpaired.push(name);
                continue;
            };
            let mut trace = traces.trace(neuron)?;
            // Where the electrode was not recording, the lack of spikes means nothing.
            let unheard = trace.iter_mut().zip(&times_s).filter(|&(_, &time_s)| !covers(truth, time_s));
            unheard.for_each(|(value, _)| *value = f64::NAN);
            let (series, _) = calcium::series(&times_s, &trace, frame_s);
            let stretches = GroundTruth::stretches(&series, &truth.trains[place].times_s);
            if stretches.is_empty() {
                self.unusable.push(name);
            } else {
                self.neurons += 1;
                self.stretches.extend(stretches);
            }
        }
        Ok(())
    }

    fn finish(self, context: &Context) -> Result<Vec<GroundTruth>> {
        let mut faults = Vec::new();
        if !self.unpaired.is_empty() {
            faults.push(format!("`reference` has no neuron for {}", text::list(&self.unpaired, MAX_NAMES)));
        }
        if !self.unusable.is_empty() {
            faults.push(format!(
                "there is no stretch of {} s with {} true spikes and a frame every second in {}",
                GroundTruth::SHORTEST_S,
                GroundTruth::MIN_SPIKES,
                text::list(&self.unusable, MAX_NAMES)
            ));
        }
        ensure!(self.neurons + faults.len() > 0, "there is no neuron to learn from: `traces` has none that is chosen");
        ensure!(self.neurons > 0, "there is no neuron to learn from: {}", faults.join("; "));
        faults.into_iter().for_each(|fault| context.warn(format!("some neurons are left out: {fault}")));
        let minutes = self.stretches.iter().map(GroundTruth::duration_s).sum::<f64>() / 60.0;
        context.note(format!("it learns from {minutes:.1} minutes of {}", text::count(self.neurons, "neuron")));
        Ok(self.stretches)
    }
}

/// Whether a recording was running at `time_s`. A recording that states no stop is taken to go on for ever.
fn covers(recording: &Recording, time_s: f64) -> bool {
    let next_gap = recording.gaps.get(recording.gaps.partition_point(|gap| gap.stop_s <= time_s));
    (recording.clock.start_s..=recording.clock.stop_s.unwrap_or(f64::INFINITY)).contains(&time_s)
        && next_gap.is_none_or(|gap| time_s < gap.start_s)
}
