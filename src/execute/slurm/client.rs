//! Calling Slurm's commands.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::path::Path;
use std::process::{Command, Output, Stdio};

use anyhow::{Context, Result, bail};

use super::status::{self, ArrayId, Refusal, Status};
use crate::experiment::{Resources, UsageError};
use crate::platform::{self, ProcessGroup};
use crate::text;

/// Slurm's default, for sites where `scontrol` does not tell.
const USUAL_ARRAY_SIZE: usize = 1001;
/// The starts of the `SLURM_*` variables that say how to reach the cluster. The rest describe a job that we may be
/// running in.
const CONNECTION_VARIABLES: [&str; 4] = ["SLURM_CONF", "SLURM_CLUSTERS", "SLURM_JWT", "SLURM_SACK_"];
/// These would make `sbatch` wait for its tasks, or send their errors away from their logs.
const UNWANTED_VARIABLES: [&str; 2] = ["SBATCH_WAIT", "SBATCH_ERROR"];

/// Fails unless Slurm's commands are on the PATH.
pub fn require() -> Result<(), UsageError> {
    let folders: Vec<_> = std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()).collect();
    match ["sbatch", "squeue", "scancel"]
        .iter()
        .find(|program| !folders.iter().any(|folder| folder.join(program).is_file()))
    {
        Some(program) => Err(UsageError::new(format!(
            "`--executor slurm` needs Slurm, and `{program}` is not on the PATH; run on a cluster's login node, or leave the flag out"
        ))),
        None => Ok(()),
    }
}

/// One of Slurm's programs, without the variables that would mislead it.
fn slurm(program: &str, cluster: Option<&str>) -> Command {
    let mut command = Command::new(program);
    let is_withheld = |name: &str| {
        (name.starts_with("SLURM_") && !CONNECTION_VARIABLES.iter().any(|start| name.starts_with(start)))
            || name.starts_with("SQUEUE_")
            || name.starts_with("SCANCEL_")
            || UNWANTED_VARIABLES.contains(&name)
    };
    for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_str().is_some_and(is_withheld)) {
        command.env_remove(name);
    }
    command.args(cluster.map(|cluster| format!("--clusters={cluster}")));
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

/// Runs a command in a process group of its own, so that Ctrl-C cannot end it before we know what it did.
fn run(command: &mut Command) -> io::Result<Output> {
    ProcessGroup::start(command)?.0.wait_with_output()
}

/// The most tasks that the cluster allows in one job array.
pub fn largest_array() -> usize {
    let config = run(slurm("scontrol", None).args(["show", "config"])).map(|output| output.stdout).unwrap_or_default();
    let limit = |line: &str| {
        let (_, value) =
            line.split_once("max_array_tasks=").or_else(|| line.strip_prefix("MaxArraySize")?.split_once('='))?;
        value.trim().split(',').next()?.parse::<usize>().ok()
    };
    String::from_utf8_lossy(&config).lines().filter_map(limit).min().unwrap_or(USUAL_ARRAY_SIZE).max(1)
}

/// A name that only one array has. By it the array can be found and cancelled even if `sbatch` gave no id.
#[derive(Clone)]
pub struct ArrayName {
    name: String,
    /// The value of the user's `--clusters`, if any.
    clusters: Option<String>,
}

impl ArrayName {
    /// The name starts with the user's own `--job-name`, if there is one.
    pub fn new(asked: &Resources, unique: &str) -> Self {
        let start = last_value(&asked.sbatch_args, "--job-name", "-J").unwrap_or("spikerun").replace(',', "-");
        let clusters = last_value(&asked.sbatch_args, "--clusters", "-M").map(str::to_owned);
        Self { name: format!("{start}-{unique}"), clusters }
    }
}

/// The value that the last use of an option gives it, in any of the ways that `sbatch` accepts.
fn last_value<'a>(arguments: &'a [String], long: &str, short: &str) -> Option<&'a str> {
    arguments.iter().enumerate().rev().find_map(|(index, argument)| match argument.strip_prefix(long) {
        _ if argument == long || argument == short => arguments.get(index + 1).map(String::as_str),
        Some(rest) => rest.strip_prefix('='),
        None => argument.strip_prefix(short),
    })
}

/// What one call of `sbatch` asks for.
pub struct ArrayRequest<'a> {
    pub name: &'a ArrayName,
    /// The tasks run in this folder, and their logs go there.
    pub folder: &'a Path,
    /// The script, and its arguments.
    pub script: &'a [&'a OsStr],
    pub tasks: usize,
    pub resources: &'a Resources,
}

/// A submission that `sbatch` ended with an error.
pub struct Refused {
    pub refusal: Refusal,
    /// The end of what `sbatch` printed, each line after a line break.
    pub lines: String,
}

