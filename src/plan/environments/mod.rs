//! The software environments in which commands run. Each is made once, in the cache, by the user's own tool.
//!
//! An environment's folder is named by the digest of what it is made from. Each attempt to make it has a folder of its
//! own in there, since an environment cannot be moved, and the file `ready` names the attempt that succeeded.

mod invocation;
mod packages;
mod tools;

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

pub use invocation::Invocation;
pub use packages::installed;

use super::InputFile;
use crate::cache::{Cache, Section};
use crate::digest::Digest;
use crate::experiment::{Definition, Environment};
use crate::id::{ById, FileId};
use crate::interrupt;
use crate::platform;

const READY: &str = "ready";
const READY_FORMAT: &str = "spikerun-environment-1\n";
const IMAGE: &str = "image.sif";

/// An environment that is ready for use.
#[derive(Debug, Serialize, Deserialize)]
pub struct Installation {
    /// The digest of what is installed, which is in the key of each job that runs there.
    pub digest: Digest,
    pub location: Location,
}

#[derive(Debug, Serialize, Deserialize)]
pub enum Location {
    Virtual(PathBuf),
    Conda(PathBuf),
    Container(PathBuf),
}

/// The user's files that an environment is made from, other than a container's image.
pub fn source_files(environment: &Environment, cache: &Cache) -> Result<Vec<PathBuf>> {
    match &environment.definition {
        Definition::Requirements { file, .. } | Definition::Conda { file } => Ok(packages::sources(file, cache)?.paths),
        Definition::Image(_) | Definition::ImageAddress(_) => Ok(Vec::new()),
    }
}

/// Finds an environment in the cache, or makes it.
pub struct EnvironmentMaker<'a> {
    environment: &'a Environment,
    cache: &'a Cache,
    files: &'a ById<FileId, Arc<InputFile>>,
    /// The digests of the packages that the definition names by a path. They can be edited without a change of version.
    local_packages: Vec<Digest>,
    /// The digest of the environment's definition and files, which is known before the environment is made.
    pub source: Digest,
    folder: PathBuf,
}

impl<'a> EnvironmentMaker<'a> {
    pub fn new(
        environment: &'a Environment,
        files: &'a ById<FileId, Arc<InputFile>>,
        cache: &'a Cache,
    ) -> Result<Self> {
        let (tool, sources) = match &environment.definition {
            Definition::Requirements { file, python } => (("uv", python.as_ref()), packages::sources(file, cache)?),
            Definition::Conda { file } => (("conda", None), packages::sources(file, cache)?),
            Definition::ImageAddress(address) => (("apptainer", Some(address)), packages::Sources::default()),
            Definition::Image(_) => Default::default(),
        };
        // An environment holds absolute paths, so a cache that has moved needs a new one.
        let place = fs::canonicalize(cache.folder()).unwrap_or_default();
        let machine = (std::env::consts::OS, std::env::consts::ARCH, place.to_string_lossy());
        let folder = cache.path(Section::Environments, &Digest::of_json(&(tool, &sources, machine)));
        let local_packages: Vec<Digest> = sources.packages.iter().map(|(digest, _)| *digest).collect();
        let source = Digest::of_json(&(tool, &sources.lists, &local_packages));
        Ok(Self { environment, cache, files, local_packages, source, folder })
    }

    /// The environment, if it has been made and is still whole.
    pub fn find(&self) -> Option<Installation> {
        if let Definition::Image(file) = &self.environment.definition {
            let InputFile { sha256, path, .. } = &*self.files[*file];
            return Some(Installation { digest: *sha256, location: Location::Container(path.clone()) });
        }
        let ready = fs::read_to_string(self.folder.join(READY)).ok()?;
        let found = self.inspect(self.folder.join(ready.strip_prefix(READY_FORMAT)?)).ok()?;
        if self.cache.require_writable().is_ok() {
            // The time tells `gc` when the environment was last used.
            let _ = platform::touch(&self.folder.join(READY));
        }
        Some(found)
    }

    /// Makes the environment, unless another process makes it while this one waits for the lock.
    pub fn make(&self, announce: &dyn Fn(&str)) -> Result<Installation> {
        let name = &self.environment.name;
        let tool = tools::find(&self.environment.definition)?;
        self.cache.require_writable()?;
        self.cache.create_folder(&self.folder)?;
        // Where the file system has no locks, two processes may each make one, and both are sound.
        let lock = File::options().append(true).create(true).open(self.folder.join("lock"));
        let lock = lock.or_else(|_| File::open(self.folder.join("lock")))?;
        if matches!(lock.try_lock(), Err(fs::TryLockError::WouldBlock)) {
            announce(&format!("waiting for another run to make the environment `{name}`"));
            let _ = lock.lock();
        }
        if let Some(found) = self.find() {
            return Ok(found);
        }
        self.remove_abandoned();
        announce(&format!("making the environment `{name}` with {}", tool.name));
        let attempt = self.cache.process_name().context("the cache is open for reading only")?;
        let prefix = self.folder.join(attempt);
        let doomed = prefix.clone();
        let _on_interrupt = interrupt::Cleanup::last(move || drop(platform::remove_tree(&doomed)));
        let made = tool.make(&self.environment.definition, &prefix).and_then(|()| {
            let found = self.inspect(prefix.clone()).with_context(|| format!("`{}` made no environment", tool.name))?;
            let scratch = self.cache.scratch()?;
            fs::write(&scratch, format!("{READY_FORMAT}{attempt}"))?;
            fs::rename(scratch, self.folder.join(READY))?;
            Ok(found)
        });
        made.inspect_err(|_| drop(platform::remove_tree(&prefix)))
    }

    fn inspect(&self, prefix: PathBuf) -> Result<Installation> {
        let digest = |prefix: &Path, file: &Path| {
            let found = installed(prefix, file.parent().unwrap_or(file), self.cache);
            found.map(|found| Digest::of_json(&(found, &self.local_packages)))
        };
        Ok(match &self.environment.definition {
            Definition::Requirements { file, .. } => {
                // The interpreter is a link to one outside, which may have been removed.
                fs::metadata(invocation::python(&prefix))?;
                Installation { digest: digest(&prefix, file)?, location: Location::Virtual(prefix) }
            }
            Definition::Conda { file } => {
                Installation { digest: digest(&prefix, file)?, location: Location::Conda(prefix) }
            }
            Definition::Image(_) | Definition::ImageAddress(_) => {
                let image = prefix.join(IMAGE);
                Installation { digest: self.cache.digest_of(&image)?.0, location: Location::Container(image) }
            }
        })
    }

    /// Removes the half-made environments of processes that have ended.
    fn remove_abandoned(&self) {
        for entry in fs::read_dir(&self.folder).into_iter().flatten().flatten() {
            let name = entry.file_name().to_string_lossy().into_owned();
            if entry.path().is_dir() && (!self.cache.is_running(&name) || self.cache.process_name() == Some(&name)) {
                let _ = platform::remove_tree(&entry.path());
            }
        }
    }
}
