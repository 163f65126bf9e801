//! Running a job of a `command` step, and taking its outputs and logs into the cache.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail};

use super::outputs;
use super::runner::{JobObserver, while_unchanged};
use super::staging::{self, StagedFiles};
use crate::cache::{Artifact, Cache, Damaged, LOG_NAMES, LogSlot, Record, Retention};
use crate::digest::Digest;
use crate::kind::Command;
use crate::plan::environments::Invocation;
use crate::plan::{CacheKey, Changed, Job};
use crate::platform;
use crate::text::placeholder;
use crate::{process, text};

/// How much of a log's end is searched for its last lines.
const TAIL_BYTES: u64 = 1 << 16;

pub(super) fn run(job: &Job, is_forced: bool, cache: &Cache, observer: &dyn JobObserver) -> Result<Record> {
    let command: Command = serde_json::from_str(job.spec.parameters.get())?;
    let unconverted = outputs::unconverted_key(job, &command)?;
    if let Some(key) = unconverted.as_ref().map(Digest::of_json) {
        if is_forced {
            cache.set_retention(&key, Retention::Withdrawn)?;
        } else if let Some(stored) = cache.lookup(&key) {
            return outputs::convert_stored(job, &command, &stored, cache);
        }
    }
    let mut retries = 0;
    loop {
        let is_last = retries == job.spec.retries;
        let unconverted = unconverted.as_ref().filter(|_| is_last);
        match (Attempt { job, command: &command, cache, folder: cache.scratch()?, is_last }).run(unconverted) {
            Err(error) if !is_last && !is_final(&error) => {
                retries += 1;
                observer.announce(&format!("retry {retries} of {}, after: {error:#}", job.spec.retries));
            }
            outcome => return outcome,
        }
    }
}

/// Whether another attempt would meet the same error, or do the same harm again.
fn is_final(error: &anyhow::Error) -> bool {
    error.is::<Damaged>() || error.is::<Changed>()
}

/// One run of a command, in a fresh folder that is removed when this is dropped.
struct Attempt<'a> {
    job: &'a Job,
    command: &'a Command,
    cache: &'a Cache,
    folder: PathBuf,
    /// Whether this is the last attempt that `retries` allows.
    is_last: bool,
}

