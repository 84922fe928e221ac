//! The headers that describe an object.

use super::reply::Reply;
use crate::bucket::Bucket;
use crate::digest::{Checksum, Digests};
use crate::model::{Description, NULL_VERSION, Version};
use crate::protocol::options::digests::{self, CRC64, quoted};
use crate::protocol::options::reserved;
use crate::protocol::wire::text;

impl Reply {
    /// Names the version, unless the bucket has never had versioning.
    pub fn version(&mut self, bucket: &Bucket, version: &Version) -> &mut Self {
        self.own_if("version-id", version_id(bucket, version))
    }

    pub fn description(&mut self, description: &Description) -> &mut Self {
        // An earlier release reserved fewer names.
        for (name, value) in description.persistent_headers.iter().filter(|(name, _)| !reserved::is_reserved(name)) {
            self.set(name, text::encode_word(value));
        }
        for (name, value) in &description.headers {
            self.set(name, value);
        }
        for (name, value) in &description.metadata {
            self.own(&format!("meta-{name}"), text::encode_word(value));
        }
        // With the default type, browsers would refuse every script that was uploaded without one.
        if description.headers.contains_key("content-type") {
            self.set("x-content-type-options", "nosniff");
        }
        self.set("content-type", description.content_type())
            .own_if("website-redirect-location", description.redirect.as_ref())
    }

    /// The headers that confirm what an upload stored.
    pub fn digests(&mut self, digests: &Digests) -> &mut Self {
        self.set("etag", quoted(&digests.etag)).crc64(digests).checksum(digests.checksum.as_ref())
    }

    pub fn crc64(&mut self, digests: &Digests) -> &mut Self {
        self.own_if(CRC64, digests.crc64.map(|crc| crc.to_string()))
    }

    pub fn checksum(&mut self, checksum: Option<&Checksum>) -> &mut Self {
        let Some(checksum) = checksum else { return self };
        self.own(&format!("checksum-{}", checksum.algorithm.name()), digests::spell(checksum))
            .own("checksum-type", digests::type_of(checksum))
    }
}

pub fn version_id<'a>(bucket: &Bucket, version: &'a Version) -> Option<&'a str> {
    (bucket.record.has_versions() || version.id != NULL_VERSION).then_some(&version.id)
}
