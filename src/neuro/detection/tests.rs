//! The detectors on simulated traces whose spikes are known.

use super::calcium::{Analysis, Detector};
use super::deconvolution::Deconvolution;
use super::fourier::FourierThreshold;
use super::learned::Network;
use super::outcome::{Correction, Measurements, Outcome};
use super::scores::{Comparison, Score};
use super::series::centre_and_spread;
use super::voltage::Crossings;
use crate::neuro::fluorescence::Indicator;
use crate::neuro::intervals::Interval;
use crate::neuro::random::Stream;
use crate::neuro::recording::{Clock, Imaging, Neurons, Train};

const DECONVOLVE: Detector =
    Detector::Deconvolution(Deconvolution { decay_s: None, threshold_sd: None, supralinearity: 0.5 });
const FOURIER: Detector =
    Detector::Fourier(FourierThreshold { cutoff_hz: 2.0, smooth_s: 0.1, threshold_sd: 2.0, on_rise: true });
const DURATION_S: f64 = 200.0;

fn random_train(spikes: u64, seed: u64) -> Train {
    Train::new((0..spikes).map(|spike| DURATION_S * Stream(seed).uniform(spike)).collect(), None)
}

fn imaged(train: &Train, indicator: Indicator, rate_hz: f64) -> Vec<f64> {
    indicator.trace(train, 0.0, 1.0 / rate_hz, (DURATION_S * rate_hz) as usize, Stream(rate_hz as u64))
}

fn at_rate(traces: Vec<Vec<f64>>, rate_hz: f64) -> Imaging {
    let times_s = (0..traces[0].len()).map(|frame| frame as f64 / rate_hz).collect();
    Imaging { neurons: Neurons::numbered(traces.len()), clock: Clock::default(), times_s, traces }
}

fn detect(detector: Detector, trace: Vec<f64>, rate_hz: f64) -> (Train, Option<Measurements>) {
    let traces = &at_rate(vec![trace], rate_hz);
    let analysis =
        Analysis { traces, times_s: traces.times_s.clone(), frame_s: 1.0 / rate_hz, detector, window_s: 60.0 };
    let Outcome { mut recording, qualities, .. } = analysis.run(None, |_, _| ()).unwrap();
    (recording.trains.remove(0), qualities[0].measurements().cloned())
}

fn crossings(highpass_hz: f64, rate_hz: f64) -> Crossings {
    Crossings { highpass_hz, lowpass_hz: None, threshold_sd: 3.0, dead_time_s: 0.0, sign: -1.0, frame_s: 1.0 / rate_hz }
}

fn score(found: &Train, actual: &Train) -> Score {
    let intervals = vec![Interval { start_s: 0.0, stop_s: DURATION_S }];
    Comparison { intervals, smooth_s: 0.2, tolerance_s: 0.2 }.score(found, actual)
}

#[test]
fn deconvolution_finds_the_decay_noise_and_spikes_of_any_indicator() {
    for (decay_s, rise_s) in [(0.15, 0.0), (0.4, 0.03), (1.0, 0.0), (1.5, 0.08), (3.0, 0.0)] {
        for rate_hz in [10.0, 30.0, 100.0] {
            let train = random_train(50, 1);
            let trace = imaged(&train, Indicator { decay_s, rise_s, saturation: 0.0, noise: 0.15 }, rate_hz);
            let (found, Some(measurements)) = detect(DECONVOLVE, trace, rate_hz) else { panic!("the trace is usable") };
            let (score, case) = (score(&found, &train), format!("{decay_s} s at {rate_hz} Hz: {measurements:?}"));
            assert!(score.correlation > 0.88, "{case} {score:?}");
            assert!((0.7..1.5).contains(&(measurements.decay_s.unwrap() / decay_s)), "{case}");
            assert!((0.13..0.2).contains(&measurements.noise), "{case}");
        }
    }
}

#[test]
fn a_trace_that_never_returns_to_rest_is_neither_raw_nor_unreadable() {
    let train = random_train(2000, 4);
    let trace = imaged(&train, Indicator { decay_s: 1.0, rise_s: 0.0, saturation: 0.0, noise: 0.1 }, 30.0);
    let (found, measurements) = detect(DECONVOLVE, trace, 30.0);
    assert_eq!(measurements.unwrap().correction, Correction::Subtract);
    assert!(score(&found, &train).correlation > 0.85, "{:?}", score(&found, &train));
}

#[test]
fn a_wandering_background_does_not_pass_for_the_decay() {
    let train = random_train(150, 2);
    let mut trace = imaged(&train, Indicator { decay_s: 0.1, rise_s: 0.0, saturation: 0.0, noise: 0.25 }, 30.0);
    trace.iter_mut().zip(0..).for_each(|(value, frame)| *value += 0.2 * (f64::from(frame) / 50.0).sin());
    let decay_s = detect(DECONVOLVE, trace, 30.0).1.unwrap().decay_s.unwrap();
    assert!((0.05..0.2).contains(&decay_s), "{decay_s}");
}

#[test]
fn a_burst_at_the_very_start_does_not_pass_for_bleaching() {
    let train = Train::new(vec![0.3, 0.33, 0.36, 0.39, 0.42, 0.45, 60.0, 130.0], None);
    let trace = imaged(&train, Indicator { decay_s: 0.4, rise_s: 0.0, saturation: 0.0, noise: 0.2 }, 30.0);
    let found = detect(DECONVOLVE, trace, 30.0).0;
    let early = found.times_s.partition_point(|&time_s| time_s < 1.0);
    assert!(found.amplitudes.as_ref().unwrap()[..early].iter().sum::<f64>() > 4.0, "{found:?}");
}

