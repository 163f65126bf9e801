//! The content of a MATLAB, HDF5, NumPy or Zarr file, as a tree.

use std::ops::Deref;
use std::rc::Rc;

use anyhow::{Context as _, Result, bail, ensure};
use bytes::Bytes;

use super::array::{Array, Attributes, Storage, product, shape_text};
use crate::formats::log::Log;
use crate::table::array::{Element, NumberType};
use crate::text;

/// How deep a tree may be. The limit keeps a damaged or circular file from overflowing the stack.
pub const MAX_DEPTH: usize = 32;

/// From 2^53 up, a float cannot hold every whole number.
const MIN_INEXACT_INTEGER: f64 = (1u64 << 53) as f64;

/// One item of a file's tree. It is cheap to clone.
#[derive(Clone)]
pub enum Node {
    Numbers(Rc<Array>),
    Texts(Rc<[String]>),
    /// A struct, an HDF5 group, a dictionary, an archive or a table.
    Group(Rc<Group>),
    /// A cell array, a struct array or a Python list.
    List(Rc<List>),
    /// Something that we do not read, such as "a function handle". It is an error only when it is asked for.
    Unreadable(String),
}

#[derive(Default)]
pub struct Group {
    pub members: Vec<(String, Node)>,
    pub attributes: Attributes,
    /// Whether the members are the fields of records or the columns of a table.
    pub is_table: bool,
}

pub struct List {
    /// The items are in the order in which they are stored.
    items: Vec<Node>,
    pub shape: Vec<usize>,
    pub is_column_major: bool,
}

impl From<Array> for Node {
    fn from(array: Array) -> Self {
        Self::Numbers(Rc::new(array))
    }
}

impl From<Group> for Node {
    fn from(group: Group) -> Self {
        Self::Group(Rc::new(group))
    }
}

impl List {
    /// The numbers of rows and columns of a cell array that has more than one of each.
    pub fn grid(&self) -> Option<[usize; 2]> {
        match self.shape.iter().copied().filter(|&side| side != 1).collect::<Vec<_>>()[..] {
            [rows, ref others @ ..] if !others.is_empty() && !self.is_empty() => Some([rows, self.len() / rows]),
            _ => None,
        }
    }
}

impl Deref for List {
    type Target = [Node];

    fn deref(&self) -> &[Node] {
        &self.items
    }
}

impl Node {
    pub fn group(members: Vec<(String, Node)>) -> Self {
        Group { members, ..Group::default() }.into()
    }

    pub fn table(columns: Vec<(String, Node)>) -> Self {
        Group { members: columns, is_table: true, ..Group::default() }.into()
    }

    pub fn list(items: Vec<Node>) -> Self {
        Self::cells(Vec::new(), false, items)
    }

    /// A cell array. If `shape` does not fit the number of items, the list is flat.
    pub fn cells(shape: Vec<usize>, is_column_major: bool, items: Vec<Node>) -> Self {
        let shape = if product(&shape) == Some(items.len()) { shape } else { vec![items.len()] };
        Self::List(Rc::new(List { items, shape, is_column_major }))
    }

    /// Stands for a member that could not be read, so that the rest of the file still can be.
    pub fn of_error(error: anyhow::Error) -> Self {
        Self::Unreadable(format!("unreadable: {error:#}"))
    }

    pub fn vector(values: Vec<f64>) -> Self {
        Array::of_floats(vec![values.len()], false, values).into()
    }

    /// An array from its bytes, which must be as many as the shape needs.
    pub fn binary(shape: Vec<usize>, is_column_major: bool, element: Element, bytes: Bytes) -> Result<Self> {
        Array::of_bytes(shape, is_column_major, element, bytes.len(), move || Ok(bytes.clone())).map(Self::from)
    }

    /// A matrix from the row, column and value of its entries.
    pub fn sparse(rows: usize, columns: usize, entries: Vec<(usize, usize, f64)>) -> Result<Self> {
        if entries.iter().any(|&(row, column, _)| row >= rows || column >= columns) {
            bail!("a sparse matrix has an entry outside it: the file is damaged");
        }
        Ok(Array::new(vec![rows, columns], true, Storage::Sparse(entries)).into())
    }

