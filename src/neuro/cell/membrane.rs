//! The channels and the calcium of each compartment, sixteen compartments at a time.
//!
//! Units are mV, ms, S/cm², mA/cm² and µM. Channels are computed in single precision, whose rounding lies far below
//! the error of the time step.

use multiversion::multiversion;

use super::Biophysics;
use super::cable::Node;
use super::kinetics::{Gates, Kinetics, Place, WIDTH, gate};
use super::morphology::Part;

pub const REST_MV: f64 = -65.0;
const SODIUM_MV: f32 = 55.0;
const POTASSIUM_MV: f32 = -90.0;
const H_MV: f32 = -30.0;
const REST_CALCIUM: f32 = 0.05;
const OUTSIDE_CALCIUM: f32 = 2000.0;
const CALCIUM_TAU_MS: f32 = 100.0;
/// The rise of calcium in µM/ms for each mA/cm² of current, in a shell of 0.1 µm under the membrane.
const CALCIUM_PER_CURRENT: f32 = 518.2;

/// One value for each compartment of a patch.
type PerLane = [f32; WIDTH];

/// The membrane of [`WIDTH`] nodes.
#[derive(Clone, Default)]
#[repr(C, align(64))]
pub struct Patch {
    gates: [Gates; WIDTH],
    calcium: PerLane,
    activated_gate: PerLane,
    slow_gate: PerLane,
    /// The conductance of the calcium channels that were open in the step just taken, in S/cm².
    permeability: PerLane,
    densities: Densities,
    /// The currents at rest, which the leak and the calcium pump balance.
    rest_current: PerLane,
    rest_calcium_current: PerLane,
    /// The factor that turns S/cm² into µS, and mA/cm² into nA.
    scale: [f64; WIDTH],
}

#[derive(Clone, Default)]
struct Densities {
    sodium: PerLane,
    rectifier: PerLane,
    a_near: PerLane,
    a_far: PerLane,
    h_near: PerLane,
    h_far: PerLane,
    l_type: PerLane,
    t_type: PerLane,
    activated: PerLane,
    slow: PerLane,
}

/// The constants and tables that all patches of membrane share.
pub struct Membrane {
    kinetics: Kinetics,
    dt_ms: f32,
    leak: f64,
    /// The capacitance divided by the time step.
    charging: f64,
}

/// The channels' current in one compartment, outward positive.
struct ChannelCurrent {
    current: f32,
    /// The slope of `current` against the voltage.
    conductance: f32,
    /// The two factors of the calcium current.
    permeability: f32,
    calcium_force: f32,
}

impl Membrane {
    pub fn new(biophysics: &Biophysics, dt_ms: f64) -> Self {
        Self {
            kinetics: Kinetics::new(dt_ms),
            dt_ms: dt_ms as f32,
            leak: 1.0 / biophysics.membrane_ohm_cm2,
            charging: 1e-3 * biophysics.capacitance_uf_cm2 / dt_ms,
        }
    }

    /// The membrane of up to [`WIDTH`] nodes, at rest.
    pub fn resting_patch(&self, nodes: &[Node], biophysics: &Biophysics) -> Patch {
        let gates = self.kinetics.steady(REST_MV as f32);
        let steady = |(opening, closing): (f32, f32)| [opening / (opening + closing); WIDTH];
        let mut patch = Patch {
            gates: [gates; WIDTH],
            calcium: [REST_CALCIUM; WIDTH],
            activated_gate: steady(activated_rates(REST_CALCIUM, |gate| gates[gate])),
            slow_gate: steady(slow_rates(REST_CALCIUM)),
            ..Patch::default()
        };
        for (lane, node) in nodes.iter().enumerate() {
            if !biophysics.passive {
                patch.densities.set(lane, node, biophysics);
            }
            let flow = patch.flow(lane, REST_MV as f32, |gate| gates[gate]);
            patch.rest_current[lane] = flow.current;
            patch.rest_calcium_current[lane] = flow.permeability * flow.calcium_force;
            patch.permeability[lane] = flow.permeability;
            patch.scale[lane] = 1e-2 * node.area;
        }
        patch
    }

    /// An exponential step of a gate. exp(x) is taken to third order, which keeps the gate between 0 and 1.
    #[inline(always)]
    fn relaxed(&self, gate: f32, (opening, closing): (f32, f32)) -> f32 {
        let x = (self.dt_ms * (opening + closing)).min(20.0);
        let stretch = self.dt_ms * (1.0 + x * (0.5 + x * (1.0 / 6.0)));
        gate + stretch * (opening - gate * (opening + closing)) / (1.0 + stretch * (opening + closing))
    }
}

