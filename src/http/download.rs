//! Downloading a file whose hash is known, through a busy server and a connection that breaks.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::Path;
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use flate2::read::{MultiGzDecoder, ZlibDecoder};
use ureq::http::{StatusCode, header};

use super::{Fault, Response, header_text};
use crate::digest::{Digest, Hashing};
use crate::text;

/// A download ends after this many tries in a row that gained nothing, unless the server is only busy.
const MAX_FRUITLESS_TRIES: u32 = 4;
const FIRST_PAUSE: Duration = Duration::from_millis(250);
/// Archives count requests by the minute, so a busy server is given more than one.
const BUSY_TIME: Duration = Duration::from_secs(120);
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(3600);
const BUSY_CODES: [u16; 5] = [408, 429, 502, 503, 504];

/// Whether a download waits for a busy server.
#[derive(Clone, Copy, PartialEq)]
pub enum Retries {
    Patient,
    /// Gives up after a few tries. It is for content that can be computed instead.
    Brief,
}

/// Writes the content of `url` to a new file at `path`. On an error, no file is left there.
pub fn download(url: &str, sha256: &Digest, path: &Path, retries: Retries, announce: &dyn Fn(&str)) -> Result<()> {
    let whole = || {
        let mut transfer = Transfer::new(path)?;
        transfer.complete(url, retries, announce)?;
        Ok::<_, anyhow::Error>((transfer.was_resumed, transfer.verify(sha256)))
    };
    let outcome = whole().and_then(|outcome| match outcome {
        // The pieces may not belong together, as when the first was the start of an error page.
        (true, Err(_)) => whole()?.1,
        (_, verified) => verified,
    });
    outcome.inspect_err(|_| drop(fs::remove_file(path)))
}

/// The bytes that have come so far, as the server sent them.
struct Transfer<'a> {
    path: &'a Path,
    file: Hashing<File>,
    bytes: u64,
    status: StatusCode,
    /// The `Content-Encoding` of those bytes.
    encoding: String,
    was_resumed: bool,
}

impl<'a> Transfer<'a> {
    fn new(path: &'a Path) -> Result<Self> {
        let file = Hashing::new(File::create(path).with_context(|| format!("cannot write {}", path.display()))?);
        Ok(Self { path, file, bytes: 0, status: StatusCode::OK, encoding: String::new(), was_resumed: false })
    }

    fn complete(&mut self, url: &str, retries: Retries, announce: &dyn Fn(&str)) -> Result<()> {
        let (mut most_bytes, mut fruitless, mut waited) = (0, 0, Duration::ZERO);
        loop {
            let Err(error) = self.receive(url) else { return Ok(()) };
            if self.bytes > most_bytes {
                (most_bytes, fruitless, waited) = (self.bytes, 0, Duration::ZERO);
            } else {
                fruitless += 1;
            }
            let fault = error.downcast_ref::<Fault>();
            let Some(pause) = fault.and_then(|fault| pause_after(fault, fruitless, waited, retries)) else {
                return Err(error);
            };
            if pause > LONGEST_RETRY_AFTER {
                bail!("{error}, and asks to wait for {} minutes; try again then", pause.as_secs() / 60);
            }
            announce(&format!("{error}; trying again in {} s", text::rounded(pause.as_secs_f64(), 2)));
            thread::sleep(pause);
            waited += pause;
        }
    }

    /// Makes one request for the bytes that are still missing.
    fn receive(&mut self, url: &str) -> Result<()> {
        let mut response = super::get(url, self.bytes);
        let refuses_range = match &response {
            Ok(response) => response.status() == StatusCode::PARTIAL_CONTENT && !self.is_continued_by(response),
            Err(fault) => matches!(fault, Fault::Status { code: StatusCode::RANGE_NOT_SATISFIABLE, .. }),
        };
        if refuses_range {
            response = super::get(url, 0);
        }
        let response = response?;
        if self.is_continued_by(&response) {
            self.was_resumed = true;
        } else {
            *self = Self { status: response.status(), encoding: encoding(&response), ..Self::new(self.path)? };
        }
        let total = content_range(&response).and_then(|(_, total)| total);
        let (mut body, mut buffer) = (response.into_body().into_reader(), vec![0; 1 << 16]);
        loop {
            let cut_short = |cause: String| Fault::Connection(format!("the transfer was cut short: {cause}"));
            match body
                .read(&mut buffer)
                .map_err(|error| cut_short(Fault::from(ureq::Error::from(error)).to_string()))?
            {
                0 if total.is_some_and(|total| self.bytes < total) => bail!(cut_short("only a part came".to_owned())),
                0 => return Ok(()),
                length => {
                    let written = self.file.write_all(&buffer[..length]);
                    written.with_context(|| format!("cannot write {}", self.path.display()))?;
                    self.bytes += length as u64;
                }
            }
        }
    }

