//! The results of a run, as tables.

use std::collections::BTreeMap;
use std::iter::repeat_n;

use crate::kind::{Context, Output, Outputs};
use crate::neuro::astrocyte::tree::{Compartment, Part, Stroke, Tree, microdomain_name};
use crate::neuro::astrocyte::{Comparison, Course, Model, Run, Timing};
use crate::neuro::recording::{Clock, Neurons, Recording, Train};
use crate::steps::shared::{neurons, recording};
use crate::table::{Column, Table};

pub const OUTPUTS: &[Output] = &[
    Output::new("calcium", "One row per compartment and sample: `time_s`, `compartment`, `ca_um`, `ip3_um`."),
    Output::new(
        "compartments",
        "One row per compartment: `compartment`, `part` (soma, thick, thin, fine, passive or peri), `peak_ca_um`, \
         `onset_s` (null where no wave arrived), `microdomain`, `distance_um` from the soma's far side, `rest_ca_um`, \
         `end_ca_um`, `rest_ip3_um`, and the peaks above rest, `ca_rise_um` and `ip3_rise_um`.",
    ),
    Output::new(
        "glutamate",
        "One row per active synapse and sample: `time_s`, `synapse`, and `glutamate_um`, the highest until the next sample.",
    ),
    Output::new("currents", "One row per neuron and sample: `time_s`, `neuron`, and its slow inward `current_pa`."),
    Output::new("sics", "One row per slow inward current: `neuron`, `onset_s`, `amplitude_pa`."),
    recording::SPIKES,
    neurons::OUTPUT,
    Output::new(
        "morphology",
        "The cell's outline, for the `morphology` figure: `part`, `x_um`, `y_um`, `parent_x_um`, `parent_y_um`, \
         `radius_um`, and with `labels` their `label`.",
    ),
    Output::new(
        "summary",
        "One row: `active_synapses`; the part in which a wave began, `origin`, and the innermost that one reached, \
         `reach` (or `none`); `onset_s`, `soma_onset_s`, `peak_ca_um`, `neurons_with_sic`, `first_sic_s`. The rest are \
         of the microdomain with the first slow inward current: `sic_spread_s` between its neurons' first ones; their \
         `synchrony` (χ) and `rate_hz` from 1 s before to 3 s after; the same without these currents, `synchrony_off` and \
         `rate_off_hz`; and with a stronger steady current instead, `synchrony_busy` and `rate_busy_hz`.",
    ),
];

pub struct Tables<'a> {
    pub model: &'a Model,
    pub tree: &'a Tree,
    pub timing: &'a Timing,
    pub run: &'a Run,
    /// The text for some compartments of the drawing, by their names.
    pub labels: Option<&'a BTreeMap<String, String>>,
}

