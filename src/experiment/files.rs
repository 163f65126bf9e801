//! The files that an experiment names.

use std::collections::HashMap;
use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde_json::{Map, Value};

use super::draft::Draft;
use super::mistakes::{KeyPath, Mistakes};
use super::step::InputKey;
use crate::digest::Digest;
use crate::id::{ById, FileId};
use crate::{schema, text};

pub struct NamedFile {
    /// The path as the experiment gives it, or the URL.
    pub name: String,
    pub origin: Origin,
    pub usage: Usage,
    /// The patterns for what is left out of a folder.
    pub ignore: Vec<String>,
    /// The name that the experiment gives to a file at a URL.
    pub given_name: Option<String>,
    /// The first key that names the file.
    pub place: KeyPath,
}

pub enum Origin {
    /// An absolute path.
    Local(PathBuf),
    Remote(Digest),
}

/// How a job reaches a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, Deserialize)]
pub enum Usage {
    /// spikerun itself reads the file, without copying it.
    Read,
    /// A command is given a copy.
    Copy,
    /// A command is given a link, through which it can change the original.
    Link,
    /// The file is a command's program, and is run without being copied.
    Program,
}

/// What the value of a file key stands for.
pub enum FileSource {
    File(FileId),
    /// An output of another step, which reaches the job as an input.
    Output,
    /// An optional file that is not there, with its path as the experiment gives it.
    Absent(String),
    /// An optional file whose path is a field that this record of the sweep lacks.
    NoPath,
}

/// The long form of a file key.
#[derive(Default, Deserialize, PartialEq, Eq, Hash)]
#[serde(default)]
struct FileKeys {
    path: Option<String>,
    optional: bool,
    ignore: Vec<String>,
    link: bool,
    url: Option<String>,
    sha256: Option<String>,
    name: Option<String>,
}

/// The keys that say where a file comes from, each with the keys that may go with it.
const ORIGINS: [(&str, &[&str]); 3] =
    [("from", &[]), ("url", &["sha256", "name", "link"]), ("path", &["optional", "ignore", "link"])];

/// Lists each file once, however many jobs read it.
pub struct FileList {
    folder: PathBuf,
    pub files: ById<FileId, NamedFile>,
    indices: HashMap<(FileKeys, Usage), FileId>,
}

impl FileList {
    pub fn new(folder: &Path) -> Self {
        let folder = std::path::absolute(folder).unwrap_or_else(|_| folder.to_owned());
        Self { folder, files: ById::new(), indices: HashMap::new() }
    }

    /// Adds the file that a key of a built-in step names. If the file is optional and absent, the key is removed.
    pub fn add_for_reader(
        &mut self,
        draft: &Draft,
        key: &str,
        table: &mut Map<String, Value>,
        place: &KeyPath,
        mistakes: &mut Mistakes,
    ) -> Option<FileId> {
        let name = match self.add_for_step(draft, key, table.get(key)?, Usage::Read, &place.join(key), mistakes)? {
            FileSource::File(id) => return Some(id),
            FileSource::Output => return None,
            FileSource::Absent(name) => name,
            FileSource::NoPath => String::new(),
        };
        if schema::is_required(&draft.schema, key) {
            let message = format!("the step cannot run without `{key}`, and `{name}` does not exist");
            mistakes.add_missing(&place.join(key), message);
        } else {
            table.shift_remove(key);
        }
        None
    }

    /// What the value of a step's file key stands for. `None` means that a mistake has been reported.
    pub fn add_for_step(
        &mut self,
        draft: &Draft,
        key: &str,
        value: &Value,
        usage: Usage,
        place: &KeyPath,
        mistakes: &mut Mistakes,
    ) -> Option<FileSource> {
        let Some(table) = value.as_object() else { return self.find(value, usage, place, mistakes) };
        let (origin, allowed) = ORIGINS.iter().find(|(key, _)| table.contains_key(*key)).unwrap_or(&ORIGINS[2]);
        let is_known = |key: &str| ORIGINS.iter().any(|(origin, others)| *origin == key || others.contains(&key));
        if let Some(other) = table.keys().find(|key| key != origin && !allowed.contains(&key.as_str()) && is_known(key))
        {
            mistakes.add_key(&place.join(other), format!("`{other}` does not go with `{origin}`"));
            return None;
        }
        if *origin != "from" {
            return self.find(value, usage, place, mistakes);
        }
        let input = InputKey::File(key.to_owned());
        if !draft.references.iter().any(|reference| reference.key == input) {
            mistakes.add(place, "a reference to a step cannot be swept; write `{ from = \"step.output\" }` here");
        } else if draft.step.links.iter().any(|link| link.key == input && !link.gathered.is_empty()) {
            mistakes.add(place, "this names one file, and the step gathers many; a command takes those in `inputs`");
        }
        Some(FileSource::Output)
    }

    /// Adds a file that spikerun itself reads, and that must be there.
    pub fn add(&mut self, value: &Value, place: &KeyPath, mistakes: &mut Mistakes) -> Option<FileId> {
        match self.find(value, Usage::Read, place, mistakes)? {
            FileSource::File(id) => return Some(id),
            _ => mistakes.add_missing(place, format!("{} cannot be optional, and does not exist", place.subject())),
        }
        None
    }

