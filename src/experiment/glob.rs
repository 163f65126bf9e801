//! Finding the files of a `glob` axis. `*`, `?` and `[…]` match within one name, and `**` is any number of folders.

use std::fs;
use std::path::Path;

use regex::Regex;

use crate::text;

pub struct Match {
    /// As the pattern spells it, so relative to the experiment's folder unless the pattern is absolute.
    pub path: String,
    /// What the wildcards matched, with `/` between the parts.
    pub label: String,
}

/// The files and folders that match, in natural order.
pub fn find(pattern: &str, folder: &Path, most: usize) -> Result<Vec<Match>, String> {
    let start = if pattern.starts_with('/') { "/" } else { "" };
    let mut found: Vec<(String, Vec<String>)> = vec![(start.to_owned(), Vec::new())];
    for part in pattern.split('/').filter(|part| !part.is_empty()) {
        let wildcard = (part != "**" && part.contains(['*', '?', '['])).then(|| translate(part)).transpose()?;
        let mut next = Vec::new();
        for (path, matched) in found {
            let with =
                |label: String| matched.iter().cloned().chain(Some(label).filter(|label| !label.is_empty())).collect();
            if part == "**" {
                next.extend(
                    descend(&folder.join(&path), most).into_iter().map(|inner| (join(&path, &inner), with(inner))),
                );
            } else if let Some(wildcard) = &wildcard {
                for name in names(&folder.join(&path), part.starts_with('.')) {
                    if let Some(groups) = wildcard.captures(&name) {
                        next.push((join(&path, &name), with(groups[1].to_owned())));
                    }
                }
            } else {
                next.push((join(&path, part), matched));
            }
            if next.len() > most {
                return Err(format!("the pattern matches more than the limit of {most} files"));
            }
        }
        found = next;
    }
    // What a wildcard matched was listed, and so exists.
    let is_listed = pattern.rsplit('/').next().is_some_and(|last| last.contains(['*', '?']));
    found.retain(|(path, _)| is_listed || folder.join(path).symlink_metadata().is_ok());
    found.sort_by(|(first, _), (second, _)| text::natural_order(first, second));
    let labelled = |(path, matched): (String, Vec<String>)| Match {
        label: if matched.is_empty() { path.clone() } else { matched.join("/") },
        path,
    };
    Ok(found.into_iter().map(labelled).collect())
}

fn join(path: &str, name: &str) -> String {
    Path::new(path).join(name).to_string_lossy().into_owned()
}

fn names(folder: &Path, with_hidden: bool) -> impl Iterator<Item = String> + use<> {
    let names = fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.file_name());
    names.map(|name| name.to_string_lossy().into_owned()).filter(move |name| with_hidden || !name.starts_with('.'))
}

/// The folder itself, as "", and those below it. Links are not followed, since they can make a ring.
fn descend(folder: &Path, most: usize) -> Vec<String> {
    let mut found = vec![String::new()];
    let mut visited = 0;
    while visited < found.len() && found.len() <= most {
        let outer = found[visited].clone();
        let inner = names(&folder.join(&outer), false).map(|name| join(&outer, &name));
        found.extend(inner.filter(|path| folder.join(path).symlink_metadata().is_ok_and(|metadata| metadata.is_dir())));
        visited += 1;
    }
    found
}

/// An expression for one name, whose group runs from the first wildcard to the last.
fn translate(part: &str) -> Result<Regex, String> {
    let mut pieces: Vec<(bool, String)> = Vec::new();
    let mut characters = part.chars();
    while let Some(character) = characters.next() {
        pieces.push(match character {
            '*' => (true, ".*".to_owned()),
            '?' => (true, ".".to_owned()),
            '[' if characters.as_str().contains(']') => {
                let class: String = characters.by_ref().take_while(|&inner| inner != ']').collect();
                let (negation, class) = class.strip_prefix('!').map_or(("", class.as_str()), |rest| ("^", rest));
                (true, format!("[{negation}{}]", regex::escape(class).replace("\\-", "-")))
            }
            other => (false, regex::escape(&other.to_string())),
        });
    }
    let first = pieces.iter().position(|piece| piece.0).unwrap_or(0);
    let end = pieces.iter().rposition(|piece| piece.0).map_or(0, |last| last + 1);
    let text = |pieces: &[(bool, String)]| pieces.iter().map(|piece| piece.1.as_str()).collect::<String>();
    Regex::new(&format!("(?s)^{}({}){}$", text(&pieces[..first]), text(&pieces[first..end]), text(&pieces[end..])))
        .map_err(|_| format!("`{part}` is not a valid pattern"))
}
