//! The neuron-astrocyte network of Polykretis, Ivanov and Michmizos (2018).
//!
//! Synapses release glutamate onto the tips of a branched astrocyte, whose calcium waves send slow inward currents into
//! the postsynaptic neurons. Nothing feeds back, so the synapses are computed first, then the astrocyte, then the
//! neurons.

mod chemistry;
mod constants;
mod grid;
mod history;
mod lanes;
mod neuron;
mod stimulus;
mod synapse;
#[cfg(test)]
mod tests;
pub mod tree;

use multiversion::multiversion;
use schemars::JsonSchema;
use serde::Deserialize;

use chemistry::{Names, Row, Stage, heun};
use constants::{Chemistry, Postsynaptic, Release};
use grid::Grid;
pub use history::Course;
use history::History;
use lanes::{Lanes, WIDTH};
pub use neuron::{Comparison, Sic};
pub use stimulus::Bursts;
use synapse::{Pulse, Receptors};
use tree::{Part, Tree};

#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
pub struct Model {
    #[serde(flatten)]
    pub release: Release,
    #[serde(flatten)]
    pub chemistry: Chemistry,
    #[serde(flatten)]
    pub postsynaptic: Postsynaptic,
}

/// The time steps of a simulation. Synapses and neurons advance in short ticks, and the astrocyte in steps of several
/// ticks.
#[derive(Clone, Copy, Debug)]
pub struct Timing {
    pub tick_s: f64,
    pub ticks_per_step: usize,
    pub steps_per_sample: usize,
    pub steps: usize,
}

/// The results of a simulation. Synapses, and their neurons, are listed microdomain by microdomain.
pub struct Run {
    /// The time course of each compartment.
    pub courses: Vec<Course>,
    /// For each synapse that had a spike, its number and the highest glutamate from each sample until the next, in µM.
    pub glutamate: Vec<(usize, Vec<f64>)>,
    /// The slow inward currents into each neuron.
    pub sics: Vec<Vec<Sic>>,
    /// For each neuron, the ticks at which it fired.
    pub spikes: Vec<Vec<usize>>,
    /// How much calcium was still changing without input when the run began, in µM.
    pub resting_drift_um: f64,
}

impl Timing {
    pub fn step_s(&self) -> f64 {
        self.tick_s * self.ticks_per_step as f64
    }

    pub fn ticks(&self) -> usize {
        self.steps * self.ticks_per_step
    }

    /// The number of samples, of which the first is at time 0.
    pub fn samples(&self) -> usize {
        self.steps / self.steps_per_sample + 1
    }
}

impl Model {
    /// The longest step in which the astrocyte can be integrated, in seconds, and the constants that limit it.
    pub fn longest_step(&self, tree: &Tree) -> (f64, Names) {
        self.chemistry.longest_step(&Grid::new(tree))
    }

    /// The number of equal parts in which each of the astrocyte's steps has to be taken.
    pub fn substeps(&self, tree: &Tree, timing: &Timing) -> usize {
        (timing.step_s() / self.longest_step(tree).0).ceil() as usize
    }

    /// Runs the network from rest. `input` has each synapse's spikes as ascending ticks, and a compartment carries a
    /// wave once its calcium is `wave_um`.
    pub fn simulate(
        &self,
        tree: &Tree,
        input: &[Vec<usize>],
        timing: &Timing,
        wave_um: f64,
        progress: &dyn Fn(f64),
    ) -> Run {
        let grid = Grid::new(tree);
        let pulses: Vec<Vec<Pulse>> = input.iter().map(|spikes| self.release.pulses(spikes, timing.tick_s)).collect();
        let rest = self.chemistry.rest(tree, &grid);
        let mut astrocyte = Astrocyte {
            tips: self.tips(tree, &grid, &pulses, timing),
            rows: rest.rows,
            history: History::new(&grid, timing.samples(), wave_um),
            sics: vec![Vec::new(); input.len()],
        };
        integrate(self, &grid, timing, self.substeps(tree, timing), &mut astrocyte, progress);

        let Astrocyte { rows, history, sics, .. } = astrocyte;
        let drives: Vec<_> =
            sics.iter().enumerate().map(|(neuron, own)| self.postsynaptic.drive(neuron % tree.synapses, own)).collect();
        let active = pulses.iter().enumerate().filter(|(_, own)| !own.is_empty());
        Run {
            courses: history.finish(&grid, &rows),
            glutamate: active.map(|(synapse, own)| (synapse, self.release.envelope(own, timing))).collect(),
            spikes: self.postsynaptic.spikes(&drives, timing.ticks(), timing.tick_s),
            sics,
            resting_drift_um: rest.resting_drift_um,
        }
    }

