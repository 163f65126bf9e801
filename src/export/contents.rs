//! Which files go into a crate, and where.
//!
//! The experiment's files keep their places relative to it, so that its paths hold without being rewritten.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Component, Path, PathBuf};

use anyhow::Result;
use indexmap::IndexSet;

use super::{DOWNLOADS, METADATA, README, RESULTS, secrets};
use crate::cache::{Cache, Tree};
use crate::digest::Digest;
use crate::experiment::{self, Axis, Environment, Source};
use crate::plan::{Content, InputFile, Plan, environments};
use crate::publish;
use crate::text::{self, url};

/// The folder that holds the experiment's files, if they cannot lie at the top of the crate.
const WORKFLOW: &str = "workflow";
const HAS_ABSOLUTE_PATH: &str = "is named by an absolute path";

pub struct Contents {
    /// The path of the experiment file in the crate.
    pub experiment: PathBuf,
    pub entries: Vec<Entry>,
    /// Folders that must exist even if they hold no file.
    pub folders: BTreeSet<PathBuf>,
    /// The public URL and the digest of each file that a run downloads again.
    pub downloads: Vec<(String, Digest)>,
    /// What the experiment needs and the crate cannot hold.
    pub left_out: Vec<LeftOut>,
    /// Whether a login or a query was taken out of the experiment's text.
    has_lost_secrets: bool,
}

/// A file of the crate.
pub struct Entry {
    pub path: PathBuf,
    pub origin: Origin,
    pub role: Role,
}

pub enum Origin {
    /// The digest is the one that the run saw, if it hashed the file.
    File {
        path: PathBuf,
        sha256: Option<Digest>,
    },
    Text(String),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Experiment,
    Input,
    /// An input whose URL has a login or a query, neither of which the crate may hold.
    PrivateDownload,
    Baseline,
    Result,
}

pub struct LeftOut {
    pub name: String,
    pub sha256: Option<Digest>,
    /// Why the file is left out, in words that follow its name, such as "is named by an absolute path".
    pub reason: &'static str,
}

/// The experiment's files, by their paths from its folder. Such a path may start with `..`.
#[derive(Default)]
struct Project {
    files: BTreeMap<PathBuf, (Origin, Role)>,
    folders: BTreeSet<PathBuf>,
    left_out: Vec<LeftOut>,
    has_lost_secrets: bool,
}

impl Contents {
    pub fn gather(plan: &Plan, cache: &Cache, report: &Path) -> Result<Self> {
        let experiment = plan.experiment;
        let folder = std::path::absolute(&experiment.folder)?;
        let (mut project, mut entries, mut downloads) = (Project::default(), Vec::new(), Vec::new());
        let mut private_urls = Vec::new();
        for (named, file) in experiment.files.iter().zip(&plan.files) {
            match named.origin {
                experiment::Origin::Local(_) => project.add_input(file),
                experiment::Origin::Remote(sha256) if url::without_secrets(&named.name) == named.name => {
                    downloads.push((named.name.clone(), sha256));
                }
                experiment::Origin::Remote(sha256) => {
                    private_urls.push(named.name.as_str());
                    let path = Path::new(DOWNLOADS).join(sha256.to_string());
                    let origin = Origin::File { path: file.path.clone(), sha256: Some(sha256) };
                    entries.push(Entry { path, origin, role: Role::PrivateDownload });
                }
            }
        }
        downloads.sort();
        downloads.dedup_by(|first, second| first.0 == second.0);

        let variants = experiment.steps.iter().flat_map(|step| &step.variants);
        let used: IndexSet<&Environment> = variants.filter_map(|variant| variant.environment.as_deref()).collect();
        for environment in used {
            for path in environments::source_files(environment, cache)? {
                project.add_unhashed(
                    &path.strip_prefix(&folder).unwrap_or(&path).to_string_lossy(),
                    &folder,
                    Role::Input,
                );
            }
        }
        // A file that a pattern matched gives a value of the sweep, whether or not a job reads it.
        let matched: Vec<&str> = experiment.axes.iter().flat_map(Axis::matched_paths).collect();
        for name in matched.iter().filter(|name| !is_absolute(name)) {
            project.add_unhashed(name, &folder, Role::Input);
        }
        let file_name = Path::new(experiment.source.path.file_name().unwrap_or_default());
        let baseline = file_name.with_extension("baseline");
        for file in Tree::walk(&folder.join(&baseline), &|_, _| true).unwrap_or_default().files {
            project.add_unhashed(&baseline.join(file.as_path()).to_string_lossy(), &folder, Role::Baseline);
        }
        project.add_source(file_name, &experiment.source, &private_urls, Role::Experiment);
        for included in experiment.source.included.iter().filter(|included| !is_absolute(&included.name)) {
            project.add_source(Path::new(&included.name), &included.source, &private_urls, Role::Input);
        }

        let home = project.home(&fs::canonicalize(&folder)?, &matched);
        let place = |relative: &Path| normalised(&home.join(relative));
        entries.extend(project.files.into_iter().map(|(path, (origin, role))| Entry {
            path: place(&path),
            origin,
            role,
        }));
        for (name, sha256) in publish::folder::own_files(report) {
            let origin = Origin::File { path: report.join(&name), sha256 };
            entries.push(Entry { path: Path::new(RESULTS).join(name), origin, role: Role::Result });
        }
        entries.sort_by(|first, second| first.path.cmp(&second.path));
        entries.dedup_by(|first, second| first.path == second.path);
        let folders = project.folders.iter().map(|folder| place(folder)).collect();
        Ok(Self {
            experiment: place(file_name),
            entries,
            folders,
            downloads,
            left_out: project.left_out,
            has_lost_secrets: project.has_lost_secrets,
        })
    }

