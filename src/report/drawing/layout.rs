//! Arranges panels in a grid, with room for their axes, titles and legend.

use super::axis::{Axis, Frame};
use super::canvas::{Anchor, Area, Canvas};
use super::legend::Legend;
use super::lettering::HEADING;
use super::ruler::Ruler;

const WIDTH: f64 = 760.0;
const EDGE: f64 = 8.0;
/// Between neighbouring panels, and before the colour bar.
const GUTTER: f64 = 12.0;
const TALLEST_BAR: f64 = 220.0;
const NARROWEST_PANEL: f64 = 40.0;

pub type Painter<'a> = Box<dyn Fn(&mut Canvas, &Frame) + 'a>;

pub struct Panel<'a> {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub paint: Painter<'a>,
}

pub struct Chart<'a> {
    /// Row by row. There is at least one.
    pub panels: Vec<Panel<'a>>,
    pub legend: Legend,
    pub shape: Shape,
    /// Whether lines at the ticks of the value axis help to read the panels.
    pub has_grid: bool,
}

/// The size that a kind of figure wants for each panel.
#[derive(Clone, Copy)]
pub struct Shape {
    /// The panels side by side.
    pub columns: usize,
    pub widest: f64,
    /// The height for each unit of width, before it is held within `heights`.
    pub aspect: f64,
    pub heights: [f64; 2],
}

impl Shape {
    /// As few rows as `most` columns allow, filled evenly.
    pub fn columns_for(panels: usize, most: usize) -> usize {
        panels.div_ceil(panels.div_ceil(most.max(1)).max(1)).max(1)
    }

    /// For a series in time: the whole width, and one panel under another.
    pub fn strip(height: f64) -> Self {
        Self { columns: 1, widest: WIDTH, aspect: 0.0, heights: [height; 2] }
    }

    pub fn square(panels: usize, side: f64) -> Self {
        Self { columns: Self::columns_for(panels, 3), widest: side, aspect: 1.0, heights: [NARROWEST_PANEL, side] }
    }
}

/// The size of the panels, and their rulers at that size.
struct Grid {
    width: f64,
    height: f64,
    columns: usize,
    /// The least room left of the first column.
    indent: f64,
    rulers: Vec<[Ruler; 2]>,
}

