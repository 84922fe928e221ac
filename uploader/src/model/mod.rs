//! Plain data that every room may name. Nothing here reads or writes anything.
//!
//! The types that can be serialised are the data format: a field may be added with a default, but none may be renamed
//! or change its meaning.

mod acl;
mod attributes;
mod blob;
mod bucket;
mod callback;
mod change;
mod format;
pub mod lifecycle;
mod segment;
mod signer;
mod upload;
mod version;

pub use self::acl::{Acl, Grant, Grantee, Permission};
pub use self::attributes::{Attributes, Description, Pairs, Retention};
pub use self::blob::{Blob, BlobKind, tier_name};
pub use self::bucket::{Backlog, BucketId, BucketRecord, Declarations, Event, PublicAccess, ServerId, Usage};
pub use self::callback::{BodyPiece, Callback, Escaping, Fact};
pub use self::change::{Change, Commit, Edit};
pub use self::format::{FORMAT, PACKING_FORMAT, check_format};
pub use self::segment::{ContentId, Extent, Part, Placed, Segment};
pub use self::signer::{Origin, Ticket};
pub use self::upload::{Resumable, Terms, Upload, WriteCondition};
pub use self::version::{NULL_VERSION, Object, Place, Shape, Version};

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
