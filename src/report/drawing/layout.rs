//! Arranges a chart's panels in a grid, with room for their axes, titles and legend.

use super::axis::{Axis, Frame};
use super::brackets::Brackets;
use super::canvas::{Anchor, Area, Canvas, Point};
use super::legend::Legend;
use super::lettering::HEADING;
use super::ruler::Ruler;

pub const SCREEN_WIDTH: f64 = 760.0;
const EDGE: f64 = 8.0;
/// The gap between neighbouring panels, and before the colour bar.
const GUTTER: f64 = 12.0;
const TALLEST_BAR: f64 = 220.0;
const NARROWEST_PANEL: f64 = 40.0;
/// On a narrow sheet, panels move to the next row before they get narrower than this.
const READABLE_PANEL: f64 = 110.0;
const WIDEST_LABEL: f64 = 190.0;

pub type Painter = Box<dyn Fn(&mut Canvas, &Frame)>;

pub struct Panel {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub paint: Painter,
    pub brackets: Option<Brackets>,
}

pub struct Chart {
    /// The panels, row by row. There is at least one.
    pub panels: Vec<Panel>,
    pub legend: Legend,
    pub shape: Shape,
    /// Whether lines at the ticks of the value axis help to read the panels.
    pub has_grid: bool,
}

/// The size that a kind of figure wants for each panel.
#[derive(Clone, Copy)]
pub struct Shape {
    /// The number of panels side by side.
    pub columns: usize,
    /// Whether the user chose `columns`, so that a narrow sheet keeps them as long as they fit at all.
    pub keeps_columns: bool,
    /// The number of consecutive panels that stay one under another, as a raster does over its histogram.
    pub stack: usize,
    /// The greatest width of a panel, in pixels.
    pub widest: f64,
    /// Whether a panel may grow beyond `widest` to fill a sheet. A drawing to scale would gain nothing.
    pub stretches: bool,
    /// A panel's height divided by its width, before the height is limited to `heights`.
    pub aspect: f64,
    /// The least and the greatest height of a panel, in pixels.
    pub heights: [f64; 2],
}

/// The room that a chart is given, in pixels.
#[derive(Clone, Copy)]
pub enum Width {
    AtMost(f64),
    Exactly(f64),
}

/// The room that a chart took, in pixels.
pub struct ChartSize {
    pub width: f64,
    pub height: f64,
    /// The height of the legend and the titles above its first panel.
    pub header_height: f64,
}

impl Panel {
    pub fn new(title: String, x: Axis, y: Axis, paint: impl Fn(&mut Canvas, &Frame) + 'static) -> Self {
        Self { title, x, y, paint: Box::new(paint), brackets: None }
    }

    fn frame(&self, area: Area) -> Frame {
        Frame { area, x: self.x.scale([area.left, area.right()]), y: self.y.scale([area.bottom(), area.top]) }
    }
}

impl Shape {
    pub fn new(columns: usize, widest: f64, aspect: f64, heights: [f64; 2]) -> Self {
        Self { columns, keeps_columns: false, stack: 1, widest, stretches: true, aspect, heights }
    }

    /// The number of columns, up to `most`, that puts the panels into the fewest rows and fills these evenly.
    pub fn columns_for(panels: usize, most: usize) -> usize {
        panels.div_ceil(panels.div_ceil(most.max(1)).max(1)).max(1)
    }

    /// The shape for time series: panels of the whole width, one under another.
    pub fn strip(height: f64) -> Self {
        Self::new(1, SCREEN_WIDTH, 0.0, [height; 2])
    }

    pub fn square(panels: usize, side: f64) -> Self {
        Self { stretches: false, ..Self::new(Self::columns_for(panels, 3), side, 1.0, [NARROWEST_PANEL, side]) }
    }
}

/// The size of each panel, and the axes and margins that the panels need at that size.
struct Grid<'a> {
    width: f64,
    height: f64,
    columns: usize,
    /// The least room left of the first column.
    indent: f64,
    cells: Vec<GridCell<'a>>,
}

struct GridCell<'a> {
    panel: &'a Panel,
    row: usize,
    column: usize,
    x: Ruler,
    y: Ruler,
    /// The room that its brackets need above it and to its right.
    overhang: [f64; 2],
}

impl Chart {
    /// Whether the chart is small enough to share a row with other charts.
    pub fn is_compact(&self) -> bool {
        self.panels.len() == self.shape.stack && self.shape.widest < SCREEN_WIDTH
    }

