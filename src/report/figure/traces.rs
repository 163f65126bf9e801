//! The traces of many neurons, one under another.

use super::colouring::Colouring;
use super::data::{Channel, Data, numbers};
use super::events::{self, Events};
use super::facet::Facet;
use super::lines::{trace, x_column};
use crate::kind::Mistake;
use crate::report::drawing::axis::{Axis, AxisKind, Extent, Margin};
use crate::report::drawing::canvas::{Pen, Point};
use crate::report::drawing::colour::{Colour, PALETTE};
use crate::report::drawing::layout::{Chart, Panel, Shape};
use crate::report::drawing::legend::Swatch;
use crate::report::wording::is_time;

pub const MAX_TRACES: usize = 20;
const LANE: f64 = 26.0;

/// Whether a line figure is drawn as stacked traces: it has no `y`, its `x` is time, and there are several columns to
/// draw.
pub fn are_stacked(data: &Data) -> bool {
    data.block.y.is_none() && x_column(data).is_ok_and(|x| is_time(x) && data.measured_columns(x).len() > 1)
}

pub fn chart(data: &Data) -> Result<Chart, Mistake> {
    let (x, colouring) = (x_column(data)?, Colouring::of(data, PALETTE[0])?);
    data.note("Each trace is scaled to its own range.");
    let (facets, events) = (data.facets_by_job()?, Events::load(data, x)?);
    let panels: Vec<Panel> =
        facets.all.iter().map(|facet| panel(data, facet, x, &colouring, events.as_ref())).collect::<Result<_, _>>()?;
    let lanes = |panel: &Panel| if let AxisKind::Categories(names) = &panel.y.kind { names.len() } else { 0 };
    let height =
        panels.iter().map(lanes).max().unwrap_or(0) as f64 * (LANE + if events.is_some() { 10.0 } else { 0.0 });
    let mut legend = colouring.legend(data, |style| Swatch::Line(Pen::new(style.colour, 2.0)));
    legend.lines.extend(events.as_ref().map(Events::key));
    Ok(Chart { panels, legend, shape: Shape::strip(height.clamp(160.0, 560.0)), has_grid: false })
}

fn panel(
    data: &Data,
    facet: &Facet,
    x_name: &str,
    colouring: &Colouring,
    events: Option<&Events>,
) -> Result<Panel, Mistake> {
    let (times, places) = (numbers(&facet.table, "x", x_name)?, colouring.places(&facet.table)?);

    let mut rows: Vec<usize> = (0..times.len()).filter(|&row| data.is_shown(Channel::X, times[row])).collect();
    rows.sort_by(|&first, &second| places[first].cmp(&places[second]).then(times[first].total_cmp(&times[second])));

    // In the stacked table of several jobs, a neuron's column is null in the rows of the jobs that lack it.
    let has_values =
        |name: &String| facet.table.numbers(name).is_ok_and(|values| values.iter().any(|value| value.is_finite()));
    let mut names = data.block.columns.clone().unwrap_or_else(|| data.measured_columns(x_name));
    data.block.columns.iter().flatten().try_for_each(|name| numbers(&facet.table, "columns", name).map(drop))?;
    names.retain(has_values);
    if names.len() > MAX_TRACES {
        data.note(format!("The first {MAX_TRACES} of {} traces are shown.", names.len()));
        names.truncate(MAX_TRACES);
    }
    let ticks = events.map(|events| events.of_neurons(facet, &names)).unwrap_or_default();
    // The top of each lane is left to the ticks.
    let filled = if events.is_some() { 0.68 } else { 0.9 };
    let mut lines: Vec<(Colour, Vec<Point>)> = Vec::new();
    for (lane, name) in names.iter().enumerate() {
        let values = numbers(&facet.table, "y", name)?;
        let extent = Extent::of(rows.iter().map(|&row| values[row]));
        let point = |&row: &usize| {
            let share = if extent.length() > 0.0 { (values[row] - extent.low) / extent.length() } else { 0.5 };
            [times[row], if values[row].is_finite() { lane as f64 + 0.45 - filled * share } else { f64::NAN }]
        };
        for group in rows.chunk_by(|&first, &second| places[first] == places[second]) {
            lines.push((colouring.styles[places[group[0]] as usize].colour, group.iter().map(point).collect()));
        }
    }

    let mut x = data.numeric_axis(Channel::X, x_name);
    x.include(rows.iter().map(|&row| times[row]));
    x.set_margin(Margin::Rounded);
    let labels = names.into_iter().map(|name| data.label(&name).unwrap_or(name)).collect();
    let title = data.given_title(Channel::Y).or(data.neurons.as_ref().map(|_| "Neuron".to_owned())).unwrap_or_default();
    Ok(Panel::new(facet.title.clone(), x, Axis { title, kind: AxisKind::Categories(labels) }, move |canvas, frame| {
        for (colour, points) in &lines {
            canvas.stroke(&trace(frame, points.iter().copied()), Pen::round(*colour, 0.8));
        }
        for (times, lane) in ticks.iter().zip(0..) {
            events::draw_ticks(canvas, frame, times, frame.y.place(f64::from(lane) - 0.25) - events::TICK);
        }
    }))
}
