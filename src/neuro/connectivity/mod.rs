//! Networks inferred from spikes: the methods, their cross-validation, and their scores against a reference.

pub mod binned;
mod chance;
pub mod coactivity;
mod correlation;
pub mod correlogram;
pub mod counting;
pub mod fast_bursts;
pub mod frames;
pub mod imaging;
mod links;
mod offsets;
mod partial;
pub mod paths;
pub mod scores;
pub mod selection;
mod shifting;
pub mod square;
pub mod surrogates;
pub mod suspects;
mod tiling;
pub mod validation;

use anyhow::Result;
use schemars::JsonSchema;
use serde::Deserialize;

pub use correlation::is_constant;
use correlation::{Scale, correlations};
use frames::FrameSet;
use square::Square;

use crate::neuro::recording::Raster;

/// A callback that receives the fraction of the work that is done, from 0 to 1.
pub type Progress<'a> = &'a (dyn Fn(f64) + Sync);

#[derive(Clone, Copy, Debug, Deserialize, JsonSchema, PartialEq)]
#[serde(rename_all = "kebab-case")]
pub enum Method {
    /// How often the target is active one frame after the source (Zhang, Zeng and Xu 2015).
    TimeOrdered,
    /// How often the two are active in the same frame (Zhang, Zeng and Xu 2015).
    CoOccurrence,
    /// The sum of `time-ordered` and `co-occurrence` (Zhang, Zeng and Xu 2015).
    Merged,
    /// The correlation of the two neurons' spike counts.
    Pearson,
    /// The rank correlation of the two neurons' spike counts.
    Spearman,
    /// The largest correlation of the source with the target 1 to `max_lag` frames later.
    CrossCorrelation,
    /// The product of the two neurons' numbers of active frames: a control that ignores spike timing.
    FiringRate,
    /// The evidence for a synapse in the cross-correlogram, with its sign and delay. It needs spike times that are good
    /// to about a millisecond.
    Correlogram,
    /// The correlation that is left when all the other neurons are accounted for.
    PartialCorrelation,
    /// The spike time tiling coefficient (Cutts and Eglen 2014): how often the two fire within `window_ms` of each
    /// other, from -1 to 1. Unlike a correlation, it does not grow with their firing rates.
    Sttc,
    /// For calcium imaging: partial correlations of graded events, with network bursts weighted down and scattered
    /// light taken out. It takes `traces` in place of a `recording`, so only `reconstruct` has it.
    Imaging,
}

impl Method {
    /// The lags, in frames, at which a method counts coincidences. Only the three strategies of Zhang, Zeng and Xu
    /// (2015) do so, and any other method gives `None`.
    pub fn coincidence_lags(self) -> Option<&'static [usize]> {
        match self {
            Self::TimeOrdered => Some(&[1]),
            Self::CoOccurrence => Some(&[0]),
            Self::Merged => Some(counting::MERGED_LAGS),
            _ => None,
        }
    }

    /// Whether the weight is a correlation of spike counts, so that every spike in a frame adds to it.
    fn correlates_counts(self) -> bool {
        matches!(self, Self::Pearson | Self::CrossCorrelation | Self::PartialCorrelation)
    }
}

// A method with its settings. A doc comment here would be added to the description of the steps that hold it.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct Estimator {
    /// How a pair of neurons gets its weight.
    #[schemars(extend("default" = "merged"))]
    pub method: Method,
    /// The longest lag that is tried, in frames.
    #[schemars(range(min = 1, max = 1000), extend("default" = 5, "x-methods" = ["cross-correlation"]))]
    pub max_lag: usize,
    /// What is added to the diagonal of the correlation matrix before it is inverted. Raise it when there are not many
    /// more frames than neurons.
    #[schemars(range(min = 1e-9, max = 1000), extend("default" = 0.001, "x-methods" = ["partial-correlation"]))]
    pub regularization: f64,
    /// The longest synaptic delay that is looked for, in whole milliseconds.
    #[schemars(range(min = 1, max = 100), extend("default" = 10, "x-methods" = ["correlogram"]))]
    pub max_delay_ms: u8,
    /// Two spikes count as simultaneous if they are at most this many milliseconds apart.
    #[schemars(range(max = 1e9), extend("exclusiveMinimum" = 0, "default" = 5, "x-methods" = ["sttc"]))]
    pub window_ms: f64,
}

impl Estimator {
    fn window_s(&self) -> f64 {
        self.window_ms / 1000.0
    }

    /// The weights of a method that works on frames, from a raster that is empty outside `used`.
    pub fn frame_weights(&self, raster: &Raster, used: &FrameSet, progress: Progress) -> Result<Square<f64>> {
        let simultaneous = |scale| correlations(raster, used, scale, 0..=0);
        Ok(match self.method {
            Method::Pearson => simultaneous(Scale::Counts),
            Method::Spearman => simultaneous(Scale::MidRanks),
            Method::CrossCorrelation => correlations(raster, used, Scale::Counts, 1..=self.max_lag),
            Method::PartialCorrelation => {
                partial::from_correlations(simultaneous(Scale::Counts), self.regularization, progress)?
            }
            Method::FiringRate => counting::rate_products(raster),
            method => counting::coincidences(raster, method.coincidence_lags().expect("the method works on frames")),
        })
    }
}
