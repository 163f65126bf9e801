//! The form in which the cache keeps an [`ArrayTable`]: its format's name, a line of JSON, and any listed times.

use anyhow::{Context, Result};

use super::{ArrayTable, FrameTimes};
use crate::digest::Digest;

impl ArrayTable {
    /// Names the format and its version.
    pub const MAGIC: &[u8; 16] = b"spikerun-array-1";

    /// `contents` identifies each array's file by its content. No path is stored, so the files may move.
    pub fn encode(&self, contents: &[Digest]) -> Result<Vec<u8>> {
        let mut bytes = Self::MAGIC.to_vec();
        serde_json::to_writer(&mut bytes, &(contents, self))?;
        bytes.push(b'\n');
        if let FrameTimes::Listed { times_s } = &self.times {
            bytes.extend(times_s.iter().flat_map(|time_s| time_s.to_le_bytes()));
        }
        Ok(bytes)
    }

    /// Returns the table, whose arrays have no paths yet, and the `contents` that it was encoded with.
    pub fn decode(bytes: &[u8]) -> Result<(Self, Vec<Digest>)> {
        let body = bytes.strip_prefix(Self::MAGIC).context("not a stored array")?;
        let end = body.iter().position(|&byte| byte == b'\n').context("a stored array is cut short")?;
        let (contents, mut table): (Vec<Digest>, Self) = serde_json::from_slice(&body[..end])?;
        if let FrameTimes::Listed { times_s } = &mut table.times {
            times_s.extend(body[end + 1..].as_chunks().0.iter().map(|&raw| f64::from_le_bytes(raw)));
        }
        Ok((table, contents))
    }
}
