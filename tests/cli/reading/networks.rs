//! `read-network`.

use super::*;

const EDGES: &str = "1 2 0.5 true, 2 3 -2 true, 3 1 - -";

/// A project whose network has a recording of the neurons a, b and c.
fn with_recording(content: &str, keys: &str) -> Project {
    let project = reading(
        "network",
        content,
        &format!("{keys}; recording = 'rec'; [steps.rec]; kind = 'read-spikes'; path = 'spikes.csv'"),
    );
    project.write("spikes.csv", "neuron,time_s\na,1\nb,2\nc,3\n");
    project
}

#[test]
fn every_layout_gives_the_same_edges() {
    let texts = [
        ("source,target,weight\n1,2,0.5\n2,3,-2\n3,1,\n", ""),
        ("Post;Pre;Strength\n2;1;0,5\n3;2;-2\n1;3;NaN\n", ""),
        ("1 2 0.5\n2 3 -2\n3 1 nan\n", ""),
        ("0,0.5,0\n0,0,-2\nnan,0,0\n", ""),
        ("0,0,nan\n0.5,0,0\n0,-2,0\n", "sources_in = 'columns'"),
        (",1,2,3\n1,0,0.5,0\n2,0,0,-2\n3,,0,0\n", ""),
        ("a,b,c\n0.5,2,1\n-2,3,2\n,1,3\n", "source_column = 'c'; target_column = 'b'; weight_column = 1"),
    ];
    for (content, keys) in texts {
        assert_eq!(whole(&reading("network", content, keys), "edges"), EDGES, "{content}");
    }
    for name in ["plain.mat", "events.npz"] {
        assert_eq!(whole(&sample("network", name, ""), "edges"), EDGES, "{name}");
    }
}

#[test]
fn a_labelled_matrix_is_read_by_name_and_not_by_place() {
    assert_eq!(whole(&reading("network", ",b,a\na,1,0\nb,0,0\n", ""), "edges"), "a b 1 true");
}

#[test]
fn a_list_keeps_its_other_columns_and_its_own_verdicts_but_not_self_links() {
    let project = reading(
        "network",
        "source,target,weight,linked,delay_ms\na,b,0.25,false,3\na,a,1,true,1\nb,a,1e-10,true,2\n",
        "",
    );
    project.run().says("left out 1 link from a neuron to itself");
    assert_eq!(whole(&project, "edges"), "a b 0.25 false 3, b a 1e-10 true 2");
}

#[test]
fn a_recording_adds_unlinked_neurons_and_names_a_matrix() {
    let project = with_recording("source,target\nb,a\n", "");
    assert_eq!(whole(&project, "edges"), "b a 1 true");
    assert_eq!(neurons(&project, &["neuron"]), "a, b, c");
    assert_eq!(whole(&with_recording("0,0,1\n0,0,0\n0,0,0\n", ""), "edges"), "a c 1 true");
    assert_eq!(whole(&with_recording("source,target\nb,a\nb,z\n", "select = ['a', 'b']"), "edges"), "b a 1 true");
}

#[test]
fn pairs_that_were_not_tested_can_be_left_unknown() {
    let project = reading("network", "pre,post,connected,by\na,b,1,patch\nb,c,0,patch\n", "unlisted = 'unknown'");
    assert_eq!(
        whole(&project, "edges"),
        "a b 1 true patch, b c 0 false patch, a c - - -, b a - - -, c a - - -, c b - - -"
    );
}

#[test]
fn a_network_that_does_not_add_up_is_refused() {
    fails(&reading("network", "source,target\na,b\nb,a\na,b\n", ""))
        .says("line 4: the edge from `a` to `b` is already in line 2");
    fails(&reading("network", "0,1,0,0,1\n1,0,0,0,0\n", "")).says("neither a square matrix nor a list");
    fails(&reading("network", ",a,b\na,0,1\nc,0,0\n", "")).says("name different neurons");
    fails(&with_recording("source,target\na,d\n", "")).says("the network names `d`, which the recording lacks");
    fails(&with_recording("0,1\n0,0\n", "")).says("the matrix has 2 neurons, and the recording has 3");
}
