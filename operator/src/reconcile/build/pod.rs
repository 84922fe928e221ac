//! The pod template. Nothing that can be reloaded is in it, so changing settings or keys restarts no pod.

use std::collections::BTreeMap;

use k8s_openapi::DeepMerge;
use k8s_openapi::api::core::v1::{
    Capabilities, Container, ContainerPort, EnvVar, EnvVarSource, HTTPGetAction, LocalObjectReference,
    PersistentVolumeClaimVolumeSource, PodSecurityContext, PodSpec, PodTemplateSpec, Probe, ProjectedVolumeSource,
    ResourceRequirements, SeccompProfile, SecretKeySelector, SecretVolumeSource, SecurityContext,
    ServiceAccountTokenProjection, Volume, VolumeMount, VolumeProjection,
};
use k8s_openapi::apimachinery::pkg::api::resource::Quantity;
use k8s_openapi::apimachinery::pkg::util::intstr::IntOrString;
use kube::api::ObjectMeta;

use super::endpoints::scheme;
use super::placement;
use crate::bucket::volume_name;
use crate::cli::Platform;
use crate::reconcile::validate::{Plan, config_entry};

pub const ADMIN_PORT: u16 = 9001;
pub(super) const CONSOLE_PORT: u16 = 9002;
/// Present on pods that use PostgreSQL. Its value changes when they must reconnect.
pub const DATABASE_ANNOTATION: &str = "stowage.dev/database";
const SEALED_ANNOTATION: &str = "stowage.dev/sealed";
/// Under strict mutual TLS, Istio would turn the operator away from the admin port.
const MESH_ANNOTATION: &str = "traffic.sidecar.istio.io/excludeInboundPorts";

const PORT: u16 = 9000;
const UPLOADER: &str = "/usr/local/bin/stowage-uploader";
const CONFIG_DIR: &str = "/etc/stowage";
/// Where the token for the KMS is mounted.
pub(super) const TOKEN_DIR: &str = "/var/run/secrets/stowage";
pub(super) const TOKEN_FILE: &str = "token";
const VOLUMES_DIR: &str = "/var/lib/stowage";
/// How long a stopping replica still takes requests, while the Services learn that it is going.
const DRAIN_DELAY: i64 = 5;
const DRAIN_TIMEOUT: i64 = 60;

pub fn template(plan: &Plan<'_>, platform: &Platform) -> PodTemplateSpec {
    let overrides = &plan.spec.pod;
    let pull_secrets = platform.pull_secrets.iter().map(|name| LocalObjectReference { name: name.clone() });
    let spec = PodSpec {
        // Moving the catalog out of SQLite is safe to repeat, and does nothing once it is done.
        init_containers: plan.database.as_ref().map(|_| vec![container(plan, platform, "migrate", "migrate")]),
        containers: vec![server(plan, platform)],
        volumes: Some(volumes(plan)),
        security_context: Some(pod_security(plan, platform)),
        service_account_name: plan.spec.transit().map(|_| plan.bucket.transit_account()),
        automount_service_account_token: Some(false),
        // A Service called stowage would add STOWAGE_* variables, which the uploader reads.
        enable_service_links: Some(false),
        image_pull_secrets: Some(pull_secrets.collect()),
        termination_grace_period_seconds: Some(DRAIN_DELAY + DRAIN_TIMEOUT + 5),
        node_selector: overrides.node_selector.clone(),
        tolerations: overrides.tolerations.clone(),
        ..placement::build(plan)
    };

    let (mut labels, mut annotations) = (overrides.labels.clone(), overrides.annotations.clone());
    labels.extend(plan.bucket.labels());
    annotations.extend(plan.database.as_ref().map(|database| (DATABASE_ANNOTATION.into(), database.revision())));
    if exempts_admin_port_from_mesh(plan, platform) {
        annotations.entry(MESH_ANNOTATION.into()).or_insert_with(|| ADMIN_PORT.to_string());
    }
    // The restart that this causes ends the uploads that were let in before the seal.
    annotations.extend(plan.sealed.then(|| (SEALED_ANNOTATION.into(), "true".into())));
    let metadata = ObjectMeta { labels: Some(labels), annotations: Some(annotations), ..ObjectMeta::default() };
    PodTemplateSpec { metadata: Some(metadata), spec: Some(spec) }
}

