//! Rasters: a tick for each spike, neuron against time.

use std::collections::BTreeMap;

use super::colouring::Colouring;
use super::data::{Channel, Data, column, numbers};
use super::facet::Facet;
use super::levels::Levels;
use crate::kind::Mistake;
use crate::report::drawing::axis::{Axis, Extent, Frame, Margin};
use crate::report::drawing::bitmap::Bitmap;
use crate::report::drawing::canvas::{Area, Canvas, Pen, Point};
use crate::report::drawing::colour::{Colour, INK};
use crate::report::drawing::layout::{Chart, Panel, Shape};
use crate::report::drawing::legend::Swatch;
use crate::report::drawing::path::Path;
use crate::table::Table;

/// The most spikes that are drawn one by one, in all panels together.
pub const MAX_TICKS: usize = 12_000;

struct Raster {
    title: String,
    x: Axis,
    y: Axis,
    neurons: usize,
    spikes: Vec<(Point, Colour)>,
}

pub fn chart(data: &Data) -> Result<Chart, Mistake> {
    let (colouring, facets) = (Colouring::of(data, INK)?, data.facets_by_job()?);
    let rasters: Vec<Raster> =
        facets.all.iter().map(|facet| raster(data, facet, &colouring)).collect::<Result<_, _>>()?;
    let count: usize = rasters.iter().map(|raster| raster.spikes.len()).sum();
    let is_binned = count > MAX_TICKS;
    if is_binned {
        data.note(format!("The {count} spikes are binned: a darker cell holds more of them."));
    }
    let neurons = rasters.iter().map(|raster| raster.neurons).max().unwrap_or(0);
    let height = (neurons as f64 * 14.0).clamp(44.0, if rasters.len() > 1 { 160.0 } else { 300.0 });
    let panel = |Raster { title, x, y, neurons, spikes }| {
        Panel::new(title, x, y, move |canvas, frame| {
            if is_binned { draw_density(canvas, frame, neurons, &spikes) } else { draw_ticks(canvas, frame, &spikes) }
        })
    };
    let legend = colouring.legend(data, |style| Swatch::Patch(style.colour));
    Ok(Chart { panels: rasters.into_iter().map(panel).collect(), legend, shape: Shape::strip(height), has_grid: false })
}

fn raster(data: &Data, facet: &Facet, colouring: &Colouring) -> Result<Raster, Mistake> {
    let x_name = data.block.x.as_deref().unwrap_or("time_s");
    let y_name = data.y_columns().first().map_or("neuron", String::as_str);
    let (times, owners) = (numbers(&facet.table, "x", x_name)?, column(&facet.table, "y", y_name)?);
    // The step's `neurons` table is preferred, since it lists the silent neurons too.
    let listed = data.neurons_of(facet).filter(|_| y_name == "neuron");
    let mut levels = data.levels(listed.as_ref().unwrap_or(&facet.table), "y", y_name)?;
    let mut places = levels.places(owners);
    if listed.is_none() || places.contains(&None) {
        levels = Levels::of(owners, &[]).in_natural_order();
        places = levels.places(owners);
    }
    let spikes = times.iter().zip(places).zip(colouring.colours(&facet.table)?);
    let spikes = spikes.filter(|((time, _), _)| data.is_shown(Channel::X, **time));
    let spikes: Vec<_> =
        spikes.filter_map(|((&time, place), colour)| Some(([time, f64::from(place?)], colour))).collect();

    let mut x = data.numeric_axis(Channel::X, x_name);
    x.include(spikes.iter().map(|(point, _)| point[0]));
    x.include(listed.filter(|_| x_name == "time_s").into_iter().flat_map(|neurons| span(data, &neurons)));
    x.set_margin(Margin::Rounded);
    let y = data.category_axis(Channel::Y, y_name, &levels);
    Ok(Raster { title: facet.title.clone(), x, y, neurons: levels.len(), spikes })
}

/// The start and the end of the recording, as far as the block's `where` selects it.
fn span(data: &Data, neurons: &Table) -> [f64; 2] {
    let extent = |name| Extent::of(neurons.numbers(name).unwrap_or_default().iter().copied());
    let [min, max] = data.block.selection.as_ref().map_or([None; 2], |selection| selection.range("time_s"));
    let confine = |time: f64| time.max(min.unwrap_or(f64::MIN)).min(max.unwrap_or(f64::MAX));
    [extent("start_s").low, extent("stop_s").high].map(|time| if time.is_finite() { confine(time) } else { f64::NAN })
}

pub fn draw_ticks(canvas: &mut Canvas, frame: &Frame, spikes: &[(Point, Colour)]) {
    let half = (frame.y.slot() * 0.4).clamp(0.9, 8.0);
    let mut paths: BTreeMap<Colour, Path> = BTreeMap::new();
    for &(point, colour) in spikes {
        let [x, y] = frame.place(point);
        paths.entry(colour).or_default().line([[x, y - half], [x, y + half]]);
    }
    paths.iter().for_each(|(&colour, path)| canvas.stroke(path, Pen::new(colour, if half < 2.0 { 1.3 } else { 1.0 })));
}

pub fn draw_density(canvas: &mut Canvas, frame: &Frame, neurons: usize, spikes: &[(Point, Colour)]) {
    // Each row of cells has the same number of neurons, or some would look busier than they are.
    let together = neurons.div_ceil(frame.area.height as usize).max(1);
    let rows = neurons.div_ceil(together);
    let area = Area { height: frame.y.slot() * (rows * together) as f64, ..frame.area };
    let points = spikes.iter().map(|&(point, colour)| (frame.place(point), colour));
    let bitmap = Bitmap::of_density(area, [area.width as usize, rows], points);
    canvas.clipped(frame.area, |canvas| canvas.bitmap(area, bitmap));
}
