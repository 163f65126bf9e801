//! Taking the logins and queries of URLs out of an experiment's text, since an archive is public.

use std::ops::Range;

use toml::de::{DeTable, DeValue};

use crate::text::url::without_secrets;

/// The keys whose text the report prints, with its links as they were written.
const PROSE_KEYS: [&str; 3] = ["description", "caption", "text"];

/// The experiment's `text` without the logins and queries of its URLs. `private_urls` are the URLs of the downloads
/// that have such secrets, with their placeholders filled.
pub fn removed(text: &str, private_urls: &[&str]) -> String {
    let mut strings = Vec::new();
    for (key, value) in DeTable::parse_recoverable(text).0.get_ref() {
        let may_be_prose = ["description", "report"].contains(&key.get_ref().as_ref());
        find_strings(key.get_ref(), value.get_ref(), value.span(), may_be_prose, &mut strings);
    }
    strings.sort_by_key(|(span, _)| span.start);
    // Each string is cleaned by itself, so that a URL at its end does not take the closing quote along.
    let (mut cleaned, mut done) = (String::new(), 0);
    for (span, is_prose) in strings {
        let quotes = if ["'''", "\"\"\""].iter().any(|open| text[span.clone()].starts_with(open)) { 3 } else { 1 };
        let inside = &text[span.start + quotes..span.end - quotes];
        cleaned += &without_secrets(&text[done..span.start + quotes]);
        cleaned += &if is_prose { inside.into() } else { without_secrets(inside) };
        done = span.end - quotes;
    }
    cleaned += &without_secrets(&text[done..]);
    // A URL that starts with a placeholder is not recognised above, so the known queries are also removed by their
    // text.
    let queries = private_urls.iter().filter_map(|address| address.find('?').map(|mark| &address[mark..]));
    queries.filter(|query| query.contains('=')).fold(cleaned, |cleaned, query| cleaned.replace(query, ""))
}

/// Collects where each string is written, with its quotes, and whether it is prose.
fn find_strings(
    key: &str,
    value: &DeValue,
    span: Range<usize>,
    may_be_prose: bool,
    found: &mut Vec<(Range<usize>, bool)>,
) {
    match value {
        DeValue::String(_) => found.push((span, may_be_prose && PROSE_KEYS.contains(&key))),
        DeValue::Array(items) => {
            items.iter().for_each(|item| find_strings(key, item.get_ref(), item.span(), may_be_prose, found));
        }
        DeValue::Table(table) => {
            for (key, item) in table {
                find_strings(key.get_ref(), item.get_ref(), item.span(), may_be_prose, found);
            }
        }
        _ => {}
    }
}
