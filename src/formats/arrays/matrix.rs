//! A matrix of numbers from a sheet or an array, with the names that the file gives its rows and columns.

use anyhow::{Result, bail, ensure};
use rayon::prelude::*;

use super::array::Storage;
use super::node::Node;
use crate::formats::log::Log;
use crate::formats::names::{self, Role};
use crate::formats::request::{Axis, Request};
use crate::formats::text::number::is_number;
use crate::formats::text::sheet::Sheet;
use crate::neuro::recording::Neurons;

pub struct Matrix {
    pub rows: usize,
    pub columns: usize,
    values: Values,
    pub row_names: Option<Vec<String>>,
    pub column_names: Option<Vec<String>>,
    /// Whether the neurons are the rows or the columns, if the file's labels show it.
    pub labelled_axis: Option<Axis>,
}

enum Values {
    ByRow(Vec<f64>),
    ByColumn(Vec<f64>),
    Sparse(Vec<(usize, usize, f64)>),
}

impl Matrix {
    pub fn dense(rows: usize, columns: usize, is_column_major: bool, values: Vec<f64>) -> Self {
        Self::new(rows, columns, if is_column_major { Values::ByColumn(values) } else { Values::ByRow(values) })
    }

    pub fn sparse(rows: usize, columns: usize, entries: Vec<(usize, usize, f64)>) -> Self {
        Self::new(rows, columns, Values::Sparse(entries))
    }

    fn new(rows: usize, columns: usize, values: Values) -> Self {
        Self { rows, columns, values, row_names: None, column_names: None, labelled_axis: None }
    }

    /// The matrix in an array that has at most two dimensions longer than 1.
    pub fn of_node(node: &Node, log: &dyn Log) -> Result<Self> {
        let [rows, columns] = node.matrix_shape()?;
        Ok(match node {
            Node::Numbers(array) if let Storage::Sparse(entries) = &array.storage => {
                Self::sparse(rows, columns, entries.clone())
            }
            Node::Numbers(array) if rows > 0 && columns > 0 => {
                Self::dense(rows, columns, array.is_column_major, node.values(log)?)
            }
            // An empty array may claim any length on its other side.
            _ => Self::dense(0, 0, false, Vec::new()),
        })
    }

    /// A whole sheet as a matrix. A first column of labels gives the names of the rows.
    pub fn of_sheet(sheet: &Sheet, log: &dyn Log) -> Result<Self> {
        Self::of_labelled_columns(sheet, &(usize::from(sheet.has_row_labels())..sheet.width()).collect::<Vec<_>>(), log)
    }

    /// As [`Self::of_columns`], with the sheet's row labels. It warns of a blank line, which shifts the later rows.
    pub fn of_labelled_columns(sheet: &Sheet, columns: &[usize], log: &dyn Log) -> Result<Self> {
        let mut matrix = Self::of_columns(sheet, columns, log)?;
        if sheet.has_row_labels() {
            matrix.row_names = Some(sheet.labels(0)?.iter().flatten().map(str::to_owned).collect());
        }
        let has_named_rows = sheet.has_row_labels() && (sheet.is_mostly_words(0) || Role::Neuron.fits(sheet.name(0)));
        let has_named_columns =
            matrix.column_names.iter().flatten().any(|name| !names::is_column_number(name) && !is_number(name));
        matrix.labelled_axis =
            if has_named_rows { Some(Axis::Rows) } else { has_named_columns.then_some(Axis::Columns) };
        sheet.warn_of_blank_line(log);
        Ok(matrix)
    }

    /// The given columns of a sheet as a matrix, named by the header. An infinite value is an error.
    pub fn of_columns(sheet: &Sheet, columns: &[usize], log: &dyn Log) -> Result<Self> {
        log.reserve(sheet.rows() as f64 * columns.len() as f64)?;
        let mut values = vec![0.0; sheet.rows() * columns.len()];
        let fill = |(row, values): (usize, &mut [f64])| {
            let cell = |(value, &column): (&mut f64, &usize)| {
                *value = sheet.number(row, column)?;
                ensure!(!value.is_infinite(), "{}, {}: the value is infinite", sheet.place(row), sheet.title(column));
                Ok(())
            };
            values.iter_mut().zip(columns).try_for_each(cell).err()
        };
        if let Some(error) = values.par_chunks_mut(columns.len().max(1)).enumerate().find_map_first(fill) {
            return Err(error);
        }
        let mut matrix = Self::dense(sheet.rows(), columns.len(), false, values);
        matrix.column_names =
            sheet.header.as_ref().map(|header| columns.iter().map(|&column| header[column].clone()).collect());
        Ok(matrix)
    }

