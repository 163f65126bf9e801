//! Removing the outputs of temporary jobs once every job that reads them has a result.
//!
//! The job's record stays, marked as dropped, since the keys of later jobs need its digests. An object that another
//! result shares stays too.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::sync::Arc;

use super::State;
use crate::cache::{Cache, Record, Retention, Section, upkeep};
use crate::digest::Digest;
use crate::id::{ById, JobId};
use crate::plan::Plan;

/// Objects above this size are removed as soon as possible, and smaller ones at the end of the run. A small one frees
/// little room, and a running job could well be storing the same bytes.
const EARLY_REMOVAL_BYTES: u64 = 1 << 16;

pub struct TemporaryOutputs<'a> {
    plan: &'a Plan<'a>,
    cache: &'a Cache,
    /// For each object, the keys of the records that hold it. The cache is read for this when it is first needed.
    holders: Option<HashMap<Digest, HashSet<Digest>>>,
    /// The objects of dropped records that have not been removed yet.
    leftovers: Vec<Digest>,
    /// The large objects of dropped records, which need not wait for the end of the run.
    spent: Vec<Digest>,
    /// For each job that runs again because its dropped outputs are needed, the record that it had.
    revived: HashMap<JobId, Arc<Record>>,
}

impl<'a> TemporaryOutputs<'a> {
    pub fn new(plan: &'a Plan<'a>, cache: &'a Cache) -> Self {
        Self { plan, cache, holders: None, leftovers: Vec::new(), spent: Vec::new(), revived: HashMap::new() }
    }

    /// Begins a pass over the jobs, in which those in `revived` run again.
    pub fn begin(&mut self, revived: HashMap<JobId, Arc<Record>>) {
        self.revived = revived;
    }

    /// Called when `job` has finished. Marks for removal the large temporary outputs that it was the last to need.
    pub fn after(&mut self, job: JobId, states: &ById<JobId, State>) {
        let plan = self.plan;
        if let (Some(holders), Some(record)) = (&mut self.holders, states[job].record()) {
            hold(holders, record);
        }
        let sources: HashSet<JobId> = plan.upstream(job).filter(|&source| plan.step(source).is_temporary).collect();
        for source in sources {
            let Some(record) = states[source].record().filter(|_| self.is_done_with(source, states)) else { continue };
            let has_key = |other: &JobId| states[*other].record().is_some_and(|other| other.key == record.key);
            // If the job gave different outputs this time, the readers that seemed to be done will have to run again.
            let digests = |record: &Record| record.outputs.iter().map(|output| output.sha256).collect::<Vec<_>>();
            let is_as_before = self.revived.get(&source).is_none_or(|before| digests(before) == digests(record));
            if is_as_before
                && record.artifacts().any(|artifact| artifact.bytes > EARLY_REMOVAL_BYTES)
                && plan.all_jobs().filter(has_key).all(|twin| self.is_done_with(twin, states))
            {
                self.mark(record);
                let is_large = |digest: &mut Digest| {
                    fs::metadata(self.cache.path(Section::Objects, digest))
                        .is_ok_and(|object| object.len() > EARLY_REMOVAL_BYTES)
                };
                self.spent.extend(self.leftovers.extract_if(.., is_large));
            }
        }
    }

    /// Removes what [`Self::after`] has marked.
    pub fn remove_spent(&mut self) {
        let spent = std::mem::take(&mut self.spent);
        self.remove(spent);
    }

    /// Removes all temporary outputs that no job needs any more. No job may be running.
    pub fn finish(&mut self, states: &ById<JobId, State>, is_wanted: impl Fn(JobId) -> bool) {
        if !self.plan.experiment.steps.iter().any(|step| step.is_temporary) {
            return;
        }
        let with_records = || states.iter_enumerated().filter_map(|(job, state)| Some((job, state.record()?)));
        let (spent, needed): (Vec<_>, Vec<_>) =
            with_records().partition(|&(job, _)| is_wanted(job) && self.is_done_with(job, states));
        let needed: HashSet<Digest> = needed.into_iter().map(|(_, record)| record.key).collect();
        spent.into_iter().filter(|(_, record)| !needed.contains(&record.key)).for_each(|(_, record)| self.mark(record));
        let leftovers = std::mem::take(&mut self.leftovers);
        self.remove(leftovers);
        self.remove_spent();
    }

    /// Whether a job is temporary, and every job that reads its outputs has a result.
    fn is_done_with(&self, job: JobId, states: &ById<JobId, State>) -> bool {
        self.plan.step(job).is_temporary
            && !self.plan.has_readers_left_out(job)
            && self.plan.downstream(job).all(|reader| states[reader].record().is_some())
    }

    /// Marks a record as dropped, and queues its objects for removal. In this order, a kill in between does not look
    /// like damage.
    fn mark(&mut self, record: &Record) {
        let cache = self.cache;
        if record.retention != Retention::Kept
            || cache.require_writable().and_then(|()| cache.set_retention(&record.key, Retention::Dropped)).is_err()
        {
            return;
        }
        let logs: Vec<Digest> = record.logs.iter().map(|log| log.sha256).collect();
        for digest in record.held().filter(|digest| !logs.contains(digest)) {
            self.holders.as_mut().and_then(|holders| holders.get_mut(&digest)).map(|keys| keys.remove(&record.key));
            self.leftovers.push(digest);
        }
    }

    fn remove(&mut self, objects: Vec<Digest>) {
        for digest in objects {
            let holders = self.holders.get_or_insert_with(|| {
                let mut holders = HashMap::new();
                upkeep::records(self.cache).iter().for_each(|record| hold(&mut holders, record));
                holders
            });
            if holders.get(&digest).is_none_or(HashSet::is_empty) {
                let _ = fs::remove_file(self.cache.path(Section::Objects, &digest));
            }
        }
    }
}

fn hold(holders: &mut HashMap<Digest, HashSet<Digest>>, record: &Record) {
    for digest in record.held() {
        holders.entry(digest).or_default().insert(record.key);
    }
}
