//! The configuration that is in effect, and the way from one to the next.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use arc_swap::{ArcSwap, Guard};
use stowage_crds::config::{AccessKey, Config, DeclaredBucket};
use stowage_crds::identity::Identity;
use tokio::sync::Notify;

use super::declaration::{Declaration, Occasion, Survey};
use super::precedence::Precedence;
use super::receivers::review_backlogs;
use crate::bucket::rules::Definition;
use crate::bucket::rules::acl::{self, AclRequest, Resource};
use crate::error::{Code, Result};
use crate::model::{Acl, BucketRecord, Origin};
use crate::store::{Catalog, MasterKeys};

const INTERVAL: Duration = Duration::from_secs(1);
/// Servers take up a changed file one by one, so files may differ for this long before that is worth a warning.
const GRACE: Duration = Duration::from_secs(5);

pub struct Configuration {
    catalog: Arc<Catalog>,
    master_keys: Arc<MasterKeys>,
    configured: ArcSwap<Configured>,
    /// Held while the configuration is compared with the catalog.
    comparison: tokio::sync::Mutex<Comparison>,
    /// Wakes the uploads that wait for their clients, when the access keys have been reloaded.
    pub(in crate::bucket) new_keys: Notify,
}

/// A configuration, arranged for looking things up.
#[derive(Clone, Default)]
pub struct Configured {
    /// `None` until the first is applied.
    pub config: Option<Config>,
    pub keys: HashMap<String, Arc<AccessKey>>,
    /// What temporary credentials can be made from.
    pub(in crate::bucket) definitions: HashMap<Origin, Arc<Definition>>,
    pub accounts: HashSet<String>,
    pub declared: HashMap<String, Arc<BucketRecord>>,
    pub warnings: Vec<String>,
    /// How this server's file differs from those of the others.
    pub disagreement: Option<String>,
}

/// What one comparison of the file with the catalog leaves for the next.
#[derive(Default)]
struct Comparison {
    warn_from: Option<Instant>,
    /// Whether the catalog has had no room for the file's changes.
    is_unfinished: bool,
}

impl Configuration {
    pub(in crate::bucket) fn new(catalog: Arc<Catalog>, master_keys: Arc<MasterKeys>) -> Self {
        let (configured, comparison, new_keys) = Default::default();
        Self { catalog, master_keys, configured, comparison, new_keys }
    }

    /// What is in effect now. Not to be kept across a wait.
    pub fn current(&self) -> Guard<Arc<Configured>> {
        self.configured.load()
    }

    pub fn access_key(&self, id: &str) -> Option<Arc<AccessKey>> {
        self.configured.load().keys.get(id).cloned()
    }

    pub fn identity(&self, name: &str) -> Option<Identity> {
        self.configured.load().config.as_ref()?.identities.iter().find(|identity| identity.name == name).cloned()
    }

    pub fn is_declared(&self, name: &str) -> bool {
        self.configured.load().declared.contains_key(name)
    }

    /// False while the stored rules come from another file than this server's, which may have been changed to stop them.
    pub fn agrees_with_rules_of(&self, record: &BucketRecord) -> bool {
        let configured = self.configured.load();
        let own = configured.config.iter().flat_map(|config| &config.buckets).find(|it| it.name == record.name);
        !record.declared || own.is_some_and(|own| own.settings().lifecycle == record.settings.lifecycle)
    }

    pub(in crate::bucket) fn resolve_acl(&self, request: AclRequest, owner: &str, resource: Resource) -> Result<Acl> {
        acl::resolve(request, owner, resource, &self.configured.load().accounts)
    }

    /// What the configuration is generated from, if it is.
    pub(in crate::bucket) fn managed_by(&self) -> Option<String> {
        self.configured.load().config.as_ref()?.managed_by.clone()
    }

    pub(in crate::bucket) fn where_to_change(&self) -> String {
        let place = self.managed_by().unwrap_or_else(|| "the server's configuration file".to_owned());
        format!("It is declared in {place}; make changes there.")
    }

    /// Serves by `config` from now on, or changes nothing. It must have been validated.
    pub async fn apply(&self, config: Config) -> Result<()> {
        let previous = self.configured.load_full();
        let occasion = match &previous.config {
            None => Occasion::Start,
            Some(old) if old.buckets != config.buckets => Occasion::Reload,
            // Skipping the catalog here means that a key can be revoked while the database is away.
            Some(_) => {
                self.serve_by(&config, |_| {});
                return Ok(());
            }
        };
        let mut comparison = self.comparison.lock().await;
        let found = self.compare(&mut comparison, &config.buckets, occasion).await?;
        self.serve_by(&config, |configured| configured.take_buckets_of(&found));
        // Whatever fails here is done with the next round of expiry.
        drop(review_backlogs(&self.catalog).await);
        Ok(())
    }

