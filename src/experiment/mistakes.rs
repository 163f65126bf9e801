//! The mistakes in an experiment, gathered so that all are shown at once, each at its line.

use std::fmt;
use std::ops::Range;

use crate::kind::TextMistake;

const MAX_SHOWN: usize = 100;
/// A sweep can make one key wrong in thousands of ways.
const MAX_AT_ONE_PLACE: usize = 5;

/// The error for a bad experiment or command line, worded in full. The program ends with status 2.
#[derive(Debug)]
pub struct UsageError(pub String);

impl UsageError {
    pub fn new(message: impl fmt::Display) -> Self {
        Self(format!("error: {message}"))
    }
}

impl fmt::Display for UsageError {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for UsageError {}

/// The keys and list indices that lead to a value.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct KeyPath(pub Vec<String>);

impl KeyPath {
    pub fn top(key: &str) -> Self {
        Self(vec![key.to_owned()])
    }

    pub fn join(&self, part: impl ToString) -> Self {
        Self(self.0.iter().cloned().chain([part.to_string()]).collect())
    }

    pub fn is_within(&self, other: &Self) -> bool {
        self.0.starts_with(&other.0)
    }

    /// The last key, in backquotes.
    pub fn subject(&self) -> String {
        let key = self.0.iter().rfind(|part| part.parse::<usize>().is_err());
        key.map_or("the experiment".to_owned(), |key| format!("`{key}`"))
    }
}

/// The part of the file that a message points at.
#[derive(Clone, PartialEq)]
pub(super) enum Target {
    Key(KeyPath),
    Value(KeyPath),
    /// A byte of the string at a path.
    InString(KeyPath, usize),
    Text(Range<usize>),
}

impl Target {
    fn place(&self) -> Option<&KeyPath> {
        match self {
            Self::Key(place) | Self::Value(place) | Self::InString(place, _) => Some(place),
            Self::Text(_) => None,
        }
    }

    pub(super) fn in_text(step: &KeyPath, mistake: &TextMistake) -> Self {
        Self::InString(mistake.keys.iter().fold(step.clone(), |path, key| path.join(key)), mistake.offset)
    }
}

pub(super) struct Entry {
    pub(super) target: Target,
    pub(super) message: String,
    /// Where in the sweep or in `[values]` the faulty value was written.
    pub(super) origin: Option<KeyPath>,
}

#[derive(Default)]
pub struct Mistakes {
    pub(super) entries: Vec<Entry>,
    /// How many mistakes were added, including the repeats and the excess that `entries` leaves out.
    added: usize,
    /// What is allowed but probably not meant.
    pub(super) warnings: Vec<Entry>,
    /// Whether one of the mistakes is a missing file, which an earlier experiment of the same run may yet create.
    pub(super) has_missing_file: bool,
}

impl Mistakes {
    /// A mistake in the value at `place`.
    pub fn add(&mut self, place: &KeyPath, message: impl Into<String>) {
        self.push(Entry { target: Target::Value(place.clone()), message: message.into(), origin: None });
    }

    /// The mistake of naming, at `place`, a file that does not exist.
    pub(super) fn add_missing(&mut self, place: &KeyPath, message: String) {
        self.has_missing_file = true;
        self.add(place, message);
    }

    /// A mistake in the key at `place`, or in the whole of what it holds.
    pub fn add_key(&mut self, place: &KeyPath, message: impl Into<String>) {
        self.push(Entry { target: Target::Key(place.clone()), message: message.into(), origin: None });
    }

    /// A mistake in the text of a key of the step at `step`.
    pub(super) fn add_in_text(&mut self, step: &KeyPath, mistake: &TextMistake) {
        self.push(Entry { target: Target::in_text(step, mistake), message: mistake.message.clone(), origin: None });
    }

    /// A warning about the value at `place`. It does not keep the experiment from running.
    pub(super) fn warn(&mut self, place: &KeyPath, message: impl Into<String>) {
        keep(&mut self.warnings, Entry { target: Target::Value(place.clone()), message: message.into(), origin: None });
    }

    pub(super) fn warn_of_key(&mut self, place: &KeyPath, message: impl Into<String>) {
        keep(&mut self.warnings, Entry { target: Target::Key(place.clone()), message: message.into(), origin: None });
    }

    pub(super) fn has_warning_within(&self, outer: &KeyPath) -> bool {
        self.warnings.iter().any(|entry| entry.target.place().is_some_and(|place| place.is_within(outer)))
    }

    /// Appends `note` to the message of each mistake at a place for which `is_meant` is true.
    pub(super) fn append(&mut self, is_meant: impl Fn(&KeyPath) -> bool, note: &str) {
        for entry in self.entries.iter_mut().filter(|entry| entry.target.place().is_some_and(&is_meant)) {
            if !entry.message.ends_with(note) {
                entry.message += note;
            }
        }
    }

    pub(super) fn messages(&self) -> impl Iterator<Item = &str> {
        self.entries.iter().map(|entry| entry.message.as_str())
    }

    pub(super) fn add_span(&mut self, span: Range<usize>, message: String) {
        self.push(Entry { target: Target::Text(span), message, origin: None });
    }

    /// Adds the mistakes found in a step after its placeholders were filled. `origins` pairs the place of each
    /// placeholder with the place where its value is written, so that both can be shown.
    pub(super) fn absorb(&mut self, other: Self, origins: impl Iterator<Item = (KeyPath, KeyPath)> + Clone) {
        self.has_missing_file |= other.has_missing_file;
        for mut entry in other.entries {
            if let Target::Key(place) | Target::Value(place) = &entry.target {
                let (used, written) = origins.clone().find(|(used, _)| place.is_within(used)).unzip();
                let inner = used.map_or(&[][..], |used| &place.0[used.0.len()..]);
                entry.origin = written.map(|written| inner.iter().fold(written, |outer, part| outer.join(part)));
            }
            self.push(entry);
        }
    }

    pub(super) fn take_warnings(&mut self, other: Self) {
        other.warnings.into_iter().for_each(|entry| keep(&mut self.warnings, entry));
    }

    fn push(&mut self, entry: Entry) {
        self.added += 1;
        keep(&mut self.entries, entry);
    }

    /// The number of mistakes added so far. Comparing it before and after some work tells whether that found any.
    pub fn count(&self) -> usize {
        self.added
    }

    pub(super) fn is_full(&self) -> bool {
        self.entries.len() >= MAX_SHOWN
    }
}

/// Adds an entry, unless it is a repeat or a limit on the number of entries is reached.
fn keep(entries: &mut Vec<Entry>, entry: Entry) {
    let here: Vec<&Entry> = entries.iter().filter(|other| other.target == entry.target).collect();
    if entries.len() < MAX_SHOWN
        && here.len() < MAX_AT_ONE_PLACE
        && here.iter().all(|other| other.message != entry.message)
    {
        entries.push(entry);
    }
}