    /// The height of the legend and the titles that stand above its first panel.
    pub fn header_height(&self, width: Width) -> f64 {
        self.draw(&mut Canvas::default(), [0.0; 2], width).header_height
    }

    /// Draws the chart below and to the right of `origin`.
    pub fn draw(&self, canvas: &mut Canvas, origin: Point, width: Width) -> ChartSize {
        let (Width::AtMost(room) | Width::Exactly(room)) = width;
        let grid = self.fitted_grid(width);
        let panels_width = grid.margins_width() + grid.width * grid.columns as f64;
        let spare = (room - 2.0 * EDGE - panels_width - self.bar_width(&grid)).max(0.0);
        let start = origin[0] + EDGE + if matches!(width, Width::Exactly(_)) { (spare / 2.0).floor() } else { 0.0 };
        let keys_left = start + grid.left_room(0).min(if room < SCREEN_WIDTH / 2.0 { 0.0 } else { 70.0 });
        let keys_end = (start + panels_width.max(440.0)).min(origin[0] + room - EDGE);
        let [keys_right, mut top] = self.legend.draw_keys(canvas, [keys_left, origin[1] + EDGE], keys_end - keys_left);

        let titles: Vec<String> = grid.cells.iter().map(|cell| cell.panel.title.clone()).collect();
        let titles = HEADING.without_shared_words(&titles, 2.0 * grid.width);
        let titled: Vec<_> =
            grid.cells.iter().zip(titles.iter().map(|title| HEADING.wrapped(title, grid.width + 8.0, 3))).collect();
        let mut first_top = None;
        for row in titled.chunk_by(|first, second| first.0.row == second.0.row) {
            top += 5.0 + row.iter().map(|(_, lines)| lines.len()).max().unwrap_or(0) as f64 * HEADING.line_height();
            let titles_bottom = top;
            top += row.iter().map(|(cell, _)| cell.overhang[0]).fold(0.0, f64::max);
            first_top.get_or_insert(top);
            let mut left = start;
            for (cell, title) in row {
                left += grid.left_room(cell.column);
                let area = Area { left, top, width: grid.width, height: grid.height };
                for (line, above) in title.iter().rev().zip(0..) {
                    let middle = titles_bottom - 11.0 - f64::from(above) * HEADING.line_height();
                    canvas.text([area.centre()[0], middle], Anchor::Middle, HEADING, line);
                }
                self.draw_panel(canvas, cell, area);
                cell.x.draw_title(canvas, area, cell.x.depth());
                cell.y.draw_title(canvas, area, grid.y_depth(cell.column));
                left += grid.width + grid.right_room(cell.column);
            }
            top += grid.height + row.iter().map(|(cell, _)| cell.x.depth()).fold(0.0, f64::max) + 8.0;
        }

        let mut right = start + panels_width;
        if let Some((bar, top)) = self.legend.bar.as_ref().zip(first_top) {
            right += bar.draw(canvas, [right, top], grid.height.min(TALLEST_BAR));
        }
        ChartSize {
            width: right.max(keys_right) + EDGE - origin[0],
            height: top - origin[1],
            header_height: first_top.unwrap_or(top) - origin[1],
        }
    }

    fn draw_panel(&self, canvas: &mut Canvas, GridCell { panel, x, y, .. }: &GridCell, area: Area) {
        if self.has_grid {
            if panel.y.numbers().is_some() { y } else { x }.draw_grid(canvas, area);
        }
        let frame = panel.frame(area);
        if [&panel.x, &panel.y].into_iter().filter_map(Axis::numbers).any(|numbers| numbers.limits.is_some()) {
            // The clip is a little larger than the panel, so that a symbol on a limit is not cut.
            canvas.clipped(area.grown(4.0), |canvas| (panel.paint)(canvas, &frame));
        } else {
            (panel.paint)(canvas, &frame);
        }
        if let Some(brackets) = &panel.brackets {
            brackets.draw(canvas, &frame);
        }
        x.draw(canvas, area);
        y.draw(canvas, area);
    }

    fn bar_width(&self, grid: &Grid) -> f64 {
        let height = grid.height.min(TALLEST_BAR);
        self.legend.bar.as_ref().map_or(0.0, |bar| bar.draw(&mut Canvas::default(), [0.0; 2], height))
    }

