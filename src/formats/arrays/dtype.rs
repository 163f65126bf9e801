//! NumPy's codes for the type of an array, such as `<f8`, which pickles and Zarr use too.

use anyhow::{Result, bail};
use bytes::Bytes;

use super::array::product;
use super::node::Node;
use crate::formats::log::MemoryClaims;
use crate::table::array::{Element, NumberType};

/// The letter and the size in a code such as `<f8`.
fn letter_and_size(code: &str) -> (char, usize) {
    let mut rest = code.trim_start_matches(['<', '>', '|', '=']).chars();
    (rest.next().unwrap_or('?'), rest.as_str().parse().unwrap_or(0))
}

/// The type of number that a NumPy `code` names, or `None` for text and other types.
pub fn element(code: &str) -> Option<Element> {
    let (letter, size) = letter_and_size(code);
    Some(Element { kind: NumberType::of(letter, size)?, is_big_endian: code.starts_with('>') })
}

/// An array of numbers or of text, whose type NumPy writes as `code`.
pub fn array(
    code: &str,
    shape: Vec<usize>,
    is_column_major: bool,
    bytes: Bytes,
    claims: &MemoryClaims,
) -> Result<Node> {
    if let Some(element) = element(code) {
        return Node::binary(shape, is_column_major, element, bytes);
    }
    let (letter, size) = letter_and_size(code);
    let width = match letter {
        'S' if size > 0 => size,
        'U' if size > 0 => size.saturating_mul(4),
        _ => return Ok(Node::Unreadable(format!("an array of the type `{code}`, which is not read"))),
    };
    if product(&shape).and_then(|count| count.checked_mul(width)) != Some(bytes.len()) {
        bail!("the texts do not fill their array: the file is cut short or damaged");
    }
    claims.add(3 * bytes.len() + bytes.len() / width * 64)?;
    let text = |padded: &[u8]| {
        let text: String = match letter {
            'S' => String::from_utf8_lossy(padded).into_owned(),
            _ => (Element { kind: NumberType::Uint32, is_big_endian: code.starts_with('>') }.decode(padded).iter())
                .map(|&code| char::from_u32(code as u32).unwrap_or(char::REPLACEMENT_CHARACTER))
                .collect(),
        };
        text.trim_end_matches('\0').to_owned()
    };
    Ok(Node::Texts(bytes.chunks(width).map(text).collect()))
}
