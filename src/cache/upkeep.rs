//! Measuring, verifying and pruning a cache. Only files whose names and places are the cache's own are touched.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result};
use rayon::prelude::*;
use serde::Serialize;

use super::record::USE_LAG;
use super::{Cache, Record, Shelf, workspace};
use crate::digest::Digest;

#[derive(Default, Serialize)]
pub struct Amount {
    pub files: usize,
    pub bytes: u64,
}

#[derive(Serialize)]
pub struct Verification {
    pub files: usize,
    /// These have been removed.
    pub damaged: Vec<PathBuf>,
}

/// What `gc` drops.
pub struct Policy {
    pub older_than: Option<Duration>,
    pub max_bytes: Option<u64>,
    pub dry_run: bool,
}

#[derive(Serialize)]
pub struct Collection {
    pub removed: Amount,
    pub kept: Amount,
    /// Whether something that the policy would drop was kept for a run in progress.
    pub spared: bool,
}

/// A file of the cache, or a folder that goes as a whole.
struct Item {
    path: PathBuf,
    bytes: u64,
    used: SystemTime,
}

impl Item {
    fn at(path: PathBuf) -> Option<Self> {
        let metadata = fs::symlink_metadata(&path).ok()?;
        let mut item = Self { path, bytes: metadata.len(), used: metadata.modified().ok()? };
        if metadata.is_dir() {
            let members: Vec<Self> = children(&item.path).filter_map(Self::at).collect();
            item.bytes = members.iter().map(|member| member.bytes).sum();
            item.used = members.iter().map(|member| member.used).fold(item.used, SystemTime::max);
        }
        Some(item)
    }

    fn remove(&self) -> Result<()> {
        let removed = if self.path.is_dir() { fs::remove_dir_all(&self.path) } else { fs::remove_file(&self.path) };
        match removed {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
            other => other.with_context(|| format!("cannot remove {}", self.path.display())),
        }
    }
}

impl<'a> FromIterator<&'a Item> for Amount {
    fn from_iter<I: IntoIterator<Item = &'a Item>>(items: I) -> Self {
        items
            .into_iter()
            .fold(Self::default(), |sum, item| Self { files: sum.files + 1, bytes: sum.bytes + item.bytes })
    }
}

fn children(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
}

fn shelved(cache: &Cache, shelf: Shelf) -> Vec<(Digest, Item)> {
    let own = |path: PathBuf| {
        let name = Digest::parse(path.file_name()?.to_str()?)?;
        (path == cache.path(shelf, &name) && path.is_file()).then_some((name, Item::at(path)?))
    };
    children(&cache.root.join(shelf.folder())).flat_map(|folder| children(&folder)).filter_map(own).collect()
}

/// What only saves time or explains: stamps, histories and the logs of submissions.
fn notes(cache: &Cache) -> Vec<Item> {
    let is_own = |path: &PathBuf| path.file_name().and_then(|name| workspace::parse(name.to_str()?)).is_some();
    let shelves = [Shelf::Stamps, Shelf::Histories].into_iter().flat_map(|shelf| shelved(cache, shelf));
    shelves.map(|(_, item)| item).chain(children(&cache.submissions()).filter(is_own).filter_map(Item::at)).collect()
}

/// The objects that a record needs, or `None` if it is damaged.
fn needs(key: &Digest, item: &Item) -> Option<Vec<Digest>> {
    let (record, _) = Record::parse(key, &fs::read_to_string(&item.path).ok()?)?;
    Some(record.artifacts().map(|artifact| artifact.sha256).collect())
}

pub fn size(cache: &Cache) -> Amount {
    let mut items = notes(cache);
    items
        .extend([Shelf::Objects, Shelf::Records].iter().flat_map(|&shelf| shelved(cache, shelf)).map(|(_, item)| item));
    items.extend(workspace::list(&cache.root).into_iter().filter_map(|found| Item::at(found.path)));
    items.iter().collect()
}

/// Hashes everything, and removes what is damaged or incomplete so that the next run computes it again.
pub fn verify(cache: &Cache) -> Result<Verification> {
    // Records are listed first: a run in progress stores a record's objects before the record.
    let records = shelved(cache, Shelf::Records);
    let objects = shelved(cache, Shelf::Objects);
    let (sound, altered): (Vec<_>, Vec<_>) = objects.par_iter().partition(|(digest, _)| cache.is_sound(digest));
    let sound: HashSet<Digest> = sound.into_iter().map(|(digest, _)| *digest).collect();
    let is_whole = |key, item| needs(key, item).is_some_and(|needs| needs.iter().all(|need| sound.contains(need)));
    let broken = records.iter().filter(|(key, item)| !is_whole(key, item));
    let mut damaged = Vec::new();
    for (_, item) in broken.chain(altered) {
        item.remove()?;
        damaged.push(item.path.clone());
    }
    Ok(Verification { files: records.len() + objects.len(), damaged })
}

/// Drops what was used longest ago until the policy is met. An object goes with the last record that needs it.
pub fn collect(cache: &Cache, policy: &Policy) -> Result<Collection> {
    let with_needs = |(key, item): (Digest, Item)| (needs(&key, &item).unwrap_or_default(), item);
    let mut entries: Vec<(Vec<Digest>, Item)> = shelved(cache, Shelf::Records).into_iter().map(with_needs).collect();
    let mut users: HashMap<Digest, usize> = HashMap::new();
    entries.iter().flat_map(|(needs, _)| needs).for_each(|need| *users.entry(*need).or_default() += 1);
    let (mut objects, unneeded): (HashMap<_, _>, HashMap<_, _>) =
        shelved(cache, Shelf::Objects).into_iter().partition(|(digest, _)| users.contains_key(digest));
    entries.extend(unneeded.into_values().chain(notes(cache)).map(|item| (Vec::new(), item)));
    entries.sort_by_key(|(_, item)| item.used);

    let (running, killed): (Vec<_>, Vec<_>) = workspace::list(&cache.root).into_iter().partition(|run| run.is_running);
    let in_use_since = running.iter().map(|run| run.started - USE_LAG).min();
    let mut doomed: Vec<Item> = killed.into_iter().filter_map(|run| Item::at(run.path)).collect();
    let mut kept: Amount = entries.iter().map(|(_, item)| item).chain(objects.values()).collect();
    let mut spared = false;
    for (needs, item) in entries {
        let is_old = policy.older_than.is_some_and(|most| item.used.elapsed().unwrap_or_default() >= most);
        if !is_old && policy.max_bytes.is_none_or(|most| kept.bytes <= most) {
            break;
        }
        if in_use_since.is_some_and(|since| item.used >= since) {
            spared = true;
            break;
        }
        let freed = needs.iter().filter_map(|need| {
            let count = users.get_mut(need)?;
            *count -= 1;
            if *count == 0 { objects.remove(need) } else { None }
        });
        for item in [item].into_iter().chain(freed) {
            kept = Amount { files: kept.files - 1, bytes: kept.bytes - item.bytes };
            doomed.push(item);
        }
    }
    if !policy.dry_run {
        doomed.iter().try_for_each(Item::remove)?;
    }
    Ok(Collection { removed: doomed.iter().collect(), kept, spared })
}
