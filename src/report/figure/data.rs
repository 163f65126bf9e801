//! The input of a figure: the selected rows, and the titles, scales and order that its block asks for.

use std::borrow::Cow;
use std::cell::RefCell;
use std::sync::Arc;

use super::levels::Levels;
use super::significance::Tests;
use crate::kind::Mistake;
use crate::report::block::{Block, FigureKind, ScaleKind};
use crate::report::drawing::axis::{Axis, AxisKind, Extent, Margin, Numbers};
use crate::report::outline::Outline;
use crate::report::rows::{self, Selected, step_of};
use crate::report::wording::Quantity;
use crate::table::{Cell, Column, Results, Table};

pub struct Data<'a> {
    pub block: &'a Block,
    pub outline: &'a Outline,
    /// The rows that the block selects. There is at least one.
    pub table: Arc<Table>,
    /// The sweep axes among its columns.
    pub axes: &'a [String],
    /// The fields of the sweep among its columns.
    pub fields: Vec<String>,
    /// The rows of the step's `neurons` output that the block's `where` selects, if the step has that output.
    pub neurons: Option<Table>,
    pub tests: Option<Tests>,
    results: &'a dyn Results,
    notes: RefCell<Vec<String>>,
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

impl<'a> Data<'a> {
    pub fn new(
        block: &'a Block,
        outline: &'a Outline,
        results: &'a dyn Results,
        Selected { table, fields, notes }: Selected,
        tests: Option<Tests>,
    ) -> Self {
        let axes = results.axes(block.table.as_deref().unwrap_or_default());
        let mut data = Self { block, outline, table, axes, fields, neurons: None, tests, results, notes: notes.into() };
        let steps = match block.figure {
            Some(FigureKind::Raster | FigureKind::Heatmap | FigureKind::Line) => vec![data.step()],
            // A step that measures a network leaves the neurons' positions with the step that made it.
            Some(FigureKind::Network) => [data.step()].into_iter().chain(data.upstream_steps()).collect(),
            _ => Vec::new(),
        };
        let neurons = steps.into_iter().find_map(|step| data.related("table", &format!("{step}.neurons")).ok());
        data.neurons = neurons.filter(|neurons| neurons.get("neuron").is_some() && neurons.rows() > 0);
        data
    }