    /// The members of a group. Any other node has none.
    pub fn members(&self) -> &[(String, Node)] {
        if let Self::Group(group) = self { &group.members } else { &[] }
    }

    /// The items of a list. Any other node has none.
    pub fn items(&self) -> &[Node] {
        if let Self::List(items) = self { items } else { &[] }
    }

    /// The member at an exact path of names with slashes between them.
    pub fn get(&self, path: &str) -> Option<&Node> {
        let mut names = path.split('/').filter(|name| !name.is_empty());
        names.try_fold(self, |node, name| {
            node.members().iter().find_map(|(own, member)| (own == name).then_some(member))
        })
    }

    /// The member at a path, which the format requires.
    pub fn required(&self, path: &str) -> Result<&Node> {
        self.get(path).with_context(|| format!("`{path}` is missing"))
    }

    pub fn attribute(&self, name: &str) -> Option<&str> {
        match self {
            Self::Numbers(array) => array.attributes.get(name).map(String::as_str),
            Self::Group(group) => group.attributes.get(name).map(String::as_str),
            _ => None,
        }
    }

    /// The shape of an array without its dimensions of length 1: empty for a scalar, one length for a vector and two
    /// for a matrix.
    pub fn sides(&self) -> Option<Vec<usize>> {
        let Self::Numbers(array) = self else { return None };
        Some(if array.shape.contains(&0) {
            vec![0]
        } else {
            array.shape.iter().copied().filter(|&side| side != 1).collect()
        })
    }

    /// The rows and columns of an array with at most two sides longer than 1. A plain vector is a column.
    pub fn matrix_shape(&self) -> Result<[usize; 2]> {
        let (Self::Numbers(array), Some(sides)) = (self, self.sides().filter(|sides| sides.len() <= 2)) else {
            bail!("a matrix of numbers is needed, and it is {}", self.describe());
        };
        Ok(match (&array.shape[..], &sides[..]) {
            (&[rows, columns], _) | (_, &[rows, columns]) => [rows, columns],
            _ => [sides.iter().product(), 1],
        })
    }

    /// The length of a numeric vector. A scalar has length 1, and an empty array 0.
    pub fn vector_len(&self) -> Option<usize> {
        self.sides().filter(|sides| sides.len() < 2).map(|sides| sides.iter().product())
    }

    /// The length of a vector of numbers or names.
    pub fn column_len(&self) -> Option<usize> {
        match self {
            Self::Texts(texts) => Some(texts.len()),
            Self::List(items) if !items.is_empty() && items.iter().all(|item| matches!(item, Self::Texts(_))) => {
                Some(items.len())
            }
            _ => self.vector_len(),
        }
    }

    /// How many numbers and texts the node holds in all.
    pub fn size(&self) -> f64 {
        match self {
            Self::Numbers(array) => array.shape.iter().map(|&side| side as f64).product(),
            Self::Texts(texts) => texts.len() as f64,
            _ => self.items().iter().chain(self.members().iter().map(|(_, member)| member)).map(Self::size).sum(),
        }
    }

    /// Whether the node is a group of vectors with numbers in their names, such as `unit_1` and `unit_2`.
    pub fn is_numbered_vectors(&self) -> bool {
        let is_numbered = |(name, member): &(String, Node)| {
            name.contains(|digit: char| digit.is_ascii_digit()) && member.vector_len().is_some()
        };
        self.members().len() > 1 && self.members().iter().all(is_numbered)
    }

    /// The value of an array of one number.
    pub fn scalar(&self) -> Option<f64> {
        match self {
            Self::Numbers(array) if self.vector_len() == Some(1) => array.load().ok()?.first().copied(),
            _ => None,
        }
    }

