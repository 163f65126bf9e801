//! Showing mistakes and warnings, each with the line that it is about.

use std::fmt::Write;
use std::ops::Range;

use toml::de::DeTable;

use super::mistakes::{Entry, KeyPath, Mistakes, Target, UsageError};
use super::source::{self, Source};
use crate::kind::TextMistake;
use crate::text;

/// How much of a long line is shown on either side of a mistake's start.
const CONTEXT_CHARACTERS: usize = 80;

impl Mistakes {
    /// Fails with all the mistakes, each shown at its line, if there are any.
    pub fn verdict(self, source: &Source) -> Result<(), UsageError> {
        if self.entries.is_empty() {
            return Ok(());
        }
        let total =
            format!("{}{}", if self.is_full() { "at least " } else { "" }, text::count(self.entries.len(), "mistake"));
        Err(UsageError(format!("{}{} has {total}", render(&self.entries, "error", source), source.path.display())))
    }

    pub(super) fn render_warnings(&self, source: &Source) -> String {
        render(&self.warnings, "warning", source)
    }
}

/// Each entry in the order of the file, with its line and an empty line after it.
fn render(entries: &[Entry], severity: &str, source: &Source) -> String {
    if entries.is_empty() {
        return String::new();
    }
    let root = DeTable::parse_recoverable(&source.text).0.into_inner();
    let mut shown: Vec<(usize, String)> = (entries.iter())
        .map(|entry| {
            let (start, mut excerpt) = locate(&entry.target, source, &root);
            if let Some(origin) = &entry.origin {
                let table = if origin.0[0] == "sweep" { "the sweep" } else { "`[values]`" };
                let (_, origin) = locate(&Target::Value(origin.clone()), source, &root);
                let _ = write!(excerpt, "  the value comes from {table}:\n{origin}");
            }
            (start, format!("{severity}: {}\n{excerpt}\n", entry.message))
        })
        .collect();
    shown.sort_by_key(|&(start, _)| start);
    shown.into_iter().map(|(_, text)| text).collect()
}

/// The lines that show where a mistake inside a step's text is.
pub(super) fn of_text(source: &Source, step: &KeyPath, mistake: &TextMistake) -> String {
    locate(&Target::in_text(step, mistake), source, &DeTable::parse_recoverable(&source.text).0.into_inner()).1
}

/// The target's offset in its file, and lines that show it.
fn locate(target: &Target, source: &Source, root: &DeTable) -> (usize, String) {
    let span = match target {
        Target::Text(span) => Some(span.clone()),
        Target::Key(place) | Target::Value(place) | Target::InString(place, _) => {
            if let Some((_, argument)) = source.settings.iter().rfind(|(set, _)| place.is_within(set)) {
                return (usize::MAX, format!("  --> --set {argument}\n"));
            }
            let mut included = source.included.iter();
            if let Some(file) = included.find(|file| file.places.iter().any(|given| place.is_within(given))) {
                return locate(target, &file.source, &DeTable::parse_recoverable(&file.source.text).0.into_inner());
            }
            source::spans(root, place).map(|(key, value)| match target {
                Target::Key(_) => key,
                Target::InString(_, offset) => source.word_in_string(value, *offset),
                _ => value,
            })
        }
    };
    span.map_or((0, format!("  --> {}\n", source.path.display())), |span| (span.start, excerpt(source, span)))
}

fn excerpt(source: &Source, span: Range<usize>) -> String {
    let masked = text::url::with_secrets_masked(&source.text);
    let (earlier, later) = masked.split_at(masked.floor_char_boundary(span.start));
    let number = earlier.matches('\n').count() + 1;
    let before: Vec<char> = earlier.rsplit('\n').next().unwrap_or_default().chars().collect();
    let after: String = later.chars().take_while(|&next| next != '\n').take(CONTEXT_CHARACTERS).collect();
    let shown = &before[before.len().saturating_sub(CONTEXT_CHARACTERS)..];
    let line = text::one_line(&(String::from_iter(shown) + &after));
    let marks = "^".repeat(after.char_indices().take_while(|&(offset, _)| offset < span.len()).count().max(1));
    let (margin, indent) = (" ".repeat(number.to_string().len()), " ".repeat(shown.len()));
    let position = format!("{}:{number}:{}", source.path.display(), before.len() + 1);
    format!("  --> {position}\n  {number} | {line}\n  {margin} | {indent}{marks}\n")
}
