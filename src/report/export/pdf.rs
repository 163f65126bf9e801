//! PDF: one page of the figure's size, with shapes, and text that can be selected and edited.

use std::collections::BTreeSet;

use pdf_writer::types::{LineCapStyle, LineJoinStyle};
use pdf_writer::{Content, Filter, Finish, Name, Pdf, Rect, Ref, Str, TextStr};

use super::pdf_font::EmbeddedFont;
use super::{MM_PER_INCH, deflated};
use crate::report::drawing::bitmap::Bitmap;
use crate::report::drawing::canvas::{Drawing, Mark, Text};
use crate::report::drawing::colour::Colour;
use crate::report::drawing::path::{Path, Tracer};

const POINTS_PER_MM: f64 = 72.0 / MM_PER_INCH;

/// Writes the drawing as a PDF file. The file has no date in it, so its bytes are the same on every run.
pub fn pdf(drawing: &Drawing) -> Vec<u8> {
    let [width, height] = drawing.size_mm().map(|length| (length * POINTS_PER_MM) as f32);
    let zoom = width / drawing.size[0] as f32;
    let mut painter =
        Painter { content: Content::new(), opacities: BTreeSet::new(), fonts: Vec::new(), bitmaps: Vec::new() };
    painter.content.transform([zoom, 0.0, 0.0, -zoom, 0.0, height]).set_line_join(LineJoinStyle::RoundJoin);
    painter.paint(&drawing.marks);

    let (mut pdf, mut next) = (Pdf::new(), Ref::new(1));
    let [catalog, pages, page_id, contents, info] = [(); 5].map(|()| next.bump());
    pdf.catalog(catalog).pages(pages);
    pdf.pages(pages).kids([page_id]).count(1);
    pdf.document_info(info).title(TextStr(&drawing.title)).producer(TextStr("spikerun"));
    pdf.stream(contents, &deflated(&painter.content.finish())).filter(Filter::FlateDecode);
    let fonts: Vec<Ref> = painter.fonts.iter().map(|font| font.write(&mut pdf, &mut next)).collect();
    let images: Vec<Ref> = painter.bitmaps.iter().map(|bitmap| write_image(&mut pdf, &mut next, bitmap)).collect();
    let write_opacity = |&alpha: &u8| {
        let (id, opacity) = (next.bump(), f32::from(alpha) / 255.0);
        pdf.ext_graphics(id).stroking_alpha(opacity).non_stroking_alpha(opacity);
        (usize::from(alpha), id)
    };
    let opacities: Vec<(usize, Ref)> = painter.opacities.iter().map(write_opacity).collect();

    let mut page = pdf.page(page_id);
    page.parent(pages).media_box(Rect::new(0.0, 0.0, width, height)).contents(contents);
    let mut resources = page.resources();
    list(resources.fonts(), fonts.into_iter().enumerate());
    list(resources.x_objects(), images.into_iter().enumerate());
    list(resources.ext_g_states(), opacities.into_iter());
    resources.finish();
    page.finish();
    pdf.finish()
}

/// The name of a font, an image or an opacity among the page's resources of its kind.
fn resource_name(number: usize) -> String {
    format!("R{number}")
}

fn list(mut dictionary: pdf_writer::Dict, resources: impl Iterator<Item = (usize, Ref)>) {
    for (number, id) in resources {
        dictionary.pair(Name(resource_name(number).as_bytes()), id);
    }
}

/// Writes a bitmap as two images, since PDF keeps the opacity in a separate grey one.
fn write_image(pdf: &mut Pdf, next: &mut Ref, bitmap: &Bitmap) -> Ref {
    let [colours, mask] = [(); 2].map(|()| next.bump());
    for (id, channels, space) in [(colours, 0..3, "DeviceRGB"), (mask, 3..4, "DeviceGray")] {
        let samples: Vec<u8> = bitmap.pixels.iter().flat_map(|pixel| &pixel.0[channels.clone()]).copied().collect();
        let samples = deflated(&samples);
        let mut image = pdf.image_xobject(id, &samples);
        image.filter(Filter::FlateDecode);
        image.width(bitmap.columns as i32).height(bitmap.rows() as i32).bits_per_component(8);
        image.color_space_name(Name(space.as_bytes()));
        if id == colours {
            image.s_mask(mask);
        }
    }
    colours
}

/// Writes the page's content, and notes the resources that it uses.
struct Painter {
    content: Content,
    opacities: BTreeSet<u8>,
    fonts: Vec<EmbeddedFont>,
    bitmaps: Vec<Bitmap>,
}

impl Painter {
    fn paint(&mut self, marks: &[Mark]) {
        for mark in marks {
            self.content.save_state();
            match mark {
                Mark::Fill(path, colour) => {
                    self.set_colour(*colour);
                    self.follow(path).fill_nonzero();
                }
                Mark::Stroke(path, pen) => {
                    self.set_colour(pen.colour);
                    let cap = if pen.is_round { LineCapStyle::RoundCap } else { LineCapStyle::ButtCap };
                    self.content.set_line_width(pen.width as f32).set_line_cap(cap);
                    self.content.set_dash_pattern(pen.dashes.iter().copied(), 0.0);
                    self.follow(path).stroke();
                }
                Mark::Text(text) => self.write(text),
                Mark::Bitmap(area, bitmap) => {
                    let square = [area.width, 0.0, 0.0, -area.height, area.left, area.bottom()];
                    self.content.transform(square.map(|number| number as f32));
                    self.content.x_object(Name(resource_name(self.bitmaps.len()).as_bytes()));
                    self.bitmaps.push(bitmap.enlarged_for(*area));
                }
                Mark::Clipped(area, marks) => {
                    self.follow(Path::default().rectangle(*area)).clip_nonzero().end_path();
                    self.paint(marks);
                }
            }
            self.content.restore_state();
        }
    }

    fn set_colour(&mut self, Colour([red, green, blue, alpha]): Colour) {
        let [red, green, blue] = [red, green, blue].map(|channel| f32::from(channel) / 255.0);
        self.content.set_fill_rgb(red, green, blue).set_stroke_rgb(red, green, blue);
        if alpha < u8::MAX {
            self.opacities.insert(alpha);
            self.content.set_parameters(Name(resource_name(alpha.into()).as_bytes()));
        }
    }

    fn follow(&mut self, path: &Path) -> &mut Content {
        path.trace(&mut self.content);
        &mut self.content
    }

    fn write(&mut self, text: &Text) {
        self.set_colour(text.font.colour);
        let typeface = text.font.typeface();
        let number = self.fonts.iter().position(|font| font.typeface.name == typeface.name).unwrap_or(self.fonts.len());
        if number == self.fonts.len() {
            self.fonts.push(EmbeddedFont::new(typeface));
        }
        let codes = self.fonts[number].encode(&text.words);
        self.content.begin_text().set_font(Name(resource_name(number).as_bytes()), text.font.size as f32);
        self.content.set_text_matrix(text.placement()).show(Str(&codes)).end_text();
    }
}

impl Tracer for Content {
    fn move_to(&mut self, [x, y]: [f32; 2]) {
        Content::move_to(self, x, y);
    }

    fn line_to(&mut self, [x, y]: [f32; 2]) {
        Content::line_to(self, x, y);
    }

    fn curve_to(&mut self, [[x1, y1], [x2, y2], [x, y]]: [[f32; 2]; 3]) {
        self.cubic_to(x1, y1, x2, y2, x, y);
    }

    fn close(&mut self) {
        self.close_path();
    }
}
