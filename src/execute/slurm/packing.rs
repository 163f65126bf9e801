//! Deciding which jobs share a Slurm task. A task costs a second or more, and many jobs take milliseconds.

use std::collections::{BTreeSet, HashMap};

use crate::execute::{Execution, Ledger};
use crate::experiment::Resources;
use crate::plan::JobId;

/// How many tasks the ready jobs are spread over while nothing tells how long they take.
const FIRST_SPREAD: usize = 16;
/// How long a task should work once that is known.
const TASK_S: f64 = 60.0;
const MOST_JOBS_IN_A_TASK: usize = 2000;
/// A job with more dependents than this does not take them along, so that they can run side by side.
const MOST_FOLLOWERS: usize = 4;

/// Tasks that ask for the same resources, each a list of jobs in order.
pub struct Batch {
    pub resources: Resources,
    pub tasks: Vec<Vec<JobId>>,
}

/// Packs as many of the `ready` jobs as fit in `room` tasks, and leaves the others in the list.
pub fn pack(
    execution: &Execution,
    ledger: &Ledger,
    ready: &mut Vec<JobId>,
    taken: &mut [bool],
    mut room: usize,
) -> Vec<Batch> {
    let mut groups: Vec<(Resources, Vec<JobId>)> = Vec::new();
    let mut places: HashMap<Resources, usize> = HashMap::new();
    for job in ready.drain(..) {
        let place = *places.entry(execution.resources(job)).or_insert_with_key(|resources| {
            groups.push((resources.clone(), Vec::new()));
            groups.len() - 1
        });
        groups[place].1.push(job);
    }
    let mut batches = Vec::new();
    for (resources, jobs) in groups {
        let mut tasks = Vec::new();
        for first in jobs.chunks(jobs_per_task(execution, ledger, &jobs, &resources)) {
            if room == 0 {
                ready.extend(first);
            } else {
                tasks.push(with_followers(execution, ledger, first, &resources, taken));
                room -= 1;
            }
        }
        batches.extend((!tasks.is_empty()).then_some(Batch { resources, tasks }));
    }
    batches
}

fn jobs_per_task(execution: &Execution, ledger: &Ledger, jobs: &[JobId], resources: &Resources) -> usize {
    if let Some(most) = resources.jobs_per_task {
        return most as usize;
    }
    let plan = execution.plan;
    let mean_seconds = |step: usize| {
        let seconds = plan.jobs(step).filter_map(|job| ledger.states[job].record()).map(|record| record.seconds);
        let (count, sum) = seconds.fold((0.0, 0.0), |(count, sum), seconds| (count + 1.0, sum + seconds));
        if count > 0.0 { sum / count } else { 0.0 }
    };
    let steps: BTreeSet<usize> = jobs.iter().map(|&job| plan.step_index(job)).collect();
    let by_time = (TASK_S / steps.into_iter().map(mean_seconds).fold(0.0, f64::max)) as usize;
    jobs.len().div_ceil(FIRST_SPREAD).min(by_time).clamp(1, MOST_JOBS_IN_A_TASK)
}

/// Adds the jobs that need nothing but results at hand and the jobs of this task.
fn with_followers(
    execution: &Execution,
    ledger: &Ledger,
    first: &[JobId],
    resources: &Resources,
    taken: &mut [bool],
) -> Vec<JobId> {
    let plan = execution.plan;
    let most = resources.jobs_per_task.map_or(usize::MAX, |most| most as usize);
    let mut members: BTreeSet<JobId> = first.iter().copied().collect();
    first.iter().for_each(|&job| taken[job] = true);
    // Taken in order, so that a job is considered after all that it takes from.
    let followers =
        |job: JobId| plan.downstream(job).filter(move |_| plan.downstream(job).nth(MOST_FOLLOWERS).is_none());
    let mut candidates: BTreeSet<JobId> = first.iter().flat_map(|&job| followers(job)).collect();
    while let Some(job) = candidates.pop_first().filter(|_| members.len() < most) {
        let is_at_hand = |source: JobId| members.contains(&source) || ledger.states[source].record().is_some();
        if !taken[job]
            && ledger.is_pending(job)
            && plan.upstream(job).all(is_at_hand)
            && execution.resources(job) == *resources
        {
            taken[job] = true;
            members.insert(job);
            candidates.extend(followers(job));
        }
    }
    members.into_iter().collect()
}
