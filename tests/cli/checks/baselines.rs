//! Writing a baseline, and every way of leaving it.

use super::check;
use crate::project::{Outcome, Project};

const BASELINE: &str = "[baseline]\ntables = [\"data.table\"]\nrtol = 0.001\natol = 0\n";
const STORED: &str = "x.baseline/data.table.csv";

fn update(project: &Project) -> Outcome {
    project.spikerun(&["check", "x.toml", "--update"])
}

fn updated() -> Project {
    let project = super::project(BASELINE);
    update(&project).exits(0);
    project
}

#[test]
fn a_missing_baseline_fails_until_it_is_written() {
    let project = super::project(BASELINE);
    check(&project).exits(1).says("--update");
    assert!(!project.path("x.baseline").exists());
    update(&project).exits(0);
    assert!(project.read(STORED).starts_with("animal,method,auc,tested\na,merged,0.8,true\n"));
    check(&project).exits(0).ran(&[]);
}

#[test]
fn a_changed_result_is_caught_with_a_warm_cache() {
    let project = updated();
    check(&project).exits(0).ran(&[]);
    // The file keeps its size.
    project.write("b.csv", project.read("b.csv").replace("0.55", "0.56"));
    let difference =
        "data.table: animal = b, method = merged: auc is 0.56, and the baseline has 0.55 (rtol = 0.001, atol = 0)";
    check(&project).exits(1).ran(&[("data", 1)]).says(difference);
    check(&project).exits(1).ran(&[]).says(difference);
}

#[test]
fn a_changed_baseline_is_caught_when_nothing_runs() {
    let project = updated();
    check(&project).exits(0);
    let stored = project.read(STORED);
    for (value, status) in [("0.8007", 0), ("0.8009", 1), ("", 1), ("NaN", 1), ("inf", 1), ("high", 1), ("8e-1", 0)] {
        project.write(STORED, stored.replace("0.8", value));
        check(&project).exits(status).ran(&[]);
    }
}

#[test]
fn rows_are_matched_by_sweep_values_whatever_their_order() {
    let project = updated();
    project.replace(r#"["a", "b"]"#, r#"["b", "a"]"#).write(STORED, project.read(STORED).replace('\n', "\r\n"));
    check(&project).exits(0);
}

#[test]
fn rows_and_columns_that_came_or_went_fail() {
    let project = updated();
    project
        .write("a.csv", project.read("a.csv") + "spearman,0.4,true\n")
        .write("b.csv", "method,auc,tested\nmerged,0.55,true\n");
    let outcome = check(&project)
        .exits(1)
        .says("animal = a, method = spearman: this row is not in the baseline")
        .says("animal = b, method = pearson: this row is in the baseline, and is gone");
    assert!(!outcome.stderr.contains("auc is"), "{}", outcome.stderr);

    let project = updated();
    for file in ["a.csv", "b.csv"] {
        project.write(file, project.read(file).replace("auc", "area"));
    }
    check(&project).exits(1).says("`area` is not in the baseline").says("`auc` is in the baseline, and is gone");
}

#[test]
fn awkward_text_and_nulls_read_back_as_written() {
    let project = super::project(BASELINE);
    project.write("a.csv", "method,auc,tested\n\"one, \"\"two\"\"\nthree\",,true\n007,1e-300,\n");
    update(&project).exits(0);
    check(&project).exits(0);
    project.write(STORED, project.read(STORED).replace("007", "7"));
    check(&project).exits(1).says("method is 007, and the baseline has 7");
}

#[test]
fn nan_neither_passes_nor_is_stored() {
    let project = super::project(BASELINE);
    project.replace(
        "kind = \"read-table\"\npath = \"{animal}.csv\"",
        "kind = 'command'\nrun = ['cp', '{files.own}', '{outputs.table}']\n\
         files = { own = '{animal}.csv' }\noutputs = { table = 'table.csv' }",
    );
    update(&project).exits(0);
    let stored = project.read(STORED);
    project.write("a.csv", project.read("a.csv").replace("0.8", "NaN"));
    update(&project).exits(1).says("`auc` is NaN in row 1");
    assert_eq!(project.read(STORED), stored);
    project.write(STORED, stored.replace("0.8", "NaN"));
    check(&project).exits(1).says("auc is NaN");
}

#[test]
fn an_update_deletes_only_what_an_update_wrote() {
    let project = updated();
    project.write("x.baseline/notes.csv", "mine").write("x.baseline/old.table.csv", "mine too");
    let manifest = project.read("x.baseline/manifest.json");
    project.write("x.baseline/manifest.json", manifest.replace("[", "[\"../a.csv\","));
    project.replace("steps.data", "steps.renamed").replace("data.table", "renamed.table");
    update(&project).exits(0);
    assert!(!project.path(STORED).exists());
    for kept in ["x.baseline/renamed.table.csv", "x.baseline/notes.csv", "x.baseline/old.table.csv", "a.csv"] {
        assert!(project.path(kept).exists(), "{kept}");
    }
}

#[test]
fn a_later_format_is_neither_read_nor_overwritten() {
    let project = updated();
    let later = project.read("x.baseline/manifest.json").replace("\"format\": 1", "\"format\": 2");
    project.write("x.baseline/manifest.json", &later);
    check(&project).exits(1).says("has format 2");
    update(&project).exits(1).says("has format 2");
    assert_eq!(project.read("x.baseline/manifest.json"), later);
}
