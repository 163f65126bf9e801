//! Line charts: the mean of each series at each `x`, joined in order.

use super::data::{Channel, Data};
use super::events::{self, Events};
use super::series::{Plot, Plots, Request, Series};
use super::significance::{self, MarkPosition};
use super::summary::{self, Mean};
use crate::kind::Mistake;
use crate::report::drawing::axis::{Extent, Frame, Margin, Scale};
use crate::report::drawing::brackets::{Brackets, Group};
use crate::report::drawing::canvas::{Canvas, Pen, Point};
use crate::report::drawing::layout::{Chart, Painter, Panel};
use crate::report::drawing::legend::{Style, Swatch};
use crate::report::drawing::path::Path;
use crate::report::wording::is_time;

const MAX_SERIES: usize = 100;
/// Lines of up to this many points get symbols and error bars, and longer ones get an error band.
const MAX_SYMBOLS: usize = 30;

struct Line {
    /// An index into the panel's series.
    series: usize,
    style: Style,
    means: Vec<Mean>,
}

/// Shifts the lines of a panel sideways by a few pixels each, so that their error bars do not overlap.
#[derive(Clone)]
struct Dodge {
    /// The distinct values of `x` in rising order. If the list is empty, the lines are not shifted.
    positions: Vec<f64>,
    lanes: usize,
}

impl Dodge {
    /// A line's offset from its true position, in widths of a lane.
    fn offset(&self, lane: usize) -> f64 {
        lane as f64 - (self.lanes as f64 - 1.0) / 2.0
    }

    /// The pixels between neighbouring lines. Together the lines take at most half of the gap between two positions,
    /// and stay within the margin of the axis.
    fn lane_width(&self, scale: &Scale) -> f64 {
        let gaps = self.positions.windows(2).map(|pair| scale.place(pair[1]) - scale.place(pair[0]));
        let room = gaps.fold(scale.length() * 0.2, f64::min) / 2.0;
        if self.positions.is_empty() { 0.0 } else { (room / (self.lanes as f64 - 1.0).max(1.0)).min(7.0) }
    }
}

pub fn chart(data: &Data) -> Result<Chart, Mistake> {
    let x = x_column(data)?;
    let measured = data.measured_columns(x);
    let ys = if data.y_columns().is_empty() { &measured } else { data.y_columns() };
    let mut plots =
        Plots::of(data, &Request { x: Some(x), ys, is_categorical: false, channels: [Channel::X, Channel::Y] })?;
    if let ([neuron], None, None, Some(_)) = (ys, &data.block.y, &data.block.y_label, &data.neurons) {
        plots.plots.iter_mut().for_each(|plot| plot.y.title = data.label(neuron).unwrap_or(format!("Neuron {neuron}")));
    }
    let lines: Vec<Vec<Line>> = plots.plots.iter_mut().map(|plot| lines(data, plot)).collect();
    let all = || lines.iter().flatten().map(|line| &line.means);
    summary::note_means(data, Extent::of(all().flatten().filter(|mean| mean.count > 0).map(|mean| mean.count as f64)));

    let is_sparse = all().all(|means| means.len() <= MAX_SYMBOLS);
    let shape = if !is_sparse && is_time(x) { plots.strips() } else { plots.shape(3, 480.0) };
    let sample = |style: Style| {
        if is_sparse { Swatch::LineWithSymbol(style) } else { Swatch::Line(Pen::new(style.colour, 2.0)) }
    };
    let mut legend = plots.colouring.legend(data, sample);
    let events = Events::load(data, x)?;
    legend.lines.extend(events.as_ref().map(Events::key));
    let panel = |(plot, lines): (Plot, Vec<Line>)| {
        let ticks = events.as_ref().map(|events| events.of_panel(data, &plot.facet, &plot.ys)).unwrap_or_default();
        panel(data, plot, lines, is_sparse, ticks)
    };
    Ok(Chart { panels: plots.plots.into_iter().zip(lines).map(panel).collect(), legend, shape, has_grid: true })
}

