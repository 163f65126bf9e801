//! Bursts of presynaptic spikes, on a grid of whole milliseconds.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::neuro::random::Stream;

/// What the bursts of every stimulus are like.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Bursts {
    /// Spaces the spikes of a burst evenly, from its start. Otherwise each millisecond holds one by chance,
    /// independently at each synapse.
    pub regular: bool,
    /// The firing rate within a burst, in Hz.
    #[schemars(range(min = 0.001, max = 1000))]
    pub burst_rate_hz: f64,
    /// The length of a burst, in whole milliseconds.
    #[schemars(range(min = 1, max = 100_000_000))]
    pub burst_ms: usize,
    /// The time from the start of one burst to that of the next, in whole milliseconds.
    #[schemars(range(min = 1, max = 100_000_000))]
    pub burst_period_ms: usize,
}

impl Default for Bursts {
    fn default() -> Self {
        Self { regular: false, burst_rate_hz: 50.0, burst_ms: 500, burst_period_ms: 1000 }
    }
}

impl Bursts {
    /// The times of one synapse's spikes before `end_ms`. Each millisecond has its own random draw, so a longer run or
    /// a further stimulus leaves the other spikes as they were.
    pub fn spikes_ms(&self, start_ms: usize, count: usize, end_ms: usize, draws: Stream) -> Vec<usize> {
        let (chance, mut spikes) = (self.burst_rate_hz / 1000.0, Vec::new());
        for onset in (start_ms..end_ms).step_by(self.burst_period_ms).take(count) {
            let burst = onset..end_ms.min(onset + self.burst_ms);
            if self.regular {
                let times = (0..).map(|spike: usize| onset + (spike as f64 / chance).round() as usize);
                spikes.extend(times.take_while(|ms| burst.contains(ms)));
            } else {
                spikes.extend(burst.filter(|&ms| draws.uniform(ms as u64) < chance));
            }
        }
        spikes
    }
}
