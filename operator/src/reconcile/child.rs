//! Writing and deleting one object.
//!
//! A child's `spec` or `data` is replaced whole, which undoes additions as well as edits. Labels and annotations are
//! shared with other tools, and theirs stay. Defaults and webhooks make a stored object differ from its manifest, so
//! "unchanged" means that neither has changed since the last write.

use std::collections::HashMap;

use k8s_openapi::api::apps::v1::StatefulSet;
use kube::ResourceExt;
use kube::api::{ApiResource, DeleteParams, DynamicObject, ObjectMeta, PostParams, Preconditions};
use serde::Serialize;
use serde_json::Value;
use tracing::info;

use crate::bucket::{Bucket, OPERATOR, name_taken};
use crate::cache::{Kind, View};
use crate::fingerprint::fingerprint;
use crate::problem::{Error, unless_gone};

/// Lists the annotations that came from the spec, so that one removed there is removed here.
const OWN_ANNOTATIONS: &str = "stowage.dev/annotations";

/// What the cluster or `kubectl rollout restart` fills in, and a replacement must keep.
const KEPT_FIELDS: [&[&str]; 7] = [
    &["status"],
    &["spec", "clusterIP"],
    &["spec", "clusterIPs"],
    &["spec", "ipFamilies"],
    &["spec", "ipFamilyPolicy"],
    &["spec", "ingressClassName"],
    &["spec", "template", "metadata", "annotations", "kubectl.kubernetes.io/restartedAt"],
];

/// The last write of each child, by kind and name.
pub type Written = HashMap<(String, String), LastWrite>;

#[derive(PartialEq)]
pub struct LastWrite {
    uid: Option<String>,
    manifest: String,
    stored: String,
}

/// A manifest of any kind, and the field to blame if the API server rejects it.
pub struct Child {
    resource: ApiResource,
    object: DynamicObject,
    field: &'static str,
}

impl Child {
    pub fn new<K: Kind + Serialize>(manifest: &K, field: &'static str) -> Result<Self, Error> {
        let mut object: DynamicObject = serde_json::from_value(serde_json::to_value(manifest)?)?;
        if let Some(annotations) = &mut object.metadata.annotations
            && object.metadata.owner_references.is_some()
        {
            let names = annotations.keys().map(String::as_str).collect::<Vec<_>>().join(",");
            annotations.insert(OWN_ANNOTATIONS.to_owned(), names);
        }
        Ok(Self { resource: K::resource(), object, field })
    }

    /// Creates an object that the operator never rewrites.
    pub async fn create(&self, view: &mut View<'_>) -> Result<(), Error> {
        let stored = self.write(view, &self.object, false).await?;
        view.wrote(&self.resource, stored);
        Ok(())
    }

    pub fn is_stateful_set(&self) -> bool {
        self.resource == StatefulSet::resource()
    }

    pub fn key(&self) -> (String, String) {
        (self.resource.kind.clone(), self.object.name_any())
    }

    fn as_written(&self, stored: &DynamicObject) -> LastWrite {
        let ObjectMeta { uid, labels, annotations, owner_references, .. } = &stored.metadata;
        let content = (labels, annotations, owner_references, &stored.data["spec"], &stored.data["data"]);
        LastWrite { uid: uid.clone(), manifest: fingerprint(&self.object), stored: fingerprint(&content) }
    }

    /// What to send, if anything.
    pub async fn next_write(
        &self,
        view: &mut View<'_>,
        written: &Written,
        bucket: &Bucket,
    ) -> Result<Option<DynamicObject>, Error> {
        let name = self.object.name_any();
        let Some(stored) = view.object(&self.resource, &name).await? else { return Ok(Some(self.object.clone())) };
        let (last, now) = (written.get(&self.key()), self.as_written(&stored));
        // `kubectl replace` drops labels and owner, but it is still the object that was written here.
        if !bucket.owns(&stored.metadata) && last.is_none_or(|last| last.uid != now.uid) {
            return Err(name_taken(&self.resource.kind, &name, "remove it").into());
        }
        Ok((last != Some(&now)).then(|| replacement(&self.object, &stored)))
    }

