//! Fits positions into a panel without distorting them, and writes names beside them.

use crate::report::drawing::axis::Extent;
use crate::report::drawing::canvas::{Anchor, Area, Canvas, Pen, Point, towards};
use crate::report::drawing::colour::{INK, WHITE};
use crate::report::drawing::lettering::Font;
use crate::report::drawing::path::Path;

/// The gap between a disc and its name, in pixels. A name at the greater distance gets a line to its disc.
const NEAR: f64 = 2.0;
const FAR: f64 = 14.0;

pub struct Plane {
    /// Pixels for each unit of the positions.
    pub zoom: f64,
    middle: Point,
    centre: Point,
}

impl Plane {
    pub fn fitting(positions: &[Point], area: Area) -> Self {
        let [x, y] = extents(positions);
        let zoom = (area.width / x.length()).min(area.height / y.length());
        let middle = [x, y].map(|extent| extent.low / 2.0 + extent.high / 2.0);
        Self { zoom: if zoom.is_finite() { zoom } else { 1.0 }, middle, centre: area.centre() }
    }

    /// The pixel of a position. Positions have y upwards, and pixels downwards.
    pub fn place(&self, [x, y]: Point) -> Point {
        [self.centre[0] + (x - self.middle[0]) * self.zoom, self.centre[1] - (y - self.middle[1]) * self.zoom]
    }
}

pub fn extents(positions: &[Point]) -> [Extent; 2] {
    [0, 1].map(|axis| Extent::of(positions.iter().map(|position| position[axis])))
}

/// A name to write beside a disc.
pub struct Label {
    pub point: Point,
    pub radius: f64,
    /// An empty name is not written, but other names keep clear of its disc.
    pub name: String,
}

/// Writes each name beside its disc, where it covers no disc or other name and the fewest of the points in `ink`. The
/// side away from the centre is preferred, and a name with no free place is left out. A pale background keeps names
/// legible over lines.
pub fn draw_labels(canvas: &mut Canvas, area: Area, labels: &[Label], ink: &[Point], font: Font) {
    const SIDES: [Point; 8] =
        [[1.0, 0.0], [-1.0, 0.0], [0.0, -1.0], [0.0, 1.0], [1.0, -1.0], [-1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]];
    let mut taken: Vec<Area> =
        labels.iter().map(|label| Area::between(label.point, label.point).grown(label.radius)).collect();
    for Label { point, radius, name } in labels.iter().filter(|label| !label.name.is_empty()) {
        let half = [font.width(name) / 2.0, font.size / 2.0];
        let [x, y] = towards(*point, area.centre(), -1.0);
        let around = |direction: Point, gap: f64| {
            let longer = direction[0].abs().max(direction[1].abs()).max(1e-9);
            let middle = [0, 1].map(|axis| point[axis] + direction[axis] / longer * (half[axis] + radius + gap));
            Area::between([middle[0] - half[0], middle[1] - half[1]], [middle[0] + half[0], middle[1] + half[1]])
        };
        let is_free = |place: &Area| {
            area.holds([place.left, place.top])
                && area.holds([place.right(), place.bottom()])
                && !taken.iter().any(|other| other.overlaps(place))
        };
        let best = |gap: f64| {
            let places = [[x - point[0], y - point[1]]].into_iter().chain(SIDES).map(|side| around(side, gap));
            Some((
                places.filter(is_free).min_by_key(|place| ink.iter().filter(|&&point| place.holds(point)).count())?,
                gap,
            ))
        };
        if let Some((place, gap)) = best(NEAR).or_else(|| best(FAR)) {
            if gap == FAR {
                let end = place.confine(*point);
                canvas.stroke(Path::default().line([towards(*point, end, *radius), end]), Pen::new(INK, 0.6));
            }
            canvas.fill(Path::default().rectangle(place), WHITE.with_opacity(0.75));
            canvas.text(place.centre(), Anchor::Middle, font, name);
            taken.push(place);
        }
    }
}
