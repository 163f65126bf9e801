//! Writes the blocks: their headings and text, and their tables, figures and pictures.

use std::ops::Range;

use super::block::{FigureFormat, FigureKind, FigureStyle};
use super::document::Document;
use super::drawing::sheet::{self, Part};
use super::figure::{self, Data, Figure, Tests};
use super::first_jobs::FirstJobs;
use super::rows::{self, Selected};
use super::wording::is_time;
use super::{Block, BlockError, Outline, caption, claims, export, listing, pictures, values};
use crate::kind::Mistake;
use crate::table::Results;
use crate::text::escape::{markdown, message};

const DPI: u32 = 300;

/// A block with its figure, which is written only when the other panels of its group have been drawn too.
struct Drawn {
    block: Block,
    figure: Figure,
}

/// Splits the blocks into groups that each give at most one figure. Only lettered panels share a group.
pub fn groups(blocks: &[Block]) -> Vec<Range<usize>> {
    let mut groups: Vec<Range<usize>> = Vec::new();
    for (index, block) in blocks.iter().enumerate() {
        let may_join = block.panel.is_some() && block.heading.is_none() && block.number.is_none();
        let admits = |earlier: &[Block]| {
            let is_new = earlier.iter().all(|earlier| earlier.panel.is_some() && earlier.panel != block.panel);
            is_new || earlier.last().is_some_and(|last| last.panel == block.panel)
        };
        match groups.last_mut() {
            Some(group) if may_join && admits(&blocks[group.clone()]) => group.end += 1,
            _ => groups.push(index..index + 1),
        }
    }
    groups
}

/// Writes the text of a group's blocks and then their figure. Returns an error for each block that cannot be shown.
pub fn write(
    document: &mut Document,
    group: Range<usize>,
    outline: &Outline,
    results: &dyn Results,
) -> Vec<BlockError> {
    let (mut drawn, mut errors) = (Vec::new(), Vec::new());
    let at = |block: usize, Mistake { key, message }| BlockError { block, key, message };
    for index in group.clone() {
        match write_block(document, &outline.blocks[index], outline, results) {
            Ok(figure) => drawn.extend(figure),
            Err(mistake) => errors.push(at(index, mistake)),
        }
    }
    if !drawn.is_empty() && errors.is_empty() {
        let written = write_figure(document, &outline.blocks[group.clone()], &drawn, &outline.figures);
        errors.extend(written.err().map(|mistake| at(group.start, mistake)));
    }
    errors
}

/// Writes a block's heading, text, table or pictures. If the block has a figure, that is returned and not yet written.
fn write_block(
    document: &mut Document,
    block: &Block,
    outline: &Outline,
    results: &dyn Results,
) -> Result<Option<Drawn>, Mistake> {
    let values::Quoted { block, missing_values } = values::quote(block, results)?;
    if let Some(heading) = &block.heading {
        document.heading(if outline.default_views { 3 } else { 2 }, heading);
    }
    claims::write_warnings(document, &block, &outline.verdicts, &missing_values);
    document.prose(block.text.as_deref().unwrap_or_default());
    if let Some(claims) = &block.claims {
        claims::write_table(document, claims, &outline.verdicts);
    }
    let (key, reference) = match (&block.table, &block.image) {
        (Some(reference), _) => ("table", reference),
        (None, Some(reference)) => ("image", reference),
        (None, None) => {
            document.prose(block.caption.as_deref().unwrap_or_default());
            return Ok(None);
        }
    };
    match results.pictures(reference).map_err(|error| Mistake::new(key, format!("{error:#}")))? {
        Some(found) if block.figure.is_none() => {
            return pictures::write(document, &block, (key, reference), results.axes(reference), found).map(|()| None);
        }
        None if key == "image" => {
            return Err(Mistake::new(key, format!("`{reference}` is a table; show it with `table`")));
        }
        _ => {}
    }
    let figure = show_table(document, &block, reference, outline, results)?;
    Ok(figure.map(|figure| Drawn { block, figure }))
}

