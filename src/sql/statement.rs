//! From the SQL that a user wrote to the SQL that SQLite is given.
//!
//! Two things change. Each placeholder becomes a bound parameter, so no value is ever read as SQL. And `/` becomes
//! `* 1.0 /`, which has the same precedence and gives the true quotient of whole numbers.

use std::fmt;

use serde_json::{Map, Value};

use crate::table::Cell;
use crate::text::placeholder::{self, Piece};

/// A fault at one spot of the SQL as the user wrote it.
#[derive(Debug)]
pub struct SqlMistake {
    pub offset: usize,
    pub message: String,
}

impl fmt::Display for SqlMistake {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for SqlMistake {}

pub struct Statement<'a> {
    written: &'a str,
    sql: String,
    /// For each byte of `sql`, the byte of `written` that it comes from.
    origins: Vec<usize>,
    /// The value of each parameter, from `?1` on.
    values: Vec<Value>,
}

/// The kind of token that the scan of the SQL is inside.
#[derive(Clone, Copy)]
enum Within {
    Code,
    /// A text in single quotes, which starts at this byte of the new SQL.
    Text {
        start: usize,
        has_placeholder: bool,
    },
    /// A quoted name, and the mark that closes it.
    Name(&'static str),
    Comment(&'static str),
}

impl<'a> Statement<'a> {
    /// Translates the user's SQL. `bound` has the value of each placeholder, and a placeholder that it lacks is null.
    pub fn new(written: &'a str, bound: &Map<String, Value>) -> Result<Self, SqlMistake> {
        let mut statement = Self { written, sql: String::new(), origins: Vec::new(), values: Vec::new() };
        let mut within = Within::Code;
        let offset = |part: &str| part.as_ptr().addr() - written.as_ptr().addr();
        for piece in placeholder::split(written).map_err(|message| SqlMistake { offset: 0, message })? {
            match piece {
                Piece::Text(mut rest) => {
                    while !rest.is_empty() {
                        rest = &rest[statement.scan(rest, offset(rest), &mut within)?..];
                    }
                }
                Piece::Name(name) => {
                    let value = bound.get(name).unwrap_or(&Value::Null);
                    let bound = statement.bind(value, offset(name) - 1, &mut within);
                    bound.map_err(|cause| SqlMistake {
                        offset: offset(name),
                        message: format!("`{{{name}}}` {cause}"),
                    })?;
                }
            }
        }
        Ok(statement)
    }

    pub fn sql(&self) -> &str {
        &self.sql
    }

    pub fn values(&self) -> impl Iterator<Item = Cell<'_>> {
        self.values.iter().map(Cell::of_value)
    }

    /// A mistake at a byte of [`Self::sql`], or at the next word after it.
    pub fn mistake(&self, offset: usize, message: impl Into<String>) -> SqlMistake {
        let blanks = self.sql.get(offset..).map_or(0, |rest| rest.len() - rest.trim_start().len());
        let offset = self.origins.get(offset + blanks).copied().unwrap_or(self.written.trim_end().len());
        SqlMistake { offset, message: message.into() }
    }

    /// SQLite names a column without `as` after its expression. This gives that expression as the user wrote it.
    pub fn as_written<'n>(&'n self, name: &'n str) -> &'n str {
        let start = self.sql.find(name).filter(|_| !self.written.contains(name));
        let origin = |offset: usize| self.origins.get(offset).copied().unwrap_or(self.written.len());
        start.and_then(|start| self.written.get(origin(start)..origin(start + name.len()))).unwrap_or(name)
    }

    fn push(&mut self, sql: &str, origin: usize) {
        self.sql.push_str(sql);
        self.origins.resize(self.sql.len(), origin);
    }

    /// Copies the next character or mark of `rest`, which starts at `origin`, and gives its length.
    fn scan(&mut self, rest: &str, origin: usize, within: &mut Within) -> Result<usize, SqlMistake> {
        let marks: &[&str] = match within {
            Within::Code => &["--", "/*"],
            Within::Text { .. } => &["''"],
            Within::Comment(_) => &["*/"],
            Within::Name(_) => &[],
        };
        let character = &rest[..rest.ceil_char_boundary(1)];
        let next = marks.iter().copied().find(|mark| rest.starts_with(mark)).unwrap_or(character);
        let is_word_start = !self.sql.ends_with(|last: char| last.is_alphanumeric() || last == '_');
        let mut sql = next;
        match (*within, next) {
            (_, "\0") => return Err(SqlMistake { offset: origin, message: "SQL cannot hold a NUL character".into() }),
            (Within::Code, "/") => sql = "* 1.0 /",
            (Within::Code, "--") => *within = Within::Comment("\n"),
            (Within::Code, "/*") => *within = Within::Comment("*/"),
            (Within::Code, "'") => *within = Within::Text { start: self.sql.len(), has_placeholder: false },
            (Within::Code, "\"") => *within = Within::Name("\""),
            (Within::Code, "`") => *within = Within::Name("`"),
            (Within::Code, "[") => *within = Within::Name("]"),
            (Within::Code, "?" | ":" | "@" | "$") if next != "$" || is_word_start => {
                let message = format!(
                    "`{next}` has no meaning here; a value is written `{{NAME}}`, and a type `cast(x as real)`"
                );
                return Err(SqlMistake { offset: origin, message });
            }
            (Within::Text { start, has_placeholder }, "'") => {
                if has_placeholder {
                    self.sql.insert(start, '(');
                    self.origins.insert(start, self.origins[start]);
                    sql = "')";
                }
                *within = Within::Code;
            }
            (Within::Name(close) | Within::Comment(close), _) if next == close => *within = Within::Code,
            _ => {}
        }
        self.push(sql, origin);
        Ok(next.len())
    }

    /// Adds the parameters for one placeholder. An error is worded to follow the placeholder's name.
    fn bind(&mut self, value: &Value, origin: usize, within: &mut Within) -> Result<(), &'static str> {
        let is_scalar = |value: &Value| !value.is_array() && !value.is_object();
        let sql = match (within, value) {
            (Within::Comment(_), _) => " ".to_owned(),
            (Within::Name(_), _) => return Err("stands for a value, so it cannot name a column or a table"),
            (Within::Code, Value::Array(items)) if items.iter().all(is_scalar) => {
                let is_in_brackets = self.sql.trim_end().ends_with(['(', ',']);
                let list = items.iter().map(|item| self.parameter(item.clone())).collect::<Vec<_>>().join(", ");
                if is_in_brackets { list } else { format!("({list})") }
            }
            _ if !is_scalar(value) => return Err("must be a number, a text, a boolean, or a list of them after `in`"),
            (Within::Code, _) => format!(" {} ", self.parameter(value.clone())),
            (Within::Text { has_placeholder, .. }, _) => {
                *has_placeholder = true;
                let text = if value.is_null() { Value::Null } else { Cell::of_value(value).to_string().into() };
                format!("' || {} || '", self.parameter(text))
            }
        };
        self.push(&sql, origin);
        Ok(())
    }

    fn parameter(&mut self, value: Value) -> String {
        // SQLite takes two uses of a value for the same expression, as `group by` needs, only if they share a number.
        let index = self.values.iter().position(|other| *other == value).unwrap_or_else(|| {
            self.values.push(value);
            self.values.len() - 1
        });
        format!("?{}", index + 1)
    }
}
