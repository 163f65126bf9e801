//! How a result differs from its copy in the baseline, in words.

use super::baseline::describe_tolerances;
use super::compare::{self, Difference};
use super::identity::Identity;
use super::{Baseline, first_causes};
use crate::table::{Cell, Table};

/// A line for each of the first few differences. Every column of `stored` is text.
pub fn describe(stored: &Table, present: &Table, axes: &[String], baseline: &Baseline) -> Vec<String> {
    let axes: Vec<&str> = axes.iter().map(String::as_str).collect();
    let mut differences = Vec::new();
    compare::tables(
        stored,
        present,
        &axes,
        |stored, present| agree(stored, present, baseline),
        |found| differences.push(found),
    );
    let place = |table, measured, row| Identity::of(table, &axes, measured).describe(row);
    first_causes(&differences, |difference| match *difference {
        Difference::ColumnAdded(name) => format!("the column `{name}` is not in the baseline"),
        Difference::ColumnRemoved(name) => format!("the column `{name}` is in the baseline, and is gone"),
        Difference::RowAdded(row) => format!("{}: this row is not in the baseline", place(present, None, row)),
        Difference::RowRemoved(row) => {
            format!("{}: this row is in the baseline, and is gone", place(stored, None, row))
        }
        Difference::Cell { row, column, old, new } => format!(
            "{}: {column} is {}, and the baseline has {} ({})",
            place(present, Some(column), row),
            compare::shown(new),
            compare::shown(old),
            describe_tolerances(baseline.tolerances(&old.to_string(), new))
        ),
    })
}

fn agree(stored: Cell, present: Cell, baseline: &Baseline) -> bool {
    let stored = stored.to_string();
    match present {
        Cell::Int(_) | Cell::Float(_) => baseline.agrees(&stored, present),
        Cell::Bool(_) => stored.eq_ignore_ascii_case(&present.to_string()),
        Cell::Text(_) | Cell::Null => stored == present.to_string(),
    }
}
