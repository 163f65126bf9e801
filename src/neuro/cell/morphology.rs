//! The shape of a neuron: a tree of points, each with a radius. Lengths are in µm.

use std::f64::consts::PI;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    Soma,
    Axon,
    Basal,
    Apical,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Point {
    pub part: Part,
    pub position: [f64; 3],
    /// The radius, which is above 0.
    pub radius: f64,
    /// The index of an earlier point. The first point is its own parent.
    pub parent: usize,
}

/// A tree of points. The first point belongs to the soma, and so does the parent of every other point of the soma.
#[derive(Clone, Debug, PartialEq)]
pub struct Morphology {
    pub points: Vec<Point>,
}

impl Part {
    pub fn name(self) -> &'static str {
        match self {
            Self::Soma => "soma",
            Self::Axon => "axon",
            Self::Basal => "basal",
            Self::Apical => "apical",
        }
    }

    pub fn is_dendrite(self) -> bool {
        matches!(self, Self::Basal | Self::Apical)
    }
}

impl Point {
    pub fn distance(&self, other: &Self) -> f64 {
        self.position.iter().zip(other.position).map(|(own, other)| (own - other) * (own - other)).sum::<f64>().sqrt()
    }
}

impl Morphology {
    /// The soma's membrane in µm²: a sphere for one point or NeuroMorpho's three, otherwise the sum of its frusta.
    pub fn soma_area(&self) -> f64 {
        let centre = &self.points[0];
        let others: Vec<&Point> = self.points[1..].iter().filter(|point| point.part == Part::Soma).collect();
        let is_three_point =
            others.len() == 2 && others.iter().all(|point| point.parent == 0 && point.radius == centre.radius);
        if is_three_point || others.iter().all(|point| point.position == centre.position) {
            return 4.0 * PI * centre.radius * centre.radius;
        }
        let frustum = |point: &&Point| {
            let parent = &self.points[point.parent];
            frustum_area(point.distance(parent), point.radius, parent.radius)
        };
        others.iter().map(frustum).sum()
    }

    /// The length of all neurites, each from its own first point.
    pub fn neurite_length(&self) -> f64 {
        let stretches = self.points.iter().map(|point| (point, &self.points[point.parent]));
        stretches.filter(|(_, parent)| parent.part != Part::Soma).map(|(point, parent)| point.distance(parent)).sum()
    }

    /// The children of each point.
    pub(super) fn children(&self) -> Vec<Vec<usize>> {
        let mut children = vec![Vec::new(); self.points.len()];
        for (index, point) in self.points.iter().enumerate().skip(1) {
            children[point.parent].push(index);
        }
        children
    }
}

/// The area of the side of a truncated cone.
pub(super) fn frustum_area(length: f64, first_radius: f64, second_radius: f64) -> f64 {
    PI * (first_radius + second_radius) * libm::hypot(length, first_radius - second_radius)
}
