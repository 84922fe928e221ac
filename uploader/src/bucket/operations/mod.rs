//! Everything that a caller can do. Each function checks the caller first, or takes an upload that was found so.
//!
//! One that stores or deletes a version judges the caller again inside its commit.

mod append;
mod buckets;
mod completion;
mod copy;
mod delete;
mod edit;
mod listing;
mod locks;
mod multipart;
mod read;
pub mod resumable;
mod settings;
mod write;

pub use self::append::{Offset, append};
pub use self::buckets::{NewBucket, create_bucket, delete_bucket, list_buckets};
pub use self::completion::{Completion, ListedPart, complete_upload};
pub use self::copy::{Copied, CopySource, open_for_copy};
pub use self::delete::{Deletion, delete};
pub use self::edit::{MetadataChange, change_metadata, restore, set_object_acl, set_tags};
pub use self::listing::{Keyed, ListQuery, Page, list_objects, list_uploads, list_versions};
pub use self::locks::{lock_of, set_legal_hold, set_retention};
pub use self::multipart::{MOST_PARTS, abort_upload, begin_upload, check_completable, open_upload, parts, put_part};
pub use self::read::{Opened, acl_of, get, start_of_stored, tags_of};
pub use self::settings::{bucket_settings, configure, public_status, set_bucket_acl, set_policy, usage};
pub use self::write::put;
