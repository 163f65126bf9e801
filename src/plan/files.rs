//! Hashing the files and folders that jobs read.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{error, fmt, fs, io};

use anyhow::Result;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::environments;
use super::selection::Selection;
use crate::cache::{Cache, InnerPath, Listing, Member, Section, Stamp, Tree, error_at_path};
use crate::digest::Digest;
use crate::experiment::{Experiment, Mistakes, NamedFile, Origin, Usage, environment_of};
use crate::id::{ById, FileId};
use crate::kind::extension;
use crate::platform;
use crate::text;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct InputFile {
    /// The path as the experiment gives it. For a URL it is the given `name`, or else the URL without its secrets.
    pub name: String,
    /// The absolute path. For a URL, it is valid only once the file has been fetched.
    pub path: PathBuf,
    /// For a folder, this is the digest of its listing.
    pub sha256: Digest,
    pub usage: Usage,
    pub content: Content,
}

/// What a job can see at a file's path, beyond the bytes that `sha256` covers.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Content {
    File {
        is_executable: bool,
    },
    Folder(Listing),
    /// A file whose reader also opens others beside it. The listing has them all, by their paths below its folder.
    WithCompanions(Listing),
    /// A program in a virtual or conda environment, with the digest of the list of what is installed there.
    Interpreter(Digest),
}

/// The error for a file that is no longer as the plan saw it. Trying the job again cannot help.
#[derive(Debug)]
pub struct Changed(String);

impl Changed {
    pub fn followed_by(self, details: &str) -> Self {
        Self(self.0 + details)
    }
}

impl fmt::Display for Changed {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl error::Error for Changed {}

impl InputFile {
    /// The last part of the file's name, unless that is `.` or `..`.
    pub fn base_name(&self) -> Option<&str> {
        Path::new(&self.name).file_name()?.to_str()
    }

    /// The text that accompanies the file's digest in a cache key. It covers all else that the job can see of the file:
    /// its name or extension, its type, and its permission to execute.
    pub fn description(&self) -> String {
        let form = match &self.content {
            Content::File { is_executable: true } if self.usage != Usage::Read => "executable file".to_owned(),
            Content::File { .. } => "file".to_owned(),
            Content::Folder(_) => "folder".to_owned(),
            Content::WithCompanions(listing) => format!("file with the companions {}", listing.digest()),
            Content::Interpreter(installed) => format!("program with the packages {installed}"),
        };
        let name = self.base_name().unwrap_or_default();
        match (self.usage, &self.content) {
            (Usage::Read, Content::Folder(_)) => form,
            (Usage::Read, _) => format!("{} ({form})", extension(&self.name)),
            (Usage::Copy, _) => format!("{name} ({form})"),
            (Usage::Link | Usage::Program, _) => format!("{name} ({form}, in place)"),
        }
    }

    /// The folder that a listing's paths start from, and the listing, if the job sees more than one file.
    pub fn listing(&self) -> Option<(&Path, &Listing)> {
        match &self.content {
            Content::Folder(listing) => Some((&self.path, listing)),
            Content::WithCompanions(listing) => Some((self.path.parent()?, listing)),
            Content::File { .. } | Content::Interpreter(_) => None,
        }
    }

    /// The path and the digest of each file that the job sees.
    fn members(&self) -> Vec<(PathBuf, Digest)> {
        let Some((root, listing)) = self.listing() else { return vec![(self.path.clone(), self.sha256)] };
        listing.files.iter().map(|member| (root.join(member.path.as_path()), member.sha256)).collect()
    }

    /// The current stamp of each file that the job sees, to pass to [`Self::is_unchanged`] once the job has read them.
    pub fn stamps(&self) -> Result<Vec<Stamp>> {
        let stamp = |(path, _): (PathBuf, _)| fs::metadata(&path).map(|metadata| Stamp::of(&path, &metadata));
        Ok(self.members().into_iter().map(stamp).collect::<io::Result<_>>().map_err(|_| self.changed())?)
    }

    /// Whether the content is what the plan hashed, and nothing has written to the files since they had the stamps
    /// `before`.
    pub fn is_unchanged(&self, before: &[Stamp], cache: &Cache) -> bool {
        self.members().iter().zip(before).all(|((path, planned), before)| {
            cache.digest_of(path).is_ok_and(|(digest, stamp)| digest == *planned && stamp.shows_no_write_since(before))
        })
    }

    pub fn changed(&self) -> Changed {
        Changed(format!("`{}` changed during the run; run again to use its present content", self.name))
    }

