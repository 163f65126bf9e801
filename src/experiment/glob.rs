//! Finding the files of a `glob` or `pattern` axis.
//!
//! `*`, `?`, `[…]` and `{name}` match within one part of a path, and `**` is any number of folders.

use std::collections::{HashMap, HashSet, VecDeque};
use std::path::{Component, Path, PathBuf};
use std::{fs, io};

use regex::Regex;

use super::files;
use super::generated::{is_baseline, is_report};
use crate::cache::Cache;
use crate::text;
use crate::text::placeholder::{self, Piece};

/// Whether braces in a pattern mark named parts, or are ordinary characters.
#[derive(Clone, Copy, PartialEq)]
pub enum Syntax {
    Glob,
    NamedParts,
}

#[derive(Clone, Default)]
pub struct Match {
    /// The path as the pattern spells it, so relative to the experiment's folder unless the pattern is absolute.
    pub path: String,
    /// The text that each named part matched, in the order of the pattern.
    pub parts: Vec<(String, String)>,
    /// The text that each wildcard or named part matched.
    texts: Vec<String>,
}

impl Match {
    /// What the wildcards and named parts matched, joined by `/`.
    pub fn label(&self) -> String {
        if self.texts.is_empty() { self.path.clone() } else { self.texts.join("/") }
    }

    fn enter(&self, name: &str) -> Self {
        // Joining with `/` on every system keeps labels and tables the same everywhere.
        let separator = if self.path.is_empty() || self.path.ends_with(std::path::is_separator) { "" } else { "/" };
        Self { path: format!("{}{separator}{name}", self.path), ..self.clone() }
    }

    fn labelled(mut self, text: &str) -> Self {
        self.texts.extend((!text.is_empty()).then(|| text.to_owned()));
        self
    }

    fn part(&self, name: &str) -> Option<&str> {
        self.parts.iter().find_map(|(own, text)| (own == name).then_some(text.as_str()))
    }
}

/// One search for the files of an axis.
pub struct Search<'a> {
    /// The experiment's folder.
    pub folder: &'a Path,
    /// The experiment's name, which is also that of its report's folder.
    pub experiment: &'a str,
    pub max_matches: usize,
    /// The folders and links that the search could not look into, each with the cause.
    pub unreachable: Vec<String>,
}

