//! Users' Markdown, kept from running scripts or spilling into the rest of the report.

use pulldown_cmark::{CodeBlockKind, Event, Options, Parser, Tag};

pub const OPTIONS: Options = Options::ENABLE_TABLES.union(Options::ENABLE_STRIKETHROUGH);

/// The only HTML that stays HTML, as Markdown has no other way to write Ca<sup>2+</sup>.
pub const HARMLESS_TAGS: [&str; 5] = ["<sub>", "</sub>", "<sup>", "</sup>", "<br>"];

/// The same Markdown with its HTML turned into text, and with an open code block closed.
pub fn contained(text: &str) -> String {
    let mut text = text.trim_matches(['\n', '\r']).to_owned();
    // What was inside a block of HTML is Markdown once that is text, and may hold more of it.
    while let Some(escaped) = without_html(&text) {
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
