//! The `compare` step.

use std::collections::{HashMap, HashSet};

use anyhow::{Context as _, Result, bail};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::kind::{Context, Input, Output, Outputs, Part, StepKind, Supplied};
use crate::neuro::connectivity::scores::{Question, Scores, Tally};
use crate::neuro::recording::Neurons;
use crate::steps::shared::edges::Edges;
use crate::steps::shared::network;
use crate::table::{Column, Table};
use crate::text;

/// Scores a network against a reference, on its links or on its feedback loops.
///
/// Every pair among the neurons of the two networks is scored, except those whose `linked` is null in the reference,
/// which means that the truth is unknown. A pair that is absent or untested is not linked, and ranks last. Where
/// `edges` has no `linked` column, a weight other than 0 is a link; where it has no `weight`, a link weighs 1. With
/// `gather`, the pairs of all the gathered networks are pooled, each network against its own reference.
#[derive(Deserialize, JsonSchema)]
pub struct Compare {
    /// What is scored.
    #[schemars(extend("default" = "links"))]
    on: Question,
}

impl StepKind for Compare {
    const KIND: &'static str = "compare";
    const INPUTS: &'static [Input] = &[
        network::input("network", "The network to score."),
        network::input("reference", "The network that is taken as true."),
    ];
    const OUTPUTS: &'static [Output] = &[Output::new(
        "scores",
        "One row: the counts `tp`, `fp`, `fn`, `tn`; `precision`, `recall`, `mcc`, `accuracy`; `accuracy_trivial` (of \
         always no or always yes, whichever is better); `auc` and `average_precision` (pairs ranked by weight); \
         `weight_correlation` (for `links`); `fp_ratio` and `fn_ratio` (shares of all pairs).",
    )];
    const VIEWS: &'static str = r#"
        [[report]]
        table = "scores"
    "#;

    fn run(&self, context: &Context) -> Result<Outputs> {
        let comparisons = comparisons(context.supplied("network")?, context.supplied("reference")?);
        let mut tally = Tally::default();
        let (mut max_pairs, mut unknown) = (0.0f64, 0);
        for (done, (network, reference)) in comparisons.iter().enumerate() {
            let network = Edges::read(context, network).context("the input `network`")?;
            let reference = Edges::read(context, reference).context("the input `reference`")?;
            let neurons = all_neurons(context, &network, &reference)?;
            // The matrices are freed after each comparison, so more memory is needed only for a larger network.
            let pairs = (neurons.names.len() as f64).powi(2);
            let bytes_per_pair = if self.on == Question::ReachableLoops { 52.0 } else { 26.0 };
            context.reserve("network", bytes_per_pair * (pairs - max_pairs).max(0.0) + 8.0 * pairs)?;
            max_pairs = max_pairs.max(pairs);
            let network = network.network(&neurons).context("the input `network`")?;
            let reference = reference.network(&neurons).context("the input `reference`")?;
            unknown += reference.unknown.off_diagonal().filter(|&is_unknown| is_unknown).count();
            tally.add(&network, &reference, self.on);
            context.progress((done + 1) as f64 / comparisons.len() as f64);
        }
        if unknown > 0 {
            context.note(format!("left out, as unknown in `reference`: {}", text::count(unknown, "ordered pair")));
        }
        Ok(vec![("scores", table(&tally.scores()))])
    }
}

/// Pairs each gathered network with every reference that has the same labels on the axes that the two inputs share.
fn comparisons<'a>(networks: &'a Supplied, references: &'a Supplied) -> Vec<(&'a Part, &'a Part)> {
    let shared: Vec<&String> = networks.axes.iter().filter(|axis| references.axes.contains(axis)).collect();
    let labels = |supplied: &Supplied, part: &Part| -> Vec<String> {
        let places = shared.iter().filter_map(|&axis| supplied.axes.iter().position(|own| own == axis));
        places.map(|place| part.labels[place].to_string()).collect()
    };
    let mut by_labels: HashMap<Vec<String>, Vec<&Part>> = HashMap::new();
    for reference in &references.parts {
        by_labels.entry(labels(references, reference)).or_default().push(reference);
    }
    let with_references = |network: &'a Part| {
        by_labels.get(&labels(networks, network)).into_iter().flatten().map(move |&reference| (network, reference))
    };
    networks.parts.iter().flat_map(with_references).collect()
}

/// The union of the two sides' neurons. It warns if a side that has a `neurons` table lacks some neurons of the other.
fn all_neurons(context: &Context, network: &Edges, reference: &Edges) -> Result<Neurons> {
    let missing_from = |own: &Edges, other: &Edges| -> Vec<String> {
        let known: HashSet<&String> = own.neurons.names.iter().collect();
        other.neurons.names.iter().filter(|name| !known.contains(name)).cloned().collect()
    };
    let quoted = |names: &[String]| text::list(names.iter().map(|name| format!("`{name}`")), 5);
    let (names, true_names) = (&network.neurons.names, &reference.neurons.names);
    let (unscored, unknown) = (missing_from(network, reference), missing_from(reference, network));
    let is_disjoint = !names.is_empty() && !true_names.is_empty() && unknown.len() == names.len();
    if is_disjoint {
        let message = format!(
            "`network` and `reference` share no neuron: one has {}, the other {}",
            quoted(names),
            quoted(true_names)
        );
        // Two short lists of links may share no neuron by chance, but with a full list of neurons the names must be
        // wrong.
        if network.is_complete || reference.is_complete {
            bail!(message);
        }
        context.warn(message);
    }
    for (input, edges, missing) in [("network", network, &unscored), ("reference", reference, &unknown)] {
        if edges.is_complete && !missing.is_empty() {
            context.warn(format!(
                "`{input}` lacks the neurons {}; their pairs count as not linked in it",
                quoted(missing)
            ));
        }
    }
    Ok(Neurons::named(names.iter().cloned().chain(unscored).collect()))
}

fn table(scores: &Scores) -> Table {
    let counts = [
        ("tp", scores.true_positives),
        ("fp", scores.false_positives),
        ("fn", scores.false_negatives),
        ("tn", scores.true_negatives),
    ];
    let measures = [
        ("precision", scores.precision()),
        ("recall", scores.recall()),
        ("mcc", scores.mcc()),
        ("accuracy", scores.share(scores.true_positives + scores.true_negatives)),
        ("accuracy_trivial", scores.trivial_accuracy()),
        ("auc", scores.auc),
        ("average_precision", scores.average_precision),
        ("weight_correlation", scores.weight_correlation),
        ("fp_ratio", scores.share(scores.false_positives)),
        ("fn_ratio", scores.share(scores.false_negatives)),
    ];
    let table = counts.into_iter().fold(Table::new(), |table, (name, count)| table.with(name, Column::counts([count])));
    measures.into_iter().fold(table, |table, (name, value)| table.with(name, Column::floats([value])))
}
