//! Which columns tell the rows of a table apart, and the words that name a row.

use std::collections::HashMap;

use crate::table::selection::describe;
use crate::table::{Column, Table};

/// Labels come first in a table, so further columns than this hold measurements.
const MAX_TRIED: usize = 8;

/// The columns that identify a row.
pub struct Identity<'a> {
    columns: Vec<(&'a str, &'a Column)>,
}

impl<'a> Identity<'a> {
    /// Takes the `known` columns, and then, from left to right, each further column that tells more rows apart. The
    /// `measured` column is never added.
    pub fn of(table: &'a Table, known: &[&str], measured: &str) -> Self {
        let mut classes = vec![0; table.rows()];
        let mut distinct = table.rows().min(1);
        let mut columns = Vec::new();
        let (certain, others): (Vec<_>, Vec<_>) = table.columns().partition(|(name, _)| known.contains(name));
        let others = others.into_iter().filter(|&(name, _)| name != measured).take(MAX_TRIED);
        for (name, column) in certain.into_iter().chain(others) {
            let is_known = known.contains(&name);
            if !is_known && distinct == table.rows() {
                break;
            }
            let mut finer = HashMap::new();
            for (class, cell) in classes.iter_mut().zip(column.cells()) {
                let next = finer.len();
                *class = *finer.entry((*class, cell.to_string())).or_insert(next);
            }
            if is_known || finer.len() > distinct {
                columns.push((name, column));
            }
            distinct = finer.len();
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
