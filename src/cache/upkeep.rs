//! Measuring, verifying and pruning a cache. Only files whose names and places are the cache's own are touched.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::io::{self, ErrorKind};
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use rayon::prelude::*;
use serde::Serialize;

use super::record::USE_LAG;
use super::{Cache, Record, Section, workspace};
use crate::digest::Digest;
use crate::platform::{self, children};

#[derive(Default, Serialize)]
pub struct Amount {
    pub files: usize,
    pub bytes: u64,
}

#[derive(Serialize)]
pub struct Verification {
    pub files: usize,
    /// The damaged files. They have been removed, unless `problems` says otherwise.
    pub damaged: Vec<PathBuf>,
    /// A message for each file that could not be read or removed.
    pub problems: Vec<String>,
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
    /// A message for each file that could not be removed.
    pub problems: Vec<String>,
}

/// A file of the cache, or a folder that is kept or removed as a whole.
struct Item {
    path: PathBuf,
    bytes: u64,
    used: SystemTime,
    is_folder: bool,
}

impl Item {
    fn at(path: PathBuf) -> Option<Self> {
        let metadata = fs::symlink_metadata(&path).ok()?;
        let mut item =
            Self { path, bytes: metadata.len(), used: metadata.modified().ok()?, is_folder: metadata.is_dir() };
        if item.is_folder {
            let members: Vec<Self> = children(&item.path).filter_map(Self::at).collect();
            item.bytes = members.iter().map(|member| member.bytes).sum();
            item.used = members.iter().map(|member| member.used).fold(item.used, SystemTime::max);
        }
        Some(item)
    }

