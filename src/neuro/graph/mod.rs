//! Measures of an unweighted graph, and the rewired graphs that serve as their null model. An undefined result is NaN.

mod modules;
mod paths;

use multiversion::multiversion;

pub use modules::Modules;
pub use paths::betweenness;

use super::random::Stream;
use super::statistics::mean;

/// A rewiring tries this many swaps for each link.
const SWAPS_PER_LINK: usize = 10;

/// A graph with no link from a node to itself, and none twice.
pub struct Graph {
    pub is_directed: bool,
    /// Each link is its source and its target. An undirected link is listed once.
    pub links: Vec<(u32, u32)>,
    /// The nodes that each node links to, and those that link to it. They are the same in an undirected graph.
    targets: Adjacency,
    sources: Adjacency,
}

/// The measures that depend so much on density that they must be compared with those of rewired graphs.
#[derive(Clone, Copy, Debug)]
pub struct Measures {
    pub clustering: f64,
    pub path_length: f64,
    pub efficiency: f64,
    pub modularity: f64,
}

/// A square matrix of bits.
#[derive(Clone)]
struct BitMatrix {
    row_words: usize,
    words: Vec<u64>,
}

/// The neighbours of each node, as ascending lists and as rows of bits.
#[derive(Clone)]
struct Adjacency {
    bits: BitMatrix,
    starts: Vec<usize>,
    neighbours: Vec<u32>,
}

impl Graph {
    pub fn new(size: usize, links: Vec<(u32, u32)>, is_directed: bool) -> Self {
        let targets = Adjacency::new(size, BitMatrix::of(size, links.iter().copied(), is_directed));
        let reversed = links.iter().map(|&(source, target)| (target, source));
        let sources =
            if is_directed { Adjacency::new(size, BitMatrix::of(size, reversed, true)) } else { targets.clone() };
        Self { is_directed, links, targets, sources }
    }

    pub fn size(&self) -> usize {
        self.targets.starts.len() - 1
    }

    pub fn in_degree(&self, node: usize) -> usize {
        self.sources.of(node).len()
    }

    pub fn out_degree(&self, node: usize) -> usize {
        self.targets.of(node).len()
    }

    /// The number of links that touch a node.
    pub fn degree(&self, node: usize) -> usize {
        self.out_degree(node) + if self.is_directed { self.in_degree(node) } else { 0 }
    }

    /// The share of the possible links that exist.
    pub fn density(&self) -> f64 {
        self.targets.neighbours.len() as f64 / (self.size() * self.size().saturating_sub(1)) as f64
    }

    /// The clustering coefficient: the share of the possible triangles through a node that exist. For a directed graph
    /// it is Fagiolo's.
    pub fn clustering(&self, node: usize) -> f64 {
        let sides: &[&Adjacency] = if self.is_directed { &[&self.targets, &self.sources] } else { &[&self.targets] };
        let degree = self.degree(node);
        let mutual =
            if self.is_directed { common(self.targets.bits.row(node), self.sources.bits.row(node)) } else { 0 };
        let possible = sides.len() * (degree * degree.saturating_sub(1) - 2 * mutual);
        let mut closed = 0;
        for neighbours in sides.iter().map(|side| side.of(node)) {
            for (own, theirs) in sides.iter().flat_map(|own| sides.iter().map(move |theirs| (own, theirs))) {
                closed += common_with_each(own.bits.row(node), &theirs.bits, neighbours);
            }
        }
        if possible == 0 { 0.0 } else { closed as f64 / possible as f64 }
    }

    /// The measures of the whole graph, with the clustering of each node and the modules that they come from.
    pub fn measure(&self, stream: Stream) -> (Measures, Vec<f64>, Modules) {
        let clustering: Vec<f64> = (0..self.size()).map(|node| self.clustering(node)).collect();
        let (path_length, efficiency) = paths::length_and_efficiency(self);
        let modules = Modules::louvain(self, stream);
        let measures =
            Measures { clustering: mean(&clustering), path_length, efficiency, modularity: modules.modularity };
        (measures, clustering, modules)
    }

