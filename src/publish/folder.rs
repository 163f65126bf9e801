//! Making a report's folder hold a given set of files.
//!
//! New files are written in full before any old one is touched, so a failure leaves the last report as it was. Only
//! bytes that the manifest lists are replaced or removed. Anything else that is in the way is moved to `edited/`.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use rayon::prelude::*;
use tempfile::TempPath;

use super::manifest::Manifest;
use super::{Publication, RunResults, origins};
use crate::cache::Cache;
use crate::digest::{Digest, Hashing};
use crate::experiment::generated::MANIFEST;
use crate::experiment::{Experiment, UsageError};
use crate::interrupt;
use crate::platform;

const UNFINISHED: &str = ".spikerun-unfinished-";
const EDITED: &str = "edited";
const RUN_RECORD: &str = "run.json";

/// Fails if the folder holds the report of another experiment, unless that experiment's file no longer exists.
pub fn require_own(folder: &Path, experiment: &Experiment) -> Result<()> {
    let real = |path: &Path| fs::canonicalize(path).ok();
    let owner = Manifest::read(folder).experiment.and_then(|path| real(&folder.join(path)));
    if let Some(owner) = owner.filter(|owner| Some(owner) != real(&experiment.source.path).as_ref()) {
        let (folder, owner, own) = (folder.display(), owner.display(), experiment.source.path.display());
        let advice = "choose another folder with --name or --out, or remove this one";
        bail!(UsageError::new(format!("{folder} holds the report of {owner}, which {own} would replace; {advice}")));
    }
    Ok(())
}

/// The path of each file that spikerun has written in a report's folder, with its digest if the manifest lists that.
pub fn own_files(folder: &Path) -> Vec<(String, Option<Digest>)> {
    let listed = Manifest::read(folder).files.into_iter().map(|file| (file.path, Some(file.sha256)));
    listed.chain([RUN_RECORD, MANIFEST].map(|name| (name.to_owned(), None))).collect()
}

/// The names of the steps whose results the folder holds.
pub fn published_steps(folder: &Path) -> Vec<String> {
    Manifest::read(folder).steps.into_keys().collect()
}

/// Publishes the files and `run.json`. It returns a warning for each file of the user's that was in the way.
pub fn publish(
    folder: &Path,
    results: &RunResults,
    publication: &Publication,
    cache: &Cache,
    run_record: impl FnOnce(&mut dyn Write) -> Result<()>,
) -> Result<Vec<String>> {
    fs::create_dir_all(folder)?;
    // The lock makes concurrent runs publish one after the other. Where the file system has no locks, each file still
    // appears whole.
    let lock = platform::lock_folder(folder);
    if lock.is_ok() {
        let entries = fs::read_dir(folder)?.flatten();
        entries
            .filter(|entry| entry.file_name().to_string_lossy().starts_with(UNFINISHED))
            .for_each(|left| drop(fs::remove_file(left.path())));
    }
    let old = Manifest::read(folder);
    let experiment = path_from(folder, &results.plan.experiment.source.path);
    let new = Manifest { experiment, ..origins::manifest(results, publication, &old) };
    let content = |name: &str| cache.digest_of(&folder.join(name)).ok().map(|(digest, _)| digest);

    let outdated =
        publication.files.par_iter().with_min_len(64).filter(|file| content(&file.name) != Some(file.sha256));
    let mut staged: Vec<(TempPath, &str)> = Vec::new();
    for file in outdated.collect::<Vec<_>>() {
        staged.push((stage(folder, |out| cache.copy_to_file(&file.sha256, out))?, &file.name));
    }
    staged.push((stage(folder, |out| write_with_checksum(out, run_record))?, RUN_RECORD));
    let stage_manifest = |manifest: &Manifest| stage(folder, |out| Ok(out.write_all(manifest.to_text().as_bytes())?));
    let manifests = (old != new).then(|| anyhow::Ok([stage_manifest(&old.interim(&new))?, stage_manifest(&new)?]));
    let (interim, last) = manifests.transpose()?.map(<(_, _)>::from).unzip();

    let wanted: HashSet<&str> = new.files.iter().map(|file| file.path.as_str()).collect();
    let unwanted = old.files.iter().filter(|file| !wanted.contains(file.path.as_str()));
    let unwanted: Vec<&str> =
        unwanted.filter(|file| content(&file.path) == Some(file.sha256)).map(|file| &*file.path).collect();
    let is_own = |name: &str| match name {
        RUN_RECORD => has_valid_checksum(&folder.join(name), old.experiment.is_none()).unwrap_or(false),
        _ => content(name).is_some_and(|digest| old.lists(name, &digest)),
    };
    let replaceable: Vec<bool> = staged.iter().map(|(_, name)| is_own(name)).collect();
    interrupt::shielded(|| {
        interim.map(|manifest| manifest.persist(folder.join(MANIFEST))).transpose()?;
        for name in unwanted.into_iter().collect::<HashSet<_>>() {
            fs::remove_file(folder.join(name))?;
            folders_above(name).for_each(|inner| drop(fs::remove_dir(folder.join(inner))));
        }
        let mut warnings = Vec::new();
        for ((file, name), is_replaceable) in staged.into_iter().zip(replaceable) {
            let path = folder.join(name);
            if !is_replaceable {
                warnings.extend(clear_the_way(folder, name)?);
                fs::create_dir_all(path.parent().unwrap_or(folder))?;
            }
            file.persist(&path).with_context(|| format!("cannot replace {}", path.display()))?;
        }
        last.map(|manifest| manifest.persist(folder.join(MANIFEST))).transpose()?;
        Ok(warnings)
    })
}

