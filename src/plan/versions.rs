//! Finding out which software the commands would run: what their environments hold, and what `version` prints.

use std::collections::HashMap;
use std::io::{self, Read, Seek};
use std::path::Path;
use std::process::Command;
use std::sync::Arc;

use anyhow::{Context, Result, bail};

use super::environments::{EnvironmentMaker, Installation, Invocation};
use super::history::History;
use super::{Plan, Scope};
use crate::cache::Cache;
use crate::digest::Digest;
use crate::experiment::{Environment, Mistakes, Variant, VersionCommand};
use crate::process::{self, Ending};
use crate::text;

const TIMEOUT_S: f64 = 300.0;

/// The environments and `version` outputs that have been looked for. A value of `None` means that none was found.
#[derive(Default)]
pub(super) struct Software {
    installations: HashMap<Arc<Environment>, Option<Arc<Installation>>>,
    /// The digest of what each environment is made from, whether it has been made or not.
    pub sources: HashMap<Arc<Environment>, Digest>,
    versions: HashMap<Arc<VersionCommand>, Option<Digest>>,
}

impl Software {
    /// Makes the environments of the wanted steps, if the cache is open for writing, and runs each of their distinct
    /// `version` commands once.
    ///
    /// The software of any other step is looked at only if that step has run before, to tell whether its published
    /// results are up to date. An error there is not reported, and only leaves the step's keys unknown.
    pub fn ask(plan: &Plan, scope: &Scope, cache: &Cache) -> Result<Self> {
        let (experiment, mut software, mut mistakes) = (plan.experiment, Self::default(), Mistakes::default());
        let mut steps: Vec<_> = experiment.steps.iter_enumerated().collect();
        let wanted = plan.needed_steps(scope.steps);
        if !scope.steps.is_empty() {
            let history = History::load(plan, cache);
            steps.retain(|(id, step)| {
                wanted[*id] || history.has_step(&step.name) || scope.published.contains(&step.name)
            });
            steps.sort_by_key(|(id, _)| !wanted[*id]);
        }
        for (id, step) in steps {
            let is_wanted = scope.steps.is_empty() || wanted[id];
            for variant in &step.variants {
                if let Some(environment) = &variant.environment
                    && !software.installations.contains_key(environment)
                {
                    let maker = EnvironmentMaker::new(environment, &plan.files, cache);
                    software.sources.extend(maker.as_ref().ok().map(|maker| (environment.clone(), maker.source)));
                    let found = maker.and_then(|maker| match maker.find() {
                        None if is_wanted && cache.process_name().is_some() => maker.make(scope.announce).map(Some),
                        found => Ok(found),
                    });
                    if let (Err(error), true) = (&found, is_wanted) {
                        let message = format!("cannot make the environment `{}`: {error:#}", environment.name);
                        mistakes.add_key(&environment.place(), message);
                    }
                    software.installations.insert(environment.clone(), found.ok().flatten().map(Arc::new));
                }
                let Some(command) =
                    variant.version.as_ref().filter(|command| !software.versions.contains_key(*command))
                else {
                    continue;
                };
                let installation = software.installation(variant);
                if variant.environment.is_some() && installation.is_none() {
                    continue;
                }
                let answer = ask(command, installation.map(Arc::as_ref), &experiment.folder);
                software.versions.insert(command.clone(), answer.as_ref().ok().copied());
                if let Err(error) = answer {
                    if is_wanted {
                        mistakes.add(&step.place().join("version"), format!("{error:#}"));
                    }
                    break;
                }
            }
        }
        mistakes.verdict(&experiment.source)?;
        Ok(software)
    }

    pub fn installation(&self, variant: &Variant) -> Option<&Arc<Installation>> {
        self.installations.get(variant.environment.as_ref()?)?.as_ref()
    }

    pub fn version(&self, variant: &Variant) -> Option<Digest> {
        *self.versions.get(variant.version.as_ref()?)?
    }

    /// Whether the variant's environment and `version`, if it has them, are known.
    pub fn covers(&self, variant: &Variant) -> bool {
        variant.environment.is_some() == self.installation(variant).is_some()
            && variant.version.is_some() == self.version(variant).is_some()
    }
}

fn ask(version: &VersionCommand, installation: Option<&Installation>, folder: &Path) -> Result<Digest> {
    let program = version.arguments.first().context("`version` is empty")?;
    let invocation = Invocation {
        arguments: version.arguments.iter().map(Into::into).collect(),
        folder: folder.to_owned(),
        set: version.env.iter().map(|(name, value)| (name.into(), value.into())).collect(),
        ..Invocation::default()
    };
    let (ending, printed) = output_of(invocation.within(installation)?.to_command()?, Some(TIMEOUT_S))
        .with_context(|| format!("cannot start the `version` command `{program}`"))?;
    if !ending.is_success() {
        bail!("the `version` command {ending}{}", text::last_lines(&printed));
    }
    Ok(Digest::of(printed))
}

/// Runs a program, and returns how it ended with its standard output followed by its standard error.
pub(super) fn output_of(mut command: Command, timeout_s: Option<f64>) -> io::Result<(Ending, Vec<u8>)> {
    let streams = [tempfile::tempfile()?, tempfile::tempfile()?];
    command.stdout(streams[0].try_clone()?).stderr(streams[1].try_clone()?);
    let ending = process::run(&mut command, timeout_s)?;
    let mut printed = Vec::new();
    for mut stream in streams {
        stream.rewind()?;
        stream.read_to_end(&mut printed)?;
    }
    Ok((ending, printed))
}
