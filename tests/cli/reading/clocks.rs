//! Units, rates, and when a recording starts and stops.

use super::*;

const SPAN: [&str; 4] = ["neuron", "start_s", "stop_s", "frame_s"];

#[test]
fn a_rate_or_a_unit_is_never_guessed() {
    let cases = [
        ("spikes", "neuron,time\n1,0.5\n", "", "set `time_unit`"),
        ("spikes", "neuron,time\n1,0.5\n", "rate_hz = 10", "set `time_unit`"),
        ("spikes", "neuron,frame\n1,5\n", "", "set `rate_hz`"),
        ("spikes", "0,1,0,1\n1,0,0,0\n", "", "set `rate_hz`"),
        ("traces", "t,a\n0,1\n0.1,2\n", "", "set `time_unit`"),
        ("traces", "a,b\n0,1\n0.1,2\n", "", "set `rate_hz`"),
    ];
    for (kind, content, keys, message) in cases {
        fails(&reading(kind, content, keys)).says(message);
    }
}

#[test]
fn a_key_that_contradicts_the_file_wins_with_a_warning() {
    let project = reading("spikes", "neuron,time_s\n1,500\n", "time_unit = 'ms'");
    project.run().says("the file gives times in s, but they are read in ms");
    assert_eq!(whole(&project, "spikes"), "1 0.5");
}

#[test]
fn neighbouring_samples_at_30_khz_fall_in_different_bins() {
    let project = reading("spikes", "neuron,sample\na,61528\nb,61529\n", "rate_hz = 30000; start_s = 0");
    let methods = "[sweep]\nmethod = ['co-occurrence', 'time-ordered']\n[steps.net]\nkind = 'reconstruct'\nrecording = 'it'\nmethod = '{method}'";
    project.write("x.toml", project.read("x.toml") + methods).run();
    let edges = project.table("net.edges").with("source", "a");
    assert_eq!(brief(&edges, &["method", "weight"]), "co-occurrence 0, time-ordered 1");
}

#[test]
fn a_window_holds_its_start_and_not_its_stop() {
    let project =
        reading("spikes", "neuron,time_ms\na,50\na,100\na,200\na,300\nb,400\n", "start_s = 0.1; stop_s = 0.3");
    project.run().says("left out 3 of 5 spikes");
    assert_eq!(whole(&project, "spikes"), "a 0.1, a 0.2");
    assert_eq!(neurons(&project, &SPAN), "a 0.1 0.3 -, b 0.1 0.3 -");
    project.replace("stop_s = 0.3", "stop_s = 0.1").try_run().exits(2).says("later than `start_s`");
}

#[test]
fn a_clock_that_starts_far_from_zero_gets_a_warning_until_the_start_is_given() {
    let content = "neuron,time_s\na,86400.5\nb,86401\na,86402\n";
    reading("spikes", content, "").run().says("the clock starts far from zero").says("set `start_s`");
    assert!(!reading("spikes", content, "start_s = 86400").run().stderr.contains("warning"));
    assert!(!reading("spikes", "neuron,time_s\na,0.5\nb,1\na,2\n", "").run().stderr.contains("warning"));
}

#[test]
fn spikes_outside_the_stated_duration_are_reported_and_kept() {
    let project = sample("spikes", "mea.h5", "");
    project.run().says("1 spike beyond its stated duration, which ends at 0.5 s");
    assert_eq!(project.table("it.spikes").rows.len(), 5);

    let project = reading("spikes", "neuron,time_s\na,-1\na,1\n", "");
    project.run().says("the first spike is at -1 s");
    assert_eq!(neurons(&project, &SPAN), "a -1 - -");
}

#[test]
fn onsets_keep_the_first_frame_of_each_run_even_across_the_start() {
    let content = "1,1,0,1,1,1,0,2\n0,0,0,0,0,0,0,0\n";
    let project = reading("spikes", content, "rate_hz = 10; onsets = true");
    assert_eq!(whole(&project, "spikes"), "1 0, 1 0.3, 1 0.7");
    assert_eq!(neurons(&project, &SPAN), "1 0 0.8 0.1, 2 0 0.8 0.1");
    assert_eq!(whole(&reading("spikes", content, "rate_hz = 10; onsets = true; start_s = 0.4"), "spikes"), "1 0.7");
    fails(&reading("spikes", "neuron,time_s\na,1\n", "onsets = true")).says("`onsets` needs frames");
}

#[test]
fn a_plate_is_swept_well_by_well_and_a_quiet_well_keeps_the_whole_duration() {
    let content = "electrode,time_s\nA1_11,1\nA1_12,2\nA10_11,3\nB2_11,8\n";
    reading("spikes", content, "").run().says("in 3 wells, which are separate cultures");
    let project = reading("spikes", content, "select = '{well}_*'; [sweep]; well = ['A1', 'B2']");
    assert_eq!(whole(&project, "spikes"), "A1 A1_11 1, A1 A1_12 2, B2 B2_11 8");
    assert_eq!(neurons(&project, &["neuron", "stop_s"]), "A1_11 8, A1_12 8, B2_11 -");
    fails(&reading("spikes", content, "select = 'C1_*'"))
        .says("no neuron matches `C1_*`; the wells with spikes are A1,");
    reading("spikes", content, "select = ['B?_11', 'C1_*']").run().says("no neuron matches `C1_*`");
}
