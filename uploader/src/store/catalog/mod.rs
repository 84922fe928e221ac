//! The catalog: every bucket, version, upload and segment, in SQLite or PostgreSQL.
//!
//! `engine` is the one interface to both, `tables` gives a [`Tx`] its typed queries, and `database` runs transactions.
//! Other rooms reach them through a [`Catalog`].

mod committer;
mod database;
mod engine;
mod handle;
mod postgres;
mod recording;
mod sqlite;
mod tables;
mod transactions;
mod tx;

pub use self::engine::{Connection, Engine};
pub use self::handle::Catalog;
pub use self::postgres::{Postgres, PostgresOptions, Purpose};
pub use self::sqlite::Sqlite;
pub use self::tables::{Cursor, MIGRATING, Piece, Progress, Scan, SegmentsAndBody};
pub use self::transactions::{snapshot, transact};
pub use self::tx::Tx;
