//! Taking what a command wrote into the cache.
//!
//! If an output cannot be read as a table, all are stored as they were written, under a key of their own. The next run
//! converts them from there, so that the command need not run again for the sake of a conversion.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, bail};

use crate::cache::{Artifact, Cache, Intake, Listing, Member, Record, Section, Tree};
use crate::kind::{Command, CommandOutput, Message, OutputType, extension};
use crate::plan::{CacheKey, Job};
use crate::platform;
use crate::{table, text};

/// The cache key for the job's outputs before their conversion to tables, if any of them could be a table.
pub fn unconverted_key(job: &Job, command: &Command) -> Result<Option<CacheKey>> {
    let bare = |output: &CommandOutput| CommandOutput::Path(output.path().to_owned());
    if !command.outputs.values().any(|output| bare(output).output_type().is_table()) {
        return Ok(None);
    }
    let outputs = command.outputs.iter().map(|(name, output)| (name.clone(), bare(output))).collect();
    let parameters = serde_json::value::to_raw_value(&Command { outputs, ..command.clone() })?.into();
    Ok(Some(CacheKey { program: "unconverted-1".to_owned(), parameters, ..job.cache_key.clone() }))
}

/// Fails unless the command has written each output.
pub fn require_written(folder: &Path, command: &Command) -> Result<()> {
    for (name, output) in &command.outputs {
        let (path, is_folder) = (folder.join(output.path().trim_end_matches('/')), output.is_folder());
        let metadata = fs::metadata(&path).or_else(|_| {
            platform::unlock_tree(folder);
            fs::metadata(&path)
        });
        let fault = match metadata {
            Err(_) => format!("the command did not write it; its path is `{{outputs.{name}}}`"),
            Ok(found) if is_folder && !found.is_dir() => "it is not a folder".to_owned(),
            Ok(found) if !is_folder && found.is_dir() => {
                "it is not a regular file; end its name with `/` to keep a folder".to_owned()
            }
            Ok(found) if !is_folder && !found.is_file() => "it is not a regular file".to_owned(),
            Ok(_) => continue,
        };
        bail!("{}: {fault}", subject(name, output));
    }
    Ok(())
}

/// Adds to `record` each output that becomes a table.
pub fn add_tables(folder: &Path, command: &Command, record: &mut Record, cache: &Cache) -> Result<()> {
    let mut tables = command.outputs.iter().filter(|(_, output)| output.output_type().is_table());
    tables.try_for_each(|(name, output)| add_table(name, output, &folder.join(output.path()), record, cache))
}

/// Adds each output that `record` still lacks, without converting it.
pub fn add_rest(folder: &Path, command: &Command, record: &mut Record, cache: &Cache) -> Result<()> {
    let mut intake = cache.intake(folder);
    for (name, output) in &command.outputs {
        if record.output(name).is_none() {
            let inner = Path::new(output.path().trim_end_matches('/'));
            let stored = match output.output_type() {
                OutputType::Folder {} => add_folder(name, folder, inner, &mut intake, record, cache),
                _ => intake.add(name, inner).map(|(artifact, _)| artifact),
            };
            record.outputs.push(stored.with_context(|| subject(name, output))?);
        }
    }
    intake.finish()
}

/// Makes the job's result by converting the outputs that an earlier run stored unconverted.
pub fn convert_stored(job: &Job, command: &Command, unconverted: &Record, cache: &Cache) -> Result<Record> {
    let mut record = Record { key: job.key, outputs: Vec::new(), ..unconverted.clone() };
    let mut plain = Vec::new();
    for (name, output) in &command.outputs {
        let stored = unconverted.output(name).with_context(|| subject(name, output))?;
        if output.output_type().is_table() {
            let copy = cache.scratch()?.with_added_extension(extension(output.path()).trim_start_matches('.'));
            cache.copy_to_file(&stored.sha256, &mut platform::create(&copy, false)?)?;
            let added = add_table(name, output, &copy, &mut record, cache);
            let _ = fs::remove_file(copy);
            added.map_err(|error| anyhow::anyhow!("{error:#}{}", advice(command, unconverted, cache)))?;
        } else {
            plain.push(stored.clone());
        }
    }
    record.outputs.extend(plain);
    Ok(record)
}

/// What the user can do about outputs that are kept unconverted.
pub fn advice(command: &Command, unconverted: &Record, cache: &Cache) -> String {
    let mut lines =
        "\n  The command's outputs are kept, and it runs again only with --force or after a change.".to_owned();
    for (name, output) in command.outputs.iter().filter(|(_, output)| output.output_type().is_table()) {
        if let Some(stored) = unconverted.output(name) {
            let (kept, file) = (cache.path(Section::Objects, &stored.sha256), output.path());
            let setting = format!("{name} = {{ path = \"{file}\", table = false }}");
            lines += &format!("\n  `{file}` is {}. To take it as a plain file, write `{setting}`.", kept.display());
        }
    }
    lines
}

fn add_table(name: &str, output: &CommandOutput, path: &Path, record: &mut Record, cache: &Cache) -> Result<()> {
    let (table, warnings) = table::read_output(path, output.text_columns()).with_context(|| subject(name, output))?;
    let warning = |text| Message { is_warning: true, text: format!("{}: {text}", subject(name, output)) };
    record.messages.extend(warnings.into_iter().map(warning));
    record.outputs.push(cache.store_table(name, &table)?);
    Ok(())
}

/// Stores a folder's files and its listing, and returns the listing's object.
fn add_folder(
    name: &str,
    job_folder: &Path,
    inner: &Path,
    intake: &mut Intake,
    record: &mut Record,
    cache: &Cache,
) -> Result<Artifact> {
    let walk = || Tree::walk(&job_folder.join(inner), &|_, _| true);
    let tree = walk().or_else(|_| {
        platform::unlock_tree(job_folder);
        walk()
    })?;
    if !tree.unusable.is_empty() {
        let paths = text::list(tree.unusable.iter().map(|path| format!("`{}`", path.to_text())), 5);
        let text = format!("the output `{name}` is kept without {paths}, since only files and folders can be stored");
        record.messages.push(Message { is_warning: true, text });
    }
    let mut members = Vec::new();
    for path in tree.files {
        let (artifact, is_executable) =
            intake.add(name, &inner.join(path.as_path())).with_context(|| path.to_text())?;
        members.push(Member { path, sha256: artifact.sha256, bytes: artifact.bytes, is_executable });
        record.members.push(artifact);
    }
    cache.store_bytes(name, &serde_json::to_vec(&Listing::new(members, tree.empty_folders))?)
}

fn subject(name: &str, output: &CommandOutput) -> String {
    format!("the output `{name}` ({})", output.path())
}
