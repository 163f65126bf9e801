//! Tables in memory: what steps take and give, and what reports show.

pub mod array;
mod codec;
mod column;
pub mod csv;
mod fields;
pub mod formula;
mod names;
mod output;
pub mod parquet;
mod results;
pub mod selection;
mod stack;

use std::borrow::Cow;

use anyhow::{Result, anyhow, bail};

pub use column::{Cell, Column, LITERAL_NAN, Labels, Texts, make_nans_null};
pub use fields::{FieldColumn, FieldValues, add_fields};
pub use names::Names;
pub use output::read_output;
pub use results::{Excerpt, Picture, Results};
pub use stack::stack;

use crate::text;

/// The columns that hold neuron names, which are text even where they look like numbers.
pub const NAME_COLUMNS: [&str; 3] = ["neuron", "source", "target"];

/// Named columns of one length.
#[derive(Clone, Debug, Default)]
pub struct Table {
    columns: Vec<(String, Column)>,
}

impl Table {
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a column. The caller must keep the names unique.
    pub fn with(mut self, name: impl Into<String>, column: Column) -> Self {
        assert!(self.columns.is_empty() || column.len() == self.rows(), "the columns of a table have one length");
        self.columns.push((name.into(), column));
        self
    }

    pub fn rows(&self) -> usize {
        self.columns.first().map_or(0, |(_, column)| column.len())
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().map(|(name, _)| name.as_str())
    }

    pub fn columns(&self) -> impl Iterator<Item = (&str, &Column)> {
        self.columns.iter().map(|(name, column)| (name.as_str(), column))
    }

    pub fn into_columns(self) -> Vec<(String, Column)> {
        self.columns
    }

    pub fn get(&self, name: &str) -> Option<&Column> {
        self.columns().find_map(|(own, column)| (own == name).then_some(column))
    }

    /// The named column, or an error with a suggestion.
    pub fn column(&self, name: &str) -> Result<&Column> {
        self.get(name).ok_or_else(|| anyhow!("the table has no column `{name}`; {}", text::suggest(name, self.names())))
    }

    /// A column as numbers, with NaN for null, and 0 and 1 for false and true.
    pub fn numbers(&self, name: &str) -> Result<Cow<'_, [f64]>> {
        let column = self.column(name)?;
        if let Column::Float(values) = column {
            return Ok(Cow::Borrowed(values));
        }
        let number = |(row, cell): (usize, Cell)| match cell {
            Cell::Bool(value) => Ok(f64::from(value)),
            Cell::Text(value) => bail!("column `{name}`, row {}: `{value}` is text, and a number is needed", row + 1),
            _ => Ok(cell.number().unwrap_or(f64::NAN)),
        };
        column.cells().enumerate().map(number).collect()
    }

    /// A column as text, whatever its type.
    pub fn texts(&self, name: &str) -> Result<Cow<'_, Texts>> {
        Ok(self.column(name)?.to_texts())
    }

    /// The given rows, in the given order.
    pub fn take(&self, rows: &[usize]) -> Self {
        Self { columns: self.columns.iter().map(|(name, column)| (name.clone(), column.take(rows))).collect() }
    }
}
