//! The tables that pandas writes with `to_hdf`: an index, and a block of columns for each type.

use std::collections::HashMap;

use anyhow::{Context as _, Result, bail, ensure};

use super::node::Node;
use super::{columns, pickle};
use crate::formats::log::Log;
use crate::formats::request::{Axis, TimeUnit};
use crate::formats::text::sheet::Sheet;
use crate::table::Column;

/// A column's name, its values and its pandas dtype.
type TypedColumn = (String, Column, String);

pub fn is_table(node: &Node) -> bool {
    matches!(node.attribute("pandas_type"), Some("frame" | "frame_table" | "series"))
}

/// The table with its index as the first column, as `to_csv` would write it.
pub fn sheet(group: &Node, log: &dyn Log) -> Result<Sheet> {
    let typed = match group.get("table") {
        Some(records) => appendable(group, records, log),
        None => fixed(group, log),
    };
    let typed = typed.context("this pandas table is not read; save it with `to_parquet`")?;
    ensure!(typed.iter().all(|(_, column, _)| column.len() == typed[0].1.len()), "the pandas table is damaged");
    let (mut header, mut columns, mut time_units) = (Vec::new(), Vec::new(), Vec::new());
    for (name, column, kind) in typed {
        time_units.push(kind.strip_prefix("timedelta64").map(|unit| match unit {
            "[s]" => TimeUnit::S,
            "[ms]" => TimeUnit::Ms,
            "[us]" => TimeUnit::Us,
            _ => TimeUnit::Ns,
        }));
        header.push(name);
        columns.push(column);
    }
    Ok(Sheet::of_columns(Some(header), columns).with_time_units(time_units))
}

/// Reads the default format, `"fixed"`, in which each block is an array with a list of its columns' names.
fn fixed(group: &Node, log: &dyn Log) -> Result<Vec<TypedColumn>> {
    let attribute =
        |node: &Node, name: &str| node.attribute(name).filter(|&value| value != "N.").unwrap_or_default().to_owned();
    let index = group.get("index").map_or_else(|| group.required("axis1"), Ok)?;
    let mut typed = vec![(attribute(index, "name"), columns::column(index, log)?, attribute(index, "kind"))];
    if let Some(values) = group.get("values") {
        let name =
            Some(attribute(group, "name")).filter(|name| !name.is_empty()).unwrap_or_else(|| "values".to_owned());
        typed.extend(block(vec![name], values, &attribute(values, "value_type"), log)?);
        return Ok(typed);
    }
    for number in 0.. {
        let Some(names) = group.get(&format!("block{number}_items")) else { break };
        let values = group.required(&format!("block{number}_values"))?;
        typed.extend(block(names.names(log)?, values, &attribute(values, "value_type"), log)?);
    }
    let places: HashMap<String, usize> = group.required("axis0")?.names(log)?.into_iter().zip(0..).collect();
    typed[1..].sort_by_key(|(name, ..)| places.get(name).copied());
    Ok(typed)
}

/// Reads the format `"table"`, in which each block is a field of records, with its names pickled in an attribute.
fn appendable(group: &Node, records: &Node, log: &dyn Log) -> Result<Vec<TypedColumn>> {
    let mut typed = Vec::new();
    for (field, values) in records.members() {
        let attribute = |suffix: &str| records.attribute(&format!("{field}_{suffix}")).unwrap_or_default();
        if attribute("meta") == "category" {
            bail!("it has a categorical column");
        }
        if field == "index" {
            // The attribute is a pickled dictionary, in which the name follows its key.
            let about = group.attribute("info").and_then(|info| info.split_once("Vindex_name\n"));
            let name = about.and_then(|(_, rest)| rest.lines().nth(1)?.strip_prefix('V')).unwrap_or_default();
            typed.push((name.to_owned(), columns::column(values, log)?, attribute("kind").to_owned()));
        } else {
            typed.extend(block(
                pickle::read(attribute("kind").as_bytes(), log)?.names(log)?,
                values,
                attribute("dtype"),
                log,
            )?);
        }
    }
    Ok(typed)
}

/// The columns of a block, whose values are stored row by row.
fn block(names: Vec<String>, values: &Node, kind: &str, log: &dyn Log) -> Result<Vec<TypedColumn>> {
    let columns = match values.items() {
        // A block of Python objects, such as strings, is stored as one pickle.
        [pickled] => {
            let objects = pickle::read(&pickled.bytes(log)?, log)?;
            let text = |item: &Node| {
                item.names(log).ok().filter(|_| !item.scalar().is_some_and(f64::is_nan)).map(|names| names.concat())
            };
            match objects.items() {
                [] => deinterleave(&columns::column(&objects, log)?, names.len()),
                items => deinterleave(&Column::Text(items.iter().map(text).collect()), names.len()),
            }
        }
        _ if values.sides().is_none() || names.len() == 1 => deinterleave(&columns::column(values, log)?, names.len()),
        _ => columns::lines(values, Axis::Columns, log)?,
    };
    ensure!(columns.len() == names.len(), "a block does not have a column for each of its names");
    Ok(names.into_iter().zip(columns).map(|(name, column)| (name, column, kind.to_owned())).collect())
}

/// Splits values that are stored row by row into `count` columns.
fn deinterleave(values: &Column, count: usize) -> Vec<Column> {
    (0..count).map(|first| values.take(&(first..values.len()).step_by(count).collect::<Vec<_>>())).collect()
}
