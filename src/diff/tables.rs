//! Comparing two versions of a table, and ranking the cells that changed.

use std::collections::{HashMap, HashSet};

use serde::Serialize;
use serde_json::{Map, Value};

use crate::check::compare::{self, Difference, MAX_LABEL_COLUMNS, refine};
use crate::table::{Cell, Column, Table};

/// The size, for ranking, of a change that is not from one finite number to another, such as an added row.
const WHOLE_CHANGE: f64 = 1.0;

#[derive(Default, Serialize)]
pub struct TableChange {
    pub name: String,
    /// The size of its largest change.
    #[serde(skip)]
    pub size: f64,
    pub columns_added: Vec<String>,
    pub columns_removed: Vec<String>,
    pub rows_added: Rows,
    pub rows_removed: Rows,
    pub cells_changed: usize,
    /// The largest changes, in falling order.
    pub cells: Vec<CellChange>,
}

/// The labels that identify a row: its value in each column by which rows are matched, or else its number from 1 under
/// `row`. The only row of a table has no labels.
pub type RowLabels = Map<String, Value>;

#[derive(Default, Serialize)]
pub struct Rows {
    pub count: usize,
    pub first: Vec<RowLabels>,
}

#[derive(Serialize)]
pub struct CellChange {
    pub row: RowLabels,
    pub column: String,
    pub old: Value,
    pub new: Value,
}

/// Compares two versions of a table. Returns `None` if they hold the same rows, in whatever order.
pub fn compare(name: &str, old: &Table, new: &Table, axes: &[&str], max_cells: usize) -> Option<TableChange> {
    let keys = label_columns(old, new, axes);
    let scales: HashMap<&str, f64> = new
        .columns()
        .filter_map(|(name, column)| Some((name, largest_magnitude(column).max(largest_magnitude(old.get(name)?)))))
        .collect();
    let mut change = TableChange { name: name.to_owned(), ..TableChange::default() };
    let add_row = |rows: &mut Rows, table: &Table, row: usize| {
        rows.count += 1;
        if rows.first.len() < max_cells {
            rows.first.push(row_labels(table, &keys, row));
        }
    };
    let (mut largest, mut is_same) = (Vec::new(), true);
    let keep_largest = |cells: &mut Vec<(f64, usize, &str, Cell, Cell)>| {
        cells.sort_by(|first, second| second.0.total_cmp(&first.0));
        cells.truncate(max_cells);
    };
    compare::tables(old, new, &keys, agree, |difference| {
        let mut size = WHOLE_CHANGE;
        match difference {
            Difference::ColumnAdded(column) => change.columns_added.push(column.to_owned()),
            Difference::ColumnRemoved(column) => change.columns_removed.push(column.to_owned()),
            Difference::RowAdded(row) => add_row(&mut change.rows_added, new, row),
            Difference::RowRemoved(row) => add_row(&mut change.rows_removed, old, row),
            Difference::Cell { row, column, old, new } => {
                size = size_of_change(old, new, scales[column]);
                change.cells_changed += 1;
                largest.push((size, row, column, old, new));
                if largest.len() > max_cells.saturating_mul(2).max(1024) {
                    keep_largest(&mut largest);
                }
            }
        }
        (change.size, is_same) = (change.size.max(size), false);
    });
    keep_largest(&mut largest);
    for (_, row, column, before, after) in largest {
        let (row, column) = (row_labels(new, &keys, row), column.to_owned());
        change.cells.push(CellChange { row, column, old: value(before), new: value(after) });
    }
    (!is_same).then_some(change)
}

/// Whether two cells are the same. The integer 1 equals the float 1.0, and NaN equals NaN.
fn agree(old: Cell, new: Cell) -> bool {
    match (old, new) {
        (Cell::Float(old), Cell::Float(new)) => old == new || (old.is_nan() && new.is_nan()),
        (Cell::Null, _) | (_, Cell::Null) | (Cell::Int(_), Cell::Int(_)) | (Cell::Text(_), Cell::Text(_)) => old == new,
        _ => old.to_string() == new.to_string(),
    }
}

/// A change as a share of its column's largest magnitude, so that columns in different units can be ranked together.
fn size_of_change(old: Cell, new: Cell, scale: f64) -> f64 {
    let share = old.number().zip(new.number()).map(|(old, new)| (new / scale - old / scale).abs());
    share.filter(|share| share.is_finite()).unwrap_or(WHOLE_CHANGE)
}

fn largest_magnitude(column: &Column) -> f64 {
    column.cells().filter_map(|cell| cell.number()).filter(|value| value.is_finite()).map(f64::abs).fold(0.0, f64::max)
}

/// The columns by which rows are matched: the axes, and then from left to right each column that looks like a label,
/// until the rows can be told apart. The last column is always taken for a measurement.
fn label_columns<'a>(old: &Table, new: &'a Table, axes: &[&str]) -> Vec<&'a str> {
    let shared = new.columns().filter_map(|(name, column)| Some((name, [old.get(name)?, column])));
    let (axes, mut others): (Vec<_>, Vec<_>) = shared.partition(|(name, _)| axes.contains(name));
    others.truncate(others.len().saturating_sub(1).min(MAX_LABEL_COLUMNS));
    let mut classes = [vec![0; old.rows()], vec![0; new.rows()]];
    let (mut keys, mut are_distinct) = (Vec::new(), old.rows().max(new.rows()) <= 1);
    for (position, &(name, columns)) in axes.iter().chain(&others).enumerate() {
        if position < axes.len() || (!are_distinct && is_label(columns)) {
            keys.push(name);
            are_distinct = [0, 1].map(|side| refine(&mut classes[side], columns[side])) == [old.rows(), new.rows()];
        }
    }
    keys
}

/// Whether a column labels rows, as `neuron` or `lag_ms` does. A numeric column counts only if one table has all the
/// values of the other, which is unlikely of measurements.
fn is_label(columns: [&Column; 2]) -> bool {
    let [old, new] = columns.map(|column| column.cells().map(|cell| cell.to_string()).collect::<HashSet<_>>());
    match columns[1] {
        Column::Text(_) => !old.is_disjoint(&new),
        Column::Int(_) | Column::Float(_) => {
            old.len().max(new.len()) > 1 && (old.is_subset(&new) || new.is_subset(&old))
        }
        Column::Bool(_) => false,
    }
}

fn row_labels(table: &Table, keys: &[&str], row: usize) -> RowLabels {
    let label = |&key: &&str| Some((key.to_owned(), value(table.get(key)?.cell(row))));
    let mut labels: RowLabels = keys.iter().filter_map(label).collect();
    if labels.is_empty() && table.rows() > 1 {
        labels.insert("row".to_owned(), (row + 1).into());
    }
    labels
}

/// A cell as JSON. NaN and infinity become text, since JSON lacks them.
fn value(cell: Cell) -> Value {
    match cell {
        Cell::Float(number) if !number.is_finite() => cell.to_string().into(),
        _ => cell.to_value(),
    }
}
