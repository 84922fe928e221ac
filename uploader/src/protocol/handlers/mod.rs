//! One function for each operation: it reads the request, calls the bucket, and writes the answer.

mod attributes;
mod bucket_rules;
mod bucket_settings;
mod buckets;
mod callback;
mod copy;
mod delete;
mod dispatch;
mod download;
mod form;
mod listing;
mod multipart;
mod object_settings;
mod paging;
mod redirect;
mod streaming;
mod tus;
mod upload;
mod website;

pub use self::buckets::locate;
pub use self::dispatch::dispatch;
pub use self::website::as_website;
