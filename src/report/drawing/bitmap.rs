//! Pictures of fixed size, for data with more marks than a figure has pixels.

use std::iter::repeat_n;

use super::canvas::{Area, Point};
use super::colour::Colour;

pub struct Bitmap {
    pub columns: usize,
    /// The pixels, row by row from the top.
    pub pixels: Vec<Colour>,
}

impl Bitmap {
    /// Counts the points in each cell of a grid over the area. A cell has the mean colour of its points, and is more
    /// opaque the more points it has.
    pub fn of_density(area: Area, [columns, rows]: [usize; 2], points: impl Iterator<Item = (Point, Colour)>) -> Self {
        /// The number of levels of opacity. It is small so that the bitmap compresses well.
        const SHADES: f64 = 7.0;
        let (columns, rows) = (columns.max(1), rows.max(1));
        let mut sums = vec![[0u64; 4]; columns * rows];
        for ([x, y], Colour([red, green, blue, _])) in points.filter(|(point, _)| area.holds(*point)) {
            let column = (((x - area.left) / area.width * columns as f64) as usize).min(columns - 1);
            let row = (((y - area.top) / area.height * rows as f64) as usize).min(rows - 1);
            let cell = &mut sums[row * columns + column];
            cell.iter_mut().zip([red, green, blue, 1]).for_each(|(sum, value)| *sum += u64::from(value));
        }
        // Opacity saturates at the 98th percentile of the counts, or a few very full cells would leave the others pale.
        let mut counts: Vec<u64> = sums.iter().map(|sum| sum[3]).filter(|&count| count > 0).collect();
        counts.sort_unstable();
        let full = counts.get(counts.len() * 98 / 100).map_or(1.0, |&count| count as f64);
        let pixel = |&[red, green, blue, count]: &[u64; 4]| {
            let shade = ((count as f64 / full).min(1.0) * SHADES).floor() / SHADES;
            let mean = |sum: u64| (sum / count.max(1)) as u8;
            let opacity = if count == 0 { 0.0 } else { 0.25 + 0.75 * shade };
            Colour([mean(red), mean(green), mean(blue), 0]).with_opacity(opacity)
        };
        Self { columns, pixels: sums.iter().map(pixel).collect() }
    }

    /// Repeats each cell so that the bitmap has about as many pixels as `area`. Some viewers blur a bitmap that they
    /// stretch, whatever the file asks for.
    pub fn enlarged_for(&self, area: Area) -> Self {
        let rows = self.rows();
        let [across, down] =
            [area.width / self.columns as f64, area.height / rows as f64].map(|times| (times.round() as usize).max(1));
        let lines = self.pixels.chunks(self.columns).flat_map(|line| repeat_n(line, down));
        Self {
            columns: self.columns * across,
            pixels: lines.flatten().flat_map(|&pixel| repeat_n(pixel, across)).collect(),
        }
    }

    pub fn rows(&self) -> usize {
        self.pixels.len() / self.columns
    }
}
