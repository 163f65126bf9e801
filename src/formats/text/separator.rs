//! Detects the separator between the cells of a text file.

use super::cells::{SPACES, comment, split_row};
use super::number::is_number;
use super::times::is_written_time;
use crate::formats::names::Role;

/// What decides whether spaces lie between cells or within them, where the content is ambiguous.
#[derive(Clone, Copy)]
pub struct Hints {
    pub is_called_csv: bool,
    /// The file is read as any table, and not as a recording or a network.
    pub is_plain_table: bool,
}

/// The separator of a text. Of those that split at least a third of the first lines, one that gives every line as many
/// cells wins, and then the one that gives the most numbers.
pub fn find(text: &str, hints: Hints) -> char {
    let is_content = |line: &&str| !line.trim().is_empty() && comment(line).is_none();
    let lines: Vec<&str> =
        text.lines().filter(is_content).take(200).map(|line| &line[..line.floor_char_boundary(2000)]).collect();
    // For each line that the separator splits, the number of cells and how many of them are numbers.
    let split = |separator: char| -> Vec<(usize, usize)> {
        let mut cells = Vec::new();
        let counts = lines.iter().filter_map(|line| {
            split_row(line, separator, true, &mut cells)?;
            Some((cells.len(), cells.iter().filter(|cell| is_number(cell.trim()) && !cell.starts_with(',')).count()))
        });
        counts.filter(|&(cells, _)| cells > 1).collect()
    };
    let scores = [',', '|', ';', '\t'].into_iter().filter_map(|separator| {
        let counts = split(separator);
        let numbers: usize = counts.iter().map(|&(_, numbers)| numbers).sum();
        let is_even = counts.len() == lines.len() && counts.iter().all(|&(cells, _)| cells == counts[0].0);
        (counts.len() * 3 >= lines.len()).then_some(((is_even, numbers, counts.len()), separator))
    });
    let is_spaced = || split(SPACES).iter().filter(|(cells, numbers)| cells == numbers).count() * 2 > lines.len();
    match scores.max_by_key(|&(score, _)| score) {
        Some((_, ',')) if is_spaced() => SPACES,
        Some((_, separator)) => separator,
        None if is_one_column(&lines, hints) => '\t',
        None if split(SPACES).len() * 4 > lines.len() * 3 || is_spaced() => SPACES,
        None => ',',
    }
}

/// Whether the spaces in some lines lie within the cells of one column, as in `basket cell` or `0.5 sec`.
fn is_one_column(lines: &[&str], hints: Hints) -> bool {
    let words: Vec<Vec<&str>> = lines.iter().map(|line| line.split_whitespace().collect()).collect();
    let [header, rows @ ..] = &words[..] else { return false };
    let is_aligned = lines.iter().any(|line| line.trim().contains(['\t', '"']) || line.trim().contains("  "));
    let names_columns = |words: &Vec<&str>| {
        let has = |role: Role| words.iter().any(|word| role.fits(word));
        Role::HEADER_PAIRS.into_iter().any(|[first, second]| has(first) && has(second))
    };
    let most = |fits: &dyn Fn(&Vec<&str>) -> bool| rows.iter().filter(|row| fits(row)).count() * 2 > rows.len();
    if most(&|row| row.len() > 1 && is_written_time(&row.join(" "))) {
        return true;
    }
    if is_aligned || rows.is_empty() || words.iter().any(names_columns) {
        return false;
    }
    let has_numbers = most(&|row| row.iter().any(|word| is_number(word)));
    let has_fractions = most(&|row| row.iter().any(|word| is_number(word) && word.contains('.')));
    let are_labels = !has_fractions && most(&|row| !is_number(row[0]));
    let is_even = rows.iter().all(|row| row.len() == header.len());
    let is_headed_as_one = header.len() == 1 && !is_number(header[0]);
    // As in `cell 1` and `cell 2`.
    let are_numbered = are_labels && rows.len() > 1 && rows.iter().all(|row| row.len() == 2 && row[0] == rows[0][0]);
    if hints.is_plain_table {
        (are_labels && (is_headed_as_one || (!has_numbers && (hints.is_called_csv || !is_even)))) || are_numbered
    } else {
        // As in `1 250`, where a space sets thousands apart.
        is_headed_as_one && Role::Time.fits(header[0]) && most(&|row| is_number(&row.join(" ")))
    }
}
