//! The figures of a study: histograms, hubs, events, sorted bars and the marks of tests.

use super::{csv, figures, project, report};
use crate::project::Project;

const BLUE: &str = "#0072b2";

#[test]
fn a_histogram_counts_the_rows_of_each_bin() {
    let block = "figure = 'histogram'; x = 'gap'; bin_width = 0.1";
    let figure = &figures(&project("gap\n0.11\n0.3\n0.31\n0.35\n0.39\n0.45\n0.41\n", &[block]))[0];
    assert_eq!(figure.heights(BLUE, ["0", "4"]), [0.0, 1.0, 2.0, 4.0]);
}

#[test]
fn sort_and_rows_give_the_greatest_rows_and_bars() {
    let blocks =
        ["sort = '-degree'; rows = 2", "figure = 'bar'; x = 'neuron'; y = 'degree'; sort = '-degree'; rows = 2"];
    let project = project("neuron,degree\na,3\nb,\nc,12\nd,5\n", &blocks);
    let figure = &figures(&project)[0];
    assert!(figure.at("c")[0] < figure.at("d")[0] && !figure.words().contains(&"a"));
    assert!(report(&project).contains("| c | 12 |\n| d | 5 |\n\n"));
}

#[test]
fn the_area_of_a_node_shows_its_degree() {
    let block = "figure = 'network'; node_size = 'degree'";
    let figure = &figures(&project("source,target\nhub,a\nhub,b\nhub,c\nhub,d\n", &[block]))[0];
    let discs = figure.source.lines().filter(|line| line.contains("fill=\"#e69f00\""));
    let radii: Vec<f64> = discs
        .map(|line| line.split_once("d=\"").unwrap().1.split(['a', ' ']).nth(2).unwrap().parse().unwrap())
        .collect();
    assert!(radii.len() == 2 && (radii[0] / radii[1] - 2.0).abs() < 0.05, "{radii:?}");
}

#[test]
fn a_large_network_names_only_its_hubs() {
    let data = csv("source,target", 100, |row| format!("hub{},n{row}", row % 2));
    let figure = &figures(&project(&data, &["figure = 'network'; node_size = 'degree'"]))[0];
    assert!(["hub0", "hub1"].iter().all(|name| figure.words().contains(name)) && !figure.words().contains(&"n7"));
}

#[test]
fn labelled_points_that_lie_close_together_are_all_named() {
    let data =
        "x_um,y_um,parent_x_um,parent_y_um,name\n-200,-200,200,200,\n0,0,,,J\n6,0,,,a\n-6,0,,,b\n0,6,,,c\n0,-6,,,d\n";
    let figure = &figures(&project(data, &["figure = 'morphology'; point_labels = 'name'"]))[0];
    assert!(["J", "a", "b", "c", "d"].iter().all(|name| figure.words().contains(name)), "{:?}", figure.words());
    figure.assert_legible("a cell");
}

#[test]
fn a_heatmap_frames_the_cells_that_are_highlighted() {
    let data = "source,target,weight,linked\na,b,208,true\nb,a,186,false\n";
    let figure = &figures(&project(data, &["figure = 'heatmap'; highlight = 'linked'"]))[0];
    let (frame, [x, y]) = (figure.points("#d55e00"), figure.at("208"));
    assert!(frame.len() == 4 && frame[0][0] < x && x < frame[2][0] && frame[0][1] < y && y < frame[2][1], "{frame:?}");
}

#[test]
fn events_are_ticks_over_the_trace_of_their_own_neuron() {
    let project = project(
        &csv("time_s,a,b", 100, |row| format!("{row},{},{}", row % 7, row % 5)),
        &["figure = 'line'; events = 'found.table'"],
    );
    project.write("found.csv", "neuron,time_s\na,20\nb,40\nb,60\n");
    project.write("x.toml", project.read("x.toml") + "[steps.found]\nkind = 'read-table'\npath = 'found.csv'\n");
    let figure = &figures(&project)[0];
    let ticks = figure.points("#882255");
    let height = |time: &str| ticks.iter().find(|tick| (tick[0] - figure.at(time)[0]).abs() < 0.2).unwrap()[1];
    assert!(height("20") < figure.at("a")[1] && figure.at("a")[1] < height("40") && height("40") == height("60"));
}

#[test]
fn a_test_is_marked_between_the_groups_that_it_compared() {
    let value = |row: usize| row % 6 + if row >= 18 { 20 } else { 0 };
    let data =
        csv("day,group,rate", 24, |row| format!("d{},{},{}", row / 12, ["control", "drug"][row / 6 % 2], value(row)));
    let project = project(&data, &["figure = 'bar'; x = 'day'; y = 'rate'; color = 'group'; tests = 'effect'"]);
    let step = "[steps.effect]\nkind = 'compare-groups'\ntable = 'data.table'\ncolumns = ['rate']\ngroup = 'group'\nby = ['day']\nmethod = 'welch'\n";
    project.write("x.toml", project.read("x.toml") + step);
    let figure = &figures(&project)[0];
    for (mark, day) in [("ns", "d0"), ("***", "d1")] {
        assert!((figure.at(mark)[0] - figure.at(day)[0]).abs() < 1.0, "{mark}");
    }
}

#[test]
fn the_caption_says_that_a_test_is_paired() {
    let data = csv("cell,group,rate", 12, |row| format!("c{},{},{}", row % 6, ["before", "after"][row / 6], row * row));
    let project = project(&data, &["figure = 'bar'; x = 'group'; y = 'rate'; tests = 'effect'"]);
    let step = "[steps.effect]\nkind = 'compare-groups'\ntable = 'data.table'\ncolumns = ['rate']\ngroup = 'group'\nunit = 'cell'\npaired = true\n";
    project.write("x.toml", project.read("x.toml") + step).run();
    let report = project.read("reports/x/report.md");
    assert!(report.contains("from a paired ") && report.contains("one mean for each value of `cell`"), "{report}");
}

#[test]
fn responses_to_an_event_can_be_read_at_a_column_width() {
    let project = Project::new(
        r#"
        figures = { width_mm = 89 }
        [steps]
        circuit = { kind = "simulate-network", neurons = 2, duration_s = 60, edges = [{ source = 1, target = 2, weight = 0.5 }] }
        cues = { kind = "query", inputs = { spikes = "circuit.spikes" }, sql = "select time_s from spikes where neuron = '1' and time_s > 1 limit 30" }
        aligned = { kind = "align", recording = "circuit", events = "cues", time_column = "time_s", window_s = [-0.1, 0.1], bin_ms = 10 }
        [[report]]
        table = "aligned"
        figure = "psth"
        "#,
    );
    let figures = figures(&project);
    assert!(
        ["Trial", "neuron 2", "Rate (Hz)"].iter().all(|words| figures[0].words().contains(words)),
        "{:?}",
        figures[0].words()
    );
    figures.iter().for_each(|figure| figure.assert_legible("a study's figure"));
}
