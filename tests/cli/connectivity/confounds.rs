//! What can pass for a synapse, in the two methods that seek synapses: sorting errors, stimuli and fast bursts.

use super::{Draws, Trains, assert_close, edge, links, project_with};
use crate::project::Project;

/// `keys` go to both steps, and `more` follows them.
fn with_both_methods(trains: &Trains, keys: &str, more: &str) -> Project {
    project_with(
        trains,
        &format!(
            "[steps.correlogram]\nkind = 'reconstruct'\nrecording = 'spikes'\nmethod = 'correlogram'\n{keys}\n\
             [steps.glm]\nkind = 'msgcm'\nrecording = 'spikes'\nmethod = 'glm'\nmax_delay_ms = 10\n{keys}\n{more}"
        ),
    )
}

fn links_of_both(project: &Project) -> [Vec<String>; 2] {
    ["correlogram.edges", "glm.edges"].map(|table| links(&project.table(table)))
}

#[test]
fn a_split_unit_and_a_doubled_one_are_suspects_and_get_no_links() {
    let mut draws = Draws(1);
    let mut trains = draws.trains(5, 8.0, 300.0);
    // One neuron fires doublets and is refractory for 2.5 ms. Each of its spikes goes to unit 1 or 2.
    let mut whole = draws.train(15.0, 300.0);
    whole.extend(whole.clone().into_iter().step_by(4).map(|time_s| time_s + 0.003 + 0.003 * draws.uniform()));
    whole.sort_by(f64::total_cmp);
    whole.dedup_by(|next, kept| *next - *kept < 0.0025);
    (trains[0].1, trains[1].1) = whole.into_iter().partition(|_| draws.uniform() < 0.5);
    draws.drive(&mut trains, (3, 4), 0.1, 0.0007);

    let project = with_both_methods(&trains, "", "");
    project.run().says("may be one neuron");
    assert_eq!(project.table("correlogram.suspects").rows, [["1", "2", "refractory gap"], ["3", "4", "shared spikes"]]);
    assert_eq!(links_of_both(&project), [[""; 0]; 2]);
}

#[test]
fn locking_to_a_stimulus_is_discounted_and_a_synapse_is_kept() {
    let mut draws = Draws(2);
    let mut trains = draws.trains(6, 5.0, 300.0);
    let stimuli_s: Vec<f64> = (0..600).map(|stimulus| 0.5 * f64::from(stimulus) + 0.1).collect();
    for ((_, times_s), latency_s) in trains.iter_mut().zip([0.020, 0.024, 0.027, 0.030]) {
        for stimulus_s in &stimuli_s {
            let time_s = stimulus_s + latency_s + 0.002 * draws.uniform();
            times_s.extend((draws.uniform() < 0.5).then_some(time_s));
        }
    }
    draws.drive(&mut trains, (5, 6), 0.1, 0.003);
    let naive = with_both_methods(&trains, "", "");
    naive.run();
    assert!(links_of_both(&naive).iter().all(|links| links.len() > 1));

    let project =
        with_both_methods(&trains, "events = 'stimuli'", "[steps.stimuli]\nkind = 'read-table'\npath = 'stimuli.csv'");
    project.write("stimuli.csv", stimuli_s.iter().fold("start_time\n".to_owned(), |text, s| format!("{text}{s}\n")));
    project.run();
    assert_eq!(links_of_both(&project), [["5>6"]; 2]);
    project.replace("events =", "time_column = 'onset'\nevents =").try_run().exits(1).says("onset");
}

#[test]
fn the_order_of_firing_in_fast_bursts_is_warned_of_and_can_be_skipped() {
    let mut draws = Draws(3);
    let (mut trains, onsets_s) = (draws.trains(10, 3.0, 300.0), draws.train(1.0, 300.0));
    for ((_, times_s), place) in trains.iter_mut().zip(0..) {
        times_s.extend(onsets_s.iter().map(|onset_s| onset_s + 0.0015 * (f64::from(place) + draws.uniform())));
    }
    draws.drive(&mut trains, (9, 2), 0.15, 0.003);
    with_both_methods(&trains, "", "").run().says("`skip_bursts = true`");
    let project = with_both_methods(&trains, "skip_bursts = true", "");
    project.run();
    assert_eq!(links_of_both(&project), [["9>2"]; 2]);
}

#[test]
fn delays_at_the_limit_get_a_warning() {
    for (delay_s, warns) in [(0.004, false), (0.010, true)] {
        let mut draws = Draws(4);
        let mut trains = draws.trains(4, 8.0, 100.0);
        draws.drive(&mut trains, (1, 2), 0.2, delay_s);
        assert_eq!(with_both_methods(&trains, "", "").run().stderr.contains("raise `max_delay_ms`"), warns);
    }
}

#[test]
fn each_link_has_its_correlogram_and_the_background_under_it() {
    let mut draws = Draws(5);
    let mut trains = draws.trains(3, 20.0, 200.0);
    draws.drive(&mut trains, (2, 1), 0.1, 0.004);
    let project = with_both_methods(&trains, "", "");
    project.run();
    let counts = project.table("correlogram.correlograms");
    assert_eq!(counts, edge(&counts, "2", "1"));
    assert_eq!(counts.numbers("lag_ms"), (-30..=30).map(f64::from).collect::<Vec<_>>());
    // Each spike of the source meets 22 spikes a second by chance, and a tenth of them are followed.
    assert_close(&counts.numbers("expected"), &[88.0; 61], 0.12);
    assert_close(&[counts.with("lag_ms", "4").number("count")], &[488.0], 0.12);
}

#[test]
#[ignore = "needs the recordings in SPIKERUN_DATA"]
fn the_flank_of_a_peak_at_lag_0_is_no_synapse() {
    for (file, source, target) in
        [("CTX_TC51_G2CEPHYS1_DIV21_A.h5", "44", "45"), ("TC127-NB-C57-DIV14_A.h5", "66", "84")]
    {
        let path = crate::project::recordings().join("g2c-mea").join(file);
        let project = Project::new(&format!(
            "[steps.spikes]\nkind = 'read-spikes'\npath = {path:?}\n\
             [steps.network]\nkind = 'reconstruct'\nrecording = 'spikes'\nmethod = 'correlogram'"
        ));
        project.run();
        let edges = project.table("network.edges");
        let name = |channel: &str| edges.texts("source").into_iter().find(|name| name.contains(channel)).unwrap();
        assert_eq!(edge(&edges, name(source), name(target)).texts("linked"), ["false"], "{file}");
    }
}
