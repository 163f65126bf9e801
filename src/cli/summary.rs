//! What is said when an experiment's run is over, in words and as JSON.

use std::path::Path;

use indexmap::IndexMap;
use serde::Serialize;
use serde_json::{Map, Value, json};

use super::console::{plain, say};
use crate::check::Verdict;
use crate::execute::{JobStates, State};
use crate::id::JobId;
use crate::kind::Message;
use crate::plan::Plan;
use crate::publish::RunResults;
use crate::text;

const MAX_MESSAGES_A_STEP: usize = 5;

#[derive(Default, Serialize)]
struct Counts {
    jobs: usize,
    ran: usize,
    cached: usize,
    failed: usize,
    skipped: usize,
    /// The running times of the jobs that ran.
    seconds: f64,
}

fn count(states: &JobStates, jobs: impl Iterator<Item = JobId>) -> Counts {
    let mut counts = Counts::default();
    for job in jobs.filter(|&job| states.is_wanted(job)) {
        counts.jobs += 1;
        match &states.all[job] {
            State::Ran(record) => (counts.ran, counts.seconds) = (counts.ran + 1, counts.seconds + record.seconds),
            State::Cached(_) => counts.cached += 1,
            State::Failed(_) => counts.failed += 1,
            State::Pending => counts.skipped += 1,
        }
    }
    counts
}

pub fn json(plan: &Plan, states: &JobStates, report: Option<&Path>, verdicts: &[Verdict]) -> Value {
    let steps = plan.experiment.steps.iter_enumerated().map(|(index, step)| (step, count(states, plan.jobs(index))));
    let steps: Map<String, Value> =
        steps.filter(|(_, counts)| counts.jobs > 0).map(|(step, counts)| (step.name.clone(), json!(counts))).collect();
    let failures = states.failures().map(|(job, failure)| {
        json!({ "step": plan.step(job).name, "sweep": Map::from_iter(plan.named_labels(job)), "message": failure.message })
    });
    let mut summary = json!(count(states, plan.all_jobs()));
    summary["experiment"] = plan.experiment.source.path.to_string_lossy().into();
    summary["steps"] = steps.into();
    summary["failures"] = failures.collect();
    summary["checks"] = json!(verdicts);
    summary["report"] = report.map(Path::to_string_lossy).into();
    text::url::remove_secrets(&mut summary);
    summary
}

/// The messages that differ at most in their numbers, and the steps and jobs that gave them.
struct SimilarMessages<'a> {
    first: Message,
    are_all_the_same: bool,
    steps: Vec<&'a str>,
    jobs: Vec<JobId>,
}

/// Prints the jobs' notes and warnings, whether the jobs ran or were cached. Of messages that differ only in their
/// numbers, the first is printed with a count of the rest.
pub fn show_messages(outputs: &RunResults) {
    let plan = outputs.plan;
    let mut groups: IndexMap<(bool, String), SimilarMessages> = IndexMap::new();
    for (index, step) in plan.experiment.written_steps() {
        let messages = outputs.messages(index);
        let gists = text::gists(messages.iter().map(|(job, message)| (*job, message.text.as_str())));
        for ((job, message), gist) in messages.into_iter().zip(gists) {
            let alike = groups.entry((message.is_warning, gist)).or_insert_with(|| SimilarMessages {
                first: message.clone(),
                are_all_the_same: true,
                steps: Vec::new(),
                jobs: Vec::new(),
            });
            alike.are_all_the_same &= alike.first == message;
            alike.steps.extend((alike.steps.last() != Some(&step.name.as_str())).then_some(step.name.as_str()));
            alike.jobs.extend(job);
        }
    }
    let mut groups: Vec<SimilarMessages> = groups.into_values().collect();
    for of_step in groups.chunk_by_mut(|first, second| first.steps[0] == second.steps[0]) {
        of_step.sort_by_key(|alike| !alike.first.is_warning);
        for SimilarMessages { first, are_all_the_same, steps, jobs } in of_step.iter().take(MAX_MESSAGES_A_STEP) {
            let (who, rest) = match jobs[..] {
                [] => (text::list(steps, 3), String::new()),
                [job] => (plan.title(job), String::new()),
                _ if *are_all_the_same => (format!("{} ({} jobs)", text::list(steps, 3), jobs.len()), String::new()),
                [job, ..] => (plan.title(job), format!(" (and {} like it, in run.json)", jobs.len() - 1)),
            };
            say(format!("{}: {who}: {}{rest}", if first.is_warning { "warning" } else { "note" }, plain(&first.text)));
        }
        if of_step.len() > MAX_MESSAGES_A_STEP {
            say(format!("note: {} has {} more in run.json", of_step[0].steps[0], of_step.len() - MAX_MESSAGES_A_STEP));
        }
    }
}

/// Prints every job that failed. Jobs with the same error are listed together.
pub fn show_failures(plan: &Plan, states: &JobStates) {
    let mut causes: IndexMap<(bool, &str), Vec<JobId>> = IndexMap::new();
    for (job, failure) in states.failures() {
        causes.entry((plan.step(job).may_fail && !failure.is_damage, &failure.message)).or_default().push(job);
    }
    if !causes.is_empty() {
        say(format!("\n{} failed:", text::count(causes.values().map(Vec::len).sum(), "job")));
    }
    for ((is_allowed, cause), jobs) in causes {
        let titles = text::list(jobs.iter().map(|&job| plan.title(job)), usize::MAX);
        let (severity, note) =
            if is_allowed { ("warning", " (left out, as `may_fail` allows)") } else { ("error", "") };
        say(format!("{severity}: {titles}{note}: {}", plain(cause)));
    }
}

pub fn show_verdicts(verdicts: &[Verdict]) {
    for verdict in verdicts {
        let (name, detail) = (plain(&verdict.name), plain(&verdict.detail).replace('\n', "\n          "));
        say(match (verdict.passed, verdict.advisory) {
            (true, _) => format!("  pass    {name}"),
            (false, true) => format!("  differs {name} (advisory): {detail}"),
            (false, false) => format!("  FAIL    {name}: {detail}"),
        });
    }
}

pub fn show_end(plan: &Plan, states: &JobStates, seconds: f64, folder: &Path, is_published: bool) {
    let Counts { jobs, ran, cached, failed, skipped, .. } = count(states, plan.all_jobs());
    let trouble = if failed + skipped > 0 { format!(", {failed} failed, {skipped} skipped") } else { String::new() };
    let (name, jobs) = (&plan.experiment.name, text::count(jobs, "job"));
    say(format!("{name}: {jobs}: {ran} ran, {cached} cached{trouble} ({seconds:.2} s)"));
    let report = folder.join("report.html");
    if is_published {
        let partial = if failed > 0 { " (partial: it names what is missing)" } else { "" };
        say(format!("report: {}{partial}", report.display()));
    } else if plan.experiment.is_slice {
        let waiting = plan.experiment.written_steps().filter(|(_, step)| step.job_count() == 0);
        let waiting = text::list(waiting.map(|(_, step)| format!("`{}`", step.name)), 12);
        if !waiting.is_empty() {
            say(format!("these steps need jobs outside the slice, and did not run: {waiting}"));
        }
        say("a run with --only publishes nothing; `spikerun show` takes the same --only");
    } else if report.exists() {
        say(format!("{} is from an earlier run, and is out of date", report.display()));
    }
}
