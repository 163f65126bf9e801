//! Records: what the cache stores under a key.
//!
//! A record's file has three lines: the format's name with a checksum, the [`Record`] as JSON, and the key text, whose
//! digest is the key. Its modification time is when a run last used it.

use std::fs::{self, File, Metadata};
use std::io::Read;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, SystemTime};

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::{Cache, Mode, Section, Stamp};
use crate::digest::Digest;
use crate::kind::Message;
use crate::platform::{self, Timekeeping};

const FORMAT: &str = "spikerun-record-1 ";
/// A record's time of last use is updated only when it is older than this. That spares a fully cached run a write for
/// every job.
pub(super) const USE_LAG: Duration = Duration::from_secs(3600);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Record {
    pub key: Digest,
    /// One object for each output. For a folder, the object is its listing.
    pub outputs: Vec<Artifact>,
    /// A command's `stdout` and `stderr`, unless they were empty.
    pub logs: Vec<Artifact>,
    pub messages: Vec<Message>,
    pub seconds: f64,
    /// The files in the outputs that are folders, each under the name of its output.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub members: Vec<Artifact>,
    /// The digests of the input files that an output refers to in place of holding a copy.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub sources: Vec<Digest>,
    #[serde(default, skip_serializing_if = "Retention::is_kept")]
    pub retention: Retention,
}

/// What has become of a result since it was stored.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Retention {
    #[default]
    Kept,
    /// The job is temporary, and its outputs were removed. Their digests still give the keys of the jobs after it.
    Dropped,
    /// `--force` asked for the job to run again, and it has not done so yet.
    Withdrawn,
}

impl Retention {
    fn is_kept(&self) -> bool {
        *self == Self::Kept
    }
}

/// An object, under the name that its record gives it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Artifact {
    pub name: String,
    pub sha256: Digest,
    pub bytes: u64,
}

impl Record {
    pub fn new(key: Digest, outputs: Vec<Artifact>) -> Self {
        let (logs, messages, members, sources, retention) = Default::default();
        Self { key, outputs, logs, messages, seconds: 0.0, members, sources, retention }
    }

    pub fn output(&self, name: &str) -> Option<&Artifact> {
        self.outputs.iter().find(|output| output.name == name)
    }

    /// Every object of the result.
    pub fn artifacts(&self) -> impl Iterator<Item = &Artifact> {
        self.outputs.iter().chain(&self.members).chain(&self.logs)
    }

    /// The objects that must be there for the record to be whole.
    pub(super) fn required(&self) -> impl Iterator<Item = &Artifact> {
        let dropped = if self.retention == Retention::Dropped { self.outputs.len() + self.members.len() } else { 0 };
        self.artifacts().skip(dropped)
    }

    /// The digests of the objects that `gc` must keep along with this record. A source is an object only if a job made
    /// it.
    pub fn held(&self) -> impl Iterator<Item = Digest> {
        let sources = self.sources.iter().filter(|_| self.retention != Retention::Dropped);
        self.required().map(|artifact| artifact.sha256).chain(sources.copied())
    }

    /// The record and the key text in a file's content, unless it is damaged.
    pub(super) fn parse<'a>(key: &Digest, text: &'a str) -> Option<(Self, &'a str)> {
        let (checksum, body) = text.strip_prefix(FORMAT)?.split_once('\n')?;
        let (record, key_text) = body.split_once('\n').filter(|_| Digest::parse(checksum) == Some(Digest::of(body)))?;
        Some((serde_json::from_str(record).ok().filter(|record: &Self| record.key == *key)?, key_text))
    }
}

impl Cache {
    /// The record for `key`, if it and all its objects are there.
    pub fn lookup(&self, key: &Digest) -> Option<Arc<Record>> {
        let (record, metadata) = self.read_record(key)?;
        let is_whole = record.retention != Retention::Withdrawn
            && record.sources.iter().all(|source| self.has_source(source))
            && self.has_objects(key, record.artifacts(), &metadata);
        is_whole.then_some(record)
    }

    /// The record of a temporary job whose outputs were removed.
    pub fn lookup_dropped(&self, key: &Digest) -> Option<Arc<Record>> {
        let (record, metadata) = self.read_record(key)?;
        (record.retention == Retention::Dropped && self.has_objects(key, record.required(), &metadata))
            .then_some(record)
    }

