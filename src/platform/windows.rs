//! Files and processes on Windows. `unix.rs` says what each function is for.

use std::fs::{self, File, Metadata};
use std::io;
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::{AsRawHandle, FromRawHandle, OwnedHandle};
use std::os::windows::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, ExitStatus};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{SystemTime, UNIX_EPOCH};
use std::{ptr, thread};

use windows_sys::Win32::Foundation::{ERROR_ACCESS_DENIED, HANDLE, STILL_ACTIVE};
use windows_sys::Win32::Storage::FileSystem::{
    BY_HANDLE_FILE_INFORMATION, FILE_BASIC_INFO, FILE_FLAG_DELETE_ON_CLOSE, FILE_READ_ATTRIBUTES,
    FILE_WRITE_ATTRIBUTES, FileBasicInfo, GetFileInformationByHandle, GetFileInformationByHandleEx,
};
use windows_sys::Win32::System::Console::{
    CTRL_BREAK_EVENT, CTRL_C_EVENT, GenerateConsoleCtrlEvent, SetConsoleCtrlHandler,
};
use windows_sys::Win32::System::JobObjects::{
    AssignProcessToJobObject, CreateJobObjectW, JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE,
    JOBOBJECT_BASIC_ACCOUNTING_INFORMATION, JOBOBJECT_EXTENDED_LIMIT_INFORMATION, JobObjectBasicAccountingInformation,
    JobObjectExtendedLimitInformation, QueryInformationJobObject, SetInformationJobObject, TerminateJobObject,
};
use windows_sys::Win32::System::SystemInformation::{GlobalMemoryStatusEx, MEMORYSTATUSEX};
use windows_sys::Win32::System::Threading::{
    CREATE_NEW_PROCESS_GROUP, CREATE_SUSPENDED, GetExitCodeProcess, OpenProcess, PROCESS_QUERY_LIMITED_INFORMATION,
};

use super::{FileTimes, Interrupt};

/// Windows counts time in steps of 100 ns from 1601.
const TICKS_PER_S: i64 = 10_000_000;
const SECONDS_FROM_1601_TO_1970: i64 = 11_644_473_600;
const ERROR_SHARING_VIOLATION: i32 = 32;

#[link(name = "ntdll", kind = "raw-dylib")]
unsafe extern "system" {
    fn NtResumeProcess(process: HANDLE) -> i32;
}

