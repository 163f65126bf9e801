//! Values in adjoining bins, drawn as the bars of a histogram.

use super::data::{Channel, Data};
use crate::report::drawing::axis::{Axis, Frame, Margin};
use crate::report::drawing::canvas::{Canvas, Pen, Point};
use crate::report::drawing::colour::{Colour, INK, WHITE};
use crate::report::drawing::path::Path;

/// Bars at least this wide have a gap between them.
const WIDE_BAR: f64 = 6.0;

pub struct Bins {
    /// The edges in rising order. There is one more edge than there are heights.
    pub edges: Vec<f64>,
    pub heights: Vec<f64>,
}

impl Bins {
    /// Makes bins from their centres and heights. There must be at least one point, and the centres must rise.
    pub fn around(points: &[Point]) -> Self {
        let inner = points.windows(2).map(|pair| pair[0][0].midpoint(pair[1][0]));
        let last = points.len() - 1;
        let half =
            |first: usize, second: usize| if last == 0 { 0.5 } else { (points[second][0] - points[first][0]) / 2.0 };
        let ends = [points[0][0] - half(0, 1), points[last][0] + half(last.saturating_sub(1), last)];
        let edges = [ends[0]].into_iter().chain(inner).chain([ends[1]]).collect();
        Self { edges, heights: points.iter().map(|point| point[1]).collect() }
    }

    /// Widens a panel's axes to the bins, which stand on zero.
    pub fn make_room(&self, data: &Data, x: &mut Axis, y: &mut Axis) {
        x.include(self.edges.iter().copied());
        x.set_margin(Margin::None);
        let shown = self.edges.windows(2).zip(&self.heights);
        let shown = shown.filter(|(edges, _)| data.is_within_limits(Channel::X, edges[0].midpoint(edges[1])));
        y.include(shown.map(|(_, &height)| height));
        y.set_margin(Margin::FromZero);
    }

    pub fn draw(&self, canvas: &mut Canvas, frame: &Frame, colour: Colour) {
        canvas.fill(Path::default().polygon(self.outline(frame)), colour);
        let mut gaps = Path::default();
        if frame.area.width >= WIDE_BAR * self.heights.len() as f64 {
            for (&edge, pair) in self.edges[1..].iter().zip(self.heights.windows(2)) {
                gaps.line([0.0, pair[0].min(pair[1])].map(|height| point(frame, edge, height)));
            }
        }
        canvas.stroke(&gaps, Pen::new(WHITE, 0.6));
    }

    /// Draws the bins so that others show through them.
    pub fn draw_overlaid(&self, canvas: &mut Canvas, frame: &Frame, colour: Colour) {
        canvas.fill(Path::default().polygon(self.outline(frame)), colour.with_opacity(0.22));
        canvas.stroke(Path::default().line(self.outline(frame)), Pen::new(colour, 1.3));
    }

    fn outline(&self, frame: &Frame) -> impl Iterator<Item = Point> {
        let tops = self.edges.windows(2).zip(&self.heights);
        let tops = tops.flat_map(|(edges, &height)| [(edges[0], height), (edges[1], height)]);
        let corners = [(self.edges[0], 0.0)].into_iter().chain(tops).chain([(self.edges[self.heights.len()], 0.0)]);
        corners.map(|(edge, height)| point(frame, edge, height))
    }
}

/// The pixel for a height at the edge of a bin. A bin with no value has the height 0.
fn point(frame: &Frame, edge: f64, height: f64) -> Point {
    frame.area.confine(frame.place([edge, if height.is_nan() { 0.0 } else { height }]))
}

/// Draws a vertical line at 0: the time of the event in a PSTH, or lag 0 in a correlogram.
pub fn draw_zero(canvas: &mut Canvas, frame: &Frame) {
    if frame.x.shows(0.0) {
        let line = [frame.area.top, frame.area.bottom()].map(|y| [frame.x.place(0.0), y]);
        canvas.stroke(Path::default().line(line), Pen::new(INK.with_opacity(0.6), 0.6));
    }
}
