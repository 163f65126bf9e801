//! Laying out the files that a job is given.
//!
//! A command gets copies, so that it can harm neither the cache nor the user's files, and cannot read a file beside
//! them that is not in its key. Paths are relative, so that an output which quotes them is the same every time.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::cache::{Cache, Stamp};
use crate::digest::Digest;
use crate::experiment::{InputKey, Usage};
use crate::kind::{Command, OutputType, Part, Supplied, extension};
use crate::plan::{Content, InputFile, Job, JobInput};
use crate::platform;
use crate::table::{self, Column, Table};

/// A file up to this size is copied through memory, where it is hashed.
const SMALL_BYTES: u64 = 1 << 16;

/// What has been put in a command's folder.
#[derive(Default)]
pub struct StagedFiles<'a> {
    /// The path for each placeholder, such as `inputs.spikes`.
    pub paths: HashMap<String, String>,
    /// For an input of gathered plain files, whose path is a folder: the files in sweep order.
    pub members: HashMap<String, Vec<String>>,
    /// The files that the command uses directly, and not as copies.
    pub in_place: Vec<&'a InputFile>,
}

impl StagedFiles<'_> {
    /// Chooses the path for a file. Files share one folder and keep their names, so that one script can import another.
    fn place_file(&mut self, folder: &Path, key: &str, name: &str) -> io::Result<PathBuf> {
        let is_taken = self.paths.values().any(|taken| taken.strip_prefix("spikerun-files/") == Some(name));
        let parent = if is_taken { format!("spikerun-files-{key}") } else { "spikerun-files".to_owned() };
        fs::create_dir_all(folder.join(&parent))?;
        let path = format!("{parent}/{name}");
        self.paths.insert(Command::file_placeholder(key), path.clone());
        Ok(folder.join(path))
    }
}

/// Fills a command's fresh folder.
pub fn prepare<'a>(folder: &Path, job: &'a Job, command: &Command, cache: &Cache) -> Result<StagedFiles<'a>> {
    let mut stage = StagedFiles::default();
    for (key, file) in &job.spec.files {
        if file.usage == Usage::Program {
            stage.paths.insert(Command::file_placeholder(key), file.path.to_string_lossy().into_owned());
        } else {
            hand_over(file, &stage.place_file(folder, key, file.base_name().unwrap_or(key))?, cache)?;
        }
        stage.in_place.extend((file.usage != Usage::Copy).then_some(&**file));
    }
    for (key, name) in &job.spec.setup.taken_files {
        let is_program = command.run.first().and_then(|program| Command::file_key_in(program)) == Some(key);
        let (input, supplied) = taken(job, key)?;
        write_output(input, supplied, &stage.place_file(folder, key, name)?, is_program, cache)?;
    }
    for (key, name) in &command.absent {
        stage.place_file(folder, key, name)?;
    }
    for input in &job.spec.inputs {
        let InputKey::Named(key) = &input.key else { continue };
        let (name, supplied) = (format!("inputs.{key}"), &job.inputs[key]);
        let mut path = format!("spikerun-input-{key}");
        if !input.output_type.is_table() && !supplied.axes.is_empty() {
            stage.members.insert(name.clone(), hand_over_gathered(folder, &path, input, supplied, cache)?);
        } else {
            path += input.output_type.extension();
            write_output(input, supplied, &folder.join(&path), false, cache)?;
        }
        stage.paths.insert(name, path);
    }
    for (name, output) in &command.outputs {
        let file = output.path().trim_end_matches('/');
        if let Some(parent) = Path::new(file).parent().filter(|parent| *parent != "") {
            fs::create_dir_all(folder.join(parent))?;
        }
        let path = if file.starts_with('-') { format!("./{file}") } else { file.to_owned() };
        stage.paths.insert(format!("outputs.{name}"), path);
    }
    Ok(stage)
}

/// The paths at which a built-in job reads its files, until this is dropped.
///
/// A single file is read in place. For a folder, a tree of links to the listed files is made, so that the reader sees
/// nothing that is not in the cache key.
pub struct ReaderPaths<'a> {
    cache: &'a Cache,
    made: Vec<PathBuf>,
}

impl<'a> ReaderPaths<'a> {
    pub fn new(cache: &'a Cache) -> Self {
        Self { cache, made: Vec::new() }
    }

    pub fn of_file(&mut self, file: &InputFile) -> Result<PathBuf> {
        let Some((root, listing)) = file.listing() else { return Ok(file.path.clone()) };
        let view = self.fresh_path()?;
        listing.lay_out(&view, |member, path| Ok(platform::link(&root.join(member.path.as_path()), path)?))?;
        Ok(match file.content {
            Content::WithCompanions(_) => view.join(file.path.file_name().unwrap_or_default()),
            _ => view,
        })
    }

    /// The path of the other step's output that the file key `key` takes.
    pub fn of_output(&mut self, job: &Job, key: &str, name: &str) -> Result<PathBuf> {
        let ((input, supplied), cache) = (taken(job, key)?, self.cache);
        if let (OutputType::File(_), [part]) = (&input.output_type, &supplied.parts[..]) {
            return cache.checked_path(&digest(part)?);
        }
        let view = self.fresh_path()?;
        if let (OutputType::Folder {}, [part]) = (&input.output_type, &supplied.parts[..]) {
            let listing = cache.load_listing(&digest(part)?)?;
            listing.lay_out(&view, |member, path| Ok(platform::link(&cache.checked_path(&member.sha256)?, path)?))?;
            return Ok(view);
        }
        fs::create_dir(&view)?;
        write_output(input, supplied, &view.join(name), false, cache).map(|()| view.join(name))
    }

