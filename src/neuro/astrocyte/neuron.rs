//! Slow inward currents, the integrate-and-fire neurons that they drive, and those neurons' synchrony.

use std::ops::Range;

use libm::{exp, log, pow};
use multiversion::multiversion;

use super::Timing;
use super::constants::Postsynaptic;
use super::lanes::{Lanes, WIDTH};

/// Synchrony is measured in `BINS` bins of `BIN_S`, which start `LEAD_S` before the first slow inward current.
const BINS: usize = 40;
const BIN_S: f64 = 0.1;
const LEAD_S: f64 = 1.0;

/// A slow inward current.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sic {
    pub tick: usize,
    pub amplitude_pa: f64,
}

/// What drives one neuron.
#[derive(Clone, Copy)]
pub struct Drive<'a> {
    pub steady_pa: f64,
    pub sics: &'a [Sic],
}

/// How a group of neurons fired in a window of time.
#[derive(Clone, Copy, Debug)]
pub struct Firing {
    /// Golomb and Rinzel's χ: 1 for identical spike counts, and about 1/√n for n unrelated neurons.
    pub synchrony: f64,
    pub rate_hz: f64,
}

/// The firing of a microdomain's neurons around their first slow inward current, and two controls without such
/// currents. `off` has the same steady current, and `busy` has that of `busy_i_basal`.
#[derive(Clone, Copy, Debug)]
pub struct Comparison {
    pub driven: Firing,
    pub off: Firing,
    pub busy: Firing,
}

impl Postsynaptic {
    /// The current that a peak of calcium starts, if it is high enough.
    pub fn sic(&self, peak_um: f64, tick: usize) -> Option<Sic> {
        let excess_nm = 1000.0 * peak_um - self.sic_offset;
        let scale_pa = self.sic_density * self.sic_area * 1e6;
        (excess_nm > 1.0 && scale_pa > 0.0).then(|| Sic { tick, amplitude_pa: scale_pa * log(excess_nm) })
    }

    /// The input currents of the neuron with the index `place` in its microdomain.
    pub fn drive<'a>(&self, place: usize, sics: &'a [Sic]) -> Drive<'a> {
        Drive { steady_pa: self.i_basal + place as f64 * self.i_spread, sics }
    }

    /// The rate of the fastest of a microdomain's neurons, without slow inward currents.
    pub fn steady_rate_hz(&self, neurons: usize, tick_s: f64) -> f64 {
        let target_mv = self.r_m * self.i_basal.max(self.drive(neurons - 1, &[]).steady_pa);
        if target_mv <= self.v_th {
            return 0.0;
        }
        let rise_s = 1e-3 * self.r_m * self.c_m * log(target_mv / (target_mv - self.v_th));
        1.0 / (self.t_ref + rise_s.max(tick_s))
    }

    /// Each neuron's spikes, as the ticks at which they fall.
    pub fn spikes(&self, drives: &[Drive], ticks: usize, tick_s: f64) -> Vec<Vec<usize>> {
        drives.chunks(WIDTH).flat_map(|drives| integrate(self, drives, ticks, tick_s)).collect()
    }

    /// The sum of a neuron's slow inward currents at each sample, in pA.
    pub fn currents(&self, sics: &[Sic], timing: &Timing) -> Vec<f64> {
        let (taus, scale) = ([self.tau_decay, self.tau_rise], self.peak_scale());
        let ticks = timing.steps_per_sample * timing.ticks_per_step;
        let left = |ticks: usize| taus.map(|tau| exp(-(ticks as f64) * timing.tick_s / tau));
        let (mut sics, mut terms, kept) = (sics.iter().peekable(), [0.0; 2], left(ticks));
        let current = |sample: usize| {
            terms = [terms[0] * kept[0], terms[1] * kept[1]];
            while let Some(sic) = sics.next_if(|sic| sic.tick <= sample * ticks) {
                let left = left(sample * ticks - sic.tick);
                terms = [terms[0] + sic.amplitude_pa * left[0], terms[1] + sic.amplitude_pa * left[1]];
            }
            scale * (terms[0] - terms[1])
        };
        (0..timing.samples()).map(current).collect()
    }

    /// Compares the firing with its two controls, provided that the whole window of time lies within the run.
    pub fn compare(&self, spikes: &[Vec<usize>], first_sic_tick: usize, timing: &Timing) -> Option<Comparison> {
        let ticks = |seconds: f64| (seconds / timing.tick_s).round() as usize;
        let start = first_sic_tick.checked_sub(ticks(LEAD_S))?;
        let window = start..start + BINS * ticks(BIN_S);
        let control = |i_basal: f64, i_spread: f64| {
            let neurons = Self { i_basal, i_spread, ..*self };
            let drives: Vec<Drive> = (0..spikes.len()).map(|place| neurons.drive(place, &[])).collect();
            firing(&neurons.spikes(&drives, window.end, timing.tick_s), &window)
        };
        (window.end <= timing.ticks()).then(|| Comparison {
            driven: firing(spikes, &window),
            off: control(self.i_basal, self.i_spread),
            busy: control(self.busy_i_basal, self.busy_i_spread),
        })
    }

    /// The factor that makes the difference of the two exponentials peak at 1.
    fn peak_scale(&self) -> f64 {
        let ratio = self.tau_decay / self.tau_rise;
        pow(ratio, ratio / (ratio - 1.0)) / (ratio - 1.0)
    }
}

