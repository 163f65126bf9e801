//! A result as a table in the report.

use std::sync::Arc;

use super::document::{Document, TextColumn};
use super::rows::{self, Selected};
use super::wording::rounded_alike;
use super::{Block, Outline};
use crate::kind::Mistake;
use crate::table::{Cell, Column, Table};
use crate::text::escape::{markdown, message};

const ROWS: usize = 50;
const ROWS_OF_DEFAULT_VIEW: usize = 20;
const DIGITS: usize = 3;
const MAX_COLUMNS: usize = 40;
const MAX_CELL_CHARACTERS: usize = 400;
/// A table with this many columns or more does not fit across a page.
const WIDE_TABLE_COLUMNS: usize = 12;

pub fn write(
    document: &mut Document,
    block: &Block,
    outline: &Outline,
    Selected { table, fields, mut notes }: Selected,
) -> Result<(), Mistake> {
    let table = &if block.sort.is_some() { Arc::new(rows::sorted(&table, block)?) } else { table };
    let own_columns: Vec<&str> = table.names().filter(|name| !fields.iter().any(|field| field == name)).collect();
    let names: Vec<&str> = match &block.columns {
        Some(names) => names.iter().map(String::as_str).collect(),
        None => usual_columns(table, &own_columns),
    };
    let rows = block.rows.unwrap_or(if outline.default_views { ROWS_OF_DEFAULT_VIEW } else { ROWS }).min(table.rows());
    let text_column = |&name: &&str| {
        let column = table.column(name).map_err(|error| Mistake::new("columns", error.to_string()))?;
        // Values of the sweep are not rounded, since two different ones could then look the same.
        let is_axis = outline.axes.iter().any(|axis| axis.name == name) || !own_columns.contains(&name);
        Ok(TextColumn {
            header: markdown(block.labels.as_ref().and_then(|labels| labels.get(name)).map_or(name, String::as_str)),
            cells: cells(column, rows, if is_axis { 15 } else { block.digits.unwrap_or(DIGITS) }),
            is_numeric: column.is_numeric(),
        })
    };
    let columns: Vec<TextColumn> = names.iter().map(text_column).collect::<Result<_, Mistake>>()?;
    let reads_better_transposed = matches!((rows, columns.len()), (1, 8..) | (..=6, WIDE_TABLE_COLUMNS..));
    document.prose(block.caption.as_deref().unwrap_or_default());
    document.table(&if reads_better_transposed && block.columns.is_none() { transposed(columns) } else { columns });

    let all_columns = if block.columns.is_some() { names.len() } else { own_columns.len() };
    let cuts = [
        (rows < table.rows()).then(|| format!("the first {rows} of {} rows", table.rows())),
        (names.len() < all_columns).then(|| format!("{} of {all_columns} columns", names.len())),
    ];
    let cuts: Vec<String> = cuts.into_iter().flatten().collect();
    if !cuts.is_empty() {
        notes.push(format!("This shows {}.", cuts.join(", and ")));
        notes.extend(published_path(outline, block).map(|path| format!("All are in `{path}`.")));
    }
    document.paragraph(&message(&notes.join(" ")));
    Ok(())
}

/// The columns to show by default. A wide summary leaves out its minima, maxima and sums.
fn usual_columns<'a>(table: &Table, names: &[&'a str]) -> Vec<&'a str> {
    let is_wide = names.len() >= WIDE_TABLE_COLUMNS;
    let is_minor = |name: &str| {
        let quantity = ["_min", "_max", "_sum"].iter().find_map(|ending| name.strip_suffix(ending));
        is_wide && quantity.is_some_and(|quantity| table.get(&format!("{quantity}_mean")).is_some())
    };
    names.iter().copied().filter(|name| !is_minor(name)).take(MAX_COLUMNS).collect()
}

/// Transposes a table. The first column's values become the header if they are names.
fn transposed(mut columns: Vec<TextColumn>) -> Vec<TextColumn> {
    let rows = columns[0].cells.len();
    let (corner, headers) = if columns[0].is_numeric && rows == 1 {
        ("column".to_owned(), vec!["value".to_owned()])
    } else {
        let first = columns.remove(0);
        (first.header, first.cells)
    };
    let names = TextColumn {
        header: corner,
        cells: columns.iter().map(|column| column.header.clone()).collect(),
        is_numeric: false,
    };
    let values = headers.into_iter().enumerate().map(|(row, header)| TextColumn {
        header,
        cells: columns.iter().map(|column| column.cells[row].clone()).collect(),
        is_numeric: true,
    });
    std::iter::once(names).chain(values).collect()
}

fn cells(column: &Column, rows: usize, digits: usize) -> Vec<String> {
    let numbers: Vec<f64> = column.cells().take(rows).map(|cell| cell.number().unwrap_or(0.0)).collect();
    let text = |(cell, number): (Cell, String)| match cell {
        Cell::Null => "–".to_owned(),
        Cell::Float(_) => number,
        Cell::Text(text) if text.chars().count() > MAX_CELL_CHARACTERS => {
            markdown(&text.chars().take(MAX_CELL_CHARACTERS).collect::<String>()) + "…"
        }
        other => markdown(&other.to_string()),
    };
    column.cells().zip(rounded_alike(&numbers, digits)).map(text).collect()
}

fn published_path(outline: &Outline, block: &Block) -> Option<String> {
    let reference = block.table.as_ref()?;
    let stem = outline.steps.iter().find_map(|step| step.file_stems.get(reference))?;
    Some(format!("tables/{stem}.parquet"))
}
