//! Reading the cluster: watches on what the operator made, and one reconciliation's steady view of them.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::{join_all, ready};
use futures_util::{Stream, StreamExt};
use k8s_openapi::NamespaceResourceScope;
use k8s_openapi::api::apps::v1::StatefulSet;
use k8s_openapi::api::core::v1::{PersistentVolumeClaim, Pod, Secret, Service};
use k8s_openapi::api::networking::v1::Ingress;
use k8s_openapi::api::policy::v1::PodDisruptionBudget;
use kube::api::{ApiResource, DynamicObject};
use kube::runtime::reflector::{ObjectRef, Store, store::Writer};
use kube::runtime::{WatchStreamExt, watcher};
use kube::{Api, Client, Resource, ResourceExt};
use serde::de::DeserializeOwned;
use tracing::warn;

use crate::bucket::{BUCKET_LABEL, Bucket, MANAGED_BY_LABEL, OPERATOR};
use crate::problem::Error;

/// A kind that has a Rust type.
pub trait Kind: Resource<DynamicType = ()> + DeserializeOwned {
    fn resource() -> ApiResource {
        ApiResource::erase::<Self>(&())
    }
}

impl<K: Resource<DynamicType = ()> + DeserializeOwned> Kind for K {}

/// The API of `resource` in a namespace, or with `None` in the whole cluster.
pub fn api(client: Client, namespace: Option<&str>, resource: &ApiResource) -> Api<DynamicObject> {
    match namespace {
        Some(namespace) => Api::namespaced_with(client, namespace, resource),
        None => Api::all_with(client, resource),
    }
}

pub async fn serves<K: Kind>(client: &Client) -> Result<bool, Error> {
    match client.list_api_group_resources(&K::api_version(&())).await {
        Ok(list) => Ok(list.resources.iter().any(|resource| resource.name == K::plural(&()))),
        Err(kube::Error::Api(status)) if status.code == 404 => Ok(false),
        Err(error) => Err(Error::api("ask the API server which APIs it serves")(error)),
    }
}

/// Keeps a copy of the objects that `config` selects, and yields each change.
pub fn reflect(
    api: Api<DynamicObject>,
    resource: ApiResource,
    config: watcher::Config,
) -> (Store<DynamicObject>, impl Stream<Item = DynamicObject> + use<>) {
    let writer = Writer::new(resource);
    let store = writer.as_reader();
    let events = watcher(api, config).default_backoff().modify(|object| object.metadata.managed_fields = None);
    (store, log_errors(events.reflect(writer).touched_objects()))
}

/// A watch retries by itself, so its errors need only be seen.
pub fn log_errors<T>(watch: impl Stream<Item = watcher::Result<T>>) -> impl Stream<Item = T> {
    watch.filter_map(|result| ready(result.inspect_err(|error| warn!(%error, "a watch failed")).ok()))
}

/// The objects that carry the operator's label, by kind. Users' Secrets are never in it.
pub struct Cache(HashMap<String, Store<DynamicObject>>);

impl Cache {
    /// The cache, and its changes. It fills only while they are polled.
    pub fn watch(
        client: &Client,
        namespace: Option<&str>,
        has_budgets: bool,
    ) -> (Self, impl Stream<Item = DynamicObject> + use<>) {
        let kinds = [
            Pod::resource(),
            StatefulSet::resource(),
            PersistentVolumeClaim::resource(),
            Service::resource(),
            Secret::resource(),
            Ingress::resource(),
        ];
        let ours = watcher::Config::default().labels(&format!("{MANAGED_BY_LABEL}={OPERATOR},{BUCKET_LABEL}"));
        let (mut stores, mut changes) = (HashMap::new(), Vec::new());
        for kind in kinds.into_iter().chain(has_budgets.then(PodDisruptionBudget::resource)) {
            let (store, stream) = reflect(api(client.clone(), namespace, &kind), kind.clone(), ours.clone());
            stores.insert(kind.kind, store);
            changes.push(stream.boxed());
        }
        (Self(stores), futures_util::stream::select_all(changes))
    }

    pub fn watches<K: Kind>(&self) -> bool {
        self.0.contains_key(&*K::kind(&()))
    }

    pub async fn synced(&self) -> Result<(), Error> {
        let lists = join_all(self.0.values().map(Store::wait_until_ready));
        tokio::time::timeout(Duration::from_secs(5), lists).await.map(drop).map_err(|_| Error::NotSynced)
    }
}

/// The cluster as one reconciliation sees it.
///
/// An object is read once, so a write is conditional on the very version that it was derived from. Otherwise a key
/// rotated between two reads could be overwritten with its old value.
pub struct View<'a> {
    client: &'a Client,
    cache: &'a Cache,
    bucket: &'a Bucket,
    seen: HashMap<(String, String), Option<Arc<DynamicObject>>>,
}

impl<'a> View<'a> {
    pub fn new(client: &'a Client, cache: &'a Cache, bucket: &'a Bucket) -> Self {
        Self { client, cache, bucket, seen: HashMap::new() }
    }

    pub fn api(&self, resource: &ApiResource) -> Api<DynamicObject> {
        api(self.client.clone(), Some(&self.bucket.namespace), resource)
    }

    pub fn typed_api<K: Kind<Scope = NamespaceResourceScope>>(&self) -> Api<K> {
        Api::namespaced(self.client.clone(), &self.bucket.namespace)
    }

    /// Whether the API server knows this kind by now.
    pub async fn serves<K: Kind>(&self) -> Result<bool, Error> {
        serves::<K>(self.client).await
    }

    /// The object of this name, whoever made it. What the cache lacks is asked of the API server.
    pub async fn object(&mut self, resource: &ApiResource, name: &str) -> Result<Option<Arc<DynamicObject>>, Error> {
        let key = (resource.kind.clone(), name.to_owned());
        if let Some(object) = self.seen.get(&key) {
            return Ok(object.clone());
        }
        let reference = ObjectRef::new_with(name, resource.clone()).within(&self.bucket.namespace);
        let mut object = self.cache.0.get(&resource.kind).and_then(|store| store.get(&reference));
        if object.is_none() {
            let read = self.api(resource).get_opt(name).await;
            object = read.map_err(Error::api(format!("read {} {name}", resource.kind)))?.map(Arc::new);
        }
        self.seen.insert(key, object.clone());
        Ok(object)
    }

    pub async fn get<K: Kind>(&mut self, name: &str) -> Result<Option<K>, Error> {
        self.object(&K::resource(), name).await?.as_deref().map(typed).transpose()
    }

    /// The cached objects of this kind that are labelled for the bucket, by name.
    pub fn labelled<K: Kind>(&self) -> Result<Vec<K>, Error> {
        let Some(store) = self.cache.0.get(&*K::kind(&())) else { return Ok(Vec::new()) };
        let mut objects = store.state_filter(|object| {
            object.metadata.namespace.as_ref() == Some(&self.bucket.namespace) && self.bucket.owns(&object.metadata)
        });
        objects.sort_by_key(|object| object.name_any());
        objects.iter().map(|object| typed(object)).collect()
    }

    /// Shows later stages what a write returned, which the cache has yet to learn.
    pub fn wrote(&mut self, resource: &ApiResource, object: DynamicObject) {
        self.seen.insert((resource.kind.clone(), object.name_any()), Some(Arc::new(object)));
    }
}

fn typed<K: Kind>(object: &DynamicObject) -> Result<K, Error> {
    Ok(serde_json::from_value(serde_json::to_value(object)?)?)
}
