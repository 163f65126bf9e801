//! Files and processes on Linux, macOS and other Unix systems.

use std::fs::{self, File, Metadata, OpenOptions, Permissions};
use std::io;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{Child, Command, ExitStatus};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use rustix::process::{Pid, Signal};
use signal_hook::consts::{SIGCONT, SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;

use super::{FileTimes, Interrupt};

pub fn file_times(_: &Path, metadata: &Metadata) -> FileTimes {
    FileTimes {
        inode: metadata.ino(),
        modified: (metadata.mtime(), metadata.mtime_nsec()),
        changed: (metadata.ctime(), metadata.ctime_nsec()),
    }
}

/// Whether the file has no other hard link.
pub fn has_one_name(_: &Path, metadata: &Metadata) -> bool {
    metadata.nlink() == 1
}

pub fn is_executable(metadata: &Metadata) -> bool {
    metadata.mode() & 0o111 != 0
}

/// Creates a file that must not exist yet.
pub fn create(path: &Path, is_executable: bool) -> io::Result<File> {
    OpenOptions::new().write(true).create_new(true).mode(if is_executable { 0o777 } else { 0o666 }).open(path)
}

/// Makes `link` another way to reach the file `original`.
pub fn link(original: &Path, link: &Path) -> io::Result<()> {
    std::os::unix::fs::symlink(original, link)
}

/// Lets the owner read and write a file, or list and change a folder.
pub fn unlock(path: &Path, metadata: &Metadata) {
    let wanted = metadata.mode() | if metadata.is_dir() { 0o700 } else { 0o600 };
    if wanted != metadata.mode() {
        let _ = fs::set_permissions(path, Permissions::from_mode(wanted));
    }
}

/// Sets a file's times to the file system's own present time. Whoever may write the file may do that.
pub fn touch(path: &Path) -> io::Result<()> {
    let now = rustix::fs::Timespec { tv_sec: 0, tv_nsec: rustix::fs::UTIME_NOW };
    let times = rustix::fs::Timestamps { last_access: now, last_modification: now };
    Ok(rustix::fs::utimensat(rustix::fs::CWD, path, &times, rustix::fs::AtFlags::empty())?)
}

/// Waits until no other process has locked the folder. The lock lasts until the result is dropped.
pub fn lock_folder(folder: &Path) -> io::Result<File> {
    let opened = File::open(folder)?;
    opened.lock().map(|()| opened)
}

/// Who may use a folder. What is made inside it is given the same access.
#[derive(Clone, Copy, PartialEq)]
pub struct Access {
    mode: u32,
    group: u32,
}

impl Access {
    pub fn of(metadata: &Metadata) -> Self {
        Self { mode: metadata.mode() & 0o3777, group: metadata.gid() }
    }

    /// The access for a new folder inside `parent`. In a folder that is set up for a group to share, a group that may
    /// read the new folder may also write to it.
    pub fn of_new_folder(metadata: &Metadata, parent: &Metadata) -> Self {
        let is_shared = parent.mode() & 0o3070 == 0o2070 && metadata.mode() & 0o050 == 0o050;
        let own = Self::of(metadata);
        Self { mode: own.mode | if is_shared { 0o020 } else { 0 }, ..own }
    }

    /// Only the owner has access.
    pub fn private(metadata: &Metadata) -> Self {
        Self { mode: 0o700, group: metadata.gid() }
    }

    /// Gives a file or folder this access. Errors are ignored, since some file systems have no permissions, and only a
    /// member of a group can give files to it.
    pub fn give(&self, path: &Path, metadata: &Metadata) {
        // In a sticky folder, such as `/tmp`, others may add files but may not alter them.
        let for_files = if self.mode & 0o1000 == 0 { 0o666 } else { 0o644 };
        let mode = if metadata.is_dir() { self.mode | 0o700 } else { self.mode & for_files | 0o600 };
        if metadata.gid() != self.group {
            let _ = std::os::unix::fs::lchown(path, None, Some(self.group));
        }
        if metadata.mode() & 0o7777 != mode {
            let _ = fs::set_permissions(path, Permissions::from_mode(mode));
        }
    }
}

pub fn host_name() -> Vec<u8> {
    rustix::system::uname().nodename().to_bytes().to_vec()
}

/// The size of the machine's memory.
pub fn installed_bytes() -> f64 {
    // SAFETY: `sysconf` only reads a setting.
    unsafe { libc::sysconf(libc::_SC_PHYS_PAGES) as f64 * libc::sysconf(libc::_SC_PAGESIZE) as f64 }
}

pub fn user_id() -> Option<u32> {
    Some(rustix::process::getuid().as_raw())
}

/// Whether a process with this id exists, whoever owns it.
pub fn has_process(id: i32) -> bool {
    Pid::from_raw(id)
        .is_some_and(|id| matches!(rustix::process::test_kill_process(id), Ok(()) | Err(rustix::io::Errno::PERM)))
}

/// A program that was started, with all the processes that it starts in turn.
#[derive(Clone, PartialEq)]
pub struct ProcessGroup(Pid);

impl ProcessGroup {
    /// A Ctrl-C at the terminal does not reach the new group.
    pub fn start(command: &mut Command) -> io::Result<(Child, Self)> {
        let child = command.process_group(0).spawn()?;
        let group = Self(Pid::from_child(&child));
        Ok((child, group))
    }

    pub fn is_alive(&self) -> bool {
        rustix::process::test_kill_process_group(self.0).is_ok()
    }

    /// Asks the processes to end, which they may ignore.
    pub fn terminate(&self) {
        let _ = rustix::process::kill_process_group(self.0, Signal::TERM);
    }

    pub fn kill(&self) {
        let _ = rustix::process::kill_process_group(self.0, Signal::KILL);
    }
}

/// The signal that ended a program, if one did.
pub fn fatal_signal(status: ExitStatus) -> Option<i32> {
    status.signal()
}

/// Keeps Ctrl-C and the like from ending the process. They set `flag` at once, and the returned function waits for one.
pub fn catch_interrupts(flag: &Arc<AtomicBool>) -> io::Result<impl FnOnce() -> Interrupt + Send + use<>> {
    // Catching SIGXFSZ turns a limit on file size into an ordinary failed write.
    let mut signals = Signals::new([SIGINT, SIGTERM, SIGXFSZ])?;
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register(signal, flag.clone())?;
    }
    // SAFETY: this only reads how the signal is handled, into a structure for which zeros are valid.
    let is_under_nohup = unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(SIGHUP, std::ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
    };
    if !is_under_nohup {
        signals.add_signal(SIGHUP)?;
    }
    Ok(move || match signals.forever().find(|&signal| signal != SIGXFSZ) {
        Some(SIGHUP) => Interrupt::HangUp,
        _ => Interrupt::Request,
    })
}

/// Sets `flag` whenever the process is told to continue after a stop.
pub fn note_continuing(flag: &Arc<AtomicBool>) -> io::Result<()> {
    signal_hook::flag::register(SIGCONT, flag.clone()).map(drop)
}
