//! Puts a configuration into effect.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use stowage_crds::config::{AccessKey, Config, DeclaredBucket};
use stowage_crds::settings::{CannedAcl, Versioning};

use super::acl::{self, Resource};
use super::{Buckets, events};
use crate::error::Result;
use crate::store::Tx;
use crate::store::records::{BucketRecord, Pairs};
use crate::time::Millis;

/// A configuration, arranged for looking things up.
#[derive(Default)]
pub(super) struct Configured {
    /// `None` until the first is applied.
    pub config: Option<Config>,
    pub keys: HashMap<String, Arc<AccessKey>>,
    pub accounts: HashSet<String>,
    pub declared: HashMap<String, Arc<BucketRecord>>,
    pub warnings: Vec<String>,
}

impl Buckets {
    /// Serves by `config` from now on, or changes nothing. It must have been validated.
    pub async fn configure(&self, config: Config) -> Result<()> {
        let previous = self.configured.load_full();
        // Skipping the catalog here means that a key can be revoked while the database is away.
        let (declared, warnings) = if previous.config.as_ref().is_some_and(|old| old.buckets == config.buckets) {
            (previous.declared.clone(), previous.warnings.clone())
        } else {
            let buckets = config.buckets.clone();
            let (records, warnings) = self.store.write_essential(move |tx| declare_all(tx, &buckets)).await?;
            for warning in &warnings {
                tracing::warn!(warning, "stored data overrules the configuration");
            }
            (records.into_iter().map(|record| (record.name.clone(), Arc::new(record))).collect(), warnings)
        };
        let owners = config.buckets.iter().map(|bucket| bucket.owner.clone());
        self.store.master_keys.configure(config.keyring.clone());
        self.configured.store(Arc::new(Configured {
            keys: config.access_keys.iter().map(|key| (key.id.clone(), Arc::new(key.clone()))).collect(),
            accounts: config.access_keys.iter().map(|key| key.account.clone()).chain(owners).collect(),
            config: Some(config),
            declared,
            warnings,
        }));
        Ok(())
    }

    /// What the configuration is generated from, if it is.
    pub(super) fn managed_by(&self) -> Option<String> {
        self.configured.load().config.as_ref()?.managed_by.clone()
    }
}

fn declare_all(tx: &mut Tx, buckets: &[DeclaredBucket]) -> Result<(Vec<BucketRecord>, Vec<String>)> {
    let mut stored: HashMap<_, _> =
        tx.buckets()?.into_iter().map(|(record, _)| (record.name.clone(), record)).collect();
    let mut records = Vec::new();
    let mut warnings = Vec::new();
    for bucket in buckets {
        let record = declare(tx, bucket, stored.remove(&bucket.name).as_ref(), &mut warnings)?;
        tx.put_bucket(&record)?;
        events::drop_former_receivers(tx, &record)?;
        records.push(record);
    }
    // A bucket that leaves the configuration keeps its data and its protections, but is no longer open to others.
    for mut record in stored.into_values().filter(|record| record.declared) {
        record.declared = false;
        record.acl = acl::canned(CannedAcl::Private, &record.owner, Resource::Bucket);
        record.settings.notifications.clear();
        tx.put_bucket(&record)?;
        events::drop_former_receivers(tx, &record)?;
    }
    Ok((records, warnings))
}

fn declare(
    tx: &mut Tx,
    bucket: &DeclaredBucket,
    stored: Option<&BucketRecord>,
    warnings: &mut Vec<String>,
) -> Result<BucketRecord> {
    let name = &bucket.name;
    let mut settings = bucket.settings();
    let before = stored.map(|record| record.settings.clone()).unwrap_or_default();
    if before.worm.is_some() && settings.worm.is_none() {
        warnings.push(format!("{name}: WORM cannot be turned off, and stays on; put `worm` back"));
        settings.worm = before.worm;
        settings.versioning = Some(Versioning::Enabled);
    }
    let versioning = before.effective_versioning();
    if versioning != Versioning::Disabled && settings.effective_versioning() == Versioning::Disabled {
        warnings.push(format!("{name}: versioning cannot return to Disabled, and stays {versioning:?}"));
        settings.versioning = Some(versioning);
    }
    let (id, created) = match stored {
        Some(record) => (record.id, record.created),
        None => (tx.new_id()?, Millis::now()),
    };
    Ok(BucketRecord {
        id,
        name: name.clone(),
        owner: bucket.owner.clone(),
        created,
        declared: true,
        acl: acl::canned(settings.acl.take().unwrap_or_default(), &bucket.owner, Resource::Bucket),
        settings,
        tags: Pairs::new(),
        location: None,
        master_key: None,
        key_project: None,
    })
}
