//! After any sequence of edits and runs, what is published is what a run from an empty cache would publish.

use std::fs;

use super::{Dice, shell_step};
use crate::project::{Project, files_under};

/// Each setting's choices. A trial walks among their combinations, so it often returns to an earlier one.
const CHOICES: [&[&str]; 8] = [
    &["[1, 2]", "[2, 1]", "[2]", "[1, 2, 3]"],
    &["circuit", "culture"],
    &["10", "20", "20.0"],
    &["'pearson'", "'merged'", "'{method}'"],
    &["", "publish = false", "gather = []", "gather = ['seed']"],
    &["", "[[report]]\ntable = 'mean'", "[[checks]]\ntable = 'mean'\ncolumn = 'n'\nmin = 2"],
    &["v\n1\n", "v\n2\n", "v\r\n1\r\n"],
    &["cat \"$1\"", "cat \"$1\" # the same", "cat \"$1\"; echo 5"],
];

fn write(project: &Project, picks: [usize; 8]) {
    let [seeds, circuit, bin, method, extra, ending, data, script] =
        std::array::from_fn(|index| CHOICES[index][picks[index]]);
    let files = "files = { script = 'make.sh', data = 'data.csv' }";
    let own = shell_step("own", r#"sh "$2" "$3" > "$1""#, &["{files.script}", "{files.data}", "{seed}"], files);
    let experiment = format!(
        "[sweep]\nseed = {seeds}\nmethod = ['merged', 'pearson']\n\
         [steps.{circuit}]\nkind = 'simulate-network'\nneurons = 3\nduration_s = 2\nseed = '{{seed}}'\n\
         [steps.network]\nkind = 'reconstruct'\nrecording = '{circuit}'\nbin_ms = {bin}\nmethod = {method}\n\
         [steps.mean]\nkind = 'summarize'\ntable = 'network.edges'\n{extra}\n\
         {own}[steps.total]\nkind = 'summarize'\ntable = 'own'\n{ending}"
    );
    project.write("x.toml", experiment).write("data.csv", data).write("make.sh", script);
}

#[test]
fn a_warm_cache_publishes_what_an_empty_one_would() {
    for seed in 1..=3 {
        let (mut dice, project, mut picks) = (Dice(seed), Project::new(""), [0; 8]);
        for turn in 0..12 {
            for _ in 0..=dice.below(2) {
                let setting = dice.below(picks.len());
                picks[setting] = dice.below(CHOICES[setting].len());
            }
            write(&project, picks);
            let mut harm = |folder: &str| {
                let files = files_under(&project.path(folder));
                let files: Vec<_> = files.iter().filter(|path| !path.ends_with(".spikerun-manifest")).collect();
                files.get(dice.below(files.len().max(1))).map(|path| path.to_path_buf())
            };
            let (cached, published) = (harm("cache"), harm("reports"));
            match dice.below(7) {
                0 => cached.into_iter().for_each(|path| fs::write(path, "damaged").unwrap()),
                1 => published.into_iter().for_each(|path| fs::remove_file(path).unwrap()),
                2 => drop(project.spikerun(&["cache", "gc", "--max-size", "30kB"]).exits(0)),
                3 => drop(project.spikerun(&["run", "x.toml", "--step", "network"]).exits(0)),
                4 => drop(
                    project.spikerun(&["run", "x.toml", "--force", "own", "--set", "steps.network.bin_ms=5"]).exits(0),
                ),
                _ => {}
            }
            project.spikerun(&["run", "x.toml", "-j", &(1 + dice.below(4)).to_string()]).exits(0);
            let fresh = Project::new("");
            write(&fresh, picks);
            fresh.run();
            assert!(project.published() == fresh.published(), "seed {seed}, turn {turn}, {picks:?}");
        }
    }
}
