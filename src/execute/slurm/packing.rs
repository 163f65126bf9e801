//! Deciding which jobs share a Slurm task. A task costs a second or more, and many jobs take milliseconds.

use std::collections::BTreeSet;

use indexmap::IndexMap;

use crate::execute::{Execution, JobStates};
use crate::experiment::Resources;
use crate::id::{ById, JobId, StepId};

/// The number of tasks over which the ready jobs are spread, unless their running times call for another.
const USUAL_TASKS: usize = 16;
/// Once the jobs' running times are known, a task is packed to last between these two times.
const MIN_TASK_S: f64 = 5.0;
const MAX_TASK_S: f64 = 60.0;
const MAX_JOBS_IN_A_TASK: usize = 2000;
/// A job's dependents join its task only if there are at most this many of them for each task in the batch. Otherwise
/// they would run one after another when they could run in parallel.
const DEPENDENTS_PER_TASK: usize = 4;

/// The state of the queue: `room` more tasks may be submitted, and `tasks` are there already.
#[derive(Clone, Copy)]
pub struct Queue {
    pub room: usize,
    pub tasks: usize,
}

/// Tasks that ask for the same resources, each a list of jobs in order.
pub struct Batch {
    pub resources: Resources,
    pub tasks: Vec<Vec<JobId>>,
}

/// Packs as many of the `ready` jobs as there is room for, and leaves the others in the list.
pub fn pack(
    execution: &Execution,
    states: &JobStates,
    ready: &mut Vec<JobId>,
    taken: &mut ById<JobId, bool>,
    mut queue: Queue,
) -> Vec<Batch> {
    let mut groups: IndexMap<Resources, Vec<JobId>> = IndexMap::new();
    ready.drain(..).for_each(|job| groups.entry(execution.resources(job)).or_default().push(job));
    let mut batches = Vec::new();
    for (resources, jobs) in groups {
        let mut tasks = Vec::new();
        let chunks = jobs.chunks(jobs_per_task(execution, states, &jobs, &resources, queue));
        // Workers do not use the read cache. So if it may hold the dependents' results, they are not packed ahead of
        // time.
        let max_dependents =
            if execution.cache.expects_imports() { 0 } else { DEPENDENTS_PER_TASK * chunks.len().min(USUAL_TASKS) };
        for first in chunks {
            if queue.room == 0 {
                ready.extend(first);
            } else {
                tasks.push(with_dependents(execution, states, first, max_dependents, taken));
                queue.room -= 1;
            }
        }
        batches.extend((!tasks.is_empty()).then_some(Batch { resources, tasks }));
    }
    batches
}

fn jobs_per_task(
    execution: &Execution,
    states: &JobStates,
    jobs: &[JobId],
    resources: &Resources,
    queue: Queue,
) -> usize {
    if let Some(most) = resources.jobs_per_task {
        return most as usize;
    }
    let plan = execution.plan;
    let mean_seconds = |step: StepId| {
        let seconds = plan.jobs(step).filter_map(|job| states.all[job].record()).map(|record| record.seconds);
        let (count, sum) = seconds.fold((0.0, 0.0), |(count, sum), seconds| (count + 1.0, sum + seconds));
        (count > 0.0).then(|| sum / count)
    };
    let steps: BTreeSet<StepId> = jobs.iter().map(|&job| plan.step_id(job)).collect();
    let slowest = steps.into_iter().try_fold(0.0, |slowest: f64, step| Some(slowest.max(mean_seconds(step)?)));
    let even = jobs.len().div_ceil(USUAL_TASKS.saturating_sub(queue.tasks).max(USUAL_TASKS / 4));
    let timed = slowest.map(|seconds| even.clamp((MIN_TASK_S / seconds) as usize, (MAX_TASK_S / seconds) as usize));
    timed.unwrap_or(even).clamp(1, MAX_JOBS_IN_A_TASK)
}

/// The jobs of one task: `first`, and those of their dependents whose inputs all exist already or are made in this
/// task.
fn with_dependents(
    execution: &Execution,
    states: &JobStates,
    first: &[JobId],
    max_dependents: usize,
    taken: &mut ById<JobId, bool>,
) -> Vec<JobId> {
    let (plan, resources) = (execution.plan, &execution.resources(first[0]));
    let most = resources.jobs_per_task.map_or(MAX_JOBS_IN_A_TASK * DEPENDENTS_PER_TASK, |most| most as usize);
    let mut members: BTreeSet<JobId> = first.iter().copied().collect();
    first.iter().for_each(|&job| taken[job] = true);
    // Candidates are taken in order of their ids, so that a job is considered after all the jobs that feed it.
    let dependents = |job: JobId| {
        let is_few = plan.downstream(job).nth(max_dependents).is_none();
        plan.downstream(job).take_while(move |_| is_few)
    };
    let mut candidates: BTreeSet<JobId> = first.iter().flat_map(|&job| dependents(job)).collect();
    while let Some(job) = candidates.pop_first().filter(|_| members.len() < most) {
        let is_readable = |source: JobId| members.contains(&source) || states.is_readable(source);
        if !taken[job]
            && states.is_pending(job)
            && plan.upstream(job).all(is_readable)
            && execution.resources(job) == *resources
        {
            taken[job] = true;
            members.insert(job);
            candidates.extend(dependents(job));
        }
    }
    members.into_iter().collect()
}
