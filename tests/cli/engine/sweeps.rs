//! Axes, placeholders and gathering.

use super::{CIRCUITS, shell_step};
use crate::project::Project;

const ECHO: &str = r#"printf 'got\n"%s"\n' "$2" > "$1""#;

fn echoing(sweep: &str, argument: &str) -> Project {
    Project::new(&format!("[sweep]\n{sweep}\n{}", shell_step("a", ECHO, &[argument], "")))
}

#[test]
fn ranges_are_inclusive_and_have_the_numbers_that_one_would_type() {
    for (range, expected) in [
        ("{ from = 0.1, to = 0.4, step = 0.1 }", &["0.1", "0.2", "0.3", "0.4"][..]),
        ("{ from = 5, to = 0, step = -2 }", &["5", "3", "1"]),
        ("{ from = -0.5, to = 0.6, step = 0.5 }", &["-0.5", "0", "0.5"]),
        ("{ from = 2, to = 2 }", &["2"]),
    ] {
        let project = echoing(&format!("n = {range}"), "<{n}>");
        project.run();
        let table = project.table("a.out");
        assert_eq!(table.texts("n"), expected);
        assert_eq!(table.texts("got"), expected.iter().map(|number| format!("<{number}>")).collect::<Vec<_>>());
    }
}

#[test]
fn rows_come_in_sweep_order_with_the_first_axis_slowest() {
    // Earlier jobs take longer.
    let script = format!("sleep 0.$((3 - $3)); {ECHO}");
    let project = Project::new(&format!(
        "[sweep]\nn = [1, 2]\nw = ['z', 'a']\n{}",
        shell_step("a", &script, &["{w}{n}", "{n}"], "")
    ));
    project.spikerun(&["run", "x.toml", "-j", "4"]).exits(0);
    let table = project.table("a.out");
    assert_eq!(table.header, ["n", "w", "got"]);
    assert_eq!(table.texts("got"), ["z1", "a1", "z2", "a2"]);
}

#[test]
fn placeholders_are_expanded_once() {
    let project = echoing("w = ['{n}', '{outputs.out}', '{{']\nn = [1]", "{{{w}}}{n}");
    project.run();
    assert_eq!(project.table("a.out").texts("got"), ["{{n}}1", "{{outputs.out}}1", "{{{}1"]);
}

#[test]
fn sweep_values_stay_text_and_never_become_paths() {
    let long = "x".repeat(300);
    let values = ["a/b", "..", "$(touch gone); `id` *", "-n", long.as_str()];
    let project = echoing(&format!("w = {values:?}"), "{w}");
    project
        .replace("outputs = { out = 'out.csv' }", "outputs = { out = 'out.csv', copy = 'copy.txt' }")
        .replace("printf", "touch copy.txt; printf");
    project.run();
    assert_eq!(project.table("a.out").texts("got"), values);
    assert!(project.path("reports/x/files/a.copy/5.txt").exists());
    assert!(project.read("reports/x/files/a.copy.csv").starts_with("w,path\na/b,a.copy/1.txt\n"));
}

#[test]
fn files_are_sorted_and_labelled_by_what_the_wildcards_matched() {
    let step = shell_step("a", r#"cp "$2" "$1""#, &["{files.data}"], "files = { data = '{day}' }");
    let project = Project::new(&format!("[sweep]\nday = {{ glob = 'data/*/day[0-9]*.csv' }}\n{step}"));
    for (path, value) in [("rat/day10", 3), ("rat/day2", 2), ("mouse/day1", 1), ("rat/dayx", 0), (".old/day1", 0)] {
        project.write(&format!("data/{path}.csv"), format!("v\n{value}\n"));
    }
    project.run();
    assert_eq!(project.table("a.out").texts("day"), ["mouse/1", "rat/2", "rat/10"]);
    assert_eq!(project.table("a.out").numbers("v"), [1.0, 2.0, 3.0]);
    project.replace("data/*/day[0-9]*", "**/day1?").run().ran(&[]);
    assert_eq!(project.table("a.out").texts("day"), ["data/rat/0"]);
}

#[test]
fn a_field_that_a_record_lacks_leaves_the_key_unset() {
    let records = "[[sweep.case]]\nname = 'default'\n[[sweep.case]]\nname = 'one'\nseed = 1\n[[sweep.case]]\nname = 'two'\nseed = 2\n";
    let step = "[steps.circuit]\nkind = 'simulate-network'\nneurons = 3\nduration_s = 2\nseed = '{case.seed}'\n";
    let project = Project::new(&[records, step].concat());
    // The default seed is 1, so two of the jobs are the same work.
    project.run().ran(&[("circuit", 2)]);
    let spikes = project.table("circuit.spikes");
    assert_eq!(spikes.with("case", "default").texts("time_s"), spikes.with("case", "one").texts("time_s"));
    assert_ne!(spikes.with("case", "two").texts("time_s"), spikes.with("case", "one").texts("time_s"));
    project.spikerun(&["run", "x.toml", "--json", "--set", "sweep.case.two.seed=3"]).exits(0).ran(&[("circuit", 1)]);
}

#[test]
fn inputs_meet_on_shared_axes_and_gather_only_those_named() {
    let project = Project::new(&CIRCUITS.replace("by = [\"method\"]", "gather = [\"seed\"]"));
    project.run().ran(&[("circuit", 2), ("network", 4), ("score", 4), ("overview", 2)]);
    let (overview, scores) = (project.table("overview"), project.table("score.scores"));
    assert_eq!(overview.texts("method"), ["time-ordered", "pearson"]);
    let pearson = scores.with("method", "pearson").numbers("tp");
    assert_eq!(overview.with("method", "pearson").number("tp_sum"), pearson.iter().sum::<f64>());
}

#[test]
fn stacking_renames_fills_and_widens() {
    let script = r#"case $2 in 1) printf 'n,a,b\n7,1,1\n';; 2) printf 'a,b,c\n2.5,x,true\n';; esac > "$1""#;
    let project = Project::new(&format!("[sweep]\nn = [1, 2]\n{}", shell_step("a", script, &["{n}"], "")));
    project.run();
    let shown = project.spikerun(&["show", "x.toml", "a.out", "--csv"]).exits(0).stdout;
    assert_eq!(shown, "n,n_result,a,b,c\n1,7,1,1,\n2,,2.5,x,true\n");
}

#[test]
fn an_axis_that_no_step_names_gets_a_warning() {
    Project::new(&CIRCUITS.replace("seed = \"{seed}\"", "")).run().says("warning: no step names `{seed}`");
}
