//! A pyramidal cell with eight kinds of channel, and its response to a step of current into the soma and to synapses.

mod biophysics;
mod cable;
mod kinetics;
mod membrane;
pub mod morphology;
pub mod stylised;
mod synapse;
#[cfg(test)]
mod tests;

use multiversion::multiversion;

pub use biophysics::Biophysics;
use cable::{Cable, Solver};
use kinetics::WIDTH;
use membrane::{Membrane, Patch, REST_MV};
use morphology::Morphology;
pub use synapse::Synapse;

/// A spike is an upward crossing of this voltage in the soma.
const SPIKE_MV: f64 = 0.0;

/// The start and end of the injected current, the length of the run and the sampling interval, all in time steps.
#[derive(Clone, Copy, Debug)]
pub struct Protocol {
    pub current_on: usize,
    pub current_off: usize,
    pub steps: usize,
    pub steps_per_sample: usize,
}

/// A cell at rest, ready to be run at one time step.
pub struct Cell {
    pub cable: Cable,
    /// The synapses, which act in every run.
    pub synapses: Vec<Synapse>,
    /// The compartments whose voltages are sampled.
    pub probes: Vec<usize>,
    dt_ms: f64,
    solver: Solver,
    membrane: Membrane,
    resting: Vec<Patch>,
    /// Each node's share of the dendrites' membrane. It is empty if there are no dendrites.
    dendrite_shares: Vec<[f64; WIDTH]>,
}

/// The result of one run. Voltages are in mV. That of the dendrites is their mean by area, or NaN if there are none.
#[derive(Clone, Debug)]
pub struct Response {
    /// The time step at which each spike crossed `SPIKE_MV`.
    pub spike_steps: Vec<usize>,
    pub peak_mv: f64,
    pub lowest_mv: f64,
    /// The soma's voltage as the current ends.
    pub end_mv: f64,
    pub dendrites_peak_mv: f64,
    /// The voltages of the soma and of the dendrites at each sample, from time 0.
    pub samples: Vec<[f64; 2]>,
    /// The samples of each of the cell's probes.
    pub probed: Vec<Vec<f64>>,
}

impl Cell {
    pub fn new(morphology: &Morphology, biophysics: &Biophysics, max_length_um: f64, dt_ms: f64) -> Self {
        let cable = Cable::new(morphology, max_length_um, |part| biophysics.resistivity(part));
        let membrane = Membrane::new(biophysics, dt_ms);
        let resting: Vec<Patch> =
            cable.nodes.chunks(WIDTH).map(|nodes| membrane.resting_patch(nodes, biophysics)).collect();
        let dendrites = || cable.nodes.iter().enumerate().filter(|(_, node)| node.part.is_dendrite());
        let area: f64 = dendrites().map(|(_, node)| node.area).sum();
        let mut dendrite_shares = vec![[0.0; WIDTH]; if area > 0.0 { resting.len() } else { 0 }];
        for (index, node) in dendrites() {
            dendrite_shares.as_flattened_mut()[index] = node.area / area;
        }
        Self {
            solver: Solver::new(&cable),
            cable,
            synapses: Vec::new(),
            probes: Vec::new(),
            dt_ms,
            membrane,
            resting,
            dendrite_shares,
        }
    }

    pub fn respond(&self, current_na: f64, protocol: &Protocol) -> Response {
        let mut state = State {
            patches: self.resting.clone(),
            voltages: vec![[0.0; WIDTH]; self.resting.len()],
            conductances: vec![[0.0; WIDTH]; self.resting.len()],
        };
        let mut now = self.soma_and_dendrites_mv(&state.voltages);
        let mut response = Response {
            spike_steps: Vec::new(),
            peak_mv: REST_MV,
            lowest_mv: REST_MV,
            end_mv: REST_MV,
            dendrites_peak_mv: now[1],
            samples: vec![now],
            probed: vec![vec![REST_MV]; self.probes.len()],
        };
        let first_spike_ms =
            self.synapses.iter().flat_map(|synapse| &synapse.spikes_ms).copied().fold(f64::INFINITY, f64::min);
        for done in 1..=protocol.steps {
            let before_mv = now[0];
            // Rest is an equilibrium, so nothing needs computing until the first input.
            let (time_ms, has_begun) = (done as f64 * self.dt_ms, done > protocol.current_on);
            if (has_begun && current_na != 0.0) || time_ms > first_spike_ms {
                let is_on = has_begun && done <= protocol.current_off;
                now = advance(self, &mut state, if is_on { current_na } else { 0.0 }, time_ms);
            }
            if before_mv < SPIKE_MV && now[0] >= SPIKE_MV {
                response.spike_steps.push(done);
            }
            response.peak_mv = response.peak_mv.max(now[0]);
            response.lowest_mv = response.lowest_mv.min(now[0]);
            response.dendrites_peak_mv = response.dendrites_peak_mv.max(now[1]);
            if done == protocol.current_off {
                response.end_mv = now[0];
            }
            if done % protocol.steps_per_sample == 0 {
                response.samples.push(now);
                for (samples, &node) in response.probed.iter_mut().zip(&self.probes) {
                    samples.push(REST_MV + state.voltages.as_flattened()[node]);
                }
            }
        }
        response
    }

    #[inline(always)]
    fn soma_and_dendrites_mv(&self, voltages: &[[f64; WIDTH]]) -> [f64; 2] {
        let mut sums = [0.0; WIDTH];
        for (shares, voltages) in self.dendrite_shares.iter().zip(voltages) {
            for lane in 0..WIDTH {
                sums[lane] += shares[lane] * voltages[lane];
            }
        }
        let dendrites = if self.dendrite_shares.is_empty() { f64::NAN } else { sums.iter().sum() };
        [REST_MV + voltages[0][0], REST_MV + dendrites]
    }
}

impl Response {
    /// The dendrites' peak above rest over the soma's (Zhang, Zeng and Xu 2015, Eq. 1).
    pub fn decay(&self) -> f64 {
        (self.dendrites_peak_mv - REST_MV) / (self.peak_mv - REST_MV)
    }
}

struct State {
    patches: Vec<Patch>,
    /// The voltages, measured from rest.
    voltages: Vec<[f64; WIDTH]>,
    conductances: Vec<[f64; WIDTH]>,
}

/// One time step: the gates at the old voltages, then the voltages by backward Euler.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn advance(cell: &Cell, state: &mut State, current_na: f64, time_ms: f64) -> [f64; 2] {
    let State { patches, voltages, conductances } = state;
    for ((patch, conductances), voltages) in patches.iter_mut().zip(conductances.iter_mut()).zip(voltages.iter_mut()) {
        membrane::advance(&cell.membrane, patch, conductances, voltages);
    }
    voltages[0][0] += current_na;
    for synapse in &cell.synapses {
        let conductance = synapse.conductance(time_ms);
        conductances.as_flattened_mut()[synapse.node] += conductance;
        voltages.as_flattened_mut()[synapse.node] += conductance * (synapse::REVERSAL_MV - REST_MV);
    }
    cell.solver.solve(conductances.as_flattened_mut(), voltages.as_flattened_mut());
    cell.soma_and_dendrites_mv(voltages)
}
