//! The description of a job that an executor needs, and the job's cache key.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use serde_json::value::RawValue;

use super::{InputFile, JobId, Setup};
use crate::FINGERPRINT;
use crate::cache::{Artifact, Record};
use crate::digest::Digest;
use crate::experiment::InputKey;
use crate::kind::{Command, OutputType, Part, Supplied, extension};
use crate::table::FieldColumn;

/// The `program` in a command's cache key, where a built-in job has the build's fingerprint. Change it with any change
/// to how a command's inputs are handed over or its outputs are converted.
const COMMAND_CONVERSION: &str = "command-1";

/// Everything that is needed to run a job, except the results of the jobs that feed it.
#[derive(Clone, Serialize, Deserialize)]
pub struct JobSpec {
    pub kind: String,
    pub parameters: Arc<RawValue>,
    pub files: Vec<(String, Arc<InputFile>)>,
    /// The digest of what the `version` command printed.
    pub version: Option<Digest>,
    pub inputs: Vec<JobInput>,
    pub timeout_s: Option<f64>,
    pub retries: u32,
    pub setup: Setup,
}

/// The jobs that feed one input.
#[derive(Clone, Serialize, Deserialize)]
pub struct JobInput {
    pub key: InputKey,
    /// The gathered axes.
    pub axes: Vec<String>,
    /// Each output that the input takes: the name by which the input knows it, and its name in the upstream jobs.
    pub outputs: Vec<(String, String)>,
    pub output_type: OutputType,
    /// Each job with its label on every gathered axis.
    pub parts: Vec<(JobId, Vec<Value>)>,
    /// The table `sweep.AXIS`, if the input takes that in place of the outputs of jobs.
    pub sweep_table: Option<Artifact>,
    pub fields: Vec<FieldColumn>,
}

/// A job whose inputs are known, so that it can be looked up or run.
#[derive(Clone)]
pub struct Job {
    pub spec: JobSpec,
    pub inputs: BTreeMap<String, Supplied>,
    pub input_bytes: u64,
    pub cache_key: CacheKey,
    /// The digest of `cache_key`, under which the result is stored.
    pub key: Digest,
}

/// Everything that can change a job's result. It is stored with the result, to explain the next change.
#[derive(Clone, Serialize, Deserialize)]
pub struct CacheKey {
    pub kind: String,
    pub program: String,
    pub parameters: Arc<RawValue>,
    /// The content of each file, and what else the job can tell about it.
    pub files: BTreeMap<String, (Digest, String)>,
    pub version: Option<Digest>,
    pub inputs: BTreeMap<String, Digest>,
    /// The digest of what is installed in a command's environment.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub environment: Option<Digest>,
    /// For each file taken from another step: its name if the job is a command, and otherwise its extension.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub taken_names: BTreeMap<String, String>,
}

impl JobSpec {
    /// Adds the results of the upstream jobs, which gives the cache key. It is `None` while one of those results, or
    /// the job's environment or `version`, is unknown.
    pub fn resolve<'a>(self, result: impl Fn(JobId) -> Option<&'a Record>) -> Option<Job> {
        if self.setup.lacks_software {
            return None;
        }
        let (mut inputs, mut digests, mut input_bytes) = (BTreeMap::new(), BTreeMap::new(), 0);
        for input in &self.inputs {
            let mut supplied = Supplied {
                axes: input.axes.clone(),
                parts: Vec::with_capacity(input.parts.len()),
                fields: input.fields.clone(),
            };
            let sweep_part =
                |table: &Artifact| Part { labels: Vec::new(), tables: [("table".to_owned(), table.sha256)].into() };
            supplied.parts.extend(input.sweep_table.as_ref().map(sweep_part));
            for (job, labels) in &input.parts {
                let mut tables = BTreeMap::new();
                for (known_as, output) in &input.outputs {
                    let artifact = result(*job)?.output(output)?;
                    tables.insert(known_as.clone(), artifact.sha256);
                    input_bytes += artifact.bytes;
                }
                supplied.parts.push(Part { labels: labels.clone(), tables });
            }
            digests.insert(input.key.to_string(), Digest::of_json(&(&supplied, &input.output_type)));
            inputs.insert(input.key.to_string(), supplied);
        }
        let cache_key = self.cache_key(digests);
        Some(Job { spec: self, inputs, input_bytes, key: Digest::of_json(&cache_key), cache_key })
    }

    /// A digest that identifies the job before its inputs exist. It is computed like the cache key, but from the
    /// lineages of the upstream jobs in place of their results. By it, a later run recognises its jobs in Slurm's
    /// queue.
    pub fn lineage(&self, lineage_of: impl Fn(JobId) -> Digest) -> Digest {
        let of_input = |input: &JobInput| {
            let parts: Vec<_> = input.parts.iter().map(|(job, labels)| (lineage_of(*job), labels)).collect();
            (
                input.key.to_string(),
                Digest::of_json(&(&input.axes, &input.outputs, parts, &input.sweep_table, &input.fields)),
            )
        };
        Digest::of_json(&self.cache_key(self.inputs.iter().map(of_input).collect()))
    }

    fn cache_key(&self, inputs: BTreeMap<String, Digest>) -> CacheKey {
        let is_command = self.kind == Command::KIND;
        let seen =
            |(key, name): &(String, String)| (key.clone(), if is_command { name.clone() } else { extension(name) });
        CacheKey {
            kind: self.kind.clone(),
            program: if is_command { COMMAND_CONVERSION } else { FINGERPRINT }.to_owned(),
            parameters: self.parameters.clone(),
            files: self.files.iter().map(|(key, file)| (key.clone(), (file.sha256, file.description()))).collect(),
            version: self.version,
            inputs,
            environment: self.setup.environment.as_ref().map(|installation| installation.digest),
            taken_names: self.setup.taken_files.iter().map(seen).collect(),
        }
    }
}
