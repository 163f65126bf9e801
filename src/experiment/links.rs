//! Joining steps by their references: their order, what each input takes, and the axes that each step inherits.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};
use std::fmt;

use petgraph::Direction::{Incoming, Outgoing};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use super::draft::{Accepts, Draft, Reference};
use super::mistakes::{KeyPath, Mistakes};
use super::step::{Link, Port, Step};
use super::{Axes, gather};
use crate::id::{AxisId, ById, StepId};
use crate::kind::{Action, Registry};
use crate::text;

/// Why a name leads to no step or output.
pub enum Unresolved {
    /// The named step could not be read, and its mistake has been reported.
    ReportedAlready,
    Because(String),
}

impl From<String> for Unresolved {
    fn from(cause: String) -> Self {
        Self::Because(cause)
    }
}

impl fmt::Display for Unresolved {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self {
            Self::ReportedAlready => "the step has a mistake",
            Self::Because(cause) => cause,
        })
    }
}

/// Finds steps and outputs by name.
pub struct StepIndex<'a> {
    steps: ById<StepId, &'a Step>,
    indices: HashMap<&'a str, StepId>,
    /// The steps that could not be read. References to them are not checked.
    unreadable: &'a [String],
}

impl<'a> StepIndex<'a> {
    pub fn new(steps: impl IntoIterator<Item = &'a Step>, unreadable: &'a [String]) -> Self {
        let steps: ById<StepId, &Step> = steps.into_iter().collect();
        let indices = steps.iter_enumerated().map(|(index, step)| (step.name.as_str(), index)).collect();
        Self { steps, indices, unreadable }
    }

    pub fn step(&self, name: &str) -> Result<StepId, Unresolved> {
        self.indices.get(name).copied().ok_or_else(|| {
            let advice = match name.contains('{') {
                true => "a reference cannot be swept".to_owned(),
                false => text::suggest(
                    name,
                    self.steps.iter().filter(|step| !step.holds_sweep_tables).map(|step| step.name.as_str()),
                ),
            };
            match self.unreadable.iter().any(|other| other == name) {
                true => Unresolved::ReportedAlready,
                false => format!("there is no step `{name}`; {advice}").into(),
            }
        })
    }

    /// The output that `step.output` names. A bare step stands for `implied`, or else for its `table` or only output.
    pub fn output(&self, target: &str, implied: Option<&str>) -> Result<(StepId, &'a Port), Unresolved> {
        let (name, output) = target.split_once('.').map_or((target, None), |(name, output)| (name, Some(output)));
        let index = self.step(name)?;
        let step = self.steps[index];
        let outputs = || step.outputs.iter().map(|output| output.name.as_str());
        let found = match (output, implied) {
            (None, _) if step.holds_sweep_tables => Err("say which axis is meant, as `sweep.AXIS`".to_owned()),
            (Some(axis), _) if step.holds_sweep_tables => step
                .output(axis)
                .ok_or_else(|| format!("there is no axis `{axis}`; {}", text::suggest(axis, outputs()))),
            (Some(output), _) => step.output(output).ok_or_else(|| {
                format!("the step `{name}` has no output `{output}`; {}", text::suggest(output, outputs()))
            }),
            (None, Some(implied)) => step.output(implied).ok_or_else(|| {
                let (kind, has) = (step.kind_name(), text::list(outputs().map(|name| format!("`{name}`")), 12));
                format!("this needs a step that gives `{implied}`, and `{name}` is a `{kind}` step, which gives {has}")
            }),
            (None, None) if step.outputs.len() == 1 => Ok(&step.outputs[0]),
            (None, None) => step.output("table").ok_or_else(|| {
                let choices: Vec<String> = outputs().map(|output| format!("{name}.{output}")).collect();
                format!(
                    "say which output of `{name}` is meant; {}",
                    text::suggest("", choices.iter().map(String::as_str))
                )
            }),
        };
        Ok((index, found?))
    }

    /// As [`Self::output`], for an output that must be a table.
    pub fn table(&self, target: &str, implied: Option<&str>) -> Result<(StepId, &'a Port), Unresolved> {
        let (step, port) = self.output(target, implied)?;
        if !port.output_type.is_table() {
            return Err(format!("`{target}` is not a table; only `.csv` and `.parquet` outputs become tables").into());
        }
        Ok((step, port))
    }

    pub fn full_name(&self, (step, port): (StepId, &Port)) -> String {
        format!("{}.{}", self.steps[step].name, port.name)
    }

    fn link(&self, reference: &Reference) -> Result<Link, Unresolved> {
        let wanted = if let Accepts::Declared(input) = reference.accepts { input.tables } else { &[] };
        let (index, port) = match reference.accepts {
            Accepts::Declared(_) | Accepts::AnyTable => self.table(&reference.target, wanted.first().copied())?,
            Accepts::AnyOutput => self.output(&reference.target, None)?,
        };
        let step = self.steps[index];
        let main = wanted.first().copied().unwrap_or("table");
        // The columns of a user's own table are checked when it is read.
        let is_free_form = step.action.has_named_inputs() || port.name == "table";
        if !wanted.is_empty() && port.name != main && !is_free_form {
            return Err(Unresolved::Because(format!(
                "`{}` needs `{main}`, and `{}` is another kind of table",
                reference.key, reference.target
            )));
        }
        let is_table = |name: &&&str| step.output(name).is_some_and(|port| port.output_type.is_table());
        let siblings = wanted.iter().skip(1).filter(is_table).map(|&name| (name.to_owned(), name.to_owned()));
        Ok(Link {
            key: reference.key.clone(),
            step: index,
            outputs: [(main.to_owned(), port.name.clone())].into_iter().chain(siblings).collect(),
            output_type: port.output_type.clone(),
            gathered: Vec::new(),
            matched: Vec::new(),
            stacks: HashMap::new(),
            takes_fields: matches!(reference.accepts, Accepts::Declared(_)) && wanted.is_empty(),
        })
    }

