//! One `[[report]]` table of an experiment file.

mod choices;
mod mistakes;
mod quoting;
mod style;

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use choices::{ErrorBars, FacetScales, FigureKind, ReferenceLine, ScaleKind};
pub use quoting::{Claim, QuotedValue, Statistic};
pub use style::{FigureFormat, FigureStyle};

pub use crate::table::Names;
use crate::table::selection::Selection;

/// A part of the report: a heading, some text, and a table, a figure or a picture, each of them optional.
#[derive(Clone, Debug, Default, Deserialize, Serialize, JsonSchema)]
pub struct Block {
    /// Starts a section. It is plain text.
    pub heading: Option<String>,
    /// Markdown, shown before the table or figure.
    pub text: Option<String>,
    /// Results to quote, by name. `{name}` in the block's heading, text, caption and claims stands for the value.
    pub values: Option<BTreeMap<String, QuotedValue>>,
    /// The names of the checks on which the text rests. If one fails, the block says so before its text.
    pub requires: Option<Names>,
    /// A table of published claims, each with our value and the verdict of its checks.
    pub claims: Option<Vec<Claim>>,
    /// The result to show, as `step.output`. Without `figure`, the table itself is shown.
    pub table: Option<String>,
    /// A PNG, JPEG or SVG file that a `command` step wrote, as `step.output`.
    pub image: Option<String>,
    /// How to draw `table`.
    pub figure: Option<FigureKind>,
    /// Markdown, shown under the figure or above the table.
    pub caption: Option<String>,
    /// The rows to show. Each column that is named must have the given value, or one of a list of values, or meet the
    /// conditions `{ min, max, matches, not }`. A list also sets the order of its values in a figure.
    #[serde(rename = "where")]
    pub selection: Option<Selection>,
    /// The column, or list of columns, that orders the rows of a table or the categories of a figure. With `-` before
    /// its name, the greatest value comes first.
    pub sort: Option<Names>,
    /// The column along the horizontal axis. For a plate, it is the column of the wells' names.
    pub x: Option<String>,
    /// The column along the vertical axis, or a list of columns to draw together.
    pub y: Option<Names>,
    /// The column that gives the colours. In a heatmap it is the value of each cell.
    pub color: Option<String>,
    /// The colours of some values of `color`, or of some columns of `y`, such as `{ control = "grey", drug = "#d55e00" }`.
    pub colors: Option<BTreeMap<String, String>>,
    /// The column, or list of columns, whose values each get a panel.
    pub facet: Option<Names>,
    /// The number of panels side by side.
    #[schemars(range(min = 1, max = 8))]
    pub facet_columns: Option<usize>,
    /// Which axes each panel fits to its own data. By default, panels of the same quantity share their axes.
    pub facet_scales: Option<FacetScales>,
    /// Whether each column of `y` gets a panel of its own. By default it does if the columns' units differ or `color`
    /// is given.
    pub y_panels: Option<bool>,
    /// What the error bars or bands around a mean of several rows show. The default is `sd`. When `x` is time,
    /// different jobs are averaged only if this key is given.
    pub error_bars: Option<ErrorBars>,
    /// The title of the horizontal axis. By default it comes from the column's name, with its unit.
    pub x_label: Option<String>,
    /// The title of the vertical axis.
    pub y_label: Option<String>,
    /// The title of the legend or colour bar.
    pub color_label: Option<String>,
    /// What to call columns in titles, legends and table headers, such as `{ auc = "Area under the ROC curve" }`.
    pub labels: Option<BTreeMap<String, String>>,
    /// The scale of the horizontal axis.
    pub x_scale: Option<ScaleKind>,
    /// The scale of the vertical axis.
    pub y_scale: Option<ScaleKind>,
    /// The scale of the colour bar.
    pub color_scale: Option<ScaleKind>,
    /// The two ends of the horizontal axis.
    pub x_limits: Option<[f64; 2]>,
    /// The two ends of the vertical axis.
    pub y_limits: Option<[f64; 2]>,
    /// The two ends of the colour bar.
    pub color_limits: Option<[f64; 2]>,
    /// Vertical reference lines, each a number or `{ at, label }`.
    pub x_lines: Option<Vec<ReferenceLine>>,
    /// Horizontal reference lines, each a number or `{ at, label }`.
    pub y_lines: Option<Vec<ReferenceLine>>,
    /// Whether a scatter or line figure shows the line on which y equals x.
    pub diagonal: Option<bool>,
    /// A `compare-groups` step whose comparisons are marked on a bar, box or line figure, or a `correlate` step whose
    /// line is drawn on a scatter plot.
    pub tests: Option<String>,
    /// A recording, or a table with `time_s`, whose events a line figure shows as ticks over each neuron's trace.
    pub events: Option<String>,
    /// The number of bins of a histogram.
    #[schemars(range(min = 1, max = 2000))]
    pub bins: Option<usize>,
    /// The width of a histogram's bins, in the unit of `x`, or in powers of ten on a logarithmic axis.
    #[schemars(extend("exclusiveMinimum" = 0))]
    pub bin_width: Option<f64>,
    /// What the area of a network's nodes shows: a column of `nodes`, or `degree`, `in_degree`, `out_degree` or `strength`.
    pub node_size: Option<String>,
    /// What the colour of a network's nodes shows, chosen as for `node_size`.
    pub node_color: Option<String>,
    /// The table with a row for each `neuron` that `node_size` and `node_color` read. By default it is the `nodes` of a
    /// `graph-measures` step on the same network, or the step's `neurons`.
    pub nodes: Option<String>,
    /// A column of true and false. A heatmap puts a frame round the cells where it is true, such as the `linked` pairs.
    pub highlight: Option<String>,
    /// The column whose text is written beside the points of a morphology, where it is not null.
    pub point_labels: Option<String>,
    /// The letter of this panel. Consecutive blocks with letters make one figure, until a heading, a `number` or a
    /// return to an earlier letter starts another. Consecutive blocks with the same letter stand one under another.
    #[schemars(length(min = 1))]
    pub panel: Option<String>,
    /// The share of the lettered figure's width that this panel takes. Panels fill a row from the left.
    #[schemars(range(min = 0.2, max = 1))]
    pub panel_width: Option<f64>,
    /// The figure's number in its caption, such as "3" or "S1". By default it is its place among the figures.
    #[schemars(length(min = 1))]
    pub number: Option<String>,
    /// The width of the whole figure in millimetres, in place of that under `[figures]`.
    #[schemars(range(min = 40, max = 600))]
    pub width_mm: Option<f64>,
    /// The formats in which to write the figure, in place of those under `[figures]`.
    pub formats: Option<Vec<FigureFormat>>,
    /// The height of each panel, in pixels. With `width_mm`, a pixel is 0.23 mm.
    #[schemars(range(min = 40, max = 2000))]
    pub height: Option<u32>,
    /// The columns of a table to show, in order, or the traces to stack in a line figure. By default, all.
    #[schemars(length(min = 1))]
    pub columns: Option<Vec<String>>,
    /// The most rows of a table to show (50 by default). In a figure, the most categories (with `sort`), links, pairs
    /// or neurons to show.
    #[schemars(range(min = 1, max = 10000))]
    pub rows: Option<usize>,
    /// The significant digits of the numbers in a table. The default is 3.
    #[schemars(range(min = 1, max = 17))]
    pub digits: Option<usize>,
}

