//! Keeping a given number of the strongest pairs.

use super::square::{Square, pair_count};
use crate::neuro::recording::ordered_pairs;

/// The cutoff that keeps an exact number of pairs: all above `level`, and the first `ties_left` that equal it.
///
/// Call [`Self::keeps`] once for each pair, in order of source and then of target. Ties then go to the earlier pair.
pub struct Cutoff {
    level: f64,
    ties_left: usize,
}

impl Cutoff {
    /// The cutoff that keeps the `count` largest of `levels`, or all if there are fewer.
    fn of_levels(mut levels: Vec<f64>, count: usize) -> Self {
        let Some(last) = count.min(levels.len()).checked_sub(1) else {
            return Self { level: f64::INFINITY, ties_left: 0 };
        };
        let (above, &mut level, _) = levels.select_nth_unstable_by(last, |a, b| b.total_cmp(a));
        Self { level, ties_left: 1 + above.iter().filter(|&&other| other == level).count() }
    }

    /// The cutoff that keeps the `count` largest products of two different neurons' `factors`. It is found by
    /// bisection, without forming all the products.
    pub fn of_products(factors: &[usize], count: usize) -> Self {
        let mut sorted = factors.to_vec();
        sorted.sort_unstable();
        let count_above = |level: usize| {
            let mut smaller = sorted.len();
            let partners = |&factor: &usize| {
                while smaller > 0 && factor * sorted[smaller - 1] > level {
                    smaller -= 1;
                }
                sorted.len() - smaller - usize::from(factor * factor > level)
            };
            sorted.iter().map(partners).sum::<usize>()
        };
        let (mut low, mut high) = (0, sorted.last().map_or(0, |largest| largest * largest));
        while low < high {
            let middle = low.midpoint(high);
            if count_above(middle) <= count {
                high = middle;
            } else {
                low = middle + 1;
            }
        }
        Self { level: low as f64, ties_left: count - count_above(low) }
    }

    pub fn level(&self) -> f64 {
        self.level
    }

    pub fn keeps(&mut self, level: f64) -> bool {
        if level == self.level && self.ties_left > 0 {
            self.ties_left -= 1;
            return true;
        }
        level > self.level
    }
}

/// A weight as a whole number of units of 10⁻¹², so that weights which differ only by rounding errors compare as equal.
pub fn level(weight: f64) -> f64 {
    (weight * 1e12).round_ties_even()
}

/// The `count` pairs of largest weight, in order of source and then of target. An untested pair is never among them.
pub fn strongest(weights: &Square<f64>, count: usize) -> impl Iterator<Item = (usize, usize)> {
    let mut levels = Vec::with_capacity(pair_count(weights.size()));
    weights.off_diagonal().filter(|weight| !weight.is_nan()).for_each(|weight| levels.push(level(weight)));
    let mut cutoff = Cutoff::of_levels(levels, count);
    ordered_pairs(weights.size()).filter(move |&pair| cutoff.keeps(level(weights[pair])))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ties_go_to_the_lower_source_and_then_the_lower_target() {
        let mut weights = Square::filled(3, 0.3);
        weights[(0, 1)] = f64::NAN;
        weights[(1, 2)] = 0.1 + 0.2;
        weights[(2, 1)] = 0.4;
        assert_eq!(strongest(&weights, 3).collect::<Vec<_>>(), [(0, 2), (1, 0), (2, 1)]);
        assert_eq!((strongest(&weights, 0).count(), strongest(&weights, 6).count()), (0, 5));
    }
}
