//! What a job asks of the machine or the cluster. None of it is in the cache key.

use clap::Args;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What each job asks of the machine or the cluster.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Args, Deserialize, Serialize, JsonSchema)]
pub struct Resources {
    /// The cores for one job. On this machine it counts that many times against `-j`.
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    #[schemars(range(min = 1, max = 100_000))]
    pub cpus: Option<u32>,
    /// The GPUs for one job. On this machine the job waits for them, and finds them in `CUDA_VISIBLE_DEVICES`.
    #[arg(long, value_name = "N")]
    #[schemars(range(max = 1000))]
    pub gpus: Option<u32>,
    /// The memory for one job, in megabytes. On this machine the job waits until that much is free of other jobs.
    /// A `query` that needs more fails.
    #[arg(long, value_name = "MB", value_parser = clap::value_parser!(u64).range(1..))]
    #[schemars(range(min = 1))]
    pub memory_mb: Option<u64>,
    /// The time limit of a Slurm task, in seconds. It must be enough for one job.
    #[arg(long, value_name = "S", value_parser = clap::value_parser!(u64).range(1..))]
    #[schemars(range(min = 1))]
    pub time_s: Option<u64>,
    /// The Slurm partition.
    #[arg(long, value_name = "NAME")]
    pub partition: Option<String>,
    /// The Slurm account.
    #[arg(long, value_name = "NAME")]
    pub account: Option<String>,
    /// More arguments for `sbatch`, such as `--qos=short`.
    #[arg(long = "sbatch-arg", value_name = "ARGUMENT", allow_hyphen_values = true)]
    #[serde(default)]
    pub sbatch_args: Vec<String>,
    /// How many more times a job is submitted after its Slurm task is cancelled, killed or lost.
    #[arg(long, value_name = "N")]
    #[schemars(range(max = 100))]
    pub retries: Option<u32>,
    /// The most jobs in one Slurm task. By default, tasks are packed by how long the step's jobs take.
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    #[schemars(range(min = 1, max = 1_000_000))]
    pub jobs_per_task: Option<u32>,
    /// How many seconds a shared file system may take to show what a Slurm task wrote. By default 90.
    #[arg(long, value_name = "S")]
    pub lag_s: Option<u64>,
}

impl Resources {
    /// The resources of `self`, with each unset one taken from `general`. The arguments for `sbatch` are joined with
    /// those of `self` last, since `sbatch` uses the last value of an option.
    pub fn over(&self, general: &Self) -> Self {
        Self {
            cpus: self.cpus.or(general.cpus),
            gpus: self.gpus.or(general.gpus),
            memory_mb: self.memory_mb.or(general.memory_mb),
            time_s: self.time_s.or(general.time_s),
            partition: self.partition.clone().or_else(|| general.partition.clone()),
            account: self.account.clone().or_else(|| general.account.clone()),
            sbatch_args: [&general.sbatch_args[..], &self.sbatch_args].concat(),
            retries: self.retries.or(general.retries),
            jobs_per_task: self.jobs_per_task.or(general.jobs_per_task),
            lag_s: self.lag_s.or(general.lag_s),
        }
    }
}
