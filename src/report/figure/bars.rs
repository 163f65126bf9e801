//! Bar charts and box plots: the values in each category, series beside series.

use std::collections::{BTreeSet, HashSet};

use super::data::{Channel, Data};
use super::series::{Plot, Plots, Request};
use super::significance::{self, MarkPosition};
use super::summary::{self, Mean, Quartiles};
use crate::kind::Mistake;
use crate::report::drawing::axis::{Axis, AxisKind, Extent, Frame, Margin, Scale};
use crate::report::drawing::brackets::{Brackets, Group};
use crate::report::drawing::canvas::{Area, Canvas, Pen, Point};
use crate::report::drawing::colour::{Colour, INK, WHITE};
use crate::report::drawing::layout::{Chart, Painter, Panel, Shape};
use crate::report::drawing::legend::{Legend, Swatch};
use crate::report::drawing::lettering::LABEL;
use crate::report::drawing::path::Path;
use crate::table::Column;

const MAX_SERIES: usize = 100;
/// A box plot also draws every value as a dot, if it has no more than this many.
const MAX_DOTS: usize = 30;

/// The strip that one series takes within each category, where several series stand side by side.
#[derive(Clone, Copy)]
struct Lane {
    index: usize,
    count: usize,
    colour: Colour,
    is_horizontal: bool,
}

/// The bars or the boxes of one series.
struct Marks {
    /// Each category that has a mark, with the greatest value that the mark reaches.
    tops: Vec<Point>,
    paint: Painter,
}

pub fn bars(data: &Data) -> Result<Chart, Mistake> {
    let mut counts = Extent::of([]);
    let chart = chart(data, |points, lane, axis| {
        let mut means = summary::means(points, data);
        means.retain(|mean| mean.count > 0);
        counts = counts.with(means.iter().map(|mean| mean.count as f64));
        axis.include(means.iter().flat_map(Mean::reach).chain(means.iter().map(|mean| mean.y)));
        axis.set_margin(Margin::FromZero);
        let tops = means.iter().map(|mean| [mean.x, mean.reach()[1].max(0.0)]).collect();
        Marks { tops, paint: Box::new(move |canvas, frame| draw_bars(canvas, frame, lane, &means)) }
    })?;
    summary::note_means(data, counts);
    Ok(chart)
}

pub fn boxes(data: &Data) -> Result<Chart, Mistake> {
    let mut counts = Extent::of([]);
    let chart = chart(data, |points, lane, axis| {
        axis.include(points.iter().map(|point| point[1]));
        let mut groups: Vec<_> = summary::groups(points).filter(|(_, values)| !values.is_empty()).collect();
        groups.iter_mut().for_each(|(_, values)| values.sort_by(f64::total_cmp));
        counts = counts.with(groups.iter().map(|(_, values)| values.len() as f64));
        let tops = groups.iter().map(|(category, values)| [*category, values[values.len() - 1]]).collect();
        Marks { tops, paint: Box::new(move |canvas, frame| draw_boxes(canvas, frame, lane, &groups)) }
    })?;
    if counts.high > 0.0 {
        let dots = if counts.high <= MAX_DOTS as f64 { "a dot for each value" } else { "dots beyond them" };
        data.note(format!("Median and quartiles, whiskers to 1.5 IQR, and {dots}; {}.", summary::sample_size(counts)));
    }
    Ok(chart)
}