    fn fresh_path(&mut self) -> Result<PathBuf> {
        self.cache.scratch().inspect(|path| self.made.push(path.clone()))
    }
}

impl Drop for ReaderPaths<'_> {
    fn drop(&mut self) {
        self.made.iter().for_each(|view| drop(platform::remove_tree(view)));
    }
}

/// The input behind a file key that takes another step's output.
fn taken<'a>(job: &'a Job, key: &str) -> Result<(&'a JobInput, &'a Supplied)> {
    let name = InputKey::File(key.to_owned());
    let input = job.spec.inputs.iter().find(|input| input.key == name);
    input.zip(job.inputs.get(&name.to_string())).with_context(|| format!("nothing feeds `{key}`"))
}

fn digest(part: &Part) -> Result<Digest> {
    part.tables.values().next().copied().context("an input has no content")
}

/// Gives a command one of the user's files or folders.
fn hand_over(file: &InputFile, to: &Path, cache: &Cache) -> Result<()> {
    let place = |from: &Path, sha256: &Digest, is_executable: bool, to: &Path| {
        if file.usage == Usage::Link {
            return Ok(platform::link(from, to)?);
        }
        let mut original = File::open(from).map_err(|_| file.changed())?;
        let advice = "for a file that is too large to copy, see `link` in the manual";
        let is_true = copy(&mut original, from, sha256, (to, is_executable), cache)
            .with_context(|| format!("cannot copy `{}` ({advice})", file.name))?;
        if is_true { Ok(()) } else { Err(file.changed().into()) }
    };
    match &file.content {
        Content::Folder(listing) => listing.lay_out(to, |member, to| {
            place(&file.path.join(member.path.as_path()), &member.sha256, member.is_executable, to)
        }),
        content => place(&file.path, &file.sha256, matches!(content, Content::File { is_executable: true }), to),
    }
}

/// Copies the open file at `from` to a new one, and says whether the copy has the digest `sha256`.
fn copy(original: &mut File, from: &Path, sha256: &Digest, to: (&Path, bool), cache: &Cache) -> io::Result<bool> {
    let before = Stamp::of(from, &original.metadata()?);
    let mut copy = platform::create(to.0, to.1)?;
    if before.bytes <= SMALL_BYTES {
        let mut content = Vec::with_capacity(before.bytes as usize + 1);
        original.take(SMALL_BYTES + 1).read_to_end(&mut content)?;
        copy.write_all(&content)?;
        return Ok(Digest::of(content) == *sha256);
    }
    platform::clone_or_copy(original, &mut copy)?;
    let is_known =
        Stamp::of(from, &original.metadata()?) == before && cache.remembered_digest(from, &before) == Some(*sha256);
    Ok(is_known || Digest::of_file(to.0)? == *sha256)
}

/// Writes what an input supplies. A table is CSV if the path ends in `.csv`, and otherwise Parquet.
fn write_output(input: &JobInput, supplied: &Supplied, to: &Path, is_program: bool, cache: &Cache) -> Result<()> {
    if !input.output_type.is_table() {
        let part = supplied.parts.first().context("an input has no content")?;
        return write_plain(&input.output_type, part, to, is_program, cache);
    }
    let parts = supplied.parts.iter().map(|part| Ok((part.labels.clone(), digest(part)?)));
    let stacked = cache.stack(&supplied.axes, parts.collect::<Result<Vec<_>>>()?)?;
    let mut out = BufWriter::new(File::create(to)?);
    if extension(&to.to_string_lossy()) == ".csv" {
        stacked.write_csv(&mut out, |_| ())?;
    } else {
        stacked.write_parquet(&mut out)?;
    }
    Ok(out.flush()?)
}

fn write_plain(output_type: &OutputType, part: &Part, to: &Path, is_program: bool, cache: &Cache) -> Result<()> {
    let write = |sha256: &Digest, to: &Path, is_executable| {
        cache.copy_to_file(sha256, &mut platform::create(to, is_executable)?)
    };
    match output_type {
        OutputType::Folder {} => cache
            .load_listing(&digest(part)?)?
            .lay_out(to, |member, to| write(&member.sha256, to, member.is_executable)),
        _ => write(&digest(part)?, to, is_program),
    }
}

/// Writes the files of gathered jobs into a folder, and beside it a CSV file that gives the sweep values of each.
fn hand_over_gathered(
    folder: &Path,
    inner: &str,
    input: &JobInput,
    supplied: &Supplied,
    cache: &Cache,
) -> Result<Vec<String>> {
    fs::create_dir(folder.join(inner))?;
    let (extension, width) = (input.output_type.extension(), supplied.parts.len().to_string().len());
    let (mut paths, mut rows) = (Vec::new(), Vec::new());
    for (part, number) in supplied.parts.iter().zip(1..) {
        let path = format!("{inner}/{number:0width$}{extension}");
        write_plain(&input.output_type, part, &folder.join(&path), false, cache)?;
        rows.push((part.labels.clone(), Table::new().with("path", Column::texts([&path]))));
        paths.push(path);
    }
    let mut index = Vec::new();
    table::csv::write(&table::stack(&supplied.axes, rows), &mut index)?;
    fs::write(folder.join(format!("{inner}.csv")), index)?;
    Ok(paths)
}
