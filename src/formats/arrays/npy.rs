//! NumPy's `.npy` arrays.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context as _, Result, anyhow, bail, ensure};
use bytes::Bytes;
use npyz::{DType, Field, NpyHeader, Order};

use super::array::{Array, FileLocation, product};
use super::dtype::{array, element};
use super::node::Node;
use super::pickle;
use crate::formats::log::{Log, MemoryClaims};
use crate::table::array::Place;

pub const MAGIC: &[u8] = b"\x93NUMPY";

/// NumPy's own limit, which also keeps a damaged length from being allocated.
const MAX_HEADER_BYTES: usize = 10_000;

/// The time that the header parser takes doubles with each level of nested brackets.
const MAX_OPEN_BRACKETS: i32 = 6;

pub fn read(bytes: Bytes, log: &dyn Log) -> Result<Node> {
    let size = bytes.len();
    of_stream(move |count| Ok(bytes.slice(..count.min(size))), size, None, &MemoryClaims::new(log))
}

/// The array in a file. Plain numbers stay there until they are asked for.
pub fn open(path: &Path, log: &dyn Log) -> Result<Node> {
    let own = path.to_owned();
    let fetch = move |count: usize| {
        let mut bytes = Vec::new();
        File::open(&own)?.take(count as u64).read_to_end(&mut bytes)?;
        Ok(bytes.into())
    };
    of_stream(fetch, path.metadata()?.len() as usize, Some(path), &MemoryClaims::new(log))
}

/// The array in the file `name` of a folder, with that name before any error.
pub fn read_member(folder: &Path, name: &str, log: &dyn Log) -> Result<Node> {
    open(&folder.join(name), log).with_context(|| format!("`{name}`"))
}

/// Reads a `.npy` stream of `size` bytes. `fetch(n)` gives its first n bytes. If the stream is a whole `file`, the
/// array records where its numbers are, so that they can be read in blocks.
pub fn of_stream(
    fetch: impl Fn(usize) -> Result<Bytes> + 'static,
    size: usize,
    file: Option<&Path>,
    claims: &MemoryClaims,
) -> Result<Node> {
    let (header, start) = header(&fetch(12 + MAX_HEADER_BYTES)?)?;
    let shape: Vec<usize> = header.shape().iter().map(|&side| side as usize).collect();
    let is_column_major = header.order() == Order::Fortran;
    let content = move || {
        // Asking for one byte too many makes a zip archive verify its checksum.
        let bytes = fetch(size.saturating_add(1))?;
        ensure!(bytes.len() == size && start <= size, "the array is cut short or damaged");
        Ok(bytes.slice(start..))
    };
    let whole = || claims.add(size).and_then(|()| content());
    match header.dtype() {
        _ if header.uses_pickled_array() => {
            pickle::read(&whole()?, claims.log).context("the array holds pickled Python objects")
        }
        DType::Plain(code) => match element(&code.to_string()) {
            Some(element) => {
                let location = file.map(|file| FileLocation {
                    file: file.to_owned(),
                    place: Place::Offset(start as u64),
                    element,
                });
                Ok(Array {
                    location,
                    ..Array::of_bytes(shape, is_column_major, element, size.saturating_sub(start), content)?
                }
                .into())
            }
            None => array(&code.to_string(), shape, is_column_major, whole()?, claims),
        },
        DType::Record(fields) => records(&fields, &shape, &whole()?, claims),
        DType::Array(..) => bail!("an array whose elements are arrays is not read"),
    }
}

/// The header that starts `bytes`, and its length.
fn header(bytes: &[u8]) -> Result<(NpyHeader, usize)> {
    let (start, length) = match bytes.get(6..12) {
        Some(&[1, _, a, b, ..]) => (10, usize::from(u16::from_le_bytes([a, b]))),
        Some(&[_, _, a, b, c, d]) => (12, u32::from_le_bytes([a, b, c, d]) as usize),
        _ => bail!("not a readable NumPy array: it is cut short"),
    };
    let whole =
        bytes.get(..start + length).context("not a readable NumPy array: its header is too long, or is cut short")?;
    let mut depths = whole[start..].iter().scan(0, |depth, byte| {
        *depth = (*depth + i32::from(b"([{".contains(byte)) - i32::from(b")]}".contains(byte))).max(0);
        Some(*depth)
    });
    ensure!(
        depths.all(|depth| depth <= MAX_OPEN_BRACKETS),
        "not a readable NumPy array: its header is nested too deeply"
    );
    // Only the first line of the parser's error is kept, since the others reprint the header.
    let header = NpyHeader::from_reader(whole).map_err(|error| {
        anyhow!("not a readable NumPy array: {}", error.to_string().lines().next().unwrap_or_default())
    })?;
    Ok((header, whole.len()))
}

/// A structured array, as a table with a column for each field.
fn records(fields: &[Field], shape: &[usize], bytes: &[u8], claims: &MemoryClaims) -> Result<Node> {
    let widths: Vec<usize> = fields.iter().map(|field| field.dtype.num_bytes().unwrap_or(usize::MAX)).collect();
    let size = widths.iter().copied().fold(0, usize::saturating_add);
    if size == 0 || size == usize::MAX || product(shape).and_then(|count| count.checked_mul(size)) != Some(bytes.len())
    {
        bail!("the records do not fill the array: the file is cut short or damaged");
    }
    claims.add(bytes.len())?;
    let (mut members, mut start, rows) = (Vec::new(), 0, bytes.len() / size);
    for (field, width) in fields.iter().zip(widths) {
        let own = bytes.chunks(size).flat_map(|record| &record[start..start + width]).copied().collect();
        let column = match &field.dtype {
            DType::Plain(code) => array(&code.to_string(), vec![rows], false, own, claims)?,
            DType::Array(count, inner) if let DType::Plain(code) = &**inner => {
                array(&code.to_string(), vec![rows, *count as usize], false, own, claims)?
            }
            _ => Node::Unreadable("a field that has fields of its own, which is not read".to_owned()),
        };
        // Padding is a field with no name.
        members.extend((!field.name.is_empty()).then(|| (field.name.clone(), column)));
        start += width;
    }
    Ok(Node::table(members))
}
