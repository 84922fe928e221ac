//! Turns a plan into manifests, one kind to a file.

mod budget;
pub mod claim;
mod config;
pub mod endpoints;
mod ingress;
mod placement;
pub mod pod;
mod route;
pub mod secret;
mod service;
mod stateful_set;
pub mod trial;

use k8s_openapi::api::apps::v1::StatefulSet;
use k8s_openapi::api::core::v1::{Secret, Service};
use k8s_openapi::api::networking::v1::Ingress;
use k8s_openapi::api::policy::v1::PodDisruptionBudget;

pub use self::config::KEY_NAMES_ANNOTATION;
use super::validate::Plan;
use crate::cli::Platform;
use crate::gateway_api::HttpRoute;

/// What goes when the resource goes. Claims and master keys outlive it, and are built only when they are missing.
pub struct Manifests {
    pub credentials: Vec<Secret>,
    pub config: Secret,
    /// The revision of the configuration in `config`.
    pub revision: String,
    pub services: [Service; 2],
    pub stateful_set: StatefulSet,
    pub budget: Option<PodDisruptionBudget>,
    pub ingress: Option<Ingress>,
    pub route: Option<HttpRoute>,
}

pub fn build(plan: &Plan<'_>, platform: &Platform) -> Manifests {
    let (config, revision) = config::build(plan);
    Manifests {
        credentials: secret::credentials(plan),
        config,
        revision,
        services: service::build(plan),
        stateful_set: stateful_set::build(plan, platform),
        budget: budget::build(plan),
        ingress: ingress::build(plan),
        route: route::build(plan),
    }
}
