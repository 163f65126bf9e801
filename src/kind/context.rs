//! What a running job can see and do.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use anyhow::{Result, anyhow, bail};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::digest::Digest;
use crate::table::array::ArrayTable;
use crate::table::{self, Table};
use crate::text;

/// The most memory that one job may ask for, on any machine.
pub const MAX_BYTES: f64 = 64e9;

/// What a running job needs from the engine: storage, memory and a way to reach the user.
pub trait Host: Sync {
    /// The stored table with this digest.
    fn load(&self, digest: &Digest) -> Result<Table>;
    /// Stores an output whose name the user chose.
    fn output(&self, name: &str, table: &Table) -> Result<()>;
    /// The array that the result with this digest describes, if it is not a stored table.
    fn open_array(&self, digest: &Digest) -> Result<Option<ArrayTable>>;
    fn store_array(&self, output: &str, table: &ArrayTable) -> Result<()>;
    fn scratch_file(&self) -> Result<PathBuf>;
    fn announce(&self, text: &str);
    fn progress(&self, fraction: f64);
    /// Waits until `bytes` more are free, or says why they never will be.
    fn reserve(&self, bytes: f64) -> Result<()>;
    /// The most bytes that the machine and the step's `resources` allow the job.
    fn memory_limit(&self) -> f64 {
        MAX_BYTES
    }
}

/// The results that reach one input of a job.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Supplied {
    /// The gathered axes along which the parts differ.
    pub axes: Vec<String>,
    /// One part for each upstream job, in sweep order. There is exactly one if nothing is gathered.
    pub parts: Vec<Part>,
    /// The fields of the sweep that the step names as columns.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub fields: Vec<table::FieldColumn>,
}

/// The results of one upstream job.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Part {
    /// The job's label on each gathered axis.
    pub labels: Vec<Value>,
    /// The digest of each table, under the name by which the input knows it.
    pub tables: BTreeMap<String, Digest>,
}

/// A note or warning from a job about its data. It is kept with the result and shown in the report.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Message {
    pub is_warning: bool,
    pub text: String,
}

pub struct Context<'a> {
    host: &'a dyn Host,
    inputs: &'a BTreeMap<String, Supplied>,
    messages: Mutex<Vec<Message>>,
}

impl<'a> Context<'a> {
    pub fn new(host: &'a dyn Host, inputs: &'a BTreeMap<String, Supplied>) -> Self {
        Self { host, inputs, messages: Mutex::default() }
    }

    /// Whether an optional input was given.
    pub fn has(&self, input: &str) -> bool {
        self.inputs.contains_key(input)
    }

    /// The names of the inputs that were given, in alphabetical order.
    pub fn input_names(&self) -> impl Iterator<Item = &'a str> {
        self.inputs.keys().map(String::as_str)
    }

    pub fn supplied(&self, input: &str) -> Result<&'a Supplied> {
        self.inputs.get(input).ok_or_else(|| anyhow!("the input `{input}` is not given"))
    }

    /// One table of an input, stacked along the gathered axes, with the fields that the step names as its last columns.
    pub fn table(&self, input: &str, name: &str) -> Result<Table> {
        self.optional_table(input, name)?.ok_or_else(|| anyhow!("the input `{input}` has no table `{name}`"))
    }

    pub fn optional_table(&self, input: &str, name: &str) -> Result<Option<Table>> {
        let supplied = self.supplied(input)?;
        let mut parts = Vec::with_capacity(supplied.parts.len());
        for part in &supplied.parts {
            let Some(table) = self.part_table(part, name)? else { return Ok(None) };
            parts.push((part.labels.clone(), table));
        }
        table::add_fields(table::stack(&supplied.axes, parts), &supplied.fields).map(Some)
    }

    /// One table of one upstream job, for a step that takes gathered jobs one by one.
    pub fn part_table(&self, part: &Part, name: &str) -> Result<Option<Table>> {
        part.tables.get(name).map(|digest| self.host.load(digest)).transpose()
    }

    /// Calls `work` as if an input came from just one of the jobs that it gathers.
    pub fn with_part<T>(&self, input: &str, part: &Part, work: impl FnOnce(&Context) -> T) -> T {
        let supplied = Supplied { parts: vec![Part { labels: Vec::new(), ..part.clone() }], ..Supplied::default() };
        let inputs = BTreeMap::from([(input.to_owned(), supplied)]);
        let context = Context::new(self.host, &inputs);
        let result = work(&context);
        context.into_messages().into_iter().for_each(|message| self.record(message));
        result
    }

    /// Gives one of the step's [named outputs](super::StepKind::named_outputs).
    pub fn output(&self, name: &str, table: &Table) -> Result<()> {
        self.host.output(name, table)
    }

    /// One table of one upstream job as an array to read in blocks, if it was left in its file. The job fails if that
    /// file changes.
    pub fn part_array(&self, part: &Part, name: &str) -> Result<Option<ArrayTable>> {
        part.tables.get(name).map_or(Ok(None), |digest| self.host.open_array(digest))
    }

    /// Gives an output whose numbers stay in one of the step's files, or in a [`Self::scratch_file`]. The step then
    /// leaves that output out of the tables that it returns.
    pub fn output_array(&self, output: &str, table: &ArrayTable) -> Result<()> {
        self.host.store_array(output, table)
    }

    /// A path at which the step may write an array that is too large to hold in memory.
    pub fn scratch_file(&self) -> Result<PathBuf> {
        self.host.scratch_file()
    }

    /// Records something that may make the result misleading. Call it in a fixed order, never from parallel code.
    pub fn warn(&self, text: impl Into<String>) {
        self.record(Message { is_warning: true, text: text.into() });
    }

    /// Records a choice that the step made for the user.
    pub fn note(&self, text: impl Into<String>) {
        self.record(Message { is_warning: false, text: text.into() });
    }

    /// Tells the user something at once, such as that the job will be long. It is not kept.
    pub fn announce(&self, text: &str) {
        self.host.announce(text);
    }

    /// Shows how much of a long job is done, from 0 to 1. Any thread may call it.
    pub fn progress(&self, fraction: f64) {
        self.host.progress(fraction);
    }

    /// Claims memory until the job ends, before it is allocated. It waits while other jobs hold the machine's memory,
    /// so call it from the job's own thread. Past the limit, the error names `key` as the thing to change.
    pub fn reserve(&self, key: &str, bytes: f64) -> Result<()> {
        if let Some(message) = excess(key, bytes) {
            bail!(message);
        }
        self.host
            .reserve(bytes)
            .map_err(|error| anyhow!("`{key}` needs about {} of memory: {error}", text::size(bytes)))
    }

    /// The most bytes that the job may use. It is for steps that cannot tell beforehand how many to reserve.
    pub fn memory_limit(&self) -> f64 {
        self.host.memory_limit().min(MAX_BYTES)
    }

    pub fn into_messages(self) -> Vec<Message> {
        self.messages.into_inner().unwrap_or_else(PoisonError::into_inner)
    }

    fn record(&self, message: Message) {
        let mut messages = self.messages.lock().unwrap_or_else(PoisonError::into_inner);
        if !messages.contains(&message) {
            messages.push(message);
        }
    }
}

/// The message for a request that exceeds the memory limit of any job, if this one does.
pub(super) fn excess(key: &str, bytes: f64) -> Option<String> {
    (bytes > MAX_BYTES || bytes.is_nan()).then(|| {
        format!(
            "`{key}` needs about {} of memory, and the limit for a job is {}",
            text::size(bytes),
            text::size(MAX_BYTES)
        )
    })
}
