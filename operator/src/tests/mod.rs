//! The pure stages, which need no cluster. `tests/cluster/` runs the whole operator on a real one.

mod admission;
mod backup;
mod deletion;
mod growth;
mod identities;
mod manifests;
mod master_keys;
mod outside;
mod rollback;
mod rules;
mod status;
mod timeout;
mod transit;
mod validation;

use jiff::Timestamp;
use k8s_openapi::ByteString;
use k8s_openapi::api::core::v1::{PersistentVolumeClaim, Secret};
use kube::ResourceExt;
use kube::api::DynamicObject;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use stowage_crds::config::Config;

use crate::bucket::Bucket;
use crate::cli::Platform;
use crate::problem::Problem;
use crate::reconcile::build::{self, Manifests};
use crate::reconcile::fetch::Found;
use crate::reconcile::outcome::{Applied, Outcome};
use crate::reconcile::pods::{Fleet, Server};
use crate::reconcile::status::{Assessment, assess};
use crate::reconcile::validate::{Origin, Plan, UID_ANNOTATION, validate};

fn parse<T: DeserializeOwned>(value: Value) -> T {
    serde_json::from_value(value).unwrap()
}

/// A bucket `shop/photos`, and the Secrets and claims around it.
struct World {
    bucket: Bucket,
    found: Found,
    platform: Platform,
}

impl World {
    fn new(spec: Value) -> Self {
        let mut object = json!({"metadata": {"name": "photos", "namespace": "shop", "uid": "1", "generation": 7}});
        object["spec"] = spec;
        let platform = Platform {
            image: "stowage:test".into(),
            pull_policy: "Never".into(),
            pull_secrets: vec!["pull".into()],
            fs_group: Some(65532),
            pod_ip: [10, 0, 0, 1].into(),
        };
        Self { bucket: parse::<DynamicObject>(object).into(), found: Found::default(), platform }
    }

    /// With three replicas, and the Secret that they need.
    fn scaled() -> Self {
        Self::new(json!({"replicas": 3, "postgres": {"secretName": "db"}}))
            .secret("db", &[("uri", "postgres://u:pw@db/b")])
    }

    fn secret(mut self, name: &str, entries: &[(&str, &str)]) -> Self {
        let mut secret: Secret = parse(json!({"metadata": {"name": name}}));
        secret.data = Some(entries.iter().map(|&(entry, text)| (entry.into(), ByteString(text.into()))).collect());
        self.found.secrets.insert(name.into(), secret);
        self
    }

    /// As the cluster would be once the plan was applied and its claims were bound, with a new spec.
    fn then(mut self, change: impl FnOnce(&mut Value)) -> Self {
        let plan = self.plan().unwrap();
        let mut secrets = build::secret::credentials(&plan);
        let is_new = plan.master_keys.origin == Origin::New;
        secrets.extend(is_new.then(|| build::secret::master_keys(&self.bucket, &plan.master_keys.keyring)));
        let claims: Vec<_> = plan.volumes.iter().map(|volume| build::claim::build(&plan, volume)).collect();
        let applied = plan.spec.clone();

        self.found.secrets.extend(secrets.into_iter().map(|secret| (secret.name_any(), secret)));
        for mut claim in claims {
            claim.spec.as_mut().unwrap().volume_name = Some("volume".into());
            claim.metadata.uid = Some("2".into());
            claim.annotations_mut().insert(UID_ANNOTATION.into(), "2".into());
            self.found.claims.insert(claim.name_any(), claim);
        }
        let mut spec = json!(applied);
        change(&mut spec);
        self.bucket.spec = Ok(parse(spec));
        self.bucket.status.applied_spec = Some(applied);
        self
    }

    fn main_claim(&mut self) -> &mut PersistentVolumeClaim {
        self.found.claims.get_mut("photos-data").unwrap()
    }

    fn plan(&self) -> Result<Plan<'_>, Problem> {
        let spec = self.bucket.spec.as_ref().map_err(Clone::clone)?;
        validate(&self.bucket, spec, &self.found, &mut rand::rng())
    }

    fn refusal(&self) -> Problem {
        self.plan().err().expect("the spec is refused")
    }

    fn manifests(&self) -> Manifests {
        build::build(&self.plan().unwrap(), &self.platform)
    }

    /// With the configuration and the template of its plan in the cluster.
    fn running(mut self) -> Self {
        let manifests = self.manifests();
        self.found.config = Some(manifests.config);
        self.found.template = manifests.stateful_set.spec.map(|spec| spec.template);
        self
    }

    /// The status when the plan is applied, where `new` is both the configuration's and the template's revision.
    fn assessed(&self, servers: Vec<Server>) -> Assessment {
        let outcome = Outcome { applied: Some(Applied::new(self.plan().unwrap(), "new".into())), refusal: None };
        let fleet = Fleet { servers, template: Some("new".into()), start_problem: None };
        assess(&self.bucket, &outcome, &fleet, Timestamp::now())
    }

    /// The uploader's configuration.
    fn config(&self) -> Config {
        let config: Config = serde_json::from_slice(&self.manifests().config.data.unwrap()["config.json"].0).unwrap();
        config.validate().map(|()| config).unwrap()
    }

    fn pod(&self) -> Value {
        json!(self.manifests().stateful_set.spec.unwrap().template)
    }
}
