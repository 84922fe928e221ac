//! Random operations on a real store, compared at each step with a plain model of versioning and WORM.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::TestRunner;
use stowage_crds::ByteSize;
use stowage_crds::config::{AccessKey, Config, DeclaredBucket};
use stowage_crds::settings::{BucketSettings, DefaultRetention, Limits, RetentionMode, Role, Versioning, Worm};

use super::buckets::Buckets;
use super::handle::Bucket;
use super::intake::Announced;
use super::operations::{self, Deletion, ListQuery};
use super::quota::weight;
use super::rules::{Address, Caller, NewObject};
use super::testing::Pieces;
use crate::budget::Party;
use crate::error::{Code, Result};
use crate::model::{Extent, Retention, WriteCondition};
use crate::resources::Resources;
use crate::store::Cursor;
use crate::store::testing::{Site, on_both_catalogs};
use crate::testing::{block_on, seeded};
use crate::time::Millis;

on_both_catalogs!(the_store_follows_the_model);

const KEYS: [&str; 3] = ["a", "a/b", "c"];

/// A mode, and a number of days from the start of the case. Bucket defaults get 1, and all others more.
type Lock = (RetentionMode, u32);

#[derive(Clone, Debug)]
enum Step {
    Put {
        key: &'static str,
        body: Vec<u8>,
        lock: Option<Lock>,
    },
    Delete {
        key: &'static str,
    },
    DeleteVersion {
        pick: Index,
        bypass: bool,
    },
    Retain {
        pick: Index,
        lock: Option<Lock>,
        bypass: bool,
    },
    Hold {
        pick: Index,
        on: bool,
    },
    /// A new configuration file, which may try to undo what cannot be undone.
    Declare {
        versioning: Versioning,
        worm: Option<Worm>,
    },
}

fn steps() -> impl Strategy<Value = Vec<Step>> {
    let key = || select(KEYS.to_vec());
    let mode = || select(vec![RetentionMode::Compliance, RetentionMode::Governance]);
    let lock = |chance| option::weighted(chance, (mode(), 2..5u32));
    let versioning = select(vec![Versioning::Disabled, Versioning::Enabled, Versioning::Suspended]);
    let rule = mode().prop_map(|mode| DefaultRetention { mode: Some(mode), days: Some(1), years: None });
    let worm = option::weighted(
        0.25,
        option::of(rule).prop_map(|default_retention| Worm { default_retention, max_retention: None }),
    );
    let step = prop_oneof![
        6 => (key(), vec(any::<u8>(), 0..4), lock(0.2)).prop_map(|(key, body, lock)| Step::Put { key, body, lock }),
        2 => key().prop_map(|key| Step::Delete { key }),
        4 => any::<(Index, bool)>().prop_map(|(pick, bypass)| Step::DeleteVersion { pick, bypass }),
        2 => (any::<(Index, bool)>(), lock(0.8)).prop_map(|((pick, bypass), lock)| Step::Retain { pick, lock, bypass }),
        1 => any::<(Index, bool)>().prop_map(|(pick, on)| Step::Hold { pick, on }),
        3 => (versioning, worm).prop_map(|(versioning, worm)| Step::Declare { versioning, worm }),
    ];
    vec(step, 1..40)
}

#[derive(Clone, Debug, PartialEq)]
struct Entry {
    id: String,
    /// `None` for a delete marker.
    body: Option<Vec<u8>>,
    lock: Option<Lock>,
    held: bool,
}

impl Entry {
    fn binding(&self, bypass: bool) -> Option<Lock> {
        self.lock.filter(|(mode, _)| *mode == RetentionMode::Compliance || !bypass)
    }
}

#[derive(Default)]
struct Model {
    versioning: Versioning,
    worm: bool,
    default_mode: Option<RetentionMode>,
    /// Newest first.
    stacks: BTreeMap<&'static str, Vec<Entry>>,
}

impl Model {
    fn push(&mut self, key: &'static str, id: String, body: Option<Vec<u8>>, lock: Option<Lock>) {
        assert_eq!(id == "null", self.versioning != Versioning::Enabled);
        let stack = self.stacks.entry(key).or_default();
        stack.retain(|entry| entry.id != id);
        stack.insert(0, Entry { id, body, lock, held: false });
    }

