//! The versions of each key, as a stack with the newest on top.
//!
//! A top that is an object lies in `objects`, and all else in `history`. Only this file, `expiry` and a backup know that.
//!
//! Both indexes of `history` begin with the bucket and the key. While keys have few versions PostgreSQL takes either,
//! and keeps that plan when one key gets thousands. So a statement on one version names both its place and its id,
//! or asks for an order that only one index has.

use crate::error::Result;
use crate::model::{BucketId, Edit, Place, Version, lifecycle};
use crate::store::catalog::engine::{Value, encode, params};
use crate::store::catalog::tx::Tx;
use crate::time::Millis;

pub(super) const ABOVE_ALL: Place = Place(i64::MIN);

/// A position in a listing. What follows it is listed.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cursor {
    pub key: Vec<u8>,
    pub place: Place,
}

impl Cursor {
    pub fn at(key: impl Into<Vec<u8>>, place: Place) -> Self {
        Self { key: key.into(), place }
    }

    pub fn before(key: &str) -> Self {
        Self::at(key, ABOVE_ALL)
    }

    pub fn after(key: &str) -> Self {
        Self::at(key, Place(i64::MAX))
    }

    /// Past every key that begins with `prefix`: no UTF-8 text holds the byte 0xFF.
    pub fn after_all(prefix: &str) -> Self {
        Self::at([prefix.as_bytes(), &[0xFF]].concat(), Place(i64::MAX))
    }
}

/// A query for the columns that [`read`] takes.
macro_rules! select {
    ($from:literal) => {
        concat!("SELECT key, place, id, locked_until, record FROM ", $from)
    };
}

/// A row whose record is damaged, or is another row's, yields a stand-in made from its other columns.
pub(super) fn read(row: &[Value]) -> Result<Version> {
    let key = row[0].bytes()?;
    let place = Place(row[1].int()?);
    let id = row[2].bytes()?;
    let belongs =
        |version: &Version| (version.key.as_bytes(), version.place, version.id.as_bytes()) == (key, place, id);
    Ok(row[4].record().ok().filter(belongs).unwrap_or_else(|| {
        let [key, id] = [key, id].map(|bytes| String::from_utf8_lossy(bytes).into_owned());
        Version::damaged(key, id, place, row[3].int().ok().map(Millis))
    }))
}

