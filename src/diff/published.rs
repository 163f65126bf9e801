//! Reading a report's folder: its `run.json`, its tables and its files.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use rayon::prelude::*;
use serde::Deserialize;
use serde_json::{Map, Value};

use crate::cache::{InnerPath, Tree};
use crate::digest::Digest;
use crate::experiment::UsageError;
use crate::table::Table;
use crate::table::parquet::{self, Nested};
use crate::text::portable;

/// The latest version of `run.json` that can be read.
const FORMAT_VERSION: u32 = 1;

pub struct PublishedRun {
    folder: PathBuf,
    pub record: RunRecord,
}

/// The parts of `run.json` that a comparison needs.
#[derive(Deserialize)]
pub struct RunRecord {
    pub fingerprint: String,
    pub experiment_sha256: Digest,
    pub checks: Vec<CheckEntry>,
    inputs: Vec<InputEntry>,
    pub jobs: Vec<JobEntry>,
}

#[derive(Deserialize)]
pub struct CheckEntry {
    pub name: String,
    pub passed: bool,
}

#[derive(Deserialize)]
struct InputEntry {
    name: String,
    sha256: Digest,
}

#[derive(Deserialize)]
pub struct JobEntry {
    pub step: String,
    pub kind: String,
    /// The job's label on each axis of its step.
    pub sweep: Map<String, Value>,
    pub parameters: Value,
    /// The name of the file under each file key.
    pub files: BTreeMap<String, String>,
    pub outputs: BTreeMap<String, Digest>,
}

/// The name of the table at a path in the report, such as `score.scores` for `tables/score.scores.parquet`.
pub fn table_name(path: &str) -> Option<&str> {
    path.strip_prefix("tables/")?.strip_suffix(".parquet")
}

impl PublishedRun {
    pub fn read(folder: &Path) -> Result<Self, UsageError> {
        #[derive(Deserialize)]
        struct Version {
            format: u32,
        }
        let path = folder.join("run.json");
        let text = fs::read(&path).map_err(|error| {
            let advice = "give the folder of a report, such as `reports/x`";
            UsageError::new(format!("cannot read {}: {error}; {advice}", path.display()))
        })?;
        let damaged = |error| UsageError::new(format!("{} is not the record of a run: {error}", path.display()));
        if serde_json::from_slice::<Version>(&text).map_err(damaged)?.format > FORMAT_VERSION {
            return Err(UsageError::new(format!("{} was written by a later version of spikerun", path.display())));
        }
        Ok(Self { folder: folder.to_owned(), record: serde_json::from_slice(&text).map_err(damaged)? })
    }

    pub fn inputs(&self) -> BTreeMap<String, Digest> {
        self.record.inputs.iter().map(|input| (input.name.clone(), input.sha256)).collect()
    }

    /// The digest of every file below one of the report's folders, by its path in the report.
    pub fn digests_in(&self, inner: &str) -> Result<BTreeMap<String, Digest>, UsageError> {
        let root = self.folder.join(inner);
        if !root.exists() {
            return Ok(BTreeMap::new());
        }
        let unreadable = |path: &Path, error| UsageError::new(format!("cannot read {}: {error}", path.display()));
        let tree =
            Tree::walk(&root, &|path, _| !path.ends_with(".DS_Store")).map_err(|error| unreadable(&root, error))?;
        let hash = |file: &InnerPath| {
            let path = root.join(file.as_path());
            Ok((
                format!("{inner}/{}", file.to_text()),
                Digest::of_file(&path).map_err(|error| unreadable(&path, error))?,
            ))
        };
        tree.files.par_iter().map(hash).collect()
    }

    /// The table at a path in the report.
    pub fn table(&self, inner: &str) -> Result<Table> {
        let path = self.folder.join(inner);
        let read = fs::read(&path).map_err(Into::into).and_then(|bytes| parquet::read_contents(&bytes, Nested::AsText));
        // This is a usage error, since any other error gives the exit status 1, which means that the results differ.
        let contents = read.with_context(|| format!("cannot read {}", path.display()));
        Ok(contents.map_err(|error| anyhow!(UsageError::new(format!("{error:#}"))))?.table)
    }

    /// The axes along which the rows of a published table are stacked.
    pub fn axes(&self, table: &str) -> Vec<&str> {
        let job = self.record.jobs.iter().find(|job| portable::split_unmarked(table).0 == job.step);
        job.into_iter().flat_map(|job| job.sweep.keys()).map(String::as_str).collect()
    }
}