    /// Removes the file or folder. The error is a message for the user.
    fn remove(&self) -> Result<(), String> {
        let removed = if self.is_folder {
            // The files at the top mark a folder as complete, so they are removed first.
            children(&self.path).for_each(|path| drop(fs::remove_file(path)));
            platform::remove_tree(&self.path)
        } else {
            fs::remove_file(&self.path)
        };
        match removed {
            Err(error) if error.kind() != ErrorKind::NotFound => {
                Err(format!("cannot remove {}: {error}", self.path.display()))
            }
            _ => Ok(()),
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

fn items_in(cache: &Cache, section: Section) -> Vec<(Digest, Item)> {
    let holds_folders = matches!(section, Section::Attempts | Section::Environments);
    let own = |path: PathBuf| {
        let name = Digest::parse(path.file_name()?.to_str()?).filter(|name| path == cache.store.path(section, name))?;
        Some((name, Item::at(path).filter(|item| item.is_folder == holds_folders)?))
    };
    children(&cache.store.root.join(section.folder())).flat_map(|folder| children(&folder)).filter_map(own).collect()
}

/// The items that no record needs, since they only save time or explain a failure.
fn auxiliary_items(cache: &Cache) -> Vec<Item> {
    let sections = [Section::Stamps, Section::Histories, Section::Indexes, Section::Attempts, Section::Environments];
    let is_own = |path: &PathBuf| path.file_name().and_then(|name| workspace::parse(name.to_str()?)).is_some();
    let folders = children(&cache.submissions()).chain(children(&cache.failed_folders())).filter(is_own);
    let items = sections.into_iter().flat_map(|section| items_in(cache, section)).map(|(_, item)| item);
    items.chain(folders.filter_map(Item::at)).collect()
}

/// Reads a record's file. It gives `None` if the record is damaged.
fn read_record(key: &Digest, item: &Item) -> io::Result<Option<Record>> {
    let content = fs::read(&item.path)?;
    Ok(str::from_utf8(&content).ok().and_then(|text| Record::parse(key, text)).map(|(record, _)| record))
}

/// Every record that can be read.
pub fn records(cache: &Cache) -> Vec<Record> {
    items_in(cache, Section::Records).iter().filter_map(|(key, item)| read_record(key, item).ok()?).collect()
}

pub fn size(cache: &Cache) -> Amount {
    let mut items = auxiliary_items(cache);
    items.extend(
        [Section::Objects, Section::Records].iter().flat_map(|&section| items_in(cache, section)).map(|(_, item)| item),
    );
    items.extend(workspace::list(&cache.store.root).into_iter().filter_map(|found| Item::at(found.path)));
    items.iter().collect()
}

/// Hashes everything, and removes what is damaged or incomplete so that the next run computes it again. A file that
/// cannot be read is not known to be damaged, and stays.
pub fn verify(cache: &Cache) -> Verification {
    let (records, objects) = (items_in(cache, Section::Records), items_in(cache, Section::Objects));
    let mut problems = Vec::new();
    let mut is_damaged = |item: &Item, is_sound: io::Result<bool>| match is_sound {
        Ok(is_sound) => !is_sound,
        Err(error) => {
            let is_gone = error.kind() == ErrorKind::NotFound;
            problems.extend((!is_gone).then(|| format!("cannot read {}: {error}", item.path.display())));
            false
        }
    };
    let hashed: Vec<_> = objects.par_iter().map(|(_, item)| Digest::of_file(&item.path)).collect();
    let mut altered = Vec::new();
    for ((digest, item), found) in objects.iter().zip(hashed) {
        altered.extend(is_damaged(item, found.map(|found| found == *digest)).then_some((*digest, item)));
    }
    let altered_digests: HashSet<Digest> = altered.iter().map(|(digest, _)| *digest).collect();
    // An object in a folder that cannot be searched may well be there.
    let is_there = |digest: &Digest| {
        !altered_digests.contains(digest) && cache.path(Section::Objects, digest).try_exists().unwrap_or(true)
    };
    let is_whole = |record: Record| record.required().all(|artifact| is_there(&artifact.sha256));
    let mut doomed: Vec<&Item> = Vec::new();
    for (key, item) in &records {
        let is_sound = read_record(key, item).map(|record| record.is_some_and(is_whole));
        doomed.extend(is_damaged(item, is_sound).then_some(item));
    }
    doomed.extend(altered.into_iter().map(|(_, item)| item));
    problems.extend(doomed.iter().filter_map(|item| item.remove().err()));
    let damaged = doomed.into_iter().map(|item| item.path.clone()).collect();
    Verification { files: records.len() + objects.len(), damaged, problems }
}

/// Drops what was used longest ago until the policy is met. An object goes with the last record that needs it.
pub fn collect(cache: &Cache, policy: &Policy) -> Collection {
    let with_needs = |(key, item): (Digest, Item)| {
        (read_record(&key, &item).ok().flatten().map(|record| record.held().collect()).unwrap_or_default(), item)
    };
    let mut entries: Vec<(Vec<Digest>, Item)> = items_in(cache, Section::Records).into_iter().map(with_needs).collect();
    let mut users: HashMap<Digest, usize> = HashMap::new();
    entries.iter().flat_map(|(needs, _)| needs).for_each(|need| *users.entry(*need).or_default() += 1);
    let (mut objects, unneeded): (HashMap<_, _>, HashMap<_, _>) =
        items_in(cache, Section::Objects).into_iter().partition(|(digest, _)| users.contains_key(digest));
    entries.extend(unneeded.into_values().chain(auxiliary_items(cache)).map(|item| (Vec::new(), item)));
    entries.sort_by_key(|(_, item)| item.used);

    let (running, killed): (Vec<_>, Vec<_>) =
        workspace::list(&cache.store.root).into_iter().partition(|run| run.is_running);
    let in_use_since = running.iter().map(|run| run.started - USE_LAG).min();
    let kept: Amount = entries.iter().map(|(_, item)| item).chain(objects.values()).collect();
    let mut done = Collection { removed: Amount::default(), kept, spared: false, problems: Vec::new() };
    for item in killed.into_iter().filter_map(|run| Item::at(run.path)) {
        done.kept = Amount { files: done.kept.files + 1, bytes: done.kept.bytes + item.bytes };
        done.remove(&item, policy);
    }
    for (needs, item) in entries {
        let is_old = policy.older_than.is_some_and(|most| item.used.elapsed().unwrap_or_default() >= most);
        if !is_old && policy.max_bytes.is_none_or(|most| done.kept.bytes <= most) {
            break;
        }
        if in_use_since.is_some_and(|since| item.used >= since) {
            done.spared = true;
            break;
        }
        if !done.remove(&item, policy) {
            continue;
        }
        for need in needs {
            let count = users.entry(need).or_insert(1);
            *count -= 1;
            if let Some(object) = (*count == 0).then(|| objects.remove(&need)).flatten() {
                done.remove(&object, policy);
            }
        }
    }
    done
}

impl Collection {
    /// Removes an item that is counted as kept, and says whether that worked.
    fn remove(&mut self, item: &Item, policy: &Policy) -> bool {
        if !policy.dry_run
            && let Err(problem) = item.remove()
        {
            self.problems.push(problem);
            return false;
        }
        self.kept = Amount { files: self.kept.files - 1, bytes: self.kept.bytes - item.bytes };
        self.removed = Amount { files: self.removed.files + 1, bytes: self.removed.bytes + item.bytes };
        true
    }
}
