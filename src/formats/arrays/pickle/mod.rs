//! The data in a Python pickle: numbers, text, lists, dictionaries and NumPy arrays.
//!
//! NumPy pickles ragged arrays, and suite2p its settings and ROIs. Nothing is ever run here: a call is only recorded,
//! and then recognised as one of the few with which Python rebuilds an array or a dictionary.

mod machine;

use std::cell::Cell;

use anyhow::{Context as _, Result, bail};
use bytes::Bytes;

use super::array::{Array, product};
use super::dtype;
use super::node::{MAX_DEPTH, Node};
use crate::formats::log::{Log, MemoryClaims};
use crate::table::array::{Element, NumberType};
use machine::{DAMAGED, Id, Value};

/// Whether a file starts and ends as a pickle of protocol 2 to 5 does.
pub fn is_pickle(bytes: &[u8]) -> bool {
    matches!(bytes, [0x80, 2..=5, .., b'.'])
}

pub fn read(bytes: &[u8], log: &dyn Log) -> Result<Node> {
    let claims = MemoryClaims::new(log);
    let (values, top) = machine::run(bytes, &claims)?;
    Builder { values, budget: Cell::new(8 * bytes.len()), claims }.node(top, 0)
}

/// Builds a tree from the values of a pickle.
struct Builder<'a> {
    values: Vec<Value<'a>>,
    /// How many more items may be built. A pickle can refer to one list many times, and so expand far beyond its size.
    budget: Cell<usize>,
    claims: MemoryClaims<'a>,
}

