//! What a run asks of a plan, and what a job needs besides its parameters, files and inputs.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Plan;
use super::environments::Installation;
use crate::digest::Digest;
use crate::experiment::{InputKey, Link, Resources, Variant};
use crate::id::{JobId, StepId};
use crate::kind::{Command, OutputType};

/// The steps and options for which a plan is made.
pub struct Scope<'a> {
    /// The steps to run, along with the steps upstream of them. An empty list means all steps.
    pub steps: &'a [StepId],
    /// The names of the steps whose results are in the report's folder.
    pub published: &'a [String],
    /// The resources given on the command line. They override those in the experiment.
    pub resources: Resources,
    pub keep_failed: bool,
    pub announce: &'a dyn Fn(&str),
}

impl Default for Scope<'_> {
    fn default() -> Self {
        Self { steps: &[], published: &[], resources: Resources::default(), keep_failed: false, announce: &|_| () }
    }
}

/// What a job needs besides its parameters, files and inputs.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Setup {
    pub environment: Option<Arc<Installation>>,
    /// Whether the job's environment or `version` is not known, so that its key is not either.
    pub lacks_software: bool,
    /// For each file key that takes another step's output: the key, and the name of the file or folder.
    pub taken_files: Vec<(String, String)>,
    pub cpus: Option<u32>,
    pub gpus: Option<u32>,
    pub memory_mb: Option<u64>,
    /// The GPUs that this process has set aside for the job. On a cluster, Slurm chooses them.
    #[serde(skip)]
    pub devices: Vec<String>,
    pub keep_failed: bool,
}

impl Plan<'_> {
    /// The digest of a step's environments and of the output of its `version`, if all of those are known.
    pub fn software_digest(&self, step: StepId) -> Option<Digest> {
        let variants = self.experiment.steps[step].variants.iter();
        let variants = variants.filter(|variant| variant.environment.is_some() || variant.version.is_some());
        let known = |variant| {
            let installed = self.software.installation(variant).map(|installation| installation.digest);
            self.software.covers(variant).then_some((installed, self.software.version(variant)))
        };
        Some(Digest::of_json(&variants.map(known).collect::<Option<Vec<_>>>()?))
    }

    /// The digests of the files that a step's environments are made from.
    pub fn environment_sources(&self, step: StepId) -> BTreeSet<Digest> {
        let environments =
            self.experiment.steps[step].variants.iter().filter_map(|variant| variant.environment.as_ref());
        environments.filter_map(|environment| self.software.sources.get(environment).copied()).collect()
    }

    /// Whether `--only` may have left out a job that reads this one's outputs.
    pub fn has_readers_left_out(&self, job: JobId) -> bool {
        let (id, step) = (self.step_id(job), self.step(job));
        let mut others = self.experiment.steps.iter().filter(|other| other.axes != step.axes);
        self.experiment.is_slice && others.any(|other| other.links.iter().any(|link| link.step == id))
    }

    pub(super) fn setup(&self, job: JobId, variant: &Variant) -> Setup {
        let given = &self.resources;
        let taken = |link: &Link| match &link.key {
            InputKey::File(key) => Some((key.clone(), self.taken_name(job, link))),
            InputKey::Named(_) => None,
        };
        Setup {
            environment: self.software.installation(variant).cloned(),
            lacks_software: !self.software.covers(variant),
            taken_files: self.step(job).links.iter().filter_map(taken).collect(),
            cpus: given.cpus.or(variant.resources.cpus),
            gpus: given.gpus.or(variant.resources.gpus),
            memory_mb: given.memory_mb.or(variant.resources.memory_mb),
            devices: Vec::new(),
            keep_failed: self.keep_failed,
        }
    }

    /// The file name under which a job gets another step's output. A command's output keeps the name that it was
    /// written under, and a built-in step's is named after the output.
    fn taken_name(&self, job: JobId, link: &Link) -> String {
        let output = &link.outputs[0].1;
        let written = || {
            let source = self.upstream(job).find(|&source| self.step_id(source) == link.step)?;
            let parameters = self.step(source).action.is_command().then(|| self.variant(source).parameters.get())?;
            let command: Command = serde_json::from_str(parameters).ok()?;
            Some(Path::new(command.outputs.get(output)?.path()).file_name()?.to_str()?.to_owned())
        };
        written().unwrap_or_else(|| format!("{output}{}", OutputType::Table.extension()))
    }
}