    fn tips(&self, tree: &Tree, grid: &Grid, pulses: &[Vec<Pulse>], timing: &Timing) -> Vec<Tips> {
        let slots = tree.compartments.iter().zip(&grid.slots).filter(|(compartment, _)| compartment.part == Part::Peri);
        let tips = |(first, (_, slot)): (usize, (_, &grid::Slot))| {
            let synapses: Vec<usize> = (first..pulses.len()).step_by(tree.synapses).take(WIDTH).collect();
            let own: Vec<&[Pulse]> = synapses.iter().map(|&synapse| &pulses[synapse][..]).collect();
            let receptors = Receptors::new(&own, &self.release, timing.tick_s);
            Tips {
                row: slot.row,
                synapses,
                receptors,
                calcium: Lanes::default(),
                rise: Lanes::default(),
                trough: Lanes::all(f64::INFINITY),
            }
        };
        slots.enumerate().filter(|(_, (_, slot))| slot.lane == 0).map(tips).collect()
    }
}

struct Astrocyte {
    rows: Vec<Row>,
    tips: Vec<Tips>,
    history: History,
    sics: Vec<Vec<Sic>>,
}

/// One row of perisynaptic processes.
struct Tips {
    row: usize,
    /// The synapse that each used vector lane serves.
    synapses: Vec<usize>,
    receptors: Receptors,
    /// The calcium before the present step, and what it gained in the step before.
    calcium: Lanes,
    rise: Lanes,
    /// The lowest calcium since the last peak.
    trough: Lanes,
}

impl Tips {
    /// Given the calcium after a step, calls `report(synapse, peak)` for each synapse whose calcium peaked in the step
    /// before.
    #[inline(always)]
    fn find_peaks(&mut self, calcium: Lanes, mut report: impl FnMut(usize, f64)) {
        /// The least rise of calcium that counts as a peak, in µM. Rounding makes far smaller ripples on a plateau.
        const MIN_PEAK_UM: f64 = 1e-6;
        let rise = calcium - self.calcium;
        self.trough = self.trough.zip(self.calcium, f64::min);
        for (lane, &synapse) in self.synapses.iter().enumerate() {
            let peak = self.calcium.0[lane];
            if self.rise.0[lane] > 0.0 && rise.0[lane] <= 0.0 && peak > self.trough.0[lane] + MIN_PEAK_UM {
                self.trough.0[lane] = peak;
                report(synapse, peak);
            }
        }
        self.rise = rise;
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn integrate(
    model: &Model,
    grid: &Grid,
    timing: &Timing,
    substeps: usize,
    cell: &mut Astrocyte,
    progress: &dyn Fn(f64),
) {
    let (mut spare, mut production) = (cell.rows.clone(), vec![Lanes::default(); grid.parts.len()]);
    cell.history.track_peaks(&cell.rows);
    cell.history.sample(grid, &cell.rows);
    for done in 1..=timing.steps {
        let ticks = (done - 1) * timing.ticks_per_step..done * timing.ticks_per_step;
        for tips in &mut cell.tips {
            tips.calcium = cell.rows[tips.row].calcium;
            production[tips.row] = tips.receptors.produce(&model.chemistry, tips.calcium, ticks.clone());
        }
        let stage = Stage { step_s: timing.step_s() / substeps as f64, production: &production };
        for _ in 0..substeps {
            heun(&model.chemistry, grid, stage, &mut cell.rows, &mut spare);
        }
        for tips in &mut cell.tips {
            // A peak is known one step late, and that is when its current starts.
            tips.find_peaks(cell.rows[tips.row].calcium, |synapse, peak_um| {
                cell.sics[synapse].extend(model.postsynaptic.sic(peak_um, ticks.end));
            });
        }
        cell.history.track_peaks(&cell.rows);
        if done % timing.steps_per_sample == 0 {
            cell.history.sample(grid, &cell.rows);
        }
        if done % 1000 == 0 {
            progress(done as f64 / timing.steps as f64);
        }
    }
}
