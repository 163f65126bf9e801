//! Granger tests on forecasts many steps ahead, which detect indirect paths as well as direct links (Dong et al. 2012).
//!
//! The "effects" of a source on a target are the source's coefficients in the target's forecasts 1, 2, 3... steps
//! ahead, ordered by step and then by lag. Their covariance can be singular, so from the second step on a ridge is
//! added to its diagonal: `lambda` times the variance at the first step.

mod dense;
mod iterative;
mod lanes;

use anyhow::{Result, anyhow, ensure};
use nalgebra::{DMatrix, DVector};
use statrs::distribution::{ChiSquared, ContinuousCDF};

use super::cholesky::Cholesky;
use super::var::Var;
use super::{PairTest, PairTests, Progress, chi_squared_tail};
use crate::neuro::random::Stream;
use crate::neuro::recording::ordered_pairs;

/// With more effects than this, the randomised test never forms their covariance.
const MAX_DENSE_EFFECTS: usize = 400;
/// Forecast coefficients below this add nothing to a statistic.
const NEGLIGIBLE: f64 = 1e-12;
/// A forecast coefficient above this shows that the fitted autoregression is unstable.
const EXPLOSIVE: f64 = 1e6;

/// A horizon long enough for any path through the other channels.
pub fn full_horizon(var: &Var) -> usize {
    var.order * (var.channels - 2) + 1
}

/// The horizon of the ridge test, which follows paths through up to four other channels.
pub fn short_horizon(var: &Var) -> usize {
    full_horizon(var).min(4 * var.order + 1)
}

/// The forecasts of a fitted autoregression, ready to be tested.
pub struct Forecasts<'a> {
    var: &'a Var,
    horizon: usize,
    lambda: f64,
    /// The coefficients of the lag vector in the forecasts 1, 2, 3... steps ahead. The list ends before the horizon if
    /// they have decayed to nothing.
    steps: Vec<DMatrix<f64>>,
}

impl<'a> Forecasts<'a> {
    /// The bytes that [`Self::new`] takes at most.
    pub fn memory(var: &Var, horizon: usize) -> f64 {
        8.0 * horizon as f64 * var.coefficients.len() as f64
    }

    pub fn new(var: &'a Var, horizon: usize, lambda: f64) -> Result<Self> {
        let (channels, shifted) = (var.channels, var.channels * (var.order - 1));
        let mut steps = vec![var.coefficients.clone()];
        let mut faded = 0;
        while steps.len() < horizon && faded <= var.order {
            let last = &steps[steps.len() - 1];
            let mut next = last.columns(0, channels) * &var.coefficients;
            next.columns_mut(0, shifted).zip_apply(&last.columns(channels, shifted), |sum, term| *sum += term);
            ensure!(
                next.iter().all(|coefficient| coefficient.abs() <= EXPLOSIVE),
                "explosive VAR: the forecasts grow without bound by step {}, as when firing rates drift; \
                 choose a steadier stretch, a shorter `horizon`, or the method `guarded` or `glm`",
                steps.len() + 1
            );
            faded = if next.amax() < NEGLIGIBLE { faded + 1 } else { 0 };
            steps.push(next);
        }
        Ok(Self { var, horizon, lambda, steps })
    }

    /// The statistic above which [`Self::randomised_test`] links a pair.
    pub fn critical_value(&self, alpha: f64) -> f64 {
        let df = (self.horizon * self.var.order) as f64;
        // Bisection on the upper tail stays exact where `1 - alpha` would round to 1.
        let Ok(law) = ChiSquared::new(df) else { return f64::NAN };
        let halve = |(low, high): (f64, f64), _| {
            let middle = (low + high) / 2.0;
            if law.sf(middle) > alpha { (middle, high) } else { (low, middle) }
        };
        (0..60).fold((0.0, 2.0 * df + 4000.0), halve).0
    }

    pub fn randomised_cost(&self) -> Cost {
        if self.is_dense() { dense::cost(self) } else { iterative::cost(self) }
    }

    pub fn ridge_cost(&self) -> Cost {
        dense::cost(self)
    }

    /// The modified Wald test of Lütkepohl and Burda (1997), which adds noise with the ridge's variance to the effects.
    pub fn randomised_test(&self, seed: Stream, alpha: f64, progress: Progress) -> Result<PairTests> {
        let statistics = if self.is_dense() {
            self.dense_statistics(seed, progress)?
        } else {
            self.iterative_statistics(seed, progress)?
        };
        let df = (self.horizon * self.var.order) as f64;
        let outcomes = ordered_pairs(self.var.channels).zip(statistics).map(|((source, target), statistic)| {
            let faded = self.drawn(self.steps.len())..self.drawn(self.horizon);
            let noise = self.noise(source, target, seed);
            let statistic = statistic + faded.map(|index| noise.normal(index as u64).powi(2)).sum::<f64>();
            [statistic, df, chi_squared_tail(statistic, df)]
        });
        Ok(self.tests(outcomes, alpha))
    }

