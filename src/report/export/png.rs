//! PNG: the marks as pixels, which tiny-skia paints.

use flate2::Crc;
use tiny_skia::{
    Color, ColorU8, FillRule, FilterQuality, LineCap, LineJoin, Mask, Paint, PathBuilder, Pixmap, PixmapPaint, Stroke,
    StrokeDash, Transform,
};

use super::{MM_PER_INCH, deflated};
use crate::report::drawing::bitmap::Bitmap;
use crate::report::drawing::canvas::{Area, Drawing, Mark, Pen, Text};
use crate::report::drawing::colour::Colour;
use crate::report::drawing::path::{Path, Tracer};

/// Painting and encoding this many pixels takes about 1 GB.
const MAX_PIXELS: f64 = 140e6;
/// The codes of PNG's colour types.
const RGB: u8 = 2;
const RGBA: u8 = 6;

/// Writes the drawing as a PNG file. It fails, with a message for the user, if the picture would be too large.
pub fn png(drawing: &Drawing, dpi: u32) -> Result<Vec<u8>, String> {
    let pixels_per_mm = f64::from(dpi) / MM_PER_INCH;
    let [width, height] = drawing.size_mm().map(|length| (length * pixels_per_mm).round());
    let pixmap = (width * height <= MAX_PIXELS).then(|| Pixmap::new(width as u32, height as u32)).flatten();
    let mut pixmap =
        pixmap.ok_or_else(|| format!("a PNG file of {width} by {height} pixels is too large; lower `dpi`"))?;
    pixmap.fill(Color::WHITE);
    let zoom = (width / drawing.size[0]) as f32;
    Painter { pixmap: &mut pixmap, zoom: Transform::from_scale(zoom, zoom), clip: None }.paint(&drawing.marks);

    let mut lines = Vec::new();
    for line in pixmap.data().chunks(4 * width as usize) {
        lines.push(0);
        line.chunks(4).for_each(|pixel| lines.extend(&pixel[..3]));
    }
    let per_metre = ((pixels_per_mm * 1000.0).round() as u32).to_be_bytes();
    let resolution = chunk(b"pHYs", &[&per_metre[..], &per_metre, &[1]].concat());
    Ok(file([width as usize, height as usize], RGB, &resolution, &lines))
}

/// Encodes a bitmap as PNG, for embedding in an SVG file.
pub fn of_bitmap(bitmap: &Bitmap) -> Vec<u8> {
    let lines = bitmap.pixels.chunks(bitmap.columns);
    let lines = lines.flat_map(|pixels| [0].into_iter().chain(pixels.iter().flat_map(|pixel| pixel.0)));
    file([bitmap.columns, bitmap.rows()], RGBA, &[], &lines.collect::<Vec<_>>())
}

/// Assembles a PNG file. Each scan line in `lines` starts with the number of its filter, where 0 is no filter.
fn file(size: [usize; 2], colour_type: u8, other_chunks: &[u8], lines: &[u8]) -> Vec<u8> {
    let size = size.map(|length| (length as u32).to_be_bytes());
    let header = chunk(b"IHDR", &[size.as_flattened(), &[8, colour_type, 0, 0, 0]].concat());
    [&b"\x89PNG\r\n\x1a\n"[..], &header, other_chunks, &chunk(b"IDAT", &deflated(lines)), &chunk(b"IEND", &[])].concat()
}

fn chunk(kind: &[u8; 4], data: &[u8]) -> Vec<u8> {
    let mut crc = Crc::new();
    crc.update(kind);
    crc.update(data);
    [&(data.len() as u32).to_be_bytes(), kind, data, &crc.sum().to_be_bytes()].concat()
}

struct Painter<'a> {
    pixmap: &'a mut Pixmap,
    /// From the drawing's pixels to those of the file.
    zoom: Transform,
    clip: Option<&'a Mask>,
}