    /// The error for a change while a job had the file in use.
    pub fn changed_in_use(&self) -> Changed {
        if self.usage != Usage::Link {
            return self.changed();
        }
        let advice = "Check it before you run again, and without `link = true` the command gets a copy";
        Changed(format!("`{}` changed during the run. The command may have changed the original. {advice}", self.name))
    }
}

/// Hashes every file of the experiment. A file that cannot be read is reported, and left out.
pub(super) fn hash_all(
    experiment: &Experiment,
    cache: &Cache,
    mistakes: &mut Mistakes,
) -> ById<FileId, Arc<InputFile>> {
    let hashed: Vec<io::Result<InputFile>> =
        experiment.files.raw.par_iter().map(|file| identify(file, experiment, cache)).collect();
    let keep = |(file, hashed): (&NamedFile, io::Result<InputFile>)| {
        hashed
            .map(Arc::new)
            .map_err(|error| mistakes.add(&file.place, format!("cannot read `{}`: {error}", file.name)))
            .ok()
    };
    experiment.files.iter().zip(hashed).filter_map(keep).collect()
}

/// Whether a local file's digest or description now differs from `planned`.
pub(super) fn has_changed(file: &NamedFile, planned: &InputFile, experiment: &Experiment, cache: &Cache) -> bool {
    let is_same = |now: InputFile| now.sha256 == planned.sha256 && now.description() == planned.description();
    matches!(file.origin, Origin::Local(_)) && !identify(file, experiment, cache).is_ok_and(is_same)
}

fn identify(file: &NamedFile, experiment: &Experiment, cache: &Cache) -> io::Result<InputFile> {
    let path = match &file.origin {
        Origin::Local(path) => path,
        Origin::Remote(sha256) => {
            let name = file.given_name.clone().unwrap_or_else(|| text::url::without_secrets(&file.name).into_owned());
            let (path, content) = (cache.path(Section::Objects, sha256), Content::File { is_executable: false });
            return Ok(InputFile { name, path, sha256: *sha256, usage: file.usage, content });
        }
    };
    let metadata = fs::metadata(path)?;
    let (sha256, content) = if metadata.is_dir() && file.usage != Usage::Program {
        let only = if file.usage == Usage::Read { (experiment.registry.opened_within)(path) } else { &["*"] };
        let listing = list(path, Selection::new(path, only, &file.ignore, &experiment.folder).walk()?, cache)?;
        (listing.digest(), Content::Folder(listing))
    } else {
        let plain = Content::File { is_executable: platform::is_executable(&metadata) };
        let content = match file.usage {
            Usage::Read => with_companions(path, (experiment.registry.opened_beside)(path), cache)?,
            Usage::Program => {
                let installed = |prefix| environments::installed(prefix, &experiment.folder, cache);
                environment_of(path).map(installed).transpose()?.map(Content::Interpreter)
            }
            Usage::Copy | Usage::Link => None,
        };
        (cache.digest_with(path, &metadata)?, content.unwrap_or(plain))
    };
    Ok(InputFile { name: file.name.clone(), path: path.clone(), sha256, usage: file.usage, content })
}

fn with_companions(file: &Path, companions: Vec<String>, cache: &Cache) -> io::Result<Option<Content>> {
    let (Some(folder), Some(name), false) = (file.parent(), file.file_name(), companions.is_empty()) else {
        return Ok(None);
    };
    let paths = companions.into_iter().map(PathBuf::from).chain([name.into()]);
    let mut files: Vec<InnerPath> = paths.map(InnerPath::new).collect::<Result<_, _>>().map_err(io::Error::other)?;
    files.sort();
    files.dedup();
    Ok(Some(Content::WithCompanions(list(folder, Tree { files, ..Tree::default() }, cache)?)))
}

/// Hashes the files of a tree.
pub(super) fn list(root: &Path, tree: Tree, cache: &Cache) -> io::Result<Listing> {
    let member = |inner: InnerPath| {
        let path = root.join(inner.as_path());
        let hashed = fs::metadata(&path).and_then(|metadata| Ok((cache.digest_with(&path, &metadata)?, metadata)));
        let (sha256, metadata) = hashed.map_err(|error| error_at_path(inner.as_path(), error))?;
        Ok(Member { path: inner, sha256, bytes: metadata.len(), is_executable: platform::is_executable(&metadata) })
    };
    Ok(Listing::new(tree.files.into_par_iter().map(member).collect::<io::Result<_>>()?, tree.empty_folders))
}
