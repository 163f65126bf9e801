//! Exporting a published run as a Workflow Run RO-Crate: a folder or a ZIP file for an archive.
//!
//! The crate is written beside its destination and renamed when it is whole, so a failure leaves nothing behind.

mod contents;
mod metadata;
mod readme;
mod secrets;

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use rayon::prelude::*;
use zip::write::{SimpleFileOptions, ZipWriter};

use crate::cache::{Cache, Tree};
use crate::digest::{Digest, Hashing};
use crate::experiment::{Experiment, UsageError};
use crate::plan::Plan;
use crate::{interrupt, platform};
use contents::{Contents, Entry, Origin};

/// The names of the files and folders that the export itself puts at the top of a crate.
const METADATA: &str = "ro-crate-metadata.json";
const README: &str = "README.md";
const RESULTS: &str = "results";
const DOWNLOADS: &str = "downloads";

/// The licence and the authors that the user gives for the crate.
pub struct Credits<'a> {
    /// An SPDX identifier or a URL.
    pub license: Option<&'a str>,
    pub authors: &'a [String],
}

/// Reads an experiment file with the settings of the run.
pub type Load<'a> = &'a dyn Fn(&Path) -> Result<Experiment>;

/// Refuses a destination that holds anything.
pub fn require_free(destination: &Path) -> Result<(), UsageError> {
    let is_empty_folder =
        || !is_zip(destination) && fs::read_dir(destination).is_ok_and(|mut all| all.next().is_none());
    match fs::symlink_metadata(destination) {
        Ok(metadata) if !(metadata.is_dir() && destination.file_name().is_some() && is_empty_folder()) => Err(
            UsageError::new(format!("{} exists already, and is left as it is; name another", destination.display())),
        ),
        _ => Ok(()),
    }
}

/// Writes the crate of the run that has just been published in `report`, and returns warnings for the user.
pub fn write(
    plan: &Plan,
    cache: &Cache,
    report: &Path,
    credits: &Credits,
    load: Load,
    destination: &Path,
) -> Result<Vec<String>> {
    let contents = Contents::gather(plan, cache, report)?;
    let parent = destination.parent().filter(|parent| *parent != "").unwrap_or(Path::new("."));
    fs::create_dir_all(parent)?;
    let scratch = tempfile::Builder::new().prefix(".spikerun-export-").tempdir_in(parent)?;
    let (doomed, root) = (scratch.path().to_owned(), scratch.path().join("crate"));
    let _on_interrupt = interrupt::Cleanup::new(move || drop(platform::remove_tree(&doomed)));

    contents.folders.iter().try_for_each(|folder| fs::create_dir_all(root.join(folder)))?;
    let copies: Vec<(Digest, u64)> =
        contents.entries.par_iter().map(|entry| copy(entry, &root)).collect::<Result<_>>()?;
    fs::write(root.join(README), readme::text(plan.experiment, &contents))?;
    fs::write(root.join(METADATA), format!("{:#}\n", metadata::graph(plan.experiment, &contents, &copies, credits)))?;
    let mut warnings = contents.warnings();
    warnings.extend(warning_if_different(plan.experiment, load(&root.join(&contents.experiment))));

    let whole = if is_zip(destination) { pack(&root)? } else { root };
    require_free(destination)?;
    fs::remove_dir(destination)
        .or_else(|error| if error.kind() == ErrorKind::NotFound { Ok(()) } else { Err(error) })?;
    fs::rename(whole, destination)?;
    Ok(warnings)
}

fn is_zip(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("zip"))
}

/// Puts one file into the crate, and gives its digest and size.
fn copy(entry: &Entry, root: &Path) -> Result<(Digest, u64)> {
    let target = root.join(&entry.path);
    fs::create_dir_all(target.parent().unwrap_or(root))?;
    let (path, expected) = match &entry.origin {
        Origin::File { path, sha256 } => (path, sha256),
        Origin::Text(text) => return Ok(fs::write(target, text).map(|()| (Digest::of(text), text.len() as u64))?),
    };
    let copy = || {
        let mut original = File::open(path)?;
        let mut copy = platform::create(&target, platform::is_executable(&original.metadata()?))?;
        platform::clone_or_copy(&mut original, &mut copy)?;
        Hashing::new(File::open(&target)?).drain()
    };
    let (digest, bytes) = copy().with_context(|| format!("cannot copy {}", path.display()))?;
    ensure!(
        expected.is_none_or(|expected| expected == digest),
        "{} has changed since the run; export again",
        path.display()
    );
    Ok((digest, bytes))
}

/// A warning if the experiment, as it reads inside the crate, is not the one that ran.
fn warning_if_different(original: &Experiment, copy: Result<Experiment>) -> Option<String> {
    let copy = match copy {
        Ok(copy) => copy,
        Err(error) => return Some(format!("the experiment does not run from the crate as it is:\n{error:#}")),
    };
    let (axis, _) = original.axes.iter().zip(&copy.axes).find(|(own, other)| own.labels != other.labels)?;
    Some(format!("in the crate, the axis `{}` has other values than it had in the run", axis.name))
}

/// Makes a ZIP file of a folder, beside it, and gives its path.
fn pack(root: &Path) -> Result<PathBuf> {
    let (tree, path) = (Tree::walk(root, &|_, _| true)?, root.with_extension("zip"));
    let mut zip = ZipWriter::new(BufWriter::new(File::create(&path)?));
    for folder in &tree.empty_folders {
        zip.add_directory(folder.to_text(), SimpleFileOptions::default())?;
    }
    for inner in &tree.files {
        let mut file = File::open(root.join(inner.as_path()))?;
        let metadata = file.metadata()?;
        let mode = if platform::is_executable(&metadata) { 0o755 } else { 0o644 };
        // Data that cannot be compressed grows a little, so the form for large files is used well below their limit.
        let options = SimpleFileOptions::default().unix_permissions(mode).large_file(metadata.len() >= 1 << 31);
        zip.start_file(inner.to_text(), options)?;
        io::copy(&mut file, &mut zip)?;
    }
    zip.finish()?.flush()?;
    Ok(path)
}
