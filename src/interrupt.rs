//! Ending in good order on Ctrl-C or SIGTERM.
//!
//! A built-in job cannot be stopped midway, so the thread that receives the signal runs the clean-ups and ends the
//! process. Meanwhile other threads halt, so that none reports a failure that the clean-ups caused.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError, RwLock};
use std::time::Duration;
use std::{io, process, thread};

use crate::platform::{self, Interrupt};

const EXIT_STATUS: i32 = 130;
/// How long a thread waits after SIGCONT for the SIGTERM that Slurm may send next.
const WAIT_AFTER_SIGCONT: Duration = Duration::from_secs(3);

type Action = Box<dyn FnOnce() + Send>;

static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
static GOT_SIGCONT: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
static HUNG_UP: AtomicBool = AtomicBool::new(false);
static CLEANUPS: Mutex<BTreeMap<u64, Action>> = Mutex::new(BTreeMap::new());
static SHIELD: RwLock<()> = RwLock::new(());

pub fn listen() -> io::Result<()> {
    let wait = platform::catch_interrupts(&INTERRUPTED)?;
    thread::Builder::new().spawn(move || {
        HUNG_UP.store(wait() == Interrupt::HangUp, Ordering::SeqCst);
        INTERRUPTED.store(true, Ordering::SeqCst);
        let _shield = SHIELD.write();
        let actions = std::mem::take(&mut *cleanups());
        actions.into_values().rev().for_each(|action| action());
        process::exit(EXIT_STATUS);
    })?;
    Ok(())
}

/// Makes SIGCONT a warning that the process may be about to end. Slurm sends it to a whole task before SIGTERM, which
/// may reach a command before it reaches us. Without the warning, the command's death would be taken for a failure of
/// its job.
pub fn heed_sigcont() -> io::Result<()> {
    platform::note_continuing(&GOT_SIGCONT)
}

/// Whether the process is ending because its terminal has gone.
pub fn is_hang_up() -> bool {
    HUNG_UP.load(Ordering::SeqCst)
}

/// Blocks for ever if the process is ending, and otherwise returns.
pub fn halt_if_interrupted() {
    if GOT_SIGCONT.swap(false, Ordering::SeqCst) {
        thread::sleep(WAIT_AFTER_SIGCONT);
    }
    while INTERRUPTED.load(Ordering::SeqCst) {
        thread::park();
    }
}

/// Does brief work that an interrupt must not cut short, such as starting a process and noting its id.
pub fn shielded<T>(work: impl FnOnce() -> T) -> T {
    halt_if_interrupted();
    let _shield = SHIELD.read();
    work()
}

/// An action to run on an interrupt, for as long as this value lives. The newest runs first.
pub struct Cleanup(u64);

impl Cleanup {
    pub fn new(action: impl FnOnce() + Send + 'static) -> Self {
        static MADE: AtomicU64 = AtomicU64::new(1 << 32);
        Self::register(&MADE, Box::new(action))
    }

    /// A clean-up that runs after all those from [`Self::new`], and so after every child process has been stopped.
    pub fn last(action: impl FnOnce() + Send + 'static) -> Self {
        static MADE: AtomicU64 = AtomicU64::new(0);
        Self::register(&MADE, Box::new(action))
    }

    /// Clean-ups run from the highest id to the lowest.
    fn register(next_id: &AtomicU64, action: Action) -> Self {
        let id = next_id.fetch_add(1, Ordering::Relaxed);
        cleanups().insert(id, action);
        Self(id)
    }
}

impl Drop for Cleanup {
    fn drop(&mut self) {
        cleanups().remove(&self.0);
    }
}

fn cleanups() -> MutexGuard<'static, BTreeMap<u64, Action>> {
    CLEANUPS.lock().unwrap_or_else(PoisonError::into_inner)
}
