//! A run from end to end: load, plan, execute, publish, check.

use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, bail};

use crate::cache::{Cache, Damaged};
use crate::check::{Verdict, baseline};
use crate::execute::{self, Execution, Executor, JobStates, Options, State};
use crate::experiment::{Experiment, Loader, Resources, UsageError};
use crate::id::StepId;
use crate::plan::{self, Plan, Scope, Sources, history, outcome};
use crate::publish::{self, RunResults};

/// How often a run starts over because cached files turned out to be damaged.
const MAX_REPAIRS: usize = 5;

/// What the user asks of a run.
pub struct Request<'a> {
    /// The steps to run, along with the steps upstream of them. An empty list means all steps.
    pub steps: &'a [String],
    /// The steps that run even if they are cached.
    pub force: &'a [String],
    pub executor: Executor,
    pub keep_going: bool,
    pub keep_failed: bool,
    pub resources: &'a Resources,
    pub sources: Sources,
    /// The folder in which each experiment has its report's folder.
    pub out: &'a Path,
    /// The name of the report's folder, in place of the experiment's own.
    pub name: Option<&'a str>,
    pub baseline: BaselineUse,
}

/// What is done with an experiment's baseline once its jobs have run.
#[derive(Clone, Copy, PartialEq)]
pub enum BaselineUse {
    Ignore,
    Compare,
    Update,
}

/// What became of one experiment.
pub struct Outcome<'a> {
    pub states: JobStates<'a>,
    pub ending: Ending<'a>,
    pub folder: PathBuf,
    /// The input files that changed while jobs ran.
    pub changed_files: Vec<&'a str>,
    pub seconds: f64,
}

pub enum Ending<'a> {
    /// A job failed and ended the run, so nothing was published.
    JobsFailed,
    /// The jobs of one slice of the sweep have run. A slice is never published.
    SliceDone(RunResults<'a>),
    /// The results could not be published.
    Error(anyhow::Error),
    /// The results are published, without those of any jobs that failed.
    Published {
        results: RunResults<'a>,
        verdicts: Vec<Verdict>,
        /// Why the baseline could not be read or updated, if it could not.
        baseline_error: Option<anyhow::Error>,
    },
}

/// Reads the first experiment, and returns it with the files of those that follow, or gives the mistakes of all.
///
/// The others are only checked here. Each is read again when its turn comes, so that it sees its files as the
/// experiments before it have left them.
pub fn load_first<'f>(files: &'f [PathBuf], loader: &Loader) -> Result<(Experiment, Vec<&'f Path>), UsageError> {
    let (mut distinct, mut errors) = (Vec::<&Path>::new(), Vec::new());
    for file in files {
        match distinct.iter().find(|other| other.file_stem() == file.file_stem()) {
            None => distinct.push(file),
            Some(other) if other == file => {}
            Some(other) => {
                let (first, second) = (other.display(), file.display());
                errors.push(
                    UsageError::new(format!("{first} and {second} would publish to the same folder; rename one")).0,
                );
            }
        }
    }
    let later = distinct.split_off(1);
    let first = Experiment::load(distinct[0], loader).map_err(|error| errors.insert(0, error.0));
    errors.extend(later.iter().filter_map(|file| Experiment::check_ahead(file, loader).err()).map(|error| error.0));
    first.ok().filter(|_| errors.is_empty()).map(|first| (first, later)).ok_or_else(|| UsageError(errors.join("\n\n")))
}

