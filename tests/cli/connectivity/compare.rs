//! The `compare` step.

use super::assert_close;
use crate::project::{Project, Rows};

/// Both networks come from commands, so that their tables are just as written.
const EXPERIMENT: &str = r#"
    [sweep]
    case = { glob = "*.found.csv" }
    on = ["links", "direct-loops", "reachable-loops"]

    [steps.found]
    kind = "command"
    run = ["cp", "{files.table}", "{outputs.edges}"]
    files = { table = "{case}" }
    outputs = { edges = "edges.csv" }

    [steps.truth]
    kind = "command"
    run = ["cp", "{files.table}", "{outputs.edges}"]
    files = { table = "truth.csv" }
    outputs = { edges = "edges.csv" }

    [steps.score]
    kind = "compare"
    network = "found"
    reference = "truth"
    on = "{on}"
"#;

/// 1 and 2 link to each other, and 3 closes a longer loop with them. 4 only receives.
const TRUTH: &str = "source,target,weight\n1,2,0.5\n2,1,-0.5\n2,3,1\n3,1,1\n3,4,1\n";

fn project(found: &str, truth: &str) -> Project {
    let project = Project::new(EXPERIMENT);
    project.write("a.found.csv", found).write("truth.csv", truth);
    project
}

fn scores(project: &Project, on: &str) -> Rows {
    project.run();
    project.table("score.scores").with("on", on)
}

fn counts(scores: &Rows) -> [f64; 4] {
    ["tp", "fp", "fn", "tn"].map(|column| scores.number(column))
}

#[test]
fn links_are_scored_over_all_pairs_with_the_absent_and_untested_last() {
    let found =
        "source,target,weight,linked\n1,2,9,true\n1,3,5,true\n2,3,5,true\n3,1,-1,false\n2,1,,false\n1,1,99,true\n";
    let scores = scores(&project(found, TRUTH), "links");
    assert_eq!(counts(&scores), [2.0, 1.0, 3.0, 6.0]);
    let expected = [
        ("precision", 2.0 / 3.0),
        ("recall", 0.4),
        ("mcc", 9.0 / 945f64.sqrt()),
        ("accuracy", 8.0 / 12.0),
        ("accuracy_trivial", 7.0 / 12.0),
        ("auc", (7.0 + 6.5 + 6.0 + 3.0 + 3.0) / 35.0),
        ("average_precision", (1.0 + 2.0 / 3.0 + 3.0 / 4.0 + 2.0 * 5.0 / 12.0) / 5.0),
        ("weight_correlation", 4.0 / (105.0f64 * 2.75).sqrt()),
    ];
    assert_close(&expected.map(|(column, _)| scores.number(column)), &expected.map(|(_, value)| value), 1e-12);
}

#[test]
fn direct_and_reachable_loops_are_told_apart() {
    let ring = project("source,target\n1,2\n2,3\n3,1\n", TRUTH);
    assert_eq!(counts(&scores(&ring, "direct-loops")), [0.0, 0.0, 1.0, 5.0]);
    assert_eq!(scores(&ring, "direct-loops").texts("precision"), [""]);
    assert_eq!(counts(&scores(&ring, "reachable-loops")), [3.0, 0.0, 0.0, 3.0]);
    assert_eq!(scores(&ring, "reachable-loops").number("auc"), 1.0);
}

#[test]
fn a_method_that_names_its_loops_is_taken_at_its_word() {
    let found = "source,target,linked,loop\n1,2,true,false\n2,1,true,false\n1,4,false,true\n3,2,false,true\n";
    assert_eq!(counts(&scores(&project(found, TRUTH), "reachable-loops")), [1.0, 1.0, 2.0, 2.0]);
}

#[test]
fn pairs_that_the_reference_calls_unknown_are_left_out() {
    let truth = "source,target,linked\n1,2,true\n2,1,false\n1,3,\n3,1,false\n2,3,\n";
    let project = project("source,target\n1,2\n1,3\n3,1\n", truth);
    assert_eq!(counts(&scores(&project, "links")), [1.0, 1.0, 0.0, 2.0]);
    assert_eq!(counts(&scores(&project, "direct-loops")), [0.0, 0.0, 0.0, 1.0]);
    assert!(project.read("reports/x/report.md").contains("2 ordered pairs"));
}

#[test]
fn gathered_networks_are_pooled_each_against_its_own_reference() {
    let project = Project::new(
        r#"
        [sweep]
        seed = [1, 2, 3]

        [steps.circuit]
        kind = "simulate-network"
        neurons = 8
        seed = "{seed}"

        [steps.network]
        kind = "reconstruct"
        recording = "circuit"
        method = "cross-correlation"
        bin_ms = 20

        [steps.each]
        kind = "compare"
        network = "network"
        reference = "circuit"

        [steps.pooled]
        kind = "compare"
        network = "network"
        reference = "circuit"
        gather = ["seed"]
        "#,
    );
    project.run();
    let (each, pooled) = (project.table("each.scores"), project.table("pooled.scores"));
    assert_eq!(counts(&pooled), ["tp", "fp", "fn", "tn"].map(|column| each.numbers(column).iter().sum::<f64>()));
    assert_eq!(counts(&pooled).iter().sum::<f64>(), 3.0 * 56.0);
    assert!(pooled.number("auc") > 0.7, "{pooled:?}");
}

#[test]
fn contradictory_or_unrelated_tables_are_reported() {
    project("source,target,weight\n1,2,1\n1,2,3\n", TRUTH).try_run().exits(1).says("row 2: `1` to `2` is listed twice");
    project("source,target,weight\n1,2,strong\n", TRUTH).try_run().exits(1).says("`strong` is text");
    project("source,targt\n1,2\n", TRUTH).try_run().exits(1).says("no column `target`");
    project("source,target\na,b\n", TRUTH).run().says("share no neuron");
}
