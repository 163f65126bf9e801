//! The text of an experiment file, and the values in it.

use std::collections::HashSet;
use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};

use serde_json::{Map, Number, Value};
use toml::de::{DeTable, DeValue};

use super::mistakes::{KeyPath, Mistakes, UsageError};
use crate::text;
use crate::text::encoding;

const MAX_BYTES: u64 = 10_000_000;

pub struct Source {
    pub path: PathBuf,
    pub text: String,
    /// Each `--set` argument, with the place that it changed.
    pub settings: Vec<(KeyPath, String)>,
    pub included: Vec<Included>,
}

/// A file that the experiment includes.
pub struct Included {
    pub source: Source,
    /// Its path from the experiment's folder.
    pub name: String,
    /// The steps, values and environments that the file defines.
    pub places: Vec<KeyPath>,
}

impl Source {
    pub fn read(path: &Path) -> Result<Self, UsageError> {
        let refuse = |cause: String| UsageError::new(format!("cannot read the experiment {}: {cause}", path.display()));
        let mut bytes = Vec::new();
        File::open(path).and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes)).map_err(|error| {
            refuse(if path.is_dir() { format!("it is a folder; {}", advice_for_data(path)) } else { error.to_string() })
        })?;
        if bytes.len() as u64 > MAX_BYTES {
            let limit = text::size(MAX_BYTES as f64);
            return Err(refuse(format!("it is larger than the limit of {limit}; {}", advice_for_data(path))));
        }
        let text =
            encoding::decode(&bytes).map_err(|error| match path.extension().is_some_and(|end| end == "toml") {
                true => refuse(format!("{error:#}")),
                false => refuse(format!("it is not text; {}", advice_for_data(path))),
            })?;
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        Ok(Self { path: path.to_owned(), text, settings: Vec::new(), included: Vec::new() })
    }

    /// The folder that the file lies in.
    pub fn folder(&self) -> &Path {
        self.path.parent().filter(|folder| *folder != "").unwrap_or(Path::new("."))
    }

    /// The file's name without its extension.
    pub(super) fn name(&self) -> String {
        let stem = self.path.file_stem().map(|stem| stem.to_string_lossy());
        stem.filter(|stem| !matches!(&**stem, "." | "..")).map_or("experiment".to_owned(), String::from)
    }

    /// The span in the file of the word that starts `offset` bytes into a string's value. `string` is the span of the
    /// whole string, with its quotes and escapes.
    pub(super) fn word_in_string(&self, string: Range<usize>, offset: usize) -> Range<usize> {
        let written = &self.text[string.clone()];
        let Some(mut rest) =
            ["\"\"\"\n", "'''\n", "\"\"\"", "'''", "\"", "'"].iter().find_map(|open| written.strip_prefix(open))
        else {
            return string;
        };
        let mut passed = 0;
        loop {
            let escaped = rest.strip_prefix('\\').filter(|_| written.starts_with('"'));
            // Each arm gives the bytes that are written, and the bytes of the value that they stand for.
            let (length, bytes) = match (escaped, rest.chars().next()) {
                (Some(after), _) if after.starts_with(char::is_whitespace) => {
                    (rest.len() - after.trim_start().len(), 0)
                }
                _ if passed >= offset => break,
                (Some(after), _) => {
                    let digits = [('x', 2), ('u', 4), ('U', 8)].iter().find(|(letter, _)| after.starts_with(*letter));
                    let code = digits.and_then(|(_, digits)| u32::from_str_radix(after.get(1..=*digits)?, 16).ok());
                    (
                        2 + digits.map_or(0, |(_, digits)| *digits),
                        code.and_then(char::from_u32).map_or(1, char::len_utf8),
                    )
                }
                (None, Some(plain)) => (plain.len_utf8(), plain.len_utf8()),
                (None, None) => break,
            };
            (rest, passed) = (rest.get(length..).unwrap_or_default(), passed + bytes);
        }
        let start = string.end - rest.len();
        start..start + rest.find(|next: char| !next.is_alphanumeric() && !"_.".contains(next)).unwrap_or_default()
    }

    /// The file's values, or `None` if it is not TOML.
    pub fn parse(&self, mistakes: &mut Mistakes) -> Option<Map<String, Value>> {
        let (table, errors) = DeTable::parse_recoverable(&self.text);
        if let Some(error) = errors.first().filter(|_| self.path.extension().is_some_and(|end| end != "toml")) {
            let message = format!("this is not valid TOML: {}; {}", error.message(), advice_for_data(&self.path));
            mistakes.add_span(error.span().unwrap_or(0..0), message);
            return None;
        }
        let mut line_reported = None;
        for error in &errors {
            let span = error.span().unwrap_or(0..0);
            let start = self.text.floor_char_boundary(span.start);
            let line = self.text[..start].rfind('\n').map_or(0, |newline| newline + 1);
            // Further errors on the same line mostly follow from the first.
            if line_reported.replace(line) != Some(line) && !mistakes.is_full() {
                let hint = syntax_hint(self.text[line..].lines().next().unwrap_or_default());
                mistakes.add_span(span, format!("this is not valid TOML: {}{hint}", error.message()));
            }
        }
        errors.is_empty().then(|| convert_table(table.get_ref(), &KeyPath::default(), mistakes))
    }
}

