//! The `UploadBucket` resource.
//!
//! Field comments here and in [`crate::settings`] are what `kubectl explain` prints. Each rule exists twice: in
//! [`definition`] for the API server, and in [`UploadBucketSpec::validate`] for servers that do not run CEL.

mod definition;
mod spec;
mod status;
mod validate;

pub use definition::definition;
pub use spec::{
    AccessKeySpec, EncryptionSpec, IngressSpec, PodOverrides, PostgresSpec, ReclaimPolicy, Storage, Tier, Tiers,
    TlsSpec, UploadBucket, UploadBucketSpec, Volume,
};
pub use status::{Backlog, Capacity, Catalog, FailedPod, UploadBucketStatus, Usage};
