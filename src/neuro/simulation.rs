//! A network of spike response neurons, stepped once a millisecond.

use anyhow::{Result, ensure};
use schemars::JsonSchema;
use serde::Deserialize;

use super::random::Stream;
use super::recording::{Clock, Neurons, Recording, Train};

/// The most spikes that one simulation may give. Their number is not known before it runs.
const MAX_SPIKES: usize = 200_000_000;

/// The constants of the neurons, and of the drive that they share.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Model {
    /// The potential at which a neuron fires. Potentials have no unit.
    #[schemars(range(min = -1e6, max = 1e6))]
    pub threshold: f64,
    /// The resting potential. At the default, an unconnected neuron fires at about 12 Hz.
    #[schemars(range(min = -1e6, max = 1e6))]
    pub bias: f64,
    /// The standard deviation of the potential's noise, drawn anew each millisecond.
    #[schemars(range(min = 0, max = 1e6))]
    pub noise: f64,
    /// The factor on all synaptic potentials.
    #[schemars(range(min = -1e6, max = 1e6))]
    pub gain: f64,
    /// How far a spike lowers the neuron's own potential.
    #[schemars(range(min = -1e6, max = 1e6))]
    pub reset: f64,
    /// The time constant with which a synaptic potential decays, in milliseconds.
    #[schemars(extend("exclusiveMinimum" = 0))]
    pub membrane_tau_ms: f64,
    /// The time constant with which a synaptic potential rises, in milliseconds; shorter than `membrane_tau_ms`.
    #[schemars(extend("exclusiveMinimum" = 0))]
    pub synaptic_tau_ms: f64,
    /// The time constant with which a neuron recovers from its own spike, in milliseconds.
    #[schemars(extend("exclusiveMinimum" = 0))]
    pub recovery_tau_ms: f64,
    /// The time simulated and thrown away before the recording starts, in seconds.
    #[schemars(range(min = 0, max = 3600))]
    pub warmup_s: f64,
    /// How often, on average, a hidden common drive makes all neurons burst together.
    #[schemars(range(min = 0, max = 60000))]
    pub shared_bursts_per_min: f64,
    /// The length of a shared burst, in milliseconds.
    #[schemars(range(min = 1, max = 1e6))]
    pub shared_burst_ms: u32,
    /// What a shared burst adds to every neuron's potential.
    #[schemars(range(min = -1e6, max = 1e6))]
    pub shared_burst_drive: f64,
}

impl Default for Model {
    fn default() -> Self {
        Self {
            threshold: 1.0,
            bias: 0.8,
            noise: 0.1,
            gain: 2.2,
            reset: 2.0,
            membrane_tau_ms: 4.0,
            synaptic_tau_ms: 2.0,
            recovery_tau_ms: 10.0,
            warmup_s: 1.0,
            shared_bursts_per_min: 0.0,
            shared_burst_ms: 200,
            shared_burst_drive: 0.5,
        }
    }
}

/// The rules by which a network's synapses and their delays are drawn at random.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Wiring {
    /// In a random network, the chance that a given neuron has a synapse on another.
    #[schemars(range(min = 0, max = 1))]
    pub connection_ratio: f64,
    /// In a random network, the chance that a synapse excites. The size of its weight is uniform between 0 and 1.
    #[schemars(range(min = 0, max = 1))]
    pub excitatory_ratio: f64,
    /// The time from a spike to its arrival, in whole milliseconds.
    #[schemars(range(min = 1, max = 10000))]
    pub delay_ms: u32,
    /// Each synapse adds to `delay_ms` a random whole number of milliseconds, from 0 to this.
    #[schemars(range(min = 0, max = 10000))]
    pub delay_spread_ms: u32,
}

impl Default for Wiring {
    fn default() -> Self {
        Self { connection_ratio: 0.2, excitatory_ratio: 0.9, delay_ms: 50, delay_spread_ms: 0 }
    }
}

/// A synapse between two neurons, which are numbered from 0.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Synapse {
    pub source: usize,
    pub target: usize,
    pub weight: f64,
    /// The time from the source's spike to its arrival, which is at least 1 ms.
    pub delay_ms: u32,
}

pub struct Network {
    pub neurons: usize,
    pub synapses: Vec<Synapse>,
}

impl Wiring {
    pub fn random_network(&self, neurons: usize, seed: Stream) -> Network {
        let draws = seed.child(0);
        let draw = |(source, target): (usize, usize)| {
            let uniform = |offset| draws.uniform(3 * (target * neurons + source) as u64 + offset);
            (uniform(0) < self.connection_ratio).then(|| {
                let weight = if uniform(1) < self.excitatory_ratio { uniform(2) } else { -uniform(2) };
                self.synapse(source, target, weight, seed)
            })
        };
        Network { neurons, synapses: super::recording::ordered_pairs(neurons).filter_map(draw).collect() }
    }

    /// Makes a synapse, and draws its delay from `seed`.
    pub fn synapse(&self, source: usize, target: usize, weight: f64, seed: Stream) -> Synapse {
        let extra_ms = seed.child(3).child(source as u64).below(target as u64, self.delay_spread_ms as usize + 1);
        Synapse { source, target, weight, delay_ms: self.delay_ms + extra_ms as u32 }
    }
}

/// The decaying parts of one neuron's potential: the two exponentials of its inputs, and its own refractoriness.
#[derive(Clone, Default)]
struct State {
    slow: f64,
    fast: f64,
    refractory: f64,
}

