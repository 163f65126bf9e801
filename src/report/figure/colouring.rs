//! Gives each row a style from the block's `color`.

use super::data::{Channel, Data, column};
use super::levels::Levels;
use crate::kind::Mistake;
use crate::report::drawing::axis::{Extent, Margin};
use crate::report::drawing::colour::{ABSENT, Colour, FOR_MARKS, PALETTE, Ramp};
use crate::report::drawing::legend::{ColourBar, Legend, Style, Swatch};
use crate::table::{Cell, Table};

const MAX_KEYS: usize = 24;

/// The styles of a figure's series, and what they stand for.
pub struct Colouring {
    pub styles: Vec<Style>,
    pub labels: Vec<String>,
    title: String,
    /// The column that chooses the style, and its values.
    source: Option<(String, Levels)>,
    /// The colour bar, if the values are numbers and too many to list.
    bar: Option<ColourBar>,
}

impl Colouring {
    /// One style for all rows.
    pub fn plain(colour: Colour) -> Self {
        Self { styles: vec![Style { colour, symbol: 0 }], ..Self::listed(String::new(), Vec::new()) }
    }

    /// A style for each label, for series that do not come from the values of a column.
    pub fn listed(title: String, labels: Vec<String>) -> Self {
        let count = labels.len();
        let styles = (0..count).map(|index| if count <= PALETTE.len() { nth(index) } else { graded(index, count) });
        Self { styles: styles.collect(), labels, title, source: None, bar: None }
    }

    /// Colours the rows by the block's `color`, or without one gives them all the colour `otherwise`.
    pub fn of(data: &Data, otherwise: Colour) -> Result<Self, Mistake> {
        data.block.color.as_ref().map_or_else(|| Ok(Self::plain(otherwise)), |name| Self::by(data, name))
    }

    pub fn by(data: &Data, name: &str) -> Result<Self, Mistake> {
        Ok(Self::by_levels(data, name, data.levels(&data.table, "color", name)?))
    }

    /// Colours the rows by the column `name`, whose distinct values are `levels`.
    pub fn by_levels(data: &Data, name: &str, levels: Levels) -> Self {
        let (title, count) = (data.title(Channel::Colour, name), levels.len());
        let wants_bar = count > PALETTE.len() || data.limits(Channel::Colour).is_some() || data.is_log(Channel::Colour);
        let mut colouring = if levels.values.is_numeric() && wants_bar {
            let values: Vec<f64> = levels.values.cells().map(|cell| cell.number().unwrap_or(f64::NAN)).collect();
            let bar = colour_bar(data, name, FOR_MARKS, values.iter().copied());
            let styles = values.iter().map(|&value| Style { colour: shade(data, &bar, value), symbol: 0 }).collect();
            Self { styles, labels: Vec::new(), title, source: None, bar: Some(bar) }
        } else {
            Self::listed(title, levels.labels())
        };
        if colouring.bar.is_none() {
            // A value of the sweep has the same colour in every figure, whichever others are selected.
            let swept =
                Some(data.values_in_sweep(name)).filter(|swept| swept.len() <= PALETTE.len()).unwrap_or_default();
            let place = |cell: Cell| swept.iter().position(|label| *label == cell.to_string());
            if levels.values.is_numeric() && count > 3 {
                colouring.styles = (0..count).map(|index| graded(index, count)).collect();
            } else if let Some(styles) = levels.values.cells().map(|cell| place(cell).map(nth)).collect() {
                colouring.styles = styles;
            }
        }
        let colouring = colouring.with_chosen_colours(data, levels.values.cells().map(|cell| cell.to_string()));
        Self { source: Some((name.to_owned(), levels)), ..colouring }
    }

    /// Applies the block's `colors`. `names` has, for each style, the name under which `colors` may list it.
    pub fn with_chosen_colours(mut self, data: &Data, names: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let Some(chosen) = &data.block.colors else { return self };
        for (style, name) in self.styles.iter_mut().zip(names) {
            style.colour =
                chosen.get(name.as_ref()).and_then(|written| Colour::parse(written).ok()).unwrap_or(style.colour);
        }
        self
    }

    /// Whether a column of the table chooses the styles.
    pub fn has_source(&self) -> bool {
        self.source.is_some()
    }

    pub fn is_continuous(&self) -> bool {
        self.bar.is_some()
    }

    /// For each row, an index into `styles`.
    pub fn places(&self, table: &Table) -> Result<Vec<u32>, Mistake> {
        let Some((name, levels)) = &self.source else { return Ok(vec![0; table.rows()]) };
        Ok(levels.places(column(table, "color", name)?).into_iter().map(Option::unwrap_or_default).collect())
    }

    pub fn colours(&self, table: &Table) -> Result<Vec<Colour>, Mistake> {
        Ok(self.places(table)?.into_iter().map(|place| self.styles[place as usize].colour).collect())
    }

    pub fn legend(&self, data: &Data, sample: impl Fn(Style) -> Swatch) -> Legend {
        if self.labels.len() > MAX_KEYS {
            data.note(format!(
                "The legend names {MAX_KEYS} of the {} series, whose colours run in order.",
                self.labels.len()
            ));
        }
        let shown = self.labels.len().min(MAX_KEYS);
        let indices = (0..shown).map(|key| key * (self.labels.len() - 1) / (shown - 1).max(1));
        let keys = indices.map(|index| (sample(self.styles[index]), self.labels[index].clone())).collect();
        Legend { title: self.title.clone(), keys, lines: Vec::new(), bar: self.bar.clone() }
    }
}

/// A colour bar that spans the values.
pub fn colour_bar(data: &Data, name: &str, ramp: Ramp, values: impl Iterator<Item = f64>) -> ColourBar {
    let mut numbers = data.scale(Channel::Colour, name);
    numbers.extent = Extent::of(values.filter(|&value| data.can_place(Channel::Colour, value)));
    numbers.margin = Margin::None;
    ColourBar { title: data.title(Channel::Colour, name), ramp, numbers }
}

/// The colour of a value on a bar. The shades are few, so that marks of one shade can share a path.
pub fn shade(data: &Data, bar: &ColourBar, value: f64) -> Colour {
    const SHADES: f64 = 64.0;
    if data.can_place(Channel::Colour, value) {
        return bar.ramp.at((bar.share(value) * SHADES).round() / SHADES);
    }
    data.note(if value <= 0.0 && value.is_finite() { "Grey marks 0 or less." } else { "Grey marks no value." });
    ABSENT
}

fn nth(index: usize) -> Style {
    Style { colour: PALETTE[index], symbol: index }
}

fn graded(index: usize, count: usize) -> Style {
    Style { colour: FOR_MARKS.at(index as f64 / (count - 1) as f64), symbol: index }
}