    /// The grid with the most columns, up to those of the shape, whose panels can still be read.
    fn fitted_grid(&self, width: Width) -> Grid<'_> {
        let stacks = self.panels.len().div_ceil(self.shape.stack);
        let mut grid = self.grid_of(self.shape.columns.clamp(1, stacks), width);
        let is_too_narrow = |grid: &Grid| match width {
            Width::Exactly(room) if self.shape.keeps_columns => {
                2.0 * EDGE + grid.margins_width() + grid.width * grid.columns as f64 + self.bar_width(grid) > room
            }
            Width::Exactly(_) => grid.width < READABLE_PANEL.min(self.shape.widest),
            Width::AtMost(_) => false,
        };
        while grid.columns > 1 && is_too_narrow(&grid) {
            grid = self.grid_of(Shape::columns_for(stacks, grid.columns - 1), width);
        }
        grid
    }

    /// Finds the panels' size for a number of columns. The labels depend on that size, and the size on the room that
    /// the labels leave, so it takes a few iterations.
    fn grid_of(&self, columns: usize, width: Width) -> Grid<'_> {
        let (room, widest) = match width {
            Width::Exactly(room) if self.shape.stretches => (room, room),
            Width::Exactly(room) | Width::AtMost(room) => (room, self.shape.widest),
        };
        let widest_label = WIDEST_LABEL.min(room / 3.0);
        let mut grid = self.grid(columns, widest.min(room / columns as f64), widest_label);
        for _ in 0..6 {
            let fitting = ((room - 2.0 * EDGE - self.bar_width(&grid) - grid.margins_width()) / columns as f64).floor();
            if fitting >= grid.width {
                break;
            }
            grid = self.grid(columns, fitting.max(NARROWEST_PANEL), widest_label);
        }
        grid
    }

    fn grid(&self, columns: usize, width: f64, widest_label: f64) -> Grid<'_> {
        let height = (width * self.shape.aspect).clamp(self.shape.heights[0], self.shape.heights[1]).round();
        let stack = self.shape.stack;
        let cell = |(index, panel): (usize, _)| {
            let panel: &Panel = panel;
            let (column, level) = (index / stack % columns, index % stack);
            let below = if level + 1 < stack { index + 1 } else { index - level + columns * stack };
            // A stack's last panel keeps its labels, since another stack's title stands under it.
            let shares_x =
                (stack == 1 || level + 1 < stack) && self.panels.get(below).is_some_and(|below| below.x == panel.x);
            let shares_y = column > 0 && self.panels[index - stack].y == panel.y;
            let (x, y) =
                (Ruler::horizontal(&panel.x, width, widest_label), Ruler::vertical(&panel.y, height, widest_label));
            let frame = panel.frame(Area { left: 0.0, top: 0.0, width, height });
            GridCell {
                panel,
                row: index / stack / columns * stack + level,
                column,
                x: if shares_x { x.unlabelled() } else { x },
                y: if shares_y { y.unlabelled() } else { y },
                overhang: panel.brackets.as_ref().map_or([0.0; 2], |brackets| brackets.overhang(&frame)),
            }
        };
        let mut cells: Vec<GridCell> = self.panels.iter().enumerate().map(cell).collect();
        cells.sort_by_key(|cell| (cell.row, cell.column));
        // Figures of the whole width get the same left margin, so that their time axes line up down the page.
        let indent = if self.shape.widest >= SCREEN_WIDTH { 54.0 } else { 0.0 };
        Grid { width, height, columns, indent, cells }
    }
}

impl Grid<'_> {
    fn greatest(&self, column: usize, measure: impl Fn(&GridCell) -> f64) -> f64 {
        self.cells.iter().filter(|cell| cell.column == column).map(measure).fold(0.0, f64::max).ceil()
    }

    fn y_depth(&self, column: usize) -> f64 {
        self.greatest(column, |cell| cell.y.depth()).max(if column == 0 { self.indent } else { 0.0 })
    }

    fn left_room(&self, column: usize) -> f64 {
        self.greatest(column, |cell| cell.x.overhang()[0]).max(self.y_depth(column))
    }

    fn right_room(&self, column: usize) -> f64 {
        self.greatest(column, |cell| cell.x.overhang()[1].max(GUTTER + cell.overhang[1]))
    }

    fn margins_width(&self) -> f64 {
        (0..self.columns).map(|column| self.left_room(column) + self.right_room(column)).sum()
    }
}
