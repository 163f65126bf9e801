//! Descriptive statistics that several methods share. An undefined result is NaN.

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The mean of the values that are not NaN.
pub fn defined_mean(values: impl IntoIterator<Item = f64>) -> f64 {
    mean(&values.into_iter().filter(|value| !value.is_nan()).collect::<Vec<_>>())
}

/// The variance of a sample, which divides by one less than the number of values.
pub fn variance(values: &[f64]) -> f64 {
    let centre = mean(values);
    values.iter().map(|value| (value - centre).powi(2)).sum::<f64>() / (values.len() as f64 - 1.0)
}

/// The standard deviation of a sample, which divides by one less than the number of values.
pub fn standard_deviation(values: &[f64]) -> f64 {
    variance(values).sqrt()
}

/// The standard error of the mean.
pub fn standard_error(values: &[f64]) -> f64 {
    standard_deviation(values) / (values.len() as f64).sqrt()
}

/// The value below which a `share` of the values lie, interpolated as in R and NumPy.
pub fn quantile(values: &[f64], share: f64) -> f64 {
    if values.is_empty() {
        return f64::NAN;
    }
    value_at_rank(&mut values.to_vec(), share * (values.len() - 1) as f64)
}

/// The value that would be at index `place` if `values` were sorted, interpolated if `place` is not whole. It reorders
/// `values`, which must not be empty.
pub fn value_at_rank(values: &mut [f64], place: f64) -> f64 {
    let (_, &mut low, higher) = values.select_nth_unstable_by(place as usize, f64::total_cmp);
    let high = higher.iter().copied().fold(f64::INFINITY, f64::min);
    if place.fract() == 0.0 || low == high { low } else { low + (high - low) * place.fract() }
}

/// The median of the values that are not NaN.
pub fn defined_median(values: impl IntoIterator<Item = f64>) -> f64 {
    median(&mut values.into_iter().filter(|value| !value.is_nan()).collect::<Vec<_>>())
}

/// The median, which reorders `values`.
pub fn median(values: &mut [f64]) -> f64 {
    if values.is_empty() {
        return f64::NAN;
    }
    let is_odd = values.len() % 2 == 1;
    let (lower, &mut middle, _) = values.select_nth_unstable_by(values.len() / 2, f64::total_cmp);
    if is_odd { middle } else { (lower.iter().copied().fold(f64::NEG_INFINITY, f64::max) + middle) / 2.0 }
}

/// Pearson's correlation.
pub fn correlation(first: &[f64], second: &[f64]) -> f64 {
    let is_constant = |values: &[f64]| values.iter().all(|&value| value == values[0]);
    if is_constant(first) || is_constant(second) {
        return f64::NAN;
    }
    let (first_mean, second_mean) = (mean(first), mean(second));
    let (mut both, mut first_square, mut second_square) = (0.0, 0.0, 0.0);
    for (x, y) in first.iter().zip(second).map(|(x, y)| (x - first_mean, y - second_mean)) {
        both += x * y;
        first_square += x * x;
        second_square += y * y;
    }
    (both / (first_square * second_square).sqrt()).clamp(-1.0, 1.0)
}

/// Which tests are discoveries at the false discovery `rate` (Benjamini and Hochberg). NaN marks a test not made.
pub fn discoveries(p_values: &[f64], rate: f64) -> Vec<bool> {
    q_values(p_values).into_iter().map(|q_value| q_value <= rate).collect()
}

/// The lowest false discovery rate at which each test is a discovery (Benjamini and Hochberg). NaN marks a test not made.
pub fn q_values(p_values: &[f64]) -> Vec<f64> {
    let mut order: Vec<usize> = (0..p_values.len()).filter(|&test| !p_values[test].is_nan()).collect();
    order.sort_unstable_by(|&a, &b| p_values[a].total_cmp(&p_values[b]));
    let (mut q_values, mut lowest) = (vec![f64::NAN; p_values.len()], 1.0f64);
    for (rank, &test) in order.iter().enumerate().rev() {
        lowest = lowest.min(p_values[test] * (order.len() as f64 / (rank + 1) as f64));
        q_values[test] = lowest;
    }
    q_values
}
