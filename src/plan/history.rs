//! Why a job has to run: how its cache key differs from the one that it had in the experiment's last run.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fs;

use anyhow::Result;
use serde_json::{Map, Value};

use super::job::CacheKey;
use super::{Job, JobId, JobSpec, Plan};
use crate::cache::{Cache, Section};
use crate::digest::Digest;
use crate::experiment::{Experiment, InputKey};
use crate::id::StepId;
use crate::text;

const FORMAT: &str = "spikerun-history-1\n";

/// The last key of each job, by its step and its labels. Each line of its file is the key, the step and the labels.
pub struct History(HashMap<String, Vec<(String, Digest)>>);

/// The name under which the cache keeps what it knows of an experiment's last run.
pub fn name(experiment: &Experiment) -> Digest {
    let path = &experiment.source.path;
    Digest::of(fs::canonicalize(path).as_ref().unwrap_or(path).as_os_str().as_encoded_bytes())
}

fn labels(plan: &Plan, job: JobId) -> String {
    Value::from(plan.labels(job)).to_string()
}

/// Remembers the keys of the jobs that have a result. The others keep the key that they had.
pub fn save(plan: &Plan, cache: &Cache, key_of: impl Fn(JobId) -> Option<Digest>) -> Result<()> {
    let is_whole = plan.all_jobs().all(|job| key_of(job).is_some());
    let earlier = if is_whole { History(HashMap::new()) } else { History::load(plan, cache) };
    let mut text = FORMAT.to_owned();
    for (index, step) in plan.experiment.steps.iter_enumerated() {
        let earlier = earlier.keys(&step.name);
        for job in plan.jobs(index) {
            let labels = labels(plan, job);
            if let Some(key) = key_of(job).or_else(|| earlier.get(labels.as_str()).copied()) {
                text += &format!("{key} {} {labels}\n", step.name);
            }
        }
    }
    let name = name(plan.experiment);
    if fs::read(cache.path(Section::Histories, &name)).is_ok_and(|stored| stored == text.as_bytes()) {
        return Ok(());
    }
    cache.write(Section::Histories, &name, text.as_bytes())
}

impl History {
    pub fn load(plan: &Plan, cache: &Cache) -> Self {
        let text = fs::read_to_string(cache.path(Section::Histories, &name(plan.experiment))).unwrap_or_default();
        let mut steps: HashMap<String, Vec<(String, Digest)>> = HashMap::new();
        for line in text.strip_prefix(FORMAT).unwrap_or_default().lines() {
            if let [key, step, labels] = line.splitn(3, ' ').collect::<Vec<_>>()[..] {
                steps
                    .entry(step.to_owned())
                    .or_default()
                    .extend(Digest::parse(key).map(|key| (labels.to_owned(), key)));
            }
        }
        Self(steps)
    }

    fn keys(&self, step: &str) -> HashMap<&str, Digest> {
        self.0.get(step).into_iter().flatten().map(|(labels, key)| (labels.as_str(), *key)).collect()
    }

    pub fn has_step(&self, step: &str) -> bool {
        self.0.contains_key(step)
    }

    /// Gives the key that each job of a step had in the last run.
    pub fn last_keys<'a>(&'a self, plan: &'a Plan, step: StepId) -> impl Fn(JobId) -> Option<Digest> {
        let keys = self.keys(&plan.experiment.steps[step].name);
        move |job| keys.get(labels(plan, job).as_str()).copied()
    }

    /// A function that says why a job of this step is not in the cache.
    pub fn explainer<'a>(&'a self, plan: &'a Plan, step: StepId, cache: &'a Cache) -> impl Fn(JobId, &Job) -> String {
        let keys = self.keys(&plan.experiment.steps[step].name);
        move |id, job| match keys.get(labels(plan, id).as_str()) {
            None if keys.is_empty() => "it has not run before".to_owned(),
            None => "its sweep values are new".to_owned(),
            Some(key) if *key == job.key => "its result is no longer in the cache, or is damaged".to_owned(),
            Some(key) => match cache.key_text(key).and_then(|text| serde_json::from_str(&text).ok()) {
                Some(old) => differences(&old, &job.cache_key, &job.spec).join("; "),
                None => "it has changed since its last run".to_owned(),
            },
        }
    }
}

fn differences(old: &CacheKey, new: &CacheKey, spec: &JobSpec) -> Vec<String> {
    if old.kind != new.kind {
        return vec![format!("`kind` changed from `{}` to `{}`", old.kind, new.kind)];
    }
    let parameters = |key: &CacheKey| -> BTreeMap<String, Value> {
        serde_json::from_str::<Map<_, _>>(key.parameters.get()).unwrap_or_default().into_iter().collect()
    };
    let (before, after) = (parameters(old), parameters(new));
    let mut found = Vec::new();
    for key in changed(&before, &after) {
        let shown = |value: Option<&Value>| value.map_or("unset".to_owned(), text::label);
        let (from, to) = (shown(before.get(key)), shown(after.get(key)));
        found.push(if from.len() + to.len() > 160 {
            format!("`{key}` changed")
        } else {
            format!("`{key}` changed from {from} to {to}")
        });
    }
    for key in changed(&old.files, &new.files) {
        let name = spec.files.iter().find(|(own, _)| own == key).map_or("now unset", |(_, file)| &file.name);
        found.push(match (old.files.get(key), new.files.get(key)) {
            (Some((before, from)), Some((after, to))) if before == after => {
                format!("the file `{key}` was {from}, and is {to}")
            }
            _ => format!("the file `{key}` ({name}) changed"),
        });
    }
    let renamed = changed(&old.taken_names, &new.taken_names).into_iter();
    found.extend(renamed.map(|key| format!("the name of the file `{key}` changed")));
    found.extend(changed(&old.inputs, &new.inputs).into_iter().map(|key| match InputKey::from(key.clone()) {
        InputKey::File(key) => format!("the file `{key}` changed"),
        InputKey::Named(key) => format!("the input `{key}` changed"),
    }));
    found.extend((old.environment != new.environment).then(|| "what its environment holds changed".to_owned()));
    found.extend((old.version != new.version).then(|| "the output of `version` changed".to_owned()));
    found.extend((old.program != new.program).then(|| "spikerun itself changed".to_owned()));
    found
}

fn changed<'a, T: PartialEq>(old: &'a BTreeMap<String, T>, new: &'a BTreeMap<String, T>) -> BTreeSet<&'a String> {
    old.keys().chain(new.keys()).filter(|key| old.get(*key) != new.get(*key)).collect()
}
