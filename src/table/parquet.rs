//! Parquet, through polars. No other module uses polars.
//!
//! Call these from plain threads only: polars has a pool of its own, and can deadlock inside a rayon worker.

use std::io::{Cursor, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};

use anyhow::{Result, anyhow, bail};
use polars::prelude::{
    DataFrame, DataType, Float64Chunked, IntoColumn, KeyValueMetadata, NamedFrom, NewChunkedArray, ParallelStrategy,
    ParquetCompression, ParquetReader, ParquetWriter, SerReader, Series, StringChunked,
};

use super::column::is_null;
use super::{Column, LITERAL_NAN, Table};

/// The version of the layout of published tables, kept in each file's metadata as `spikerun.format`.
const FORMAT_VERSION: &str = "1";

/// Writes `table`. The bytes depend on nothing but its content.
pub fn write(table: &Table, out: &mut dyn Write) -> Result<()> {
    let columns = table.columns().map(|(name, column)| match column {
        Column::Bool(values) => Series::new(name.into(), values).into_column(),
        Column::Int(values) => Series::new(name.into(), values).into_column(),
        Column::Float(values) if !values.iter().any(|&value| is_null(value)) => {
            Float64Chunked::from_vec(name.into(), values.clone()).into_column()
        }
        Column::Float(values) => {
            let values = values.iter().map(|&value| (!is_null(value)).then_some(value));
            Float64Chunked::from_iter_options(name.into(), values).into_column()
        }
        Column::Text(texts) => StringChunked::from_iter_options(name.into(), texts.iter()).into_column(),
    });
    let mut frame = DataFrame::new(table.rows(), columns.collect())?;
    frame.rechunk_mut();
    let version = KeyValueMetadata::from_static(vec![("spikerun.format".to_owned(), FORMAT_VERSION.to_owned())]);
    ParquetWriter::new(out)
        .with_compression(ParquetCompression::Snappy)
        .with_key_value_metadata(Some(version))
        .set_parallel(false)
        .finish(&mut frame)?;
    Ok(())
}

/// Reads a Parquet file of numbers, text, booleans and dates. Dates become text.
pub fn read(bytes: &[u8]) -> Result<Table> {
    let reader = ParquetReader::new(Cursor::new(bytes)).read_parallel(ParallelStrategy::None);
    // polars panics on some types that it was built without, and on some damage.
    let frame = catch_unwind(AssertUnwindSafe(|| reader.finish()))
        .map_err(|_| anyhow!("the Parquet file is damaged, or has a column that is not numbers, text or booleans"))?
        .map_err(|error| anyhow!("not a readable Parquet file: {error}"))?;
    let mut table = Table::new();
    for column in frame.columns() {
        let converted = match column.dtype() {
            DataType::Boolean => Column::Bool(column.bool()?.iter().collect()),
            kind if kind.is_integer() || kind.is_null() => {
                Column::Int(column.strict_cast(&DataType::Int64)?.i64()?.iter().collect())
            }
            kind if kind.is_float() => {
                let floats = column.cast(&DataType::Float64)?;
                Column::floats(
                    floats.f64()?.iter().map(|value| value.map(|x| if x.is_nan() { LITERAL_NAN } else { x })),
                )
            }
            kind if kind.is_string() || kind.is_categorical() || kind.is_enum() || kind.is_temporal() => {
                Column::Text(column.cast(&DataType::String)?.str()?.iter().collect())
            }
            kind => bail!("column `{}` holds {kind}; only numbers, text, booleans and dates are read", column.name()),
        };
        table = table.with(column.name().as_str(), converted);
    }
    Ok(table)
}
