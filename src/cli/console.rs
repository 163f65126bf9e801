//! Writing to the terminal. Results go to stdout and everything else to stderr.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};

use anyhow::Result;

use crate::text::url;

/// Writes a line to stderr, without the secrets of any URL in it. A closed stderr is ignored.
pub fn say(text: impl Display) {
    let _ = io::stderr().write_all(url::without_secrets(&format!("{text}\n")).as_bytes());
}

/// Writes to stdout. A reader that closes the pipe early, such as `head`, causes no error.
pub fn write(content: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
    let mut out = io::BufWriter::new(io::stdout().lock());
    match content(&mut out).and_then(|()| Ok(out.flush()?)) {
        Err(error) if error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == ErrorKind::BrokenPipe) => {
            Ok(())
        }
        other => other,
    }
}

/// A line on stdout.
pub fn print(text: impl Display) -> Result<()> {
    write(|out| Ok(writeln!(out, "{text}")?))
}

/// Text from a data file or a job, with control characters replaced by spaces so that they cannot act on a terminal.
pub fn plain(text: &str) -> String {
    text.replace(|character: char| character.is_control() && character != '\n', " ")
}

/// The width of the terminal, or the one that `COLUMNS` gives. `None` if stdout goes elsewhere and no width is given.
pub fn width() -> Option<usize> {
    let measured = ::console::Term::stdout().size_checked().map(|(_, columns)| usize::from(columns));
    measured.or_else(|| std::env::var("COLUMNS").ok()?.parse().ok()).map(|columns| columns.max(40))
}

/// Text broken between words into lines of at most `width` characters. The first starts with `start`, and the others
/// with `indent` spaces.
pub fn wrap(start: &str, text: &str, indent: usize, width: usize) -> String {
    let (mut wrapped, mut used, mut is_line_empty) = (start.to_owned(), start.chars().count(), true);
    for word in text.split_whitespace() {
        let length = word.chars().count();
        if !is_line_empty && used + 1 + length > width {
            wrapped += &format!("\n{:indent$}", "");
            used = indent;
        } else if !is_line_empty {
            wrapped.push(' ');
            used += 1;
        }
        wrapped += word;
        (used, is_line_empty) = (used + length, false);
    }
    wrapped
}

/// Rows with their columns aligned.
pub fn columns(rows: &[Vec<String>]) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0).min(200);
    let widths: Vec<usize> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    let line = |row: &Vec<String>| {
        let cells: Vec<String> = row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:width$}")).collect();
        cells.join("  ").trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}