/// Moves a patch on by one time step at the voltages in `values`, which are measured from rest. Then puts each
/// node's backward Euler equation into `conductances` and `values`, as the cable's solver takes them.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn advance(membrane: &Membrane, patch: &mut Patch, conductances: &mut [f64; WIDTH], values: &mut [f64; WIDTH]) {
    let (mut voltages, mut rows, mut fractions) = ([0.0; WIDTH], [0; WIDTH], [0.0; WIDTH]);
    for lane in 0..WIDTH {
        voltages[lane] = (values[lane] + REST_MV) as f32;
        Place { row: rows[lane], fraction: fractions[lane] } = Place::of(voltages[lane]);
    }
    for lane in 0..WIDTH {
        let place = Place { row: rows[lane], fraction: fractions[lane] };
        patch.gates[lane] = membrane.kinetics.advance(&patch.gates[lane], place);
    }
    let by_gate = transposed(&patch.gates);
    for lane in 0..WIDTH {
        let (gates, calcium) = (|gate: usize| by_gate[gate][lane], patch.calcium[lane]);
        patch.activated_gate[lane] = membrane.relaxed(patch.activated_gate[lane], activated_rates(calcium, gates));
        patch.slow_gate[lane] = membrane.relaxed(patch.slow_gate[lane], slow_rates(calcium));
        let flow = patch.flow(lane, voltages[lane], gates);
        // The calcium current of the step just taken uses that step's open channels and its final voltage.
        let calcium_current = std::mem::replace(&mut patch.permeability[lane], flow.permeability) * flow.calcium_force;
        let entry = CALCIUM_PER_CURRENT * (patch.rest_calcium_current[lane] - calcium_current);
        let change = entry + (REST_CALCIUM - calcium) * (1.0 / CALCIUM_TAU_MS);
        patch.calcium[lane] = (calcium + membrane.dt_ms * change).clamp(1e-6, OUTSIDE_CALCIUM);

        let inertia = membrane.charging + f64::from(flow.conductance);
        let current = f64::from(flow.current - patch.rest_current[lane]);
        conductances[lane] = patch.scale[lane] * (inertia + membrane.leak);
        values[lane] = patch.scale[lane] * (inertia * values[lane] - current);
    }
}

impl Patch {
    #[inline(always)]
    fn flow(&self, lane: usize, v: f32, gates: impl Fn(usize) -> f32) -> ChannelCurrent {
        let (density, calcium) = (&self.densities, self.calcium[lane]);
        let (m, s, u) = (gates(gate::SODIUM_M), gates(gate::L_TYPE_S), gates(gate::T_TYPE_U));
        let sodium = density.sodium[lane] * m * m * m * gates(gate::SODIUM_H);
        let a_type = density.a_near[lane] * gates(gate::A_NEAR_P) + density.a_far[lane] * gates(gate::A_FAR_Q);
        let potassium = density.rectifier[lane] * gates(gate::RECTIFIER_N)
            + a_type * gates(gate::A_L)
            + density.activated[lane] * self.activated_gate[lane]
            + density.slow[lane] * self.slow_gate[lane];
        let h = density.h_near[lane] * gates(gate::H_NEAR_R) + density.h_far[lane] * gates(gate::H_FAR_R);
        let permeability =
            density.l_type[lane] * s * s / (1.0 + calcium) + density.t_type[lane] * u * u * gates(gate::T_TYPE_W);
        let (inward, slope, ratio) =
            (gates(gate::INWARD), gates(gate::INWARD_SLOPE), calcium * (1.0 / OUTSIDE_CALCIUM));
        let calcium_force = ratio * (inward + v) - inward;
        ChannelCurrent {
            current: sodium * (v - SODIUM_MV)
                + potassium * (v - POTASSIUM_MV)
                + h * (v - H_MV)
                + permeability * calcium_force,
            conductance: sodium + potassium + h + permeability * (ratio * (slope + 1.0) - slope),
            permeability,
            calcium_force,
        }
    }
}

impl Densities {
    fn set(&mut self, lane: usize, node: &Node, given: &Biophysics) {
        // Along apical dendrites, the A-type and H channels grow denser and, past 100 µm, change their kinetics.
        let hundreds = if node.part == Part::Apical { node.distance.min(500.0) / 100.0 } else { 0.0 };
        let (a_type, h) =
            if hundreds > 1.0 { (&mut self.a_far, &mut self.h_far) } else { (&mut self.a_near, &mut self.h_near) };
        a_type[lane] = (given.a_type_s_cm2 * (1.0 + hundreds)) as f32;
        self.rectifier[lane] = given.delayed_rectifier_s_cm2 as f32;
        if node.part == Part::Axon {
            self.sodium[lane] = (given.sodium_s_cm2 * given.axon_sodium_ratio) as f32;
            return;
        }
        h[lane] = (given.h_type_s_cm2 * (1.0 + 3.0 * hundreds)) as f32;
        self.sodium[lane] = given.sodium_s_cm2 as f32;
        self.l_type[lane] = given.l_type_s_cm2 as f32;
        self.t_type[lane] = given.t_type_s_cm2 as f32;
        self.activated[lane] = given.calcium_activated_s_cm2 as f32;
        self.slow[lane] = given.slow_potassium_s_cm2 as f32;
    }
}

/// The opening and closing rates of the calcium-activated potassium channel.
#[inline(always)]
fn activated_rates(calcium: f32, gates: impl Fn(usize) -> f32) -> (f32, f32) {
    let (opening, closing) = (gates(gate::OPENING_CALCIUM), gates(gate::CLOSING_CALCIUM));
    (0.28 * calcium / (calcium + opening), 0.48 * closing / (calcium + closing))
}

/// The opening and closing rates of the slow calcium-dependent potassium channel.
#[inline(always)]
fn slow_rates(calcium: f32) -> (f32, f32) {
    ((0.01 / 0.2987) * (calcium * calcium) * (calcium * calcium), 0.005 / 0.2987)
}

/// Four perfect shuffles transpose a 16 by 16 matrix, and each compiles to a few vector permutations.
#[inline(always)]
fn transposed(matrix: &[Gates; WIDTH]) -> [PerLane; WIDTH] {
    shuffled(&shuffled(&shuffled(&shuffled(matrix))))
}

#[inline(always)]
fn shuffled(matrix: &[Gates; WIDTH]) -> [PerLane; WIDTH] {
    let mut result = [[0.0; WIDTH]; WIDTH];
    let (first, second) = matrix.as_flattened().split_at(WIDTH * WIDTH / 2);
    for (pair, (&a, &b)) in result.as_flattened_mut().as_chunks_mut().0.iter_mut().zip(first.iter().zip(second)) {
        *pair = [a, b];
    }
    result
}
