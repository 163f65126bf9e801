//! `reconstruct` with a method on frames, or with `sttc`.

use std::borrow::Cow;

use anyhow::Result;

use super::Reconstruct;
use super::network::{Network, Significance, flags, strongest_share};
use crate::kind::{Context, Outputs};
use crate::neuro::connectivity::coactivity::{Coactivity, Spikes};
use crate::neuro::connectivity::square::pair_count;
use crate::neuro::connectivity::{Method, surrogates};
use crate::neuro::recording::{Recording, ordered_pairs};
use crate::neuro::statistics::defined_mean;
use crate::steps::connectivity::{binning, caveats};
use crate::table::Column;

/// The share of the pairs that is linked by default, for a method that has neither a test nor a threshold of its own.
const DEFAULT_DENSITY: f64 = 0.1;
/// A counting strategy that links this share of the pairs without a test gets a warning that it is saturated.
const SATURATED_DENSITY: f64 = 0.8;
/// A network is no better than chance if shifted trains give this share of its number of links.
const CHANCE_SHARE: f64 = 0.5;
/// With fewer surrogates than this, the tail of the null distribution is poorly estimated.
const FEW_SURROGATES: usize = 20;

pub fn run(step: &Reconstruct, context: &Context) -> Result<Outputs> {
    // There are two matrices of weights while the strongest are chosen. A row is copied on its way to the cache.
    let recording = match step.surrogates {
        0 => step.recording(context, 18.0, 64.0)?,
        _ => step.recording(context, 18.0 + surrogates::BYTES_PER_PAIR, 96.0)?,
    };
    let method = step.estimator.method;
    let coactivity = Coactivity { estimator: &step.estimator, spikes: spikes(step, context, &recording)? };
    let weights = coactivity.weights(&|done| context.progress(done / (step.surrogates + 1) as f64))?;
    let significance = match step.surrogates {
        0 => None,
        count => {
            let p_values = coactivity.p_values(&weights, count, step.seed.stream(), &|done| context.progress(done))?;
            Some(Significance::new(p_values))
        }
    };
    let linked = match (&significance, step.density) {
        (Some(significance), density) => significance.links(step.false_discovery_rate(), &weights, density),
        (None, None) if method.coincidence_lags().is_some() => {
            flags(weights.size(), ordered_pairs(weights.size()).filter(|&pair| weights[pair] > 0.0))
        }
        (None, density) => strongest_share(context, &weights, density.unwrap_or(DEFAULT_DENSITY)),
    };
    let (neurons, clock) = (&recording.neurons, recording.clock);
    let network = Network { neurons, clock, weights, linked, lists_only_links: step.density.is_some() };

    let (mut edges, mut summary) = (network.edges(), network.summary());
    match significance {
        Some(significance) => edges = significance.add_to(&network, edges),
        None => warn_of_untested_links(step, context, &coactivity, &network)?,
    }
    if (1..FEW_SURROGATES).contains(&step.surrogates) {
        context.warn(format!("with fewer than {FEW_SURROGATES} `surrogates`, small p-values are uncertain"));
    }
    if method == Method::Sttc {
        summary = summary.with("mean_weight", Column::floats([defined_mean(network.weights.off_diagonal())]));
    }
    let mut outputs = network.outputs(edges, summary);
    outputs.push(("suspects", caveats::suspects_table(neurons, &[])));
    Ok(outputs)
}

fn spikes<'a>(step: &Reconstruct, context: &Context, recording: &'a Recording) -> Result<Spikes<'a>> {
    if step.estimator.method != Method::Sttc {
        return Ok(Spikes::Frames(binning::binned(context, recording, step.bin_ms)?));
    }
    binning::warn_of_neurons(context, &recording.neurons, "silent neurons have no weight with any other", |neuron| {
        recording.recorded_times(neuron).is_empty()
    });
    if let Some(frame_s) = recording.clock.frame_s.filter(|frame_s| step.estimator.window_ms < 500.0 * frame_s) {
        context.warn(format!(
            "`window_ms` is under half the recording's frame of {:.3} ms, so events in one frame seem closer than they \
             are, and the weights are too high",
            frame_s * 1000.0
        ));
    }
    Ok(Spikes::Times(Cow::Borrowed(recording)))
}

/// For a network made without a test, warns if it is saturated or if circular shifts give nearly as many links.
fn warn_of_untested_links(
    step: &Reconstruct,
    context: &Context,
    coactivity: &Coactivity,
    network: &Network,
) -> Result<()> {
    const ADVICE: &str = "set `surrogates = 100` to link only the pairs that are more together than by chance";
    if step.false_discovery_rate.is_some() {
        context.warn("`false_discovery_rate` is not used, since this method makes no test without `surrogates`");
    }
    let weights = network.links().map(|pair| network.weights[pair]);
    let (links, weakest) = weights.fold((0, f64::INFINITY), |(links, weakest), own| (links + 1, own.min(weakest)));
    if links == 0 {
        return Ok(());
    }
    let density = f64::from(links) / pair_count(network.weights.size()) as f64;
    let is_counted = step.density.is_none() && step.estimator.method.coincidence_lags().is_some();
    let level = if is_counted { 1.0 } else { weakest };
    let is_like_chance = coactivity.is_reached_by_shifts(CHANCE_SHARE * density, level, step.seed.stream())?;
    // The messages contain no numbers, so that a sweep over many recordings merges them into one warning.
    match (is_counted && density >= SATURATED_DENSITY, is_like_chance) {
        (true, true) => context.warn(format!(
            "the network is saturated: it links nearly every pair, and circularly shifted trains give over half as many \
             links; {ADVICE}"
        )),
        (true, false) => context.warn(format!("the network is saturated: it links nearly every pair; {ADVICE}")),
        (false, true) => context.warn(format!(
            "the network is little better than chance: circularly shifted trains give over half as many links; {ADVICE}"
        )),
        (false, false) => {}
    }
    Ok(())
}
