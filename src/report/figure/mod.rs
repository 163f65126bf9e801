//! Turns a block's table into a figure: a file per kind, and what they share.

mod bars;
mod bins;
mod colouring;
mod correlogram;
mod data;
mod events;
mod facet;
mod heatmap;
mod histogram;
mod levels;
mod lines;
mod morphology;
mod network;
mod nodes;
mod plane;
mod plate;
mod psth;
mod raster;
mod scatter;
mod series;
mod significance;
mod summary;
mod traces;

pub use data::Data;
pub use significance::Tests;
pub use traces::MAX_TRACES;

use super::block::{Block, FacetScales, FigureKind, ReferenceLine};
use super::drawing::axis::{Axis, Extent, Frame};
use super::drawing::canvas::{Canvas, Pen};
use super::drawing::colour::INK;
use super::drawing::layout::{Chart, Panel};
use super::drawing::legend::Swatch;
use super::drawing::path::Path;
use crate::kind::Mistake;

const DASHES: [&[f32]; 4] = [&[6.0, 4.0], &[1.5, 3.0], &[9.0, 3.0, 2.0, 3.0], &[14.0, 4.0]];

pub struct Figure {
    pub chart: Chart,
    /// The alternative text, for screen readers. It is also the default caption.
    pub description: String,
    /// Sentences for the caption: what the marks mean, and what was left out.
    pub notes: Vec<String>,
}

pub fn draw(kind: FigureKind, data: &Data) -> Result<Figure, Mistake> {
    let block = data.block;
    let (mut chart, name) = match kind {
        FigureKind::Bar => (bars::bars(data)?, "Bar chart"),
        FigureKind::Box => (bars::boxes(data)?, "Box plot"),
        FigureKind::Line if traces::are_stacked(data) => (traces::chart(data)?, "Traces"),
        FigureKind::Line => (lines::chart(data)?, "Line chart"),
        FigureKind::Scatter => (scatter::chart(data)?, "Scatter plot"),
        FigureKind::Heatmap => (heatmap::chart(data)?, "Heatmap"),
        FigureKind::Raster => (raster::chart(data)?, "Raster"),
        FigureKind::Network => (network::chart(data)?, "Network"),
        FigureKind::Morphology => (morphology::chart(data)?, "Morphology"),
        FigureKind::Histogram => (histogram::chart(data)?, "Histogram"),
        FigureKind::Correlogram => (correlogram::chart(data)?, "Correlograms"),
        FigureKind::Psth => (psth::chart(data)?, "Rasters and peri-stimulus time histograms"),
        FigureKind::Plate => (plate::chart(data)?, "Plate map"),
    };
    if let Some(columns) = block.facet_columns {
        (chart.shape.columns, chart.shape.keeps_columns) = (columns, true);
    }
    if let Some(height) = block.height {
        chart.shape.heights = [f64::from(height); 2];
    }
    // The counts of different pairs, and the rates of different neurons, differ too much to share an axis.
    let is_by_neuron = matches!(kind, FigureKind::Correlogram | FigureKind::Psth);
    let usual_scales = if is_by_neuron { FacetScales::FreeY } else { FacetScales::Shared };
    share_axes(&mut chart.panels, block.facet_scales.unwrap_or(usual_scales));
    if let Some(tests) = &data.tests {
        tests.explain(data);
    }
    add_reference_lines(&mut chart, block);
    let description = format!("{name} of {}", block.table.as_deref().unwrap_or_default());
    Ok(Figure { chart, description, notes: data.notes() })
}

fn share_axes(panels: &mut [Panel], scales: FacetScales) {
    if matches!(scales, FacetScales::Shared | FacetScales::FreeY) {
        share(panels.iter_mut().map(|panel| &mut panel.x).collect());
    }
    if matches!(scales, FacetScales::Shared | FacetScales::FreeX) {
        share(panels.iter_mut().map(|panel| &mut panel.y).collect());
    }
}

