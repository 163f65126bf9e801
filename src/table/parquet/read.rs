//! Reading a Parquet file as a table.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};

use anyhow::{Context as _, Result, anyhow, ensure};
use bytes::Bytes;
use chrono::{DateTime, TimeDelta};
use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type as Physical};
use parquet::column::reader::get_typed_column_reader;
use parquet::data_type::{
    BoolType, ByteArrayType, DataType, DoubleType, FixedLenByteArrayType, FloatType, Int32Type, Int64Type, Int96Type,
};
use parquet::file::reader::{FileReader, SerializedFileReader};

use super::{metadata, nested};
use crate::table::array::{Element, NumberType};
use crate::table::{Column, LITERAL_NAN, Labels, Table, Texts};

/// The rows that are decoded at a time.
const BATCH: usize = 1 << 16;

/// What becomes of a column of lists, maps or records.
#[derive(Clone, Copy, PartialEq)]
pub enum Nested {
    LeftOut,
    AsText,
}

/// The table in a Parquet file, with the names of the columns that were converted or have a special meaning.
#[derive(Default)]
pub struct Contents {
    pub table: Table,
    /// The columns of lists, maps or records.
    pub nested: Vec<String>,
    /// The columns that were the index of a pandas table.
    pub index: Vec<String>,
    /// The columns of durations, which are now seconds.
    pub durations: Vec<String>,
    /// The columns of pandas' periods, which are now the number of periods since 1970.
    pub periods: Vec<String>,
}

/// Reads a Parquet file. Decimals become floats, durations become seconds, and dates, times and bytes become text.
pub fn read_contents(bytes: &[u8], nested: Nested) -> Result<Contents> {
    // The decoder panics on some damage.
    catch_unwind(AssertUnwindSafe(|| read_columns(bytes, nested)))
        .map_err(|_| anyhow!("the Parquet file is damaged"))?
}

fn read_columns(bytes: &[u8], nested: Nested) -> Result<Contents> {
    let file = SerializedFileReader::new(Bytes::copy_from_slice(bytes))
        .map_err(|error| anyhow!("not a readable Parquet file: {error}"))?;
    let about = file.metadata().file_metadata();
    let (schema, durations) = (about.schema_descr(), metadata::durations(about));
    // Only the innermost fields hold values, and a nested column has several.
    let leaves: HashMap<usize, usize> =
        (0..schema.num_columns()).map(|leaf| (schema.get_column_root_idx(leaf), leaf)).collect();
    let mut contents =
        Contents { index: metadata::index_columns(about), periods: metadata::periods(about), ..Contents::default() };
    for (place, field) in about.schema().get_fields().iter().enumerate() {
        let name = field.name();
        let leaf = leaves.get(&place).filter(|&&leaf| field.is_primitive() && schema.column(leaf).max_rep_level() == 0);
        let column = match (leaf.map(|&index| Source { file: &file, index }), durations.get(name)) {
            (Some(source), Some(&per_second)) => {
                contents.durations.push(name.to_owned());
                source.seconds(per_second)
            }
            (Some(source), None) => source.column(),
            (None, _) => {
                contents.nested.push(name.to_owned());
                if nested == Nested::LeftOut {
                    continue;
                }
                nested::column(&file, field)
            }
        };
        let (column, table) = (column.with_context(|| format!("column `{name}`"))?, contents.table);
        ensure!(table.get(name).is_none(), "two columns are called `{name}`");
        let is_first = table.names().next().is_none();
        ensure!(is_first || column.len() == table.rows(), "the Parquet file is damaged: `{name}` lacks rows");
        contents.table = table.with(name, column);
    }
    Ok(contents)
}

/// One column of a file.
struct Source<'a> {
    file: &'a SerializedFileReader<Bytes>,
    index: usize,
}