fn advice_for_data(path: &Path) -> String {
    format!("an experiment is a TOML file, and `spikerun inspect {}` prints the step that reads data", path.display())
}

fn syntax_hint(line: &str) -> &'static str {
    // Every other piece lies between quotes.
    let unquoted: String = line.split(['"', '\'']).step_by(2).collect();
    let is_name = |text: &str| !text.is_empty() && text.chars().all(|c| c.is_alphanumeric() || "_-.".contains(c));
    if unquoted.split('{').skip(1).any(|after| after.split_once('}').is_some_and(|(name, _)| is_name(name))) {
        "; put the placeholder in quotes, as in `bin_ms = \"{bin}\"`"
    } else if line.contains(['“', '”', '‘', '’']) {
        "; use straight quotes, not curly ones"
    } else if line.contains('\u{a0}') {
        "; the line has a no-break space"
    } else if line.contains('\\') {
        "; write a path with `/`, or in single quotes"
    } else {
        ""
    }
}

/// Where the key and the value at `place` are written, or else those of the nearest table around it.
pub fn spans(root: &DeTable, place: &KeyPath) -> Option<(Range<usize>, Range<usize>)> {
    let (first, rest) = place.0.split_first()?;
    let (key, mut value) = root.get_key_value(first.as_str())?;
    let mut key = key.span();
    for part in rest {
        let inner = match value.get_ref() {
            DeValue::Table(table) => table.get_key_value(part.as_str()).map(|(key, value)| (key.span(), value)),
            DeValue::Array(items) => {
                part.parse().ok().and_then(|index: usize| items.get(index)).map(|item| (item.span(), item))
            }
            _ => return Some((key, value.span())),
        };
        let Some(inner) = inner else { return Some((key.clone(), key)) };
        (key, value) = inner;
    }
    Some((key, value.span()))
}

pub fn convert_table(table: &DeTable, place: &KeyPath, mistakes: &mut Mistakes) -> Map<String, Value> {
    let entries = table.iter().map(|(key, value)| (key.get_ref().as_ref(), value.get_ref()));
    entries.map(|(key, value)| (key.to_owned(), convert(value, &place.join(key), mistakes))).collect()
}

/// Converts a TOML value to JSON. An unusable number is reported and replaced by 1, so that the rest can be checked.
pub fn convert(value: &DeValue, place: &KeyPath, mistakes: &mut Mistakes) -> Value {
    let mut unusable = |message: &str| {
        mistakes.add(place, message);
        Value::from(1)
    };
    match value {
        DeValue::String(text) => text.as_ref().into(),
        DeValue::Boolean(value) => (*value).into(),
        DeValue::Datetime(moment) => moment.to_string().into(),
        DeValue::Integer(integer) => i64::from_str_radix(integer.as_str(), integer.radix())
            .map_or_else(|_| unusable("this whole number does not fit in 64 bits"), Value::from),
        DeValue::Float(float) => (float.as_str().parse().ok().and_then(Number::from_f64))
            .map_or_else(|| unusable("a number must be finite"), Value::Number),
        DeValue::Array(items) => items
            .iter()
            .enumerate()
            .map(|(index, item)| convert(item.get_ref(), &place.join(index), mistakes))
            .collect(),
        DeValue::Table(table) => convert_table(table, place, mistakes).into(),
    }
}

/// Every key and every string within some values.
pub fn texts<'a>(values: impl IntoIterator<Item = &'a Value>) -> HashSet<&'a str> {
    let (mut texts, mut pending) = (HashSet::new(), Vec::from_iter(values));
    while let Some(value) = pending.pop() {
        texts.extend(value.as_str());
        pending.extend(value.as_array().into_iter().flatten());
        for (key, item) in value.as_object().into_iter().flatten() {
            texts.insert(key.as_str());
            pending.push(item);
        }
    }
    texts
}

/// The [`texts`] of the parts of an experiment that can refer to its sweep.
pub fn texts_outside_sweep(root: &Value) -> HashSet<&str> {
    texts(root.as_object().into_iter().flatten().filter(|(key, _)| *key != "sweep").map(|(_, value)| value))
}
