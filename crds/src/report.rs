//! The uploader's answer to `GET /status` on its admin port.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::settings::StorageClass;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct Report {
    pub version: String,
    /// The `revision` of the configuration being served.
    pub revision: Option<String>,
    /// Why the newest configuration was refused, while the last good one keeps serving.
    pub config_error: Option<String>,
    /// Where the stored data overrules the configuration, as WORM does once it is on, and what clients do wrong.
    pub warnings: Vec<String>,
    /// Those of the warnings that are about clients, and so no fault of the server or its configuration.
    pub client_warnings: Vec<String>,
    /// Why the catalog cannot be read. `buckets` is then empty, which does not mean "no data".
    pub catalog_error: Option<String>,
    /// Why a volume cannot be used.
    pub volume_error: Option<String>,
    /// The random id that the data directory and its catalog share.
    pub store_id: Option<String>,
    /// The format of the stored data. Only a server that gives it can tell the `missing_master_keys`.
    pub format: Option<u32>,
    /// Master keys that objects were encrypted with, and that the server does not hold.
    pub missing_master_keys: Vec<MissingKey>,
    /// Free space on the main volume.
    pub free_bytes: u64,
    /// While a restore fails, they are as its last attempt left them.
    pub volumes: Vec<VolumeReport>,
    pub buckets: Vec<BucketReport>,
    /// Present if a backup is configured.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub backup: Option<BackupReport>,
    /// Present until the server has restored, or found nothing to restore. Only `volumes` comes with it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub restore: Option<RestoreReport>,
    /// Present if a transit key is configured.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub transit: Option<TransitReport>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct VolumeReport {
    /// The class that it is for. `STANDARD` is the main volume.
    pub class: StorageClass,
    pub free_bytes: u64,
    pub total_bytes: u64,
    /// Present if a restore found it too small, by this much.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lacking_bytes: Option<u64>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct TransitReport {
    /// The master keys whose stored copies this server has unwrapped.
    pub wrapped_keys: Vec<String>,
    /// The master keys that it holds, and that have no such copy yet.
    pub plain_keys: Vec<String>,
    /// Why the last exchange with the KMS failed. Another follows.
    pub error: Option<String>,
    /// The server is starting, and serves nothing until it has its keys. Nothing else is reported meanwhile.
    pub waiting: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct BackupReport {
    pub state: BackupState,
    /// Why the backup is failing, or has stopped.
    pub error: Option<String>,
    /// The first and last moments that can be restored.
    pub earliest: Option<Timestamp>,
    pub latest: Option<Timestamp>,
    /// The last stretch between them that cannot.
    pub gap: Option<Gap>,
    /// How long the oldest change that the backup lacks has been waiting.
    pub lag_seconds: u64,
    /// What is kept only for the backup's sake: the records of changes, and replaced bodies.
    pub held_bytes: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum BackupState {
    /// Waiting for a lease, or copying what the bucket already holds.
    #[default]
    Starting,
    Continuous,
    /// It goes on trying.
    Failing,
    /// The prefix belongs to another bucket. It does not try again.
    Stopped,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Gap {
    pub from: Timestamp,
    /// `None` while it lasts.
    pub to: Option<Timestamp>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct RestoreReport {
    pub stage: String,
    pub percent: u64,
    /// Why the last attempt failed. Another follows.
    pub error: Option<String>,
    /// It failed for lack of a master key to wrap the backup's with. The data directory holds nothing else.
    pub needs_master_key: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct MissingKey {
    /// What the key was called when it was first used.
    pub name: String,
    /// Tells keys of one name apart. It stays the same in snapshots and backups of the data.
    pub id: String,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct BucketReport {
    pub name: String,
    /// Stored versions, not counting delete markers.
    pub objects: u64,
    /// The size of all versions and unfinished multipart uploads.
    pub bytes: u64,
    /// What a bucket with a quota takes besides `bytes`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub overhead: Option<Overhead>,
    pub worm: bool,
    /// Whether any version is under retention or a legal hold.
    pub retained: bool,
    pub notifications: Vec<BacklogReport>,
}

/// All in bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct Overhead {
    /// What records have grown by since the quota was set or last lowered.
    pub records: u64,
    pub record_allowance: u64,
    /// The bodies that this server is receiving.
    pub in_flight: u64,
    /// What those may take besides the unused quota.
    pub in_flight_allowance: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct BacklogReport {
    pub name: String,
    /// Events waiting to be delivered.
    pub pending: u64,
    /// Events given up because the backlog was full.
    pub dropped: u64,
}