/// Writes the selected rows as a table, or returns their figure.
fn show_table(
    document: &mut Document,
    block: &Block,
    reference: &str,
    outline: &Outline,
    results: &dyn Results,
) -> Result<Option<Figure>, Mistake> {
    let first_jobs = (outline.default_views && block.figure.is_some()).then(|| FirstJobs::new(results, reference));
    let first_jobs = first_jobs.transpose().map_err(|error| Mistake::new("table", format!("{error:#}")))?;
    let results = first_jobs.as_ref().map_or(results, |first_jobs| first_jobs as &dyn Results);
    let tests = Tests::load(block, outline, results)?;
    let named = block.named_columns().into_iter().map(|(_, name)| name);
    let names: Vec<&str> = named.chain(tests.iter().flat_map(Tests::grouping_columns)).collect();
    let mut selected: Selected = match block.figure {
        Some(FigureKind::Raster) => rows::select_spikes(results, reference, &names, block.selection.as_ref()),
        Some(FigureKind::Line) if block.y.is_some() || block.x.as_deref().is_none_or(is_time) => {
            rows::select_traces(results, reference, &names, block)
        }
        _ => rows::select(results, reference, &names, block.selection.as_ref()),
    }?;
    selected.notes.extend(first_jobs.as_ref().and_then(FirstJobs::note));
    match block.figure {
        _ if selected.table.rows() == 0 => {
            document.prose(block.caption.as_deref().unwrap_or_default());
            let notes = message(&selected.notes.join(" "));
            document.paragraph(&format!("> Nothing to show from {}. {notes}", markdown(reference)));
            Ok(None)
        }
        None => listing::write(document, block, outline, selected).map(|()| None),
        Some(kind) => figure::draw(kind, &Data::new(block, outline, results, selected, tests)).map(Some),
    }
}

/// Puts a group's panels into one figure, and writes its files and its caption. `blocks` are all the group's blocks,
/// and `drawn` those that had rows to draw.
fn write_figure(
    document: &mut Document,
    blocks: &[Block],
    drawn: &[Drawn],
    style: &FigureStyle,
) -> Result<(), Mistake> {
    let panels: Vec<&[Drawn]> = drawn.chunk_by(|first, second| first.block.panel == second.block.panel).collect();
    let parts: Vec<Part> = panels
        .iter()
        .map(|panel| Part {
            charts: panel.iter().map(|drawn| &drawn.figure.chart).collect(),
            letter: panel[0].block.panel.as_deref(),
            share: panel.iter().find_map(|drawn| drawn.block.panel_width),
        })
        .collect();
    let descriptions: Vec<&str> = drawn.iter().map(|drawn| drawn.figure.description.as_str()).collect();
    let width_mm = blocks.iter().find_map(|block| block.width_mm).or(style.width_mm);
    let drawing = sheet::draw(&parts, width_mm, &descriptions.join("; "));

    let place = document.next_figure_number();
    let name = format!("{place:02}-{}", drawn[0].block.table.as_deref().unwrap_or_default());
    document.picture(&name, "svg", &drawing.title, export::svg(&drawing).into_bytes());
    let formats = blocks.iter().find_map(|block| block.formats.as_ref()).or(style.formats.as_ref());
    let wants = |format| formats.is_some_and(|formats| formats.contains(&format));
    if wants(FigureFormat::Pdf) {
        document.keep(&name, "pdf", export::pdf(&drawing));
    }
    if wants(FigureFormat::Png) {
        let png = export::png(&drawing, style.dpi.unwrap_or(DPI)).map_err(|cause| Mistake::new("formats", cause))?;
        document.keep(&name, "png", png);
    }

    let mut words = Vec::new();
    for panel in panels {
        let own = panel.iter().map(|Drawn { block, figure }| caption::words(block, &figure.description, &figure.notes));
        words.extend(panel[0].block.panel.as_deref().map(caption::letter).into_iter().chain(own));
    }
    let missing = export::missing_characters(&drawing);
    if !missing.is_empty() && (wants(FigureFormat::Pdf) || wants(FigureFormat::Png)) {
        words
            .push(markdown(&format!("The font of the PDF and PNG files lacks {missing}, so they show a box instead.")));
    }
    caption::write(document, place, &blocks[0], &words);
    Ok(())
}
