//! Stacking the tables of many jobs into one, with the sweep's axes as its first columns.

use std::collections::{HashMap, HashSet};
use std::iter::repeat_n;

use serde_json::Value;

use super::{Cell, Column, Labels, Table, Texts};

/// Stacks `parts`, each a table with its label on every one of `axes`.
///
/// An axis keeps its name, and a column of that name becomes `NAME_result`. A column that a part lacks is null there,
/// and types widen from integer to float to text.
pub fn stack(axes: &[String], mut parts: Vec<(Vec<Value>, Table)>) -> Table {
    if axes.is_empty() && parts.len() == 1 {
        return parts.remove(0).1;
    }
    let lengths: Vec<usize> = parts.iter().map(|(_, table)| table.rows()).collect();
    let mut stacked = Table::new();
    if !axes.is_empty() {
        let owners: Vec<usize> = lengths.iter().enumerate().flat_map(|(part, &rows)| repeat_n(part, rows)).collect();
        for (index, axis) in axes.iter().enumerate() {
            let labels: Vec<Cell> = parts.iter().map(|(labels, _)| Cell::of_value(&labels[index])).collect();
            stacked = stacked.with(axis, Column::of_cells(&labels).take(&owners));
        }
    }

    let starts: Vec<usize> = lengths.iter().scan(0, |next, rows| Some(std::mem::replace(next, *next + rows))).collect();
    let mut places: HashMap<String, usize> = HashMap::new();
    let mut pieces: Vec<(String, Vec<(usize, Column)>)> = Vec::new();
    for ((_, table), start) in parts.into_iter().zip(starts) {
        for (name, column) in table.into_columns() {
            let place = *places.entry(name).or_insert_with_key(|name| {
                pieces.push((name.clone(), Vec::new()));
                pieces.len() - 1
            });
            pieces[place].1.push((start, column));
        }
    }
    let mut taken: HashSet<String> = places.into_keys().chain(axes.iter().cloned()).collect();
    for (mut name, pieces) in pieces {
        if axes.contains(&name) {
            while !taken.insert(name.clone()) {
                name.push_str("_result");
            }
        }
        stacked = stacked.with(name, join(&pieces, lengths.iter().sum()));
    }
    stacked
}

/// One column of `rows` rows from pieces that each start at a given row.
fn join(pieces: &[(usize, Column)], rows: usize) -> Column {
    fn fill<T: Copy>(pieces: &[&(usize, Column)], rows: usize, null: T, convert: impl Fn(Cell) -> T) -> Vec<T> {
        let mut values = vec![null; rows];
        for (start, column) in pieces {
            values[*start..].iter_mut().zip(column.cells()).for_each(|(value, cell)| *value = convert(cell));
        }
        values
    }
    // A piece that is null throughout says nothing about the type.
    let filled: Vec<_> = pieces.iter().filter(|(_, column)| column.cells().any(|cell| cell != Cell::Null)).collect();
    let typed: Vec<_> = if filled.is_empty() { pieces.iter().take(1).collect() } else { filled };
    let all = |fits: fn(&Column) -> bool| typed.iter().all(|(_, column)| fits(column));
    if all(|column| matches!(column, Column::Bool(_))) {
        Column::Bool(fill(&typed, rows, None, |cell| if let Cell::Bool(value) = cell { Some(value) } else { None }))
    } else if all(|column| matches!(column, Column::Int(_))) {
        Column::Int(fill(&typed, rows, None, |cell| if let Cell::Int(value) = cell { Some(value) } else { None }))
    } else if all(Column::is_numeric) {
        Column::Float(fill(&typed, rows, f64::NAN, |cell| cell.number().unwrap_or(f64::NAN)))
    } else {
        let mut labels = Labels::default();
        let mut codes = vec![Texts::NULL; rows];
        for (start, column) in typed {
            let slots = codes[*start..].iter_mut();
            if let Column::Text(texts) = column {
                let recoded: Vec<u32> = texts.labels.iter().map(|label| labels.code(label)).collect();
                slots
                    .zip(&texts.codes)
                    .for_each(|(slot, &code)| *slot = *recoded.get(code as usize).unwrap_or(&Texts::NULL));
            } else {
                for (slot, cell) in slots.zip(column.cells()).filter(|(_, cell)| *cell != Cell::Null) {
                    *slot = labels.code(&cell.to_string());
                }
            }
        }
        Column::Text(Texts { labels: labels.finish(), codes })
    }
}
