//! The key `where`, which selects rows of a table, and the labels that identify a row in messages.

use std::collections::BTreeMap;
use std::fmt;

use anyhow::{Result, bail};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::table::{Cell, Column, Table};
use crate::text;

#[derive(Clone, Debug, Default, Deserialize, Serialize, JsonSchema)]
#[serde(transparent)]
pub struct Selection(BTreeMap<String, Condition>);

#[derive(Clone, Debug, Deserialize, Serialize, JsonSchema)]
#[serde(untagged)]
enum Condition {
    Among(Scalars),
    Meets(Bounds),
}

#[derive(Clone, Debug, Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Bounds {
    /// The least value selected.
    min: Option<f64>,
    /// The greatest value selected.
    max: Option<f64>,
    /// A pattern for the whole value, in which `*` is any text and `?` is any character.
    matches: Option<String>,
    /// A value, or list of values, to leave out.
    not: Option<Scalars>,
}

#[derive(Clone, Debug, Deserialize, Serialize, JsonSchema)]
#[serde(untagged)]
enum Scalars {
    One(Scalar),
    Several(Vec<Scalar>),
}

#[derive(Clone, Debug, Deserialize, Serialize, JsonSchema)]
#[serde(untagged)]
pub enum Scalar {
    Bool(bool),
    Number(serde_json::Number),
    Text(String),
}

impl Scalar {
    pub fn cell(&self) -> Cell<'_> {
        match self {
            Self::Bool(value) => Cell::Bool(*value),
            Self::Number(number) => number.as_i64().map_or(Cell::Float(number.as_f64().unwrap_or(f64::NAN)), Cell::Int),
            Self::Text(text) => Cell::Text(text),
        }
    }

    /// Whether a cell equals this value. The number 3 also matches the neuron "3", and 0.3 matches 0.1 + 0.2.
    pub fn is(&self, cell: Cell) -> bool {
        match (self.cell(), cell) {
            (_, Cell::Null) => false,
            (own @ Cell::Text(_), Cell::Text(_)) | (own @ Cell::Int(_), Cell::Int(_)) => own == cell,
            (own, _) => match own.number().zip(cell.number()) {
                Some((own, other)) => (own - other).abs() <= own.abs() * 4.0 * f64::EPSILON,
                None => own.to_string() == cell.to_string(),
            },
        }
    }
}

impl Scalars {
    fn as_slice(&self) -> &[Scalar] {
        match self {
            Self::One(value) => std::slice::from_ref(value),
            Self::Several(values) => values,
        }
    }

    fn hold(&self, cell: Cell) -> bool {
        self.as_slice().iter().any(|value| value.is(cell))
    }
}

impl Condition {
    fn holds(&self, cell: Cell) -> bool {
        let bounds = match self {
            Self::Among(values) => return values.hold(cell),
            Self::Meets(bounds) => bounds,
        };
        // Neurons' names are text, and are often numbers.
        let number = || if let Cell::Text(text) = cell { text.parse().ok() } else { cell.number() };
        bounds.min.is_none_or(|min| number().is_some_and(|value| value >= min))
            && bounds.max.is_none_or(|max| number().is_some_and(|value| value <= max))
            && bounds
                .matches
                .as_ref()
                .is_none_or(|pattern| cell != Cell::Null && text::matches(pattern, &cell.to_string()))
            && bounds.not.as_ref().is_none_or(|values| !values.hold(cell))
    }

    fn narrow(&self, rows: &mut Vec<usize>, column: &Column) {
        if let Column::Text(texts) = column {
            let by_code: Vec<bool> = texts.labels.iter().map(|label| self.holds(Cell::Text(label))).collect();
            let for_null = self.holds(Cell::Null);
            rows.retain(|&row| *by_code.get(texts.codes[row] as usize).unwrap_or(&for_null));
        } else {
            rows.retain(|&row| self.holds(column.cell(row)));
        }
    }
}

impl Selection {
    /// What is wrong with the conditions, whatever the table.
    pub fn mistakes(&self) -> Vec<String> {
        let mistake = |(name, condition): (&String, &Condition)| match condition {
            Condition::Among(values) if values.as_slice().is_empty() => Some(format!("the list for `{name}` is empty")),
            Condition::Meets(Bounds { min: Some(min), max: Some(max), .. }) if min > max => {
                Some(format!("the `min` of `{name}` is above its `max`"))
            }
            _ => None,
        };
        self.0.iter().filter_map(mistake).collect()
    }

    /// The selected rows, in order.
    pub fn rows(&self, table: &Table) -> Result<Vec<usize>> {
        let mut rows = (0..table.rows()).collect();
        for (name, condition) in &self.0 {
            condition.narrow(&mut rows, table.column(name)?);
        }
        Ok(rows)
    }

    /// Fails if a listed value occurs nowhere in its column, which is most likely a typing mistake.
    pub fn require_values(&self, table: &Table, name: &str) -> Result<()> {
        let column = table.column(name)?;
        let Some(missing) = self.listed(name).iter().find(|value| !column.cells().any(|cell| value.is(cell))) else {
            return Ok(());
        };
        let (missing, texts) = (missing.cell().to_string(), table.texts(name)?);
        let mut used = vec![false; texts.labels.len()];
        texts
            .codes
            .iter()
            .filter(|&&code| code != crate::table::Texts::NULL)
            .for_each(|&code| used[code as usize] = true);
        let present = texts.labels.iter().zip(used).filter(|&(_, used)| used).map(|(label, _)| label.as_str());
        let hint = if column.is_numeric() {
            format!("it has {}", text::list(present, 12))
        } else {
            text::suggest(&missing, present)
        };
        bail!("no row has `{missing}` in the column `{name}`; {hint}")
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    /// Whether a value of the named column passes.
    pub fn admits(&self, name: &str, cell: Cell) -> bool {
        self.0.get(name).is_none_or(|condition| condition.holds(cell))
    }

    /// The values that the condition on a column lists, in their order. There are none if it gives bounds or a pattern.
    pub fn listed(&self, name: &str) -> &[Scalar] {
        match self.0.get(name) {
            Some(Condition::Among(values)) => values.as_slice(),
            _ => &[],
        }
    }

    /// The `min` and `max` that are asked of a column.
    pub fn range(&self, name: &str) -> [Option<f64>; 2] {
        match self.0.get(name) {
            Some(Condition::Meets(bounds)) => [bounds.min, bounds.max],
            _ => [None, None],
        }
    }
}

impl fmt::Display for Selection {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let either = |values: &Scalars| {
            values.as_slice().iter().map(|value| value.cell().to_string()).collect::<Vec<_>>().join(" or ")
        };
        let mut parts = Vec::new();
        for (name, condition) in &self.0 {
            match condition {
                Condition::Among(values) => parts.push(format!("{name} = {}", either(values))),
                Condition::Meets(bounds) => {
                    parts.extend(bounds.min.map(|min| format!("{name} ≥ {}", text::number(min))));
                    parts.extend(bounds.max.map(|max| format!("{name} ≤ {}", text::number(max))));
                    parts.extend(bounds.matches.as_ref().map(|pattern| format!("{name} matches {pattern}")));
                    parts.extend(bounds.not.as_ref().map(|values| format!("{name} is not {}", either(values))));
                }
            }
        }
        formatter.write_str(&parts.join(", "))
    }
}

/// The labels of a row as text, such as "method = merged, seed = 2".
pub fn describe<'a>(labels: impl IntoIterator<Item = (&'a str, Cell<'a>)>) -> String {
    let parts: Vec<String> = labels.into_iter().map(|(name, label)| format!("{name} = {label}")).collect();
    parts.join(", ")
}
