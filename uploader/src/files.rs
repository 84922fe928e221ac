//! Small files and directories, written so that a power cut leaves them whole or absent.

use std::fs::{self, File};
use std::io::{self, Write as _};
use std::os::unix::fs::OpenOptionsExt as _;
use std::path::{Path, PathBuf};

use rustix::io::Errno;

pub fn sync_directory(path: &Path) -> io::Result<()> {
    File::open(path)?.sync_all()
}

pub fn sync_parent(path: &Path) -> io::Result<()> {
    sync_directory(path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new(".")))
}

/// Like `create_dir_all`, with each new directory's entry synced.
pub fn create_directory(path: &Path) -> io::Result<()> {
    let missing: Vec<_> = path.ancestors().take_while(|dir| *dir != Path::new("") && !dir.exists()).collect();
    fs::create_dir_all(path)?;
    missing.into_iter().try_for_each(sync_parent)
}

pub fn read_if_present(path: &Path) -> io::Result<Option<Vec<u8>>> {
    unless(io::ErrorKind::NotFound, fs::read(path))
}

pub fn remove_if_present(path: &Path) -> io::Result<()> {
    unless(io::ErrorKind::NotFound, fs::remove_file(path)).map(drop)
}

/// Writes `path` unless it exists. Of several racing writers one wins, also over NFS.
pub fn create_once(path: &Path, content: &[u8]) -> io::Result<()> {
    if !path.exists() {
        let draft = write_draft(path, content)?;
        let linked = unless(io::ErrorKind::AlreadyExists, fs::hard_link(&draft, path));
        fs::remove_file(draft)?;
        linked.map_err(explain_link)?;
    }
    // Also when another writer won: it may not have got this far.
    sync_parent(path)
}

pub fn replace(path: &Path, content: &[u8]) -> io::Result<()> {
    fs::rename(write_draft(path, content)?, path)?;
    sync_parent(path)
}

/// Opens a file that exists only to be locked.
pub fn open_lock(path: &Path) -> io::Result<File> {
    File::options().read(true).write(true).create(true).truncate(false).mode(FILE_MODE).open(path)
}

/// The group may read and write, so a pod can change its user id and keep its volume.
pub const FILE_MODE: u32 = 0o660;

fn explain_link(error: io::Error) -> io::Error {
    if !matches!(Errno::from_io_error(&error), Some(Errno::PERM | Errno::NOTSUP | Errno::NOSYS)) {
        return error;
    }
    io::Error::other(format!(
        "its file system has no hard links ({error}); SMB shares such as Azure Files lack them, so use NFS or a disk"
    ))
}

fn write_draft(path: &Path, content: &[u8]) -> io::Result<PathBuf> {
    let draft = path.with_extension(format!("{:016x}.tmp", rand::random::<u64>()));
    let mut file = File::options().write(true).create_new(true).mode(FILE_MODE).open(&draft)?;
    file.write_all(content).and_then(|()| file.sync_all()).inspect_err(|_| drop(fs::remove_file(&draft)))?;
    Ok(draft)
}

fn unless<T>(expected: io::ErrorKind, result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == expected => Ok(None),
        other => other.map(Some),
    }
}