    /// The name of the step whose table is drawn.
    pub fn step(&self) -> &'a str {
        step_of(self.block.table.as_deref().unwrap_or_default())
    }

    fn upstream_steps(&self) -> impl Iterator<Item = &'a str> {
        let own = self.outline.steps.iter().find(|step| step.name == self.step());
        own.into_iter().flat_map(|step| &step.upstream).map(String::as_str)
    }

    /// Whether a column is an axis or a field of the sweep.
    pub fn is_of_sweep(&self, name: &str) -> bool {
        self.axes.iter().chain(&self.fields).any(|own| own == name)
    }

    /// Every value that an axis or a field has among the step's jobs, selected or not. Any other column has none.
    pub fn values_in_sweep(&self, name: &str) -> Vec<String> {
        if let Some(axis) = self.outline.axes.iter().find(|axis| axis.name == name) {
            return axis.labels.iter().map(|label| Cell::of_value(label).to_string()).collect();
        }
        let jobs = self.results.jobs(self.block.table.as_deref().unwrap_or_default(), &[name]).ok();
        let levels = jobs.and_then(|jobs| Some(Levels::of(jobs.get(name)?, &[])));
        levels.iter().flat_map(|levels| levels.values.cells()).map(|cell| cell.to_string()).collect()
    }

    /// The rows of another result that belong to the selected jobs and neurons.
    pub fn related(&self, key: &'static str, reference: &str) -> Result<Table, Mistake> {
        self.related_by(key, reference, |name| name == "neuron" || self.is_of_sweep(name))
    }

    /// The rows of another result that pass the block's `where`. Only the conditions on columns for which `applies` is
    /// true are tested.
    pub fn related_by(
        &self,
        key: &'static str,
        reference: &str,
        applies: impl Fn(&str) -> bool,
    ) -> Result<Table, Mistake> {
        let fields: Vec<&str> = self.fields.iter().map(String::as_str).collect();
        Ok(rows::admitted(&*rows::load(self.results, key, reference, &fields)?, self.block, applies))
    }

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

    /// The numeric columns other than `x`, the axes and fields of the sweep, and the block's `facet` and `color`.
    pub fn measured_columns(&self, x: &str) -> Vec<String> {
        let facets = self.facet_columns();
        let taken: Vec<&String> = self.axes.iter().chain(&self.fields).chain(facets).chain(&self.block.color).collect();
        let is_free = |name: &str| name != x && !taken.iter().any(|other| *other == name);
        let columns = self.table.columns().filter(|&(name, column)| column.is_numeric() && is_free(name));
        columns.map(|(name, _)| name.to_owned()).collect()
    }

    /// The name that the block's `labels` gives a column.
    pub fn label(&self, name: &str) -> Option<String> {
        self.block.labels.as_ref()?.get(name).cloned()
    }

    /// The block's label for a column, or else its name in words, without the unit.
    pub fn column_name(&self, name: &str) -> String {
        self.label(name).unwrap_or_else(|| Quantity::of(name).name())
    }

    /// As [`Self::column_name`], with the unit.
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

    /// Whether a value has a place on the channel's scale, and is within its limits.
    pub fn is_shown(&self, channel: Channel, value: f64) -> bool {
        self.can_place(channel, value) && self.is_within_limits(channel, value)
    }

    /// The numeric scale for a column. Its extent is still empty.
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

    /// The numeric axis for a column. Its extent is still empty.
    pub fn numeric_axis(&self, channel: Channel, name: &str) -> Axis {
        Axis { title: self.title(channel, name), kind: AxisKind::Numbers(self.scale(channel, name)) }
    }

    pub fn category_axis(&self, channel: Channel, name: &str, levels: &Levels) -> Axis {
        Axis { title: self.title(channel, name), kind: AxisKind::Categories(levels.labels()) }
    }

    /// The distinct values of a column, in the order of the block's `where` if that lists them.
    pub fn levels(&self, table: &Table, key: &'static str, name: &str) -> Result<Levels, Mistake> {
        let listed = self.block.selection.as_ref().map_or(&[][..], |selection| selection.listed(name));
        Ok(Levels::of(column(table, key, name)?, listed))
    }

    /// The categories of an axis, in the order of the block's `sort` and cut to its `rows`. A category is sorted by the
    /// mean of its numbers, or by its first text.
    pub fn categories(&self, table: &Table, key: &'static str, name: &str) -> Result<Levels, Mistake> {
        let levels = self.levels(table, key, name)?;
        if self.block.sort.is_none() {
            return Ok(levels);
        }
        let mut members = vec![Vec::new(); levels.len()];
        for (row, place) in levels.places(column(table, key, name)?).into_iter().enumerate() {
            members[place.unwrap_or_default() as usize].push(row);
        }
        let mut order: Vec<usize> = (0..levels.len()).collect();
        for sort_key in self.block.sort_keys().collect::<Vec<_>>().iter().rev() {
            let values = match table.numbers(sort_key.column) {
                Ok(numbers) => Column::floats(members.iter().map(|rows| {
                    let present = || rows.iter().map(|&row| numbers[row]).filter(|value| !value.is_nan());
                    present().sum::<f64>() / present().count() as f64
                })),
                Err(_) => column(table, "sort", sort_key.column)?
                    .take(&members.iter().map(|rows| rows[0]).collect::<Vec<_>>()),
            };
            order.sort_by(|&first, &second| sort_key.compare(values.cell(first), values.cell(second)));
        }
        if let Some(most) = self.block.rows.filter(|&most| most < order.len()) {
            self.note(format!("The first {most} of {} values of {name} are shown.", order.len()));
            order.truncate(most);
        }
        Ok(Levels { values: levels.values.take(&order) })
    }
}