    /// Advice for a reference to a step that lacks what the input needs: a kind of step to put between the two.
    fn suggest_step_between(&self, reference: &Reference, registry: &Registry) -> Option<String> {
        let Accepts::Declared(input) = reference.accepts else { return None };
        let (wanted, source) = (input.tables.first()?, self.steps[self.step(&reference.target).ok()?]);
        let can_read =
            |input: &&crate::kind::Input| input.tables.first().is_some_and(|table| source.output(table).is_some());
        let is_bridge = |action: &Action| {
            let mut inputs = action.inputs().iter();
            action.outputs().iter().any(|output| output.name == *wanted)
                && inputs.clone().any(|input| can_read(&input))
                && inputs.all(|input| !input.required || can_read(&input))
        };
        let bridge = registry.actions().find(is_bridge)?;
        let key = bridge.inputs().iter().find(can_read)?.key;
        Some(format!("; add a `{}` step with `{key} = \"{}\"`, and name that here", bridge.name(), source.name))
    }
}

/// Reports the error of a [`StepIndex`] at `place`.
pub fn or_report<T>(found: Result<T, Unresolved>, place: &KeyPath, mistakes: &mut Mistakes) -> Option<T> {
    if let Err(Unresolved::Because(cause)) = &found {
        mistakes.add(place, cause);
    }
    found.ok()
}

/// Gives each draft its links and axes, and sorts the drafts so that each comes after the steps that feed it.
pub fn join(
    drafts: Vec<Draft>,
    unreadable: &[String],
    axes: &Axes,
    registry: &Registry,
    mistakes: &mut Mistakes,
) -> Vec<Draft> {
    let mut drafts = sorted(drafts, unreadable, mistakes);
    let known = StepIndex::new(drafts.iter().map(|draft| &draft.step), unreadable);
    let mut link = |reference: &Reference| {
        let mut found = known.link(reference);
        if let Err(Unresolved::Because(cause)) = &mut found {
            cause.extend(known.suggest_step_between(reference, registry));
        }
        or_report(found, &reference.place, mistakes)
    };
    let all_links: Vec<Vec<Link>> =
        drafts.iter().map(|draft| draft.references.iter().filter_map(&mut link).collect()).collect();
    // What a step inherits is known only if nothing upstream of it has a mistake.
    let is_certain = mistakes.count() == 0;
    for (index, links) in all_links.into_iter().enumerate() {
        let sources: Vec<Vec<AxisId>> = links.iter().map(|link| drafts[link.step.0].step.axes.clone()).collect();
        drafts[index].step.links = links;
        gather::assign_axes(&mut drafts[index], &sources, is_certain, axes, mistakes);
    }
    drafts
}

/// Sorts the steps topologically, and otherwise keeps the order of the file. Steps in or after a cycle come last.
fn sorted(drafts: Vec<Draft>, unreadable: &[String], mistakes: &mut Mistakes) -> Vec<Draft> {
    let known = StepIndex::new(drafts.iter().map(|draft| &draft.step), unreadable);
    let mut graph: DiGraph<(), &KeyPath> = DiGraph::new();
    let nodes: Vec<NodeIndex> = drafts.iter().map(|_| graph.add_node(())).collect();
    for (draft, &node) in drafts.iter().zip(&nodes) {
        for reference in &draft.references {
            if let Some(&from) = known.indices.get(reference.target.split('.').next().unwrap_or_default()) {
                graph.add_edge(nodes[from.0], node, &reference.place);
            }
        }
    }
    for mut ring in kosaraju_scc(&graph) {
        ring.sort_unstable();
        if let Some(edge) = ring.iter().find_map(|&from| graph.find_edge(from, ring[0])) {
            let names = text::list(ring.iter().map(|node| format!("`{}`", drafts[node.index()].step.name)), 12);
            mistakes.add(graph[edge], format!("a cycle: no step may depend on itself, as happens among {names}"));
        }
    }

    let mut waiting: Vec<usize> = nodes.iter().map(|&node| graph.neighbors_directed(node, Incoming).count()).collect();
    let mut ready: BinaryHeap<_> = (0..nodes.len()).filter(|&index| waiting[index] == 0).map(Reverse).collect();
    let (mut ranks, mut placed) = (vec![usize::MAX; nodes.len()], 0);
    while let Some(Reverse(index)) = ready.pop() {
        (ranks[index], placed) = (placed, placed + 1);
        for next in graph.neighbors_directed(nodes[index], Outgoing).map(NodeIndex::index) {
            waiting[next] -= 1;
            ready.extend((waiting[next] == 0).then_some(Reverse(next)));
        }
    }
    let mut ranked: Vec<(usize, Draft)> = ranks.into_iter().zip(drafts).collect();
    ranked.sort_by_key(|(rank, _)| *rank);
    ranked.into_iter().map(|(_, draft)| draft).collect()
}
