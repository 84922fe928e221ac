//! Copies one catalog into another, of either engine.

use super::meta::MIGRATING;
use crate::error::Result;
use crate::model::PACKING_FORMAT;
use crate::store::catalog::engine::params;
use crate::store::catalog::tx::Tx;

/// Hears how far a long task has come.
pub trait Progress {
    fn begin(&self, stage: &'static str, total: u64);
    fn advance(&self, amount: u64);
}

struct Table {
    count: &'static str,
    select: &'static str,
    clear: &'static str,
    insert: &'static str,
}

macro_rules! table {
    ($name:literal, $values:literal) => {
        Table {
            count: concat!("SELECT count(*) FROM ", $name),
            select: concat!("SELECT * FROM ", $name),
            clear: concat!("DELETE FROM ", $name),
            insert: concat!("INSERT INTO ", $name, " VALUES (", $values, ")"),
        }
    };
}

/// Servers and their pins are left behind, and so is the catalog's identity.
const TABLES: [Table; 8] = [
    table!("counters", "?1, ?2"),
    table!("buckets", "?1, ?2, ?3, ?4"),
    table!("objects", "?1, ?2, ?3, ?4, ?5, ?6, ?7"),
    table!("history", "?1, ?2, ?3, ?4, ?5, ?6, ?7"),
    table!("uploads", "?1, ?2, ?3, ?4, ?5"),
    table!("segments", "?1, ?2, ?3"),
    table!("loose", "?1, ?2, ?3, ?4, ?5"),
    table!("events", "?1, ?2, ?3, ?4, ?5"),
];

const RECORDING_TABLES: [Table; 3] = [
    table!("changes", "?1, ?2, ?3, ?4"),
    table!("unshipped", "?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8"),
    table!("held_bodies", "?1, ?2, ?3"),
];

const PACKED: Table = table!("packed", "?1, ?2");

const IDENTITY: [&str; 2] = ["volume", "format"];

impl Tx<'_> {
    /// Replaces this catalog's rows with those of `source`, less the facts about itself that are `left_out`.
    pub fn copy_from(&mut self, source: &mut Tx, left_out: &[&str], progress: &dyn Progress) -> Result<()> {
        // An interrupted copy may have been of another state.
        self.end_recording()?;
        self.execute(
            "DELETE FROM stowage_meta WHERE name NOT IN (?1, ?2, ?3)",
            params![IDENTITY[0], IDENTITY[1], MIGRATING],
        )?;
        let (mut tables, mut rows) = (Vec::from_iter(&TABLES), 0);
        if source.is_recording()? {
            self.create_recording_tables()?;
            tables.extend(&RECORDING_TABLES);
        }
        if let format @ PACKING_FORMAT.. = source.format()? {
            self.set_format(format)?;
            tables.push(&PACKED);
        }
        for table in &tables {
            rows += source.number(table.count, &[])?.unsigned_abs();
        }
        progress.begin("Copying the catalog", rows);
        for table in tables {
            self.execute(table.clear, &[])?;
            source.connection.query(table.select, &[], &mut |row| {
                progress.advance(1);
                self.execute(table.insert, row)
            })?;
        }
        self.forget_counters();
        // Whatever else the catalog knows of itself goes along.
        source.connection.query("SELECT name, value FROM stowage_meta", &[], &mut |row| {
            let name = String::from_utf8_lossy(row[0].bytes()?);
            if IDENTITY.contains(&&*name) || left_out.contains(&&*name) {
                Ok(())
            } else {
                self.set_meta(&name, row[1].bytes()?)
            }
        })
    }
}
