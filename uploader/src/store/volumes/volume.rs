//! One volume, and the blob files on it.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::{DirBuilderExt as _, OpenOptionsExt as _};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use rustix::io::Errno;
use stowage_crds::settings::StorageClass;

use super::blob_file::BlobFile;
use super::health::Health;
use super::names::{MARKER, TIER_MARKER};
use super::space::Space;
use crate::error::{Error, Result};
use crate::files;
use crate::model::{Blob, tier_name};

const LOOK_INTERVAL: Duration = Duration::from_millis(200);

pub struct Volume {
    pub tier: StorageClass,
    pub root: PathBuf,
    pub space: Space,
    health: Health,
}

impl Volume {
    pub fn new(tier: StorageClass, root: &Path, holds_catalog: bool) -> Arc<Self> {
        Arc::new(Self {
            tier,
            root: root.to_owned(),
            space: Space::new(root, holds_catalog),
            health: Health::default(),
        })
    }

    /// Keeps looking at the volume from a thread of its own, so that if it hangs, it holds up nothing else.
    pub fn watch(self: &Arc<Self>) -> io::Result<()> {
        self.look();
        let (name, volume) = (format!("{} volume", tier_name(self.tier)), Arc::downgrade(self));
        let keep_looking = move || {
            while volume.upgrade().inspect(|volume| volume.look()).is_some() {
                std::thread::sleep(LOOK_INTERVAL);
            }
        };
        std::thread::Builder::new().name(name).spawn(keep_looking).map(drop)
    }

    /// Fails if the volume was dead at the last look, or hangs now. Does not touch it.
    pub fn check_health(&self) -> Result<()> {
        self.health.check(|| self.unavailable("it does not answer"))
    }

    /// Fails if the mount has died, or has gone and left an empty directory. Blocks.
    pub fn check_mounted(&self) -> Result<()> {
        let marker = if self.tier == StorageClass::Standard { MARKER } else { TIER_MARKER };
        match File::open(self.root.join(marker)) {
            Err(error) if !matches!(Errno::from_io_error(&error), Some(Errno::MFILE | Errno::NFILE)) => {
                Err(self.unavailable(format_args!("cannot open {marker}: {error}")))
            }
            _ => Ok(()),
        }
    }

    pub fn blob_directories(&self) -> impl Iterator<Item = PathBuf> {
        (0..=u8::MAX).map(|shard| self.root.join("blobs").join(hex::encode([shard])))
    }

    /// Makes all 256 blob directories ahead of time, so an upload has only its own entry to sync.
    pub fn prepare(&self) -> io::Result<()> {
        for directory in self.blob_directories() {
            fs::DirBuilder::new().recursive(true).mode(0o770).create(directory)?;
        }
        files::sync_directory(&self.root.join("blobs"))?;
        files::sync_directory(&self.root)
    }

    pub fn path(&self, blob: Blob) -> PathBuf {
        let name = hex::encode(blob.file().name);
        self.root.join(format!("blobs/{}/{name}", &name[..2]))
    }

    pub fn create(&self, blob: Blob) -> io::Result<File> {
        File::options().write(true).create_new(true).mode(files::FILE_MODE).open(self.path(blob))
    }

    /// Makes a written blob and its directory entry survive a power cut.
    pub fn sync(&self, blob: Blob, file: &File) -> io::Result<()> {
        file.sync_data()?;
        files::sync_parent(&self.path(blob))
    }

    pub fn open(&self, blob: Blob) -> Result<BlobFile> {
        let path = self.path(blob);
        self.check_health()?;
        File::open(&path).map(|file| BlobFile::new(file, blob)).or_else(|error| {
            self.check_mounted()?;
            Err(match error.kind() {
                io::ErrorKind::NotFound => Error::damaged(format!("{} is missing", path.display())),
                _ => unreadable(error),
            })
        })
    }

    fn look(&self) {
        let measure = || self.space.measure().map_err(|error| self.unavailable(error));
        self.health.look(|| self.check_mounted().and_then(|()| measure()));
    }

    fn unavailable(&self, why: impl std::fmt::Display) -> Error {
        let cause = format!("the volume at {} cannot be used: {why}", self.root.display());
        Error::volume_unavailable().caused_by(cause)
    }
}

/// A bad sector shows as an error from the disk or the file system, not as a wrong checksum.
pub fn unreadable(error: io::Error) -> Error {
    match Errno::from_io_error(&error) {
        Some(Errno::IO | Errno::BADMSG | Errno::ILSEQ) => Error::damaged(format!("it cannot be read: {error}")),
        _ => error.into(),
    }
}
