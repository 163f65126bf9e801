//! The `[values]` table: constants that steps share, as `{values.NAME}`.

use std::cell::{self, RefCell};
use std::collections::BTreeSet;

use serde_json::Value;

use super::mistakes::{KeyPath, Mistakes};
use super::source;
use super::validate::shown;
use crate::kind::Command;
use crate::table::Cell;
use crate::text;

pub const KEY: &str = "values";
/// The limit on the total size of the values, counted once for each use.
const MAX_BYTES: usize = 100_000_000;

pub struct Values<'a> {
    /// The table as it is written, or null if the experiment has none.
    written: &'a Value,
    used: RefCell<BTreeSet<String>>,
    bytes_used: cell::Cell<usize>,
}

impl<'a> Values<'a> {
    pub fn read(root: &'a Value, mistakes: &mut Mistakes) -> Self {
        let place = KeyPath::top(KEY);
        if !root[KEY].is_null() && !root["sweep"][KEY].is_null() {
            mistakes.add_key(&place, "the sweep has an axis called `values`; rename it in order to use `[values]`");
        }
        let axes = root["sweep"].as_object().into_iter().flat_map(|table| table.keys()).map(String::as_str);
        let groups: Vec<&str> = axes.chain(Command::PATH_GROUPS).chain([KEY]).collect();
        for (name, value) in root[KEY].as_object().into_iter().flatten() {
            super::check_name(name, "a value", &place.join(name), mistakes);
            let starts = source::texts([value]).into_iter().flat_map(|text| text.split('{').skip(1));
            let names = starts.filter_map(|start| Some(start.split_once('}')?.0));
            if let Some(inner) = names.filter(|inner| groups.contains(&inner.split('.').next().unwrap_or(inner))).min()
            {
                let message = format!("a value is plain text, so `{{{inner}}}` stays as it is; write it in the step");
                mistakes.warn(&place.join(name), message);
            }
        }
        Self { written: &root[KEY], used: RefCell::default(), bytes_used: cell::Cell::default() }
    }

    /// Whether a placeholder starts with `values`.
    pub fn owns(placeholder: &str) -> bool {
        placeholder.split('.').next() == Some(KEY)
    }

    /// The value of a placeholder such as `values.window_ms`.
    pub fn get(&self, placeholder: &str) -> Result<&'a Value, String> {
        let (mut found, mut keys) = (self.written, placeholder.split('.').skip(1).peekable());
        if keys.peek().is_none() || found.is_null() {
            return Err(format!(
                "unknown placeholder `{{{placeholder}}}`; write `{{values.NAME}}`, for a key of `[values]`"
            ));
        }
        self.used.borrow_mut().extend(keys.peek().map(|&name| name.to_owned()));
        for key in keys {
            found = found.get(key).ok_or_else(|| {
                let known = found.as_object().into_iter().flat_map(|table| table.keys()).map(String::as_str);
                format!("`[values]` has no `{key}`; {}", text::suggest(key, known))
            })?;
        }
        if self.bytes_used.get() > MAX_BYTES {
            return Err(format!(
                "the uses of `[values]` come to more than the limit of {}",
                text::size(MAX_BYTES as f64)
            ));
        }
        self.bytes_used.set(self.bytes_used.get() + found.to_string().len());
        Ok(found)
    }

    /// The value of a placeholder that stands within other text.
    pub fn text(&self, placeholder: &str) -> Result<String, String> {
        match self.get(placeholder)? {
            nested @ (Value::Array(_) | Value::Object(_)) => {
                Err(format!("`{{{placeholder}}}` is {}, which cannot be part of a text", shown(nested)))
            }
            scalar => Ok(Cell::of_value(scalar).to_string()),
        }
    }

    /// A copy of `value` with each `{values.NAME}` filled in. Other placeholders, and unknown names, are left as they
    /// are.
    pub fn fill(&self, value: &Value) -> Value {
        match value {
            Value::Array(items) => items.iter().map(|item| self.fill(item)).collect(),
            Value::Object(table) => table.iter().map(|(key, item)| (key.clone(), self.fill(item))).collect(),
            Value::String(text) => {
                let whole =
                    text.strip_prefix('{').and_then(|rest| rest.strip_suffix('}')).filter(|name| Self::owns(name));
                whole.and_then(|name| self.get(name).ok()).cloned().unwrap_or_else(|| self.fill_text(text).into())
            }
            other => other.clone(),
        }
    }

    fn fill_text(&self, text: &str) -> String {
        let mut pieces = text.split('{');
        let mut filled = pieces.next().unwrap_or_default().to_owned();
        for piece in pieces {
            // `{{values.x}}` is the escaped form, and stays.
            let placeholder = piece.split_once('}').filter(|(name, _)| Self::owns(name) && !filled.ends_with('{'));
            match placeholder.and_then(|(name, rest)| Some(self.text(name).ok()? + rest)) {
                Some(text) => filled += &text,
                None => filled.extend(["{", piece]),
            }
        }
        filled
    }

    /// Warns of each value that nothing has asked for.
    pub fn warn_of_unused(&self, mistakes: &mut Mistakes) {
        let used = self.used.borrow();
        for name in self.written.as_object().into_iter().flat_map(|table| table.keys()) {
            if !used.contains(name) {
                let meant = text::closest(name, used.iter().map(String::as_str));
                let advice = meant.map(|meant| format!("; did you mean `{meant}`?")).unwrap_or_default();
                let message = format!("nothing names `{{values.{name}}}`, so this value changes nothing{advice}");
                mistakes.warn_of_key(&KeyPath::top(KEY).join(name), message);
            }
        }
    }
}
