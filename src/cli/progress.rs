//! Showing a run as it goes: bars on a terminal, and plain lines elsewhere.

use std::collections::HashMap;
use std::io::{self, IsTerminal};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{MultiProgress, ProgressBar, ProgressStyle};

use super::console;
use crate::execute::{JobStates, Observer, State};
use crate::id::{ById, JobId, StepId};
use crate::plan::Plan;
use crate::text;

/// The least time between plain lines that only say how far things are.
const LINE_INTERVAL: Duration = Duration::from_secs(10);
/// A job gets a bar of its own once it has run this long.
const BAR_DELAY: Duration = Duration::from_secs(1);
/// How many failures are each announced as they happen.
const MAX_FAILURES_SHOWN: usize = 20;

pub struct Progress<'a> {
    plan: &'a Plan<'a>,
    /// The progress bars, if stderr is a terminal that can show them.
    bars: Option<MultiProgress>,
    tally: Mutex<Tally>,
    start: Instant,
}

struct Tally {
    /// For each step, how many jobs were pending at the start, and how many still are.
    steps: ById<StepId, (usize, usize)>,
    running: HashMap<JobId, (Instant, Option<ProgressBar>)>,
    overall: Option<ProgressBar>,
    last_line: Instant,
    failures: usize,
}

impl<'a> Progress<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        let tally = Tally {
            steps: ById::new(),
            running: HashMap::new(),
            overall: None,
            last_line: Instant::now(),
            failures: 0,
        };
        let is_capable = io::stderr().is_terminal() && std::env::var_os("TERM").is_some_and(|name| name != "dumb");
        Self { plan, bars: is_capable.then(MultiProgress::new), tally: Mutex::new(tally), start: Instant::now() }
    }

    fn say(&self, text: String) {
        match &self.bars {
            Some(bars) => bars.suspend(|| console::say(text)),
            None => console::say(text),
        }
    }

    fn add_bar(&self, length: u64, template: &str) -> Option<ProgressBar> {
        let style = ProgressStyle::with_template(template).ok()?.progress_chars("=> ");
        Some(self.bars.as_ref()?.add(ProgressBar::new(length).with_style(style)))
    }

    fn is_line_due(&self, tally: &mut Tally) -> bool {
        let is_due = self.bars.is_none() && tally.last_line.elapsed() >= LINE_INTERVAL;
        if is_due {
            tally.last_line = Instant::now();
        }
        is_due
    }

    fn tally(&self) -> MutexGuard<'_, Tally> {
        self.tally.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Observer for Progress<'_> {
    fn begin(&self, states: &JobStates) {
        let pending = |step| self.plan.jobs(step).filter(|&job| states.is_pending(job)).count();
        let mut tally = self.tally();
        tally.steps = self.plan.experiment.steps.keys().map(pending).map(|count| (count, count)).collect();
        let total: usize = tally.steps.iter().map(|(count, _)| count).sum();
        if total > 0 {
            self.say(format!("{}: {} to do", self.plan.experiment.name, text::count(total, "job")));
            tally.overall = self.add_bar(total as u64, "[{bar:30}] {pos}/{len} jobs, {elapsed} {wide_msg}");
            tally.overall.iter().for_each(|bar| bar.enable_steady_tick(Duration::from_millis(250)));
        }
    }

    fn started(&self, job: JobId) {
        let mut tally = self.tally();
        tally.running.insert(job, (Instant::now(), None));
        tally.overall.iter().for_each(|bar| bar.set_message(self.plan.title(job)));
    }

    fn progress(&self, job: JobId, fraction: f64) {
        let mut tally = self.tally();
        let Some((_, bar)) = tally.running.get_mut(&job).filter(|(start, _)| start.elapsed() >= BAR_DELAY) else {
            return;
        };
        if bar.is_none() {
            *bar = self
                .add_bar(1000, "[{bar:30}] {percent}% {wide_msg}")
                .map(|bar| bar.with_message(self.plan.title(job)));
        }
        bar.iter().for_each(|bar| bar.set_position((fraction * 1000.0) as u64));
        if self.is_line_due(&mut tally) {
            self.say(format!("  {}: {:.0}%", self.plan.title(job), fraction * 100.0));
        }
    }

    fn finished(&self, job: JobId, state: &State) {
        let mut tally = self.tally();
        tally.running.remove(&job).and_then(|(_, bar)| bar).inspect(|bar| bar.finish_and_clear());
        tally.overall.iter().for_each(|bar| bar.inc(1));
        match state {
            State::Failed(failure) if failure.is_damage => {}
            State::Failed(failure) => {
                // The end of the run gives every failure in full, and in a short run the cause can wait until then.
                tally.failures += 1;
                let cause = failure.message.lines().next().filter(|_| self.start.elapsed() >= LINE_INTERVAL);
                let cause = cause.map(|cause| format!(": {}", console::plain(cause))).unwrap_or_default();
                if tally.failures <= MAX_FAILURES_SHOWN || self.is_line_due(&mut tally) {
                    self.say(format!("  {} failed{cause}", self.plan.title(job)));
                }
            }
            _ => {
                let (total, left) = &mut tally.steps[self.plan.step_id(job)];
                *left = left.saturating_sub(1);
                let (total, done) = (*total, *total - *left);
                if done == total || self.is_line_due(&mut tally) {
                    self.say(format!("  {}: {done} of {} done", self.plan.step(job).name, text::count(total, "job")));
                }
            }
        }
    }

    fn end(&self) {
        self.tally().overall.take().inspect(|bar| bar.finish_and_clear());
    }

    fn announce(&self, job: Option<JobId>, text: &str) {
        let who = job.map(|job| format!("{}: ", self.plan.title(job))).unwrap_or_default();
        self.say(format!("  {who}{}", console::plain(text)));
    }
}
