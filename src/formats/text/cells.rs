//! Splits a line of text into cells.

use std::borrow::Cow;

/// The separator that means any run of spaces and tabs.
pub const SPACES: char = ' ';

/// The text after the `#`, if a comment starts here. A name such as `#1` is not a comment.
pub fn comment(text: &str) -> Option<&str> {
    let after = text.strip_prefix('#')?.trim_start_matches('#');
    after.starts_with([' ', '\n']).then_some(after)
}

/// Puts the cells of the first row in `cells`, and returns the text after that row, or `None` if a quote is not closed.
pub fn split_row<'a>(
    text: &'a str,
    separator: char,
    has_quotes: bool,
    cells: &mut Vec<Cow<'a, str>>,
) -> Option<&'a str> {
    let is_separator = |character: char| character == separator || (separator == SPACES && character == '\t');
    let is_padding = |character: char| character == ' ' || (character == '\t' && separator != '\t');
    let ends_cell = |character: char| character == '\n' || is_separator(character);
    cells.clear();
    let mut rest = text;
    loop {
        rest = rest.trim_start_matches(is_padding);
        if separator == SPACES && (rest.is_empty() || rest.starts_with('\n')) {
            return Some(rest.get(1..).unwrap_or_default());
        }
        let quoted = if has_quotes && rest.starts_with('"') { Some(unquote(rest)?) } else { None };
        let is_whole_cell = |after: &str| {
            after.starts_with(ends_cell) || after.trim_start_matches(is_padding).chars().next().is_none_or(ends_cell)
        };
        let unread = match quoted {
            Some((cell, after)) if is_whole_cell(after) => {
                cells.push(cell);
                &after[after.find(ends_cell).unwrap_or(after.len())..]
            }
            _ => {
                let (cell, after) = rest.split_at(rest.find(ends_cell).unwrap_or(rest.len()));
                cells.push(cell.into());
                after
            }
        };
        let mut characters = unread.chars();
        if characters.next().is_none_or(|end| end == '\n') {
            return Some(characters.as_str());
        }
        rest = characters.as_str();
    }
}

/// The content of the quotation that starts `text`, and what follows it.
fn unquote(text: &str) -> Option<(Cow<'_, str>, &str)> {
    let mut end = 1;
    loop {
        end += text[end..].find('"')?;
        if !text[end + 1..].starts_with('"') {
            let content = &text[1..end];
            let cell = if content.contains('"') { content.replace("\"\"", "\"").into() } else { content.into() };
            return Some((cell, &text[end + 1..]));
        }
        end += 2;
    }
}
