//! The distinct values of a column, in the order in which a figure shows them.

use std::collections::{HashMap, HashSet};

use crate::table::selection::Scalar;
use crate::table::{Cell, Column};
use crate::text;
use crate::text::rounded;

#[derive(Clone)]
pub struct Levels {
    pub values: Column,
}

/// A cell that can be hashed.
#[derive(PartialEq, Eq, Hash)]
enum Key<'a> {
    Null,
    Bool(bool),
    Int(i64),
    Float(u64),
    Text(&'a str),
}

impl<'a> From<Cell<'a>> for Key<'a> {
    fn from(cell: Cell<'a>) -> Self {
        match cell {
            Cell::Null => Self::Null,
            Cell::Bool(value) => Self::Bool(value),
            Cell::Int(value) => Self::Int(value),
            // Adding 0 turns -0 into 0.
            Cell::Float(value) => Self::Float((value + 0.0).to_bits()),
            Cell::Text(text) => Self::Text(text),
        }
    }
}

impl Levels {
    /// Finds a column's distinct values. Those in `listed` come last, in that order. Before them, numbers are in rising
    /// order, text is in order of first appearance, and null follows both.
    pub fn of(column: &Column, listed: &[Scalar]) -> Self {
        let mut first_rows: Vec<usize> = if let Column::Text(texts) = column {
            let mut is_seen = vec![false; texts.labels.len() + 1];
            let slot = |row: usize| (texts.codes[row] as usize).min(texts.labels.len());
            (0..column.len()).filter(|&row| !std::mem::replace(&mut is_seen[slot(row)], true)).collect()
        } else {
            let mut seen = HashSet::new();
            // A sweep's values come in long runs, which need no hashing.
            let starts = (0..column.len()).filter(|&row| row == 0 || column.cell(row) != column.cell(row - 1));
            starts.filter(|&row| seen.insert(Key::from(column.cell(row)))).collect()
        };
        let size = |row: usize| match column.cell(row) {
            Cell::Null => f64::NAN,
            Cell::Bool(value) => f64::from(value),
            other => other.number().unwrap_or(0.0),
        };
        first_rows.sort_by(|&first, &second| size(first).total_cmp(&size(second)));
        first_rows.sort_by_cached_key(|&row| listed.iter().position(|value| value.is(column.cell(row))));
        Self { values: column.take(&first_rows) }
    }

    /// Sorts names as people do, with 2 before 10. It is for neurons that no `neurons` table puts in order.
    pub fn in_natural_order(self) -> Self {
        let Column::Text(names) = &self.values else { return self };
        let mut order: Vec<usize> = (0..self.len()).collect();
        let name = |index: usize| names.get(index).unwrap_or_default();
        order.sort_by(|&first, &second| text::natural_order(name(first), name(second)));
        Self { values: self.values.take(&order) }
    }

    pub fn len(&self) -> usize {
        self.values.len()
    }

    pub fn first(self, most: usize) -> Self {
        Self { values: self.values.take(&(0..self.len().min(most)).collect::<Vec<_>>()) }
    }

    /// The level of each row of a column, if it has one.
    pub fn places(&self, column: &Column) -> Vec<Option<u32>> {
        let known: HashMap<Key, u32> = self.values.cells().map(Key::from).zip(0..).collect();
        let place = |cell: Cell| known.get(&Key::from(cell)).copied();
        let Column::Text(texts) = column else {
            let mut last = (Cell::Null, place(Cell::Null));
            let remembered = |cell| {
                if cell != last.0 {
                    last = (cell, place(cell));
                }
                last.1
            };
            return column.cells().map(remembered).collect();
        };
        let by_code: Vec<Option<u32>> = texts.labels.iter().map(|label| place(Cell::Text(label))).collect();
        let of_null = place(Cell::Null);
        texts.codes.iter().map(|&code| *by_code.get(code as usize).unwrap_or(&of_null)).collect()
    }

    /// The text of each level. Numbers get just enough digits to differ from each other.
    pub fn labels(&self) -> Vec<String> {
        let with_digits = |digits: usize| -> Vec<String> {
            let label = |cell: Cell| match cell {
                Cell::Null => "(none)".to_owned(),
                Cell::Float(value) => rounded(value, digits),
                other => other.to_string(),
            };
            self.values.cells().map(label).collect()
        };
        let are_distinct = |labels: &Vec<String>| labels.windows(2).all(|pair| pair[0] != pair[1]);
        [4, 6, 10].into_iter().map(with_digits).find(are_distinct).unwrap_or_else(|| with_digits(17))
    }
}