impl Source<'_> {
    fn column(&self) -> Result<Column> {
        let field = self.file.metadata().file_metadata().schema_descr().column(self.index);
        let (logical, converted) = (field.logical_type_ref(), field.converted_type());
        if converted == ConvertedType::DECIMAL {
            return self.decimals(field.physical_type(), field.type_scale());
        }
        if let Some(time) = Time::of(logical, converted) {
            let counts = self.integers(field.physical_type())?;
            let texts = counts.into_iter().map(|count| count.map(|count| time.text(count)).transpose());
            return Ok(Column::Text(texts.collect::<Result<_>>()?));
        }
        Ok(match field.physical_type() {
            Physical::BOOLEAN => Column::Bool(self.values::<BoolType, _>(|&value| Ok(value))?),
            Physical::INT32 if converted == ConvertedType::UINT_32 => {
                Column::Int(self.values::<Int32Type, _>(|&value| Ok(value.cast_unsigned().into()))?)
            }
            physical @ (Physical::INT32 | Physical::INT64) => match self.integers(physical)? {
                // Numbers from 2^63 up are ids or hashes, and text keeps all their digits.
                values if converted == ConvertedType::UINT_64 && values.iter().flatten().any(|&value| value < 0) => {
                    Column::Text(values.into_iter().map(|value| Some(value?.cast_unsigned().to_string())).collect())
                }
                values => Column::Int(values),
            },
            Physical::INT96 => {
                let time = Time::Instant { digits: 9, is_utc: false };
                Column::Text(self.values::<Int96Type, _>(|value| time.text(value.to_nanos()))?.into_iter().collect())
            }
            Physical::FLOAT => self.floats::<FloatType>(|&value| f64::from(value))?,
            Physical::DOUBLE => self.floats::<DoubleType>(|&value| value)?,
            Physical::FIXED_LEN_BYTE_ARRAY if logical == Some(&LogicalType::Float16) => {
                let half = Element { kind: NumberType::Float16, is_big_endian: false };
                self.floats::<FixedLenByteArrayType>(|value| half.decode(value.data())[0])?
            }
            Physical::FIXED_LEN_BYTE_ARRAY if converted == ConvertedType::INTERVAL => {
                let counts = Element { kind: NumberType::Uint32, is_big_endian: false };
                Column::floats(self.values::<FixedLenByteArrayType, _>(|value| {
                    match counts.decode(value.data())[..] {
                        [0.0, days, milliseconds] => Ok(days * 86_400.0 + milliseconds / 1e3),
                        _ => Err(anyhow!("an interval of months has no length in seconds")),
                    }
                })?)
            }
            Physical::BYTE_ARRAY => self.texts::<ByteArrayType>(|value| value.data())?,
            Physical::FIXED_LEN_BYTE_ARRAY => self.texts::<FixedLenByteArrayType>(|value| value.data())?,
        })
    }

    fn integers(&self, physical: Physical) -> Result<Vec<Option<i64>>> {
        match physical {
            Physical::INT32 => self.values::<Int32Type, _>(|&value| Ok(value.into())),
            _ => self.values::<Int64Type, _>(|&value| Ok(value)),
        }
    }

    fn seconds(&self, per_second: f64) -> Result<Column> {
        self.floats::<Int64Type>(|&count| count as f64 / per_second)
    }

    /// A column of text. If any of its values is not UTF-8, all are written in hexadecimal.
    fn texts<T: DataType>(&self, bytes: impl Fn(&T::T) -> &[u8]) -> Result<Column> {
        let mut labels = Labels::default();
        let Ok(codes) = self.values::<T, _>(|value| Ok(labels.code(str::from_utf8(bytes(value))?))) else {
            let digits = |value: &T::T| Ok(bytes(value).iter().map(|byte| format!("{byte:02x}")).collect::<String>());
            return Ok(Column::Text(self.values::<T, _>(digits)?.into_iter().collect()));
        };
        let codes = codes.into_iter().map(|code| code.unwrap_or(Texts::NULL)).collect();
        Ok(Column::Text(Texts { labels: labels.finish(), codes }))
    }

    fn floats<T: DataType>(&self, widen: impl Fn(&T::T) -> f64) -> Result<Column> {
        let literal = |value: f64| if value.is_nan() { LITERAL_NAN } else { value };
        Ok(Column::floats(self.values::<T, _>(|value| Ok(literal(widen(value))))?))
    }

    /// A decimal is a whole number, stored in one of four ways, that is divided by a power of ten.
    fn decimals(&self, physical: Physical, scale: i32) -> Result<Column> {
        let big_endian = |bytes: &[u8]| {
            let sign = if bytes.first().is_some_and(|&byte| byte >= 0x80) { -1.0 } else { 0.0 };
            bytes.iter().fold(sign, |value, &byte| value * 256.0 + f64::from(byte))
        };
        let divisor = 10f64.powi(scale);
        match physical {
            Physical::INT32 => self.floats::<Int32Type>(|&value| f64::from(value) / divisor),
            Physical::INT64 => self.floats::<Int64Type>(|&value| value as f64 / divisor),
            Physical::BYTE_ARRAY => self.floats::<ByteArrayType>(|value| big_endian(value.data()) / divisor),
            _ => self.floats::<FixedLenByteArrayType>(|value| big_endian(value.data()) / divisor),
        }
    }

    /// The converted value of each row, through all the row groups.
    fn values<T: DataType, V>(&self, mut convert: impl FnMut(&T::T) -> Result<V>) -> Result<Vec<Option<V>>> {
        let (mut rows, mut levels, mut present) = (Vec::new(), Vec::new(), Vec::new());
        for group in 0..self.file.num_row_groups() {
            let group = self.file.get_row_group(group)?;
            let mut reader = get_typed_column_reader::<T>(group.get_column_reader(self.index)?);
            loop {
                levels.clear();
                present.clear();
                let (count, ..) = reader.read_records(BATCH, Some(&mut levels), None, &mut present)?;
                if count == 0 {
                    break;
                }
                // A column that cannot hold null has no definition levels.
                levels.resize(count, 1);
                let mut values = present.iter();
                for &level in &levels {
                    rows.push(if level == 0 { None } else { values.next().map(&mut convert).transpose()? });
                }
            }
        }
        Ok(rows)
    }
}

