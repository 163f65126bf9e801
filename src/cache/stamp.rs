//! The digests of files outside the cache, remembered so that an unchanged file is read once.
//!
//! A digest is remembered only if any later write must change the file's stamp.

use std::fs::{self, File, Metadata};
use std::io::{self, Read};
use std::path::Path;
use std::time::{SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Serialize};

use super::{Cache, Section};
use crate::digest::{Digest, Hashing};
use crate::platform::{self, Timekeeping};

/// Up to this size, hashing a file is as quick as reading a file that holds its digest.
const SMALL_BYTES: u64 = 1 << 16;
/// Some file systems keep times as coarsely as two seconds, so a younger file could change again and keep its stamp.
const COARSE_SETTLING_S: f64 = 3.0;
const EXACT_SETTLING_S: f64 = 0.1;
/// A write sets the file's times when it begins. It is assumed to go on at this rate or faster.
const WRITTEN_BYTES_PER_S: f64 = 50e6;
/// Part of the checksum of a remembered digest. Those of the first version were taken without flushing the file.
const FORMAT_VERSION: u32 = 2;

/// A file's size, inode and times. While they stay the same, its content is taken to be unchanged.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stamp {
    pub bytes: u64,
    pub(super) inode: u64,
    pub(super) modified: (i64, i64),
    pub(super) changed: (i64, i64),
}

impl Stamp {
    pub fn of(path: &Path, metadata: &Metadata) -> Self {
        let platform::FileTimes { inode, modified, changed } = platform::file_times(path, metadata);
        Self { bytes: metadata.len(), inode, modified, changed }
    }

    /// Whether the file has not been written since it had the stamp `earlier`. Its owner or permissions may have
    /// changed.
    pub fn shows_no_write_since(&self, earlier: &Self) -> bool {
        Self { changed: earlier.changed, ..*self } == *earlier
    }

    /// Whether the file is old enough for a further write to change its stamp.
    pub(super) fn is_settled(&self, timekeeping: Timekeeping) -> bool {
        let settling_s = match timekeeping {
            Timekeeping::Unreliable => return false,
            Timekeeping::Exact if self.changed.1 != 0 => {
                COARSE_SETTLING_S.min(EXACT_SETTLING_S + self.bytes as f64 / WRITTEN_BYTES_PER_S)
            }
            Timekeeping::Exact | Timekeeping::Coarse => COARSE_SETTLING_S,
        };
        let now_s = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs_f64();
        now_s - (self.changed.0 as f64 + self.changed.1 as f64 * 1e-9) >= settling_s
    }
}

impl Cache {
    /// The digest of a file, and the stamp that it had when the reading began.
    pub fn digest_of(&self, path: &Path) -> io::Result<(Digest, Stamp)> {
        let metadata = fs::metadata(path)?;
        Ok((self.digest_with(path, &metadata)?, Stamp::of(path, &metadata)))
    }

    /// The digest of a file whose metadata has just been asked for.
    pub fn digest_with(&self, path: &Path, metadata: &Metadata) -> io::Result<Digest> {
        if !metadata.is_file() {
            return Err(io::Error::other("it is not a regular file"));
        }
        let stamp = Stamp::of(path, metadata);
        let digest = match self.index.digest(path, &stamp) {
            Some(digest) => digest,
            None if stamp.bytes <= SMALL_BYTES => self.hash_small(path, stamp)?,
            None => self.hash_large(path, stamp)?,
        };
        if stamp.bytes > SMALL_BYTES {
            self.remember_path(digest, &fs::canonicalize(path)?);
        }
        Ok(digest)
    }

    /// The digest of a file, if it is known without reading the file.
    pub fn remembered_digest(&self, path: &Path, stamp: &Stamp) -> Option<Digest> {
        self.index.digest(path, stamp).or_else(|| self.stored_digest(path, stamp))
    }

    fn hash_small(&self, path: &Path, stamp: Stamp) -> io::Result<Digest> {
        let file = File::open(path)?;
        // A file server's client may show a stamp that is a minute old, and opening the file asks the server anew.
        let is_dependable = self.index.is_in_use()
            && stamp.is_settled(Timekeeping::Exact)
            && platform::timekeeping(&file) == Timekeeping::Exact
            && platform::write_back(&file).is_ok();
        // Unlike `fs::read`, this does not ask for the size again.
        let mut content = Vec::with_capacity(stamp.bytes as usize + 1);
        (&file).take(u64::MAX).read_to_end(&mut content)?;
        let digest = Digest::of(content);
        if is_dependable && Stamp::of(path, &file.metadata()?) == stamp {
            self.index.remember_digest(path, stamp, digest);
        }
        Ok(digest)
    }

    fn hash_large(&self, path: &Path, stamp: Stamp) -> io::Result<Digest> {
        let file = File::open(path)?;
        let is_current = || file.metadata().is_ok_and(|metadata| Stamp::of(path, &metadata) == stamp);
        if let Some(digest) = self.stored_digest(path, &stamp).filter(|_| is_current()) {
            return Ok(digest);
        }
        let is_dependable = stamp.is_settled(platform::timekeeping(&file)) && platform::write_back(&file).is_ok();
        let (digest, _) = Hashing::new(&file).drain()?;
        if is_dependable && is_current() {
            // Failing to remember costs only time.
            let _ = self.write(Section::Stamps, &entry_name(path)?, &serde_json::to_vec(&entry(digest, stamp))?);
            if platform::timekeeping(&file) == Timekeeping::Exact {
                self.index.remember_digest(path, stamp, digest);
            }
        }
        Ok(digest)
    }

    fn stored_digest(&self, path: &Path, stamp: &Stamp) -> Option<Digest> {
        let text = fs::read(self.path(Section::Stamps, &entry_name(path).ok()?)).ok()?;
        let found: (Digest, Stamp, Digest) = serde_json::from_slice(&text).ok()?;
        (found == entry(found.0, *stamp)).then_some(found.0)
    }
}

fn entry_name(path: &Path) -> io::Result<Digest> {
    Ok(Digest::of(fs::canonicalize(path)?.as_os_str().as_encoded_bytes()))
}

/// A remembered digest as it is stored. The last item is a checksum, since a damaged digest would give a wrong cache
/// key.
fn entry(digest: Digest, stamp: Stamp) -> (Digest, Stamp, Digest) {
    (digest, stamp, Digest::of_json(&(FORMAT_VERSION, digest, stamp)))
}