/// Makes a bar chart or a box plot. `marks` takes the points of one series, widens the value axis to include them, and
/// returns their bars or boxes.
fn chart(data: &Data, mut marks: impl FnMut(&mut [Point], Lane, &mut Axis) -> Marks) -> Result<Chart, Mistake> {
    let (x, measured) = (data.block.x.as_ref(), data.measured_columns(data.block.x.as_deref().unwrap_or_default()));
    let is_text = |name: &String| matches!(data.table.get(name), Some(Column::Text(_)));
    let request = match (x, data.y_columns()) {
        (Some(x), [y]) if is_text(y) && !is_text(x) => Request {
            x: Some(y),
            ys: std::slice::from_ref(x),
            is_categorical: true,
            channels: [Channel::Y, Channel::X],
        },
        (_, ys) => {
            let ys = if ys.is_empty() { &measured } else { ys };
            Request { x: x.map(String::as_str), ys, is_categorical: true, channels: [Channel::X, Channel::Y] }
        }
    };
    let is_horizontal = request.channels[0] == Channel::Y;
    let plots = Plots::of(data, &request)?;
    if plots.plots.iter().any(|plot| lanes(plot) > MAX_SERIES) {
        return Err(Mistake::new(
            "color",
            format!("it has more than {MAX_SERIES} values, too many to stand side by side"),
        ));
    }
    let shape = shape(&plots, is_horizontal);
    let axis_names_colours = data.block.color.as_deref() == request.x && plots.colouring.has_source();
    let legend = if axis_names_colours {
        Legend::default()
    } else {
        plots.colouring.legend(data, |style| Swatch::Patch(style.colour))
    };
    let panel = |mut plot: Plot| {
        let count = lanes(&plot);
        let (mut painters, mut spots, mut groups) = (Vec::new(), Vec::new(), Vec::new());
        for (index, series) in plot.series.iter_mut().enumerate() {
            let lane = Lane { index: index % count, count, colour: series.style.colour, is_horizontal };
            let Marks { tops, paint } = marks(&mut series.points, lane, &mut plot.y);
            spots.extend(tops.iter().map(|&[position, _]| MarkPosition { position, series: index }));
            groups.extend(tops.iter().map(|&[position, top]| Group { position, lane: lane.offset(), top }));
            painters.push(paint);
        }
        let brackets = significance::brackets(data, &plot.comparisons, &spots);
        let lane_width = Box::new(move |scale: &Scale| lane_width(scale, count));
        let (x, y) = if is_horizontal { (plot.y, plot.x) } else { (plot.x, plot.y) };
        let paint: Painter = Box::new(move |canvas, frame| painters.iter().for_each(|paint| paint(canvas, frame)));
        Panel {
            title: plot.title,
            x,
            y,
            paint,
            brackets: Some(Brackets { groups, brackets, lane_width, is_horizontal }),
        }
    };
    Ok(Chart { panels: plots.plots.into_iter().map(panel).collect(), legend, shape, has_grid: true })
}

/// The number of lanes in each category: one for each series, or just one if no category has several series.
fn lanes(plot: &Plot) -> usize {
    let categories = plot.series.iter().map(|series| series.points.iter().map(|point| point[0] as usize));
    let mut seen = HashSet::new();
    let are_apart = categories.flat_map(BTreeSet::from_iter).all(|category| seen.insert(category));
    if are_apart { 1 } else { plot.series.len() }
}

fn shape(plots: &Plots, is_horizontal: bool) -> Shape {
    let length = |plot: &Plot| {
        let AxisKind::Categories(labels) = &plot.x.kind else { return 0.0 };
        let (lanes, count) = (lanes(plot) as f64, labels.len() as f64);
        let longest_word = LABEL.widest(labels.iter().flat_map(|label| LABEL.break_into_lines(label, 0.0)));
        count * if is_horizontal { lanes * 10.0 + 14.0 } else { (lanes * 12.0 + 12.0).max(longest_word + 6.0) }
    };
    let length = plots.plots.iter().map(length).fold(0.0, f64::max);
    if is_horizontal {
        return Shape { heights: [length.clamp(80.0, 900.0); 2], ..plots.shape(2, 460.0) };
    }
    plots.shape(
        ((680.0 / length) as usize).clamp(1, 4),
        (length * 1.6).max(if plots.colouring.styles.len() > 2 { 400.0 } else { 280.0 }),
    )
}

fn lane_width(categories: &Scale, lanes: usize) -> f64 {
    (categories.slot() * 0.78 / lanes as f64).clamp(0.4, 56.0)
}

