//! Brackets that join two compared groups, stacked so that they hide neither the data nor each other.

use super::axis::{Frame, Scale};
use super::canvas::{Anchor, Canvas, Pen};
use super::colour::{Colour, INK};
use super::lettering::{Font, LABEL};
use super::path::Path;

/// The gap between a bracket and the data or the label below it.
const CLEARANCE: f64 = 7.0;
/// The length of the short strokes at a bracket's ends.
const FOOT: f64 = 3.0;
const LABEL_HEIGHT: f64 = 13.0;

/// The marks of one series in one category.
pub struct Group {
    /// The value on the axis along which the groups stand.
    pub position: f64,
    /// The group's offset from the middle of its category, in lanes. A lane is the width given to one series.
    pub lane: f64,
    /// The greatest value that its marks reach.
    pub top: f64,
}

pub struct Bracket {
    /// Indices of two groups.
    pub ends: [usize; 2],
    pub label: &'static str,
    pub colour: Colour,
}

/// The comparisons of one panel.
pub struct Brackets {
    pub groups: Vec<Group>,
    pub brackets: Vec<Bracket>,
    /// Gives the pixels between neighbouring lanes.
    pub lane_width: Box<dyn Fn(&Scale) -> f64>,
    /// Whether the values run to the right, and not up.
    pub is_horizontal: bool,
}

/// A bracket in pixels: `ends` and `span` lie along the groups' axis, and `height` is measured from that axis.
struct Placed<'a> {
    bracket: &'a Bracket,
    ends: [f64; 2],
    /// What the bracket and its label cover.
    span: [f64; 2],
    height: f64,
}

impl Brackets {
    /// How far the brackets reach beyond the panel, above it and to its right.
    pub fn overhang(&self, frame: &Frame) -> [f64; 2] {
        let highest = self.placed(frame).iter().map(|placed| placed.height + LABEL_HEIGHT).fold(0.0, f64::max);
        let beyond = (highest - self.scales(frame)[1].length()).max(0.0).ceil();
        if self.is_horizontal { [0.0, beyond] } else { [beyond, 0.0] }
    }

    pub fn draw(&self, canvas: &mut Canvas, frame: &Frame) {
        let point = |along: f64, height: f64| {
            if self.is_horizontal { [frame.area.left + height, along] } else { [along, frame.area.bottom() - height] }
        };
        let mut path = Path::default();
        for Placed { bracket, ends: [from, to], height, .. } in self.placed(frame) {
            path.line([point(from, height - FOOT), point(from, height), point(to, height), point(to, height - FOOT)]);
            // An asterisk stands in the upper half of its line.
            let lift = if bracket.label.starts_with('*') { 4.5 } else { 7.0 };
            canvas.turned_text(
                point(from.midpoint(to), height + lift),
                if self.is_horizontal { -90.0 } else { 0.0 },
                Anchor::Middle,
                Font { colour: bracket.colour, ..LABEL },
                bracket.label,
            );
        }
        canvas.stroke(&path, Pen::new(INK.with_opacity(0.85), 0.8));
    }

    /// The scale along which the groups stand, and then the scale of their values.
    fn scales<'f>(&self, frame: &'f Frame) -> [&'f Scale; 2] {
        if self.is_horizontal { [&frame.y, &frame.x] } else { [&frame.x, &frame.y] }
    }

    /// Finds each bracket's height. The narrowest are placed first, each just above the data and the brackets that it
    /// spans.
    fn placed(&self, frame: &Frame) -> Vec<Placed<'_>> {
        let [along, across] = self.scales(frame);
        let lane_width = (self.lane_width)(along);
        let pixel = |group: &Group| along.place(group.position) + group.lane * lane_width;
        let height = |group: &Group| {
            let rise = (across.place(group.top) - across.pixels[0]) * (across.pixels[1] - across.pixels[0]).signum();
            rise.clamp(0.0, across.length())
        };
        let mut all: Vec<Placed> = Vec::new();
        for bracket in &self.brackets {
            let ends = bracket.ends.map(|end| &self.groups[end]);
            if ends.iter().all(|group| along.shows(group.position)) {
                let [first, second] = ends.map(pixel);
                let (middle, half) =
                    (first.midpoint(second), (first - second).abs().max(LABEL.width(bracket.label)) / 2.0);
                all.push(Placed {
                    bracket,
                    ends: [first, second],
                    span: [middle - half - 1.0, middle + half + 1.0],
                    height: 0.0,
                });
            }
        }
        let length = |placed: &Placed| (placed.ends[1] - placed.ends[0]).abs().round();
        all.sort_by(|first, second| length(first).total_cmp(&length(second)));
        for index in 0..all.len() {
            let [from, to] = all[index].span;
            let margin = lane_width.min(CLEARANCE);
            let data =
                self.groups.iter().filter(|group| (from - margin..=to + margin).contains(&pixel(group))).map(height);
            let lower = all[..index].iter().filter(|other| other.span[0] < to && from < other.span[1]);
            let lower = lower.map(|other| other.height + LABEL_HEIGHT - FOOT);
            all[index].height = data.chain(lower).fold(0.0, f64::max) + CLEARANCE + 2.0;
        }
        all
    }
}
