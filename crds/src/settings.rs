//! A bucket's settings.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use crate::ageing::check_days;
pub use crate::ageing::{MAX_DAYS, StorageClass};
use crate::callbacks::Callbacks;
use crate::policy::{self, Policy};
use crate::scan::Scan;
use crate::website::Website;
use crate::{ByteSize, Invalid, blank, lifecycle};

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "kube", derive(schemars::JsonSchema))]
#[serde(rename_all = "camelCase")]
pub struct BucketSettings {
    /// Whether overwriting or deleting keeps the earlier version. Omitted: Enabled with `worm`, else Disabled.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub versioning: Option<Versioning>,
    /// Write once, read many: versions can be locked against deletion. Once on, it stays on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub worm: Option<Worm>,
    /// Which web pages may call the bucket from a browser. The first matching rule wins.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub cors: Vec<CorsRule>,
    /// The bucket's canned ACL. Omitted: private.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub acl: Option<CannedAcl>,
    /// Refuses every upload and ACL call that would grant anything to everyone, or to all accounts.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub block_public_acls: bool,
    /// Anyone may read the objects whose keys begin with one of these, such as `avatars/`. It lets nobody list them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub public_read: Vec<String>,
    /// A bucket policy as JSON text, in OBS's spelling or Amazon's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub policy: Option<String>,
    /// Rules that remove objects as they age, or move them to a colder class. They apply to existing objects too.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub lifecycle: Vec<lifecycle::Rule>,
    /// Answers a plain GET or HEAD without a credential as a web server would. It makes nothing public.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub website: Option<Website>,
    /// What an upload gets when it does not choose for itself.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub defaults: Option<Defaults>,
    /// What the bucket refuses.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub limits: Option<Limits>,
    /// Has ClamAV scan each upload before it becomes an object. What is infected, or cannot be scanned, is refused.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub scan: Option<Scan>,
    /// Lets a signed upload have one of these URLs called once it is stored, and get that receiver's answer.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub callbacks: Option<Callbacks>,
    /// Receivers that are told of created and removed objects.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub notifications: Vec<Notification>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "kube", derive(schemars::JsonSchema))]
pub enum Versioning {
    #[default]
    Disabled,
    Enabled,
    Suspended,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "kube", derive(schemars::JsonSchema))]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Worm {
    /// The retention of every new version that does not bring its own.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub default_retention: Option<DefaultRetention>,
    /// The longest retention that any key can set, counted from when it does. Omitted: 100 years.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max_retention: Option<Period>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "kube", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct Period {
    /// The period in days, 1 to 36500. Give this or `years`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub days: Option<u32>,
    /// The period in years of 365 days, 1 to 100. Give this or `days`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub years: Option<u32>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "kube", derive(schemars::JsonSchema))]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct DefaultRetention {
    /// COMPLIANCE (the default) binds everyone; an Admin key can bypass GOVERNANCE.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mode: Option<RetentionMode>,
    /// The period in days, 1 to 36500. Give this or `years`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub days: Option<u32>,
    /// The period in years of 365 days, 1 to 100. Give this or `days`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub years: Option<u32>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "kube", derive(schemars::JsonSchema))]
#[serde(rename_all = "UPPERCASE")]
pub enum RetentionMode {
    #[default]
    Compliance,
    Governance,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "kube", derive(schemars::JsonSchema))]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct CorsRule {
    /// A label for the rule.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    /// Origins such as `https://shop.example.com`, each with at most one `*`.
    pub allowed_origins: Vec<String>,
    /// The methods that those origins may use.
    pub allowed_methods: Vec<CorsMethod>,
    /// Request headers that a page may send, each with at most one `*`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub allowed_headers: Vec<String>,
    /// Response headers that a page may read.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub expose_headers: Vec<String>,
    /// How long a browser may remember a preflight's answer. Omitted: 3000.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max_age_seconds: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "kube", derive(schemars::JsonSchema))]
#[serde(rename_all = "UPPERCASE")]
pub enum CorsMethod {
    Get,
    Put,
    Head,
    Post,
    Delete,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "kube", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub enum CannedAcl {
    #[default]
    Private,
    PublicRead,
    PublicReadWrite,
    PublicReadDelivered,
    PublicReadWriteDelivered,
    AuthenticatedRead,
    BucketOwnerRead,
    BucketOwnerFullControl,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "kube", derive(schemars::JsonSchema))]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Defaults {
    /// The canned ACL of new objects, anonymous uploads included.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub acl: Option<CannedAcl>,
    /// The storage class of new objects. Omitted: STANDARD.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub storage_class: Option<StorageClass>,
    /// Encrypts new objects under the active master key.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub encryption: Option<ServerEncryption>,
    /// Removes new objects after this many days, unless they are under retention.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expires_days: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "kube", derive(schemars::JsonSchema))]
pub enum ServerEncryption {
    #[serde(rename = "kms")]
    Kms,
    #[serde(rename = "AES256")]
    Aes256,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "kube", derive(schemars::JsonSchema))]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Limits {
    /// The largest object, such as `100Mi`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max_object_size: Option<ByteSize>,
    /// The most that all versions and unfinished multipart uploads may hold together.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub quota: Option<ByteSize>,
    /// The content types that objects may declare, such as `image/png` or `image/*`. Omitted: any.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub allowed_content_types: Vec<String>,
    /// Refuses an object whose first bytes do not fit the content type that it declares.
    #[serde(default, skip_serializing_if = "std::ops::Not::not", deserialize_with = "blank::refused")]
    pub verify_content_type: bool,
    /// Removes a multipart or tus upload that has received nothing for this many days. Omitted: 7.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub abandoned_upload_days: Option<u32>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "kube", derive(schemars::JsonSchema))]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Notification {
    /// Names the receiver in status and metrics.
    pub name: String,
    /// The `http` or `https` URL that events are posted to.
    pub url: String,
    /// The kinds of event to send. Omitted: all.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub events: Vec<EventKind>,
    /// Sends events only for keys that begin with this.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub prefix: Option<String>,
    /// Sends events only for keys that end with this.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub suffix: Option<String>,
    /// A Secret whose `secret` entry (`whsec_` and Base64) signs each event the Standard Webhooks way.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub secret_name: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "kube", derive(schemars::JsonSchema))]
pub enum EventKind {
    ObjectCreated,
    ObjectRemoved,
}

/// The most that a key may do with its account's permissions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "kube", derive(schemars::JsonSchema))]
pub enum Role {
    Upload,
    Read,
    ReadWrite,
    Admin,
}

pub(crate) const PREFIX_IS_PLAIN: &str = "write the start of the keys, such as avatars/, with no / before it and no *";
pub(crate) const DEFAULT_EXCEEDS_MAXIMUM: &str = "defaultRetention is longer than maxRetention; change either";
pub(crate) const DEFAULT_ACL_IS_PUBLIC: &str =
    "defaults.acl would make uploads public, which blockPublicAcls forbids; remove either";
pub(crate) const ACL_IS_DELIVERED: &str =
    "a -delivered acl would make uploads public, which blockPublicAcls forbids; remove either";

impl BucketSettings {
    /// The versioning state, with its default filled in.
    pub fn effective_versioning(&self) -> Versioning {
        let default = if self.worm.is_some() { Versioning::Enabled } else { Versioning::Disabled };
        self.versioning.unwrap_or(default)
    }

    /// The names of the secrets that sign events and callbacks, each with the field that gives it.
    pub fn signing_secrets(&self) -> impl Iterator<Item = (String, &String)> {
        let of_events = self.notifications.iter().enumerate().filter_map(|(index, receiver)| {
            Some((format!("notifications[{index}].secretName"), receiver.secret_name.as_ref()?))
        });
        let of_callbacks = self.callbacks.iter().flat_map(|callbacks| &callbacks.secret_name);
        of_events.chain(of_callbacks.map(|name| ("callbacks.secretName".to_owned(), name)))
    }

    /// Takes away what lets anyone in, and stops the lifecycle rules. What the policy denies stays denied.
    pub fn close(&mut self) {
        self.acl = None;
        self.public_read.clear();
        self.policy = self.policy.as_deref().and_then(policy::only_denials);
        self.lifecycle.clear();
        self.website = None;
    }

    /// Like [`validate`](Self::validate), and checks that the policy is about the bucket called `name`.
    pub fn validate_for(&self, name: &str) -> Result<(), Invalid> {
        self.validate()?;
        let check = |text: &str| Policy::parse(text)?.check_resources(name);
        self.policy.as_deref().map_or(Ok(()), check).map_err(|e| e.within("policy"))
    }

    pub fn validate(&self) -> Result<(), Invalid> {
        if let Some(worm) = &self.worm {
            Invalid::unless(
                self.effective_versioning() == Versioning::Enabled,
                "versioning",
                "worm needs versioning; set Enabled or leave it out",
            )?;
            worm.validate()?;
        }
        if self.block_public_acls {
            let is_public = self.defaults.and_then(|defaults| defaults.acl).is_some_and(CannedAcl::is_public);
            Invalid::unless(!is_public, "blockPublicAcls", DEFAULT_ACL_IS_PUBLIC)?;
            let delivers =
                matches!(self.acl, Some(CannedAcl::PublicReadDelivered | CannedAcl::PublicReadWriteDelivered));
            Invalid::unless(!delivers, "blockPublicAcls", ACL_IS_DELIVERED)?;
        }
        Invalid::unless(self.cors.len() <= 100, "cors", "give at most 100 rules")?;
        Invalid::each("cors", &self.cors, CorsRule::validate)?;
        Invalid::unless(self.public_read.len() <= 100, "publicRead", "give at most 100 prefixes")?;
        Invalid::each("publicRead", &self.public_read, |prefix| {
            Invalid::unless(!prefix.starts_with('/') && !prefix.contains('*'), "", PREFIX_IS_PLAIN)
        })?;
        self.policy.as_deref().map(Policy::parse).transpose().map_err(|e| e.within("policy"))?;
        lifecycle::validate(&self.lifecycle)?;
        self.website.iter().try_for_each(|website| website.validate().map_err(|e| e.within("website")))?;
        Invalid::unless(
            !matches!(self.acl, Some(CannedAcl::BucketOwnerRead | CannedAcl::BucketOwnerFullControl)),
            "acl",
            "the bucket-owner ACLs are for objects; set them in defaults.acl",
        )?;
        check_days(self.defaults.and_then(|d| d.expires_days), "defaults.expiresDays")?;
        if let Some(limits) = &self.limits {
            limits.validate().map_err(|e| e.within("limits"))?;
        }
        self.scan.iter().try_for_each(|scan| scan.validate().map_err(|e| e.within("scan")))?;
        self.callbacks.iter().try_for_each(|callbacks| callbacks.validate().map_err(|e| e.within("callbacks")))?;
        let mut names = HashSet::new();
        Invalid::each("notifications", &self.notifications, |notification| {
            Invalid::unless(names.insert(&notification.name), "name", "give each receiver its own name")?;
            notification.validate()
        })
    }
}

impl CannedAcl {
    fn is_public(self) -> bool {
        !matches!(self, Self::Private | Self::BucketOwnerRead | Self::BucketOwnerFullControl)
    }
}

impl Worm {
    fn validate(&self) -> Result<(), Invalid> {
        let default = self.default_retention.map(DefaultRetention::period);
        for (field, period) in [("worm.defaultRetention", default), ("worm.maxRetention", self.max_retention)] {
            period.map_or(Ok(()), Period::validate).map_err(|e| e.within(field))?;
        }
        let fits =
            default.zip(self.max_retention).is_none_or(|(default, most)| default.total_days() <= most.total_days());
        Invalid::unless(fits, "worm", DEFAULT_EXCEEDS_MAXIMUM)
    }
}

impl DefaultRetention {
    pub fn period(self) -> Period {
        Period { days: self.days, years: self.years }
    }

    pub fn total_days(&self) -> u32 {
        self.period().total_days()
    }

    pub fn validate(&self) -> Result<(), Invalid> {
        self.period().validate()
    }
}

impl Period {
    pub fn total_days(self) -> u32 {
        self.days.or(self.years.map(|years| years.saturating_mul(365))).unwrap_or(0)
    }

    pub fn validate(self) -> Result<(), Invalid> {
        Invalid::unless(
            self.days.is_some() != self.years.is_some(),
            "days",
            "give exactly one of days or years, not both",
        )?;
        Invalid::unless(self.years.is_none_or(|y| (1..=100).contains(&y)), "years", "give 1 to 100")?;
        check_days(self.days, "days")
    }
}

impl CorsRule {
    pub fn validate(&self) -> Result<(), Invalid> {
        let is_pattern = |text: &String| {
            !text.is_empty() && text.bytes().all(|b| b.is_ascii_graphic()) && text.matches('*').count() <= 1
        };
        let is_name =
            |text: &String| !text.is_empty() && text.bytes().all(|b| b.is_ascii_graphic() && !b"*&:<,".contains(&b));
        Invalid::unless(self.id.as_ref().is_none_or(|id| id.len() <= 255), "id", "use at most 255 bytes of UTF-8")?;
        Invalid::unless(
            !self.allowed_origins.is_empty() && self.allowed_origins.iter().all(is_pattern),
            "allowedOrigins",
            "give at least one origin, each in ASCII with no spaces and at most one *",
        )?;
        Invalid::unless(
            !self.allowed_origins.iter().any(|origin| origin.ends_with('/')),
            "allowedOrigins",
            "an origin has no path; remove the final /",
        )?;
        Invalid::unless(!self.allowed_methods.is_empty(), "allowedMethods", "give at least one method")?;
        Invalid::unless(
            self.allowed_headers.iter().all(is_pattern),
            "allowedHeaders",
            "write each header in ASCII with no spaces and at most one *",
        )?;
        Invalid::unless(
            self.expose_headers.iter().all(is_name),
            "exposeHeaders",
            "name each header in full, in ASCII, without spaces or any of * & : < ,",
        )
    }
}

impl Limits {
    fn validate(&self) -> Result<(), Invalid> {
        let is_type = |text: &String| {
            text.split_once('/').is_some_and(|(kind, subtype)| !kind.is_empty() && !subtype.is_empty())
                && text.bytes().all(|b| b.is_ascii_graphic() && b != b';' && b != b',')
                && (text == "*/*" || text.matches('*').count() <= 1)
        };
        Invalid::unless(
            self.allowed_content_types.iter().all(is_type),
            "allowedContentTypes",
            "write each as type/subtype or type/*, such as image/png or image/*",
        )?;
        check_days(self.abandoned_upload_days, "abandonedUploadDays")
    }
}

impl Notification {
    fn validate(&self) -> Result<(), Invalid> {
        Invalid::unless(
            (1..=63).contains(&self.name.len())
                && self.name.bytes().all(|b| b.is_ascii_lowercase() || b.is_ascii_digit() || b == b'-'),
            "name",
            "use 1 to 63 of a-z, 0-9 and -",
        )?;
        let rest = self.url.strip_prefix("http://").or_else(|| self.url.strip_prefix("https://"));
        let host = rest.and_then(|rest| rest.split(['/', '?', '#']).next()).unwrap_or_default();
        Invalid::unless(
            !host.is_empty() && !host.contains('@') && self.url.bytes().all(|b| b.is_ascii_graphic()),
            "url",
            "give an http:// or https:// URL with no spaces, user name or password",
        )
    }
}
