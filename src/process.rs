//! Running another program so that neither it nor its children outlive their welcome.

use std::collections::BTreeSet;
use std::fmt;
use std::io::{self, ErrorKind};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use crate::{interrupt, text};

/// How long a process group has between SIGTERM and SIGKILL.
const GRACE: Duration = Duration::from_secs(3);
const PAUSE: Duration = Duration::from_millis(10);

static GROUPS: Mutex<BTreeSet<i32>> = Mutex::new(BTreeSet::new());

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
                None => write!(formatter, "was killed by signal {}", status.signal().unwrap_or_default()),
            },
        }
    }
}

/// Runs a program in a process group of its own, which is empty when this returns.
pub fn run(command: &mut Command, timeout_s: Option<f64>) -> io::Result<Ending> {
    static ON_INTERRUPT: OnceLock<interrupt::Cleanup> = OnceLock::new();
    ON_INTERRUPT.get_or_init(|| interrupt::Cleanup::new(|| stop(&Vec::from_iter(groups().clone()))));
    let mut child = start(command.stdin(Stdio::null()).process_group(0))?;
    let group = child.id() as i32;
    let ending = match timeout_s {
        None => child.wait().map(Ending::Exited),
        Some(seconds) => wait_at_most(&mut child, seconds),
    };
    interrupt::halt_if_interrupted();
    // What it left in the background could still write to its outputs.
    signal(group, libc::SIGKILL);
    groups().remove(&group);
    ending
}

fn start(command: &mut Command) -> io::Result<Child> {
    let mut attempts = 0;
    loop {
        match interrupt::shielded(|| command.spawn().inspect(|child| groups().extend([child.id() as i32]))) {
            // A script that was just copied is open for a moment in any child that another thread is starting.
            Err(error) if error.kind() == ErrorKind::ExecutableFileBusy && attempts < 100 => thread::sleep(PAUSE),
            started => return started,
        }
        attempts += 1;
    }
}

fn wait_at_most(child: &mut Child, seconds: f64) -> io::Result<Ending> {
    let group = child.id() as i32;
    let timeout = Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX);
    let (ended, end) = mpsc::channel::<()>();
    let watchdog = thread::Builder::new().spawn(move || {
        let is_late = end.recv_timeout(timeout) == Err(RecvTimeoutError::Timeout);
        if is_late {
            stop(&[group]);
        }
        is_late
    })?;
    let status = child.wait();
    drop(ended);
    if watchdog.join().unwrap_or_default() { Ok(Ending::TimedOut { seconds }) } else { status.map(Ending::Exited) }
}

fn stop(groups: &[i32]) {
    let deadline = Instant::now() + GRACE;
    let mut alive: Vec<i32> = groups.iter().copied().filter(|&group| signal(group, libc::SIGTERM)).collect();
    while !alive.is_empty() && Instant::now() < deadline {
        thread::sleep(PAUSE);
        alive.retain(|&group| signal(group, 0));
    }
    for group in alive {
        signal(group, libc::SIGKILL);
    }
}

/// Whether the group has any member to receive the signal.
fn signal(group: i32, signal: i32) -> bool {
    // SAFETY: the group is that of a child of this process.
    unsafe { libc::killpg(group, signal) == 0 }
}

fn groups() -> MutexGuard<'static, BTreeSet<i32>> {
    GROUPS.lock().unwrap_or_else(PoisonError::into_inner)
}