#[test]
fn white_noise_gives_hardly_any_events() {
    let events = |seed| detect(DECONVOLVE, (0..6000).map(|frame| Stream(seed).normal(frame)).collect(), 30.0).0;
    let counts: Vec<usize> = (0..20).map(|seed| events(seed).times_s.len()).collect();
    assert!(counts.iter().sum::<usize>() <= 20, "{counts:?}");
}

#[test]
fn a_noiseless_trace_gives_exactly_its_spikes() {
    let train = Train::new((1..20).map(|spike| 10.0 * f64::from(spike) + 0.01).collect(), None);
    let trace = imaged(&train, Indicator { decay_s: 0.7, rise_s: 0.0, saturation: 0.0, noise: 0.0 }, 30.0);
    let score = score(&detect(DECONVOLVE, trace, 30.0).0, &train);
    assert_eq!((score.detected, score.matched), (19, 19));
}

#[test]
fn the_units_of_a_trace_change_no_event() {
    let trace =
        imaged(&random_train(80, 3), Indicator { decay_s: 1.0, rise_s: 0.0, saturation: 0.0, noise: 0.2 }, 20.0);
    for detector in [DECONVOLVE, FOURIER] {
        let times_s = |scale: f64| detect(detector, trace.iter().map(|value| value * scale).collect(), 20.0).0.times_s;
        assert_eq!(times_s(1.0), times_s(128.0));
        assert_eq!(times_s(1.0), times_s(1.0 / 1024.0));
    }
}

#[test]
fn any_short_or_ragged_trace_gives_finite_events_inside_it() {
    let network = Network::random(Stream(1));
    for seed in 0..600 {
        let stream = Stream(seed);
        let (frames, missing) = (1 + stream.below(0, 120) as u64, stream.uniform(1).powi(2));
        let rate_hz = [3.0, 30.0, 1000.0][stream.below(2, 3)];
        let value = |frame: u64| match seed % 5 {
            _ if stream.child(3).uniform(frame) < missing => f64::NAN,
            0 => frame as f64,
            1 => f64::from(frame == 7),
            2 => 1e3 - frame as f64,
            3 => stream.child(4).normal(frame).round(),
            _ => 1e12 * stream.child(4).normal(frame).exp(),
        };
        let trace: Vec<f64> = (0..frames).map(value).collect();
        let crossed = crossings(1.0, rate_hz).run(&at_rate(vec![trace.clone()], rate_hz), &|_| ()).unwrap();
        let detectors = [DECONVOLVE, FOURIER, Detector::Learned(&network)];
        let in_calcium = detectors.map(|detector| detect(detector, trace.clone(), rate_hz).0);
        for found in in_calcium.into_iter().chain(crossed.recording.trains) {
            assert!(found.times_s.is_sorted(), "{seed}");
            assert!(found.times_s.iter().all(|time_s| (0.0..frames as f64 / rate_hz).contains(time_s)), "{seed}");
            assert!(found.amplitudes.unwrap().iter().all(|&size| size > 0.0 && size.is_finite()), "{seed}");
        }
    }
}

#[test]
fn voltage_in_blocks_has_exactly_the_noise_and_crossings_of_the_whole_filtered_trace() {
    let channel = |seed: u64, frames: u64| {
        let value = |frame: u64| match (seed, Stream(seed).normal(frame)) {
            (0, noise) => noise,
            (1, noise) => (0.4 * noise).round(),
            (2, noise) => 1e9 + noise.exp(),
            (3, _) => -f64::from(frame % 5000 == 4000),
            // The first frames of each block, which are sampled for the histogram's width, are far too quiet.
            (4, noise) => noise * if frame % 4096 < 600 { 1e-3 } else { 1.0 },
            _ => (frame as f64 / 4.0).sin(),
        };
        (0..frames).map(value).collect()
    };
    for frames in [4001, 20_000] {
        let (traces, detector) =
            (at_rate((0..6).map(|seed| channel(seed, frames)).collect(), 1e4), crossings(300.0, 1e4));
        let outcome = detector.run(&traces, &|_| ()).unwrap();
        for (channel, trace_quality) in outcome.qualities.iter().enumerate() {
            let filtered =
                detector.work(&traces, &outcome, channel, frames as usize).unwrap().detection.stages.filtered;
            let largest = filtered.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
            let noise = centre_and_spread(&filtered).1.max(1e-4 * largest);
            assert_eq!(trace_quality.measurements().unwrap().noise, noise, "channel {channel} of {frames} frames");
            let runs = filtered.chunk_by(|a, b| (-a > 3.0 * noise) == (-b > 3.0 * noise));
            let tips = runs.filter(|run| -run[0] > 3.0 * noise).map(|run| -run.iter().copied().fold(0.0, f64::min));
            assert_eq!(outcome.recording.trains[channel].amplitudes, Some(tips.collect()), "channel {channel}");
        }
    }
}

#[test]
fn each_spike_is_matched_once() {
    let score = score(&Train::new(vec![1.0, 1.1, 5.0], None), &Train::new(vec![1.05, 5.2, 9.0, 250.0], None));
    assert_eq!((score.detected, score.actual, score.matched), (3, 3, 2));
}
