//! Checks everything that a data directory stores. A server may be running.

use anyhow::Result;
use stowage_crds::config::Config;

use super::inspect::{Findings, inspect};
use crate::kms;
use crate::resources::main_runtime;
use crate::store::offline::{Stored, find_mismatch, load_inherited_keys, snapshot};
use crate::store::wrapped::{self, WrappedKey};
use crate::store::{Location, MasterKeys, Progress};

/// With the server's `config` it also checks that each object's master key is there.
pub fn verify(location: &Location, config: Option<Config>, progress: &dyn Progress) -> Result<Findings> {
    let opened = location.open_for_reading()?;
    let mut connection = opened.engine.connect()?;
    let keys = MasterKeys::new(&location.data_dir);
    snapshot(&mut *connection, |tx| load_inherited_keys(&keys, tx))?;
    if let Some(transit) = config.as_ref().and_then(Config::transit) {
        let copies = snapshot(&mut *connection, wrapped::load)?;
        keys.hold_unwrapped(Some(main_runtime()?.block_on(kms::open(transit, &copies))?.keys));
    }
    let known_keys = config.map(|config| keys.configure(config.keyring)).map(|()| &keys);
    let read = |stored: &Stored| stored.read_checked(&opened.volumes, |_, _| Ok(()));
    let mut findings = inspect(&mut *connection, progress, known_keys, opened.engine.is_shared(), read)?;
    findings.damaged.extend(find_mismatch(&mut *connection, &opened.volumes)?);
    let faults = snapshot(&mut *connection, |tx| tx.integrity_faults())?;
    findings.damaged.extend(faults.into_iter().map(|fault| format!("the catalog: {fault}")));
    findings.damaged.extend(keys.check_generated().err().map(|error| error.to_string()));
    Ok(findings)
}

pub fn wrapped_keys(location: &Location) -> Result<Vec<WrappedKey>> {
    Ok(snapshot(&mut *location.open_for_reading()?.engine.connect()?, wrapped::load)?)
}
