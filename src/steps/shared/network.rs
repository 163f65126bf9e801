//! A network as the tables `edges` and `neurons`.

use crate::kind::Input;
use crate::table::{Column, Table};

pub const fn input(key: &'static str, about: &'static str) -> Input {
    Input { key, about, tables: &["edges", "neurons"], required: true }
}

/// The `source` and `target` columns of `edges`, to which a step adds `weight`, `linked` and its own.
pub fn pair_columns(names: &[String], pairs: impl Iterator<Item = (usize, usize)> + Clone) -> Table {
    Table::new()
        .with("source", Column::labelled(names, pairs.clone().map(|(source, _)| source)))
        .with("target", Column::labelled(names, pairs.map(|(_, target)| target)))
}
