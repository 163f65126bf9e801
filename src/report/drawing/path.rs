//! Outlines made of lines, curves and circles.

use super::canvas::{Area, Point, towards};

/// Any number of shapes that are drawn alike. Lengths are rounded to a tenth of a pixel.
#[derive(Clone, Default)]
pub struct Path {
    pub segments: Vec<Segment>,
}

#[derive(Clone, Copy)]
pub enum Segment {
    Move(Point),
    Line(Point),
    /// A line of no length, which a round pen draws as a dot.
    Dot(Point),
    /// A cubic Bézier curve: its two control points, and its end.
    Curve([Point; 3]),
    Close,
    /// A whole circle, by its centre and its radius.
    Circle(Point, f64),
}

/// Receives a path as lines and Bézier curves, for the formats that have no circles.
pub trait Tracer {
    fn move_to(&mut self, point: [f32; 2]);
    fn line_to(&mut self, point: [f32; 2]);
    fn curve_to(&mut self, points: [[f32; 2]; 3]);
    fn close(&mut self);
}

/// Rounds a length to a tenth of a pixel. NaN becomes 0.
pub fn snapped(length: f64) -> f64 {
    (length * 10.0).round() as i64 as f64 / 10.0
}

impl Path {
    /// Joins the points. A single one shows as a dot under a round pen.
    pub fn line(&mut self, points: impl IntoIterator<Item = Point>) -> &mut Self {
        let mut points = points.into_iter().map(|point| point.map(snapped)).peekable();
        if let Some(first) = points.next() {
            self.segments.push(Segment::Move(first));
            self.segments.extend(points.peek().is_none().then_some(Segment::Dot(first)));
            self.segments.extend(points.map(Segment::Line));
        }
        self
    }

    pub fn polygon(&mut self, points: impl IntoIterator<Item = Point>) -> &mut Self {
        self.line(points).segments.push(Segment::Close);
        self
    }

    pub fn rectangle(&mut self, area: Area) -> &mut Self {
        let (Area { left, top, .. }, right, bottom) = (area, area.right(), area.bottom());
        self.polygon([[left, top], [right, top], [right, bottom], [left, bottom]])
    }

    pub fn circle(&mut self, centre: Point, radius: f64) -> &mut Self {
        self.segments.push(Segment::Circle(centre.map(snapped), snapped(radius)));
        self
    }

    /// A cubic Bézier curve.
    pub fn curve(&mut self, points: [Point; 4]) -> &mut Self {
        let [start, rest @ ..] = points.map(|point| point.map(snapped));
        self.segments.extend([Segment::Move(start), Segment::Curve(rest)]);
        self
    }

    /// An arrowhead whose point is at `tip`, coming from the side of `from`.
    pub fn arrowhead(&mut self, from: Point, tip: Point, length: f64) -> &mut Self {
        let [x, y] = towards(tip, from, length);
        let [dx, dy] = [(tip[1] - y) * 0.38, (x - tip[0]) * 0.38];
        self.polygon([tip, [x + dx, y + dy], [x - dx, y - dy]])
    }

    pub fn trace(&self, tracer: &mut impl Tracer) {
        for &segment in &self.segments {
            match segment {
                Segment::Move(point) => tracer.move_to(to_f32(point)),
                Segment::Line(point) | Segment::Dot(point) => tracer.line_to(to_f32(point)),
                Segment::Curve(points) => tracer.curve_to(points.map(to_f32)),
                Segment::Close => tracer.close(),
                Segment::Circle(centre, radius) => trace_circle(tracer, centre, radius),
            }
        }
    }
}

/// Draws a circle as four Bézier curves, which stay within 0.03% of it.
fn trace_circle(tracer: &mut impl Tracer, [x, y]: Point, radius: f64) {
    const HANDLE: f64 = 0.5523;
    tracer.move_to(to_f32([x + radius, y]));
    for [cosine, sine] in [[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]] {
        let turned = |[along, across]: Point| {
            to_f32([x + radius * (along * cosine - across * sine), y + radius * (along * sine + across * cosine)])
        };
        tracer.curve_to([[1.0, HANDLE], [HANDLE, 1.0], [0.0, 1.0]].map(turned));
    }
    tracer.close();
}

fn to_f32(point: Point) -> [f32; 2] {
    point.map(|length| length as f32)
}
