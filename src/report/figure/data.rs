//! What a figure is drawn from: the selected rows, read as its block asks.

use std::borrow::Cow;
use std::cell::RefCell;
use std::sync::Arc;

use super::levels::Levels;
use crate::kind::Mistake;
use crate::report::block::{Block, ScaleKind};
use crate::report::drawing::axis::{Axis, Extent, Margin, Numbers, Ruling};
use crate::report::outline::Outline;
use crate::report::wording::Quantity;
use crate::table::{Column, Table};

pub struct Data<'a> {
    pub block: &'a Block,
    pub outline: &'a Outline,
    /// The rows that the block selects. There is at least one.
    pub table: Arc<Table>,
    /// The sweep axes among its columns.
    pub axes: &'a [String],
    /// The same step's `neurons`, if it has them, as far as the block's `where` admits them.
    pub neurons: Option<Table>,
    pub notes: RefCell<Vec<String>>,
}

/// A way in which a figure shows a column.
#[derive(Clone, Copy, PartialEq)]
pub enum Channel {
    X,
    Y,
    Colour,
}

impl Channel {
    pub fn key(self) -> &'static str {
        ["x", "y", "color"][self as usize]
    }
}

/// The named column, or a mistake at the key that named it.
pub fn column<'t>(table: &'t Table, key: &'static str, name: &str) -> Result<&'t Column, Mistake> {
    table.column(name).map_err(|error| Mistake::new(key, error.to_string()))
}

/// The named column as numbers, with NaN for null.
pub fn numbers<'t>(table: &'t Table, key: &'static str, name: &str) -> Result<Cow<'t, [f64]>, Mistake> {
    table.numbers(name).map_err(|error| Mistake::new(key, error.to_string()))
}

impl Data<'_> {
    /// Adds a sentence to the caption, once.
    pub fn note(&self, sentence: impl Into<String>) {
        let (sentence, mut notes) = (sentence.into(), self.notes.borrow_mut());
        if !notes.contains(&sentence) {
            notes.push(sentence);
        }
    }

    pub fn notes(&self) -> Vec<String> {
        self.notes.take()
    }

    pub fn y_columns(&self) -> &[String] {
        self.block.y.as_ref().map_or(&[], |names| names.as_slice())
    }

    /// The numeric columns that the block and the sweep give no other part.
    pub fn measured_columns(&self, x: &str) -> Vec<String> {
        let facets = self.block.facet.iter().flat_map(|names| names.as_slice());
        let taken: Vec<&String> = self.axes.iter().chain(facets).chain(&self.block.color).collect();
        let is_free = |name: &str| name != x && !taken.iter().any(|other| *other == name);
        let columns = self.table.columns().filter(|&(name, column)| column.is_numeric() && is_free(name));
        columns.map(|(name, _)| name.to_owned()).collect()
    }

    /// The block's own word for a column.
    pub fn label(&self, name: &str) -> Option<String> {
        self.block.labels.as_ref()?.get(name).cloned()
    }

    pub fn column_title(&self, name: &str) -> String {
        self.label(name).unwrap_or_else(|| Quantity::of(name).title())
    }

    /// The title that the block gives an axis or a legend.
    pub fn given_title(&self, channel: Channel) -> Option<String> {
        [&self.block.x_label, &self.block.y_label, &self.block.color_label][channel as usize].clone()
    }

    pub fn title(&self, channel: Channel, name: &str) -> String {
        self.given_title(channel).unwrap_or_else(|| self.column_title(name))
    }

    pub fn limits(&self, channel: Channel) -> Option<[f64; 2]> {
        [self.block.x_limits, self.block.y_limits, self.block.color_limits][channel as usize]
    }

    pub fn is_log(&self, channel: Channel) -> bool {
        [self.block.x_scale, self.block.y_scale, self.block.color_scale][channel as usize] == Some(ScaleKind::Log)
    }

    /// Whether a value has a place on the channel's scale.
    pub fn can_place(&self, channel: Channel, value: f64) -> bool {
        value.is_finite() && (value > 0.0 || !self.is_log(channel))
    }

    pub fn is_within_limits(&self, channel: Channel, value: f64) -> bool {
        self.limits(channel).is_none_or(|[low, high]| (low..=high).contains(&value))
    }

    /// The scale for a column, spanning nothing yet.
    pub fn scale(&self, channel: Channel, name: &str) -> Numbers {
        Numbers {
            quantity: name.to_owned(),
            extent: Extent::of([]),
            limits: self.limits(channel),
            is_log: self.is_log(channel),
            is_whole: false,
            margin: Margin::Both,
        }
    }

    /// The axis for a column, spanning nothing yet.
    pub fn numeric_axis(&self, channel: Channel, name: &str) -> Axis {
        Axis { title: self.title(channel, name), ruling: Ruling::Numbers(self.scale(channel, name)) }
    }

    pub fn category_axis(&self, channel: Channel, name: &str, levels: &Levels) -> Axis {
        Axis { title: self.title(channel, name), ruling: Ruling::Categories(levels.labels()) }
    }

    /// The distinct values of a column, in the order of the block's `where` if that lists them.
    pub fn levels(&self, table: &Table, key: &'static str, name: &str) -> Result<Levels, Mistake> {
        let listed = self.block.selection.as_ref().map_or(&[][..], |selection| selection.listed(name));
        Ok(Levels::of(column(table, key, name)?, listed))
    }
}
