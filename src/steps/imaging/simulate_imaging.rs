//! The `simulate-imaging` step.

use anyhow::{Result, bail};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::kind::{Context, Input, Mistake, Output, Outputs, StepKind};
use crate::neuro::fluorescence::{self, Indicator};
use crate::neuro::random::Stream;
use crate::neuro::recording::{Clock, Imaging, Neurons, Recording};
use crate::steps::shared::seed::Seed;
use crate::steps::shared::{imaging, neurons, recording};
use crate::text;

/// Turns spikes into the dF/F traces that calcium imaging would give, to test methods on.
///
/// Each spike adds a transient that peaks at 1, or at the spike's amplitude, and then decays exponentially. Transients
/// add up, as far as `saturation` lets them. White noise is added to every frame, and then light is scattered.
#[derive(Deserialize, JsonSchema)]
pub struct SimulateImaging {
    /// The frame rate, in Hz.
    #[schemars(range(max = 1e6), extend("exclusiveMinimum" = 0, "default" = 30))]
    rate_hz: f64,
    /// The time constant of the decay, in seconds.
    #[schemars(range(min = 1e-6, max = 1e6), extend("default" = 1))]
    decay_s: f64,
    /// The time constant of the rise, in seconds. With 0, a spike takes full effect at once.
    #[schemars(range(min = 0), extend("default" = 0))]
    rise_s: f64,
    /// The SD of the noise, as a share of one spike's peak.
    #[schemars(range(min = 0, max = 1e6), extend("default" = 0.1))]
    noise: f64,
    /// The share of the indicator's whole range that one spike reaches. With 0, transients add linearly; with 0.14, as
    /// in Stetter et al. (2012), no burst is brighter than 7 spikes would be without saturation.
    #[schemars(range(min = 0), extend("exclusiveMaximum" = 1, "default" = 0))]
    saturation: f64,
    /// The share of a neuron's light that shows in the trace of one right beside it. It falls with the distance d as
    /// exp(-(d / `scatter_distance`)²). Stetter et al. (2012) use 0.15.
    #[schemars(range(min = 0, max = 1), extend("default" = 0))]
    scatter: f64,
    /// How far light is scattered, in the unit of the neurons' positions. By default it is their usual spacing: the
    /// longer side of the area that they cover, over the root of their number.
    #[schemars(extend("exclusiveMinimum" = 0))]
    scatter_distance: Option<f64>,
    /// Seeds the noise, and the positions that `scatter` draws if the neurons have none.
    seed: Seed,
}

impl StepKind for SimulateImaging {
    const KIND: &'static str = "simulate-imaging";
    const INPUTS: &'static [Input] = &[recording::input("recording", "The spikes to image.")];
    const OUTPUTS: &'static [Output] = &[imaging::TRACES, neurons::OUTPUT];
    const VIEWS: &'static str = r#"
        [[report]]
        table = "traces"
        figure = "line"
        x = "time_s"
    "#;

    fn mistakes(&self) -> Vec<Mistake> {
        let is_too_slow = self.rise_s >= self.decay_s;
        is_too_slow.then(|| Mistake::new("rise_s", "`rise_s` must be below `decay_s`")).into_iter().collect()
    }

    fn run(&self, context: &Context) -> Result<Outputs> {
        let mut recording = recording::read(context, "recording")?;
        let (start_s, frame_s, frames) = (recording.clock.start_s, 1.0 / self.rate_hz, self.frames(&recording));
        context.reserve("rate_hz", 16.0 * frames * (recording.trains.len() + 1) as f64)?;
        if frames < 2.0 {
            let duration_s = text::number(recording.duration_s());
            bail!("the recording lasts {duration_s} s, which at this `rate_hz` is less than two frames");
        }
        let times_s: Vec<f64> = (0..frames as usize).map(|frame| start_s + frame as f64 / self.rate_hz).collect();
        let Self { decay_s, rise_s, saturation, noise, .. } = *self;
        let indicator = Indicator { decay_s, rise_s, saturation, noise };
        let stream = self.seed.stream();
        let mut traces: Vec<Vec<f64>> = (recording.trains.par_iter().enumerate())
            .map(|(neuron, train)| indicator.trace(train, start_s, frame_s, times_s.len(), stream.child(neuron as u64)))
            .collect();
        if self.scatter > 0.0 {
            let positions = positions(context, &mut recording.neurons, stream.child(u64::MAX))?;
            let reach = self.scatter_distance.unwrap_or_else(|| spacing(&positions));
            fluorescence::scatter(&mut traces, &positions, self.scatter, reach);
        }
        let clock = Clock { start_s, stop_s: Some(start_s + frames / self.rate_hz), frame_s: Some(frame_s) };
        imaging::outputs(Imaging { neurons: recording.neurons, clock, times_s, traces })
    }
}

impl SimulateImaging {
    /// The number of whole frames before the recording's stop or, without a stop, enough for the last spike to show.
    fn frames(&self, recording: &Recording) -> f64 {
        let frame = |time_s| recording.clock.bin(time_s, 1.0 / self.rate_hz);
        match recording.clock.stop_s {
            Some(stop_s) => frame(stop_s),
            None => recording.last_spike_s().map_or(0.0, |last_s| frame(last_s) + 2.0),
        }
    }
}

/// Where the neurons lie. If none has a position, each is given a random one in the unit square.
fn positions(context: &Context, neurons: &mut Neurons, stream: Stream) -> Result<Vec<[f64; 2]>> {
    if neurons.positions.iter().all(Option::is_none) {
        context
            .note("the neurons have no positions, so for `scatter` they were placed at random in a square of side 1");
        for (position, neuron) in neurons.positions.iter_mut().zip(0..) {
            *position = Some([stream.uniform(2 * neuron), stream.uniform(2 * neuron + 1)]);
        }
    }
    if let Some(neuron) = neurons.positions.iter().position(Option::is_none) {
        bail!("`scatter` needs the positions of all neurons or of none, and `{}` has none", neurons.names[neuron]);
    }
    Ok(neurons.positions.iter().flatten().copied().collect())
}

/// The distance between neighbours, if the neurons lay on a square grid as wide as they are spread.
fn spacing(positions: &[[f64; 2]]) -> f64 {
    let side = |axis: usize| {
        let values = || positions.iter().map(|position| position[axis]);
        values().fold(f64::NEG_INFINITY, f64::max) - values().fold(f64::INFINITY, f64::min)
    };
    (side(0).max(side(1)) / (positions.len() as f64).sqrt()).max(f64::MIN_POSITIVE)
}
