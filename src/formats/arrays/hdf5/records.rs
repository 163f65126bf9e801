//! HDF5's compound datasets, as tables with a column for each field.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;
use std::rc::Rc;

use anyhow::{Context as _, Result, bail};
use bytes::Bytes;
use rust_hdf5::format::FormatContext;
use rust_hdf5::format::global_heap::{GlobalHeapCollection, decode_vlen_reference};
use rust_hdf5::{DatatypeMessage, H5Dataset};

use super::element;
use crate::formats::arrays::array::{Array, Storage};
use crate::formats::arrays::node::Node;
use crate::formats::log::MemoryClaims;

/// The size of the reference that a record holds in place of a variable-length string.
const REFERENCE_BYTES: usize = 16;

#[derive(Clone)]
pub struct Records {
    pub dataset: Rc<H5Dataset>,
    pub count: usize,
    /// The bytes of one record.
    pub size: usize,
}

/// The global heap, where a file keeps variable-length strings. The HDF5 crate cannot read those inside records.
pub struct Heap<'a> {
    pub file: &'a Path,
    /// The byte from which the file's addresses count.
    pub base: u64,
}

impl Records {
    /// The field at `offset`. Numbers are read only when they are asked for.
    pub fn field(&self, offset: usize, datatype: &DatatypeMessage, heap: &Heap, claims: &MemoryClaims) -> Result<Node> {
        let (shape, base) = match datatype {
            DatatypeMessage::Array { dims, base, .. } => {
                ([self.count].into_iter().chain(dims.iter().map(|&side| side as usize)).collect(), &**base)
            }
            _ => (vec![self.count], datatype),
        };
        let width_of = |size: usize| shape[1..].iter().fold(size, |width, &side| width.saturating_mul(side));
        if let Some(element) = element(base) {
            let (records, width) = (self.clone(), width_of(element.kind.size()));
            return Ok(Array::new(
                shape,
                false,
                Storage::Bytes(element, Box::new(move || records.part(offset, width))),
            )
            .into());
        }
        claims.add(self.count.saturating_mul(self.size + 64))?;
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).trim_end_matches('\0').to_owned();
        Ok(Node::Texts(match base {
            &DatatypeMessage::FixedString { size: size @ 1.., .. } => {
                self.part(offset, width_of(size as usize))?.chunks(size as usize).map(text).collect()
            }
            DatatypeMessage::VarLenString { .. } => {
                let (references, mut collections) = (self.part(offset, REFERENCE_BYTES)?, HashMap::new());
                let texts = references
                    .chunks(REFERENCE_BYTES)
                    .map(|reference| heap.object(reference, &mut collections, claims));
                texts.map(|bytes| Ok(text(&bytes?))).collect::<Result<_>>()?
            }
            _ => bail!("the field is neither numbers nor text"),
        }))
    }

    /// The `width` bytes at `offset` in every record, concatenated.
    fn part(&self, offset: usize, width: usize) -> Result<Bytes> {
        let mut bytes = Vec::new();
        for record in self.dataset.read_raw_bytes()?.chunks(self.size.max(1)) {
            bytes.extend_from_slice(
                record.get(offset..offset.saturating_add(width)).context("a field lies outside its record")?,
            );
        }
        Ok(bytes.into())
    }
}

impl Heap<'_> {
    /// The bytes that a reference points to. `collections` caches the parts of the heap that have been read.
    fn object(
        &self,
        reference: &[u8],
        collections: &mut HashMap<u64, GlobalHeapCollection>,
        claims: &MemoryClaims,
    ) -> Result<Vec<u8>> {
        let layout = FormatContext::default_v3();
        let (length @ 1.., address, index) = decode_vlen_reference(reference, &layout)? else { return Ok(Vec::new()) };
        if let Entry::Vacant(entry) = collections.entry(address) {
            let (mut file, mut bytes) = (File::open(self.file)?, Vec::new());
            file.seek(SeekFrom::Start(self.base.saturating_add(address)))?;
            (&mut file).take(16).read_to_end(&mut bytes)?;
            let size = GlobalHeapCollection::decode_size(&bytes, &layout)?.min(file.metadata()?.len() as usize);
            claims.add(2 * size)?;
            file.take(size.saturating_sub(16) as u64).read_to_end(&mut bytes)?;
            entry.insert(GlobalHeapCollection::decode(&bytes, &layout)?.0);
        }
        let object = collections[&address].get_object(index as u16).and_then(|object| object.get(..length as usize));
        let object = object.context("a text is missing from the file's heap")?;
        claims.add(object.len()).map(|()| object.to_vec())
    }
}
