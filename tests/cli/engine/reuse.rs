//! What steps share and pass on: `[values]`, `include`, chosen parameters and `publish_as`.

use super::shell_step;
use crate::project::Project;

const LIST_ARGUMENTS: &str = r#"out=$1; shift; printf '%s\n' argument "$@" > "$out""#;

#[test]
fn values_are_shared_and_make_no_column() {
    let project = Project::new(
        "[values]\nneurons = 4\nspare = 1\n[steps.circuit]\nkind = 'simulate-network'\nneurons = '{values.neurons}'\nduration_s = 1",
    );
    project.run().says("nothing names `{values.spare}`");
    let neurons = project.table("circuit.neurons");
    assert!(neurons.rows.len() == 4 && neurons.header[0] == "neuron");
    assert!(project.read("reports/x/report.md").contains("neurons = 4"));
    project.replace("neurons = 4", "neurons = 'four'").try_run().exits(2).says("the value comes from `[values]`");
    project.replace("values.neurons", "values.neuron").try_run().exits(2).says("did you mean `neurons`?");
}

#[test]
fn an_axis_called_values_and_a_step_called_sweep_keep_their_meaning() {
    let step = shell_step("sweep", LIST_ARGUMENTS, &["{values.x}"], "");
    let project = Project::new(&format!("[sweep]\nvalues = [{{ name = 'a', x = 3 }}]\n{step}"));
    project.run();
    assert_eq!(project.table("sweep.out").number("argument"), 3.0);
}

#[test]
fn a_list_becomes_several_arguments() {
    let step = shell_step("list", LIST_ARGUMENTS, &["{values.flags}", "{values.none}", "{set.more}", "end"], "");
    let project = Project::new(&format!(
        "[values]\nflags = ['a b', 2.5, '{{x}}']\nnone = []\n[sweep]\nset = [{{ name = 'one', more = ['c', 'd'] }}]\n{step}"
    ));
    project.run();
    assert_eq!(project.table("list.out").texts("argument"), ["a b", "2.5", "{x}", "c", "d", "end"]);
    project
        .replace("'{values.flags}'", "'-f{values.flags}'")
        .try_run()
        .exits(2)
        .says("is a list, which cannot be part of a text");
}

#[test]
fn an_included_file_adds_steps_and_default_values() {
    let project = Project::new("include = ['lab/common.toml', 'lab/more.toml']\n[values]\nword = 'own'");
    let step = shell_step("list", LIST_ARGUMENTS, &["{values.word}", "{values.other}"], "");
    project
        .write("lab/common.toml", "include = ['more.toml']\n[values]\nword = 'default'\nother = 'kept'")
        .write("lab/more.toml", &step);
    project.run();
    assert_eq!(project.table("list.out").texts("argument"), ["own", "kept"]);

    project.write("lab/more.toml", format!("{step}retries = -1")).try_run().exits(2).says("lab/more.toml:");
    project.write("lab/more.toml", "include = ['../x.toml']").try_run().exits(2).says("a cycle");
    project.write("lab/more.toml", &step).write("lab/common.toml", &step).try_run().exits(2).says("defined twice");
    project.replace("lab/common", "lab/absent").try_run().exits(2).says("cannot include `lab/absent.toml`");
}

/// An experiment in which a built-in step and a command take a number from the table `best.csv`.
pub fn with_chosen_value() -> Project {
    let list = shell_step("list", LIST_ARGUMENTS, &["n={values.n}", "{{values.n}}"], "");
    let project = Project::new(&format!(
        "[values]\nn = {{ from = 'best.table', column = 'n' }}\n[steps.best]\nkind = 'read-table'\npath = 'best.csv'\n{list}\
         [steps.circuit]\nkind = 'simulate-network'\nduration_s = 1\nneurons = {{ from = 'best.table', column = 'n' }}"
    ));
    project.write("best.csv", "n,score\n3,0.5\n");
    project
}

