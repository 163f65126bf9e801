//! From an experiment to its graph of jobs, their keys, and the reasons why they run.

pub mod environments;
mod fetch;
mod files;
pub mod forecast;
pub mod history;
mod inputs;
mod job;
pub mod logs;
mod lookup;
pub mod outcome;
mod selection;
mod setup;
mod versions;

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::Result;
use petgraph::Direction::{self, Incoming, Outgoing};
use petgraph::graph::{DiGraph, NodeIndex};
use serde_json::Value;

pub use fetch::{Sources, fetch, fetch_one};
pub use files::{Changed, Content, InputFile};
pub use job::{CacheKey, Job, JobInput, JobSpec};
pub use lookup::{CacheStatus, look_up_all, revive};
pub use setup::{Scope, Setup};

use crate::cache::{Artifact, Cache};
use crate::experiment::grid::Point;
use crate::experiment::{Experiment, Link, Mistakes, Resources, Step, Variant, grid};
use crate::id::{AxisId, ById, FileId, JobId, StepId};
use crate::table::Table;
use crate::text;

pub struct Plan<'a> {
    pub experiment: &'a Experiment,
    /// One for each of the experiment's files.
    pub files: ById<FileId, Arc<InputFile>>,
    /// The table of each axis, under the axis's name, with the digest and size that it has in the cache.
    pub sweep_tables: HashMap<String, (Table, Artifact)>,
    /// The dependencies between jobs. Each node is a job, and holds the id of its step.
    graph: DiGraph<StepId, ()>,
    /// The first job of each step, and then the number of jobs.
    starts: Vec<usize>,
    software: versions::Software,
    /// The resources given on the command line. They override those in the experiment.
    resources: Resources,
    keep_failed: bool,
}

impl<'a> Plan<'a> {
    /// The plan of all steps.
    pub fn new(experiment: &'a Experiment, cache: &Cache) -> Result<Self> {
        Self::with_scope(experiment, &Scope::default(), cache)
    }

    /// Hashes the experiment's files, and runs the `version` commands of the steps in the scope. If the cache is open
    /// for writing, it also makes their environments.
    pub fn with_scope(experiment: &'a Experiment, scope: &Scope, cache: &Cache) -> Result<Self> {
        cache.load_index(&history::name(experiment));
        let mut mistakes = Mistakes::default();
        let files = files::hash_all(experiment, cache, &mut mistakes);
        mistakes.verdict(&experiment.source)?;

        let sweep_tables = inputs::sweep_tables(experiment)?;
        let mut plan = Self {
            experiment,
            files,
            sweep_tables,
            graph: DiGraph::new(),
            starts: vec![0],
            software: Default::default(),
            resources: scope.resources.clone(),
            keep_failed: scope.keep_failed,
        };
        for (index, step) in experiment.steps.iter_enumerated() {
            for _ in 0..step.job_count() {
                let job = plan.graph.add_node(index);
                let point = plan.point(JobId(job.index()));
                for link in &step.links {
                    for source in plan.sources(link, &point) {
                        plan.graph.add_edge(NodeIndex::new(source.0), job, ());
                    }
                }
            }
            plan.starts.push(plan.graph.node_count());
        }
        plan.software = versions::Software::ask(&plan, scope, cache)?;
        Ok(plan)
    }

    pub fn job_count(&self) -> usize {
        self.graph.node_count()
    }

    pub fn all_jobs(&self) -> impl ExactSizeIterator<Item = JobId> + Clone + use<> {
        (0..self.job_count()).map(JobId)
    }

    /// The jobs of one step, in sweep order.
    pub fn jobs(&self, step: StepId) -> impl ExactSizeIterator<Item = JobId> + Clone + use<> {
        (self.starts[step.0]..self.starts[step.0 + 1]).map(JobId)
    }

    pub fn step_id(&self, job: JobId) -> StepId {
        self.graph[NodeIndex::new(job.0)]
    }