    pub fn has(&self, role: Role) -> bool {
        self.entries.iter().any(|entry| entry.role == role)
    }

    pub fn warnings(&self) -> Vec<String> {
        let reasons: BTreeSet<&str> = self.left_out.iter().map(|file| file.reason).collect();
        let warning = |reason: &str| {
            let names =
                self.left_out.iter().filter(|file| file.reason == reason).map(|file| format!("`{}`", file.name));
            format!("the crate leaves out what {reason}: {}", text::list(names, 10))
        };
        let secrets = "the crate's experiment has its URLs without their logins and queries, which may be secret";
        reasons.into_iter().map(warning).chain(self.has_lost_secrets.then(|| secrets.to_owned())).collect()
    }
}

impl Project {
    fn add_input(&mut self, file: &InputFile) {
        if let Content::Interpreter(_) = file.content {
            return self.leave_out(
                &file.name,
                Some(file.sha256),
                "belongs to an environment that spikerun did not make",
            );
        }
        if is_absolute(&file.name) {
            return self.leave_out(&file.name, Some(file.sha256), HAS_ABSOLUTE_PATH);
        }
        let name = Path::new(&file.name);
        let mut add = |relative: &Path, path: PathBuf, sha256: Digest| {
            self.files.insert(normalised(relative), (Origin::File { path, sha256: Some(sha256) }, Role::Input));
        };
        let Some((root, listing)) = file.listing() else { return add(name, file.path.clone(), file.sha256) };
        let top = if matches!(file.content, Content::Folder(_)) { name } else { name.parent().unwrap_or(name) };
        for member in &listing.files {
            add(&top.join(member.path.as_path()), root.join(member.path.as_path()), member.sha256);
        }
        let empty = listing.empty_folders.iter().map(|inner| top.join(inner.as_path()));
        self.folders.extend(empty.chain([top.to_owned()]).map(|folder| normalised(&folder)));
    }

    /// Adds a file by its path from the experiment's `folder`, unless it is there already. A folder is added empty.
    fn add_unhashed(&mut self, name: &str, folder: &Path, role: Role) {
        let (relative, path) = (normalised(Path::new(name)), folder.join(name));
        if is_absolute(name) {
            self.leave_out(name, None, HAS_ABSOLUTE_PATH);
        } else if path.is_dir() {
            self.folders.insert(relative);
        } else if path.is_file() {
            self.files.entry(relative).or_insert((Origin::File { path, sha256: None }, role));
        }
    }

    fn add_source(&mut self, relative: &Path, source: &Source, private_urls: &[&str], role: Role) {
        let cleaned = secrets::removed(&source.text, private_urls);
        self.has_lost_secrets |= cleaned != source.text;
        self.files.insert(normalised(relative), (Origin::Text(cleaned), role));
    }

    fn leave_out(&mut self, name: &str, sha256: Option<Digest>, reason: &'static str) {
        if !self.left_out.iter().any(|file| file.name == name) {
            self.left_out.push(LeftOut { name: name.to_owned(), sha256, reason });
        }
    }

    /// The path of the experiment's `folder` within the crate. It is deep enough that no path which starts with `..`
    /// leaves the crate. It is put under `workflow/` if one of the experiment's paths or patterns could otherwise reach
    /// the crate's own files, such as `README.md`.
    fn home(&self, folder: &Path, matched: &[&str]) -> PathBuf {
        let paths = || self.files.keys().chain(&self.folders);
        let ups = |path: &PathBuf| path.components().take_while(|part| *part == Component::ParentDir).count();
        let names =
            folder.components().rev().filter(|part| matches!(part, Component::Normal(_))).map(Component::as_os_str);
        let mut names: Vec<_> =
            names.chain(std::iter::repeat(WORKFLOW.as_ref())).take(paths().map(ups).max().unwrap_or(0)).collect();
        names.reverse();
        let home: PathBuf = names.into_iter().collect();

        let is_in_the_way = |path: &PathBuf| {
            let placed = normalised(&home.join(path));
            placed.iter().next().is_some_and(|top| {
                [METADATA, README, RESULTS, DOWNLOADS].iter().any(|own| top.eq_ignore_ascii_case(own))
            })
        };
        let could_match_more = |name: &&str| match Path::new(name).extension() {
            Some(extension) => [METADATA, README].iter().any(|own| Path::new(own).extension() == Some(extension)),
            None => !name.contains('/'),
        };
        let is_crowded = paths().any(is_in_the_way) || matched.iter().any(could_match_more);
        if is_crowded { Path::new(WORKFLOW).join(home) } else { home }
    }
}

/// Whether a path is absolute or starts at the home folder, and so does not move with the experiment.
fn is_absolute(name: &str) -> bool {
    name.starts_with("~/") || Path::new(name).has_root()
}

/// A relative path without `.`, and with `..` only at its start.
fn normalised(path: &Path) -> PathBuf {
    let mut parts = Vec::new();
    for part in path.components() {
        match (part, parts.last()) {
            (Component::CurDir, _) => {}
            (Component::ParentDir, Some(Component::Normal(_))) => drop(parts.pop()),
            _ => parts.push(part),
        }
    }
    parts.into_iter().collect()
}
