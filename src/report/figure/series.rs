//! The points of each series in each panel, for the figures that put `y` against `x`.

use super::colouring::Colouring;
use super::data::{Channel, Data, column, numbers};
use super::facet::Facet;
use super::significance::{Comparison, Fit, MarkPosition};
use crate::kind::Mistake;
use crate::report::drawing::axis::{Axis, AxisKind};
use crate::report::drawing::canvas::Point;
use crate::report::drawing::colour::PALETTE;
use crate::report::drawing::layout::Shape;
use crate::report::drawing::legend::Style;
use crate::report::wording::Quantity;
use crate::table::{Column, Table};
use crate::text;

const MAX_CATEGORIES: usize = 2000;
const MAX_COLUMNS: usize = 48;

/// The columns to draw.
pub struct Request<'a> {
    /// The column that gives the positions. Without one, each column of `ys` is a category.
    pub x: Option<&'a str>,
    pub ys: &'a [String],
    /// Whether `x` holds categories even if it is numeric.
    pub is_categorical: bool,
    /// The block's keys for `x` and `ys`, which change places when bars lie on their side.
    pub channels: [Channel; 2],
}

pub struct Plots {
    pub plots: Vec<Plot>,
    pub colouring: Colouring,
    /// The number of panels side by side, if some number lines up related panels in columns.
    across: Option<usize>,
}

/// The data of one panel. The extents of its numeric axes are still empty.
pub struct Plot {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub series: Vec<Series>,
    pub facet: Facet,
    /// The columns whose values it shows.
    pub ys: Vec<String>,
    pub comparisons: Vec<Comparison>,
    pub fits: Vec<Fit>,
}

pub struct Series {
    pub style: Style,
    /// A value that cannot be placed is NaN, which leaves a gap in a line.
    pub points: Vec<Point>,
}

impl Plots {
    pub fn of(data: &Data, request: &Request) -> Result<Self, Mistake> {
        if request.ys.is_empty() {
            return Err(Mistake::new("figure", "the table has no numeric column to draw; name one as `y`"));
        }
        if request.ys.len() > MAX_COLUMNS {
            data.note(format!("The first {MAX_COLUMNS} of {} columns are shown.", request.ys.len()));
        }
        let ys = &request.ys[..request.ys.len().min(MAX_COLUMNS)];
        let units_differ = ys.iter().any(|name| Quantity::of(name).unit != Quantity::of(&ys[0]).unit);
        let colour_is_taken = data.block.color.is_some() && request.x.is_some();
        let has_own_panels = data.block.y_panels.unwrap_or(units_differ || colour_is_taken);
        let groups: Vec<&[String]> = ys.chunks(if has_own_panels { 1 } else { ys.len() }).collect();

        let by_row = Colouring::of(data, PALETTE[0])?;
        let by_column = (request.x.is_some() && groups[0].len() > 1).then(|| column_colouring(data, ys, &by_row));
        let facets = data.facets(request.x)?;
        let mut builder =
            PlotBuilder { data, request, by_row: &by_row, by_column: by_column.as_ref(), unplaced: 0, beyond: 0 };
        let mut plots = Vec::new();
        for group in &groups {
            for facet in &facets.all {
                let mut plot = builder.plot(facet, group)?;
                // A `y_label` gives every axis the same title, so the panel's title must say which column it shows.
                if groups.len() > 1 && data.given_title(request.channels[1]).is_some() {
                    let parts = [data.column_title(&group[0]), plot.title];
                    plot.title = text::list(parts.iter().filter(|part| !part.is_empty()), 2);
                }
                plots.push(plot);
            }
        }
        builder.note_omissions();
        let across = Some(facets.all.len()).filter(|across| groups.len() > 1 && (2..=4).contains(across));
        Ok(Self { plots, colouring: by_column.unwrap_or(by_row), across: across.or(facets.across) })
    }

    /// The shape for panels of which at most `most` have room side by side.
    pub fn shape(&self, most: usize, widest: f64) -> Shape {
        let columns = self.across.unwrap_or_else(|| Shape::columns_for(self.plots.len(), most));
        let tallest = if self.plots.len() > columns { 180.0 } else { 260.0 };
        Shape::new(columns, widest, 0.8, [140.0, tallest])
    }

    /// The shape for series in time, which take the whole width.
    pub fn strips(&self) -> Shape {
        let height = [240.0, 150.0, 110.0][(self.plots.len() / self.across.unwrap_or(1)).clamp(1, 3) - 1];
        Shape { columns: self.across.unwrap_or(1), ..Shape::strip(height) }
    }
}

/// A style for each column of `ys`, or for each combination of such a column with a value of `color`.
fn column_colouring(data: &Data, ys: &[String], by_row: &Colouring) -> Colouring {
    let names = || ys.iter().map(|name| data.column_name(name));
    let labels = match &by_row.labels[..] {
        [] => names().collect(),
        labels => labels.iter().flat_map(|label| names().map(move |name| format!("{label}, {name}"))).collect(),
    };
    let colouring = Colouring::listed(data.given_title(Channel::Colour).unwrap_or_default(), labels);
    if by_row.labels.is_empty() { colouring.with_chosen_colours(data, ys) } else { colouring }
}

