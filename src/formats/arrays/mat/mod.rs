//! MATLAB's MAT-file level 5, which `save` writes with -v6 and -v7. A -v7.3 file is HDF5.

pub mod objects;
mod stream;

use std::cell::Cell;
use std::ops::Range;
use std::rc::Rc;

use anyhow::{Context as _, Result, bail, ensure};
use bytes::Bytes;

use super::array::{self, Array};
use super::node::{MAX_DEPTH, Node};
use crate::formats::log::{Log, MemoryClaims};
use crate::table::array::{Element, NumberType};
use stream::{CUT_SHORT, Stream};

const HEADER_BYTES: usize = 128;

/// A larger array is not inflated until it is asked for.
const MAX_EAGER_BYTES: usize = 1 << 18;

// The types of data element.
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const UTF8: u32 = 16;

// The classes of array.
const CELL: u32 = 1;
const STRUCT: u32 = 2;
const CHAR: u32 = 4;
const SPARSE: u32 = 5;
const DOUBLE: u32 = 6;
const UINT64: u32 = 15;
const OPAQUE: u32 = 17;

const COMPLEX_FLAG: u32 = 0x800;
const LOGICAL_FLAG: u32 = 0x200;

pub fn is_mat(bytes: &[u8]) -> bool {
    matches!(bytes.get(124..HEADER_BYTES), Some(b"\0\x01IM" | b"\x01\0MI"))
}

/// The file's variables, as a group.
pub fn read(bytes: Bytes, log: &dyn Log) -> Result<Node> {
    if !is_mat(&bytes) {
        bail!("not a MATLAB file of version 5 or later");
    }
    let file =
        File { is_big_endian: bytes[126] == b'M', claims: MemoryClaims::new(log), has_objects: Cell::new(false) };
    let mut reader = file.reader(Stream::Plain(bytes), HEADER_BYTES);
    let (mut variables, mut workspace) = (Vec::new(), Node::group(Vec::new()));
    while !reader.rest.is_empty() {
        let place = reader.rest.start;
        match reader.variable().with_context(|| format!("the variable at byte {place}"))? {
            // The workspace of any objects comes last, with no name.
            (name, node) if name.is_empty() => workspace = node,
            named => variables.push(named),
        }
    }
    let root = Node::group(variables);
    if !file.has_objects.get() {
        return Ok(root);
    }
    Ok(objects::resolve(&root, file.object_cells(&workspace).as_ref().map_or(&[], Node::items), log))
}

/// The rows of a character array, from its UTF-16 units column by column.
pub fn characters(rows: usize, units: &[f64]) -> Node {
    let row = |row: usize| {
        let units: Vec<u16> = units.iter().skip(row).step_by(rows).map(|&unit| unit as u16).collect();
        String::from_utf16_lossy(&units).trim_end().to_owned()
    };
    Node::Texts((0..rows.min(units.len())).map(row).collect())
}

/// The state that all the [`Reader`]s of one file share.
struct File<'a> {
    is_big_endian: bool,
    claims: MemoryClaims<'a>,
    has_objects: Cell<bool>,
}

impl File<'_> {
    fn reader(&self, stream: Stream, start: usize) -> Reader<'_> {
        Reader { file: self, rest: start.min(stream.limit())..stream.limit(), stream: Rc::new(stream) }
    }

    /// The cells that hold the properties of objects. The workspace is the bytes of a small MAT-file of its own.
    fn object_cells(&self, workspace: &Node) -> Option<Node> {
        let bytes = workspace.bytes(self.claims.log).ok()?.into();
        self.reader(Stream::Plain(bytes), 8).array(0).ok()?.1.get("MCOS").cloned()
    }
}

/// A cursor over the data elements in one part of a file.
#[derive(Clone)]
struct Reader<'a> {
    file: &'a File<'a>,
    stream: Rc<Stream>,
    /// The part of the stream that is still to be read.
    rest: Range<usize>,
}