    /// Writes what `next_write` gave, and remembers it.
    pub async fn store(&self, view: &mut View<'_>, written: &mut Written, object: &DynamicObject) -> Result<(), Error> {
        let stored = self.write(view, object, false).await?;
        written.insert(self.key(), self.as_written(&stored));
        view.wrote(&self.resource, stored);
        Ok(())
    }

    pub async fn write(&self, view: &View<'_>, object: &DynamicObject, dry_run: bool) -> Result<DynamicObject, Error> {
        let (api, (kind, name)) = (view.api(&self.resource), self.key());
        let params = PostParams { dry_run, field_manager: Some(OPERATOR.to_owned()) };
        let (verb, result) = match object.metadata.resource_version {
            Some(_) => ("update", api.replace(&name, &params, object).await),
            None => ("create", api.create(&params, object).await),
        };
        let stored = result.map_err(Error::write(self.field, format!("{verb} {kind} {name}")))?;
        if !dry_run && stored.metadata.resource_version != object.metadata.resource_version {
            info!(verb, kind, name, "wrote");
        }
        Ok(stored)
    }
}

/// `manifest`, with what others may have added to `stored`.
fn replacement(manifest: &DynamicObject, stored: &DynamicObject) -> DynamicObject {
    let metadata = ObjectMeta { managed_fields: None, ..stored.metadata.clone() };
    let mut object = DynamicObject { metadata, ..manifest.clone() };
    object.labels_mut().extend(manifest.labels().clone());
    for name in stored.annotations().get(OWN_ANNOTATIONS).into_iter().flat_map(|names| names.split(',')) {
        object.annotations_mut().remove(name);
    }
    object.annotations_mut().remove(OWN_ANNOTATIONS);
    object.annotations_mut().extend(manifest.annotations().clone());
    let owners = object.owner_references_mut();
    owners.retain(|owner| owner.controller != Some(true));
    owners.extend_from_slice(manifest.owner_references());

    for path in KEPT_FIELDS {
        let at = |root: &Value| path.iter().fold(root, |value, step| &value[step]).clone();
        let kept = at(&stored.data);
        if !kept.is_null() && at(&object.data).is_null() {
            *path.iter().fold(&mut object.data, |value, step| &mut value[step]) = kept;
        }
    }
    keep_outside_address(&mut object.data, &stored.data);
    object
}

/// A Service's clients depend on its node ports, and a webhook may have set its class, which cannot change.
fn keep_outside_address(object: &mut Value, stored: &Value) {
    let spec = &object["spec"];
    let is_balanced = spec["type"] == "LoadBalancer";
    let fields = [
        ("/spec/ports/0", "nodePort", is_balanced || spec["type"] == "NodePort"),
        ("/spec", "loadBalancerClass", is_balanced),
        ("/spec", "healthCheckNodePort", is_balanced && spec["externalTrafficPolicy"] == "Local"),
    ];
    for (parent, field, _) in fields.into_iter().filter(|&(.., applies)| applies) {
        if let (Some(value), Some(parent)) =
            (stored.pointer(parent).and_then(|it| it.get(field)), object.pointer_mut(parent))
        {
            parent[field] = value.clone();
        }
    }
}

/// Deletes an object, unless it has changed since it was judged.
pub async fn remove<K: Kind>(view: &View<'_>, judged: &ObjectMeta) -> Result<(), Error> {
    if judged.deletion_timestamp.is_some() {
        return Ok(());
    }
    let (resource, name) = (K::resource(), judged.name.as_deref().unwrap_or_default());
    let unchanged = Preconditions { uid: judged.uid.clone(), resource_version: judged.resource_version.clone() };
    let result = view.api(&resource).delete(name, &DeleteParams::default().preconditions(unchanged)).await;
    unless_gone(result).map_err(Error::api(format!("delete {} {name}", resource.kind)))?;
    info!(verb = "delete", kind = resource.kind, name, "wrote");
    Ok(())
}
