//! Finding what a command's job has printed, whether it is running or has ended.

use std::fmt;
use std::path::PathBuf;

use crate::cache::{Attempt, AttemptState, Cache, LOG_NAMES, Section};
use crate::digest::Digest;

pub enum JobLogs {
    /// The paths are in the order of [`LOG_NAMES`], and a log that stayed empty has none.
    Done([Option<PathBuf>; 2]),
    Unfinished(Attempt),
    NotStarted,
}

/// How far a job has got.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    NotStarted,
    Unfinished(AttemptState),
    Done,
}

impl Phase {
    pub const RUNNING: Self = Self::Unfinished(AttemptState::Running);
}

impl fmt::Display for Phase {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self {
            Self::NotStarted => "not started",
            Self::Unfinished(AttemptState::Running) => "running",
            Self::Unfinished(AttemptState::Failed) => "failed",
            Self::Unfinished(AttemptState::Interrupted) => "interrupted",
            Self::Done => "done",
        })
    }
}

impl JobLogs {
    /// Finds the logs of the job with this key. `in_slots` is a fresh result of [`Cache::attempts_in_slots`].
    pub fn find(key: &Digest, in_slots: &[Attempt], cache: &Cache) -> Self {
        let attempt = cache.last_attempt(key, in_slots);
        let is_running = attempt.as_ref().is_some_and(|attempt| attempt.state == AttemptState::Running);
        match (cache.lookup(key).or_else(|| cache.lookup_dropped(key)), attempt) {
            (Some(record), _) if !is_running => Self::Done(LOG_NAMES.map(|name| {
                record.logs.iter().find(|log| log.name == name).map(|log| cache.path(Section::Objects, &log.sha256))
            })),
            (_, Some(attempt)) => Self::Unfinished(attempt),
            _ => Self::NotStarted,
        }
    }

    pub fn path(&self, log: usize) -> Option<&PathBuf> {
        match self {
            Self::Done(paths) => paths[log].as_ref(),
            Self::Unfinished(attempt) => Some(&attempt.logs[log]),
            Self::NotStarted => None,
        }
    }

    pub fn phase(&self) -> Phase {
        match self {
            Self::Done(_) => Phase::Done,
            Self::Unfinished(attempt) => Phase::Unfinished(attempt.state),
            Self::NotStarted => Phase::NotStarted,
        }
    }
}
