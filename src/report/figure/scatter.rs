//! Scatter plots: a symbol for each row, or their density where they are too many.

use super::data::{Channel, Data};
use super::series::{Plot, Plots, Request, Series};
use super::significance::Fit;
use crate::kind::Mistake;
use crate::report::drawing::axis::{Extent, Frame};
use crate::report::drawing::bitmap::Bitmap;
use crate::report::drawing::canvas::{Canvas, Pen, Point};
use crate::report::drawing::colour::{Colour, INK};
use crate::report::drawing::layout::{Chart, Panel, Shape};
use crate::report::drawing::legend::Swatch;
use crate::report::drawing::path::Path;

const MAX_SYMBOLS: usize = 4000;
/// The side of a cell of the density, in pixels.
const CELL: f64 = 3.0;

pub fn chart(data: &Data) -> Result<Chart, Mistake> {
    let request = Request {
        x: data.block.x.as_deref(),
        ys: data.y_columns(),
        is_categorical: false,
        channels: [Channel::X, Channel::Y],
    };
    let mut plots = Plots::of(data, &request)?;
    let mut count = 0;
    for series in plots.plots.iter_mut().flat_map(|plot| &mut plot.series) {
        series.points.retain(|&[x, y]| !y.is_nan() && data.is_within_limits(Channel::X, x));
        count += series.points.len();
    }
    let is_binned = count > MAX_SYMBOLS;
    if is_binned {
        data.note(format!("The {count} points are binned: a darker cell holds more of them."));
    }
    let mut shape = plots.shape(3, 420.0);
    if data.block.diagonal == Some(true) {
        shape = Shape { columns: shape.columns, ..Shape::square(1, 320.0) };
    }
    let legend = plots
        .colouring
        .legend(data, |style| if is_binned { Swatch::Patch(style.colour) } else { Swatch::Symbol(style) });
    let panel = |Plot { title, mut x, mut y, series, fits, .. }: Plot| {
        let points = series.iter().flat_map(|series| &series.points);
        x.include(points.clone().map(|point| point[0]));
        y.include(points.map(|point| point[1]));
        let draw = if is_binned { draw_density } else { draw_symbols };
        let lines: Vec<_> = fits.iter().map(|fit| fitted_line(data, fit, &series)).collect();
        y.include(lines.iter().flat_map(|(_, points)| points).map(|point| point[1]));
        Panel::new(title, x, y, move |canvas, frame| {
            draw(canvas, frame, &series);
            for (colour, points) in &lines {
                canvas.stroke(
                    Path::default().line(points.iter().map(|&point| frame.place(point))),
                    Pen::new(*colour, 1.4),
                );
            }
        })
    };
    Ok(Chart { panels: plots.plots.into_iter().map(panel).collect(), legend, shape, has_grid: true })
}

/// The colour and the points of a fitted line. It has the colour of its data if they are of one series. On a
/// logarithmic axis it is curved, and so has many points.
fn fitted_line(data: &Data, fit: &Fit, series: &[Series]) -> (Colour, Vec<Point>) {
    let own = fit.spots[0].series;
    let colour = if fit.spots.iter().all(|spot| spot.series == own) { series[own].style.colour } else { INK };
    let extent = Extent::of(fit.spots.iter().map(|spot| spot.position));
    let pieces = if data.is_log(Channel::X) || data.is_log(Channel::Y) { 100 } else { 1 };
    let xs = (0..=pieces).map(|piece| extent.low + extent.length() * f64::from(piece) / f64::from(pieces));
    let points = xs.map(|x| [x, fit.intercept + fit.slope * x]).filter(|point| data.can_place(Channel::Y, point[1]));
    (colour, points.collect())
}

fn draw_symbols(canvas: &mut Canvas, frame: &Frame, all: &[Series]) {
    let count: usize = all.iter().map(|series| series.points.len()).sum();
    let (radius, opacity) = if count <= 200 { (3.2, 0.8) } else { (2.0, 0.6) };
    for series in all {
        // Each symbol is a path of its own, so that overlapping symbols look darker.
        for &point in &series.points {
            let mut path = Path::default();
            series.style.add_symbol(&mut path, frame.place(point), radius);
            canvas.fill(&path, series.style.colour.with_opacity(opacity));
        }
    }
}

fn draw_density(canvas: &mut Canvas, frame: &Frame, all: &[Series]) {
    let points =
        all.iter().flat_map(|series| series.points.iter().map(|&point| (frame.place(point), series.style.colour)));
    let cells = [frame.area.width, frame.area.height].map(|length| (length / CELL) as usize);
    canvas.bitmap(frame.area, Bitmap::of_density(frame.area, cells, points));
}
