//! The query parameters that choose what a request does, and that OBS and V2 signatures therefore cover.

use std::sync::LazyLock;

use foldhash::HashMap;

use super::head::Head;
use crate::error::{Code, Error};

/// Each group of names, with what they do and whether those signatures cover them.
const GROUPS: [(Kind, bool, &str); 8] = [
    (
        Kind::Served(Of::Object),
        true,
        "acl append attributes legal-hold metadata restore retention tagging uploadId uploads",
    ),
    (
        Kind::Served(Of::Bucket),
        true,
        "bucketStatus cors delete encryption lifecycle location object-lock policy policyStatus publicAccessBlock quota \
         storageClass storageinfo storagePolicy versioning versions website",
    ),
    (
        Kind::Modifier,
        true,
        "partNumber versionId attname response-cache-control response-content-disposition response-content-encoding \
         response-content-language response-content-type response-expires x-obs-security-token",
    ),
    (Kind::Argument, true, "length name position"),
    (
        Kind::Unsupported(Of::Object),
        true,
        "getcontentsummary listcontentsummary mirrorrefresh modify multilistcontentsummary readAhead rename select \
         select-type symlink torrent truncate x-image-process x-image-save-bucket x-image-save-object \
         x-obs-accesslabel x-obs-qosInfo x-obs-snapshot x-obs-snapshotroot x-obs-trash x-oss-process \
         x-workflow-execution-state x-workflow-execution-type x-workflow-graph-name x-workflow-limit \
         x-workflow-next-marker x-workflow-prefix x-workflow-start x-workflow-template-name",
    ),
    (
        Kind::Unsupported(Of::Bucket),
        true,
        "accelerate analytics backtosource CDNNotifyConfiguration customdomain default-storage-class defaultObjectAcl \
         deletebucket directcoldaccess dispolicy fileinterface inventory logging metrics mirrorbacktosource \
         notification obsalias obsbucketalias obscompresspolicy obsworkflowtriggerpolicy replication \
         replication_progress requestPayment",
    ),
    // These are newer than the signatures.
    (Kind::Unsupported(Of::Object), false, "annotation renameObject"),
    (
        Kind::Unsupported(Of::Bucket),
        false,
        "abac intelligent-tiering metadataAnnotationTable metadataConfiguration metadataInventoryTable \
         metadataJournalTable metadataTable ownershipControls session",
    ),
];

/// Those of an object that cannot be read.
const CHANGES: [&str; 8] = ["append", "metadata", "modify", "rename", "restore", "select", "truncate", "uploads"];

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Served(Of),
    Unsupported(Of),
    /// Refines an operation.
    Modifier,
    /// Belongs to one sub-resource, and means nothing without it.
    Argument,
}

/// The narrowest thing that has a sub-resource.
#[derive(Clone, Copy, PartialEq)]
pub enum Of {
    Bucket,
    Object,
}

#[derive(Clone, Copy)]
pub struct SubResource {
    /// In its usual case.
    pub name: &'static str,
    pub kind: Kind,
    pub is_signed: bool,
}

pub fn find(name: &str) -> Option<SubResource> {
    static ALL: LazyLock<HashMap<String, SubResource>> = LazyLock::new(|| {
        let each = |(kind, is_signed, names): (Kind, bool, &'static str)| {
            names.split(' ').map(move |name| (name.to_ascii_lowercase(), SubResource { name, kind, is_signed }))
        };
        GROUPS.into_iter().flat_map(each).collect()
    });
    ALL.get(&name.to_ascii_lowercase()).copied()
}

pub fn is_known(name: &str) -> bool {
    find(name).is_some()
}

/// All that choose an operation are signed, or one signed request could be replayed as another.
pub fn is_signed(name: &str) -> bool {
    find(name).is_some_and(|found| found.is_signed)
}

impl SubResource {
    /// Whether it is an application's own parameter under a word that cannot apply, as in `GET /photo?location=paris`.
    pub fn is_namesake(self, value: Option<&str>, head: &Head) -> bool {
        let of_bucket = matches!(self.kind, Kind::Served(Of::Bucket) | Kind::Unsupported(Of::Bucket));
        let is_misplaced = of_bucket && !head.key.is_empty() || head.reads_object() && CHANGES.contains(&self.name);
        is_misplaced && value.is_some_and(|value| !value.is_empty())
    }
}

pub fn unsupported(name: &str) -> Error {
    Code::NotImplemented.because(format!("This server does not implement {name:?} here."))
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    /// The later of two would silently win.
    #[test]
    fn no_name_is_listed_twice() {
        let mut seen = HashSet::new();
        for name in super::GROUPS.iter().flat_map(|(_, _, names)| names.split(' ')) {
            assert!(seen.insert(name.to_ascii_lowercase()), "{name}");
        }
    }
}
