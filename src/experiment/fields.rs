//! The names that stand for fields of the sweep, `AXIS.FIELD` or the bare `FIELD`, and the columns that they make.

use std::sync::Arc;

use indexmap::IndexMap;
use serde_json::Value;

use super::axis::Axes;
use super::grid;
use crate::id::AxisId;
use crate::table::{Cell, FieldColumn, FieldValues};
use crate::text;

/// A field of a swept axis.
#[derive(Clone, Copy, PartialEq)]
pub struct Field<'a> {
    pub axis: AxisId,
    pub name: &'a str,
}

/// What a name in `where`, `per`, `gather` or `--only` stands for.
#[derive(Clone, Copy)]
pub enum LabelOrField<'a> {
    /// The labels of this swept axis.
    Label(AxisId),
    Field(Field<'a>),
}

/// Every field that a name may stand for. Only a bare name can stand for several.
pub fn find<'a>(axes: &Axes, name: &'a str) -> Vec<Field<'a>> {
    let has = |field: &Field| axes[field.axis].has_field(field.name);
    let qualified = name.split_once('.').and_then(|(axis, name)| Some(Field { axis: swept_axis(axes, axis)?, name }));
    match qualified.filter(has) {
        Some(field) => vec![field],
        None => axes.keys().map(|axis| Field { axis, name }).filter(has).collect(),
    }
}

pub fn is_field(axes: &Axes, name: &str) -> bool {
    !find(axes, name).is_empty()
}

pub fn swept_axis(axes: &Axes, name: &str) -> Option<AxisId> {
    axes.position(|axis| axis.name == name && axis.is_swept())
}

/// The axis or field that a name stands for. An unknown or ambiguous name is an error.
pub fn property<'a>(axes: &Axes, name: &'a str) -> Result<LabelOrField<'a>, String> {
    if let Some(axis) = swept_axis(axes, name) {
        return Ok(LabelOrField::Label(axis));
    }
    match find(axes, name).as_slice() {
        [field] => Ok(LabelOrField::Field(*field)),
        [] => Err(format!("there is no axis or field `{name}`; {}", suggest(axes, name))),
        several => {
            let choices = text::list(several.iter().map(|field| format!("`{}`", field.full_name(axes))), 12);
            Err(format!("several axes have a field `{name}`; write one of {choices}"))
        }
    }
}

/// Advice for a name that is neither an axis nor a field.
pub fn suggest(axes: &Axes, name: &str) -> String {
    let swept = || axes.iter().filter(|axis| axis.is_swept());
    let (axis, bare) = name.split_once('.').map_or((None, name), |(axis, field)| (swept_axis(axes, axis), field));
    let own = swept().filter(|own| axis.is_none_or(|axis| axes[axis].name == own.name));
    let fields: Vec<(&str, &str)> =
        own.flat_map(|axis| axis.field_names().into_iter().map(|field| (axis.name.as_str(), field))).collect();
    let close = text::closest(bare, fields.iter().map(|&(_, field)| field));
    let close_axis = text::closest(name, swept().map(|axis| axis.name.as_str())).filter(|_| bare == name);
    match (close_axis, fields.iter().find(|(_, field)| Some(*field) == close)) {
        (Some(axis), _) => format!("did you mean `{axis}`?"),
        (None, Some((axis, field))) => format!("did you mean `{axis}.{field}`?"),
        (None, None) => {
            let fields = fields.iter().map(|(axis, field)| format!("{axis}.{field}"));
            let names: Vec<String> = swept().map(|axis| axis.name.clone()).chain(fields).collect();
            text::suggest("", names.iter().map(String::as_str))
        }
    }
}

impl LabelOrField<'_> {
    pub fn axis(self) -> AxisId {
        match self {
            Self::Label(axis) | Self::Field(Field { axis, .. }) => axis,
        }
    }

    /// The label or field at one index of the axis. It is null for a record that lacks the field.
    pub fn value(self, axes: &Axes, index: usize) -> Value {
        match self {
            Self::Label(axis) => axes[axis].labels[index].clone(),
            Self::Field(field) => axes[field.axis].cell(index, field.name),
        }
    }

    /// Whether the label or field has a single value in each job of a step that has the axes `among`.
    pub fn is_determined_by(self, axes: &Axes, among: &[AxisId]) -> bool {
        let is_uniform = |&axis: &AxisId| match (self, axes[axis].groups()) {
            (Self::Field(field), Some(groups)) => {
                groups.axis == field.axis && groups.uniform_fields.iter().any(|own| own == field.name)
            }
            _ => false,
        };
        // This is called for every job, so the usual case must not loop over the axis.
        among.iter().any(is_uniform) || grid::determines(axes, among, self.axis(), |index| self.value(axes, index))
    }
}

impl Field<'_> {
    pub fn full_name(self, axes: &Axes) -> String {
        format!("{}.{}", axes[self.axis].name, self.name)
    }

    /// A lookup from the values of the column `column`, which holds `key`, to the values of this field. It covers the
    /// given indices of the axis. There is no such lookup if one key goes with several values of the field.
    pub fn by_column(
        self,
        axes: &Axes,
        column: &str,
        key: LabelOrField,
        indices: impl Iterator<Item = usize>,
    ) -> Option<FieldValues> {
        let mut pairs: IndexMap<String, Value> = IndexMap::new();
        for index in indices {
            let (key, value) = (key.value(axes, index), axes[self.axis].cell(index, self.name));
            if !key.is_null() && *pairs.entry(Cell::of_value(&key).to_string()).or_insert(value.clone()) != value {
                return None;
            }
        }
        Some(FieldValues::ByColumn { column: column.to_owned(), pairs: pairs.into_iter().collect::<Arc<_>>() })
    }

    /// Every lookup that gives this field from a column: from the axis's labels, or from another of its fields that is
    /// among `columns`.
    pub fn by_any_column<'c>(self, axes: &Axes, columns: impl Iterator<Item = &'c str>) -> Vec<FieldValues> {
        let axis = &axes[self.axis];
        let key = |column: &'c str| match find(axes, column).as_slice() {
            [field] if field.axis == self.axis && column != axis.name => Some((column, LabelOrField::Field(*field))),
            _ => None,
        };
        let keys = [(axis.name.as_str(), LabelOrField::Label(self.axis))].into_iter().chain(columns.filter_map(key));
        keys.filter_map(|(column, key)| self.by_column(axes, column, key, 0..axis.labels.len())).collect()
    }
}

/// The column for each of `names` that is a field. `ways` says how a field's values are found.
pub fn columns<'a>(
    axes: &Axes,
    names: impl IntoIterator<Item = &'a str>,
    ways: impl Fn(Field) -> Vec<FieldValues>,
) -> Vec<FieldColumn> {
    let column = |name: &str| {
        let fields: Vec<_> = find(axes, name).into_iter().map(|field| (field.full_name(axes), ways(field))).collect();
        (!fields.is_empty()).then(|| FieldColumn { name: name.to_owned(), fields })
    };
    names.into_iter().collect::<indexmap::IndexSet<_>>().into_iter().filter_map(column).collect()
}
