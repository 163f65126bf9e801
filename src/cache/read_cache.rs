//! A second cache that is only read, in a folder or on a web server.
//!
//! A result that the user's own cache lacks is copied from there, and each object is hashed on its way in. Whatever is
//! wrong or missing there counts as a miss, so the job runs.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::{Context, Result, bail, ensure};
use rayon::prelude::*;

use super::{Artifact, Cache, LAYOUT, Mode, Record, Retention, Section};
use crate::digest::Digest;
use crate::http::{self, Fault, Retries};
use crate::text::{self, url};

/// A record lists every file of a folder output, so it can be long.
const MAX_RECORD_BYTES: u64 = 1 << 28;
/// Some object stores answer 403 for a file that they do not have.
const ABSENT_CODES: [u16; 3] = [403, 404, 410];
/// After this many failures in a row, a server is left alone for the rest of the run.
const MAX_FAULTS: usize = 3;

pub struct ReadCache {
    place: Place,
    /// The location as messages show it, without secrets.
    name: String,
    tally: Mutex<Tally>,
}

enum Place {
    Folder(PathBuf),
    /// The URL up to its query, and the query with its `?`.
    Web {
        base: String,
        query: String,
    },
}

#[derive(Default)]
struct Tally {
    /// The keys for which the read cache had no usable result. They are not asked for again.
    missed: HashSet<Digest>,
    taken: HashSet<Digest>,
    /// For each result that had a record but could not be copied, the cause.
    unusable: Vec<String>,
    /// The requests that have failed since the last one that was answered.
    faults: Vec<String>,
    has_had_records: bool,
}

impl ReadCache {
    /// `location` is the path or the URL of a cache's folder.
    pub fn new(location: &Path) -> Self {
        let written = location.to_string_lossy();
        let place = match written.contains("://") {
            true => {
                let (base, query) = written.split_at(written.find('?').unwrap_or(written.len()));
                Place::Web { base: base.trim_end_matches('/').to_owned(), query: query.to_owned() }
            }
            false => Place::Folder(location.to_owned()),
        };
        Self { place, name: url::without_secrets(&written).into_owned(), tally: Mutex::default() }
    }

    pub fn is_on_the_web(&self) -> bool {
        matches!(self.place, Place::Web { .. })
    }

    fn tally(&self) -> MutexGuard<'_, Tally> {
        self.tally.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn is_unreachable(&self) -> bool {
        self.tally().faults.len() >= MAX_FAULTS
    }

    /// The content of the record's file, if there is one and it can be fetched.
    fn record_bytes(&self, key: &Digest) -> Option<Vec<u8>> {
        let read = |source: &mut dyn Read| {
            let mut bytes = Vec::new();
            source.take(MAX_RECORD_BYTES).read_to_end(&mut bytes).map(|_| bytes)
        };
        let inner = inner_path(Section::Records, key);
        let (base, query) = match &self.place {
            Place::Web { base, query } => (base, query),
            Place::Folder(folder) => match File::open(folder.join(inner)).and_then(|mut file| read(&mut file)) {
                Err(error) if ![ErrorKind::NotFound, ErrorKind::NotADirectory].contains(&error.kind()) => {
                    self.tally().unusable.push(format!("cannot read a record: {error}"));
                    return None;
                }
                found => return found.ok(),
            },
        };
        while !self.is_unreachable() {
            let answer = match http::get(&format!("{base}/{inner}{query}"), 0) {
                Ok(response) => {
                    read(&mut response.into_body().into_reader()).map(Some).map_err(|error| error.to_string())
                }
                Err(Fault::Status { code, .. }) if ABSENT_CODES.contains(&code.as_u16()) => Ok(None),
                Err(fault) => Err(fault.to_string()),
            };
            match answer {
                Ok(found) => {
                    self.tally().faults.clear();
                    return found;
                }
                Err(cause) => self.tally().faults.push(cause),
            }
        }
        None
    }

    /// Copies an object into `cache`, unless its content is not what its name says.
    fn copy_object(&self, digest: &Digest, cache: &Cache) -> Result<()> {
        let (inner, scratch) = (inner_path(Section::Objects, digest), cache.scratch()?);
        match &self.place {
            Place::Web { base, query } => {
                ensure!(!self.is_unreachable(), "the server has stopped answering");
                let fetched =
                    http::download(&format!("{base}/{inner}{query}"), digest, &scratch, Retries::Brief, &|_| ());
                match fetched {
                    Err(error) if error.is::<Fault>() || error.is::<io::Error>() => return Err(error),
                    other => other.ok().context("it does not have its hash")?,
                }
            }
            Place::Folder(folder) => {
                let path = folder.join(inner);
                ensure!(fs::metadata(&path)?.is_file(), "it is not a file");
                io::copy(&mut File::open(path)?, &mut File::create(&scratch)?)?;
                if Digest::of_file(&scratch)? != *digest {
                    fs::remove_file(scratch)?;
                    bail!("it does not have its hash");
                }
            }
        }
        cache.store_file("", &scratch).map(drop)
    }

