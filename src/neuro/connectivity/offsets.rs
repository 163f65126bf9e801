//! How far each train is moved by a circular shift.

use crate::neuro::random::Stream;

/// Gives the offset for an interval, a neuron and the interval's length in frames or ticks. It is below that length.
pub type Offsets<'a> = &'a dyn Fn(usize, usize, usize) -> usize;

/// Draws every offset independently.
pub fn independent(stream: Stream, neurons: usize) -> impl Fn(usize, usize, usize) -> usize {
    move |interval, neuron, length| stream.below((interval * neurons + neuron) as u64, length)
}

/// Draws offsets that are never close to each other. Each neuron gets its own slot of the interval, at random.
///
/// Two trains with nearly the same offset keep their real correlation. Among the surrogates of a few neurons, such pairs
/// would be the highest scores, and no real pair could beat them.
pub fn spaced(stream: Stream, intervals: usize, neurons: usize) -> impl Fn(usize, usize, usize) -> usize {
    /// An offset lies in this share of its slot. The rest keeps it apart from the offset in the next slot.
    const USED_SHARE: f64 = 0.8;
    let shares_of_interval = |interval: usize| {
        let draws = stream.child(interval as u64);
        let mut slots: Vec<usize> = (0..neurons).collect();
        (1..neurons).for_each(|last| slots.swap(last, draws.below(2 * last as u64, last + 1)));
        let share = |slot: usize| (slot as f64 + USED_SHARE * draws.uniform(2 * slot as u64 + 1)) / neurons as f64;
        slots.into_iter().map(share).collect()
    };
    let shares: Vec<Vec<f64>> = (0..intervals).map(shares_of_interval).collect();
    move |interval, neuron, length| (shares[interval][neuron] * length as f64) as usize
}