/// Gives the axes of the same quantity the same extent.
fn share(axes: Vec<&mut Axis>) {
    let all: Vec<_> = axes.iter().filter_map(|axis| axis.numbers()).cloned().collect();
    for axis in axes {
        let alike = all.iter().filter(|other| axis.numbers().is_some_and(|own| own.quantity == other.quantity));
        let Extent { low, high } = Extent::of(alike.flat_map(|other| [other.extent.low, other.extent.high]));
        axis.include([low, high]);
    }
}

/// A reference line.
#[derive(Clone, Copy)]
enum Guide {
    AtX(f64),
    AtY(f64),
    Diagonal,
}

/// Adds the block's reference lines. Their labels go into the legend, where they cannot hide data.
fn add_reference_lines(chart: &mut Chart, block: &Block) {
    let pen = |index: usize| Pen { dashes: DASHES[index % DASHES.len()], ..Pen::new(INK.with_opacity(0.8), 1.1) };
    let mut guides = Vec::new();
    let mut labels: Vec<Option<&String>> = Vec::new();
    for (lines, guide) in [(&block.x_lines, Guide::AtX as fn(f64) -> Guide), (&block.y_lines, Guide::AtY)] {
        for line in lines.iter().flatten() {
            let (at, label) = match line {
                ReferenceLine::Plain(at) => (*at, None),
                ReferenceLine::Labelled { at, label } => (*at, label.as_ref()),
            };
            guides.push((guide(at), label));
        }
    }
    guides.extend((block.diagonal == Some(true)).then_some((Guide::Diagonal, None)));
    let mut pen_for = |label| {
        let index = labels.iter().position(|&known| known == label).unwrap_or(labels.len());
        if index == labels.len() {
            labels.push(label);
            chart.legend.lines.extend(label.map(|label| (Swatch::Line(pen(index)), label.clone())));
        }
        pen(index)
    };
    let guides: Vec<(Guide, Pen)> = guides.into_iter().map(|(guide, label)| (guide, pen_for(label))).collect();

    for panel in &mut chart.panels {
        let mut guides = guides.clone();
        guides.retain(|&(guide, _)| guide.make_room(&mut panel.x, &mut panel.y));
        let paint = std::mem::replace(&mut panel.paint, Box::new(|_, _| {}));
        panel.paint = Box::new(move |canvas, frame| {
            paint(canvas, frame);
            guides.iter().for_each(|&(guide, pen)| guide.draw(canvas, frame, pen));
        });
    }
}

impl Guide {
    /// Widens the axes to show the line. Returns false if the line cannot be drawn, because its axis is not numeric.
    fn make_room(self, x: &mut Axis, y: &mut Axis) -> bool {
        let (axis, at) = match self {
            Self::AtX(at) => (x, at),
            Self::AtY(at) => (y, at),
            Self::Diagonal => {
                let extents = x.numbers().zip(y.numbers()).map(|(x, y)| x.extent.with([y.extent.low, y.extent.high]));
                for Extent { low, high } in extents.iter().copied() {
                    x.include([low, high]);
                    y.include([low, high]);
                }
                return extents.is_some();
            }
        };
        axis.include([at]);
        axis.numbers().is_some()
    }

    fn draw(self, canvas: &mut Canvas, frame: &Frame, pen: Pen) {
        let (x, y) = (frame.x.extent(), frame.y.extent());
        let points = match self {
            Self::AtX(at) => vec![[at, y.low], [at, y.high]],
            Self::AtY(at) => vec![[x.low, at], [x.high, at]],
            Self::Diagonal => {
                // The diagonal is curved if only one axis is logarithmic.
                let pieces = if frame.x.is_log == frame.y.is_log { 1 } else { 200 };
                let (low, high) = (x.low.max(y.low), x.high.min(y.high));
                (0..=pieces).map(|piece| [low + (high - low) * f64::from(piece) / f64::from(pieces); 2]).collect()
            }
        };
        canvas.stroke(Path::default().line(points.into_iter().map(|point| frame.place(point))), pen);
    }
}
