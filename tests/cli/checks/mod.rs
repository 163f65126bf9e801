//! Checks and baselines.

mod baselines;
mod junit;
mod rules;

use crate::project::{Outcome, Project};

/// The result `data.table`, swept over the files `a.csv` and `b.csv`, and then `rest`.
fn project(rest: &str) -> Project {
    let steps = "[sweep]\nanimal = [\"a\", \"b\"]\n[steps.data]\nkind = \"read-table\"\npath = \"{animal}.csv\"\n";
    let project = Project::new(&format!("{steps}{rest}"));
    project.write("a.csv", "method,auc,tested\nmerged,0.8,true\npearson,0.6,true\n");
    project.write("b.csv", "method,auc,tested\nmerged,0.55,true\npearson,0.5,false\n");
    project
}

fn check(project: &Project) -> Outcome {
    project.spikerun(&["check", "x.toml", "--json"])
}
