//! Puts one chart, or several with their panel letters, on a sheet: the whole figure, at a given width.

use super::canvas::{Anchor, Canvas, Drawing};
use super::layout::{Chart, SCREEN_WIDTH, Shape, Width};
use super::lettering::{Font, HEADING};

/// In print a pixel is 0.65 points, so the smallest text, of 10 pixels, is 6.5 points.
const PIXELS_PER_MM: f64 = 72.0 / 25.4 / 0.65;
const LETTER: Font = Font { size: 14.0, ..HEADING };
/// Charts stand side by side by default only if each gets this width.
const NARROWEST_PART: f64 = 250.0;
/// A narrower part has no room for its axes, whatever share the user gives it.
const NARROWEST_CHOSEN_PART: f64 = 125.0;

/// The charts that share a letter, one under another.
pub struct Part<'a> {
    pub charts: Vec<&'a Chart>,
    pub letter: Option<&'a str>,
    /// The share of the sheet's width that the user has given it.
    pub share: Option<f64>,
}

/// A part's place in its row, in pixels.
struct Place<'a> {
    part: &'a Part<'a>,
    left: f64,
    width: f64,
}

/// Draws the parts in rows. Without `width_mm`, a single chart takes only the width that it needs on a screen.
pub fn draw(parts: &[Part], width_mm: Option<f64>, title: &str) -> Drawing {
    let mut canvas = Canvas::default();
    if let ([Part { charts, letter: None, .. }], None) = (parts, width_mm) {
        let taken = charts[0].draw(&mut canvas, [0.0; 2], Width::AtMost(SCREEN_WIDTH));
        return canvas.finish([taken.width, taken.height], None, title);
    }
    let width = width_mm.map_or(SCREEN_WIDTH, |width_mm| (width_mm * PIXELS_PER_MM).round());
    let (mut right, mut bottom) = (width, 0.0f64);
    for row in rows(parts, width) {
        let top = bottom;
        // The panels of a row start at one height, whatever legends and titles stand over them.
        let header_height = |place: &Place| place.part.charts[0].header_height(Width::Exactly(place.width));
        let tallest_header = row.iter().map(header_height).fold(0.0, f64::max);
        for place @ Place { part, left, width } in &row {
            let mut below = top + tallest_header - header_height(place);
            if let Some(letter) = part.letter {
                canvas.text([left + 4.0, top + 11.0], Anchor::Start, LETTER, &LETTER.shortened(letter, width - 8.0));
                below += 13.0;
            }
            for chart in &part.charts {
                let taken = chart.draw(&mut canvas, [*left, below], Width::Exactly(*width));
                (right, below) = (right.max(left + taken.width.round()), below + taken.height);
            }
            bottom = bottom.max(below);
        }
    }
    canvas.finish([right, bottom], width_mm, title)
}

/// Divides the parts into rows, which are filled from the left. A row's shares may add up to a little more than 1,
/// since users round them.
fn rows<'a>(parts: &'a [Part<'a>], width: f64) -> Vec<Vec<Place<'a>>> {
    let (mut rows, mut used) = (Vec::new(), f64::INFINITY);
    for (part, share) in parts.iter().zip(shares(parts, width)) {
        if used + share > 1.02 {
            rows.push(Vec::new());
            used = 0.0;
        }
        let place = Place { part, left: (used * width).floor(), width: (share.min(1.0 - used) * width).floor() };
        rows.last_mut().expect("a row was started").push(place);
        used += share;
    }
    rows
}

/// Each part's share of the width. Unless the user gave one, consecutive compact charts share rows evenly, and any
/// other chart takes a whole row.
fn shares(parts: &[Part], width: f64) -> Vec<f64> {
    let is_compact = |part: &Part| part.share.is_none() && part.charts.iter().all(|chart| chart.is_compact());
    let (mut shares, least) = (Vec::new(), (NARROWEST_CHOSEN_PART / width).min(1.0));
    for run in parts.chunk_by(|first, second| is_compact(first) && is_compact(second)) {
        let columns = Shape::columns_for(run.len(), (width / NARROWEST_PART) as usize);
        for row in run.chunks(columns) {
            shares.extend(row.iter().map(|part| part.share.unwrap_or(1.0 / row.len() as f64).max(least)));
        }
    }
    shares
}
