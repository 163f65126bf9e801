//! An array of numbers in a file's tree.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Context as _, Result, bail};
use bytes::Bytes;

use crate::table::array::{Element, Place};
use crate::text;

/// The HDF5 or Zarr attributes of an array or group, as text. Only those that some reader needs are kept.
pub type Attributes = BTreeMap<String, String>;

pub struct Array {
    /// The length of each dimension, in the order in which the program that wrote the array shows them.
    pub shape: Vec<usize>,
    pub is_column_major: bool,
    pub storage: Storage,
    pub attributes: Attributes,
    /// Where the array is in its file, if it can be read from there in blocks.
    pub location: Option<FileLocation>,
}

/// How an array's values are held. Dense ones are fetched on demand, since a file may hold far more than is read.
pub enum Storage {
    Bytes(Element, Box<dyn Fn() -> Result<Bytes>>),
    Floats(Box<dyn Fn() -> Result<Vec<f64>>>),
    /// The row, column and value of each entry.
    Sparse(Vec<(usize, usize, f64)>),
}

#[derive(Clone)]
pub struct FileLocation {
    pub file: PathBuf,
    pub place: Place,
    pub element: Element,
}

impl Array {
    pub fn new(shape: Vec<usize>, is_column_major: bool, storage: Storage) -> Self {
        Self { shape, is_column_major, storage, attributes: Attributes::new(), location: None }
    }

    /// An array whose raw bytes come from `fetch`. Fails unless `size`, their number, is what the shape needs.
    pub fn of_bytes(
        shape: Vec<usize>,
        is_column_major: bool,
        element: Element,
        size: usize,
        fetch: impl Fn() -> Result<Bytes> + 'static,
    ) -> Result<Self> {
        if product(&shape).and_then(|count| count.checked_mul(element.kind.size())) != Some(size) {
            bail!("an array of {} has {size} bytes: the file is cut short or damaged", shape_text(&shape));
        }
        Ok(Self::new(shape, is_column_major, Storage::Bytes(element, Box::new(fetch))))
    }

    pub fn of_floats(shape: Vec<usize>, is_column_major: bool, values: Vec<f64>) -> Self {
        Self::new(shape, is_column_major, Storage::Floats(Box::new(move || Ok(values.clone()))))
    }

    /// Fetches the values. The caller has claimed their memory.
    pub fn load(&self) -> Result<Vec<f64>> {
        match &self.storage {
            Storage::Bytes(element, fetch) => Ok(element.decode(&fetch()?)),
            Storage::Floats(fetch) => fetch(),
            Storage::Sparse(entries) => {
                let mut values = vec![0.0; product(&self.shape).context("the matrix is too large")?];
                entries.iter().for_each(|&(row, column, value)| values[column * self.shape[0] + row] = value);
                Ok(values)
            }
        }
    }
}

/// The entries of a matrix in compressed sparse column form: column c has those from `starts[c]` to `starts[c + 1]`.
pub fn compressed_entries(starts: &[f64], rows: &[f64], values: &[f64]) -> Result<Vec<(usize, usize, f64)>> {
    let mut entries = Vec::new();
    for (column, range) in starts.windows(2).enumerate() {
        let (start, end) = (range[0] as usize, range[1] as usize);
        if start != entries.len() || end < start || end > rows.len().min(values.len()) {
            bail!("the columns of a sparse matrix do not fit its entries: the file is damaged");
        }
        entries.extend((start..end).map(|entry| (rows[entry] as usize, column, values[entry])));
    }
    Ok(entries)
}

/// The number of elements in an array of this shape, unless it overflows.
pub fn product(shape: &[usize]) -> Option<usize> {
    shape.iter().try_fold(1usize, |product, &side| product.checked_mul(side))
}

/// A shape for messages, as in "3 x 4".
pub fn shape_text(shape: &[usize]) -> String {
    text::list(shape.iter().map(usize::to_string), 8).replace(", ", " x ")
}
