//! The uploader's configuration file.

use std::collections::{BTreeMap, HashSet};

use base64::prelude::{BASE64_STANDARD, Engine as _};
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::backup::{Backup, Restore};
use crate::blank;
pub use crate::bucket_name::{BUCKET_NAME_RULE, is_bucket_name};
use crate::callbacks::Callbacks;
pub use crate::identifier::{DEFAULT_ACCOUNT, is_identifier};
use crate::identifier::{IDENTIFIER_RULE, default_account};
use crate::identity::{self, Identity};
use crate::scan::Scan;
use crate::settings::{BucketSettings, CannedAcl, CorsRule, Defaults, Limits, Notification, Role, Versioning, Worm};
use crate::transit::{Encryption, Transit};
use crate::website::Website;
use crate::{Invalid, Network, Secret, lifecycle, url};

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields, default)]
pub struct Config {
    /// A label that `/status` repeats once this configuration is being served.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub revision: Option<String>,
    /// What this file is generated from, such as `UploadBucket shop/photos`. Refusals name it as the
    /// place to change settings, and no buckets can be created through the API.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub managed_by: Option<String>,
    pub access_keys: Vec<AccessKey>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub identities: Vec<Identity>,
    pub buckets: Vec<DeclaredBucket>,
    /// Master keys. Omitted: one is generated on first use and kept in the data directory.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub keyring: Option<Keyring>,
    #[serde(skip_serializing_if = "Option::is_none", deserialize_with = "blank::refused")]
    pub encryption: Option<Encryption>,
    /// Signing secrets, by the `secretName` that notifications and callbacks give.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub webhook_secrets: BTreeMap<String, Secret>,
    /// The peers whose `X-Forwarded-For` is believed.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub trusted_proxies: Vec<Network>,
    /// The origin under which others reach the upload port. The console makes its share links for it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub external_url: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub backup: Option<Backup>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub restore: Option<Restore>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct AccessKey {
    pub id: String,
    pub secret: Secret,
    /// The user that a bucket policy knows it as. Omitted: its id.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    #[serde(default = "default_account")]
    pub account: String,
    pub role: Role,
    /// Confines the key to objects whose keys begin with this.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub prefix: Option<String>,
    /// A token that must accompany every request signed with this key.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub security_token: Option<Secret>,
}

/// A bucket and its [`BucketSettings`].
///
/// The settings are repeated here because `#[serde(flatten)]` loses the line numbers of mistakes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct DeclaredBucket {
    pub name: String,
    #[serde(default = "default_account")]
    pub owner: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    versioning: Option<Versioning>,
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "blank::means_on")]
    worm: Option<Worm>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    cors: Vec<CorsRule>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    acl: Option<CannedAcl>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    block_public_acls: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    public_read: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "blank::refused")]
    policy: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    lifecycle: Vec<lifecycle::Rule>,
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "blank::means_on")]
    website: Option<Website>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    defaults: Option<Defaults>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    limits: Option<Limits>,
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "blank::refused")]
    scan: Option<Scan>,
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "blank::refused")]
    callbacks: Option<Callbacks>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    notifications: Vec<Notification>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Keyring {
    /// The key for new objects that name none. The others keep older objects readable.
    pub active: String,
    /// Each key is 32 bytes in Base64.
    pub keys: BTreeMap<String, Secret>,
}

impl Config {
    /// The backup that `restore` names, unless that is the bucket's own.
    pub fn restore_source(&self) -> Option<&Backup> {
        let from = self.restore.as_ref()?.from.as_ref()?;
        self.backup.as_ref().is_none_or(|own| own.address() != from.address()).then_some(from)
    }

    pub fn transit(&self) -> Option<&Transit> {
        self.encryption.as_ref().map(|encryption| &encryption.transit)
    }

    /// `externalUrl`, as a browser spells it.
    pub fn external_origin(&self) -> Option<String> {
        url::origin(self.external_url.as_ref()?).ok()
    }

    pub fn validate(&self) -> Result<(), Invalid> {
        let mut ids = HashSet::new();
        for (index, key) in self.access_keys.iter().enumerate() {
            Invalid::unless(ids.insert(&key.id), "id", "another key has this id")
                .and_then(|()| key.validate())
                .map_err(|e| e.within(&format!("accessKeys[{index}]")))?;
        }
        let mut users = HashSet::new();
        Invalid::each("identities", &self.identities, |identity| {
            Invalid::unless(users.insert(&identity.name), "name", "another identity has this name")?;
            let is_free = self.access_keys.iter().all(|key| key.user() != identity.name);
            Invalid::unless(is_free, "name", identity::NAME_IS_TAKEN).and_then(|()| identity.validate())
        })?;
        self.encryption.iter().try_for_each(|encryption| encryption.validate().map_err(|e| e.within("encryption")))?;
        let mut names = HashSet::new();
        for (index, bucket) in self.buckets.iter().enumerate() {
            Invalid::unless(names.insert(&bucket.name), "name", "another bucket has this name")
                .and_then(|()| bucket.validate(&self.webhook_secrets))
                .map_err(|e| e.within(&format!("buckets[{index}]")))?;
        }
        for (name, secret) in &self.webhook_secrets {
            let problem = "write whsec_ followed by 24 to 64 random bytes in Base64";
            Invalid::unless(webhook_key(secret).is_some(), &format!("webhookSecrets.{name}"), problem)?;
        }
        self.external_url.as_deref().map(url::origin).transpose().map_err(|e| e.within("externalUrl"))?;
        self.backup.iter().try_for_each(|backup| backup.validate().map_err(|e| e.within("backup")))?;
        if let Some(restore) = &self.restore {
            restore.validate(self.backup.as_ref()).map_err(|e| e.within("restore"))?;
        }
        self.keyring.as_ref().map_or(Ok(()), |keyring| keyring.validate().map_err(|e| e.within("keyring")))
    }
}