    /// The number of rows or of columns.
    pub fn count(&self, axis: Axis) -> usize {
        if axis == Axis::Rows { self.rows } else { self.columns }
    }

    /// Rows if there are no more rows than columns, and otherwise columns.
    pub fn shorter_axis(&self) -> Axis {
        if self.rows <= self.columns { Axis::Rows } else { Axis::Columns }
    }

    /// For a list of spikes or edges, whether its few fields (such as neuron and time) are the rows or the columns.
    pub fn field_axis(&self) -> Axis {
        if self.columns <= 3 { Axis::Columns } else { self.shorter_axis() }
    }

    /// Whether the neurons are the rows or the columns: by `neurons_in`, or else by the labels, or else the shorter
    /// side.
    pub fn neuron_axis(&self, request: &Request, log: &dyn Log) -> Axis {
        request
            .neurons_in()
            .copied()
            .or(self.labelled_axis)
            .unwrap_or_else(|| guess_neuron_axis([self.rows, self.columns], log))
    }

    pub fn names(&self, axis: Axis) -> Option<&Vec<String>> {
        if axis == Axis::Rows { self.row_names.as_ref() } else { self.column_names.as_ref() }
    }

    /// The rows or columns as neurons, numbered from 1 if they have no names.
    pub fn neurons(&self, axis: Axis, log: &dyn Log) -> Result<Neurons> {
        // A sparse matrix may claim any size.
        log.reserve(16.0 * self.count(axis) as f64)?;
        let Some(names) = self.names(axis) else { return Ok(Neurons::numbered(self.count(axis))) };
        if names.iter().any(String::is_empty) {
            bail!("one of the {} has values and no name", axis.name());
        }
        Ok(Neurons::named(names.clone()))
    }

    /// Calls `visit(line, place, value)` for each entry that is not 0. A line is a row or a column, as `axis` says, and
    /// `place` is the index within it.
    pub fn for_each_nonzero(&self, axis: Axis, mut visit: impl FnMut(usize, usize, f64)) {
        let mut entry = |row, column, value| {
            if value != 0.0 {
                if axis == Axis::Rows { visit(row, column, value) } else { visit(column, row, value) }
            }
        };
        match &self.values {
            Values::ByRow(values) => for_each_in(values, self.columns, entry),
            Values::ByColumn(values) => for_each_in(values, self.rows, |column, row, value| entry(row, column, value)),
            Values::Sparse(entries) => entries.iter().for_each(|&(row, column, value)| entry(row, column, value)),
        }
    }

    /// Each row, or each column.
    pub fn lines(&self, axis: Axis, log: &dyn Log) -> Result<Vec<Vec<f64>>> {
        let (count, length) = (self.count(axis), self.count(axis.other()));
        log.reserve(count as f64 * (length as f64 + 3.0))?;
        let mut lines = vec![vec![0.0; length]; count];
        self.for_each_nonzero(axis, |line, place, value| {
            lines[line][place] = if value.is_nan() { f64::NAN } else { value }
        });
        Ok(lines)
    }
}

/// Takes the shorter side of an unlabelled matrix for the neurons, and tells the user so.
pub fn guess_neuron_axis([rows, columns]: [usize; 2], log: &dyn Log) -> Axis {
    let (axis, count) = if rows <= columns { (Axis::Rows, rows) } else { (Axis::Columns, columns) };
    let choice = format!(
        "the {rows} x {columns} matrix is read with its {count} {} as neurons; `neurons_in = \"{}\"` reads it \
         the other way",
        axis.name(),
        axis.other().name()
    );
    match count {
        1 => {}
        _ if rows == columns => log.warn(choice),
        _ => log.note(choice),
    }
    axis
}

fn for_each_in(values: &[f64], length: usize, mut visit: impl FnMut(usize, usize, f64)) {
    for (line, values) in values.chunks(length.max(1)).enumerate() {
        values.iter().enumerate().for_each(|(place, &value)| visit(line, place, value));
    }
}
