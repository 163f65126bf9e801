//! Traces prepared for `imaging`: the baseline is subtracted, the unit is the SD of the noise, and all share one decay
//! time.

use std::ops::Range;

use anyhow::Result;

use crate::neuro::detection::baseline::Baseline;
use crate::neuro::detection::decay;
use crate::neuro::detection::series::{self, Series, is_flat};
use crate::neuro::intervals::Interval;
use crate::neuro::statistics::defined_median;
use crate::neuro::traces::Traces;

/// The window of the running minimum that finds the baseline. Activity that lasts longer is taken for baseline.
const BASELINE_WINDOW_S: f64 = 60.0;
/// The decay is measured in about this many traces.
const DECAY_TRACES: usize = 100;
/// A trace with fewer samples than this is taken as flat.
pub const MIN_SAMPLES: usize = 20;
/// Short frames are averaged in groups to about this length, which is roughly the time that a synapse takes to act.
const BEST_FRAME_S: f64 = 0.02;

pub struct Signals {
    /// One trace for each neuron. NaN is a missing frame, and a flat trace is all 0.
    pub(super) traces: Vec<Vec<f32>>,
    pub(super) times_s: Vec<f64>,
    pub(super) frame_s: f64,
    pub(super) decay_s: f64,
    /// The runs of frames between gaps.
    pub(super) stretches: Vec<Range<usize>>,
    /// Whether each frame may count towards a link.
    pub(super) is_used: Vec<bool>,
}

impl Signals {
    pub fn new(traces: &dyn Traces, frame_s: f64) -> Result<Self> {
        let group = ((BEST_FRAME_S / frame_s).round() as usize).clamp(1, (traces.frames() / MIN_SAMPLES).max(1));
        let own_stretches = series::stretches(traces.frames(), |frame| traces.time_s(frame), frame_s, 0.0);
        let groups_of =
            |own: Range<usize>| own.clone().step_by(group).map(move |first| first..own.end.min(first + group));
        let groups: Vec<Range<usize>> = own_stretches.into_iter().flat_map(groups_of).collect();
        let times_s: Vec<f64> = groups.iter().map(|group| traces.time_s(group.start)).collect();
        let frame_s = frame_s * group as f64;

        let standardised = traces.map(|neuron, trace| {
            let trace =
                if group == 1 { trace } else { groups.iter().map(|own| mean_of_finite(&trace[own.clone()])).collect() };
            let mut series = Series::new(&times_s, &trace, f64::is_finite, frame_s, 0.0);
            if series.values.len() < MIN_SAMPLES || is_flat(&series.values) {
                return (vec![0.0; times_s.len()], f64::NAN);
            }
            let (noise, baseline) = (series.noise(), Baseline::of(&series, BASELINE_WINDOW_S).values());
            series.values.iter_mut().zip(baseline).for_each(|(value, level)| *value = (*value - level) / noise);
            let is_measured = neuron % traces.count().div_ceil(DECAY_TRACES) == 0;
            let decay_s = if is_measured { decay::estimate_s(&series, 1.0) } else { f64::NAN };
            (series.by_frame(&series.values, &times_s).into_iter().map(|value| value as f32).collect(), decay_s)
        })?;
        let (traces, decays_s): (Vec<Vec<f32>>, Vec<f64>) = standardised.into_iter().unzip();
        let decay_s = Some(defined_median(decays_s)).filter(|decay_s| decay_s.is_finite()).unwrap_or(1.0);
        let stretches = series::stretches(times_s.len(), |frame| times_s[frame], frame_s, 0.0);
        let mut missing = vec![0; times_s.len()];
        for trace in &traces {
            missing.iter_mut().zip(trace).for_each(|(count, value)| *count += usize::from(value.is_nan()));
        }
        let is_used = missing.into_iter().map(|count| 2 * count < traces.len()).collect();
        Ok(Self { traces, times_s, frame_s, decay_s, stretches, is_used })
    }

    /// Marks as unused every frame that could show a spike from within one of the `intervals`.
    pub fn leave_out(&mut self, intervals: &[Interval]) {
        for interval in intervals {
            let shown = Interval { stop_s: interval.stop_s + self.frame_s, ..*interval };
            self.is_used[shown.places(&self.times_s)].fill(false);
        }
    }

    /// The share of the frames that count towards a link.
    pub fn used_share(&self) -> f64 {
        self.is_used.iter().filter(|&&is_used| is_used).count() as f64 / self.is_used.len() as f64
    }

    /// The factor by which the signal decays in one frame.
    pub(super) fn decay_per_frame(&self) -> f64 {
        libm::exp(-self.frame_s / self.decay_s)
    }
}

fn mean_of_finite(values: &[f64]) -> f64 {
    let finite = || values.iter().filter(|value| value.is_finite());
    finite().sum::<f64>() / finite().count() as f64
}
