//! Inscopix's `.isxd` cell sets: an image and a trace for each cell, then a description in JSON and its length.

use anyhow::{Context as _, Result, bail, ensure};
use serde_json::Value;

use super::{Fields, checked_rate_hz};
use crate::formats::log::Log;
use crate::table::array::{Element, NumberType};

/// The status of a cell that is neither accepted (0) nor undecided (1).
const REJECTED: u64 = 2;

pub struct CellSet {
    pub cells: Vec<Cell>,
    pub rate_hz: f64,
}

pub struct Cell {
    pub name: String,
    pub is_rejected: bool,
    /// The x and y of the weighted centre of its image, in pixels. They are NaN if the image is blank.
    pub centre: [f64; 2],
    pub trace: Vec<f64>,
}

/// The format has no magic number, so it is recognised by the JSON at its end.
pub fn is_isxd(bytes: &[u8]) -> bool {
    split(bytes).is_some_and(|(_, json)| json.windows(12).any(|part| part == b"\"timingInfo\""))
}

/// Splits a file into its binary data and the JSON description that follows.
fn split(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let (rest, length) = bytes.split_last_chunk()?;
    let rest = rest.strip_suffix(&[0])?;
    let (data, json) = rest.split_at(rest.len().checked_sub(u64::from_le_bytes(*length).try_into().ok()?)?);
    json.starts_with(b"{").then_some((data, json))
}

pub fn read(bytes: &[u8], log: &dyn Log) -> Result<CellSet> {
    let (data, json) =
        split(bytes).context("the description at its end is missing: the file is cut short or damaged")?;
    log.reserve(4.0 * json.len() as f64 + data.len() as f64 / 4.0)?;
    let about: Value = serde_json::from_slice(json).context("the description at its end is damaged")?;
    match about["type"].as_u64() {
        Some(1) => {}
        Some(0 | 4) => bail!("this is an Inscopix movie or image; identify its cells first, and name the cell set"),
        _ => bail!("this Inscopix file is not a cell set, and is not read; export it as CSV"),
    }
    let count = |pointer: &str| {
        let count = about.pointer(pointer).and_then(Value::as_u64).and_then(|count| u32::try_from(count).ok());
        count.map(|count| count as usize).with_context(|| format!("its description lacks `{}`", &pointer[1..]))
    };
    let (width, frames) = (count("/spacingInfo/numPixels/x")?, count("/timingInfo/numTimes")?);
    let pixels = width.saturating_mul(count("/spacingInfo/numPixels/y")?);
    let rate_hz = checked_rate_hz(count("/timingInfo/period/den")? as f64 / count("/timingInfo/period/num")? as f64)?;
    let names = about["CellNames"].as_array().context("its description lacks `CellNames`")?;
    let size = pixels.saturating_add(frames).saturating_mul(4);
    ensure!(frames > 0, "its cells have no frames");
    let records = Fields(data).records(0, names.len(), size)?;
    ensure!(
        records.len() == data.len(),
        "its {} cells do not fill the file: it is damaged, or of a version that is not read",
        names.len()
    );

    let decode = |bytes| Element { kind: NumberType::Float32, is_big_endian: false }.decode(bytes);
    let cells = records.chunks(size).zip(names).enumerate().map(|(number, (record, name))| {
        let (image, trace) = record.split_at(4 * pixels);
        let lit = decode(image).into_iter().enumerate().filter(|&(_, weight)| weight > 0.0);
        let [x, y, total] = lit.fold([0.0; 3], |[x, y, total], (pixel, weight)| {
            [x + weight * (pixel % width) as f64, y + weight * (pixel / width) as f64, total + weight]
        });
        Cell {
            name: name.as_str().filter(|name| !name.is_empty()).map_or_else(|| format!("C{number}"), str::to_owned),
            is_rejected: about["CellStatuses"][number].as_u64() == Some(REJECTED),
            centre: [x / total, y / total],
            trace: decode(trace),
        }
    });
    Ok(CellSet { cells: cells.collect(), rate_hz })
}
