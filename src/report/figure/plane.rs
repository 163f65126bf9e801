//! Fits positions into a panel without distorting them.

use crate::report::drawing::axis::Extent;
use crate::report::drawing::canvas::{Area, Point};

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

    /// The positions' y runs up the page.
    pub fn place(&self, [x, y]: Point) -> Point {
        [self.centre[0] + (x - self.middle[0]) * self.zoom, self.centre[1] - (y - self.middle[1]) * self.zoom]
    }
}

pub fn extents(positions: &[Point]) -> [Extent; 2] {
    [0, 1].map(|axis| Extent::of(positions.iter().map(|position| position[axis])))
}