    /// Whether `--force` has asked for this result to be made again.
    pub fn is_withdrawn(&self, key: &Digest) -> bool {
        self.read_record(key).is_some_and(|(record, _)| record.retention == Retention::Withdrawn)
    }

    /// Sets the retention of a record, if there is one. A withdrawn record stays withdrawn until its job has run.
    pub fn set_retention(&self, key: &Digest, retention: Retention) -> Result<()> {
        let text = fs::read_to_string(self.path(Section::Records, key)).unwrap_or_default();
        let found = Record::parse(key, &text)
            .filter(|(record, _)| ![retention, Retention::Withdrawn].contains(&record.retention));
        found.map_or(Ok(()), |(record, key_text)| self.commit(&Record { retention, ..record }, key_text))
    }

    /// The text that a key is the digest of. It is there even if the record's objects are gone.
    pub fn key_text(&self, key: &Digest) -> Option<String> {
        let text = fs::read_to_string(self.path(Section::Records, key)).ok()?;
        Record::parse(key, &text).map(|(_, key_text)| key_text.to_owned())
    }

    /// Makes a result visible. Its objects must be stored already.
    pub fn commit(&self, record: &Record, key_text: &str) -> Result<()> {
        let body = format!("{}\n{key_text}", serde_json::to_string(record)?);
        self.write(Section::Records, &record.key, format!("{FORMAT}{}\n{body}", Digest::of(&body)).as_bytes())
    }

    /// Caches work that is not a job. The key text is the JSON of `identity`, and `make` is called only if that key has
    /// no record yet.
    pub fn derive(
        &self,
        identity: &impl Serialize,
        make: impl FnOnce() -> Result<Vec<Artifact>>,
    ) -> Result<Vec<Artifact>> {
        let key_text = serde_json::to_string(identity)?;
        let key = Digest::of(&key_text);
        if let Some(record) = self.lookup(&key) {
            return Ok(record.outputs.clone());
        }
        let record = Record::new(key, make()?);
        self.commit(&record, &key_text)?;
        Ok(record.outputs)
    }

    /// A record, and the metadata of its file.
    fn read_record(&self, key: &Digest) -> Option<(Arc<Record>, Metadata)> {
        let path = self.path(Section::Records, key);
        if self.index.has_record(key) {
            let metadata = fs::metadata(&path).ok()?;
            if let Some(record) = self.index.record(key, &Stamp::of(&path, &metadata)) {
                return Some((record, metadata));
            }
        }
        let file = File::open(&path).ok()?;
        let metadata = file.metadata().ok()?;
        let mut text = String::with_capacity(metadata.len().min(1 << 20) as usize);
        (&file).take(metadata.len()).read_to_string(&mut text).ok()?;
        let (record, stamp) = (Arc::new(Record::parse(key, &text)?.0), Stamp::of(&path, &metadata));
        if self.index.is_in_use()
            && stamp.is_settled(Timekeeping::Exact)
            && platform::timekeeping(&file) == Timekeeping::Exact
        {
            self.index.remember_record(stamp, &record);
        }
        Some((record, metadata))
    }

    /// Whether the objects of the record with this key and metadata are there. If they are, the record counts as used.
    fn has_objects<'a>(&self, key: &Digest, artifacts: impl Iterator<Item = &'a Artifact>, record: &Metadata) -> bool {
        let Ok(used) = record.modified() else { return false };
        let mut is_due = SystemTime::now().duration_since(used).is_ok_and(|age| age > USE_LAG);
        for artifact in artifacts {
            let Ok(object) = fs::metadata(self.path(Section::Objects, &artifact.sha256)) else { return false };
            // An object that was written after the record's last use may have been altered.
            let is_trusted =
                object.modified().is_ok_and(|time| time <= used) && !self.has_found_damage.load(Ordering::Relaxed);
            if object.len() != artifact.bytes || !(is_trusted || self.is_sound(&artifact.sha256)) {
                return false;
            }
            is_due |= !is_trusted;
        }
        if is_due && matches!(self.mode, Mode::Writing(_)) {
            let _ = platform::touch(&self.path(Section::Records, key));
        }
        true
    }
}
