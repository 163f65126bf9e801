//! Running the `version` commands, whose output tells when a tool has changed.

use std::collections::HashMap;
use std::io::{Read, Seek};
use std::path::Path;
use std::process::Command;
use std::sync::Arc;

use anyhow::{Context, Result, bail};

use crate::digest::Digest;
use crate::experiment::{Experiment, Mistakes, VersionCommand};
use crate::{process, text};

const TIMEOUT_S: f64 = 300.0;

/// Runs each distinct command once.
pub(super) fn ask_all(experiment: &Experiment, mistakes: &mut Mistakes) -> HashMap<Arc<VersionCommand>, Digest> {
    let mut versions = HashMap::new();
    for step in &experiment.steps {
        for command in step.variants.iter().filter_map(|variant| variant.version.as_ref()) {
            if !versions.contains_key(command) {
                match ask(command, &experiment.folder) {
                    Ok(digest) => versions.insert(command.clone(), digest),
                    Err(error) => {
                        mistakes.add(&step.place().join("version"), format!("{error:#}"));
                        break;
                    }
                };
            }
        }
    }
    versions
}

fn ask(version: &VersionCommand, folder: &Path) -> Result<Digest> {
    let (program, arguments) = version.arguments.split_first().context("`version` is empty")?;
    let streams = [tempfile::tempfile()?, tempfile::tempfile()?];
    let mut command = Command::new(program);
    command.args(arguments).envs(version.env.iter().cloned()).current_dir(folder);
    command.stdout(streams[0].try_clone()?).stderr(streams[1].try_clone()?);
    let ending = process::run(&mut command, Some(TIMEOUT_S))
        .with_context(|| format!("cannot start the `version` command `{program}`"))?;
    let mut printed = Vec::new();
    for mut stream in streams {
        stream.rewind()?;
        stream.read_to_end(&mut printed)?;
    }
    if !ending.is_success() {
        bail!("the `version` command {ending}{}", text::last_lines(&printed));
    }
    Ok(Digest::of(printed))
}
