//! What Stowage's operator and uploader agree on.
//!
//! - [`settings`]: a bucket's settings, spelled alike in the resource and the configuration file.
//! - [`policy`], [`lifecycle`] and [`website`]: the three of them that have a language of their own.
//! - [`scan`] and [`callbacks`]: the two that name servers which an upload waits for.
//! - [`config`]: the uploader's configuration file, which the operator writes.
//! - [`backup`], [`identity`] and [`transit`]: the parts of that file that name other systems.
//! - [`report`]: what the uploader answers on `/status`, which the operator reads.
//! - `resource`, with the feature `kube`: the `UploadBucket` resource and its definition.

mod ageing;
pub mod backup;
mod blank;
mod bucket_name;
pub mod callbacks;
pub mod config;
mod identifier;
pub mod identity;
mod invalid;
#[doc(hidden)]
pub mod json;
pub mod lifecycle;
mod network;
pub mod policy;
mod quantity;
pub mod report;
#[cfg(feature = "kube")]
pub mod resource;
pub mod scan;
mod secret;
pub mod settings;
pub mod transit;
mod url;
pub mod website;

pub use invalid::Invalid;
pub use network::Network;
pub use quantity::ByteSize;
pub use secret::Secret;
