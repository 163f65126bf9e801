//! The test of links against shifted trains, and the warnings about links that had no test.

use super::{Draws, FRAME_METHODS, Trains, edge, links, project_with};
use crate::project::Project;

fn with_every_method(trains: &Trains, keys: &str) -> Project {
    let methods = FRAME_METHODS.replace(']', ", 'sttc']");
    let step = "kind = 'reconstruct'\nrecording = 'spikes'\nmethod = '{method}'\nbin_ms = 20\nwindow_ms = 25";
    project_with(trains, &format!("[sweep]\nmethod = {methods}\n[steps.network]\n{step}\n{keys}"))
}

/// Independent neurons. A third fire steadily, a third seldom, and a third in a few dense bursts.
fn mixed_trains(draws: &mut Draws, neurons: usize) -> Trains {
    let mut trains = draws.trains(neurons, 0.05, 200.0);
    for (neuron, (_, times_s)) in trains.iter_mut().enumerate() {
        match neuron % 3 {
            0 => times_s.extend(draws.train(2.0, 200.0)),
            1 => {
                for onset_s in draws.train(0.015, 200.0) {
                    times_s.extend(draws.train(60.0, 0.5).into_iter().map(|time_s| onset_s + time_s));
                }
            }
            _ => {}
        }
    }
    trains
}

#[test]
fn a_real_link_is_found_among_sparse_and_bursting_neurons_and_nothing_else_is() {
    let mut draws = Draws(1);
    let mut trains = mixed_trains(&mut draws, 30);
    draws.drive(&mut trains, (1, 4), 0.4, 0.01);
    let project = with_every_method(&trains, "surrogates = 30");
    assert!(!project.run().stderr.contains("set `surrogates"));
    let edges = project.table("network.edges");
    for method in ["time-ordered", "cross-correlation"] {
        assert_eq!(links(&edges.with("method", method)), ["1>4"], "{method}");
    }
    for method in ["co-occurrence", "merged", "pearson", "spearman", "partial-correlation", "sttc"] {
        assert_eq!(links(&edges.with("method", method)), ["1>4", "4>1"], "{method}");
    }
    assert_eq!(links(&edges.with("method", "firing-rate")), [""; 0]);
    let (p_values, q_values) = (edges.numbers("p_value"), edges.numbers("q_value"));
    assert!(p_values.iter().zip(&q_values).all(|(p, q)| (0.0..=*q).contains(p) && *q <= 1.0));
}

#[test]
fn two_neurons_are_enough_for_a_link() {
    let mut draws = Draws(2);
    let mut trains = draws.trains(2, 2.0, 200.0);
    draws.drive(&mut trains, (1, 2), 0.3, 0.01);
    let project = with_every_method(&trains, "surrogates = 20");
    project.run();
    assert!(edge(&project.table("network.edges").with("method", "sttc"), "1", "2").number("q_value") < 1e-4);
}

#[test]
fn a_few_neurons_that_share_long_bursts_are_all_linked() {
    let mut draws = Draws(4);
    let mut trains = draws.trains(5, 0.5, 100.0);
    for onset_s in draws.train(0.3, 99.0) {
        for (_, times_s) in &mut trains {
            times_s.extend(draws.train(40.0, 1.0).into_iter().map(|time_s| onset_s + time_s));
        }
    }
    let step = "kind = 'reconstruct'\nrecording = 'spikes'\nmethod = 'pearson'\nbin_ms = 100\nsurrogates = 100";
    let project = project_with(&trains, &format!("[steps.network]\n{step}"));
    project.run();
    let q_values = project.table("network.edges").numbers("q_value");
    assert!(q_values.len() == 20 && q_values.iter().all(|&q_value| q_value < 1e-3), "{q_values:?}");
}

#[test]
fn spike_times_on_a_coarse_grid_are_not_taken_for_synchrony() {
    let mut trains = Draws(3).trains(8, 1.0, 300.0);
    trains.iter_mut().flat_map(|(_, times_s)| times_s).for_each(|time_s| *time_s = (*time_s * 3.0).floor() / 3.0);
    let project = project_with(
        &trains,
        "[steps.network]\nkind = 'reconstruct'\nrecording = 'spikes'\nmethod = 'sttc'\nsurrogates = 30",
    );
    project.run();
    assert_eq!(links(&project.table("network.edges")), [""; 0]);
}

#[test]
fn links_that_chance_would_give_get_a_warning_that_names_the_key() {
    let mut draws = Draws(4);
    let mut trains = draws.trains(10, 2.0, 200.0);
    let step = "[steps.network]\nkind = 'reconstruct'\nrecording = 'spikes'\nbin_ms = 20\n";
    let project = project_with(&trains, step);
    project.run().says("the network is saturated").says("`surrogates = 100`");
    project.replace("bin_ms", "method = 'pearson'\nbin_ms").run().says("little better than chance").says("`surrogates");

    (1..=5).for_each(|source| draws.drive(&mut trains, (source, source + 5), 0.3, 0.001));
    assert!(!project_with(&trains, &format!("{step}method = 'pearson'")).run().stderr.contains("surrogates"));
}

#[test]
fn min_amplitude_leaves_out_small_events() {
    let project = Project::new(
        "[steps.spikes]\nkind = 'read-spikes'\npath = 'events.csv'\n\
         [steps.network]\nkind = 'reconstruct'\nrecording = 'spikes'\nmethod = 'co-occurrence'\nbin_ms = 100\nmin_amplitude = 0.5",
    );
    project.write("events.csv", "neuron,time_s,amplitude\na,0.05,1\nb,0.06,0.5\na,0.25,2\nb,0.26,0.4\n").run();
    assert_eq!(project.table("network.edges").numbers("weight"), [1.0, 1.0]);
    project.write("events.csv", "neuron,time_s\na,0.05\nb,0.06\n").run().says("`min_amplitude` is not used");
}
