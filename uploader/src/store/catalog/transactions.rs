//! Runs a transaction on one connection. Everything here blocks.

use super::engine::Connection;
use super::tx::Tx;
use crate::error::{Error, Result};

/// Runs `read` on one snapshot. After an error the connection must be dropped.
pub fn snapshot<T, E: From<Error>>(
    connection: &mut dyn Connection,
    read: impl FnOnce(&mut Tx) -> Result<T, E>,
) -> Result<T, E> {
    connection.begin_read()?;
    run(connection, 0, read)
}

/// Runs and commits `change`. After an error the connection must be dropped, which rolls it back.
pub fn transact<T, E: From<Error>>(
    connection: &mut dyn Connection,
    change: impl FnOnce(&mut Tx) -> Result<T, E>,
) -> Result<T, E> {
    connection.begin_write()?;
    run(connection, 0, change)
}

/// Runs `work` in the transaction that `connection` has begun, and commits.
pub(super) fn run<T, E: From<Error>>(
    connection: &mut dyn Connection,
    server: i64,
    work: impl FnOnce(&mut Tx) -> Result<T, E>,
) -> Result<T, E> {
    let mut tx = Tx::new(connection, server);
    let outcome = work(&mut tx)?;
    tx.check_connection()?;
    tx.flush_usage()?;
    tx.flush_recording()?;
    tx.commit()?;
    Ok(outcome)
}
