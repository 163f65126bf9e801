//! Calcium and IP3: their reactions in each compartment, and their diffusion. Units are s, µM and µm.

use multiversion::multiversion;

use super::constants::Chemistry;
use super::grid::Grid;
use super::lanes::{Lanes, one_row_at_a_time};
use super::tree::{Part, Tree};

/// The resting state is found by simulating this long without input, from a first guess of calcium, IP3 and `h`.
const SETTLING_S: f64 = 300.0;
const FIRST_GUESS: (f64, f64, f64) = (0.03, 0.07, 0.9);
const LONGEST_SETTLING_STEP_S: f64 = 0.02;

/// A list of names of the model's constants, for a message.
pub type Names = &'static [&'static str];

/// The state of one row of the [`Grid`].
#[derive(Clone, Copy, Default)]
pub struct Row {
    pub calcium: Lanes,
    pub ip3: Lanes,
    /// The fraction of IP3 receptors that are not inactivated.
    pub h: Lanes,
    /// The calcium of the ryanodine-sensitive store.
    pub store: Lanes,
}

/// A step's length, and the IP3 that glutamate makes in each row during it, in µM/s.
#[derive(Clone, Copy)]
pub struct Stage<'a> {
    pub step_s: f64,
    pub production: &'a [Lanes],
}

/// The state at time 0.
pub struct Rest {
    pub rows: Vec<Row>,
    /// The largest change of calcium in any compartment during the last tenth of the settling time. It is near 0 if the
    /// cell has reached a steady state.
    pub resting_drift_um: f64,
}

impl Chemistry {
    /// The longest safe step, in seconds, and the constants of the process that does most to limit it.
    ///
    /// No Euler step of this length can remove more of a quantity than there is. So every concentration stays positive
    /// and finite, also in Heun's method, which averages Euler steps.
    pub fn longest_step(&self, grid: &Grid) -> (f64, Names) {
        type Drain = (f64, Names);
        let most_calcium = self.c_0.max(self.s_0).max(FIRST_GUESS.0);
        let calcium: &[Drain] = &[
            (self.d_c * grid.fastest_drain, &["d_c"]),
            ((self.r_c + self.r_l) * (1.0 + self.c_1), &["r_c", "r_l", "c_1"]),
            (self.v_er / (2.0 * self.k_er), &["v_er", "k_er"]),
            (self.v_bal / (2.0 * self.k_bal), &["v_bal", "k_bal"]),
            (self.k_1 + self.k_2, &["k_2", "k_1"]),
        ];
        let ip3: &[Drain] = &[
            (self.d_i * grid.fastest_drain, &["d_i"]),
            (self.r_5p, &["r_5p"]),
            (self.v_3k / self.k_3, &["v_3k", "k_3"]),
        ];
        let h: &[Drain] = &[
            (self.a_2 * self.d_2 * (self.d_1 / self.d_3).max(1.0), &["a_2", "d_1", "d_2", "d_3"]),
            (self.a_2 * most_calcium, &["a_2", "c_0", "s_0"]),
        ];
        let store: &[Drain] =
            &[(1.0 / self.tau_s, &["tau_s"]), ((self.k_1 + self.k_2) / self.c_1, &["k_2", "k_1", "c_1"])];
        let greater = |a: Drain, b: Drain| if b.0 > a.0 { b } else { a };
        let total = |drains: &[Drain]| {
            (drains.iter().map(|drain| drain.0).sum(), drains.iter().copied().fold(drains[0], greater).1)
        };
        let (rate, names) = [ip3, h, store].map(total).into_iter().fold(total(calcium), greater);
        (0.95 / rate, names)
    }

    /// Lets the cell settle without input.
    pub fn rest(&self, tree: &Tree, grid: &Grid) -> Rest {
        let small = Grid::without_input(tree);
        let [calcium, ip3, h, store] = [FIRST_GUESS.0, FIRST_GUESS.1, FIRST_GUESS.2, self.s_0].map(Lanes::all);
        let first_guess = Row { calcium, ip3, h, store };
        let (mut rows, mut next) = (vec![first_guess; small.parts.len()], vec![first_guess; small.parts.len()]);
        let no_input = vec![Lanes::default(); rows.len()];
        let steps = (SETTLING_S / self.longest_step(grid).0.min(LONGEST_SETTLING_STEP_S)).ceil() as usize;
        let stage = Stage { step_s: SETTLING_S / steps as f64, production: &no_input };
        let (mut earlier, mut resting_drift_um) = (None, 0.0f64);
        for step in 1..=steps {
            euler(self, &small, stage, 1.0, &rows, &mut next);
            std::mem::swap(&mut rows, &mut next);
            if step > steps - steps / 10 && step % (steps / 500) == 0 {
                let earlier: &Vec<Row> = earlier.get_or_insert_with(|| rows.clone());
                let changes = small.slots.iter().map(|at| (rows[at.row].calcium - earlier[at.row].calcium).0[at.lane]);
                resting_drift_um = changes.map(f64::abs).fold(resting_drift_um, f64::max);
            }
        }
        let mut spread = vec![first_guess; grid.parts.len()];
        for (to, from) in grid.slots.iter().zip(&small.slots) {
            spread[to.row] = rows[from.row];
        }
        Rest { rows: spread, resting_drift_um }
    }

