//! MATLAB's `table`, `timetable`, `string`, `categorical` and `duration`.
//!
//! A variable holds only a reference to such an object. The properties of all objects lie in one cell array at the end
//! of the file, whose first cell is an index to the rest. MathWorks does not document it.

use std::cell::Cell;

use anyhow::{Context as _, Result, bail, ensure};

use crate::formats::arrays::array::{Array, product};
use crate::formats::arrays::node::{Group, MAX_DEPTH, Node};
use crate::formats::log::{Log, MemoryClaims};

/// The description, in messages, of an object of any other class.
pub const UNREAD: &str = "a MATLAB object or function, which is not read; save its numbers as a plain array";

/// The attribute that marks a reference, as in a -v7.3 file.
pub const MARK: &str = "MATLAB_object_decode";

/// The first number of a reference.
const MAGIC: f64 = 0xDD00_0000_u32 as f64;

const DAMAGED: &str = "the index of objects is damaged";

/// A node that stands for an object until [`resolve`] replaces it.
pub fn reference(numbers: Vec<f64>) -> Node {
    let attributes = [(MARK.to_owned(), String::new())].into();
    Array { attributes, ..Array::of_floats(vec![numbers.len()], true, numbers) }.into()
}

/// The tree with its references replaced by the objects in `cells`.
pub fn resolve(root: &Node, cells: &[Node], log: &dyn Log) -> Node {
    let index = cells.first().and_then(|index| index.bytes(log).ok()).unwrap_or_default();
    let store = Store { cells, reads_left: Cell::new(index.len()), index, claims: MemoryClaims::new(log) };
    store.tree(root, false, 0).unwrap_or_else(Node::of_error)
}

struct Store<'a> {
    cells: &'a [Node],
    index: Vec<u8>,
    /// Every object takes some bytes of the index, so more reads than the index has bytes mean a cycle of references.
    reads_left: Cell<usize>,
    claims: MemoryClaims<'a>,
}

