//! Rows of text cells, as a text file or a spreadsheet holds them.

use std::ops::Range;

/// The cells are stored end to end in one string, since a file can have many millions.
#[derive(Default)]
pub struct Grid {
    text: String,
    /// Where each cell ends in `text`.
    ends: Vec<usize>,
    /// Blank rows are left out, and so are the empty cells that end a row.
    pub rows: Vec<Row>,
    /// The file has semicolons between its cells, as is usual where the comma is the decimal mark.
    pub has_semicolons: bool,
    /// The file has commas between unquoted cells, so a row with one cell too many may hold a decimal comma.
    pub may_split_numbers: bool,
    /// The grid is a spreadsheet, whose lines people call rows.
    pub is_spreadsheet: bool,
}

#[derive(Clone)]
pub struct Row {
    pub line: usize,
    pub cells: Range<usize>,
    /// The number of cells as written, counting the empty ones at the end.
    pub written: u32,
    /// The line began with `# `. The sign is not part of the first cell.
    pub is_comment: bool,
}

impl Grid {
    pub fn push_row<'a>(&mut self, line: usize, is_comment: bool, cells: impl Iterator<Item = &'a str>) {
        let first = self.ends.len();
        let mut filled = first;
        for cell in cells.map(|cell| cell.trim_matches(is_padding)) {
            self.text.push_str(cell);
            self.ends.push(self.text.len());
            if !cell.is_empty() {
                filled = self.ends.len();
            }
        }
        let written = (self.ends.len() - first) as u32;
        self.ends.truncate(filled);
        if filled > first {
            self.rows.push(Row { line, cells: first..filled, written, is_comment });
        }
    }

    /// A cell, which is empty past the end of its row.
    pub fn cell(&self, row: usize, column: usize) -> &str {
        let cells = &self.rows[row].cells;
        if column >= cells.len() {
            return "";
        }
        let index = cells.start + column;
        &self.text[index.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[index]]
    }

    pub fn cells(&self, row: usize) -> impl Iterator<Item = &str> + Clone {
        (0..self.width(row)).map(move |column| self.cell(row, column))
    }

    pub fn width(&self, row: usize) -> usize {
        self.rows[row].cells.len()
    }

    pub fn has_commas(&self) -> bool {
        self.text.contains(',')
    }

    /// "line 7", for messages.
    pub fn place(&self, row: usize) -> String {
        format!("{} {}", if self.is_spreadsheet { "row" } else { "line" }, self.rows[row].line)
    }

    /// Keeps only these columns, and the rows that have something in them.
    pub fn keep_columns(&mut self, columns: Range<usize>) {
        for row in 0..self.rows.len() {
            let last =
                (columns.start..columns.end.min(self.width(row))).rfind(|&column| !self.cell(row, column).is_empty());
            let row = &mut self.rows[row];
            row.cells = last.map_or(0..0, |last| row.cells.start + columns.start..row.cells.start + last + 1);
            row.written = (row.written as usize).min(columns.end).saturating_sub(columns.start) as u32;
        }
        self.rows.retain(|row| !row.cells.is_empty());
    }

    /// Drops the leading columns that are empty in every row.
    pub fn trim_left(&mut self) {
        let margins = (0..self.rows.len()).filter_map(|row| self.cells(row).position(|cell| !cell.is_empty()));
        if let Some(margin @ 1..) = margins.min() {
            self.keep_columns(margin..usize::MAX);
        }
    }
}

/// Spaces, and the invisible characters that come along when text is pasted.
fn is_padding(character: char) -> bool {
    character.is_whitespace() || matches!(character, '\u{200B}' | '\u{FEFF}')
}
