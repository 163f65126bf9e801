//! `run.json`: where a report came from, job by job.

use std::collections::BTreeMap;
use std::io::Write;
use std::time::{SystemTime, UNIX_EPOCH};

use anyhow::Result;
use serde::Serialize;
use serde_json::value::RawValue;
use serde_json::{Map, Value, json};

use super::Outputs;
use crate::FINGERPRINT;
use crate::cache::Artifact;
use crate::check::Verdict;
use crate::digest::Digest;
use crate::execute::{Ledger, State};
use crate::kind::Message;

const FORMAT_VERSION: u32 = 1;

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

/// Writes one job to a line, so that a large run is never in memory as text.
pub fn write(outputs: &Outputs, ledger: &Ledger, verdicts: &[Verdict], out: &mut dyn Write) -> Result<()> {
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
    });
    out.write_all(b"{\n")?;
    for (key, value) in head.as_object().into_iter().flatten() {
        writeln!(out, "  \"{key}\": {value},")?;
    }
    let inputs = experiment.files.iter().zip(&plan.files);
    write_list("inputs", inputs.map(|(named, file)| json!({ "name": named.name, "sha256": file.sha256 })), out)?;
    out.write_all(b",\n")?;
    let entry = |job| {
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
            cached: !matches!(ledger.states[job], State::Ran(_)),
            seconds: record.seconds,
            outputs: digests(&record.outputs),
            logs: digests(&record.logs),
            messages: &record.messages,
        })
    };
    write_list("jobs", (0..plan.job_count()).filter_map(entry), out)?;
    Ok(out.write_all(b"\n}\n")?)
}

fn digests(artifacts: &[Artifact]) -> BTreeMap<&str, Digest> {
    artifacts.iter().map(|artifact| (artifact.name.as_str(), artifact.sha256)).collect()
}

fn write_list(key: &str, items: impl Iterator<Item = impl Serialize>, out: &mut dyn Write) -> Result<()> {
    write!(out, "  \"{key}\": [")?;
    for (index, item) in items.enumerate() {
        out.write_all(if index == 0 { b"\n    " } else { b",\n    " })?;
        out.write_all(&serde_json::to_vec(&item)?)?;
    }
    Ok(out.write_all(b"\n  ]")?)
}
