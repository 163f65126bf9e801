//! `run.json`: where a report came from, job by job.

use std::collections::BTreeMap;
use std::io::Write;
use std::time::{SystemTime, UNIX_EPOCH};

use anyhow::Result;
use rayon::prelude::*;
use serde::Serialize;
use serde_json::value::RawValue;
use serde_json::{Map, Value, json};

use super::{RunResults, notices};
use crate::FINGERPRINT;
use crate::cache::Artifact;
use crate::check::Verdict;
use crate::digest::Digest;
use crate::execute::{JobStates, State};
use crate::id::{FileId, JobId};
use crate::kind::Message;
use crate::text::url;

const FORMAT_VERSION: u32 = 1;

/// How many items are turned into text at a time, so that a large run is never in memory as text.
const BATCH: usize = 4096;

#[derive(Serialize)]
struct InputEntry<'a> {
    name: &'a str,
    sha256: Digest,
}

#[derive(Serialize)]
struct JobEntry<'a> {
    step: &'a str,
    kind: &'a str,
    sweep: Map<String, Value>,
    key: Digest,
    parameters: &'a RawValue,
    files: BTreeMap<&'a str, &'a str>,
    cached: bool,
    seconds: f64,
    outputs: BTreeMap<&'a str, Digest>,
    logs: BTreeMap<&'a str, Digest>,
    messages: &'a [Message],
}

/// Writes `run.json`, with each job on a line of its own.
pub fn write(outputs: &RunResults, states: &JobStates, verdicts: &[Verdict], out: &mut dyn Write) -> Result<()> {
    let (plan, experiment) = (outputs.plan, outputs.plan.experiment);
    let head = json!({
        "format": FORMAT_VERSION,
        "version": env!("CARGO_PKG_VERSION"),
        "fingerprint": FINGERPRINT,
        "experiment": experiment.source.path.to_string_lossy(),
        "experiment_sha256": Digest::of(&experiment.source.text),
        "set": experiment.source.settings.iter().map(|(_, argument)| argument).collect::<Vec<_>>(),
        "finished_unix_s": SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs(),
        "checks": verdicts,
        "missing": notices::missing(outputs),
        "excluded": notices::excluded(outputs),
    });
    out.write_all(b"{\n")?;
    for (key, value) in head.as_object().into_iter().flatten() {
        writeln!(out, "  \"{key}\": {},", to_line(value)?)?;
    }
    let input =
        |index: FileId| Some(InputEntry { name: &experiment.files[index].name, sha256: plan.files[index].sha256 });
    write_list("inputs", experiment.files.len(), input, out)?;
    out.write_all(b",\n")?;
    let entry = |job: JobId| {
        let (record, step, variant) = (outputs.record(job)?, plan.step(job), plan.variant(job));
        Some(JobEntry {
            step: &step.name,
            kind: step.kind_name(),
            sweep: plan.named_labels(job).into_iter().collect(),
            key: record.key,
            parameters: &variant.parameters,
            files: variant
                .files
                .iter()
                .map(|(key, file)| (key.as_str(), experiment.files[*file].name.as_str()))
                .collect(),
            cached: !matches!(states.all[job], State::Ran(_)),
            seconds: record.seconds,
            outputs: digests(&record.outputs),
            logs: digests(&record.logs),
            messages: &record.messages,
        })
    };
    write_list("jobs", plan.job_count(), entry, out)?;
    Ok(out.write_all(b"\n}\n")?)
}

/// An item as one line of JSON, without the secrets of any URL in it.
fn to_line(item: &impl Serialize) -> serde_json::Result<String> {
    let line = serde_json::to_string(item)?;
    if !line.contains("://") {
        return Ok(line);
    }
    let mut value = serde_json::from_str(&line)?;
    url::remove_secrets(&mut value);
    Ok(value.to_string())
}

fn digests(artifacts: &[Artifact]) -> BTreeMap<&str, Digest> {
    artifacts.iter().map(|artifact| (artifact.name.as_str(), artifact.sha256)).collect()
}

fn write_list<Id: From<usize>, T: Serialize>(
    key: &str,
    count: usize,
    item: impl Fn(Id) -> Option<T> + Sync,
    out: &mut dyn Write,
) -> Result<()> {
    write!(out, "  \"{key}\": [")?;
    let mut separator = "\n    ";
    for start in (0..count).step_by(BATCH) {
        let batch = (start..count.min(start + BATCH)).into_par_iter().with_min_len(64);
        for line in batch.filter_map(|index| Some(to_line(&item(index.into())?))).collect::<Vec<_>>() {
            write!(out, "{separator}{}", line?)?;
            separator = ",\n    ";
        }
    }
    Ok(out.write_all(b"\n  ]")?)
}
