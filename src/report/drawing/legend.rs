//! What colours, symbols and reference lines stand for.

use super::axis::Numbers;
use super::bitmap::Bitmap;
use super::canvas::{Anchor, Area, Canvas, Pen, Point};
use super::colour::{Colour, MUTED, Ramp};
use super::lettering::{LABEL, TITLE};
use super::path::Path;
use super::ticks::{self, Tick};

const ROW: f64 = 18.0;
const SAMPLE: f64 = 20.0;
const BAR: f64 = 12.0;

/// How one series looks.
#[derive(Clone, Copy)]
pub struct Style {
    pub colour: Colour,
    /// The index of the marker's shape. Series differ in shape too, for print without colour.
    pub symbol: usize,
}

impl Style {
    pub fn add_symbol(&self, path: &mut Path, [x, y]: Point, radius: f64) {
        let corners: &[Point] = match self.symbol % 5 {
            0 => &[],
            1 => &[[-0.9, -0.9], [0.9, -0.9], [0.9, 0.9], [-0.9, 0.9]],
            2 => &[[0.0, -1.3], [1.2, 0.9], [-1.2, 0.9]],
            3 => &[[0.0, -1.3], [1.3, 0.0], [0.0, 1.3], [-1.3, 0.0]],
            _ => &[[0.0, 1.3], [-1.2, -0.9], [1.2, -0.9]],
        };
        if corners.is_empty() {
            path.circle([x, y], radius);
        } else {
            path.polygon(corners.iter().map(|[dx, dy]| [x + dx * radius, y + dy * radius]));
        }
    }
}

/// The small mark that a legend draws before a label.
#[derive(Clone, Copy)]
pub enum Swatch {
    Patch(Colour),
    Line(Pen),
    Symbol(Style),
    LineWithSymbol(Style),
    Tick(Colour),
    /// An empty circle of this radius.
    Ring(f64),
}

/// A figure's legend. Its keys go above the panels and its colour bar to their right, so that neither hides data.
#[derive(Default)]
pub struct Legend {
    pub title: String,
    pub keys: Vec<(Swatch, String)>,
    /// The keys of reference lines and other marks, to which `title` does not apply.
    pub lines: Vec<(Swatch, String)>,
    pub bar: Option<ColourBar>,
}

#[derive(Clone)]
pub struct ColourBar {
    pub title: String,
    pub ramp: Ramp,
    pub numbers: Numbers,
}

impl Legend {
    /// Draws the keys in rows of at most `width`, from a top left corner, and returns their bottom right corner.
    pub fn draw_keys(&self, canvas: &mut Canvas, [left, top]: Point, width: f64) -> Point {
        let title = (!self.title.is_empty() && !self.keys.is_empty()).then(|| (None, format!("{}:", self.title)));
        let labels: Vec<String> = self.keys.iter().map(|(_, label)| label.clone()).collect();
        let keys = self.keys.iter().map(|(sample, _)| *sample).zip(LABEL.without_shared_words(&labels, width / 2.0));
        let keys = keys.chain(self.lines.iter().cloned()).map(|(sample, label)| (Some(sample), label));
        // Further rows start under the first key.
        let hanging =
            title.as_ref().map(|(_, title)| LABEL.width(title) + 4.0).filter(|&room| room < width / 4.0).unwrap_or(0.0);
        let (mut x, mut y, mut corner) = (left, top + ROW / 2.0, [left, top]);
        for (index, (sample, label)) in title.iter().cloned().chain(keys).enumerate() {
            let indent = if sample.is_some() { SAMPLE + 4.0 } else { 0.0 };
            let label = LABEL.shortened(&label, width - indent - hanging);
            let length = indent + LABEL.width(&label);
            let starts_lines = title.is_some() && index == self.keys.len() + 1;
            x += if starts_lines { SAMPLE } else { 0.0 };
            if x > left && x + length > left + width {
                (x, y) = (left + hanging, y + ROW);
            }
            if let Some(sample) = sample {
                sample.draw(canvas, [x + SAMPLE / 2.0, y]);
            }
            canvas.text([x + indent, y], Anchor::Start, LABEL, &label);
            corner = [corner[0].max(x + length), y + ROW / 2.0 + 4.0];
            x += length + if sample.is_some() { 10.0 } else { 4.0 };
        }
        corner
    }
}

impl Swatch {
    fn draw(self, canvas: &mut Canvas, [x, y]: Point) {
        let mut path = Path::default();
        match self {
            Self::Patch(colour) => {
                canvas.fill(path.rectangle(Area::between([x - 3.0, y - 6.0], [x + 9.0, y + 6.0])), colour)
            }
            Self::Line(pen) => canvas.stroke(path.line([[x - SAMPLE / 2.0, y], [x + SAMPLE / 2.0, y]]), pen),
            Self::Symbol(style) => {
                style.add_symbol(&mut path, [x + 4.0, y], 3.5);
                canvas.fill(&path, style.colour);
            }
            Self::Tick(colour) => {
                canvas.stroke(path.line([[x + 6.0, y - 4.0], [x + 6.0, y + 4.0]]), Pen::new(colour, 1.4))
            }
            Self::Ring(radius) => {
                canvas.stroke(path.circle([x + SAMPLE / 2.0 - radius, y], radius), Pen::new(MUTED, 1.0))
            }
            Self::LineWithSymbol(style) => {
                Self::Line(Pen::new(style.colour, 1.6)).draw(canvas, [x, y]);
                Self::Symbol(style).draw(canvas, [x - 4.0, y]);
            }
        }
    }
}

impl ColourBar {
    /// Where a value falls on the bar, from 0 to 1.
    pub fn share(&self, value: f64) -> f64 {
        self.numbers.scale([0.0, 1.0]).place(value).clamp(0.0, 1.0)
    }

    /// Draws the bar with its labels and title, and returns their width.
    pub fn draw(&self, canvas: &mut Canvas, [left, top]: Point, height: f64) -> f64 {
        const SHADES: u32 = 128;
        let area = Area { left, top, width: BAR, height };
        let pixels = (0..SHADES).rev().map(|shade| self.ramp.at(f64::from(shade) / f64::from(SHADES - 1)));
        canvas.bitmap(area, Bitmap { columns: 1, pixels: pixels.collect() });
        let ticks = ticks::choose(&self.numbers.scale([area.bottom(), top]), self.numbers.is_whole, false);
        let mut path = Path::default();
        for Tick { pixel, label } in &ticks {
            path.line([[area.right(), *pixel], [area.right() + 3.0, *pixel]]);
            canvas.text([area.right() + 6.0, *pixel], Anchor::Start, LABEL, label);
        }
        canvas.stroke(path.rectangle(area), Pen::new(MUTED, 0.7));
        let mut width = BAR + 10.0 + LABEL.widest(ticks.iter().map(|tick| &tick.label));
        for line in TITLE.wrapped(&self.title, height + 12.0, 3) {
            canvas.turned_text([left + width + TITLE.size / 2.0, area.centre()[1]], 90.0, Anchor::Middle, TITLE, &line);
            width += TITLE.line_height();
        }
        width
    }
}