impl Builder<'_> {
    /// Takes `count` items from the budget, and claims `bytes` of memory for each.
    fn spend(&self, count: usize, bytes: usize) -> Result<()> {
        self.budget
            .set(self.budget.get().checked_sub(count).context("the pickle unfolds into far more than its own size")?);
        self.claims.add(count * bytes)
    }

    fn node(&self, id: Id, depth: usize) -> Result<Node> {
        self.spend(1, MemoryClaims::NODE_BYTES)?;
        if depth > MAX_DEPTH {
            bail!("the pickle is nested too deeply");
        }
        Ok(match &self.values[id] {
            Value::Nothing => Node::Unreadable("None".to_owned()),
            Value::Integer(_) | Value::Float(_) => self.sequence(&[id], Vec::new(), depth)?,
            Value::Text(_) | Value::Bytes(_) => Node::Texts([self.text(id)?].into()),
            Value::Sequence(items) => self.sequence(items, vec![items.len()], depth)?,
            Value::Dictionary(items) => self.dictionary(items, depth)?,
            Value::Global(_) => Node::Unreadable(match self.text(id)?.as_str() {
                "DataFrame" | "Series" => {
                    "a pickled pandas table, which is not read; save it with `to_parquet`".to_owned()
                }
                name => format!("the Python object `{name}`, which is not read"),
            }),
            Value::Call { callee, arguments, state, items } => {
                match (self.text(*callee)?.as_str(), self.items(*arguments), state.map(|state| self.items(state))) {
                    ("scalar", &[dtype, data], _) => self.array(dtype, Vec::new(), false, data)?,
                    ("_frombuffer", &[data, dtype, shape, order], _) => {
                        self.array(dtype, self.shape(shape)?, self.text(order)? == "F", data)?
                    }
                    ("_reconstruct", _, Some(&[_, shape, dtype, order, data])) => {
                        match (self.shape(shape)?, &self.values[data]) {
                            (shape, Value::Sequence(only)) if shape.is_empty() && only.len() == 1 => {
                                self.node(only[0], depth + 1)?
                            }
                            // Objects are listed row by row, whatever the order of their array.
                            (shape, Value::Sequence(items)) if product(&shape) == Some(items.len()) => {
                                self.sequence(items, shape, depth)?
                            }
                            (shape, _) => {
                                self.array(dtype, shape, matches!(self.values[order], Value::Integer(1)), data)?
                            }
                        }
                    }
                    ("defaultdict" | "OrderedDict", ..) => self.dictionary(items, depth)?,
                    _ => self.node(*callee, depth + 1)?,
                }
            }
        })
    }

    /// A sequence of scalars becomes an array, and any other a list. An array of length 1 is no scalar, since it may be
    /// a train with one spike.
    fn sequence(&self, items: &[Id], shape: Vec<usize>, depth: usize) -> Result<Node> {
        self.spend(items.len(), 16)?;
        let integer = |&item: &Id| if let Value::Integer(value) = self.values[item] { Some(value) } else { None };
        if let Some(integers) = items.iter().map(integer).collect::<Option<Vec<i128>>>() {
            let kind = if integers.iter().all(|&value| value >= 0) { NumberType::Uint64 } else { NumberType::Int64 };
            let bytes = integers.into_iter().flat_map(|value| (value as u64).to_le_bytes()).collect();
            return Node::binary(shape, false, Element { kind, is_big_endian: false }, bytes);
        }
        let bare = |&item: &Id| match self.values[item] {
            Value::Integer(value) => Some(value as f64),
            Value::Float(value) => Some(value),
            // `None` among numbers is padding, as pandas and `zip_longest` write it.
            Value::Nothing => Some(f64::NAN),
            _ => None,
        };
        if let Some(values) = items.iter().map(bare).collect() {
            return Ok(Array::of_floats(shape, false, values).into());
        }
        let nodes: Vec<Node> = items.iter().map(|&item| self.node(item, depth + 1)).collect::<Result<_>>()?;
        let scalar =
            |node: &Node| node.scalar().filter(|_| matches!(node, Node::Numbers(array) if array.shape.is_empty()));
        let Some(values) = nodes.iter().map(scalar).collect::<Option<Vec<f64>>>() else {
            return Ok(Node::cells(shape, false, nodes));
        };
        // NumPy's own integers may be too long for a float.
        let exact =
            nodes.iter().zip(&values).map(|(node, &value)| match node.long_integers(&[value], self.claims.log) {
                Ok(Some(exact)) => i64::try_from(*exact.first()?).ok(),
                _ => (value.fract() == 0.0 && value.abs() < 1e16).then_some(value as i64),
            });
        match exact.collect::<Option<Vec<i64>>>() {
            Some(exact) => {
                let element = Element { kind: NumberType::Int64, is_big_endian: false };
                Node::binary(shape, false, element, exact.into_iter().flat_map(i64::to_le_bytes).collect())
            }
            None => Ok(Array::of_floats(shape, false, values).into()),
        }
    }

    /// A key such as `(3, 1)`, a channel and a unit, gives the name `3_1`.
    fn dictionary(&self, items: &[Id], depth: usize) -> Result<Node> {
        let member = |&[key, value]: &[Id; 2]| {
            let key = self.node(key, depth + 1)?;
            let parts = if key.items().is_empty() { std::slice::from_ref(&key) } else { key.items() };
            let names: Vec<String> =
                parts.iter().flat_map(|part| part.names(self.claims.log).unwrap_or_default()).collect();
            Ok((names.join("_"), self.node(value, depth + 1)?))
        };
        Ok(Node::group(items.as_chunks().0.iter().map(member).collect::<Result<_>>()?))
    }

    fn array(&self, dtype: Id, shape: Vec<usize>, is_column_major: bool, data: Id) -> Result<Node> {
        let Value::Call { arguments, state: Some(state), .. } = self.values[dtype] else { bail!(DAMAGED) };
        let part = |of: Id, place: usize| self.items(of).get(place).map_or(Ok(String::new()), |&part| self.text(part));
        let bytes = match &self.values[data] {
            Value::Bytes(bytes) => Bytes::copy_from_slice(bytes),
            // Protocol 2 has no bytes, and writes them as a call to encode Latin-1 text.
            &Value::Call { arguments, .. } => part(arguments, 0)?.chars().map(|character| character as u8).collect(),
            _ => Bytes::new(),
        };
        self.spend(bytes.len(), 1)?;
        dtype::array(&(part(state, 1)? + &part(arguments, 0)?), shape, is_column_major, bytes, &self.claims)
    }

    fn shape(&self, id: Id) -> Result<Vec<usize>> {
        self.spend(self.items(id).len(), 8)?;
        let side = |&side: &Id| if let Value::Integer(side) = self.values[side] { side.try_into().ok() } else { None };
        self.items(id).iter().map(side).collect::<Option<_>>().context(DAMAGED)
    }

    fn items(&self, id: Id) -> &[Id] {
        if let Value::Sequence(items) = &self.values[id] { items } else { &[] }
    }

    /// The text of a value, which is empty if the value is not text.
    fn text(&self, id: Id) -> Result<String> {
        let (Value::Text(bytes) | Value::Global(bytes) | Value::Bytes(bytes)) = &self.values[id] else {
            return Ok(String::new());
        };
        self.spend(bytes.len() / 16, 48)?;
        Ok(String::from_utf8_lossy(bytes).into_owned())
    }
}