impl Store<'_> {
    /// Replaces the references in a tree. Within a property they lack [`MARK`], and are recognised by their six
    /// numbers.
    fn tree(&self, node: &Node, is_property: bool, depth: usize) -> Result<Node> {
        self.claims.add(MemoryClaims::NODE_BYTES)?;
        ensure!(depth <= 2 * MAX_DEPTH, "objects are nested too deeply");
        let inner = |node: &Node| self.tree(node, is_property, depth + 1);
        Ok(match node {
            Node::List(items) => {
                Node::cells(items.shape.clone(), true, items.iter().map(inner).collect::<Result<_>>()?)
            }
            Node::Group(group) => {
                let members = group.members.iter().map(|(name, member)| Ok((name.clone(), inner(member)?)));
                Group { members: members.collect::<Result<_>>()?, ..Group::default() }.into()
            }
            _ if node.attribute(MARK).is_some() || (is_property && node.vector_len() == Some(6)) => {
                match self.numbers(node)?[..] {
                    [MAGIC, 2.0, 1.0, 1.0, id, _] if let Ok(object) = self.object(id as usize, depth) => object,
                    [first, ..] if first != MAGIC && node.attribute(MARK).is_none() => node.clone(),
                    _ => Node::Unreadable(UNREAD.to_owned()),
                }
            }
            _ => node.clone(),
        })
    }

    fn numbers(&self, node: &Node) -> Result<Vec<f64>> {
        self.claims.add((32.0 * node.size()) as usize)?;
        node.values(self.claims.log)
    }

    fn texts(&self, node: &Node) -> Result<Vec<String>> {
        let texts = node.texts().unwrap_or_default();
        self.claims.add(texts.iter().map(|text| text.len() + 32).sum())?;
        Ok(texts)
    }

    /// The 32-bit word with this `number`, counting from the byte `start` of the index.
    fn word(&self, start: usize, number: usize) -> Result<usize> {
        let raw = self.index.get(start.saturating_add(number.saturating_mul(4))..).and_then(<[u8]>::first_chunk);
        Ok(u32::from_le_bytes(*raw.context(DAMAGED)?) as usize)
    }

    /// The byte at which one of the index's regions starts.
    fn region(&self, number: usize) -> Result<usize> {
        self.word(8, number)
    }

    /// The name of a class or a property, by its number from 1.
    fn name(&self, number: usize) -> Result<String> {
        let mut names = self.index.get(40..self.region(0)?).context(DAMAGED)?.split(|&byte| byte == 0);
        let name = names.nth(number.wrapping_sub(1)).filter(|name| name.len() < 256).context(DAMAGED)?;
        Ok(String::from_utf8_lossy(name).into_owned())
    }

    fn object(&self, id: usize, depth: usize) -> Result<Node> {
        self.reads_left.set(self.reads_left.get().checked_sub(1).context(DAMAGED)?);
        let about = |field: usize| self.word(self.region(2)?, id.saturating_mul(6).saturating_add(field));
        let class = self.name(self.word(self.region(0)?, 4 * about(0)? + 1)?)?;
        // A class that chooses what it saves has its properties in a region of their own.
        let (region, record) = if about(3)? > 0 { (self.region(1)?, about(3)?) } else { (self.region(3)?, about(4)?) };
        let convert = match class.as_str() {
            "table" => Self::table,
            "timetable" => Self::timetable,
            "string" => Self::string,
            "categorical" => Self::categorical,
            "duration" => Self::duration,
            _ => bail!(UNREAD),
        };
        convert(self, &self.properties(region, record, depth)?)
    }

    /// The properties in one record of a region. A record is a count and that many triples of name, kind and value,
    /// padded to an even number of words.
    fn properties(&self, region: usize, record: usize, depth: usize) -> Result<Node> {
        let mut start = 0;
        for _ in 0..record {
            start += (1 + 3 * self.word(region, start)?).next_multiple_of(2);
        }
        let mut members = Vec::new();
        for property in 0..self.word(region, start)? {
            let part = |part: usize| self.word(region, start + 1 + 3 * property + part);
            if part(1)? == 1 {
                let value = self.cells.get(part(2)? + 2).context(DAMAGED)?;
                members.push((self.name(part(0)?)?, self.tree(value, true, depth + 1)?));
            }
        }
        Ok(Node::group(members))
    }

    fn columns(&self, names: &Node, data: &Node) -> Result<impl Iterator<Item = (String, Node)>> {
        Ok(self.texts(names)?.into_iter().zip(data.items().to_vec()))
    }

    fn table(&self, properties: &Node) -> Result<Node> {
        let names = match properties.get("props/useVariableNamesOriginal").and_then(Node::scalar) {
            Some(1.0) => properties.required("props/VariableNamesOriginal")?,
            _ => properties.required("varnames")?,
        };
        let row_names = properties.get("rownames").filter(|names| !names.items().is_empty());
        let first = row_names.map(|names| ("Row".to_owned(), names.clone()));
        Ok(Node::table(first.into_iter().chain(self.columns(names, properties.required("data")?)?).collect()))
    }

    fn timetable(&self, properties: &Node) -> Result<Node> {
        let saved = properties.required("any")?;
        let number = |path: &str| saved.get(path).and_then(Node::scalar);
        let times = match (number("rowTimes/origin"), number("rowTimes/sampleRate"), number("numRows")) {
            (Some(start_s), Some(rate_hz), Some(rows)) => {
                ensure!(rows <= saved.required("data")?.size(), DAMAGED);
                self.claims.add((16.0 * rows) as usize)?;
                seconds((0..rows as usize).map(|row| start_s + row as f64 / rate_hz).collect())
            }
            _ => saved.required("rowTimes")?.clone(),
        };
        let name = self.texts(saved.required("dimNames")?)?.into_iter().next().context(DAMAGED)?;
        let columns = self.columns(saved.required("varNames")?, saved.required("data")?)?;
        Ok(Node::table([(name, times)].into_iter().chain(columns).collect()))
    }

    /// A `string` array is saved as 64-bit words: a version, the number of dimensions, the shape, the length of each
    /// text, and then the texts in UTF-16.
    fn string(&self, properties: &Node) -> Result<Node> {
        let saved = properties.required("any")?;
        let rounded = self.numbers(saved)?;
        let words: Vec<u64> = match saved.long_integers(&rounded, self.claims.log)? {
            Some(exact) => exact.into_iter().map(|word| word as u64).collect(),
            None => rounded.into_iter().map(|word| word as u64).collect(),
        };
        let [1, rank, rest @ ..] = &words[..] else { bail!(DAMAGED) };
        let (shape, rest) = rest.split_at_checked(*rank as usize).context(DAMAGED)?;
        let count = product(&shape.iter().map(|&side| side as usize).collect::<Vec<_>>());
        let (lengths, packed) = count.and_then(|count| rest.split_at_checked(count)).context(DAMAGED)?;
        let mut units = packed.iter().flat_map(|word| [0, 16, 32, 48].map(|shift| (word >> shift) as u16));
        // MATLAB marks a `<missing>` string with the largest possible length.
        let text = |&length: &u64| {
            let length = if length == u64::MAX { 0 } else { length as usize };
            String::from_utf16_lossy(&units.by_ref().take(length).collect::<Vec<_>>())
        };
        Ok(Node::Texts(lengths.iter().map(text).collect()))
    }

    fn categorical(&self, properties: &Node) -> Result<Node> {
        let names = self.texts(properties.required("categoryNames")?)?;
        let name = |code: f64| {
            let name = names.get((code as usize).wrapping_sub(1)).cloned().unwrap_or_default();
            self.claims.add(name.len()).map(|()| name)
        };
        Ok(Node::Texts(self.numbers(properties.required("codes")?)?.into_iter().map(name).collect::<Result<_>>()?))
    }

    fn duration(&self, properties: &Node) -> Result<Node> {
        // A duration of 0 has the default value, which is not saved.
        let Some(milliseconds) = properties.get("millis") else { return Ok(seconds(vec![0.0])) };
        ensure!(milliseconds.vector_len().is_some(), UNREAD);
        Ok(seconds(self.numbers(milliseconds)?.into_iter().map(|milliseconds| milliseconds / 1e3).collect()))
    }
}

fn seconds(values: Vec<f64>) -> Node {
    Array {
        attributes: [("unit".to_owned(), "s".to_owned())].into(),
        ..Array::of_floats(vec![values.len()], true, values)
    }
    .into()
}
