//! Records what published files were computed from, and decides whether those of a step that has not run are still up
//! to date.
//!
//! After `gc`, a published file may be the last copy of a result. A run of other steps must not remove it unless its
//! keys have changed.

use std::collections::HashMap;

use super::manifest::{Manifest, PublishedFile, StepOrigin};
use super::{Publication, RunResults};
use crate::FINGERPRINT;
use crate::digest::Digest;
use crate::experiment::{Link, Variant};
use crate::id::StepId;
use crate::plan::outcome::JobOutcome;

/// The manifest of a publication, together with the entries of `old` that are still up to date. The caller fills in
/// `experiment`.
pub fn manifest(results: &RunResults, publication: &Publication, old: &Manifest) -> Manifest {
    let (plan, steps) = (results.plan, &results.plan.experiment.steps);
    let mut manifest = Manifest::default();
    for (index, file) in publication.files.iter().enumerate() {
        let step = publication.steps.get(index).map(|&step| steps[step].name.clone());
        manifest.files.insert(PublishedFile { path: file.name.clone(), sha256: file.sha256, step });
    }
    let mut comparison = Comparison { results, old, known: HashMap::new() };
    for (id, step) in steps.iter_enumerated() {
        if results.is_complete(id) {
            manifest.steps.insert(step.name.clone(), origin(results, id));
        } else if plan.jobs(id).any(|job| matches!(results.outcomes[job], JobOutcome::NotRun))
            && comparison.is_same(id, &step.name)
        {
            let kept = StepOrigin { inputs: inputs(results, id), ..old.steps[&step.name].clone() };
            manifest.steps.insert(step.name.clone(), kept);
            let is_free = |file: &&PublishedFile| publication.files.iter().all(|new| new.name != file.path);
            let own = old.files.iter().filter(|file| file.step.as_ref() == Some(&step.name));
            manifest.files.extend(own.filter(is_free).cloned());
        }
    }
    manifest
}

/// Compares the experiment's steps with those in the old manifest, and remembers each answer.
struct Comparison<'a> {
    results: &'a RunResults<'a>,
    old: &'a Manifest,
    known: HashMap<(StepId, &'a str), bool>,
}

impl<'a> Comparison<'a> {
    /// Whether a step gives, or would give, what the step called `name` gave when it was published.
    fn is_same(&mut self, step: StepId, name: &'a str) -> bool {
        let (results, Some(old)) = (self.results, self.old.steps.get(name)) else { return false };
        if let Some(&known) = self.known.get(&(step, name)) {
            return known;
        }
        let is_same = if results.is_complete(step) {
            results_digest(results, step) == old.results
        } else {
            let links = &results.plan.experiment.steps[step].links;
            let has_same_software = match results.plan.software_digest(step) {
                Some(software) => Some(software) == old.software,
                None => results.plan.environment_sources(step) == old.environment_sources,
            };
            definition(results, step) == old.definition
                && has_same_software
                && links.iter().zip(&old.inputs).all(|(link, name)| self.is_same(link.step, name))
        };
        self.known.insert((step, name), is_same);
        is_same
    }
}

fn origin(results: &RunResults, step: StepId) -> StepOrigin {
    StepOrigin {
        definition: definition(results, step),
        software: results.plan.software_digest(step),
        environment_sources: results.plan.environment_sources(step),
        inputs: inputs(results, step),
        results: results_digest(results, step),
    }
}

fn inputs(results: &RunResults, step: StepId) -> Vec<String> {
    let steps = &results.plan.experiment.steps;
    steps[step].links.iter().map(|link| steps[link.step].name.clone()).collect()
}

fn results_digest(results: &RunResults, step: StepId) -> Digest {
    let outputs = results.iter().filter(|(_, output)| output.step == step);
    Digest::of_json(&outputs.map(|(_, output)| (&output.port.name, output.digest)).collect::<Vec<_>>())
}

/// The digest of everything in the experiment and its files that decides a step's results, apart from its inputs and
/// its software.
fn definition(results: &RunResults, id: StepId) -> Digest {
    let (plan, step) = (results.plan, &results.plan.experiment.steps[id]);
    let variant = |variant: &'_ Variant| {
        let files = variant
            .files
            .iter()
            .map(|(key, file)| (key.clone(), plan.files[*file].sha256, plan.files[*file].description()));
        (variant.parameters.clone(), files.collect::<Vec<_>>())
    };
    let link = |link: &Link| (link.key.clone(), link.outputs.clone(), plan.axis_names(&link.gathered));
    let labels: Vec<_> = step.axes.iter().map(|&axis| &plan.experiment.axes[axis].labels).collect();
    // The fields of the sweep can join the step's inputs, or divide its jobs into groups.
    let uses_fields = step.variants.iter().any(|variant| !variant.named_columns.is_empty())
        || step.links.iter().any(|link| !link.gathered.is_empty() && !step.axes.is_empty());
    let mut fields: Vec<Digest> =
        plan.sweep_tables.values().filter(|_| uses_fields).map(|(_, table)| table.sha256).collect();
    fields.sort();
    Digest::of_json(&(
        (step.kind_name(), (!step.action.is_command()).then_some(FINGERPRINT)),
        step.variants.iter().map(variant).collect::<Vec<_>>(),
        step.links.iter().map(link).collect::<Vec<_>>(),
        (plan.axis_names(&step.axes), labels, step.combinations(), fields),
    ))
}
