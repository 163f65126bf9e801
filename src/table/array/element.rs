//! The binary types of numbers, and their conversion to `f64`.

use multiversion::multiversion;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum NumberType {
    Int8,
    Uint8,
    Int16,
    Uint16,
    Int32,
    Uint32,
    Int64,
    Uint64,
    Float16,
    Float32,
    Float64,
}

/// How a number is stored.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Element {
    pub kind: NumberType,
    pub is_big_endian: bool,
}

impl NumberType {
    /// The type that NumPy writes as this letter and size, such as `i` and 2.
    pub fn of(letter: char, size: usize) -> Option<Self> {
        Some(match (letter, size) {
            ('i', 1) => Self::Int8,
            ('u' | 'b', 1) => Self::Uint8,
            ('i', 2) => Self::Int16,
            ('u', 2) => Self::Uint16,
            ('i', 4) => Self::Int32,
            ('u', 4) => Self::Uint32,
            ('i', 8) => Self::Int64,
            ('u', 8) => Self::Uint64,
            ('f', 2) => Self::Float16,
            ('f', 4) => Self::Float32,
            ('f', 8) => Self::Float64,
            _ => return None,
        })
    }

    /// Whether the type can hold NaN and infinity.
    pub fn is_float(self) -> bool {
        matches!(self, Self::Float16 | Self::Float32 | Self::Float64)
    }

    pub fn size(self) -> usize {
        match self {
            Self::Int8 | Self::Uint8 => 1,
            Self::Int16 | Self::Uint16 | Self::Float16 => 2,
            Self::Int32 | Self::Uint32 | Self::Float32 => 4,
            Self::Int64 | Self::Uint64 | Self::Float64 => 8,
        }
    }
}

/// The layout of a strided conversion: `count` runs of `length` numbers each. All strides count numbers, not bytes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Runs {
    pub count: usize,
    pub length: usize,
    /// The strides in the input: from one run to the next, and from one number of a run to the next.
    pub from: [usize; 2],
    /// The stride from one run to the next in the output, where each run is contiguous.
    pub to: usize,
}

impl Element {
    /// Decodes all the numbers in `bytes`. An incomplete one at the end is ignored.
    pub fn decode(self, bytes: &[u8]) -> Vec<f64> {
        let mut values = vec![0.0; bytes.len() / self.kind.size()];
        let runs = Runs { count: 1, length: values.len(), from: [0, 1], to: 0 };
        if self.is_big_endian {
            let mut swapped = bytes.to_vec();
            self.make_little_endian(&mut swapped);
            widen(self.kind, &swapped, runs, &mut values);
        } else {
            widen(self.kind, bytes, runs, &mut values);
        }
        values
    }

    pub(super) fn make_little_endian(self, bytes: &mut [u8]) {
        if self.is_big_endian {
            bytes.chunks_exact_mut(self.kind.size()).for_each(<[u8]>::reverse);
        }
    }
}

/// Converts runs of little-endian numbers to `f64`.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub(super) fn widen(kind: NumberType, bytes: &[u8], runs: Runs, out: &mut [f64]) {
    match kind {
        NumberType::Int8 => each(bytes, runs, out, |raw| i8::from_le_bytes(raw).into()),
        NumberType::Uint8 => each(bytes, runs, out, |raw| u8::from_le_bytes(raw).into()),
        NumberType::Int16 => each(bytes, runs, out, |raw| i16::from_le_bytes(raw).into()),
        NumberType::Uint16 => each(bytes, runs, out, |raw| u16::from_le_bytes(raw).into()),
        NumberType::Int32 => each(bytes, runs, out, |raw| i32::from_le_bytes(raw).into()),
        NumberType::Uint32 => each(bytes, runs, out, |raw| u32::from_le_bytes(raw).into()),
        NumberType::Int64 => each(bytes, runs, out, |raw| i64::from_le_bytes(raw) as f64),
        NumberType::Uint64 => each(bytes, runs, out, |raw| u64::from_le_bytes(raw) as f64),
        NumberType::Float16 => each(bytes, runs, out, |raw| half(u16::from_le_bytes(raw))),
        NumberType::Float32 => each(bytes, runs, out, |raw| f32::from_le_bytes(raw).into()),
        NumberType::Float64 => each(bytes, runs, out, f64::from_le_bytes),
    }
}

#[inline(always)]
fn each<const SIZE: usize>(bytes: &[u8], runs: Runs, out: &mut [f64], convert: impl Fn([u8; SIZE]) -> f64) {
    /// Runs are converted this many numbers at a time, which the compiler turns into a few vector instructions.
    const STRIP: usize = 8;
    let numbers = bytes.as_chunks::<SIZE>().0;
    if (runs.length, runs.from[1], runs.to) == (STRIP, 1, STRIP) {
        // A fast path for the blocks of 8 channels that the voltage filter reads. The general loop would take longer
        // than the filter.
        for (run, to) in out.as_chunks_mut::<STRIP>().0[..runs.count].iter_mut().enumerate() {
            convert_all(&numbers[run * runs.from[0]..][..STRIP], to, &convert);
        }
        return;
    }
    for run in 0..runs.count {
        let (from, to) = (&numbers[run * runs.from[0]..], &mut out[run * runs.to..][..runs.length]);
        if runs.from[1] == 1 {
            let ((from, from_rest), (to, to_rest)) =
                (from[..to.len()].as_chunks::<STRIP>(), to.as_chunks_mut::<STRIP>());
            for (from, to) in from.iter().zip(to) {
                convert_all(from, to, &convert);
            }
            convert_all(from_rest, to_rest, &convert);
        } else {
            to.iter_mut().zip(from.iter().step_by(runs.from[1])).for_each(|(value, &raw)| *value = convert(raw));
        }
    }
}

#[inline(always)]
fn convert_all<const SIZE: usize>(from: &[[u8; SIZE]], to: &mut [f64], convert: impl Fn([u8; SIZE]) -> f64) {
    for (value, &raw) in to.iter_mut().zip(from) {
        *value = convert(raw);
    }
}

/// Decodes an IEEE 754 half-precision float.
fn half(bits: u16) -> f64 {
    let (exponent, fraction) = (i32::from(bits >> 10 & 0x1F), f64::from(bits & 0x3FF));
    let size = match exponent {
        0 => libm::ldexp(fraction, -24),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        _ => libm::ldexp(1024.0 + fraction, exponent - 25),
    };
    if bits >> 15 == 1 { -size } else { size }
}
