//! Choosing jobs by their sweep values: `[[exclude]]` and `--only`.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;

use super::axis::Axes;
use super::fields::{self, LabelOrField};
use super::grid::{self, Point};
use super::mistakes::{KeyPath, Mistakes, UsageError};
use super::validate;
use crate::id::AxisId;
use crate::table::selection::{Scalar, Selection};
use crate::table::{Cell, Column, Table};
use crate::text;

/// Leaves jobs out of the experiment, with all that depend on them. The report lists it with its reason.
#[derive(Deserialize, JsonSchema)]
pub struct Exclusion {
    /// The jobs to leave out. Each axis or field named must have the value given, or one of a list, or meet
    /// `{ min, max, matches, not }`.
    #[serde(rename = "where")]
    pub selection: Selection,
    /// Why they are left out, for the reader of the report.
    #[schemars(length(min = 1))]
    pub reason: String,
    /// How many jobs the exclusion leaves out.
    #[serde(skip)]
    pub jobs: usize,
    #[serde(skip)]
    pub(super) filter: Filter,
}

/// For some swept axes, whether each of their values passes.
#[derive(Default)]
pub struct Filter(BTreeMap<AxisId, Vec<bool>>);

impl Filter {
    /// Whether the job at `point`, whose step has the axes `among`, passes on every axis of the filter. A job that
    /// lacks one of those axes does not, unless it stands for a group whose members all pass.
    pub fn selects(&self, axes: &Axes, among: &[AxisId], point: &Point) -> bool {
        self.0.iter().all(|(&axis, passes)| {
            let mut groups = among.iter().filter_map(|&own| Some((axes[own].groups()?, grid::index(axes, own, point))));
            let is_whole_group = |members: &[usize]| members.iter().all(|&member| passes[member]);
            match among.contains(&axis) {
                true => passes[point[axis]],
                false => groups.any(|(groups, group)| groups.axis == axis && is_whole_group(&groups.members[group])),
            }
        })
    }

    /// Whether a job passes on each axis that both its step and the filter have.
    pub fn allows(&self, among: &[AxisId], point: &Point) -> bool {
        self.0.iter().all(|(axis, passes)| !among.contains(axis) || passes[point[*axis]])
    }

    pub fn axes(&self) -> impl Iterator<Item = AxisId> {
        self.0.keys().copied()
    }

    fn require(&mut self, axis: AxisId, passes: impl Iterator<Item = bool>) {
        let passes: Vec<bool> = passes.collect();
        let all = self.0.entry(axis).or_insert_with(|| vec![true; passes.len()]);
        all.iter_mut().zip(passes).for_each(|(all, passes)| *all &= passes);
    }
}

fn values(axes: &Axes, property: LabelOrField) -> Vec<Value> {
    (0..axes[property.axis()].labels.len()).map(|index| property.value(axes, index)).collect()
}

pub fn exclusions(written: &Value, axes: &Axes, mistakes: &mut Mistakes) -> Vec<Exclusion> {
    let top = KeyPath::top("exclude");
    if !written.is_null() && !written.is_array() {
        mistakes.add_key(&top, "`exclude` is a list of tables: start each with `[[exclude]]`");
    }
    // The fields of an axis that has a mistake are unknown.
    let are_known = axes.iter().all(|axis| !axis.has_mistake());
    let read = |(index, value): (usize, &Value)| {
        let (before, place) = (mistakes.count(), top.join(index).join("where"));
        let mut exclusion: Exclusion = validate::read(value, &top.join(index), mistakes).filter(|_| are_known)?;
        let selection = &exclusion.selection;
        selection.mistakes().into_iter().for_each(|message| mistakes.add(&place, message));
        if selection.names().next().is_none() {
            mistakes.add(&place, "say which jobs to leave out, such as `where = { well = \"A1\" }`");
        }
        for name in selection.names() {
            let found = fields::property(axes, name).map_err(|message| mistakes.add_key(&place.join(name), message));
            let Ok(property) = found else { continue };
            let values = values(axes, property);
            let cells: Vec<Cell> = values.iter().map(Cell::of_value).collect();
            if let Err(error) = selection.require_values(&Table::new().with(name, Column::of_cells(&cells)), name) {
                mistakes.warn(&place.join(name), format!("this excludes nothing: {error}"));
            }
            exclusion.filter.require(property.axis(), cells.iter().map(|&cell| selection.admits(name, cell)));
        }
        (mistakes.count() == before).then_some(exclusion)
    };
    written.as_array().into_iter().flatten().enumerate().filter_map(read).collect()
}

/// The filter that the arguments of `--only` ask for. A job must have one of the given labels on each named axis.
pub fn slice(arguments: &[String], axes: &Axes) -> Result<Filter, UsageError> {
    let mut wanted: BTreeMap<&str, (AxisId, Vec<bool>)> = BTreeMap::new();
    for argument in arguments {
        let refuse = |cause: String| UsageError::new(format!("--only {argument}: {cause}"));
        let (name, label) = argument
            .split_once('=')
            .ok_or_else(|| refuse("write it as AXIS=LABEL, such as session=mouse1".to_owned()))?;
        let property = fields::property(axes, name.trim()).map_err(refuse)?;
        let values = values(axes, property);
        let texts: Vec<String> = values.iter().map(|value| Cell::of_value(value).to_string()).collect();
        // The user may copy a label with its quotes from a message, or write `0.50` for the number 0.5.
        let as_value = serde_json::from_str::<Scalar>(label).ok().filter(|_| !texts.iter().any(|text| text == label));
        let is_meant = |index: usize| match &as_value {
            Some(scalar) => scalar.is(Cell::of_value(&values[index])),
            None => texts[index] == label,
        };
        if !(0..values.len()).any(is_meant) {
            let known: indexmap::IndexSet<&str> =
                texts.iter().map(String::as_str).filter(|text| !text.is_empty()).collect();
            return Err(refuse(format!("`{name}` has no value `{label}`; {}", text::suggest(label, known))));
        }
        let (_, passes) = wanted.entry(name.trim()).or_insert((property.axis(), vec![false; values.len()]));
        passes.iter_mut().enumerate().for_each(|(index, passes)| *passes |= is_meant(index));
    }
    let mut filter = Filter::default();
    wanted.into_values().for_each(|(axis, passes)| filter.require(axis, passes.into_iter()));
    Ok(filter)
}
