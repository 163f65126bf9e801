//! Warning of existing paths that a command's `run` or `env` mentions, but that are not in its `files`.

use std::collections::HashSet;
use std::path::Path;

use super::files;
use super::mistakes::Mistakes;
use super::step::Step;
use crate::kind::Command;
use crate::text::placeholder::{self, Piece};

/// The folders of programs, libraries and devices, which nobody would list in `files`.
const SYSTEM_FOLDERS: [&str; 8] = ["/bin", "/dev", "/etc", "/lib", "/proc", "/sbin", "/sys", "/usr"];
/// The variables that list where to look for programs, or say where to put scratch files.
const SYSTEM_VARIABLES: [&str; 5] = ["PATH", "LD_LIBRARY_PATH", "HOME", "TMPDIR", "XDG_CACHE_HOME"];

/// Warns of each unlisted path. `seen` has the arguments and variables of the step's earlier variants, which are not
/// searched again.
pub fn warn_of_paths(
    command: &Command,
    step: &Step,
    folder: &Path,
    seen: &mut HashSet<String>,
    mistakes: &mut Mistakes,
) {
    let mut unlisted = |text: &String| {
        let name = seen.insert(text.clone()).then(|| existing_path(text, folder))??;
        let is_output = command.outputs.values().any(|output| output.path() == name);
        (!is_output).then(|| format!("`{name}` is not in `files`, so the job is not given it and ignores its changes"))
    };
    // If a placeholder expanded to several arguments, the positions no longer match those in the file.
    let is_as_written = step.written.get("run").and_then(|run| run.as_array()).map(Vec::len) == Some(command.run.len());
    for (index, argument) in command.run.iter().enumerate().skip(1) {
        if let Some(warning) = unlisted(argument) {
            let run = step.place().join("run");
            mistakes.warn(&if is_as_written { run.join(index) } else { run }, warning);
        }
    }
    for (name, value) in command.env.iter().filter(|(name, _)| !SYSTEM_VARIABLES.contains(&name.as_str())) {
        if let Some(warning) = unlisted(value) {
            mistakes.warn(&step.place().join("env").join(name), warning);
        }
    }
}

/// The first existing path in an argument. A relative path counts only if it is a file, and is the whole argument or
/// all that follows an `=`.
fn existing_path(argument: &str, folder: &Path) -> Option<String> {
    // A NUL stands for each of the job's own paths, so that what is joined to one is not taken for a path itself.
    let piece = |piece| if let Piece::Text(text) = piece { text } else { "\0" };
    let text: String = placeholder::split(argument).ok()?.into_iter().map(piece).collect();
    let whole = [Some(text.as_str()), text.split_once('=').map(|(_, value)| value)].into_iter().flatten();
    let quoted = text.split(['"', '\'']);
    let words = text.split(|c: char| c.is_whitespace() || "\"'=:,;<>|&()[]{}@".contains(c));
    let after_flag = text.strip_prefix('-').and_then(|flag| flag.get(1..));
    let is_outside = |name: &&str| {
        let path = files::resolve(Path::new(""), name);
        let is_system = SYSTEM_FOLDERS.iter().any(|system| path.starts_with(system)) || path == std::env::temp_dir();
        path.is_absolute() && path.parent().is_some() && !is_system && path.exists()
    };
    let relative = whole.clone().find(|name| Path::new(name).is_relative() && folder.join(name).is_file());
    relative.or_else(|| whole.chain(after_flag).chain(quoted).chain(words).find(is_outside)).map(str::to_owned)
}
