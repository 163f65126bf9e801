//! From the bytes of a text file to text.

use anyhow::{Context as _, Result, bail};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// The file's text, with `\n` for every line ending.
pub fn decode(bytes: &[u8]) -> Result<String> {
    decode_as(bytes, None)
}

/// As [`decode`], in the encoding with this label unless a byte-order mark says otherwise.
pub fn decode_as(bytes: &[u8], label: Option<&str>) -> Result<String> {
    let text = match bytes {
        [0xFF, 0xFE, 0, 0, rest @ ..] => utf32(rest, u32::from_le_bytes)?,
        [0, 0, 0xFE, 0xFF, rest @ ..] => utf32(rest, u32::from_be_bytes)?,
        _ => {
            let encoding = match (marked(bytes), label) {
                (Some(encoding), _) => encoding,
                (None, Some(label)) => by_label(label)?,
                (None, None) if is_mostly_utf8(bytes) => UTF_8,
                (None, None) => WINDOWS_1252,
            };
            let (text, is_damaged) = encoding.decode_with_bom_removal(bytes);
            if is_damaged {
                bail!("line {} is not valid {}", line_of(&text, char::REPLACEMENT_CHARACTER), encoding.name());
            }
            text.into_owned()
        }
    };
    if text.contains('\0') {
        bail!("line {} holds a zero byte: the file is damaged, or is not text", line_of(&text, '\0'));
    }
    Ok(tidy(text))
}

pub fn by_label(label: &str) -> Result<&'static Encoding> {
    Encoding::for_label_no_replacement(label.as_bytes())
        .with_context(|| format!("`{label}` is not a known encoding, such as `utf-8`, `windows-1250` or `shift_jis`"))
}

/// Whether the bytes are neither marked nor UTF-8, so that [`decode`] falls back on Windows-1252.
pub fn is_legacy(bytes: &[u8]) -> bool {
    marked(bytes).is_none() && !bytes.starts_with(&[0, 0, 0xFE, 0xFF]) && !is_mostly_utf8(bytes)
}

/// Whether the text is UTF-8 apart from a few stray bytes. Reporting those is better than garbling every accent by
/// reading the file as Windows-1252.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    if str::from_utf8(bytes).is_ok() {
        return true;
    }
    let balance = |chunk: std::str::Utf8Chunk| {
        chunk.valid().chars().filter(|character| !character.is_ascii()).count() as i64
            - 2 * chunk.invalid().len() as i64
    };
    bytes.utf8_chunks().map(balance).sum::<i64>() > 0
}

/// Whether the start of a file could be text in some encoding.
pub fn could_be_text(bytes: &[u8]) -> bool {
    let start = &bytes[..bytes.len().min(4096)];
    let controls = start.iter().filter(|&&byte| byte < 9 || (14..26).contains(&byte)).count();
    marked(bytes).is_some() || bytes.starts_with(&[0, 0, 0xFE, 0xFF]) || controls * 50 <= start.len()
}

/// The encoding that a byte-order mark shows or, for UTF-16 without one, the zero byte beside each ASCII character.
fn marked(bytes: &[u8]) -> Option<&'static Encoding> {
    let (pairs, _) = bytes[..bytes.len().min(400)].as_chunks::<2>();
    let is_ascii_at = |side: usize| {
        let is_ascii =
            |pair: &&[u8; 2]| pair[1 - side] == 0 && matches!(pair[side], b'\t' | b'\n' | b'\r' | b' '..=b'~');
        pairs.iter().filter(is_ascii).count() * 4 > pairs.len() * 3
    };
    match Encoding::for_bom(bytes) {
        Some((encoding, _)) => Some(encoding),
        None if is_ascii_at(0) => Some(UTF_16LE),
        None if is_ascii_at(1) => Some(UTF_16BE),
        None => None,
    }
}

fn utf32(bytes: &[u8], number: fn([u8; 4]) -> u32) -> Result<String> {
    let (units, rest) = bytes.as_chunks::<4>();
    let text: Option<String> = units.iter().map(|&unit| char::from_u32(number(unit))).collect();
    text.filter(|_| rest.is_empty()).context("the file is not valid UTF-32")
}

fn line_of(text: &str, character: char) -> usize {
    1 + text.chars().take_while(|&other| other != character).filter(|&other| other == '\n').count()
}

/// Removes byte-order marks and end-of-file marks, and turns every line ending into `\n`.
fn tidy(mut text: String) -> String {
    // A file saved twice can have two marks, and DOS programs end a file with Ctrl-Z.
    text.truncate(text.trim_end_matches('\x1A').len());
    text.drain(..text.len() - text.trim_start_matches('\u{FEFF}').len());
    if !text.contains('\r') {
        return text;
    }
    // Python's csv module on Windows ends lines with two returns.
    text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_saving_gives_the_same_text() {
        let text = "neuron,time (µs)\r\né,1\r";
        let marked = format!("\u{FEFF}{text}");
        let forms: [Vec<u8>; 7] = [
            text.into(),
            marked.clone().into(),
            WINDOWS_1252.encode(text).0.into(),
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.chars().flat_map(|character| u32::from(character).to_le_bytes()).collect(),
        ];
        for bytes in forms {
            assert_eq!(decode(&bytes).unwrap(), "neuron,time (µs)\né,1\n");
        }
    }

    #[test]
    fn damage_is_reported_with_its_line() {
        assert_eq!(decode(b"\xEF\xBB\xBFa\nb\xFF").unwrap_err().to_string(), "line 2 is not valid UTF-8");
        assert_eq!(
            decode(&["ééé\n".as_bytes(), b"\xE9"].concat()).unwrap_err().to_string(),
            "line 2 is not valid UTF-8"
        );
        assert!(decode(b"one\ntwo\nthree\0\0").unwrap_err().to_string().starts_with("line 3 holds a zero byte"));
    }
}
