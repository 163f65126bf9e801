//! Keeps users' text as text in XML, Markdown and shell commands.

use crate::text;

/// Text for an XML or HTML element or attribute. A character that XML forbids becomes U+FFFD.
pub fn xml(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&quot;"),
            '\n' | '\t' | '\r' => escaped.push(character),
            '\0'..' ' | '\u{FFFE}' | '\u{FFFF}' => escaped.push(char::REPLACEMENT_CHARACTER),
            _ => escaped.push(character),
        }
    }
    escaped
}

/// Plain text for one line or table cell of Markdown.
pub fn markdown(text: &str) -> String {
    let characters: Vec<char> = text::one_line(text).trim().chars().collect();
    let digits = characters.iter().take_while(|character| character.is_ascii_digit()).count();
    let mut escaped = String::with_capacity(text.len());
    for (index, &character) in characters.iter().enumerate() {
        let (before, after) = (characters[..index].last(), characters.get(index + 1));
        let is_markup = match character {
            '\\' | '`' | '*' | '[' | ']' | '|' | '~' | '#' | '$' => true,
            // Inside a word, as in a column's name, it cannot start emphasis.
            '_' => !(before.is_some_and(|c| c.is_alphanumeric()) && after.is_some_and(|c| c.is_alphanumeric())),
            '-' | '+' | '=' => index == 0 && after.is_none_or(|c| !c.is_alphanumeric()),
            '.' | ')' => digits > 0 && index == digits && after.is_none_or(|&c| c == ' '),
            _ => false,
        };
        match character {
            '&' | '<' | '>' => escaped.push_str(&xml(&character.to_string())),
            _ if is_markup => escaped.extend(['\\', character]),
            _ => escaped.push(character),
        }
    }
    escaped
}

/// Text as one word for a POSIX shell.
pub fn shell(word: &str) -> String {
    let is_plain = |character: char| character.is_ascii_alphanumeric() || "/._-:,+@".contains(character);
    if !word.is_empty() && word.chars().all(is_plain) {
        word.to_owned()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}

/// Text as a Markdown code span, which is safe within a table too.
pub fn code(text: &str) -> String {
    // A span has no escapes, so text that could end it, or its cell, goes as plain text.
    if text.trim().is_empty() || text.contains(['`', '|']) {
        markdown(text)
    } else {
        format!("`{}`", text::one_line(text))
    }
}

/// One of the program's messages as Markdown. The names in backticks become code spans, and the rest is escaped.
pub fn message(text: &str) -> String {
    let parts: Vec<&str> = text.split('`').collect();
    if parts.len().is_multiple_of(2) || parts[1..parts.len().max(2) - 1].contains(&"") {
        return markdown(text);
    }
    let part = |(index, part): (usize, &&str)| {
        let space = |is_there: bool| if is_there { " " } else { "" };
        match index % 2 {
            0 => {
                format!("{}{}{}", space(index > 0 && part.starts_with(' ')), markdown(part), space(part.ends_with(' ')))
            }
            _ => code(part),
        }
    };
    parts.iter().enumerate().map(part).collect()
}
