//! Histograms: the number of rows in each bin of a column.

use super::bins::Bins;
use super::colouring::Colouring;
use super::data::{Channel, Data, numbers};
use super::facet::Facet;
use super::summary::Quartiles;
use crate::kind::Mistake;
use crate::report::drawing::axis::{Axis, AxisKind, Extent, Numbers};
use crate::report::drawing::colour::PALETTE;
use crate::report::drawing::layout::{Chart, Panel, Shape};
use crate::report::drawing::legend::Swatch;
use crate::text::{self, rounded};

const MAX_BINS: f64 = 2000.0;
const MAX_AUTOMATIC_BINS: f64 = 60.0;
const MAX_SERIES: usize = 24;
/// The tolerance for rounding, as a share of a bin. It puts 0.3 on an edge of bins of 0.1, and not just below it.
const EDGE_TOLERANCE: f64 = 1e-9;

/// Bins of equal width. On a logarithmic axis, `start` and `width` are in powers of ten.
#[derive(Clone, Copy)]
struct Binning {
    start: f64,
    width: f64,
    count: usize,
}

pub fn chart(data: &Data) -> Result<Chart, Mistake> {
    let name = data.block.x.as_deref().unwrap_or_default();
    let (colouring, facets) = (Colouring::of(data, PALETTE[0])?, data.facets(None)?);
    if colouring.styles.len() > MAX_SERIES {
        return Err(Mistake::new("color", format!("it has more than {MAX_SERIES} values, too many to overlay")));
    }
    let all = scaled(data, &numbers(&data.table, "x", name)?);
    let left_out = all.iter().filter(|value| value.is_nan()).count();
    if left_out > 0 {
        data.note(format!("Left out as missing or off the axis: {}.", text::count(left_out, "value")));
    }
    let shared = Binning::choose(data, &all)?;
    if !data.is_free(Channel::X) && !data.is_log(Channel::X) {
        let count = text::count(all.len() - left_out, "value");
        data.note(format!("{count} in bins of {}.", rounded(shared.width, 3)));
    }
    let panel = |facet: &Facet| {
        let values = scaled(data, &numbers(&facet.table, "x", name)?);
        let binning = if data.is_free(Channel::X) { Binning::choose(data, &values)? } else { shared };
        let mut counts = vec![vec![0.0; binning.count]; colouring.styles.len()];
        for (value, series) in
            values.into_iter().zip(colouring.places(&facet.table)?).filter(|(value, _)| !value.is_nan())
        {
            counts[series as usize][binning.bin(value)] += 1.0;
        }
        let mut x = data.numeric_axis(Channel::X, name);
        let mut y = Axis {
            title: data.given_title(Channel::Y).unwrap_or("Count".to_owned()),
            kind: AxisKind::Numbers(Numbers { is_whole: true, ..data.scale(Channel::Y, "count") }),
        };
        let filled =
            counts.into_iter().zip(&colouring.styles).filter(|(counts, _)| counts.iter().any(|&count| count > 0.0));
        let series: Vec<_> =
            filled.map(|(heights, style)| (Bins { edges: binning.edges(data), heights }, style.colour)).collect();
        series.iter().for_each(|(bins, _)| bins.make_room(data, &mut x, &mut y));
        let draw = if series.len() > 1 { Bins::draw_overlaid } else { Bins::draw };
        Ok(Panel::new(facet.title.clone(), x, y, move |canvas, frame| {
            series.iter().for_each(|(bins, colour)| draw(bins, canvas, frame, *colour));
        }))
    };
    let panels: Vec<Panel> = facets.all.iter().map(panel).collect::<Result<_, Mistake>>()?;
    let columns = facets.across.unwrap_or(Shape::columns_for(panels.len(), 3));
    let shape = Shape::new(columns, 420.0, 0.65, [120.0, if panels.len() > columns { 160.0 } else { 240.0 }]);
    Ok(Chart { panels, legend: colouring.legend(data, |style| Swatch::Patch(style.colour)), shape, has_grid: true })
}

