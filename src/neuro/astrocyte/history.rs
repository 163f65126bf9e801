//! Records the samples and peaks of each compartment during a simulation.

use super::chemistry::Row;
use super::grid::{Grid, Slot};
use super::lanes::{Lanes, one_row_at_a_time};

/// The time course of one compartment. Concentrations are in µM.
#[derive(Clone, Debug)]
pub struct Course {
    /// The concentrations at each sample, from time 0.
    pub calcium: Vec<f64>,
    pub ip3: Vec<f64>,
    /// The four summaries below use every time step, and not only the samples.
    pub peak_calcium: f64,
    pub peak_ip3: f64,
    pub end_calcium: f64,
    /// The step at which calcium first reached the threshold for a wave, if it ever did.
    pub onset_step: Option<usize>,
}

pub struct History {
    wave_um: f64,
    extremes: Vec<Extremes>,
    samples: Vec<(Vec<f64>, Vec<f64>)>,
}

#[derive(Clone, Copy)]
struct Extremes {
    calcium: Lanes,
    ip3: Lanes,
    /// The number of steps before calcium first reached the threshold for a wave.
    steps_below: Lanes,
}

impl History {
    pub fn new(grid: &Grid, samples: usize, wave_um: f64) -> Self {
        let zero = Lanes::default();
        Self {
            wave_um,
            extremes: vec![Extremes { calcium: zero, ip3: zero, steps_below: zero }; grid.parts.len()],
            samples: grid.slots.iter().map(|_| (Vec::with_capacity(samples), Vec::with_capacity(samples))).collect(),
        }
    }

    /// Updates the peaks. It is called at time 0, and after every time step.
    #[inline(always)]
    pub fn track_peaks(&mut self, rows: &[Row]) {
        let wave_um = self.wave_um;
        for (extremes, row) in self.extremes.iter_mut().zip(rows) {
            one_row_at_a_time();
            let calcium = extremes.calcium.max(row.calcium);
            let steps_below =
                extremes.steps_below.zip(calcium, |steps, peak| steps + if peak < wave_um { 1.0 } else { 0.0 });
            *extremes = Extremes { calcium, ip3: extremes.ip3.max(row.ip3), steps_below };
        }
    }

    pub fn sample(&mut self, grid: &Grid, rows: &[Row]) {
        for ((calcium, ip3), &Slot { row, lane }) in self.samples.iter_mut().zip(&grid.slots) {
            calcium.push(rows[row].calcium.0[lane]);
            ip3.push(rows[row].ip3.0[lane]);
        }
    }

    pub fn finish(self, grid: &Grid, rows: &[Row]) -> Vec<Course> {
        let course = |((calcium, ip3), &Slot { row, lane }): (_, &Slot)| {
            let extremes = &self.extremes[row];
            let peak_calcium = extremes.calcium.0[lane];
            Course {
                calcium,
                ip3,
                peak_calcium,
                peak_ip3: extremes.ip3.0[lane],
                end_calcium: rows[row].calcium.0[lane],
                onset_step: (peak_calcium >= self.wave_um).then_some(extremes.steps_below.0[lane] as usize),
            }
        };
        self.samples.into_iter().zip(&grid.slots).map(course).collect()
    }
}
