//! Finding the files that an experiment names by URL: in the cache, under `SPIKERUN_DATA`, or else on the network.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail};

use super::Plan;
use crate::cache::{Cache, Section};
use crate::digest::Digest;
use crate::experiment::{Mistakes, Origin};
use crate::http::{self, Retries};
use crate::id::{ById, FileId, StepId};
use crate::text::url::without_secrets;

/// Where a file that is named by URL may come from, besides the cache.
pub struct Sources {
    pub data_folders: Vec<PathBuf>,
    pub offline: bool,
}

/// Finds or downloads each file that the `wanted` steps name by URL, and sets its path in the plan.
pub fn fetch(
    plan: &mut Plan,
    wanted: &ById<StepId, bool>,
    sources: &Sources,
    cache: &Cache,
    announce: &dyn Fn(&str),
) -> Result<()> {
    let experiment = plan.experiment;
    let variants =
        experiment.steps.iter().zip(wanted).filter(|(_, wanted)| **wanted).flat_map(|(step, _)| &step.variants);
    let needed: HashSet<FileId> = variants.flat_map(|variant| &variant.files).map(|(_, file)| *file).collect();
    let mut data: Option<DataFiles> = None;
    let mut mistakes = Mistakes::default();
    for (index, named) in experiment.files.iter_enumerated().filter(|(index, _)| needed.contains(index)) {
        let Origin::Remote(sha256) = named.origin else { continue };
        let file = Arc::make_mut(&mut plan.files[index]);
        if !cache.digest_of(&file.path).is_ok_and(|(found, _)| found == sha256) {
            let data = data.get_or_insert_with(|| DataFiles::list(&sources.data_folders));
            if let Some(path) = data.find(&file.name, &sha256, cache) {
                file.path = std::path::absolute(path)?;
                continue;
            }
            let is_imported = cache.import_object(&sha256);
            if sources.offline && !is_imported {
                let message = "is neither in the cache nor under SPIKERUN_DATA, and the run is offline";
                mistakes.add(&named.place, format!("`{}` with the hash {sha256:.12}… {message}", named.name));
                continue;
            }
            if !is_imported {
                download(&named.name, &sha256, cache, announce)?;
            }
        }
        note_use(sha256, cache)?;
    }
    Ok(mistakes.verdict(&experiment.source)?)
}

/// Finds or downloads one file that is needed before there is a plan, such as a sample sheet. The cache in the folder
/// `cache` is written to only for a download.
pub fn fetch_one(
    url: &str,
    sha256: Digest,
    sources: &Sources,
    cache: &Path,
    announce: &dyn Fn(&str),
) -> Result<PathBuf> {
    let reading = Cache::for_reading(cache)?;
    let stored = reading.path(Section::Objects, &sha256);
    if reading.digest_of(&stored).is_ok_and(|(found, _)| found == sha256) {
        return Ok(stored);
    }
    if let Some(path) = DataFiles::list(&sources.data_folders).find(url, &sha256, &reading) {
        return Ok(path);
    }
    if sources.offline {
        bail!(
            "`{url}` with the hash {sha256:.12}… is neither in the cache nor under SPIKERUN_DATA, and the run is offline"
        );
    }
    let cache = Cache::for_writing(cache)?;
    download(url, &sha256, &cache, announce)?;
    note_use(sha256, &cache)?;
    Ok(stored)
}

/// Gives a downloaded file a record, which tells `gc` when the file was last used.
fn note_use(sha256: Digest, cache: &Cache) -> Result<()> {
    cache.derive(&("download", sha256), || Ok(vec![cache.stored("file", sha256)?])).map(drop)
}

fn download(url: &str, sha256: &Digest, cache: &Cache, announce: &dyn Fn(&str)) -> Result<()> {
    let (shown, scratch) = (without_secrets(url), cache.scratch()?);
    announce(&format!("downloading {shown}"));
    http::download(url, sha256, &scratch, Retries::Patient, announce)
        .with_context(|| format!("cannot download {shown}"))?;
    cache.store_file("file", &scratch).map(drop)
}

/// The files under the data folders, hashed only as far as a search needs.
struct DataFiles {
    unhashed: Vec<PathBuf>,
    hashed: HashMap<Digest, PathBuf>,
}

impl DataFiles {
    fn list(folders: &[PathBuf]) -> Self {
        let (mut pending, mut seen, mut unhashed) = (folders.to_vec(), HashSet::new(), Vec::new());
        while let Some(path) = pending.pop() {
            if path.is_file() {
                unhashed.push(path);
            } else if fs::canonicalize(&path).is_ok_and(|real| seen.insert(real)) {
                let entries = fs::read_dir(&path).into_iter().flatten().flatten();
                pending.extend(entries.filter(|entry| entry.file_name() != ".git").map(|entry| entry.path()));
            }
        }
        Self { unhashed, hashed: HashMap::new() }
    }

    fn find(&mut self, url: &str, sha256: &Digest, cache: &Cache) -> Option<PathBuf> {
        // Files with the URL's name or extension are sorted to the end, so that they are hashed first.
        let url = Path::new(url);
        self.unhashed
            .sort_by_cached_key(|path| (path.file_name() == url.file_name(), path.extension() == url.extension()));
        while !self.hashed.contains_key(sha256) {
            let path = self.unhashed.pop()?;
            self.hashed.extend(cache.digest_of(&path).ok().map(|(digest, _)| (digest, path)));
        }
        self.hashed.get(sha256).cloned()
    }
}