impl Reader<'_> {
    fn variable(&mut self) -> Result<(String, Node)> {
        let mut ahead = self.clone();
        let (COMPRESSED, packed) = ahead.element()? else { return self.array(0) };
        *self = ahead;
        let mut inner = self.file.reader(Stream::compressed(self.stream.read(packed)?), 0);
        let (name, node) = inner.array(0)?;
        // The checksum of a large array is verified only when its values are read.
        if node.sides().is_none() || inner.rest.start <= MAX_EAGER_BYTES {
            inner.stream.verify(inner.rest.start)?;
        }
        Ok((name, node))
    }

    fn skip(&mut self, count: usize) -> Result<Range<usize>> {
        ensure!(count <= self.rest.len(), CUT_SHORT);
        self.rest.start += count;
        Ok(self.rest.start - count..self.rest.start)
    }

    fn word(&mut self) -> Result<u32> {
        let range = self.skip(4)?;
        let raw = self.stream.read(range)?[..].try_into()?;
        Ok(if self.file.is_big_endian { u32::from_be_bytes(raw) } else { u32::from_le_bytes(raw) })
    }

    /// The type of the next data element, and where its content lies.
    fn element(&mut self) -> Result<(u32, Range<usize>)> {
        let tag = self.word()?;
        // In the small-element format, one word holds both size and type, and up to four bytes of data follow.
        if let size @ 1.. = (tag >> 16) as usize {
            let start = self.skip(4)?.start;
            ensure!(size <= 4, CUT_SHORT);
            return Ok((tag & 0xFFFF, start..start + size));
        }
        let size = self.word()? as usize;
        let content = self.skip(size)?;
        if tag != COMPRESSED && tag != MATRIX {
            self.skip((size.next_multiple_of(8) - size).min(self.rest.len()))?;
        }
        Ok((tag, content))
    }

    /// Reads a range of bytes, after claiming `growth` bytes of memory for each of them.
    fn fetch(&self, content: Range<usize>, growth: usize) -> Result<Bytes> {
        self.file.claims.add(content.len().saturating_mul(growth))?;
        self.stream.read(content)
    }

    fn text(&mut self) -> Result<String> {
        let (_, content) = self.element()?;
        Ok(String::from_utf8_lossy(&self.fetch(content, 4)?).into_owned())
    }

    fn number_type(&self, tag: u32) -> Result<Element> {
        let kind = match tag {
            1 => NumberType::Int8,
            2 => NumberType::Uint8,
            3 => NumberType::Int16,
            4 | 17 => NumberType::Uint16,
            5 => NumberType::Int32,
            6 | 18 => NumberType::Uint32,
            7 => NumberType::Float32,
            9 => NumberType::Float64,
            12 => NumberType::Int64,
            13 => NumberType::Uint64,
            _ => bail!("numbers are stored in the unknown type {tag}: the file is damaged"),
        };
        Ok(Element { kind, is_big_endian: self.file.is_big_endian })
    }

    fn numbers(&mut self) -> Result<Vec<f64>> {
        let (tag, content) = self.element()?;
        let element = self.number_type(tag)?;
        Ok(element.decode(&self.fetch(content, 1 + 24 / element.kind.size())?))
    }

    /// The name and content of the next array.
    fn array(&mut self, depth: usize) -> Result<(String, Node)> {
        let (tag, content) = self.element()?;
        if tag != MATRIX || depth > MAX_DEPTH {
            bail!("an array is missing, or is nested too deeply: the file is damaged");
        }
        self.file.claims.add(MemoryClaims::NODE_BYTES)?;
        if content.is_empty() {
            return Ok((String::new(), Node::vector(Vec::new())));
        }
        let mut inner = Self { rest: content, ..self.clone() };
        let flags = Self { rest: inner.element()?.1, ..self.clone() }.word()?;
        let shape = if flags & 0xFF == OPAQUE {
            Vec::new()
        } else {
            inner.numbers()?.iter().map(|&side| side as usize).collect()
        };
        let name = inner.text()?;
        let node = inner.content(flags, shape, depth);
        let node = if name.is_empty() { node? } else { node.with_context(|| format!("`{name}`"))? };
        Ok((name, node))
    }

    fn content(mut self, flags: u32, shape: Vec<usize>, depth: usize) -> Result<Node> {
        let count = array::product(&shape).context("its size is absurd: the file is damaged")?;
        let rows = shape.first().copied().unwrap_or(1);
        match flags & 0xFF {
            _ if flags & COMPLEX_FLAG != 0 => Ok(Node::Unreadable("complex numbers, which are not read".to_owned())),
            CELL => {
                Ok(Node::cells(shape, true, (0..count).map(|_| Ok(self.array(depth + 1)?.1)).collect::<Result<_>>()?))
            }
            STRUCT => self.structs(shape, count, depth),
            CHAR if count == 0 => Ok(Node::Texts([].into())),
            CHAR => {
                self.file.claims.add(rows.min(self.rest.len()).saturating_mul(64))?;
                let units = match self.element()? {
                    (UTF8, text) => {
                        String::from_utf8_lossy(&self.fetch(text, 24)?).encode_utf16().map(f64::from).collect()
                    }
                    (tag, units) => self.number_type(tag)?.decode(&self.fetch(units, 16)?),
                };
                Ok(characters(rows, &units))
            }
            SPARSE => {
                let (indices, starts) = (self.numbers()?, self.numbers()?);
                // MATLAB writes the values of a logical matrix as bytes, under the tag of doubles.
                let values = if flags & LOGICAL_FLAG != 0 { vec![1.0; indices.len()] } else { self.numbers()? };
                Node::sparse(
                    rows,
                    starts.len().saturating_sub(1),
                    array::compressed_entries(&starts, &indices, &values)?,
                )
            }
            DOUBLE..=UINT64 => self.dense(shape, depth),
            OPAQUE => Ok(self.object(depth).unwrap_or_else(|_| Node::Unreadable(objects::UNREAD.to_owned()))),
            _ => Ok(Node::Unreadable(objects::UNREAD.to_owned())),
        }
    }

    fn dense(mut self, shape: Vec<usize>, depth: usize) -> Result<Node> {
        let (tag, content) = self.element()?;
        let element = self.number_type(tag)?;
        if self.rest.end <= MAX_EAGER_BYTES || (depth > 0 && content.len() <= MAX_EAGER_BYTES) {
            return Node::binary(shape, true, element, self.fetch(content, 2)?);
        }
        let (stream, size, end) = (self.stream, content.len(), self.rest.end);
        let fetch = move || {
            let bytes = stream.read(content.clone())?;
            if depth == 0 { stream.verify(end).map(|()| bytes) } else { Ok(bytes) }
        };
        Array::of_bytes(shape, true, element, size, fetch).map(Node::from)
    }

    fn structs(mut self, shape: Vec<usize>, count: usize, depth: usize) -> Result<Node> {
        let width = self.numbers()?.first().map_or(1, |&width| (width as usize).clamp(1, 4096));
        let field = |padded: &[u8]| {
            String::from_utf8_lossy(padded.split(|&byte| byte == 0).next().unwrap_or_default()).into_owned()
        };
        let (_, names) = self.element()?;
        let fields: Vec<String> = self.fetch(names, 4 + 64 / width)?.chunks(width).map(field).collect();
        if fields.is_empty() {
            return Ok(Node::group(Vec::new()));
        }
        let mut items = Vec::new();
        for _ in 0..count {
            self.file.claims.add(MemoryClaims::NODE_BYTES + fields.len() * width)?;
            let members = fields.iter().map(|field| Ok((field.clone(), self.array(depth + 1)?.1)));
            items.push(Node::group(members.collect::<Result<_>>()?));
        }
        Ok(if count == 1 { items.remove(0) } else { Node::cells(shape, true, items) })
    }

    /// Reads an object, which is stored as the name of its type system, that of its class, and a reference to its
    /// properties.
    fn object(mut self, depth: usize) -> Result<Node> {
        let (system, class, (_, content)) = (self.text()?, self.text()?, self.array(depth + 1)?);
        ensure!(system == "MCOS");
        self.file.has_objects.set(true);
        if class == "FileWrapper__" {
            Ok(content)
        } else {
            Ok(objects::reference(content.values(self.file.claims.log)?))
        }
    }
}
