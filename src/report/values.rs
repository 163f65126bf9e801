//! Fills each `{name}` in a block's text with the result that its `values` names.

use super::block::{Block, QuotedValue, Statistic};
use super::rows;
use super::wording::rounded_alike;
use crate::kind::Mistake;
use crate::table::{Cell, Results, Table};
use crate::text::{self, escape};

const DIGITS: usize = 3;
const NO_VALUE: &str = "(no value)";

/// A block with its `values` written into it.
pub struct Quoted {
    pub block: Block,
    /// A sentence for each value that the results lack.
    pub missing_values: Vec<String>,
}

/// Looks up the block's `values`, and writes them into its heading, text, caption and claims.
pub fn quote(block: &Block, results: &dyn Results) -> Result<Quoted, Mistake> {
    let (mut block, mut missing_values, mut values) = (block.clone(), Vec::new(), Vec::new());
    for (name, value) in block.values.take().unwrap_or_default() {
        let at_value = |mistake: Mistake| Mistake::new("values", format!("`{name}`: {}", mistake.message));
        let words = match read(&value, results).map_err(at_value)? {
            Reading::Found(words) => words,
            Reading::Absent(cause) => {
                missing_values.push(format!("`{}` has no value for `{name}`. {cause}", value.table));
                NO_VALUE.to_owned()
            }
        };
        values.push((name, words));
    }
    if let Some(heading) = &mut block.heading {
        *heading = replaced(heading, &values, str::to_owned);
    }
    let claims = block.claims.iter_mut().flatten();
    let claims = claims.flat_map(|claim| [&mut claim.claim, &mut claim.published].into_iter().chain(&mut claim.ours));
    for markdown in block.text.iter_mut().chain(&mut block.caption).chain(claims) {
        *markdown = replaced(markdown, &values, escape::markdown);
    }
    Ok(Quoted { block, missing_values })
}

enum Reading {
    Found(String),
    /// The results lack the value, and the sentence says why.
    Absent(String),
}

fn read(value: &QuotedValue, results: &dyn Results) -> Result<Reading, Mistake> {
    if results.table(&value.table).is_err() {
        return Ok(Reading::Absent("Its step has no result.".to_owned()));
    }
    let names: Vec<&str> = value.named_columns().into_iter().map(|(_, name)| name).collect();
    let selected = rows::select(results, &value.table, &names, value.selection.as_ref())?;
    if selected.table.rows() == 0 && value.statistic == Some(Statistic::Count) {
        return Ok(Reading::Found("0".to_owned()));
    }
    // Some of the requested rows are absent, and a statistic of the rest would be mistaken for that of all.
    if !selected.notes.is_empty() {
        return Ok(Reading::Absent(selected.notes.join(" ")));
    }
    let cell = cell(value, &selected.table).map_err(|error| Mistake::new("values", error.to_string()))?;
    let digits = value.digits.unwrap_or(DIGITS);
    let written = |number: f64| rounded_alike(&[number], digits).concat();
    Ok(match (cell, cell.number()) {
        (Cell::Null, _) => Reading::Absent("It is null.".to_owned()),
        (_, Some(share)) if value.percent => Reading::Found(format!("{}%", written(share * 100.0))),
        (Cell::Float(number), _) => Reading::Found(written(number)),
        _ => Reading::Found(cell.to_string()),
    })
}

/// The `statistic` of the quoted column, or without one the value that all rows share. `table` has at least one row.
fn cell<'a>(value: &QuotedValue, table: &'a Table) -> anyhow::Result<Cell<'a>> {
    let column = table.column(&value.column)?;
    let Some(statistic) = value.statistic else {
        let first = column.cell(0);
        anyhow::ensure!(
            column.cells().skip(1).all(|cell| cell == first),
            "{} of `{}` are selected, and they differ; choose one with `where`, or give a `statistic`",
            text::count(table.rows(), "row"),
            value.table
        );
        return Ok(first);
    };
    let present: Vec<usize> = (0..table.rows()).filter(|&row| column.cell(row) != Cell::Null).collect();
    if statistic == Statistic::Count {
        return Ok(Cell::Int(present.len() as i64));
    }
    let all = table.numbers(&value.column)?;
    let mut numbers: Vec<f64> = present.into_iter().map(|row| all[row]).collect();
    if numbers.iter().any(|number| number.is_nan()) {
        return Ok(Cell::Float(f64::NAN));
    }
    numbers.sort_by(f64::total_cmp);
    let (count, sum) = (numbers.len(), numbers.iter().sum::<f64>());
    Ok(match statistic {
        _ if count == 0 => Cell::Null,
        Statistic::Mean => Cell::Float(sum / count as f64),
        Statistic::Median => Cell::Float(numbers[(count - 1) / 2].midpoint(numbers[count / 2])),
        Statistic::Min => Cell::Float(numbers[0]),
        Statistic::Max => Cell::Float(numbers[count - 1]),
        Statistic::Sum | Statistic::Count => Cell::Float(sum),
    })
}

/// The text with each `{name}` replaced. It is read once, so braces within a value stay as they are.
fn replaced(text: &str, values: &[(String, String)], escape: fn(&str) -> String) -> String {
    let mut pieces = text.split('{');
    let mut done = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let found =
            piece.split_once('}').and_then(|(name, rest)| Some((values.iter().find(|(own, _)| own == name)?, rest)));
        match found {
            Some(((_, words), rest)) => done.extend([&escape(words), rest]),
            None => done.extend(["{", piece]),
        }
    }
    done
}
