//! Two-sided tests between samples of independent units, and their 95% intervals. An undefined result is NaN.

pub mod permutation;
pub mod ranks;

use statrs::function::beta::beta_reg;

use super::statistics::{correlation, mean, standard_deviation, standard_error};

/// The standard normal value that 2.5% of draws exceed.
const NORMAL_975: f64 = 1.959_963_984_540_054;

/// The mean of a second sample minus that of a first, with its 95% interval, effect size and p-value from a t test.
#[derive(Clone, Copy, Debug)]
pub struct Difference {
    pub estimate: f64,
    pub interval: [f64; 2],
    pub effect_size: f64,
    pub p_value: f64,
}

/// A correlation, with Fisher's interval and the p-value of the t approximation.
#[derive(Clone, Copy, Debug)]
pub struct Correlation {
    pub r: f64,
    pub interval: [f64; 2],
    pub p_value: f64,
}

impl Difference {
    /// Welch's test of independent samples. The effect size is Hedges' g.
    pub fn welch(first: &[f64], second: &[f64]) -> Self {
        let estimate = mean(second) - mean(first);
        let [first_n, second_n] = [first, second].map(|sample| sample.len() as f64);
        let [first_variance, second_variance] = [first, second].map(variance_beyond_rounding);
        let (first_part, second_part) = (first_variance / first_n, second_variance / second_n);
        let share = first_part / (first_part + second_part);
        let freedom = 1.0 / (share.powi(2) / (first_n - 1.0) + (1.0 - share).powi(2) / (second_n - 1.0));
        let pooled_freedom = first_n + second_n - 2.0;
        let pooled_variance = ((first_n - 1.0) * first_variance + (second_n - 1.0) * second_variance) / pooled_freedom;
        let hedges_g = estimate / pooled_variance.sqrt() * (1.0 - 3.0 / (4.0 * pooled_freedom - 1.0));
        Self::by_t(estimate, (first_part + second_part).sqrt(), freedom, hedges_g)
    }

    /// The paired t test, from each unit's difference. The effect size is the differences' mean over their standard
    /// deviation.
    pub fn paired(differences: &[f64]) -> Self {
        let estimate = mean(differences);
        let error = if variance_beyond_rounding(differences) > 0.0 { standard_error(differences) } else { f64::NAN };
        Self::by_t(estimate, error, differences.len() as f64 - 1.0, estimate / standard_deviation(differences))
    }

    fn by_t(estimate: f64, error: f64, freedom: f64, effect_size: f64) -> Self {
        if !(error > 0.0 && error.is_finite() && freedom > 0.0) {
            return Self { estimate, interval: [f64::NAN; 2], effect_size: f64::NAN, p_value: f64::NAN };
        }
        let margin = critical_t(freedom) * error;
        let p_value = t_p_value(estimate / error, freedom);
        Self { estimate, interval: [estimate - margin, estimate + margin], effect_size, p_value }
    }
}

impl Correlation {
    pub fn pearson(x: &[f64], y: &[f64]) -> Self {
        let n = x.len() as f64;
        let r = if n < 3.0 { f64::NAN } else { correlation(x, y) };
        let margin = if n > 3.0 { NORMAL_975 / (n - 3.0).sqrt() } else { f64::NAN };
        let interval = [-margin, margin].map(|shift| libm::tanh(libm::atanh(r) + shift));
        Self { r, interval, p_value: t_p_value(r * ((n - 2.0) / ((1.0 - r) * (1.0 + r))).sqrt(), n - 2.0) }
    }

    pub fn spearman(x: &[f64], y: &[f64]) -> Self {
        Self::pearson(&ranks::Ranks::of(x).ranks, &ranks::Ranks::of(y).ranks)
    }
}

/// The slope and the intercept of the least-squares line.
pub fn fitted_line(x: &[f64], y: &[f64]) -> (f64, f64) {
    let (x_mean, y_mean) = (mean(x), mean(y));
    let covariance = x.iter().zip(y).map(|(x, y)| (x - x_mean) * (y - y_mean)).sum::<f64>() / (x.len() as f64 - 1.0);
    let slope = if variance_beyond_rounding(x) > 0.0 { covariance / variance_beyond_rounding(x) } else { f64::NAN };
    (slope, y_mean - slope * x_mean)
}

/// The variance of a sample, or 0 if its values differ only by rounding errors, which would otherwise give a tiny
/// p-value.
fn variance_beyond_rounding(sample: &[f64]) -> f64 {
    let deviation = if sample.len() < 2 { f64::NAN } else { standard_deviation(sample) };
    if deviation <= 16.0 * f64::EPSILON * mean(sample).abs() { 0.0 } else { deviation.powi(2) }
}

/// The two-sided p-value of Student's t, with `freedom` degrees of freedom.
fn t_p_value(t: f64, freedom: f64) -> f64 {
    // The incomplete beta function converges too slowly for more degrees of freedom, where t is as good as normal.
    const MAX_FREEDOM: f64 = 1e7;
    match t.is_nan() {
        true => f64::NAN,
        false if freedom > MAX_FREEDOM => normal_p_value(t),
        false => beta_reg(freedom / 2.0, 0.5, freedom / (freedom + t * t)),
    }
}

/// The two-sided p-value of a z-score.
fn normal_p_value(z: f64) -> f64 {
    libm::erfc(z.abs() / std::f64::consts::SQRT_2)
}

/// The critical t for a two-sided p-value of 0.05, found by bisection. It is at most 12.7, at one degree of freedom.
fn critical_t(freedom: f64) -> f64 {
    let (mut low, mut high) = (1.9, 13.0);
    for _ in 0..52 {
        let middle = (low + high) / 2.0;
        *(if t_p_value(middle, freedom) > 0.05 { &mut low } else { &mut high }) = middle;
    }
    low
}
