//! The `pyramidal-cell` step.

mod sites;
mod tables;

use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::{Context as _, Result, ensure};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::Deserialize;

use super::{MANY_UPDATES, MAX_UPDATES};
use crate::formats::swc;
use crate::kind::{Context, File, Mistake, Output, Outputs, StepKind};
use crate::neuro::cell::morphology::{Morphology, Part};
use crate::neuro::cell::{Biophysics, Cell, Protocol, Response, stylised};
use crate::neuro::statistics::mean;
use crate::table::{Column, Table};
use crate::text;
use crate::text::encoding;
use sites::{Site, SynapseSite};
use tables::{decay, morphology_table};

const MAX_COMPARTMENTS: f64 = 1e6;
const BYTES_PER_COMPARTMENT: f64 = 200.0;
/// The channels' equations were fitted within this range, in mV.
const VALID_RANGE_MV: [f64; 2] = [-150.0, 100.0];

/// Simulates a pyramidal cell's response to steps of current into its soma, and how far a spike fades in its dendrites.
///
/// The cell is a cable of any shape, with sodium, delayed-rectifier, A-type, H, L-type and T-type channels and two
/// calcium-dependent potassium channels, as in hippocampal area CA1. It rests at −65 mV. `predict` can take this step
/// as its `cell`, and then uses its `decay`.
#[derive(Deserialize, JsonSchema)]
pub struct PyramidalCell {
    /// The morphology, as an SWC file. By default, a built-in cell with the proportions of a CA1 pyramidal cell.
    path: Option<File>,
    /// The file's unit of length, in µm: 0.001 for nanometres, or the size of a voxel.
    #[schemars(range(min = 1e-6, max = 1e6), extend("default" = 1))]
    unit_um: f64,
    /// Raises the file's smaller radii to this, in µm. Without it, a radius of 0 or less is an error.
    #[schemars(range(min = 0.001, max = 100))]
    min_radius_um: Option<f64>,
    /// The current, or a list of currents, in nA. Each is a run of its own, from rest.
    #[schemars(extend("default" = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0]))]
    current_na: Currents,
    /// Synapses that act in every run, as `{ name = "S1", part = "apical", distance_um = 200, spikes_ms = [20],
    /// conductance_ns = 10 }`. With `current_na = 0` they act alone.
    synapses: Option<Vec<SynapseSite>>,
    /// Places whose voltage is recorded, as `{ name = "tuft", part = "apical", distance_um = 600 }`.
    probes: Option<Vec<Site>>,
    /// When the current starts, in milliseconds.
    #[schemars(range(min = 0), extend("default" = 20))]
    start_ms: f64,
    /// When the current stops, in milliseconds.
    #[schemars(range(min = 0), extend("default" = 320))]
    stop_ms: f64,
    /// The length of each run, in milliseconds. By default, 30 more than `stop_ms`.
    #[schemars(range(min = 0))]
    duration_ms: Option<f64>,
    /// The time step, in milliseconds.
    #[schemars(range(min = 0.001, max = 1), extend("default" = 0.025))]
    dt_ms: f64,
    /// The greatest length of a compartment, in µm.
    #[schemars(range(min = 0.1), extend("default" = 20))]
    max_length_um: f64,
    /// The time between the rows of `voltage`, in milliseconds, rounded to whole time steps.
    #[schemars(extend("exclusiveMinimum" = 0, "default" = 0.1))]
    sample_ms: f64,
    #[serde(flatten)]
    biophysics: Biophysics,
}

