//! The tables of several jobs, stacked into one. Large arrays that were left in their files are read in blocks.

use std::io::Write;
use std::ops::Range;

use anyhow::Result;
use serde_json::Value;

use super::{Cache, OpenedFiles};
use crate::digest::Digest;
use crate::table::array::ArrayTable;
use crate::table::selection::Selection;
use crate::table::{self, Cell, Table};

/// A block holds about this many values, but no fewer rows than a reader of Parquet can work with.
const BLOCK_VALUES: usize = 1 << 21;
const MIN_BLOCK_ROWS: usize = 2048;

/// Tables that are stacked along some axes.
pub struct Stack<'a> {
    cache: &'a Cache,
    axes: &'a [String],
    /// Each job's labels and table.
    parts: Vec<(Vec<Value>, Part)>,
}

enum Part {
    Loaded(Table),
    InPlace(Box<ArrayTable>, OpenedFiles),
}

impl Cache {
    /// Opens the tables with the given digests. Each comes with its job's label on every one of `axes`.
    pub fn stack<'a>(
        &'a self,
        axes: &'a [String],
        parts: impl IntoIterator<Item = (Vec<Value>, Digest)>,
    ) -> Result<Stack<'a>> {
        let open = |(labels, digest)| match self.open_array(&digest)? {
            Some((array, opened)) => Ok((labels, Part::InPlace(Box::new(array), opened))),
            None => Ok((labels, Part::Loaded(self.load_table(&digest)?))),
        };
        Ok(Stack { cache: self, axes, parts: parts.into_iter().map(open).collect::<Result<_>>()? })
    }
}

impl<'a> Stack<'a> {
    /// A table that is in memory already.
    pub fn of(table: Table, cache: &'a Cache) -> Self {
        Self { cache, axes: &[], parts: vec![(Vec::new(), Part::Loaded(table))] }
    }

    pub fn rows(&self) -> usize {
        self.parts.iter().map(|(_, part)| part.rows()).sum()
    }

    pub fn whole(self) -> Result<Table> {
        self.head(usize::MAX)
    }

    /// A table that starts with the first `rows` rows of the whole one.
    pub fn head(self, rows: usize) -> Result<Table> {
        self.read_arrays(|_, array| array.load(0..rows, usize::MAX))
    }

    /// As much as a figure can show: of a large array, the first 30,000 frames of its first 20 channels.
    pub fn preview(self) -> Result<Table> {
        self.read_arrays(|_, array| match is_large(&array) {
            true => array.load(0..30_000, 20),
            false => array.load(0..usize::MAX, usize::MAX),
        })
    }

    /// The most channels that any large array has, or `None` if no job's table is a large array.
    pub fn channels_of_large_arrays(&self) -> Option<usize> {
        let channels = |(_, part): &(_, Part)| match part {
            Part::InPlace(array, _) if is_large(array) => Some(array.channels.selected.len()),
            _ => None,
        };
        self.parts.iter().filter_map(channels).max()
    }

    /// A table that has, of each array, the channels among `names` and the `first` channels, and at least the frames
    /// that pass `selection`. Every job keeps a frame, so that a message about `selection` can list all the jobs.
    pub fn excerpt(self, names: &[&str], first: usize, selection: &Selection) -> Result<Table> {
        let axes = self.axes;
        self.read_arrays(|labels, mut array| {
            let is_selected =
                axes.iter().zip(labels).all(|(axis, label)| selection.admits(axis, Cell::of_value(label)));
            let frames = is_selected.then(|| array.frames_between(selection.range(&array.names[0]))).flatten();
            array.retain_channels(|index, name| index < first || names.contains(&name));
            array.load(frames.unwrap_or(0..1), usize::MAX)
        })
    }

    /// Stacks the tables. `read` takes a job's labels and its array, and loads as much of the array as is wanted.
    fn read_arrays(self, read: impl Fn(&[Value], ArrayTable) -> Result<Table>) -> Result<Table> {
        let load = |(labels, part): (Vec<Value>, Part)| match part {
            Part::Loaded(table) => Ok((labels, table)),
            Part::InPlace(array, opened) => {
                let table = read(&labels, *array);
                self.cache.require_unchanged(&opened).and(table).map(|table| (labels, table))
            }
        };
        Ok(table::stack(self.axes, self.parts.into_iter().map(load).collect::<Result<_>>()?))
    }

    /// Gives `take` all the rows in order, in one or more blocks that have the same columns.
    pub fn for_each_block(self, mut take: impl FnMut(Table) -> Result<()>) -> Result<()> {
        if self.rows() == 0 || self.parts.iter().all(|(_, part)| matches!(part, Part::Loaded(_))) {
            return take(self.whole()?);
        }
        // Each block is stacked with empty copies of the other jobs' tables, so that all blocks have the same columns
        // and types.
        let empty = |(labels, part): &(Vec<Value>, Part)| Ok((labels.clone(), part.load(0..0)?));
        let empties: Vec<(Vec<Value>, Table)> = self.parts.iter().map(empty).collect::<Result<_>>()?;
        let columns = table::stack(self.axes, empties.clone()).names().count();
        let length = (BLOCK_VALUES / columns).max(MIN_BLOCK_ROWS);
        for (number, (_, part)) in self.parts.iter().enumerate() {
            let taken = (0..part.rows()).step_by(length).try_for_each(|first| {
                let mut parts = empties.clone();
                parts[number].1 = part.load(first..part.rows().min(first + length))?;
                take(table::stack(self.axes, parts))
            });
            if let Part::InPlace(_, opened) = part {
                self.cache.require_unchanged(opened)?;
            }
            taken?;
        }
        Ok(())
    }

    pub fn write_parquet(self, out: &mut dyn Write) -> Result<()> {
        let mut writer = table::parquet::Writer::new(out);
        self.for_each_block(|block| writer.write(&block))?;
        writer.finish()
    }

    /// `inspect` sees the first block before it is written.
    pub fn write_csv(self, out: &mut dyn Write, inspect: impl FnOnce(&Table)) -> Result<()> {
        let mut inspect = Some(inspect);
        self.for_each_block(|block| match inspect.take() {
            Some(inspect) => {
                inspect(&block);
                Ok(table::csv::write(&block, out)?)
            }
            None => Ok(table::csv::write_rows(&block, out)?),
        })
    }
}

impl Part {
    fn rows(&self) -> usize {
        match self {
            Self::Loaded(table) => table.rows(),
            Self::InPlace(array, _) => array.channels.frames(),
        }
    }

    fn load(&self, rows: Range<usize>) -> Result<Table> {
        match self {
            Self::Loaded(table) => Ok(table.take(&rows.collect::<Vec<_>>())),
            Self::InPlace(array, _) => array.load(rows, usize::MAX),
        }
    }
}

fn is_large(array: &ArrayTable) -> bool {
    array.channels.frames() * array.channels.selected.len() >= BLOCK_VALUES
}
