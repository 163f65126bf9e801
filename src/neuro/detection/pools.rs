//! Least squares fits of a level that jumps up and otherwise decays, by pooling adjacent violators
//! (Friedrich, Zhou and Paninski 2017, doi 10.1371/journal.pcbi.1005423).

/// The share by which a decay may be off. In a clean trace, such an error would leave a trail of small jumps.
const DECAY_ERROR: f64 = 0.15;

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

    fn joined(&self, next: &Self) -> Self {
        let fall = self.fall * next.fall;
        Self {
            start: self.start,
            sum: self.sum + self.fall * next.sum,
            weight: self.weight + self.fall * self.fall * next.weight,
            // Subnormal numbers are very slow.
            fall: if fall < 1e-100 { 0.0 } else { fall },
        }
    }
}

/// Replaces `pools` by the best fit with no downward jump, for a level of which the share `kept` outlasts a sample.
pub fn fit(values: &[f64], kept: f64, pools: &mut Vec<Pool>) {
    pools.clear();
    for (start, &sum) in values.iter().enumerate() {
        let mut pool = Pool { start, sum, weight: 1.0, fall: kept };
        // The test is `jump_to(pool) <= 0`, multiplied out because this loop is where the time goes.
        while let Some(last) =
            pools.pop_if(|last| pool.sum * last.weight <= last.sum.max(0.0) * last.fall * pool.weight)
        {
            pool = last.joined(&pool);
        }
        pools.push(pool);
    }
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
            level = if level < 1e-100 { 0.0 } else { level * kept };
            now
        }));
    }
}
