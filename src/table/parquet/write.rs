//! Writing a table as Parquet.

use std::io::Write;
use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use bytes::Bytes;
use parquet::basic::{Compression, LogicalType, Repetition, Type as Physical};
use parquet::column::writer::{ColumnCloseResult, ColumnWriter, get_column_writer, get_typed_column_writer};
use parquet::data_type::{BoolType, ByteArray, ByteArrayType, DataType, DoubleType, Int64Type};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties, WriterPropertiesPtr};
use parquet::file::writer::{SerializedFileWriter, SerializedPageWriter, TrackedWrite};
use parquet::schema::types::{ColumnDescPtr, ColumnPath, Type};
use rayon::prelude::*;

use crate::table::column::is_null;
use crate::table::{Column, Table};

/// The version of the layout of published tables, kept in each file's metadata as `spikerun.format`.
const FORMAT_VERSION: &str = "1";

const ROWS_PER_GROUP: usize = 1 << 20;
/// Up to this many row groups are encoded in parallel, and held in memory.
const MAX_GROUPS_AT_ONCE: usize = 4;
const ROWS_PER_BATCH: usize = 1024;

/// Writes a table that comes in one or more blocks of rows, all with the same columns. The bytes depend on
/// nothing but those blocks.
pub struct Writer<'a> {
    out: &'a mut dyn Write,
    /// `None` until the first block gives the schema.
    file: Option<SerializedFileWriter<Vec<u8>>>,
}

impl<'a> Writer<'a> {
    pub fn new(out: &'a mut dyn Write) -> Self {
        Self { out, file: None }
    }

    pub fn write(&mut self, block: &Table) -> Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            unstarted => unstarted.insert(begin(block)?),
        };
        let columns: Vec<(&Column, ColumnDescPtr)> =
            block.columns().map(|(_, column)| column).zip(file.schema_descr().columns().iter().cloned()).collect();
        let (properties, starts) = (file.properties().clone(), (0..block.rows()).step_by(ROWS_PER_GROUP));
        let encode_group = |&start: &usize| {
            let rows = start..block.rows().min(start + ROWS_PER_GROUP);
            let encode = |(column, field): &(&Column, ColumnDescPtr)| encode(column, rows.clone(), field, &properties);
            columns.par_iter().map(encode).collect::<Result<Vec<_>>>()
        };
        for starts in starts.collect::<Vec<_>>().chunks(rayon::current_num_threads().min(MAX_GROUPS_AT_ONCE)) {
            for chunks in starts.par_iter().map(encode_group).collect::<Result<Vec<_>>>()? {
                let mut group = file.next_row_group()?;
                chunks.into_iter().try_for_each(|(bytes, description)| group.append_column(&bytes, description))?;
                group.close()?;
                // The writer counts offsets itself, so the bytes that it has finished can be passed on.
                file.flush()?;
                self.out.write_all(file.inner())?;
                file.inner_mut().clear();
            }
        }
        Ok(())
    }

    pub fn finish(self) -> Result<()> {
        Ok(self.out.write_all(&self.file.expect("a table has at least one block").into_inner()?)?)
    }
}

/// Starts a file with the columns of `table`.
fn begin(table: &Table) -> Result<SerializedFileWriter<Vec<u8>>> {
    let mut properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .set_created_by("spikerun".to_owned())
        .set_statistics_enabled(EnabledStatistics::None)
        .set_dictionary_enabled(false)
        .set_key_value_metadata(Some(vec![KeyValue::new("spikerun.format".to_owned(), FORMAT_VERSION.to_owned())]));
    for (name, _) in table.columns().filter(|(_, column)| matches!(column, Column::Text(_))) {
        properties = properties.set_column_dictionary_enabled(ColumnPath::from(name), true);
    }
    Ok(SerializedFileWriter::new(Vec::new(), Arc::new(schema(table)?), Arc::new(properties.build()))?)
}

fn schema(table: &Table) -> Result<Type> {
    let field = |(name, column): (&str, &Column)| {
        let (physical, logical) = match column {
            Column::Bool(_) => (Physical::BOOLEAN, None),
            Column::Int(_) => (Physical::INT64, None),
            Column::Float(_) => (Physical::DOUBLE, None),
            Column::Text(_) => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
        };
        let field = Type::primitive_type_builder(name, physical).with_repetition(Repetition::OPTIONAL);
        field.with_logical_type(logical).build().map(Arc::new)
    };
    Ok(Type::group_type_builder("schema").with_fields(table.columns().map(field).collect::<Result<_, _>>()?).build()?)
}

/// The bytes of some rows of a column, and their description for the file's footer.
fn encode(
    column: &Column,
    rows: Range<usize>,
    field: &ColumnDescPtr,
    properties: &WriterPropertiesPtr,
) -> Result<(Bytes, ColumnCloseResult)> {
    let mut out = TrackedWrite::new(Vec::new());
    let writer = get_column_writer(field.clone(), properties.clone(), Box::new(SerializedPageWriter::new(&mut out)));
    let description = match column {
        Column::Bool(values) => write_values::<BoolType, _>(&values[rows], |&value| value, |_, _| false, writer),
        Column::Int(values) => write_values::<Int64Type, _>(&values[rows], |&value| value, |_, _| false, writer),
        Column::Float(values) => {
            let present = |&value: &f64| (!is_null(value)).then_some(value);
            write_values::<DoubleType, _>(&values[rows], present, |_, _| false, writer)
        }
        Column::Text(texts) => {
            let labels: Vec<ByteArray> = texts.labels.iter().map(|label| label.as_str().into()).collect();
            let label = |&code: &u32| labels.get(code as usize).cloned();
            // A neuron's name fills many batches in a row, and making its values anew would take most of the time.
            write_values::<ByteArrayType, _>(&texts.codes[rows], label, |last, next| last == next, writer)
        }
    }?;
    Ok((out.into_inner()?.into(), description))
}

/// Writes cells in batches, and converts a batch unless it `is_repeated` from the one before.
///
/// Parquet stores the values that are not null, and a definition level for each row: 1 if it has a value, or else 0.
fn write_values<T: DataType, C>(
    cells: &[C],
    convert: impl Fn(&C) -> Option<T::T>,
    is_repeated: impl Fn(&[C], &[C]) -> bool,
    writer: ColumnWriter,
) -> Result<ColumnCloseResult> {
    let mut writer = get_typed_column_writer::<T>(writer);
    let (mut present, mut levels, mut last) = (Vec::new(), Vec::new(), &cells[..0]);
    for batch in cells.chunks(ROWS_PER_BATCH) {
        if !is_repeated(std::mem::replace(&mut last, batch), batch) {
            present.clear();
            levels.clear();
            present.extend(batch.iter().map(&convert).inspect(|value| levels.push(value.is_some().into())).flatten());
        }
        writer.write_batch(&present, Some(&levels), None)?;
    }
    Ok(writer.close()?)
}
