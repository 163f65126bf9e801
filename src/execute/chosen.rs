//! Giving a job the parameters that earlier steps chose.

use anyhow::{Context, Result, bail};
use serde_json::value::to_raw_value;
use serde_json::{Map, Value};

use crate::cache::{Cache, Record};
use crate::digest::Digest;
use crate::experiment::chosen;
use crate::kind::{Action, Message, Part, Supplied};
use crate::plan::Job;
use crate::{table, text};

/// A job in which each `{ from, column }` is replaced by its value.
pub(super) struct Filled {
    pub job: Job,
    /// The note that tells the user which values were chosen.
    pub note: Message,
    /// The text of a second cache key, which has the chosen values in place of the whole tables that they come from.
    key_text: String,
}

impl Filled {
    /// The result of an earlier job that did the same work, because its tables differed only in other columns.
    pub fn reuse(&self, cache: &Cache) -> Option<Record> {
        let pointer = cache.lookup(&Digest::of(&self.key_text))?;
        let key = serde_json::from_slice(&cache.load_bytes(&pointer.outputs.first()?.sha256).ok()?).ok()?;
        Some(Record { key: self.job.key, ..Record::clone(&*cache.lookup(&key)?) })
    }

    /// Lets [`Self::reuse`] find this job's result.
    pub fn remember(&self, cache: &Cache) -> Result<()> {
        let key = cache.store_bytes("key", &serde_json::to_vec(&self.job.key)?)?;
        cache.commit(&Record::new(Digest::of(&self.key_text), vec![key]), &self.key_text)
    }
}

/// Reads the job's chosen parameters from their tables. It gives `None` if the job has none.
pub(super) fn fill(job: &Job, action: Action, cache: &Cache) -> Result<Option<Filled>> {
    if !job.spec.parameters.get().contains(chosen::COLUMNS) {
        return Ok(None);
    }
    let mut parameters: Map<String, Value> = serde_json::from_str(job.spec.parameters.get())?;
    let Some(Value::Object(columns)) = parameters.shift_remove(chosen::COLUMNS) else { return Ok(None) };
    let (mut job, mut values) = (job.clone(), Map::new());
    for (key, column) in columns {
        let supplied = job.inputs.remove(&key).context("a chosen value has no table")?;
        job.spec.inputs.retain(|input| !input.key.is_named(&key));
        let value = only_cell(&supplied, column.as_str().unwrap_or_default(), cache);
        values.insert(key.clone(), value.with_context(|| format!("cannot take `{key}` from its table"))?);
    }
    let said = values.iter().map(|(key, value)| format!("`{key}` is {}", text::label(value)));
    let text = format!("from an earlier result, {}", text::list(said, usize::MAX));
    let own = job.spec.files.iter().map(|(key, file)| (key.as_str(), file.name.as_str()));
    let taken = job.spec.setup.taken_files.iter().map(|(key, name)| (key.as_str(), name.as_str()));
    let files: Vec<(&str, &str)> = own.chain(taken).collect();
    let filled = chosen::fill(parameters.into(), &values, action, &files).context(text.clone())?;
    job.spec.parameters = to_raw_value(&filled)?.into();
    let mut work = job.cache_key.clone();
    work.inputs.retain(|key, _| !values.contains_key(key));
    let key_text = serde_json::to_string(&("chosen", work, values))?;
    Ok(Some(Filled { job, note: Message { is_warning: false, text }, key_text }))
}

fn only_cell(supplied: &Supplied, column: &str, cache: &Cache) -> Result<Value> {
    let load = |part: &Part| Ok((part.labels.clone(), cache.load_table(&part.tables["table"])?));
    let table = table::stack(&supplied.axes, supplied.parts.iter().map(load).collect::<Result<_>>()?);
    let cells = table.column(column)?;
    if table.rows() != 1 {
        bail!("it has {}, and must have exactly one", text::count(table.rows(), "row"));
    }
    Some(cells.cell(0).to_value())
        .filter(|value| !value.is_null())
        .with_context(|| format!("its `{column}` is null or not finite"))
}
