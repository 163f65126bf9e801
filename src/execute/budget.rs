//! Sharing a fixed amount of something, such as memory, among the jobs that run at once.

use std::fs;
use std::path::Path;
use std::sync::{Condvar, Mutex, PoisonError};

use crate::platform;

/// The share of the machine's memory that jobs may claim between them.
const MEMORY_SHARE: f64 = 0.8;

pub struct Budget {
    pub total: f64,
    tally: Mutex<Tally>,
    freed: Condvar,
}

#[derive(Default)]
struct Tally {
    claimed: f64,
    /// The number of claims that hold something and are not waiting for more.
    active: usize,
}

/// One job's share of the budget, which is freed when this is dropped.
pub struct Claim<'a> {
    pub budget: &'a Budget,
    amount: f64,
    /// The most that the job expects to hold: the whole budget, unless it has asked for less.
    pub limit: f64,
}

impl Budget {
    pub fn new(total: f64) -> Self {
        Self { total, tally: Mutex::default(), freed: Condvar::new() }
    }

    /// The memory in bytes that jobs may use, within the limits that a container, Slurm or `ulimit` has set.
    pub fn of_memory() -> Self {
        let limits = control_group_limits().into_iter().chain(free_address_space());
        Self::new(limits.fold(platform::installed_bytes().max(1e9), f64::min) * MEMORY_SHARE)
    }

    pub fn claim(&self) -> Claim<'_> {
        Claim { budget: self, amount: 0.0, limit: self.total }
    }
}

impl Claim<'_> {
    /// Waits until `more` is free, and claims it. If every other holder is waiting too, it exceeds the budget to avoid
    /// a deadlock.
    pub fn grow(&mut self, more: f64) {
        if more <= 0.0 {
            return;
        }
        let budget = self.budget;
        let mut tally = budget.tally.lock().unwrap_or_else(PoisonError::into_inner);
        tally.active -= usize::from(self.amount > 0.0);
        while tally.active > 0 && tally.claimed + more > budget.total {
            tally = budget.freed.wait(tally).unwrap_or_else(PoisonError::into_inner);
        }
        tally.active += 1;
        tally.claimed += more;
        self.amount += more;
    }
}

impl Drop for Claim<'_> {
    fn drop(&mut self) {
        let mut tally = self.budget.tally.lock().unwrap_or_else(PoisonError::into_inner);
        tally.active -= usize::from(self.amount > 0.0);
        tally.claimed -= self.amount;
        self.budget.freed.notify_all();
    }
}

/// What `ulimit -v` and `ulimit -d` leave for this process to allocate, if either is set.
fn free_address_space() -> Option<f64> {
    /// The allocator reserves about 70 MB of address space for each thread, and each job has its own thread and one of
    /// rayon's.
    const BYTES_PER_JOB: f64 = 2.0 * 70e6;
    let number = |file: &str, line: &str| -> Option<f64> {
        let text = fs::read_to_string(file).ok()?;
        text.lines().find_map(|own| own.strip_prefix(line))?.split_whitespace().next()?.parse().ok()
    };
    let free = |(limit, used): (&str, &str)| {
        let free = number("/proc/self/limits", limit)? - number("/proc/self/status", used)? * 1024.0;
        Some((free - BYTES_PER_JOB * rayon::current_num_threads() as f64).max(free / 2.0))
    };
    [("Max address space", "VmSize:"), ("Max data size", "VmData:")].into_iter().filter_map(free).reduce(f64::min)
}

/// The memory limits of this process's control group and those above it, in either version of the interface.
fn control_group_limits() -> Vec<f64> {
    let mut limits = Vec::new();
    for line in fs::read_to_string("/proc/self/cgroup").unwrap_or_default().lines() {
        let (root, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("/sys/fs/cgroup", "memory.max", group),
            [_, "memory", group] => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
            _ => continue,
        };
        let read =
            |group: &Path| fs::read_to_string(Path::new(root).join(group).join(file)).ok()?.trim().parse::<f64>().ok();
        limits.extend(Path::new(group.trim_start_matches('/')).ancestors().filter_map(read));
    }
    limits
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;
    use std::sync::atomic::{AtomicUsize, Ordering};
    use std::thread;

    use super::*;

    #[test]
    fn claims_never_exceed_the_total_together() {
        let (budget, holders) = (Budget::new(10.0), AtomicUsize::new(0));
        thread::scope(|scope| {
            for _ in 0..8 {
                scope.spawn(|| {
                    for _ in 0..200 {
                        let mut claim = budget.claim();
                        claim.grow(4.0);
                        assert!(holders.fetch_add(1, Ordering::SeqCst) < 2);
                        thread::yield_now();
                        holders.fetch_sub(1, Ordering::SeqCst);
                    }
                });
            }
        });
    }

    #[test]
    fn holders_that_all_want_more_take_turns() {
        let (budget, both_hold) = (Budget::new(10.0), Barrier::new(2));
        thread::scope(|scope| {
            for _ in 0..2 {
                scope.spawn(|| {
                    let mut claim = budget.claim();
                    claim.grow(5.0);
                    both_hold.wait();
                    claim.grow(3.0);
                });
            }
        });
        assert_eq!(budget.tally.lock().unwrap().claimed, 0.0);
    }
}
