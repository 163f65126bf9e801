//! The test of one pair: does some kernel stand out from the background of its correlogram?

use nalgebra::DVector;

use super::background::{Background, Roughness};
use super::contrast::{Contrast, poisson_score};
use super::intensity::{Correlogram, Window, lag_counts};
use super::kernels::Kernels;
use super::misfit;
use super::newton::Optimum;
use super::onset::earlier_onset;
use super::target::Synapse;
use crate::neuro::granger::chi_squared_tail;

/// The lags of a kernel that scores above this are left out when the background's roughness is measured.
const CLEAR_SCORE: f64 = 3.5;

#[derive(Clone, Copy, Default)]
pub struct Evidence {
    /// The size of a z-score that is corrected for the search among kernels.
    pub score: f64,
    /// The z-score of the likeliest kernel alone, above 0 for excitation.
    pub signed_score: f64,
    pub kernel: usize,
}

pub struct Pair<'a> {
    pub correlogram: &'a Correlogram,
    /// The bins in which the source fired.
    pub source: &'a [usize],
    /// The pair's synapse, if the target's model holds one. The correlogram's expected counts then include its effect.
    pub synapse: Option<&'a Synapse>,
    pub kernels: &'a Kernels,
    /// The prior probability of each kernel.
    pub prior: &'a [f64],
    pub background: &'a Background,
}

impl Evidence {
    pub fn p_value(self) -> f64 {
        chi_squared_tail(self.score * self.score, 1.0)
    }
}

impl Pair<'_> {
    /// The evidence for a synapse, and the roughness of this pair's background.
    pub fn test(&self) -> (Evidence, Roughness) {
        let mut fit = self.background.fit(self.correlogram);
        let scores = self.scores(&fit);
        let mut evidence = self.combine(&scores);
        if evidence.score > 0.0
            && let Some(kernel) = earlier_onset(self.correlogram, self.kernels, &scores, evidence.kernel)
        {
            evidence = Evidence { kernel, signed_score: -evidence.signed_score, ..evidence };
        }
        if self.synapse.is_none() && evidence.score > CLEAR_SCORE {
            let mut rest = self.correlogram.clone();
            rest.leave_out(self.kernels[evidence.kernel].main_lags());
            fit = self.background.fit(&rest);
        }
        (evidence, self.background.roughness(&fit))
    }

    /// The score that is left once the test allows for the errors of the target's model.
    pub fn score_despite_misfit(&self) -> f64 {
        let (kernel, weight) = self.synapse.map_or((0, 0.0), |synapse| (synapse.input.kernel, synapse.weight));
        let errors = misfit::error_shapes(self.correlogram, &self.kernels.effect(kernel, weight));
        let pair = Pair { background: &self.background.with_shapes(&errors), ..*self };
        let fit = pair.background.fit(self.correlogram);
        let dispersion = misfit::dispersion(self.correlogram, fit.curvatures.as_slice());
        pair.combine(&pair.scores(&fit).into_iter().map(|score| score / dispersion).collect::<Vec<_>>()).score
    }

    /// The z-score of each kernel against the `fit` of the background.
    fn scores(&self, fit: &Optimum) -> Vec<f64> {
        self.synapse.map_or_else(|| self.score_test(fit), |synapse| self.wald_test(synapse, fit))
    }

    /// The z-scores for a source that the target's model does not hold.
    fn score_test(&self, fit: &Optimum) -> Vec<f64> {
        let contrasts = Contrast::of_each(self.kernels, &self.correlogram.observed, &self.background.bumps, fit);
        let with_variance_times = |factor: f64| {
            let score = |contrast: &Contrast| {
                let mean = contrast.poisson_mean() / factor.max(1.0);
                poisson_score((mean + contrast.z() * (mean / factor).sqrt()).max(0.0), mean)
            };
            contrasts.iter().map(score).collect::<Vec<_>>()
        };
        let shape = self.distinct_shape(self.combine(&with_variance_times(1.0)).kernel, fit);
        with_variance_times(overlap_factor(&shape, &fit.curvatures, self.source))
    }

    /// The z-scores for a source that the target's model holds.
    fn wald_test(&self, synapse: &Synapse, fit: &Optimum) -> Vec<f64> {
        // To first order, this puts back the excess that the synapse explains.
        let explained = self.distinct_shape(synapse.input.kernel, fit).component_mul(&fit.curvatures) * synapse.weight;
        let observed: Vec<f64> =
            self.correlogram.observed.iter().zip(&explained).map(|(own, more)| own + more).collect();
        let contrasts = Contrast::of_each(self.kernels, &observed, &self.background.bumps, fit);
        let held = &contrasts[synapse.input.kernel];
        let scale = synapse_score(held, synapse.variance, fit.curvatures.sum()) / held.z();
        let scale = if scale.is_finite() { scale } else { 0.0 };
        contrasts.iter().map(|contrast| scale * contrast.z()).collect()
    }

    /// A kernel's value at every lag, less the part that the background can imitate.
    fn distinct_shape(&self, kernel: usize, fit: &Optimum) -> DVector<f64> {
        let (kernel, bumps) = (&self.kernels[kernel], &self.background.bumps);
        let mut shape = DVector::zeros(bumps.nrows());
        shape.rows_mut(self.kernels.first_place(kernel), kernel.values.len()).copy_from_slice(&kernel.values);
        let heights = &fit.covariance * bumps.tr_mul(&shape.component_mul(&fit.curvatures));
        shape - bumps * heights
    }

    /// Averages the kernels' likelihood ratios over the prior. Under the null hypothesis, the average has no heavier a
    /// tail than a single ratio has, so it needs no further correction for the number of kernels.
    fn combine(&self, scores: &[f64]) -> Evidence {
        let logs: Vec<f64> =
            scores.iter().zip(self.prior).map(|(z, &chance)| z * z / 2.0 + libm::log(chance)).collect();
        let kernel = (0..logs.len()).max_by(|&a, &b| logs[a].total_cmp(&logs[b])).unwrap_or(0);
        let log_mean = logs[kernel] + libm::log(logs.iter().map(|log| libm::exp(log - logs[kernel])).sum());
        Evidence { score: (2.0 * log_mean).max(0.0).sqrt(), signed_score: scores[kernel], kernel }
    }
}

