//! How far a correlogram rises above its background under a kernel.

use nalgebra::DMatrix;

use super::kernels::Kernels;
use super::newton::Optimum;

#[derive(Default)]
pub struct Contrast {
    /// The counts less their means, weighted by the kernel.
    pub excess: f64,
    /// The variance of the excess, less the part that the fitted background absorbs.
    pub variance: f64,
    /// The means weighted by the kernel, and by its square.
    pub area: f64,
    pub squares: f64,
}

impl Contrast {
    /// The contrast of each kernel, for the `observed` counts against the `fit` of a background of `bumps`.
    pub fn of_each(kernels: &Kernels, observed: &[f64], bumps: &DMatrix<f64>, fit: &Optimum) -> Vec<Self> {
        let (means, by_lag) = (fit.curvatures.as_slice(), bumps.transpose());
        let mut overlaps = DMatrix::zeros(bumps.ncols(), kernels.iter().len());
        let mut contrasts = Vec::new();
        for (kernel, overlap) in kernels.iter().zip(overlaps.as_mut_slice().chunks_exact_mut(bumps.ncols())) {
            let mut contrast = Self::default();
            for (place, value) in (kernels.first_place(kernel)..).zip(&kernel.values) {
                let weighted = value * means[place];
                contrast.excess += value * observed[place] - weighted;
                contrast.area += weighted;
                contrast.squares += value * weighted;
                let bumps = &by_lag.as_slice()[place * overlap.len()..];
                overlap.iter_mut().zip(bumps).for_each(|(sum, bump)| *sum += weighted * bump);
            }
            contrasts.push(contrast);
        }
        let imitations = &fit.covariance * &overlaps;
        for (kernel, contrast) in contrasts.iter_mut().enumerate() {
            contrast.variance = (contrast.squares - overlaps.column(kernel).dot(&imitations.column(kernel))).max(1e-9);
        }
        contrasts
    }

    pub fn z(&self) -> f64 {
        self.excess / self.variance.sqrt()
    }

    /// The mean of a Poisson count that is as skewed as the excess.
    pub fn poisson_mean(&self) -> f64 {
        // An excess comes in whole spikes at the kernel's peak, and a deficit ends when no spike is left.
        let mean = if self.excess > 0.0 { self.squares } else { self.area * self.area / self.squares };
        mean.max(1e-9)
    }
}

/// The z-score of a Poisson count by its likelihood ratio, which stays accurate when spikes are few.
pub fn poisson_score(count: f64, mean: f64) -> f64 {
    let gain = if count > 0.0 { count * libm::log(count / mean) } else { 0.0 };
    (2.0 * (gain - count + mean)).max(0.0).sqrt().copysign(count - mean)
}
