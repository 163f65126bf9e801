//! Loads, selects and orders the rows that a block shows.

use std::cmp::Ordering;
use std::sync::Arc;

use super::block::{Block, SortKey};
use super::figure::MAX_TRACES;
use crate::kind::Mistake;
use crate::table::selection::Selection;
use crate::table::{Cell, Excerpt, Results, Table};
use crate::text;

/// The rows of a result that a `where` selects.
pub struct Selected {
    pub table: Arc<Table>,
    /// The columns of `table` that are fields of the sweep, and not the result's own.
    pub fields: Vec<String>,
    /// Sentences for the caption, about values in `where` that no row has.
    pub notes: Vec<String>,
}

/// Loads a result, and adds a column for each of `names` that is a field of the sweep. A failure is reported at the
/// block's `key`.
pub fn load(results: &dyn Results, key: &'static str, reference: &str, names: &[&str]) -> Result<Arc<Table>, Mistake> {
    results.table_with(reference, names).map_err(|error| Mistake::new(key, format!("{error:#}")))
}

/// Loads the rows of a result that `where` selects. A value that no row has gives a note and no error, since a narrower
/// sweep or other data may well lack it.
pub fn select(
    results: &dyn Results,
    reference: &str,
    names: &[&str],
    selection: Option<&Selection>,
) -> Result<Selected, Mistake> {
    let (own, table) = (load(results, "table", reference, &[])?, load(results, "table", reference, names)?);
    let fields = table.names().filter(|name| own.get(name).is_none()).map(str::to_owned).collect();
    select_from(table, fields, selection)
}

/// As [`select`], but it loads only the jobs that `where` admits, since the spikes of a whole study may not fit in memory.
pub fn select_spikes(
    results: &dyn Results,
    reference: &str,
    names: &[&str],
    selection: Option<&Selection>,
) -> Result<Selected, Mistake> {
    let of_admitted_jobs = |selection: &Selection| {
        let (jobs, first) = (results.jobs(reference, names).ok()?, results.table_of_jobs(reference, &[0], &[]).ok()?);
        let is_field = |name: &str| jobs.get(name).is_some() && first.get(name).is_none();
        let tested: Vec<_> = jobs
            .columns()
            .filter(|(name, _)| is_field(name) || results.axes(reference).iter().any(|axis| axis == name))
            .collect();
        let is_admitted = |&job: &usize| tested.iter().all(|(name, column)| selection.admits(name, column.cell(job)));
        let admitted: Vec<usize> = (0..jobs.rows()).filter(is_admitted).collect();
        let table =
            (admitted.len() < jobs.rows()).then(|| results.table_of_jobs(reference, &admitted, names).ok())??;
        let fields = table.names().filter(|name| is_field(name)).map(str::to_owned).collect();
        select_from(Arc::new(table), fields, Some(selection)).ok()
    };
    // If `where` has a value that no row has, all jobs are loaded after all, so that the note can suggest their values.
    let selected = selection.and_then(of_admitted_jobs).filter(|selected| selected.notes.is_empty());
    selected.map_or_else(|| select(results, reference, names, selection), Ok)
}

/// As [`select`], for a line figure. Of a large array, which may not fit in memory, it reads only the channels that the
/// block names and the first few, and only the jobs and times that `where` selects.
pub fn select_traces(
    results: &dyn Results,
    reference: &str,
    names: &[&str],
    block: &Block,
) -> Result<Selected, Mistake> {
    let first = if block.y.is_some() { 1 } else { MAX_TRACES };
    let excerpt = results.excerpt(reference, names, first, &block.selection.clone().unwrap_or_default());
    let Some(Excerpt { table, fields, channels }) =
        excerpt.map_err(|error| Mistake::new("table", format!("{error:#}")))?
    else {
        return select(results, reference, names, block.selection.as_ref());
    };
    let mut selected = select_from(Arc::new(table), fields, block.selection.as_ref())?;
    if block.y.is_none() && block.columns.is_none() && channels > MAX_TRACES && selected.table.rows() > 0 {
        selected.notes.push(format!("The first {MAX_TRACES} of {channels} traces are shown."));
    }
    Ok(selected)
}

fn select_from(table: Arc<Table>, fields: Vec<String>, selection: Option<&Selection>) -> Result<Selected, Mistake> {
    let Some(selection) = selection.filter(|_| table.rows() > 0) else {
        let notes = (table.rows() == 0).then(|| "The table has no rows.".to_owned());
        return Ok(Selected { table, fields, notes: notes.into_iter().collect() });
    };
    let rows = selection.rows(&table).map_err(|error| Mistake::new("where", error.to_string()))?;
    let missing = selection.names().filter_map(|name| selection.require_values(&table, name).err());
    let mut notes: Vec<String> = missing.map(|error| sentence(&error.to_string())).collect();
    if rows.is_empty() && notes.is_empty() {
        notes.push(format!("No row has {selection}."));
    }
    Ok(Selected { table: Arc::new(table.take(&rows)), fields, notes })
}

/// Applies a block's `where` to a table other than the block's own. Only the conditions on columns that the table has,
/// and for which `applies` is true, are tested.
pub fn admitted(table: &Table, block: &Block, applies: impl Fn(&str) -> bool) -> Table {
    let Some(selection) = &block.selection else { return table.clone() };
    let tested: Vec<_> =
        selection.names().filter(|name| applies(name)).filter_map(|name| Some((name, table.get(name)?))).collect();
    let is_admitted = |&row: &usize| tested.iter().all(|(name, column)| selection.admits(name, column.cell(row)));
    table.take(&(0..table.rows()).filter(is_admitted).collect::<Vec<_>>())
}

/// The table in the order of the block's `sort`. Ties keep their order.
pub fn sorted(table: &Table, block: &Block) -> Result<Table, Mistake> {
    let mut rows: Vec<usize> = (0..table.rows()).collect();
    for key in block.sort_keys().collect::<Vec<_>>().iter().rev() {
        let column = table.column(key.column).map_err(|error| Mistake::new("sort", error.to_string()))?;
        rows.sort_by(|&first, &second| key.compare(column.cell(first), column.cell(second)));
    }
    Ok(table.take(&rows))
}

impl SortKey<'_> {
    /// Null and NaN come last in either direction.
    pub fn compare(&self, first: Cell, second: Cell) -> Ordering {
        let is_absent = |cell: Cell| cell == Cell::Null || cell.number().is_some_and(f64::is_nan);
        let order = match (first, second) {
            (Cell::Text(first), Cell::Text(second)) => text::natural_order(first, second),
            (Cell::Int(first), Cell::Int(second)) => first.cmp(&second),
            (Cell::Bool(first), Cell::Bool(second)) => first.cmp(&second),
            _ => first.number().partial_cmp(&second.number()).unwrap_or(Ordering::Equal),
        };
        match (is_absent(first), is_absent(second)) {
            (false, false) if self.is_descending => order.reverse(),
            (false, false) => order,
            (first, second) => first.cmp(&second),
        }
    }
}

/// The step's name in `step.output`.
pub fn step_of(reference: &str) -> &str {
    reference.rsplit_once('.').map_or(reference, |(step, _)| step)
}

fn sentence(clause: &str) -> String {
    let mut characters = clause.chars();
    let start: String = characters.next().into_iter().flat_map(char::to_uppercase).collect();
    start + characters.as_str() + if clause.ends_with('?') { "" } else { "." }
}
