//! A lookup table of the gates' steady states and rates at each voltage. Units are mV and ms.
//!
//! The kinetics are those of Migliore's hippocampal models (ModelDB 55035 and 101629) at 35 °C.

use libm::{exp, expm1, pow};

/// The indices into [`Gates`]. The last four are plain functions of the voltage, stored as gates with a time constant
/// of 0.
pub mod gate {
    pub const SODIUM_M: usize = 0;
    pub const SODIUM_H: usize = 1;
    pub const RECTIFIER_N: usize = 2;
    pub const A_NEAR_P: usize = 3;
    pub const A_FAR_Q: usize = 4;
    pub const A_L: usize = 5;
    pub const H_NEAR_R: usize = 6;
    pub const H_FAR_R: usize = 7;
    pub const L_TYPE_S: usize = 8;
    pub const T_TYPE_U: usize = 9;
    pub const T_TYPE_W: usize = 10;
    /// The calcium, in µM, that halves the opening and the closing rate of the calcium-activated channel.
    pub const OPENING_CALCIUM: usize = 11;
    pub const CLOSING_CALCIUM: usize = 12;
    /// The inward term of the Goldman-Hodgkin-Katz driving force, and its slope.
    pub const INWARD: usize = 13;
    pub const INWARD_SLOPE: usize = 14;
}

/// The number of single-precision values in one vector register.
pub const WIDTH: usize = 16;
pub type Gates = [f32; WIDTH];

/// The table covers this far either side of 0 mV. Beyond, it gives the values at its ends.
const REACH_MV: f32 = 256.0;
const ROWS: usize = 2048;
const ROWS_PER_MV: f32 = ROWS as f32 / (2.0 * REACH_MV);

#[repr(align(64))]
struct Row {
    steady: Gates,
    /// The fraction of the way to `steady` that a gate goes in one time step.
    pace: Gates,
}

pub struct Kinetics {
    rows: Vec<Row>,
}

/// A voltage's position in the table: the row below it, and the fraction of the way to the next row.
#[derive(Clone, Copy)]
pub struct Place {
    pub row: u32,
    pub fraction: f32,
}

impl Place {
    #[inline(always)]
    pub fn of(voltage: f32) -> Self {
        // Adding 2²³ leaves the nearest whole number in the low bits, and vectorises where `as` does not.
        const ROUNDER: f32 = 8_388_608.0;
        let position = ((voltage + REACH_MV) * ROWS_PER_MV).clamp(1.0, ROWS as f32 - 1.0);
        let rounded = (position - 0.5) + ROUNDER;
        Self { row: rounded.to_bits(), fraction: position - (rounded - ROUNDER) }
    }
}

impl Kinetics {
    pub fn new(dt_ms: f64) -> Self {
        let row = |index: usize| {
            let gates = steady_states_and_time_constants(f64::from(index as f32 / ROWS_PER_MV - REACH_MV));
            Row {
                steady: gates.map(|(steady, _)| steady as f32),
                pace: gates.map(|(_, tau)| -expm1(-dt_ms / tau) as f32),
            }
        };
        Self { rows: (0..=ROWS).map(row).collect() }
    }

    pub fn steady(&self, voltage: f32) -> Gates {
        let place = Place::of(voltage);
        let (below, above) = self.around(place);
        std::array::from_fn(|gate| between(below.steady[gate], above.steady[gate], place.fraction))
    }

    /// Moves all the gates of one compartment on by a time step.
    #[inline(always)]
    pub fn advance(&self, gates: &Gates, place: Place) -> Gates {
        let (below, above) = self.around(place);
        let mut next = *gates;
        for (gate, value) in next.iter_mut().enumerate() {
            let steady = between(below.steady[gate], above.steady[gate], place.fraction);
            *value += (steady - *value) * between(below.pace[gate], above.pace[gate], place.fraction);
        }
        next
    }

    #[inline(always)]
    fn around(&self, place: Place) -> (&Row, &Row) {
        let (rows, row) = (&self.rows[..=ROWS], place.row as usize % ROWS);
        (&rows[row], &rows[row + 1])
    }
}

#[inline(always)]
fn between(below: f32, above: f32, fraction: f32) -> f32 {
    below + (above - below) * fraction
}

fn steady_states_and_time_constants(v: f64) -> [(f64, f64); WIDTH] {
    let falling = |x: f64| 1.0 / (1.0 + exp(x));
    let bell = |a: f64, skew: f64| pow(a, skew) / (1.0 + a);
    let mut gates = [(0.0, 0.0); WIDTH];

    let (a, b) = (0.4 * linoid(v + 30.0, 7.2), 0.124 * linoid(-v - 30.0, 7.2));
    gates[gate::SODIUM_M] = (a / (a + b), (0.4665 / (a + b)).max(0.02));
    let (a, b) = (0.03 * linoid(v + 45.0, 1.5), 0.01 * linoid(-v - 45.0, 1.5));
    gates[gate::SODIUM_H] = (falling((v + 50.0) / 4.0), (0.4665 / (a + b)).max(0.5));

    let a = exp(-0.11296 * (v - 13.0));
    gates[gate::RECTIFIER_N] = (1.0 / (1.0 + a), (50.0 * bell(a, 0.7)).max(2.0));

    let extra_charge = falling((v + 40.0) / 5.0);
    let a = exp(-0.03765 * (1.5 + extra_charge) * (v - 11.0));
    gates[gate::A_NEAR_P] = (1.0 / (1.0 + a), (3.405 * bell(a, 0.55)).max(0.1));
    let a = exp(-0.03765 * (1.8 + extra_charge) * (v + 1.0));
    gates[gate::A_FAR_Q] = (1.0 / (1.0 + a), (1.703 * bell(a, 0.39)).max(0.2));
    gates[gate::A_L] = (falling(0.11296 * (v + 56.0)), (0.26 * (v + 50.0)).max(2.0));

    let tau = 67.29 * bell(exp(0.08316 * (v + 75.0)), 0.4);
    gates[gate::H_NEAR_R] = (falling((v + 73.0) / 8.0), tau);
    gates[gate::H_FAR_R] = (falling((v + 81.0) / 8.0), tau);

    let (a, b) = (15.69 * linoid(v - 81.5, 10.0), 0.29 * exp(-v / 10.86));
    gates[gate::L_TYPE_S] = (a / (a + b), (2.0 * bell(exp(0.0756 * (v - 4.0)), 0.1)).max(0.04));
    let (a, b) = (0.2 * linoid(v - 19.26, 10.0), 0.009 * exp(-v / 22.03));
    gates[gate::T_TYPE_U] = (a / (a + b), (5.0 * bell(exp(0.0756 * (v + 28.0)), 0.1)).max(0.2));
    let (a, b) = (1e-6 * exp(-v / 16.26), falling((29.79 - v) / 10.0));
    gates[gate::T_TYPE_W] = (a / (a + b), (66.67 * bell(exp(0.1323 * (v + 75.0)), 0.6)).max(10.0));

    gates[gate::OPENING_CALCIUM].0 = 0.48 * exp(-0.06327 * v);
    gates[gate::CLOSING_CALCIUM].0 = 0.00013 * exp(-0.07533 * v);
    let inward = |v: f64| linoid(-v, 13.14);
    gates[gate::INWARD].0 = inward(v);
    gates[gate::INWARD_SLOPE].0 = (inward(v + 0.01) - inward(v - 0.01)) / 0.02;
    gates
}

/// x / (1 − exp(−x/k)), which is k at 0.
fn linoid(x: f64, k: f64) -> f64 {
    if x == 0.0 { k } else { -x / expm1(-x / k) }
}