/// What a column of whole numbers counts, if it holds dates or times. `digits` are the decimals of a second.
#[derive(Clone, Copy)]
enum Time {
    Date,
    OfDay { digits: u32 },
    Instant { digits: u32, is_utc: bool },
}

impl Time {
    fn of(logical: Option<&LogicalType>, converted: ConvertedType) -> Option<Self> {
        let digits = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 3,
            TimeUnit::MICROS => 6,
            TimeUnit::NANOS => 9,
        };
        Some(match (logical, converted) {
            (Some(LogicalType::Timestamp(time)), _) => {
                Self::Instant { digits: digits(&time.unit), is_utc: time.is_adjusted_to_u_t_c }
            }
            (Some(LogicalType::Time(time)), _) => Self::OfDay { digits: digits(&time.unit) },
            (_, ConvertedType::DATE) => Self::Date,
            (_, ConvertedType::TIMESTAMP_MILLIS) => Self::Instant { digits: 3, is_utc: false },
            (_, ConvertedType::TIMESTAMP_MICROS) => Self::Instant { digits: 6, is_utc: false },
            (_, ConvertedType::TIME_MILLIS) => Self::OfDay { digits: 3 },
            (_, ConvertedType::TIME_MICROS) => Self::OfDay { digits: 6 },
            _ => return None,
        })
    }

    fn text(self, count: i64) -> Result<String> {
        let fraction = |digits: u32| {
            let per_second = 10i64.pow(digits);
            TimeDelta::new(count.div_euclid(per_second), count.rem_euclid(per_second) as u32 * 10u32.pow(9 - digits))
        };
        let (elapsed, format) = match self {
            Self::Date => (TimeDelta::try_days(count), "%Y-%m-%d".to_owned()),
            Self::OfDay { digits } => (fraction(digits), "%H:%M:%S%.f".to_owned()),
            Self::Instant { digits, is_utc } => {
                (fraction(digits), format!("%Y-%m-%d %H:%M:%S%.{digits}f{}", if is_utc { "%:z" } else { "" }))
            }
        };
        let instant = elapsed.and_then(|elapsed| DateTime::UNIX_EPOCH.checked_add_signed(elapsed));
        Ok(instant.ok_or_else(|| anyhow!("{count} is out of range for a date"))?.format(&format).to_string())
    }
}
