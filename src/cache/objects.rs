//! Objects: immutable files named by the digest of their content. Every read checks the content against the name.

use std::fs::{self, File, Metadata};
use std::io::{self, BufReader, BufWriter, Read, Write};
use std::path::{Path, PathBuf};
use std::{error, fmt};

use anyhow::{Context, Result};

use super::{Artifact, Cache, Section};
use crate::digest::{Digest, Hashing};
use crate::platform;
use crate::table::Table;

const BUFFER_BYTES: usize = 1 << 16;

/// The error for an object that is gone or altered. Whatever made it has to run again.
#[derive(Clone, Copy, Debug)]
pub struct Damaged(Digest);

impl fmt::Display for Damaged {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "the cached file {:.12} is damaged or missing", self.0)
    }
}

impl error::Error for Damaged {}

impl Cache {
    /// Stores what `write` writes.
    pub fn store(&self, name: &str, write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<Artifact> {
        let scratch = self.scratch()?;
        let stored = (|| {
            let file = self.destination().create(&scratch).with_context(|| self.unwritable())?;
            let mut out = Hashing::new(BufWriter::new(file));
            write(&mut out)?;
            out.flush().with_context(|| self.unwritable())?;
            let (sha256, bytes) = out.finish();
            self.admit(&scratch, &sha256).with_context(|| self.unwritable())?;
            Ok(Artifact { name: name.to_owned(), sha256, bytes })
        })();
        stored.inspect_err(|_| drop(fs::remove_file(&scratch)))
    }

    pub fn store_bytes(&self, name: &str, bytes: &[u8]) -> Result<Artifact> {
        self.store(name, |out| out.write_all(bytes).with_context(|| self.unwritable()))
    }

    pub fn store_table(&self, name: &str, table: &Table) -> Result<Artifact> {
        self.store(name, |out| table.encode(out).with_context(|| self.unwritable()))
    }

    /// Moves a file into the cache from a path that [`Self::scratch`] gave.
    pub fn store_file(&self, name: &str, path: &Path) -> Result<Artifact> {
        let mut intake = self.intake(path.parent().context("a scratch file is in a folder")?);
        let (artifact, _) = intake.add(name, path.file_name().unwrap_or_default().as_ref())?;
        intake.finish().map(|()| artifact)
    }

    /// Begins to move files into the cache from a folder that [`Self::scratch`] gave.
    pub fn intake<'a>(&'a self, folder: &'a Path) -> Intake<'a> {
        Intake { cache: self, folder, own: Vec::new() }
    }

    fn admit(&self, scratch: &Path, sha256: &Digest) -> io::Result<()> {
        // An intact copy is not replaced, since every record that shares the object would hash a newer file again.
        if self.is_sound(sha256) {
            fs::remove_file(scratch)
        } else {
            self.move_into_place(scratch, Section::Objects, sha256)
        }
    }

    /// Describes an object that is there already.
    pub fn stored(&self, name: &str, sha256: Digest) -> Result<Artifact> {
        Ok(Artifact { name: name.to_owned(), sha256, bytes: fs::metadata(self.path(Section::Objects, &sha256))?.len() })
    }

    pub(super) fn is_sound(&self, digest: &Digest) -> bool {
        Digest::of_file(&self.path(Section::Objects, digest)).is_ok_and(|found| found == *digest)
    }

    pub fn load_table(&self, digest: &Digest) -> Result<Table> {
        let Some((array, opened)) = self.open_array(digest)? else {
            return self.read(digest, |source, bytes| Table::decode(source, bytes));
        };
        let table = array.load(0..usize::MAX, usize::MAX);
        self.require_unchanged(&opened).and(table)
    }

    pub fn load_bytes(&self, digest: &Digest) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.copy(digest, &mut bytes)?;
        Ok(bytes)
    }

    /// Writes an object to `out`. After an error, what was written must not be used.
    pub fn copy(&self, digest: &Digest, out: &mut dyn Write) -> Result<()> {
        self.read(digest, |source, _| io::copy(source, out).map(drop))
    }