impl Search<'_> {
    /// The files and folders that match, in natural order.
    pub fn find(&mut self, pattern: &str, syntax: Syntax) -> Result<Vec<Match>, String> {
        let (start, rest) = match pattern.strip_prefix("~/") {
            Some(rest) => ("~/", rest),
            None => pattern.split_at(root_length(pattern)),
        };
        let mut found = vec![Match { path: start.to_owned(), ..Match::default() }];
        let mut is_listed = false;
        for part in rest.split(std::path::is_separator).filter(|part| !part.is_empty()) {
            let tokens = tokens(part, syntax)?;
            let literal: Option<String> = tokens.iter().map(Token::literal).collect();
            let (mut next, mut expressions) = (Vec::new(), HashMap::new());
            for outer in &found {
                match &literal {
                    Some(name) => next.push(outer.enter(name)),
                    None if part == "**" => next.extend(self.descend(outer)),
                    None => next.extend(self.matching(outer, part, &tokens, syntax, &mut expressions)?),
                }
                if next.len() > self.max_matches {
                    return Err(format!("the pattern matches more than the limit of {} files", self.max_matches));
                }
            }
            (found, is_listed) = (next, literal.is_none());
        }
        found.retain(|found| is_listed || self.locate(&found.path).symlink_metadata().is_ok());
        if pattern.ends_with('/') {
            found.iter().for_each(|found| self.note_broken_link(&found.path));
            found.retain(|found| self.locate(&found.path).is_dir());
        }
        found.sort_by(|first, second| text::natural_order(&first.path, &second.path));
        Ok(found)
    }

    fn locate(&self, path: &str) -> PathBuf {
        files::resolve(self.folder, path)
    }

    /// The entries of the folder `outer` whose names fit one part of the pattern.
    fn matching(
        &mut self,
        outer: &Match,
        part: &str,
        tokens: &[Token],
        syntax: Syntax,
        expressions: &mut HashMap<String, Regex>,
    ) -> Result<Vec<Match>, String> {
        let (source, groups) = expression(tokens, syntax, outer);
        if !expressions.contains_key(&source) {
            let compiled = Regex::new(&source).map_err(|_| format!("`{part}` is not a valid pattern"))?;
            expressions.insert(source.clone(), compiled);
        }
        // `reports/*` asks for reports by name, so it finds those of other experiments.
        let takes_reports = outer.texts.is_empty() && !outer.path.is_empty();
        let mut found = Vec::new();
        for (name, kind) in self.entries(&outer.path, part.starts_with('.')) {
            let Some(captures) = expressions[&source].captures(&name) else { continue };
            let mut inner = outer.enter(&name);
            if !kind.is_file() && is_generated(&self.locate(&inner.path), takes_reports && name != self.experiment) {
                continue;
            }
            for (group, text) in groups.iter().zip(captures.iter().skip(1).flatten()) {
                inner = inner.labelled(text.as_str());
                inner.parts.extend(group.map(|name| (name.to_owned(), text.as_str().to_owned())));
            }
            found.push(inner);
        }
        Ok(found)
    }

    /// The folder `outer` and every folder below it. A folder that is also reachable through a link is listed once, by
    /// its direct path if it has one. That also stops the search in a cycle of links.
    fn descend(&mut self, outer: &Match) -> Vec<Match> {
        let (mut found, mut seen) = (Vec::new(), HashSet::new());
        let (mut folders, mut links) = (VecDeque::from([String::new()]), VecDeque::new());
        while let Some(below) = folders.pop_front().or_else(|| links.pop_front()) {
            let folder = if below.is_empty() { outer.clone() } else { outer.enter(&below).labelled(&below) };
            let path = self.locate(&folder.path);
            let is_new = fs::canonicalize(&path).is_ok_and(|real| real.is_dir() && seen.insert(real));
            if !is_new {
                self.note_broken_link(&folder.path);
            }
            if !is_new || (!below.is_empty() && is_generated(&path, false)) {
                continue;
            }
            for (name, kind) in self.entries(&folder.path, false).into_iter().filter(|(_, kind)| !kind.is_file()) {
                let queue = if kind.is_dir() { &mut folders } else { &mut links };
                queue.push_back(if below.is_empty() { name } else { format!("{below}/{name}") });
            }
            found.push(folder);
            if found.len() > self.max_matches {
                break;
            }
        }
        found
    }

    /// The entries of a folder, sorted by name.
    fn entries(&mut self, path: &str, with_hidden: bool) -> Vec<(String, fs::FileType)> {
        let listing = fs::read_dir(self.locate(path)).inspect_err(|error| match error.kind() {
            io::ErrorKind::NotFound | io::ErrorKind::NotADirectory => self.note_broken_link(path),
            _ => self.note(format!("the folder `{path}` cannot be read: {error}")),
        });
        let entry =
            |entry: fs::DirEntry| Some((entry.file_name().to_string_lossy().into_owned(), entry.file_type().ok()?));
        let mut entries: Vec<_> = listing.into_iter().flatten().flatten().filter_map(entry).collect();
        entries.retain(|(name, _)| with_hidden || !name.starts_with('.'));
        entries.sort_by(|first, second| first.0.cmp(&second.0));
        entries
    }

    fn note_broken_link(&mut self, path: &str) {
        let link = self.locate(path);
        if let (Ok(target), false) = (fs::read_link(&link), link.exists()) {
            self.note(format!("the link `{path}` leads to {}, which cannot be reached", target.display()));
        }
    }

    fn note(&mut self, cause: String) {
        if self.unreachable.len() < 100 && !self.unreachable.contains(&cause) {
            self.unreachable.push(cause);
        }
    }
}

/// How many bytes of a pattern are its root, such as `/`, `C:\` or `\\server\share\`.
fn root_length(pattern: &str) -> usize {
    let root =
        Path::new(pattern).components().take_while(|part| matches!(part, Component::Prefix(_) | Component::RootDir));
    root.map(|part| part.as_os_str().len()).sum::<usize>().min(pattern.len())
}

