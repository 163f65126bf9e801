//! `spikerun check`.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use super::arguments::{Global, Work};
use super::{Status, console, run};
use crate::check::Verdict;
use crate::check::junit::{self, Suite};
use crate::experiment::UsageError;
use crate::run::{BaselineUse, Request};
use crate::text;

pub fn check(files: &[PathBuf], update: bool, junit: Option<&Path>, work: &Work, global: &Global) -> Result<Status> {
    if update && !work.settings.is_empty() {
        bail!(UsageError::new(
            "--update cannot be used with --set, since the baseline is of the experiment as it is written; edit the file"
        ));
    }
    let baseline = if update { BaselineUse::Update } else { BaselineUse::Compare };
    let request = Request { baseline, ..run::request(&[], work, global) };
    let checked = run::run_each(files, &[], work, &request, global);
    let (mut status, mut suites) = (Status::Fine, Vec::new());
    match checked {
        // The error goes into the JUnit file too, or a CI server would show the verdicts of an earlier run.
        Err(error) => {
            status = Status::of_error(&error);
            let verdicts = vec![Verdict::failure("the experiments run", format!("{error:#}"))];
            suites.push(Suite { name: "spikerun".to_owned(), seconds: 0.0, verdicts });
        }
        Ok(outcomes) => {
            for outcome in outcomes {
                let name = outcome.name;
                let failed = outcome.verdicts.iter().filter(|verdict| verdict.is_failure()).count();
                let binding = outcome.verdicts.iter().filter(|verdict| !verdict.advisory).count();
                if outcome.status == Status::Fine {
                    console::say(match (binding, failed) {
                        (0, _) => format!("warning: {name} has no check that can fail, and no baseline"),
                        (_, 0) => format!("{name}: {} passed", text::count(binding, "check")),
                        _ => format!("{name}: {failed} of {} failed", text::count(binding, "check")),
                    });
                }
                status = status.max(outcome.status).max(Status::fine_if(failed == 0));
                suites.push(Suite {
                    name,
                    seconds: outcome.seconds,
                    verdicts: [outcome.errors, outcome.verdicts].concat(),
                });
            }
        }
    }
    if let Some(path) = junit {
        let written =
            fs::create_dir_all(path.parent().unwrap_or(path)).and_then(|()| fs::write(path, junit::render(&suites)));
        written.with_context(|| format!("cannot write {}", path.display()))?;
    }
    Ok(status)
}