    /// All the values of an array, in the order in which they are stored.
    pub fn values(&self, log: &dyn Log) -> Result<Vec<f64>> {
        let Self::Numbers(array) = self else { bail!("numbers are needed, and it is {}", self.describe()) };
        let stored_bytes = if let Storage::Bytes(element, _) = &array.storage { element.kind.size() } else { 0 };
        log.reserve(self.size() * (1.0 + stored_bytes as f64 / 8.0))?;
        let values = array.load()?;
        ensure!(values.len() as f64 == self.size(), "an array is cut short");
        Ok(values)
    }

    /// The values of an array of bytes.
    pub fn bytes(&self, log: &dyn Log) -> Result<Vec<u8>> {
        Ok(self.values(log)?.into_iter().map(|byte| byte as u8).collect())
    }

    /// The values of the member at `path`.
    pub fn values_at(&self, path: &str, log: &dyn Log) -> Result<Vec<f64>> {
        self.required(path)?.values(log).with_context(|| format!("`{path}`"))
    }

    /// The exact numbers of an array of 64-bit integers, if its `values` as floats may have lost digits.
    pub fn long_integers(&self, values: &[f64], log: &dyn Log) -> Result<Option<Vec<i128>>> {
        let Self::Numbers(array) = self else { return Ok(None) };
        let Storage::Bytes(element, fetch) = &array.storage else { return Ok(None) };
        if !matches!(element.kind, NumberType::Int64 | NumberType::Uint64)
            || values.iter().all(|value| value.abs() < MIN_INEXACT_INTEGER)
        {
            return Ok(None);
        }
        log.reserve(3.0 * self.size())?;
        let exact = |&raw: &[u8; 8]| {
            let bits = if element.is_big_endian { u64::from_be_bytes(raw) } else { u64::from_le_bytes(raw) };
            if element.kind == NumberType::Int64 { bits.cast_signed().into() } else { i128::from(bits) }
        };
        Ok(Some(fetch()?.as_chunks().0.iter().map(exact).collect()))
    }

    /// An array of text, or a cell array with one text in each cell.
    pub fn texts(&self) -> Option<Vec<String>> {
        match self {
            Self::Texts(texts) => Some(texts.to_vec()),
            Self::List(items) if !items.is_empty() => items
                .iter()
                .map(|item| if let Self::Texts(texts) = item { Some(texts.concat()) } else { None })
                .collect(),
            _ => None,
        }
    }

    /// The node's texts or numbers, as names. Whole numbers keep every digit.
    pub fn names(&self, log: &dyn Log) -> Result<Vec<String>> {
        if let Some(texts) = self.texts() {
            return Ok(texts.iter().map(|name| name.trim().to_owned()).collect());
        }
        let values = self.values(log)?;
        log.reserve(6.0 * self.size())?;
        Ok(match self.long_integers(&values, log)? {
            Some(exact) => exact.iter().map(i128::to_string).collect(),
            None => values.into_iter().map(text::number).collect(),
        })
    }

    /// A description of the node for messages, such as "3 x 4 numbers".
    pub fn describe(&self) -> String {
        match self {
            Self::Numbers(array) if matches!(array.storage, Storage::Sparse(_)) => {
                format!("{} numbers, sparse", shape_text(&array.shape))
            }
            Self::Numbers(_) if self.vector_len() == Some(1) => "one number".to_owned(),
            Self::Numbers(array) => format!("{} numbers", shape_text(&array.shape)),
            Self::Texts(texts) => text::count(texts.len(), "text"),
            Self::Group(group) if group.is_table => {
                format!("a table of {}", text::count(group.members.len(), "column"))
            }
            Self::Group(_) if let Some(data @ Self::Numbers(_)) = self.get("data") => {
                format!("a group with {}", data.describe())
            }
            Self::Group(group) => format!("a group of {}", group.members.len()),
            Self::List(items) if items.grid().is_some() => format!("{} cells", shape_text(&items.shape)),
            Self::List(items) => format!("a list of {}", items.len()),
            Self::Unreadable(what) => what.clone(),
        }
    }
}
