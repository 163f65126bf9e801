//! The mistakes that can be found in a block without looking at its table.

use super::{Block, FigureKind, ScaleKind};
use crate::kind::Mistake;
use crate::report::drawing::colour::Colour;
use crate::table::selection::Selection;

impl Block {
    /// Mistakes that the schema cannot express, found before anything runs.
    pub fn mistakes(&self) -> Vec<Mistake> {
        let mut mistakes = Mistake::each("where", self.selection.as_ref().map(Selection::mistakes).unwrap_or_default());
        let mut refuse =
            |is_wrong: bool, key, message: &str| mistakes.extend(is_wrong.then(|| Mistake::new(key, message)));
        let ys = self.y.as_ref().map_or(0, |names| names.as_slice().len());
        let is = |kinds: &[FigureKind]| self.figure.is_some_and(|kind| kinds.contains(&kind));
        refuse(self.figure.is_some() && self.table.is_none(), "figure", "a figure needs a `table` to draw");
        refuse(
            self.table.is_some() && self.image.is_some(),
            "image",
            "a block shows a `table` or an `image`, not both",
        );
        refuse(self.y.is_some() && ys == 0, "y", "the list is empty");
        refuse(
            is(&[FigureKind::Scatter]) && (self.x.is_none() || ys == 0),
            "figure",
            "a scatter plot needs `x` and `y`",
        );
        refuse(is(&[FigureKind::Heatmap, FigureKind::Raster]) && ys > 1, "y", "this figure takes one column as `y`");
        for (key, is_given) in [("x", self.x.is_some()), ("y", self.y.is_some())] {
            let finds_its_columns =
                is(&[FigureKind::Network, FigureKind::Morphology, FigureKind::Correlogram, FigureKind::Psth]);
            refuse(is_given && finds_its_columns, key, "this figure finds its own columns in the table");
        }
        refuse(
            is(&[FigureKind::Histogram]) && self.x.is_none(),
            "figure",
            "a histogram needs `x`, the column to count",
        );
        refuse(is(&[FigureKind::Histogram]) && ys > 0, "y", "a histogram counts the rows, so it takes no `y`");
        refuse(self.bins.is_some() && self.bin_width.is_some(), "bins", "give `bins` or `bin_width`, not both");
        refuse(
            is(&[FigureKind::Plate]) && self.color.is_none(),
            "figure",
            "a plate needs `color`, what each well shows",
        );
        refuse(is(&[FigureKind::Plate]) && ys > 0, "y", "a plate takes its wells' names as `x`, and no `y`");
        refuse(self.sort.is_some() && self.table.is_none(), "sort", "there is no `table` to sort");
        refuse(self.panel_width.is_some() && self.panel.is_none(), "panel_width", "this key needs a `panel`");
        for (key, is_given, kinds, names) in self.keys_of_some_figures() {
            refuse(is_given && !is(kinds), key, &format!("this key is for a `figure` that is {names}"));
        }
        let drawn = [
            ("x", self.x.is_some()),
            ("y", ys > 0),
            ("color", self.color.is_some()),
            ("facet", self.facet.is_some()),
            ("panel", self.panel.is_some()),
            ("formats", self.formats.is_some()),
            ("width_mm", self.width_mm.is_some()),
        ];
        if let Some((key, _)) = drawn.into_iter().find(|&(_, is_given)| is_given) {
            refuse(self.figure.is_none(), key, "this key needs a `figure`, such as `figure = \"line\"`");
        }
        for (key, limits, scale) in [
            ("x_limits", self.x_limits, self.x_scale),
            ("y_limits", self.y_limits, self.y_scale),
            ("color_limits", self.color_limits, self.color_scale),
        ] {
            let Some([low, high]) = limits else { continue };
            refuse(low >= high, key, "the first limit must be less than the second");
            refuse(
                scale == Some(ScaleKind::Log) && low <= 0.0,
                key,
                "the limits of a logarithmic scale must be above 0",
            );
        }
        let colours = self.colors.iter().flatten().filter_map(|(_, written)| Colour::parse(written).err());
        mistakes.extend(Mistake::each("colors", colours.collect()));
        for (name, value) in self.values.iter().flatten() {
            let faults = value.selection.iter().flat_map(Selection::mistakes);
            mistakes.extend(faults.map(|fault| Mistake::new("values", format!("`{name}`: {fault}"))));
        }
        if self.claims.iter().flatten().any(|claim| claim.checks.as_slice().is_empty()) {
            mistakes.push(Mistake::new("claims", "each claim needs at least one check"));
        }
        mistakes
    }

    /// For each key that only some figures use: its name, whether the block gives it, the kinds of figure that use it,
    /// and their names for the message.
    fn keys_of_some_figures(&self) -> [(&'static str, bool, &'static [FigureKind], &'static str); 9] {
        use FigureKind::{Bar, Box, Heatmap, Histogram, Line, Morphology, Network, Scatter};
        [
            ("tests", self.tests.is_some(), &[Bar, Box, Line, Scatter], "`bar`, `box`, `line` or `scatter`"),
            ("events", self.events.is_some(), &[Line], "`line`"),
            ("highlight", self.highlight.is_some(), &[Heatmap], "`heatmap`"),
            ("bins", self.bins.is_some(), &[Histogram], "`histogram`"),
            ("bin_width", self.bin_width.is_some(), &[Histogram], "`histogram`"),
            ("node_size", self.node_size.is_some(), &[Network], "`network`"),
            ("node_color", self.node_color.is_some(), &[Network], "`network`"),
            ("nodes", self.nodes.is_some(), &[Network], "`network`"),
            ("point_labels", self.point_labels.is_some(), &[Morphology], "`morphology`"),
        ]
    }
}
