//! Running a job of a built-in kind in this process.

use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use anyhow::{Context as _, Result, bail};
use serde_json::Value;

use super::budget::Claim;
use super::runner::{JobObserver, while_unchanged};
use super::staging::ReaderPaths;
use crate::cache::{Artifact, Cache, Damaged, JobArrays, Record};
use crate::digest::Digest;
use crate::kind::{Context, File, Host, Kind};
use crate::plan::Job;
use crate::table::Table;
use crate::table::array::ArrayTable;
use crate::text;

pub(super) fn run(kind: &Kind, job: &Job, cache: &Cache, memory: Claim, observer: &dyn JobObserver) -> Result<Record> {
    let mut parameters: Value = serde_json::from_str(job.spec.parameters.get())?;
    let mut paths = ReaderPaths::new(cache);
    for (key, file) in &job.spec.files {
        parameters[key] = File::parameter(&paths.of_file(file)?, &file.name);
    }
    for (key, name) in &job.spec.setup.taken_files {
        parameters[key] = File::parameter(&paths.of_output(job, key, name)?, name);
    }
    let host = JobHost {
        cache,
        observer,
        claim: Mutex::new(memory),
        damage: OnceLock::new(),
        arrays: Mutex::default(),
        named_outputs: Mutex::default(),
    };
    let context = Context::new(&host, &job.inputs);
    let files: Vec<_> = job.spec.files.iter().map(|(_, file)| &**file).collect();
    let outcome = while_unchanged(&files, cache, || (kind.run)(&parameters, &context));
    // The scheduler must learn of a damaged input, even if the step reworded or ignored the error.
    if let Some(damage) = host.damage.get() {
        bail!(*damage);
    }
    let arrays = host.arrays();
    arrays.opened.iter().try_for_each(|opened| cache.require_unchanged(opened))?;
    let tables = outcome?;
    let store = |name: &str| {
        if let Some(description) = arrays.outputs.iter().find(|output| output.name == name) {
            return Ok(description.clone());
        }
        let (_, table) =
            tables.iter().find(|(own, _)| *own == name).with_context(|| format!("no `{name}` was made"))?;
        cache.store_table(name, table)
    };
    let mut outputs = std::mem::take(&mut *host.named_outputs.lock().unwrap_or_else(PoisonError::into_inner));
    if outputs.is_empty() {
        outputs = kind.outputs.iter().map(|output| store(output.name)).collect::<Result<_>>()?;
    }
    Ok(arrays.complete(Record { messages: context.into_messages(), ..Record::new(job.key, outputs) }))
}

struct JobHost<'a> {
    cache: &'a Cache,
    observer: &'a dyn JobObserver,
    claim: Mutex<Claim<'a>>,
    damage: OnceLock<Damaged>,
    named_outputs: Mutex<Vec<Artifact>>,
    arrays: Mutex<JobArrays>,
}

impl JobHost<'_> {
    fn arrays(&self) -> MutexGuard<'_, JobArrays> {
        self.arrays.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn noting_damage<T>(&self, read: Result<T>) -> Result<T> {
        if let Some(damage) = read.as_ref().err().and_then(|error| error.downcast_ref()) {
            self.damage.get_or_init(|| *damage);
        }
        read
    }
}

impl Host for JobHost<'_> {
    fn load(&self, digest: &Digest) -> Result<Table> {
        self.noting_damage(self.cache.load_table(digest))
    }

    fn open_array(&self, digest: &Digest) -> Result<Option<ArrayTable>> {
        let found = self.noting_damage(self.cache.open_array(digest))?;
        let (table, opened) = found.unzip();
        self.arrays().opened.extend(opened);
        Ok(table)
    }

    fn store_array(&self, output: &str, table: &ArrayTable) -> Result<()> {
        self.arrays().store(output, table, self.cache)
    }

    fn scratch_file(&self) -> Result<PathBuf> {
        self.cache.scratch().inspect(|path| self.arrays().scratch.push(path.clone()))
    }

    fn output(&self, name: &str, table: &Table) -> Result<()> {
        let stored = self.cache.store_table(name, table)?;
        self.named_outputs.lock().unwrap_or_else(PoisonError::into_inner).push(stored);
        Ok(())
    }

    fn announce(&self, text: &str) {
        self.observer.announce(text);
    }

    fn progress(&self, fraction: f64) {
        self.observer.progress(fraction);
    }

    fn memory_limit(&self) -> f64 {
        self.claim.lock().unwrap_or_else(PoisonError::into_inner).limit
    }

    fn reserve(&self, bytes: f64) -> Result<()> {
        let mut claim = self.claim.lock().unwrap_or_else(PoisonError::into_inner);
        if bytes > claim.budget.total {
            bail!("jobs can have {} on this machine", text::size(claim.budget.total));
        }
        claim.grow(bytes);
        Ok(())
    }
}
