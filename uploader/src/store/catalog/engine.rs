//! What the catalog asks of a database. All SQL above this interface is common to both engines.

use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, Result};
use crate::time::Millis;

/// A kept connection that fails sooner than this had gone stale. One that fails later has used up the client's patience.
pub const RETRY_WITHIN: Duration = Duration::from_secs(5);

pub trait Engine: Send + Sync {
    fn connect(&self) -> Result<Box<dyn Connection>>;

    /// Whether other servers may be using the same database.
    fn is_shared(&self) -> bool;

    /// From now on, refuses to connect to the catalog of any other volume.
    fn bind_to_volume(&self, _id: &str) {}

    /// Whether the last commit failed in such a way that it may be visible, and yet be lost in a failover.
    fn has_unconfirmed_commit(&self) -> bool {
        false
    }
}

/// A blocking connection. Parameters are written `?1`, `?2` and so on.
pub trait Connection: Send {
    /// Begins a transaction that sees one snapshot and changes nothing.
    fn begin_read(&mut self) -> Result<()>;

    /// Begins a transaction, and waits until it is the only one that writes.
    fn begin_write(&mut self) -> Result<()>;

    /// Returns once the transaction is on disk, and with a writing one, all that it has seen.
    fn commit(&mut self) -> Result<()>;

    /// May be held back, and then fails the next `query` or `commit` instead.
    fn execute(&mut self, sql: &'static str, params: &[Value]) -> Result<()>;

    fn query(
        &mut self,
        sql: &'static str,
        params: &[Value],
        each: &mut dyn FnMut(&[Value]) -> Result<()>,
    ) -> Result<()>;

    fn has_schema(&mut self) -> Result<bool>;

    fn may_create_schema(&mut self) -> Result<bool> {
        Ok(true)
    }

    fn create_schema(&mut self, schema: &str) -> Result<()>;

    /// Whether this transaction sees the commit that [`Engine::has_unconfirmed_commit`] tells of.
    fn sees_unconfirmed_commit(&mut self) -> Result<bool> {
        Ok(false)
    }

    /// What the engine finds wrong with its own files.
    fn integrity_faults(&mut self) -> Result<Vec<String>> {
        Ok(Vec::new())
    }

    /// Gives some unused space back to the file system. Returns whether there is more.
    fn tidy(&mut self) -> Result<bool> {
        Ok(false)
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Value<'a> {
    Null,
    Int(i64),
    Bytes(&'a [u8]),
}

impl<'a> Value<'a> {
    pub fn int(self) -> Result<i64> {
        match self {
            Self::Int(number) => Ok(number),
            _ => Err(Error::damaged("a catalog column holds no number")),
        }
    }

    pub fn bytes(self) -> Result<&'a [u8]> {
        match self {
            Self::Bytes(bytes) => Ok(bytes),
            _ => Err(Error::damaged("a catalog column holds no bytes")),
        }
    }

    /// Reads what [`encode`] wrote.
    pub fn record<T: DeserializeOwned>(self) -> Result<T> {
        match self.bytes()?.split_last_chunk() {
            Some((json, crc)) if crc_fast::crc32_iscsi(json).to_be_bytes() == *crc => {
                serde_json::from_slice(json).map_err(Error::damaged)
            }
            _ => Err(Error::damaged("a catalog record fails its checksum")),
        }
    }
}

/// A record as it is stored. SQLite has no checksums of its own, and a flipped bit could open an ACL.
pub fn encode(record: &impl Serialize) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(512);
    serde_json::to_writer(&mut bytes, record).expect("records have only string keys");
    let crc = crc_fast::crc32_iscsi(&bytes);
    bytes.extend(crc.to_be_bytes());
    bytes
}

impl From<i64> for Value<'_> {
    fn from(number: i64) -> Self {
        Self::Int(number)
    }
}

impl From<usize> for Value<'_> {
    fn from(count: usize) -> Self {
        Self::Int(count.try_into().unwrap_or(i64::MAX))
    }
}

impl From<Millis> for Value<'_> {
    fn from(instant: Millis) -> Self {
        Self::Int(instant.0)
    }
}

impl<'a, T: AsRef<[u8]> + ?Sized> From<&'a T> for Value<'a> {
    fn from(bytes: &'a T) -> Self {
        Self::Bytes(bytes.as_ref())
    }
}

impl<T: Into<Self>> From<Option<T>> for Value<'_> {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

/// A statement's parameters, from anything that converts to a [`Value`].
macro_rules! params {
    ($($value:expr),* $(,)?) => {
        &[$($crate::store::catalog::engine::Value::from($value)),*]
    };
}
pub(super) use params;