impl Attempt<'_> {
    /// Runs the command and stores its outputs. If one cannot be converted to a table, they are all kept under the key
    /// `unconverted`, if that is given.
    fn run(&self, unconverted: Option<&CacheKey>) -> Result<Record> {
        let Self { job, command, cache, folder, .. } = self;
        cache.create_folder(folder).with_context(|| format!("cannot make the job's folder {}", folder.display()))?;
        let stage = staging::prepare(folder, job, command, cache).context("cannot prepare the job's folder")?;
        let invocation = self.invocation(&stage, folder)?;
        let (slot, logs) = cache.log_slot(&job.key)?;
        let error = match while_unchanged(&stage.in_place, cache, || self.execute(&invocation, logs))
            .and_then(|()| self.collect(&slot, unconverted))
        {
            Ok(record) => return Ok(record),
            Err(error) => error,
        };
        let mut details = slot.keep_as_failed().map(|logs| describe_logs(&logs)).unwrap_or_default();
        if job.spec.setup.keep_failed
            && (self.is_last || is_final(&error))
            && let Ok(kept) = cache.keep_failed_folder(folder)
        {
            let line = self.invocation(&stage, &kept)?.to_shell_line();
            details += &format!("\n  The job's folder is kept as {}. To run it there:\n  {line}", kept.display());
        }
        Err(match error.downcast::<Changed>() {
            Ok(changed) => changed.followed_by(&details).into(),
            Err(error) if error.is::<Damaged>() => error,
            Err(error) => anyhow!("{error:#}{details}"),
        })
    }

    /// The command line for a job whose folder is `folder`.
    fn invocation(&self, stage: &StagedFiles, folder: &Path) -> Result<Invocation> {
        let (command, setup) = (self.command, &self.job.spec.setup);
        let value = |name: &str| match name {
            "resources.cpus" => setup.cpus.unwrap_or(1).to_string(),
            "resources.gpus" => setup.gpus.unwrap_or(0).to_string(),
            "resources.memory_mb" => setup.memory_mb.unwrap_or(0).to_string(),
            _ => stage.paths.get(name).cloned().unwrap_or_default(),
        };
        let spread = |argument: &String| {
            let members = argument.strip_prefix('{').and_then(|rest| stage.members.get(rest.strip_suffix('}')?));
            members.cloned().unwrap_or_else(|| vec![placeholder::fill(argument, value)])
        };
        let program = stage.paths.get(&Command::file_placeholder(Command::PROGRAM));
        let rest = command.run.iter().skip(usize::from(program.is_some())).flat_map(spread);
        let devices =
            (!setup.devices.is_empty()).then(|| ("CUDA_VISIBLE_DEVICES".into(), setup.devices.join(",").into()));
        let own = command.env.iter().map(|(name, text)| (name.into(), placeholder::fill(text, value).into()));
        let invocation = Invocation {
            arguments: program.cloned().into_iter().chain(rest).map(Into::into).collect(),
            folder: folder.to_owned(),
            set: devices.into_iter().chain(own).collect(),
            unset: Vec::new(),
            reads: stage.in_place.iter().map(|file| file.path.clone()).collect(),
            uses_gpus: setup.gpus.is_some_and(|gpus| gpus > 0),
        };
        invocation.within(setup.environment.as_deref())
    }

    fn execute(&self, invocation: &Invocation, [stdout, stderr]: [File; 2]) -> Result<()> {
        let mut child = invocation.to_command()?;
        let outcome = process::run(child.stdout(stdout).stderr(stderr), self.job.spec.timeout_s);
        let program = || {
            let first = self.command.run.first().map_or("", String::as_str);
            let file = self.job.spec.files.iter().find(|(key, _)| Command::file_key_in(first) == Some(key));
            file.map_or(first, |(_, file)| &file.name)
        };
        match outcome {
            Ok(ending) if ending.is_success() => outputs::require_written(&self.folder, self.command),
            Ok(ending) => bail!("`{}` {ending}", program()),
            Err(error) if error.kind() == ErrorKind::NotFound && program().contains(' ') => {
                bail!("cannot start `{}`: {error}; no shell splits `run`, so give each argument as an item", program())
            }
            Err(error) => bail!("cannot start `{}`: {error}", program()),
        }
    }

    fn collect(&self, slot: &LogSlot, unconverted: Option<&CacheKey>) -> Result<Record> {
        let Self { job, command, cache, folder, .. } = self;
        let mut record = Record::new(job.key, Vec::new());
        // Tables are converted before any file is moved, since one output may be a link to another.
        if let Err(error) = outputs::add_tables(folder, command, &mut record, cache) {
            let Some(key) = unconverted else { return Err(error) };
            let advice = self.keep_unconverted(slot, key).unwrap_or_default();
            bail!("{error:#}{advice}");
        }
        outputs::add_rest(folder, command, &mut record, cache)?;
        Ok(Record { logs: store_logs(slot, |name, path| cache.store_file(name, path))?, ..record })
    }

    /// Stores the outputs as they were written, and returns the advice to add to the error.
    fn keep_unconverted(&self, slot: &LogSlot, key: &CacheKey) -> Result<String> {
        let Self { command, cache, folder, .. } = self;
        let mut record = Record::new(Digest::of_json(key), Vec::new());
        outputs::add_rest(folder, command, &mut record, cache)?;
        let copy =
            |name: &str, path: &Path| cache.store(name, |out| Ok(io::copy(&mut File::open(path)?, out).map(drop)?));
        record.logs = store_logs(slot, copy)?;
        cache.commit(&record, &serde_json::to_string(key)?)?;
        Ok(outputs::advice(command, &record, cache))
    }
}

impl Drop for Attempt<'_> {
    fn drop(&mut self) {
        let _ = platform::remove_tree(&self.folder);
    }
}

/// Stores the logs that are not empty.
fn store_logs(slot: &LogSlot, store: impl Fn(&str, &Path) -> Result<Artifact>) -> Result<Vec<Artifact>> {
    let logs = LOG_NAMES.into_iter().zip(slot.logs());
    let written = logs.filter(|(_, path)| fs::metadata(path).is_ok_and(|log| log.len() > 0));
    written.map(|(name, path)| store(name, &path)).collect()
}

/// The path and the last lines of each log, for an error message.
fn describe_logs(logs: &[PathBuf; 2]) -> String {
    let describe = |(name, path): (&str, &PathBuf)| {
        let (mut file, mut end) = (File::open(path).ok()?, Vec::new());
        let bytes = file.metadata().ok()?.len();
        file.seek(SeekFrom::Start(bytes.saturating_sub(TAIL_BYTES))).and_then(|_| file.read_to_end(&mut end)).ok()?;
        (bytes > 0).then(|| format!("\n  {name} (the log is {}):{}", path.display(), text::last_lines(&end)))
    };
    LOG_NAMES.into_iter().zip(logs).filter_map(describe).collect()
}
