//! HDF5 files, and MATLAB's -v7.3 files, which are HDF5.

mod records;

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::iter::successors;
use std::path::Path;
use std::rc::Rc;

use anyhow::{Context as _, Result, anyhow, bail};
use rust_hdf5::format::messages::filter::{FilterPipeline, reverse_filters_masked_bounded};
use rust_hdf5::{ByteOrder, DatatypeMessage, H5Attribute, H5Dataset, H5File, H5Group, LinkClass};

use super::array::{self, Array, Attributes, FileLocation, Storage};
use super::mat::{self, objects};
use super::node::{Group, MAX_DEPTH, Node};
use crate::formats::log::{Log, MemoryClaims};
use crate::table::array::{Element, NumberType, Place};
use crate::text;
use records::{Heap, Records};

const MAGIC: [u8; 8] = *b"\x89HDF\r\n\x1A\n";

/// The attributes that are read. `*` is a wildcard.
const ATTRIBUTES: &[&str] = &[
    "MATLAB_*",
    // Multi Channel Systems
    "DataSubType",
    "Duration",
    "Label",
    "McsHdf5ProtocolType",
    // NWB
    "conversion",
    "neurodata_type",
    "offset",
    "rate",
    "table",
    "unit",
    "units",
    // pandas
    "*_dtype",
    "*_meta",
    "*kind",
    "info",
    "name",
    "pandas_type",
    "value_type",
];

/// The groups that are left out of the tree: MATLAB's stores for cells and objects, and NWB's copy of its schema.
const HIDDEN: [&str; 3] = ["/#refs#", "/#subsystem#", "/specifications"];

/// Deflate compresses by at most 1,032 to 1, so a dataset that claims more than this many times the file's size is
/// mostly not in the file.
const MAX_COMPRESSION_RATIO: u64 = 1100;