    /// Whether an object seems to be there. On a web server it is assumed to be, which saves a request.
    fn offers(&self, object: &Artifact) -> bool {
        let Place::Folder(folder) = &self.place else { return true };
        fs::metadata(folder.join(inner_path(Section::Objects, &object.sha256)))
            .is_ok_and(|file| file.len() == object.bytes)
    }
}

fn inner_path(section: Section, name: &Digest) -> String {
    format!("{LAYOUT}/{}/{name:.2}/{name}", section.folder())
}

impl Cache {
    /// The result of a job, from this cache or else from the read cache.
    pub fn find(&self, key: &Digest) -> Option<Arc<Record>> {
        self.lookup(key).or_else(|| self.import(key).filter(|record| record.retention == Retention::Kept))
    }

    /// Takes a job's result from the read cache. The record may be that of a temporary job whose outputs were removed.
    ///
    /// A cache that is open for reading takes nothing, and gives the record that a run would take.
    pub fn import(&self, key: &Digest) -> Option<Arc<Record>> {
        let source = self.read_cache.as_ref().filter(|source| !source.tally().missed.contains(key))?;
        if self.is_withdrawn(key) {
            return None;
        }
        let outcome = source.record_bytes(key).map_or(Ok(None), |bytes| self.take_result(source, key, &bytes));
        let mut tally = source.tally();
        let record = outcome.unwrap_or_else(|error| {
            tally.unusable.push(format!("{error:#}"));
            None
        });
        (if record.is_some() { &mut tally.taken } else { &mut tally.missed }).insert(*key);
        record
    }

    fn take_result(&self, source: &ReadCache, key: &Digest, bytes: &[u8]) -> Result<Option<Arc<Record>>> {
        let parsed = str::from_utf8(bytes).ok().and_then(|text| Record::parse(key, text));
        let (record, key_text) =
            parsed.filter(|(_, key_text)| Digest::of(key_text) == *key).context("a record is damaged")?;
        source.tally().has_had_records = true;
        if record.retention == Retention::Withdrawn {
            return Ok(None);
        }
        let mut objects: Vec<&Artifact> = record.required().collect();
        if matches!(self.mode, Mode::Reading) {
            let is_whole = objects.iter().all(|object| source.offers(object) || self.is_sound(&object.sha256));
            return Ok(is_whole.then(|| Arc::new(record)));
        }
        objects.sort_by_key(|object| object.sha256);
        objects.dedup_by_key(|object| object.sha256);
        objects.par_iter().filter(|object| !self.is_sound(&object.sha256)).try_for_each(|object| {
            source.copy_object(&object.sha256, self).with_context(|| format!("the object {:.12}", object.sha256))
        })?;
        self.commit(&record, key_text)?;
        Ok(self.lookup(key).or_else(|| self.lookup_dropped(key)))
    }

    /// Takes a downloaded file from the read cache, and says whether it was there.
    pub fn import_object(&self, digest: &Digest) -> bool {
        self.read_cache.as_ref().is_some_and(|source| source.copy_object(digest, self).is_ok())
    }

    /// Whether the read cache has had a record for any of this run's jobs, so that it may well have the later ones too.
    pub fn expects_imports(&self) -> bool {
        self.read_cache.as_ref().is_some_and(|source| source.tally().has_had_records)
    }

    /// The lines that tell the user what was found in the read cache since the last call.
    pub fn read_cache_news(&self) -> Vec<String> {
        let Some(source @ ReadCache { name, place, .. }) = &self.read_cache else { return Vec::new() };
        let Tally { missed, taken, unusable, faults, .. } = std::mem::take(&mut *source.tally());
        let mut news = Vec::new();
        if !taken.is_empty() {
            news.push(format!("found {} in the read cache {name}", text::count(taken.len(), "result")));
        }
        if let Some(cause) = unusable.first() {
            let count = text::count(unusable.len(), "result");
            news.push(format!("warning: the read cache {name} has {count} that cannot be used; the first: {cause}"));
        }
        if let Some(cause) = faults.last() {
            news.push(format!("warning: the read cache {name} was left out, since it cannot be reached: {cause}"));
        }
        if news.is_empty() && !missed.is_empty() {
            news.push(match place {
                Place::Folder(folder) if !folder.join(LAYOUT).is_dir() => {
                    format!("warning: the read cache {name} is not a cache's folder, which holds `{LAYOUT}`")
                }
                _ => format!("the read cache {name} had none of the missing results"),
            });
        }
        news
    }
}
