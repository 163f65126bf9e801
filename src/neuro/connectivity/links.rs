//! Sets of links as bit matrices, with a bit for each ordered pair, so that one instruction handles 64 pairs.

use std::cmp::Reverse;

use super::selection::Cutoff;

#[derive(Debug)]
pub struct Links {
    neurons: usize,
    words_per_row: usize,
    /// A row of targets for each source. The bit of a neuron with itself may be set, and means nothing.
    words: Vec<u64>,
}

impl Links {
    pub fn none(neurons: usize) -> Self {
        let words_per_row = neurons.div_ceil(64);
        Self { neurons, words_per_row, words: vec![0; neurons * words_per_row] }
    }

    pub fn of_pairs(neurons: usize, pairs: impl Iterator<Item = (usize, usize)>) -> Self {
        let mut links = Self::none(neurons);
        pairs.for_each(|(source, target)| set(links.row_mut(source), target));
        links
    }

    /// The `count` pairs whose `factors` have the largest product. Ties go to the lower source, then the lower target.
    pub fn of_largest_products(factors: &[usize], count: usize) -> Self {
        let (mut cutoff, mut links) = (Cutoff::of_products(factors, count), Self::none(factors.len()));
        let mut ranked: Vec<usize> = (0..factors.len()).collect();
        ranked.sort_by_key(|&neuron| Reverse(factors[neuron]));
        let level = cutoff.level();
        let product = |source: usize, target: usize| (factors[source] * factors[target]) as f64;
        // Sources are visited from the smallest factor up. Each is above the cutoff with all the targets of the one
        // before, and perhaps with more.
        let (mut targets, mut above) = (vec![0; links.words_per_row], 0);
        for &source in ranked.iter().rev() {
            while above < ranked.len() && product(source, ranked[above]) > level {
                set(&mut targets, ranked[above]);
                above += 1;
            }
            links.row_mut(source).copy_from_slice(&targets);
        }
        for source in 0..factors.len() {
            let rest = &ranked[ranked.partition_point(|&target| product(source, target) > level)..];
            let mut tied = rest[..rest.partition_point(|&target| product(source, target) == level)].to_vec();
            tied.sort_unstable();
            for target in tied.into_iter().filter(|&target| target != source && cutoff.keeps(level)) {
                set(links.row_mut(source), target);
            }
        }
        links
    }

    /// Links each of `sources` to each of `targets`. `scratch` is a buffer that the caller reuses to save allocations.
    pub fn join(&mut self, sources: impl Iterator<Item = usize>, targets: &[usize], scratch: &mut Vec<u64>) {
        if 4 * targets.len() < self.words_per_row {
            return sources.for_each(|source| targets.iter().for_each(|&target| set(self.row_mut(source), target)));
        }
        scratch.clear();
        scratch.resize(self.words_per_row, 0);
        targets.iter().for_each(|&target| set(scratch, target));
        sources.for_each(|source| unite(self.row_mut(source), scratch));
    }

    pub fn add(&mut self, other: &Self) {
        unite(&mut self.words, &other.words);
    }

    pub fn count(&self) -> usize {
        self.count_shared(self)
    }

    /// The number of links between different neurons that are in both sets.
    pub fn count_shared(&self, other: &Self) -> usize {
        let shared = |word: usize| self.words[word] & other.words[word];
        let has_itself = |&neuron: &usize| shared(neuron * self.words_per_row + neuron / 64) >> (neuron % 64) & 1 == 1;
        let all: usize =
            self.words.iter().zip(&other.words).map(|(own, other)| (own & other).count_ones() as usize).sum();
        all - (0..self.neurons).filter(has_itself).count()
    }

    fn row_mut(&mut self, source: usize) -> &mut [u64] {
        &mut self.words[source * self.words_per_row..][..self.words_per_row]
    }
}

fn set(words: &mut [u64], bit: usize) {
    words[bit / 64] |= 1 << (bit % 64);
}

fn unite(words: &mut [u64], others: &[u64]) {
    words.iter_mut().zip(others).for_each(|(word, other)| *word |= other);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::neuro::connectivity::selection::strongest;
    use crate::neuro::connectivity::square::Square;
    use crate::neuro::random::Stream;

    #[test]
    fn the_largest_products_are_those_of_the_full_matrix() {
        for (stream, neurons) in (0..200).map(Stream).zip([7, 70].into_iter().cycle()) {
            let factors: Vec<usize> = (0..neurons).map(|neuron| stream.below(neuron as u64, 5)).collect();
            let count = stream.below(99, neurons * (neurons - 1) + 1);
            let products = Square::from_fn(neurons, |source, target| (factors[source] * factors[target]) as f64);
            let found = Links::of_largest_products(&factors, count);
            assert_eq!(found.count(), count);
            assert_eq!(found.count_shared(&Links::of_pairs(neurons, strongest(&products, count))), count);
        }
    }
}