    /// Fills an empty file with an object. A large one shares the object's blocks where the file system can do that.
    pub fn copy_to_file(&self, digest: &Digest, out: &mut File) -> Result<()> {
        let mut file = File::open(self.path(Section::Objects, digest)).map_err(|_| self.damaged(digest))?;
        let bytes = file.metadata()?.len();
        if bytes <= BUFFER_BYTES as u64 {
            return self.read_open(digest, file, bytes, |source, _| io::copy(source, out).map(drop));
        }
        platform::clone_or_copy(&mut file, out)?;
        self.checked_path(digest).map(drop)
    }

    /// Checks an object's digest and returns its path, for a reader that needs a file and will not change it.
    pub fn checked_path(&self, digest: &Digest) -> Result<PathBuf> {
        if self.is_sound(digest) { Ok(self.path(Section::Objects, digest)) } else { Err(self.damaged(digest).into()) }
    }

    /// The error for a damaged object. From now on, every lookup hashes the objects that it returns.
    pub(super) fn damaged(&self, digest: &Digest) -> Damaged {
        self.distrust();
        Damaged(*digest)
    }

    fn read<T>(&self, digest: &Digest, take: impl FnOnce(&mut dyn Read, u64) -> io::Result<T>) -> Result<T> {
        let file = File::open(self.path(Section::Objects, digest)).map_err(|_| self.damaged(digest))?;
        let bytes = file.metadata()?.len();
        self.read_open(digest, file, bytes, take)
    }

    fn read_open<T>(
        &self,
        digest: &Digest,
        file: File,
        bytes: u64,
        take: impl FnOnce(&mut dyn Read, u64) -> io::Result<T>,
    ) -> Result<T> {
        let mut source = BufReader::with_capacity(BUFFER_BYTES.min(bytes as usize + 1), Hashing::new(file));
        let taken = take(&mut source, bytes);
        match source.into_inner().drain() {
            Ok((found, _)) if found == *digest => Ok(taken?),
            _ => Err(self.damaged(digest).into()),
        }
    }
}

/// Takes the files that a job wrote into the cache.
///
/// A file is moved only if it really lies in the job's folder and has no other name. Any other may be the user's, or
/// could still change, and is copied. Nothing is moved before [`Self::finish`], since one file may link to another.
pub struct Intake<'a> {
    cache: &'a Cache,
    folder: &'a Path,
    /// The files to move.
    own: Vec<(PathBuf, Metadata, Digest)>,
}

impl Intake<'_> {
    /// Takes the file at a path inside the folder. The second item is whether it is executable.
    pub fn add(&mut self, name: &str, inner: &Path) -> Result<(Artifact, bool)> {
        let path = self.folder.join(inner);
        let metadata = fs::symlink_metadata(&path)?;
        let is_real_folder = |above: &Path| {
            let above: PathBuf = self.folder.join(above).components().collect();
            fs::symlink_metadata(above).is_ok_and(|metadata| metadata.is_dir())
        };
        let is_own = metadata.is_file()
            && platform::has_one_name(&path, &metadata)
            && inner.ancestors().skip(1).all(is_real_folder);
        if !is_own {
            let mut file = File::open(&path)?;
            let is_executable = platform::is_executable(&file.metadata()?);
            let copy =
                |out: &mut dyn Write| io::copy(&mut file, out).map(drop).with_context(|| self.cache.unwritable());
            return Ok((self.cache.store(name, copy)?, is_executable));
        }
        platform::unlock(&path, &metadata);
        let (sha256, bytes) = Hashing::new(File::open(&path)?).drain()?;
        let is_executable = platform::is_executable(&metadata);
        self.own.push((path, metadata, sha256));
        Ok((Artifact { name: name.to_owned(), sha256, bytes }, is_executable))
    }

    pub fn finish(self) -> Result<()> {
        let Self { cache, folder, own } = self;
        let access = cache.workspace()?.access;
        for (path, metadata, sha256) in own {
            if cache.is_sound(&sha256) {
                // Another path may have led to the same file, which is then gone.
                let _ = fs::remove_file(&path);
                continue;
            }
            access.give(&path, &metadata);
            let rename = || cache.move_into_place(&path, Section::Objects, &sha256);
            let moved = rename().or_else(|_| {
                platform::unlock_tree(folder);
                rename()
            });
            if moved.is_err() {
                let copy = |out: &mut dyn Write| {
                    io::copy(&mut File::open(&path)?, out).map(drop).with_context(|| cache.unwritable())
                };
                cache.store("", copy)?;
            }
        }
        Ok(())
    }
}
