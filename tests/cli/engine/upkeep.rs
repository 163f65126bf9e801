//! `spikerun cache`.

use std::fs::{self, File};
use std::time::{Duration, SystemTime};

use super::{CIRCUITS, WAIT, ended, send, shell_step, wait_until};
use crate::project::{Project, files_under};

fn size(project: &Project) -> u64 {
    project.spikerun(&["cache", "size", "--json"]).exits(0).json()["bytes"].as_u64().unwrap()
}

fn backdate(project: &Project, days: u64) {
    let then = SystemTime::now() - Duration::from_secs(days * 86_400);
    files_under(&project.path("cache")).iter().for_each(|path| File::open(path).unwrap().set_modified(then).unwrap());
}

#[test]
fn a_bare_gc_drops_what_no_run_has_used_for_30_days() {
    let project = Project::new(CIRCUITS);
    let other = || project.spikerun(&["run", "x.toml", "--json", "--set", "steps.network.bin_ms=5"]).exits(0);
    project.run();
    other();
    let full = size(&project);
    backdate(&project, 29);
    project.spikerun(&["cache", "gc"]).exits(0);
    assert_eq!(size(&project), full);
    backdate(&project, 31);
    project.run().ran(&[]);
    project.spikerun(&["cache", "gc"]).exits(0);
    project.run().ran(&[]);
    other().ran(&[("network", 4), ("score", 4), ("overview", 1)]);
}

#[test]
fn gc_meets_a_size_and_removes_only_its_own_files() {
    let project = Project::new(CIRCUITS);
    project.run();
    let (full, published) = (size(&project), project.published());
    let own = ["cache/README.md", "cache/v1/objects/ab/notes.txt", "cache/v1/work/mine/a", "cache/v1/submissions/mine"];
    for path in own {
        project.write(path, "mine");
    }
    let forecast =
        project.spikerun(&["cache", "gc", "--max-size", &(full / 2).to_string(), "--dry-run", "--json"]).exits(0);
    assert_eq!(size(&project), full);
    project.spikerun(&["cache", "gc", "--max-size", &(full / 2).to_string()]).exits(0);
    assert!((1..=full / 2).contains(&size(&project)));
    assert_eq!(forecast.json()["kept"]["bytes"], size(&project));
    project.spikerun(&["cache", "gc", "--older-than", "0s"]).exits(0);
    assert_eq!(size(&project), 0);
    assert!(own.iter().all(|path| project.path(path).exists()) && project.published() == published);
    project.spikerun(&["cache", "gc", "--max-size", "lots"]).exits(2);
}

#[test]
fn gc_spares_a_run_in_progress_and_clears_up_after_a_killed_one() {
    let last = shell_step("last", &format!(r#"{WAIT}; echo v > "$1""#), &[], "inputs = { before = 'overview' }");
    let project = Project::new(&format!("{CIRCUITS}\n{last}"));
    let run = project.start(&["run", "x.toml"]);
    wait_until("the last job has started", || project.lines("started").len() == 1);
    let gc = || project.spikerun(&["cache", "gc", "--max-size", "0", "--json"]).exits(0).json();
    assert_eq!(gc()["removed"]["files"], 0);
    send(&run, libc::SIGKILL);
    ended(run);
    gc();
    assert_eq!(size(&project), 0);
    project.write("go", "").finish(&["run", "x.toml"]).exits(0);
}

#[test]
fn verify_finds_damage_by_hash_and_makes_way_for_repair() {
    let project = Project::new(CIRCUITS);
    project.run();
    project.spikerun(&["cache", "verify"]).exits(0);
    let victim = &project.cached("objects")[0];
    fs::write(victim, vec![0; fs::metadata(victim).unwrap().len() as usize]).unwrap();
    project.spikerun(&["cache", "verify"]).exits(1).says(victim.file_name().unwrap().to_str().unwrap());
    project.run();
    project.spikerun(&["cache", "verify"]).exits(0);
    assert!(victim.exists());
}