/// A key of a block that names a result.
pub struct Reference<'a> {
    /// The path to the key within the block.
    pub keys: Vec<String>,
    /// `step` or `step.output`.
    pub target: &'a mut String,
    /// The outputs that a bare step name may stand for, the preferred one first.
    pub implied: &'static [&'static str],
}

impl Block {
    /// Every key that names a table.
    pub fn table_references(&mut self) -> Vec<Reference<'_>> {
        let drawn: &[&str] = match self.figure {
            Some(FigureKind::Raster) => &["spikes"],
            Some(FigureKind::Network) => &["edges", "pairs"],
            Some(FigureKind::Morphology) => &["morphology"],
            Some(FigureKind::Correlogram) => &["correlograms"],
            Some(FigureKind::Psth) => &["psth"],
            _ => &[],
        };
        let own: [(&str, &mut Option<String>, &'static [&'static str]); 4] = [
            ("table", &mut self.table, drawn),
            ("tests", &mut self.tests, &["tests"]),
            ("events", &mut self.events, &["spikes"]),
            ("nodes", &mut self.nodes, &["nodes", "neurons"]),
        ];
        let own = own.into_iter().filter_map(|(key, target, implied)| {
            Some(Reference { keys: vec![key.to_owned()], target: target.as_mut()?, implied })
        });
        let quoted = self.values.iter_mut().flatten().map(|(name, value)| Reference {
            keys: ["values", name, "table"].map(str::to_owned).to_vec(),
            target: &mut value.table,
            implied: &[],
        });
        own.chain(quoted).collect()
    }

    /// The columns of `table` that the block names, each with its key.
    pub fn named_columns(&self) -> Vec<(&'static str, &str)> {
        let mut named: Vec<(&str, &str)> = Vec::new();
        for (key, name) in [
            ("x", &self.x),
            ("color", &self.color),
            ("highlight", &self.highlight),
            ("point_labels", &self.point_labels),
        ] {
            named.extend(name.as_deref().map(|name| (key, name)));
        }
        for (key, names) in [("y", &self.y), ("facet", &self.facet)] {
            named.extend(names.iter().flat_map(Names::as_slice).map(|name| (key, name.as_str())));
        }
        named.extend(self.columns.iter().flatten().map(|name| ("columns", name.as_str())));
        named.extend(self.selection.iter().flat_map(Selection::names).map(|name| ("where", name)));
        named.extend(self.sort_keys().map(|key| ("sort", key.column)));
        named
    }

    /// The names of the checks that the block relies on, each with its key.
    pub fn named_checks(&self) -> impl Iterator<Item = (&'static str, &String)> {
        let required = self.requires.iter().flat_map(Names::as_slice).map(|name| ("requires", name));
        let claimed = self.claims.iter().flatten().flat_map(|claim| claim.checks.as_slice());
        required.chain(claimed.map(|name| ("claims", name)))
    }

    pub fn sort_keys(&self) -> impl Iterator<Item = SortKey<'_>> {
        self.sort.iter().flat_map(Names::as_slice).map(|written| SortKey {
            column: written.strip_prefix('-').unwrap_or(written),
            is_descending: written.starts_with('-'),
        })
    }
}

/// One column of a block's `sort`.
pub struct SortKey<'a> {
    pub column: &'a str,
    pub is_descending: bool,
}
