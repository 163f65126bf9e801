//! Cleans the Markdown that users write, so that it cannot run scripts or affect the rest of the report.

use pulldown_cmark::{CodeBlockKind, Event, Options, Parser, Tag};

use crate::text::escape::markdown;

pub const OPTIONS: Options = Options::ENABLE_TABLES.union(Options::ENABLE_STRIKETHROUGH);

/// The only HTML that stays HTML, as Markdown has no other way to write Ca<sup>2+</sup>.
pub const HARMLESS_TAGS: [&str; 5] = ["<sub>", "</sub>", "<sup>", "</sup>", "<br>"];

/// The same Markdown with its HTML and its unsafe links turned into text, and with an open code block closed.
pub fn sanitised(text: &str) -> String {
    let mut text = text.trim_matches(['\n', '\r']).to_owned();
    // Once a block of HTML is escaped, its content is parsed as Markdown and may reveal more HTML, hence the loop.
    while let Some(escaped) = without_html(&text).or_else(|| without_an_unsafe_link(&text)) {
        text = escaped;
    }
    let followed = format!("{text}\n\nnext");
    let open = Parser::new_ext(&followed, OPTIONS).into_offset_iter().find(|(event, range)| {
        matches!(event, Event::Start(Tag::CodeBlock(CodeBlockKind::Fenced(_)))) && range.end == followed.len()
    });
    if let Some((_, range)) = open {
        let opening = followed[range].trim_start();
        text.push('\n');
        text.extend(opening.chars().take_while(|&character| opening.starts_with(character)));
    }
    text
}

/// Whether a link is relative, or has a scheme that cannot run code.
pub fn is_safe(address: &str) -> bool {
    let scheme = address.split_once(':').map(|(scheme, _)| scheme).filter(|scheme| !scheme.contains(['/', '?', '#']));
    scheme.is_none_or(|scheme| ["http", "https", "mailto"].contains(&scheme.to_lowercase().as_str()))
}

/// Replaces the first unsafe link by its text. If there is none, it removes the first unsafe link definition, which
/// another block could refer to. Returns `None` if nothing changed.
fn without_an_unsafe_link(text: &str) -> Option<String> {
    let mut events = Parser::new_ext(text, OPTIONS).into_offset_iter();
    let link = events.find(|(event, _)| {
        matches!(event, Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) if !is_safe(dest_url))
    });
    let mut words = String::new();
    let range = match link {
        Some((_, range)) => {
            for (event, _) in events.take_while(|(_, inner)| inner.start < range.end) {
                if let Event::Text(piece) | Event::Code(piece) = event {
                    words += &piece;
                }
            }
            range
        }
        None => {
            let definitions = events.reference_definitions().iter().map(|(_, definition)| definition);
            definitions
                .filter(|definition| !is_safe(&definition.dest))
                .min_by_key(|first| first.span.start)?
                .span
                .clone()
        }
    };
    Some([&text[..range.start], &markdown(&words), &text[range.end..]].concat()).filter(|changed| changed != text)
}

/// Escapes all HTML except the harmless tags. Returns `None` if nothing changed.
fn without_html(text: &str) -> Option<String> {
    let (mut escaped, mut done) = (String::new(), 0);
    for (event, range) in Parser::new_ext(text, OPTIONS).into_offset_iter() {
        let is_harmless = matches!(&event, Event::InlineHtml(tag) if HARMLESS_TAGS.contains(&tag.as_ref()));
        if matches!(event, Event::Html(_) | Event::InlineHtml(_)) && !is_harmless && range.start >= done {
            escaped.extend([&text[done..range.start], &text[range.clone()].replace('<', "&lt;")]);
            done = range.end;
        }
    }
    Some(escaped + &text[done..]).filter(|escaped| escaped != text)
}