    pub fn step(&self, job: JobId) -> &'a Step {
        &self.experiment.steps[self.step_id(job)]
    }

    /// The jobs that feed this one, each listed once for every input that it feeds.
    pub fn upstream(&self, job: JobId) -> impl Iterator<Item = JobId> {
        self.neighbours(job, Incoming)
    }

    pub fn downstream(&self, job: JobId) -> impl Iterator<Item = JobId> {
        self.neighbours(job, Outgoing)
    }

    fn neighbours(&self, job: JobId, direction: Direction) -> impl Iterator<Item = JobId> {
        self.graph.neighbors_directed(NodeIndex::new(job.0), direction).map(|node| JobId(node.index()))
    }

    pub fn axis_names(&self, axes: &[AxisId]) -> Vec<String> {
        axes.iter().map(|&axis| self.experiment.axes[axis].name.clone()).collect()
    }

    /// The job's label on each axis of its step.
    pub fn labels(&self, job: JobId) -> Vec<Value> {
        self.labels_at(&self.step(job).axes, &self.point(job))
    }

    pub fn named_labels(&self, job: JobId) -> Vec<(String, Value)> {
        self.axis_names(&self.step(job).axes).into_iter().zip(self.labels(job)).collect()
    }

    /// What messages call the job, such as `network (method = "merged", seed = 3)`.
    pub fn title(&self, job: JobId) -> String {
        let labels: Vec<String> =
            self.named_labels(job).iter().map(|(axis, label)| format!("{axis} = {}", text::label(label))).collect();
        let name = &self.step(job).name;
        if labels.is_empty() { name.clone() } else { format!("{name} ({})", labels.join(", ")) }
    }

    pub fn variant(&self, job: JobId) -> &'a Variant {
        self.step(job).variant(&self.experiment.axes, &self.point(job))
    }

    pub fn spec(&self, job: JobId) -> JobSpec {
        self.spec_without(job, |_| false)
    }

    /// Whether every input of a job is still fed by at least one job that is not left out.
    pub fn is_fed_without(&self, job: JobId, is_left_out: impl Fn(JobId) -> bool) -> bool {
        let point = self.point(job);
        let mut links = self.step(job).links.iter().filter(|link| !self.experiment.steps[link.step].holds_sweep_tables);
        links.all(|link| self.sources(link, &point).any(|source| !is_left_out(source)))
    }

    /// The job as it is run when some of the jobs that it gathers are left out, since they were allowed to fail.
    pub fn spec_without(&self, job: JobId, is_left_out: impl Fn(JobId) -> bool) -> JobSpec {
        let (step, point) = (self.step(job), self.point(job));
        let variant = step.variant(&self.experiment.axes, &point);
        let input = |link: &Link| {
            let sources = self.sources(link, &point).filter(|&source| !is_left_out(source));
            self.input(job, link, &point, &variant.named_columns, sources.collect())
        };
        JobSpec {
            kind: step.kind_name().to_owned(),
            parameters: variant.parameters.clone(),
            files: variant.files.iter().map(|(key, file)| (key.clone(), self.files[*file].clone())).collect(),
            version: self.software.version(variant),
            inputs: step.links.iter().map(input).collect(),
            timeout_s: variant.timeout_s,
            retries: variant.retries,
            setup: self.setup(job, variant),
        }
    }

    /// The names of the local files that are no longer as they were hashed.
    pub fn changed_files(&self, cache: &Cache) -> impl Iterator<Item = &str> {
        let all = self.experiment.files.iter().zip(&self.files);
        let changed = all.filter(|(named, planned)| files::has_changed(named, planned, self.experiment, cache));
        changed.map(|(named, _)| named.name.as_str())
    }

    /// For each step, whether it is one of the named steps or upstream of one.
    pub fn needed_steps(&self, named: &[StepId]) -> ById<StepId, bool> {
        let mut needed: ById<StepId, bool> = ById::from(vec![false; self.experiment.steps.len()]);
        named.iter().for_each(|&step| needed[step] = true);
        for (index, step) in self.experiment.steps.iter_enumerated().rev() {
            if needed[index] {
                step.links.iter().for_each(|link| needed[link.step] = true);
            }
        }
        needed
    }

    fn point(&self, job: JobId) -> Point {
        self.step(job).point(&self.experiment.axes, job.0 - self.starts[self.step_id(job).0])
    }

    fn labels_at(&self, axes: &[AxisId], point: &Point) -> Vec<Value> {
        let all = &self.experiment.axes;
        axes.iter().map(|&axis| all[axis].labels[grid::index(all, axis, point)].clone()).collect()
    }

    /// The jobs that feed one input of the job at `point`, in sweep order.
    fn sources<'l>(&self, link: &'l Link, point: &Point) -> impl Iterator<Item = JobId> + use<'l> {
        let start = self.starts[link.step.0];
        link.parts(&self.experiment.steps[link.step], &self.experiment.axes, point).map(move |part| JobId(start + part))
    }
}
