//! The rows or the columns of an array, as the columns of a table.

use anyhow::Result;

use super::node::Node;
use crate::formats::log::Log;
use crate::formats::request::Axis;
use crate::formats::text::sheet::Sheet;
use crate::table::{Column, make_nans_null};

/// A sheet with no header, whose columns are the rows or the columns of a matrix.
pub fn of_matrix(node: &Node, axis: Axis, log: &dyn Log) -> Result<Sheet> {
    Ok(Sheet::of_columns(None, lines(node, axis, log)?))
}

/// Each row or each column of a matrix.
pub fn lines(node: &Node, axis: Axis, log: &dyn Log) -> Result<Vec<Column>> {
    let ([rows, columns], all) = (node.matrix_shape()?, column(node, log)?);
    let (count, length) = if axis == Axis::Rows { (rows, columns) } else { (columns, rows) };
    log.reserve(count as f64 * (length as f64 + 8.0))?;
    let is_across = matches!(node, Node::Numbers(array) if array.is_column_major == (axis == Axis::Rows));
    let (next_line, next_value) = if is_across { (1, count) } else { (length, 1) };
    let line =
        |line: usize| all.take(&(0..length).map(|place| line * next_line + place * next_value).collect::<Vec<_>>());
    Ok((0..if length == 0 { 0 } else { count }).map(line).collect())
}

/// All the texts or numbers of a node as one column. Numbers become floats, unless that would lose digits.
pub fn column(node: &Node, log: &dyn Log) -> Result<Column> {
    if let Some(texts) = node.texts() {
        return Ok(Column::texts(texts));
    }
    let mut values = node.values(log)?;
    let Some(exact) = node.long_integers(&values, log)? else {
        make_nans_null(&mut values);
        return Ok(Column::Float(values));
    };
    let integers: Option<_> = exact.iter().map(|&value| i64::try_from(value).ok().map(Some)).collect();
    Ok(integers.map_or_else(|| Column::texts(exact.iter().map(i128::to_string)), Column::Int))
}
