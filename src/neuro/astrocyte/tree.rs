//! The astrocyte's shape: a tree of well-mixed rectangles. Lengths are in µm.

/// The length and the width of each slice of the soma. The three narrow slices stand for the half-rings through which a
/// wave fans out into the soma.
const SOMA_SLICES: [(f64, f64); 7] =
    [(5.125, 25.0), (5.125, 25.0), (5.125, 25.0), (5.125, 25.0), (2.5, 23.0), (2.5, 15.0), (2.5, 7.0)];
const THICK_SLICES: usize = 10;
pub const THIN_SLICES: usize = 5;
/// The number of compartments in the soma and the thick branch, which come first in the tree.
pub const TRUNK: usize = SOMA_SLICES.len() + THICK_SLICES;
/// Where each pair of microdomains is attached: the slice of the thick branch, and the angle at which they are drawn.
const ATTACHMENTS: [(usize, f64); 5] = [(9, 30.0), (7, 70.0), (5, 96.0), (3, 118.0), (1, 128.0)];
/// The angle over which a microdomain's synapses are drawn.
const FAN_DEGREES: f64 = 170.0;

/// The paper's classes C6 to C1, from the soma outward.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Part {
    Soma,
    Thick,
    Thin,
    Fine,
    Passive,
    Peri,
}

#[derive(Clone, Copy, Debug)]
pub struct Compartment {
    pub part: Part,
    pub microdomain: Option<usize>,
    /// The index of the slice within its branch, or of the synapse within its microdomain.
    pub number: usize,
    pub parent: Option<usize>,
    pub length: f64,
    pub width: f64,
    /// The distance along the tree from the far side of the soma to the compartment's centre.
    pub distance: f64,
    /// Where the compartment is drawn. Only lengths and widths enter the equations.
    start: [f64; 2],
    pub end: [f64; 2],
}

/// A line with round ends, or a disc where they coincide.
pub struct Stroke {
    /// The name of its compartment. The soma's disc has that of its first slice.
    pub name: String,
    pub part: Part,
    pub start: [f64; 2],
    pub end: [f64; 2],
    pub radius: f64,
}

pub struct Tree {
    pub microdomains: usize,
    /// The number of synapses in each microdomain.
    pub synapses: usize,
    /// The share by which the side of a perisynaptic process may differ from the usual one.
    pub process_spread: f64,
    /// Parents come before their children.
    pub compartments: Vec<Compartment>,
}

impl Part {
    pub fn name(self) -> &'static str {
        match self {
            Self::Soma => "soma",
            Self::Thick => "thick",
            Self::Thin => "thin",
            Self::Fine => "fine",
            Self::Passive => "passive",
            Self::Peri => "peri",
        }
    }
}

impl Compartment {
    /// The compartment's name, such as `soma0`, `thick9` or `A.peri0`.
    pub fn name(&self) -> String {
        let prefix = self.microdomain.map(|microdomain| microdomain_name(microdomain) + ".").unwrap_or_default();
        format!("{prefix}{}{}", self.part.name(), self.number)
    }

    /// The area in µm². The cell is flat, so the area plays the part of the volume.
    pub fn area(&self) -> f64 {
        self.length * self.width
    }

    /// The diffusive coupling to a neighbour: the width of the path between their centres, over its length.
    pub fn coupling(&self, other: &Self) -> f64 {
        1.0 / (self.length / (2.0 * self.width) + other.length / (2.0 * other.width))
    }
}

impl Tree {
    /// Builds the cell. With a `process_spread`, the perisynaptic processes of a microdomain grow linearly in size from
    /// the first synapse to the last.
    pub fn new(microdomains: usize, synapses: usize, process_spread: f64) -> Self {
        let mut tree = Self { microdomains, synapses, process_spread, compartments: Vec::new() };
        let mut tip = None;
        for (number, size) in SOMA_SLICES.into_iter().enumerate() {
            tip = tree.add(tip, (Part::Soma, None, number), size, 0.0);
        }
        for number in 0..THICK_SLICES {
            tip = tree.add(tip, (Part::Thick, None, number), (5.0, 3.0), 0.0);
        }
        (0..microdomains).for_each(|microdomain| tree.add_microdomain(microdomain));
        tree
    }

    /// The perisynaptic process of each synapse, microdomain by microdomain.
    pub fn tips(&self) -> impl Iterator<Item = &Compartment> {
        self.compartments.iter().filter(|compartment| compartment.part == Part::Peri)
    }

    /// A drawing of the cell, in which the soma and each perisynaptic process are discs of the same area.
    pub fn strokes(&self) -> Vec<Stroke> {
        let disc = |pieces: &[Compartment]| {
            let (first, last) = (&pieces[0], &pieces[pieces.len() - 1]);
            let centre = [0, 1].map(|axis| (first.start[axis] + last.end[axis]) / 2.0);
            let radius = (pieces.iter().map(Compartment::area).sum::<f64>() / std::f64::consts::PI).sqrt();
            Stroke { name: first.name(), part: first.part, start: centre, end: centre, radius }
        };
        let stroke = |own: &Compartment| match own.part {
            Part::Peri => disc(&[*own]),
            part => Stroke { name: own.name(), part, start: own.start, end: own.end, radius: own.width / 2.0 },
        };
        let (soma, branches) = self.compartments.split_at(SOMA_SLICES.len());
        std::iter::once(disc(soma)).chain(branches.iter().map(stroke)).collect()
    }

    fn add_microdomain(&mut self, microdomain: usize) {
        let (slice, angle) = ATTACHMENTS[microdomain / 2 % ATTACHMENTS.len()];
        let heading = if microdomain.is_multiple_of(2) { angle } else { -angle };
        let mut fork = Some(SOMA_SLICES.len() + slice);
        for number in 0..THIN_SLICES {
            fork = self.add(fork, (Part::Thin, Some(microdomain), number), (4.6, 1.0), heading);
        }
        for synapse in 0..self.synapses {
            let heading = heading + FAN_DEGREES * ((synapse as f64 + 0.5) / self.synapses as f64 - 0.5);
            let rank = if self.synapses > 1 { 2.0 * synapse as f64 / (self.synapses - 1) as f64 - 1.0 } else { 0.0 };
            let side = 2.5 * (1.0 + self.process_spread * rank);
            let mut tip = fork;
            for (part, size) in [(Part::Fine, (5.0, 0.2)), (Part::Passive, (2.0, 0.2)), (Part::Peri, (side, side))] {
                tip = self.add(tip, (part, Some(microdomain), synapse), size, heading);
            }
        }
    }

    /// Adds a compartment at the end of its parent, and returns it as the next one's parent.
    fn add(
        &mut self,
        parent: Option<usize>,
        (part, microdomain, number): (Part, Option<usize>, usize),
        (length, width): (f64, f64),
        heading: f64,
    ) -> Option<usize> {
        let from = parent.map(|parent| &self.compartments[parent]);
        let start = from.map_or([0.0; 2], |from| from.end);
        let distance = from.map_or(0.0, |from| from.distance + from.length / 2.0) + length / 2.0;
        let (sine, cosine) = libm::sincos(heading.to_radians());
        let end = [start[0] + length * cosine, start[1] + length * sine];
        self.compartments.push(Compartment { part, microdomain, number, parent, length, width, distance, start, end });
        Some(self.compartments.len() - 1)
    }
}

/// The microdomains are called A to Z, then AA, AB and so on.
pub fn microdomain_name(index: usize) -> String {
    let prefix = if index < 26 { String::new() } else { microdomain_name(index / 26 - 1) };
    format!("{prefix}{}", char::from(b'A' + (index % 26) as u8))
}
