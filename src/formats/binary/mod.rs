//! The binary files of particular programs. Every size in a header is checked against the file before it is used.

pub mod isxd;
pub mod nex;
pub mod plx;

use anyhow::{Context as _, Result, ensure};

/// The units that a spike sorter has found.
#[derive(Default)]
pub struct Sorting {
    pub units: Vec<Unit>,
    /// When the recording starts and stops, if the file says.
    pub span_s: Option<[f64; 2]>,
}

pub struct Unit {
    pub name: String,
    /// The sorter's label, such as "noise". The key `labels` selects units by it.
    pub label: &'static str,
    pub times_s: Vec<f64>,
}

/// The labels for formats that pool all unsorted spikes in one extra unit.
pub const SORTED: &str = "sorted";
pub const UNSORTED: &str = "unsorted";

/// Reads little-endian fields at byte offsets into a header, with bounds checks.
#[derive(Clone, Copy)]
struct Fields<'a>(&'a [u8]);

impl<'a> Fields<'a> {
    /// The `count` records of `size` bytes each that start at `place`.
    fn records(self, place: usize, count: usize, size: usize) -> Result<&'a [u8]> {
        let bytes = count.checked_mul(size).and_then(|length| self.0.get(place..)?.get(..length));
        bytes.context("the data ends early: the file is cut short or damaged")
    }

    fn raw<const SIZE: usize>(self, place: usize) -> Result<[u8; SIZE]> {
        Ok(self.records(place, 1, SIZE)?.try_into()?)
    }

    fn u16(self, place: usize) -> Result<usize> {
        Ok(u16::from_le_bytes(self.raw(place)?).into())
    }

    fn u32(self, place: usize) -> Result<usize> {
        Ok(u32::from_le_bytes(self.raw(place)?) as usize)
    }

    fn u64(self, place: usize) -> Result<usize> {
        Ok(u64::from_le_bytes(self.raw(place)?) as usize)
    }

    fn f64(self, place: usize) -> Result<f64> {
        Ok(f64::from_le_bytes(self.raw(place)?))
    }

    /// Text that ends at a zero byte, or fills its `size`.
    fn text(self, place: usize, size: usize) -> Result<String> {
        let bytes = self.records(place, 1, size)?.split(|&byte| byte == 0).next().unwrap_or_default();
        Ok(String::from_utf8_lossy(bytes).trim().to_owned())
    }
}

fn checked_rate_hz(rate_hz: f64) -> Result<f64> {
    ensure!((1e-3..=1e12).contains(&rate_hz), "its clock has {rate_hz} ticks a second: the file is damaged");
    Ok(rate_hz)
}