/// Whether a file has HDF5's signature, at its start or after a user block such as MATLAB's header.
pub fn is_hdf5(file: &mut File) -> Result<bool> {
    let size = file.metadata()?.len();
    for place in
        [0].into_iter().chain(successors(Some(512), |place| Some(place * 2))).take_while(|place| place + 8 <= size)
    {
        let mut signature = [0; 8];
        file.seek(SeekFrom::Start(place))?;
        file.read_exact(&mut signature)?;
        if signature == MAGIC {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The file's tree. Numbers are read only when they are asked for.
pub fn read(path: &Path, log: &dyn Log) -> Result<Node> {
    let file = H5File::options()
        .best_effort_locking()
        .open(path)
        .map_err(|error| anyhow!("not a readable HDF5 file: {error}"))?;
    let size = path.metadata()?.len();
    let max_bytes = size.saturating_mul(MAX_COMPRESSION_RATIO).max(1 << 26);
    // Every object takes some bytes of the file, so a walk that makes more visits than this is in a cycle of links.
    let mut walk =
        Walk { file, path, max_bytes, visits_left: size / 4, has_objects: false, claims: MemoryClaims::new(log) };
    let root = walk.group(&walk.file.root_group(), "", 0)?;
    Ok(if walk.has_objects { objects::resolve(&root, walk.object("/#subsystem#/MCOS", 0).items(), log) } else { root })
}

/// Decompresses `size` bytes of Blosc data. Zarr borrows this codec from the HDF5 crate.
pub fn unpack_blosc(packed: &[u8], size: usize) -> Result<Vec<u8>> {
    let mut bytes = vec![0; size];
    let length = rust_hdf5::blosc_decompress_ctx(packed, &mut bytes, 1)?;
    bytes.truncate(length);
    Ok(bytes)
}

pub fn unpack_zstd(packed: &[u8], size: usize) -> Result<Vec<u8>> {
    Ok(reverse_filters_masked_bounded(&FilterPipeline::zstd(0), packed, 0, size)?)
}

/// The state of a walk through the groups of a file, which builds its tree.
struct Walk<'a> {
    file: H5File,
    path: &'a Path,
    max_bytes: u64,
    visits_left: u64,
    has_objects: bool,
    claims: MemoryClaims<'a>,
}

impl Walk<'_> {
    /// The group or dataset at a path. A damaged one becomes an unreadable node, so that the rest can still be read.
    fn object(&mut self, path: &str, depth: usize) -> Node {
        let Some(visits_left) = self.visits_left.checked_sub(1).filter(|_| depth <= MAX_DEPTH) else {
            return Node::Unreadable("part of a loop of links, or nested too deeply".to_owned());
        };
        self.visits_left = visits_left;
        let node = match self.file.dataset(path) {
            Ok(dataset) => self.dataset(dataset, path, depth),
            Err(error) => match self.file.root_group().group(path) {
                Ok(group) => self.group(&group, path, depth),
                Err(_) => Err(error.into()),
            },
        };
        node.unwrap_or_else(Node::of_error)
    }

    fn group(&mut self, group: &H5Group, path: &str, depth: usize) -> Result<Node> {
        let mut members = Vec::new();
        for name in group.link_names()? {
            let inner = format!("{path}/{name}");
            let node = match group.link_class(&name)? {
                _ if HIDDEN.contains(&inner.as_str()) => continue,
                LinkClass::Hard => self.object(&inner, depth + 1),
                LinkClass::Soft { path: target } => self.linked(path, &target, depth),
                _ => Node::Unreadable("a link to another file, which is not followed".to_owned()),
            };
            members.push((name, node));
        }
        let attributes = attributes(group.attr_names()?, |name| group.attr(name).ok());
        let is_struct = attributes.get("MATLAB_class").is_some_and(|class| class == "struct");
        let is_struct_array = is_struct
            && members.first().is_some_and(|(name, node)| {
                // The fields of a struct array are lists of references like cell arrays, but have no class.
                matches!(node, Node::List(_))
                    && self
                        .file
                        .dataset(&format!("{path}/{name}"))
                        .is_ok_and(|field| field.attr("MATLAB_class").is_err())
            });
        let node = Node::from(Group { members, attributes, is_table: false });
        match node.attribute("MATLAB_sparse") {
            Some(rows) => sparse(&node, rows.parse()?, self.claims.log),
            None if is_struct_array => Ok(struct_array(node.members())),
            None => Ok(node),
        }
    }

    /// The dataset that a soft link leads to. A link to a group gives its path, since the group is in the tree already.
    fn linked(&mut self, from: &str, target: &str, depth: usize) -> Node {
        let target = if target.starts_with('/') { target.to_owned() } else { format!("{from}/{target}") };
        let root = self.file.root_group();
        let ends = target.match_indices('/').skip(1).map(|(end, _)| end).chain([target.len()]);
        let stays_inside = ends.into_iter().all(|end| matches!(root.link_class(&target[..end]), Ok(LinkClass::Hard)));
        if stays_inside && self.file.dataset(&target).is_ok() {
            self.object(&target, depth + 1)
        } else {
            Node::Texts([target].into())
        }
    }

    fn dataset(&mut self, dataset: H5Dataset, path: &str, depth: usize) -> Result<Node> {
        let mappings = dataset.virtual_mappings()?;
        if !dataset.external_files()?.is_empty() || mappings.iter().any(|mapping| mapping.source_file_name != ".") {
            bail!("its values are in another file");
        }
        let (count, datatype) = (dataset.total_elements()?, dataset.datatype()?);
        let bytes = count.saturating_mul(dataset.element_size().max(1) as u64);
        let attributes = attributes(dataset.attr_names()?, |name| dataset.attr(name).ok());
        let mut shape: Vec<usize> = dataset.shape()?.iter().map(|&side| side as usize).collect();
        let class = attributes.get("MATLAB_class").map(String::as_str);
        let is_plain = class != Some("char") && !attributes.contains_key(objects::MARK) && element(&datatype).is_some();
        // A chunked array may be larger than its file, since chunks that were never written take no room. Its memory is
        // claimed when it is read.
        if bytes > self.max_bytes && !(is_plain && dataset.is_chunked()) {
            bail!("it claims {}, far more than the file holds", text::size(bytes as f64));
        }
        if !is_plain && !matches!(datatype, DatatypeMessage::Compound { .. }) {
            self.claims.add(bytes.saturating_add(count.saturating_mul(32)) as usize)?;
        }
        let is_column_major = class.is_some();
        if is_column_major {
            shape.reverse();
        }
        Ok(match &datatype {
            _ if attributes.get(objects::MARK).is_some_and(|kind| kind != "3") => {
                Node::Unreadable(objects::UNREAD.to_owned())
            }
            _ if attributes.contains_key(objects::MARK) && class != Some("FileWrapper__") => {
                self.has_objects = true;
                objects::reference(numbers(&dataset)?)
            }
            _ if attributes.get("MATLAB_empty").is_some_and(|flag| flag != "0") || dataset.is_null() => {
                Node::vector(Vec::new())
            }
            _ if class == Some("char") => mat::characters(shape.first().copied().unwrap_or(1), &numbers(&dataset)?),
            DatatypeMessage::FixedString { .. } | DatatypeMessage::VarLenString { .. } => {
                Node::Texts(dataset.read_strings_lossy()?.into())
            }
            DatatypeMessage::Reference { .. } => {
                Node::cells(shape, is_column_major, self.referred(&dataset, is_column_major, depth)?)
            }
            DatatypeMessage::VarLenSequence { base } => {
                let element = element(base).context("its sequences are not numbers")?;
                let sequence = |bytes: Vec<u8>| {
                    let (size, bytes) = (bytes.len(), bytes::Bytes::from(bytes));
                    let array = Array::of_bytes(vec![size / element.kind.size()], false, element, size, move || {
                        Ok(bytes.clone())
                    })?;
                    Ok(Array { attributes: attributes.clone(), ..array }.into())
                };
                Node::cells(shape, false, dataset.read_vlen_bytes()?.into_iter().map(sequence).collect::<Result<_>>()?)
            }
            DatatypeMessage::Compound { .. } if class.is_some() => bail!("complex numbers are not read"),
            DatatypeMessage::Compound { size, members } => {
                let records = Records { dataset: Rc::new(dataset), count: count as usize, size: *size as usize };
                let heap = Heap { file: self.path, base: self.file.userblock_size() };
                let fields = members.iter().map(|member| {
                    let field = records.field(member.offset as usize, &member.datatype, &heap, &self.claims);
                    (member.name.clone(), field.unwrap_or_else(Node::of_error))
                });
                Group { members: fields.collect(), attributes, is_table: true }.into()
            }
            _ => {
                let element = element(&datatype).filter(|_| is_unpacked(&datatype));
                let location = element.filter(|_| bytes <= self.max_bytes && mappings.is_empty()).map(|element| {
                    FileLocation { file: self.path.to_owned(), place: Place::Dataset(path.to_owned()), element }
                });
                let storage = match element {
                    Some(element) if matches!(element.kind, NumberType::Int64 | NumberType::Uint64) => {
                        Storage::Bytes(element, Box::new(move || Ok(dataset.read_raw_bytes()?.into())))
                    }
                    _ => Storage::Floats(Box::new(move || numbers(&dataset))),
                };
                Array { shape, is_column_major, storage, attributes, location }.into()
            }
        })
    }

    /// The objects that a dataset of references points to. Outside a MATLAB file, a group is given as its path.
    fn referred(&mut self, dataset: &H5Dataset, is_cell: bool, depth: usize) -> Result<Vec<Node>> {
        let references = dataset.read_references()?;
        let items = references.iter().map(|reference| match reference.path().filter(|_| reference.file().is_none()) {
            Some(path) if is_cell || path.contains("#refs#") || self.file.dataset(path).is_ok() => {
                self.object(path, depth + 1)
            }
            Some(path) => Node::Texts([path.to_owned()].into()),
            None => Node::Unreadable("a reference to nothing in this file".to_owned()),
        });
        Ok(items.collect())
    }
}

/// Whether a number type uses every bit of its bytes, so that the bytes can be decoded directly.
fn is_unpacked(datatype: &DatatypeMessage) -> bool {
    match datatype {
        DatatypeMessage::FixedPoint { size, bit_precision, .. }
        | DatatypeMessage::FloatingPoint { size, bit_precision, .. } => u32::from(*bit_precision) == 8 * size,
        _ => false,
    }
}

fn numbers(dataset: &H5Dataset) -> Result<Vec<f64>> {
    let values = match dataset.datatype()? {
        DatatypeMessage::FloatingPoint { .. } => dataset.read_numeric_as::<f64>(),
        DatatypeMessage::FixedPoint { signed: false, .. } => {
            dataset.read_numeric_as::<u64>().map(|values| values.into_iter().map(|value| value as f64).collect())
        }
        _ => dataset.read_numeric_as::<i64>().map(|values| values.into_iter().map(|value| value as f64).collect()),
    };
    values.map_err(|error| anyhow!("its values cannot be read: {error}"))
}

fn attributes(names: Vec<String>, open: impl Fn(&str) -> Option<H5Attribute>) -> Attributes {
    let value = |attribute: H5Attribute| match attribute.datatype().ok()? {
        DatatypeMessage::FloatingPoint { .. } => {
            attribute.read_numeric_as::<f64>().ok()?.first().copied().map(text::number)
        }
        DatatypeMessage::FixedPoint { .. } => attribute.read_numeric_as::<i64>().ok()?.first().map(i64::to_string),
        DatatypeMessage::Reference { .. } => attribute.read_references().ok()?.first()?.path().map(str::to_owned),
        _ => attribute.read_strings_lossy().ok()?.into_iter().next(),
    };
    let is_wanted = |name: &String| {
        ATTRIBUTES.iter().any(|wanted| match wanted.split_once('*') {
            Some((start, end)) => name.starts_with(start) && name.ends_with(end),
            None => name == wanted,
        })
    };
    names
        .into_iter()
        .filter(is_wanted)
        .filter_map(|name| open(&name).and_then(value).map(|value| (name, value)))
        .collect()
}

fn element(datatype: &DatatypeMessage) -> Option<Element> {
    let (letter, size, order) = match datatype {
        DatatypeMessage::FixedPoint { size, byte_order, signed, .. } => {
            (if *signed { 'i' } else { 'u' }, size, byte_order)
        }
        DatatypeMessage::FloatingPoint { size, byte_order, .. } => ('f', size, byte_order),
        DatatypeMessage::Enum { base, .. } => return element(base),
        _ => return None,
    };
    Some(Element { kind: NumberType::of(letter, *size as usize)?, is_big_endian: *order == ByteOrder::BigEndian })
}

/// A MATLAB sparse matrix, which is stored as a group: `jc` starts the columns, `ir` has the rows and `data` the
/// values.
fn sparse(group: &Node, rows: usize, log: &dyn Log) -> Result<Node> {
    // A matrix of zeros has only the starts of its columns.
    let part = |name: &str| group.get(name).map_or(Ok(Vec::new()), |_| group.values_at(name, log));
    let starts = part("jc")?;
    Node::sparse(
        rows,
        starts.len().saturating_sub(1),
        array::compressed_entries(&starts, &part("ir")?, &part("data")?)?,
    )
}

/// A list of structs, from the list of values of each field.
fn struct_array(fields: &[(String, Node)]) -> Node {
    let lists = || {
        fields.iter().filter_map(|(name, node)| if let Node::List(items) = node { Some((name, items)) } else { None })
    };
    let count = lists().map(|(_, items)| items.len()).min().unwrap_or(0);
    let item = |item: usize| Node::group(lists().map(|(name, items)| (name.clone(), items[item].clone())).collect());
    Node::cells(
        lists().next().map(|(_, items)| items.shape.clone()).unwrap_or_default(),
        true,
        (0..count).map(item).collect(),
    )
}
