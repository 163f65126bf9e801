//! Evaluates one check on a result.

use std::collections::{BTreeMap, HashMap, HashSet};

use anyhow::{Result, bail};

use super::identity::Identity;
use super::{Check, Verdict, first_causes};
use crate::table::Results;
use crate::table::selection::{Scalar, describe};
use crate::table::{Cell, Column, Table};
use crate::text::rounded;
use crate::text::{self, number};

const DIGITS: usize = 4;

/// The rows that `above` or `below` compares with.
struct Comparison<'a> {
    word: &'static str,
    holds: fn(&f64, &f64) -> bool,
    given: &'a BTreeMap<String, Scalar>,
    identity: Identity<'a>,
    others: HashMap<Vec<String>, Vec<usize>>,
}

/// The jobs that match a check's `where` and yet have no row that is tested. Each is named by its labels.
struct Coverage {
    /// The jobs whose tables are empty.
    without_rows: Vec<String>,
    /// The jobs that have rows, of which `where` selects none.
    unselected: Vec<String>,
}

impl Coverage {
    /// `jobs` has a row for each job of the step, with its axes and the fields that the check names.
    fn of(check: &Check, table: &Table, jobs: &Table, axes: &[String]) -> Result<Self> {
        let selection = check.selection.clone().unwrap_or_default();
        let labels = |table: &Table, row: usize| {
            describe(axes.iter().filter_map(|axis| Some((axis.as_str(), table.get(axis)?.cell(row)))))
        };
        let present: HashSet<String> = (0..table.rows()).map(|row| labels(table, row)).collect();
        let tested: HashSet<String> = selection.rows(table)?.into_iter().map(|row| labels(table, row)).collect();
        let is_admitted = |&job: &usize| jobs.columns().all(|(name, column)| selection.admits(name, column.cell(job)));
        let untested =
            (0..jobs.rows()).filter(is_admitted).map(|job| labels(jobs, job)).filter(|job| !tested.contains(job));
        let (unselected, without_rows) = untested.partition(|job| present.contains(job));
        Ok(Self { without_rows, unselected })
    }

    fn fault(&self, check: &Check) -> Option<String> {
        let cause = |job: &String| format!("{}, {job}: the job has no row to test", check.table);
        (!check.allow_empty && !self.without_rows.is_empty())
            .then(|| first_causes(&self.without_rows, cause).join("\n"))
    }

    /// A remark on the untested jobs, which is appended to the values that were found.
    fn remark(&self) -> String {
        let jobs: Vec<&String> = self.without_rows.iter().chain(&self.unselected).collect();
        match jobs[..] {
            [] => String::new(),
            [job] => format!(" (no row of {job})"),
            [first, ..] => format!(" (no row of {} jobs, first {first})", jobs.len()),
        }
    }
}

pub fn verdict(check: &Check, results: &dyn Results) -> Verdict {
    let name = if check.name.is_empty() { format!("{}: {}", check.table, check.column) } else { check.name.clone() };
    let mut verdict = Verdict {
        name,
        advisory: check.advisory,
        expected: expected(check),
        source: check.source.clone(),
        ..Verdict::default()
    };
    let names: Vec<&str> = check.named_columns().into_iter().map(|(_, name)| name).collect();
    let outcome = results.table_with(&check.table, &names).and_then(|table| {
        let axes = results.axes(&check.table);
        let (found, causes) = test(check, &table, axes)?;
        let coverage = Coverage::of(check, &table, &results.jobs(&check.table, &names)?, axes)?;
        Ok((found + &coverage.remark(), causes.or_else(|| coverage.fault(check))))
    });
    match outcome {
        Ok((found, causes)) => {
            verdict.passed = causes.is_none();
            verdict.detail =
                causes.unwrap_or_else(|| format!("{} is {found}; expected {}", check.column, verdict.expected));
            verdict.found = found;
        }
        Err(error) => verdict.detail = format!("{}: {error:#}", check.table),
    }
    verdict
}

/// Tests the selected rows. Returns a summary of their values, and the causes of failure if any row fails.
fn test(check: &Check, table: &Table, axes: &[String]) -> Result<(String, Option<String>)> {
    let column = table.column(&check.column)?;
    let axes: Vec<&str> = axes.iter().map(String::as_str).collect();
    let comparisons = comparisons(check, table, &axes)?;
    let mut rows = selected(check, table)?;
    rows.retain(|&row| !comparisons.iter().any(|comparison| is_reference_row(comparison.given, table, row)));
    if rows.is_empty() {
        bail!("`where` selects only the rows to compare with");
    }

    let fault = |row: usize| {
        let compared = || comparisons.iter().find_map(|comparison| comparison.fault(column, row));
        fault(check, column.cell(row)).or_else(compared)
    };
    let failed: Vec<usize> = rows.iter().copied().filter(|&row| fault(row).is_some()).collect();
    let causes = (!failed.is_empty()).then(|| {
        let identity = Identity::of(table, &axes, Some(&check.column));
        first_causes(&failed, |&row| {
            let place = if table.rows() > 1 { format!(", {}", identity.describe(row)) } else { String::new() };
            let (value, fault) = (shown(column.cell(row)), fault(row).unwrap_or_default());
            format!("{}{place}: {} is {value}, {fault}", check.table, check.column)
        })
        .join("\n")
    });

    let mut found = describe_values(column, &rows);
    for comparison in &comparisons {
        let others: Vec<usize> = rows.iter().flat_map(|&row| comparison.others(row)).copied().collect();
        if !others.is_empty() {
            found += &format!(" against {}", describe_values(column, &others));
        }
    }
    match (rows.len(), failed.len()) {
        (1, _) => {}
        (all, 0) => found += &format!(" ({all} rows)"),
        (all, failed) => found += &format!(" (fails in {failed} of {all} rows)"),
    }
    Ok((found, causes))
}

