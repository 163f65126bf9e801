//! The caption under a figure.

use super::document::Document;
use super::{Block, prose};
use crate::text::escape::{markdown, message};

/// The bold "(a)" that starts a lettered panel's part of the caption, as Markdown.
pub fn letter(letter: &str) -> String {
    format!("**({})**", markdown(letter))
}

/// One block's part of a caption, as Markdown: the user's `caption` or else `description`, followed by those of the
/// figure's `notes` that it does not already contain.
pub fn words(block: &Block, description: &str, notes: &[String]) -> String {
    let own =
        block.caption.as_deref().map_or_else(|| markdown(description), |caption| prose::sanitised(caption.trim()));
    let stop = if own.ends_with(char::is_alphanumeric) { "." } else { "" };
    let notes: Vec<&str> = notes.iter().map(String::as_str).filter(|note| !own.contains(note)).collect();
    format!("{own}{stop}{}{}", gap_after(&own), message(&notes.join(" ")))
}

/// Writes "Figure N." and then the `parts`. N is the `number` of the figure's `first` block, or else `place`, the
/// figure's position in the report.
pub fn write(document: &mut Document, place: usize, first: &Block, parts: &[String]) {
    let number = first.number.as_deref().map_or_else(|| place.to_string(), markdown);
    let parts: String = parts.iter().flat_map(|part| [part.trim_end(), gap_after(part)]).collect();
    document.paragraph(&format!("**Figure {number}.** {parts}"));
}

/// The separator after some Markdown. What follows a list or a code block needs a paragraph of its own.
fn gap_after(markdown: &str) -> &'static str {
    if markdown.contains("\n\n") || markdown.ends_with("```") { "\n\n" } else { " " }
}
