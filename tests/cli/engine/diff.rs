//! `run --name` and `diff`.

use serde_json::{Value, json};

use super::{CIRCUITS, command_step};
use crate::project::{Outcome, Project};

fn publish(project: &Project, name: &str, more: &[&str]) {
    project.spikerun(&[&["run", "x.toml", "--name", name], more].concat()).exits(0);
}

fn diff(project: &Project, more: &[&str]) -> Outcome {
    project.spikerun(&[&["diff", "reports/a", "reports/b"], more].concat())
}

/// Publishes one CSV file as `a` and another as `b`.
fn two_tables(old: &str, new: &str) -> Project {
    let check = "[[checks]]\nname = 'small'\ntable = 'data.table'\ncolumn = 'v'\nmax = 100";
    let project = Project::new(&format!("[steps.data]\nkind = 'read-table'\npath = 'in.csv'\n{check}"));
    publish(project.write("in.csv", old), "a", &[]);
    publish(project.write("in.csv", new), "b", &[]);
    project
}

fn table_change(old: &str, new: &str) -> Value {
    diff(&two_tables(old, new), &["--json"]).exits(1).json()["tables"][0].clone()
}

#[test]
fn a_name_is_one_folder_beside_the_usual_report() {
    let project = two_tables("v\n1\n", "v\n1\n");
    assert!(project.path("reports/a/report.md").exists() && !project.path("reports/x").exists());
    assert_eq!(diff(&project, &[]).exits(0).stdout, "the results are the same\n");
    for name in ["../up", "a/b", "", ".."] {
        project.spikerun(&["run", "x.toml", "--name", name]).exits(2);
    }
}

#[test]
fn a_table_with_a_marked_name_counts_as_published() {
    let project = Project::new("[steps.con]\nkind = 'read-table'\npath = 'in.csv'");
    publish(project.write("in.csv", "v\n1\n"), "a", &[]);
    publish(project.write("in.csv", "v\n2\n"), "b", &[]);
    let found = diff(&project, &["--json"]).exits(1).json();
    assert_eq!((found["tables"].as_array().unwrap().len(), &found["unpublished"]), (1, &json!([])), "{found}");
}

#[test]
fn it_names_the_parameter_and_the_jobs_that_changed() {
    let project = Project::new(CIRCUITS);
    publish(&project, "a", &[]);
    publish(&project, "b", &["--set", "steps.network.bin_ms=50", "--set", "sweep.seed=[2, 3]"]);
    let said = diff(&project, &[]).exits(1).stdout;
    for line in [
        "  network.bin_ms: 20 -> 50 (2 jobs)\n",
        "  circuit: 1 job removed (seed = 1)\n",
        "  circuit: 1 job added (seed = 3)\n",
        "    2 rows added (method = time-ordered, seed = 3; method = pearson, seed = 3)\n",
    ] {
        assert!(said.contains(line), "no `{line}` in\n{said}");
    }
}

#[test]
fn cells_come_largest_first_whatever_the_order_of_the_rows() {
    let project =
        two_tables("cell,v,p\na,10,0.5\nb,20,1e-12\nc,30,0.25\n", "cell,v,p\nc,31,0.25\nb,200,2e-12\na,10,0.3\n");
    let expected = "inputs\n  in.csv: changed\nresults\n  data.table: 4 cells changed\n    cell = b: v 20 -> 200\n    \
                    cell = a: p 0.5 -> 0.3 (-0.2)\n    cell = c: v 30 -> 31\nchecks\n  small: passed -> failed\nthe results differ\n";
    assert_eq!(diff(&project, &["--top", "3"]).exits(1).stdout, expected);
}

#[test]
fn rows_are_matched_by_their_labels_and_not_by_their_measurements() {
    let change = table_change("day,v\n1,5\n3,7\n", "day,v\n1,5\n2,6\n3,7\n");
    assert_eq!((&change["rows_added"]["first"], &change["cells_changed"]), (&json!([{ "day": 2 }]), &json!(0)));
    let change = table_change("v,w\n1.5,1\n2.5,2\n3.5,3\n", "v,w\n1.5,1\n2.75,2\n3.5,3\n");
    assert_eq!(change["cells"], json!([{ "row": { "row": 2 }, "column": "v", "old": 2.5, "new": 2.75 }]));
    let change = table_change("n,v,old\na,1,1\nb,,1\n", "n,v,new\na,1.0,1\nb,2.5,1\n");
    assert_eq!([&change["columns_removed"], &change["columns_added"]], [&json!(["old"]), &json!(["new"])]);
    assert_eq!(change["cells"], json!([{ "row": { "n": "b" }, "column": "v", "old": null, "new": 2.5 }]));
    diff(&two_tables("n,v\na,1\nb,2\n", "n,v\nb,2\na,1\n"), &[]).exits(0);
}

#[test]
fn a_change_that_leaves_the_results_alone_is_shown_with_status_0() {
    let rest = "files.script = 'a.sh'\noutputs = { text = 'a.txt', phy = 'phy/' }";
    let project = Project::new(&command_step("a", r#". "./$1""#, &["{files.script}"], rest));
    let script = |text: &str| format!("mkdir phy; echo 1 > a.txt; echo {text} > phy/{text}");
    publish(project.write("a.sh", script("one")), "a", &[]);
    publish(project.write("a.sh", script("one") + " # A comment."), "b", &[]);
    assert_eq!(diff(&project, &[]).exits(0).stdout, "inputs\n  a.sh: changed\nthe results are the same\n");
    publish(project.write("a.sh", script("two")), "b", &[]);
    assert!(diff(&project, &[]).exits(1).stdout.contains("files/a.phy/one: removed\n  files/a.phy/two: added\n"));
    publish(&project, "a", &["--set", "steps.a.publish=false"]);
    publish(project.write("a.sh", script("three")), "b", &["--set", "steps.a.publish=false"]);
    assert_eq!(diff(&project, &["--json"]).exits(1).json()["unpublished"], json!(["a.phy"]));
}

#[test]
fn what_cannot_be_compared_has_status_2() {
    let project = two_tables("v\n1\n", "v\n2\n");
    project.spikerun(&["diff", "reports/a", "reports"]).exits(2).says("give the folder of a report");
    diff(project.write("reports/b/tables/data.table.parquet", "damaged"), &[]).exits(2).says("data.table.parquet");
    diff(project.write("reports/b/run.json", r#"{"format": 99}"#), &[]).exits(2).says("a later version");
    diff(project.write("reports/b/run.json", "{"), &[]).exits(2).says("is not the record of a run");
}
