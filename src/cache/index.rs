//! The index: one file with the file digests and records that an experiment's last run read. It spares the next run
//! from opening each of those files.
//!
//! Each entry holds the stamp of the file that it came from, and counts only while that file has the same stamp. So the
//! index changes no answer, and one that is lost or out of date costs only time.
//!
//! The file is the format's name, the digest of the rest, and then the entries in a binary form.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::fs;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use super::{Artifact, Cache, Record, Retention, Section, Stamp};
use crate::digest::Digest;
use crate::kind::Message;

const FORMAT: &[u8] = b"spikerun-index-1\n";

#[derive(Default)]
pub(super) struct Index {
    /// The digests of files, by the bytes of their paths.
    digests: RwLock<HashMap<Box<[u8]>, Entry<Digest>>>,
    records: RwLock<HashMap<Digest, Entry<Arc<Record>>>>,
    is_in_use: AtomicBool,
    has_news: AtomicBool,
}

struct Entry<T> {
    stamp: Stamp,
    value: T,
    /// Whether this run has used the entry. Only such entries are saved.
    is_used: AtomicBool,
}

impl<T: Clone> Entry<T> {
    fn new(stamp: Stamp, value: T, is_used: bool) -> Self {
        Self { stamp, value, is_used: is_used.into() }
    }

    fn value_if(&self, stamp: &Stamp) -> Option<T> {
        (self.stamp == *stamp).then(|| {
            self.is_used.store(true, Ordering::Relaxed);
            self.value.clone()
        })
    }
}

impl Index {
    /// Whether what is remembered will be saved for another run.
    pub fn is_in_use(&self) -> bool {
        self.is_in_use.load(Ordering::Relaxed)
    }

    pub fn digest(&self, path: &Path, stamp: &Stamp) -> Option<Digest> {
        read(&self.digests).get(OsStr::as_encoded_bytes(path.as_os_str()))?.value_if(stamp)
    }

    pub fn remember_digest(&self, path: &Path, stamp: Stamp, digest: Digest) {
        write(&self.digests).insert(path.as_os_str().as_encoded_bytes().into(), Entry::new(stamp, digest, true));
        self.has_news.store(true, Ordering::Relaxed);
    }

    pub fn has_record(&self, key: &Digest) -> bool {
        read(&self.records).contains_key(key)
    }

    pub fn record(&self, key: &Digest, stamp: &Stamp) -> Option<Arc<Record>> {
        read(&self.records).get(key)?.value_if(stamp)
    }

    pub fn remember_record(&self, stamp: Stamp, record: &Arc<Record>) {
        // The binary form has room only for the commonest records.
        if record.retention == Retention::Kept && record.members.is_empty() && record.sources.is_empty() {
            write(&self.records).insert(record.key, Entry::new(stamp, record.clone(), true));
            self.has_news.store(true, Ordering::Relaxed);
        }
    }
}

impl Cache {
    /// Begins to use the index with this name, in place of any other.
    pub fn load_index(&self, name: &Digest) {
        let content = fs::read(self.path(Section::Indexes, name)).unwrap_or_default();
        let checked = || {
            let (checksum, entries) = content.strip_prefix(FORMAT)?.split_first_chunk()?;
            (Digest::of(entries) == Digest::from_bytes(*checksum)).then_some(Decoder(entries))
        };
        let (digests, records) = checked().and_then(|mut decoder| decoder.entries()).unwrap_or_default();
        (*write(&self.index.digests), *write(&self.index.records)) = (digests, records);
        self.index.has_news.store(false, Ordering::Relaxed);
        self.index.is_in_use.store(self.require_writable().is_ok(), Ordering::Relaxed);
    }

    /// Saves the entries that this run has used, if any of them is new.
    pub fn save_index(&self, name: &Digest) {
        if !self.index.is_in_use() || !self.index.has_news.swap(false, Ordering::Relaxed) {
            return;
        }
        let mut out = Encoder(Vec::new());
        let (digests, records) = (read(&self.index.digests), read(&self.index.records));
        let used: Vec<_> = digests.iter().filter(|(_, entry)| entry.is_used.load(Ordering::Relaxed)).collect();
        out.list(&used, |out, (path, entry)| {
            out.bytes(path);
            out.stamp(&entry.stamp);
            out.digest(&entry.value);
        });
        let used: Vec<_> = records.values().filter(|entry| entry.is_used.load(Ordering::Relaxed)).collect();
        out.list(&used, |out, entry| {
            out.stamp(&entry.stamp);
            out.record(&entry.value);
        });
        // Failing to remember costs only time.
        let _ = self.write(Section::Indexes, name, &[FORMAT, Digest::of(&out.0).as_bytes(), &out.0].concat());
    }
}

