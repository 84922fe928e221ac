//! The resource's rules, as the operator checks them.

use std::collections::HashSet;

use super::{AccessKeySpec, IdentitySpec, ReclaimPolicy, Tier, UploadBucketSpec, Volume};
use crate::Invalid;
use crate::identifier::{IDENTIFIER_RULE, is_identifier};
use crate::identity::{NAME_IS_TAKEN, validate_prefix};
use crate::settings::Versioning;
use crate::url::origin;

pub(super) const NAME_RULE: &str = "use 3 to 48 of a-z, 0-9 and -, beginning with a letter and not ending with -";
pub(super) const WORM_STAYS: &str = "WORM cannot be removed once it is on; put worm back";
pub(super) const VERSIONING_STAYS: &str = "versioning cannot return to Disabled; set Suspended instead";
pub(super) const REPLICAS_NEED_POSTGRES: &str = "more than one replica needs a shared catalog; set postgres";
pub(super) const KEY_NAME_IS_RESERVED: &str =
    "credentials, config and master-keys name the bucket's own Secrets; choose another name";
pub(super) const CLAIM_IS_GIVEN: &str =
    "an existing claim has its own size and class; remove size and storageClassName";
pub(super) const CLAIM_IS_KEPT: &str = "an existing claim is never deleted; set reclaimPolicy to Retain";
pub(super) const CLAIM_IS_NOT_GROWN: &str = "an existing claim is never resized; remove autoGrow";
pub(super) const BOUND_IS_BELOW_SIZE: &str =
    "autoGrow.upTo is below size, which is 10Gi if omitted; raise or remove it";
pub(super) const SIZE_IS_POSITIVE: &str = "give a size above zero, such as 10Gi";
pub(super) const NO_SHRINKING: &str = "a volume cannot shrink; keep or raise its size";
pub(super) const TIER_STAYS: &str = "a tier cannot be removed, because objects may be stored on it; put it back";
pub(super) const ONE_KIND_OF_TOKEN: &str = "give exactly one of serviceAccount or oidc";
pub(super) const ENCRYPTION_IS_EMPTY: &str = "give keysSecretName or transit, or leave encryption out";
pub(super) const TRANSIT_NEEDS_ROLE: &str = "give the role that the pods log in as";
const LABEL_RULE: &str = "use up to 63 of a-z, 0-9 and -, with no - at either end";

pub(super) const OWNER_KEY_NAME: &str = "credentials";
pub(super) const RESERVED_KEY_NAMES: [&str; 3] = [OWNER_KEY_NAME, "config", "master-keys"];

impl UploadBucketSpec {
    /// Checks this spec for a resource called `name`.
    pub fn validate(&self, name: &str) -> Result<(), Invalid> {
        let is_name = (3..=48).contains(&name.len()) && is_label(name) && name.starts_with(char::is_alphabetic);
        Invalid::unless(is_name, "metadata.name", NAME_RULE)?;
        self.settings.validate_for(name).map_err(|e| e.within("spec"))?;
        Invalid::unless(self.replicas <= 1 || self.postgres.is_some(), "spec.replicas", REPLICAS_NEED_POSTGRES)?;
        self.backup.iter().try_for_each(|backup| backup.validate().map_err(|e| e.within("spec.backup")))?;
        self.restore.iter().try_for_each(|restore| restore.validate(self.backup.is_some()))?;
        self.external_url.as_deref().map(origin).transpose().map_err(|e| e.within("spec.externalUrl"))?;

        let mut names = HashSet::new();
        for (index, key) in self.access_keys.iter().enumerate() {
            Invalid::unless(names.insert(&key.name), "name", "give each key its own name")
                .and_then(|()| key.validate())
                .map_err(|e| e.within(&format!("spec.accessKeys[{index}]")))?;
        }
        let mut users = HashSet::new();
        Invalid::each("spec.identities", &self.identities, |identity| {
            Invalid::unless(users.insert(&identity.name), "name", "give each identity its own name")?;
            let is_free = !names.contains(&identity.name) && identity.name != OWNER_KEY_NAME;
            Invalid::unless(is_free, "name", NAME_IS_TAKEN).and_then(|()| identity.validate())
        })?;
        let is_filled = self.encryption.is_none() || self.keys_secret_name().is_some() || self.transit().is_some();
        Invalid::unless(is_filled, "spec.encryption", ENCRYPTION_IS_EMPTY)?;
        if let Some(transit) = self.transit() {
            Invalid::unless(transit.role.is_some(), "role", TRANSIT_NEEDS_ROLE)
                .and_then(|()| transit.validate())
                .map_err(|e| e.within("spec.encryption.transit"))?;
        }
        for tier in Tier::ALL {
            let Some(volume) = self.storage.volume(tier) else { continue };
            volume.validate().map_err(|e| e.within(tier.field()))?;
            let is_kept = volume.existing_claim.is_none() || self.storage.reclaim_policy == ReclaimPolicy::Retain;
            Invalid::unless(is_kept, "spec.storage.reclaimPolicy", CLAIM_IS_KEPT)?;
        }
        Ok(())
    }

