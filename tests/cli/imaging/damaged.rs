//! Traces as rigs really write them.

use super::{FRAMES, RATE_HZ, assert_transients, events, noise, preprocessing, transients};

fn clean(frame: usize) -> f64 {
    transients(frame) + 0.03 * noise(frame, 0)
}

#[test]
fn raw_fluorescence_that_bleaches_gives_the_events_of_its_dff() {
    let raw = |frame| (400.0 + 600.0 * (-(frame as f64) / 2000.0).exp()) * (1.0 + clean(frame));
    for method in ["deconvolve", "fft-threshold"] {
        let project = preprocessing(&format!("method = '{method}'"), RATE_HZ, FRAMES, &[("a", &raw)]);
        project.run().says("bleaching or drift lowers the baseline by up to 4");
        assert_transients(&events(&project, "a"), 0..20);
        assert!((project.table("found.quality").number("bleaching") - 0.45).abs() < 0.05);
        assert!(project.read("reports/x/report.md").contains("raw fluorescence"));
    }
}

#[test]
fn a_healthy_trace_gets_no_warning() {
    let project = preprocessing("", RATE_HZ, FRAMES, &[("a", &clean)]);
    let stderr = project.run().stderr;
    assert!(!stderr.to_lowercase().contains("warning"), "{stderr}");
    assert_transients(&events(&project, "a"), 0..20);
}

#[test]
fn missing_frames_are_counted_and_hold_no_event() {
    let holed = |frame| if frame % 97 == 50 || (1050..1250).contains(&frame) { f64::NAN } else { clean(frame) };
    for method in ["deconvolve", "fft-threshold"] {
        let project = preprocessing(&format!("method = '{method}'"), RATE_HZ, FRAMES, &[("holed", &holed)]);
        project.run().says("missing frames (up to 239 of 4000)").says("holed");
        assert_transients(&events(&project, "holed"), (0..20).filter(|&number| number != 5));
    }
}

#[test]
fn rows_that_were_dropped_are_a_gap() {
    let project = preprocessing("", RATE_HZ, FRAMES, &[("a", &clean)]);
    let text = project.read("traces.csv");
    let kept: Vec<&str> = text.lines().take(1050).chain(text.lines().skip(1250)).collect();
    project.write("traces.csv", kept.join("\n")).run().says("1 gap");
    assert_transients(&events(&project, "a"), (0..20).filter(|&number| number != 5));
}

#[test]
fn frames_written_as_zero_do_not_drag_the_baseline_down() {
    let raw = |frame| if (1220..1240).contains(&frame) { 0.0 } else { 800.0 * (1.0 + clean(frame)) };
    let project = preprocessing("", RATE_HZ, FRAMES, &[("a", &raw)]);
    project.run().says("taken as missing (neuron a)");
    assert_transients(&events(&project, "a"), 0..20);
}

#[test]
fn flat_and_duplicated_traces_are_named_and_harm_no_other() {
    let project =
        preprocessing("", RATE_HZ, FRAMES, &[("zero", &|_| 0.0), ("a", &clean), ("high", &|_| 7.0), ("b", &clean)]);
    project.run().says("flat traces give no spikes (neurons zero, high)").says("b is a copy of a");
    assert_transients(&events(&project, "a"), 0..20);
    assert_eq!(project.table("found.neurons").texts("neuron"), ["zero", "a", "high", "b"]);
    assert_eq!(project.table("found.quality").texts("usable"), ["false", "true", "false", "true"]);
    assert_eq!(project.table("found.stages").texts("neuron")[0], "a");
}

#[test]
fn nothing_but_flat_traces_is_an_empty_recording() {
    let project = preprocessing("", RATE_HZ, 100, &[("a", &|_| 1.0)]);
    project.run().says("flat");
    assert!(project.table("found.spikes").rows.is_empty());
}

#[test]
fn what_cannot_work_is_refused_with_the_cause() {
    preprocessing("", RATE_HZ, 5, &[("a", &clean)]).try_run().exits(1).says("5 frames");
    preprocessing("method = 'extracellular'", RATE_HZ, 99, &[("a", &clean)]).try_run().exits(1).says("`highpass_hz`");
    preprocessing("example_neuron = 'cel'", RATE_HZ, 99, &[("cell", &clean)]).try_run().exits(1).says("mean `cell`");
    preprocessing("decay_s = 0", RATE_HZ, 99, &[("a", &clean)]).try_run().exits(2).says("decay_s");
}
