//! Carries out the instructions of a pickle, which build its values on a stack.

use std::collections::HashMap;

use anyhow::{Context as _, Result, bail};

use crate::formats::log::MemoryClaims;

pub const DAMAGED: &str = "the pickle is damaged";

/// An index into a pickle's values. Containers are shared and filled in later, so they hold ids and not their items.
pub type Id = usize;

pub enum Value<'a> {
    Nothing,
    /// An integer that fits in an `i64` or a `u64`.
    Integer(i128),
    Float(f64),
    Text(&'a [u8]),
    Bytes(&'a [u8]),
    /// A list, a tuple or a set.
    Sequence(Vec<Id>),
    /// Alternating keys and values.
    Dictionary(Vec<Id>),
    /// The name of a class or function, without its module.
    Global(&'a [u8]),
    /// A call that Python would make, with the state and the items that the pickle then adds to its result.
    Call {
        callee: Id,
        arguments: Id,
        state: Option<Id>,
        items: Vec<Id>,
    },
}

#[derive(Default)]
struct Machine<'a> {
    /// The instructions that are still to be carried out.
    rest: &'a [u8],
    values: Vec<Value<'a>>,
    stack: Vec<Id>,
    marks: Vec<usize>,
    memo: HashMap<usize, Id>,
}

/// All the values of a pickle, and the one that is its result.
pub fn run<'a>(bytes: &'a [u8], claims: &MemoryClaims) -> Result<(Vec<Value<'a>>, Id)> {
    let mut machine = Machine { rest: bytes, ..Machine::default() };
    while let &[code] = machine.take(1)?
        && code != b'.'
    {
        claims.add(2 * size_of::<Value>())?;
        machine.step(code)?;
    }
    let top = machine.pop()?;
    Ok((machine.values, top))
}

/// A little-endian whole number of any length.
fn signed(bytes: &[u8]) -> Value<'static> {
    let Some((&last, lower)) = bytes.split_last() else { return Value::Integer(0) };
    let exact =
        lower.iter().try_rfold(i128::from(last as i8), |value, &byte| value.checked_mul(256)?.checked_add(byte.into()));
    match exact.filter(|value| (i64::MIN.into()..=u64::MAX.into()).contains(value)) {
        Some(value) => Value::Integer(value),
        None => Value::Float(lower.iter().rfold(f64::from(last as i8), |value, &byte| value * 256.0 + f64::from(byte))),
    }
}

impl<'a> Machine<'a> {
    /// Carries out one instruction, named as in Python's `pickletools`. Of protocol 0, which PyTables uses for
    /// attributes, only lists of numbers and plain text are read.
    fn step(&mut self, code: u8) -> Result<()> {
        let value = match code {
            b'N' => Value::Nothing,                                                   // NONE
            0x88 | 0x89 => Value::Integer((code == 0x88).into()),                     // NEWTRUE, NEWFALSE
            b'K' => Value::Integer(self.unsigned(1)? as i128),                        // BININT1
            b'M' => Value::Integer(self.unsigned(2)? as i128),                        // BININT2
            b'J' => signed(self.take(4)?),                                            // BININT
            0x8A => signed(self.counted(1)?),                                         // LONG1
            b'I' | b'L' => Value::Integer(self.decimal::<i64>()?.into()),             // INT, LONG
            b'F' => Value::Float(self.decimal()?),                                    // FLOAT
            b'G' => Value::Float(f64::from_be_bytes(self.take(8)?.try_into()?)),      // BINFLOAT
            b'V' => Value::Text(self.line()?),                                        // UNICODE
            0x8C => Value::Text(self.counted(1)?),                                    // SHORT_BINUNICODE
            b'X' => Value::Text(self.counted(4)?),                                    // BINUNICODE
            b'C' | b'U' => Value::Bytes(self.counted(1)?),                            // SHORT_BINBYTES, SHORT_BINSTRING
            b'B' | b'T' => Value::Bytes(self.counted(4)?),                            // BINBYTES, BINSTRING
            0x8E | 0x96 => Value::Bytes(self.counted(8)?),                            // BINBYTES8, BYTEARRAY8
            b']' | b')' | 0x8F => Value::Sequence(Vec::new()),                        // EMPTY_LIST, _TUPLE, _SET
            b'}' => Value::Dictionary(Vec::new()),                                    // EMPTY_DICT
            b't' | b'l' | 0x91 => Value::Sequence(self.pop_to_mark()?),               // TUPLE, LIST, FROZENSET
            0x85..=0x87 => Value::Sequence(self.pop_last(usize::from(code - 0x84))?), // TUPLE1 to TUPLE3
            b'c' => Value::Global(self.line().and_then(|_module| self.line())?),      // GLOBAL
            // STACK_GLOBAL
            0x93 => match self.pop_last(2).map(|names| &self.values[names[1]])? {
                Value::Text(name) => Value::Global(name),
                _ => bail!(DAMAGED),
            },
            // REDUCE, NEWOBJ
            b'R' | 0x81 => {
                let call = self.pop_last(2)?;
                Value::Call { callee: call[0], arguments: call[1], state: None, items: Vec::new() }
            }
            _ => return self.rearrange(code),
        };
        self.stack.push(self.values.len());
        self.values.push(value);
        Ok(())
    }

