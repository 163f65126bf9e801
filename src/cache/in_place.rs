//! Results that describe an array in an input file, and hold no copy of it.
//!
//! A description names the file by its digest, so the file's content is in the key of every job that takes the result,
//! and the file may move. Its path is looked up when the numbers are needed, and its content is checked before and
//! after they are read.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use anyhow::{Result, anyhow, bail};

use super::{Cache, Section, Stamp};
use crate::digest::Digest;
use crate::table::array::ArrayTable;

/// The large files that this process has hashed, by their digests.
#[derive(Default)]
pub(super) struct HashedFiles(Mutex<HashMap<Digest, PathBuf>>);

/// The files of an opened array, as they were when their content was checked.
pub struct OpenedFiles(Vec<(PathBuf, Digest, Stamp)>);

impl Cache {
    /// Hashes an input file, and notes its path under the digest so that it can be found again.
    pub(super) fn add_source(&self, path: &Path) -> Result<Digest> {
        let (digest, _) = self.digest_of(path)?;
        self.note_place(&digest, &fs::canonicalize(path)?);
        Ok(digest)
    }

    /// The array that an object describes, or `None` if the object is anything else. When the numbers have been read,
    /// pass the second item to [`Self::require_unchanged`].
    pub fn open_array(&self, digest: &Digest) -> Result<Option<(ArrayTable, OpenedFiles)>> {
        let mut start = [0; ArrayTable::MAGIC.len()];
        let read = File::open(self.path(Section::Objects, digest)).and_then(|mut file| file.read_exact(&mut start));
        if read.is_err() || start != *ArrayTable::MAGIC {
            return Ok(None);
        }
        let (mut table, sources) = ArrayTable::decode(&self.load_bytes(digest)?)?;
        let mut opened = Vec::new();
        for (array, source) in table.channels.arrays_mut().zip(sources) {
            let (path, stamp) = self.open_source(&source)?;
            array.file = path.clone();
            opened.push((path, source, stamp));
        }
        Ok(Some((table, OpenedFiles(opened))))
    }

    /// Fails if a file has changed since it was opened, since what was read from it is then not what the key says.
    pub fn require_unchanged(&self, opened: &OpenedFiles) -> Result<()> {
        for (path, digest, stamp) in &opened.0 {
            if self.stamp_if_holds(path, digest) != Some(*stamp) {
                return Err(changed(path));
            }
        }
        Ok(())
    }

    /// Whether a file with this content can be found. A record that describes one is of no use otherwise.
    pub(super) fn has_source(&self, digest: &Digest) -> bool {
        if let Some(path) = self.seen(digest) {
            // A worker on a cluster makes no plan, and finds the file by this note.
            self.note_place(digest, &path);
            return true;
        }
        self.open_source(digest).is_ok()
    }

    /// Remembers where a file with this content is.
    pub(super) fn remember_path(&self, digest: Digest, path: &Path) {
        self.seen.0.lock().unwrap_or_else(PoisonError::into_inner).insert(digest, path.to_owned());
    }

    fn seen(&self, digest: &Digest) -> Option<PathBuf> {
        self.seen.0.lock().unwrap_or_else(PoisonError::into_inner).get(digest).cloned()
    }

    fn open_source(&self, digest: &Digest) -> Result<(PathBuf, Stamp)> {
        let object = Some(self.path(Section::Objects, digest)).filter(|path| path.exists());
        let places = [self.seen(digest), object.clone(), self.noted_place(digest)];
        for path in places.iter().flatten() {
            if let Some(stamp) = self.stamp_if_holds(path, digest) {
                return Ok((path.clone(), stamp));
            }
        }
        match places.iter().flatten().next() {
            Some(path) if object.is_none() => Err(changed(path)),
            _ => bail!(self.damaged(digest)),
        }
    }

    fn stamp_if_holds(&self, path: &Path, digest: &Digest) -> Option<Stamp> {
        self.digest_of(path).ok().filter(|(found, _)| found == digest).map(|(_, stamp)| stamp)
    }

    fn noted_place(&self, digest: &Digest) -> Option<PathBuf> {
        fs::read_to_string(self.path(Section::Stamps, &note_name(digest))).ok().map(PathBuf::from)
    }

    fn note_place(&self, digest: &Digest, path: &Path) {
        if let Some(text) = path.to_str().filter(|_| self.noted_place(digest).as_deref() != Some(path)) {
            // Without the note, a worker finds no record and reads the file again.
            let _ = self.write(Section::Stamps, &note_name(digest), text.as_bytes());
        }
    }
}

fn note_name(digest: &Digest) -> Digest {
    Digest::of_json(&("place", digest))
}

fn changed(path: &Path) -> anyhow::Error {
    anyhow!("`{}` changed during the run; run again to use its present content", path.display())
}
