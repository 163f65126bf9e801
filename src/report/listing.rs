//! A result as a table in the report.

use super::content::step_of;
use super::document::{Document, TextColumn};
use super::escape::{markdown, message};
use super::wording::rounded_alike;
use super::{Block, Outline};
use crate::kind::Mistake;
use crate::table::{Cell, Column, Table};

const ROWS: usize = 50;
const ROWS_OF_DEFAULT_VIEW: usize = 20;
const DIGITS: usize = 3;
const MOST_COLUMNS: usize = 60;
const LONGEST_CELL: usize = 400;
/// A single row with more columns than this reads better down the page.
const WIDEST_SINGLE_ROW: usize = 7;

pub fn write(
    document: &mut Document,
    block: &Block,
    outline: &Outline,
    table: &Table,
    mut notes: Vec<String>,
) -> Result<(), Mistake> {
    let columns: Vec<(&str, &Column)> = match &block.columns {
        Some(names) => names
            .iter()
            .map(|name| {
                Ok((name.as_str(), table.column(name).map_err(|error| Mistake::new("columns", error.to_string()))?))
            })
            .collect::<Result<_, _>>()?,
        None => table.columns().take(MOST_COLUMNS).collect(),
    };
    let rows = block.rows.unwrap_or(if outline.default_views { ROWS_OF_DEFAULT_VIEW } else { ROWS }).min(table.rows());
    let text_column = |&(name, column): &(&str, &Column)| {
        // A value of the sweep is a label, which rounding could make the same as another.
        let digits =
            if outline.axes.iter().any(|axis| axis.name == name) { 15 } else { block.digits.unwrap_or(DIGITS) };
        TextColumn {
            header: markdown(block.labels.as_ref().and_then(|labels| labels.get(name)).map_or(name, String::as_str)),
            cells: cells(column, rows, digits),
            is_numeric: column.is_numeric(),
        }
    };
    let mut shown: Vec<TextColumn> = columns.iter().map(text_column).collect();
    if table.rows() == 1 && shown.len() > WIDEST_SINGLE_ROW {
        let (names, values) = shown.into_iter().map(|column| (column.header, column.cells.concat())).unzip();
        let column = |header: &str, cells, is_numeric| TextColumn { header: header.to_owned(), cells, is_numeric };
        shown = vec![column("column", names, false), column("value", values, true)];
    }
    document.prose(block.caption.as_deref().unwrap_or_default());
    document.table(&shown);

    let all_columns = table.names().count();
    let cut_rows = (rows < table.rows()).then(|| format!("{rows} of {} rows", table.rows()));
    let cut_columns = (block.columns.is_none() && all_columns > MOST_COLUMNS)
        .then(|| format!("{MOST_COLUMNS} of {all_columns} columns"));
    let cuts: Vec<String> = cut_rows.into_iter().chain(cut_columns).collect();
    if !cuts.is_empty() {
        notes.push(format!("The first {} are shown.", cuts.join(" and ")));
        notes.extend(published_path(outline, block).map(|path| format!("All are in `{path}`.")));
    }
    document.paragraph(&message(&notes.join(" ")));
    Ok(())
}

fn cells(column: &Column, rows: usize, digits: usize) -> Vec<String> {
    let numbers: Vec<f64> = column.cells().take(rows).map(|cell| cell.number().unwrap_or(0.0)).collect();
    let text = |(cell, number): (Cell, String)| match cell {
        Cell::Null => "–".to_owned(),
        Cell::Float(_) => number,
        Cell::Text(text) if text.chars().count() > LONGEST_CELL => {
            markdown(&text.chars().take(LONGEST_CELL).collect::<String>()) + "…"
        }
        other => markdown(&other.to_string()),
    };
    column.cells().zip(rounded_alike(&numbers, digits)).map(text).collect()
}

fn published_path(outline: &Outline, block: &Block) -> Option<String> {
    let reference = block.table.as_ref()?;
    let step = outline.steps.iter().find(|step| step.name == step_of(reference))?;
    let is_published = step.published.iter().any(|output| *reference == format!("{}.{output}", step.name));
    is_published.then(|| format!("tables/{reference}.parquet"))
}
