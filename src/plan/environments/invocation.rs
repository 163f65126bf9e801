//! A program with its arguments, variables and folder, and how an environment changes those.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result};

use super::{Installation, Location, tools};
use crate::text::escape::shell;

/// The folder of an environment that holds its programs.
const PROGRAMS: &str = if cfg!(windows) { "Scripts" } else { "bin" };
/// Runs the scripts with which conda packages set their variables, and then the command.
const ACTIVATE: &str = r#"for script in "$CONDA_PREFIX"/etc/conda/activate.d/*.sh; do . "$script"; done; exec "$@""#;

#[derive(Default)]
pub struct Invocation {
    /// The program, followed by its arguments.
    pub arguments: Vec<OsString>,
    pub folder: PathBuf,
    /// The variables to set. A later one replaces an earlier one of the same name.
    pub set: Vec<(OsString, OsString)>,
    /// The variables that are not inherited.
    pub unset: Vec<&'static str>,
    /// The paths outside `folder` that the program must be able to read.
    pub reads: Vec<PathBuf>,
    pub uses_gpus: bool,
}

pub(super) fn python(prefix: &Path) -> PathBuf {
    prefix.join(PROGRAMS).join("python").with_extension(env::consts::EXE_EXTENSION)
}

impl Invocation {
    /// Changes the invocation so that the program runs in the environment, if one is given.
    pub fn within(mut self, installation: Option<&Installation>) -> Result<Self> {
        match installation.map(|installation| &installation.location) {
            None => {}
            Some(Location::Virtual(prefix)) => self.activate("VIRTUAL_ENV", prefix, &[prefix.join(PROGRAMS)])?,
            Some(Location::Conda(prefix)) => {
                let more =
                    if cfg!(windows) { vec![prefix.clone(), prefix.join("Library").join("bin")] } else { vec![] };
                self.activate("CONDA_PREFIX", prefix, &[vec![prefix.join(PROGRAMS)], more].concat())?;
                let mut scripts = fs::read_dir(prefix.join("etc/conda/activate.d")).into_iter().flatten().flatten();
                if cfg!(unix) && scripts.any(|entry| entry.path().extension().is_some_and(|end| end == "sh")) {
                    self.arguments.splice(..0, ["bash", "-c", ACTIVATE, "activate"].map(OsString::from));
                }
            }
            Some(Location::Container(image)) => self.contain(image)?,
        }
        Ok(self)
    }

    fn activate(&mut self, variable: &str, prefix: &Path, programs: &[PathBuf]) -> Result<()> {
        let own_path = self.set.iter().rfind(|(name, _)| name == "PATH").map(|(_, value)| value.clone());
        let inherited = own_path.or_else(|| env::var_os("PATH")).unwrap_or_default();
        let path = env::join_paths(programs.iter().cloned().chain(env::split_paths(&inherited)))
            .with_context(|| format!("{} cannot be put on the PATH", prefix.display()))?;
        self.set.extend([("PATH".into(), path), (variable.into(), prefix.into())]);
        self.hide_other_packages();
        Ok(())
    }

    /// Packages outside the environment are not in the key, so Python must not find them.
    fn hide_other_packages(&mut self) {
        self.unset.extend(["PYTHONPATH", "PYTHONHOME"]);
        self.set.insert(0, ("PYTHONNOUSERSITE".into(), "1".into()));
    }

    fn contain(&mut self, image: &Path) -> Result<()> {
        let tool = tools::container_tool()?;
        let folder = std::path::absolute(&self.folder)?;
        let mut arguments: Vec<OsString> = vec![tool.path.into(), "exec".into(), "--no-home".into()];
        arguments.extend(self.uses_gpus.then(|| "--nv".into()));
        arguments.extend(["--bind".into(), folder.clone().into(), "--pwd".into(), folder.into()]);
        for path in &self.reads {
            let real = fs::canonicalize(path)?;
            let bind = [real.as_os_str(), path.as_os_str(), "ro".as_ref()].join(OsStr::new(":"));
            arguments.extend(["--bind".into(), bind]);
        }
        arguments.push(image.into());
        self.arguments.splice(..0, arguments);
        // A variable with this prefix wins over the image's own.
        let prefix = OsString::from(format!("{}ENV_", tool.name.to_uppercase()));
        let prefixed = |(name, value): &(OsString, OsString)| ([&*prefix, name].join(OsStr::new("")), value.clone());
        self.set.extend(self.set.iter().map(prefixed).collect::<Vec<_>>());
        self.hide_other_packages();
        Ok(())
    }

    pub fn to_command(&self) -> Result<Command> {
        let (program, arguments) = self.arguments.split_first().context("the command is empty")?;
        let is_path = Path::new(program).components().count() > 1;
        let mut command =
            Command::new(if is_path { std::path::absolute(self.folder.join(program))? } else { program.into() });
        command.args(arguments).current_dir(&self.folder);
        for name in &self.unset {
            command.env_remove(name);
        }
        command.envs(self.set.iter().map(|(name, value)| (name, value)));
        Ok(command)
    }

    /// The invocation as a command line for a POSIX shell.
    pub fn to_shell_line(&self) -> String {
        let unset = self.unset.iter().flat_map(|&name| ["-u".into(), name.into()]);
        let set = self.set.iter().map(|(name, value)| [name.as_os_str(), value].join(OsStr::new("=")));
        let variables: Vec<OsString> = unset.chain(set).collect();
        let env = (!variables.is_empty()).then(|| OsString::from("env"));
        let words: Vec<String> =
            env.iter().chain(&variables).chain(&self.arguments).map(|word| shell(&word.to_string_lossy())).collect();
        format!("cd {} && {}", shell(&self.folder.to_string_lossy()), words.join(" "))
    }
}