/// The database that a template's pods use, as its revision.
pub fn database_of(template: &PodTemplateSpec) -> Option<&String> {
    template.metadata.as_ref()?.annotations.as_ref()?.get(DATABASE_ANNOTATION)
}

/// A template that lacks the annotation gets it with its next image, so that a pinned uploader is not restarted for it.
fn exempts_admin_port_from_mesh(plan: &Plan<'_>, platform: &Platform) -> bool {
    plan.stored_template.as_ref().is_none_or(|stored| {
        let mut annotations = stored.metadata.iter().flat_map(|metadata| &metadata.annotations);
        let mut containers = stored.spec.iter().flat_map(|spec| &spec.containers);
        annotations.any(|annotations| annotations.contains_key(MESH_ANNOTATION))
            || containers.all(|container| container.image.as_ref() != Some(&platform.image))
    })
}

/// The user id is left to the image or the cluster.
fn pod_security(plan: &Plan<'_>, platform: &Platform) -> PodSecurityContext {
    let mut context = PodSecurityContext {
        run_as_non_root: Some(true),
        seccomp_profile: Some(SeccompProfile { type_: "RuntimeDefault".into(), localhost_profile: None }),
        fs_group: platform.fs_group.map(i64::from),
        // Otherwise every start walks every file.
        fs_group_change_policy: Some("OnRootMismatch".into()),
        ..PodSecurityContext::default()
    };
    context.merge_from(plan.spec.pod.security_context.clone().unwrap_or_default());
    context
}

fn volumes(plan: &Plan<'_>) -> Vec<Volume> {
    let secret = SecretVolumeSource { secret_name: Some(plan.bucket.config_secret()), ..SecretVolumeSource::default() };
    let claims = plan.mounted().map(|volume| Volume {
        name: volume_name(volume.tier).into(),
        persistent_volume_claim: Some(PersistentVolumeClaimVolumeSource {
            claim_name: volume.claim.clone(),
            read_only: None,
        }),
        ..Volume::default()
    });
    let config = Volume { name: "config".into(), secret: Some(secret), ..Volume::default() };
    claims.chain([config]).chain(plan.spec.transit().map(|_| transit_token())).collect()
}

/// The API server takes no token for this audience.
fn transit_token() -> Volume {
    let token = ServiceAccountTokenProjection {
        audience: Some("vault".into()),
        expiration_seconds: Some(3600),
        path: TOKEN_FILE.into(),
    };
    let source = VolumeProjection { service_account_token: Some(token), ..VolumeProjection::default() };
    let projected = ProjectedVolumeSource { sources: Some(vec![source]), default_mode: None };
    Volume { name: "transit".into(), projected: Some(projected), ..Volume::default() }
}

fn server(plan: &Plan<'_>, platform: &Platform) -> Container {
    let port = |name: &str, number: u16| ContainerPort {
        name: Some(name.to_owned()),
        container_port: number.into(),
        ..ContainerPort::default()
    };
    let mut ports = vec![port(scheme(plan.spec), PORT), port("admin", ADMIN_PORT)];
    ports.extend(plan.spec.console.enabled.then(|| port("console", CONSOLE_PORT)));
    Container {
        ports: Some(ports),
        startup_probe: Some(probe("/healthz", 1, 600)),
        readiness_probe: Some(probe("/readyz", 2, 3)),
        liveness_probe: Some(probe("/healthz", 10, 6)),
        ..container(plan, platform, "uploader", "serve")
    }
}

