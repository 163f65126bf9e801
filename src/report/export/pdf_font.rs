//! Embeds in a PDF file the glyphs of a font that its text uses.

use std::collections::BTreeMap;

use flate2::Crc;
use pdf_writer::types::{CidFontType, FontFlags, SystemInfo, UnicodeCmap};
use pdf_writer::{Filter, Finish, Name, Pdf, Rect, Ref, Str};
use subsetter::GlyphRemapper;
use ttf_parser::GlyphId;

use super::deflated;
use crate::report::drawing::typeface::Typeface;

/// Says that the text's codes are the numbers of the glyphs.
const IDENTITY: SystemInfo = SystemInfo { registry: Str(b"Adobe"), ordering: Str(b"Identity"), supplement: 0 };
/// PDF measures glyphs in thousandths of an em.
const UNITS_PER_EM: f64 = 1000.0;

pub struct EmbeddedFont {
    pub typeface: &'static Typeface,
    glyphs: GlyphRemapper,
    /// The character of each code, which lets a reader copy and search the text.
    characters: BTreeMap<u16, char>,
}

impl EmbeddedFont {
    pub fn new(typeface: &'static Typeface) -> Self {
        Self { typeface, glyphs: GlyphRemapper::new(), characters: BTreeMap::new() }
    }

    /// Encodes text as two bytes for each character, and adds its glyphs to the subset that will be embedded.
    pub fn encode(&mut self, text: &str) -> Vec<u8> {
        let code = |character: char| {
            let code = self.glyphs.remap(self.typeface.glyph(character).0);
            self.characters
                .insert(code, if self.typeface.has(character) { character } else { char::REPLACEMENT_CHARACTER });
            code.to_be_bytes()
        };
        text.chars().flat_map(code).collect()
    }

    /// Writes the font's objects, and returns the one that a page refers to.
    pub fn write(&self, pdf: &mut Pdf, next: &mut Ref) -> Ref {
        let [font, descendant, descriptor, file, to_unicode] = [(); 5].map(|()| next.bump());
        let (typeface, face) = (self.typeface, &self.typeface.face);
        let subset = subsetter::subset(typeface.file, 0, &self.glyphs).expect("the built-in font is sound");
        let name = format!("{}+{}", tag(&subset), typeface.name);
        let name = Name(name.as_bytes());
        let mut root = pdf.type0_font(font);
        root.base_font(name)
            .encoding_predefined(Name(b"Identity-H"))
            .descendant_font(descendant)
            .to_unicode(to_unicode);
        root.finish();

        let mut glyphs = pdf.cid_font(descendant);
        glyphs.subtype(CidFontType::Type2).base_font(name).system_info(IDENTITY).font_descriptor(descriptor);
        glyphs.cid_to_gid_map_predefined(Name(b"Identity"));
        let widths = self.glyphs.remapped_gids().map(|glyph| (typeface.advance(GlyphId(glyph)) * UNITS_PER_EM) as f32);
        glyphs.widths().consecutive(0, widths);
        glyphs.finish();

        let (scaled, bounds) = (|units: i16| (typeface.ems(units) * UNITS_PER_EM) as f32, face.global_bounding_box());
        pdf.font_descriptor(descriptor)
            .name(name)
            .flags(FontFlags::SYMBOLIC)
            .bbox(Rect::new(scaled(bounds.x_min), scaled(bounds.y_min), scaled(bounds.x_max), scaled(bounds.y_max)))
            .italic_angle(0.0)
            .ascent(scaled(face.typographic_ascender().unwrap_or(face.ascender())))
            .descent(scaled(face.typographic_descender().unwrap_or(face.descender())))
            .cap_height(scaled(face.capital_height().unwrap_or(face.ascender())))
            .stem_v(80.0)
            .font_file2(file);
        pdf.stream(file, &deflated(&subset)).filter(Filter::FlateDecode).pair(Name(b"Length1"), subset.len() as i32);

        let mut characters = UnicodeCmap::new(Name(b"Custom"), IDENTITY);
        self.characters.iter().for_each(|(&code, &character)| characters.pair(code, character));
        pdf.cmap(to_unicode, &characters.finish());
        font
    }
}

/// The six capitals that start the name of a font's subset. Different subsets need different names when several figures
/// are placed in one document.
fn tag(subset: &[u8]) -> String {
    let mut checksum = Crc::new();
    checksum.update(subset);
    (0..6).map(|place| char::from(b'A' + (checksum.sum() / 26u32.pow(place) % 26) as u8)).collect()
}
