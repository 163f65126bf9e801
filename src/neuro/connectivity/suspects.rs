//! Pairs of units, or of regions in an image, that may be one neuron.

#[derive(Clone, Copy, Debug)]
pub struct Suspect {
    /// The two neurons, with the lower index first.
    pub pair: (usize, usize),
    pub suspicion: Suspicion,
}

/// Why the two may be one neuron.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Suspicion {
    /// The two almost never fire within a millisecond and a half of each other.
    RefractoryGap,
    /// The two often fire at the same, fixed lag of under a millisecond.
    SharedSpikes,
    /// Each one's trace shows most of the other's transients.
    SharedLight,
}
