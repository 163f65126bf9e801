//! Names of files that every system allows, and that differ by more than case.

use std::collections::HashMap;

use crate::digest::Digest;

/// Whether Linux, macOS and Windows all allow a file of this name.
pub fn is_legal(name: &str) -> bool {
    let stem = name.split('.').next().unwrap_or_default().trim_end().to_lowercase();
    let port = stem.strip_prefix("com").or_else(|| stem.strip_prefix("lpt"));
    let is_device = ["con", "prn", "aux", "nul", "conin$", "conout$"].contains(&stem.as_str())
        || port.is_some_and(|number| number.chars().count() == 1 && "0123456789¹²³".contains(number));
    !is_device && !name.is_empty() && !name.ends_with(['.', ' ']) && !name.contains(is_forbidden)
}

fn is_forbidden(character: char) -> bool {
    character.is_control() || r#"<>:"/\|?*"#.contains(character)
}

/// The names under which a set of relative paths can be written on any system.
///
/// An illegal name gains a short hash before its first dot, as in `con~1143da.table.parquet`. So do names in one folder
/// that differ only in case, except the last in byte order, which is the nearest to lower case.
pub struct Names {
    /// The name that stays as it is, for each folder and each name in small letters.
    unmarked: HashMap<(String, String), String>,
}

impl Names {
    pub fn among<'a>(paths: impl IntoIterator<Item = &'a str>) -> Self {
        let mut unmarked: HashMap<_, String> = HashMap::new();
        for (folder, name) in paths.into_iter().flat_map(parts) {
            let kept = unmarked.entry((folder.to_owned(), name.to_lowercase())).or_default();
            if name > kept.as_str() {
                name.clone_into(kept);
            }
        }
        Self { unmarked }
    }

    pub fn of(&self, path: &str) -> String {
        let rename = |(folder, name): (&str, &str)| {
            let kept = self.unmarked.get(&(folder.to_owned(), name.to_lowercase()));
            if is_legal(name) && kept.is_none_or(|kept| kept == name) {
                return name.to_owned();
            }
            let plain = name.trim_end_matches(['.', ' ']).replace(is_forbidden, "_");
            let (stem, extensions) = plain.split_at(plain.find('.').unwrap_or(plain.len()));
            format!("{stem}~{:.6}{extensions}", Digest::of(name))
        };
        parts(path).map(rename).collect::<Vec<_>>().join("/")
    }
}

/// Splits a name at its first dot, and drops any hash that [`Names`] has added. `con~1143da.table` gives `con` and `table`.
pub fn split_unmarked(name: &str) -> (&str, &str) {
    let (stem, rest) = name.split_once('.').unwrap_or((name, ""));
    (stem.split_once('~').map_or(stem, |(plain, _)| plain), rest)
}

/// Each name in a path, after the part of the path that comes before it.
fn parts(path: &str) -> impl Iterator<Item = (&str, &str)> {
    path.split('/').scan(0, move |start, name| Some((&path[..std::mem::replace(start, *start + name.len() + 1)], name)))
}