    /// IP3 from PLCδ, and its loss to the 3-kinase and the 5-phosphatase.
    #[inline(always)]
    fn ip3_turnover(&self, row: &Row, v_delta: f64) -> Lanes {
        let (square, ip3) = (row.calcium * row.calcium, row.ip3);
        let fourth = square * square;
        let made =
            ((v_delta * self.kappa_delta) * square, (ip3 + self.kappa_delta) * (square + self.k_delta * self.k_delta));
        let lost =
            (self.v_3k * fourth * ip3, (fourth + (self.k_d * self.k_d) * (self.k_d * self.k_d)) * (ip3 + self.k_3));
        // The two fractions share one division, since divisions dominate the time of a step.
        (made.0 * lost.1 - lost.0 * made.1) / (made.1 * lost.1) - self.r_5p * ip3
    }

    /// The rates of change of calcium and of `h` that the endoplasmic reticulum gives (Li and Rinzel).
    #[inline(always)]
    fn reticulum(&self, &Row { calcium, ip3, h, .. }: &Row) -> (Lanes, Lanes) {
        let square = calcium * calcium;
        let open = ip3 * calcium * h / ((ip3 + self.d_1) * (calcium + self.d_5));
        let release = (self.r_c * open * open * open + self.r_l) * (self.c_0 - (1.0 + self.c_1) * calcium);
        let (pump_divisor, recovery_divisor) = (square + self.k_er * self.k_er, ip3 + self.d_3);
        let inverse = 1.0 / (pump_divisor * recovery_divisor);
        let pump = self.v_er * square * recovery_divisor * inverse;
        let recovery = self.d_2 * (ip3 + self.d_1) * pump_divisor * inverse;
        (release - pump, self.a_2 * (recovery * (1.0 - h) - calcium * h))
    }

    /// The rates of change of calcium and of the store that the ryanodine receptors give.
    #[inline(always)]
    fn ryanodine(&self, &Row { calcium, store, .. }: &Row) -> (Lanes, Lanes) {
        let cube = calcium * calcium * calcium;
        let release = (self.k_1 + self.k_2 * cube / (cube + self.k_ryr * self.k_ryr * self.k_ryr)) * (store - calcium);
        (release, (self.s_0 - store) * (1.0 / self.tau_s) - release * (1.0 / self.c_1))
    }

    /// The rate of change of calcium where there is no reticulum.
    #[inline(always)]
    fn balance(&self, row: &Row) -> Lanes {
        let square = row.calcium * row.calcium;
        -self.v_bal * square / (square + self.k_bal * self.k_bal)
    }
}

/// One step of Heun's method, as the mean of the state and the end of two Euler steps.
pub fn heun(chemistry: &Chemistry, grid: &Grid, stage: Stage, rows: &mut [Row], spare: &mut [Row]) {
    euler(chemistry, grid, stage, 1.0, rows, spare);
    euler(chemistry, grid, stage, 0.5, spare, rows);
}

/// Takes an Euler step from `from`, and moves `to` the fraction `weight` of the way to its result.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn euler(chemistry: &Chemistry, grid: &Grid, stage: Stage, weight: f64, from: &[Row], to: &mut [Row]) {
    let Stage { step_s, production } = stage;
    let mixed = |old: Lanes, value: Lanes, rate: Lanes| (1.0 - weight) * old + weight * (value + step_s * rate);
    for (((next, row), &part), &production) in to.iter_mut().zip(from).zip(&grid.parts).zip(production) {
        one_row_at_a_time();
        let v_delta = if part == Part::Passive { 0.0 } else { chemistry.v_delta };
        next.ip3 = mixed(next.ip3, row.ip3, production + chemistry.ip3_turnover(row, v_delta));
        if part >= Part::Passive {
            next.calcium = mixed(next.calcium, row.calcium, chemistry.balance(row));
            continue;
        }
        let (calcium, h) = chemistry.reticulum(row);
        (next.calcium, next.h) = (mixed(next.calcium, row.calcium, calcium), mixed(next.h, row.h, h));
        if part <= Part::Thick {
            let (calcium, store) = chemistry.ryanodine(row);
            (next.calcium, next.store) =
                (next.calcium + weight * step_s * calcium, mixed(next.store, row.store, store));
        }
    }
    let (calcium_reach, ip3_reach) = (weight * step_s * chemistry.d_c, weight * step_s * chemistry.d_i);
    for link in &grid.row_links {
        let calcium = calcium_reach * (from[link.parent].calcium - from[link.child].calcium);
        let ip3 = ip3_reach * (from[link.parent].ip3 - from[link.child].ip3);
        let child = &mut to[link.child];
        (child.calcium, child.ip3) = (child.calcium + link.child_rate * calcium, child.ip3 + link.child_rate * ip3);
        let parent = &mut to[link.parent];
        (parent.calcium, parent.ip3) =
            (parent.calcium - link.parent_rate * calcium, parent.ip3 - link.parent_rate * ip3);
    }
    for link in &grid.slot_links {
        let (child, parent) = (link.child, link.parent);
        let calcium = calcium_reach * (from[parent.row].calcium.0[parent.lane] - from[child.row].calcium.0[child.lane]);
        let ip3 = ip3_reach * (from[parent.row].ip3.0[parent.lane] - from[child.row].ip3.0[child.lane]);
        to[child.row].calcium.0[child.lane] += link.child_rate * calcium;
        to[child.row].ip3.0[child.lane] += link.child_rate * ip3;
        to[parent.row].calcium.0[parent.lane] -= link.parent_rate * calcium;
        to[parent.row].ip3.0[parent.lane] -= link.parent_rate * ip3;
    }
}
