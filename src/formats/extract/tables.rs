//! Finds a plain table in a file, and gives its columns their types.

use std::collections::HashSet;

use anyhow::{Result, bail};

use crate::formats::arrays::node::Node;
use crate::formats::arrays::variable::{self, Variable};
use crate::formats::arrays::{columns, tables};
use crate::formats::log::Log;
use crate::formats::request::{Axis, Request};
use crate::formats::text::number::{self, NumberStyle};
use crate::formats::text::sheet::{Sheet, excerpt};
use crate::table::{Column, NAME_COLUMNS, Table, csv};
use crate::text;

pub fn from_sheet(sheet: &Sheet, log: &dyn Log) -> Result<Table> {
    if let Err(short) = sheet.check_whole_lines() {
        log.warn(format!("{short}; the rest are taken to be empty"));
    }
    if sheet.header.is_none() {
        log.note("the columns have no names, and are called `column_1` and so on".to_owned());
    }
    from_columns(sheet, 0..sheet.width(), log)
}

/// The table, matrix or group of vectors that `variable` names, or else the only one in the file.
pub fn find(root: &Node, request: &Request, log: &dyn Log) -> Result<Variable> {
    let is_table = |Variable { node, .. }: &Variable| {
        tables::is_table(node)
            || common_len(node).or(ragged_len(node)).is_some()
            || node.sides().is_some_and(|sides| (1..=2).contains(&sides.len()))
    };
    let start = variable::requested(root, request)?;
    if tables::is_table(&start.node) {
        return Ok(start);
    }
    let is_columns = |variable: &Variable| is_table(variable) && variable.node.items().is_empty();
    start.find_only("the table", &[&is_columns, &is_table], log)
}

pub fn from_variable(Variable { node, .. }: &Variable, log: &dyn Log) -> Result<Table> {
    let sheet = match (common_len(node), node.vector_len()) {
        _ if tables::is_table(node) => tables::of_table(node, log)?,
        (Some(rows), _) => tables::of_group(node, rows, log)?,
        _ if let Some(rows) = ragged_len(node) => without_ragged(node, rows, log)?,
        (None, Some(_)) => Sheet::of_columns(None, vec![columns::column(node, log)?]),
        (None, None) => columns::of_matrix(node, Axis::Columns, log)?,
    };
    from_sheet(&sheet, log)
}

/// The number of rows of an NWB table with a ragged column: one with a list in each row, and a `NAME_index` beside it.
fn ragged_len(table: &Node) -> Option<usize> {
    let is_ragged = table.members().iter().any(|(name, _)| table.get(&format!("{name}_index")).is_some());
    table.get("id")?.column_len().filter(|_| is_ragged)
}

fn without_ragged(table: &Node, rows: usize, log: &dyn Log) -> Result<Sheet> {
    let is_index = |name: &str| name.strip_suffix("_index").is_some_and(|column| table.get(column).is_some());
    let (plain, others): (Vec<_>, Vec<_>) = (table.members().iter().filter(|(name, _)| !is_index(name)).cloned())
        .partition(|(name, column)| column.column_len() == Some(rows) && table.get(&format!("{name}_index")).is_none());
    let names = text::quoted_list(others.iter().map(|(name, _)| name), 8);
    log.note(format!("left out the columns that have several values in a row: {names}"));
    tables::of_group(&Node::group(plain), rows, log)
}

/// The length of the members of a group, if they are all vectors of one length.
fn common_len(group: &Node) -> Option<usize> {
    let length = group.members().first()?.1.column_len()?;
    group.members().iter().all(|(_, member)| member.column_len() == Some(length)).then_some(length)
}

/// The given columns as a table, each in the narrowest type that holds it. Neuron names stay text.
pub fn from_columns(sheet: &Sheet, columns: impl Iterator<Item = usize>, log: &dyn Log) -> Result<Table> {
    let (mut table, mut seen) = (Table::new(), HashSet::new());
    for column in columns {
        let name = if sheet.name(column).is_empty() {
            format!("column_{}", column + 1)
        } else {
            sheet.name(column).to_owned()
        };
        if !seen.insert(name.clone()) {
            bail!("two columns are called `{name}`");
        }
        let values = match sheet.typed(column) {
            _ if NAME_COLUMNS.contains(&name.as_str()) => Column::Text(sheet.texts(column)),
            Some(typed) => typed.clone(),
            None => narrow(sheet, column, log)?,
        };
        table = table.with(name, values);
    }
    Ok(table)
}

/// A column of text as booleans or numbers if all of it is, and otherwise as text.
fn narrow(sheet: &Sheet, column: usize, log: &dyn Log) -> Result<Column> {
    let cells: Vec<String> = (0..sheet.rows()).map(|row| plain(&sheet.text(row, column), sheet.style())).collect();
    let (narrowed, doubt) = csv::narrow(cells.iter());
    if let Some(doubt) = doubt {
        log.warn(format!("{} {doubt}", sheet.title(column)));
    }
    if let Some(narrowed) = narrowed {
        return Ok(narrowed);
    }
    let texts = sheet.texts(column);
    let unread: Vec<usize> = (0..sheet.rows()).filter(|&row| sheet.number(row, column).is_err()).collect();
    let cell = |row: usize| texts.get(row).unwrap_or_default();
    match unread[..] {
        [first, ..] if unread.iter().all(|&row| number::is_number(cell(row))) => drop(sheet.number(first, column)?),
        [first, ..] if unread.len() * 2 <= texts.iter().flatten().count() => log.warn(format!(
            "{} is read as text, since {} holds `{}` among its numbers",
            sheet.title(column),
            sheet.place(first),
            excerpt(cell(first))
        )),
        _ => {}
    }
    Ok(Column::Text(texts))
}

/// A cell in the plain form that [`csv::narrow`] parses: with a decimal point, and empty if the value is missing.
fn plain(cell: &str, style: NumberStyle) -> String {
    match style.parse(cell) {
        Some(_) => style.plain(cell).unwrap_or_else(|| cell.to_owned()),
        None if number::is_missing(cell) => String::new(),
        // A number that does not fit the file's style must keep the column from being read as numbers.
        None if number::is_number(cell) => "?".to_owned(),
        None => cell.to_owned(),
    }
}