    fn pick(&mut self, pick: Index) -> Option<(Address, &mut Entry)> {
        let count = self.stacks.values().flatten().count();
        let mut all = self.stacks.iter_mut().flat_map(|(key, stack)| stack.iter_mut().map(|entry| (*key, entry)));
        let (key, entry) = all.nth(pick.index(count.max(1)))?;
        Some((Address { key: key.to_owned(), version: Some(entry.id.clone()) }, entry))
    }
}

struct Case {
    buckets: Arc<Buckets>,
    name: String,
    start: Millis,
    model: Model,
}

fn code<T>(outcome: &Result<T>) -> Option<Code> {
    outcome.as_ref().err().map(|error| error.code)
}

impl Case {
    async fn bucket(&self) -> Bucket {
        Bucket::open(
            &self.buckets,
            self.buckets.find(&self.name).await.unwrap(),
            Caller(self.buckets.configuration.access_key("admin").map(Into::into)),
            Arc::default(),
            Party::default(),
        )
        .unwrap()
    }

    fn retention(&self, lock: Option<Lock>) -> Option<Retention> {
        lock.map(|(mode, days)| Retention { mode, until: self.start.plus_days(days) })
    }

    async fn declare(&mut self, versioning: Versioning, worm: Option<Worm>) {
        let limits = Some(Limits { quota: Some(ByteSize(1 << 20)), ..Limits::default() });
        let settings = BucketSettings {
            versioning: worm.is_none().then_some(versioning),
            worm,
            limits,
            ..BucketSettings::default()
        };
        let buckets = vec![DeclaredBucket::new(self.name.clone(), "main".to_owned(), settings)];
        let (id, account) = ("admin".to_owned(), "main".to_owned());
        let key = AccessKey {
            id,
            secret: "secret".into(),
            name: None,
            account,
            role: Role::Admin,
            prefix: None,
            security_token: None,
        };
        self.buckets
            .configuration
            .apply(Config { buckets, access_keys: vec![key], ..Config::default() })
            .await
            .unwrap();
        let model = &mut self.model;
        model.worm = model.worm || worm.is_some();
        model.default_mode = worm.map_or(model.default_mode, |worm| worm.default_retention?.mode);
        model.versioning = match versioning {
            _ if model.worm => Versioning::Enabled,
            Versioning::Disabled => model.versioning,
            other => other,
        };
    }

    async fn take(&mut self, step: Step) {
        let bucket = self.bucket().await;
        let worm = self.model.worm;
        let delete = async |address, bypass| {
            operations::delete(&bucket, vec![Deletion { address, condition: WriteCondition::default() }], bypass)
                .await?
                .remove(0)
        };
        // What stops any change to a version's lock, before the lock itself is considered.
        let lockable = |entry: &Entry| {
            entry.body.is_none().then_some(Code::MethodNotAllowed).or((!worm).then_some(Code::InvalidRequest))
        };
        match step {
            Step::Declare { versioning, worm } => self.declare(versioning, worm).await,
            Step::Put { key, body, lock } => {
                let request =
                    NewObject { key: key.to_owned(), retention: self.retention(lock), ..NewObject::default() };
                let outcome = operations::put(&bucket, request, &Announced::default(), &mut Pieces::split(&body, &[]))
                    .await
                    .map(|published| published.version);
                assert_eq!(code(&outcome), (lock.is_some() && !worm).then_some(Code::InvalidRequest));
                if let Ok(version) = outcome {
                    self.model.push(
                        key,
                        version.id,
                        Some(body),
                        lock.or(self.model.default_mode.map(|mode| (mode, 1))),
                    );
                }
            }
            Step::Delete { key } => {
                let removed = delete(Address { key: key.to_owned(), version: None }, false).await.unwrap();
                match self.model.versioning {
                    Versioning::Disabled => {
                        assert_eq!(removed.is_some(), self.model.stacks.remove(key).is_some_and(|s| !s.is_empty()))
                    }
                    _ => self.model.push(key, removed.unwrap().id, None, None),
                }
            }
            Step::DeleteVersion { pick, bypass } => {
                let Some((address, entry)) = self.model.pick(pick) else { return };
                let locked = entry.held || entry.binding(bypass).is_some();
                assert_eq!(code(&delete(address.clone(), bypass).await), locked.then_some(Code::AccessDenied));
                let stack = self.model.stacks.get_mut(address.key.as_str()).unwrap();
                stack.retain(|entry| locked || Some(&entry.id) != address.version.as_ref());
            }
            Step::Retain { pick, lock, bypass } => {
                let retention = self.retention(lock);
                let Some((address, entry)) = self.model.pick(pick) else { return };
                let weakens =
                    entry.binding(bypass).is_some_and(|old| lock.is_none_or(|new| new.0 != old.0 || new.1 < old.1));
                let refusal = lockable(entry).or(weakens.then_some(Code::RetentionShortened));
                assert_eq!(code(&operations::set_retention(&bucket, address, retention, bypass).await), refusal);
                entry.lock = if refusal.is_none() { lock } else { entry.lock };
            }
            Step::Hold { pick, on } => {
                let Some((address, entry)) = self.model.pick(pick) else { return };
                assert_eq!(code(&operations::set_legal_hold(&bucket, address, on).await), lockable(entry));
                entry.held = if lockable(entry).is_none() { on } else { entry.held };
            }
        }
    }

