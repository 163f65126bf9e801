//! `simulate-network`.

use super::links;
use crate::project::Project;

fn circuit(keys: &str) -> Project {
    Project::new(&format!("[steps.circuit]\nkind = 'simulate-network'\n{keys}\n"))
}

#[test]
fn a_strong_synapse_acts_after_its_delay_and_silent_neurons_are_listed() {
    let project = circuit("neurons = 3\nbias = 0.7\nedges = [{ source = 1, target = 2, weight = 5, delay_ms = 7 }]");
    project.run();
    assert_eq!(links(&project.table("circuit.edges")), ["1 2"]);
    let spikes = project.table("circuit.spikes");
    let [causes, effects] = ["1", "2"].map(|neuron| spikes.with("neuron", neuron).numbers("time_s"));
    let is_followed = |cause: &&f64| effects.iter().any(|effect| (0.0075..0.0095).contains(&(effect - *cause)));
    assert!(causes.iter().filter(is_followed).count() * 10 > causes.len() * 9, "{causes:?} {effects:?}");

    project.replace("bias = 0.7", "bias = -1").run();
    assert_eq!(project.table("circuit.spikes").rows.len(), 0);
    assert_eq!(project.table("circuit.neurons").texts("neuron"), ["1", "2", "3"]);
}

#[test]
fn mistakes_are_found_before_anything_runs() {
    let edge = "{ source = 1, target = 2, weight = 1 }";
    for (keys, message) in [
        (format!("neurons = 1\nedges = [{edge}]"), "outside the network"),
        (format!("edges = [{edge}, {edge}]"), "listed twice"),
        ("edges = [{ source = 2, target = 2, weight = 1 }]".to_owned(), "to itself"),
        ("duration_s = 1e12".to_owned(), "`duration_s` needs about"),
        ("synaptic_tau_ms = 4".to_owned(), "must be below"),
    ] {
        circuit(&keys).try_run().exits(2).says(message);
    }
}
