//! The differences between two tables, for baselines and for `spikerun diff`.

use std::collections::HashMap;

use crate::table::{Cell, Column, Table};

/// Only this many columns of a table are tried as labels of its rows, since labels come before measurements.
pub const MAX_LABEL_COLUMNS: usize = 8;

pub enum Difference<'a> {
    ColumnAdded(&'a str),
    ColumnRemoved(&'a str),
    /// A row of the new table that the old one lacks.
    RowAdded(usize),
    /// A row of the old table that the new one lacks.
    RowRemoved(usize),
    /// A cell whose values disagree. `row` is its row in the new table.
    Cell {
        row: usize,
        column: &'a str,
        old: Cell<'a>,
        new: Cell<'a>,
    },
}

/// Reports each difference. Rows are matched by their values in the columns `keys`, and then by position.
pub fn tables<'a>(
    old: &'a Table,
    new: &'a Table,
    keys: &[&str],
    agree: impl Fn(Cell, Cell) -> bool,
    mut report: impl FnMut(Difference<'a>),
) {
    let old_columns: HashMap<&str, &Column> = old.columns().collect();
    let new_columns: HashMap<&str, &Column> = new.columns().collect();
    new.names().filter(|name| !old_columns.contains_key(name)).map(Difference::ColumnAdded).for_each(&mut report);
    old.names().filter(|name| !new_columns.contains_key(name)).map(Difference::ColumnRemoved).for_each(&mut report);

    let shared: Vec<(&str, &Column, &Column)> =
        new.columns().filter_map(|(name, column)| Some((name, *old_columns.get(name)?, column))).collect();
    let mut is_matched = vec![false; old.rows()];
    for (row, partner) in partners(old, new, keys).into_iter().enumerate() {
        let Some(partner) = partner else {
            report(Difference::RowAdded(row));
            continue;
        };
        is_matched[partner] = true;
        for &(column, old, new) in &shared {
            let (old, new) = (old.cell(partner), new.cell(row));
            if !agree(old, new) {
                report(Difference::Cell { row, column, old, new });
            }
        }
    }
    (0..old.rows()).filter(|&row| !is_matched[row]).map(Difference::RowRemoved).for_each(report);
}

/// For each new row, the old row that has the same keys and the same position among the rows with those keys.
fn partners(old: &Table, new: &Table, keys: &[&str]) -> Vec<Option<usize>> {
    let shared: Vec<(&Column, &Column)> = keys.iter().filter_map(|key| old.get(key).zip(new.get(key))).collect();
    if shared.is_empty() {
        return (0..new.rows()).map(|row| (row < old.rows()).then_some(row)).collect();
    }
    // Another program may have saved the label 1 as 1.0.
    let label = |cell: Cell, is_numeric: bool| match cell {
        Cell::Text(text) if is_numeric && text.parse::<i64>().is_err() => {
            text.parse().map_or_else(|_| text.to_owned(), crate::text::number)
        }
        _ => cell.to_string(),
    };
    let mut waiting: HashMap<Vec<String>, Vec<usize>> = HashMap::new();
    for row in (0..old.rows()).rev() {
        let key = shared.iter().map(|(old, new)| label(old.cell(row), new.is_numeric()));
        waiting.entry(key.collect()).or_default().push(row);
    }
    let key = |row| shared.iter().map(|(_, new)| new.cell(row).to_string()).collect::<Vec<_>>();
    (0..new.rows()).map(|row| waiting.get_mut(&key(row))?.pop()).collect()
}

/// Splits groups of rows further by the values of a column, and returns the number of groups. `classes` has the number
/// of each row's group.
pub fn refine(classes: &mut [usize], column: &Column) -> usize {
    let mut finer = HashMap::new();
    for (class, cell) in classes.iter_mut().zip(column.cells()) {
        let next = finer.len();
        *class = *finer.entry((*class, cell.to_string())).or_insert(next);
    }
    finer.len()
}

/// A cell on one line of a message.
pub fn shown(cell: Cell) -> String {
    if cell == Cell::Null { "null".to_owned() } else { cell.to_string().replace('\n', "\\n") }
}
