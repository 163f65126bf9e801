//! The files of a `command` step, and what a schema cannot check in it.

use std::path::{Component, Path};
use std::sync::Arc;

use serde_json::Value;

use super::draft::Draft;
use super::environments::Environment;
use super::files::{FileList, FileSource, Origin, Usage};
use super::mistakes::{KeyPath, Mistakes};
use super::step::VersionCommand;
use crate::id::FileId;
use crate::kind::{Command, OutputType};
use crate::text::placeholder;

/// Finds the command's files, and notes in the command those that are optional and absent.
pub fn files(
    command: &mut Command,
    draft: &Draft,
    list: &mut FileList,
    place: &KeyPath,
    mistakes: &mut Mistakes,
) -> Vec<(String, FileId)> {
    let program = command.run.first().map_or("", String::as_str);
    let (mut files, place_of_files) = (Vec::new(), place.join("files"));
    for (key, value) in &command.files {
        // A copy of an interpreter would not find the packages of its environment.
        let is_interpreter = Command::file_key_in(program) == Some(key)
            && value.as_str().is_some_and(|name| environment_of(&list.path(name)).is_some());
        let usage = if is_interpreter { Usage::Program } else { Usage::Copy };
        match list.add_for_step(draft, key, value, usage, &place_of_files.join(key), mistakes) {
            Some(FileSource::File(id)) => files.push((key.clone(), id)),
            Some(FileSource::Absent(name)) => {
                let name = Path::new(&name).file_name().map_or(key.clone(), |name| name.to_string_lossy().into_owned());
                command.absent.insert(key.clone(), name);
            }
            Some(FileSource::NoPath) => drop(command.absent.insert(key.clone(), key.clone())),
            Some(FileSource::Output) | None => {}
        }
    }
    if program.contains(std::path::is_separator) && !Path::new(program).has_root() && names(program).next().is_none() {
        let name = Value::from(placeholder::fill(program, |_| String::new()));
        if let Some(FileSource::File(id)) = list.find(&name, Usage::Program, &place.join("run").join(0), mistakes) {
            files.push((Command::PROGRAM.to_owned(), id));
        }
    }
    files
}

/// The virtual or conda environment that a program such as `.venv/bin/python` belongs to.
pub fn environment_of(program: &Path) -> Option<&Path> {
    let is_environment = |folder: &&Path| folder.join("pyvenv.cfg").is_file() || folder.join("conda-meta").is_dir();
    program.parent()?.parent().filter(is_environment)
}

/// Reports the mistakes in a command's placeholders, variables and outputs.
pub fn check(command: &Command, draft: &Draft, place: &KeyPath, mistakes: &mut Mistakes) {
    for name in command.run.iter().chain(command.env.values()).flat_map(|text| names(text)) {
        if name.strip_prefix("files.").is_some_and(|key| !command.files.contains_key(key)) {
            mistakes.add(&place.join("run"), format!("`{{{name}}}` is unset for a record that lacks its field"));
        }
    }
    for name in command.env.keys().filter(|name| name.is_empty() || name.contains(['=', '\0'])) {
        mistakes.add_key(&place.join("env").join(name), "this cannot be the name of a variable");
    }
    for port in &draft.step.outputs {
        let output = command.outputs.get(&port.name);
        let file = Path::new(output.map_or("", |output| output.path()));
        let mut parts = file.components().filter(|part| *part != Component::CurDir).peekable();
        let is_inside = parts.peek().is_some() && parts.all(|part| matches!(part, Component::Normal(_)));
        let message = match output.filter(|_| is_inside) {
            None => "an output is a file inside the job's folder, such as `edges.csv`, or a folder, such as `phy/`",
            Some(output) if output.output_type() != port.output_type => "the extension of an output cannot be swept",
            Some(_) if command.outputs.values().filter(|other| Path::new(other.path()) == file).count() > 1 => {
                "two outputs name the same file"
            }
            Some(output) if output.asks_for_table() && port.output_type != OutputType::Table => {
                "`text` and `table = true` are for a `.csv` or `.parquet` file that becomes a table"
            }
            Some(_) => continue,
        };
        mistakes.add(&place.join("outputs").join(&port.name), message);
    }
}

/// The `version` command with its paths filled in. `files` are the step's, each under its key.
pub fn version(
    list: &FileList,
    command: &Command,
    files: &[(String, FileId)],
    environment: Option<Arc<Environment>>,
    place: &KeyPath,
    mistakes: &mut Mistakes,
) -> Option<Arc<VersionCommand>> {
    let arguments = command.version.as_ref()?;
    let value = |name: &str| {
        if name.starts_with("resources.") {
            // The output of `version` is in the cache key and resources are not, so they get a fixed value here.
            return Some("1".to_owned());
        }
        let (_, id) = files.iter().find(|(key, _)| name.strip_prefix("files.") == Some(key))?;
        let Origin::Local(path) = &list.files[*id].origin else { return None };
        Some(path.to_string_lossy().into_owned())
    };
    if let Some(name) = arguments.iter().flat_map(|argument| names(argument)).find(|name| value(name).is_none()) {
        mistakes.add(&place.join("version"), format!("`version` runs before any job, so it cannot use `{{{name}}}`"));
    }
    let fill = |text: &String| placeholder::fill(text, |name| value(name).unwrap_or_default());
    Some(Arc::new(VersionCommand {
        arguments: arguments.iter().map(fill).collect(),
        env: command.env.iter().map(|(name, value)| (name.clone(), fill(value))).collect(),
        environment,
    }))
}

/// The names of the placeholders in a text.
fn names(text: &str) -> impl Iterator<Item = &str> {
    let pieces = placeholder::split(text).unwrap_or_default().into_iter();
    pieces.filter_map(|piece| if let placeholder::Piece::Name(name) = piece { Some(name) } else { None })
}