/// The values on the scale that is binned, with NaN for those that the axis cannot show.
fn scaled(data: &Data, values: &[f64]) -> Vec<f64> {
    values
        .iter()
        .map(|&value| if data.is_shown(Channel::X, value) { to_scale(data, value) } else { f64::NAN })
        .collect()
}

fn to_scale(data: &Data, value: f64) -> f64 {
    if data.is_log(Channel::X) { libm::log10(value) } else { value }
}

impl Binning {
    /// Chooses the bins. The block's `bins` divides the range of the values exactly. Otherwise the bins start at the
    /// lower limit of the axis, or at a multiple of their width.
    fn choose(data: &Data, values: &[f64]) -> Result<Self, Mistake> {
        let mut sorted: Vec<f64> = values.iter().copied().filter(|value| !value.is_nan()).collect();
        sorted.sort_by(f64::total_cmp);
        let limits = data.limits(Channel::X).map(|limits| limits.map(|limit| to_scale(data, limit)));
        let extent = Extent::of(sorted.iter().copied().chain(limits.into_iter().flatten()));
        let (low, length) = (extent.low, extent.length());
        if sorted.is_empty() {
            return Ok(Self { start: 0.0, width: 1.0, count: 1 });
        }
        if !length.is_finite() {
            return Err(Mistake::new("x", "its values are too far apart to be binned; give `x_limits`"));
        }
        if length <= low.abs() * 1e-12 {
            let width = data.block.bin_width.unwrap_or((low.abs() * 1e-6).max(1.0));
            return Ok(Self { start: low - width / 2.0, width, count: 1 });
        }
        if let Some(count) = data.block.bins {
            return Ok(Self { start: low, width: length / count as f64, count });
        }
        let are_whole = !data.is_log(Channel::X) && sorted.iter().all(|value| value.fract() == 0.0);
        let usual = || round_width(&sorted, length).max(if are_whole { 1.0 } else { f64::MIN_POSITIVE });
        let width = data.block.bin_width.unwrap_or_else(usual);
        // Bins of width 1 for whole numbers are centred on those numbers.
        let shift = if are_whole && width == 1.0 { 0.5 } else { 0.0 };
        let start =
            if limits.is_some() && shift == 0.0 { low } else { (low / width + EDGE_TOLERANCE).floor() * width - shift };
        let reach = (extent.high - start) / width;
        // A maximum that lies on an edge starts a new bin if the values are whole, and otherwise goes into the last
        // bin.
        let count = if are_whole && limits.is_none() {
            (reach + EDGE_TOLERANCE).floor() + 1.0
        } else {
            (reach - EDGE_TOLERANCE).ceil().max(1.0)
        };
        if count > MAX_BINS {
            return Err(Mistake::new("bin_width", format!("it gives more than {MAX_BINS} bins")));
        }
        Ok(Self { start, width, count: count as usize })
    }

    /// The index of a value's bin. A bin includes its lower edge, and the last bin its upper edge too.
    fn bin(&self, value: f64) -> usize {
        (((value - self.start) / self.width + EDGE_TOLERANCE) as usize).min(self.count - 1)
    }

    fn edges(&self, data: &Data) -> Vec<f64> {
        let edges = (0..=self.count).map(|edge| self.start + edge as f64 * self.width);
        edges.map(|edge| if data.is_log(Channel::X) { libm::exp10(edge) } else { edge }).collect()
    }
}

/// The default width: the narrower of those given by the rules of Sturges and of Freedman and Diaconis, rounded to 1, 2
/// or 5 times a power of ten.
fn round_width(sorted: &[f64], length: f64) -> f64 {
    let count = sorted.len() as f64;
    let [lower, _, upper] = Quartiles::of(sorted).quartiles;
    let sturges = length / (libm::log2(count) + 1.0);
    let width = if upper > lower { sturges.min(2.0 * (upper - lower) / libm::cbrt(count)) } else { sturges };
    let width = width.max(length / MAX_AUTOMATIC_BINS);
    let power = libm::exp10(libm::log10(width).floor());
    let factor = [1.0, 2.0, 5.0].into_iter().find(|factor| width < 1.5 * factor * power).unwrap_or(10.0);
    factor * power
}
