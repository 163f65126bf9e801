//! The table in a file that a command has written.

use std::fs;
use std::path::Path;

use anyhow::Result;

use super::parquet::{self, Nested};
use super::{Column, NAME_COLUMNS, Table, csv};
use crate::text::encoding;

/// Reads a `.parquet` file, or else CSV. The columns that name neurons, and `text_columns`, are text. It also returns
/// warnings where the conversion may have lost information.
pub fn read_output(path: &Path, text_columns: &[String]) -> Result<(Table, Vec<String>)> {
    let bytes = fs::read(path)?;
    let is_parquet = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("parquet"));
    let (table, warnings) = if is_parquet {
        from_parquet(&bytes, text_columns)?
    } else {
        csv::read(&encoding::decode(&bytes)?, text_columns)?
    };
    text_columns.iter().try_for_each(|name| table.column(name).map(drop))?;
    Ok((table, warnings))
}

fn from_parquet(bytes: &[u8], text_columns: &[String]) -> Result<(Table, Vec<String>)> {
    let contents = parquet::read_contents(bytes, Nested::AsText)?;
    let nested =
        contents.nested.iter().map(|name| format!("column `{name}` holds lists or records, which become JSON text"));
    let periods = contents
        .periods
        .iter()
        .map(|name| format!("column `{name}` holds periods, which become their number since 1970"));
    let warnings = nested.chain(periods).map(|change| change + "; `table = false` keeps the file as it is").collect();
    Ok((contents.table.with_text_columns(text_columns), warnings))
}

impl Table {
    /// Turns the columns that name neurons, and `others`, into text.
    pub fn with_text_columns(mut self, others: &[String]) -> Self {
        for (name, column) in &mut self.columns {
            if (NAME_COLUMNS.contains(&name.as_str()) || others.contains(name)) && !matches!(column, Column::Text(_)) {
                *column = Column::Text(column.to_texts().into_owned());
            }
        }
        self
    }
}
