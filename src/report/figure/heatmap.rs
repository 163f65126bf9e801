//! Heatmaps: a value on a grid of two columns, such as the weights between neurons.

use std::collections::{BTreeMap, BTreeSet};

use super::colouring::{colour_bar, shade};
use super::data::{Channel, Data, column, numbers};
use super::facet::Facet;
use super::levels::Levels;
use super::nodes::Nodes;
use super::summary::sample_size;
use crate::kind::Mistake;
use crate::report::drawing::axis::{Axis, Extent, Frame, Margin};
use crate::report::drawing::bitmap::Bitmap;
use crate::report::drawing::canvas::{Anchor, Area, Canvas, Pen};
use crate::report::drawing::colour::{Colour, DIVERGING, PALETTE, SEQUENTIAL, WHITE};
use crate::report::drawing::layout::{Chart, Panel, Shape};
use crate::report::drawing::legend::Legend;
use crate::report::drawing::lettering::{Font, LABEL};
use crate::report::drawing::path::Path;
use crate::report::wording::rounded_alike;

const MAX_CELLS_A_SIDE: usize = 400;
/// A grid of more cells than this is drawn as a bitmap.
const MAX_RECTANGLES: usize = 900;

/// One panel's cells, row by row from the top. NaN marks a cell with no value.
struct Grid {
    title: String,
    x: Side,
    y: Side,
    values: Vec<f64>,
    /// The indices of the cells that get a frame.
    highlighted: BTreeSet<usize>,
}

/// The columns or the rows of a grid.
struct Side {
    axis: Axis,
    cells: usize,
    /// How many neighbouring values are averaged into each cell. It is 1 unless there are too many to draw.
    values_per_cell: usize,
    /// The values on the axis at the start of the first cell and the end of the last.
    ends: [f64; 2],
}

/// Decides for all panels alike whether their cells have room for numbers, and with how many digits.
#[derive(Clone)]
struct CellLabels {
    /// The most columns and the most rows of any panel.
    cells: [usize; 2],
    values: Vec<f64>,
}

impl CellLabels {
    fn of(grids: &[Grid]) -> Self {
        let most = |cells: fn(&Grid) -> usize| grids.iter().map(cells).max().unwrap_or(1);
        let small = grids.iter().filter(|grid| grid.values.len() <= MAX_RECTANGLES);
        let values = small.flat_map(|grid| &grid.values).copied().filter(|value| !value.is_nan()).collect();
        Self { cells: [most(|grid| grid.x.cells), most(|grid| grid.y.cells)], values }
    }

    /// The text of each of a panel's values, or nothing if there is no room.
    fn texts(&self, area: Area, own: &[f64]) -> Vec<String> {
        let (width, height) = (area.width / self.cells[0] as f64, area.height / self.cells[1] as f64);
        let all = [own, &self.values].concat();
        let texts = |digits| -> Vec<String> {
            let numbers: Vec<f64> = all.iter().map(|&value| if value.is_nan() { 0.0 } else { value }).collect();
            rounded_alike(&numbers, digits).iter().map(|text| text.replace('-', "−")).collect()
        };
        let fit = |texts: &Vec<String>| height >= LABEL.line_height() && LABEL.widest(texts) + 4.0 <= width;
        let mut texts = [3, 2].into_iter().map(texts).find(fit).unwrap_or_default();
        texts.truncate(own.len());
        texts
    }
}

