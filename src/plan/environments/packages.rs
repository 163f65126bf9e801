//! What an environment is made from, and what is installed in it.

use std::path::{Path, PathBuf};
use std::{fs, io};

use anyhow::{Context, Result};
use serde::Serialize;
use serde_json::Value;

use crate::cache::Cache;
use crate::digest::Digest;
use crate::plan::files;
use crate::plan::selection::Selection;
use crate::platform::children;

/// What building a package, or working on it, leaves in its folder.
const BY_PRODUCTS: [&str; 6] = [".*", "/build/", "/dist/", "*.egg-info", "site-packages/", "node_modules/"];

/// The files of a project that count as its package, beside those in `src` and in its folders with an `__init__.py`.
const PROJECT_FILES: [&str; 7] = ["/pyproject.toml", "/setup.cfg", "*.py", "*.pyx", "*.c", "*.cpp", "*.h"];

/// The user's files that an environment is made from.
#[derive(Default, Serialize)]
pub struct Sources {
    /// The environment's file, and those that it includes.
    pub lists: Vec<Digest>,
    /// The packages that are named by a path. An editable one stays where it is, so its path counts too.
    pub packages: Vec<(Digest, String)>,
    /// Where all these files lie.
    #[serde(skip)]
    pub paths: Vec<PathBuf>,
}

/// Reads a requirements file, or a conda file, whose `pip` section has the same lines.
pub fn sources(file: &Path, cache: &Cache) -> Result<Sources> {
    let mut sources = Sources::default();
    let top = file.parent().unwrap_or(file);
    let mut pending = vec![file.to_owned()];
    while let Some(file) = pending.pop() {
        let content = fs::read(&file).with_context(|| format!("cannot read {}", file.display()))?;
        sources.paths.push(file.clone());
        if sources.lists.contains(&Digest::of(&content)) {
            continue;
        }
        sources.lists.push(Digest::of(&content));
        for line in String::from_utf8_lossy(&content).lines() {
            let line = line.split(" #").next().unwrap_or_default().trim().trim_start_matches("- ");
            if let Some(name) = option(line, &["--requirement", "--constraint", "-r", "-c"]) {
                pending.extend(Some(file.with_file_name(name)).filter(|path| path.is_file()));
            } else if let Some(path) = local_package(line).map(|name| top.join(name)).filter(|path| path.exists()) {
                let (digest, paths) =
                    hash_package(&path, top, cache).with_context(|| format!("cannot read {}", path.display()))?;
                sources.paths.extend(paths);
                sources.packages.push((digest, path.to_string_lossy().into_owned()));
            }
        }
    }
    Ok(sources)
}

/// The value of an option that a line starts with.
fn option<'a>(line: &'a str, names: &[&str]) -> Option<&'a str> {
    names.iter().find_map(|name| line.strip_prefix(name)).map(|value| value.trim_start_matches([' ', '=']))
}

/// The path in a line such as `./tools[extra]`, `-e .` or `tools @ file:///opt/tools`.
fn local_package(line: &str) -> Option<&str> {
    let line = option(line, &["--editable", "-e"]).unwrap_or(line);
    let target = line.rsplit('@').next()?.split(['[', ';']).next()?.trim();
    let path = target.trim_start_matches("file://").trim_start_matches("file:");
    (path.starts_with('.') || path.contains('/') || path.ends_with(".whl")).then_some(path)
}

/// The digest of a package, and the paths of its files.
///
/// If the folder `inside` lies within the package, the package is the study's own project. Only its source files count
/// then, and not its data and experiments.
fn hash_package(path: &Path, inside: &Path, cache: &Cache) -> io::Result<(Digest, Vec<PathBuf>)> {
    if !path.is_dir() {
        return Ok((cache.digest_of(path)?.0, vec![path.to_owned()]));
    }
    let mut only = vec!["*".to_owned()];
    if fs::canonicalize(inside)?.starts_with(fs::canonicalize(path)?) {
        let folders = children(path).filter(|folder| folder.ends_with("src") || folder.join("__init__.py").is_file());
        only = folders.map(|folder| format!("/{}/**/*", glob::Pattern::escape(&name(&folder)))).collect();
        only.extend(PROJECT_FILES.map(String::from));
    }
    let only: Vec<&str> = only.iter().map(String::as_str).collect();
    let tree = Selection::new(path, &only, &BY_PRODUCTS.map(String::from), inside).walk()?;
    let paths = tree.files.iter().map(|inner| path.join(inner.as_path())).collect();
    Ok((files::list(path, tree, cache)?.digest(), paths))
}

/// The digest of what is installed in a virtual or conda environment: the names and versions of the interpreter and the
/// packages, and the source of each editable package. `project` is the folder of the study.
pub fn installed(prefix: &Path, project: &Path, cache: &Cache) -> io::Result<Digest> {
    fs::metadata(prefix)?;
    let settings = fs::read_to_string(prefix.join("pyvenv.cfg")).unwrap_or_default();
    let is_version = |line: &&str| line.starts_with("version") || line.starts_with("implementation");
    let mut found: Vec<String> = settings.lines().filter(is_version).map(str::to_owned).collect();
    found.extend(children(&prefix.join("conda-meta")).filter(ends_in("json")).map(|path| name(&path)));
    let libraries = children(&prefix.join("lib")).filter(|path| name(path).starts_with("py"));
    for library in libraries.chain([prefix.join("Lib")]) {
        for package in children(&library.join("site-packages")).filter(ends_in("dist-info")) {
            // A package from a repository or a folder can change under one version.
            let origin = fs::read(package.join("direct_url.json")).unwrap_or_default();
            let origin: Value = serde_json::from_slice(&origin).unwrap_or_default();
            let commit = origin["vcs_info"]["commit_id"].as_str().unwrap_or_default();
            let source = editable_source(&origin).map(|folder| hash_package(&folder, project, cache)).transpose()?;
            found.push(format!("{} {commit} {source:?}", name(&package)));
        }
    }
    found.sort();
    found.dedup();
    Ok(Digest::of_json(&found))
}

/// The folder from which a package is imported, if its `direct_url.json` says that it is editable.
fn editable_source(origin: &Value) -> Option<PathBuf> {
    let address = origin["url"].as_str().filter(|_| origin["dir_info"]["editable"] == true)?;
    let path = percent_encoding::percent_decode_str(address.strip_prefix("file://")?).decode_utf8().ok()?;
    // The address of a path with a drive letter has a `/` before that letter.
    [&*path, path.trim_start_matches('/')]
        .into_iter()
        .map(PathBuf::from)
        .find(|path| path.is_absolute() && path.is_dir())
}

fn ends_in(extension: &'static str) -> impl Fn(&PathBuf) -> bool {
    move |path| path.extension().is_some_and(|own| own == extension)
}

fn name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}