/// The result of a call that returns 0 when it fails.
fn checked(result: i32) -> io::Result<()> {
    if result == 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

fn since_1970(time: SystemTime) -> (i64, i64) {
    let since = time.duration_since(UNIX_EPOCH).unwrap_or_default();
    (since.as_secs() as i64, since.subsec_nanos().into())
}

/// What `Metadata` does not tell of a file.
fn details(path: &Path) -> io::Result<(BY_HANDLE_FILE_INFORMATION, FILE_BASIC_INFO)> {
    let file = File::options().access_mode(FILE_READ_ATTRIBUTES).open(path)?;
    let (mut identity, mut times) = (BY_HANDLE_FILE_INFORMATION::default(), FILE_BASIC_INFO::default());
    // SAFETY: the handle is open, and each call is given the structure that it fills.
    unsafe {
        checked(GetFileInformationByHandle(file.as_raw_handle(), &raw mut identity))?;
        let size = size_of_val(&times) as u32;
        checked(GetFileInformationByHandleEx(file.as_raw_handle(), FileBasicInfo, (&raw mut times).cast(), size))?;
    }
    Ok((identity, times))
}

/// A file system that keeps no time of change, such as FAT, gives the present, so its files are hashed on every run.
pub fn file_times(path: &Path, metadata: &Metadata) -> FileTimes {
    let (identity, times) = details(path).unwrap_or_default();
    let changed = match times.ChangeTime {
        0 => since_1970(SystemTime::now()),
        ticks => (ticks / TICKS_PER_S - SECONDS_FROM_1601_TO_1970, ticks % TICKS_PER_S * 100),
    };
    let inode = u64::from(identity.nFileIndexHigh) << 32 | u64::from(identity.nFileIndexLow);
    FileTimes { inode, modified: since_1970(metadata.modified().unwrap_or(UNIX_EPOCH)), changed }
}

pub fn has_one_name(path: &Path, _: &Metadata) -> bool {
    details(path).is_ok_and(|(identity, _)| identity.nNumberOfLinks == 1)
}

pub fn is_executable(_: &Metadata) -> bool {
    false
}

pub fn create(path: &Path, _is_executable: bool) -> io::Result<File> {
    File::create_new(path)
}

/// A symbolic link needs a privilege, and a hard link needs one volume. A copy is the last resort.
pub fn link(original: &Path, link: &Path) -> io::Result<()> {
    std::os::windows::fs::symlink_file(original, link)
        .and_then(|()| fs::metadata(link).map(drop))
        .or_else(|_| fs::hard_link(original, link))
        .or_else(|_| io::copy(&mut File::open(original)?, &mut File::create_new(link)?).map(drop))
}

pub fn unlock(path: &Path, metadata: &Metadata) {
    let mut permissions = metadata.permissions();
    if permissions.readonly() {
        #[expect(clippy::permissions_set_readonly_false, reason = "on Windows it only clears an attribute")]
        permissions.set_readonly(false);
        let _ = fs::set_permissions(path, permissions);
    }
}

pub fn touch(path: &Path) -> io::Result<()> {
    File::options().access_mode(FILE_WRITE_ATTRIBUTES).open(path)?.set_modified(SystemTime::now())
}

/// A folder cannot be locked here, so the lock is a file in it that one process can open and that goes when it closes.
pub fn lock_folder(folder: &Path) -> io::Result<File> {
    let mut options = File::options();
    options.write(true).create(true).truncate(false).share_mode(0).custom_flags(FILE_FLAG_DELETE_ON_CLOSE);
    loop {
        match options.open(folder.join(".spikerun-lock")) {
            Err(error) if error.raw_os_error() == Some(ERROR_SHARING_VIOLATION) => {
                thread::sleep(std::time::Duration::from_millis(20));
            }
            opened => return opened,
        }
    }
}

/// Files inherit their access from their folder here, so there is nothing to give.
#[derive(Clone, Copy, PartialEq)]
pub struct Access;

impl Access {
    pub fn of(_: &Metadata) -> Self {
        Self
    }

    pub fn of_new_folder(_: &Metadata, _parent: &Metadata) -> Self {
        Self
    }

    pub fn private(_: &Metadata) -> Self {
        Self
    }

    pub fn give(&self, _: &Path, _: &Metadata) {}
}

pub fn host_name() -> Vec<u8> {
    std::env::var("COMPUTERNAME").unwrap_or_default().into_bytes()
}

pub fn installed_bytes() -> f64 {
    let mut status = MEMORYSTATUSEX { dwLength: size_of::<MEMORYSTATUSEX>() as u32, ..Default::default() };
    // SAFETY: the structure states its own size.
    unsafe { GlobalMemoryStatusEx(&raw mut status) };
    status.ullTotalPhys as f64
}

pub fn has_process(id: i32) -> bool {
    // SAFETY: a handle that is not null is open and ours to close.
    unsafe {
        let handle = OpenProcess(PROCESS_QUERY_LIMITED_INFORMATION, 0, id as u32);
        if handle.is_null() {
            return io::Error::last_os_error().raw_os_error() == Some(ERROR_ACCESS_DENIED as i32);
        }
        let (process, mut status) = (OwnedHandle::from_raw_handle(handle), 0);
        GetExitCodeProcess(process.as_raw_handle(), &raw mut status) == 0 || status == STILL_ACTIVE as u32
    }
}

/// Users have no numbers here.
pub fn user_id() -> Option<u32> {
    None
}

/// A program with all the processes that it starts, in a job object. Windows ends them even if spikerun is killed.
#[derive(Clone)]
pub struct ProcessGroup {
    job: Arc<OwnedHandle>,
    leader: u32,
}

impl PartialEq for ProcessGroup {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.job, &other.job)
    }
}

