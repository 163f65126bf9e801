//! A morphology cut into compartments, and the linear equations that couple them.

use std::f64::consts::PI;

use super::morphology::{Morphology, Part, Point, frustum_area};

/// An unbranched run of points that is shorter than this, in µm, is taken for a repeated point and gets no compartment.
const SHORTEST_RUN: f64 = 1e-4;

/// A compartment or, with no area, the junction at which runs meet.
#[derive(Clone, Copy, Debug)]
pub struct Node {
    pub part: Part,
    /// The area of its membrane, in µm².
    pub area: f64,
    /// The distance along the neurite from the soma to the node's centre, in µm.
    pub distance: f64,
    /// The traced point that lies nearest to the node's centre along the neurite.
    pub position: [f64; 3],
    pub parent: usize,
    /// The conductance to the parent, in µS.
    pub coupling: f64,
}

/// The tree of compartments. The soma comes first, and parents come before their children.
pub struct Cable {
    pub nodes: Vec<Node>,
}

/// The membrane area, and the integral of length over cross-section, of half a compartment.
#[derive(Clone, Copy, Default)]
struct Half {
    area: f64,
    slenderness: f64,
}

impl Cable {
    /// Cuts each unbranched run into equal compartments. `resistivity` gives each part's cytoplasm in Ω·cm.
    pub fn new(morphology: &Morphology, max_length: f64, resistivity: impl Fn(Part) -> f64) -> Self {
        let (points, children) = (&morphology.points, morphology.children());
        let position = points[0].position;
        let soma =
            Node { part: Part::Soma, area: morphology.soma_area(), distance: 0.0, position, parent: 0, coupling: 0.0 };
        let mut cable = Self { nodes: vec![soma] };
        let is_stem =
            |&index: &usize| points[index].part != Part::Soma && points[points[index].parent].part == Part::Soma;
        // The points from which runs start, each with the node that lies there.
        let mut starts: Vec<(usize, usize)> = (0..points.len()).filter(is_stem).map(|stem| (stem, 0)).collect();
        while let Some((start, node)) = starts.pop() {
            for &first in &children[start] {
                let (mut run, mut last) = (vec![points[start], points[first]], first);
                let part = points[first].part;
                while let [only] = children[last][..]
                    && points[only].part == part
                {
                    run.push(points[only]);
                    last = only;
                }
                let end = cable.add_run(&run, node, max_length, resistivity(part), !children[last].is_empty());
                starts.push((last, end));
            }
        }
        cable.by_depth()
    }

    pub fn compartments(&self) -> usize {
        self.nodes.iter().filter(|node| node.area > 0.0).count()
    }

    /// The compartment of a part that lies `distance` from the soma, to within `tolerance`. Of several on different
    /// branches it is the one most strongly coupled to its parent, which is on the thickest.
    pub fn compartment_at(&self, part: Part, distance: f64, tolerance: f64) -> Option<usize> {
        let is_there =
            |node: &Node| node.part == part && node.area > 0.0 && (node.distance - distance).abs() <= tolerance;
        let candidates = self.nodes.iter().enumerate().filter(|(_, node)| is_there(node));
        candidates.max_by(|(_, first), (_, second)| first.coupling.total_cmp(&second.coupling)).map(|(index, _)| index)
    }

    /// The area of all the membrane, in µm².
    pub fn area(&self) -> f64 {
        self.nodes.iter().map(|node| node.area).sum()
    }

    /// Adds a run's compartments and, if others start where it ends, their junction. Returns the last node.
    fn add_run(&mut self, run: &[Point], mut parent: usize, max_length: f64, resistivity: f64, goes_on: bool) -> usize {
        let length: f64 = run.windows(2).map(|pair| pair[0].distance(&pair[1])).sum();
        if length < SHORTEST_RUN {
            return parent;
        }
        let (part, start, count) = (run[1].part, self.nodes[parent].distance, (length / max_length).ceil());
        let mut add = |area: f64, along: f64, slenderness: f64| {
            let coupling = 100.0 / (resistivity * slenderness);
            self.nodes.push(Node {
                part,
                area,
                distance: start + along,
                position: position_along(run, along),
                parent,
                coupling,
            });
            parent = self.nodes.len() - 1;
        };
        let mut behind = 0.0;
        for (index, [near, far]) in halves(run, length, 2 * count as usize).as_chunks().0.iter().enumerate() {
            add(near.area + far.area, (index as f64 + 0.5) * length / count, behind + near.slenderness);
            behind = far.slenderness;
        }
        if goes_on {
            add(0.0, length, behind);
        }
        parent
    }

