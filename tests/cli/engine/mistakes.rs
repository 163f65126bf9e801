//! A bad experiment is refused before anything runs, with every mistake at its line.

use super::{CIRCUITS, shell_step};
use crate::project::Project;

#[track_caller]
fn refused(experiment: &str, words: &[&str]) {
    let project = Project::new(experiment);
    words.iter().fold(project.try_run().exits(2), |outcome, text| outcome.says(text));
    assert!(project.cached("records").is_empty() && !project.path("reports").exists());
}

#[test]
fn a_mistake_is_shown_at_its_line_with_a_suggestion() {
    let outcome =
        Project::new("[steps.a]\nkind = \"simulate-network\"\nneurons = 3\nduration_s = 1\nsead = 2\n").try_run();
    let expected = "error: unknown key `sead` in `a`; did you mean `seed`?\n  --> x.toml:5:1\n  5 | sead = 2\n    | ^^^^\n\n\
                    x.toml has 1 mistake\n";
    assert_eq!(outcome.exits(2).stderr, expected);
}

#[test]
fn all_mistakes_are_shown_at_once() {
    let experiment = CIRCUITS
        .replace("\"pearson\"", "\"pearsn\"")
        .replace("neurons = 5", "neurons = \"five\"")
        .replace("bin_ms = 20", "bin_ms = -1")
        .replace("reference = \"circuit\"", "reference = \"circuits\"")
        .replace("table = \"overview.table\"", "table = \"overview.tabel\"\nfigure = \"bars\"")
        + "[steps.more]\nkind = \"reconstrct\"\n[[checks]]\ntable = \"score.score\"\ncolumn = \"tp\"\nmin = 0\n";
    let words = [
        "did you mean `pearson`?",
        "the value comes from the sweep:\n  --> x.toml:3:27",
        "`neurons` must be a whole number, not \"five\"",
        "`bin_ms` must be above 0",
        "there is no step `circuits`; did you mean `circuit`?",
        "did you mean `bar`?",
        "did you mean `reconstruct`?",
        "did you mean `scores`?",
        "x.toml has 7 mistakes",
    ];
    refused(&experiment, &words);
}

#[test]
fn references_are_checked() {
    refused(&CIRCUITS.replace("recording = \"circuit\"", "recording = \"score\""), &["a cycle", "gives `spikes`"]);
    refused(
        &CIRCUITS.replace("recording = \"circuit\"", "recording = \"circuit.edges\""),
        &["`recording` needs `spikes`"],
    );
    refused(&CIRCUITS.replace("recording = \"circuit\"\n", ""), &["`network` needs `recording`"]);
    refused(&CIRCUITS.replace("\"score.scores\"", "\"network\""), &["say which output", "`network.edges`"]);
    refused(&CIRCUITS.replace("by = ", "gather = [\"sed\"]\nby = "), &["there is no axis `sed`; did you mean `seed`?"]);
    refused(&CIRCUITS.replace("bin_ms", "gather = [\"method\"]\nbin_ms"), &["so it cannot gather it"]);
    refused(&shell_step("a", "true", &[], "inputs = { own = 'a.out' }"), &["a cycle"]);
}

#[test]
fn sweeps_and_placeholders_are_checked() {
    let with = |sweep: &str, argument| format!("[sweep]\n{sweep}\n{}", shell_step("a", "true", &[argument], ""));
    refused(&with("n = [1, 2, 1.0]", "{n}"), &["has the label 1.0 twice"]);
    refused(&with("n = []", "{n}"), &["has no values"]);
    refused(&with("n = 3", "{n}"), &["for one value, write [3]"]);
    refused(&with("n = { from = 1, to = 0 }", "{n}"), &["never leads from 1 to 0"]);
    refused(&with("n = { from = 1, to = 2, step = 0 }", "{n}"), &["never leads"]);
    refused(&with("n = [nan]", "{n}"), &["must be finite"]);
    refused(&with("n = { glob = '*.csv' }", "{n.name}"), &["no file matches `*.csv`"]);
    refused(&with("n = { glob = '*.toml' }", "{n}"), &["a swept file must be hashed"]);
    refused(&with("n = [{ path = 'a' }]", "{n}"), &["needs a `name`"]);
    refused(&with("n = [{ name = 'a', rate = 1 }]", "{n.rat}"), &["did you mean `rate`?"]);
    refused(&with("files = [1]", "x"), &["cannot be called `files`"]);
    refused(&with("seed = [1]", "{sede}"), &["unknown placeholder `{sede}`; did you mean `seed`?"]);
    refused(&with("seed = [1]", "{seed"), &["has no partner"]);
    refused(&with("seed = [1]", "{outputs.ot}"), &["did you mean `outputs.out`?"]);
}

