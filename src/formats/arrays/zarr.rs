//! Zarr folders of version 2 and 3, as Minian and xarray write them: JSON that describes an array, and a file for each
//! chunk. The crate for Zarr is larger than all our readers together.

use std::fs;
use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result, bail, ensure};
use flate2::read::{MultiGzDecoder, ZlibDecoder};
use serde_json::Value;

use super::array::{Array, Attributes, product};
use super::node::{Group, MAX_DEPTH, Node};
use super::{dtype, hdf5};
use crate::formats::log::{Log, MemoryClaims};
use crate::table::array::{Element, NumberType};
use crate::text;

/// A chunk may be larger than its array. One that also exceeds this size is taken for damage.
const MAX_SPARE_CHUNK_BYTES: usize = 1 << 28;

/// Whether a folder is an array or a group, or holds some, as Minian's folder holds `C.zarr` and `A.zarr`.
pub fn is_zarr(folder: &Path) -> bool {
    let is_marked = |folder: &Path| [".zarray", ".zgroup", "zarr.json"].iter().any(|name| folder.join(name).is_file());
    is_marked(folder) || children(folder).iter().any(|(_, child)| is_marked(child))
}

pub fn read(folder: &Path, log: &dyn Log) -> Result<Node> {
    node(folder, 0, &MemoryClaims::new(log))
}

fn children(folder: &Path) -> Vec<(String, PathBuf)> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten().filter(|entry| entry.path().is_dir());
    let mut children: Vec<_> =
        entries.map(|entry| (entry.file_name().to_string_lossy().into_owned(), entry.path())).collect();
    children.sort();
    children
}

fn json(folder: &Path, name: &str) -> Result<Value> {
    match fs::read_to_string(folder.join(name)) {
        // Python writes a bare NaN, which is not JSON.
        Ok(text) => {
            serde_json::from_str(&text.replace(": NaN", ": null")).with_context(|| format!("`{name}` is damaged"))
        }
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(Value::Null),
        Err(error) => Err(error.into()),
    }
}

fn node(folder: &Path, depth: usize, claims: &MemoryClaims) -> Result<Node> {
    ensure!(depth <= MAX_DEPTH, "it is nested too deeply");
    let (old, new) = (json(folder, ".zarray")?, json(folder, "zarr.json")?);
    let attributes = attributes(&if new.is_null() { json(folder, ".zattrs")? } else { new["attributes"].clone() });
    let chunks = match (old.is_null(), new["node_type"] == "array") {
        (false, _) => Chunks::of_version_2(folder, &old)?,
        (true, true) => Chunks::of_version_3(folder, &new)?,
        (true, false) => {
            let member = |(name, child): (String, PathBuf)| {
                (name, node(&child, depth + 1, claims).unwrap_or_else(Node::of_error))
            };
            let members = children(folder).into_iter().filter(|(_, child)| is_zarr(child)).map(member).collect();
            return Ok(Group { members, attributes, is_table: false }.into());
        }
    };
    let (shape, is_column_major) = (chunks.shape.clone(), chunks.is_column_major);
    let size = product(&shape).and_then(|count| count.checked_mul(chunks.fill.len())).context("its size is absurd")?;
    match dtype::element(&chunks.code) {
        Some(element) => {
            let array =
                Array::of_bytes(shape, is_column_major, element, size, move || Ok(chunks.assemble(size)?.into()))?;
            Ok(Array { attributes, ..array }.into())
        }
        None => {
            claims.add(size)?;
            dtype::array(&chunks.code, shape, is_column_major, chunks.assemble(size)?.into(), claims)
        }
    }
}

fn attributes(json: &Value) -> Attributes {
    let plain = |(name, value): (&String, &Value)| {
        Some((name.clone(), value.as_str().map(str::to_owned).or_else(|| value.as_f64().map(text::number))?))
    };
    json.as_object().into_iter().flatten().filter_map(plain).collect()
}