impl Painter<'_> {
    fn paint(&mut self, marks: &[Mark]) {
        for mark in marks {
            match mark {
                Mark::Fill(path, colour) => self.fill(Outline::of(path), *colour, self.zoom),
                Mark::Stroke(path, pen) => self.stroke(path, pen),
                Mark::Text(text) => self.write(text),
                Mark::Bitmap(area, bitmap) => self.stretch(area, bitmap),
                Mark::Clipped(area, marks) => {
                    let mut mask =
                        Mask::new(self.pixmap.width(), self.pixmap.height()).expect("the pixmap has this size");
                    if let Some(outline) = Outline::of(Path::default().rectangle(*area)).0.finish() {
                        mask.fill_path(&outline, FillRule::Winding, false, self.zoom);
                    }
                    Painter { pixmap: self.pixmap, zoom: self.zoom, clip: Some(&mask) }.paint(marks);
                }
            }
        }
    }

    fn fill(&mut self, outline: Outline, colour: Colour, transform: Transform) {
        if let Some(outline) = outline.0.finish() {
            self.pixmap.fill_path(&outline, &solid(colour), FillRule::Winding, transform, self.clip);
        }
    }

    fn stroke(&mut self, path: &Path, pen: &Pen) {
        let stroke = Stroke {
            width: pen.width as f32,
            line_cap: if pen.is_round { LineCap::Round } else { LineCap::Butt },
            line_join: LineJoin::Round,
            dash: StrokeDash::new(pen.dashes.to_vec(), 0.0),
            ..Stroke::default()
        };
        if let Some(outline) = Outline::of(path).0.finish() {
            self.pixmap.stroke_path(&outline, &solid(pen.colour), &stroke, self.zoom, self.clip);
        }
    }

    fn write(&mut self, text: &Text) {
        let (typeface, [a, b, c, d, x, y]) = (text.font.typeface(), text.placement());
        let mut pen = self.zoom.pre_concat(Transform::from_row(a, b, c, d, x, y));
        let unit = (typeface.ems(1) * text.font.size) as f32;
        for glyph in text.words.chars().map(|character| typeface.glyph(character)) {
            let mut outline = Outline::default();
            typeface.face.outline_glyph(glyph, &mut outline);
            self.fill(outline, text.font.colour, pen.pre_scale(unit, unit));
            pen = pen.pre_translate((typeface.advance(glyph) * text.font.size) as f32, 0.0);
        }
    }

    fn stretch(&mut self, area: &Area, bitmap: &Bitmap) {
        let Some(mut cells) = Pixmap::new(bitmap.columns as u32, bitmap.rows() as u32) else { return };
        for (cell, &Colour([red, green, blue, alpha])) in cells.pixels_mut().iter_mut().zip(&bitmap.pixels) {
            *cell = ColorU8::from_rgba(red, green, blue, alpha).premultiply();
        }
        let (across, down) = (area.width / bitmap.columns as f64, area.height / bitmap.rows() as f64);
        let transform =
            self.zoom.pre_translate(area.left as f32, area.top as f32).pre_scale(across as f32, down as f32);
        let paint = PixmapPaint { quality: FilterQuality::Nearest, ..PixmapPaint::default() };
        self.pixmap.draw_pixmap(0, 0, cells.as_ref(), &paint, transform, self.clip);
    }
}

fn solid(Colour([red, green, blue, alpha]): Colour) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color_rgba8(red, green, blue, alpha);
    paint
}

/// Collects the outline of a path or of a glyph.
#[derive(Default)]
struct Outline(PathBuilder);

impl Outline {
    fn of(path: &Path) -> Self {
        let mut outline = Self::default();
        path.trace(&mut outline);
        outline
    }
}

impl Tracer for Outline {
    fn move_to(&mut self, [x, y]: [f32; 2]) {
        self.0.move_to(x, y);
    }

    fn line_to(&mut self, [x, y]: [f32; 2]) {
        self.0.line_to(x, y);
    }

    fn curve_to(&mut self, [[x1, y1], [x2, y2], [x, y]]: [[f32; 2]; 3]) {
        self.0.cubic_to(x1, y1, x2, y2, x, y);
    }

    fn close(&mut self) {
        self.0.close();
    }
}

impl ttf_parser::OutlineBuilder for Outline {
    fn move_to(&mut self, x: f32, y: f32) {
        self.0.move_to(x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.0.line_to(x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.0.quad_to(x1, y1, x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        self.0.cubic_to(x1, y1, x2, y2, x, y);
    }

    fn close(&mut self) {
        self.0.close();
    }
}