/// The folders that contain a relative path, from the innermost outwards.
fn folders_above(name: &str) -> impl Iterator<Item = &Path> {
    Path::new(name).ancestors().skip(1).filter(|inner| *inner != "")
}

/// Makes room for a file at `name`. Whatever is there, or any file where `name` needs a folder, is moved to `edited/`,
/// and a warning about that is returned.
fn clear_the_way(folder: &Path, name: &str) -> Result<Option<String>> {
    let exists = |inner: &Path| fs::symlink_metadata(folder.join(inner)).is_ok();
    let mut obstacles = folders_above(name).filter(|inner| !folder.join(inner).is_dir()).chain([Path::new(name)]);
    let Some(inner) = obstacles.find(|inner| exists(inner)) else { return Ok(None) };
    let is_free = |path: &PathBuf| {
        !exists(path) && path.ancestors().skip(1).all(|above| !exists(above) || folder.join(above).is_dir())
    };
    let numbered = |number: usize| if number == 1 { EDITED.to_owned() } else { format!("{EDITED}-{number}") };
    let aside =
        (1..).map(|number| Path::new(&numbered(number)).join(inner)).find(is_free).expect("some number is free");
    let (from, to) = (folder.join(inner), folder.join(aside));
    (fs::create_dir_all(to.parent().unwrap_or(folder)).and_then(|()| fs::rename(&from, &to)))
        .with_context(|| format!("cannot set aside {}, which spikerun did not write", from.display()))?;
    Ok(Some(format!("{} was edited, or is not spikerun's own, so it is kept as {}", from.display(), to.display())))
}

/// Writes a temporary file in the folder, which can later be renamed into place.
fn stage(folder: &Path, write: impl FnOnce(&mut File) -> Result<()>) -> Result<TempPath> {
    // `File::create_new` gives the permissions of an ordinary file, which a temporary one would not have.
    let (mut file, path) =
        tempfile::Builder::new().prefix(UNFINISHED).make_in(folder, |path| File::create_new(path))?.into_parts();
    write(&mut file).map(|()| path)
}

/// How `run.json` ends before its checksum is added.
const JSON_END: &str = "\n}\n";

fn checksum_ending(digest: Digest) -> String {
    format!(",\n  \"checksum\": \"{digest}\"{JSON_END}")
}

/// Writes `run.json` with its own checksum as its last key. The checksum is the digest of the file without that key.
/// The manifest cannot list it, since `run.json` differs from run to run and the manifest should not.
fn write_with_checksum(file: &mut File, write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
    let mut out = BufWriter::with_capacity(1 << 17, Hashing::new(&mut *file));
    write(&mut out)?;
    let (digest, bytes) = out.into_inner().map_err(io::IntoInnerError::into_error)?.finish();
    ensure!(bytes >= JSON_END.len() as u64, "the record of the run is empty");
    file.seek(SeekFrom::End(-(JSON_END.len() as i64)))?;
    Ok(file.write_all(checksum_ending(digest).as_bytes())?)
}

/// Whether a `run.json` is as spikerun wrote it. With `may_lack_checksum`, a file of the first version, which had no
/// checksum, is accepted too.
fn has_valid_checksum(path: &Path, may_lack_checksum: bool) -> io::Result<bool> {
    let mut file = File::open(path)?;
    let body_bytes = file.metadata()?.len().saturating_sub(checksum_ending(Digest::of("")).len() as u64);
    let (digest, _) = Hashing::new((&file).take(body_bytes).chain(JSON_END.as_bytes())).drain()?;
    let mut end = Vec::new();
    file.read_to_end(&mut end)?;
    let is_of_first_version =
        || fs::read(path).is_ok_and(|text| text.starts_with(b"{\n  \"format\": 1,\n") && text.ends_with(b"\n  ]\n}\n"));
    Ok(end == checksum_ending(digest).as_bytes() || (may_lack_checksum && is_of_first_version()))
}

/// The path of `file` relative to `folder`, so that a project can move as a whole.
fn path_from(folder: &Path, file: &Path) -> Option<String> {
    let (folder, file) = (fs::canonicalize(folder).ok()?, fs::canonicalize(file).ok()?);
    let shared = folder.components().zip(file.components()).take_while(|(first, second)| first == second).count();
    let upwards = folder.components().skip(shared).map(|_| Component::ParentDir).filter(|_| shared > 0);
    let path: PathBuf = upwards.chain(file.components().skip(shared)).collect();
    Some(path.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/"))
}
