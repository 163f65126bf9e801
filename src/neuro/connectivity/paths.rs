//! Which neurons have a path to which, and the weakest link of the strongest such path.

use super::square::Square;
use crate::neuro::recording::ordered_pairs;

type Pair = (usize, usize);

/// Whether each source has a path to each target along the `linked` pairs.
pub fn reachable(linked: &Square<bool>) -> Square<bool> {
    let size = linked.size();
    let mut reachable = Square::filled(size, false);
    widest_paths(size, ordered_pairs(size).filter(|&pair| linked[pair]), |pair, _| reachable[pair] = true);
    reachable
}

/// Adds `edges` one by one, and calls `joined(pair, edge)` when an edge completes the first path of a pair. If the
/// edges come strongest first, that edge is the weakest link of the pair's strongest path.
pub fn widest_paths(neurons: usize, edges: impl IntoIterator<Item = Pair>, mut joined: impl FnMut(Pair, Pair)) {
    let has = |set: &[u64], neuron: usize| set[neuron / 64] >> (neuron % 64) & 1 == 1;
    let mut reached = vec![vec![0u64; neurons.div_ceil(64)]; neurons];
    for (neuron, set) in reached.iter_mut().enumerate() {
        set[neuron / 64] |= 1 << (neuron % 64);
    }
    for edge @ (source, target) in edges {
        if has(&reached[source], target) {
            continue;
        }
        let onward = reached[target].clone();
        for (origin, set) in reached.iter_mut().enumerate().filter(|(_, set)| has(set, source) && !has(set, target)) {
            for (place, (word, added)) in set.iter_mut().zip(&onward).enumerate() {
                let mut new = added & !*word;
                *word |= added;
                while new != 0 {
                    joined((origin, 64 * place + new.trailing_zeros() as usize), edge);
                    new &= new - 1;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::neuro::random::Stream;

    #[test]
    fn paths_agree_with_floyd_and_warshall() {
        const NEURONS: usize = 70;
        for stream in (0..5).map(Stream) {
            let edges: Vec<Pair> =
                (0..150).map(|edge| (stream.below(2 * edge, NEURONS), stream.below(2 * edge + 1, NEURONS))).collect();
            let place = |edge: Pair| edges.iter().position(|&other| other == edge).unwrap();
            let mut expected = Square::filled(NEURONS, usize::MAX);
            edges.iter().for_each(|&edge| expected[edge] = place(edge));
            for (via, (from, to)) in (0..NEURONS).flat_map(|via| ordered_pairs(NEURONS).map(move |pair| (via, pair))) {
                expected[(from, to)] = expected[(from, to)].min(expected[(from, via)].max(expected[(via, to)]));
            }
            let mut found = Square::filled(NEURONS, usize::MAX);
            widest_paths(NEURONS, edges.iter().copied(), |pair, edge| found[pair] = place(edge));
            assert!(found.off_diagonal().eq(expected.off_diagonal()));
        }
    }
}