/// Whether a search skips this folder because spikerun wrote it: a cache, a baseline, a folder of nothing but reports,
/// or, unless `takes_reports`, a report.
fn is_generated(folder: &Path, takes_reports: bool) -> bool {
    let holds_only_reports = || {
        let mut entries = fs::read_dir(folder).into_iter().flatten().flatten().peekable();
        entries.peek().is_some() && entries.all(|entry| is_report(&entry.path()))
    };
    Cache::is_at(folder) || is_baseline(folder) || (!takes_reports && is_report(folder)) || holds_only_reports()
}

enum Token<'a> {
    Literal(char),
    /// `*`, `?` or `[…]`, as a regular expression.
    Wildcard(String),
    Named(&'a str),
}

impl Token<'_> {
    fn is_star(&self) -> bool {
        matches!(self, Self::Wildcard(expression) if expression == ".*")
    }

    fn literal(&self) -> Option<char> {
        if let Self::Literal(character) = self { Some(*character) } else { None }
    }
}

fn tokens(part: &str, syntax: Syntax) -> Result<Vec<Token<'_>>, String> {
    let pieces = if syntax == Syntax::NamedParts { placeholder::split(part)? } else { vec![Piece::Text(part)] };
    let mut tokens = Vec::new();
    for piece in pieces {
        match piece {
            Piece::Name(name) if name.is_empty() || !name.chars().all(|c| c.is_alphanumeric() || "_-".contains(c)) => {
                return Err(format!("`{{{name}}}` cannot be a field, whose name has letters, digits, `_` or `-`"));
            }
            Piece::Name("path") => return Err("`{path}` is the whole path, so give this part another name".to_owned()),
            Piece::Name(name) if tokens.iter().any(|token| matches!(token, Token::Named(other) if *other == name)) => {
                return Err(format!("`{{{name}}}` stands twice in `{part}`; write `*` for one of them"));
            }
            Piece::Name(name) => tokens.push(Token::Named(name)),
            Piece::Text(text) => tokens.extend(wildcards(text)),
        }
    }
    Ok(tokens)
}

fn wildcards(text: &str) -> impl Iterator<Item = Token<'_>> {
    let mut characters = text.chars();
    std::iter::from_fn(move || {
        Some(match characters.next()? {
            '*' => Token::Wildcard(".*".to_owned()),
            '?' => Token::Wildcard(".".to_owned()),
            '[' if characters.as_str().contains(']') => {
                let class: String = characters.by_ref().take_while(|&inner| inner != ']').collect();
                let (negation, class) = class.strip_prefix('!').map_or(("", class.as_str()), |rest| ("^", rest));
                Token::Wildcard(format!("[{negation}{}]", regex::escape(class).replace("\\-", "-")))
            }
            other => Token::Literal(other),
        })
    })
}

/// A regular expression for one part of a path, and the field that each of its groups fills, if any.
///
/// A glob has one group, from its first wildcard to its last. A pattern has one for each named part and each run of
/// wildcards. A part that was named in an outer folder must be the same text again.
fn expression<'a>(tokens: &[Token<'a>], syntax: Syntax, outer: &Match) -> (String, Vec<Option<&'a str>>) {
    let is_wildcard = |token: &Token| matches!(token, Token::Wildcard(_));
    let (mut source, mut groups, mut is_open) = ("(?s)^".to_owned(), Vec::new(), false);
    for (index, token) in tokens.iter().enumerate() {
        if is_wildcard(token) && !is_open {
            source.push('(');
            groups.push(None);
            is_open = true;
        }
        match token {
            Token::Literal(character) => source += &regex::escape(&character.to_string()),
            Token::Wildcard(wildcard) => source += wildcard,
            Token::Named(name) => match outer.part(name) {
                Some(text) => source += &regex::escape(text),
                None => {
                    // In `div{div}_*`, the named part ends at the first `_`, and the `*` takes the rest.
                    let rest = &tokens[index + 1..];
                    let yields = rest.first().and_then(Token::literal).is_some() && rest.iter().any(Token::is_star);
                    source += if yields { "(.+?)" } else { "(.+)" };
                    groups.push(Some(*name));
                }
            },
        }
        let reach = if syntax == Syntax::Glob { tokens.len() } else { 1 };
        if is_open && !tokens[index + 1..].iter().take(reach).any(is_wildcard) {
            source.push(')');
            is_open = false;
        }
    }
    (source + "$", groups)
}
