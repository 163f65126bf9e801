//! A table from any kind of file, whose cells become numbers or names as they are asked for.

mod written;

use std::borrow::Cow;

use anyhow::{Context as _, Result, anyhow, bail};

use super::grid::Grid;
use super::number::{self, NumberStyle};
use crate::formats::log::Log;
use crate::formats::names::{self, Role};
use crate::formats::request::{Label, MissingKey, TimeUnit};
use crate::table::{Cell, Column, Texts};
use crate::text;

pub struct Sheet {
    /// The name of each column, if the file gives any. A name may be empty.
    pub header: Option<Vec<String>>,
    /// The settings that an instrument wrote around the table, each with its name.
    pub settings: Vec<(String, Vec<String>)>,
    /// The unit of time of each column, where metadata or a row of units gives one. The list may be shorter than the
    /// header.
    time_units: Vec<Option<TimeUnit>>,
    width: usize,
    body: Body,
}

enum Body {
    /// Cells of text, the style of their numbers, and the first row that follows a blank line, if any does.
    Written(Grid, NumberStyle, Option<usize>),
    /// Columns from a format that stores their types.
    Typed(Vec<Column>),
}

impl Sheet {
    /// A sheet of typed columns, which must have one length.
    pub fn of_columns(header: Option<Vec<String>>, columns: Vec<Column>) -> Self {
        Self { header, settings: Vec::new(), time_units: Vec::new(), width: columns.len(), body: Body::Typed(columns) }
    }

    pub fn with_time_units(self, time_units: Vec<Option<TimeUnit>>) -> Self {
        Self { time_units, ..self }
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn rows(&self) -> usize {
        match &self.body {
            Body::Written(grid, ..) => grid.rows.len(),
            Body::Typed(columns) => columns.first().map_or(0, Column::len),
        }
    }

    /// The names of the columns; none without a header.
    pub fn names(&self) -> impl Iterator<Item = &str> + Clone {
        self.header.iter().flatten().map(String::as_str)
    }

    /// A column's name, which is empty without a header.
    pub fn name(&self, column: usize) -> &str {
        self.header.as_ref().map_or("", |header| &header[column])
    }

    /// The unit of time that the file gives a column, in its name or otherwise.
    pub fn time_unit(&self, column: usize) -> Option<TimeUnit> {
        self.time_units.get(column).copied().flatten().or_else(|| names::time_unit(self.name(column)))
    }

    /// Whether the first column names or numbers the rows.
    pub fn has_row_labels(&self) -> bool {
        let is_titled = self.header.is_some() && (names::is_row_label(self.name(0)) || Role::Neuron.fits(self.name(0)));
        self.width > 1 && (is_titled || self.is_mostly_words(0))
    }

    /// "column `time`" or "column 2", for messages.
    pub fn title(&self, column: usize) -> String {
        match self.name(column) {
            "" => format!("column {}", column + 1),
            name => format!("column `{name}`"),
        }
    }

    /// "line 7" or "row 7", for messages.
    pub fn place(&self, row: usize) -> String {
        match &self.body {
            Body::Written(grid, ..) => grid.place(row),
            Body::Typed(_) => format!("row {}", row + 1),
        }
    }

    /// The column that the user has `given` under `key`, or else the one whose name fits the role.
    pub fn find(&self, role: Role, key: &str, given: Option<&Label>) -> Result<Option<usize>> {
        if let Some(label) = given {
            return self.column_by_label(key, label).map(Some);
        }
        let Some(column) = role.find(self.names()) else { return Ok(None) };
        if self.names().filter(|name| names::are_alike(name, self.name(column))).count() > 1 {
            bail!("two columns are called `{}`", self.name(column));
        }
        Ok(Some(column))
    }

    pub fn column_by_label(&self, key: &str, label: &Label) -> Result<usize> {
        match label {
            Label::Number(number) if (1..=self.width).contains(number) => Ok(number - 1),
            Label::Number(number) => bail!("`{key}` is {number}, and the columns count from 1 to {}", self.width),
            Label::Name(name) => (self.names().position(|other| other == name))
                .or_else(|| self.names().position(|other| names::are_alike(other, name)))
                .with_context(|| {
                    format!("`{key}`: there is no column `{name}`; {}", text::suggest(name, self.names()))
                }),
        }
    }

    /// The error for a sheet in which no column of `what` was found. It asks the user to set `key`.
    pub fn missing_column(&self, what: &str, key: &'static str) -> anyhow::Error {
        let among = match &self.header {
            Some(header) => format!("the columns {}", text::quoted_list(header, 12)),
            None => format!("{} with no header", text::count(self.width, "column")),
        };
        let advice = if self.header.is_some() { ", and `header_line = 0` if that line is data" } else { "" };
        MissingKey::error(
            key,
            format!("found no {what} among {among}; set `{key}` to a column's name or number{advice}"),
        )
    }

    /// A column as numbers, with NaN where there is no value.
    pub fn numbers(&self, column: usize) -> Result<Vec<f64>> {
        (0..self.rows()).map(|row| self.number(row, column)).collect()
    }

    /// A column in which every row must have a number.
    pub fn finite_numbers(&self, column: usize) -> Result<Vec<f64>> {
        let values = self.numbers(column)?;
        match values.iter().position(|value| !value.is_finite()) {
            Some(row) => bail!("{}, {}: the value is missing or infinite", self.place(row), self.title(column)),
            None => Ok(values),
        }
    }

    pub fn number(&self, row: usize, column: usize) -> Result<f64> {
        let cell = match self.cell(row, column) {
            Cell::Text(cell) => cell,
            Cell::Bool(value) => return Ok(value.into()),
            other => return Ok(other.number().filter(|value| !value.is_nan()).unwrap_or(f64::NAN)),
        };
        let unusual = || number::is_missing(cell).then_some(f64::NAN).or(number::parse_bool(cell).map(f64::from));
        self.style().parse(cell).or_else(unusual).ok_or_else(|| {
            let cause = match number::is_number(cell) {
                true => "could mean two numbers, or is not written like the others; set `decimal_mark`",
                false => "is not a number",
            };
            anyhow!("{}, {}: `{}` {cause}", self.place(row), self.title(column), excerpt(cell))
        })
    }

    /// A column of neuron names, with one in every row. Programs that hold all numbers as floats write 7 as `7.0`.
    pub fn labels(&self, column: usize) -> Result<Texts> {
        let texts = self.texts(column);
        if let Some(row) = texts.iter().position(|name| name.is_none_or(|name| name.is_empty() || name.contains('\n')))
        {
            bail!(
                "{}, {}: the name is missing, or a stray quotation mark runs it into the next line",
                self.place(row),
                self.title(column)
            );
        }
        let is_float = |label: &String| label.contains(['.', ',', '+']);
        let whole = |label: &String| {
            let text =
                text::number(self.style().parse(label).filter(|value| number::is_whole(*value) && value.abs() < 1e15)?);
            (is_float(label) || text == *label).then_some(text)
        };
        match texts
            .labels
            .iter()
            .map(whole)
            .collect::<Option<Vec<String>>>()
            .filter(|_| texts.labels.iter().any(is_float))
        {
            Some(wholes) => Ok(texts.codes.iter().map(|&code| wholes.get(code as usize)).collect()),
            None => Ok(texts),
        }
    }

    /// A cell as text, which is empty if it has no value.
    pub fn text(&self, row: usize, column: usize) -> Cow<'_, str> {
        match &self.body {
            Body::Written(grid, ..) => grid.cell(row, column).into(),
            Body::Typed(columns) => match columns[column].cell(row) {
                Cell::Text(text) => text.into(),
                Cell::Float(value) if value.is_nan() => "".into(),
                other => other.to_string().into(),
            },
        }
    }

