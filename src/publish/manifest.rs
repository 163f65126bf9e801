//! The manifest of a report's folder: what spikerun wrote there, for which experiment, and from what.
//!
//! After a line with the format's name, each line is one [`Line`] as JSON. The first version had only a digest and a
//! path on each line.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Component, Path};

use serde::{Deserialize, Serialize};

use crate::digest::Digest;
use crate::experiment::generated::MANIFEST;

const FORMAT: &str = "spikerun-manifest-2\n";
const FIRST_FORMAT: &str = "spikerun-manifest-1\n";

#[derive(Clone, Default, PartialEq)]
pub struct Manifest {
    /// The path of the experiment, relative to the report's folder. The first version did not record it.
    pub experiment: Option<String>,
    pub steps: BTreeMap<String, StepOrigin>,
    /// While files are being replaced, a path has an entry for its old content and one for its new.
    pub files: BTreeSet<PublishedFile>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct PublishedFile {
    pub path: String,
    pub sha256: Digest,
    /// The step whose result it is. The report and its figures belong to no step.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub step: Option<String>,
}

/// What a step's published results were computed from, as digests that can be compared without the cache.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct StepOrigin {
    /// The digest of its parameters, files and sweep.
    pub definition: Digest,
    /// The digest of its environments and of what `version` printed.
    pub software: Option<Digest>,
    /// The digests of what its environments were made from. While an environment has not been made, these are compared
    /// in place of `software`.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub environment_sources: BTreeSet<Digest>,
    /// For each of its inputs, the name of the step that gave it.
    pub inputs: Vec<String>,
    /// The digest of its outputs.
    pub results: Digest,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Line {
    Experiment(String),
    Step(String, StepOrigin),
    File(PublishedFile),
}

impl Manifest {
    /// Reads a folder's manifest. One that is missing or unreadable counts as empty, so that no file is taken for
    /// spikerun's own.
    pub fn read(folder: &Path) -> Self {
        let text = fs::read_to_string(folder.join(MANIFEST)).unwrap_or_default();
        let of_first_version = |line: &str| {
            let (digest, path) = line.split_once(' ')?;
            Some(Line::File(PublishedFile { path: path.to_owned(), sha256: Digest::parse(digest)?, step: None }))
        };
        let old = text.strip_prefix(FIRST_FORMAT).unwrap_or_default().lines().filter_map(of_first_version);
        let lines = text.strip_prefix(FORMAT).unwrap_or_default().lines();
        let is_inside = |path: &str| Path::new(path).components().all(|part| matches!(part, Component::Normal(_)));
        let mut manifest = Self::default();
        for line in lines.filter_map(|line| serde_json::from_str(line).ok()).chain(old) {
            match line {
                Line::Experiment(path) => manifest.experiment = Some(path),
                Line::Step(name, origin) => drop(manifest.steps.insert(name, origin)),
                Line::File(file) => manifest.files.extend(is_inside(&file.path).then_some(file)),
            }
        }
        manifest
    }

    pub fn to_text(&self) -> String {
        let steps = self.steps.iter().map(|(name, origin)| Line::Step(name.clone(), origin.clone()));
        let lines = self.experiment.clone().map(Line::Experiment).into_iter().chain(steps);
        let lines = lines.chain(self.files.iter().cloned().map(Line::File));
        lines.fold(FORMAT.to_owned(), |text, line| {
            text + &serde_json::to_string(&line).expect("a line is plain data") + "\n"
        })
    }

    /// The manifest that is in place while the files of `self` are being replaced by those of `new`. It lists both, so
    /// that after a kill the next run recognises either as spikerun's own.
    pub fn interim(&self, new: &Self) -> Self {
        let mut steps = new.steps.clone();
        steps.retain(|name, origin| self.steps.get(name) == Some(origin));
        Self { experiment: new.experiment.clone(), steps, files: &self.files | &new.files }
    }

    /// Whether spikerun wrote this content at this path.
    pub fn lists(&self, path: &str, sha256: &Digest) -> bool {
        let first = PublishedFile { path: path.to_owned(), sha256: *sha256, step: None };
        self.files.range(first..).next().is_some_and(|file| file.path == path && file.sha256 == *sha256)
    }
}