/// `ticks` has the times of the events of each neuron in the panel.
fn panel(data: &Data, mut plot: Plot, lines: Vec<Line>, is_sparse: bool, ticks: Vec<Vec<f64>>) -> Panel {
    let shown = lines.iter().flat_map(|line| &line.means).filter(|mean| data.is_within_limits(Channel::X, mean.x));
    plot.x.include(shown.clone().map(|mean| mean.x));
    plot.y.include(shown.clone().flat_map(Mean::reach).chain(shown.clone().map(|mean| mean.y)));
    plot.x.set_margin(if is_sparse { Margin::Both } else { Margin::Rounded });
    if let Some(extent) = plot.y.numbers().map(|numbers| numbers.extent) {
        plot.y.include([extent.high + extent.length() * 0.12 * ticks.len() as f64]);
    }

    // Lines move a little apart where their error bars or brackets would otherwise lie on one another.
    let are_apart = is_sparse && (shown.clone().any(|mean| mean.error.is_some()) || !plot.comparisons.is_empty());
    let mut positions: Vec<f64> = shown.map(|mean| mean.x).filter(|_| are_apart).collect();
    positions.sort_by(f64::total_cmp);
    positions.dedup();
    if let Some(numbers) = plot.x.numbers().filter(|numbers| lines.len() > 1 && are_apart && !numbers.is_log) {
        let Extent { low, high } = numbers.extent;
        plot.x.include([low - (high - low) * 0.04, high + (high - low) * 0.04]);
    }
    let dodge = Dodge { positions, lanes: lines.len() };
    let (mut spots, mut groups) = (Vec::new(), Vec::new());
    for (lane, line) in lines.iter().enumerate().filter(|_| !plot.comparisons.is_empty()) {
        for mean in line.means.iter().filter(|mean| mean.count > 0) {
            spots.push(MarkPosition { position: mean.x, series: line.series });
            groups.push(Group { position: mean.x, lane: dodge.offset(lane), top: mean.reach()[1] });
        }
    }
    let mut brackets = significance::brackets(data, &plot.comparisons, &spots);
    // With more than two lines, a bracket's label takes the colour of the line at its second end.
    for bracket in brackets.iter_mut().filter(|_| lines.len() > 2) {
        bracket.colour = plot.series[spots[bracket.ends[1]].series].style.colour;
    }
    let own_dodge = dodge.clone();
    let lane_width = Box::new(move |scale: &Scale| own_dodge.lane_width(scale));
    let paint: Painter = Box::new(move |canvas, frame| {
        for (lane, Line { style, means, .. }) in lines.iter().enumerate() {
            if is_sparse {
                let shift = dodge.offset(lane) * dodge.lane_width(&frame.x);
                let x = Scale { pixels: frame.x.pixels.map(|pixel| pixel + shift), ..frame.x };
                draw_with_symbols(canvas, &Frame { x, ..*frame }, *style, means);
            } else {
                draw_with_band(canvas, frame, *style, means);
            }
        }
        for (times, row) in ticks.iter().zip(0..) {
            events::draw_ticks(canvas, frame, times, frame.area.top + f64::from(row) * (events::TICK + 1.0));
        }
    });
    let brackets = Some(Brackets { groups, brackets, lane_width, is_horizontal: false });
    Panel { title: plot.title, x: plot.x, y: plot.y, paint, brackets }
}

/// The block's `x`, or else the table's time.
pub fn x_column<'a>(data: &'a Data) -> Result<&'a str, Mistake> {
    let time = || data.table.names().find(|name| is_time(name));
    data.block
        .x
        .as_deref()
        .or_else(time)
        .ok_or_else(|| Mistake::new("figure", "this figure needs `x`, as the table has no `time_s`"))
}

fn lines(data: &Data, plot: &mut Plot) -> Vec<Line> {
    let filled: Vec<_> = plot.series.iter_mut().enumerate().filter(|(_, series)| !series.points.is_empty()).collect();
    if filled.len() > MAX_SERIES {
        data.note(format!("The first {MAX_SERIES} of {} lines are shown.", filled.len()));
    }
    let line = |(index, series): (usize, &mut Series)| Line {
        series: index,
        style: series.style,
        means: summary::means(&mut series.points, data),
    };
    filled.into_iter().take(MAX_SERIES).map(line).collect()
}