impl Request<'_> {
    /// Plans the steps that the request names.
    pub fn plan<'e>(
        &self,
        experiment: &'e Experiment,
        cache: &Cache,
        announce: &dyn Fn(&str),
    ) -> Result<(Plan<'e>, Options)> {
        let known = experiment.step_index();
        let find = |flag: &str, names: &[String]| -> Result<Vec<StepId>, UsageError> {
            let find = |name: &String| known.step(name).map_err(|cause| UsageError::new(format!("{flag}: {cause}")));
            names.iter().map(find).collect()
        };
        let (named, forced) = (find("--step", self.steps)?, find("--force", self.force)?);
        let published =
            if named.is_empty() { Vec::new() } else { publish::folder::published_steps(&self.folder(experiment)) };
        let scope = Scope {
            steps: &named,
            published: &published,
            resources: self.resources.clone(),
            keep_failed: self.keep_failed,
            announce,
        };
        let plan = Plan::with_scope(experiment, &scope, cache)?;
        let all = || experiment.steps.keys();
        let options = Options {
            executor: self.executor,
            keep_going: self.keep_going,
            wanted: if named.is_empty() { all().map(|_| true).collect() } else { plan.needed_steps(&named) },
            forced: all().map(|step| forced.contains(&step)).collect(),
            resources: self.resources.clone(),
        };
        Ok((plan, options))
    }

    /// Plans an experiment, and gets all that its jobs need: the executor, the environments and the downloads.
    pub fn prepare<'e>(
        &self,
        experiment: &'e Experiment,
        cache: &Cache,
        announce: &dyn Fn(&str),
    ) -> Result<(Plan<'e>, Options)> {
        if matches!(self.executor, Executor::Slurm { .. }) {
            execute::slurm::require()?;
        }
        if !experiment.is_slice {
            publish::folder::require_own(&self.folder(experiment), experiment)?;
        }
        let (mut plan, options) = self.plan(experiment, cache, announce)?;
        plan::fetch(&mut plan, &options.wanted, &self.sources, cache, announce)?;
        Ok((plan, options))
    }

    /// The folder of the experiment's report.
    pub fn folder(&self, experiment: &Experiment) -> PathBuf {
        self.out.join(self.name.unwrap_or(&experiment.name))
    }

    /// Executes, publishes and checks one experiment. If a read meets a damaged object, it starts over and computes
    /// what was lost.
    pub fn carry_out<'e>(&self, execution: &Execution<'e>) -> Result<Outcome<'e>> {
        let Execution { plan, cache, observer, .. } = *execution;
        let start = Instant::now();
        let folder = self.folder(plan.experiment);
        let (mut earlier, mut repairs) = (None, 0);
        let (states, ending) = loop {
            let states = execution.run_jobs(earlier)?;
            let ending = self.conclude(execution, &states, &folder).unwrap_or_else(Ending::Error);
            if repairs == MAX_REPAIRS || !self.is_repairable(&states, &ending) {
                break (states, ending);
            }
            cache.distrust();
            observer.announce(None, "a cached file is damaged or missing, and is computed again");
            (earlier, repairs) = (Some(states), repairs + 1);
        };
        // If the history cannot be saved, `plan` only gives vaguer reasons.
        if !plan.experiment.is_slice {
            let _ = history::save(plan, cache, |job| Some(states.all[job].record()?.key));
            cache.save_index(&history::name(plan.experiment));
        }
        let has_run = states.all.iter().any(|state| matches!(state, State::Ran(_)));
        let is_published = matches!(ending, Ending::Published { .. });
        let changed_files = if has_run && is_published { plan.changed_files(cache).collect() } else { Vec::new() };
        Ok(Outcome { states, ending, folder, changed_files, seconds: start.elapsed().as_secs_f64() })
    }

    /// Whether another pass can mend what went wrong.
    fn is_repairable(&self, states: &JobStates, ending: &Ending) -> bool {
        let mut damage = states.fatal_failures().map(|(_, failure)| failure.is_damage);
        match ending {
            Ending::JobsFailed if self.keep_going => damage.any(|is_damage| is_damage),
            Ending::JobsFailed => damage.all(|is_damage| is_damage),
            Ending::Error(error) => error.is::<Damaged>(),
            Ending::SliceDone(_) | Ending::Published { .. } => false,
        }
    }

    /// Checks and publishes what the jobs gave, unless a failure has ended the run or has left nothing to publish.
    fn conclude<'e>(&self, execution: &Execution<'e>, states: &JobStates, folder: &Path) -> Result<Ending<'e>> {
        let Execution { plan, cache, options, .. } = *execution;
        for (job, failure) in states.failures().filter(|(job, _)| self.keep_going || plan.step(*job).may_fail) {
            if let Some(job) = states.resolve(job).filter(|_| !failure.is_damage) {
                // Without the note, `show` only asks for a run first.
                let _ = outcome::note_failure(cache, &job.key, &failure.message);
            }
        }
        let has_failed = states.fatal_failures().next().is_some();
        let can_go_on = || {
            let has_result = states.all.iter().any(|state| state.record().is_some());
            self.keep_going && has_result && !states.failures().any(|(_, failure)| failure.is_damage)
        };
        if has_failed && !can_go_on() {
            return Ok(Ending::JobsFailed);
        }
        // The steps that were not asked for are published too, as far as the cache has them up to date.
        let cached =
            options.wanted.iter().zip(&plan.experiment.steps).any(|(wanted, step)| !wanted && !step.holds_sweep_tables);
        let cached = cached.then(|| outcome::look_up(plan, cache));
        let outcome = |job| match &cached {
            Some(cached) if !states.is_wanted(job) => cached[job].clone(),
            _ => states.outcome(job),
        };
        let results = RunResults::new(plan, cache, plan.all_jobs().map(outcome).collect());
        if plan.experiment.is_slice {
            return Ok(Ending::SliceDone(results));
        }

        let compared = if has_failed { Ok(Vec::new()) } else { self.compare_with_baseline(execution, &results) };
        results.require_sound()?;
        let publication = publish::prepare(&results, compared.as_deref().unwrap_or_default(), cache)?;
        let run_record =
            |out: &mut dyn std::io::Write| publish::run_record::write(&results, states, &publication.verdicts, out);
        let warnings = publish::folder::publish(folder, &results, &publication, cache, run_record)
            .with_context(|| format!("cannot publish to {}", folder.display()))?;
        warnings.iter().for_each(|warning| execution.observer.announce(None, &format!("warning: {warning}")));
        Ok(Ending::Published { results, verdicts: publication.verdicts, baseline_error: compared.err() })
    }

    fn compare_with_baseline(&self, execution: &Execution, results: &RunResults) -> Result<Vec<Verdict>> {
        let experiment = execution.plan.experiment;
        let Some(baseline) = experiment.baseline.as_ref().filter(|_| self.baseline != BaselineUse::Ignore) else {
            return Ok(Vec::new());
        };
        if let Some(lacking) = baseline.tables.iter().find(|table| !results.has(table)) {
            bail!("the baseline needs `{lacking}`, which has no result since jobs failed");
        }
        let folder = experiment.source.path.with_extension("baseline");
        if self.baseline == BaselineUse::Update {
            let changes = baseline::update(&folder, baseline, results)?;
            execution.observer.announce(None, &format!("updated the baseline in {}", folder.display()));
            changes.iter().for_each(|change| execution.observer.announce(None, change));
        }
        baseline::compare(&folder, baseline, results)
    }
}
