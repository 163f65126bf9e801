//! From the rows of a table to the independent units, such as animals or platings, on which a test is made.

use anyhow::{Context as _, Result};

use crate::kind::{Context, Input};
use crate::neuro::statistics::mean;
use crate::steps::shared::columns::{self, Filter};
use crate::table::{Cell, Column, Table};
use crate::text;

/// The input and the default view of `compare-groups` and `correlate`.
pub const INPUTS: &[Input] = &[Input { key: "table", about: "The measurements.", tables: &[], required: true }];
pub const VIEWS: &str = r#"
    [[report]]
    table = "tests"
"#;

/// Each key of a test that names columns, with those columns.
pub type ColumnKeys<'a> = [(&'static str, Vec<&'a str>); 4];

pub fn named_columns<'a>(keys: ColumnKeys<'a>, filter: &'a Filter) -> Vec<&'a str> {
    keys.into_iter().flat_map(|(_, names)| names).chain(filter.names()).collect()
}

/// Loads the measurements, and fails if they lack a column that one of `keys` names.
pub fn read_input(context: &Context, keys: ColumnKeys) -> Result<Table> {
    let table = context.table("table", "table")?;
    keys.iter().try_for_each(|(key, names)| columns::require(&table, key, names))?;
    Ok(table)
}

/// The columns of `unit` that are not among `split`, the columns by which the rows are split already. If none would be
/// left, all are kept, so that the step reports the column that is named twice.
pub fn own_columns<'a>(unit: Vec<&'a str>, split: &[&str]) -> Vec<&'a str> {
    let own: Vec<&str> = unit.iter().copied().filter(|name| !split.contains(name)).collect();
    if own.is_empty() { unit } else { own }
}

/// The rows that have a value in each of the named columns, with a warning about the others.
pub fn labelled_rows(context: &Context, table: &Table, names: &[&str], mut rows: Vec<usize>) -> Result<Vec<usize>> {
    for name in names {
        let (column, before) = (table.column(name)?, rows.len());
        rows.retain(|&row| column.cell(row) != Cell::Null);
        if rows.len() < before {
            context.warn(format!("left out {} with no `{name}`", text::count(before - rows.len(), "row")));
        }
    }
    Ok(rows)
}

/// The numbers of the column `name`, with NaN for null and infinite values. The user is told how many of `rows` are
/// thus left out.
pub fn values(context: &Context, table: &Table, key: &str, name: &str, rows: &[usize]) -> Result<Vec<f64>> {
    let values = table.numbers(name).with_context(|| format!("`{key}`"))?;
    let column = table.column(name)?;
    let nulls = rows.iter().filter(|&&row| column.cell(row) == Cell::Null).count();
    let not_finite = rows.iter().filter(|&&row| !values[row].is_finite()).count() - nulls;
    if nulls > 0 {
        context.note(format!("left out {nulls} of {} in which `{name}` is null", text::count(rows.len(), "row")));
    }
    if not_finite > 0 {
        context.warn(format!("left out {} in which `{name}` is NaN or infinite", text::count(not_finite, "row")));
    }
    Ok(values.iter().map(|&value| if value.is_finite() { value } else { f64::NAN }).collect())
}

/// A row for each unit, with its `labels` and the mean of each of `measured`. If `unit` names no column, each row is a
/// unit.
pub fn means(
    table: &Table,
    rows: &[usize],
    labels: &[&str],
    unit: &[&str],
    measured: &[(&str, Vec<f64>)],
) -> Result<Table> {
    let labels = [labels, unit].concat();
    let members = match unit {
        [] => rows.iter().map(|&row| vec![row]).collect(),
        _ => columns::groups(table, &labels, rows)?,
    };
    let mut units = columns::pick(table, &labels, &columns::first_rows(&members))?;
    for (name, values) in measured {
        let defined = |rows: &Vec<usize>| rows.iter().map(|&row| values[row]).filter(|value| !value.is_nan()).collect();
        units = units.with(*name, Column::floats(members.iter().map(defined).map(|values: Vec<f64>| mean(&values))));
    }
    Ok(units)
}

/// Warns if rows that are neurons or pairs of several recordings are about to be counted as independent.
pub fn warn_if_nested(context: &Context, table: &Table) -> Result<()> {
    let jobs = context.supplied("table")?.parts.len();
    if let Some(name) = ["neuron", "source"].into_iter().find(|name| table.get(name).is_some()).filter(|_| jobs > 1) {
        context.warn(format!(
            "each row counts as independent, but the table has a `{name}` column and comes from {jobs} jobs. Neurons of \
             one recording resemble each other, so the p-values are too small; set `unit` to the animal, plating or recording"
        ));
    }
    Ok(())
}
