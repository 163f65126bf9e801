//! Folders, as lists of their files. The digest of a folder is that of its listing, and each file is an object of its
//! own, so equal files are stored once.

use std::ffi::OsString;
use std::path::{Component, Path, PathBuf};
use std::{fs, io};

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::{Artifact, Cache};
use crate::digest::Digest;

const FORMAT_VERSION: u32 = 1;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Listing {
    format: u32,
    /// The files at any depth, sorted by their paths.
    pub files: Vec<Member>,
    pub empty_folders: Vec<InnerPath>,
}

/// A file in a folder.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Member {
    pub path: InnerPath,
    pub sha256: Digest,
    pub bytes: u64,
    pub is_executable: bool,
}

/// A relative path that cannot lead out of its folder, even if it was read from someone else's cache.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(into = "Spelling", try_from = "Spelling")]
pub struct InnerPath(PathBuf);

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Spelling {
    /// The parts are joined by `/` on every system.
    Unicode(String),
    Other(OsString),
}

impl InnerPath {
    pub fn new(path: PathBuf) -> Result<Self, String> {
        match path.components().all(|part| matches!(part, Component::Normal(_))) && path != Path::new("") {
            true => Ok(Self(path)),
            false => Err(format!("`{}` is not a path inside a folder", path.display())),
        }
    }

    pub fn as_path(&self) -> &Path {
        &self.0
    }

    /// The path with `/` between its parts.
    pub fn to_text(&self) -> String {
        self.0.iter().map(|part| part.to_string_lossy()).collect::<Vec<_>>().join("/")
    }
}

impl From<InnerPath> for Spelling {
    fn from(path: InnerPath) -> Self {
        if path.0.to_str().is_some() { Self::Unicode(path.to_text()) } else { Self::Other(path.0.into()) }
    }
}

impl TryFrom<Spelling> for InnerPath {
    type Error = String;

    fn try_from(spelling: Spelling) -> Result<Self, String> {
        Self::new(match spelling {
            Spelling::Unicode(text) => text.into(),
            Spelling::Other(name) => name.into(),
        })
    }
}

impl Listing {
    pub fn new(files: Vec<Member>, empty_folders: Vec<InnerPath>) -> Self {
        Self { format: FORMAT_VERSION, files, empty_folders }
    }

    pub fn digest(&self) -> Digest {
        Digest::of_json(self)
    }

    /// Makes the folder `root` and those in it, and has `place` make each file at the path that it is given.
    pub fn lay_out(&self, root: &Path, mut place: impl FnMut(&Member, &Path) -> Result<()>) -> Result<()> {
        let parents = self.files.iter().filter_map(|member| member.path.0.parent());
        let mut folders: Vec<&Path> = parents.chain(self.empty_folders.iter().map(InnerPath::as_path)).collect();
        folders.dedup();
        fs::create_dir_all(root)?;
        folders.into_iter().try_for_each(|folder| fs::create_dir_all(root.join(folder)))?;
        self.files.iter().try_for_each(|member| place(member, &root.join(&member.path.0)))
    }
}

impl Cache {
    pub fn load_listing(&self, digest: &Digest) -> Result<Listing> {
        let listing: Listing =
            serde_json::from_slice(&self.load_bytes(digest)?).context("cannot read the listing of a cached folder")?;
        ensure!(listing.format == FORMAT_VERSION, "a cached folder was stored by a later version of spikerun");
        Ok(listing)
    }

    /// The files of a stored folder, each named by the folder's name, a `/` and its path inside.
    pub fn unfold(&self, folder: &Artifact) -> Result<Vec<Artifact>> {
        let named = |member: Member| Artifact {
            name: format!("{}/{}", folder.name, member.path.to_text()),
            sha256: member.sha256,
            bytes: member.bytes,
        };
        Ok(self.load_listing(&folder.sha256)?.files.into_iter().map(named).collect())
    }
}

/// What a folder on disk holds. Links are followed.
#[derive(Default)]
pub struct Tree {
    pub files: Vec<InnerPath>,
    pub empty_folders: Vec<InnerPath>,
    /// What is neither a file nor a folder, and links that lead nowhere or back to a folder around them.
    pub unusable: Vec<InnerPath>,
}

impl Tree {
    /// `takes` is given each inner path and whether it is a folder. A folder that it refuses is not entered.
    pub fn walk(root: &Path, takes: &dyn Fn(&Path, bool) -> bool) -> io::Result<Self> {
        let mut tree = Self::default();
        tree.enter(root, Path::new(""), &mut vec![fs::canonicalize(root)?], takes)?;
        Ok(tree)
    }

    /// `around` holds the real paths of the folders that have been entered, from the root to this one.
    fn enter(
        &mut self,
        root: &Path,
        folder: &Path,
        around: &mut Vec<PathBuf>,
        takes: &dyn Fn(&Path, bool) -> bool,
    ) -> io::Result<()> {
        let entries = fs::read_dir(root.join(folder)).and_then(Iterator::collect::<io::Result<Vec<_>>>);
        let mut entries = entries.map_err(|error| error_at_path(folder, error))?;
        entries.sort_by_cached_key(fs::DirEntry::file_name);
        for entry in entries {
            let (inner, mut kind) = (folder.join(entry.file_name()), entry.file_type()?);
            if kind.is_symlink() {
                kind = fs::metadata(entry.path()).map_or(kind, |target| target.file_type());
            }
            if !takes(&inner, kind.is_dir()) {
                continue;
            }
            if kind.is_file() {
                self.files.push(InnerPath(inner));
                continue;
            }
            let real = fs::canonicalize(entry.path()).ok();
            let Some(real) = real.filter(|real| kind.is_dir() && !around.iter().any(|outer| outer.starts_with(real)))
            else {
                self.unusable.push(InnerPath(inner));
                continue;
            };
            let before = self.files.len() + self.empty_folders.len();
            around.push(real);
            self.enter(root, &inner, around, takes)?;
            around.pop();
            if self.files.len() + self.empty_folders.len() == before {
                self.empty_folders.push(InnerPath(inner));
            }
        }
        Ok(())
    }
}

/// Puts a path inside a folder before an error's text.
pub fn error_at_path(inner: &Path, error: io::Error) -> io::Error {
    if inner == Path::new("") { error } else { io::Error::new(error.kind(), format!("{}: {error}", inner.display())) }
}