pub(super) fn container(plan: &Plan<'_>, platform: &Platform, name: &str, subcommand: &str) -> Container {
    let mount = |name: &str, mount_path| VolumeMount { name: name.to_owned(), mount_path, ..VolumeMount::default() };
    let names = plan.mounted().map(|volume| volume_name(volume.tier));
    let mut mounts: Vec<_> = names.map(|name| mount(name, format!("{VOLUMES_DIR}/{name}"))).collect();
    mounts.push(VolumeMount { read_only: Some(true), ..mount("config", CONFIG_DIR.into()) });
    mounts.extend(
        plan.spec.transit().map(|_| VolumeMount { read_only: Some(true), ..mount("transit", TOKEN_DIR.into()) }),
    );
    Container {
        name: name.to_owned(),
        image: Some(platform.image.clone()),
        image_pull_policy: Some(platform.pull_policy.clone()),
        command: Some(vec![UPLOADER.into(), subcommand.to_owned()]),
        env: Some(environment(plan, platform)),
        volume_mounts: Some(mounts),
        resources: Some(plan.spec.pod.resources.clone().unwrap_or_else(default_resources)),
        security_context: Some(SecurityContext {
            allow_privilege_escalation: Some(false),
            read_only_root_filesystem: Some(true),
            capabilities: Some(Capabilities { drop: Some(vec!["ALL".into()]), add: None }),
            ..SecurityContext::default()
        }),
        // The uploader's last line says why it cannot start, and the Ready condition repeats it.
        termination_message_policy: Some("FallbackToLogsOnError".into()),
        ..Container::default()
    }
}

/// Variables instead of flags, so that `kubectl exec ... stowage-uploader verify` needs no arguments.
fn environment(plan: &Plan<'_>, platform: &Platform) -> Vec<EnvVar> {
    let set =
        |name: &str, value: String| EnvVar { name: format!("STOWAGE_{name}"), value: Some(value), value_from: None };
    let file = |name, entry| set(name, format!("{CONFIG_DIR}/{entry}"));
    let mut variables = vec![
        file("CONFIG", config_entry::CONFIG),
        set("LISTEN", platform.listen_address(PORT).to_string()),
        set("ADMIN_LISTEN", platform.listen_address(ADMIN_PORT).to_string()),
        set("LOG_FORMAT", "json".into()),
        set("DRAIN_TIMEOUT", DRAIN_TIMEOUT.to_string()),
    ];
    for name in plan.mounted().map(|volume| volume_name(volume.tier)) {
        variables.push(set(&format!("{}_DIR", name.to_uppercase()), format!("{VOLUMES_DIR}/{name}")));
    }
    if plan.spec.console.enabled {
        variables.push(set("CONSOLE_LISTEN", platform.listen_address(CONSOLE_PORT).to_string()));
    }
    variables.extend(plan.accepted_catalog.clone().map(|token| set("ACCEPT_CATALOG", token)));
    if plan.certificate.is_some() {
        variables.extend([file("TLS_CERT", config_entry::TLS_CERT), file("TLS_KEY", config_entry::TLS_KEY)]);
    }
    if let Some(database) = &plan.database {
        let url = SecretKeySelector {
            name: plan.bucket.config_secret(),
            key: config_entry::POSTGRES_URL.into(),
            optional: None,
        };
        let source = EnvVarSource { secret_key_ref: Some(url), ..EnvVarSource::default() };
        variables.push(EnvVar { name: "STOWAGE_POSTGRES_URL".into(), value: None, value_from: Some(source) });
        variables.extend(database.ca.as_ref().map(|_| file("POSTGRES_CA", config_entry::POSTGRES_CA)));
        // A lone SQLite pod has nobody to hand over to, so lingering would only prolong its restart.
        variables.push(set("DRAIN_DELAY", DRAIN_DELAY.to_string()));
    }
    variables
}

fn default_resources() -> ResourceRequirements {
    let requests = [("cpu", "10m"), ("memory", "32Mi")].map(|(name, amount)| (name.into(), Quantity(amount.into())));
    ResourceRequirements { requests: Some(BTreeMap::from(requests)), ..ResourceRequirements::default() }
}

fn probe(path: &str, period_seconds: i32, failures: i32) -> Probe {
    let port = IntOrString::String("admin".into());
    Probe {
        http_get: Some(HTTPGetAction { path: Some(path.to_owned()), port, ..HTTPGetAction::default() }),
        period_seconds: Some(period_seconds),
        timeout_seconds: Some(5),
        failure_threshold: Some(failures),
        ..Probe::default()
    }
}
