//! The line, ticks, labels and title of an axis, and the room that they take.

use std::f64::consts::FRAC_1_SQRT_2;

use super::axis::{Axis, AxisKind, Scale};
use super::canvas::{Anchor, Area, Canvas, Pen};
use super::colour::{GRID, MUTED};
use super::lettering::{LABEL, TITLE};
use super::path::Path;
use super::ticks::{self, Tick};

const TICK: f64 = 4.0;
/// The gap between the axis and its labels.
const GAP: f64 = 7.0;

/// An axis laid along the bottom or the left of a panel, with the panel's corner at pixel 0.
pub struct Ruler {
    is_horizontal: bool,
    is_hidden: bool,
    is_numeric: bool,
    is_slanted: bool,
    length: f64,
    /// Each tick's pixel, and the lines of its label.
    ticks: Vec<(f64, Vec<String>)>,
    title: Vec<String>,
}

impl Ruler {
    /// A label that is wider than `widest_label` is shortened.
    pub fn horizontal(axis: &Axis, width: f64, widest_label: f64) -> Self {
        Self::new(axis, axis.scale([0.0, width]), true, widest_label)
    }

    pub fn vertical(axis: &Axis, height: f64, widest_label: f64) -> Self {
        Self::new(axis, axis.scale([height, 0.0]), false, widest_label)
    }

    fn new(axis: &Axis, scale: Scale, is_horizontal: bool, widest_label: f64) -> Self {
        let mut ruler = Self {
            is_horizontal,
            is_hidden: axis.kind == AxisKind::Hidden,
            is_numeric: axis.numbers().is_some(),
            is_slanted: false,
            length: scale.length(),
            ticks: Vec::new(),
            title: TITLE.wrapped(&axis.title, scale.length() + 12.0, 3),
        };
        match &axis.kind {
            AxisKind::Numbers(numbers) => {
                let ticks = ticks::choose(&scale, numbers.is_whole, is_horizontal);
                ruler.ticks = ticks.into_iter().map(|Tick { pixel, label }| (pixel, vec![label])).collect();
            }
            AxisKind::Categories(labels) => ruler.label_categories(labels, &scale, widest_label),
            AxisKind::Hidden => {}
        }
        ruler
    }

    /// Labels the categories. Labels are wrapped if they then fit, and are otherwise slanted. If they are still too
    /// close, only every nth is shown.
    fn label_categories(&mut self, labels: &[String], scale: &Scale, widest_label: f64) {
        let slot = scale.slot();
        let labels = &LABEL
            .without_shared_words(labels, if self.is_horizontal { widest_label.max(2.0 * slot) } else { widest_label });
        let wraps = |label: &String| {
            let lines = LABEL.break_into_lines(label, slot - 4.0);
            lines.len() <= 3 && LABEL.widest(lines.iter().map(|line| line.trim_end())) <= slot - 4.0
        };
        let widest = LABEL.widest(labels);
        let (room, width, lines) = if !self.is_horizontal {
            (LABEL.size + 1.0, widest_label, if slot >= 2.0 * LABEL.line_height() { 2 } else { 1 })
        } else if labels.iter().all(wraps) {
            (0.0, slot - 4.0, 3)
        } else if widest < 30.0 && labels.len() > 12 {
            (widest + 8.0, widest, 1)
        } else {
            self.is_slanted = true;
            (LABEL.size / FRAC_1_SQRT_2, widest_label, 1)
        };
        // If some labels are dropped anyway, the rest are spaced more widely, and most widely if they are numbers.
        let is_count = labels.iter().all(|label| label.parse::<f64>().is_ok());
        let room = if room > slot { room.max(if is_count { 28.0 } else { 18.0 }) } else { room };
        let needed = (room / slot).ceil().max(1.0) as usize;
        let round_steps = (0..10).flat_map(|power| [1, 2, 5].map(|factor| factor * 10usize.pow(power)));
        let every =
            if needed == 1 { 1 } else { round_steps.into_iter().find(|&step| step >= needed).unwrap_or(needed) };
        // If the labels are consecutive numbers, the round ones are shown.
        let is_round = |label: &String| label.parse::<usize>().is_ok_and(|number| number % every == 0);
        let first = labels.iter().take(every).position(is_round).unwrap_or(0);
        let shown = labels.iter().enumerate().skip(first).step_by(every);
        self.ticks =
            shown.map(|(index, label)| (scale.place(index as f64), LABEL.wrapped(label, width, lines))).collect();
    }

