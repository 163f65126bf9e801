//! From fluorescence as it was recorded to spikes: missing frames, the baseline, then one of the detectors.

use anyhow::Result;
use rayon::prelude::*;

use super::Detection;
use super::baseline::Baseline;
use super::deconvolution::{Deconvolution, shared_delay_s};
use super::fourier::FourierThreshold;
use super::learned::Network;
use super::outcome::{
    AnalysedTrace, Condition, Correction, MIN_SAMPLES, Measurements, Outcome, TraceQuality, fingerprint,
};
use super::series::{Series, dot_product, is_flat, lowest};
use crate::neuro::recording::Train;
use crate::neuro::statistics::{mean, median};
use crate::neuro::traces::Traces;

/// Calcium changes little in a hole this short, so the frames on either side are taken as neighbours.
const BRIDGED_S: f64 = 0.1;
/// This many traces give a first guess of whether most are raw fluorescence.
const POLLED_TRACES: usize = 15;

#[derive(Clone, Copy, Debug)]
pub enum Detector<'a> {
    Fourier(FourierThreshold),
    Deconvolution(Deconvolution),
    Learned(&'a Network),
}

pub struct Analysis<'a> {
    pub traces: &'a dyn Traces,
    /// The time of each frame.
    pub times_s: Vec<f64>,
    pub frame_s: f64,
    pub detector: Detector<'a>,
    /// Activity that lasts longer than this is taken for baseline.
    pub window_s: f64,
}

/// A trace without its missing frames, and the baseline of a usable one.
struct Prepared {
    series: Series,
    blank_frames: usize,
    baseline: Result<Baseline, Condition>,
}

impl Analysis<'_> {
    /// Finds the spikes of every neuron. Unless a `correction` is given, most of the traces decide it for all, so that
    /// amplitudes can be compared between neurons.
    ///
    /// `finished` sees the stages of each trace, from any thread. It sees them all again if the first few traces gave a
    /// wrong guess of the correction.
    pub fn run(
        &self,
        correction: Option<Correction>,
        finished: impl Fn(usize, &AnalysedTrace) + Sync,
    ) -> Result<Outcome> {
        let detect_all = |correction: Correction| {
            self.traces.map(|neuron, trace| {
                let prepared = self.prepare(&trace);
                let vote = prepared.looks_raw();
                let (analysed, trace_quality) = self.detect(prepared, &trace, correction);
                finished(neuron, &analysed);
                (vote, (train(&analysed), trace_quality))
            })
        };
        let guess = match correction {
            Some(given) => given,
            None => {
                let first =
                    self.traces.reader()?.traces(0..self.traces.count().min(POLLED_TRACES), 0..self.times_s.len())?;
                self.correction(&first.par_iter().map(|trace| self.prepare(trace).looks_raw()).collect::<Vec<_>>())
            }
        };
        let (votes, mut found): (Vec<Option<bool>>, Vec<(Train, TraceQuality)>) =
            detect_all(guess)?.into_iter().unzip();
        let correction = correction.unwrap_or_else(|| self.correction(&votes));
        if correction != guess {
            found = detect_all(correction)?.into_iter().map(|(_, found)| found).collect();
        }

        let mut outcome = Outcome::new(self.traces, self.frame_s, found, correction);
        let (clock, delay_s) = (outcome.recording.clock, self.delay_s(&outcome.qualities));
        for time_s in outcome.recording.trains.iter_mut().flat_map(|train| &mut train.times_s) {
            *time_s = (*time_s - delay_s).max(clock.start_s).min(self.times_s[self.times_s.len() - 1]);
        }
        Ok(outcome)
    }

    /// Every stage of one trace. They are all empty if it is not usable.
    pub fn work(&self, trace: &[f64], correction: Correction) -> AnalysedTrace {
        self.detect(self.prepare(trace), trace, correction).0
    }

    /// The correction that suits most of the usable traces, each of which has a vote on whether it is raw.
    fn correction(&self, votes: &[Option<bool>]) -> Correction {
        let raw = votes.iter().filter(|&&vote| vote == Some(true)).count();
        match self.detector {
            _ if 2 * raw > votes.iter().flatten().count() => Correction::Divide,
            // A slow baseline does not show in the rise.
            Detector::Fourier(FourierThreshold { on_rise: true, .. }) => Correction::Keep,
            _ => Correction::Subtract,
        }
    }

    /// How long before the frame in which it was found each spike is placed.
    fn delay_s(&self, qualities: &[TraceQuality]) -> f64 {
        let lags_s = qualities.iter().filter_map(|trace_quality| trace_quality.measurements()?.lag_s);
        match self.detector {
            Detector::Deconvolution(_) => shared_delay_s(lags_s.collect(), self.frame_s),
            _ => 0.0,
        }
    }

    fn prepare(&self, trace: &[f64]) -> Prepared {
        let (series, blank_frames) = series(&self.times_s, trace, self.frame_s);
        let baseline = match series.values.len() {
            ..MIN_SAMPLES => Err(Condition::TooShort),
            _ if is_flat(&series.values) => Err(Condition::Flat),
            _ => Ok(Baseline::of(&series, self.window_s)),
        };
        Prepared { series, blank_frames, baseline }
    }

    fn detect(&self, prepared: Prepared, trace: &[f64], wanted: Correction) -> (AnalysedTrace, TraceQuality) {
        let Prepared { mut series, blank_frames, baseline } = prepared;
        let missing_frames = trace.len() - series.values.len();
        let baseline = match baseline {
            Ok(baseline) => baseline,
            Err(condition) => {
                return (AnalysedTrace::default(), TraceQuality { missing_frames, blank_frames, condition });
            }
        };
        let levels = if wanted == Correction::Keep { Vec::new() } else { baseline.values() };
        let correction = match wanted {
            Correction::Divide if !baseline.can_divide(&levels) => Correction::Subtract,
            other => other,
        };
        let pairs = series.values.iter_mut().zip(&levels);
        match correction {
            Correction::Divide => pairs.for_each(|(value, level)| *value = *value / level - 1.0),
            _ => pairs.for_each(|(value, level)| *value -= level),
        }
        let detection = match self.detector {
            // Nothing is left of a trace that was all baseline.
            _ if is_flat(&series.values) => Detection::default(),
            Detector::Fourier(detector) => detector.detect(&series),
            Detector::Deconvolution(detector) => detector.detect(&series),
            Detector::Learned(network) => network.detect(&series),
        };
        let (early, late) = baseline.early_and_late();
        let measurements = Measurements {
            correction,
            noise: detection.noise,
            decay_s: detection.decay_s,
            lag_s: detection.lag_s,
            bleaching: Some((early - late) / if correction == Correction::Divide { early } else { 1.0 }),
            is_symmetric: is_symmetric(&series),
            fingerprint: fingerprint(trace),
        };
        let trace_quality = TraceQuality { missing_frames, blank_frames, condition: Condition::Usable(measurements) };
        (AnalysedTrace { series, baseline: levels, detection }, trace_quality)
    }
}

