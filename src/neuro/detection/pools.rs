//! Least squares fits of a level that jumps up and otherwise decays, by pooling adjacent violators
//! (Friedrich, Zhou and Paninski 2017, doi 10.1371/journal.pcbi.1005423).

/// The share by which a decay may be off. In a clean trace, such an error would leave a trail of small jumps.
const DECAY_ERROR: f64 = 0.15;
/// A decay stops here, well before the subnormal numbers, which are very slow.
const MIN_FALL: f64 = 1e-100;
/// The pools of this many samples stay in the processor's fastest cache.
const BATCH: usize = 512;
const SWEEPS: usize = 4;

/// Samples over which the level only decays.
#[derive(Clone, Copy, Debug)]
pub struct Pool {
    pub start: usize,
    /// The sum of the samples, each weighted by the decay since the start.
    sum: f64,
    /// The sum of the squares of those weights.
    weight: f64,
    /// The decay over the whole pool.
    fall: f64,
}

impl Pool {
    /// The fitted level at the start. Calcium does not go below its baseline.
    pub fn level(&self) -> f64 {
        self.sum.max(0.0) / self.weight
    }

    /// How much of the samples' sum of squares the pool explains.
    pub fn explained(&self) -> f64 {
        self.level() * self.sum
    }

    /// The jump from the end of this pool to the start of the next.
    pub fn jump_to(&self, next: &Self) -> f64 {
        next.level() - self.level() * self.fall
    }

    /// The variance of that jump, for noise of SD 1.
    fn variance_to(&self, next: &Self) -> f64 {
        1.0 / next.weight + self.fall * self.fall / self.weight
    }

    /// How far above its fitted end the level may be, if the decay is a little slower than thought.
    fn leeway(&self) -> f64 {
        DECAY_ERROR * self.level() * self.fall.sqrt() * (1.0 - self.fall)
    }

    /// A number with the sign of the drop to the next pool. It needs no division, since this is where the time goes.
    fn lead_over(&self, next: &Self) -> f64 {
        let sum = if self.sum > 0.0 { self.sum } else { 0.0 };
        sum * self.fall * next.weight - next.sum * self.weight
    }

    fn joined(&self, next: &Self) -> Self {
        let fall = self.fall * next.fall;
        Self {
            start: self.start,
            sum: self.sum + self.fall * next.sum,
            weight: self.weight + self.fall * self.fall * next.weight,
            fall: if fall > MIN_FALL { fall } else { MIN_FALL },
        }
    }

    /// The pool itself if all the bits of `mask` are set, and if none is, a pool without samples at `start`.
    fn masked(&self, mask: u64, start: usize) -> Self {
        let share = f64::from_bits(mask & 1f64.to_bits());
        Self {
            start: start - ((start - self.start) & mask as usize),
            sum: share * self.sum,
            weight: share * self.weight,
            fall: share * self.fall + (1.0 - share),
        }
    }
}

/// Replaces `pools` by the best fit with no downward jump, for a level of which the share `kept` outlasts a sample.
///
/// The order in which pools are joined does not change the fit. The usual order mispredicts a branch for about every
/// second sample, so most of the joining is done beforehand, in sweeps that each halve the pools of a batch.
pub fn fit(values: &[f64], kept: f64, pools: &mut Vec<Pool>) {
    pools.clear();
    let [mut batch, mut spare] = [0; 2].map(|_| Vec::with_capacity(BATCH));
    for (values, first) in values.chunks(BATCH).zip((0..).step_by(BATCH)) {
        let single = |(at, &sum): (usize, &f64)| Pool { start: first + at, sum, weight: 1.0, fall: kept };
        let mut count = sweep(values.iter().enumerate().map(single), &mut batch);
        for _ in 1..SWEEPS {
            count = sweep(batch[..count].iter().copied(), &mut spare);
            std::mem::swap(&mut batch, &mut spare);
        }
        for &(mut pool) in &batch[..count] {
            while let Some(last) = pools.pop_if(|last| last.lead_over(&pool) >= 0.0) {
                pool = last.joined(&pool);
            }
            pools.push(pool);
        }
    }
}

/// Joins each run of pools in which none jumps up to the next. It fills the start of `runs`, and gives their number.
#[inline(always)]
fn sweep(mut pools: impl ExactSizeIterator<Item = Pool>, runs: &mut Vec<Pool>) -> usize {
    let Some(first) = pools.next() else { return 0 };
    runs.resize(runs.len().max(pools.len() + 1), first);
    let (runs, mut run, mut previous, mut place) = (&mut runs[..], first, first, 0);
    for pool in pools {
        runs[place] = run;
        // The sign is taken as a bit, because the compiler would turn a comparison into a branch.
        let jumps = previous.lead_over(&pool).to_bits() >> 63;
        place += jumps as usize;
        (run, previous) = (run.masked(jumps.wrapping_sub(1), pool.start).joined(&pool), pool);
    }
    runs[place] = run;
    place + 1
}

/// Removes the jumps of less than `threshold` times their standard error, for noise of SD 1, and those that an error in
/// the decay would explain.
pub fn prune(pools: &mut Vec<Pool>, threshold: f64) {
    let is_weak = |before: &Pool, after: &Pool| {
        let jump = before.jump_to(after);
        jump <= before.leeway() || jump * jump <= threshold * threshold * before.variance_to(after)
    };
    let mut kept = 0;
    for next in 0..pools.len() {
        let mut pool = pools[next];
        while kept > 0 && is_weak(&pools[kept - 1], &pool) {
            kept -= 1;
            pool = pools[kept].joined(&pool);
        }
        pools[kept] = pool;
        kept += 1;
    }
    pools.truncate(kept);
}

/// Appends the fitted level at each of the `samples`.
pub fn extend_with_levels(levels: &mut Vec<f64>, pools: &[Pool], kept: f64, samples: usize) {
    let ends = pools.iter().skip(1).map(|pool| pool.start).chain([samples]);
    for (pool, end) in pools.iter().zip(ends) {
        let mut level = pool.level();
        levels.extend((pool.start..end).map(|_| {
            let now = level;
            level = if level < MIN_FALL { 0.0 } else { level * kept };
            now
        }));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::neuro::random::Stream;

    #[test]
    fn sweeps_give_the_fit_of_joining_one_sample_at_a_time() {
        for (seed, kept, offset, length) in
            [(1, 0.97, 0.0, 2000), (2, 0.3, -1.0, 513), (3, 0.999, 3.0, 1), (4, 0.0, 0.5, 99)]
        {
            let values: Vec<f64> =
                (0..length).map(|at| Stream(seed).normal(at) + offset + (at as f64 / 40.0).sin()).collect();
            let (mut swept, mut plain) = (Vec::new(), Vec::<Pool>::new());
            fit(&values, kept, &mut swept);
            for (start, &sum) in values.iter().enumerate() {
                let mut pool = Pool { start, sum, weight: 1.0, fall: kept };
                while let Some(last) = plain.pop_if(|last| last.jump_to(&pool) <= 0.0) {
                    pool = last.joined(&pool);
                }
                plain.push(pool);
            }
            let is_same = |(one, other): (&Pool, &Pool)| one.start == other.start && (one.sum - other.sum).abs() < 1e-9;
            assert!(swept.len() == plain.len() && swept.iter().zip(&plain).all(is_same), "case {seed}");
        }
    }
}
