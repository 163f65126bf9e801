//! The accuracy and the false discoveries of `glm`.

use super::{Draws, links, on_spikes, spikes_csv};
use crate::project::{Project, Rows, recordings};

const GLM: &str = "[steps.found]\nkind = 'msgcm'\nrecording = 'circuit'\nmethod = 'glm'\n";

/// The scores, pooled over a random network of each size.
fn pooled_scores(sizes: &str, circuit: &str, question: &str) -> Rows {
    let project = Project::new(&format!(
        "[sweep]\nsize = {sizes}\n\
         [steps.circuit]\nkind = 'simulate-network'\nneurons = '{{size}}'\nseed = ['{{size}}', 7]\n{circuit}\n{GLM}\
         [steps.score]\nkind = 'compare'\nnetwork = 'found'\nreference = 'circuit'\non = '{question}'\ngather = ['size']\n"
    ));
    project.run();
    project.table("score.scores")
}

#[test]
fn direct_loops_of_random_networks_are_found() {
    let scores = pooled_scores("[6, 10, 14, 17, 20]", "", "direct-loops");
    assert!(scores.number("mcc") >= 0.8, "{scores:?}");
}

const OTHER_CONSTANTS: &str =
    "delay_ms = 2\ndelay_spread_ms = 25\nmembrane_tau_ms = 8\nsynaptic_tau_ms = 1\ngain = 1\nrecovery_tau_ms = 20";

#[test]
fn synapses_are_found_with_other_constants_and_mixed_delays() {
    let scores = pooled_scores("[9, 12]", OTHER_CONSTANTS, "links");
    assert!(scores.number("precision") >= 0.9 && scores.number("recall") >= 0.7, "{scores:?}");
}

#[test]
fn synapses_are_found_among_shared_bursts() {
    let scores = pooled_scores("[9, 12]", &format!("{OTHER_CONSTANTS}\nshared_bursts_per_min = 10"), "links");
    assert!(scores.number("precision") >= 0.9 && scores.number("recall") >= 0.7, "{scores:?}");
}

#[test]
fn a_lone_synapse_has_its_sign_and_makes_no_loop() {
    // Each case has the two rates, the share of spikes that the target follows or, below 0, loses, and other neurons.
    for (source_hz, target_hz, share, others) in [(2.0, 8.0, 0.15, 0), (2.0, 8.0, 0.15, 1), (8.0, 15.0, -0.9, 0)] {
        let mut draws = Draws(7);
        let (source, mut target) = (draws.poisson(source_hz, 0.0, 600.0), draws.poisson(target_hz, 0.0, 600.0));
        let followed: Vec<f64> = source.iter().copied().filter(|_| draws.uniform() < share).collect();
        target.extend(followed.into_iter().map(|time_s| time_s + 0.001 + 0.003 * draws.uniform()));
        target.retain(|time_s| {
            let recent = source.get(source.partition_point(|&spike_s| spike_s < time_s - 0.008));
            !(recent.is_some_and(|&spike_s| spike_s < time_s - 0.001) && draws.uniform() < -share)
        });
        let trains = [source, target].into_iter().chain((0..others).map(|_| draws.poisson(5.0, 0.0, 600.0)));
        let project = on_spikes(&spikes_csv((1..).zip(trains)), "method = 'glm'");
        project.run();
        let edges = project.table("found.edges");
        assert_eq!(links(&edges), ["1 2"], "{share}, {others}");
        assert!(edges.with("linked", "true").number("sign_z") * share > 0.0, "{edges:?}");
    }
}

#[test]
#[ignore = "needs the recordings in SPIKERUN_DATA"]
fn pyramidal_cells_excite_an_interneuron() {
    let path = recordings().join("stark-ca1/CA1_Data.mat");
    let project = Project::new(&format!(
        "[steps.circuit]\nkind = 'read-spikes'\npath = {path:?}\ntime_unit = 'samples'\nrate_hz = 20000\nstop_s = 7200\n{GLM}"
    ));
    project.run();
    let link = project.table("found.edges").with("source", "3").with("target", "6");
    assert!(link.texts("linked") == ["true"] && link.number("sign_z") > 0.0, "{link:?}");
}

#[track_caller]
fn assert_no_links(trains: Vec<Vec<f64>>) {
    let project = on_spikes(&spikes_csv((1..).zip(trains)), "method = 'glm'");
    project.run();
    assert_eq!(links(&project.table("found.edges")), [""; 0]);
}

#[test]
fn bursts_give_no_links_whether_shared_or_not() {
    let mut draws = Draws(4);
    for (is_shared, per_second, length_s) in [(false, 0.2, 0.2), (true, 0.2, 0.2), (true, 1.5, 0.03)] {
        let shared = draws.poisson(per_second, 0.0, 40.0);
        let train = |_| {
            let onsets = if is_shared { shared.clone() } else { draws.poisson(per_second, 0.0, 40.0) };
            let mut times_s = draws.poisson(0.5, 0.0, 40.0);
            onsets.into_iter().for_each(|onset| times_s.extend(draws.poisson(100.0, onset, onset + length_s)));
            times_s
        };
        assert_no_links((0..9).map(train).collect());
    }
}

#[test]
fn sparse_trains_give_no_links() {
    let mut draws = Draws(5);
    assert_no_links((0..12).map(|_| draws.poisson(1.0, 0.0, 40.0)).collect());
}

#[test]
fn spikes_that_sorting_doubles_or_loses_give_no_links() {
    let mut draws = Draws(6);
    let mut trains: Vec<Vec<f64>> = (0..6).map(|_| draws.poisson(30.0, 0.01, 30.0)).collect();
    let doubled: Vec<f64> =
        trains[0].iter().step_by(3).map(|time_s| time_s + 0.0008 * (draws.uniform() - 0.5)).collect();
    trains[1].extend(doubled);
    let louder = trains[2].clone();
    trains[3].retain(|time_s| louder.iter().all(|other| (other - time_s).abs() > 0.001));
    assert_no_links(trains);
}

#[test]
#[ignore = "needs the recordings in SPIKERUN_DATA"]
fn synapses_of_another_simulator_are_found() {
    let path = recordings().join("spycon-ground-truth/ren_simulation_1917_Cell1Block1_long_340_20_ei5_example.npz");
    let project = Project::new(&format!(
        "[steps.circuit]\nkind = 'read-spikes'\npath = {path:?}\ntime_unit = 's'\n{GLM}\
         [steps.truth]\nkind = 'read-network'\npath = {path:?}\nvariable = 'marked_edges'\nrecording = 'circuit'\n\
         [steps.score]\nkind = 'compare'\nnetwork = 'found'\nreference = 'truth'\n"
    ));
    project.run();
    let scores = project.table("score.scores");
    assert!(scores.number("average_precision") > 0.95 && scores.number("mcc") > 0.9, "{scores:?}");
}