#[derive(Deserialize, JsonSchema)]
#[serde(untagged)]
enum Currents {
    One(#[schemars(range(min = -1000, max = 1000))] f64),
    Several(#[schemars(length(min = 1), inner(range(min = -1000, max = 1000)))] Vec<f64>),
}

impl StepKind for PyramidalCell {
    const KIND: &'static str = "pyramidal-cell";
    const OUTPUTS: &'static [Output] = &[
        Output::new(
            "responses",
            "One row per current: `current_na`, `spikes` (upward crossings of 0 mV), `first_spike_ms`, the soma's \
             `peak_mv`, its `end_mv` as the current stops, and `decay`: the peak of the dendrites' mean voltage above \
             rest, over the soma's. `decay` is null unless the current is above 0.",
        ),
        Output::new(
            "voltage",
            "One row per current and sample: `current_na`, `time_ms`, `soma_mv`, and `dendrites_mv`, the mean by area. \
             Each probe adds a column of its name and `_mv`.",
        )
        .with_any_columns(),
        Output::new(
            "morphology",
            "One row per point: `part` (soma, axon, basal or apical), `x_um`, `y_um`, `parent_x_um`, `parent_y_um`, \
             `radius_um`. With `synapses` or `probes`, `label` has their names.",
        ),
        Output::new(
            "summary",
            "One row: `decay`, the mean over the currents that give a spike; `compartments`; `area_um2`, all the \
             membrane; `soma_area_um2`; `length_um`, of all neurites.",
        ),
    ];
    const VIEWS: &'static str = r#"
        [[report]]
        table = "morphology"
        figure = "morphology"

        [[report]]
        table = "voltage"
        figure = "line"
        x = "time_ms"
        y = ["soma_mv", "dendrites_mv"]
        facet = "current_na"
        facet_columns = 2
        height = 110

        [[report]]
        table = "responses"

        [[report]]
        table = "summary"
    "#;

    fn mistakes(&self) -> Vec<Mistake> {
        let (protocol, mut mistakes) = (self.protocol(), self.probe_mistakes());
        if self.stop_ms < self.start_ms + self.dt_ms / 2.0 {
            mistakes.push(Mistake::new("stop_ms", "`stop_ms` must be at least one time step after `start_ms`"));
        }
        if protocol.steps < protocol.current_off {
            let message = format!("the run ends before the current stops at {} ms; lower `stop_ms` too", self.stop_ms);
            mistakes.push(Mistake::new("duration_ms", message));
        }
        let currents = self.currents();
        if let Some((_, current)) = currents.iter().enumerate().find(|(index, own)| currents[..*index].contains(own)) {
            mistakes.push(Mistake::new("current_na", format!("the current {current} is listed twice")));
        }
        mistakes.extend(Mistake::if_too_large(self.length_key(), self.voltage_bytes()));
        mistakes
    }

    fn run(&self, context: &Context) -> Result<Outputs> {
        let morphology = match &self.path {
            Some(file) => self.read(file, context).with_context(|| file.name.clone())?,
            None => stylised::ca1(),
        };
        self.reserve_memory(&morphology, context)?;
        let mut cell = Cell::new(&morphology, &self.biophysics, self.max_length_um, self.dt_ms);
        let marks = self.attach_sites(&mut cell)?;
        let (currents, protocol, done) = (self.currents(), self.protocol(), AtomicUsize::new(0));
        let respond = |&current: &f64| {
            let response = cell.respond(current, &protocol);
            context.progress((done.fetch_add(1, Ordering::Relaxed) + 1) as f64 / currents.len() as f64);
            response
        };
        let responses: Vec<Response> = currents.par_iter().with_max_len(1).map(respond).collect();
        self.warn_of_doubtful_results(&morphology, &responses, context);

        let spiking = responses.iter().zip(currents).filter(|(response, _)| !response.spike_steps.is_empty());
        let decays: Vec<f64> = spiking.filter_map(|(response, &current)| decay(response, current)).collect();
        let summary = Table::new()
            .with("decay", Column::floats([mean(&decays)]))
            .with("compartments", Column::counts([cell.cable.compartments()]))
            .with("area_um2", Column::floats([cell.cable.area()]))
            .with("soma_area_um2", Column::floats([morphology.soma_area()]))
            .with("length_um", Column::floats([morphology.neurite_length()]));
        Ok(vec![
            ("responses", self.responses_table(&responses)),
            ("voltage", self.voltage_table(&responses)),
            ("morphology", morphology_table(&morphology, &marks)),
            ("summary", summary),
        ])
    }
}

impl PyramidalCell {
    fn currents(&self) -> &[f64] {
        match &self.current_na {
            Currents::One(current) => std::slice::from_ref(current),
            Currents::Several(currents) => currents,
        }
    }

