//! Collects the marks of a figure, which can then be written in any format. Lengths are pixels, and y runs down.

use super::bitmap::Bitmap;
use super::colour::Colour;
use super::lettering::Font;
use super::path::Path;
use crate::text;

/// A figure with no width for print has the pixels of a screen, 96 to the inch.
const SCREEN_PIXELS_PER_MM: f64 = 96.0 / 25.4;

pub type Point = [f64; 2];

#[derive(Clone, Copy, Debug)]
pub struct Area {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
}

impl Area {
    pub fn between([x0, y0]: Point, [x1, y1]: Point) -> Self {
        Self { left: x0.min(x1), top: y0.min(y1), width: (x1 - x0).abs(), height: (y1 - y0).abs() }
    }

    pub fn right(&self) -> f64 {
        self.left + self.width
    }

    pub fn bottom(&self) -> f64 {
        self.top + self.height
    }

    pub fn centre(&self) -> Point {
        [self.left + self.width / 2.0, self.top + self.height / 2.0]
    }

    pub fn grown(&self, margin: f64) -> Self {
        let (width, height) = (self.width + 2.0 * margin, self.height + 2.0 * margin);
        Self { left: self.left - margin, top: self.top - margin, width, height }
    }

    pub fn holds(&self, [x, y]: Point) -> bool {
        (self.left..=self.right()).contains(&x) && (self.top..=self.bottom()).contains(&y)
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        self.left < other.right() && other.left < self.right() && self.top < other.bottom() && other.top < self.bottom()
    }

    /// The nearest point of the area.
    pub fn confine(&self, [x, y]: Point) -> Point {
        [x.clamp(self.left, self.right()), y.clamp(self.top, self.bottom())]
    }
}

pub fn distance(from: Point, to: Point) -> f64 {
    libm::hypot(to[0] - from[0], to[1] - from[1])
}

/// The point `length` away from `from` on the way to `to`.
pub fn towards(from: Point, to: Point, length: f64) -> Point {
    let share = length / distance(from, to).max(1e-9);
    [0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * share)
}

#[derive(Clone, Copy)]
pub struct Pen {
    pub colour: Colour,
    pub width: f64,
    /// The lengths of the dashes and of the gaps between them, in turn. A solid line has none.
    pub dashes: &'static [f32],
    pub is_round: bool,
}

impl Pen {
    pub fn new(colour: Colour, width: f64) -> Self {
        Self { colour, width, dashes: &[], is_round: false }
    }

    pub fn round(colour: Colour, width: f64) -> Self {
        Self { is_round: true, ..Self::new(colour, width) }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Anchor {
    Start,
    Middle,
    End,
}

pub enum Mark {
    Fill(Path, Colour),
    Stroke(Path, Pen),
    Text(Text),
    /// A bitmap stretched over an area, with the edges of its cells kept sharp.
    Bitmap(Area, Bitmap),
    /// Marks of which only the parts inside the area show.
    Clipped(Area, Vec<Mark>),
}

/// One line of text.
pub struct Text {
    /// The anchor point, which is at half the height of the capitals.
    pub point: Point,
    /// The anticlockwise rotation about `point`.
    pub degrees: f64,
    pub anchor: Anchor,
    pub font: Font,
    pub words: String,
}

impl Text {
    /// How far the baseline is below `point`.
    pub fn baseline(&self) -> f64 {
        self.font.size * 0.35
    }

    /// The affine matrix from the text's own space, which starts on its baseline and has y up, to the figure's.
    pub fn placement(&self) -> [f32; 6] {
        let share = match self.anchor {
            Anchor::Start => 0.0,
            Anchor::Middle => 0.5,
            Anchor::End => 1.0,
        };
        let (along, down) = (-share * self.font.width(&self.words), self.baseline());
        let ([x, y], (sine, cosine)) = (self.point, libm::sincos(self.degrees.to_radians()));
        [cosine, -sine, -sine, -cosine, x + along * cosine + down * sine, y - along * sine + down * cosine]
            .map(|number| number as f32)
    }
}

#[derive(Default)]
pub struct Canvas {
    marks: Vec<Mark>,
}

/// A finished figure.
pub struct Drawing {
    /// The marks in the order of painting, so later ones cover earlier ones.
    pub marks: Vec<Mark>,
    /// The width and the height, in whole pixels.
    pub size: Point,
    /// The width in print, if one was asked for.
    pub width_mm: Option<f64>,
    /// The alternative text, for screen readers.
    pub title: String,
}

impl Drawing {
    pub fn size_mm(&self) -> Point {
        let [width, height] = self.size;
        let width_mm = self.width_mm.unwrap_or(width / SCREEN_PIXELS_PER_MM);
        [width_mm, width_mm * height / width]
    }

    pub fn texts(&self) -> Vec<&Text> {
        fn within(marks: &[Mark]) -> Vec<&Text> {
            let texts = marks.iter().flat_map(|mark| match mark {
                Mark::Text(text) => vec![text],
                Mark::Clipped(_, marks) => within(marks),
                _ => Vec::new(),
            });
            texts.collect()
        }
        within(&self.marks)
    }
}

impl Canvas {
    pub fn fill(&mut self, path: &Path, colour: Colour) {
        self.marks.extend((!path.segments.is_empty()).then(|| Mark::Fill(path.clone(), colour)));
    }

    pub fn stroke(&mut self, path: &Path, pen: Pen) {
        self.marks.extend((!path.segments.is_empty()).then(|| Mark::Stroke(path.clone(), pen)));
    }

    /// One line of text, whose middle is at the height of the point.
    pub fn text(&mut self, point: Point, anchor: Anchor, font: Font, text: &str) {
        self.turned_text(point, 0.0, anchor, font, text);
    }

    /// Text turned anticlockwise about the point.
    pub fn turned_text(&mut self, point: Point, degrees: f64, anchor: Anchor, font: Font, text: &str) {
        self.marks.push(Mark::Text(Text { point, degrees, anchor, font, words: text::one_line(text).to_string() }));
    }

    pub fn bitmap(&mut self, area: Area, bitmap: Bitmap) {
        self.marks.push(Mark::Bitmap(area, bitmap));
    }

    /// Shows only the part of a drawing that lies in the area.
    pub fn clipped(&mut self, area: Area, draw: impl FnOnce(&mut Self)) {
        let mut inner = Self::default();
        draw(&mut inner);
        self.marks.push(Mark::Clipped(area, inner.marks));
    }

    pub fn finish(self, size: Point, width_mm: Option<f64>, title: &str) -> Drawing {
        Drawing { marks: self.marks, size: size.map(f64::ceil), width_mm, title: text::one_line(title).to_string() }
    }
}