fn draw_with_symbols(canvas: &mut Canvas, frame: &Frame, style: Style, means: &[Mean]) {
    let (mut errors, mut symbols) = (Path::default(), Path::default());
    for mean in means.iter().filter(|mean| mean.count > 0) {
        style.add_symbol(&mut symbols, frame.place([mean.x, mean.y]), 3.0);
        if let Some(ends) = mean.error.map(|ends| ends.map(|end| frame.area.confine(frame.place([mean.x, end])))) {
            errors.line(ends);
            for [x, y] in ends.into_iter().filter(|&[_, y]| frame.area.top < y && y < frame.area.bottom()) {
                errors.line([[x - 2.5, y], [x + 2.5, y]]);
            }
        }
    }
    canvas.stroke(&errors, Pen::new(style.colour.with_opacity(0.7), 1.0));
    canvas.stroke(&trace(frame, means.iter().map(|mean| [mean.x, mean.y])), Pen::round(style.colour, 1.6));
    canvas.fill(&symbols, style.colour);
}

pub fn draw_with_band(canvas: &mut Canvas, frame: &Frame, style: Style, means: &[Mean]) {
    let mut band = Path::default();
    let spans = means.iter().filter(|mean| frame.x.shows(mean.x));
    let spans: Vec<_> = spans.map(|mean| (frame.x.place(mean.x), mean.error)).collect();
    for run in spans.split(|(_, error)| error.is_none()).filter(|run| run.len() > 1) {
        let in_pixel = |group: &[(f64, Option<[f64; 2]>)]| {
            let Extent { low, high } = Extent::of(group.iter().filter_map(|(_, error)| *error).flatten());
            [low, high].map(|end| frame.area.confine([group[0].0, frame.y.place(end)]))
        };
        let edges: Vec<[Point; 2]> =
            run.chunk_by(|first, second| first.0.floor() == second.0.floor()).map(in_pixel).collect();
        band.polygon(edges.iter().map(|edge| edge[0]).chain(edges.iter().rev().map(|edge| edge[1])));
    }
    canvas.fill(&band, style.colour.with_opacity(0.2));
    canvas.stroke(&trace(frame, means.iter().map(|mean| [mean.x, mean.y])), Pen::round(style.colour, 1.2));
}

/// A line through points in order of x, broken where y is NaN. Of the points in one column of pixels it keeps the
/// highest and the lowest, so that no peak is lost however long the recording.
pub fn trace(frame: &Frame, points: impl Iterator<Item = Point>) -> Path {
    let pixels: Vec<Point> = points.map(|point| frame.place(point)).collect();
    let column = |point: &Point| point[0].clamp(frame.area.left - 1.0, frame.area.right() + 1.0).floor();
    let mut kept: Vec<Point> = Vec::new();
    for group in pixels.chunk_by(|first, second| column(first) == column(second)) {
        let present = || (0..group.len()).filter(|&index| !group[index][1].is_nan());
        let by_height = |first: &usize, second: &usize| group[*first][1].total_cmp(&group[*second][1]);
        let ends = [present().next(), present().next_back()];
        let is_inside = (frame.area.left..=frame.area.right()).contains(&group[0][0]);
        let peaks = if is_inside { [present().min_by(by_height), present().max_by(by_height)] } else { ends };
        let gap = group.last().is_some_and(|last| last[1].is_nan()).then_some(group.len() - 1);
        let mut indices: Vec<usize> = peaks.into_iter().chain([gap]).flatten().collect();
        indices.sort_unstable();
        indices.dedup();
        kept.extend(indices.into_iter().map(|index| group[index]));
    }
    let mut path = Path::default();
    for run in kept.split(|point| point[1].is_nan()) {
        path.line(without_flats(run));
    }
    path
}

/// Leaves out the inner points of horizontal stretches, which keeps the file small.
fn without_flats(run: &[Point]) -> impl Iterator<Item = Point> {
    let height = |index: usize| run.get(index).map(|point| (point[1] * 10.0).round());
    let is_inner =
        move |index: usize| index > 0 && height(index - 1) == height(index) && height(index) == height(index + 1);
    (0..run.len()).filter(move |&index| !is_inner(index)).map(|index| run[index])
}