    /// What a path, or a table with `path` or `url`, stands for. `None` means that a mistake has been reported.
    pub fn find(
        &mut self,
        value: &Value,
        usage: Usage,
        place: &KeyPath,
        mistakes: &mut Mistakes,
    ) -> Option<FileSource> {
        let written = match value {
            Value::String(path) => FileKeys { path: Some(path.clone()), ..FileKeys::default() },
            // A value of another shape has been reported already.
            _ => FileKeys::deserialize(value).ok()?,
        };
        let usage = if written.link && usage == Usage::Copy { Usage::Link } else { usage };
        let identity = (written, usage);
        if let Some(&id) = self.indices.get(&identity) {
            return Some(FileSource::File(id));
        }
        let written = &identity.0;
        let (name, origin) = match (&written.path, &written.url) {
            (_, Some(url)) => (url, Origin::Remote(remote(url, written, place, mistakes)?)),
            (Some(name), None) if name.is_empty() => return None,
            (Some(name), None) => {
                let path = self.path(name);
                match fs::metadata(&path) {
                    Ok(metadata) => check_ignore(written, metadata.is_dir(), place, mistakes),
                    Err(error) if written.optional && is_missing(&error) => {
                        return Some(FileSource::Absent(name.clone()));
                    }
                    Err(error) => {
                        mistakes.add_missing(place, self.explain(name, &path, &error));
                        return None;
                    }
                }
                (name, Origin::Local(path))
            }
            // A record of the sweep may lack the field that gives the path.
            (None, None) if written.optional => return Some(FileSource::NoPath),
            (None, None) => {
                mistakes.add(place, format!("{} needs `path`, `url` or `from`", place.subject()));
                return None;
            }
        };
        let (name, ignore, given_name) = (name.clone(), written.ignore.clone(), written.name.clone());
        let id =
            self.files.push_and_get_key(NamedFile { name, origin, usage, ignore, given_name, place: place.clone() });
        self.indices.insert(identity, id);
        Some(FileSource::File(id))
    }

    /// The absolute form of a path in the experiment.
    pub fn path(&self, name: &str) -> PathBuf {
        resolve(&self.folder, name)
    }

    fn explain(&self, name: &str, path: &Path, error: &std::io::Error) -> String {
        if name.contains("://") {
            return "a file from the network needs its hash: write `{ url = \"…\", sha256 = \"…\" }`".to_owned();
        }
        if error.kind() != ErrorKind::NotFound {
            return format!("cannot open `{name}`: {error}");
        }
        let siblings = path.parent().and_then(|folder| fs::read_dir(folder).ok()).into_iter().flatten().flatten();
        let siblings: Vec<String> =
            siblings.take(1000).filter_map(|entry| entry.file_name().into_string().ok()).collect();
        let wanted = path.file_name().unwrap_or_default().to_string_lossy();
        let advice = match text::closest(&wanted, siblings.iter().map(String::as_str)) {
            Some(close) if close != wanted => {
                format!("did you mean `{}`?", Path::new(name).with_file_name(close).display())
            }
            _ if name.contains('*') => "to take every file that matches, sweep over `{ glob = \"…\" }`".to_owned(),
            _ => format!("a path is relative to the experiment's folder, {}", self.folder.display()),
        };
        format!("the file `{name}` does not exist; {advice}")
    }
}

/// The path that `name` stands for: in the home folder if it starts with `~/`, and otherwise relative to `folder`.
pub fn resolve(folder: &Path, name: &str) -> PathBuf {
    let home = name.strip_prefix("~/").and_then(|rest| Some(std::env::home_dir()?.join(rest)));
    home.unwrap_or_else(|| folder.join(name))
}

fn is_missing(error: &std::io::Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory)
}

fn check_ignore(written: &FileKeys, is_folder: bool, place: &KeyPath, mistakes: &mut Mistakes) {
    if !is_folder && !written.ignore.is_empty() {
        mistakes.add_key(&place.join("ignore"), "`ignore` is for a folder, and `path` names a file");
    }
    for (index, pattern) in written.ignore.iter().enumerate() {
        if let Err(error) = glob::Pattern::new(pattern) {
            mistakes.add(&place.join("ignore").join(index), format!("this is not a valid pattern: {}", error.msg));
        }
    }
}

fn remote(url: &str, written: &FileKeys, place: &KeyPath, mistakes: &mut Mistakes) -> Option<Digest> {
    let before = mistakes.count();
    if !url.starts_with("https://") && !url.starts_with("http://") {
        mistakes.add(&place.join("url"), "`url` must start with https:// or http://");
    }
    let digest = written.sha256.as_deref().and_then(Digest::parse);
    match &written.sha256 {
        None => mistakes.add_key(place, format!("{} needs `sha256`, the hash of the file", place.subject())),
        Some(_) if digest.is_some() => {}
        Some(_) => {
            mistakes.add(&place.join("sha256"), "`sha256` must be 64 hexadecimal digits, as `sha256sum` prints them")
        }
    }
    let is_plain = |name: &String| !name.contains(['/', '\\', '\0']) && ![".", ".."].contains(&name.as_str());
    if !written.name.iter().all(is_plain) {
        mistakes.add(&place.join("name"), "`name` is a file's name without a folder, such as `spikes.gdf`");
    }
    digest.filter(|_| mistakes.count() == before)
}
