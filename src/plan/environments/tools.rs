//! The programs that make environments, and their command lines.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, bail};

use super::{IMAGE, invocation};
use crate::experiment::Definition;
use crate::plan::versions::output_of;
use crate::text;

const CONDA_TOOLS: [&str; 3] = ["micromamba", "mamba", "conda"];
const CONTAINER_TOOLS: [&str; 2] = ["apptainer", "singularity"];

pub struct Tool {
    pub name: &'static str,
    pub path: PathBuf,
}

/// The tool for an environment of this kind.
pub fn find(definition: &Definition) -> Result<Tool> {
    match definition {
        Definition::Requirements { .. } => first_on_path(&["uv"])
            .context("`requirements` needs `uv`, which is not on the PATH; `pip install uv` installs it"),
        Definition::Conda { .. } => first_on_path(&CONDA_TOOLS)
            .or_else(|| {
                // `micromamba` and `conda` are often shell functions, which leave the program's path in a variable.
                let named = |name, variable| Some(Tool { name, path: env::var_os(variable)?.into() });
                let tools = [named("micromamba", "MAMBA_EXE"), named("conda", "CONDA_EXE")];
                tools.into_iter().flatten().find(|tool| tool.path.is_file())
            })
            .context("`conda` needs `micromamba`, `mamba` or `conda`, and none of them is on the PATH"),
        Definition::Image(_) | Definition::ImageAddress(_) => container_tool(),
    }
}

pub fn container_tool() -> Result<Tool> {
    first_on_path(&CONTAINER_TOOLS)
        .context("`container` needs `apptainer` or `singularity`, and neither is on the PATH")
}

fn first_on_path(names: &[&'static str]) -> Option<Tool> {
    let folders: Vec<PathBuf> = env::split_paths(&env::var_os("PATH")?).collect();
    names.iter().find_map(|&name| {
        let mut paths = folders.iter().map(|folder| folder.join(name).with_extension(env::consts::EXE_EXTENSION));
        Some(Tool { name, path: std::path::absolute(paths.find(|path| path.is_file())?).ok()? })
    })
}

impl Tool {
    /// Makes an environment in the folder `prefix`, which does not exist yet.
    pub fn make(&self, definition: &Definition, prefix: &Path) -> Result<()> {
        let words = |words: &'static str| words.split(' ').map(OsStr::new);
        match definition {
            Definition::Requirements { file, python } => {
                // Without `--no-project`, a `pyproject.toml` nearby would choose the interpreter.
                let version = python.iter().flat_map(|version| ["--python".as_ref(), version.as_ref()]);
                self.run(words("venv --no-project").chain(version).chain([prefix.as_ref()]), file)?;
                // `--reinstall` builds a local package again, whose source may have changed under the same version.
                let python = invocation::python(prefix);
                let install = words("pip install --reinstall --python").chain([python.as_ref()]);
                self.run(install.chain(words("-r")).chain([file.as_ref()]), file)
            }
            Definition::Conda { file } => {
                let create = if self.name == "micromamba" { "create --yes --prefix" } else { "env create --prefix" };
                self.run(words(create).chain([prefix.as_ref()]).chain(words("--file")).chain([file.as_ref()]), file)
            }
            Definition::ImageAddress(address) => {
                fs::create_dir(prefix)?;
                let image = prefix.join(IMAGE);
                self.run(words("pull").chain([image.as_ref(), address.as_ref()]), &image)
            }
            Definition::Image(_) => Ok(()),
        }
    }

    /// Runs the tool in the folder of `file`, so that relative paths in that file work.
    fn run<'a>(&self, arguments: impl Iterator<Item = &'a OsStr>, file: &Path) -> Result<()> {
        let mut command = Command::new(&self.path);
        command.args(arguments).current_dir(file.parent().unwrap_or(file)).env("CONDA_ALWAYS_YES", "true");
        let (ending, printed) = output_of(command, None).with_context(|| format!("cannot start `{}`", self.name))?;
        if !ending.is_success() {
            bail!("`{}` {ending}{}", self.name, text::last_lines(&printed));
        }
        Ok(())
    }
}