    /// The modified Wald statistic without the added noise, tested against a scaled chi-squared distribution with the
    /// same mean and variance (Satterthwaite).
    pub fn ridge_test(&self, alpha: f64, progress: Progress) -> Result<PairTests> {
        let outcomes = dense::map_pairs(self, progress, |source, target, factor| {
            let statistic = factor.inverse_form(&self.effects(source, target));
            let roots = self.ridge(source, target).map(f64::sqrt);
            let mut unridged = factor.leading_inverse(roots.len());
            for (mut column, root) in unridged.column_iter_mut().zip(&roots) {
                column.zip_apply(&roots, |entry, other| *entry *= -root * other);
            }
            unridged.set_diagonal(&unridged.diagonal().add_scalar(1.0));
            let (trace, squares) = (unridged.trace(), unridged.norm_squared());
            let df = trace * trace / squares;
            [statistic, df, chi_squared_tail(statistic * trace / squares, df)]
        })?;
        Ok(self.tests(outcomes.into_iter(), alpha))
    }

    fn is_dense(&self) -> bool {
        self.horizon * self.var.order <= MAX_DENSE_EFFECTS
    }

    pub(super) fn dense_statistics(&self, seed: Stream, progress: Progress) -> Result<Vec<f64>> {
        dense::map_pairs(self, progress, |source, target, factor| {
            factor.inverse_form(&self.noisy_effects(source, target, seed))
        })
    }

    pub(super) fn iterative_statistics(&self, seed: Stream, progress: Progress) -> Result<Vec<f64>> {
        iterative::statistics(self, seed, progress)
    }

    /// Builds the tests from the statistic, degrees of freedom and p-value of each ordered pair.
    fn tests(&self, outcomes: impl Iterator<Item = [f64; 3]>, alpha: f64) -> PairTests {
        let tests = ordered_pairs(self.var.channels).zip(outcomes).map(|((source, target), outcome)| {
            let [statistic, df, p_value] = outcome;
            PairTest { statistic, df, p_value, linked: p_value < alpha, ..self.var.one_step(source, target) }
        });
        PairTests { channels: self.var.channels, tests: tests.collect() }
    }

    fn effect_count(&self) -> usize {
        self.steps.len() * self.var.order
    }

    fn effects(&self, source: usize, target: usize) -> DVector<f64> {
        let values =
            self.steps.iter().flat_map(|step| self.var.lag_indices(source).map(move |place| step[(target, place)]));
        DVector::from_iterator(self.effect_count(), values)
    }

    fn ridge(&self, source: usize, target: usize) -> DVector<f64> {
        let (variances, order) = (self.var.effect_variances(source, target), self.var.order);
        let entry = |index, _| if index < order { 0.0 } else { self.lambda * variances[index % order] };
        DVector::from_fn(self.effect_count(), entry)
    }

    fn noisy_effects(&self, source: usize, target: usize, seed: Stream) -> DVector<f64> {
        let (mut effects, ridge) = (self.effects(source, target), self.ridge(source, target));
        let noise = self.noise(source, target, seed);
        for (draw, index) in (self.var.order..effects.len()).enumerate() {
            effects[index] += ridge[index].sqrt() * noise.normal(draw as u64);
        }
        effects
    }

    /// The random stream of a pair's noise. Each pair has its own, so the order of the work cannot change a result.
    fn noise(&self, source: usize, target: usize, seed: Stream) -> Stream {
        seed.child(2).child((target * self.var.channels + source) as u64)
    }

    /// The number of noise values that the first `steps` steps use. The first step gets no noise.
    fn drawn(&self, steps: usize) -> usize {
        (steps - 1) * self.var.order
    }

    /// The impulse responses of `target`, with a column for an impulse in each channel and a row for 0, 1, 2... steps
    /// later.
    fn responses(&self, target: usize) -> DMatrix<f64> {
        DMatrix::from_fn(self.steps.len(), self.var.channels, |step, channel| match step {
            0 => f64::from(channel == target),
            _ => self.steps[step - 1][(target, channel)],
        })
    }

    fn factor_with_ridge(&self, source: usize, target: usize, mut covariance: DMatrix<f64>) -> Result<Cholesky> {
        covariance.set_diagonal(&(covariance.diagonal() + self.ridge(source, target)));
        Cholesky::new(&covariance).map_err(|_| ill_conditioned())
    }
}

/// A rough estimate of the time and memory that a test will take.
pub struct Cost {
    /// The time on one core.
    pub seconds: f64,
    /// The memory of each thread.
    pub bytes: f64,
}

fn ill_conditioned() -> anyhow::Error {
    anyhow!(
        "the covariance of the forecasts is too near singular; \
         raise `lambda`, shorten `horizon`, or use the method `guarded` or `glm`"
    )
}
