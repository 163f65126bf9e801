//! Ending in good order on Ctrl-C or SIGTERM.
//!
//! A built-in job cannot be stopped midway, so the thread that receives the signal runs the clean-ups and ends the
//! process. Any other thread that would report on the wreckage waits for that instead.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError, RwLock};
use std::{io, process, thread};

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;

const EXIT_STATUS: i32 = 130;

type Action = Box<dyn FnOnce() + Send>;

static INTERRUPTED: AtomicBool = AtomicBool::new(false);
static CLEANUPS: Mutex<BTreeMap<u64, Action>> = Mutex::new(BTreeMap::new());
static SHIELD: RwLock<()> = RwLock::new(());

pub fn listen() -> io::Result<()> {
    let mut signals = Signals::new([SIGINT, SIGTERM, SIGXFSZ])?;
    // SAFETY: this only reads how the signal is handled, into a structure for which zeros are valid.
    let is_under_nohup = unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(SIGHUP, std::ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
    };
    if !is_under_nohup {
        signals.add_signal(SIGHUP)?;
    }
    thread::Builder::new().spawn(move || {
        // Catching SIGXFSZ turns a limit on file size into an ordinary failed write.
        signals.forever().find(|&signal| signal != SIGXFSZ);
        INTERRUPTED.store(true, Ordering::SeqCst);
        let _shield = SHIELD.write();
        let actions = std::mem::take(&mut *cleanups());
        actions.into_values().rev().for_each(|action| action());
        process::exit(EXIT_STATUS);
    })?;
    Ok(())
}

/// Never returns once the process is ending.
pub fn halt_if_interrupted() {
    while INTERRUPTED.load(Ordering::SeqCst) {
        thread::park();
    }
}

/// Does something brief that an interrupt must not cut in two, such as starting a process and noting its id.
pub fn shielded<T>(work: impl FnOnce() -> T) -> T {
    halt_if_interrupted();
    let _shield = SHIELD.read();
    work()
}

/// Something to do on an interrupt, for as long as this value lives. Later ones run first.
pub struct Cleanup(u64);

impl Cleanup {
    pub fn new(action: impl FnOnce() + Send + 'static) -> Self {
        static MADE: AtomicU64 = AtomicU64::new(0);
        let id = MADE.fetch_add(1, Ordering::Relaxed);
        cleanups().insert(id, Box::new(action));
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
