//! `stowage.json`, which makes a directory a data directory.

use std::path::Path;

use anyhow::{Context as _, Result};
use serde::{Deserialize, Serialize};

use super::names::MARKER;
use crate::files;
use crate::model::{FORMAT, check_format};

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum EngineKind {
    Sqlite,
    Postgres,
}

#[derive(Serialize, Deserialize)]
pub struct Marker {
    format: u32,
    /// Shared with the catalog and the tier directories, to tell that they belong together.
    pub id: String,
    /// `None` until the catalog has been created.
    pub catalog: Option<EngineKind>,
}

impl Marker {
    pub fn new(format: u32, catalog: Option<EngineKind>) -> Self {
        Self { format, id: hex::encode(rand::random::<[u8; 16]>()), catalog }
    }

    pub fn read(data_dir: &Path) -> Result<Option<Self>> {
        #[derive(Deserialize)]
        struct AnyFormat {
            format: u32,
        }
        let path = data_dir.join(MARKER);
        let unreadable = || format!("cannot read {}", path.display());
        let Some(text) = files::read_if_present(&path).with_context(unreadable)? else { return Ok(None) };
        let AnyFormat { format } = serde_json::from_slice(&text).with_context(unreadable)?;
        check_format(data_dir.display(), format)?;
        serde_json::from_slice(&text).map(Some).with_context(unreadable)
    }

    pub fn raise(data_dir: &Path) -> Result<()> {
        let older = Self::read(data_dir)?.filter(|marker| marker.format < FORMAT);
        older.map_or(Ok(()), |marker| Self { format: FORMAT, ..marker }.write(data_dir))
    }

    pub fn write(&self, data_dir: &Path) -> Result<()> {
        Ok(files::replace(&data_dir.join(MARKER), &serde_json::to_vec(self)?)?)
    }
}