pub fn chart(data: &Data) -> Result<Chart, Mistake> {
    let x = data.block.x.as_deref().unwrap_or("target");
    let y = data.y_columns().first().map_or("source", String::as_str);
    let value = data.block.color.as_deref().unwrap_or("weight");
    for (key, name) in [("x", x), ("y", y), ("color", value)] {
        let hint =
            |mistake: Mistake| Mistake::new(key, format!("a heatmap needs `x`, `y` and `color`: {}", mistake.message));
        column(&data.table, key, name).map_err(hint)?;
    }
    let is_matrix = [x, y] == ["target", "source"] || [x, y] == ["source", "target"];
    let facets = if is_matrix { data.facets_by_job()? } else { data.facets(Some(x))? };
    let grid = |facet| Grid::of(data, facet, [x, y, value], is_matrix);
    let grids: Vec<Grid> = facets.all.iter().map(grid).collect::<Result<_, _>>()?;

    let is_log = data.is_log(Channel::Colour);
    let ramp = if is_log { SEQUENTIAL.without_palest() } else { SEQUENTIAL };
    let mut bar = colour_bar(data, value, ramp, grids.iter().flat_map(|grid| grid.values.iter().copied()));
    let Extent { low, high } = bar.numbers.limits.map_or(bar.numbers.extent, Extent::of);
    if low < 0.0 && high > 0.0 && (bar.numbers.limits.is_none() || low == -high) {
        (bar.ramp, bar.numbers.extent) = (DIVERGING, Extent::of([low, high, -low, -high]));
    }
    let mut shape = if is_matrix { Shape::square(grids.len(), 380.0) } else { shape(&grids) };
    shape.columns = facets.across.unwrap_or(shape.columns);
    if let Some(name) = &data.block.highlight {
        data.note(format!("A frame marks the cells where `{name}` is true."));
    }
    let cell_labels = CellLabels::of(&grids);
    let panel = |grid: Grid| {
        let is_blank = |value: f64| is_log && value <= 0.0;
        if grid.values.iter().any(|&value| is_blank(value)) {
            data.note("White marks 0 or less.");
        }
        let colours: Vec<Colour> =
            grid.values.iter().map(|&value| if is_blank(value) { WHITE } else { shade(data, &bar, value) }).collect();
        let (title, x, y) = (grid.title.clone(), grid.x.axis.clone(), grid.y.axis.clone());
        let cell_labels = cell_labels.clone();
        Panel::new(title, x, y, move |canvas, frame| grid.draw(canvas, frame, &colours, &cell_labels))
    };
    let panels = grids.into_iter().map(panel).collect();
    Ok(Chart { panels, legend: Legend { bar: Some(bar), ..Legend::default() }, shape, has_grid: false })
}

fn shape(grids: &[Grid]) -> Shape {
    let most = |cells: fn(&Grid) -> usize| grids.iter().map(cells).max().unwrap_or(1) as f64;
    let (columns, rows) = (most(|grid| grid.x.cells), most(|grid| grid.y.cells));
    let across = Shape::columns_for(grids.len(), (16.0 / columns).clamp(1.0, 3.0) as usize);
    let height = (rows * 32.0).clamp(110.0, if grids.len() > 2 { 200.0 } else { 340.0 });
    Shape::new(across, (columns * 72.0).max(200.0), 0.0, [height; 2])
}

impl Grid {
    fn of(data: &Data, facet: &Facet, [x, y, value]: [&str; 3], is_matrix: bool) -> Result<Self, Mistake> {
        let table = &facet.table;
        let neurons = is_matrix.then(|| Nodes::of(data, facet)).transpose()?;
        let side = |channel: Channel, name| {
            let levels = match &neurons {
                Some(nodes) => nodes.names.clone(),
                None => data.levels(if data.is_free(channel) { table } else { &data.table }, channel.key(), name)?,
            };
            Ok((Side::of(data, channel, name, &levels), levels.places(column(table, channel.key(), name)?)))
        };
        let ((x, columns), (y, rows)) = (side(Channel::X, x)?, side(Channel::Y, y)?);
        let mut sums = vec![(0.0, 0u32); x.cells * y.cells];
        let marks = data.block.highlight.as_ref().map(|name| numbers(table, "highlight", name)).transpose()?;
        let mut highlighted = BTreeSet::new();
        for (index, &value) in numbers(table, "color", value)?.iter().enumerate() {
            if let (Some(column), Some(row), true) = (columns[index], rows[index], value.is_finite()) {
                let (column, row) = (column as usize / x.values_per_cell, row as usize / y.values_per_cell);
                // Numbers rise up the page, and names run down it.
                let row = if y.axis.numbers().is_some() { y.cells - 1 - row } else { row };
                let (sum, count) = &mut sums[row * x.cells + column];
                (*sum, *count) = (*sum + value, *count + 1);
                highlighted.extend(marks.as_ref().filter(|marks| marks[index] > 0.0).map(|_| row * x.cells + column));
            }
        }
        let counts = Extent::of(sums.iter().filter(|(_, count)| *count > 0).map(|&(_, count)| f64::from(count)));
        if counts.high > 1.0 {
            data.note(format!("Each cell is a mean, {}.", sample_size(counts)));
        }
        let values = sums.into_iter().map(|(sum, count)| sum / f64::from(count)).collect();
        Ok(Self { title: facet.title.clone(), x, y, values, highlighted })
    }

