//! The `astrocyte` step.

mod input;
mod tables;

use std::collections::BTreeMap;

use anyhow::{Result, bail};
use schemars::JsonSchema;
use serde::Deserialize;

use super::{MANY_UPDATES, MAX_UPDATES};
use crate::kind::{Context, Input, Mistake, Output, Outputs, StepKind};
use crate::neuro::astrocyte::tree::Tree;
use crate::neuro::astrocyte::{Bursts, Model, Timing};
use crate::steps::shared::recording;
use crate::steps::shared::seed::Seed;
use crate::text;
use input::{Protocol, Stimulus};

const DEFAULT_DURATION_S: f64 = 60.0;
/// The shortest time step, in seconds. Constants that would need a shorter one to stay stable are refused.
const SHORTEST_STEP_S: f64 = 1e-5;
/// A cell whose calcium moves by more than this without input, in µM, is not at rest.
const MAX_RESTING_DRIFT_UM: f64 = 1e-3;

/// Simulates calcium waves in a branched astrocyte, and the neurons that it makes fire together.
///
/// This is the network of Polykretis, Ivanov and Michmizos (2018). Bursts at its synapses release glutamate onto the
/// astrocyte's tips, which sit in microdomains A, B, C and so on. Each peak of calcium in a tip sends a slow inward
/// current into that synapse's neuron. Synapses and neurons are called A0, A1 and so on, and other steps can take this
/// one as a recording of the neurons. The input is one of `protocol`, `stimuli` and `recording`; by default, the
/// protocol `three`.
#[derive(Deserialize, JsonSchema)]
pub struct Astrocyte {
    /// One of the paper's experiments. Each active synapse gets 30 bursts.
    protocol: Option<Protocol>,
    /// Your own bursts, as `{ microdomain = "A", synapses = [0, 1, 2], start_s = 0, bursts = 30 }`. An empty list gives
    /// no input.
    stimuli: Option<Vec<Stimulus>>,
    /// The length of the run, in seconds. By default 60, or the length of `recording`.
    #[schemars(range(min = 0.01, max = 1e7))]
    duration_s: Option<f64>,
    /// Fixes the times of the spikes within the bursts.
    seed: Seed,
    #[serde(flatten)]
    bursts: Bursts,
    /// The number of microdomains. They leave the thick branch in pairs, from its far end inward.
    #[schemars(range(min = 1, max = 500), extend("default" = 7))]
    microdomains: usize,
    /// The number of synapses, and of neurons, in each microdomain.
    #[schemars(range(min = 1, max = 500), extend("default" = 7))]
    synapses: usize,
    /// The share by which the sides of the perisynaptic processes differ from 2.5 µm. In each microdomain they grow
    /// evenly from the first synapse to the last.
    #[schemars(range(min = 0, max = 0.5), extend("default" = 0))]
    process_spread: f64,
    /// Text to write beside some compartments in a drawing, such as `{ "A.thin4" = "B" }`. With it, `morphology` has a
    /// column `label`.
    labels: Option<BTreeMap<String, String>>,
    /// The time step of the synapses and the neurons, in milliseconds.
    #[schemars(range(min = 0.01, max = 1), extend("default" = 1))]
    dt_ms: f64,
    /// How many steps of `dt_ms` make one step of the astrocyte. That step is subdivided if the constants need a
    /// shorter one to stay stable.
    #[schemars(range(min = 1, max = 100), extend("default" = 10))]
    stride: usize,
    /// The time between the rows of `calcium`, `glutamate` and `currents`, in seconds, rounded to whole steps of the
    /// astrocyte.
    #[schemars(range(max = 1e7), extend("exclusiveMinimum" = 0, "default" = 0.1))]
    sample_s: f64,
    /// The calcium at which a wave counts as having arrived, in µM.
    #[schemars(extend("exclusiveMinimum" = 0, "default" = 0.4))]
    wave_um: f64,
    #[serde(flatten)]
    model: Model,
}

