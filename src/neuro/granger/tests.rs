//! The autoregression and its tests, against reference values and against each other.

use super::channels::Series;
use super::multistep::{self, Forecasts};
use super::var::{self, Var};
use super::{guarded, nircm};
use crate::neuro::random::Stream;
use crate::neuro::recording::{Clock, Neurons, Recording, Train, ordered_pairs};
use crate::neuro::simulation::{Model, Wiring};
use crate::reference;

fn series_of(recording: &Recording) -> Series {
    Series::new(
        &recording.raster(0.01).unwrap(),
        recording.bins(0.01).unwrap().segments,
        &(0..recording.trains.len()).collect::<Vec<_>>(),
    )
}

fn simulated(model: &Model, neurons: usize, seed: u64) -> Series {
    let network = Wiring::default().random_network(neurons, Stream(seed));
    series_of(&model.simulate(&network, 20.0, Stream(seed), |_| ()).unwrap())
}

/// The named columns of a reference file, row by row.
fn golden<const COLUMNS: usize>(file: &str, names: [&str; COLUMNS]) -> Vec<[f64; COLUMNS]> {
    let table = reference::csv(&format!("var/{file}.csv"));
    let columns = names.map(|name| table.texts(name).unwrap());
    (0..table.rows()).map(|row| columns.each_ref().map(|column| column.get(row).unwrap().parse().unwrap())).collect()
}

fn golden_series() -> Series {
    let mut trains = vec![Train::default(); 6];
    for [neuron, time_s] in golden("spikes", ["neuron", "time_s"]) {
        trains[index(neuron)].times_s.push(time_s);
    }
    let clock = Clock { stop_s: Some(20.0), ..Clock::default() };
    series_of(&Recording::new(Neurons::numbered(6), clock, trains))
}

fn index(label: f64) -> usize {
    label as usize - 1
}

#[track_caller]
fn assert_near(found: f64, expected: f64, relative: f64) {
    assert!((found - expected).abs() <= relative * expected.abs() + 1e-12, "{found} is not {expected}");
}

#[test]
fn the_fit_matches_the_reference() {
    let series = golden_series();
    let criteria = var::hannan_quinn(&series, 10).unwrap();
    for [order, hq] in golden("hq", ["order", "hq"]) {
        assert_near(criteria[index(order)], hq, 1e-8);
    }
    let var = Var::fit(&series, var::best_order(&criteria)).unwrap();
    assert_eq!((var.order, var.rows), (6, 1994));
    for [lag, target, source, value] in golden("coefficients", ["lag", "target", "source", "value"]) {
        assert_near(var.effects(index(source), index(target))[index(lag)], value, 1e-8);
    }
    for [neuron, value] in golden("intercept", ["neuron", "intercept"]) {
        assert_near(var.intercept[index(neuron)], value, 1e-8);
    }
    for [row, column, value] in golden("residual_covariance", ["row", "column", "value"]) {
        assert_near(var.covariance[(index(row), index(column))], value, 1e-8);
    }
}

#[test]
fn the_one_step_statistics_match_the_reference() {
    let series = golden_series();
    let var = Var::fit(&series, 6).unwrap();
    let sandwich = guarded::sandwich_statistics(&series, &var, &|_| ());
    for [source, target, wald, sign_z, robust] in
        golden("granger", ["source", "target", "wald", "sign_z", "wald_sandwich"])
    {
        let test = var.one_step(index(source), index(target));
        assert_near(test.statistic, wald, 1e-8);
        assert_near(test.sign_z, sign_z, 1e-8);
        assert_near(sandwich[index(source)][index(target)], robust, 1e-8);
    }
    let baseline = nircm::test(&series, 10, 3.0, &|_| ()).unwrap();
    for [source, target, score] in golden("nircm", ["source", "target", "max_abs_z"]) {
        assert_near(baseline.get(index(source), index(target)).statistic, score, 1e-8);
    }
}

#[test]
fn conjugate_gradients_agree_with_the_dense_route() {
    for (neurons, order, seed) in [(3, 1, 1), (5, 3, 2), (7, 7, 3), (11, 2, 4)] {
        let var = Var::fit(&simulated(&Model::default(), neurons, seed), order).unwrap();
        let forecasts = Forecasts::new(&var, multistep::full_horizon(&var), 0.1).unwrap();
        let dense = forecasts.dense_statistics(Stream(seed), &|_| ()).unwrap();
        let iterative = forecasts.iterative_statistics(Stream(seed), &|_| ()).unwrap();
        iterative.into_iter().zip(dense).for_each(|(found, expected)| assert_near(found, expected, 1e-4));
    }
}

#[test]
fn at_a_horizon_of_one_the_multistep_tests_are_the_one_step_test() {
    let var = Var::fit(&simulated(&Model::default(), 4, 5), 6).unwrap();
    let forecasts = Forecasts::new(&var, 1, 0.1).unwrap();
    for tests in [forecasts.randomised_test(Stream(1), 0.01, &|_| ()), forecasts.ridge_test(0.01, &|_| ())] {
        let tests = tests.unwrap();
        for (source, target) in ordered_pairs(4) {
            assert_near(tests.get(source, target).statistic, var.one_step(source, target).statistic, 1e-9);
            assert_near(tests.get(source, target).df, 6.0, 1e-9);
        }
    }
}

#[test]
fn skipping_silences_leaves_the_sandwich_statistic_as_defined() {
    let series = simulated(&Model { bias: 0.68, ..Model::default() }, 3, 6);
    assert!(series.with_short_silences(2).bins < series.bins / 2);
    let var = Var::fit(&series, 2).unwrap();
    let weights = var.precision.select_rows(&var.lag_indices(0).collect::<Vec<_>>());
    let influence = var::filter(&series, &weights, &-(&weights * &var.lag_means));
    let mut scaled = influence.clone();
    for (mut column, residual) in scaled.column_iter_mut().zip(&var.residuals(&series).row(1)) {
        column *= residual * residual * var.rows as f64 / (var.rows - 7) as f64;
    }
    let expected = var::wald(&(scaled * influence.transpose()), &var.effects(0, 1));
    assert_near(guarded::sandwich_statistics(&series, &var, &|_| ())[0][1], expected, 1e-9);
}

#[test]
fn forecasts_that_grow_without_bound_are_refused() {
    let mut var = Var::fit(&simulated(&Model::default(), 3, 7), 1).unwrap();
    var.coefficients.fill_diagonal(1.5);
    assert!(Forecasts::new(&var, 100, 0.1).is_err_and(|error| error.to_string().contains("explosive VAR")));
}
