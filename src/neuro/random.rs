//! Counter-based random numbers (SplitMix64), the same on every platform and for any number of threads.

/// A stream of random numbers in which each draw is requested by its index, so that the order of the requests does not
/// matter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stream(pub u64);

impl Stream {
    pub fn word(self, index: u64) -> u64 {
        let z = self.0.wrapping_add(index.wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15));
        let z = (z ^ (z >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        z ^ (z >> 31)
    }

    /// An independent stream.
    pub fn child(self, index: u64) -> Self {
        Self(self.word(index))
    }

    /// Uniform between 0 and 1, both excluded.
    pub fn uniform(self, index: u64) -> f64 {
        ((self.word(index) >> 12) as f64 + 0.5) / (1u64 << 52) as f64
    }

    /// Standard normal, from uniform draws `2 index` and `2 index + 1`.
    pub fn normal(self, index: u64) -> f64 {
        let radius = (-2.0 * libm::log(self.uniform(2 * index))).sqrt();
        radius * libm::cos(std::f64::consts::TAU * self.uniform(2 * index + 1))
    }

    /// Uniform among the whole numbers below `bound`.
    pub fn below(self, index: u64, bound: usize) -> usize {
        ((u128::from(self.word(index)) * bound as u128) >> 64) as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn draws_match_the_reference_values() {
        assert_eq!(Stream(0).word(0), 0xE220_A839_7B1D_CDAF);
        assert_eq!(Stream(1).uniform(0), 0.566_561_575_172_280_9);
        assert!((Stream(1).normal(0) + 0.028_249_746_095_854_7).abs() < 1e-15);
    }
}
