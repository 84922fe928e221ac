//! Estimates what records take on disk, besides the bytes that the quota counts.
//!
//! A weight follows from the record alone, so removing something gives back what adding it took.

use serde::Serialize;
use stowage_crds::settings::StorageClass;

use crate::crypto::frames::CHUNK;
use crate::model::{Attributes, Shape, Upload, Version};

const PAGE: u64 = 4096;
/// Of a longer row, SQLite puts the rest on pages of its own.
const LONGEST_PACKED_ROW: u64 = 1000;
/// The fields that a client cannot lengthen, generously.
const OBJECT_FIELDS: u64 = 400;
const MARKER_FIELDS: u64 = 200;
const INDEX_FIELDS: u64 = 64;
const INLINE_SEGMENT: u64 = 128;
/// A part, an append or a large body: its row, and its file's last block.
pub const FILE: u64 = 256 + PAGE;

pub fn of_version(version: &Version) -> u64 {
    let Some(object) = &version.object else { return rows(&version.key, MARKER_FIELDS + length(&version.owner), 1) };
    let attributes = &object.attributes;
    let segments = match object.shape {
        Shape::Whole if object.size <= CHUNK as u64 && attributes.class == StorageClass::Standard => INLINE_SEGMENT,
        Shape::Whole | Shape::Damaged => FILE,
        Shape::Multipart { parts: count, .. } | Shape::Appendable { appends: count, .. } => u64::from(count) * FILE,
    };
    let indexes = 1 + u64::from(attributes.expires_days.is_some()) + u64::from(version.locked_until().is_some());
    rows(&version.key, OBJECT_FIELDS + length(&(&version.owner, attributes)), indexes) + segments
}

/// No more than a version with these attributes will weigh. `size` is known of some bodies before they arrive.
pub fn at_least(key: &str, attributes: &Attributes, size: Option<u64>) -> u64 {
    let segment = if size.is_some_and(|size| size > CHUNK as u64) { FILE } else { INLINE_SEGMENT };
    rows(key, OBJECT_FIELDS + length(attributes), 1) + segment
}

/// Without its parts.
pub fn of_upload(upload: &Upload) -> u64 {
    let Upload { key, owner, initiator, attributes, condition, stated, resumable, .. } = upload;
    // Not a tus upload's progress, or it would give back more than it took.
    let terms = resumable.as_ref().map_or(0, |it| OBJECT_FIELDS + length(&(&it.signer, &it.terms)));
    let options = terms + stated.iter().map(length).sum::<u64>();
    rows(key, OBJECT_FIELDS + length(&(owner, initiator, attributes, condition)) + options, 1)
}

/// The length of the attributes that an edit can make heavy. Locks, expiry and restores are not among them.
pub fn of_editable(attributes: &Attributes) -> u64 {
    let class = if attributes.class == StorageClass::Standard { 0 } else { FILE };
    length(&(&attributes.description, &attributes.tags, &attributes.acl)) + class
}

/// A row has its key as a column and in its record, and each index repeats it.
fn rows(key: &str, fields: u64, indexes: u64) -> u64 {
    let paged =
        |row: u64| if row <= LONGEST_PACKED_ROW { row } else { LONGEST_PACKED_ROW + row.next_multiple_of(PAGE) };
    let column = key.len() as u64;
    paged(column + length(&key) + fields) + indexes * paged(column + INDEX_FIELDS)
}

fn length(fields: &impl Serialize) -> u64 {
    serde_json::to_vec(fields).map_or(0, |json| json.len() as u64)
}