    /// Follows what other servers store, and stores this server's buckets once their turn comes or there is room.
    pub async fn keep_comparing(&self) {
        loop {
            tokio::time::sleep(INTERVAL).await;
            let mut comparison = self.comparison.lock().await;
            if self.catalog.id_among_others().is_none() && !comparison.is_unfinished {
                return;
            }
            let configured = self.configured.load_full();
            // `/status` tells of a catalog that cannot be read.
            if let Some(config) = &configured.config
                && let Ok(found) = self.compare(&mut comparison, &config.buckets, Occasion::Routine).await
            {
                self.update(|configured| configured.take_buckets_of(&found));
            }
        }
    }

    /// Stores what the file changes, if it applies, and returns the buckets and warnings to serve by.
    async fn compare(&self, state: &mut Comparison, file: &[DeclaredBucket], occasion: Occasion) -> Result<Configured> {
        let declaration = Declaration { buckets: file.into(), occasion, server: self.catalog.id_among_others() };
        let reader = declaration.clone();
        let mut survey = self.catalog.scan(move |tx| reader.survey(tx)).await?;
        if survey.needs_write() {
            match self.catalog.write_essential(move |tx| declaration.store(tx)).await {
                Ok((stored, changed)) => {
                    for bucket in changed.iter().filter(|_| occasion == Occasion::Routine) {
                        tracing::warn!(bucket, "replaced the stored settings with those of this server's file");
                    }
                    survey = stored;
                }
                // A reload has a good configuration to fall back on. A start must serve, so that space can be freed.
                Err(error) if occasion == Occasion::Reload || error.code != Code::VolumeFull => return Err(error),
                Err(_) => {}
            }
        }

        let Survey { stored, changes, mut warnings, precedence, .. } = survey;
        state.is_unfinished = !changes.is_empty();
        warnings.extend(changes.iter().map(|record| {
            format!("{}: the volume is full, so the stored settings stay; delete objects or grow it", record.name)
        }));
        let grace =
            if (occasion, precedence) == (Occasion::Start, Precedence::Behind) { Duration::ZERO } else { GRACE };
        state.warn_from = (precedence != Precedence::Agreed).then(|| state.warn_from.unwrap_or(Instant::now() + grace));
        let disagreement = precedence.warning().filter(|_| state.warn_from.is_some_and(|from| from <= Instant::now()));
        let declared = stored.into_iter().filter(|(_, record)| record.declared);
        let declared = declared.map(|(name, record)| (name, Arc::new(record))).collect();
        let found = Configured { declared, warnings, disagreement, ..Configured::default() };
        found.log_new_warnings(&self.configured.load());
        Ok(found)
    }

    fn serve_by(&self, config: &Config, also: impl Fn(&mut Configured)) {
        self.master_keys.configure(config.keyring.clone());
        self.update(|configured| {
            let owners = config.buckets.iter().map(|bucket| bucket.owner.clone());
            configured.keys = config.access_keys.iter().map(|key| (key.id.clone(), Arc::new(key.clone()))).collect();
            let identities = config.identities.iter().map(Definition::of_identity);
            let definitions = config.access_keys.iter().map(Definition::of_key).chain(identities);
            configured.definitions = definitions.map(|it| (it.origin.clone(), Arc::new(it))).collect();
            configured.accounts = configured.definitions.values().map(|it| it.account.clone()).chain(owners).collect();
            configured.config = Some(config.clone());
            also(configured);
        });
        self.new_keys.notify_waiters();
    }

    /// Loses no other update: keys change without waiting for a comparison to end.
    fn update(&self, change: impl Fn(&mut Configured)) {
        self.configured.rcu(|before| {
            let mut after = Configured::clone(before);
            change(&mut after);
            after
        });
    }
}

impl Configured {
    fn take_buckets_of(&mut self, other: &Self) {
        self.declared.clone_from(&other.declared);
        self.warnings.clone_from(&other.warnings);
        self.disagreement.clone_from(&other.disagreement);
    }

    fn log_new_warnings(&self, before: &Self) {
        for warning in self.warnings.iter().filter(|warning| !before.warnings.contains(warning)) {
            tracing::warn!(warning, "stored data overrules the configuration");
        }
        if let Some(warning) = self.disagreement.as_ref().filter(|_| self.disagreement != before.disagreement) {
            tracing::warn!(warning, "the servers' configuration files differ");
        }
    }
}
