//! Steps that run the user's own programs.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use super::{CIRCUITS, shell_step};
use crate::project::{Project, repository};

#[test]
fn a_commands_tables_stand_where_a_network_is_needed() {
    let mine = shell_step("mine", r#"printf 'source,target,weight,linked\n1,2,0.5,True\n' > "$1""#, &[], "");
    let truth = "[steps.circuit]\nkind = 'simulate-network'\nneurons = 2\nduration_s = 1\nedges = [{ source = 1, target = 2, weight = 0.3 }]\n";
    let mine = mine.replace("outputs.out", "outputs.edges").replace("out =", "edges =");
    let project =
        Project::new(&format!("{mine}{truth}[steps.score]\nkind = 'compare'\nnetwork = 'mine'\nreference = 'circuit'"));
    project.run();
    let scores = project.table("score");
    assert_eq!([scores.number("tp"), scores.number("fp"), scores.number("tn")], [1.0, 0.0, 1.0]);
}

#[test]
fn gathered_tables_arrive_as_one_parquet_file() {
    let copy = "[steps.copy]\nkind = 'command'\nrun = ['cp', '{inputs.all}', '{outputs.same}']\n\
                inputs = { all = 'score.scores' }\noutputs = { same = 'same.parquet' }\ngather = ['method', 'seed']\n";
    let project = Project::new(&format!("{CIRCUITS}\n{copy}"));
    project.run();
    assert_eq!(project.table("copy.same"), project.table("score.scores"));
}

#[test]
fn gathered_plain_files_arrive_in_sweep_order() {
    let project = Project::new(
        r#"
        sweep.n = { from = 1, to = 11 }
        [steps.each]
        kind = "command"
        run = ["sh", "-c", "printf '{n} ' > {outputs.text}"]
        outputs = { text = "deep/text.txt" }
        [steps.all]
        kind = "command"
        run = ["sh", "-c", "(cat \"$@\" {inputs.texts}/*; sed -n 1p {inputs.texts}.csv) > {outputs.text}", "sh", "{inputs.texts}"]
        inputs = { texts = "each" }
        outputs = { text = "all.txt" }
        gather = ["n"]
        "#,
    );
    project.run();
    let expected = "1 2 3 4 5 6 7 8 9 10 11 ".repeat(2) + "n,path\n";
    assert_eq!(project.read("reports/x/files/all.text.txt"), expected);
    assert_eq!(project.spikerun(&["show", "x.toml", "all"]).exits(0).stdout, expected);
    assert!(!project.path("reports/x/files/each.text").exists());
}

#[test]
fn a_command_sees_only_what_it_is_given_and_cannot_spoil_it() {
    let project = Project::new(
        "[steps.a]\nkind = 'command'\nrun = ['{files.main}', '{outputs.out}']\noutputs = { out = 'out.csv' }\n\
         files = { main = 'code/main.sh' }\nenv = { GREETING = 'hi {{you}}' }\n",
    );
    let script =
        "#!/bin/sh\n. \"$(dirname \"$0\")/helper.sh\"\nprintf 'v\\n%s\\n' \"$GREETING$MARK\" > \"$1\"\nrm \"$0\"\n";
    project.write("code/main.sh", script).write("code/helper.sh", "MARK=!");
    fs::set_permissions(project.path("code/main.sh"), fs::Permissions::from_mode(0o755)).unwrap();
    project.try_run().exits(1).says("helper.sh");
    project.replace("main = ", "helper = 'code/helper.sh', main = ").run();
    assert_eq!(project.table("a").texts("v"), ["hi {you}!"]);
    assert_eq!(project.read("code/main.sh"), script);
}

#[test]
fn an_output_that_links_to_a_file_is_copied() {
    let project = Project::new(
        "[steps.a]\nkind = 'command'\nrun = ['sh', '-c', 'ln \"$HERE/mine\" hard.txt; echo 2 > b.txt; ln -s b.txt soft.txt']\n\
         outputs = { b = 'b.txt', hard = 'hard.txt', soft = 'soft.txt' }\n",
    );
    project.write("mine", "1").finish(&["run", "x.toml"]).exits(0);
    project.write("mine", "changed").spikerun(&["cache", "verify"]).exits(0);
    assert_eq!(project.read("reports/x/files/a.soft.txt"), "2\n");
}

#[test]
fn logs_are_kept_with_the_job() {
    let project = Project::new(&shell_step("a", r#"echo working; echo careful >&2; echo v > "$1""#, &[], ""));
    assert!(!project.run().stderr.contains("careful"));
    assert_eq!(project.spikerun(&["show", "x.toml", "a.stdout"]).exits(0).stdout, "working\n");
    assert_eq!(project.spikerun(&["show", "x.toml", "a.stderr"]).exits(0).stdout, "careful\n");
}

#[test]
fn a_bad_or_missing_output_fails_the_job() {
    let fails = |script: &str| Project::new(&shell_step("a", script, &[], "")).try_run().exits(1);
    fails("true").says("the output `out` (out.csv): the command did not write it");
    fails(r#"printf 'a,b\n1,2\n3\n' > "$1""#).says("line 3 has 1 field");
    fails(r#"mkdir "$1""#).says("not a regular file");
    fails("kill -9 $$").says("killed by signal 9");
    Project::new("[steps.a]\nkind = 'command'\nrun = ['no such program']")
        .try_run()
        .exits(1)
        .says("no shell splits `run`");
    Project::new(&shell_step("a", "true", &[], "version = ['false']"))
        .try_run()
        .exits(2)
        .says("`version` command failed");
}

#[test]
fn each_retry_starts_in_a_fresh_folder() {
    let script = r#"echo >> "$HERE/tries"; echo v >> "$1"; [ $(wc -l < "$HERE/tries") -ge 4 ]"#;
    let project = Project::new(&shell_step("a", script, &[], "retries = 1"));
    project.finish(&["run", "x.toml"]).exits(1).says("retry 1 of 1");
    assert_eq!(project.lines("tries").len(), 2);
    project.finish(&["run", "x.toml"]).exits(0);
    assert!(project.table("a").rows.is_empty());
}

#[test]
fn a_timeout_stops_even_a_command_that_ignores_sigterm() {
    let project = Project::new(&shell_step("a", "trap '' TERM; sleep 600", &[], "timeout_s = 0.5"));
    project.try_run().exits(1).says("timed out after 0.5 s");
}

#[test]
fn a_script_outside_files_gets_a_warning() {
    let project = Project::new("[steps.a]\nkind = 'command'\nrun = ['sh', 'make.sh']");
    project.write("make.sh", "true").try_run().exits(1).says("warning: `make.sh` is not in `files`");
}

#[test]
#[ignore = "needs Python with numpy, pandas and pyarrow"]
fn a_python_method_is_scored_beside_the_built_in_ones() {
    let project = Project::new("");
    let example = repository("experiments/own-method.toml");
    project.spikerun(&["check", example.to_str().unwrap()]).exits(0).says("checks passed");
    assert!(project.read("reports/own-method/report.md").contains("own_method"));
}
