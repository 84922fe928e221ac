//! Facts about the catalog itself.

use serde::Serialize;
use serde::de::DeserializeOwned;
use stowage_crds::settings::StorageClass;

use crate::error::{Error, Result};
use crate::model::{PACKING_FORMAT, tier_name};
use crate::store::catalog::engine::{encode, params};
use crate::store::catalog::tx::Tx;

/// Present from a migration's commit until the first server has started on the result.
pub const MIGRATING: &str = "migrating";

impl Tx<'_> {
    pub fn has_schema(&mut self) -> Result<bool> {
        self.connection.has_schema()
    }

    pub fn may_create_schema(&mut self) -> Result<bool> {
        self.connection.may_create_schema()
    }

    pub fn create_schema(&mut self, volume_id: &str, format: u32) -> Result<()> {
        self.connection.create_schema(include_str!("schema.sql"))?;
        self.set_meta("volume", volume_id.as_bytes())?;
        self.set_format(format)
    }

    pub fn format(&mut self) -> Result<u32> {
        Ok(self.identity()?.1)
    }

    /// Also adds what that format has beyond the first one's tables.
    pub fn set_format(&mut self, format: u32) -> Result<()> {
        if format >= PACKING_FORMAT {
            self.create_table_of_packs()?;
        }
        self.set_meta("format", format.to_string().as_bytes())
    }

    /// The id of the volume that the catalog describes, and its format version.
    pub fn identity(&mut self) -> Result<(String, u32)> {
        let volume = self.meta("volume")?;
        let format = self.meta("format")?.and_then(|text| text.parse().ok());
        volume.zip(format).ok_or_else(|| Error::damaged("the catalog names no volume or format"))
    }

    pub fn integrity_faults(&mut self) -> Result<Vec<String>> {
        self.connection.integrity_faults()
    }

    /// The tiers whose own directories have ever been written to.
    pub fn tiers_in_use(&mut self) -> Result<Vec<StorageClass>> {
        let mut tiers = Vec::new();
        for tier in [StorageClass::Warm, StorageClass::Cold] {
            tiers.extend(self.meta(tier_name(tier))?.map(|_| tier));
        }
        Ok(tiers)
    }

    pub(super) fn note_tier_in_use(&mut self, tier: StorageClass) -> Result<()> {
        if tier == StorageClass::Standard { Ok(()) } else { self.set_meta(tier_name(tier), b"in use") }
    }

    pub fn meta(&mut self, name: &str) -> Result<Option<String>> {
        let sql = "SELECT value FROM stowage_meta WHERE name = ?1";
        Ok(self.rows(sql, params![name], |row| Ok(String::from_utf8_lossy(row[0].bytes()?).into_owned()))?.pop())
    }

    pub fn set_meta(&mut self, name: &str, value: &[u8]) -> Result<()> {
        let sql = "INSERT INTO stowage_meta VALUES (?1, ?2) ON CONFLICT (name) DO UPDATE SET value = excluded.value";
        self.execute(sql, params![name, value])
    }

    /// `None` if it is absent or damaged.
    pub fn meta_record<T: DeserializeOwned>(&mut self, name: &str) -> Result<Option<T>> {
        let sql = "SELECT value FROM stowage_meta WHERE name = ?1";
        Ok(self.rows(sql, params![name], |row| Ok(row[0].record().ok()))?.pop().flatten())
    }

    pub fn set_meta_record(&mut self, name: &str, record: &impl Serialize) -> Result<()> {
        self.set_meta(name, &encode(record))
    }

    pub fn remove_meta(&mut self, name: &str) -> Result<()> {
        self.execute("DELETE FROM stowage_meta WHERE name = ?1", params![name])
    }
}
