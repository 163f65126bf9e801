//! Descriptive statistics that several methods share. An undefined result is NaN.

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// Divides by one less than the number of values.
pub fn standard_deviation(values: &[f64]) -> f64 {
    let centre = mean(values);
    (values.iter().map(|value| (value - centre).powi(2)).sum::<f64>() / (values.len() as f64 - 1.0)).sqrt()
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
    let mut sorted: Vec<f64> = p_values.iter().copied().filter(|p| !p.is_nan()).collect();
    sorted.sort_unstable_by(f64::total_cmp);
    let tests = sorted.len() as f64;
    let largest = sorted.iter().enumerate().rfind(|&(rank, &p)| p <= rate * (rank + 1) as f64 / tests);
    p_values.iter().map(|p| largest.is_some_and(|(_, largest)| p <= largest)).collect()
}