    /// Orders the nodes by their depth in the tree. Neighbours in the list then lie on different branches, so the
    /// processor can overlap their divisions in [`Solver::solve`].
    fn by_depth(self) -> Self {
        let mut depths = vec![0; self.nodes.len()];
        for (index, node) in self.nodes.iter().enumerate().skip(1) {
            depths[index] = depths[node.parent] + 1;
        }
        let mut order: Vec<usize> = (0..self.nodes.len()).collect();
        order.sort_by_key(|&index| depths[index]);
        let mut places = vec![0; order.len()];
        for (place, &index) in order.iter().enumerate() {
            places[index] = place;
        }
        let moved = |&index: &usize| Node { parent: places[self.nodes[index].parent], ..self.nodes[index] };
        Self { nodes: order.iter().map(moved).collect() }
    }
}

/// The position of the point of a run that is nearest to the place `along` it.
fn position_along(run: &[Point], mut along: f64) -> [f64; 3] {
    for pair in run.windows(2) {
        let length = pair[0].distance(&pair[1]);
        if along < length / 2.0 {
            return pair[0].position;
        }
        along -= length;
    }
    run[run.len() - 1].position
}

/// Shares a run's frusta among `count` pieces of equal length.
fn halves(run: &[Point], length: f64, count: usize) -> Vec<Half> {
    let mut halves = vec![Half::default(); count];
    let (mut index, mut start) = (0, 0.0);
    for pair in run.windows(2) {
        let end = start + pair[0].distance(&pair[1]);
        let (mut along, mut radius) = (start, pair[0].radius);
        loop {
            let border = length * (index + 1) as f64 / count as f64;
            let is_cut = border < end && index + 1 < count;
            let (next, next_radius) = if is_cut {
                (border, pair[0].radius + (pair[1].radius - pair[0].radius) * (border - start) / (end - start))
            } else {
                (end, pair[1].radius)
            };
            halves[index].area += frustum_area(next - along, radius, next_radius);
            halves[index].slenderness += (next - along) / (PI * radius * next_radius);
            if !is_cut {
                break;
            }
            (index, along, radius) = (index + 1, next, next_radius);
        }
        start = end;
    }
    halves
}

/// Hines' elimination, which solves a tree's equations in one pass toward the soma and one away from it.
pub struct Solver {
    parents: Vec<u32>,
    couplings: Vec<f64>,
}

impl Solver {
    pub fn new(cable: &Cable) -> Self {
        let nodes = cable.nodes.iter();
        Self {
            parents: nodes.clone().map(|node| node.parent as u32).collect(),
            couplings: nodes.map(|node| node.coupling).collect(),
        }
    }

    /// Solves for the voltages. On entry `conductances` holds each node's conductance to ground (µS), and `values` the
    /// current fed into it (nA). On return `values` holds its voltage (mV), and `conductances` is overwritten.
    #[inline(always)]
    pub fn solve(&self, conductances: &mut [f64], values: &mut [f64]) {
        let count = self.parents.len();
        let (couplings, conductances, values) =
            (&self.couplings[..count], &mut conductances[..count], &mut values[..count]);
        for node in (1..count).rev() {
            let parent = self.parents[node] as usize;
            let (conductance, current) = (conductances[node], values[node]);
            let resistance = 1.0 / (conductance + couplings[node]);
            let share = couplings[node] * resistance;
            // The parent takes on the subtree's equivalent conductance and current. Nothing is subtracted, so very
            // short runs lose no precision.
            conductances[parent] += share * conductance;
            values[parent] += share * current;
            (conductances[node], values[node]) = (share, current * resistance);
        }
        values[0] /= conductances[0];
        for node in 1..count {
            values[node] += conductances[node] * values[self.parents[node] as usize];
        }
    }
}