#[test]
fn files_are_checked() {
    let with = |file: &str| shell_step("a", "true", &[], &format!("files = {{ f = {file} }}"));
    refused(&with("'x.tom'"), &["the file `x.tom` does not exist; did you mean `x.toml`?", "x.toml:5:"]);
    refused(&with("'/dev/null'"), &["not a regular file"]);
    refused(&with("'https://example.org/a.csv'"), &["needs its hash"]);
    refused(&with("{ url = 'https://example.org/a.csv', sha256 = 'abc' }"), &["64 hexadecimal digits"]);
    refused(&with("'x.toml'").replace("out.csv", "../out.csv"), &["inside the job's folder"]);
    Project::new("").spikerun(&["run", "y.toml"]).exits(2).says("cannot read the experiment y.toml");
}

#[test]
fn what_is_not_toml_is_explained() {
    refused("title = “Spikes”\n[steps.a\n", &["x.toml:1:", "straight quotes", "x.toml:2:"]);
    refused("", &["has no steps"]);
    refused("[step.a]\nkind = 'command'\n", &["did you mean `steps`?"]);
    refused("[steps.'a/b']\nkind = 'command'\nrun = ['true']\n", &["letters, digits"]);
    refused(&format!("{CIRCUITS}\n[checks]\nmin = 1"), &["start each with `[[checks]]`"]);
}

#[test]
fn limits_are_refused_before_anything_large_is_made() {
    let sweep = "[sweep]\na = { from = 1, to = 100000 }\nb = { from = 1, to = 100000 }\n";
    refused(
        &(sweep.to_owned() + &shell_step("wide", "true", &["{a}", "{b}"], "")),
        &["`wide`", "limit of 1000000 jobs"],
    );
    refused(&CIRCUITS.replace("[1, 2]", "{ from = 0, to = 1e15 }"), &["`seed` has more values than the limit"]);
    refused(&format!("a = {}1{}", "[".repeat(100_000), "]".repeat(100_000)), &["not valid TOML"]);
    refused(&format!("{}a = 1", "a.".repeat(100_000)), &["not valid TOML"]);
    refused(&"# padding\n".repeat(1_100_000), &["larger than the limit of 10.0 MB"]);
    refused(&CIRCUITS.replace("neurons = 5", "neurons = 100000000"), &["`neurons`"]);
}

#[test]
fn a_bad_command_line_is_refused() {
    let project = Project::new(CIRCUITS);
    let with = |arguments: &[&str]| project.spikerun(&[&["run", "x.toml"], arguments].concat()).exits(2);
    with(&["--set", "steps.network.bin=3"]).says("did you mean `bin_ms`?").says("--> --set steps.network.bin=3");
    with(&["--set", "steps.netwrk.bin_ms=3"]).says("did you mean `network`?");
    with(&["--set", "bin_ms"]).says("KEY=VALUE");
    with(&["--set", "sweep.seed=[1,"]).says("not valid TOML");
    with(&["--force", "circus"]).says("--force: there is no step `circus`");
    with(&["--step", "scor"]).says("did you mean `score`?");
    with(&["-j", "0"]);
    project.write("other/x.toml", CIRCUITS);
    with(&["other/x.toml"]).says("would publish to the same folder");
}

#[test]
fn an_experiment_reads_the_same_however_it_was_saved() {
    let text = format!("title = \"Café µ\"\ndescription = \"\"\"\na\nb\"\"\"\n{CIRCUITS}");
    let project = Project::new(&text);
    project.run();
    let expected = project.published();
    let utf16: Vec<u8> = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let latin: Vec<u8> = text.chars().map(|character| character as u8).collect();
    let texts = [format!("\u{feff}{text}"), text.replace('\n', "\r\n"), text.replace('\n', "\r")];
    for saved in texts.map(String::into_bytes).into_iter().chain([utf16, latin]) {
        project.write("x.toml", saved).run().ran(&[]);
        assert!(project.published() == expected);
    }
}