impl Tables<'_> {
    pub fn outputs(&self, context: &Context) -> Outputs {
        let recording = self.recording();
        let names = &recording.neurons.names;
        let mut outputs = vec![
            ("calcium", self.calcium()),
            ("compartments", self.compartments()),
            ("glutamate", self.glutamate(names)),
            ("currents", self.currents(names)),
            ("sics", self.sics(names)),
        ];
        outputs.extend(recording::outputs(&recording));
        outputs.extend([("morphology", self.morphology()), ("summary", self.summary(context))]);
        outputs
    }

    /// The time after some ticks. Dividing by the rate gives 0.3 where multiplying by the tick gives
    /// 0.30000000000000004.
    fn time_s(&self, ticks: usize) -> f64 {
        ticks as f64 / self.timing.tick_s.recip()
    }

    fn onset_s(&self, course: &Course) -> Option<f64> {
        course.onset_step.map(|steps| self.time_s(steps * self.timing.ticks_per_step))
    }

    /// The columns `time_s` and `key` of a table with every sample of each of the `chosen` names.
    fn sampled(&self, key: &str, names: &[String], chosen: impl ExactSizeIterator<Item = usize>) -> Table {
        let (samples, ticks) = (self.timing.samples(), self.timing.steps_per_sample * self.timing.ticks_per_step);
        let times_s: Vec<f64> = (0..samples).map(|sample| self.time_s(sample * ticks)).collect();
        Table::new()
            .with("time_s", Column::Float(times_s.repeat(chosen.len())))
            .with(key, Column::labelled(names, chosen.flat_map(|index| repeat_n(index, samples))))
    }

    fn calcium(&self) -> Table {
        let names: Vec<String> = self.tree.compartments.iter().map(Compartment::name).collect();
        let joined = |series: fn(&Course) -> &[f64]| self.run.courses.iter().map(series).collect::<Vec<_>>().concat();
        self.sampled("compartment", &names, 0..names.len())
            .with("ca_um", Column::Float(joined(|course| &course.calcium)))
            .with("ip3_um", Column::Float(joined(|course| &course.ip3)))
    }

    fn compartments(&self) -> Table {
        let compartments = self.tree.compartments.iter();
        let each = |value: fn(&Course) -> f64| Column::floats(self.run.courses.iter().map(value));
        Table::new()
            .with("compartment", Column::texts(compartments.clone().map(Compartment::name)))
            .with("part", Column::texts(compartments.clone().map(|own| own.part.name())))
            .with("peak_ca_um", each(|course| course.peak_calcium))
            .with("onset_s", Column::floats(self.run.courses.iter().map(|course| self.onset_s(course))))
            .with(
                "microdomain",
                Column::Text(compartments.clone().map(|own| own.microdomain.map(microdomain_name)).collect()),
            )
            .with("distance_um", Column::floats(compartments.map(|own| own.distance)))
            .with("rest_ca_um", each(|course| course.calcium[0]))
            .with("end_ca_um", each(|course| course.end_calcium))
            .with("rest_ip3_um", each(|course| course.ip3[0]))
            .with("ca_rise_um", each(|course| course.peak_calcium - course.calcium[0]))
            .with("ip3_rise_um", each(|course| course.peak_ip3 - course.ip3[0]))
    }

    fn glutamate(&self, names: &[String]) -> Table {
        let active = self.run.glutamate.iter();
        self.sampled("synapse", names, active.clone().map(|(synapse, _)| *synapse))
            .with("glutamate_um", Column::floats(active.flat_map(|(_, series)| series.iter().copied())))
    }

    fn currents(&self, names: &[String]) -> Table {
        let currents = self.run.sics.iter().flat_map(|sics| self.model.postsynaptic.currents(sics, self.timing));
        self.sampled("neuron", names, 0..names.len()).with("current_pa", Column::floats(currents))
    }

    fn sics(&self, names: &[String]) -> Table {
        let owners = self.run.sics.iter().enumerate().flat_map(|(neuron, sics)| repeat_n(neuron, sics.len()));
        let sics = self.run.sics.iter().flatten();
        Table::new()
            .with("neuron", Column::labelled(names, owners))
            .with("onset_s", Column::floats(sics.clone().map(|sic| self.time_s(sic.tick))))
            .with("amplitude_pa", Column::floats(sics.map(|sic| sic.amplitude_pa)))
    }

    /// Each neuron is placed at the tip that drives it.
    fn recording(&self) -> Recording {
        let name = |(neuron, tip): (usize, &Compartment)| {
            format!("{}{}", microdomain_name(neuron / self.tree.synapses), tip.number)
        };
        let train = |ticks: &Vec<usize>| Train::new(ticks.iter().map(|&tick| self.time_s(tick)).collect(), None);
        Recording {
            neurons: Neurons {
                names: self.tree.tips().enumerate().map(name).collect(),
                positions: self.tree.tips().map(|tip| Some(tip.end)).collect(),
            },
            clock: Clock { start_s: 0.0, stop_s: Some(self.time_s(self.timing.ticks())), frame_s: None },
            trains: self.run.spikes.iter().map(train).collect(),
            gaps: Vec::new(),
        }
    }

    fn morphology(&self) -> Table {
        let strokes = self.tree.strokes();
        let each = |value: fn(&Stroke) -> f64| Column::floats(strokes.iter().map(value));
        let outline = Table::new()
            .with("part", Column::texts(strokes.iter().map(|own| own.part.name())))
            .with("x_um", each(|own| own.end[0]))
            .with("y_um", each(|own| own.end[1]))
            .with("parent_x_um", each(|own| own.start[0]))
            .with("parent_y_um", each(|own| own.start[1]))
            .with("radius_um", each(|own| own.radius));
        let Some(labels) = self.labels else { return outline };
        outline.with("label", Column::Text(strokes.iter().map(|own| labels.get(&own.name)).collect()))
    }

    fn summary(&self, context: &Context) -> Table {
        let courses = self.tree.compartments.iter().zip(&self.run.courses);
        let waves = courses.filter_map(|(own, course)| Some((own.part, self.onset_s(course)?)));
        let first = waves.clone().min_by(|a, b| a.1.total_cmp(&b.1));
        let in_soma = waves.clone().filter(|&(part, _)| part == Part::Soma);
        let part = |part: Option<Part>| Column::texts([part.map_or("none", Part::name)]);
        let peak_um = self.run.courses.iter().map(|course| course.peak_calcium).reduce(f64::max);

        let first_sics: Vec<Option<usize>> = self.run.sics.iter().map(|sics| Some(sics.first()?.tick)).collect();
        let earliest = first_sics.iter().enumerate().filter_map(|(neuron, tick)| Some(((*tick)?, neuron))).min();
        let group = earliest.map(|(tick, neuron)| (tick, neuron - neuron % self.tree.synapses));
        let spread_s = group.and_then(|(tick, first)| {
            let latest = first_sics[first..][..self.tree.synapses].iter().flatten().max()?;
            Some(self.time_s(latest - tick))
        });
        let comparison = group.and_then(|(tick, first)| {
            self.model.postsynaptic.compare(&self.run.spikes[first..][..self.tree.synapses], tick, self.timing)
        });
        if group.is_some() && comparison.is_none() {
            context.note(
                "`synchrony` is null: the run must hold 1 s before the first slow inward current and 3 s after it",
            );
        }
        let compared = |value: fn(Comparison) -> f64| Column::floats([comparison.map(value)]);
        Table::new()
            .with("active_synapses", Column::counts([self.run.glutamate.len()]))
            .with("origin", part(first.map(|(part, _)| part)))
            .with("reach", part(waves.map(|(part, _)| part).min()))
            .with("onset_s", Column::floats([first.map(|(_, onset_s)| onset_s)]))
            .with("soma_onset_s", Column::floats([in_soma.map(|(_, onset_s)| onset_s).reduce(f64::min)]))
            .with("peak_ca_um", Column::floats([peak_um]))
            .with("neurons_with_sic", Column::counts([first_sics.iter().flatten().count()]))
            .with("first_sic_s", Column::floats([earliest.map(|(tick, _)| self.time_s(tick))]))
            .with("sic_spread_s", Column::floats([spread_s]))
            .with("synchrony", compared(|own| own.driven.synchrony))
            .with("rate_hz", compared(|own| own.driven.rate_hz))
            .with("synchrony_off", compared(|own| own.off.synchrony))
            .with("rate_off_hz", compared(|own| own.off.rate_hz))
            .with("synchrony_busy", compared(|own| own.busy.synchrony))
            .with("rate_busy_hz", compared(|own| own.busy.rate_hz))
    }
}
