//! Adding the fields of a sweep, such as `well.treatment`, to a table as columns.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::{Result, bail};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Cell, Column, Table};
use crate::text;

/// A column name that may refer to a field of the sweep, with what is needed to fill that column.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FieldColumn {
    /// The name as it was written, which the column gets.
    pub name: String,
    /// The fields that have this name, each as `AXIS.FIELD` with the ways to find its values, the best first.
    pub fields: Vec<(String, Vec<FieldValues>)>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum FieldValues {
    /// Every row has this value.
    Constant(Value),
    /// A row's value follows from its cell in another column, if the table has that column.
    ByColumn { column: String, pairs: Arc<[(String, Value)]> },
}

/// Appends a column for each field whose values can be found. If the table has a column of that name already, it is
/// kept.
pub fn add_fields(mut table: Table, columns: &[FieldColumn]) -> Result<Table> {
    let mut added = Vec::new();
    for FieldColumn { name, fields } in columns.iter().filter(|field| table.get(&field.name).is_none()) {
        let find = |ways: &[FieldValues]| ways.iter().find_map(|values| values.column(&table));
        let mut found: Vec<(&String, Column)> =
            fields.iter().filter_map(|(field, ways)| Some((field, find(ways)?))).collect();
        if found.len() > 1 {
            let choices = text::quoted_list(found.iter().map(|(field, _)| field), 12);
            bail!("several axes have a field `{name}`; write one of {choices}");
        }
        added.extend(found.pop().map(|(_, column)| (name, column)));
    }
    for (name, column) in added {
        table = table.with(name, column);
    }
    Ok(table)
}

impl FieldValues {
    fn column(&self, table: &Table) -> Option<Column> {
        match self {
            Self::Constant(value) => Some(Column::of_cells(&[Cell::of_value(value)]).take(&vec![0; table.rows()])),
            Self::ByColumn { column, pairs } => {
                let keys = table.texts(column).ok()?;
                let places: HashMap<&str, usize> = pairs.iter().map(|(key, _)| key.as_str()).zip(0..).collect();
                // The cell after the last pair's is null, for a key that the sweep does not have.
                let cells: Vec<Cell> =
                    pairs.iter().map(|(_, value)| Cell::of_value(value)).chain([Cell::Null]).collect();
                let place = |key: &String| places.get(key.as_str()).copied().unwrap_or(pairs.len());
                let by_code: Vec<usize> = keys.labels.iter().map(place).collect();
                let row = |&code: &u32| by_code.get(code as usize).copied().unwrap_or(pairs.len());
                Some(Column::of_cells(&cells).take(&keys.codes.iter().map(row).collect::<Vec<_>>()))
            }
        }
    }
}
