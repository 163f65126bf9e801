//! The presynaptic spikes: a named protocol, the user's own stimuli, or a recording.

use anyhow::{Context as _, Result, bail, ensure};
use schemars::JsonSchema;
use serde::Deserialize;

use super::Astrocyte;
use crate::kind::{Context, Mistake};
use crate::neuro::astrocyte::Timing;
use crate::neuro::astrocyte::tree::microdomain_name;
use crate::neuro::recording::Recording;
use crate::text;

const DEFAULT_BURSTS: usize = 30;

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Protocol {
    /// One synapse of microdomain A: IP3 rises, and no wave starts.
    One,
    /// Three synapses of A: a local wave after about 20 s.
    Three,
    /// All the synapses of A: a wave that dies at the thick branch.
    Seven,
    /// All the synapses of every microdomain, each microdomain a second after the last: a wave that reaches the soma.
    Sequence,
    /// As `sequence`, with A and B alone.
    Pair,
}

#[derive(Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Stimulus {
    /// The microdomain's letter.
    microdomain: String,
    /// Which of its synapses are active, counted from 0. By default, all.
    synapses: Option<Vec<usize>>,
    /// In place of `synapses`, how many are active, from the first on. Unlike a list, it can be swept over a range.
    synapse_count: Option<usize>,
    /// When the first burst starts, in seconds.
    #[serde(default)]
    #[schemars(range(min = 0, max = 1e7))]
    start_s: f64,
    /// The number of bursts.
    #[serde(default = "default_bursts")]
    bursts: usize,
}

fn default_bursts() -> usize {
    DEFAULT_BURSTS
}

impl Protocol {
    fn stimuli(self, microdomains: usize) -> Vec<Stimulus> {
        let (active, synapse_count) = match self {
            Self::One => (1, Some(1)),
            Self::Three => (1, Some(3)),
            Self::Seven => (1, None),
            Self::Sequence => (microdomains, None),
            Self::Pair => (2, None),
        };
        let stimulus = |index: usize| Stimulus {
            microdomain: microdomain_name(index),
            synapses: None,
            synapse_count,
            start_s: index as f64,
            bursts: DEFAULT_BURSTS,
        };
        (0..active).map(stimulus).collect()
    }
}

impl Astrocyte {
    pub(super) fn input_mistakes(&self) -> Vec<Mistake> {
        let key = match (self.protocol, &self.stimuli) {
            (Some(_), Some(_)) => return vec![Mistake::new("stimuli", "give `protocol` or `stimuli`, not both")],
            (Some(_), None) => "protocol",
            (None, Some(_)) => "stimuli",
            (None, None) => return Vec::new(),
        };
        let faults = self.stimuli().into_iter().filter_map(|stimulus| self.targets(&stimulus).err());
        faults.map(|fault| Mistake::new(key, fault.to_string())).collect()
    }

    /// Each synapse's presynaptic spikes, in ticks of `dt_ms`, from `protocol` or `stimuli`.
    pub(super) fn burst_input(&self, timing: &Timing, context: &Context) -> Result<Vec<Vec<usize>>> {
        let end_ms = (timing.ticks() as f64 * self.dt_ms).round() as usize;
        let mut input = vec![Vec::new(); self.microdomains * self.synapses];
        for stimulus in self.stimuli() {
            let start_ms = (stimulus.start_s * 1000.0).round() as usize;
            if start_ms >= end_ms {
                context.warn("some stimuli start after the run has ended; raise `duration_s`");
            }
            // Only the default protocol can fail here. `mistakes` cannot check it, since it does not know whether a
            // `recording` is given.
            let (microdomain, synapses) = self.targets(&stimulus).context("the default `protocol`, `three`")?;
            for synapse in synapses {
                let draws = self.seed.stream().child(microdomain as u64).child(synapse as u64);
                let spikes_ms = self.bursts.spikes_ms(start_ms, stimulus.bursts, end_ms, draws);
                let ticks = spikes_ms.into_iter().map(|ms| (ms as f64 / self.dt_ms).round() as usize);
                input[microdomain * self.synapses + synapse].extend(ticks);
            }
        }
        for ticks in &mut input {
            ticks.sort_unstable();
            ticks.dedup();
        }
        Ok(input)
    }

    /// Each synapse's presynaptic spikes, in ticks of `dt_ms`. The nth neuron of the recording drives the nth synapse.
    pub(super) fn recorded_input(
        &self,
        recording: &Recording,
        timing: &Timing,
        context: &Context,
    ) -> Result<Vec<Vec<usize>>> {
        ensure!(
            self.protocol.is_none() && self.stimuli.is_none(),
            "`recording` is the input, so leave out `protocol` and `stimuli`"
        );
        let mut input = vec![Vec::new(); self.microdomains * self.synapses];
        if let Some(unused) = recording.neurons.names.get(input.len()..).filter(|names| !names.is_empty()) {
            context.warn(format!(
                "the astrocyte has {}, so these neurons of `recording` are left out: {}; raise `microdomains` or `synapses`",
                text::count(input.len(), "synapse"),
                text::list(unused, 5)
            ));
        }
        if recording.trains.iter().any(|train| train.amplitudes.is_some()) {
            context.note("each event of `recording` counts as one spike, whatever its amplitude");
        }
        for (ticks, train) in input.iter_mut().zip(&recording.trains) {
            let bins = train.times_s.iter().map(|&time_s| recording.clock.bin(time_s, timing.tick_s));
            ticks.extend(bins.filter(|bin| (0.0..=timing.ticks() as f64).contains(bin)).map(|bin| bin as usize));
        }
        Ok(input)
    }

    fn stimuli(&self) -> Vec<Stimulus> {
        self.stimuli.clone().unwrap_or_else(|| self.protocol.unwrap_or(Protocol::Three).stimuli(self.microdomains))
    }

    /// The microdomain that a stimulus names, and its synapses there.
    fn targets(&self, stimulus: &Stimulus) -> Result<(usize, Vec<usize>)> {
        let name = &stimulus.microdomain;
        let Some(microdomain) = (0..self.microdomains).position(|index| microdomain_name(index) == *name) else {
            let last = microdomain_name(self.microdomains - 1);
            bail!("there is no microdomain `{name}`; with this `microdomains` they run from A to {last}");
        };
        ensure!(
            stimulus.synapses.is_none() || stimulus.synapse_count.is_none(),
            "the stimulus of {name} has both `synapses` and `synapse_count`; give one"
        );
        let count = stimulus.synapse_count.unwrap_or(self.synapses);
        let highest = stimulus.synapses.iter().flatten().copied().fold(count.saturating_sub(1), usize::max);
        ensure!(
            highest < self.synapses,
            "{name} has no synapse {highest}; with this `synapses` they run from 0 to {}",
            self.synapses - 1
        );
        Ok((microdomain, stimulus.synapses.clone().unwrap_or_else(|| (0..count).collect())))
    }
}
