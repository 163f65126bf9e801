//! Plain CSV as programs write it: a header, commas and decimal points. Files from people go through `formats`.

use std::collections::HashSet;
use std::io::{self, Write};

use anyhow::{Result, bail};

use super::{Cell, Column, NAME_COLUMNS, Table};

/// The fields of one column, end to end. Most columns are numbers, which would gain nothing from being told apart.
#[derive(Default)]
struct Fields {
    text: String,
    ends: Vec<usize>,
}

impl Fields {
    fn iter(&self) -> impl Iterator<Item = &str> {
        self.ends.iter().scan(0, |start, &end| Some(&self.text[std::mem::replace(start, end)..end]))
    }

    fn as_texts(&self) -> Column {
        Column::Text(self.iter().map(|field| Some(field).filter(|field| !field.is_empty())).collect())
    }
}

/// Reads a table, giving each column the narrowest type that holds all of it. Neuron names stay text.
pub fn read(text: &str) -> Result<Table> {
    let typed = |table: Table, (name, fields): (String, Fields)| {
        let narrowed = if NAME_COLUMNS.contains(&name.as_str()) { None } else { narrow(fields.iter()) };
        table.with(name, narrowed.unwrap_or_else(|| fields.as_texts()))
    };
    Ok(split(text)?.fold(Table::new(), typed))
}

/// Reads a table with every column as text. An empty field is null.
pub fn read_texts(text: &str) -> Result<Table> {
    Ok(split(text)?.fold(Table::new(), |table, (name, fields)| table.with(name, fields.as_texts())))
}

fn split(text: &str) -> Result<impl Iterator<Item = (String, Fields)>> {
    let mut reader = csv::ReaderBuilder::new().flexible(true).from_reader(text.as_bytes());
    // pandas and R write row labels under an empty header.
    let named =
        |(name, number): (&str, usize)| if name.is_empty() { format!("column_{number}") } else { name.to_owned() };
    let names: Vec<String> = reader.headers()?.iter().zip(1..).map(named).collect();
    if names.is_empty() {
        bail!("the file is empty, and a table needs a header line");
    }
    let mut seen = HashSet::new();
    if let Some(name) = names.iter().find(|name| !seen.insert(name.as_str())) {
        bail!("line 1: two columns are called `{name}`");
    }
    let mut columns: Vec<Fields> = names.iter().map(|_| Fields::default()).collect();
    let mut record = csv::StringRecord::new();
    while reader.read_record(&mut record)? {
        if record.len() != names.len() {
            let line = record.position().map_or(0, csv::Position::line);
            bail!("line {line} has {}, and the header has {}", crate::text::count(record.len(), "field"), names.len());
        }
        for (fields, field) in columns.iter_mut().zip(&record) {
            fields.text.push_str(field);
            fields.ends.push(fields.text.len());
        }
    }
    Ok(names.into_iter().zip(columns))
}

/// The fields as booleans or numbers, if every one is.
pub fn narrow(fields: impl Iterator<Item = impl AsRef<str>>) -> Option<Column> {
    let cells: Vec<Cell> = fields.map(|field| parse(field.as_ref().trim())).collect::<Option<_>>()?;
    Some(Column::of_cells(&cells)).filter(|column| !matches!(column, Column::Text(_)))
}

fn parse(field: &str) -> Option<Cell<'static>> {
    let digits = field.strip_prefix(['-', '+']).unwrap_or(field);
    match field {
        "" | "NA" => Some(Cell::Null),
        "true" | "True" | "TRUE" => Some(Cell::Bool(true)),
        "false" | "False" | "FALSE" => Some(Cell::Bool(false)),
        // An identifier such as 007, or one too long for an integer, would lose digits as a number.
        _ if digits.bytes().all(|byte| byte.is_ascii_digit()) => {
            field.parse().ok().filter(|_| digits.len() == 1 || !digits.starts_with('0')).map(Cell::Int)
        }
        _ => field.parse().ok().map(Cell::Float),
    }
}

/// Writes a header and the rows. Numbers are exact and null is an empty field.
pub fn write(table: &Table, out: &mut dyn Write) -> io::Result<()> {
    write_row(table.names().map(Cell::Text), out)?;
    (0..table.rows()).try_for_each(|row| write_row(table.columns().map(|(_, column)| column.cell(row)), out))
}

fn write_row<'a>(cells: impl Iterator<Item = Cell<'a>>, out: &mut dyn Write) -> io::Result<()> {
    let fields: Vec<String> = cells
        .map(|cell| match cell {
            Cell::Text(text) if text.contains([',', '"', '\n', '\r']) => format!("\"{}\"", text.replace('"', "\"\"")),
            other => other.to_string(),
        })
        .collect();
    // Readers skip an empty line, which would lose the row.
    let line = if fields == [""] { "\"\"".to_owned() } else { fields.join(",") };
    writeln!(out, "{line}")
}
