//! The virus scanner that sees each upload before it becomes an object.

use http::uri::Authority;
use serde::{Deserialize, Serialize};

use crate::{ByteSize, Invalid, blank};

/// clamd's own default, for both `StreamMaxLength` and `MaxFileSize`.
const DEFAULT_MAX_SIZE: u64 = 100 << 20;
/// clamd passes a file of 2 GiB without looking at it, however it is set up.
const LARGEST_MAX_SIZE: u64 = 2047 << 20;

pub(crate) const CLAMD_RULE: &str = "write a host and a port, such as clamav.security.svc:3310";

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "kube", derive(schemars::JsonSchema))]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Scan {
    /// The host and TCP port of ClamAV's daemon, such as `clamav.security.svc:3310`.
    pub clamd: String,
    /// Larger uploads are refused. It must not exceed clamd's `MaxFileSize`. Omitted: 100Mi.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "blank::refused")]
    pub max_size: Option<ByteSize>,
}

impl Scan {
    /// `max_size`, with its default filled in.
    pub fn largest(&self) -> u64 {
        self.max_size.map_or(DEFAULT_MAX_SIZE, |size| size.0)
    }

    pub(crate) fn validate(&self) -> Result<(), Invalid> {
        let is_address = |address: Authority| !address.host().is_empty() && address.port_u16() > Some(0);
        Invalid::unless(!self.clamd.contains('@') && self.clamd.parse().is_ok_and(is_address), "clamd", CLAMD_RULE)?;
        let problem = "give 1 byte to 2047Mi; clamd scans no larger file";
        Invalid::unless((1..=LARGEST_MAX_SIZE).contains(&self.largest()), "maxSize", problem)
    }
}
