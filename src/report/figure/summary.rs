//! Means with error bars, and quartiles, of the values at one position in a figure.

use statrs::distribution::{ContinuousCDF, StudentsT};
use statrs::statistics::Statistics;

use super::data::Data;
use crate::report::block::ErrorBars;
use crate::report::drawing::axis::Extent;
use crate::report::drawing::canvas::Point;

/// The mean of the values at one `x`, which is NaN if there are none.
#[derive(Clone, Copy)]
pub struct Mean {
    pub x: f64,
    pub y: f64,
    pub count: usize,
    pub error: Option<[f64; 2]>,
}

/// Each `x` in rising order, with the values there that are not NaN.
pub fn groups(points: &mut [Point]) -> impl Iterator<Item = (f64, Vec<f64>)> {
    points.sort_by(|first, second| first[0].total_cmp(&second[0]));
    let values = |group: &[Point]| group.iter().map(|point| point[1]).filter(|value| !value.is_nan()).collect();
    points.chunk_by(|first, second| first[0] == second[0]).map(move |group| (group[0][0], values(group)))
}

pub fn means(points: &mut [Point], data: &Data) -> Vec<Mean> {
    let kind = data.block.error_bars.unwrap_or_default();
    groups(points)
        .map(|(x, values)| Mean { x, y: values.iter().mean(), count: values.len(), error: error(&values, kind) })
        .collect()
}

impl Mean {
    /// The values that an axis must reach.
    pub fn reach(&self) -> [f64; 2] {
        self.error.unwrap_or([self.y; 2])
    }
}

fn error(values: &[f64], kind: ErrorBars) -> Option<[f64; 2]> {
    if values.len() < 2 {
        return None;
    }
    let (centre, count) = (values.mean(), values.len() as f64);
    let sd = values.std_dev();
    let half = match kind {
        ErrorBars::Sd => sd,
        ErrorBars::Sem => sd / count.sqrt(),
        ErrorBars::Ci95 => sd / count.sqrt() * StudentsT::new(0.0, 1.0, count - 1.0).ok()?.inverse_cdf(0.975),
        ErrorBars::Range => {
            let Extent { low, high } = Extent::of(values.iter().copied());
            return Some([low, high]);
        }
        ErrorBars::None => return None,
    };
    half.is_finite().then_some([centre - half, centre + half])
}

/// Says in the caption what was averaged, if anything was.
pub fn note_means(data: &Data, counts: Extent) {
    let spread = match data.block.error_bars.unwrap_or_default() {
        ErrorBars::Sd => " ± SD",
        ErrorBars::Sem => " ± SEM",
        ErrorBars::Ci95 => " and 95% confidence interval",
        ErrorBars::Range => " and range",
        ErrorBars::None => "",
    };
    if counts.high > 1.0 {
        data.note(format!("Mean{spread}, {}.", sample_size(counts)));
    }
}

/// The range of the sample sizes, such as "n = 3 to 5".
pub fn sample_size(Extent { low, high }: Extent) -> String {
    if low == high { format!("n = {low}") } else { format!("n = {low} to {high}") }
}

/// Tukey's box plot: the quartiles, and whiskers to the furthest values within 1.5 interquartile ranges of the box.
pub struct Quartiles {
    pub quartiles: [f64; 3],
    pub whiskers: [f64; 2],
}

impl Quartiles {
    /// Takes at least one value, in rising order. Quartiles are interpolated as R and NumPy do by default.
    pub fn of(sorted: &[f64]) -> Self {
        let quartiles = [0.25, 0.5, 0.75].map(|share| {
            let place = share * (sorted.len() - 1) as f64;
            sorted[place as usize] * (1.0 - place.fract()) + sorted[place.ceil() as usize] * place.fract()
        });
        let [lower, _, upper] = quartiles;
        let fences = lower - 1.5 * (upper - lower)..=upper + 1.5 * (upper - lower);
        let inside = Extent::of(sorted.iter().copied().filter(|value| fences.contains(value))).with([lower, upper]);
        Self { quartiles, whiskers: [inside.low, inside.high] }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quartiles_are_those_of_numpy_and_leave_outliers_out() {
        let found = Quartiles::of(&[1.0, 2.0, 3.0, 4.0, 6.0, 50.0]);
        assert_eq!((found.quartiles, found.whiskers), ([2.25, 3.5, 5.5], [1.0, 6.0]));
    }

    #[test]
    fn error_bars_have_their_textbook_sizes() {
        let half = |kind| error(&[2.0, 4.0, 6.0, 8.0], kind).map(|[low, high]| ((high - low) * 500.0).round() / 1000.0);
        let kinds = [ErrorBars::Sd, ErrorBars::Sem, ErrorBars::Ci95, ErrorBars::Range, ErrorBars::None];
        assert_eq!(kinds.map(half), [Some(2.582), Some(1.291), Some(4.109), Some(3.0), None]);
    }
}
