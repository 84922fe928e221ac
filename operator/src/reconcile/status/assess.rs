//! Works out the status from what a pass did and saw. Equal facts give an equal status, so that none is written.

use jiff::{SignedDuration, Timestamp};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::{Condition, Time};
use kube::ResourceExt;
use stowage_crds::resource::{Backlog, BackupStatus, Capacity, UploadBucketStatus, Usage};

use super::{backup, identities};
use crate::bucket::Bucket;
use crate::problem::{Problem, Reason};
use crate::reconcile::apply::route::{self, ROUTED};
use crate::reconcile::build::endpoints::Endpoints;
use crate::reconcile::build::pod::ADMIN_PORT;
use crate::reconcile::outcome::{Applied, Outcome};
use crate::reconcile::pods::{Fleet, Server, health};
use crate::reconcile::safeguards::rollback;
use crate::reconcile::validate::Origin;

pub const READY: &str = "Ready";
const AVAILABLE: &str = "Available";
const DEGRADED: &str = "Degraded";
const BACKED_UP: &str = "BackedUp";

/// How long Services take to route to a ready pod. Whoever waits for Ready uploads the moment it turns true.
const ROUTING_TIME: SignedDuration = SignedDuration::from_secs(2);
/// Somewhat more than the uploader keeps free for deleting.
const NEARLY_FULL: u64 = 64 << 20;

pub struct Assessment {
    pub status: UploadBucketStatus,
    /// Why Ready is false.
    pub unready: Option<Problem>,
    /// Why Degraded is true.
    pub warnings: Vec<Problem>,
    /// Why BackedUp is false.
    pub not_backed_up: Option<Problem>,
    /// Why Routed is false.
    pub unrouted: Option<Problem>,
}

pub fn assess(bucket: &Bucket, outcome: &Outcome, fleet: &Fleet, now: Timestamp) -> Assessment {
    let mut status = bucket.status.clone();
    status.observed_generation = bucket.metadata.generation;
    status.replicas = fleet.servers.len().try_into().ok();
    let selector = bucket.pod_selector().into_iter().map(|(key, value)| format!("{key}={value}"));
    status.selector = Some(selector.collect::<Vec<_>>().join(","));
    if let Some(applied) = &outcome.applied {
        describe(&mut status, bucket, applied);
        rollback::remember(&mut status, bucket, applied, fleet, now);
    }
    measure(&mut status, bucket, fleet);

    let applied = outcome.applied.as_ref();
    let unready = unready(bucket, outcome, fleet, now);
    let overruled = fleet.bucket_report(&bucket.name).and_then(|(server, _)| server.report.as_ref());
    let overruled = overruled
        .iter()
        .flat_map(|report| report.warnings.iter().filter(|text| !report.client_warnings.contains(text)));
    let overruled = overruled.map(|text| Reason::OverruledByData.because(text));
    let full = applied.zip(status.usage).and_then(|(applied, usage)| volume_full(applied, usage));
    let planned = applied.iter().flat_map(|applied| applied.warnings.clone());
    let warnings: Vec<_> =
        planned.chain(full).chain(fleet.current().find_map(health::kms_warning)).chain(overruled).collect();
    let is_read_only = applied.is_some_and(|applied| applied.master_keys.origin == Origin::Placeholder);

    let condition = |type_: &str, value: &str, reason: &str, message: &str| {
        let unchanged = bucket.status.conditions.iter().find(|old| old.type_ == type_ && old.status == value);
        Condition {
            type_: type_.to_owned(),
            status: value.to_owned(),
            reason: reason.to_owned(),
            message: message.to_owned(),
            observed_generation: bucket.metadata.generation,
            last_transition_time: unchanged.map_or(Time(now), |old| old.last_transition_time.clone()),
        }
    };
    let all_warnings = warnings.iter().map(|warning| warning.message.as_str()).collect::<Vec<_>>().join("\n");
    status.conditions = vec![
        match &unready {
            Some(problem) => condition(READY, "False", &problem.reason.name(), &problem.message),
            None => condition(READY, "True", "Serving", "every pod serves this generation"),
        },
        if !is_read_only && fleet.servers.iter().any(takes_uploads) {
            condition(AVAILABLE, "True", "Serving", "at least one pod takes uploads")
        } else {
            condition(AVAILABLE, "False", "NotServing", "no pod takes uploads")
        },
        match warnings.first() {
            Some(first) => condition(DEGRADED, "True", &first.reason.name(), &all_warnings),
            None => condition(DEGRADED, "False", "Healthy", "nothing needs care"),
        },
    ];
    let wants_backup = bucket.spec.iter().chain(&status.applied_spec).any(|spec| spec.backup.is_some());
    let report = backup::report(fleet, applied.map(|applied| applied.revision.as_str())).filter(|_| wants_backup);
    let not_backed_up = report.and_then(backup::problem);
    // While no pod answers, the last moments stand.
    status.backup = report.map(backup::moments).or(status.backup.filter(|_| wants_backup));
    status.conditions.extend(wants_backup.then(|| match (report, &not_backed_up) {
        (None, _) => condition(BACKED_UP, "Unknown", "NotReported", "no pod reports on the backup; Ready says why"),
        (_, Some(problem)) => condition(BACKED_UP, "False", &problem.reason.name(), &problem.message),
        (_, None) => condition(BACKED_UP, "True", "Continuous", "every change is reaching the backup"),
    }));
    let unrouted = applied.and_then(|applied| applied.unrouted.clone());
    let has_route = applied.map_or(route::is_reported(bucket), |it| it.spec.gateway.is_some() || unrouted.is_some());
    status.conditions.extend(has_route.then(|| match (applied, &unrouted) {
        (None, _) => condition(ROUTED, "Unknown", "NotReported", "no spec can be applied; Ready says why"),
        (_, Some(problem)) => condition(ROUTED, "False", &problem.reason.name(), &problem.message),
        (_, None) => condition(ROUTED, "True", "Accepted", "every parent has accepted the route"),
    }));
    Assessment { status, unready, warnings, not_backed_up, unrouted }
}