impl Lane {
    fn width(&self, frame: &Frame) -> f64 {
        lane_width(if self.is_horizontal { &frame.y } else { &frame.x }, self.count)
    }

    /// The lane's offset from the middle of a category, in widths of a lane.
    fn offset(&self) -> f64 {
        self.index as f64 - (self.count - 1) as f64 / 2.0
    }

    /// The pixel for a value in a category, `aside` from the middle of the lane as a share of its width.
    fn place(&self, frame: &Frame, category: f64, aside: f64, value: f64) -> Point {
        let shift = (self.offset() + aside) * self.width(frame);
        if self.is_horizontal {
            [frame.x.place(value), frame.y.place(category) + shift]
        } else {
            [frame.x.place(category) + shift, frame.y.place(value)]
        }
    }
}

fn draw_bars(canvas: &mut Canvas, frame: &Frame, lane: Lane, means: &[Mean]) {
    let (mut bars, mut errors, mut zeros) = (Path::default(), Path::default(), Path::default());
    let cap = (4.0 / lane.width(frame)).min(0.25);
    for mean in means {
        let place = |aside, value| frame.area.confine(lane.place(frame, mean.x, aside, value));
        bars.rectangle(Area::between(place(-0.47, 0.0), place(0.47, mean.y)));
        // A mean of 0 gets a line, so that it differs from a missing bar.
        if mean.y == 0.0 {
            zeros.line([place(-0.47, 0.0), place(0.47, 0.0)]);
        }
        if let Some(ends) = mean.error {
            errors.line(ends.map(|end| place(0.0, end)));
            for end in ends.into_iter().filter(|&end| place(0.0, end) == lane.place(frame, mean.x, 0.0, end)) {
                errors.line([place(-cap, end), place(cap, end)]);
            }
        }
    }
    canvas.fill(&bars, lane.colour);
    canvas.stroke(&zeros, Pen::new(lane.colour, 2.0));
    canvas.stroke(&errors, Pen::new(INK, 1.0));
}

fn draw_boxes(canvas: &mut Canvas, frame: &Frame, lane: Lane, groups: &[(f64, Vec<f64>)]) {
    let [mut boxes, mut outlines, mut medians, mut dots] = [(); 4].map(|()| Path::default());
    for (category, values) in groups {
        let place = |aside, value| lane.place(frame, *category, aside, value);
        let Quartiles { quartiles: [lower, median, upper], whiskers: [low, high] } = Quartiles::of(values);
        let area = Area::between(place(-0.42, lower), place(0.42, upper));
        boxes.rectangle(area);
        outlines.rectangle(area).line([place(0.0, low), place(0.0, lower)]).line([place(0.0, upper), place(0.0, high)]);
        outlines.line([place(-0.15, low), place(0.15, low)]).line([place(-0.15, high), place(0.15, high)]);
        medians.line([place(-0.42, median), place(0.42, median)]);

        let is_few = values.len() <= MAX_DOTS;
        let shown = values.iter().filter(|value| is_few || !(low..=high).contains(value)).zip(0..);
        // The dots are jittered by multiples of the golden ratio, which spreads them evenly and needs no seed.
        let aside = |rank: u32| if is_few { ((f64::from(rank) * 0.618 + 0.5).fract() - 0.5) * 0.5 } else { 0.0 };
        let mut points: Vec<Point> = shown.map(|(&value, rank)| place(aside(rank), value)).collect();
        points.dedup_by_key(|point| point.map(f64::round));
        for point in points {
            dots.line([point]);
        }
    }
    canvas.fill(&boxes, lane.colour.mixed(WHITE, 0.72));
    canvas.stroke(&outlines, Pen::new(lane.colour, 1.1));
    canvas.stroke(&medians, Pen::new(lane.colour.mixed(INK, 0.3), 2.2));
    canvas.stroke(
        &dots,
        Pen::round(lane.colour.mixed(INK, 0.4).with_opacity(0.75), (lane.width(frame) / 4.0).clamp(2.0, 4.0)),
    );
}
