//! Which of a folder's files a job is given. The others are neither hashed nor visible to it.

use std::path::Path;
use std::{fs, io};

use glob::{MatchOptions, Pattern};

use crate::cache::{Cache, Tree};
use crate::experiment::generated::{is_baseline, is_report};

pub struct Selection<'a> {
    root: &'a Path,
    only: Vec<Rule>,
    ignore: Vec<Rule>,
    /// Whether the experiment is inside the folder, which may then also hold its reports and its baseline.
    holds_experiment: bool,
}

/// A pattern as in `.gitignore`. With a `/` before its end it matches a path from the root, and otherwise a name at any
/// depth. With a `/` at its end it matches only folders.
struct Rule {
    pattern: Pattern,
    is_anchored: bool,
    is_for_folders: bool,
}

impl Rule {
    fn new(text: &str) -> Option<Self> {
        let body = text.trim_end_matches('/');
        let pattern = Pattern::new(body.trim_start_matches("./").trim_start_matches('/')).ok()?;
        Some(Self { pattern, is_anchored: body.contains('/'), is_for_folders: body.len() < text.len() })
    }

    fn matches(&self, inner: &Path, is_folder: bool) -> bool {
        let subject = if self.is_anchored { inner.as_os_str() } else { inner.file_name().unwrap_or_default() };
        let options = MatchOptions { require_literal_separator: true, ..MatchOptions::new() };
        (is_folder || !self.is_for_folders) && self.pattern.matches_with(&subject.to_string_lossy(), options)
    }
}

impl<'a> Selection<'a> {
    /// Selects the files that match a pattern in `only`, and are not in or under what a pattern in `ignore` matches.
    pub fn new(root: &'a Path, only: &[&str], ignore: &[String], experiment_folder: &Path) -> Self {
        let real = fs::canonicalize(root).and_then(|root| Ok(fs::canonicalize(experiment_folder)?.starts_with(root)));
        Self {
            root,
            only: only.iter().filter_map(|text| Rule::new(text)).collect(),
            ignore: ignore.iter().filter_map(|text| Rule::new(text)).collect(),
            holds_experiment: real.unwrap_or(false),
        }
    }

    pub fn walk(&self) -> io::Result<Tree> {
        let mut tree = Tree::walk(self.root, &|inner, is_folder| self.takes(inner, is_folder))?;
        // A folder such as `reports/` looks empty once a run has made it, and must not change the key by appearing.
        if self.holds_experiment || !self.only.iter().any(|rule| rule.pattern.as_str() == "*") {
            tree.empty_folders.clear();
        }
        Ok(tree)
    }

    fn takes(&self, inner: &Path, is_folder: bool) -> bool {
        if self.ignore.iter().any(|rule| rule.matches(inner, is_folder)) {
            return false;
        }
        if inner.file_name().and_then(|name| name.to_str()).is_some_and(is_left_by_file_manager) {
            return false;
        }
        if !is_folder {
            return self.only.iter().any(|rule| rule.matches(inner, false));
        }
        let may_hold_more = |rule: &Rule| !rule.is_anchored || rule.pattern.as_str().contains('/');
        self.only.iter().any(may_hold_more) && !self.is_generated(&self.root.join(inner))
    }

    /// Whether running an experiment writes this folder.
    fn is_generated(&self, folder: &Path) -> bool {
        folder.ends_with("__pycache__")
            || Cache::is_at(folder)
            || (self.holds_experiment && (is_report(folder) || is_baseline(folder)))
    }
}

/// Whether Finder or Explorer writes a file of this name when someone looks at a folder or copies it.
fn is_left_by_file_manager(name: &str) -> bool {
    [".DS_Store", "Thumbs.db", "desktop.ini"].contains(&name) || name.starts_with("._")
}