impl AccessKey {
    /// Who a bucket policy knows it as.
    pub fn user(&self) -> &str {
        self.name.as_ref().unwrap_or(&self.id)
    }

    pub fn validate(&self) -> Result<(), Invalid> {
        Invalid::unless(is_identifier(&self.id), "id", IDENTIFIER_RULE)?;
        Invalid::unless(self.name.as_deref().is_none_or(is_identifier), "name", IDENTIFIER_RULE)?;
        Invalid::unless(is_identifier(&self.account), "account", IDENTIFIER_RULE)?;
        Invalid::unless(!self.secret.expose().is_empty(), "secret", "must not be empty")?;
        let token = self.security_token.as_ref();
        Invalid::unless(token.is_none_or(|t| !t.expose().is_empty()), "securityToken", "must not be empty")
    }
}

impl DeclaredBucket {
    pub fn new(name: String, owner: String, settings: BucketSettings) -> Self {
        let BucketSettings {
            versioning,
            worm,
            cors,
            acl,
            block_public_acls,
            public_read,
            policy,
            lifecycle,
            website,
            defaults,
            limits,
            scan,
            callbacks,
            notifications,
        } = settings;
        Self {
            name,
            owner,
            versioning,
            worm,
            cors,
            acl,
            block_public_acls,
            public_read,
            policy,
            lifecycle,
            website,
            defaults,
            limits,
            scan,
            callbacks,
            notifications,
        }
    }

    pub fn settings(&self) -> BucketSettings {
        let Self {
            versioning,
            worm,
            cors,
            acl,
            block_public_acls,
            public_read,
            policy,
            lifecycle,
            website,
            defaults,
            limits,
            scan,
            callbacks,
            notifications,
            ..
        } = self.clone();
        BucketSettings {
            versioning,
            worm,
            cors,
            acl,
            block_public_acls,
            public_read,
            policy,
            lifecycle,
            website,
            defaults,
            limits,
            scan,
            callbacks,
            notifications,
        }
    }

    fn validate(&self, webhook_secrets: &BTreeMap<String, Secret>) -> Result<(), Invalid> {
        Invalid::unless(is_bucket_name(&self.name), "name", BUCKET_NAME_RULE)?;
        Invalid::unless(is_identifier(&self.owner), "owner", IDENTIFIER_RULE)?;
        let settings = self.settings();
        for (field, name) in settings.signing_secrets() {
            Invalid::unless(webhook_secrets.contains_key(name), &field, "webhookSecrets has no entry of this name")?;
        }
        settings.validate_for(&self.name)
    }
}

const PLACEHOLDER: &str = "none";

impl Keyring {
    /// Stands for keys that are yet to come. With no keyring at all, the uploader would generate one.
    pub fn placeholder() -> Self {
        let key = Secret::from(BASE64_STANDARD.encode([0; 32]));
        Self { active: PLACEHOLDER.to_owned(), keys: [(PLACEHOLDER.to_owned(), key)].into() }
    }

    pub fn is_placeholder(&self) -> bool {
        self.active == PLACEHOLDER && *self == Self::placeholder()
    }

    /// The bytes of the key called `name`.
    pub fn key(&self, name: &str) -> Option<Zeroizing<[u8; 32]>> {
        let bytes = Zeroizing::new(BASE64_STANDARD.decode(self.keys.get(name)?.expose()).ok()?);
        bytes.as_slice().try_into().ok().map(Zeroizing::new)
    }

    pub fn validate(&self) -> Result<(), Invalid> {
        for name in self.keys.keys() {
            // Not quoted, since a bad name may be a key in the wrong place.
            Invalid::unless(is_identifier(name), "keys", &format!("for each key's name, {IDENTIFIER_RULE}"))?;
            let field = format!("keys.{name}");
            let problem = "write 32 random bytes in Base64, as `openssl rand -base64 32` does";
            Invalid::unless(self.key(name).is_some(), &field, problem)?;
        }
        Invalid::unless(self.keys.contains_key(&self.active), "active", "name one of the keys")
    }
}

/// The bytes of a Standard Webhooks secret.
pub fn webhook_key(secret: &Secret) -> Option<Zeroizing<Vec<u8>>> {
    let text = secret.expose();
    let key = BASE64_STANDARD.decode(text.strip_prefix("whsec_").unwrap_or(text)).ok()?;
    (24..=64).contains(&key.len()).then(|| Zeroizing::new(key))
}