    fn draw(&self, canvas: &mut Canvas, frame: &Frame, colours: &[Colour], cell_labels: &CellLabels) {
        let corner = |end: usize| frame.place([self.x.ends[end], self.y.ends[end]]);
        let area = Area::between(corner(0), corner(1));
        let (width, height) = (area.width / self.x.cells as f64, area.height / self.y.cells as f64);
        let cell = |index: usize| {
            let (column, row) = ((index % self.x.cells) as f64, (index / self.x.cells) as f64);
            Area { left: area.left + column * width, top: area.top + row * height, width, height }
        };
        if colours.len() > MAX_RECTANGLES {
            canvas.bitmap(area, Bitmap { columns: self.x.cells, pixels: colours.to_vec() });
        } else {
            let mut paths: BTreeMap<Colour, Path> = BTreeMap::new();
            for (index, &colour) in colours.iter().enumerate() {
                paths.entry(colour).or_default().rectangle(cell(index).grown(-(width.min(height) * 0.03).min(0.5)));
            }
            paths.iter().for_each(|(&colour, path)| canvas.fill(path, colour));
            let texts = cell_labels.texts(frame.area, &self.values);
            for (index, text) in texts.into_iter().enumerate().filter(|&(index, _)| !self.values[index].is_nan()) {
                let font = Font { colour: colours[index].text_colour(), ..LABEL };
                canvas.text(cell(index).centre(), Anchor::Middle, font, &text);
            }
        }
        let (mut frames, pen) = (Path::default(), Pen::new(PALETTE[1], (width.min(height) / 8.0).clamp(0.4, 2.0)));
        for &index in &self.highlighted {
            frames.rectangle(cell(index).grown(-pen.width * 0.8));
        }
        canvas.stroke(&frames, pen);
    }
}

impl Side {
    /// Lays out the cells of a column's values. Many evenly spaced numbers, such as times, get a numeric axis, and
    /// anything else gets categories.
    fn of(data: &Data, channel: Channel, name: &str, levels: &Levels) -> Self {
        let values_per_cell = levels.len().div_ceil(MAX_CELLS_A_SIDE).max(1);
        let cells = levels.len().div_ceil(values_per_cell).max(1);
        let values: Vec<f64> = levels.values.cells().map(|cell| cell.number().unwrap_or(f64::NAN)).collect();
        let extent = Extent::of(values.iter().copied());
        let step = extent.length() / (values.len() as f64 - 1.0);
        let is_even = values.windows(2).all(|pair| (pair[1] - pair[0] - step).abs() <= step * 0.01);
        if values.len() <= 12 || !is_even || data.is_log(channel) {
            return Self {
                axis: data.category_axis(channel, name, levels),
                cells,
                values_per_cell,
                ends: [-0.5, levels.len() as f64 - 0.5],
            };
        }
        let (mut axis, ends) = (data.numeric_axis(channel, name), [extent.low - step / 2.0, extent.high + step / 2.0]);
        axis.include(ends);
        axis.set_margin(Margin::None);
        Self { axis, cells, values_per_cell, ends }
    }
}