/// Simulates up to [`WIDTH`] neurons at once. Each tick is solved exactly for the current at its middle.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn integrate(constants: &Postsynaptic, drives: &[Drive], ticks: usize, tick_s: f64) -> Vec<Vec<usize>> {
    let Postsynaptic { r_m, c_m, v_th, t_ref, tau_decay, tau_rise, .. } = *constants;
    let (mut steady_mv, mut waiting) = (Lanes::default(), Vec::new());
    for (lane, drive) in drives.iter().enumerate() {
        steady_mv.0[lane] = r_m * drive.steady_pa;
        waiting.extend(drive.sics.iter().map(|sic| (sic.tick, lane, r_m * sic.amplitude_pa * constants.peak_scale())));
    }
    waiting.sort_by_key(|&(tick, ..)| std::cmp::Reverse(tick));
    let [kept, slow_kept, fast_kept] = [1e-3 * r_m * c_m, tau_decay, tau_rise].map(|tau| exp(-tick_s / tau));
    let [mut voltage, mut slow_mv, mut fast_mv, mut held_until] = [Lanes::default(); 4];
    let mut spikes = vec![Vec::new(); WIDTH];
    for tick in 0..ticks {
        while let Some((_, lane, amplitude_mv)) = waiting.pop_if(|next| next.0 == tick) {
            slow_mv.0[lane] += amplitude_mv * slow_kept.sqrt();
            fast_mv.0[lane] += amplitude_mv * fast_kept.sqrt();
        }
        let (target, now) = (steady_mv + (slow_mv - fast_mv), tick as f64);
        voltage = (target + (voltage - target) * kept).zip(held_until, |v, until| if now < until { 0.0 } else { v });
        (slow_mv, fast_mv) = ((slow_mv * slow_kept).flushed(), (fast_mv * fast_kept).flushed());
        if voltage.any(|v| v >= v_th) {
            for (lane, own) in spikes.iter_mut().enumerate() {
                if voltage.0[lane] >= v_th {
                    own.push(tick + 1);
                    (voltage.0[lane], held_until.0[lane]) = (0.0, now + 1.0 + (t_ref / tick_s).round());
                }
            }
        }
    }
    spikes.truncate(drives.len());
    spikes
}

fn firing(spikes: &[Vec<usize>], window: &Range<usize>) -> Firing {
    let variance = |counts: &[f64; BINS]| {
        let mean = counts.iter().sum::<f64>() / BINS as f64;
        counts.iter().map(|count| (count - mean) * (count - mean)).sum::<f64>() / BINS as f64
    };
    let (neurons, mut total, mut own_variances) = (spikes.len() as f64, [0.0; BINS], 0.0);
    for train in spikes {
        let mut counts = [0.0; BINS];
        for bin in
            train.iter().filter(|tick| window.contains(tick)).map(|tick| (tick - window.start) * BINS / window.len())
        {
            counts[bin] += 1.0;
            total[bin] += 1.0;
        }
        own_variances += variance(&counts);
    }
    Firing {
        synchrony: if own_variances > 0.0 { (variance(&total) / (neurons * own_variances)).sqrt() } else { 0.0 },
        rate_hz: total.iter().sum::<f64>() / (neurons * BINS as f64 * BIN_S),
    }
}
