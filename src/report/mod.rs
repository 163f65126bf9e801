//! The report of an experiment, as Markdown with its figures and as one HTML file.
//!
//! Drawing is a pure function of the [`Outline`] and the [`Results`], so its bytes are the same on every run.

mod block;
mod caption;
mod claims;
mod content;
mod document;
mod drawing;
mod export;
mod figure;
mod findings;
mod first_jobs;
mod graph;
mod html;
mod listing;
mod outline;
mod pictures;
mod prose;
mod provenance;
mod rows;
mod values;
mod wording;

use anyhow::Result;

pub use block::{Block, FigureStyle, Reference};
pub use outline::{AxisOutline, InputFile, JobMessage, Outline, StepOutline};

use self::document::Document;
use crate::table::Results;
use crate::text::escape;

/// Why a block cannot be shown.
#[derive(Clone, Debug)]
pub struct BlockError {
    /// An index into [`Outline::blocks`].
    pub block: usize,
    pub key: &'static str,
    pub message: String,
}

/// Returns the report's files, by their paths relative to its folder, or else an error for every block that cannot be
/// shown.
pub fn render(outline: &Outline, results: &dyn Results) -> Result<Vec<(String, Vec<u8>)>, Vec<BlockError>> {
    let title = outline.title.as_ref().unwrap_or(&outline.name);
    let mut document = Document::default();
    document.heading(1, title);
    findings::write_settings(&mut document, &outline.settings);
    document.paragraph(&outline.notices);
    findings::write_alert(&mut document, outline);
    document.prose(outline.description.as_deref().unwrap_or_default());
    write_blocks(&mut document, outline, results)?;
    findings::write_checks(&mut document, &outline.verdicts);
    findings::write_messages(&mut document, outline);
    provenance::write(&mut document, outline);

    let page = html::page(title, &document);
    let mut files = document.files;
    files.extend([("report.html".to_owned(), page.into()), ("report.md".to_owned(), document.markdown.into())]);
    Ok(files)
}

fn write_blocks(document: &mut Document, outline: &Outline, results: &dyn Results) -> Result<(), Vec<BlockError>> {
    let mut errors = Vec::new();
    let mut last_step = None;
    for group in content::groups(&outline.blocks) {
        let block = &outline.blocks[group.start];
        let step = block.table.as_deref().or(block.image.as_deref()).map(rows::step_of);
        if let Some(name) = step.filter(|_| outline.default_views && step != last_step) {
            document.heading(2, name);
            last_step = step;
        }
        for error in content::write(document, group, outline, results) {
            if outline.default_views {
                document.paragraph(&format!("Not shown: {}.", escape::message(&error.message)));
            } else {
                errors.push(error);
            }
        }
    }
    if errors.is_empty() { Ok(()) } else { Err(errors) }
}
