//! The methods that measure how often two neurons are active together (those on binned counts, and `sttc`), and their
//! tests against circular shifts.

use std::borrow::Cow;

use anyhow::Result;

use super::binned::Binned;
use super::chance::{BlockMoments, NullSpread};
use super::shifting::Ticks;
use super::square::Square;
use super::{Estimator, Method, Progress, offsets, surrogates, tiling};
use crate::neuro::random::Stream;
use crate::neuro::recording::{Neurons, Recording};

/// The check of whether a network beats chance uses a sample of at most this many neurons, since its cost grows with
/// the square of their number.
const SAMPLED_NEURONS: usize = 200;

/// A method together with its input: binned counts, or spike times for `sttc`.
pub struct Coactivity<'a> {
    pub estimator: &'a Estimator,
    pub spikes: Spikes<'a>,
}

pub enum Spikes<'a> {
    Frames(Binned),
    Times(Cow<'a, Recording>),
}

/// Makes one surrogate, with circular shifts drawn from the given stream, and returns the weights of its pairs.
type Surrogates<'a> = Box<dyn Fn(Stream) -> Result<Square<f64>> + 'a>;

impl Coactivity<'_> {
    pub fn weights(&self, progress: Progress) -> Result<Square<f64>> {
        match &self.spikes {
            Spikes::Frames(binned) => self.estimator.frame_weights(&binned.raster, &binned.recorded, progress),
            Spikes::Times(recording) => Ok(tiling::coefficients(recording, self.estimator.window_s())),
        }
    }

    /// The one-sided p-value of each of `weights` against independent trains, estimated from `count` surrogates.
    pub fn p_values(
        &self,
        weights: &Square<f64>,
        count: usize,
        stream: Stream,
        progress: Progress,
    ) -> Result<Square<f64>> {
        surrogates::p_values(weights, &self.null_spreads()?, &self.surrogates(), count, stream, progress)
    }

    /// Whether at least this `share` of the pairs still have a weight of `level` or more after circular shifts.
    pub fn is_reached_by_shifts(&self, share: f64, level: f64, stream: Stream) -> Result<bool> {
        if let Spikes::Times(recording) = &self.spikes
            && tiling::shifted_share_bound(recording, self.estimator.window_s(), level) < share
        {
            return Ok(false);
        }
        Ok(self.shifted_share(level, stream)? >= share)
    }

    /// The share of the pairs whose weight still reaches `level` after circular shifts.
    fn shifted_share(&self, level: f64, stream: Stream) -> Result<f64> {
        const ENOUGH_PAIRS: usize = 1000;
        const MAX_ROUNDS: u64 = 10;
        let sample = self.sample();
        let (weigh, mut reaching, mut pairs) = (sample.surrogates(), 0, 0);
        for round in 0..MAX_ROUNDS {
            for weight in weigh(stream.child(round))?.off_diagonal() {
                reaching += usize::from(weight >= level);
                pairs += 1;
            }
            if pairs >= ENOUGH_PAIRS {
                break;
            }
        }
        Ok(reaching as f64 / pairs as f64)
    }

    fn surrogates(&self) -> Surrogates<'_> {
        match &self.spikes {
            Spikes::Frames(binned) => Box::new(|stream| {
                let offsets = offsets::spaced(stream, binned.recorded.ranges().len(), binned.raster.counts.len());
                self.estimator.frame_weights(&binned.shifted(&offsets).raster, &binned.recorded, &|_| {})
            }),
            Spikes::Times(recording) => {
                let ticks = Ticks::new(recording);
                Box::new(move |stream| {
                    let offsets = offsets::spaced(stream, recording.intervals().len(), recording.trains.len());
                    Ok(tiling::coefficients(&ticks.shifted(recording, &offsets), self.estimator.window_s()))
                })
            }
        }
    }

    /// The same method on at most `SAMPLED_NEURONS` evenly spaced neurons.
    fn sample(&self) -> Coactivity<'_> {
        let among = |all: usize| (0..all).step_by(all.div_ceil(SAMPLED_NEURONS).max(1)).collect::<Vec<_>>();
        let spikes = match &self.spikes {
            Spikes::Frames(binned) => Spikes::Frames(binned.of_neurons(&among(binned.raster.counts.len()))),
            Spikes::Times(recording) => {
                let trains: Vec<_> =
                    among(recording.trains.len()).into_iter().map(|neuron| recording.trains[neuron].clone()).collect();
                let (neurons, gaps) = (Neurons::numbered(trains.len()), recording.gaps.clone());
                Spikes::Times(Cow::Owned(Recording { neurons, clock: recording.clock, trains, gaps }))
            }
        };
        Coactivity { estimator: self.estimator, spikes }
    }

    /// A function that gives the null SD and skewness of any pair's weight.
    fn null_spreads(&self) -> Result<Box<dyn Fn(usize, usize) -> NullSpread + Sync>> {
        let method = self.estimator.method;
        let moments = match &self.spikes {
            Spikes::Frames(binned) if method.correlates_counts() => BlockMoments::new(binned, f64::from),
            Spikes::Frames(binned) => BlockMoments::new(binned, |_| 1.0),
            Spikes::Times(recording) => {
                let bin_s = (2.0 * self.estimator.window_s()).max(recording.duration_s() * 1e-9);
                BlockMoments::new(&Binned::new(recording, bin_s)?, |_| 1.0)
            }
        };
        let spikes: Vec<f64> = match &self.spikes {
            Spikes::Frames(_) => Vec::new(),
            Spikes::Times(recording) => recording.trains.iter().map(|train| train.times_s.len() as f64).collect(),
        };
        Ok(Box::new(move |first, second| {
            let weight_of_one = match method {
                Method::Sttc => spikes[first].recip().midpoint(spikes[second].recip()),
                method if method.coincidence_lags().is_some() => 1.0,
                _ => moments.correlation_of_one(first, second),
            };
            moments.null_spread(first, second, weight_of_one)
        }))
    }
}
