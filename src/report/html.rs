//! The report as one HTML file, made from its Markdown so that the two cannot disagree.

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use pulldown_cmark::{Event, HeadingLevel, Parser, Tag, TagEnd};
use sha2::{Digest as _, Sha256};

use super::document::Document;
use super::prose::{HARMLESS_TAGS, OPTIONS, is_safe};
use crate::text;
use crate::text::escape::xml;

const STYLE: &str = include_str!("report.css");
const SCRIPT: &str = include_str!("sort.js");

pub fn media_type(extension: &str) -> Option<&'static str> {
    match extension {
        "svg" => Some("image/svg+xml"),
        "png" => Some("image/png"),
        "jpg" | "jpeg" => Some("image/jpeg"),
        _ => None,
    }
}

pub fn page(title: &str, document: &Document) -> String {
    let mut events = Vec::new();
    // For each image that has started and not ended, whether it is one of the report's own files. Any other image
    // becomes a link, since the page must load nothing.
    let mut images = Vec::new();
    for event in Parser::new_ext(&document.markdown, OPTIONS) {
        match event {
            Event::InlineHtml(tag) if HARMLESS_TAGS.contains(&tag.as_ref()) => events.push(Event::InlineHtml(tag)),
            Event::Html(text) | Event::InlineHtml(text) => events.push(Event::Text(text)),
            Event::Start(Tag::Table(_)) => events.extend([Event::Html("<div class=\"table\">".into()), event]),
            Event::End(TagEnd::Table) => events.extend([event, Event::Html("</div>\n".into())]),
            Event::Start(Tag::Link { link_type, dest_url, title, id }) => {
                events.push(Event::Start(Tag::Link { link_type, dest_url: safe(&dest_url).into(), title, id }));
            }
            Event::Start(Tag::Image { link_type, dest_url, title, id }) => {
                let embedded = embedded(document, &dest_url);
                images.push(embedded.is_some());
                events.push(Event::Start(match embedded {
                    Some(data) => Tag::Image { link_type, dest_url: data.into(), title, id },
                    None => Tag::Link { link_type, dest_url: safe(&dest_url).into(), title, id },
                }));
            }
            Event::End(TagEnd::Image) if images.pop() == Some(false) => events.push(Event::End(TagEnd::Link)),
            other => events.push(other),
        }
    }
    add_contents(&mut events);
    let mut body = String::new();
    pulldown_cmark::html::push_html(&mut body, events.into_iter());
    // Whatever the page holds, it fetches nothing, and runs no script but the one with this hash.
    let hash = STANDARD.encode(Sha256::digest(SCRIPT));
    let policy = format!("default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{hash}'");
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"{policy}\">\n\
         <link rel=\"icon\" href=\"data:,\">\n<title>{}</title>\n<style>\n{STYLE}</style>\n</head>\n<body>\n<main>\n{body}</main>\n\
         <script>{SCRIPT}</script>\n</body>\n</html>\n",
        xml(&text::one_line(title))
    )
}

/// One of the report's figures as a `data:` URL, or `None` if the report has no file at `path`.
fn embedded(document: &Document, path: &str) -> Option<String> {
    let (_, bytes) = document.files.iter().find(|(own, _)| own == path)?;
    Some(format!("data:{};base64,{}", media_type(path.rsplit('.').next()?)?, STANDARD.encode(bytes)))
}

/// The address of a link, or `#` if its scheme, such as `javascript:`, could run code.
fn safe(address: &str) -> String {
    if is_safe(address) { address } else { "#" }.to_owned()
}

/// Puts a table of contents before the first section.
fn add_contents(events: &mut Vec<Event>) {
    let is_section = |event: &Event| matches!(event, Event::Start(Tag::Heading { level: HeadingLevel::H2, .. }));
    let starts: Vec<usize> = (0..events.len()).filter(|&index| is_section(&events[index])).collect();
    let mut links = String::new();
    for (number, &start) in (1..).zip(&starts) {
        let inside = events[start..].iter().take_while(|event| !matches!(event, Event::End(TagEnd::Heading(_))));
        let words = inside
            .filter_map(|event| if let Event::Text(text) | Event::Code(text) = event { Some(xml(text)) } else { None });
        links += &format!("<a href=\"#section-{number}\">{}</a>\n", words.collect::<String>());
        if let Event::Start(Tag::Heading { id, .. }) = &mut events[start] {
            *id = Some(format!("section-{number}").into());
        }
    }
    if starts.len() > 1 {
        let contents = format!("<nav aria-label=\"Contents\">\n<strong>Contents</strong>\n{links}</nav>\n");
        events.insert(starts[0], Event::Html(contents.into()));
    }
}
