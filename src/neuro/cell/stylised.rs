//! A made-up cell with the proportions of a rat CA1 pyramidal cell, flat in the x-y plane.

use super::morphology::{Morphology, Part, Point};
use crate::neuro::random::Stream;

const SOMA_RADIUS: f64 = 9.0;
const TRUNK_STRETCHES: usize = 18;
/// The radius of each daughter of a fork, as a share of its parent's.
const FORK_TAPER: f64 = 0.75;

/// The point from which a branch grows, and its direction in degrees from the x axis.
#[derive(Clone, Copy)]
struct Bud {
    point: usize,
    heading: f64,
}

/// A soma, an axon, six basal trees, and an apical trunk with oblique branches and a tuft.
pub fn ca1() -> Morphology {
    let soma = Point { part: Part::Soma, position: [0.0; 3], radius: SOMA_RADIUS, parent: 0 };
    let mut cell = Morphology { points: vec![soma] };

    let axon = cell.sprout(Part::Axon, -90.0, 0.5);
    cell.grow(axon, 300.0, 0.4);

    for heading in [-165.0, -138.0, -110.0, -70.0, -42.0, -15.0] {
        let basal = cell.sprout(Part::Basal, heading, 0.9);
        cell.grow_tree(basal, &[20.0, 45.0, 110.0], 0.7);
    }

    let mut trunk = cell.sprout(Part::Apical, 90.0, 2.0);
    for stretch in 0..TRUNK_STRETCHES {
        let along = (stretch + 1) as f64 / TRUNK_STRETCHES as f64;
        trunk.point = cell.grow(trunk, 24.0, 2.0 - 1.1 * along).point;
        if (1..TRUNK_STRETCHES - 1).contains(&stretch) {
            let heading = if stretch % 2 == 0 { 25.0 } else { 155.0 };
            cell.grow_tree(Bud { heading, ..trunk }, &[35.0, 110.0 - 50.0 * along], 0.45);
        }
    }
    cell.grow_tree(trunk, &[20.0, 60.0, 70.0, 80.0], 0.8);
    cell
}

impl Morphology {
    /// Starts a neurite on the soma's surface.
    fn sprout(&mut self, part: Part, heading: f64, radius: f64) -> Bud {
        self.points.push(Point { part, position: moved([0.0; 3], heading, SOMA_RADIUS), radius, parent: 0 });
        Bud { point: self.points.len() - 1, heading }
    }

    /// Adds an unbranched run that wanders a little, and returns its tip.
    fn grow(&mut self, mut bud: Bud, length: f64, radius: f64) -> Bud {
        let pieces = (length / 12.0).ceil();
        for _ in 0..pieces as usize {
            let from = self.points[bud.point];
            let wander = 30.0 * (Stream(0).uniform(self.points.len() as u64) - 0.5);
            let position = moved(from.position, bud.heading + wander, length / pieces);
            self.points.push(Point { position, radius, parent: bud.point, ..from });
            bud.point = self.points.len() - 1;
        }
        bud
    }

    /// Adds a run of each length in turn, forking between them.
    fn grow_tree(&mut self, bud: Bud, lengths: &[f64], radius: f64) {
        let [length, rest @ ..] = lengths else { return };
        let tip = self.grow(bud, *length, radius);
        for side in [-1.0, 1.0] {
            let heading = tip.heading + side * 9.0 * rest.len() as f64;
            self.grow_tree(Bud { heading, ..tip }, rest, radius * FORK_TAPER);
        }
    }
}

fn moved([x, y, z]: [f64; 3], heading: f64, distance: f64) -> [f64; 3] {
    let (sine, cosine) = libm::sincos(heading.to_radians());
    [x + distance * cosine, y + distance * sine, z]
}