    /// Carries out an instruction that makes no new value.
    fn rearrange(&mut self, code: u8) -> Result<()> {
        match code {
            0x80 => drop(self.take(1)?),               // PROTO
            0x95 => drop(self.take(8)?),               // FRAME
            b'0' => drop(self.pop()?),                 // POP
            b'(' => self.marks.push(self.stack.len()), // MARK
            // PUT, BINPUT, LONG_BINPUT, MEMOIZE
            b'p' | b'q' | b'r' | 0x94 => {
                let key = self.memo_key(code)?;
                self.memo.insert(key, *self.stack.last().context(DAMAGED)?);
            }
            // GET, BINGET, LONG_BINGET
            b'g' | b'h' | b'j' => {
                let key = self.memo_key(code)?;
                self.stack.push(*self.memo.get(&key).context(DAMAGED)?);
            }
            // APPEND, SETITEM, APPENDS, SETITEMS, ADDITEMS
            b'a' | b's' | b'e' | b'u' | 0x90 => {
                let added = match code {
                    b'a' => self.pop_last(1)?,
                    b's' => self.pop_last(2)?,
                    _ => self.pop_to_mark()?,
                };
                if let Value::Sequence(items) | Value::Dictionary(items) | Value::Call { items, .. } = self.top()? {
                    items.extend(added);
                }
            }
            // BUILD
            b'b' => {
                let given = self.pop()?;
                if let Value::Call { state, .. } = self.top()? {
                    *state = Some(given);
                }
            }
            _ => bail!("the pickle is damaged, or has an instruction ({code:#04x}) that plain data does not need"),
        }
        Ok(())
    }

    fn memo_key(&mut self, code: u8) -> Result<usize> {
        match code {
            b'p' | b'g' => self.decimal(),
            b'q' | b'h' => self.unsigned(1),
            b'r' | b'j' => self.unsigned(4),
            _ => Ok(self.memo.len()),
        }
    }

    fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        self.rest.split_off(..count).context("the data ends early: the file is cut short or damaged")
    }

    fn unsigned(&mut self, size: usize) -> Result<usize> {
        Ok(self.take(size)?.iter().rfold(0, |value, &byte| value << 8 | usize::from(byte)))
    }

    /// Takes a length of `size` bytes, and then that many bytes.
    fn counted(&mut self, size: usize) -> Result<&'a [u8]> {
        let count = self.unsigned(size)?;
        self.take(count)
    }

    fn line(&mut self) -> Result<&'a [u8]> {
        let length = self.rest.iter().position(|&byte| byte == b'\n').context(DAMAGED)?;
        Ok(&self.take(length + 1)?[..length])
    }

    fn decimal<T: std::str::FromStr>(&mut self) -> Result<T> {
        String::from_utf8_lossy(self.line()?).trim_end_matches('L').parse().ok().context(DAMAGED)
    }

    fn top(&mut self) -> Result<&mut Value<'a>> {
        Ok(&mut self.values[*self.stack.last().context(DAMAGED)?])
    }

    fn pop(&mut self) -> Result<Id> {
        self.stack.pop().context(DAMAGED)
    }

    fn pop_last(&mut self, count: usize) -> Result<Vec<Id>> {
        Ok(self.stack.split_off(self.stack.len().checked_sub(count).context(DAMAGED)?))
    }

    fn pop_to_mark(&mut self) -> Result<Vec<Id>> {
        let count = self.marks.pop().and_then(|mark| self.stack.len().checked_sub(mark)).context(DAMAGED)?;
        self.pop_last(count)
    }
}
