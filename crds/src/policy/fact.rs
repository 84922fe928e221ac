//! The condition keys: what each is called, which actions have it, and its value for a question.

use super::action::Action::{
    AbortMultipartUpload, ListBucket, ListBucketMultipartUploads, ListBucketVersions, ListMultipartUploadParts,
    ModifyObjectMetadata, PutBucketAcl, PutObject, PutObjectAcl, PutObjectTagging, PutObjectVersionAcl,
    PutObjectVersionTagging,
};
use super::action::{Actions, ON_OBJECTS};
use super::question::{Question, Stated};

const ON_VERSIONS: Actions =
    ON_OBJECTS.without(Actions::of(&[PutObject, AbortMultipartUpload, ListMultipartUploadParts]));
const LISTINGS: Actions = Actions::of(&[ListBucket, ListBucketVersions, ListBucketMultipartUploads]);
const UPLOADS: Actions = Actions::of(&[PutObject]);
const DESCRIBING: Actions = Actions::of(&[PutObject, ModifyObjectMetadata]);
const GRANTING: Actions = Actions::of(&[PutObject, PutObjectAcl, PutObjectVersionAcl, PutBucketAcl]);
const TAGGING: Actions = DESCRIBING.or(Actions::of(&[PutObjectTagging, PutObjectVersionTagging]));

#[derive(Debug, PartialEq)]
pub(super) enum Fact {
    CurrentTime,
    EpochTime,
    SecureTransport,
    SourceIp,
    User,
    Account,
    PrincipalArn,
    Prefix,
    Delimiter,
    MaxKeys,
    VersionId,
    ExistingTag(String),
    RequestTag(String),
    Stated(Stated),
}

impl Fact {
    pub fn parse(text: &str) -> Result<Self, String> {
        let (name, tag) = text.split_once('/').map_or((text, None), |(name, tag)| (name, Some(tag.to_owned())));
        let lower = name.to_ascii_lowercase();
        let name = without_any(&lower, &["aws:", "g:", "s3:", "obs:"]);
        let fact = match (name, tag.filter(|tag| !tag.is_empty())) {
            ("existingobjecttag", tag) => tag.map(Self::ExistingTag),
            ("requestobjecttag", tag) => tag.map(Self::RequestTag),
            (_, Some(_)) => None,
            ("currenttime", _) => Some(Self::CurrentTime),
            ("epochtime", _) => Some(Self::EpochTime),
            ("securetransport", _) => Some(Self::SecureTransport),
            ("sourceip", _) => Some(Self::SourceIp),
            ("username" | "userid", _) => Some(Self::User),
            ("principalaccount" | "domainname", _) => Some(Self::Account),
            ("principalarn", _) => Some(Self::PrincipalArn),
            ("useragent", _) => Some(Self::Stated(Stated::UserAgent)),
            ("referer", _) => Some(Self::Stated(Stated::Referer)),
            ("prefix", _) => Some(Self::Prefix),
            ("delimiter", _) => Some(Self::Delimiter),
            ("max-keys", _) => Some(Self::MaxKeys),
            ("versionid", _) => Some(Self::VersionId),
            (option, _) => Stated::option(without_any(option, &["x-amz-", "x-obs-"])).map(Self::Stated),
        };
        fact.ok_or_else(|| format!("{text:?} is no condition key that Stowage evaluates"))
    }

    /// For all others it is absent.
    pub fn actions(&self) -> Actions {
        match self {
            Self::CurrentTime
            | Self::EpochTime
            | Self::SecureTransport
            | Self::SourceIp
            | Self::User
            | Self::Account
            | Self::PrincipalArn
            | Self::Stated(Stated::UserAgent | Stated::Referer) => Actions::ALL,
            Self::Prefix | Self::Delimiter | Self::MaxKeys => LISTINGS,
            Self::VersionId | Self::ExistingTag(_) => ON_VERSIONS,
            Self::RequestTag(_) => TAGGING,
            Self::Stated(Stated::CopySource | Stated::Encryption | Stated::MasterKey | Stated::CustomerAlgorithm) => {
                UPLOADS
            }
            Self::Stated(Stated::MetadataDirective | Stated::StorageClass | Stated::Redirect) => DESCRIBING,
            Self::Stated(_) => GRANTING,
        }
    }

    pub fn is_text(&self) -> bool {
        !matches!(self, Self::CurrentTime | Self::EpochTime | Self::SecureTransport | Self::SourceIp | Self::MaxKeys)
    }

    /// Times are in seconds, and true is 1. `None` if it is absent.
    pub fn number(&self, question: &Question) -> Option<i64> {
        match self {
            Self::CurrentTime | Self::EpochTime => Some(question.context.time.as_second()),
            Self::SecureTransport => Some(question.context.is_secure.into()),
            Self::MaxKeys => question.listing?.limit.try_into().ok(),
            _ => None,
        }
    }

    /// Whether any of its spellings passes the `test`. `None` if it is absent.
    pub fn test_text(&self, question: &Question, test: impl Fn(&str) -> bool) -> Option<bool> {
        let Question { caller, context, .. } = question;
        Some(match self {
            Self::User => test(caller.as_ref()?.user),
            Self::Account => test(caller.as_ref()?.account),
            Self::PrincipalArn => caller.map(|it| test(&format!("arn:aws:iam::{}:user/{}", it.account, it.user)))?,
            Self::Prefix => test(question.key),
            Self::Delimiter => test(Some(question.listing?.delimiter).filter(|text| !text.is_empty())?),
            Self::VersionId => test(question.version_id?),
            Self::ExistingTag(key) => test(question.existing_tags?.get(key)?),
            Self::RequestTag(key) => test(context.tags.get(key)?),
            Self::Stated(wanted) => {
                let spellings = context.stated.iter().filter(|(name, _)| name == wanted);
                spellings.map(|(_, text)| test(text)).max()?
            }
            _ => return None,
        })
    }
}

fn without_any<'a>(text: &'a str, prefixes: &[&str]) -> &'a str {
    prefixes.iter().find_map(|prefix| text.strip_prefix(prefix)).unwrap_or(text)
}