/// The z-score of a fitted synapse. `model_variance` is the variance of its weight if the background is flat, and
/// what the background's freedom costs is added here.
fn synapse_score(contrast: &Contrast, model_variance: f64, all_counts: f64) -> f64 {
    let on_flat_background = contrast.squares - contrast.area.powi(2) / all_counts;
    let variance = model_variance + (1.0 / contrast.variance - 1.0 / on_flat_background).max(0.0);
    let z = contrast.excess / contrast.variance / variance.sqrt();
    // With few spikes Wald's score overrates an excess and underrates a deficit. The likelihood ratio of a Poisson count
    // with the same score does neither, but runs away as the count nears 0, so it may at most double the score.
    let count = contrast.poisson_mean();
    poisson_score(count, count * libm::exp((-z / count.sqrt()).clamp(-20.0, 20.0))).max(-2.0 * z.abs())
}

/// How many times the variance of a contrast grows because one spike of the target is counted after several of the
/// source's. It is above 1 for a source that bursts, and below 1 for a regular one.
fn overlap_factor(shape: &DVector<f64>, means: &DVector<f64>, source: &[usize]) -> f64 {
    let scaled = shape.component_mul(&means.map(f64::sqrt));
    let followers = lag_counts(source, source, Window { before: 0, after: scaled.len() - 1 });
    let at_distance = |distance: usize| {
        let length = scaled.len() - distance;
        followers[distance] / source.len() as f64 * scaled.rows(0, length).dot(&scaled.rows(distance, length))
    };
    (1.0 + 2.0 * (1..scaled.len()).map(at_distance).sum::<f64>() / scaled.norm_squared()).max(0.5)
}