    fn protocol(&self) -> Protocol {
        let steps = |ms: f64| (ms / self.dt_ms).round() as usize;
        Protocol {
            current_on: steps(self.start_ms),
            current_off: steps(self.stop_ms),
            steps: steps(self.duration_ms.unwrap_or(self.stop_ms + 30.0)),
            steps_per_sample: steps(self.sample_ms).max(1),
        }
    }

    /// The time after some steps. Dividing by the rate gives 0.3 where multiplying by the step gives 0.30000000000000004.
    fn time_ms(&self, steps: usize) -> f64 {
        steps as f64 / self.dt_ms.recip()
    }

    /// The key that decides how long a run is.
    fn length_key(&self) -> &'static str {
        if self.duration_ms.is_some() { "duration_ms" } else { "stop_ms" }
    }

    fn voltage_bytes(&self) -> f64 {
        let protocol = self.protocol();
        (80.0 + 16.0 * self.probes.iter().flatten().count() as f64)
            * self.currents().len() as f64
            * (protocol.steps / protocol.steps_per_sample) as f64
    }

    fn read(&self, file: &File, context: &Context) -> Result<Morphology> {
        let options = swc::Options { unit_um: self.unit_um, min_radius_um: self.min_radius_um };
        let tracing = swc::parse(&encoding::decode(&std::fs::read(&file.path)?)?, options)?;
        tracing.notes.into_iter().for_each(|note| context.note(note));
        tracing.warnings.into_iter().for_each(|warning| context.warn(warning));
        Ok(tracing.morphology)
    }

    fn reserve_memory(&self, morphology: &Morphology, context: &Context) -> Result<()> {
        let length_um = morphology.neurite_length();
        let compartments = 1.0 + length_um / self.max_length_um;
        ensure!(
            compartments <= MAX_COMPARTMENTS,
            "the cell is {length_um:.0} µm long in all, which makes more than {MAX_COMPARTMENTS} compartments; raise \
             `max_length_um`, or see to `unit_um`"
        );
        let (steps, runs) = (self.protocol().steps, self.currents().len());
        let updates = compartments * steps as f64 * runs as f64;
        let size =
            format!("about {compartments:.0} compartments, {steps} time steps and {}", text::count(runs, "current"));
        ensure!(updates <= MAX_UPDATES, "{size} would take days; lower `{}` or raise `dt_ms`", self.length_key());
        if updates > MANY_UPDATES {
            context.announce(&format!("{size} will take minutes or more"));
        }
        let copies = 1 + runs.min(rayon::current_num_threads());
        context.reserve("max_length_um", BYTES_PER_COMPARTMENT * compartments * copies as f64)?;
        context.reserve(self.length_key(), self.voltage_bytes())
    }

    fn warn_of_doubtful_results(&self, morphology: &Morphology, responses: &[Response], context: &Context) {
        let currents_where = |holds: fn(&Response) -> bool| {
            let chosen = self.currents().iter().zip(responses).filter(|(_, response)| holds(response));
            Some(text::list(chosen.map(|(&current, _)| text::number(current)), 10)).filter(|list| !list.is_empty())
        };
        if let Some(list) = currents_where(|own| own.lowest_mv < VALID_RANGE_MV[0] || own.peak_mv > VALID_RANGE_MV[1]) {
            let [lowest, highest] = VALID_RANGE_MV;
            context.warn(format!(
                "at {list} nA the soma goes beyond {lowest} to {highest} mV, where the model means little; this cell \
                 needs a weaker `current_na`"
            ));
        }
        if !morphology.points.iter().any(|point| point.part.is_dendrite()) {
            context.warn("the cell has no dendrites, so `decay` is null");
        } else if self.synapses.is_none() && currents_where(|own| !own.spike_steps.is_empty()).is_none() {
            context.note("no current gave a spike, so the summary's `decay` is null");
        }
        if self.biophysics.passive {
            return;
        }
        if self.dt_ms > 0.1 {
            context.warn("a `dt_ms` above 0.1 is too coarse for a spike; heights and counts will be off");
        }
        if !morphology.points.iter().any(|point| point.part == Part::Apical) {
            context.note("the cell has no apical dendrite (type 4), so its A-type and H channels are spread evenly");
        }
    }
}
