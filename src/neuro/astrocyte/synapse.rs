//! From presynaptic spikes to glutamate, and from glutamate to the production of IP3.

use libm::{exp, log};

use super::Timing;
use super::constants::{Chemistry, Release};
use super::lanes::{Lanes, WIDTH};

/// The Hill coefficient of the glutamate receptors.
const HILL: f64 = 0.7;

/// The glutamate at the astrocyte, in µM, just after a spike.
#[derive(Clone, Copy, Debug)]
pub struct Pulse {
    pub tick: usize,
    pub glutamate: f64,
}

impl Release {
    /// Solves a synapse exactly between its spikes, which are given as ascending ticks.
    pub fn pulses(&self, spikes: &[usize], tick_s: f64) -> Vec<Pulse> {
        let (mut used, mut ready, mut last) = (0.0, 1.0, Pulse { tick: 0, glutamate: 0.0 });
        let pulse = |&tick: &usize| {
            let gap_s = (tick - last.tick) as f64 * tick_s;
            used *= exp(-self.omega_f * gap_s);
            used += self.u0 * (1.0 - used);
            ready = 1.0 - (1.0 - ready) * exp(-self.omega_d * gap_s);
            let released = used * ready;
            ready -= released;
            last = Pulse { tick, glutamate: self.left_of(last, tick, tick_s) + self.f_astro * self.g_max * released };
            last
        };
        spikes.iter().map(pulse).collect()
    }

    /// The highest glutamate from each sample until the next. Pulses are so brief that plain sampling would miss them.
    pub fn envelope(&self, pulses: &[Pulse], timing: &Timing) -> Vec<f64> {
        let (mut pulses, mut last) = (pulses.iter().peekable(), Pulse { tick: 0, glutamate: 0.0 });
        let ticks = timing.steps_per_sample * timing.ticks_per_step;
        let highest = |sample: usize| {
            let mut highest = self.left_of(last, sample * ticks, timing.tick_s);
            while let Some(&pulse) = pulses.next_if(|pulse| pulse.tick < (sample + 1) * ticks) {
                (last, highest) = (pulse, highest.max(pulse.glutamate));
            }
            highest
        };
        (0..timing.samples()).map(highest).collect()
    }

    /// The glutamate that remains of `pulse` at a later `tick`.
    fn left_of(&self, pulse: Pulse, tick: usize, tick_s: f64) -> f64 {
        pulse.glutamate * exp(-self.omega_c * (tick - pulse.tick) as f64 * tick_s)
    }
}

/// The glutamate receptors of one row of perisynaptic processes.
///
/// Their equation uses only glutamate to the power [`HILL`], which decays exponentially as glutamate does. So that
/// power is what is stored, and it is computed anew only at spikes.
pub struct Receptors {
    /// The pulses still to come, each as its tick, its lane and the level that it sets. The earliest is last.
    waiting: Vec<(usize, usize, f64)>,
    level: Lanes,
    half_tick_decay: f64,
    /// A recent half-activating concentration and its power, from which nearby powers are extrapolated.
    anchor: (Lanes, Lanes),
}

impl Receptors {
    /// `pulses` gives the pulses of glutamate at each lane's synapse.
    pub fn new(pulses: &[&[Pulse]], release: &Release, tick_s: f64) -> Self {
        let mut waiting = Vec::new();
        for (lane, own) in pulses.iter().enumerate() {
            waiting.extend(own.iter().map(|pulse| (pulse.tick, lane, hill_power(pulse.glutamate))));
        }
        waiting.sort_by_key(|&(tick, ..)| tick);
        waiting.reverse();
        let half_tick_decay = exp(-HILL * release.omega_c * tick_s / 2.0);
        Self { waiting, level: Lanes::default(), half_tick_decay, anchor: (Lanes::all(1.0), Lanes::all(1.0)) }
    }

    /// The mean production of IP3 over some ticks, in µM/s, with calcium held constant.
    #[inline(always)]
    pub fn produce(&mut self, chemistry: &Chemistry, calcium: Lanes, ticks: std::ops::Range<usize>) -> Lanes {
        if !self.level.any(|level| level > 0.0) && self.waiting.last().is_none_or(|next| next.0 >= ticks.end) {
            return Lanes::default();
        }
        let half = self.power(chemistry.k_r + chemistry.k_p * calcium / (calcium + chemistry.k_pi));
        let (scale, mut bound) = (chemistry.v_beta / ticks.len() as f64, Lanes::default());
        for tick in ticks {
            while let Some((_, lane, level)) = self.waiting.pop_if(|next| next.0 == tick) {
                self.level.0[lane] = level;
            }
            let midway = self.level * self.half_tick_decay;
            bound = bound + midway / (midway + half);
            self.level = midway * self.half_tick_decay;
        }
        self.level = self.level.flushed();
        scale * bound
    }

    /// `base` to the power [`HILL`]. The base changes slowly, so within 1% of the anchor the power comes from five
    /// terms of the binomial series, which are accurate to 10⁻¹².
    #[inline(always)]
    fn power(&mut self, base: Lanes) -> Lanes {
        const TERMS: [f64; 4] = [HILL, (HILL - 1.0) / 2.0, (HILL - 2.0) / 3.0, (HILL - 3.0) / 4.0];
        let x = base / self.anchor.0 - 1.0;
        if x.any(|x| x.abs() > 0.01) {
            self.anchor = (base, Lanes(std::array::from_fn::<_, WIDTH, _>(|lane| hill_power(base.0[lane]))));
            return self.anchor.1;
        }
        self.anchor.1 * (1.0 + TERMS[0] * x * (1.0 + TERMS[1] * x * (1.0 + TERMS[2] * x * (1.0 + TERMS[3] * x))))
    }
}

fn hill_power(base: f64) -> f64 {
    exp(HILL * log(base))
}
