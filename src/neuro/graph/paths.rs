//! Shortest paths: their lengths, and the nodes that they pass through.

use rayon::prelude::*;

use super::Graph;

/// A breadth-first search for path lengths starts from 64 times this many sources at once, with a bit for each.
const SEARCH_WORDS: usize = 4;
/// Betweenness is summed in this many batches of sources, whatever the number of threads.
const BATCHES: usize = 32;

/// The mean length of the shortest paths that exist, and the mean of 1 / length over all ordered pairs.
pub fn length_and_efficiency(graph: &Graph) -> (f64, f64) {
    let (mut paths, mut lengths, mut inverses) = (0.0, 0.0, 0.0);
    for first in (0..graph.size()).step_by(64 * SEARCH_WORDS) {
        for (shorter, count) in pairs_by_length(graph, first).into_iter().enumerate() {
            let (count, length) = (count as f64, (shorter + 1) as f64);
            paths += count;
            lengths += count * length;
            inverses += count / length;
        }
    }
    (lengths / paths, inverses / (graph.size() * graph.size().saturating_sub(1)) as f64)
}

/// How many pairs are 1, 2, 3 and so on links apart, among those whose source is in the batch that starts at `first`.
fn pairs_by_length(graph: &Graph, first: usize) -> Vec<usize> {
    let sources = (graph.size() - first).min(64 * SEARCH_WORDS);
    // Each node has a bit for each source. `reached` marks the sources whose search arrived in the last step, and
    // `missing` those whose search has not arrived yet.
    let mut reached = vec![[0u64; SEARCH_WORDS]; graph.size()];
    let mut all = [0u64; SEARCH_WORDS];
    for source in 0..sources {
        reached[first + source][source / 64] = 1 << (source % 64);
        all[source / 64] |= 1 << (source % 64);
    }
    let mut missing: Vec<[u64; SEARCH_WORDS]> =
        reached.iter().map(|own| std::array::from_fn(|word| all[word] ^ own[word])).collect();
    let (mut next, mut counts) = (reached.clone(), Vec::new());
    loop {
        let mut count = 0;
        for (node, (next, missing)) in next.iter_mut().zip(&mut missing).enumerate() {
            let mut arrived = [0; SEARCH_WORDS];
            if *missing != [0; SEARCH_WORDS] {
                for &neighbour in graph.sources.of(node) {
                    let theirs = reached[neighbour as usize];
                    arrived = std::array::from_fn(|word| arrived[word] | theirs[word]);
                }
            }
            *next = std::array::from_fn(|word| arrived[word] & missing[word]);
            *missing = std::array::from_fn(|word| missing[word] ^ next[word]);
            count += next.iter().map(|word| word.count_ones() as usize).sum::<usize>();
        }
        if count == 0 {
            return counts;
        }
        counts.push(count);
        std::mem::swap(&mut reached, &mut next);
    }
}

/// For each node, the mean share of the shortest paths between two others that pass through it (Brandes).
pub fn betweenness(graph: &Graph) -> Vec<f64> {
    let size = graph.size();
    let batch = |batch: usize| {
        let (mut sums, mut search) = (vec![0.0; size], Search::default());
        (batch..size).step_by(BATCHES).for_each(|source| search.add_shares(graph, source, &mut sums));
        sums
    };
    let batches: Vec<Vec<f64>> = (0..BATCHES).into_par_iter().map(batch).collect();
    let pairs = (size.saturating_sub(1) * size.saturating_sub(2)).max(1) as f64;
    (0..size).map(|node| batches.iter().fold(0.0, |sum, sums| sum + sums[node]) / pairs).collect()
}

/// The working memory of a breadth-first search, which serves for one source after another.
#[derive(Default)]
struct Search {
    /// The number of shortest paths from the source to each node, which is 0 for a node that has not been reached yet.
    paths: Vec<f64>,
    /// Each node's dependency, divided by its number of paths.
    shares: Vec<f64>,
    /// The links that lie on shortest paths, level by level.
    steps: Vec<(u32, u32)>,
}

impl Search {
    fn add_shares(&mut self, graph: &Graph, source: usize, sums: &mut [f64]) {
        let Self { paths, shares, steps } = self;
        for values in [&mut *paths, &mut *shares] {
            values.clear();
            values.resize(graph.size(), 0.0);
        }
        steps.resize(graph.targets.neighbours.len() + 1, (0, 0));
        paths[source] = 1.0;
        let (mut level, mut found, mut taken) = (vec![source as u32], 1, 0);
        while !level.is_empty() && found < graph.size() {
            let first_step = taken;
            for node in level.drain(..) {
                // Every link is written, and only one to a new node is kept, since a branch here is mispredicted often.
                for &target in graph.targets.of(node as usize) {
                    steps[taken] = (node, target);
                    taken += usize::from(paths[target as usize] == 0.0);
                }
            }
            for &(node, target) in &steps[first_step..taken] {
                if paths[target as usize] == 0.0 {
                    level.push(target);
                }
                paths[target as usize] += paths[node as usize];
            }
            found += level.len();
        }
        for &(node, target) in steps[..taken].iter().rev() {
            shares[node as usize] += paths[target as usize].recip() + shares[target as usize];
        }
        shares[source] = 0.0;
        sums.iter_mut().zip(shares.iter().zip(paths.iter())).for_each(|(sum, (share, paths))| *sum += share * paths);
    }
}
