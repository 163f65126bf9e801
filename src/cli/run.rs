//! `spikerun run`, which `check` builds on.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::arguments::{ExecutorName, Global, Work};
use super::progress::Progress;
use super::{Status, console, summary};
use crate::cache::{Cache, ReadCache};
use crate::check::Verdict;
use crate::execute::{Execution, Executor, Options};
use crate::experiment::{Experiment, Loader, UsageError};
use crate::plan::{self, Plan, Sources};
use crate::run::{self, BaselineUse, Ending, Outcome, Request};
use crate::steps::REGISTRY;

const MAX_TASKS: usize = 500;

/// The outcome of one experiment, after it has been printed.
pub struct RunSummary {
    pub name: String,
    pub status: Status,
    pub verdicts: Vec<Verdict>,
    /// The jobs that failed, and any other error that kept the report from being published.
    pub errors: Vec<Verdict>,
    pub seconds: f64,
}

pub fn run(files: &[PathBuf], steps: &[String], only: &[String], work: &Work, global: &Global) -> Result<Status> {
    let shown = run_each(files, only, work, &request(steps, work, global), global)?;
    Ok(shown.iter().map(|shown| shown.status).fold(Status::Fine, Status::max))
}

/// Reads one experiment, and shows its warnings.
pub fn load(file: &Path, only: &[String], work: &Work, global: &Global) -> Result<Experiment> {
    load_quietly(file, &work.settings, only, global).inspect(show_warnings)
}

fn show_warnings(experiment: &Experiment) {
    if !experiment.warnings.is_empty() {
        console::say(console::plain(experiment.warnings.trim_end()));
    }
}

/// Reads one experiment without showing its warnings. `settings` and `only` are the arguments of `--set` and `--only`.
pub fn load_quietly(file: &Path, settings: &[String], only: &[String], global: &Global) -> Result<Experiment> {
    Ok(with_loader(settings, only, global, |loader| Experiment::load(file, loader))?)
}

fn with_loader<T>(settings: &[String], only: &[String], global: &Global, load: impl FnOnce(&Loader) -> T) -> T {
    let fetch =
        |url: &str, sha256| plan::fetch_one(url, sha256, &sources(global), &global.cache, &|text| console::say(text));
    load(&Loader { registry: &REGISTRY, settings, only, fetch: &fetch })
}

fn sources(global: &Global) -> Sources {
    let data_folders = std::env::var_os("SPIKERUN_DATA").map(|folders| std::env::split_paths(&folders).collect());
    Sources { data_folders: data_folders.unwrap_or_default(), offline: global.offline }
}

pub fn request<'a>(steps: &'a [String], work: &'a Work, global: &'a Global) -> Request<'a> {
    Request {
        steps,
        force: &work.force,
        executor: match work.executor {
            ExecutorName::Local => Executor::Local { threads: global.jobs.unwrap_or_else(super::cores) },
            ExecutorName::Slurm => Executor::Slurm { max_tasks: work.max_tasks.or(global.jobs).unwrap_or(MAX_TASKS) },
        },
        keep_going: work.keep_going,
        keep_failed: work.keep_failed,
        resources: &work.resources,
        sources: sources(global),
        name: work.name.as_deref(),
        out: &global.out,
        baseline: BaselineUse::Ignore,
    }
}

/// Runs each experiment in turn, and shows how it came out.
pub fn run_each(
    files: &[PathBuf],
    only: &[String],
    work: &Work,
    request: &Request,
    global: &Global,
) -> Result<Vec<RunSummary>> {
    if work.name.is_some() && files.len() > 1 {
        bail!(UsageError::new("--name names the report of one experiment, so give one file"));
    }
    let (first, later) = with_loader(&work.settings, only, global, |loader| run::load_first(files, loader))?;
    show_warnings(&first);
    let cache = Cache::for_writing(&global.cache)?.with_read_cache(read_cache(global));
    let run = |experiment: &Experiment| {
        let (plan, options) = &request.prepare(experiment, &cache, &|text| console::say(text))?;
        run_planned(plan, options, request, &cache, global)
    };
    let mut shown = vec![run(&first)?];
    for file in later {
        shown.push(load(file, only, work, global).and_then(|experiment| run(&experiment)).unwrap_or_else(|error| {
            RunSummary {
                name: file.file_stem().unwrap_or_default().to_string_lossy().into_owned(),
                status: Status::of_error(&error),
                verdicts: Vec::new(),
                errors: vec![Verdict::failure("the experiment runs", format!("{error:#}"))],
                seconds: 0.0,
            }
        }));
    }
    Ok(shown)
}

/// Runs one experiment that has been prepared, and shows how it came out.
pub fn run_planned(
    plan: &Plan,
    options: &Options,
    request: &Request,
    cache: &Cache,
    global: &Global,
) -> Result<RunSummary> {
    let progress = Progress::new(plan);
    let outcome = request.carry_out(&Execution { plan, cache, options, observer: &progress })?;
    show_read_cache_news(cache);
    show(plan, outcome, global)
}

/// The read cache that the user names, unless it is on the web and the run is offline.
pub fn read_cache(global: &Global) -> Option<ReadCache> {
    let read_cache = ReadCache::new(global.read_cache.as_deref().filter(|location| !location.is_empty())?.as_ref());
    if global.offline && read_cache.is_on_the_web() {
        console::say("warning: the read cache is on a web server, and is left out because the run is offline");
        return None;
    }
    Some(read_cache)
}

pub fn show_read_cache_news(cache: &Cache) {
    cache.read_cache_news().iter().for_each(|line| console::say(console::plain(line)));
}

fn show(plan: &Plan, outcome: Outcome, global: &Global) -> Result<RunSummary> {
    let Outcome { states, ending, folder, changed_files, seconds } = outcome;
    let failures = states.fatal_failures().map(|(job, failure)| Verdict::failure(plan.title(job), &failure.message));
    let mut errors: Vec<Verdict> = failures.collect();
    if let Ending::Published { results, .. } | Ending::SliceDone(results) = &ending {
        summary::show_messages(results);
    }
    summary::show_failures(plan, &states);
    let is_published = matches!(ending, Ending::Published { .. });
    let (status, verdicts) = match ending {
        Ending::JobsFailed | Ending::SliceDone(_) => (Status::fine_if(errors.is_empty()), Vec::new()),
        Ending::Error(error) => {
            errors.push(Verdict::failure("publishing", format!("{error:#}")));
            (Status::of_error(&error), Vec::new())
        }
        Ending::Published { verdicts, baseline_error: Some(error), .. } => {
            errors.push(Verdict::failure("the baseline", format!("{error:#}")));
            (Status::of_error(&error), verdicts)
        }
        Ending::Published { verdicts, .. } => (Status::fine_if(errors.is_empty()), verdicts),
    };
    for name in changed_files {
        console::say(format!(
            "warning: `{name}` changed during the run; the report is of its earlier content, so run again"
        ));
    }
    summary::show_verdicts(&verdicts);
    summary::show_end(plan, &states, seconds, &folder, is_published);
    if global.json {
        console::print(summary::json(
            plan,
            &states,
            is_published.then(|| folder.join("report.md")).as_deref(),
            &verdicts,
        ))?;
    }
    Ok(RunSummary { name: plan.experiment.name.clone(), status, verdicts, errors, seconds })
}