#[test]
fn a_parameter_comes_from_a_table_of_one_row() {
    let project = with_chosen_value();
    project.run().says("`neurons` is 3");
    assert_eq!(project.table("circuit.neurons").rows.len(), 3);
    assert_eq!(project.table("list.out").texts("argument"), ["n=3", "{values.n}"]);
    project.write("best.csv", "n,score\n3,0.75\n").run().ran(&[("best", 1)]);
    project.spikerun(&["run", "x.toml", "--json", "--force", "list"]).exits(0).ran(&[("list", 1)]);
    project.write("best.csv", "n,score\n5.0,0.5\n").run().ran(&[("best", 1), ("list", 1), ("circuit", 1)]);
    assert_eq!(project.table("circuit.neurons").rows.len(), 5);
    for (table, message) in [
        ("n,score\n3,1\n4,1\n", "it has 2 rows, and must have exactly one"),
        ("m,score\n3,1\n", "has no column `n`"),
        ("n,score\n,1\n", "its `n` is null"),
        ("n,score\n-2,1\n", "`neurons` must be"),
    ] {
        project.write("best.csv", table).spikerun(&["run", "x.toml", "-k"]).exits(1).says(message);
    }
}

#[test]
fn a_chosen_value_is_checked_in_a_step_that_reads_the_file_of_another() {
    let project = Project::new(
        "[steps.best]\nkind = 'read-table'\npath = 'best.csv'\n[steps.read]\nkind = 'read-spikes'\n\
         path = { from = 'best.table' }\nstart_s = 2\nstop_s = { from = 'best.table', column = 'n' }",
    );
    project.write("best.csv", "n,score\n1,0.5\n").try_run().exits(1).says("`stop_s` must be later than `start_s`");
}

#[test]
fn publish_as_names_the_files_and_refuses_unsafe_names() {
    let project = Project::new(
        "[sweep]\nsession = [{ name = 'a', mouse = 'm1' }, { name = 'b', mouse = 'm1' }]\n[steps.sort]\nkind = 'command'\n\
         run = ['sh', '-c', 'echo {session} > units.tsv']\noutputs = { units = 'units.tsv' }\n\
         publish_as = '{session.mouse}/{session}/units.tsv'",
    );
    project.run();
    assert_eq!(project.read("reports/x/files/m1/b/units.tsv"), "b\n");
    project.replace("{session.mouse}/{session}/units", "{session}").run().ran(&[]);
    assert!(project.path("reports/x/files/b.tsv").exists() && !project.path("reports/x/files/m1").exists());
    project.replace("name = 'b'", "name = 'A'").try_run().exits(2).says("would have the same name");
    project.replace("name = 'A'", "name = '../../up'").try_run().exits(2).says("cannot be a path inside");
}

#[test]
fn values_reach_records_checks_and_a_whole_command_line() {
    let project = Project::new(
        "[values]\nroot = 'data'\nleast = 2\necho = ['echo', 'two words']\n\
         [sweep]\nset = [{ name = '{kept}', path = '{values.root}/a.csv' }]\n\
         [steps.read]\nkind = 'read-table'\npath = '{set.path}'\n[steps.say]\nkind = 'command'\nrun = '{values.echo}'\n\
         [[checks]]\ntable = 'read'\ncolumn = 'v'\nmin = '{values.least}'",
    );
    let outcome = project.write("data/a.csv", "v\n2\n").spikerun(&["check", "x.toml"]).exits(0);
    assert!(!outcome.stderr.contains("warning"), "{}", outcome.stderr);
    assert_eq!(project.table("read.table").texts("set"), ["{kept}"]);
    assert_eq!(project.spikerun(&["show", "x.toml", "say.stdout"]).stdout, "two words\n");
    project.spikerun(&["check", "x.toml", "--set", "values.least=3"]).exits(1);
    project.replace("two words", "{set.path}").run().says("`{set.path}` stays as it is");
}

#[test]
fn a_query_binds_a_chosen_value() {
    let project = with_chosen_value();
    let query = "[steps.twice]\nkind = 'query'\ninputs = { best = 'best' }\nsql = 'select 2 * {values.n} as twice'";
    project.write("x.toml", format!("{}\n{query}", project.read("x.toml"))).run();
    assert_eq!(project.table("twice.table").number("twice"), 6.0);
}
