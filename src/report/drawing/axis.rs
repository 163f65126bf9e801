//! What an axis spans, and where a value falls on it.

use super::canvas::{Area, Point};

/// The least and the greatest of some finite numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Extent {
    pub low: f64,
    pub high: f64,
}

impl Extent {
    pub fn of(values: impl IntoIterator<Item = f64>) -> Self {
        let nothing = Self { low: f64::INFINITY, high: f64::NEG_INFINITY };
        let finite = values.into_iter().filter(|value| value.is_finite());
        finite.fold(nothing, |Self { low, high }, value| Self { low: low.min(value), high: high.max(value) })
    }

    pub fn with(self, values: impl IntoIterator<Item = f64>) -> Self {
        Self::of([self.low, self.high].into_iter().chain(values))
    }

    /// The distance from `low` to `high`, or 0 if there are no numbers.
    pub fn length(self) -> f64 {
        (self.high - self.low).max(0.0)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Axis {
    pub title: String,
    pub kind: AxisKind,
}

#[derive(Clone, Debug, PartialEq)]
pub enum AxisKind {
    Numbers(Numbers),
    /// The labels of the positions 0, 1, 2 and so on, which run from the left or from the top.
    Categories(Vec<String>),
    /// No axis is shown, as for a network or a cell.
    Hidden,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Numbers {
    /// Panels may share an axis if it is of the same quantity.
    pub quantity: String,
    pub extent: Extent,
    /// Ends that the user has chosen.
    pub limits: Option<[f64; 2]>,
    pub is_log: bool,
    /// Whether ticks must be whole numbers.
    pub is_whole: bool,
    pub margin: Margin,
}

/// The room left beyond the least and the greatest value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Margin {
    None,
    /// Just enough room to reach a nearby round number, such as time 0 just before the first frame.
    Rounded,
    Both,
    /// Bars stand on zero, so the axis reaches it and has no room beyond it.
    FromZero,
}

impl Axis {
    pub const HIDDEN: Self = Self { title: String::new(), kind: AxisKind::Hidden };

    pub fn numbers(&self) -> Option<&Numbers> {
        if let AxisKind::Numbers(numbers) = &self.kind { Some(numbers) } else { None }
    }

    /// Widens a numeric axis to include the values. A logarithmic axis ignores those of 0 or less.
    pub fn include(&mut self, values: impl IntoIterator<Item = f64>) {
        if let AxisKind::Numbers(numbers) = &mut self.kind {
            numbers.extent = numbers.extent.with(values.into_iter().filter(|&value| !numbers.is_log || value > 0.0));
        }
    }

    pub fn set_margin(&mut self, margin: Margin) {
        if let AxisKind::Numbers(numbers) = &mut self.kind {
            numbers.margin = margin;
        }
    }

    /// The scale that lays this axis between two pixels, which run from left to right or from bottom to top.
    pub fn scale(&self, pixels: [f64; 2]) -> Scale {
        match &self.kind {
            AxisKind::Numbers(numbers) => numbers.scale(pixels),
            AxisKind::Categories(labels) => Scale {
                ends: [-0.5, labels.len().max(1) as f64 - 0.5],
                pixels: [pixels[0].min(pixels[1]), pixels[0].max(pixels[1])],
                is_log: false,
            },
            AxisKind::Hidden => Scale { ends: [0.0, 1.0], pixels, is_log: false },
        }
    }
}

impl Numbers {
    pub fn scale(&self, pixels: [f64; 2]) -> Scale {
        let transform = |value: f64| if self.is_log { libm::log10(value) } else { value };
        let ends = match self.limits {
            Some(limits) => limits.map(transform),
            None => self.ends(Extent::of([self.extent.low, self.extent.high].map(transform))),
        };
        Scale { ends, pixels, is_log: self.is_log }
    }

    fn ends(&self, extent: Extent) -> [f64; 2] {
        let Extent { mut low, mut high } = match self.margin {
            Margin::FromZero if self.is_log => extent.with([extent.low - 0.3]),
            Margin::FromZero => extent.with([0.0]),
            _ => extent,
        };
        if low > high || (low == 0.0 && high == 0.0 && !self.is_log) {
            (low, high) = (0.0, 1.0);
        } else if high - low <= high.abs() * 1e-12 {
            let room = if self.is_log || self.is_whole { (high.abs() * 1e-9).max(1.0) } else { high.abs() * 0.1 };
            (low, high) = (low - room, high + room);
        }
        let room = high * 0.05 - low * 0.05;
        let beyond = |end: f64| match self.margin {
            Margin::None => 0.0,
            Margin::Rounded => {
                let step = libm::exp10(libm::log10(room * 10.0).floor());
                let gap = ((end / step).round() * step - end) * if end == low { -1.0 } else { 1.0 };
                if (0.0..room / 3.0).contains(&gap) { gap } else { 0.0 }
            }
            Margin::FromZero if end == 0.0 && !self.is_log => 0.0,
            _ => room,
        };
        [(low - beyond(low)).max(f64::MIN), (high + beyond(high)).min(f64::MAX)]
    }
}

/// Turns values into pixels.
#[derive(Clone, Copy, Debug)]
pub struct Scale {
    /// The values at the two ends, or their logarithms on a logarithmic scale.
    pub ends: [f64; 2],
    pub pixels: [f64; 2],
    pub is_log: bool,
}

impl Scale {
    pub fn place(&self, value: f64) -> f64 {
        /// Positions are clamped to this many lengths of the axis, which hardly changes the slope of a line towards
        /// them.
        const FAR: f64 = 1000.0;
        let value = if self.is_log { libm::log10(if value < 0.0 { 0.0 } else { value }) } else { value };
        // Halved so that the difference of two huge numbers is finite.
        let share = (value / 2.0 - self.ends[0] / 2.0) / (self.ends[1] / 2.0 - self.ends[0] / 2.0);
        self.pixels[0] + share.clamp(-FAR, FAR) * (self.pixels[1] - self.pixels[0])
    }

    /// The values at the two ends.
    pub fn extent(&self) -> Extent {
        Extent::of(self.ends.map(|end| if self.is_log { libm::exp10(end).min(f64::MAX) } else { end }))
    }

    pub fn shows(&self, value: f64) -> bool {
        (self.place(value) - (self.pixels[0] + self.pixels[1]) / 2.0).abs() <= self.length() / 2.0 + 1e-6
    }

    pub fn length(&self) -> f64 {
        (self.pixels[1] - self.pixels[0]).abs()
    }

    /// The pixels between one category and the next.
    pub fn slot(&self) -> f64 {
        self.length() / (self.ends[1] - self.ends[0]).abs()
    }
}

/// A panel's area in the figure, with the scales that turn its data into pixels.
pub struct Frame {
    pub area: Area,
    pub x: Scale,
    pub y: Scale,
}

impl Frame {
    pub fn place(&self, [x, y]: Point) -> Point {
        [self.x.place(x), self.y.place(y)]
    }
}