    /// Everything that a client can see must be as the model has it.
    async fn compare(&self) {
        let bucket = self.bucket().await;
        let mut found: BTreeMap<String, Vec<Entry>> = BTreeMap::new();
        // Small pages, so that every kind of position gets resumed from.
        let mut next = Some((String::new(), None));
        while let Some((after_key, after_id)) = next {
            let page =
                operations::list_versions(&bucket, ListQuery { after_key, after_id, limit: 3, ..ListQuery::default() })
                    .await
                    .unwrap();
            for (version, newest) in page.entries {
                let attributes = version.object.map(|object| object.attributes).unwrap_or_default();
                let days = |until: Millis| (1..5).rfind(|days| self.start.plus_days(*days) <= until).unwrap();
                let stack = found.entry(version.key.clone()).or_default();
                assert_eq!(newest, stack.is_empty());
                stack.push(Entry {
                    body: read(&bucket, &version.key, Some(&version.id)).await,
                    id: version.id,
                    lock: attributes.retention.map(|retention| (retention.mode, days(retention.until))),
                    held: attributes.legal_hold == Some(true),
                });
            }
            next = page.next;
        }

        let listed =
            operations::list_objects(&bucket, ListQuery { limit: 10, ..ListQuery::default() }).await.unwrap().entries;
        for key in KEYS {
            let expected = self.model.stacks.get(key).cloned().unwrap_or_default();
            let visible = expected.first().and_then(|entry| entry.body.clone());
            assert_eq!(listed.iter().any(|version| version.key == key), visible.is_some());
            assert_eq!(read(&bucket, key, None).await, visible);
            assert_eq!(found.remove(key).unwrap_or_default(), expected);
        }
        let sizes = || self.model.stacks.values().flatten().filter_map(|entry| Some(entry.body.as_ref()?.len() as u64));
        let id = bucket.record.id;
        let usage = bucket.catalog().lookup(move |tx| tx.usage(id).cloned()).await.unwrap();
        assert_eq!((usage.objects, usage.bytes), (sizes().count() as u64, sizes().sum()));
        let whole = bucket.catalog().scan(move |tx| tx.list_versions(id, &Cursor::before(""), 1000)).await.unwrap();
        assert_eq!(usage.records, whole.iter().map(weight::of_version).sum::<u64>());
    }
}

async fn read(bucket: &Bucket, key: &str, version: Option<&str>) -> Option<Vec<u8>> {
    match operations::get(bucket, &Address { key: key.to_owned(), version: version.map(str::to_owned) }, None, |_| {
        Extent::All
    })
    .await
    {
        Ok(opened) => {
            Some(opened.read(0..opened.version.size()).unwrap().next().await.unwrap().unwrap_or_default().to_vec())
        }
        Err(error) if error.code == version.map_or(Code::NoSuchKey, |_| Code::MethodNotAllowed) => None,
        Err(error) => panic!("{error}"),
    }
}

fn the_store_follows_the_model(site: &Site) {
    let buckets = Buckets::new(site.open(), &Resources::new().unwrap());
    let count = AtomicU32::new(0);
    let outcome = TestRunner::new(seeded(64)).run(&steps(), |steps| {
        let name = format!("case-{}", count.fetch_add(1, Ordering::Relaxed));
        let mut case = Case { buckets: buckets.clone(), name, start: Millis::now(), model: Model::default() };
        block_on(async {
            case.declare(Versioning::Disabled, None).await;
            for step in steps {
                case.take(step).await;
                case.compare().await;
            }
        });
        Ok(())
    });
    outcome.unwrap();
}
