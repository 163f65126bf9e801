//! Text whose cells are set apart by commas, semicolons, tabs, bars or spaces.
//!
//! The `csv` crate does not serve here: it has no runs of spaces as a separator, no space before a quote, and takes
//! the rest of a file for one cell when a quote is not closed.

use anyhow::{Result, bail};

use super::cells::{comment, split_row};
use super::grid::Grid;
use super::separator::{self, Hints};
use crate::formats::request::TextOptions;

pub fn read(text: &str, extension: &str, options: &TextOptions) -> Result<Grid> {
    // Excel's way to declare the separator.
    let declared =
        text.lines().next().and_then(|line| line.trim_matches('"').strip_prefix("sep=")?.parse::<char>().ok());
    let hints = Hints { is_called_csv: extension == "csv", is_plain_table: options.is_plain_table };
    let given = options.separator.as_ref().and_then(|given| given.chars().next());
    let separator = given.or(declared).unwrap_or_else(|| separator::find(text, hints));
    let mut grid = Grid::default();
    grid.has_semicolons = separator == ';';
    grid.may_split_numbers =
        separator == ',' && !text.trim_end().lines().next_back().is_some_and(|last| last.starts_with('"'));
    let (mut rest, mut line, mut cells) = (text, 1, Vec::new());
    while !rest.is_empty() {
        let comment = comment(rest).or((line == 1 && declared.is_some()).then_some(rest));
        let start = comment.unwrap_or(rest);
        let Some(after) = split_row(start, separator, comment.is_none(), &mut cells) else {
            bail!("line {line}: a quotation mark opens a cell and is never closed");
        };
        grid.push_row(line, comment.is_some(), cells.iter().map(AsRef::as_ref));
        line += rest[..rest.len() - after.len()].bytes().filter(|&byte| byte == b'\n').count();
        rest = after;
    }
    grid.trim_left();
    Ok(grid)
}
