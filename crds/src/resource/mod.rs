//! The `UploadBucket` resource.
//!
//! Field comments here and in [`crate::settings`] are what `kubectl explain` prints. Each rule exists twice: in
//! [`definition`] for the API server, and in [`UploadBucketSpec::validate`] for servers that do not run CEL.

mod backup;
mod definition;
mod identity;
mod outside;
mod schema;
mod spec;
mod status;
mod upload_bucket;
mod validate;

pub use backup::{BackupSpec, BackupStatus, RestoreSpec};
pub use definition::definition;
pub use identity::{IdentitySpec, IdentityStatus, ServiceAccountRef};
pub use outside::{ConsoleSpec, GatewaySpec, IngressSpec, ParentRef, ServiceSpec, ServiceType, TrafficPolicy};
pub use spec::{
    AccessKeySpec, AutoGrow, EncryptionSpec, PodOverrides, PostgresSpec, ReclaimPolicy, Storage, Tier, Tiers, TlsSpec,
    Volume,
};
pub use status::{Backlog, Capacity, Catalog, FailedPod, Usage};
pub use upload_bucket::{UploadBucket, UploadBucketSpec, UploadBucketStatus};

pub use crate::url::origin;
