//! The master key that a server without a keyring makes on first use, and keeps in its data directory.

use std::path::{Path, PathBuf};

use base64::prelude::{BASE64_STANDARD, Engine as _};
use parking_lot::Mutex;
use zeroize::Zeroizing;

use crate::crypto::Key;
use crate::error::{Code, Error, Result};
use crate::files;

/// The key, and a witness to its having been made.
pub const FILES: [&str; 2] = ["master-key", "master-key.made"];

pub struct Generated {
    key: Mutex<Option<Key>>,
    path: PathBuf,
    witness: PathBuf,
}

impl Generated {
    pub fn new(data_dir: &Path) -> Self {
        let [path, witness] = FILES.map(|name| data_dir.join(name));
        Self { key: Mutex::default(), path, witness }
    }

    pub fn check(&self) -> Result<()> {
        if self.witness.exists() && self.get()?.is_none() { Err(lost()) } else { Ok(()) }
    }

    pub fn get(&self) -> Result<Option<Key>> {
        if self.in_memory().is_none()
            && let Some(text) = files::read_if_present(&self.path)?.map(Zeroizing::new)
        {
            let bytes = BASE64_STANDARD.decode(text.trim_ascii()).ok().filter(|bytes| bytes.len() == 32);
            let bytes = bytes.ok_or_else(|| Error::damaged(format!("{} holds no key", self.path.display())))?;
            *self.key.lock() = Some(Key::new(bytes));
        }
        Ok(self.in_memory())
    }

    /// The key if it has been read. This never touches the volume, which may hang.
    pub fn in_memory(&self) -> Option<Key> {
        self.key.lock().clone()
    }

    /// The witness goes first, since alone it tells of a loss.
    pub fn remove(&self) -> Result<()> {
        for path in [&self.witness, &self.path] {
            files::remove_if_present(path)?;
            files::sync_parent(path)?;
        }
        *self.key.lock() = None;
        Ok(())
    }

    /// Makes no key in the place of one that `was_used`, or that the witness knows of.
    pub fn get_or_make(&self, was_used: bool) -> Result<Key> {
        if !was_used && !self.witness.exists() {
            let bytes = Zeroizing::new(rand::random::<[u8; 32]>());
            let text = Zeroizing::new(BASE64_STANDARD.encode(&bytes[..]) + "\n");
            files::create_once(&self.path, text.as_bytes())?;
            files::create_once(&self.witness, b"")?;
        }
        self.get()?.ok_or_else(lost)
    }
}

fn lost() -> Error {
    Code::MasterKeyNotFound.because("The generated master-key file is missing. Restore it from a backup.")
}
