//! Which columns tell the rows of a table apart, and the words that name a row.

use super::compare::{MAX_LABEL_COLUMNS, refine};
use crate::table::selection::describe;
use crate::table::{Column, Table};

/// The columns that identify a row.
pub struct Identity<'a> {
    columns: Vec<(&'a str, &'a Column)>,
}

impl<'a> Identity<'a> {
    /// Takes the `known` columns, and then, from left to right, each further column that tells more rows apart. The
    /// `measured` column is never added.
    pub fn of(table: &'a Table, known: &[&str], measured: Option<&str>) -> Self {
        let mut classes = vec![0; table.rows()];
        let mut distinct = table.rows().min(1);
        let mut columns = Vec::new();
        let (certain, others): (Vec<_>, Vec<_>) = table.columns().partition(|(name, _)| known.contains(name));
        let others = others.into_iter().filter(|&(name, _)| Some(name) != measured).take(MAX_LABEL_COLUMNS);
        for (name, column) in certain.into_iter().chain(others) {
            let is_known = known.contains(&name);
            if !is_known && distinct == table.rows() {
                break;
            }
            let finer = refine(&mut classes, column);
            if is_known || finer > distinct {
                columns.push((name, column));
            }
            distinct = finer;
        }
        Self { columns }
    }

    pub fn without(mut self, names: &[&str]) -> Self {
        self.columns.retain(|(name, _)| !names.contains(name));
        self
    }

    pub fn key(&self, row: usize) -> Vec<String> {
        self.columns.iter().map(|(_, column)| column.cell(row).to_string()).collect()
    }

    /// Names a row, as in "method = merged, seed = 2", or by its number if no column identifies it.
    pub fn describe(&self, row: usize) -> String {
        if self.columns.is_empty() {
            return format!("row {}", row + 1);
        }
        describe(self.columns.iter().map(|(name, column)| (*name, column.cell(row))))
    }
}
