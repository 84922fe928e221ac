//! The master keys of a backup that only a KMS opens.

use anyhow::{Result, anyhow};
use stowage_crds::transit::Transit;
use tokio::runtime::Handle;

use super::replay::Replayed;
use crate::kms::{self, Settled};
use crate::store::MasterKeys;
use crate::store::wrapped::WrappedKey;

/// Has `keys` hold them, and returns the new catalog's copies. One that `is_kept` needs a key for new objects too.
pub fn unwrap_keys(
    keys: &MasterKeys,
    replayed: &Replayed,
    transit: Option<&Transit>,
    is_kept: bool,
    runtime: &Handle,
) -> Result<Vec<WrappedKey>> {
    let copies = &replayed.wrapped_keys;
    let settled = match transit {
        Some(transit) if is_kept => runtime.block_on(kms::settle(transit, copies, &keys.plain()))?,
        Some(transit) => runtime.block_on(kms::open(transit, copies))?,
        None => Settled { copies: copies.clone(), ..Settled::default() },
    };
    keys.hold_unwrapped(transit.map(|_| settled.keys));
    let lacking = replayed.master_keys.values().filter(|used| used.wrapped.is_none()).map(|used| &used.sample);
    let Some(WrappedKey { wrapped_by, .. }) = keys.awaited(lacking, &settled.copies) else { return Ok(settled.copies) };
    let advice =
        || anyhow!("the backup's master keys are wrapped by {wrapped_by}; name that key in encryption.transit");
    Err(settled.unopened.unwrap_or_else(advice))
}