impl ProcessGroup {
    pub fn start(command: &mut Command) -> io::Result<(Child, Self)> {
        let mut limits = JOBOBJECT_EXTENDED_LIMIT_INFORMATION::default();
        limits.BasicLimitInformation.LimitFlags = JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE;
        // SAFETY: a handle that is not null is open and ours to close, and the limits come with their size.
        let job = unsafe {
            let handle = CreateJobObjectW(ptr::null(), ptr::null());
            checked((!handle.is_null()).into())?;
            let (job, size) = (OwnedHandle::from_raw_handle(handle), size_of_val(&limits) as u32);
            checked(SetInformationJobObject(
                handle,
                JobObjectExtendedLimitInformation,
                (&raw const limits).cast(),
                size,
            ))?;
            job
        };
        // The program is held until it is in the job, so that it cannot start a child outside.
        let mut child = command.creation_flags(CREATE_NEW_PROCESS_GROUP | CREATE_SUSPENDED).spawn()?;
        // SAFETY: both handles are open.
        let joined = unsafe {
            checked(AssignProcessToJobObject(job.as_raw_handle(), child.as_raw_handle())).and_then(|()| {
                let has_resumed = NtResumeProcess(child.as_raw_handle()) >= 0;
                has_resumed.then_some(()).ok_or_else(|| io::Error::other("Windows would not let it begin"))
            })
        };
        joined.inspect_err(|_| drop(child.kill()))?;
        let leader = child.id();
        Ok((child, Self { job: Arc::new(job), leader }))
    }

    pub fn is_alive(&self) -> bool {
        let mut counts = JOBOBJECT_BASIC_ACCOUNTING_INFORMATION::default();
        let (job, size) = (self.job.as_raw_handle(), size_of_val(&counts) as u32);
        // SAFETY: the handle is open, and the structure comes with its size.
        unsafe {
            let class = JobObjectBasicAccountingInformation;
            QueryInformationJobObject(job, class, (&raw mut counts).cast(), size, ptr::null_mut());
        }
        counts.ActiveProcesses > 0
    }

    /// Sends Ctrl-Break. Without a console to carry that, it kills the processes.
    pub fn terminate(&self) {
        // SAFETY: the call takes no pointer.
        if unsafe { GenerateConsoleCtrlEvent(CTRL_BREAK_EVENT, self.leader) } == 0 {
            self.kill();
        }
    }

    pub fn kill(&self) {
        // SAFETY: the handle is open.
        unsafe { TerminateJobObject(self.job.as_raw_handle(), 1) };
    }
}

pub fn fatal_signal(_: ExitStatus) -> Option<i32> {
    None
}

pub fn catch_interrupts(flag: &Arc<AtomicBool>) -> io::Result<impl FnOnce() -> Interrupt + Send + use<>> {
    static FLAG: OnceLock<Arc<AtomicBool>> = OnceLock::new();
    static CAUGHT: OnceLock<Interrupt> = OnceLock::new();
    /// Windows calls this on a thread of its own. If the console is closing, it ends the process once this returns.
    unsafe extern "system" fn handle(event: u32) -> i32 {
        let is_request = matches!(event, CTRL_C_EVENT | CTRL_BREAK_EVENT);
        FLAG.wait().store(true, Ordering::SeqCst);
        CAUGHT.get_or_init(|| if is_request { Interrupt::Request } else { Interrupt::HangUp });
        loop {
            thread::park();
        }
    }
    FLAG.get_or_init(|| flag.clone());
    // SAFETY: the handler lives as long as the process.
    checked(unsafe { SetConsoleCtrlHandler(Some(handle), 1) })?;
    Ok(|| *CAUGHT.wait())
}

/// Windows does not stop and continue processes.
pub fn note_continuing(_: &Arc<AtomicBool>) -> io::Result<()> {
    Ok(())
}
