//! Columns, and the cells that they hold.

use std::borrow::Cow;
use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

use crate::text;

/// The bit pattern for a NaN that a user's table really held. Every other NaN in a float column is null, so undefined
/// arithmetic gives null, while a script's own NaN reaches checks and published tables as NaN.
pub const LITERAL_NAN: f64 = f64::from_bits(0x7FF8_0000_004E_614E);

/// The values of one column. Any of them may be null.
#[derive(Clone, Debug)]
pub enum Column {
    Bool(Vec<Option<bool>>),
    Int(Vec<Option<i64>>),
    /// NaN is null, except for [`LITERAL_NAN`].
    Float(Vec<f64>),
    Text(Texts),
}

/// Text values as codes into a list of labels, since a few neuron names fill millions of rows.
#[derive(Clone, Debug)]
pub struct Texts {
    /// May hold labels that no row uses.
    pub labels: Arc<[String]>,
    /// An index into `labels` for each row, or [`Texts::NULL`].
    pub codes: Vec<u32>,
}

/// One value of a column.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cell<'a> {
    Null,
    Bool(bool),
    Int(i64),
    Float(f64),
    Text(&'a str),
}

impl Texts {
    pub const NULL: u32 = u32::MAX;

    pub fn get(&self, row: usize) -> Option<&str> {
        self.labels.get(self.codes[row] as usize).map(String::as_str)
    }

    pub fn iter(&self) -> impl Iterator<Item = Option<&str>> {
        (0..self.codes.len()).map(|row| self.get(row))
    }
}

impl<S: AsRef<str>> FromIterator<Option<S>> for Texts {
    fn from_iter<I: IntoIterator<Item = Option<S>>>(values: I) -> Self {
        let mut labels = Labels::default();
        let codes =
            values.into_iter().map(|value| value.map_or(Self::NULL, |text| labels.code(text.as_ref()))).collect();
        Self { labels: labels.finish(), codes }
    }
}

/// Gives each distinct text a code, in order of first appearance.
#[derive(Default)]
pub struct Labels {
    codes: HashMap<String, u32>,
    labels: Vec<String>,
}

impl Labels {
    pub fn code(&mut self, text: &str) -> u32 {
        if let Some(&code) = self.codes.get(text) {
            return code;
        }
        let code = self.labels.len() as u32;
        self.codes.insert(text.to_owned(), code);
        self.labels.push(text.to_owned());
        code
    }

    pub fn finish(self) -> Arc<[String]> {
        self.labels.into()
    }
}

impl Column {
    /// Takes `f64` or `Option<f64>`.
    pub fn floats(values: impl IntoIterator<Item = impl Into<Option<f64>>>) -> Self {
        Self::Float(values.into_iter().map(|value| value.into().unwrap_or(f64::NAN)).collect())
    }

    /// Takes `usize` or `Option<usize>`.
    pub fn counts(values: impl IntoIterator<Item = impl Into<Option<usize>>>) -> Self {
        Self::Int(values.into_iter().map(|value| value.into().map(|count| count as i64)).collect())
    }

    /// Takes `bool` or `Option<bool>`.
    pub fn bools(values: impl IntoIterator<Item = impl Into<Option<bool>>>) -> Self {
        Self::Bool(values.into_iter().map(Into::into).collect())
    }

    pub fn texts(values: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        Self::Text(values.into_iter().map(Some).collect())
    }

    /// The text `labels[index]` for each index.
    pub fn labelled(labels: &[String], indices: impl IntoIterator<Item = usize>) -> Self {
        Self::Text(Texts { labels: labels.into(), codes: indices.into_iter().map(|index| index as u32).collect() })
    }

