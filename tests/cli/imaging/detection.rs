//! From simulated spikes to traces and back.

use std::f64::consts::TAU;

use super::{noise, preprocessing};
use crate::project::Project;

const ROUND_TRIP: &str = r#"
    [steps.circuit]
    kind = "simulate-network"
    neurons = 6
    duration_s = 200
    bias = 0.66
    gain = 0.7

    [steps.imaged]
    kind = "simulate-imaging"
    recording = "circuit"
    decay_s = 0.6

    [steps.found]
    kind = "preprocess"
    traces = "imaged"

    [steps.score]
    kind = "compare-spikes"
    recording = "found"
    reference = "circuit"
"#;

#[test]
fn deconvolution_recovers_the_spikes_and_the_indicator() {
    let project = Project::new(ROUND_TRIP);
    project.run();
    let (scores, quality) = (project.table("score.scores"), project.table("found.quality"));
    assert!(scores.numbers("correlation").iter().all(|&r| r > 0.95), "{scores:?}");
    assert!(scores.numbers("recall").iter().all(|&recall| recall > 0.95), "{scores:?}");
    assert!(scores.numbers("precision").iter().all(|&precision| precision > 0.75), "{scores:?}");
    assert!(quality.numbers("decay_s").iter().all(|decay_s| (decay_s - 0.6).abs() < 0.12), "{quality:?}");
    assert!(quality.numbers("noise").iter().all(|noise| (noise - 0.1).abs() < 0.01), "{quality:?}");
}

#[test]
fn the_results_are_the_same_for_any_number_of_threads() {
    let published = |threads| {
        let project = Project::new(ROUND_TRIP);
        project.spikerun(&["run", "x.toml", "-j", threads]).exits(0);
        project.published()
    };
    assert!(published("1") == published("3"));
}

#[test]
fn impossible_imaging_is_refused_by_its_key() {
    let with = |keys| Project::new(&ROUND_TRIP.replace("decay_s = 0.6", keys));
    with("rise_s = 2").try_run().exits(2).says("`rise_s` must be below `decay_s`");
    with("rate_hz = 0.001").try_run().exits(1).says("less than two frames");
    with("rate_hz = 1e6").replace("duration_s = 200", "duration_s = 2000").try_run().exits(1).says("`rate_hz` needs");
}

#[test]
fn the_fourier_filter_keeps_the_slow_wave_and_drops_the_fast() {
    let wave = |hz: f64, frame: usize| (TAU * hz * (frame as f64 + 0.5) / 20.0).cos();
    let trace = |frame| wave(0.5, frame) + 0.3 * wave(5.0, frame);
    let project = preprocessing("method = 'fft-threshold'", 20.0, 400, &[("a", &trace)]);
    project.run();
    let filtered = project.table("found.stages").numbers("filtered");
    assert!(filtered.iter().enumerate().all(|(frame, value)| (value - wave(0.5, frame)).abs() < 1e-9));
    let spectrum = project.table("found.spectrum");
    let (before, after) = (spectrum.numbers("amplitude"), spectrum.numbers("amplitude_filtered"));
    for (row, hz, amplitude, kept) in [(19, 0.5, 1.0, 1.0), (199, 5.0, 0.3, 0.0)] {
        assert!((spectrum.numbers("frequency_hz")[row] - hz).abs() < 1e-9);
        assert!((before[row] - amplitude).abs() < 1e-9 && (after[row] - kept).abs() < 1e-9);
    }
}

#[test]
fn spikes_in_voltage_are_found_at_their_tips_through_mains_hum() {
    let spike = |sample: usize| -100.0 * (-(((sample % 1000) as f64 - 500.0) / 2.0).powi(2)).exp();
    let hum = |sample: usize| 2000.0 + 200.0 * (TAU * 50.0 * sample as f64 / 1e4).cos();
    let tips_s: Vec<f64> = (0..10).map(|tip| f64::from(500 + 1000 * tip) / 1e4).collect();
    for (polarity, sign) in [("negative", 1.0), ("positive", -1.0)] {
        let voltage = |sample| sign * spike(sample) + hum(sample) + 10.0 * noise(sample, 0);
        let keys = format!("method = 'extracellular'\npolarity = '{polarity}'");
        let project = preprocessing(&keys, 1e4, 10_000, &[("a", &voltage)]);
        project.run();
        assert_eq!(project.table("found.spikes").numbers("time_s"), tips_s);
    }
}
