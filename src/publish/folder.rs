//! Making a report's folder hold a given set of files.
//!
//! New files are written in full before any old one is replaced, so a failure leaves the last report as it was. A
//! manifest lists what was published, and nothing else is ever deleted.

use std::collections::{BTreeSet, HashSet};
use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result};
use rayon::prelude::*;
use tempfile::TempPath;

use crate::cache::{Artifact, Cache};
use crate::digest::Digest;
use crate::interrupt;

const MANIFEST: &str = ".spikerun-manifest";
const FORMAT: &str = "spikerun-manifest-1\n";
const UNFINISHED: &str = ".spikerun-unfinished-";

/// Each published file's path, with the digest that it was given.
type Manifest = BTreeSet<(String, Digest)>;

pub fn publish(
    folder: &Path,
    files: &[Artifact],
    cache: &Cache,
    run_record: impl FnOnce(&mut dyn Write) -> Result<()>,
) -> Result<()> {
    fs::create_dir_all(folder)?;
    // Two runs take turns. Where the file system has no locks, each file still appears whole.
    let lock = File::open(folder)?;
    if lock.lock().is_ok() {
        let entries = fs::read_dir(folder)?.flatten();
        entries
            .filter(|entry| entry.file_name().to_string_lossy().starts_with(UNFINISHED))
            .for_each(|left| drop(fs::remove_file(left.path())));
    }
    let holds =
        |name: &str, digest: &Digest| cache.digest_of(&folder.join(name)).is_ok_and(|(found, _)| found == *digest);
    let mut staged: Vec<(TempPath, PathBuf)> = Vec::new();
    for file in files.par_iter().filter(|file| !holds(&file.name, &file.sha256)).collect::<Vec<_>>() {
        let path = folder.join(&file.name);
        fs::create_dir_all(path.parent().unwrap_or(folder))?;
        staged.push((stage(folder, |out| cache.copy(&file.sha256, out))?, path));
    }
    staged.push((stage(folder, run_record)?, folder.join("run.json")));

    let (old, new) =
        (read_manifest(folder), files.iter().map(|file| (file.name.clone(), file.sha256)).collect::<Manifest>());
    if old != new {
        // After a kill, the next run must know both what was there and what was on its way.
        staged.insert(0, (stage_manifest(folder, old.union(&new))?, folder.join(MANIFEST)));
    }
    let manifest = (old != new).then(|| stage_manifest(folder, new.iter())).transpose()?;
    interrupt::shielded(|| {
        for (file, path) in staged {
            file.persist(&path).with_context(|| format!("cannot replace {}", path.display()))?;
        }
        let kept: HashSet<&str> = files.iter().map(|file| file.name.as_str()).collect();
        for (name, _) in old.iter().filter(|(name, digest)| !kept.contains(name.as_str()) && holds(name, digest)) {
            fs::remove_file(folder.join(name))?;
            let emptied = Path::new(name).ancestors().skip(1).filter(|inner| *inner != "");
            emptied.for_each(|inner| drop(fs::remove_dir(folder.join(inner))));
        }
        Ok(manifest.map_or(Ok(()), |manifest| manifest.persist(folder.join(MANIFEST)))?)
    })
}

fn stage(folder: &Path, write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<TempPath> {
    // `File::create_new` gives the permissions of an ordinary file, which a temporary one would not have.
    let (file, path) =
        tempfile::Builder::new().prefix(UNFINISHED).make_in(folder, |path| File::create_new(path))?.into_parts();
    let mut out = BufWriter::with_capacity(1 << 16, file);
    write(&mut out)?;
    out.flush()?;
    Ok(path)
}

fn stage_manifest<'a>(folder: &Path, mut entries: impl Iterator<Item = &'a (String, Digest)>) -> Result<TempPath> {
    stage(folder, |out| {
        out.write_all(FORMAT.as_bytes())?;
        Ok(entries.try_for_each(|(name, digest)| writeln!(out, "{digest} {name}"))?)
    })
}

fn read_manifest(folder: &Path) -> Manifest {
    let text = fs::read_to_string(folder.join(MANIFEST)).unwrap_or_default();
    let entry = |line: &str| {
        let (digest, name) = line.split_once(' ')?;
        let is_inside = Path::new(name).components().all(|part| matches!(part, Component::Normal(_)));
        is_inside.then_some((name.to_owned(), Digest::parse(digest)?))
    };
    text.strip_prefix(FORMAT).unwrap_or_default().lines().filter_map(entry).collect()
}