    /// Checks the step from `previous` to this spec.
    pub fn validate_change(&self, previous: &Self) -> Result<(), Invalid> {
        Invalid::unless(self.settings.worm.is_some() || previous.settings.worm.is_none(), "spec.worm", WORM_STAYS)?;
        let is_versioned = |spec: &Self| spec.settings.effective_versioning() != Versioning::Disabled;
        Invalid::unless(is_versioned(self) || !is_versioned(previous), "spec.versioning", VERSIONING_STAYS)?;

        for tier in Tier::ALL {
            let Some(before) = previous.storage.volume(tier) else { continue };
            let after = self.storage.volume(tier).ok_or_else(|| Invalid::new(tier.field(), TIER_STAYS))?;
            let is_sized = before.existing_claim.is_none() && after.existing_claim.is_none();
            let shrinks = is_sized && after.effective_size() < before.effective_size();
            Invalid::unless(!shrinks, "size", NO_SHRINKING).map_err(|e| e.within(tier.field()))?;
        }
        Ok(())
    }
}

impl AccessKeySpec {
    fn validate(&self) -> Result<(), Invalid> {
        Invalid::unless(is_label(&self.name), "name", LABEL_RULE)?;
        Invalid::unless(!RESERVED_KEY_NAMES.contains(&self.name.as_str()), "name", KEY_NAME_IS_RESERVED)?;
        Invalid::unless(self.account.as_deref().is_none_or(is_identifier), "account", IDENTIFIER_RULE)
    }
}

impl IdentitySpec {
    fn validate(&self) -> Result<(), Invalid> {
        Invalid::unless(is_label(&self.name), "name", LABEL_RULE)?;
        Invalid::unless(self.account.as_deref().is_none_or(is_identifier), "account", IDENTIFIER_RULE)?;
        match (&self.service_account, &self.oidc) {
            (Some(account), None) => {
                let is_name = account.name.split('.').all(is_label);
                Invalid::unless(is_name, "serviceAccount.name", "give a ServiceAccount's name")?;
                Invalid::unless(
                    account.namespace.as_deref().is_none_or(is_label),
                    "serviceAccount.namespace",
                    LABEL_RULE,
                )
            }
            (None, Some(oidc)) => oidc.validate().map_err(|e| e.within("oidc")),
            _ => Err(Invalid::new("", ONE_KIND_OF_TOKEN)),
        }?;
        validate_prefix(self.prefix.as_deref())
    }
}

impl Volume {
    fn validate(&self) -> Result<(), Invalid> {
        let is_described = self.size.is_some() || self.storage_class_name.is_some();
        Invalid::unless(self.existing_claim.is_none() || !is_described, "existingClaim", CLAIM_IS_GIVEN)?;
        if let Some(growth) = self.auto_grow {
            Invalid::unless(self.existing_claim.is_none(), "autoGrow", CLAIM_IS_NOT_GROWN)?;
            Invalid::unless(growth.up_to >= self.effective_size(), "", BOUND_IS_BELOW_SIZE)?;
        }
        Invalid::unless(self.effective_size().0 > 0, "size", SIZE_IS_POSITIVE)
    }
}

fn is_label(text: &str) -> bool {
    (1..=63).contains(&text.len())
        && !text.starts_with('-')
        && !text.ends_with('-')
        && text.bytes().all(|b| b.is_ascii_lowercase() || b.is_ascii_digit() || b == b'-')
}
