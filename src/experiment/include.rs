//! `include = ["common.toml"]`, which adds the steps of other files to the experiment.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Map, Value};

use super::mistakes::{KeyPath, Mistakes, UsageError};
use super::source::{Included, Source};
use super::{files, validate};
use crate::text;

/// The tables to which an included file may add.
const TABLES: [&str; 3] = ["steps", "values", "environments"];
const MAX_FILES: usize = 100;

/// Adds to `root` what its included files hold, and what those include in turn.
pub fn merge(root: &mut Value, source: &mut Source) -> Result<(), UsageError> {
    let mut merger = Merger {
        folder: source.folder().to_owned(),
        open: fs::canonicalize(&source.path).into_iter().collect(),
        seen: Vec::new(),
        included: Vec::new(),
        own: source.path.clone(),
    };
    let written = root["include"].clone();
    merger.include_all(&written, source, Path::new(""), root)?;
    source.included = merger.included;
    Ok(())
}

struct Merger {
    /// The experiment's folder.
    folder: PathBuf,
    /// The experiment's own file.
    own: PathBuf,
    /// The real paths of the files that are being read, each of which includes the next.
    open: Vec<PathBuf>,
    seen: Vec<PathBuf>,
    included: Vec<Included>,
}

impl Merger {
    /// Includes each file in `written`, which is the `include` list of the file `from`. `base` is the folder of `from`,
    /// relative to the experiment's folder.
    fn include_all(&mut self, written: &Value, from: &Source, base: &Path, root: &mut Value) -> Result<(), UsageError> {
        let (place, mut mistakes) = (KeyPath::top("include"), Mistakes::default());
        let names: Option<Vec<String>> =
            (!written.is_null()).then(|| validate::read(written, &place, &mut mistakes)).flatten();
        for (index, name) in names.unwrap_or_default().iter().enumerate() {
            let relative = files::resolve(base, name);
            let path = if self.folder == Path::new(".") { relative.clone() } else { self.folder.join(&relative) };
            match fs::canonicalize(&path) {
                Err(error) => mistakes.add(&place.join(index), format!("cannot include `{name}`: {error}")),
                Ok(real) if self.open.contains(&real) => {
                    mistakes.add(&place.join(index), format!("a cycle: `{name}` includes itself, through this line"));
                }
                Ok(real) if self.seen.contains(&real) => {}
                Ok(real) if real.is_dir() => {
                    mistakes.add(&place.join(index), format!("cannot include `{name}`: it is a folder"));
                }
                Ok(_) if self.seen.len() == MAX_FILES => {
                    mistakes.add(&place.join(index), format!("an experiment may include at most {MAX_FILES} files"));
                }
                Ok(real) => {
                    self.seen.push(real.clone());
                    self.open.push(real);
                    self.include(&path, &relative, root)?;
                    self.open.pop();
                }
            }
        }
        mistakes.verdict(from)
    }

    fn include(&mut self, path: &Path, relative: &Path, root: &mut Value) -> Result<(), UsageError> {
        let (source, mut mistakes, mut places) = (Source::read(path)?, Mistakes::default(), Vec::new());
        let content = source.parse(&mut mistakes).unwrap_or_default();
        for (key, value) in content.iter().filter(|(key, _)| *key != "include") {
            let place = KeyPath::top(key);
            let Some(entries) = value.as_object().filter(|_| TABLES.contains(&key.as_str())) else {
                let tables = text::list(TABLES.map(|table| format!("`[{table}]`")), 3);
                mistakes
                    .add_key(&place, format!("an included file has `include` and the tables {tables}, but no `{key}`"));
                continue;
            };
            let table = root.as_object_mut().map(|root| root.entry(key).or_insert_with(|| Map::new().into()));
            let Some(table) = table.and_then(Value::as_object_mut) else { continue };
            for (name, entry) in entries {
                if !table.contains_key(name) {
                    table.insert(name.clone(), entry.clone());
                    places.push(place.join(name));
                } else if key != "values" {
                    // A value of an included file is a default, which the including file may set otherwise.
                    let other = self.included.iter().find(|other| other.places.contains(&place.join(name)));
                    let other = other.map_or(&self.own, |other| &other.source.path).display();
                    mistakes
                        .add_key(&place.join(name), format!("`{key}.{name}` is defined twice: here, and in {other}"));
                }
            }
        }
        mistakes.verdict(&source)?;
        let name = relative.to_string_lossy().into_owned();
        let copy =
            Source { path: source.path.clone(), text: source.text.clone(), settings: Vec::new(), included: Vec::new() };
        self.included.push(Included { source: copy, name, places });
        let written = content.get("include").unwrap_or(&Value::Null);
        self.include_all(written, &source, relative.parent().unwrap_or(Path::new("")), root)
    }
}