/// How an array is cut into files.
struct Chunks {
    folder: PathBuf,
    shape: Vec<usize>,
    chunk: Vec<usize>,
    is_column_major: bool,
    /// The type as NumPy writes it.
    code: String,
    /// The bytes of the fill value, which every element has in a chunk with no file.
    fill: Vec<u8>,
    /// The codecs, in the order in which they were applied.
    codecs: Vec<String>,
    /// The name of a chunk's file is this prefix and the chunk's indices, joined by `separator`.
    prefix: Option<&'static str>,
    separator: String,
}

impl Chunks {
    fn of_version_2(folder: &Path, about: &Value) -> Result<Self> {
        let code = about["dtype"].as_str().context("an array of records is not read")?.to_owned();
        let codecs = about["filters"].as_array().into_iter().flatten().chain([&about["compressor"]]);
        Ok(Self {
            folder: folder.to_owned(),
            shape: sides(&about["shape"])?,
            chunk: sides(&about["chunks"])?,
            is_column_major: about["order"] == "F",
            fill: fill(&code, &about["fill_value"])?,
            code,
            codecs: codecs.filter_map(|codec| codec["id"].as_str()).map(str::to_owned).collect(),
            prefix: None,
            separator: if about["dimension_separator"] == "/" { "/" } else { "." }.to_owned(),
        })
    }

    fn of_version_3(folder: &Path, about: &Value) -> Result<Self> {
        let codecs = || about["codecs"].as_array().into_iter().flatten();
        let order = if codecs().any(|codec| codec["configuration"]["endian"] == "big") { '>' } else { '<' };
        let name = about["data_type"].as_str().unwrap_or("text");
        let code = match name.split_at(name.find(char::is_numeric).unwrap_or(name.len())) {
            ("bool", "") => "|b1".to_owned(),
            (kind @ ("int" | "uint" | "float"), bits) => format!("{order}{}{}", &kind[..1], bits.parse::<usize>()? / 8),
            _ => bail!("an array of the type `{name}` is not read"),
        };
        let keys = &about["chunk_key_encoding"];
        let (prefix, usual) = if keys["name"] == "v2" { (None, ".") } else { (Some("c"), "/") };
        let separator = keys["configuration"]["separator"].as_str().filter(|sign| ["/", "."].contains(sign));
        Ok(Self {
            folder: folder.to_owned(),
            shape: sides(&about["shape"])?,
            chunk: sides(&about["chunk_grid"]["configuration"]["chunk_shape"])?,
            is_column_major: false,
            fill: fill(&code, &about["fill_value"])?,
            code,
            codecs: codecs()
                .filter_map(|codec| codec["name"].as_str())
                .filter(|&name| name != "bytes")
                .map(str::to_owned)
                .collect(),
            prefix,
            separator: separator.unwrap_or(usual).to_owned(),
        })
    }

    /// The `size` bytes of the whole array. The caller has claimed their memory.
    fn assemble(&self, size: usize) -> Result<Vec<u8>> {
        let width = self.fill.len();
        let chunk_bytes = product(&self.chunk).and_then(|count| count.checked_mul(width));
        let chunk_bytes = chunk_bytes
            .filter(|&bytes| {
                self.chunk.len() == self.shape.len() && (1..=size.max(MAX_SPARE_CHUNK_BYTES)).contains(&bytes)
            })
            .context("its chunks do not fit its shape")?;
        // Reversing the axes of a column-major array lets one loop copy both orders.
        let turned =
            |sides: &[usize]| if self.is_column_major { sides.iter().rev().copied().collect() } else { sides.to_vec() };
        let (shape, chunk): (Vec<usize>, Vec<usize>) = (turned(&self.shape), turned(&self.chunk));
        let grid: Vec<usize> = shape.iter().zip(&chunk).map(|(side, &part)| side.div_ceil(part)).collect();
        let mut bytes = self.fill.repeat(size / width);
        for number in 0..product(&grid).unwrap_or(0) {
            let place = coordinates(number, &grid);
            let Some(content) = self.content(&turned(&place), chunk_bytes)? else { continue };
            let run = chunk.last().copied().unwrap_or(1);
            for (line, values) in content.chunks(run * width).enumerate() {
                let within = coordinates(line * run, &chunk);
                let start: Vec<usize> = (0..shape.len()).map(|axis| place[axis] * chunk[axis] + within[axis]).collect();
                if start.iter().zip(&shape).all(|(start, side)| start < side) {
                    let first = start.iter().zip(&shape).fold(0, |first, (start, side)| first * side + start);
                    let length =
                        width * shape.last().zip(start.last()).map_or(1, |(side, start)| run.min(side - start));
                    bytes[first * width..][..length].copy_from_slice(&values[..length]);
                }
            }
        }
        Ok(bytes)
    }

