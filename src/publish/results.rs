//! The outputs of whole steps, as reports, checks and `show` see them.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::{Arc, OnceLock};

use anyhow::{Context, Result, bail};
use serde_json::Value;

use crate::cache::{Artifact, Cache, Damaged, Record, Stack};
use crate::digest::Digest;
use crate::experiment::{Port, Step};
use crate::id::{ById, JobId, StepId};
use crate::kind::{Message, OutputType};
use crate::plan::Plan;
use crate::plan::outcome::{self, JobOutcome};
use crate::table::selection::Selection;
use crate::table::{self, Cell, Column, Excerpt, Picture, Results, Table};
use crate::text::portable;

/// Holds the outputs of the steps that have run, each by its name as `step.output`. Failed jobs have no part in them.
pub struct RunResults<'a> {
    pub plan: &'a Plan<'a>,
    cache: &'a Cache,
    pub outcomes: ById<JobId, JobOutcome>,
    outputs: BTreeMap<String, Output<'a>>,
    /// The first damaged object of the cache that a read has met.
    damage: OnceLock<Damaged>,
}

pub struct Output<'a> {
    pub step: StepId,
    axes: Vec<String>,
    pub port: &'a Port,
    pub is_published: bool,
    /// How the names of its published files begin: `step.output`, unless some system would not allow that.
    pub file_stem: String,
    /// The digest of the axes, and of every job's labels and content.
    pub digest: Digest,
    stacked: OnceLock<Arc<Table>>,
}

impl<'a> RunResults<'a> {
    pub fn new(plan: &'a Plan, cache: &'a Cache, outcomes: ById<JobId, JobOutcome>) -> Self {
        let experiment = plan.experiment;
        let mut all = Self { plan, cache, outcomes, outputs: BTreeMap::new(), damage: OnceLock::new() };
        let links = experiment.steps.iter().flat_map(|step| &step.links);
        let taken: HashSet<(StepId, &str)> = links.map(|link| (link.step, link.outputs[0].1.as_str())).collect();
        let reference = |step: &Step, port: &Port| format!("{}.{}", step.name, port.name);
        let references =
            experiment.steps.iter().flat_map(|step| step.outputs.iter().map(move |port| reference(step, port)));
        let references: Vec<String> = references.collect();
        let file_names = portable::Names::among(references.iter().map(String::as_str));
        for (index, step) in experiment.steps.iter_enumerated() {
            if !all.is_complete(index) {
                continue;
            }
            let axes = plan.axis_names(&step.axes);
            let labels: Vec<&[Value]> = step.axes.iter().map(|&axis| &experiment.axes[axis].labels[..]).collect();
            let jobs = Digest::of_json(&(&axes, &labels, step.combinations()));
            for port in &step.outputs {
                let content = |job| Some(all.record(job)?.output(&port.name)?.sha256);
                let contents: Vec<Option<Digest>> = match step.holds_sweep_tables {
                    true => vec![Some(plan.sweep_tables[&port.name].1.sha256)],
                    false => plan.jobs(index).map(content).collect(),
                };
                let is_intermediate = !port.output_type.is_table() && taken.contains(&(index, port.name.as_str()));
                let output = Output {
                    step: index,
                    digest: Digest::of_json(&(jobs, &port.output_type, contents)),
                    axes: axes.clone(),
                    port,
                    file_stem: file_names.of(&reference(step, port)),
                    is_published: step.published_paths.contains_key(&port.name)
                        || step.publish.unwrap_or(!port.bulky && !is_intermediate),
                    stacked: OnceLock::new(),
                };
                all.outputs.insert(reference(step, port), output);
            }
        }
        all
    }

    /// The results that the cache holds for the experiment as it stands.
    pub fn cached(plan: &'a Plan, cache: &'a Cache) -> Self {
        Self::new(plan, cache, outcome::look_up(plan, cache))
    }

    pub fn record(&self, job: JobId) -> Option<&Record> {
        self.outcomes[job].record()
    }

    /// Whether the step can be published: no job of it is still to be run, and at least one has a result.
    pub fn is_complete(&self, step: StepId) -> bool {
        let outcomes = || self.plan.jobs(step).map(|job| &self.outcomes[job]);
        let has_result =
            self.plan.experiment.steps[step].holds_sweep_tables || outcomes().any(|job| job.record().is_some());
        has_result && !outcomes().any(|job| matches!(job, JobOutcome::NotRun))
    }

    /// The jobs of a step that have no result because of a failure.
    pub fn missing(&self, step: StepId) -> Vec<JobId> {
        self.plan.jobs(step).filter(|&job| self.outcomes[job].is_missing()).collect()
    }

    /// A row for each of some jobs of one step, with its axes and the fields among `names`.
    pub fn job_table(&self, step: StepId, jobs: &[JobId], names: &[&str]) -> Result<Table> {
        let labels: Vec<Vec<Value>> = jobs.iter().map(|&job| self.plan.labels(job)).collect();
        let mut table = Table::new();
        for (index, axis) in self.plan.axis_names(&self.plan.experiment.steps[step].axes).into_iter().enumerate() {
            let cells: Vec<Cell> = labels.iter().map(|labels| Cell::of_value(&labels[index])).collect();
            table = table.with(axis, Column::of_cells(&cells));
        }
        self.plan.with_fields(table, names)
    }

