//! A report under construction: its Markdown, and the files of its figures.

use super::prose;
use crate::text::escape::markdown;

#[derive(Default)]
pub struct Document {
    pub markdown: String,
    /// The figures' files, each with its path relative to the report.
    pub files: Vec<(String, Vec<u8>)>,
    figures: usize,
}

/// One column of a table.
pub struct TextColumn {
    /// The header and the cells are Markdown.
    pub header: String,
    pub cells: Vec<String>,
    pub is_numeric: bool,
}

impl Document {
    pub fn heading(&mut self, level: usize, text: &str) {
        self.paragraph(&format!("{} {}", "#".repeat(level), markdown(text)));
    }

    /// Adds Markdown that the program wrote, and that needs no escaping.
    pub fn paragraph(&mut self, markdown: &str) {
        if !markdown.is_empty() {
            self.markdown += if self.markdown.is_empty() { "" } else { "\n" };
            self.markdown.extend([markdown.trim_end(), "\n"]);
        }
    }

    /// Adds Markdown that the user wrote, with its HTML turned into text.
    pub fn prose(&mut self, text: &str) {
        self.paragraph(&prose::sanitised(text));
    }

    pub fn list(&mut self, items: impl IntoIterator<Item = String>) {
        self.paragraph(&items.into_iter().map(|item| format!("- {item}\n")).collect::<String>());
    }

    pub fn table(&mut self, columns: &[TextColumn]) {
        let line = |cell: &dyn Fn(&TextColumn) -> &str| {
            format!("| {} |\n", columns.iter().map(cell).collect::<Vec<_>>().join(" | "))
        };
        let Some(rows) = columns.first().map(|column| column.cells.len()) else { return };
        let mut text = line(&|column| &column.header) + &line(&|column| if column.is_numeric { "--:" } else { ":--" });
        text.extend((0..rows).map(|row| line(&|column| &column.cells[row])));
        self.paragraph(&text);
    }

    /// Adds a table that is given row by row. Its cells are Markdown, and are aligned to the left.
    pub fn rows<const N: usize>(&mut self, header: [&str; N], rows: &[[String; N]]) {
        let column = |(index, header): (usize, &str)| TextColumn {
            header: header.to_owned(),
            cells: rows.iter().map(|row| row[index].clone()).collect(),
            is_numeric: false,
        };
        self.table(&header.into_iter().enumerate().map(column).collect::<Vec<_>>());
    }

    pub fn next_figure_number(&mut self) -> usize {
        self.figures += 1;
        self.figures
    }

    /// Adds a picture's file to `figures/`, and shows it at this point of the report.
    pub fn picture(&mut self, name: &str, extension: &str, description: &str, bytes: Vec<u8>) {
        let path = self.keep(name, extension, bytes);
        self.paragraph(&format!("![{}]({path})", markdown(description)));
    }

    /// Adds a file to `figures/`, under a name made safe for any file system, and returns its path.
    pub fn keep(&mut self, name: &str, extension: &str, bytes: Vec<u8>) -> String {
        let words = name.split(|character: char| !character.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
        let stem: String = words.collect::<Vec<_>>().join("-").to_lowercase().chars().take(80).collect();
        let path = format!("figures/{stem}.{extension}");
        self.files.push((path.clone(), bytes));
        path
    }
}
