//! The detectors on simulated traces whose spikes are known.

use super::analysis::{Analysis, Correction, Detector, Finding};
use super::deconvolution::Deconvolution;
use super::fourier::FourierThreshold;
use super::scores::{Comparison, Score};
use super::voltage::Crossings;
use crate::neuro::fluorescence::Indicator;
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

fn detect(detector: Detector, trace: Vec<f64>, rate_hz: f64) -> (Train, Option<Finding>) {
    let times_s = (0..trace.len()).map(|frame| frame as f64 / rate_hz).collect();
    let imaging = Imaging { neurons: Neurons::numbered(1), clock: Clock::default(), times_s, traces: vec![trace] };
    let (mut recording, mut findings) = Analysis::new(&imaging, 1.0 / rate_hz, detector, None, 60.0).recording(|| ());
    (recording.trains.remove(0), findings.remove(0))
}

fn score(found: &Train, actual: &Train) -> Score {
    Comparison { start_s: 0.0, stop_s: DURATION_S, smooth_s: 0.2, tolerance_s: 0.2 }.score(found, actual)
}

#[test]
fn deconvolution_finds_the_decay_noise_and_spikes_of_any_indicator() {
    for (decay_s, rise_s) in [(0.15, 0.0), (0.4, 0.03), (1.0, 0.0), (1.5, 0.08), (3.0, 0.0)] {
        for rate_hz in [10.0, 30.0, 100.0] {
            let train = random_train(50, 1);
            let trace = imaged(&train, Indicator { decay_s, rise_s, noise: 0.15 }, rate_hz);
            let (found, Some(finding)) = detect(DECONVOLVE, trace, rate_hz) else { panic!("the trace is usable") };
            let (score, case) = (score(&found, &train), format!("{decay_s} s at {rate_hz} Hz: {finding:?}"));
            assert!(score.correlation > 0.88, "{case} {score:?}");
            assert!((0.7..1.5).contains(&(finding.decay_s.unwrap() / decay_s)), "{case}");
            assert!((0.13..0.2).contains(&finding.noise), "{case}");
        }
    }
}

#[test]
fn a_trace_that_never_returns_to_rest_is_neither_raw_nor_unreadable() {
    let train = random_train(2000, 4);
    let trace = imaged(&train, Indicator { decay_s: 1.0, rise_s: 0.0, noise: 0.1 }, 30.0);
    let (found, finding) = detect(DECONVOLVE, trace, 30.0);
    assert_eq!(finding.unwrap().correction, Correction::Subtract);
    assert!(score(&found, &train).correlation > 0.85, "{:?}", score(&found, &train));
}

#[test]
fn a_wandering_background_does_not_pass_for_the_decay() {
    let train = random_train(150, 2);
    let mut trace = imaged(&train, Indicator { decay_s: 0.1, rise_s: 0.0, noise: 0.25 }, 30.0);
    trace.iter_mut().zip(0..).for_each(|(value, frame)| *value += 0.2 * (f64::from(frame) / 50.0).sin());
    let decay_s = detect(DECONVOLVE, trace, 30.0).1.unwrap().decay_s.unwrap();
    assert!((0.05..0.2).contains(&decay_s), "{decay_s}");
}

#[test]
fn a_burst_at_the_very_start_does_not_pass_for_bleaching() {
    let train = Train::new(vec![0.3, 0.33, 0.36, 0.39, 0.42, 0.45, 60.0, 130.0], None);
    let trace = imaged(&train, Indicator { decay_s: 0.4, rise_s: 0.0, noise: 0.2 }, 30.0);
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
    let trace = imaged(&train, Indicator { decay_s: 0.7, rise_s: 0.0, noise: 0.0 }, 30.0);
    let score = score(&detect(DECONVOLVE, trace, 30.0).0, &train);
    assert_eq!((score.detected, score.matched), (19, 19));
}

#[test]
fn the_units_of_a_trace_change_no_event() {
    let trace = imaged(&random_train(80, 3), Indicator { decay_s: 1.0, rise_s: 0.0, noise: 0.2 }, 20.0);
    for detector in [DECONVOLVE, FOURIER] {
        let times_s = |scale: f64| detect(detector, trace.iter().map(|value| value * scale).collect(), 20.0).0.times_s;
        assert_eq!(times_s(1.0), times_s(128.0));
        assert_eq!(times_s(1.0), times_s(1.0 / 1024.0));
    }
}

#[test]
fn any_short_or_ragged_trace_gives_finite_events_inside_it() {
    let crossings =
        Detector::Crossings(Crossings { highpass_hz: 1.0, threshold_sd: 3.0, dead_time_s: 0.0, sign: -1.0 });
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
        for detector in [DECONVOLVE, FOURIER, crossings] {
            let found = detect(detector, (0..frames).map(value).collect(), rate_hz).0;
            assert!(found.times_s.is_sorted(), "{seed}");
            assert!(found.times_s.iter().all(|time_s| (0.0..frames as f64 / rate_hz).contains(time_s)), "{seed}");
            assert!(found.amplitudes.unwrap().iter().all(|&size| size > 0.0 && size.is_finite()), "{seed}");
        }
    }
}

#[test]
fn each_spike_is_matched_once() {
    let score = score(&Train::new(vec![1.0, 1.1, 5.0], None), &Train::new(vec![1.05, 5.2, 9.0, 250.0], None));
    assert_eq!((score.detected, score.actual, score.matched), (3, 3, 2));
}
