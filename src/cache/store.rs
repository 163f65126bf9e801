//! The cache's folders, and making files in them that everyone who shares the cache can use.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use crate::digest::Digest;
use crate::platform::Access;

/// The folders of the cache whose entries are named by a digest.
#[derive(Clone, Copy, PartialEq)]
pub enum Section {
    /// Results, logs and downloads, by the digest of their content.
    Objects,
    /// A [`super::Record`] for each key.
    Records,
    /// The digests of large files outside the cache, by the digest of their path.
    Stamps,
    /// The keys that an experiment's jobs had in its last run, by the digest of its path.
    Histories,
    /// What an experiment's last run read, in one file, by the digest of its path.
    Indexes,
    /// A folder with the logs of a job's last attempt, if that gave no result, by the job's key.
    Attempts,
    /// A folder for each software environment, by the digest of what it is made from.
    Environments,
}

impl Section {
    pub(super) fn folder(self) -> &'static str {
        match self {
            Self::Objects => "objects",
            Self::Records => "records",
            Self::Stamps => "stamps",
            Self::Histories => "histories",
            Self::Indexes => "indexes",
            Self::Attempts => "attempts",
            Self::Environments => "environments",
        }
    }
}

#[derive(Clone)]
pub struct Store {
    pub root: PathBuf,
    /// The access of the cache's folder. It is absent if this process's new files have that access anyway.
    pub access: Option<Access>,
}

impl Store {
    pub fn path(&self, section: Section, name: &Digest) -> PathBuf {
        let name = name.to_string();
        let mut path = PathBuf::with_capacity(self.root.as_os_str().len() + 96);
        path.extend([&*self.root, section.folder().as_ref(), name[..2].as_ref(), name.as_ref()]);
        path
    }

    /// Creates or empties a file.
    pub fn create(&self, path: &Path) -> io::Result<File> {
        File::create(path).inspect(|_| self.share(path))
    }

    /// Creates a folder and any that are missing above it, unless it exists.
    pub fn create_folder(&self, path: &Path) -> io::Result<()> {
        match (fs::create_dir(path), path.parent()) {
            (Ok(()), _) => {
                self.share(path);
                Ok(())
            }
            (Err(error), _) if error.kind() == ErrorKind::AlreadyExists && path.is_dir() => Ok(()),
            (Err(error), Some(parent)) if error.kind() == ErrorKind::NotFound && !parent.exists() => {
                self.create_folder(parent).and_then(|()| self.create_folder(path))
            }
            (Err(error), _) if error.kind() == ErrorKind::NotFound => fs::create_dir_all(path),
            (Err(error), _) => Err(error),
        }
    }

    /// Renames a file or folder into place, and makes the folder there if need be.
    pub fn move_in(&self, from: &Path, to: &Path) -> io::Result<()> {
        fs::rename(from, to).or_else(|_| {
            self.create_folder(to.parent().expect("a place in the cache is in a folder"))?;
            fs::rename(from, to)
        })
    }

    fn share(&self, path: &Path) {
        if let Some(access) = self.access
            && let Ok(metadata) = fs::symlink_metadata(path)
        {
            access.give(path, &metadata);
        }
    }
}
