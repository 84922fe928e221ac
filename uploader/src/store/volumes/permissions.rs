//! Lets the files' group write, so that a pod can change its user id and keep its volume.

use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::{MetadataExt as _, PermissionsExt as _};
use std::path::Path;

use anyhow::{Result, bail};
use rustix::fs::{Access, AtFlags, CWD, Mode};

use super::names::{CATALOG, EPOCH, SERVER_LOCK, SWEEP_LOCK};
use super::volume::Volume;

/// What a server writes to without replacing it. A blob is only ever read again.
const WRITTEN: [&str; 7] = [CATALOG, "catalog.db-wal", "catalog.db-shm", SERVER_LOCK, SWEEP_LOCK, EPOCH, "blobs"];

/// From now on, a group that may read new files may write them too. A umask that shuts the group out stands.
pub fn let_group_write() {
    let umask = rustix::process::umask(Mode::empty());
    rustix::process::umask(if umask.contains(Mode::RGRP) { umask } else { umask - Mode::WGRP });
}

/// Does the same for what is on the volume already, and fails if that is closed to this user.
pub fn mend(volume: &Volume) -> Result<()> {
    let written = WRITTEN.map(|name| volume.root.join(name));
    written.into_iter().chain(volume.blob_directories()).try_for_each(|path| mend_one(&path))
}

fn mend_one(path: &Path) -> Result<()> {
    let Ok(metadata) = path.metadata() else { return Ok(()) };
    if metadata.mode() & 0o060 == 0o040 {
        // Only the owner can.
        drop(fs::set_permissions(path, Permissions::from_mode(metadata.mode() | 0o020)));
    }
    match rustix::fs::accessat(CWD, path, Access::WRITE_OK, AtFlags::EACCESS).map_err(io::Error::from) {
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => bail!(
            "{} belongs to user {} and group {}, and user {} may not write to it; serve once as its owner, which \
             opens the files to that group, or change their owner",
            path.display(),
            metadata.uid(),
            metadata.gid(),
            rustix::process::geteuid().as_raw()
        ),
        _ => Ok(()),
    }
}
