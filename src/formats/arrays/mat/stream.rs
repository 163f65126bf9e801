//! The bytes of one variable of a MAT-file, which are inflated only as far as they are read.

use std::cell::RefCell;
use std::io::{self, BufReader, Cursor, Read};
use std::ops::Range;

use anyhow::{Context as _, Result, ensure};
use bytes::Bytes;
use flate2::bufread::ZlibDecoder;

/// Deflate packs at most this many bytes into one.
const MAX_COMPRESSION_RATIO: usize = 1032;

const DAMAGED: &str = "its compressed data is damaged";
pub const CUT_SHORT: &str = "the data ends early: the file is cut short or damaged";

pub enum Stream {
    Plain(Bytes),
    /// The inflater is kept between reads, so that going forward through a variable takes one pass.
    Compressed(Bytes, RefCell<Option<Box<Inflater>>>),
}

pub struct Inflater {
    decoder: BufReader<ZlibDecoder<Cursor<Bytes>>>,
    place: usize,
}

impl Stream {
    pub fn compressed(packed: Bytes) -> Self {
        Self::Compressed(packed, RefCell::default())
    }

    /// The most bytes that the stream could hold.
    pub fn limit(&self) -> usize {
        match self {
            Self::Plain(bytes) => bytes.len(),
            Self::Compressed(packed, _) => packed.len().saturating_mul(MAX_COMPRESSION_RATIO),
        }
    }

    /// Reads a range that lies within the limit.
    pub fn read(&self, range: Range<usize>) -> Result<Bytes> {
        let (packed, kept) = match self {
            Self::Plain(bytes) => return Ok(bytes.slice(range)),
            Self::Compressed(packed, kept) => (packed, kept),
        };
        let mut inflater = kept.take().filter(|inflater| inflater.place <= range.start).unwrap_or_else(|| {
            Box::new(Inflater { decoder: BufReader::new(ZlibDecoder::new(Cursor::new(packed.clone()))), place: 0 })
        });
        let (gap, mut bytes) = ((range.start - inflater.place) as u64, Vec::new());
        let skipped = io::copy(&mut (&mut inflater.decoder).take(gap), &mut io::sink()).context(DAMAGED)?;
        (&mut inflater.decoder).take(range.len() as u64).read_to_end(&mut bytes).context(DAMAGED)?;
        ensure!(skipped == gap && bytes.len() == range.len(), CUT_SHORT);
        inflater.place = range.end;
        kept.replace(Some(inflater));
        Ok(bytes.into())
    }

    /// Inflates up to the `end` of the variable, which makes the decoder compare its checksum, and frees the inflater.
    pub fn verify(&self, end: usize) -> Result<()> {
        if let Self::Compressed(_, kept) = self {
            self.read(end..end)?;
            kept.take().map_or(Ok(0), |mut inflater| inflater.decoder.read(&mut [0; 16])).context(DAMAGED)?;
        }
        Ok(())
    }
}
