//! The two spellings of one protocol.

use stowage_crds::settings::{CannedAcl, RetentionMode, ServerEncryption, StorageClass};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Dialect {
    #[default]
    Obs,
    S3,
}

impl Dialect {
    pub fn name(self) -> &'static str {
        self.pick("obs", "s3")
    }

    pub fn prefix(self) -> &'static str {
        self.pick("x-obs-", "x-amz-")
    }

    pub fn pick<T>(self, obs: T, s3: T) -> T {
        match self {
            Self::Obs => obs,
            Self::S3 => s3,
        }
    }

    /// Splits a lower-case name into the dialect of its prefix and the rest.
    pub fn of_name(name: &str) -> Option<(Self, &str)> {
        [Self::Obs, Self::S3].into_iter().find_map(|dialect| Some((dialect, name.strip_prefix(dialect.prefix())?)))
    }

    pub fn class_name(self, class: StorageClass) -> &'static str {
        match class {
            StorageClass::Standard => "STANDARD",
            StorageClass::Warm => self.pick("WARM", "STANDARD_IA"),
            StorageClass::Cold => self.pick("COLD", "GLACIER"),
        }
    }

    pub fn class(self, name: &str) -> Option<StorageClass> {
        let classes = [StorageClass::Standard, StorageClass::Warm, StorageClass::Cold];
        classes.into_iter().find(|class| self.class_name(*class) == name).or_else(|| nearest_class(name))
    }

    pub fn encryption_name(self, kind: ServerEncryption) -> &'static str {
        match kind {
            ServerEncryption::Kms => self.pick("kms", "aws:kms"),
            ServerEncryption::Aes256 => "AES256",
        }
    }

    pub fn encryption(self, name: &str) -> Option<ServerEncryption> {
        match (self, name) {
            // The OBS SDKs put `aws:` before either value when they speak S3.
            (_, "AES256") | (Self::Obs, "obs") | (Self::S3, "aws:AES256") => Some(ServerEncryption::Aes256),
            _ => Some(ServerEncryption::Kms).filter(|kms| self.encryption_name(*kms) == name),
        }
    }

    /// The option that names a master key, without its prefix.
    pub fn master_key_option(self) -> &'static str {
        self.pick("server-side-encryption-kms-key-id", "server-side-encryption-aws-kms-key-id")
    }

    pub fn master_key_id(self, region: &str, account: &str, name: &str) -> String {
        format!("{}{region}:{account}:key/{name}", self.pick("", "arn:aws:kms:"))
    }

    pub fn canned_acl(self, name: &str) -> Option<CannedAcl> {
        Some(match (self, name) {
            (_, "private") => CannedAcl::Private,
            (_, "public-read") => CannedAcl::PublicRead,
            (_, "public-read-write") => CannedAcl::PublicReadWrite,
            (_, "bucket-owner-full-control") => CannedAcl::BucketOwnerFullControl,
            (Self::Obs, "public-read-delivered") => CannedAcl::PublicReadDelivered,
            (Self::Obs, "public-read-write-delivered") => CannedAcl::PublicReadWriteDelivered,
            (Self::S3, "authenticated-read") => CannedAcl::AuthenticatedRead,
            (Self::S3, "bucket-owner-read") => CannedAcl::BucketOwnerRead,
            _ => return None,
        })
    }

    pub fn retention_mode(self, name: &str) -> Option<RetentionMode> {
        match (self, name) {
            (_, "COMPLIANCE") => Some(RetentionMode::Compliance),
            (Self::S3, "GOVERNANCE") => Some(RetentionMode::Governance),
            _ => None,
        }
    }

    pub fn largest_metadata(self) -> usize {
        self.pick(8 * 1024, 2 * 1024)
    }
}

/// The further classes of OBS and Amazon. Only one that needs restoring there becomes `COLD`, which needs it here.
fn nearest_class(name: &str) -> Option<StorageClass> {
    Some(match name {
        "REDUCED_REDUNDANCY"
        | "INTELLIGENT_TIERING"
        | "HIGH_PERFORMANCE"
        | "EXPRESS_ONEZONE"
        | "OUTPOSTS"
        | "SNOW"
        | "FSX_OPENZFS"
        | "FSX_ONTAP" => StorageClass::Standard,
        "ONEZONE_IA" | "GLACIER_IR" | "AWS_BACKUP_WARM" | "AWS_BACKUP_LOW_COST_WARM" => StorageClass::Warm,
        "DEEP_ARCHIVE" => StorageClass::Cold,
        _ => return None,
    })
}

pub fn retention_mode_name(mode: RetentionMode) -> &'static str {
    match mode {
        RetentionMode::Compliance => "COMPLIANCE",
        RetentionMode::Governance => "GOVERNANCE",
    }
}

/// A master key's name, from its full id or from the name alone.
pub fn master_key_name(id: &str) -> &str {
    id.rsplit_once(":key/").map_or(id, |(_, name)| name)
}
