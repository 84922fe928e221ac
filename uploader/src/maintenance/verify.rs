//! Checks everything that a data directory stores. A server may be running.

use anyhow::Result;
use stowage_crds::config::Config;

use super::inspect::{Findings, inspect};
use crate::store::offline::{Stored, find_mismatch, load_inherited_keys, snapshot};
use crate::store::{Location, MasterKeys, Progress};

/// With the server's `config` it also checks that each object's master key is there.
pub fn verify(location: &Location, config: Option<Config>, progress: &dyn Progress) -> Result<Findings> {
    let opened = location.open_for_reading()?;
    let mut connection = opened.engine.connect()?;
    let keys = MasterKeys::new(&location.data_dir);
    snapshot(&mut *connection, |tx| load_inherited_keys(&keys, tx))?;
    let known_keys = config.map(|config| keys.configure(config.keyring)).map(|()| &keys);
    let read = |stored: &Stored| stored.read_checked(&opened.volumes, |_, _| Ok(()));
    let mut findings = inspect(&mut *connection, progress, known_keys, opened.engine.is_shared(), read)?;
    findings.damaged.extend(find_mismatch(&mut *connection, &opened.volumes)?);
    let faults = snapshot(&mut *connection, |tx| tx.integrity_faults())?;
    findings.damaged.extend(faults.into_iter().map(|fault| format!("the catalog: {fault}")));
    findings.damaged.extend(keys.check_generated().err().map(|error| error.to_string()));
    Ok(findings)
}