impl Chart<'_> {
    pub fn svg(&self, title: &str) -> String {
        let mut canvas = Canvas::default();
        let grid = self.fitted_grid();
        let panels_width = grid.margins_width() + grid.width * grid.columns as f64;
        let indent = grid.left_room(0).min(70.0);
        let keys_width = panels_width.max(440.0) - indent;
        let [keys_right, mut top] = self.legend.draw_keys(&mut canvas, [EDGE + indent, EDGE], keys_width);

        let titles: Vec<String> = self.panels.iter().map(|panel| panel.title.clone()).collect();
        let titles = HEADING.told_apart(&titles, 2.0 * grid.width);
        let mut bar_top = None;
        for ((panels, rulers), titles) in
            self.panels.chunks(grid.columns).zip(grid.rulers.chunks(grid.columns)).zip(titles.chunks(grid.columns))
        {
            let titles: Vec<_> = titles.iter().map(|title| HEADING.wrapped(title, grid.width + 8.0, 3)).collect();
            top += 5.0 + titles.iter().map(Vec::len).max().unwrap_or(0) as f64 * HEADING.line_height();
            bar_top.get_or_insert(top);
            let below = rulers.iter().map(|[x, _]| x.depth()).fold(0.0, f64::max);
            let mut left = EDGE;
            for (column, (panel, [x, y])) in panels.iter().zip(rulers).enumerate() {
                left += grid.left_room(column);
                let area = Area { left, top, width: grid.width, height: grid.height };
                for (line, above) in titles[column].iter().rev().zip(0..) {
                    let middle = top - 11.0 - f64::from(above) * HEADING.line_height();
                    canvas.text([area.centre()[0], middle], Anchor::Middle, HEADING, line);
                }
                self.draw_panel(&mut canvas, panel, [x, y], area);
                x.draw_title(&mut canvas, area, x.depth());
                y.draw_title(&mut canvas, area, grid.y_depth(column));
                left += grid.width + grid.right_room(column);
            }
            top += grid.height + below + 8.0;
        }

        let mut right = EDGE + panels_width;
        if let Some((bar, top)) = self.legend.bar.as_ref().zip(bar_top) {
            right += bar.draw(&mut canvas, [right, top], grid.height.min(TALLEST_BAR));
        }
        canvas.finish(right.max(keys_right) + EDGE, top, title)
    }

    fn draw_panel(&self, canvas: &mut Canvas, panel: &Panel, [x, y]: [&Ruler; 2], area: Area) {
        if self.has_grid {
            if panel.y.numbers().is_some() { y } else { x }.draw_grid(canvas, area);
        }
        let frame =
            Frame { area, x: panel.x.scale([area.left, area.right()]), y: panel.y.scale([area.bottom(), area.top]) };
        if [&panel.x, &panel.y].into_iter().filter_map(Axis::numbers).any(|numbers| numbers.limits.is_some()) {
            // A symbol on a limit stays whole.
            canvas.clipped(area.grown(4.0), |canvas| (panel.paint)(canvas, &frame));
        } else {
            (panel.paint)(canvas, &frame);
        }
        x.draw(canvas, area);
        y.draw(canvas, area);
    }

    /// Labels depend on the panels' size, and that on the room left by the labels, so the size is found in rounds.
    fn fitted_grid(&self) -> Grid {
        let columns = self.shape.columns.clamp(1, self.panels.len());
        let mut grid = self.grid(columns, self.shape.widest.min(WIDTH / columns as f64));
        for _ in 0..4 {
            let bar_height = grid.height.min(TALLEST_BAR);
            let bar =
                self.legend.bar.as_ref().map_or(0.0, |bar| bar.draw(&mut Canvas::default(), [0.0; 2], bar_height));
            let room = ((WIDTH - 2.0 * EDGE - bar - grid.margins_width()) / columns as f64).floor();
            if room >= grid.width {
                break;
            }
            grid = self.grid(columns, room.max(NARROWEST_PANEL));
        }
        grid
    }

    fn grid(&self, columns: usize, width: f64) -> Grid {
        let height = (width * self.shape.aspect).clamp(self.shape.heights[0], self.shape.heights[1]).round();
        let rulers = |(index, panel): (usize, &Panel)| {
            let (x, y) = (Ruler::horizontal(&panel.x, width), Ruler::vertical(&panel.y, height));
            let shares_x = self.panels.get(index + columns).is_some_and(|below| below.x == panel.x);
            let shares_y = index % columns > 0 && self.panels[index - 1].y == panel.y;
            [if shares_x { x.unlabelled() } else { x }, if shares_y { y.unlabelled() } else { y }]
        };
        // Figures of the whole width start at one place, so that times line up down the page.
        let indent = if self.shape.widest >= WIDTH { 54.0 } else { 0.0 };
        Grid { width, height, columns, indent, rulers: self.panels.iter().enumerate().map(rulers).collect() }
    }
}

impl Grid {
    fn greatest(&self, column: usize, measure: impl Fn(&[Ruler; 2]) -> f64) -> f64 {
        self.rulers.iter().skip(column).step_by(self.columns).map(measure).fold(0.0, f64::max).ceil()
    }

    fn y_depth(&self, column: usize) -> f64 {
        self.greatest(column, |[_, y]| y.depth()).max(if column == 0 { self.indent } else { 0.0 })
    }

    fn left_room(&self, column: usize) -> f64 {
        self.greatest(column, |[x, _]| x.overhang()[0]).max(self.y_depth(column))
    }

    fn right_room(&self, column: usize) -> f64 {
        self.greatest(column, |[x, _]| x.overhang()[1].max(GUTTER))
    }

    fn margins_width(&self) -> f64 {
        (0..self.columns).map(|column| self.left_room(column) + self.right_room(column)).sum()
    }
}
