//! How a result differs from its stored copy.

use std::collections::HashMap;

use super::identity::Identity;
use super::{Baseline, first_causes};
use crate::table::{Cell, Column, Table};

/// Rows are those of the result, except for one that went.
enum Difference<'a> {
    ColumnCame(&'a str),
    ColumnWent(&'a str),
    RowCame(usize),
    RowWent(usize),
    Cell { row: usize, column: &'a str, stored: Cell<'a>, present: Cell<'a> },
}

/// The first few differences, a line each, or `None` if there are none. Every column of `stored` is text.
pub fn between(stored: &Table, present: &Table, axes: &[String], baseline: &Baseline) -> Option<String> {
    let axes: Vec<&str> = axes.iter().map(String::as_str).collect();
    let stored_columns: HashMap<&str, &Column> = stored.columns().collect();
    let present_columns: HashMap<&str, &Column> = present.columns().collect();
    let came = present.names().filter(|name| !stored_columns.contains_key(name)).map(Difference::ColumnCame);
    let went = stored.names().filter(|name| !present_columns.contains_key(name)).map(Difference::ColumnWent);
    let mut differences: Vec<Difference> = came.chain(went).collect();

    let shared: Vec<(&str, &Column, &Column)> =
        present.columns().filter_map(|(name, column)| Some((name, *stored_columns.get(name)?, column))).collect();
    let partners = partners(stored, present, &axes);
    let mut is_matched = vec![false; stored.rows()];
    for (row, partner) in partners.into_iter().enumerate() {
        let Some(partner) = partner else {
            differences.push(Difference::RowCame(row));
            continue;
        };
        is_matched[partner] = true;
        for &(column, stored, present) in &shared {
            let (stored, present) = (stored.cell(partner), present.cell(row));
            if !agree(stored, present, baseline) {
                differences.push(Difference::Cell { row, column, stored, present });
            }
        }
    }
    differences.extend((0..stored.rows()).filter(|&row| !is_matched[row]).map(Difference::RowWent));

    let place = |table, measured, row| Identity::of(table, &axes, measured).describe(row);
    let describe = |difference: &Difference| match *difference {
        Difference::ColumnCame(name) => format!("the column `{name}` is not in the baseline"),
        Difference::ColumnWent(name) => format!("the column `{name}` is in the baseline, and is gone"),
        Difference::RowCame(row) => format!("{}: this row is not in the baseline", place(present, "", row)),
        Difference::RowWent(row) => format!("{}: this row is in the baseline, and is gone", place(stored, "", row)),
        Difference::Cell { row, column, stored, present: value } => format!(
            "{}: {column} is {}, and the baseline has {} ({})",
            Identity::of(present, &axes, column).describe(row),
            shown(value),
            shown(stored),
            baseline.tolerance()
        ),
    };
    (!differences.is_empty()).then(|| first_causes(&differences, describe))
}

/// For each present row, the stored one with the same sweep values and the same position among those that have them.
fn partners(stored: &Table, present: &Table, axes: &[&str]) -> Vec<Option<usize>> {
    let shared: Vec<(&Column, &Column)> =
        axes.iter().filter_map(|axis| stored.get(axis).zip(present.get(axis))).collect();
    // Another program may have saved the label 1 as 1.0.
    let label = |cell: Cell, is_numeric: bool| match cell {
        Cell::Text(text) if is_numeric && text.parse::<i64>().is_err() => {
            text.parse().map_or_else(|_| text.to_owned(), crate::text::number)
        }
        _ => cell.to_string(),
    };
    let mut waiting: HashMap<Vec<String>, Vec<usize>> = HashMap::new();
    for row in (0..stored.rows()).rev() {
        let key = shared.iter().map(|(stored, present)| label(stored.cell(row), present.is_numeric()));
        waiting.entry(key.collect()).or_default().push(row);
    }
    let key = |row| shared.iter().map(|(_, present)| present.cell(row).to_string()).collect::<Vec<_>>();
    (0..present.rows()).map(|row| waiting.get_mut(&key(row))?.pop()).collect()
}

fn agree(stored: Cell, present: Cell, baseline: &Baseline) -> bool {
    let stored = stored.to_string();
    match (present, present.number()) {
        (_, Some(present)) => stored.parse().is_ok_and(|stored| baseline.agree(stored, present)),
        (Cell::Bool(_), _) => stored.eq_ignore_ascii_case(&present.to_string()),
        _ => stored == present.to_string(),
    }
}

fn shown(cell: Cell) -> String {
    if cell == Cell::Null { "null".to_owned() } else { cell.to_string().replace('\n', "\\n") }
}