    fn is_continued_by(&self, response: &Response) -> bool {
        self.bytes > 0
            && content_range(response).is_some_and(|(first, _)| first == self.bytes)
            && encoding(response) == self.encoding
    }

    /// Leaves the file with the expected content, or says what came instead.
    fn verify(self, expected: &Digest) -> Result<()> {
        let (mut found, mut bytes) = self.file.finish();
        // Some servers compress unasked, and some call a `.gz` file compressed. The hash tells which is meant.
        if found != *expected && ["gzip", "x-gzip", "deflate"].contains(&self.encoding.as_str()) {
            (found, bytes) =
                decompress(self.path, &self.encoding).context("the server sent damaged compressed data")?;
        }
        if found == *expected {
            return Ok(());
        }
        let mut start = Vec::new();
        File::open(self.path)?.take(512).read_to_end(&mut start)?;
        // The hash of something that is plainly not the file is withheld, or it would be pasted into the experiment.
        match not_the_file(self.status, &start) {
            Some(what_came) => bail!(what_came),
            None => bail!("its {bytes} bytes have the sha256 {found}, and the experiment expects {expected}"),
        }
    }
}

/// How long to wait before the next try, unless it is time to give up.
fn pause_after(fault: &Fault, fruitless: u32, waited: Duration, retries: Retries) -> Option<Duration> {
    let has_tries_left = fruitless < MAX_FRUITLESS_TRIES;
    let doubling = FIRST_PAUSE * 2u32.pow(fruitless.saturating_sub(1).min(7));
    match fault {
        Fault::Status { code, retry_after } if BUSY_CODES.contains(&code.as_u16()) && retries == Retries::Patient => {
            (has_tries_left || waited < BUSY_TIME).then(|| retry_after.unwrap_or_default().max(doubling))
        }
        Fault::Status { code, .. } if !code.is_server_error() && !BUSY_CODES.contains(&code.as_u16()) => None,
        Fault::Status { .. } | Fault::Connection(_) => has_tries_left.then_some(doubling),
        Fault::Lasting(_) => None,
    }
}

fn encoding(response: &Response) -> String {
    header_text(response, header::CONTENT_ENCODING).to_ascii_lowercase()
}

/// The first byte of a partial response, and the size of the whole if it is stated.
fn content_range(response: &Response) -> Option<(u64, Option<u64>)> {
    let (range, total) = header_text(response, header::CONTENT_RANGE).strip_prefix("bytes ")?.split_once('/')?;
    let first = range.split_once('-')?.0.trim().parse().ok()?;
    (response.status() == StatusCode::PARTIAL_CONTENT).then(|| (first, total.parse().ok()))
}

/// Replaces a file by what it decompresses to, and gives the digest and size of that.
fn decompress(path: &Path, encoding: &str) -> io::Result<(Digest, u64)> {
    let compressed = File::open(path)?;
    let mut decoder: Box<dyn Read> = match encoding {
        "deflate" => Box::new(ZlibDecoder::new(compressed)),
        _ => Box::new(MultiGzDecoder::new(compressed)),
    };
    let plain = path.with_extension("plain");
    let mut out = Hashing::new(File::create(&plain)?);
    let copied = io::copy(&mut decoder, &mut out);
    drop(decoder);
    let digest = out.finish();
    fs::rename(&plain, path).and(copied).map(|_| digest)
}

/// Says what a response is, if its status or its first bytes show that it is not a data file.
fn not_the_file(status: StatusCode, start: &[u8]) -> Option<String> {
    let text = String::from_utf8_lossy(start).trim_start_matches(['\u{feff}', ' ', '\t', '\r', '\n']).to_lowercase();
    let is_page =
        text.starts_with('<') && ["<!doctype html", "<html", "<head", "<body"].iter().any(|tag| text.contains(tag));
    if status == StatusCode::ACCEPTED {
        Some(format!(
            "the server answered {status} and not with the file, as some archives do to programs; look for a direct \
             link, which on figshare is on the host ndownloader.figshare.com"
        ))
    } else if start.is_empty() {
        Some(format!("the server answered {status} with an empty file"))
    } else if is_page {
        Some("the server sent a web page, perhaps to ask for a login, and not the file; use a direct link".to_owned())
    } else if text.starts_with("version https://git-lfs") {
        Some("the server sent a Git LFS pointer, and not the file; use the link of the download button".to_owned())
    } else {
        None
    }
}
