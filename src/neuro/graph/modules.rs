//! Modules, which are groups of nodes with more links among them than their degrees explain.

use std::cmp::Reverse;

use super::Graph;
use crate::neuro::random::Stream;

/// A partition of the nodes of a graph.
pub struct Modules {
    /// The module of each node. Modules are numbered from 0, the largest first.
    pub of_nodes: Vec<usize>,
    pub modularity: f64,
}

/// An undirected graph whose nodes each stand for a module of the level below.
struct Level {
    starts: Vec<usize>,
    /// Each node's neighbours other than itself, with the number of original links to each.
    neighbours: Vec<(u32, u32)>,
    /// The summed degree of the original nodes that each node stands for.
    degrees: Vec<i64>,
}

/// The links from one node or module to each module, and the list of the modules that have any.
struct Tally {
    links: Vec<u32>,
    modules: Vec<u32>,
    count: usize,
}

impl Modules {
    /// Louvain's method (Blondel et al. 2008), with the direction of links ignored.
    pub fn louvain(graph: &Graph, stream: Stream) -> Self {
        let adjacency = graph.undirected();
        let mut level = Level {
            neighbours: adjacency.neighbours.iter().map(|&neighbour| (neighbour, 1)).collect(),
            degrees: (0..graph.size()).map(|node| adjacency.of(node).len() as i64).collect(),
            starts: adjacency.starts,
        };
        let mut of_nodes: Vec<usize> = (0..graph.size()).collect();
        for depth in 0.. {
            let modules = by_size(&level.move_nodes(stream.child(depth)));
            let merged = level.merged(&modules);
            if merged.degrees.len() == level.degrees.len() {
                break;
            }
            of_nodes.iter_mut().for_each(|module| *module = modules[*module]);
            level = merged;
        }
        Self { of_nodes: by_size(&of_nodes), modularity: level.modularity() }
    }
}

impl Level {
    fn of(&self, node: usize) -> &[(u32, u32)] {
        &self.neighbours[self.starts[node]..self.starts[node + 1]]
    }

    /// The modularity of the partition in which each node is a module.
    fn modularity(&self) -> f64 {
        let total = self.degrees.iter().sum::<i64>() as f64;
        let between: f64 = self.neighbours.iter().map(|&(_, links)| f64::from(links)).sum();
        1.0 - between / total - self.degrees.iter().map(|&degree| (degree as f64 / total).powi(2)).sum::<f64>()
    }

    /// Moves one node after another, in a random order, to the module that gains most, until none gains.
    fn move_nodes(&self, stream: Stream) -> Vec<usize> {
        let (size, total) = (self.degrees.len(), self.degrees.iter().sum::<i64>());
        let mut order: Vec<usize> = (0..size).collect();
        (1..size).for_each(|place| order.swap(place, stream.below(place as u64, place + 1)));
        let mut modules: Vec<usize> = (0..size).collect();
        let (mut module_degrees, mut tally) = (self.degrees.clone(), Tally::new(size));
        let mut unmoved = 0;
        for &node in order.iter().cycle() {
            if unmoved == size {
                break;
            }
            let (own, degree) = (modules[node], self.degrees[node]);
            tally.add(self.of(node), &modules);
            module_degrees[own] -= degree;
            // Gains are whole numbers, so that rounding cannot move a node back and forth for ever.
            let gain = |module: usize, links: u32| i64::from(links) * total - module_degrees[module] * degree;
            let mut best = (own, gain(own, tally.links[own]));
            tally.drain(|module, links| {
                if gain(module, links) > best.1 {
                    best = (module, gain(module, links));
                }
            });
            module_degrees[best.0] += degree;
            modules[node] = best.0;
            unmoved = if best.0 == own { unmoved + 1 } else { 0 };
        }
        modules
    }

    /// The next level, with a node for each module.
    fn merged(&self, modules: &[usize]) -> Self {
        let mut nodes: Vec<usize> = (0..modules.len()).collect();
        nodes.sort_by_key(|&node| modules[node]);
        let mut merged = Self { starts: vec![0], neighbours: Vec::new(), degrees: Vec::new() };
        let mut tally = Tally::new(modules.len());
        for members in nodes.chunk_by(|&a, &b| modules[a] == modules[b]) {
            members.iter().for_each(|&node| tally.add(self.of(node), modules));
            tally.drain(|module, links| {
                if module != modules[members[0]] {
                    merged.neighbours.push((module as u32, links));
                }
            });
            merged.starts.push(merged.neighbours.len());
            merged.degrees.push(members.iter().map(|&node| self.degrees[node]).sum());
        }
        merged
    }
}

impl Tally {
    fn new(size: usize) -> Self {
        Self { links: vec![0; size], modules: vec![0; size + 1], count: 0 }
    }

    fn add(&mut self, neighbours: &[(u32, u32)], modules: &[usize]) {
        let mut count = self.count;
        for &(neighbour, links) in neighbours {
            let module = modules[neighbour as usize];
            self.modules[count] = module as u32;
            count += usize::from(self.links[module] == 0);
            self.links[module] += links;
        }
        self.count = count;
    }

    /// Visits each module that has links, with their number, and empties the tally.
    fn drain(&mut self, mut visit: impl FnMut(usize, u32)) {
        for &module in &self.modules[..std::mem::take(&mut self.count)] {
            visit(module as usize, std::mem::take(&mut self.links[module as usize]));
        }
    }
}

/// Numbers the modules from 0, the largest first, and equal ones by their first node.
fn by_size(modules: &[usize]) -> Vec<usize> {
    let mut sizes = vec![0usize; modules.len()];
    let mut order = Vec::new();
    for &module in modules {
        if sizes[module] == 0 {
            order.push(module);
        }
        sizes[module] += 1;
    }
    order.sort_by_key(|&module| Reverse(sizes[module]));
    let mut numbers = vec![0; modules.len()];
    order.iter().enumerate().for_each(|(number, &module)| numbers[module] = number);
    modules.iter().map(|&module| numbers[module]).collect()
}
