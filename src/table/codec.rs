//! The form in which the cache keeps a table: little-endian columns, one after the other.
//!
//! Most results are a few rows, for which Parquet would cost far more than the job did. Large columns are written
//! almost as they are in memory, which is fast.

use std::io::{self, Read, Write};

use super::column::is_null;
use super::{Column, Table, Texts};

/// Names the format and its version.
const MAGIC: &[u8; 16] = b"spikerun-table-1";
/// How many values are converted at a time.
const BATCH: usize = 8192;

impl Table {
    pub fn encode(&self, out: &mut dyn Write) -> io::Result<()> {
        out.write_all(MAGIC)?;
        write_length(out, self.rows())?;
        write_length(out, self.columns.len())?;
        for (name, column) in self.columns() {
            write_text(out, name)?;
            match column {
                Column::Bool(values) => {
                    out.write_all(b"b")?;
                    write_values(out, values, |value| [value.map_or(2, u8::from)])?;
                }
                Column::Int(values) => {
                    out.write_all(b"i")?;
                    write_values(out, values, |value| [u8::from(value.is_some())])?;
                    write_values(out, values, |value| value.unwrap_or(0).to_le_bytes())?;
                }
                Column::Float(values) => {
                    out.write_all(b"f")?;
                    write_values(out, values, |value| (if is_null(value) { f64::NAN } else { value }).to_le_bytes())?;
                }
                Column::Text(texts) => {
                    out.write_all(b"t")?;
                    write_length(out, texts.labels.len())?;
                    texts.labels.iter().try_for_each(|label| write_text(out, label))?;
                    write_values(out, &texts.codes, u32::to_le_bytes)?;
                }
            }
        }
        Ok(())
    }

    /// Reads a table of `size` bytes. No length in it may exceed that, so damage cannot cause a huge allocation.
    pub fn decode(source: &mut dyn Read, size: u64) -> io::Result<Self> {
        let mut reader = Reader { source, size };
        if reader.array()? != *MAGIC {
            return Err(malformed());
        }
        let rows = reader.length()?;
        let mut table = Self::new();
        for _ in 0..reader.length()? {
            let name = reader.text()?;
            let column = match &reader.array()? {
                b"b" => Column::Bool(reader.values(rows, |[byte]| (byte < 2).then_some(byte == 1))?),
                b"i" => {
                    let present = reader.values(rows, |[byte]| byte == 1)?;
                    let values = reader.values(rows, i64::from_le_bytes)?;
                    Column::Int(
                        present.into_iter().zip(values).map(|(present, value)| present.then_some(value)).collect(),
                    )
                }
                b"f" => Column::Float(reader.values(rows, f64::from_le_bytes)?),
                b"t" => {
                    let labels = (0..reader.length()?).map(|_| reader.text()).collect::<io::Result<_>>()?;
                    Column::Text(Texts { labels, codes: reader.values(rows, u32::from_le_bytes)? })
                }
                _ => return Err(malformed()),
            };
            table = table.with(name, column);
        }
        Ok(table)
    }
}

fn malformed() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, "not a stored table")
}

fn write_length(out: &mut dyn Write, length: usize) -> io::Result<()> {
    out.write_all(&(length as u64).to_le_bytes())
}

fn write_text(out: &mut dyn Write, text: &str) -> io::Result<()> {
    write_length(out, text.len())?;
    out.write_all(text.as_bytes())
}

fn write_values<T: Copy, const N: usize>(
    out: &mut dyn Write,
    values: &[T],
    bytes: impl Fn(T) -> [u8; N],
) -> io::Result<()> {
    values
        .chunks(BATCH)
        .try_for_each(|batch| out.write_all(batch.iter().map(|&value| bytes(value)).collect::<Vec<_>>().as_flattened()))
}

struct Reader<'a> {
    source: &'a mut dyn Read,
    size: u64,
}

impl Reader<'_> {
    fn array<const N: usize>(&mut self) -> io::Result<[u8; N]> {
        let mut bytes = [0; N];
        self.source.read_exact(&mut bytes)?;
        Ok(bytes)
    }

    fn length(&mut self) -> io::Result<usize> {
        let length = u64::from_le_bytes(self.array()?);
        if length > self.size { Err(malformed()) } else { Ok(length as usize) }
    }

    fn text(&mut self) -> io::Result<String> {
        let mut bytes = vec![0; self.length()?];
        self.source.read_exact(&mut bytes)?;
        String::from_utf8(bytes).map_err(|_| malformed())
    }

    fn values<T, const N: usize>(&mut self, count: usize, value: impl Fn([u8; N]) -> T) -> io::Result<Vec<T>> {
        let mut values = Vec::with_capacity(count);
        let mut batch = vec![[0; N]; count.min(BATCH)];
        while values.len() < count {
            let batch = &mut batch[..(count - values.len()).min(BATCH)];
            self.source.read_exact(batch.as_flattened_mut())?;
            values.extend(batch.iter().map(|&bytes| value(bytes)));
        }
        Ok(values)
    }
}
