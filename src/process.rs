//! Running another program so that it and its children end on a timeout or an interrupt.

use std::fmt;
use std::io::{self, ErrorKind};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use crate::platform::{self, ProcessGroup};
use crate::{interrupt, text};

/// How long a process group has between SIGTERM and SIGKILL.
const GRACE: Duration = Duration::from_secs(3);
const PAUSE: Duration = Duration::from_millis(10);

static GROUPS: Mutex<Vec<ProcessGroup>> = Mutex::new(Vec::new());

pub enum Ending {
    Exited(ExitStatus),
    TimedOut { seconds: f64 },
}

impl Ending {
    pub fn is_success(&self) -> bool {
        matches!(self, Self::Exited(status) if status.success())
    }
}

impl fmt::Display for Ending {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::TimedOut { seconds } => write!(formatter, "timed out after {} s", text::number(*seconds)),
            Self::Exited(status) => match status.code() {
                Some(code) => write!(formatter, "failed with exit status {code}"),
                None => {
                    write!(formatter, "was killed by signal {}", platform::fatal_signal(*status).unwrap_or_default())
                }
            },
        }
    }
}

/// Runs a program in a process group of its own, which is empty when this returns.
pub fn run(command: &mut Command, timeout_s: Option<f64>) -> io::Result<Ending> {
    static ON_INTERRUPT: OnceLock<interrupt::Cleanup> = OnceLock::new();
    ON_INTERRUPT.get_or_init(|| interrupt::Cleanup::new(|| stop(groups().clone())));
    let (mut child, group) = start(command.stdin(Stdio::null()))?;
    let ending = match timeout_s {
        None => child.wait().map(Ending::Exited),
        Some(seconds) => wait_at_most(&mut child, group.clone(), seconds),
    };
    interrupt::halt_if_interrupted();
    // Processes that the program left in the background could still write to its outputs.
    group.kill();
    groups().retain(|other| *other != group);
    ending
}

fn start(command: &mut Command) -> io::Result<(Child, ProcessGroup)> {
    let mut attempts = 0;
    loop {
        match interrupt::shielded(|| ProcessGroup::start(command).inspect(|(_, group)| groups().push(group.clone()))) {
            // A script that was just copied is open for a moment in any child that another thread is starting.
            Err(error) if error.kind() == ErrorKind::ExecutableFileBusy && attempts < 100 => thread::sleep(PAUSE),
            started => return started,
        }
        attempts += 1;
    }
}

fn wait_at_most(child: &mut Child, group: ProcessGroup, seconds: f64) -> io::Result<Ending> {
    let timeout = Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX);
    let (ended, end) = mpsc::channel::<()>();
    let watchdog = thread::Builder::new().spawn(move || {
        let is_late = end.recv_timeout(timeout) == Err(RecvTimeoutError::Timeout);
        if is_late {
            stop(vec![group]);
        }
        is_late
    })?;
    let status = child.wait();
    drop(ended);
    if watchdog.join().unwrap_or_default() { Ok(Ending::TimedOut { seconds }) } else { status.map(Ending::Exited) }
}

/// Asks the groups to end, and kills those that have not done so in time.
fn stop(mut groups: Vec<ProcessGroup>) {
    let deadline = Instant::now() + GRACE;
    groups.iter().for_each(|group| group.terminate());
    while !groups.is_empty() && Instant::now() < deadline {
        thread::sleep(PAUSE);
        groups.retain(|group| group.is_alive());
    }
    groups.iter().for_each(ProcessGroup::kill);
}

fn groups() -> MutexGuard<'static, Vec<ProcessGroup>> {
    GROUPS.lock().unwrap_or_else(PoisonError::into_inner)
}
