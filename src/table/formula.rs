//! Text that a spreadsheet would run as a formula when it opens a CSV file.
//!
//! CSV has no way to mark a field as text without changing it, so the file stays exact and the user is warned.

use super::{Cell, Table};
use crate::text;

/// A warning that names the table's first field that looks like a formula, if it has one.
pub fn warning(table: &Table) -> Option<String> {
    let is_formula = |field: &str| {
        let field = field.trim_start();
        // A sign before a number or a plain word, as in `-80mV`, calls no function.
        field.len() > 1
            && (field.starts_with(['=', '@'])
                || (field.starts_with(['+', '-'])
                    && field.contains(['(', '|', '!', '+'])
                    && field.parse::<f64>().is_err()))
    };
    table.columns().filter(|(name, column)| !column.is_numeric() || is_formula(name)).find_map(|(name, column)| {
        let texts = column.cells().filter_map(|cell| if let Cell::Text(text) = cell { Some(text) } else { None });
        let field = [name].into_iter().chain(texts).find(|field| is_formula(field))?;
        Some(format!(
            "the column `{name}` holds {}, which a spreadsheet would run as a formula; import the CSV file as text",
            text::label(&field.into())
        ))
    })
}
