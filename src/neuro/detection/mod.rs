//! Finding spikes in traces of fluorescence or voltage, and scoring them against the true ones.

pub mod amplitudes;
pub mod baseline;
pub mod calcium;
pub mod decay;
pub mod deconvolution;
pub mod fourier;
pub mod learned;
pub mod outcome;
pub mod pools;
pub mod scores;
pub mod series;
pub mod voltage;

#[cfg(test)]
mod tests;

/// A spike, or several that could not be told apart.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Event {
    /// The index of the nearest sample of the series.
    pub sample: usize,
    /// How many frames the event lies after that sample, between -0.5 and 0.5.
    pub shift: f64,
    pub amplitude: f64,
}

impl Event {
    /// An event at exactly the time of a sample.
    pub fn at(sample: usize, amplitude: f64) -> Self {
        Self { sample, shift: 0.0, amplitude }
    }
}

/// The events that a method found in one trace, and its estimates of the trace's properties.
#[derive(Clone, Debug, Default)]
pub struct Detection {
    /// The events, in order of time.
    pub events: Vec<Event>,
    /// The SD of the noise, in the units of the amplitudes.
    pub noise: f64,
    pub decay_s: Option<f64>,
    /// How long the indicator seems to lag behind a spike.
    pub lag_s: Option<f64>,
    pub stages: Stages,
}

/// The intermediate signals of a method. Each has a value for every sample, or is empty if the method has no such
/// stage.
#[derive(Clone, Debug, Default)]
pub struct Stages {
    pub filtered: Vec<f64>,
    pub smoothed: Vec<f64>,
    pub rise: Vec<f64>,
    pub threshold: Option<f64>,
}
