//! Works out what a configuration file changes in the catalog, and stores that.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use stowage_crds::config::DeclaredBucket;
use stowage_crds::settings::{BucketSettings, CannedAcl, Versioning};

use super::precedence::{self, Evidence, Precedence};
use crate::bucket::quota;
use crate::bucket::rules::acl::{self, Resource};
use crate::error::Result;
use crate::model::{BucketId, BucketRecord, Declarations, Pairs, ServerId};
use crate::store::Tx;
use crate::time::Millis;

/// The id of a bucket that has yet to be stored.
const NO_ID: BucketId = 0;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Occasion {
    Start,
    Reload,
    Routine,
}

/// The buckets in one server's file.
#[derive(Clone)]
pub(super) struct Declaration {
    pub buckets: Arc<[DeclaredBucket]>,
    pub occasion: Occasion,
    /// `None` if the server has the catalog to itself, and so always follows its file.
    pub server: Option<ServerId>,
}

/// The catalog, as it compares with a file.
pub(super) struct Survey {
    pub stored: HashMap<String, BucketRecord>,
    /// The records that are yet to be stored.
    pub changes: Vec<BucketRecord>,
    /// Where stored data overrules the file.
    pub warnings: Vec<String>,
    pub precedence: Precedence,
    declarations: Option<Declarations>,
}

impl Survey {
    pub fn needs_write(&self) -> bool {
        !self.changes.is_empty() || self.declarations.is_some()
    }
}

impl Declaration {
    pub fn survey(&self, tx: &mut Tx) -> Result<Survey> {
        let stored: HashMap<_, _> =
            tx.buckets()?.into_iter().map(|(record, _)| (record.name.clone(), record)).collect();
        let mut warnings = Vec::new();
        let declared = self.buckets.iter().map(|bucket| declare(bucket, stored.get(&bucket.name), &mut warnings));
        let names: HashSet<_> = self.buckets.iter().map(|bucket| &bucket.name).collect();
        let has_left = |record: &&BucketRecord| record.declared && !names.contains(&record.name);
        let records = declared.chain(stored.values().filter(has_left).map(undeclare));
        let mut changes: Vec<_> = records.filter(|record| stored.get(&record.name) != Some(record)).collect();

        let is_addition = |new: &BucketRecord| stored.get(&new.name).is_none_or(|old| only_adds(old, new));
        let evidence = match self.occasion {
            Occasion::Reload => Evidence::Reloaded,
            Occasion::Start if changes.iter().all(is_addition) => Evidence::Harmless,
            // What it would add later is what someone has just removed.
            Occasion::Routine if changes.is_empty() => Evidence::Harmless,
            Occasion::Start | Occasion::Routine => Evidence::None,
        };
        let judged = self.server.map(|server| precedence::judge(tx, server, &self.buckets, evidence)).transpose()?;
        let (precedence, declarations) = judged.unwrap_or_default();
        if precedence == Precedence::Behind {
            changes.clear();
            warnings.clear();
        }
        Ok(Survey { stored, changes, warnings, precedence, declarations })
    }

    /// Returns the catalog as it is afterwards, and the names of the buckets that changed.
    pub fn store(&self, tx: &mut Tx) -> Result<(Survey, Vec<String>)> {
        let mut survey = self.survey(tx)?;
        let changed = survey.changes.iter().map(|record| record.name.clone()).collect();
        for mut record in std::mem::take(&mut survey.changes) {
            if record.id == NO_ID {
                record.id = tx.new_id()?;
            }
            tx.put_bucket(&record)?;
            if let Some(stored) = survey.stored.get(&record.name).filter(|stored| loses_guards(stored, &record)) {
                let policy = stored.settings.policy.as_deref();
                tracing::warn!(
                    bucket = record.name,
                    policy,
                    "declaring a bucket replaced its policy and public access block"
                );
            }
            survey.stored.get(&record.name).map_or(Ok(()), |stored| quota::restart_count(tx, stored, &record))?;
            survey.stored.insert(record.name.clone(), record);
        }
        survey.declarations.take().iter().try_for_each(|declarations| tx.put_declarations(declarations))?;
        Ok((survey, changed))
    }
}

fn declare(bucket: &DeclaredBucket, stored: Option<&BucketRecord>, warnings: &mut Vec<String>) -> BucketRecord {
    let name = &bucket.name;
    let mut settings = bucket.settings();
    let before = stored.map(|record| record.settings.clone()).unwrap_or_default();
    let mut max_retention = settings.worm.as_mut().and_then(|worm| worm.max_retention.take());
    let verifies_type = settings.limits.as_mut().is_some_and(|limits| std::mem::take(&mut limits.verify_content_type));
    if before.worm.is_some() && settings.worm.is_none() {
        warnings.push(format!("{name}: WORM cannot be turned off, and stays on; put `worm` back"));
        settings.worm = before.worm;
        max_retention = stored.and_then(|record| record.max_retention);
        settings.versioning = Some(Versioning::Enabled);
    }
    let versioning = before.effective_versioning();
    if versioning != Versioning::Disabled && settings.effective_versioning() == Versioning::Disabled {
        warnings.push(format!("{name}: versioning cannot return to Disabled, and stays {versioning:?}"));
        settings.versioning = Some(versioning);
    }
    let (id, created) = stored.map_or((NO_ID, Millis::now()), |record| (record.id, record.created));
    BucketRecord {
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
        max_retention,
        verifies_type,
        public_access: None,
    }
}

/// Whether the file takes over a bucket that was guarded through the API.
fn loses_guards(old: &BucketRecord, new: &BucketRecord) -> bool {
    let loses_policy = old.settings.policy.is_some() && old.settings.policy != new.settings.policy;
    !old.declared && (loses_policy || old.public_access.is_some())
}

/// A bucket that leaves the configuration keeps its data and its protections, but is no longer open to others.
fn undeclare(stored: &BucketRecord) -> BucketRecord {
    let acl = acl::canned(CannedAcl::Private, &stored.owner, Resource::Bucket);
    let mut settings = BucketSettings { notifications: Vec::new(), callbacks: None, ..stored.settings.clone() };
    settings.close();
    BucketRecord { declared: false, acl, settings, ..stored.clone() }
}

/// Whether `new` differs from `old` only by further receivers, or by versioning, retention, limits or checks that it lacked.
fn only_adds(old: &BucketRecord, new: &BucketRecord) -> bool {
    let (before, after) = (&old.settings, &new.settings);
    let retention = |settings: &BucketSettings| settings.worm.and_then(|worm| worm.default_retention);
    // A setting that is not named here must not differ at all.
    let rest = |record: &BucketRecord| {
        let settings = BucketSettings {
            versioning: None,
            worm: None,
            limits: None,
            scan: None,
            block_public_acls: false,
            notifications: Vec::new(),
            ..record.settings.clone()
        };
        BucketRecord { settings, max_retention: None, verifies_type: false, ..record.clone() }
    };
    before.notifications.iter().all(|receiver| after.notifications.contains(receiver))
        && [Versioning::Enabled, before.effective_versioning()].contains(&after.effective_versioning())
        && (retention(before).is_none() || retention(before) == retention(after))
        && (before.limits.is_none() || before.limits == after.limits)
        && (before.scan.is_none() || before.scan == after.scan)
        && (!old.verifies_type || new.verifies_type)
        && (old.max_retention.is_none() || old.max_retention == new.max_retention)
        && (!before.block_public_acls || after.block_public_acls)
        && rest(old) == rest(new)
}
