//! A neuron's chance of firing in every bin, and the correlograms that it predicts.

use multiversion::multiversion;

use super::contrast::poisson_score;

/// The lags that are summed at once, in vector registers.
const PIECE: usize = 64;

/// What one spike adds to the log odds of the bins after it.
pub struct Filter {
    pub first_lag: usize,
    pub values: Vec<f32>,
}

/// The lags from `-before` to `after`.
#[derive(Clone, Copy)]
pub struct Window {
    pub before: usize,
    pub after: usize,
}

/// A target's spikes around those of a source, lag by lag.
///
/// Where the chance of a spike nears 1, counts vary less than Poisson counts do. So the sum of the squared chances is
/// taken off both counts. That keeps their difference, and makes `expected` the variance of the difference.
#[derive(Clone)]
pub struct Correlogram {
    pub window: Window,
    pub observed: Vec<f64>,
    pub expected: Vec<f64>,
}

pub struct Intensity {
    window: Window,
    /// The chance of a spike in each bin, padded at both ends with zeros as long as the window.
    chances: Vec<f32>,
}

impl Window {
    pub fn len(self) -> usize {
        self.before + self.after + 1
    }
}

impl Filter {
    /// Adds this filter's response to the spikes of `train`.
    pub fn add_to(&self, log_odds: &mut [f32], train: &[usize]) {
        for spike in train {
            let after = log_odds.get_mut(spike + self.first_lag..).unwrap_or_default();
            after.iter_mut().zip(&self.values).for_each(|(sum, value)| *sum += value);
        }
    }
}

impl Correlogram {
    /// Leaves out the lags around 0 if they hold a narrow peak or a gap, as when sorting doubles or loses spikes.
    pub fn leave_out_sorting_artefact(&mut self) {
        let [before, centre, after] = [0, 1, 2].map(|place| self.observed[self.window.before - 1 + place]);
        let is_peak = poisson_score(centre, 2.0 * before.max(after) + 1.0) > 3.0;
        let is_gap = poisson_score(centre, before.min(after) / 4.0 + 1e-9) < -2.0;
        if is_peak || is_gap {
            self.leave_out(-1..=1);
        }
    }

    /// The places of the lags that have not been left out.
    pub fn kept_places(&self) -> impl Iterator<Item = usize> {
        (0..self.expected.len()).filter(|&place| self.expected[place] > 0.0)
    }

    /// Sets both counts to 0 at these lags, so that no fit or test uses them.
    pub fn leave_out(&mut self, lags: impl Iterator<Item = isize>) {
        let window = self.window;
        for place in lags.filter_map(|lag| window.before.checked_add_signed(lag)).filter(|&place| place < window.len())
        {
            (self.observed[place], self.expected[place]) = (0.0, 0.0);
        }
    }
}

impl Intensity {
    pub fn new(log_odds: &[f32], window: Window) -> Self {
        let mut chances = vec![0.0; log_odds.len() + window.len() + PIECE];
        logistic(log_odds, &mut chances[window.before..]);
        Self { window, chances }
    }

    pub fn correlogram(&self, source: &[usize], target: &[usize]) -> Correlogram {
        let (mut observed, mut expected) = (lag_counts(source, target, self.window), vec![0.0; self.window.len()]);
        // Sums in single precision stay accurate over this many spikes.
        for spikes in source.chunks(256) {
            let [sums, squares] = window_sums(&self.chances, spikes, self.window.len());
            for (place, (sum, square)) in sums.into_iter().zip(squares).enumerate() {
                observed[place] -= f64::from(square);
                expected[place] += f64::from(sum - square);
            }
        }
        observed.iter_mut().for_each(|count| *count = count.max(0.0));
        Correlogram { window: self.window, observed, expected }
    }
}

/// How many of `target`'s spikes come at each lag after one of `source`'s.
pub fn lag_counts(source: &[usize], target: &[usize], window: Window) -> Vec<f64> {
    let mut counts = vec![0.0; window.len()];
    let mut rest = target;
    for &spike in source {
        rest = &rest[rest.iter().take_while(|&&other| other + window.before < spike).count()..];
        for other in rest.iter().take_while(|&&other| other <= spike + window.after) {
            counts[other + window.before - spike] += 1.0;
        }
    }
    counts
}

/// The sums of the `length` values from each of `starts`, and of their squares.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn window_sums(values: &[f32], starts: &[usize], length: usize) -> [Vec<f32>; 2] {
    let (mut sums, mut squares) = (Vec::new(), Vec::new());
    for offset in (0..length).step_by(PIECE) {
        let (mut sum, mut square) = ([0.0; PIECE], [0.0; PIECE]);
        for piece in starts.iter().filter_map(|start| values[start + offset..].first_chunk::<PIECE>()) {
            for place in 0..PIECE {
                sum[place] += piece[place];
                square[place] += piece[place] * piece[place];
            }
        }
        sums.extend(sum);
        squares.extend(square);
    }
    sums.truncate(length);
    [sums, squares]
}

/// The logistic function to about four figures, in plain arithmetic, so that it is vectorised and alike everywhere.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn logistic(log_odds: &[f32], chances: &mut [f32]) {
    for (chance, log_odds) in chances.iter_mut().zip(log_odds) {
        // exp(-x) is the 64th power of exp(-x / 64), whose series is short.
        let x = log_odds.clamp(-25.0, 25.0) / -64.0;
        let root = 1.0 + x * (1.0 + x * (0.5 + x * (1.0 / 6.0 + x * (1.0 / 24.0 + x * (1.0 / 120.0)))));
        *chance = 1.0 / (1.0 + (0..6).fold(root, |power, _| power * power));
    }
}