impl Prepared {
    /// Whether the trace seems to be raw fluorescence, if it is usable.
    fn looks_raw(&self) -> Option<bool> {
        self.baseline.as_ref().ok().map(Baseline::looks_raw)
    }
}

/// A trace of fluorescence without its missing frames, and the number of those that stood as 0.
pub fn series(times_s: &[f64], trace: &[f64], frame_s: f64) -> (Series, usize) {
    let blanks = blank_frames(trace);
    let is_present = |value: f64| value.is_finite() & !(blanks > 0 && value == 0.0);
    (Series::new(times_s, trace, is_present, frame_s, BRIDGED_S), blanks)
}

fn train(AnalysedTrace { series, detection, .. }: &AnalysedTrace) -> Train {
    let events = detection.events.iter();
    let times_s = events.clone().map(|event| series.times_s[event.sample] + event.shift * series.frame_s);
    // Where frames come unevenly, a shift can take an event past its neighbour.
    Train::new(times_s.collect(), Some(events.map(|event| event.amplitude).collect()))
}

/// The number of zeros in a trace that is otherwise far from 0. Some rigs write a lost frame that way, and it would
/// drag the baseline down.
fn blank_frames(trace: &[f64]) -> usize {
    let zeros = trace.iter().filter(|&&value| value == 0.0).count();
    if zeros == 0 || zeros > trace.len() / 4 {
        return 0;
    }
    let mut others: Vec<f64> = trace.iter().copied().filter(|&value| value.is_finite() && value != 0.0).collect();
    let is_bright = !others.is_empty() && lowest(&others) > 5f64.max(0.3 * median(&mut others));
    if is_bright { zeros } else { 0 }
}

/// Whether the steps between short means of a trace have no clear upward skew.
fn is_symmetric(series: &Series) -> bool {
    const BLOCK_S: f64 = 0.15;
    /// The standard errors by which the skew must stand out.
    const CLEAR_SKEW: f64 = 1.5;
    let means: Vec<f64> = series.values.chunks_exact((BLOCK_S / series.frame_s).ceil() as usize).map(mean).collect();
    let steps: Vec<f64> = means.array_windows().map(|[before, after]| after - before).collect();
    // Without a limit, the one largest step would decide, and a single step is no evidence.
    let limit = 4.0 * (dot_product(&steps, &steps) / steps.len() as f64).sqrt();
    let cubes = steps.iter().map(|step| step.min(limit).max(-limit).powi(3));
    let (sum, squares) = cubes.fold((0.0, 0.0), |(sum, squares), cube| (sum + cube, squares + cube * cube));
    sum < CLEAR_SKEW * f64::sqrt(squares)
}
