//! Every call that differs between operating systems. Each system has a file with the same functions.

#[cfg(target_os = "linux")]
mod huge_pages;
#[cfg(target_os = "linux")]
mod linux;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

use std::fs::{self, File, Metadata};
use std::io;
use std::path::{Path, PathBuf};

#[cfg(target_os = "linux")]
pub use linux::{timekeeping, write_back};
#[cfg(unix)]
pub use unix::*;
#[cfg(windows)]
pub use windows::*;

/// A file's identity and times. Times are seconds and nanoseconds since 1970.
pub struct FileTimes {
    pub inode: u64,
    /// When its content was last written. A program can set this time.
    pub modified: (i64, i64),
    /// When its content or metadata last changed. Unlike `modified`, programs such as `cp -p` cannot set this time.
    pub changed: (i64, i64),
}

/// How well a file system's times show that a file was written.
#[derive(Clone, Copy, PartialEq)]
#[cfg_attr(not(target_os = "linux"), expect(dead_code, reason = "only Linux tells its file systems apart"))]
pub enum Timekeeping {
    /// The times come from this machine's clock, and are exact to a few milliseconds.
    Exact,
    /// The times may come from another machine's clock, or be as coarse as two seconds.
    Coarse,
    /// A write through a memory map may change no time at all.
    Unreliable,
}

/// Why the process is told to end.
#[derive(Clone, Copy, PartialEq)]
pub enum Interrupt {
    /// The user or another program asked for it.
    Request,
    /// Its terminal has gone.
    HangUp,
}

/// The paths of a folder's entries, in no fixed order. A folder that cannot be read has none.
pub fn children(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
}

/// Removes a folder and all that it holds, even if some of its folders are read-only. It follows no link.
pub fn remove_tree(folder: &Path) -> io::Result<()> {
    fs::remove_dir_all(folder).or_else(|_| {
        unlock_tree(folder);
        fs::remove_dir_all(folder)
    })
}

/// Lets the owner list and change a folder and the folders in it. It follows no link.
pub fn unlock_tree(folder: &Path) {
    if let Some(metadata) = fs::symlink_metadata(folder).ok().filter(Metadata::is_dir) {
        unlock(folder, &metadata);
        let entries = fs::read_dir(folder).into_iter().flatten().flatten();
        let folders = entries.filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_dir()));
        folders.for_each(|entry| unlock_tree(&entry.path()));
    }
}

/// Fills the empty file `copy` from `original`. Where the file system has reflinks, no data is moved.
pub fn clone_or_copy(original: &mut File, copy: &mut File) -> io::Result<()> {
    #[cfg(target_os = "linux")]
    if rustix::fs::ioctl_ficlone(&*copy, &*original).is_ok() {
        return Ok(());
    }
    io::copy(original, copy).map(drop)
}

#[cfg(not(target_os = "linux"))]
pub fn timekeeping(_: &File) -> Timekeeping {
    Timekeeping::Coarse
}

/// Sends a file's changed pages to the disk, where a file that is open for reading allows that.
#[cfg(not(target_os = "linux"))]
pub fn write_back(file: &File) -> io::Result<()> {
    let _ = file.sync_data();
    Ok(())
}