    /// A column as text, with null for an empty cell.
    pub fn texts(&self, column: usize) -> Texts {
        match self.typed(column) {
            Some(Column::Text(texts)) => texts.clone(),
            _ => (0..self.rows()).map(|row| Some(self.text(row, column)).filter(|cell| !cell.is_empty())).collect(),
        }
    }

    /// Whether most of a column's first cells are words.
    pub fn is_mostly_words(&self, column: usize) -> bool {
        let rows = 0..self.rows().min(100);
        rows.clone().filter(|&row| matches!(self.cell(row, column), Cell::Text(cell) if number::is_word(cell))).count()
            * 2
            > rows.len()
    }

    /// Whether a column holds text and no number at all.
    pub fn is_text_only(&self, column: usize) -> bool {
        let readings = || (0..self.rows()).map(|row| (self.cell(row, column), self.number(row, column)));
        let is_value = |(cell, value): (Cell, Result<f64>)| {
            value.is_ok_and(|value| !value.is_nan()) || matches!(cell, Cell::Text(text) if number::is_number(text))
        };
        !readings().any(is_value) && readings().any(|(_, value)| value.is_err())
    }

    /// The column as its file typed it, if the file has types.
    pub fn typed(&self, column: usize) -> Option<&Column> {
        if let Body::Typed(columns) = &self.body { Some(&columns[column]) } else { None }
    }

    pub fn style(&self) -> NumberStyle {
        if let Body::Written(_, style, _) = self.body { style } else { NumberStyle::default() }
    }

    /// Fails on a line that has too few cells, as the last line of a cut file has.
    pub fn check_whole_lines(&self) -> Result<()> {
        if let Body::Written(grid, ..) = &self.body
            && !grid.is_spreadsheet
            && let Some(row) = grid.rows.iter().position(|row| (row.written as usize) < self.width)
        {
            bail!("{} has only {} of {} cells", grid.place(row), grid.rows[row].written, self.width);
        }
        Ok(())
    }

    /// Warns of the first blank line. It is for tables in which the position of a row gives its neuron or frame.
    pub fn warn_of_blank_line(&self, log: &dyn Log) {
        if let Body::Written(_, _, Some(row)) = self.body {
            log.warn(format!(
                "the blank line before {} is skipped: it does not count as a neuron or a frame",
                self.place(row)
            ));
        }
    }

    fn cell(&self, row: usize, column: usize) -> Cell<'_> {
        match &self.body {
            Body::Written(grid, ..) => Cell::Text(grid.cell(row, column)),
            Body::Typed(columns) => columns[column].cell(row),
        }
    }
}

/// The start of a cell, short enough for a message.
pub fn excerpt(cell: &str) -> String {
    let shown = text::one_line(&cell.chars().take(40).collect::<String>());
    if cell.chars().nth(40).is_some() { shown + "…" } else { shown }
}
