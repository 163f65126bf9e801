//! Writing a table as Parquet.

use std::io::Write;
use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use parquet::basic::{Compression, LogicalType, Repetition, Type as Physical};
use parquet::data_type::{BoolType, ByteArray, ByteArrayType, DataType, DoubleType, Int64Type};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::types::{ColumnPath, Type};

use crate::table::column::is_null;
use crate::table::{Column, Table};

/// The version of the layout of published tables, kept in each file's metadata as `spikerun.format`.
const FORMAT_VERSION: &str = "1";

/// The writer holds one row group in memory at a time.
const ROWS_PER_GROUP: usize = 1 << 20;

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
        for start in (0..block.rows()).step_by(ROWS_PER_GROUP) {
            let rows = start..block.rows().min(start + ROWS_PER_GROUP);
            let mut group = file.next_row_group()?;
            for (_, column) in block.columns() {
                let mut chunk = group.next_column()?.expect("the schema has a field for each column");
                write_rows(column, rows.clone(), &mut chunk)?;
                chunk.close()?;
            }
            group.close()?;
            // The writer counts offsets itself, so the bytes that it has finished can be passed on.
            file.flush()?;
            self.out.write_all(&std::mem::take(file.inner_mut()))?;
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

fn write_rows(column: &Column, rows: Range<usize>, chunk: &mut SerializedColumnWriter) -> Result<()> {
    match column {
        Column::Bool(values) => write_values::<BoolType>(values[rows].iter().copied(), chunk),
        Column::Int(values) => write_values::<Int64Type>(values[rows].iter().copied(), chunk),
        Column::Float(values) => {
            write_values::<DoubleType>(values[rows].iter().map(|&value| (!is_null(value)).then_some(value)), chunk)
        }
        Column::Text(texts) => {
            let labels: Vec<ByteArray> = texts.labels.iter().map(|label| label.as_str().into()).collect();
            let values = texts.codes[rows].iter().map(|&code| labels.get(code as usize).cloned());
            write_values::<ByteArrayType>(values, chunk)
        }
    }
}

/// Parquet stores the values that are not null, and a definition level for each row: 1 if it has a value, or else 0.
fn write_values<T: DataType>(
    values: impl Iterator<Item = Option<T::T>>,
    chunk: &mut SerializedColumnWriter,
) -> Result<()> {
    let mut levels = Vec::new();
    let present: Vec<T::T> = values.inspect(|value| levels.push(i16::from(value.is_some()))).flatten().collect();
    chunk.typed::<T>().write_batch(&present, Some(&levels), None)?;
    Ok(())
}
