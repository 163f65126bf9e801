//! The segments of a cell, to scale.

use std::collections::{BTreeMap, BTreeSet};

use super::colouring::Colouring;
use super::data::{Data, column, numbers};
use super::plane::{Label, Plane, draw_labels, extents};
use crate::kind::Mistake;
use crate::report::drawing::axis::Axis;
use crate::report::drawing::canvas::{Anchor, Area, Canvas, Pen, Point, distance, towards};
use crate::report::drawing::colour::{Colour, INK, PALETTE, WHITE};
use crate::report::drawing::layout::{Chart, Panel, Shape};
use crate::report::drawing::legend::Swatch;
use crate::report::drawing::lettering::LABEL;
use crate::report::drawing::path::Path;
use crate::table::{Cell, Table};
use crate::text::rounded;

/// The room under the cell for its scale bar.
const FOOT: f64 = 28.0;
/// The radius of the mark at a labelled point.
const DOT: f64 = 2.5;

struct Segment {
    ends: [Point; 2],
    radius_um: f64,
    colour: Colour,
    /// The text beside its end.
    label: Option<String>,
}

pub fn chart(data: &Data) -> Result<Chart, Mistake> {
    let colouring = match (&data.block.color, data.table.get("part")) {
        (None, Some(_)) => Colouring::by(data, "part")?,
        _ => Colouring::of(data, PALETTE[0])?,
    };
    let facets = data.facets_by_job()?;
    let (mut panels, mut aspect) = (Vec::new(), 0.0f64);
    for facet in &facets.all {
        let segments = segments(data, &facet.table, &colouring)?;
        let [x, y] = extents(&ends(&segments));
        aspect = aspect.max(y.length() / x.length());
        panels.push(Panel::new(facet.title.clone(), Axis::HIDDEN, Axis::HIDDEN, move |canvas, frame| {
            draw(canvas, frame.area, &segments)
        }));
    }
    let aspect = aspect.clamp(0.3, 2.0);
    let shape = Shape::new(Shape::columns_for(panels.len(), 3), (480.0 / aspect).min(640.0), aspect, [140.0, 480.0]);
    let shape = Shape { stretches: false, ..shape };
    Ok(Chart {
        panels,
        legend: colouring.legend(data, |style| Swatch::Line(Pen::new(style.colour, 3.0))),
        shape,
        has_grid: false,
    })
}

/// The segment from each point to its parent. A point with no parent is drawn as a disc.
fn segments(data: &Data, table: &Table, colouring: &Colouring) -> Result<Vec<Segment>, Mistake> {
    let [x, y, parent_x, parent_y] =
        ["x_um", "y_um", "parent_x_um", "parent_y_um"].map(|name| numbers(table, "table", name));
    let (x, y, parent_x, parent_y) = (x?, y?, parent_x?, parent_y?);
    let (radii, colours) = (table.numbers("radius_um").unwrap_or_default(), colouring.colours(table)?);
    let labels = data.block.point_labels.as_ref().map(|name| column(table, "point_labels", name)).transpose()?;
    let is_finite = |point: &Point| point.iter().all(|value| value.is_finite());
    let segment = |row: usize| {
        let own = Some([x[row], y[row]]).filter(is_finite)?;
        let parent = Some([parent_x[row], parent_y[row]]).filter(is_finite).unwrap_or(own);
        let radius_um = radii.get(row).copied().filter(|radius| radius.is_finite()).unwrap_or(0.0);
        let label =
            labels.map(|labels| labels.cell(row)).filter(|&cell| cell != Cell::Null).map(|cell| cell.to_string());
        Some(Segment { ends: [parent, own], radius_um, colour: colours[row], label })
    };
    Ok((0..table.rows()).filter_map(segment).collect())
}

fn ends(segments: &[Segment]) -> Vec<Point> {
    segments.iter().flat_map(|segment| segment.ends).collect()
}

fn draw(canvas: &mut Canvas, area: Area, segments: &[Segment]) {
    // The segments' radii must fit into the panel too, and not only their centre lines.
    let corners = |segment: &Segment| {
        segment.ends.map(|[x, y]| [-1.0, 1.0].map(|side| [x + side * segment.radius_um, y + side * segment.radius_um]))
    };
    let outline: Vec<Point> = segments.iter().flat_map(corners).flatten().collect();
    let drawing = Area { height: area.height - FOOT, ..area };
    let has_labels = segments.iter().any(|segment| segment.label.is_some());
    let plane = Plane::fitting(&outline, drawing.grown(if has_labels { -16.0 } else { -2.0 }));
    // Segments are grouped by their width in fifths of a pixel, so the widest are drawn last. Those whose ends fall on
    // the same half pixels are drawn once.
    let mut strokes: BTreeMap<(u32, Colour), BTreeSet<[[i32; 2]; 2]>> = BTreeMap::new();
    for segment in segments {
        let fifths = (10.0 * segment.radius_um * plane.zoom).round().max(4.0) as u32;
        let ends = segment.ends.map(|end| plane.place(end).map(|pixel| (pixel * 2.0).round() as i32));
        strokes.entry((fifths, segment.colour)).or_default().insert(ends);
    }
    for ((fifths, colour), lines) in strokes {
        let mut path = Path::default();
        for ends in lines {
            path.line(ends.map(|end| end.map(|halves| f64::from(halves) / 2.0)));
        }
        canvas.stroke(&path, Pen::round(colour, f64::from(fifths) / 5.0));
    }
    if has_labels {
        draw_point_labels(canvas, drawing, segments, &plane);
    }
    draw_scale_bar(canvas, area, plane.zoom);
}

fn draw_point_labels(canvas: &mut Canvas, area: Area, segments: &[Segment], plane: &Plane) {
    let (mut labels, mut dots, mut ink) = (Vec::new(), Path::default(), Vec::new());
    for segment in segments {
        let [start, end] = segment.ends.map(|end| plane.place(end));
        let length = distance(start, end);
        ink.extend((0..=length as usize / 2).map(|step| towards(end, start, 2.0 * step as f64)));
        if let Some(name) = segment.label.clone() {
            dots.circle(end, DOT);
            labels.push(Label { point: end, radius: (segment.radius_um * plane.zoom).clamp(DOT + 1.0, 8.0), name });
        }
    }
    canvas.fill(&dots, WHITE);
    canvas.stroke(&dots, Pen::new(INK, 1.0));
    draw_labels(canvas, area, &labels, &ink, LABEL);
}

fn draw_scale_bar(canvas: &mut Canvas, area: Area, zoom: f64) {
    let longest_um = area.width / 3.0 / zoom;
    let power = libm::exp10(libm::log10(longest_um).floor());
    let length_um =
        [5.0, 2.0].map(|factor| factor * power).into_iter().find(|&length| length <= longest_um).unwrap_or(power);
    let ([middle, _], y) = (area.centre(), area.bottom() - 18.0);
    canvas.stroke(
        Path::default().line([-0.5, 0.5].map(|side| [middle + side * length_um * zoom, y])),
        Pen::new(INK, 2.0),
    );
    canvas.text([middle, y + 11.0], Anchor::Middle, LABEL, &format!("{} µm", rounded(length_um, 3)));
}
