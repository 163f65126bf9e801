//! The records, tables and groups of vectors in a tree, as sheets.

use anyhow::{Context as _, Result};

use super::columns::{column, lines};
use super::node::Node;
use super::pandas;
use crate::formats::log::Log;
use crate::formats::names;
use crate::formats::request::Axis;
use crate::formats::text::sheet::Sheet;
use crate::table::Column;
use crate::text;

/// Whether a node is stored as a table: records, a MATLAB table, a pandas table in HDF5, or structs of scalars.
pub fn is_table(node: &Node) -> bool {
    matches!(node, Node::Group(group) if group.is_table) || pandas::is_table(node) || is_list_of_records(node)
}

/// Whether a node is a struct array or a list of dictionaries, whose items have the same fields with one value in each.
fn is_list_of_records(node: &Node) -> bool {
    let [first, _, ..] = node.items() else { return false };
    let fits = |item: &Node| {
        let fields = item.members().iter().map(|(name, value)| (name, value.column_len()));
        fields.eq(first.members().iter().map(|(name, _)| (name, Some(1))))
    };
    !first.members().is_empty() && node.items().iter().all(fits)
}

fn of_records(records: &[Node], log: &dyn Log) -> Result<Sheet> {
    let header: Vec<String> = records[0].members().iter().map(|(name, _)| name.clone()).collect();
    let field = |place: usize| {
        let values =
            records.iter().map(|record| column(&record.members()[place].1, log)).collect::<Result<Vec<_>>>()?;
        Ok(Column::of_cells(&values.iter().flat_map(Column::cells).collect::<Vec<_>>()))
    };
    let columns = (0..header.len()).map(field).collect::<Result<_>>()?;
    Ok(Sheet::of_columns(Some(header), columns))
}

/// The sheet for a node that passes [`is_table`]. A field with several numbers in each row gives a column for each, as
/// in `xy_1`.
pub fn of_table(table: &Node, log: &dyn Log) -> Result<Sheet> {
    if pandas::is_table(table) {
        return pandas::sheet(table, log);
    }
    if is_list_of_records(table) {
        return of_records(table.items(), log);
    }
    let rows = table.members().iter().find_map(|(_, node)| node.column_len()).unwrap_or(0);
    let (mut named, mut left_out) = (Vec::new(), Vec::new());
    for (name, node) in table.members() {
        if node.column_len() == Some(rows) {
            named.push((name.clone(), column(node, log).with_context(|| format!("`{name}`"))?));
        } else if node.matrix_shape().is_ok_and(|[own, _]| own == rows) {
            named.extend((1..).map(|number| format!("{name}_{number}")).zip(lines(node, Axis::Columns, log)?));
        } else {
            left_out.push(format!("`{name}` ({})", node.describe()));
        }
    }
    if !left_out.is_empty() {
        log.warn(format!("left out of the table: {}", text::list(left_out, 8)));
    }
    Ok(with_units(named, table))
}

/// A sheet whose columns are the members of a group that have length `rows`.
pub fn of_group(group: &Node, rows: usize, log: &dyn Log) -> Result<Sheet> {
    let members = group.members().iter().filter(|(_, node)| node.column_len() == Some(rows));
    let named = members.map(|(name, node)| Ok((name.clone(), column(node, log).with_context(|| format!("`{name}`"))?)));
    Ok(with_units(named.collect::<Result<_>>()?, group))
}

fn with_units(named: Vec<(String, Column)>, group: &Node) -> Sheet {
    let (header, columns): (Vec<String>, _) = named.into_iter().unzip();
    let unit = |name: &String| group.get(name)?.attribute("unit").and_then(names::time_unit);
    let time_units = header.iter().map(unit).collect();
    Sheet::of_columns(Some(header), columns).with_time_units(time_units)
}
