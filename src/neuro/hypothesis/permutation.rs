//! Two-sided permutation tests. The p-value is the share of the arrangements of the data whose statistic is at least as
//! far from 0 as the observed one.

use rayon::prelude::*;

use crate::neuro::random::Stream;
use crate::neuro::statistics::mean;

/// A test with up to this many arrangements is exact. One with more draws this many at random.
const MAX_ARRANGEMENTS: usize = 100_000;
/// The draws are taken in this many batches, whatever the number of threads.
const BATCHES: usize = 100;

/// The number of ways to choose `size` of `total` things.
pub fn combinations(total: usize, size: usize) -> f64 {
    (0..size.min(total - size)).fold(1.0, |ways, taken| (ways * (total - taken) as f64 / (taken + 1) as f64).round())
}

/// The p-value of the difference between two means, from shuffling the units between the two groups.
pub fn between_groups(first: &[f64], second: &[f64], stream: Stream) -> f64 {
    // Once the values are centred, the difference of the means is in proportion to the sum of either group.
    let smaller = if first.len() <= second.len() { first } else { second };
    let mut values = [first, second].concat();
    values.sort_unstable_by(f64::total_cmp);
    let (centre, tolerance) = (mean(&values), rounding_tolerance(&values));
    values.iter_mut().for_each(|value| *value -= centre);
    let threshold = smaller.iter().map(|value| value - centre).sum::<f64>().abs() - tolerance;
    let arrangements = combinations(values.len(), smaller.len());
    if arrangements <= MAX_ARRANGEMENTS as f64 {
        return extreme_subsets(&values, smaller.len(), 0.0, threshold) as f64 / arrangements;
    }
    monte_carlo_p_value(stream, |stream, draws| {
        let mut values = values.clone();
        let is_extreme = |&draw: &u64| {
            let (stream, mut sum) = (stream.child(draw), 0.0);
            for place in 0..smaller.len() {
                let other = place + stream.below(place as u64, values.len() - place);
                values.swap(place, other);
                sum += values[place];
            }
            sum.abs() >= threshold
        };
        (0..draws).filter(is_extreme).count()
    })
}

/// The p-value of the mean of paired differences, from flipping their signs.
pub fn paired(differences: &[f64], stream: Stream) -> f64 {
    let mut sizes: Vec<f64> = differences.iter().map(|difference| difference.abs()).collect();
    sizes.sort_unstable_by(f64::total_cmp);
    let threshold = differences.iter().sum::<f64>().abs() - rounding_tolerance(&sizes);
    let signed_sum = |sizes: &[f64], signs: u64| -> f64 {
        sizes.iter().enumerate().map(|(bit, size)| f64::from_bits(size.to_bits() | (signs >> bit) << 63)).sum()
    };
    if sizes.len() <= MAX_ARRANGEMENTS.ilog2() as usize {
        let arrangements = 1u64 << sizes.len();
        let extreme = (0..arrangements).filter(|&signs| signed_sum(&sizes, signs).abs() >= threshold).count();
        return extreme as f64 / arrangements as f64;
    }
    monte_carlo_p_value(stream, |stream, draws| {
        let sum = |stream: Stream| {
            sizes.chunks(64).zip(0..).map(|(sizes, word)| signed_sum(sizes, stream.word(word))).sum::<f64>()
        };
        (0..draws).filter(|&draw| sum(stream.child(draw)).abs() >= threshold).count()
    })
}

/// The tolerance within which two sums of `values` count as equal, since they may differ by rounding errors.
fn rounding_tolerance(values: &[f64]) -> f64 {
    16.0 * f64::EPSILON * values.iter().map(|value| value.abs()).sum::<f64>()
}

/// The number of subsets of `size` of the `values` whose total, added to `sum`, is at least `threshold` away from 0.
fn extreme_subsets(values: &[f64], size: usize, sum: f64, threshold: f64) -> usize {
    if size == 0 {
        return usize::from(sum.abs() >= threshold);
    }
    (0..=values.len() - size)
        .map(|next| extreme_subsets(&values[next + 1..], size - 1, sum + values[next], threshold))
        .sum()
}

/// The p-value from random arrangements. The observed one is counted among them, so the p-value is never 0.
fn monte_carlo_p_value(stream: Stream, count_extreme: impl Fn(Stream, u64) -> usize + Sync) -> f64 {
    let batch = |batch: usize| count_extreme(stream.child(batch as u64), (MAX_ARRANGEMENTS / BATCHES) as u64);
    ((0..BATCHES).into_par_iter().map(batch).sum::<usize>() + 1) as f64 / (MAX_ARRANGEMENTS + 1) as f64
}
