use std::f64::consts::PI;

use super::morphology::{Part, Point};
use super::*;
use crate::neuro::random::Stream;

const STEP_OF_CURRENT: Protocol = Protocol { current_on: 0, current_off: 4000, steps: 4000, steps_per_sample: 10 };

fn passive() -> Biophysics {
    Biophysics { passive: true, ..Biophysics::default() }
}

/// A soma, then a point for each x, y, radius and parent.
fn shape(soma_radius: f64, dendrite: &[(f64, f64, f64, usize)]) -> Morphology {
    let mut points = vec![Point { part: Part::Soma, position: [0.0; 3], radius: soma_radius, parent: 0 }];
    points.extend(dendrite.iter().map(|&(x, y, radius, parent)| Point {
        part: Part::Basal,
        position: [x, y, 0.0],
        radius,
        parent,
    }));
    Morphology { points }
}

/// The length constant of a passive cylinder, in µm.
fn lambda(radius: f64) -> f64 {
    (1e4 * 28_000.0 * radius / (2.0 * 150.0)).sqrt()
}

#[track_caller]
fn assert_close(own: f64, expected: f64, relative: f64) {
    assert!((own / expected - 1.0).abs() < relative, "{own} is not {expected}");
}

#[test]
fn a_passive_cylinder_settles_as_cable_theory_says() {
    for (radius, length) in [(1.0, 1000.0), (0.3, 1500.0), (4.0, 300.0)] {
        let cell = Cell::new(&shape(10.0, &[(0.0, 0.0, radius, 0), (length, 0.0, radius, 1)]), &passive(), 20.0, 0.1);
        let response = cell.respond(0.01, &STEP_OF_CURRENT);
        let electrotonic = length / lambda(radius);
        let effective_area = 4.0 * PI * 100.0 + 2.0 * PI * radius * lambda(radius) * electrotonic.tanh();
        assert_close(response.end_mv - REST_MV, 0.01 * 100.0 * 28_000.0 / effective_area, 1e-3);
        assert_close(response.decay(), electrotonic.tanh() / electrotonic, 1e-3);
    }
}

#[test]
fn a_passive_cylinder_charges_as_cable_theory_says() {
    // At the end of a cable without end, the voltage rises as erf(√(t/τ)).
    let cell = Cell::new(&shape(0.01, &[(0.0, 0.0, 1.0, 0), (8000.0, 0.0, 1.0, 1)]), &passive(), 10.0, 0.025);
    let response = cell.respond(0.01, &STEP_OF_CURRENT);
    let final_mv = 0.01 * 100.0 * 28_000.0 / (2.0 * PI * lambda(1.0));
    for time_ms in [2, 7, 28, 84] {
        let expected = final_mv * libm::erf((time_ms as f64 / 28.0).sqrt());
        assert_close(response.samples[4 * time_ms][0] - REST_MV, expected, 3e-3);
    }
}

#[test]
fn a_fork_that_obeys_ralls_law_equals_its_cylinder() {
    let daughter = 0.5f64.powf(2.0 / 3.0);
    let reach = 400.0 * lambda(daughter) / lambda(1.0);
    let mut fork = vec![(0.0, 0.0, 1.0, 0), (300.0, 0.0, 1.0, 1)];
    fork.extend([
        (300.0, 0.0, daughter, 2),
        (300.0, reach, daughter, 3),
        (300.0, 0.0, daughter, 2),
        (300.0, -reach, daughter, 5),
    ]);
    let cylinder = [(0.0, 0.0, 1.0, 0), (700.0, 0.0, 1.0, 1)];
    let [fork, cylinder] = [&fork[..], &cylinder]
        .map(|own| Cell::new(&shape(5.0, own), &passive(), 20.0, 0.1).respond(0.01, &STEP_OF_CURRENT));
    for sample in [5, 30, 400] {
        assert_close(fork.samples[sample][0] - REST_MV, cylinder.samples[sample][0] - REST_MV, 2e-3);
    }
}

#[test]
fn cutting_a_random_tree_keeps_its_membrane() {
    for case in 0..50 {
        let draws = Stream(case);
        let point = |index: u64| {
            let [x, y, radius] = [0, 1, 2].map(|offset| draws.uniform(4 * index + offset));
            (
                80.0 * x,
                80.0 * y,
                0.1 + 2.0 * radius,
                index as usize - draws.below(4 * index + 3, index.min(2) as usize + 1),
            )
        };
        let morphology = shape(8.0, &(0..40).map(point).collect::<Vec<_>>());
        let points = &morphology.points;
        let frusta = points.iter().filter(|point| point.parent > 0).map(|point| {
            let parent = &points[point.parent];
            PI * (point.radius + parent.radius) * point.distance(parent).hypot(point.radius - parent.radius)
        });
        let cable = Cable::new(&morphology, 1.0 + 30.0 * draws.uniform(1000), |_| 150.0);
        assert_close(cable.area(), 4.0 * PI * 64.0 + frusta.sum::<f64>(), 1e-12);
    }
}

#[test]
fn the_active_cell_stays_at_rest() {
    let response = Cell::new(&stylised::ca1(), &Biophysics::default(), 20.0, 0.025).respond(1e-12, &STEP_OF_CURRENT);
    assert!(response.samples.as_flattened().iter().all(|voltage| (voltage - REST_MV).abs() < 1e-4));
}

#[test]
fn extreme_currents_and_densities_give_finite_voltages() {
    let dense = Biophysics {
        sodium_s_cm2: 10.0,
        l_type_s_cm2: 1.0,
        t_type_s_cm2: 1.0,
        slow_potassium_s_cm2: 1.0,
        ..Biophysics::default()
    };
    let morphology = shape(0.05, &[(0.0, 0.0, 0.001, 0), (100.0, 0.0, 0.001, 1), (100.0, 0.001, 200.0, 2)]);
    for biophysics in [Biophysics::default(), dense] {
        for (current_na, dt_ms) in [(1000.0, 1.0), (-1000.0, 1.0), (1000.0, 0.001), (0.001, 0.025), (-0.001, 0.025)] {
            let response = Cell::new(&morphology, &biophysics, 20.0, dt_ms).respond(current_na, &STEP_OF_CURRENT);
            assert!(response.samples.as_flattened().iter().all(|voltage| voltage.is_finite()), "{current_na} nA");
        }
    }
}