/// Submits an array. What `sbatch` prints goes straight to `receipt`, which therefore tells the array's id even if this
/// process is killed meanwhile.
pub fn submit(request: &ArrayRequest, receipt: File) -> Result<(), Refused> {
    let asked = request.resources;
    // `sbatch` refuses two options that ask for the same thing in different ways, so the user's own is the only one.
    let is_open =
        |starts: &[&str]| !asked.sbatch_args.iter().any(|own| starts.iter().any(|start| own.starts_with(start)));
    let memory_mb = asked.memory_mb.filter(|_| is_open(&["--mem-per-"]));
    let gpus = asked.gpus.filter(|&gpus| gpus > 0 && is_open(&["--gpus", "-G", "--gres=gpu"]));
    let mut command = slurm("sbatch", None);
    // A command needs the environment in which its `version` was asked, whatever SBATCH_EXPORT says.
    command.args(["--parsable", "--nodes=1", "--ntasks=1", "--no-requeue", "--export=ALL"]);
    command.args(asked.partition.as_ref().map(|partition| format!("--partition={partition}")));
    command.args(asked.account.as_ref().map(|account| format!("--account={account}")));
    command.args(asked.time_s.map(|seconds| format!("--time={}", seconds.div_ceil(60))));
    command.args(memory_mb.map(|megabytes| format!("--mem={megabytes}M")));
    command.args(gpus.map(|gpus| format!("--gres=gpu:{gpus}")));
    command.args(asked.cpus.map(|cpus| format!("--cpus-per-task={cpus}"))).args(&asked.sbatch_args);
    command.arg(format!("--job-name={}", request.name.name)).arg(format!("--array=0-{}", request.tasks - 1));
    command.args(["--output=%a.log", "--chdir"]).arg(request.folder).args(request.script).stdout(receipt);
    match run(&mut command) {
        Ok(output) if output.status.success() => Ok(()),
        Ok(output) => {
            let was_killed = output.status.code().is_none();
            let refusal =
                if was_killed { Refusal::NoAnswer } else { Refusal::of(&String::from_utf8_lossy(&output.stderr)) };
            Err(Refused { refusal, lines: text::last_lines(&output.stderr) })
        }
        Err(error) => Err(Refused { refusal: Refusal::Lasting, lines: format!(" cannot start `sbatch`: {error}") }),
    }
}

/// What `squeue` prints of those of the user's own tasks that `filter` selects.
fn list(cluster: Option<&str>, filter: &str) -> Result<String> {
    let mut command = slurm("squeue", cluster);
    command.args(["--noheader", "--array", "--states=all", "--format=%i|%T|%r", filter]);
    // Without a user, `squeue` loads every job of the cluster.
    command.args(platform::user_id().map(|user| format!("--user={user}")));
    let output = run(&mut command).context("cannot start `squeue`")?;
    if !output.status.success() && !String::from_utf8_lossy(&output.stderr).contains("Invalid job id") {
        bail!("`squeue` failed:{}", text::last_lines(&output.stderr));
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// The status of each task that Slurm still knows, by its array's number and its index. It takes one call for each
/// cluster.
pub fn statuses(arrays: &[&ArrayId]) -> Result<HashMap<(u64, usize), Status>> {
    let mut clusters: HashMap<Option<&str>, Vec<String>> = HashMap::new();
    for array in arrays {
        clusters.entry(array.cluster.as_deref()).or_default().push(array.number.to_string());
    }
    let mut statuses = HashMap::new();
    for (cluster, numbers) in clusters {
        let listed = list(cluster, &format!("--jobs={}", numbers.join(",")))?;
        statuses.extend(listed.lines().filter_map(status::parse_line).flatten());
    }
    Ok(statuses)
}

/// The array and the status of each task that has this name.
pub fn find(name: &ArrayName) -> Result<Vec<(ArrayId, Status)>> {
    let (mut cluster, mut found) = (name.clusters.clone(), Vec::new());
    for line in list(name.clusters.as_deref(), &format!("--name={}", name.name))?.lines() {
        cluster = line.strip_prefix("CLUSTER: ").map(str::to_owned).or(cluster);
        let tasks = status::parse_line(line).into_iter().flatten();
        found.extend(tasks.map(|((number, _), status)| (ArrayId { number, cluster: cluster.clone() }, status)));
    }
    Ok(found)
}

/// What one call of `scancel` ends.
pub enum Cancellation {
    Array(ArrayId),
    Tasks(ArrayId, Vec<usize>),
    Named(ArrayName),
}

/// The error names what may still be running. Tasks that have ended already are no error.
pub fn cancel(cancellation: &Cancellation) -> Result<()> {
    let (cluster, arguments) = match cancellation {
        Cancellation::Array(array) => (&array.cluster, vec![array.number.to_string()]),
        Cancellation::Tasks(array, indices) => {
            (&array.cluster, indices.iter().map(|index| format!("{}_{index}", array.number)).collect())
        }
        Cancellation::Named(name) => (&name.clusters, vec![format!("--name={}", name.name)]),
    };
    let output = run(slurm("scancel", cluster.as_deref()).args(&arguments)).context("cannot start `scancel`")?;
    let printed = String::from_utf8_lossy(&output.stderr);
    let is_harmless = |line: &str| ["Invalid job id", "already completing"].iter().any(|part| line.contains(part));
    let mut errors = printed.lines().filter(|line| line.contains("error") || !output.status.success());
    if errors.any(|line| !is_harmless(line)) || (printed.is_empty() && !output.status.success()) {
        let (arguments, lines) = (arguments.join(" "), text::last_lines(&output.stderr));
        bail!("Slurm job {arguments} may still run, since `scancel {arguments}` failed; try that again:{lines}");
    }
    Ok(())
}