/// The most pressing of all that stands in the way. A pod's fault outranks a change that merely waits.
fn unready(bucket: &Bucket, outcome: &Outcome, fleet: &Fleet, now: Timestamp) -> Option<Problem> {
    let applied = outcome.applied.as_ref();
    let rollout = applied.and_then(|applied| rollout_problem(bucket, applied, fleet, now));
    let unmet = applied.and_then(|applied| applied.unmet.clone());
    let (fault, step) = match rollout {
        Some(step) if step.reason.is_routine() => (None, Some(step)),
        fault => (fault, None),
    };
    outcome.refusal.clone().or(fault).or(unmet).or(step)
}

fn describe(status: &mut UploadBucketStatus, bucket: &Bucket, applied: &Applied) {
    let endpoints = Endpoints::of(bucket, &applied.spec);
    status.identities = identities::describe(bucket, &applied.spec, &endpoints);
    status.url = Some(endpoints.url);
    status.s3_endpoint = Some(endpoints.s3);
    status.external_url = endpoints.external_url;
    status.external_s3_endpoint = endpoints.external_s3;
    status.credentials_secret = Some(bucket.credentials_secret());
    status.applied_spec = Some(applied.spec.clone());
    status.capacity = Some(Capacity::new(|tier| applied.volumes.iter().find(|volume| volume.tier == tier)?.capacity));
    status.missing_master_keys.clone_from(&applied.missing_master_keys);
}

/// While no pod answers, the last figures stand.
fn measure(status: &mut UploadBucketStatus, bucket: &Bucket, fleet: &Fleet) {
    let Some((server, report)) = fleet.bucket_report(&bucket.name) else { return };
    let measured = server.report.as_ref().filter(|report| report.volume_error.is_none());
    let Some(free_bytes) = measured.map(|report| report.free_bytes) else { return };
    let (records, record_allowance) = report.overhead.map(|it| (it.records, it.record_allowance)).unzip();
    let usage = Usage { objects: report.objects, bytes: report.bytes, free_bytes, records, record_allowance };
    // Free space moves by itself on a shared file system, and the allowance with it, which is not worth a write.
    let is_near = |old: u64, new: u64| old.abs_diff(new) <= new / 20;
    let is_close = |old: &Usage| {
        Usage { free_bytes, record_allowance, ..*old } == usage
            && is_near(old.free_bytes, free_bytes)
            && is_near(old.record_allowance.unwrap_or(0), record_allowance.unwrap_or(0))
    };
    status.usage = status.usage.filter(is_close).or(Some(usage));
    status.worm = Some(report.worm);
    status.catalog = Some(server.catalog());
    let backlogs = report.notifications.iter();
    status.notifications =
        backlogs.map(|it| Backlog { name: it.name.clone(), pending: it.pending, dropped: it.dropped }).collect();
}

