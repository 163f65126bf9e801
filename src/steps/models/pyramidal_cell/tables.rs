//! The responses and the shape of a cell, as tables.

use std::iter::repeat_n;

use super::PyramidalCell;
use crate::neuro::cell::Response;
use crate::neuro::cell::morphology::Morphology;
use crate::table::{Column, Table};

impl PyramidalCell {
    pub(super) fn responses_table(&self, responses: &[Response]) -> Table {
        let each = responses.iter();
        let first_spike_ms = |own: &Response| own.spike_steps.first().map(|&steps| self.time_ms(steps));
        Table::new()
            .with("current_na", Column::floats(self.currents().iter().copied()))
            .with("spikes", Column::counts(each.clone().map(|own| own.spike_steps.len())))
            .with("first_spike_ms", Column::floats(each.clone().map(first_spike_ms)))
            .with("peak_mv", Column::floats(each.clone().map(|own| own.peak_mv)))
            .with("end_mv", Column::floats(each.clone().map(|own| own.end_mv)))
            .with("decay", Column::floats(each.zip(self.currents()).map(|(own, &current)| decay(own, current))))
    }

    pub(super) fn voltage_table(&self, responses: &[Response]) -> Table {
        let (samples, stride) = (responses[0].samples.len(), self.protocol().steps_per_sample);
        let times_ms = responses.iter().flat_map(|_| (0..samples).map(|sample| self.time_ms(sample * stride)));
        let voltages =
            |place: usize| responses.iter().flat_map(move |own| own.samples.iter().map(move |both| both[place]));
        let table = Table::new()
            .with("current_na", Column::floats(self.currents().iter().flat_map(|&current| repeat_n(current, samples))))
            .with("time_ms", Column::floats(times_ms))
            .with("soma_mv", Column::floats(voltages(0)))
            .with("dendrites_mv", Column::floats(voltages(1)));
        self.probes.iter().flatten().enumerate().fold(table, |table, (index, probe)| {
            table.with(
                probe.column(),
                Column::floats(responses.iter().flat_map(|own| own.probed[index].iter().copied())),
            )
        })
    }
}

/// The decay from soma to dendrites. It is undefined unless the current depolarises the cell.
pub fn decay(response: &Response, current_na: f64) -> Option<f64> {
    (current_na > 0.0).then(|| response.decay())
}

/// The output `morphology`. `marks` are the names of the synapses and the probes, each with its position.
pub fn morphology_table(morphology: &Morphology, marks: &[(&str, [f64; 3])]) -> Table {
    let points = &morphology.points;
    let own = |axis: usize| Column::floats(points.iter().map(|point| point.position[axis]));
    let parents = |axis: usize| Column::floats(points.iter().map(|point| points[point.parent].position[axis]));
    let table = Table::new()
        .with("part", Column::texts(points.iter().map(|point| point.part.name())))
        .with("x_um", own(0))
        .with("y_um", own(1))
        .with("parent_x_um", parents(0))
        .with("parent_y_um", parents(1))
        .with("radius_um", Column::floats(points.iter().map(|point| point.radius)));
    if marks.is_empty() {
        return table;
    }
    let mut names = vec![Vec::new(); points.len()];
    for &(name, position) in marks {
        names[points.iter().position(|point| point.position == position).unwrap_or(0)].push(name);
    }
    table.with("label", Column::Text(names.iter().map(|names| (!names.is_empty()).then(|| names.join(", "))).collect()))
}
