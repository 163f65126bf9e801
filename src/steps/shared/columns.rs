//! The keys that name columns and select rows, and the grouping of rows by their values.

use std::collections::HashMap;

use anyhow::{Context as _, Result, bail};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::kind::{Context, Mistake};
pub use crate::table::Names;
use crate::table::selection::{self, Selection};
use crate::table::{Cell, Column, Table};

// The key `where` of a step that takes any table.
#[derive(Deserialize, JsonSchema)]
pub struct Filter {
    /// The rows to use. Each column named must have the value given, or one of a list, or meet
    /// `{ min, max, matches, not }`.
    #[serde(rename = "where")]
    selection: Option<Selection>,
}

impl Filter {
    pub fn mistakes(&self) -> Vec<Mistake> {
        Mistake::each("where", self.selection.as_ref().map(Selection::mistakes).unwrap_or_default())
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.selection.iter().flat_map(Selection::names)
    }

    /// The selected rows. A value that no row has gets a warning, since another job of the sweep may well have it.
    pub fn rows(&self, context: &Context, table: &Table) -> Result<Vec<usize>> {
        let Some(selection) = &self.selection else { return Ok((0..table.rows()).collect()) };
        let rows = selection.rows(table).context("`where`")?;
        for error in selection.names().filter_map(|name| selection.require_values(table, name).err()) {
            context.warn(format!("`where`: {error}"));
        }
        Ok(rows)
    }
}

/// Reports each column that is named twice, under one key or under two.
pub fn repeated(keys: &[(&'static str, Vec<&str>)]) -> Vec<Mistake> {
    let mut seen: HashMap<&str, &str> = HashMap::new();
    let named = keys.iter().flat_map(|(key, names)| names.iter().map(move |&name| (*key, name)));
    let mistake = |(key, name)| match seen.insert(name, key)? {
        earlier if earlier == key => Some(Mistake::new(key, format!("`{name}` is listed twice"))),
        earlier => Some(Mistake::new(key, format!("`{name}` cannot be in both `{earlier}` and `{key}`"))),
    };
    named.filter_map(mistake).collect()
}

/// Fails if the table lacks a column that `key` names.
pub fn require(table: &Table, key: &str, names: &[&str]) -> Result<()> {
    names.iter().try_for_each(|name| table.column(name).map(drop)).with_context(|| format!("`{key}`"))
}

/// The named columns at the given rows.
pub fn pick(table: &Table, names: &[&str], rows: &[usize]) -> Result<Table> {
    names.iter().try_fold(Table::new(), |picked, name| Ok(picked.with(*name, table.column(name)?.take(rows))))
}

/// Puts `results` to the right of `keys`. As when tables are stacked, a key keeps its name, and a result of that name
/// becomes `NAME_result`.
pub fn beside(mut keys: Table, results: Table) -> Result<Table> {
    let taken: Vec<String> = keys.names().map(str::to_owned).collect();
    for (name, column) in results.into_columns() {
        let name = if taken.contains(&name) { name + "_result" } else { name };
        if keys.get(&name).is_some() {
            bail!("two columns of the result would be called `{name}`");
        }
        keys = keys.with(name, column);
    }
    Ok(keys)
}

/// Splits `rows` into the groups that agree in the named columns, in order of first appearance. Without names, all the
/// rows are one group, even if there are none.
pub fn groups(table: &Table, names: &[&str], rows: &[usize]) -> Result<Vec<Vec<usize>>> {
    let mut groups = vec![rows.to_vec()];
    for name in names {
        let column = table.column(name)?;
        groups = groups.iter().flat_map(|rows| split(column, rows)).collect();
    }
    groups.sort_by_key(|rows| rows.first().copied());
    Ok(groups)
}

/// The first row of each group, from which its labels can be read.
pub fn first_rows(groups: &[Vec<usize>]) -> Vec<usize> {
    groups.iter().filter_map(|rows| rows.first().copied()).collect()
}

/// Describes a row by its values in the named columns, such as "day = 7, dose = 10".
pub fn describe(table: &Table, names: &[&str], row: usize) -> String {
    selection::describe(names.iter().filter_map(|&name| Some((name, table.get(name)?.cell(row)))))
}

fn split(column: &Column, rows: &[usize]) -> Vec<Vec<usize>> {
    #[derive(Clone, Copy, PartialEq, Eq, Hash)]
    enum Key<'a> {
        Null,
        Bits(u64),
        Text(&'a str),
    }
    let key = |row: usize| match column.cell(row) {
        Cell::Null => Key::Null,
        Cell::Bool(value) => Key::Bits(value.into()),
        Cell::Int(value) => Key::Bits(value.cast_unsigned()),
        // Adding 0 makes -0 into 0.
        Cell::Float(value) => Key::Bits((value + 0.0).to_bits()),
        Cell::Text(text) => Key::Text(text),
    };
    let (mut places, mut groups) = (HashMap::new(), Vec::<Vec<usize>>::new());
    for run in rows.chunk_by(|&a, &b| key(a) == key(b)) {
        let place = *places.entry(key(run[0])).or_insert(groups.len());
        groups.resize_with(groups.len().max(place + 1), Vec::new);
        groups[place].extend(run);
    }
    groups
}

/// The numeric columns of `table`, except those in `taken` and the axes of the step's input `table`.
pub fn measurements<'a>(context: &Context, table: &'a Table, taken: &[&str]) -> Result<Vec<&'a str>> {
    let axes = &context.supplied("table")?.axes;
    let is_free = |name: &str| !taken.contains(&name) && !axes.iter().any(|axis| axis == name);
    Ok(table.columns().filter(|(name, column)| column.is_numeric() && is_free(name)).map(|(name, _)| name).collect())
}