struct PlotBuilder<'a> {
    data: &'a Data<'a>,
    request: &'a Request<'a>,
    by_row: &'a Colouring,
    by_column: Option<&'a Colouring>,
    /// The number of values that are missing or not finite, or that a logarithmic axis cannot show.
    unplaced: usize,
    /// The number of values outside the limits of the value axis.
    beyond: usize,
}

impl PlotBuilder<'_> {
    fn plot(&mut self, facet: &Facet, ys: &[String]) -> Result<Plot, Mistake> {
        let (data, [along, across]) = (self.data, self.request.channels);
        if self.by_column.is_some() && self.by_row.is_continuous() {
            return Err(Mistake::new("y_panels", "`color` has too many values to share a panel among several `y`"));
        }
        let (x, xs) = match self.request.x {
            Some(name) => self.positions(&facet.table, along, name, self.request.is_categorical)?,
            None => {
                let labels = ys.iter().map(|name| data.column_name(name));
                let title = data.given_title(along).unwrap_or_default();
                (Axis { title, kind: AxisKind::Categories(labels.collect()) }, Vec::new())
            }
        };
        let places = self.by_row.places(&facet.table)?;
        let styles = &self.by_column.unwrap_or(self.by_row).styles;
        let mut series: Vec<Series> = styles.iter().map(|&style| Series { style, points: Vec::new() }).collect();
        let mut y = data.numeric_axis(across, &ys[0]);
        let (mut comparisons, mut fits) = (Vec::new(), Vec::new());
        for (index, name) in ys.iter().enumerate() {
            let values = if ys.len() == 1 && !self.request.is_categorical {
                let (axis, values) = self.positions(&facet.table, across, name, false)?;
                y = axis;
                values
            } else {
                self.numbers(&facet.table, across, name)?
            };
            let spot = |row: usize| MarkPosition {
                position: xs.get(row).copied().unwrap_or(index as f64),
                series: if self.by_column.is_some() {
                    places[row] as usize * ys.len() + index
                } else {
                    places[row] as usize
                },
            };
            let is_categorical = x.numbers().is_none();
            for (row, value) in values.into_iter().enumerate() {
                let MarkPosition { position, series: own } = spot(row);
                // The caption already says that some categories are left out, so their rows are not counted as missing.
                if position.is_nan() && is_categorical {
                    continue;
                }
                self.unplaced += usize::from(position.is_nan() || value.is_nan());
                self.beyond += usize::from(!value.is_nan() && !data.is_within_limits(across, value));
                if !position.is_nan() {
                    series[own].points.push([position, value]);
                }
            }
            if let Some(tests) = &data.tests {
                comparisons.extend(tests.comparisons(data, &facet.table, name, spot)?);
                fits.extend(tests.fits(data, &facet.table, name, spot)?);
            }
        }
        if ys.len() > 1 {
            y.title = data.given_title(across).unwrap_or_else(|| Quantity::shared_by(ys).title());
        }
        Ok(Plot { title: facet.title.clone(), x, y, series, facet: facet.clone(), ys: ys.to_vec(), comparisons, fits })
    }

    /// An axis for a column, and where each row falls on it.
    fn positions(
        &self,
        table: &Table,
        channel: Channel,
        name: &str,
        is_categorical: bool,
    ) -> Result<(Axis, Vec<f64>), Mistake> {
        let (data, own) = (self.data, column(table, channel.key(), name)?);
        let is_share = matches!(own, Column::Bool(_)) && channel == self.request.channels[1];
        if !is_categorical && (own.is_numeric() || is_share) {
            let mut axis = data.numeric_axis(channel, name);
            if let (AxisKind::Numbers(numbers), Column::Int(_)) = (&mut axis.kind, own) {
                numbers.is_whole = channel == self.request.channels[0];
            }
            return Ok((axis, self.numbers(table, channel, name)?));
        }
        let levels = data.categories(if data.is_free(channel) { table } else { &data.table }, channel.key(), name)?;
        if levels.len() > MAX_CATEGORIES {
            data.note(format!("The first {MAX_CATEGORIES} of the {} values of {name} are shown.", levels.len()));
        }
        let levels = levels.first(MAX_CATEGORIES);
        let positions = levels.places(own).into_iter().map(|place| place.map_or(f64::NAN, f64::from));
        Ok((data.category_axis(channel, name, &levels), positions.collect()))
    }

    fn numbers(&self, table: &Table, channel: Channel, name: &str) -> Result<Vec<f64>, Mistake> {
        let placed = |&value: &f64| if self.data.can_place(channel, value) { value } else { f64::NAN };
        Ok(numbers(table, channel.key(), name)?.iter().map(placed).collect())
    }

    fn note_omissions(&self) {
        let data = self.data;
        if self.unplaced > 0 {
            let on_log = if data.is_log(Channel::X) || data.is_log(Channel::Y) { ", or not above 0" } else { "" };
            data.note(format!("Left out as missing or not finite{on_log}: {}.", text::count(self.unplaced, "value")));
        }
        if self.beyond > 0 {
            data.note(format!("Beyond the limits of the axis: {}.", text::count(self.beyond, "value")));
        }
    }
}
