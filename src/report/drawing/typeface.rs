//! DejaVu Sans, the font that is built into the program.
//!
//! PDF and PNG files are set in it. An SVG file asks for Helvetica, which is narrower, as are the fonts that stand in
//! for it. So text that fits in DejaVu Sans fits in every format.

use std::sync::LazyLock;

use ttf_parser::{Face, GlyphId};

pub static REGULAR: LazyLock<Typeface> = LazyLock::new(|| Typeface::new("DejaVuSans", dejavu::sans::regular()));
pub static BOLD: LazyLock<Typeface> = LazyLock::new(|| Typeface::new("DejaVuSans-Bold", dejavu::sans::bold()));

/// The box that stands for a character which the font lacks.
const MISSING_GLYPH: GlyphId = GlyphId(0);
/// The width to leave for a character that the font lacks, in ems. A viewer of SVG takes it from another font, and it
/// is usually Chinese or Japanese.
const MISSING_WIDTH: f64 = 1.1;

pub struct Typeface {
    /// The PostScript name.
    pub name: &'static str,
    pub file: &'static [u8],
    pub face: Face<'static>,
    /// The widths of the ASCII characters, which layout asks for very often.
    ascii_widths: Vec<f64>,
}

impl Typeface {
    fn new(name: &'static str, file: &'static [u8]) -> Self {
        let face = Face::parse(file, 0).expect("the built-in font is sound");
        let mut typeface = Self { name, file, face, ascii_widths: Vec::new() };
        typeface.ascii_widths = ('\0'..='\x7f').map(|character| typeface.room_for(character)).collect();
        typeface
    }

    pub fn has(&self, character: char) -> bool {
        self.face.glyph_index(character).is_some()
    }

    pub fn glyph(&self, character: char) -> GlyphId {
        self.face.glyph_index(character).unwrap_or(MISSING_GLYPH)
    }

    /// A length in the font's own units, as ems.
    pub fn ems(&self, units: impl Into<f64>) -> f64 {
        units.into() / f64::from(self.face.units_per_em())
    }

    /// How far a glyph moves the pen, in ems.
    pub fn advance(&self, glyph: GlyphId) -> f64 {
        self.ems(self.face.glyph_hor_advance(glyph).unwrap_or(0))
    }

    /// The width to leave for a character, in ems.
    pub fn room_for(&self, character: char) -> f64 {
        let measured = || self.face.glyph_index(character).map_or(MISSING_WIDTH, |glyph| self.advance(glyph));
        self.ascii_widths.get(character as usize).copied().unwrap_or_else(measured)
    }
}