impl Tx<'_> {
    /// The key's visible object.
    pub fn current(&mut self, bucket: BucketId, key: &str) -> Result<Option<Version>> {
        Ok(self.rows(select!("objects WHERE bucket = ?1 AND key = ?2"), params![bucket, key], read)?.pop())
    }

    /// The version called `id`, or the top of the stack, which may be a delete marker.
    pub fn version(&mut self, bucket: BucketId, key: &str, id: Option<&str>) -> Result<Option<Version>> {
        match (self.current(bucket, key)?, id) {
            (Some(current), _) if id.is_none_or(|id| id == current.id) => Ok(Some(current)),
            (_, Some(id)) => {
                let sql =
                    select!("history WHERE bucket = ?1 AND key = ?2 AND id BETWEEN ?3 AND ?3 ORDER BY id LIMIT 1");
                Ok(self.rows(sql, params![bucket, key, id], read)?.pop())
            }
            (_, None) => self.top_of_history(bucket, key, ABOVE_ALL),
        }
    }

    /// Puts `version` on top of the stack, whose top so far is `top`.
    pub fn push_version(&mut self, bucket: BucketId, version: &Version, top: Option<&Version>) -> Result<()> {
        match top {
            Some(top) if top.object.is_some() => {
                self.delete_version(bucket, true, &top.key, top.place, &top.id)?;
                self.store_version(bucket, false, top)?;
            }
            Some(marker) => self.reconsider_marker(bucket, marker)?,
            None => {}
        }
        self.store_version(bucket, version.object.is_some(), version)
    }

    /// Puts an object in the place of the key's visible one, if it has any.
    pub fn replace_current(&mut self, bucket: BucketId, version: &Version) -> Result<()> {
        self.store_version(bucket, true, version)
    }

    /// Stores a changed version where it lies.
    pub fn update_version(&mut self, bucket: BucketId, version: &Version) -> Result<()> {
        let current = self.is_current(bucket, version)?;
        self.store_version(bucket, current, version)
    }

    /// Takes a version out of the stack. Its content is the caller's to release.
    pub fn remove_version(&mut self, bucket: BucketId, version: &Version) -> Result<()> {
        let (key, current) = (&version.key, self.is_current(bucket, version)?);
        self.delete_version(bucket, current, key, version.place, &version.id)?;
        let nothing_above = if current {
            // Spares PostgreSQL the rows of versions that were removed just before.
            version.place
        } else {
            if self.current(bucket, key)?.is_some() {
                return Ok(());
            }
            ABOVE_ALL
        };
        match self.top_of_history(bucket, key, nothing_above)? {
            Some(top) if top.object.is_some() => {
                self.delete_version(bucket, false, key, top.place, &top.id)?;
                self.store_version(bucket, true, &top)
            }
            Some(marker) => self.reconsider_marker(bucket, &marker),
            None => Ok(()),
        }
    }

    /// The versions of `key` that are older than `place`, the nearest first.
    pub fn older(&mut self, bucket: BucketId, key: &str, place: Place, limit: usize) -> Result<Vec<Version>> {
        let sql = select!("history WHERE bucket = ?1 AND key = ?2 AND place > ?3 ORDER BY place LIMIT ?4");
        self.rows(sql, params![bucket, key, place.0, limit], read)
    }

    /// The same for the newer ones, but for the visible object.
    pub fn newer(&mut self, bucket: BucketId, key: &str, place: Place, limit: usize) -> Result<Vec<Version>> {
        let sql = select!("history WHERE bucket = ?1 AND key = ?2 AND place < ?3 ORDER BY place DESC LIMIT ?4");
        self.rows(sql, params![bucket, key, place.0, limit], read)
    }

    /// Each is [brief](Version::brief), and must not be stored again.
    pub fn list_current(&mut self, bucket: BucketId, from: &Cursor, limit: usize) -> Result<Vec<Version>> {
        self.rows(LIST_CURRENT, params![bucket, &from.key, from.place.0, limit], |row| read(row).map(Version::brief))
    }

    pub fn list_versions(&mut self, bucket: BucketId, from: &Cursor, limit: usize) -> Result<Vec<Version>> {
        self.list_versions_as(bucket, from, limit, |version| version)
    }

    /// Passes each through `keep` as it is read, so that a page need not be in memory whole.
    pub fn list_versions_as(
        &mut self,
        bucket: BucketId,
        from: &Cursor,
        limit: usize,
        keep: fn(Version) -> Version,
    ) -> Result<Vec<Version>> {
        let params = params![bucket, &from.key, from.place.0, limit];
        let mut versions = self.rows(LIST_HISTORY, params, |row| read(row).map(keep))?;
        versions.extend(self.rows(LIST_CURRENT, params, |row| read(row).map(keep))?);
        versions.sort_by(|a, b| (&a.key, a.place).cmp(&(&b.key, b.place)));
        versions.truncate(limit);
        Ok(versions)
    }

    pub fn any_locked(&mut self, bucket: BucketId, now: Millis) -> Result<bool> {
        let params = params![bucket, now];
        Ok(self.exists("SELECT bucket FROM objects WHERE bucket = ?1 AND locked_until > ?2 LIMIT 1", params)?
            || self.exists("SELECT bucket FROM history WHERE bucket = ?1 AND locked_until > ?2 LIMIT 1", params)?)
    }

    fn top_of_history(&mut self, bucket: BucketId, key: &str, from: Place) -> Result<Option<Version>> {
        let sql = select!("history WHERE bucket = ?1 AND key = ?2 AND place >= ?3 ORDER BY place LIMIT 1");
        Ok(self.rows(sql, params![bucket, key, from.0], read)?.pop())
    }

    pub fn is_current(&mut self, bucket: BucketId, version: &Version) -> Result<bool> {
        let sql = "SELECT bucket FROM objects WHERE bucket = ?1 AND key = ?2 AND place = ?3";
        self.exists(sql, params![bucket, &version.key, version.place.0])
    }

    /// A delete marker that comes to the top or leaves it is not stored again, but other rules now apply to it.
    fn reconsider_marker(&mut self, bucket: BucketId, marker: &Version) -> Result<()> {
        self.first_look(bucket, marker, false).map_or(Ok(()), |at| self.look_no_later(bucket, marker, false, at))
    }

    /// A restore may store a version before its bucket. The survey that comes with the bucket makes up for that.
    pub(super) fn first_look(&mut self, bucket: BucketId, version: &Version, current: bool) -> Option<Millis> {
        lifecycle::first_look(&self.bucket(bucket).ok()?.settings.lifecycle, version, current)
    }

    pub(super) fn delete_version(
        &mut self,
        bucket: BucketId,
        current: bool,
        key: &str,
        place: Place,
        id: &str,
    ) -> Result<()> {
        self.note(|| Edit::VersionGone { bucket, current, key: key.to_owned(), place, id: id.to_owned() })?;
        if current {
            self.execute(REMOVE_CURRENT, params![bucket, key])
        } else {
            self.execute(REMOVE_HISTORY, params![bucket, key, place.0, id])
        }
    }

    pub(super) fn store_version(&mut self, bucket: BucketId, current: bool, version: &Version) -> Result<()> {
        self.note(|| Edit::Version { bucket, current, version: version.clone().into() })?;
        let sql = if current { PUT_CURRENT } else { PUT_HISTORY };
        let expires = self.first_look(bucket, version, current).into_iter().chain(version.due_for_removal()).min();
        let locked_until = version.locked_until();
        let Version { key, place, id, .. } = version;
        self.execute(sql, params![bucket, key, place.0, id, expires, locked_until, &encode(version)])
    }
}

pub(super) const LIST_HISTORY: &str =
    select!("history WHERE bucket = ?1 AND (key, place) > (?2, ?3) ORDER BY key, place LIMIT ?4");
pub(super) const LIST_CURRENT: &str =
    select!("objects WHERE bucket = ?1 AND key >= ?2 AND (key > ?2 OR place > ?3) ORDER BY key LIMIT ?4");
const PUT_CURRENT: &str = "INSERT INTO objects VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7) ON CONFLICT (bucket, key) DO UPDATE
    SET place = ?3, id = ?4, expires = ?5, locked_until = ?6, record = ?7";
const PUT_HISTORY: &str = "INSERT INTO history VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7)
    ON CONFLICT (bucket, key, place) DO UPDATE SET expires = ?5, locked_until = ?6, record = ?7";
const REMOVE_CURRENT: &str = "DELETE FROM objects WHERE bucket = ?1 AND key = ?2";
const REMOVE_HISTORY: &str = "DELETE FROM history WHERE bucket = ?1 AND key = ?2 AND place = ?3 AND id = ?4";