    /// A column of the narrowest type that holds every cell: integers widen to floats, and any other mixture to text.
    pub fn of_cells(cells: &[Cell]) -> Self {
        let all = |fits: fn(&Cell) -> bool| cells.iter().all(|cell| *cell == Cell::Null || fits(cell));
        if all(|cell| matches!(cell, Cell::Int(_))) {
            Self::Int(cells.iter().map(|cell| if let Cell::Int(value) = cell { Some(*value) } else { None }).collect())
        } else if all(|cell| matches!(cell, Cell::Int(_) | Cell::Float(_))) {
            Self::floats(cells.iter().map(|cell| cell.number().map(|x| if x.is_nan() { LITERAL_NAN } else { x })))
        } else if all(|cell| matches!(cell, Cell::Bool(_))) {
            Self::bools(cells.iter().map(|cell| if let Cell::Bool(value) = cell { Some(*value) } else { None }))
        } else {
            Self::Text(cells.iter().map(|cell| (*cell != Cell::Null).then(|| cell.to_string())).collect())
        }
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Bool(values) => values.len(),
            Self::Int(values) => values.len(),
            Self::Float(values) => values.len(),
            Self::Text(texts) => texts.codes.len(),
        }
    }

    pub fn is_numeric(&self) -> bool {
        matches!(self, Self::Int(_) | Self::Float(_))
    }

    pub fn cell(&self, row: usize) -> Cell<'_> {
        match self {
            Self::Bool(values) => values[row].map_or(Cell::Null, Cell::Bool),
            Self::Int(values) => values[row].map_or(Cell::Null, Cell::Int),
            Self::Float(values) if is_null(values[row]) => Cell::Null,
            Self::Float(values) => Cell::Float(values[row]),
            Self::Text(texts) => texts.get(row).map_or(Cell::Null, Cell::Text),
        }
    }

    pub fn cells(&self) -> impl Iterator<Item = Cell<'_>> {
        (0..self.len()).map(|row| self.cell(row))
    }

    /// The column as text, whatever its type.
    pub fn to_texts(&self) -> Cow<'_, Texts> {
        match self {
            Self::Text(texts) => Cow::Borrowed(texts),
            other => Cow::Owned(other.cells().map(|cell| (cell != Cell::Null).then(|| cell.to_string())).collect()),
        }
    }

    /// The given rows, in the given order.
    pub fn take(&self, rows: &[usize]) -> Self {
        fn pick<T: Copy>(values: &[T], rows: &[usize]) -> Vec<T> {
            rows.iter().map(|&row| values[row]).collect()
        }
        match self {
            Self::Bool(values) => Self::Bool(pick(values, rows)),
            Self::Int(values) => Self::Int(pick(values, rows)),
            Self::Float(values) => Self::Float(pick(values, rows)),
            Self::Text(texts) => Self::Text(Texts { labels: texts.labels.clone(), codes: pick(&texts.codes, rows) }),
        }
    }
}

/// Makes every NaN a null. Numbers from a binary file need this, since they may hold the bits of [`LITERAL_NAN`].
pub fn make_nans_null(values: &mut [f64]) {
    values.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = f64::NAN);
}

pub(super) fn is_null(value: f64) -> bool {
    value.is_nan() && value.to_bits() != LITERAL_NAN.to_bits()
}

impl<'a> Cell<'a> {
    /// The cell for a value from the experiment file. Lists and tables have none, and give null.
    pub fn of_value(value: &'a serde_json::Value) -> Self {
        use serde_json::Value;
        match value {
            Value::Bool(value) => Self::Bool(*value),
            Value::Number(number) => {
                number.as_i64().map_or(Self::Float(number.as_f64().unwrap_or(f64::NAN)), Self::Int)
            }
            Value::String(text) => Self::Text(text),
            Value::Null | Value::Array(_) | Value::Object(_) => Self::Null,
        }
    }

    /// The cell as a value of the experiment file. NaN and the infinities have none, and give null.
    pub fn to_value(self) -> serde_json::Value {
        match self {
            Self::Null => serde_json::Value::Null,
            Self::Bool(value) => value.into(),
            Self::Int(value) => value.into(),
            Self::Float(value) => value.into(),
            Self::Text(value) => value.into(),
        }
    }

    pub fn number(&self) -> Option<f64> {
        match *self {
            Self::Int(value) => Some(value as f64),
            Self::Float(value) => Some(value),
            _ => None,
        }
    }
}

/// Exact text: a number reads back as itself, and null is empty.
impl fmt::Display for Cell<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Null => Ok(()),
            Self::Bool(value) => value.fmt(formatter),
            Self::Int(value) => value.fmt(formatter),
            Self::Float(value) => formatter.write_str(&text::number(*value)),
            Self::Text(value) => formatter.write_str(value),
        }
    }
}