fn takes_uploads(server: &Server) -> bool {
    server.is_ready() && server.report.as_ref().is_none_or(|report| report.catalog_error.is_none())
}

/// Why not every pod serves what was applied.
pub fn rollout_problem(bucket: &Bucket, applied: &Applied, fleet: &Fleet, now: Timestamp) -> Option<Problem> {
    if let Some(problem) = fleet.servers.iter().find_map(|server| health::lost_node(server, now)) {
        return Some(problem);
    }
    let wanted = usize::from(applied.spec.replicas);
    if wanted == 0 {
        return Some(Reason::Stopped.because("spec.replicas is 0"));
    }
    // Of several replicas one restores, and the others only wait for it.
    let faults =
        fleet.current().filter_map(|server| Some((server, health::problem(bucket, server, &applied.revision, now)?)));
    let fault = faults
        .min_by_key(|(server, problem)| (problem.reason.is_routine(), server.waits_for_restore()))
        .map(|(_, it)| it);
    if let Some(problem) = fault.or_else(|| fleet.start_problem.clone()) {
        return Some(problem);
    }
    let is_routed = |server: &&Server| server.is_ready() && !server.changed_within("Ready", ROUTING_TIME, now);
    let ready = fleet.current().filter(is_routed).count();
    if fleet.servers.len() < wanted {
        return Some(Reason::Starting.because("the StatefulSet is creating pods; if this lasts, its events say why"));
    }
    if ready < wanted || fleet.servers.len() > wanted {
        return Some(
            Reason::Starting.because(format!("{ready} of {} pods are up to date and ready", fleet.servers.len())),
        );
    }
    if let Some(silent) = fleet.current().find(|server| server.report.is_none()) {
        return Some(Reason::PodUnreachable.because(format!(
            "pod {} does not answer the operator; let it reach port {ADMIN_PORT} in any NetworkPolicy",
            silent.pod.name_any()
        )));
    }
    let is_served = fleet.current().all(|server| server.serves(&applied.revision));
    (!is_served).then(|| Reason::Reloading.because("the pods are loading a new configuration"))
}

fn volume_full(applied: &Applied, usage: Usage) -> Option<Problem> {
    let storage = &applied.spec.storage.main;
    let remedy = match &storage.existing_claim {
        Some(claim) => format!("grow claim {claim}"),
        None if storage.auto_grow.is_some() => "let the claim grow further".to_owned(),
        None => "raise spec.storage.size".to_owned(),
    };
    (usage.free_bytes < NEARLY_FULL.min(storage.effective_size().0 / 4)).then(|| {
        Reason::VolumeFull.because(format!(
            "spec.storage: the volume is full or nearly so, and uploads that do not fit get 507; {remedy}, or delete \
             objects, with versioning by their version ids"
        ))
    })
}

/// Whether two statuses differ only in figures that every upload changes.
pub fn differ_only_in_usage(old: &UploadBucketStatus, new: &UploadBucketStatus) -> bool {
    let receivers =
        |status: &UploadBucketStatus| status.notifications.iter().map(|it| it.name.clone()).collect::<Vec<_>>();
    let latest = |status: &UploadBucketStatus| status.backup.as_ref()?.latest_restorable.clone();
    let backup = new.backup.clone().map(|backup| BackupStatus { latest_restorable: latest(old), ..backup });
    old.usage.is_some() == new.usage.is_some()
        && receivers(old) == receivers(new)
        && latest(old).is_some() == latest(new).is_some()
        && *old
            == UploadBucketStatus { usage: old.usage, notifications: old.notifications.clone(), backup, ..new.clone() }
}