fn selected(check: &Check, table: &Table) -> Result<Vec<usize>> {
    let selection = check.selection.clone().unwrap_or_default();
    let rows = selection.rows(table)?;
    if table.rows() == 0 {
        bail!("the table has no rows");
    }
    // Otherwise a misspelt value in a list would leave its rows untested.
    selection.names().try_for_each(|name| selection.require_values(table, name))?;
    if rows.is_empty() {
        bail!("no row has {selection}");
    }
    Ok(rows)
}

/// Why a value fails `equals`, `min`, `max` or `near`, or `None` if it passes them all.
fn fault(check: &Check, cell: Cell) -> Option<String> {
    let value = match cell {
        Cell::Bool(value) => Some(f64::from(value)),
        _ => cell.number().filter(|value| !value.is_nan()),
    };
    let holds = |test: &dyn Fn(f64) -> bool| value.is_some_and(test);
    let passes = check.equals.as_ref().is_none_or(|wanted| wanted.is(cell))
        && check.min.is_none_or(|min| holds(&|value| value >= min))
        && check.max.is_none_or(|max| holds(&|value| value <= max))
        && check.near.zip(check.within).is_none_or(|(near, within)| {
            // The tolerance is widened by a rounding error, so that 0.8 is within 0.1 of 0.7.
            holds(&|value| (value - near).abs() <= within + (near.abs() + within) * 2.0 * f64::EPSILON)
        });
    (!passes).then(|| format!("expected {}", bounds(check).join(" and ")))
}

fn comparisons<'a>(check: &'a Check, table: &'a Table, axes: &[&str]) -> Result<Vec<Comparison<'a>>> {
    let mut comparisons = Vec::new();
    for (word, given, holds) in
        [("above", &check.above, f64::gt as fn(&f64, &f64) -> bool), ("below", &check.below, f64::lt)]
    {
        let Some(given) = given else { continue };
        let names: Vec<&str> = given.keys().map(String::as_str).collect();
        names.iter().try_for_each(|name| table.column(name).map(drop))?;
        let identity = Identity::of(table, &[axes, &names].concat(), Some(&check.column)).without(&names);
        let mut others: HashMap<_, Vec<usize>> = HashMap::new();
        for row in (0..table.rows()).filter(|&row| is_reference_row(given, table, row)) {
            others.entry(identity.key(row)).or_default().push(row);
        }
        comparisons.push(Comparison { word, holds, given, identity, others });
    }
    Ok(comparisons)
}

/// Whether a row has the values that `above` or `below` gives, which makes it a row to compare with.
fn is_reference_row(given: &BTreeMap<String, Scalar>, table: &Table, row: usize) -> bool {
    given.iter().all(|(name, value)| table.get(name).is_some_and(|column| value.is(column.cell(row))))
}

impl Comparison<'_> {
    fn others(&self, row: usize) -> &[usize] {
        self.others.get(&self.identity.key(row)).map_or(&[], Vec::as_slice)
    }

    fn fault(&self, column: &Column, row: usize) -> Option<String> {
        let given = describe_given(self.given);
        match *self.others(row) {
            [] => Some(format!("and no row differs from it only in {given}")),
            [other] => {
                let values = column.cell(row).number().zip(column.cell(other).number());
                let holds = values.is_some_and(|(own, other)| (self.holds)(&own, &other));
                (!holds).then(|| format!("expected {} the {} of {given}", self.word, shown(column.cell(other))))
            }
            ref several => Some(format!("and {} rows with {given} could be the one to compare with", several.len())),
        }
    }
}

fn describe_given(given: &BTreeMap<String, Scalar>) -> String {
    describe(given.iter().map(|(name, value)| (name.as_str(), value.cell())))
}

fn expected(check: &Check) -> String {
    let mut parts = bounds(check);
    parts.extend(check.above.as_ref().map(|given| format!("above {}", describe_given(given))));
    parts.extend(check.below.as_ref().map(|given| format!("below {}", describe_given(given))));
    parts.join(" and ")
}

fn bounds(check: &Check) -> Vec<String> {
    let range = match (check.min.map(number), check.max.map(number)) {
        (Some(min), Some(max)) => Some(format!("{min} to {max}")),
        (Some(min), None) => Some(format!("at least {min}")),
        (None, max) => max.map(|max| format!("at most {max}")),
    };
    let near =
        check.near.zip(check.within).map(|(near, within)| format!("{} (within {})", number(near), number(within)));
    [check.equals.as_ref().map(|value| value.cell().to_string()), near, range].into_iter().flatten().collect()
}

fn shown(cell: Cell) -> String {
    match cell {
        Cell::Null => "null".to_owned(),
        Cell::Text(text) => format!("{text:?}"),
        _ => cell.to_string(),
    }
}

/// Summarises some rows of a column: the range of their numbers, followed by any other values.
fn describe_values(column: &Column, rows: &[usize]) -> String {
    let cells = rows.iter().map(|&row| column.cell(row));
    let number = |cell: Cell| cell.number().filter(|value| !value.is_nan());
    let ends = [f64::min, f64::max].map(|pick| cells.clone().filter_map(number).reduce(pick));
    let mut ends: Vec<String> = ends.into_iter().flatten().map(|end| rounded(end, DIGITS)).collect();
    ends.dedup();
    let mut others: Vec<String> = cells.filter(|&cell| number(cell).is_none()).map(shown).collect();
    others.sort();
    others.dedup();
    text::list((!ends.is_empty()).then(|| ends.join(" to ")).into_iter().chain(others), 4)
}
