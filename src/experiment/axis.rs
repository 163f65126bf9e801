//! An axis of the sweep: its labels, and the fields of each of its values.

use indexmap::{IndexMap, IndexSet};
use serde_json::{Map, Value};

use crate::id::{AxisId, ById};
use crate::table::{Cell, Column, Table};
use crate::text;

pub type Axes = ById<AxisId, Axis>;

pub struct Axis {
    pub name: String,
    /// The name of each value in tables and messages. An axis with a mistake has no labels.
    pub labels: Vec<Value>,
    /// The value behind each label, from which placeholders are filled. An axis of groups has none.
    pub(super) values: Vec<Value>,
    pub(super) shape: Shape,
    /// The fields that any of its values has, in order of first appearance.
    fields: IndexSet<String>,
}

/// What kind of values an axis has.
pub(super) enum Shape {
    Values,
    /// Each value is a table written in the experiment, and `{AXIS}` stands for its `name`.
    Records,
    /// Each value is a row of the sample sheet with this file name, and `{AXIS}` stands for its label.
    Sheet(String),
    /// Each value is a matched file, and `{AXIS}` stands for its path. The list holds the named parts of each path as
    /// text.
    Files(Vec<Map<String, Value>>),
    /// The axis that `per` makes: each label is one value of a field of another axis.
    Groups(Groups),
}

/// How `per` divides the values of a swept axis by one field, such as sessions by animal.
pub(super) struct Groups {
    /// The axis whose values are grouped.
    pub axis: AxisId,
    pub field: String,
    /// The group of each value of the grouped axis.
    pub group_of: Vec<usize>,
    /// The values in each group.
    pub members: Vec<Vec<usize>>,
    /// The fields that have one value throughout each group.
    pub uniform_fields: Vec<String>,
}

impl Axis {
    pub(super) fn new(name: &str, labels: Vec<Value>, values: Vec<Value>, shape: Shape) -> Self {
        let records = values.iter().filter(|_| !matches!(shape, Shape::Values)).filter_map(Value::as_object);
        let fields: IndexSet<&String> = records.flat_map(Map::keys).collect();
        let fields = fields.into_iter().cloned().collect();
        Self { name: name.to_owned(), labels, values, shape, fields }
    }

    /// The axis of the distinct values of a field. The records that lack the field make a group with a null label.
    pub(super) fn grouping(name: &str, axes: &Axes, axis: AxisId, field: &str) -> Self {
        let mut groups: IndexMap<String, (Value, Vec<usize>)> = IndexMap::new();
        let mut group_of = Vec::new();
        for index in 0..axes[axis].labels.len() {
            let label = axes[axis].cell(index, field);
            let group = groups.entry(Cell::of_value(&label).to_string());
            group_of.push(group.index());
            group.or_insert((label, Vec::new())).1.push(index);
        }
        let (labels, members): (Vec<Value>, Vec<Vec<usize>>) = groups.into_values().unzip();
        let is_uniform = |field: &&String| {
            let cell = |member: usize| axes[axis].cell(member, field);
            members.iter().all(|group| group[1..].iter().all(|&member| cell(member) == cell(group[0])))
        };
        let uniform_fields = axes[axis].fields.iter().filter(is_uniform).cloned().collect();
        let groups = Groups { axis, field: field.to_owned(), group_of, members, uniform_fields };
        Self::new(name, labels, Vec::new(), Shape::Groups(groups))
    }

    pub(super) fn groups(&self) -> Option<&Groups> {
        if let Shape::Groups(groups) = &self.shape { Some(groups) } else { None }
    }

    /// Whether `[sweep]` lists the axis, unlike one that `per` makes.
    pub fn is_swept(&self) -> bool {
        self.groups().is_none()
    }

    /// Whether the axis could not be read, so that its labels and fields are unknown.
    pub(super) fn has_mistake(&self) -> bool {
        self.labels.is_empty()
    }

    pub fn has_fields(&self) -> bool {
        matches!(self.shape, Shape::Records | Shape::Sheet(_) | Shape::Files(_))
    }

    /// Whether the fields were read from text, which does not say whether `7` is a number or a name.
    pub(super) fn has_guessed_types(&self) -> bool {
        matches!(self.shape, Shape::Sheet(_) | Shape::Files(_))
    }

    /// The text that a named part of a pattern matched in one path, such as `07` for the number 7.
    pub(super) fn spelling(&self, index: usize, part: &str) -> Option<&Value> {
        if let Shape::Files(parts) = &self.shape { parts[index].get(part) } else { None }
    }

    /// The paths that the axis's `glob` or `pattern` matched, as the experiment would spell them.
    pub fn matched_paths(&self) -> impl Iterator<Item = &str> {
        let files = self.values.iter().take_while(|_| matches!(self.shape, Shape::Files(_)));
        files.filter_map(|file| file.get("path")?.as_str())
    }

    pub fn field_names(&self) -> IndexSet<&str> {
        self.fields.iter().map(String::as_str).collect()
    }

    pub(super) fn has_field(&self, field: &str) -> bool {
        self.fields.contains(field)
    }

    /// A field of one value as a table holds it. A missing field is null, and a list or table becomes text.
    pub(super) fn cell(&self, index: usize, field: &str) -> Value {
        match &self.values[index][field] {
            Value::Object(file) if file.get("url").is_some_and(Value::is_string) => without_secrets(&file["url"]),
            nested @ (Value::Array(_) | Value::Object(_)) => without_secrets(nested).to_string().into(),
            scalar => without_secrets(scalar),
        }
    }

    /// The table `sweep.AXIS`: the labels under the name of the axis, and then the fields.
    pub fn table(&self) -> Table {
        let column = |values: &[Value]| Column::of_cells(&values.iter().map(Cell::of_value).collect::<Vec<_>>());
        let (mut table, fields) = (Table::new().with(&self.name, column(&self.labels)), self.field_names());
        for &field in &fields {
            let cells: Vec<Value> = (0..self.labels.len()).map(|index| self.cell(index, field)).collect();
            let mut name = field.to_owned();
            if name == self.name && cells == self.labels {
                continue;
            }
            while name == self.name || (name != field && fields.contains(name.as_str())) {
                name += "_field";
            }
            table = table.with(name, column(&cells));
        }
        table
    }
}

fn without_secrets(value: &Value) -> Value {
    match value {
        Value::String(url) if url.contains("://") => text::url::without_secrets(url).to_string().into(),
        Value::Array(items) => items.iter().map(without_secrets).collect(),
        Value::Object(table) => table.iter().map(|(key, item)| (key.clone(), without_secrets(item))).collect(),
        other => other.clone(),
    }
}
