//! The directories that hold blobs: the data directory, and one for each tier that has its own.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::{DirBuilderExt as _, OpenOptionsExt as _};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustix::io::Errno;
use stowage_crds::settings::StorageClass;

use super::files;
use super::health::Health;
use super::records::Blob;
use super::space::Space;
use crate::error::{Error, Result};

/// The files that say whose a data directory is, and a tier's.
pub const MARKER: &str = "stowage.json";
pub const TIER_MARKER: &str = "stowage-tier";

pub struct Volume {
    pub tier: StorageClass,
    pub root: PathBuf,
    pub space: Space,
    pub health: Health,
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
        let name = hex::encode(blob.name);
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

    pub fn open(&self, blob: Blob) -> Result<File> {
        let path = self.path(blob);
        self.check_health()?;
        File::open(&path).or_else(|error| {
            self.check_mounted()?;
            Err(match error.kind() {
                io::ErrorKind::NotFound => Error::damaged(format!("{} is missing", path.display())),
                _ => unreadable(error),
            })
        })
    }
}

/// The data directory comes first.
pub struct Volumes(pub Vec<Arc<Volume>>);

impl Volumes {
    pub fn main(&self) -> &Arc<Volume> {
        &self.0[0]
    }

    /// Where new blobs of a class go.
    pub fn for_class(&self, class: StorageClass) -> &Volume {
        self.0.iter().find(|volume| volume.tier == class).unwrap_or(self.main())
    }

    pub fn holding(&self, blob: Blob) -> Result<&Volume> {
        let volume = self.0.iter().find(|volume| volume.tier == blob.tier);
        volume
            .map(Arc::as_ref)
            .ok_or_else(|| Error::internal(format!("the {} tier has no directory", tier_name(blob.tier))))
    }
}

/// A bad sector shows as an error from the disk or the file system, not as a wrong checksum.
pub fn unreadable(error: io::Error) -> Error {
    match Errno::from_io_error(&error) {
        Some(Errno::IO | Errno::BADMSG | Errno::ILSEQ) => Error::damaged(format!("it cannot be read: {error}")),
        _ => error.into(),
    }
}

pub fn tier_name(tier: StorageClass) -> &'static str {
    match tier {
        StorageClass::Standard => "standard",
        StorageClass::Warm => "warm",
        StorageClass::Cold => "cold",
    }
}