fn read<T>(lock: &RwLock<T>) -> RwLockReadGuard<'_, T> {
    lock.read().unwrap_or_else(PoisonError::into_inner)
}

fn write<T>(lock: &RwLock<T>) -> RwLockWriteGuard<'_, T> {
    lock.write().unwrap_or_else(PoisonError::into_inner)
}

struct Encoder(Vec<u8>);

impl Encoder {
    fn number(&mut self, number: u64) {
        self.0.extend(number.to_le_bytes());
    }

    fn bytes(&mut self, bytes: &[u8]) {
        self.number(bytes.len() as u64);
        self.0.extend(bytes);
    }

    fn digest(&mut self, digest: &Digest) {
        self.0.extend(digest.as_bytes());
    }

    fn list<T>(&mut self, items: &[T], each: impl Fn(&mut Self, &T)) {
        self.number(items.len() as u64);
        items.iter().for_each(|item| each(self, item));
    }

    fn stamp(&mut self, Stamp { bytes, inode, modified, changed }: &Stamp) {
        let times = [modified.0, modified.1, changed.0, changed.1].map(i64::cast_unsigned);
        [*bytes, *inode].into_iter().chain(times).for_each(|number| self.number(number));
    }

    fn record(&mut self, record: &Record) {
        let Record { key, outputs, logs, messages, seconds, members: _, sources: _, retention: _ } = record;
        self.digest(key);
        for artifacts in [outputs, logs] {
            self.list(artifacts, |out, artifact| {
                out.bytes(artifact.name.as_bytes());
                out.digest(&artifact.sha256);
                out.number(artifact.bytes);
            });
        }
        self.list(messages, |out, message| {
            out.number(message.is_warning.into());
            out.bytes(message.text.as_bytes());
        });
        self.number(seconds.to_bits());
    }
}

/// Reads what [`Encoder`] wrote. Each method gives `None` if the data ends early.
struct Decoder<'a>(&'a [u8]);

type Entries = (HashMap<Box<[u8]>, Entry<Digest>>, HashMap<Digest, Entry<Arc<Record>>>);

impl<'a> Decoder<'a> {
    fn entries(&mut self) -> Option<Entries> {
        let digests =
            self.list(|from| Some((from.bytes()?.into(), Entry::new(from.stamp()?, from.digest()?, false))))?;
        let records = self.list(|from| {
            let (stamp, record) = (from.stamp()?, from.record()?);
            Some((record.key, Entry::new(stamp, Arc::new(record), false)))
        })?;
        Some((digests.into_iter().collect(), records.into_iter().collect()))
    }

    fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.0.split_off(..N)?.try_into().ok()
    }

    fn number(&mut self) -> Option<u64> {
        self.array().map(u64::from_le_bytes)
    }

    fn bytes(&mut self) -> Option<&'a [u8]> {
        let length = usize::try_from(self.number()?).ok()?;
        self.0.split_off(..length)
    }

    fn text(&mut self) -> Option<String> {
        str::from_utf8(self.bytes()?).ok().map(str::to_owned)
    }

    fn digest(&mut self) -> Option<Digest> {
        self.array().map(Digest::from_bytes)
    }

    fn list<T>(&mut self, each: impl Fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        let count = usize::try_from(self.number()?).ok().filter(|&count| count <= self.0.len() / 8)?;
        let mut items = Vec::with_capacity(count);
        for _ in 0..count {
            items.push(each(self)?);
        }
        Some(items)
    }

    fn stamp(&mut self) -> Option<Stamp> {
        let (bytes, inode) = (self.number()?, self.number()?);
        let mut time = || Some((self.number()?.cast_signed(), self.number()?.cast_signed()));
        Some(Stamp { bytes, inode, modified: time()?, changed: time()? })
    }

    fn record(&mut self) -> Option<Record> {
        let artifact =
            |from: &mut Self| Some(Artifact { name: from.text()?, sha256: from.digest()?, bytes: from.number()? });
        let (key, outputs, logs) = (self.digest()?, self.list(artifact)?, self.list(artifact)?);
        let messages = self.list(|from| Some(Message { is_warning: from.number()? != 0, text: from.text()? }))?;
        Some(Record { logs, messages, seconds: f64::from_bits(self.number()?), ..Record::new(key, outputs) })
    }
}
