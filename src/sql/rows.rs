//! From the rows of a query's result to typed columns.

use anyhow::{Result, bail};
use rusqlite::Statement;
use rusqlite::types::ValueRef;

use super::memory::CountedBytes;
use crate::table::{Column, Labels, Texts};
use crate::text;

/// About what a table takes for each distinct text, beside two copies of its bytes.
const BYTES_PER_LABEL: usize = 100;

/// The type under which a column is declared. SQLite reports it again for a column that passes through a query.
pub fn declared_type(column: &Column) -> &'static str {
    match column {
        Column::Bool(_) => "BOOLEAN",
        Column::Int(_) => "INTEGER",
        Column::Float(_) => "REAL",
        Column::Text(_) => "TEXT",
    }
}

/// Runs the statement to its end.
pub fn collect(statement: &mut Statement, names: &[String]) -> Result<Vec<Column>> {
    let declared: Vec<String> =
        statement.columns().map(|column| column.decl_type().unwrap_or_default().to_uppercase()).collect();
    let mut builders: Vec<Builder> = names.iter().map(|_| Builder::Whole(Vec::new())).collect();
    let (mut rows, mut counted) = (statement.raw_query(), CountedBytes::default());
    while let Some(row) = rows.next()? {
        for (index, builder) in builders.iter_mut().enumerate() {
            match row.get_ref(index)? {
                ValueRef::Blob(_) => bail!("the column `{}` holds raw bytes, which a table cannot", names[index]),
                value => counted.add(builder.push(value)),
            }
        }
    }
    Ok(builders.into_iter().zip(&declared).map(|(builder, declared)| builder.finish(declared)).collect())
}

/// A column that widens, from whole numbers to floats to text, as its values need.
enum Builder {
    Whole(Vec<Option<i64>>),
    Float(Vec<f64>),
    Text { labels: Labels, codes: Vec<u32>, distinct: u32 },
}

impl Builder {
    /// Appends a value, and returns about how many bytes the column grew by.
    fn push(&mut self, value: ValueRef) -> usize {
        match (&mut *self, value) {
            (Self::Whole(values), ValueRef::Null | ValueRef::Integer(_)) => values.push(value.as_i64().ok()),
            (Self::Float(values), ValueRef::Null) => values.push(f64::NAN),
            (Self::Float(values), ValueRef::Integer(value)) => values.push(value as f64),
            (Self::Float(values), ValueRef::Real(value)) => values.push(value),
            (Self::Text { codes, .. }, ValueRef::Null) => codes.push(Texts::NULL),
            (Self::Text { labels, codes, distinct }, _) => {
                let text = match value {
                    ValueRef::Integer(value) => value.to_string().into(),
                    ValueRef::Real(value) => text::number(value).into(),
                    _ => String::from_utf8_lossy(value.as_bytes().unwrap_or_default()),
                };
                let code = labels.code(&text);
                codes.push(code);
                if code == *distinct {
                    *distinct += 1;
                    return BYTES_PER_LABEL + 2 * text.len();
                }
            }
            (Self::Whole(values), ValueRef::Real(_)) => {
                *self = Self::Float(values.iter().map(|value| value.map_or(f64::NAN, |value| value as f64)).collect());
                return self.push(value);
            }
            _ => {
                let text = Self::Text { labels: Labels::default(), codes: Vec::new(), distinct: 0 };
                let earlier: Vec<ValueRef> = match std::mem::replace(self, text) {
                    Self::Whole(values) => {
                        values.iter().map(|value| value.map_or(ValueRef::Null, ValueRef::Integer)).collect()
                    }
                    Self::Float(values) => values
                        .iter()
                        .map(|&value| if value.is_nan() { ValueRef::Null } else { ValueRef::Real(value) })
                        .collect(),
                    Self::Text { .. } => unreachable!("a column of text takes every value"),
                };
                return earlier.into_iter().chain([value]).map(|value| self.push(value)).sum();
            }
        }
        size_of::<Option<i64>>()
    }

    fn finish(self, declared: &str) -> Column {
        match self {
            Self::Whole(values) => match declared {
                "BOOLEAN" if values.iter().flatten().all(|value| matches!(value, 0 | 1)) => {
                    Column::bools(values.into_iter().map(|value| value.map(|value| value == 1)))
                }
                "INTEGER" => Column::Int(values),
                _ if values.iter().any(Option::is_some) => Column::Int(values),
                // The column has no value that would tell its type.
                "TEXT" => Column::Text(values.iter().map(|_| None::<&str>).collect()),
                _ => Column::Float(vec![f64::NAN; values.len()]),
            },
            Self::Float(values) => Column::Float(values),
            Self::Text { labels, codes, .. } => Column::Text(Texts { labels: labels.finish(), codes }),
        }
    }
}
