//! Plain CSV as programs write it: a header, commas and decimal points. Users' own data files are read by `formats`.

use std::collections::{HashMap, HashSet};
use std::io::{self, Write};

use anyhow::{Result, bail};

use super::{Cell, Column, NAME_COLUMNS, Table, Texts};

/// The fields of one column, end to end in one string. They are not interned, since most columns are numbers.
#[derive(Default)]
struct Fields {
    text: String,
    ends: Vec<usize>,
    /// The rows that hold `NA` with no quotation marks around it, which is how R writes a missing value.
    missing: Vec<usize>,
}

impl Fields {
    fn iter(&self) -> impl Iterator<Item = &str> + Clone {
        self.ends.iter().scan(0, |start, &end| Some(&self.text[std::mem::replace(start, end)..end]))
    }

    /// Every field as it was written. Only an empty one is null.
    fn verbatim(&self) -> Texts {
        self.iter().map(|field| Some(field).filter(|field| !field.is_empty())).collect()
    }

    /// The column in the narrowest type that holds it, and a warning if that conversion may have lost information.
    fn typed(&self) -> (Column, Option<String>) {
        let (narrowed, doubt) = narrow(self.iter());
        if let Some(column) = narrowed {
            return (column, doubt);
        }
        let mut texts = self.verbatim();
        let merges = !self.missing.is_empty() && texts.codes.contains(&Texts::NULL);
        self.missing.iter().for_each(|&row| texts.codes[row] = Texts::NULL);
        (Column::Text(texts), doubt.or(merges.then(|| "has both `NA` and empty fields, and both are null".to_owned())))
    }
}

/// Reads a table, giving each column the narrowest type that holds all of it. Neuron names and `text_columns` stay as
/// they were written. It also returns warnings where a guessed type may have lost information.
pub fn read(text: &str, text_columns: &[String]) -> Result<(Table, Vec<String>)> {
    let (mut table, mut warnings) = (Table::new(), Vec::new());
    for (name, fields) in split(text)? {
        let is_text = NAME_COLUMNS.contains(&name.as_str()) || text_columns.contains(&name);
        let (column, doubt) = if is_text { (Column::Text(fields.verbatim()), None) } else { fields.typed() };
        let advice = |doubt| format!("column `{name}` {doubt}; `text = [{name:?}]` keeps its fields as they are");
        warnings.extend(doubt.map(advice));
        table = table.with(name, column);
    }
    // pandas numbers the columns of a bare matrix from 0, and neurons are often numbered too.
    let numbers: Option<Vec<f64>> = table.names().map(|name| name.trim().parse().ok()).collect();
    let has_fraction = table.names().any(|name| name.contains(['.', 'e', 'E']));
    if numbers.is_some_and(|numbers| has_fraction || !numbers.is_sorted()) {
        warnings.push(
            "line 1 holds only numbers, and is taken for the header; if it is data, write a header above it".to_owned(),
        );
    }
    Ok((table, warnings))
}

/// Reads a table with every column as text. An empty field is null.
pub fn read_texts(text: &str) -> Result<Table> {
    Ok(split(text)?.fold(Table::new(), |table, (name, fields)| table.with(name, Column::Text(fields.verbatim()))))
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
        let line = &text.as_bytes()[record.position().map_or(0, csv::Position::byte) as usize..];
        for (column, (fields, field)) in columns.iter_mut().zip(&record).enumerate() {
            if field == "NA" && !is_quoted(line, column) {
                fields.missing.push(fields.ends.len());
            }
            fields.text.push_str(field);
            fields.ends.push(fields.text.len());
        }
    }
    Ok(names.into_iter().zip(columns))
}

/// Whether a field of the record that starts `text` opens with a quotation mark.
fn is_quoted(text: &[u8], column: usize) -> bool {
    let mut is_inside = false;
    let mut fields = text.trim_ascii_start().split(|&byte| {
        is_inside ^= byte == b'"';
        byte == b',' && !is_inside
    });
    fields.nth(column).is_some_and(|field| field.starts_with(b"\""))
}

/// The fields as a column of booleans or numbers, if every one is. The second value is a warning about the conversion,
/// worded to follow the column's name.
pub fn narrow<S: AsRef<str>>(fields: impl Iterator<Item = S> + Clone) -> (Option<Column>, Option<String>) {
    let cells: Option<Vec<Cell>> = fields.clone().map(|field| parse(field.as_ref().trim())).collect();
    let column = cells.map(|cells| Column::of_cells(&cells)).filter(|column| !matches!(column, Column::Text(_)));
    let Some(Column::Float(values)) = &column else { return (column, None) };
    let numbered = || fields.clone().zip(values).filter(|(_, value)| value.is_finite());
    // Two different fields can be one number only if one of them is not its shortest spelling.
    let mut spellings = HashMap::new();
    for (field, value) in numbered().filter(|(field, _)| has_unusual_spelling(field.as_ref().trim())) {
        spellings.entry(value.to_bits()).or_insert(field);
    }
    let twin = |(field, value): (S, &f64)| {
        let (first, second) = (spellings.get(&value.to_bits())?.as_ref().trim(), field.as_ref().trim());
        (first != second).then(|| [first.to_owned(), second.to_owned()])
    };
    let twins = if spellings.is_empty() { None } else { numbered().find_map(twin) };
    let label = numbered().map(|(field, _)| field).find(|field| is_like_a_label(field.as_ref().trim()));
    match (twins, label) {
        (Some([first, second]), Some(_)) => {
            (None, Some(format!("is read as text, since `{first}` and `{second}` would be one number")))
        }
        (Some([first, second]), None) => {
            (column, Some(format!("holds `{first}` and `{second}`, which are read as one number")))
        }
        (None, Some(label)) => {
            (column, Some(format!("holds `{}`, which is read as a number with an exponent", label.as_ref())))
        }
        (None, None) => (column, None),
    }
}

/// Whether a number has an exponent, a plus sign or a needless zero, or more digits than a float keeps.
fn has_unusual_spelling(field: &str) -> bool {
    let digits = field.trim_start_matches('-');
    match digits.split_once('.') {
        _ if digits.contains(['e', 'E', '+']) => true,
        Some((whole, fraction)) => {
            whole.is_empty() || (whole.len() > 1 && whole.starts_with('0')) || !fraction.ends_with(|last| last != '0')
        }
        None => digits.len() > 15,
    }
}

/// Whether a field is like the well `1E5`. Programs give an exponent a sign, or a small `e`.
fn is_like_a_label(field: &str) -> bool {
    field.contains('E') && field.bytes().all(|byte| byte == b'E' || byte.is_ascii_digit())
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
    write_rows(table, out)
}

/// Writes rows that continue a table.
pub fn write_rows(table: &Table, out: &mut dyn Write) -> io::Result<()> {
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