impl Model {
    /// Records `network` for `duration_s` after the warm-up.
    pub fn simulate(
        &self,
        network: &Network,
        duration_s: f64,
        seed: Stream,
        progress: impl Fn(f64),
    ) -> Result<Recording> {
        let neurons = network.neurons;
        let mut outgoing = vec![Vec::new(); neurons];
        for synapse in &network.synapses {
            outgoing[synapse.source].push(synapse);
        }
        // A ring buffer of the coming milliseconds holds the synaptic weight that will reach each neuron in each.
        let ring = network.synapses.iter().map(|synapse| synapse.delay_ms as usize).max().unwrap_or(0) + 1;
        let mut arriving = vec![0.0; ring * neurons];
        let [slow_decay, fast_decay, recovery] =
            [self.membrane_tau_ms, self.synaptic_tau_ms, self.recovery_tau_ms].map(|tau_ms| libm::exp(-1.0 / tau_ms));
        let warmup = (self.warmup_s * 1000.0).round() as usize;
        let steps = warmup + (duration_s * 1000.0).round() as usize;
        let (noise, burst_onsets) = (seed.child(1), seed.child(4));

        let mut states = vec![State::default(); neurons];
        let mut trains = vec![Train::default(); neurons];
        let (mut spikes, mut burst_end) = (0, 0);
        for step in 0..steps {
            if burst_onsets.uniform(step as u64) < self.shared_bursts_per_min / 60_000.0 {
                burst_end = step + self.shared_burst_ms as usize;
            }
            let rest = if step < burst_end { self.bias + self.shared_burst_drive } else { self.bias };
            let now = step % ring * neurons;
            for (neuron, state) in states.iter_mut().enumerate() {
                let input = std::mem::take(&mut arriving[now + neuron]);
                state.slow = decayed(state.slow, slow_decay) + input;
                state.fast = decayed(state.fast, fast_decay) + input;
                state.refractory = decayed(state.refractory, recovery);
                let potential = rest + self.gain * (state.slow - state.fast) - self.reset * state.refractory;
                if !self.fires(potential, noise, (step * neurons + neuron) as u64) {
                    continue;
                }
                state.refractory += 1.0;
                for synapse in &outgoing[neuron] {
                    arriving[(step + synapse.delay_ms as usize) % ring * neurons + synapse.target] += synapse.weight;
                }
                if step >= warmup {
                    trains[neuron].times_s.push(((step - warmup) as f64 + 0.5) / 1000.0);
                    spikes += 1;
                }
            }
            ensure!(
                spikes <= MAX_SPIKES,
                "the network fires more than {MAX_SPIKES} spikes; lower `duration_s`, `neurons`, `bias` or `gain`"
            );
            if step % 4096 == 0 {
                progress(step as f64 / steps as f64);
            }
        }
        let clock = Clock { start_s: 0.0, stop_s: Some(duration_s), frame_s: None };
        Ok(Recording::new(Neurons::numbered(neurons), clock, trains))
    }

    /// Whether the noise, which is normal draw number `index`, lifts `potential` to the threshold.
    fn fires(&self, potential: f64, noise: Stream, index: u64) -> bool {
        // The draw's square is at most -2 ln u, which is below 2 / u - 2. That bound rules out a spike in most steps,
        // without a logarithm or a cosine.
        let (gap, u) = (self.threshold - potential, noise.uniform(2 * index));
        let is_out_of_reach = gap > 0.0 && gap * gap * u > 2.0 * (1.0 - u) * self.noise * self.noise;
        !is_out_of_reach && self.noise * noise.normal(index) >= gap
    }
}

/// One step of decay, which ends at zero because subnormal numbers are slow on many processors.
fn decayed(value: f64, factor: f64) -> f64 {
    if value.abs() < 1e-100 { 0.0 } else { value * factor }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reference;

    #[test]
    fn a_seed_fixes_the_random_network() {
        let network = Wiring::default().random_network(6, Stream(6001));
        assert_eq!(network.synapses.len(), 6);
        let synapse = network.synapses.iter().find(|synapse| (synapse.source, synapse.target) == (1, 0)).unwrap();
        assert!((synapse.weight - 0.905_210).abs() < 1e-6);
    }

    #[test]
    fn an_unconnected_neuron_fires_at_about_12_hz() {
        let alone = Network { neurons: 1, synapses: Vec::new() };
        let recording = Model::default().simulate(&alone, 200.0, Stream(1), |_| ()).unwrap();
        assert!((recording.spike_count() as f64 / 200.0 - 11.65).abs() < 0.01);
    }

    #[test]
    fn the_six_node_network_gives_the_reference_spikes() {
        let edges = reference::csv("var/network.csv");
        let [sources, targets, weights] = ["source", "target", "weight"].map(|name| reference_numbers(&edges, name));
        let synapse = |row: usize| {
            Wiring::default().synapse(sources[row] as usize - 1, targets[row] as usize - 1, weights[row], Stream(1))
        };
        let network = Network { neurons: 6, synapses: (0..edges.rows()).map(synapse).collect() };
        let recording = Model::default().simulate(&network, 20.0, Stream(1), |_| ()).unwrap();

        let spikes = reference::csv("var/spikes.csv");
        let mut expected = vec![Train::default(); 6];
        for (neuron, time_s) in reference_numbers(&spikes, "neuron").iter().zip(reference_numbers(&spikes, "time_s")) {
            expected[*neuron as usize - 1].times_s.push(time_s);
        }
        assert_eq!(recording.trains, expected);
    }

    fn reference_numbers(table: &crate::table::Table, name: &str) -> Vec<f64> {
        table.texts(name).unwrap().iter().map(|text| text.unwrap().parse().unwrap()).collect()
    }
}
