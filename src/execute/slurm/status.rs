//! The ids, states, reasons and refusals that Slurm's commands print, and what they mean for a run.

use std::fmt;

const FINAL_STATES: [&str; 9] =
    ["BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_MEMORY", "PREEMPTED", "TIMEOUT"];
/// The states in which the cluster ended a task for reasons of its own.
const EVICTED_STATES: [&str; 3] = ["BOOT_FAIL", "NODE_FAIL", "PREEMPTED"];
/// Parts of the reasons that waiting does not cure. `PartitionNodeLimit` is not one: it is also given for drained nodes.
const LASTING_REASONS: [&str; 11] = [
    "AccountNotAllowed",
    "BadConstraints",
    "DependencyNeverSatisfied",
    "Invalid",
    "MaxMemPerLimit",
    "PartitionConfig",
    "PartitionTimeLimit",
    "PerJob",
    "PerNode",
    "QOSMin",
    "QOSNotAllowed",
];
/// Parts of the errors that a busy or restarting controller gives, in lower case.
const PASSING_ERRORS: [&str; 12] = [
    "timed out",
    "unable to contact",
    "temporarily",
    "try again",
    "connection",
    "zero bytes",
    "transport endpoint",
    "standby mode",
    "unexpected message",
    "i/o error",
    "protocol authentication",
    "communication",
];

/// A job array.
#[derive(Clone, Debug, PartialEq)]
pub struct ArrayId {
    pub number: u64,
    /// The cluster, if `sbatch` was told to use another than the local one.
    pub cluster: Option<String>,
}

impl ArrayId {
    /// Finds `id` or `id;cluster` among whatever else a site's `sbatch` prints.
    pub fn parse(printed: &str) -> Option<Self> {
        printed.lines().rev().find_map(|line| {
            let line = line.trim().trim_start_matches("Submitted batch job ");
            let (number, cluster) =
                line.split_once(';').map_or((line, None), |(number, cluster)| (number, Some(cluster)));
            Some(Self { number: number.parse().ok()?, cluster: cluster.map(str::to_owned) })
        })
    }
}

/// Writes the id as `sbatch --parsable` does.
impl fmt::Display for ArrayId {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}", self.number)?;
        self.cluster.iter().try_for_each(|cluster| write!(formatter, ";{cluster}"))
    }
}

/// What `squeue` says of one task.
#[derive(Clone, Debug, PartialEq)]
pub struct Status {
    pub state: String,
    pub reason: String,
}

impl Status {
    /// The state without what Slurm may add to it, as in `CANCELLED by 1000`.
    fn bare_state(&self) -> &str {
        self.state.split([' ', '+']).next().unwrap_or_default()
    }

    pub fn is_pending(&self) -> bool {
        self.state == "PENDING"
    }

    pub fn is_final(&self) -> bool {
        FINAL_STATES.contains(&self.bare_state())
    }

    pub fn is_evicted(&self) -> bool {
        EVICTED_STATES.contains(&self.bare_state())
    }

    /// Whether the task asks for what its partition or account never gives.
    pub fn can_never_start(&self) -> bool {
        self.is_pending() && LASTING_REASONS.iter().any(|part| self.reason.contains(part))
    }

    /// Whether the task is waiting for something other than its turn.
    pub fn is_held_up(&self) -> bool {
        self.is_pending() && !["", "None", "Priority", "Resources", "JobArrayTaskLimit"].contains(&self.reason.as_str())
    }
}

/// Reads `12_3|RUNNING|None`, or pending tasks folded as `12_[3-9,11%4]|PENDING|Priority`. It gives each task's status
/// by its array's number and its index.
pub fn parse_line(line: &str) -> Option<Vec<((u64, usize), Status)>> {
    let [id, state, reason] = line.trim().splitn(3, '|').collect::<Vec<_>>()[..] else { return None };
    let (number, indices) = id.split_once('_')?;
    let (number, status) = (number.parse().ok()?, Status { state: state.to_owned(), reason: reason.to_owned() });
    let mut tasks = Vec::new();
    for range in indices.trim_matches(['[', ']']).split('%').next()?.split(',') {
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        tasks.extend((first.parse().ok()?..=last.parse().ok()?).map(|index| ((number, index), status.clone())));
    }
    Some(tasks)
}

/// Why `sbatch` did not give an id.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Refusal {
    /// The controller did not answer, and may or may not have taken the array.
    NoAnswer,
    /// `sbatch` succeeded, but printed no id.
    NoId,
    /// The user may not have so many tasks in the queue.
    SubmitLimit,
    /// Some limit of the account was hit, and Slurm does not say which.
    UnnamedLimit,
    /// The request itself is refused.
    Lasting,
}

impl Refusal {
    pub fn of(stderr: &str) -> Self {
        // Slurm names the limit in a word of its own, such as `QOSMaxSubmitJobPerUserLimit`.
        let is_limit =
            |word: &&str| word.len() > "Assoc".len() && (word.starts_with("QOS") || word.starts_with("Assoc"));
        let lower = stderr.to_lowercase();
        match stderr.split_whitespace().find(is_limit) {
            Some(limit) if limit.contains("Submit") => Self::SubmitLimit,
            None if lower.contains("job submit limit") => Self::UnnamedLimit,
            None if PASSING_ERRORS.iter().any(|part| lower.contains(part)) => Self::NoAnswer,
            _ => Self::Lasting,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_id_is_found_among_a_sites_own_text() {
        let id = |number, cluster: Option<&str>| Some(ArrayId { number, cluster: cluster.map(str::to_owned) });
        assert_eq!(ArrayId::parse("12\n"), id(12, None));
        assert_eq!(ArrayId::parse("You have 300 hours left\n12;north\nThank you\n"), id(12, Some("north")));
        assert_eq!(ArrayId::parse("Submitted batch job 7\n"), id(7, None));
        assert_eq!(ArrayId::parse("maintenance on 3 May\n"), None);
    }

    #[test]
    fn folded_tasks_are_unfolded() {
        let tasks = parse_line("12_[3-5,9%4]|PENDING|JobArrayTaskLimit").unwrap();
        assert_eq!(tasks.iter().map(|(id, _)| *id).collect::<Vec<_>>(), [(12, 3), (12, 4), (12, 5), (12, 9)]);
        assert!(!tasks[0].1.is_final() && !tasks[0].1.is_held_up());
        assert!(parse_line("12_0|CANCELLED by 1000|None").unwrap()[0].1.is_final());
        assert!(parse_line("CLUSTER: north").is_none());
    }

    #[test]
    fn only_reasons_that_waiting_cannot_cure_are_lasting() {
        let is_lasting = |reason: &str| Status { state: "PENDING".into(), reason: reason.into() }.can_never_start();
        assert!(
            ["QOSMinGRES", "AssocMaxCpuPerNode", "QOSMaxWallDurationPerJobLimit", "InvalidQOS"]
                .into_iter()
                .all(is_lasting)
        );
        assert!(
            !["PartitionNodeLimit", "QOSMaxNodePerUserLimit", "AssocMaxJobsLimit", "BeginTime"]
                .into_iter()
                .any(is_lasting)
        );
    }
}