    /// A random graph in which every node keeps its degrees. Pairs of links exchange targets (Maslov and Sneppen).
    pub fn rewired(&self, stream: Stream) -> Self {
        let (mut links, mut bits) = (self.links.clone(), self.targets.bits.clone());
        let count = links.len();
        for attempt in 0..SWAPS_PER_LINK * count {
            let word = stream.word(attempt as u64);
            let pick = |half: u64| ((half * count as u64) >> 32) as usize;
            let (first, second) = (pick(word >> 32), pick(word & 0xFFFF_FFFF));
            let ((a, b), (mut c, mut d)) = (links[first], links[second]);
            if !self.is_directed && word & 1 == 1 {
                (c, d) = (d, c);
            }
            if (a == d) | (c == b) | bits.has(a, d) | bits.has(c, b) {
                continue;
            }
            for (source, target) in [(a, b), (c, d), (a, d), (c, b)] {
                bits.flip(source, target, self.is_directed);
            }
            (links[first], links[second]) = ((a, d), (c, b));
        }
        Self::new(self.size(), links, self.is_directed)
    }

    /// The neighbours of each node, whichever way they are linked.
    fn undirected(&self) -> Adjacency {
        let mut bits = self.targets.bits.clone();
        bits.words.iter_mut().zip(&self.sources.bits.words).for_each(|(word, other)| *word |= other);
        Adjacency::new(self.size(), bits)
    }
}

impl BitMatrix {
    fn of(size: usize, links: impl Iterator<Item = (u32, u32)>, is_directed: bool) -> Self {
        let mut bits = Self { row_words: size.div_ceil(64), words: vec![0; size * size.div_ceil(64)] };
        links.for_each(|(source, target)| bits.flip(source, target, is_directed));
        bits
    }

    fn row(&self, row: usize) -> &[u64] {
        &self.words[row * self.row_words..][..self.row_words]
    }

    fn has(&self, row: u32, column: u32) -> bool {
        self.words[row as usize * self.row_words + column as usize / 64] >> (column % 64) & 1 == 1
    }

    /// Adds a link that is absent, or removes one that is present.
    fn flip(&mut self, row: u32, column: u32, is_directed: bool) {
        self.words[row as usize * self.row_words + column as usize / 64] ^= 1 << (column % 64);
        if !is_directed {
            self.words[column as usize * self.row_words + row as usize / 64] ^= 1 << (row % 64);
        }
    }
}

impl Adjacency {
    fn new(size: usize, bits: BitMatrix) -> Self {
        let (mut starts, mut neighbours) = (vec![0], Vec::new());
        for node in 0..size {
            for (place, mut word) in bits.row(node).iter().copied().enumerate() {
                while word != 0 {
                    neighbours.push(64 * place as u32 + word.trailing_zeros());
                    word &= word - 1;
                }
            }
            starts.push(neighbours.len());
        }
        Self { bits, starts, neighbours }
    }

    fn of(&self, node: usize) -> &[u32] {
        &self.neighbours[self.starts[node]..self.starts[node + 1]]
    }
}

/// The number of bits that are set in both rows.
#[inline(always)]
fn common(first: &[u64], second: &[u64]) -> usize {
    first.iter().zip(second).map(|(a, b)| (a & b).count_ones()).fold(0, u32::wrapping_add) as usize
}

/// The number of bits that `own` has in common with some rows of `bits`, summed over those rows.
#[multiversion(targets("x86_64+avx2+popcnt", "x86_64+popcnt"))]
fn common_with_each(own: &[u64], bits: &BitMatrix, rows: &[u32]) -> usize {
    let mut total = 0;
    for &row in rows {
        total += common(own, bits.row(row as usize));
    }
    total
}