    /// The `size` bytes of the chunk at a place in the grid, if it has a file.
    fn content(&self, place: &[usize], size: usize) -> Result<Option<Vec<u8>>> {
        let parts: Vec<String> =
            self.prefix.map(str::to_owned).into_iter().chain(place.iter().map(usize::to_string)).collect();
        let name = if parts.is_empty() { "0".to_owned() } else { parts.join(&self.separator) };
        let stored = match fs::read(self.folder.join(&name)) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            stored => stored?,
        };
        let content = self.codecs.iter().try_rfold(stored, |bytes, codec| decode(codec, bytes, size));
        let content = content.with_context(|| format!("the chunk `{name}`"))?;
        ensure!(content.len() == size, "the chunk `{name}` is cut short or damaged");
        Ok(Some(content))
    }
}

fn decode(codec: &str, packed: Vec<u8>, size: usize) -> Result<Vec<u8>> {
    let inflate = |decoder: &mut dyn Read| {
        let mut bytes = Vec::new();
        decoder.take(size as u64 + 1).read_to_end(&mut bytes).map(|_| bytes).context("it is damaged")
    };
    match codec {
        "zlib" => inflate(&mut ZlibDecoder::new(&packed[..])),
        "gzip" => inflate(&mut MultiGzDecoder::new(&packed[..])),
        "blosc" => hdf5::unpack_blosc(&packed, size),
        "zstd" => hdf5::unpack_zstd(&packed, size),
        _ => bail!("the codec `{codec}` is not read; save the array with Blosc, Zstandard or gzip, and with no shards"),
    }
}

/// Converts a flat index to an index along each axis, in row-major order.
fn coordinates(mut number: usize, shape: &[usize]) -> Vec<usize> {
    let mut place = vec![0; shape.len()];
    for (along, side) in place.iter_mut().zip(shape).rev() {
        (*along, number) = (number % side, number / side);
    }
    place
}

fn sides(json: &Value) -> Result<Vec<usize>> {
    serde_json::from_value(json.clone()).context("its shape is damaged")
}

/// The bytes of one element of the type `code` that has the fill value.
fn fill(code: &str, value: &Value) -> Result<Vec<u8>> {
    let number =
        value.as_f64().or_else(|| value.as_str()?.parse().ok()).unwrap_or(if value == true { 1.0 } else { 0.0 });
    let size: usize =
        code.get(2..).and_then(|size| size.parse().ok()).filter(|size| (1..1 << 16).contains(size)).unwrap_or(0);
    let mut bytes = match (code.get(1..2), size) {
        (Some("f"), 8) => number.to_le_bytes().into(),
        (Some("f"), 4) => (number as f32).to_le_bytes().into(),
        (Some("f"), 2) => nearest_half(number).into(),
        (Some("i" | "u" | "b"), 1..=8) => (number as i128).to_le_bytes()[..size].into(),
        (Some("S"), 1..) => vec![0; size],
        (Some("U"), 1..) => vec![0; 4 * size],
        _ => bail!("an array of the type `{code}` is not read"),
    };
    if code.starts_with('>') {
        bytes.reverse();
    }
    Ok(bytes)
}

/// The little-endian bytes of the half-precision float that is nearest to a number. There are few enough to try all.
fn nearest_half(number: f64) -> [u8; 2] {
    let all: Vec<[u8; 2]> = (0..=u16::MAX).map(u16::to_le_bytes).collect();
    let values = Element { kind: NumberType::Float16, is_big_endian: false }.decode(all.as_flattened());
    let error = |value: f64| {
        if value == number || value.is_nan() && number.is_nan() { 0.0 } else { (value - number).abs().min(f64::MAX) }
    };
    all.into_iter().zip(values).min_by(|a, b| error(a.1).total_cmp(&error(b.1))).map_or([0; 2], |(bytes, _)| bytes)
}
