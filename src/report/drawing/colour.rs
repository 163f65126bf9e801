//! Colours that readers with any common colour vision can tell apart.

/// Red, green, blue and opacity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Colour(pub [u8; 4]);

const fn rgb(code: u32) -> Colour {
    let [_, red, green, blue] = code.to_be_bytes();
    Colour([red, green, blue, u8::MAX])
}

pub const INK: Colour = rgb(0x222222);
pub const MUTED: Colour = rgb(0x666666);
pub const ABSENT: Colour = rgb(0xcfcfcf);
pub const GRID: Colour = rgb(0xebebeb);
pub const WHITE: Colour = rgb(0xffffff);

/// Okabe and Ito's colours without their yellow, which fades on white, and then three of Paul Tol's.
pub const PALETTE: [Colour; 10] = [
    rgb(0x0072b2),
    rgb(0xd55e00),
    rgb(0x009e73),
    rgb(0xe69f00),
    rgb(0xcc79a7),
    rgb(0x56b4e9),
    rgb(0x555555),
    rgb(0x882255),
    rgb(0x999933),
    rgb(0x332288),
];

/// The names by which a block's `colors` can choose the colours of the palette.
const NAMES: [&str; 10] = ["blue", "red", "green", "orange", "pink", "sky", "grey", "wine", "olive", "indigo"];

/// A colour map: evenly spaced colours, from that of the lowest value to that of the highest.
#[derive(Clone, Copy)]
pub struct Ramp(&'static [Colour]);

/// Viridis without its palest end, for lines and points on white.
pub const FOR_MARKS: Ramp =
    Ramp(&[rgb(0x440154), rgb(0x414487), rgb(0x2a788e), rgb(0x22a884), rgb(0x7ad151), rgb(0xd2d21b)]);
/// ColorBrewer's YlGnBu, for cells.
pub const SEQUENTIAL: Ramp =
    Ramp(&[rgb(0xffffe5), rgb(0xc7e9b4), rgb(0x7fcdbb), rgb(0x41b6c4), rgb(0x1d91c0), rgb(0x225ea8), rgb(0x081d58)]);
/// ColorBrewer's RdBu, for cells on both sides of zero. Blue is positive, as in a network's links.
pub const DIVERGING: Ramp =
    Ramp(&[rgb(0xb2182b), rgb(0xef8a62), rgb(0xfddbc7), rgb(0xffffff), rgb(0xd1e5f0), rgb(0x67a9cf), rgb(0x2166ac)]);

impl Colour {
    /// Reads `#rrggbb`, or the name of one of the palette's colours.
    pub fn parse(written: &str) -> Result<Self, String> {
        let named = || NAMES.into_iter().zip(PALETTE).chain([("black", INK), ("gray", PALETTE[6]), ("silver", ABSENT)]);
        let digits = written.strip_prefix('#').filter(|digits| digits.len() == 6 && !digits.starts_with('+'));
        let coded = digits.and_then(|digits| u32::from_str_radix(digits, 16).ok()).map(rgb);
        coded.or(named().find(|(name, _)| *name == written).map(|(_, colour)| colour)).ok_or_else(|| {
            let names: Vec<&str> = named().map(|(name, _)| name).collect();
            format!("`{written}` is not a colour; write it as `#0072b2`, or choose from {}", names.join(", "))
        })
    }

    pub fn with_opacity(self, opacity: f64) -> Self {
        let [red, green, blue, _] = self.0;
        Self([red, green, blue, (opacity * 255.0).round() as u8])
    }

    /// The colour `share` of the way to another.
    pub fn mixed(self, other: Self, share: f64) -> Self {
        let blend = |own: u8, other: u8| (f64::from(own) * (1.0 - share) + f64::from(other) * share).round() as u8;
        Self(std::array::from_fn(|channel| blend(self.0[channel], other.0[channel])))
    }

    /// Black or white, whichever is legible as text on this colour.
    pub fn text_colour(self) -> Self {
        let [red, green, blue, _] = self.0.map(f64::from);
        if 0.299 * red + 0.587 * green + 0.114 * blue < 135.0 { WHITE } else { INK }
    }
}

impl Ramp {
    /// The ramp without its palest colour, for a figure in which white has a meaning of its own.
    pub fn without_palest(self) -> Self {
        Self(&self.0[1..])
    }

    /// The colour at a share from 0 to 1.
    pub fn at(self, share: f64) -> Colour {
        let place = share.clamp(0.0, 1.0) * (self.0.len() - 1) as f64;
        let index = (place as usize).min(self.0.len() - 2);
        self.0[index].mixed(self.0[index + 1], place - index as f64)
    }
}