impl StepKind for Astrocyte {
    const KIND: &'static str = "astrocyte";
    const INPUTS: &'static [Input] = &[recording::input(
        "recording",
        "Presynaptic spikes. Its first neuron drives synapse A0, its second A1, and so on; its start is time 0.",
    )
    .optional()];
    const OUTPUTS: &'static [Output] = tables::OUTPUTS;
    const VIEWS: &'static str = r#"
        [[report]]
        table = "summary"
        columns = ["active_synapses", "reach", "onset_s", "soma_onset_s", "neurons_with_sic", "synchrony", "synchrony_off"]

        [[report]]
        table = "calcium"
        figure = "heatmap"
        x = "time_s"
        y = "compartment"
        color = "ca_um"

        [[report]]
        table = "spikes"
        figure = "raster"
    "#;

    fn mistakes(&self) -> Vec<Mistake> {
        let mut mistakes = self.input_mistakes();
        let mut refuse =
            |is_wrong: bool, key, message: &str| mistakes.extend(is_wrong.then(|| Mistake::new(key, message)));
        let neurons = &self.model.postsynaptic;
        refuse(neurons.tau_rise >= neurons.tau_decay, "tau_rise", "`tau_rise` must be below `tau_decay`");
        refuse(
            self.bursts.burst_ms > self.bursts.burst_period_ms,
            "burst_ms",
            "`burst_ms` is above `burst_period_ms`, so bursts would overlap",
        );
        let tree = self.tree();
        let drawn: Vec<String> = self.labels.iter().flat_map(|_| tree.strokes()).map(|stroke| stroke.name).collect();
        for name in self.labels.iter().flat_map(BTreeMap::keys).filter(|name| !drawn.contains(name)) {
            let hint = text::suggest(name, drawn.iter().map(String::as_str));
            mistakes.push(Mistake::new("labels", format!("the drawing has no compartment `{name}`; {hint}")));
        }
        mistakes.extend(self.size_mistake(&tree, &self.timing(self.duration_s.unwrap_or(DEFAULT_DURATION_S))));
        mistakes
    }

    fn run(&self, context: &Context) -> Result<Outputs> {
        let recording = context.has("recording").then(|| recording::read(context, "recording")).transpose()?;
        let duration_s =
            self.duration_s.or(recording.as_ref().map(|own| own.duration_s())).unwrap_or(DEFAULT_DURATION_S);
        let (tree, timing) = (self.tree(), self.timing(duration_s));
        if let Some(mistake) = self.size_mistake(&tree, &timing) {
            bail!(mistake.message);
        }
        context.reserve("duration_s", self.bytes(&tree, &timing))?;
        if self.updates(&tree, &timing) > MANY_UPDATES {
            context.announce("an astrocyte of this size and duration will take minutes or more");
        }
        let input = match &recording {
            Some(recording) => self.recorded_input(recording, &timing, context)?,
            None => self.burst_input(&timing, context)?,
        };
        let substeps = self.model.substeps(&tree, &timing);
        if substeps > 1 {
            let keys = quoted(self.model.longest_step(&tree).1);
            context.note(format!(
                "each step of the astrocyte is taken in {substeps} parts, to stay stable at this {keys}"
            ));
        }
        let run = self.model.simulate(&tree, &input, &timing, self.wave_um, &|done| context.progress(done));
        if run.resting_drift_um > MAX_RESTING_DRIFT_UM {
            context.warn(format!(
                "with these constants the astrocyte does not come to rest: without input its calcium still moves by \
                 {:.3} µM, so waves need not come from the synapses",
                run.resting_drift_um
            ));
        }
        if run.courses.iter().any(|course| course.onset_step == Some(0)) {
            context.warn("with these constants calcium is at `wave_um` before any input, so `onset_s` marks no wave");
        }
        Ok(tables::Tables { model: &self.model, tree: &tree, timing: &timing, run: &run, labels: self.labels.as_ref() }
            .outputs(context))
    }
}

impl Astrocyte {
    fn tree(&self) -> Tree {
        Tree::new(self.microdomains, self.synapses, self.process_spread)
    }

    fn timing(&self, duration_s: f64) -> Timing {
        let tick_s = self.dt_ms / 1000.0;
        let step_s = tick_s * self.stride as f64;
        Timing {
            tick_s,
            ticks_per_step: self.stride,
            steps_per_sample: ((self.sample_s / step_s).round() as usize).max(1),
            // The upper bound is far beyond what `size_mistake` lets through, and keeps the arithmetic in range.
            steps: (duration_s / step_s - 1e-6).ceil().clamp(1.0, 1e15) as usize,
        }
    }

    fn size_mistake(&self, tree: &Tree, timing: &Timing) -> Option<Mistake> {
        let (step_s, keys) = self.model.longest_step(tree);
        if step_s < SHORTEST_STEP_S {
            let message = format!(
                "at this {} the equations would be stable only in steps of {step_s:.1e} s, and the shortest is \
                 {SHORTEST_STEP_S:e} s",
                quoted(keys)
            );
            return Some(Mistake::new(keys[0], message));
        }
        let too_long = || Mistake::new("duration_s", "the run would take days; lower `duration_s`");
        Mistake::if_too_large("duration_s", self.bytes(tree, timing))
            .or_else(|| (self.updates(tree, timing) > MAX_UPDATES).then(too_long))
    }

    fn updates(&self, tree: &Tree, timing: &Timing) -> f64 {
        let per_step = tree.compartments.len() * self.model.substeps(tree, timing) + tree.tips().count() * self.stride;
        per_step as f64 * timing.steps as f64
    }

    /// The memory for the sampled tables and for the spikes on both sides of the synapses.
    fn bytes(&self, tree: &Tree, timing: &Timing) -> f64 {
        const RATE_FROM_SICS_HZ: f64 = 20.0;
        let firing_hz = self.model.postsynaptic.steady_rate_hz(self.synapses, timing.tick_s) + RATE_FROM_SICS_HZ;
        let spikes = (self.bursts.burst_rate_hz + firing_hz) * timing.steps as f64 * timing.step_s();
        100.0 * tree.compartments.len() as f64 * timing.samples() as f64 + 48.0 * tree.tips().count() as f64 * spikes
    }
}

fn quoted(keys: &[&str]) -> String {
    text::list(keys.iter().map(|key| format!("`{key}`")), keys.len())
}
