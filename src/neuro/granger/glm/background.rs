//! The smooth background of a pair's correlogram, which comes from common input and indirect paths.
//!
//! Its logarithm is a sum of Gaussian bumps. The variance of each bump's height is learnt from all pairs, so the
//! background is flexible at the lags where this recording needs it, and costs the test no power at the others.

use nalgebra::{DMatrix, DVector};

use super::intensity::{Correlogram, Window};
use super::newton::{self, Loss, Optimum};

pub struct Background {
    /// A column for each bump, and a row for each lag.
    pub bumps: DMatrix<f64>,
    first_variances: DVector<f64>,
    variances: DVector<f64>,
}

/// For each bump, two sums over pairs: its squared height, and the share of that height that the data fixed rather
/// than the prior.
#[derive(Default)]
pub struct Roughness(Vec<[f64; 2]>);

/// The centre and standard deviation of a bump, in bins, and the standard deviation of its height at the start.
struct Bump {
    centre: f64,
    width: f64,
    height: f64,
}

impl Background {
    pub fn new(window: Window) -> Self {
        let at_zero = |width, height| Bump { centre: 0.0, width, height };
        let row = |width: f64, height: f64| {
            let spacing = 1.5 * width;
            let [before, after] = [window.before, window.after].map(|lags| (lags as f64 / spacing).round() as i32);
            (-before..=after).map(move |place| Bump { centre: f64::from(place) * spacing, width, height })
        };
        let level = at_zero(f64::INFINITY, 1.0);
        let synchrony = [at_zero(1.0, 0.5), at_zero(2.5, 0.5)];
        let all: Vec<Bump> = [level].into_iter().chain(synchrony).chain(row(5.0, 0.3)).chain(row(16.0, 0.5)).collect();
        let bumps = DMatrix::from_fn(window.len(), all.len(), |place, bump| {
            let distance = (place as f64 - window.before as f64 - all[bump].centre) / all[bump].width;
            if distance.abs() < 6.0 { libm::exp(-distance * distance / 2.0) } else { 0.0 }
        });
        let variances = DVector::from_iterator(all.len(), all.iter().map(|bump| bump.height * bump.height));
        Self { bumps, first_variances: variances.clone(), variances }
    }

    /// This background with the columns of `shapes` as further bumps, whose heights have an SD of 1.
    pub fn with_shapes(&self, shapes: &DMatrix<f64>) -> Self {
        let count = self.variances.len() + shapes.ncols();
        let mut bumps = self.bumps.clone().resize_horizontally(count, 0.0);
        bumps.columns_mut(self.variances.len(), shapes.ncols()).copy_from(shapes);
        let variances = self.variances.clone().resize_vertically(count, 1.0);
        Self { bumps, first_variances: variances.clone(), variances }
    }

    /// The likeliest heights of the bumps. The result's `curvatures` are the fitted counts at each lag.
    pub fn fit(&self, correlogram: &Correlogram) -> Optimum {
        let Correlogram { observed, expected, .. } = correlogram;
        let loss = |place: usize, log_gain: f64| {
            let (count, mean) = (observed[place], expected[place] * libm::exp(log_gain));
            Loss { value: mean - count * log_gain, slope: mean - count, curvature: mean }
        };
        newton::minimise(&self.bumps, &self.variances.map(f64::recip), DVector::zeros(self.variances.len()), loss)
    }

    pub fn roughness(&self, fit: &Optimum) -> Roughness {
        let of_bump =
            |bump: usize| [fit.coefficients[bump].powi(2), 1.0 - fit.covariance[(bump, bump)] / self.variances[bump]];
        Roughness((0..self.variances.len()).map(of_bump).collect())
    }

    /// Updates the variances by MacKay's rule for empirical Bayes. The starting value counts as one more pair.
    pub fn learn(&mut self, roughness: &Roughness) {
        for (bump, [squares, decided]) in roughness.0.iter().enumerate() {
            self.variances[bump] = (squares + self.first_variances[bump]) / (decided + 1.0);
        }
    }
}

impl Roughness {
    pub fn add(&mut self, other: &Self) {
        self.0.resize(other.0.len(), [0.0; 2]);
        self.0.iter_mut().zip(&other.0).for_each(|(sum, term)| *sum = [sum[0] + term[0], sum[1] + term[1]]);
    }
}