    /// Removes the labels and the title, for a panel whose neighbour shows the same axis.
    pub fn unlabelled(mut self) -> Self {
        self.ticks.iter_mut().for_each(|(_, lines)| lines.clear());
        self.title.clear();
        self
    }

    /// The room that the ticks, the labels and the title need, measured outwards from the panel.
    pub fn depth(&self) -> f64 {
        if self.is_hidden { 0.0 } else { self.labels_depth() + self.title.len() as f64 * TITLE.line_height() + 4.0 }
    }

    fn labels_depth(&self) -> f64 {
        let widest = LABEL.widest(self.ticks.iter().flat_map(|(_, lines)| lines));
        let lines = self.ticks.iter().map(|(_, lines)| lines.len()).max().unwrap_or(0);
        GAP + match (self.is_horizontal, self.is_slanted && lines > 0) {
            (false, _) => widest,
            (true, true) => (widest + LABEL.size) * FRAC_1_SQRT_2,
            (true, false) => lines as f64 * LABEL.line_height(),
        }
    }

    /// How far the labels of a horizontal axis reach beyond its left and its right end.
    pub fn overhang(&self) -> [f64; 2] {
        self.ticks.iter().fold([0.0, 0.0], |[left, right]: [f64; 2], (pixel, lines)| {
            let width = LABEL.widest(lines);
            let (before, after) =
                if self.is_slanted { (width * FRAC_1_SQRT_2 + 4.0, 4.0) } else { (width / 2.0, width / 2.0) };
            [left.max(before - pixel), right.max(pixel + after - self.length)]
        })
    }

    pub fn draw_grid(&self, canvas: &mut Canvas, area: Area) {
        let mut path = Path::default();
        let across = if self.is_horizontal { area.height } else { area.width };
        for &(pixel, _) in self.ticks.iter().filter(|_| self.is_numeric) {
            path.line([0.0, -across].map(|out| self.point(area, pixel, out)));
        }
        canvas.stroke(&path, Pen::new(GRID, 1.0));
    }

    pub fn draw(&self, canvas: &mut Canvas, area: Area) {
        if self.is_hidden {
            return;
        }
        let mut path = Path::default();
        path.line([0.0, self.length].map(|along| self.point(area, along, 0.0)));
        for (pixel, lines) in &self.ticks {
            path.line([0.0, TICK].map(|out| self.point(area, *pixel, out)));
            let [x, y] = self.point(area, *pixel, GAP);
            for (index, line) in lines.iter().enumerate() {
                let down = (index as f64 + 0.5) * LABEL.line_height();
                if self.is_slanted {
                    canvas.turned_text([x, y + 2.0], 45.0, Anchor::End, LABEL, line);
                } else if self.is_horizontal {
                    canvas.text([x, y + down - 1.0], Anchor::Middle, LABEL, line);
                } else {
                    canvas.text(
                        [x, y + down - lines.len() as f64 * LABEL.line_height() / 2.0],
                        Anchor::End,
                        LABEL,
                        line,
                    );
                }
            }
        }
        canvas.stroke(&path, Pen::new(MUTED, 1.0));
    }

    /// Draws the title at the outer edge of `room`, so that the titles of neighbouring panels line up.
    pub fn draw_title(&self, canvas: &mut Canvas, area: Area, room: f64) {
        for (index, line) in self.title.iter().enumerate() {
            let inwards = if self.is_horizontal { self.title.len() - 1 - index } else { index };
            let point = self.point(area, self.length / 2.0, room - (inwards as f64 + 0.5) * TITLE.line_height());
            canvas.turned_text(point, if self.is_horizontal { 0.0 } else { 90.0 }, Anchor::Middle, TITLE, line);
        }
    }

    /// The point that is `along` the axis and `out` from the panel.
    fn point(&self, area: Area, along: f64, out: f64) -> [f64; 2] {
        if self.is_horizontal { [area.left + along, area.bottom() + out] } else { [area.left - out, area.top + along] }
    }
}