    /// The notes and warnings of the step's jobs, in sweep order. A warning about the step as a whole comes first, and
    /// has no job.
    pub fn messages(&self, step: StepId) -> Vec<(Option<JobId>, Message)> {
        let records = || self.plan.jobs(step).filter_map(|job| Some((job, self.record(job)?)));
        let mut keys: HashMap<&str, Digest> = HashMap::new();
        let variants = &self.plan.experiment.steps[step].variants;
        let may_warn = variants.iter().any(|variant| variant.warning_if_shared.is_some());
        let shared = records().take_while(|_| may_warn).find_map(|(job, record)| {
            let variant = self.plan.variant(job);
            variant
                .warning_if_shared
                .filter(|_| *keys.entry(variant.parameters.get()).or_insert(record.key) != record.key)
        });
        let own =
            records().flat_map(|(job, record)| record.messages.iter().map(move |message| (Some(job), message.clone())));
        shared.map(|text| (None, Message { is_warning: true, text: text.to_owned() })).into_iter().chain(own).collect()
    }

    pub fn has(&self, reference: &str) -> bool {
        self.outputs.contains_key(reference)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&String, &Output<'a>)> {
        self.outputs.iter()
    }

    pub fn output(&self, reference: &str) -> Result<&Output<'a>> {
        self.outputs.get(reference).with_context(|| format!("there is no result `{reference}`"))
    }

    /// Each job's labels and object, in sweep order.
    pub fn parts(&self, reference: &str) -> Result<Vec<(Vec<Value>, &Artifact)>> {
        let output = self.output(reference)?;
        let part = |job| Some((self.plan.labels(job), self.record(job)?.output(&output.port.name)?));
        Ok(self.plan.jobs(output.step).filter_map(part).collect())
    }

    /// Opens the tables of all the step's jobs. Unlike [`Results::table`], it keeps nothing in memory afterwards.
    pub fn stack(&self, reference: &str) -> Result<Stack<'_>> {
        self.stack_jobs(reference, self.plan.jobs(self.output(reference)?.step))
    }

    fn stack_jobs(&self, reference: &str, jobs: impl Iterator<Item = JobId>) -> Result<Stack<'_>> {
        let Output { step, port, axes, .. } = self.output(reference)?;
        if !port.output_type.is_table() {
            bail!("`{reference}` is not a table");
        }
        if self.plan.experiment.steps[*step].holds_sweep_tables {
            return Ok(Stack::of(self.plan.sweep_tables[&port.name].0.clone(), self.cache));
        }
        let part = |job| Some((self.plan.labels(job), self.record(job)?.output(&port.name)?.sha256));
        self.noting_damage(self.cache.stack(axes, jobs.filter_map(part)))
    }

    /// Fails if any read so far has met a damaged object in the cache, even if the reader ignored the error.
    pub fn require_sound(&self) -> Result<()> {
        self.damage.get().map_or(Ok(()), |damage| Err((*damage).into()))
    }

    fn noting_damage<T>(&self, read: Result<T>) -> Result<T> {
        if let Some(damage) = read.as_ref().err().and_then(|error| error.downcast_ref()) {
            self.damage.get_or_init(|| *damage);
        }
        read
    }
}

impl Results for RunResults<'_> {
    fn table(&self, reference: &str) -> Result<Arc<Table>> {
        let stacked = &self.output(reference)?.stacked;
        if let Some(table) = stacked.get() {
            return Ok(table.clone());
        }
        let table = Arc::new(self.stack(reference)?.whole()?);
        Ok(stacked.get_or_init(|| table).clone())
    }

    fn table_with(&self, reference: &str, names: &[&str]) -> Result<Arc<Table>> {
        let table = self.table(reference)?;
        let fields = self.plan.field_columns(&table, names);
        if fields.is_empty() { Ok(table) } else { table::add_fields(Table::clone(&table), &fields).map(Arc::new) }
    }

    fn jobs(&self, reference: &str, names: &[&str]) -> Result<Table> {
        let step = self.output(reference)?.step;
        self.job_table(step, &self.plan.jobs(step).collect::<Vec<_>>(), names)
    }

    fn table_of_jobs(&self, reference: &str, jobs: &[usize], names: &[&str]) -> Result<Table> {
        let all = self.plan.jobs(self.output(reference)?.step);
        let job = |&position: &usize| Some(JobId(all.clone().next()?.0 + position)).filter(|_| position < all.len());
        self.plan.with_fields(self.stack_jobs(reference, jobs.iter().filter_map(job))?.preview()?, names)
    }

    fn excerpt(&self, reference: &str, names: &[&str], first: usize, selection: &Selection) -> Result<Option<Excerpt>> {
        if !self.output(reference)?.port.bulky {
            return Ok(None);
        }
        let stack = self.stack(reference)?;
        let Some(channels) = stack.channels_of_large_arrays() else { return Ok(None) };
        let own = stack.excerpt(names, first, selection)?;
        let own_columns = own.names().count();
        let table = self.plan.with_fields(own, names)?;
        let fields = table.names().skip(own_columns).map(str::to_owned).collect();
        Ok(Some(Excerpt { table, fields, channels }))
    }

    fn axes(&self, reference: &str) -> &[String] {
        self.outputs.get(reference).map_or(&[], |output| &output.axes)
    }

    fn pictures(&self, reference: &str) -> Result<Option<Vec<Picture>>> {
        let OutputType::File(extension) = &self.output(reference)?.port.output_type else { return Ok(None) };
        let load = |(labels, artifact): (_, &Artifact)| {
            let bytes = self.noting_damage(self.cache.load_bytes(&artifact.sha256))?;
            Ok(Picture { labels, extension: extension.trim_start_matches('.').to_owned(), bytes })
        };
        self.parts(reference)?.into_iter().map(load).collect::<Result<_>>().map(Some)
    }
}
