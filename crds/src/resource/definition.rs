//! The resource's rules, as the API server checks them.

use k8s_openapi::apiextensions_apiserver::pkg::apis::apiextensions::v1::CustomResourceDefinition;
use kube::CustomResourceExt;
use serde_json::{Value, json};

use super::backup::NEEDS_A_SOURCE;
use super::schema::{Schema, count, has, tidy};
use super::validate::{
    BOUND_IS_BELOW_SIZE, CLAIM_IS_GIVEN, CLAIM_IS_KEPT, CLAIM_IS_NOT_GROWN, ENCRYPTION_IS_EMPTY, KEY_NAME_IS_RESERVED,
    NAME_RULE, NO_SHRINKING, ONE_KIND_OF_TOKEN, OWNER_KEY_NAME, REPLICAS_NEED_POSTGRES, RESERVED_KEY_NAMES,
    SIZE_IS_POSITIVE, TIER_STAYS, TRANSIT_NEEDS_ROLE, VERSIONING_STAYS, WORM_STAYS,
};
use super::{Tier, UploadBucket};
use crate::backup::{ENDPOINT_RULE, MOMENT_RULE};
use crate::settings::{ACL_IS_DELIVERED, DEFAULT_ACL_IS_PUBLIC, DEFAULT_EXCEEDS_MAXIMUM, MAX_DAYS, PREFIX_IS_PLAIN};
use crate::url::ORIGIN_RULE;
use crate::{callbacks, identity, lifecycle, policy, scan, transit, website};

const LABEL: &str = "^[a-z0-9]([-a-z0-9]*[a-z0-9])?$";
const IDENTIFIER: &str = "^[-A-Za-z0-9_.@]{1,128}$";
const IS_ORIGIN: &str = "self.matches('^https?://[^/?#@ ]+/?$')";
const SUBDOMAIN: &str = r"^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$";

/// The CustomResourceDefinition: the schema derived from the types, with bounds and CEL rules added.
pub fn definition() -> CustomResourceDefinition {
    let mut crd = json!(UploadBucket::crd());
    let mut schema = Schema(&mut crd["spec"]["versions"][0]["schema"]["openAPIV3Schema"]);
    tidy(schema.0);
    // The API server fills in a missing spec before it applies any rule, so leaving it out gets around none.
    schema.bound("", &json!({"required": null}));
    schema.bound("spec", &json!({"default": {"replicas": 1}}));
    settings_rules(&mut schema);
    privilege_rules(&mut schema);
    policy_rules(&mut schema);
    lifecycle_rules(&mut schema);
    website_rules(&mut schema);
    scan_and_callback_rules(&mut schema);
    deployment_rules(&mut schema);
    outside_rules(&mut schema);
    identity_rules(&mut schema);
    transit_rules(&mut schema);
    storage_rules(&mut schema);
    backup_rules(&mut schema);
    let conditions = json!({"x-kubernetes-list-type": "map", "x-kubernetes-list-map-keys": ["type"]});
    schema.bound("status.conditions", &conditions);
    serde_json::from_value(crd).expect("only schema keywords were added")
}

fn settings_rules(schema: &mut Schema<'_>) {
    // A field's own `oldSelf` rule is skipped when the field is removed, so these stand on the parent.
    schema.rule("spec", "has(self.worm) || !has(oldSelf.worm)", WORM_STAYS);
    let versioned = |spec| format!("(has({spec}.versioning) ? {spec}.versioning != 'Disabled' : has({spec}.worm))");
    schema.rule("spec", &format!("{} || !{}", versioned("self"), versioned("oldSelf")), VERSIONING_STAYS);
    schema.rule(
        "spec",
        "!has(self.worm) || !has(self.versioning) || self.versioning == 'Enabled'",
        "worm needs versioning; set Enabled or leave it out",
    );
    for period in ["spec.worm.defaultRetention", "spec.worm.maxRetention"] {
        schema.rule(period, "has(self.days) != has(self.years)", "give exactly one of days or years, not both");
        schema.bound(&format!("{period}.days"), &json!({"minimum": 1, "maximum": MAX_DAYS}));
        schema.bound(&format!("{period}.years"), &json!({"minimum": 1, "maximum": 100}));
    }
    for days in ["spec.defaults.expiresDays", "spec.limits.abandonedUploadDays"] {
        schema.bound(days, &json!({"minimum": 1, "maximum": MAX_DAYS}));
    }
    schema.rule(
        "spec.acl",
        "!self.startsWith('bucket-owner-')",
        "the bucket-owner ACLs are for objects; set them in defaults.acl",
    );

    schema.bound("spec.cors", &json!({"maxItems": 100}));
    schema.bound("spec.cors.*.id", &json!({"maxLength": 255}));
    schema.bound("spec.cors.*.maxAgeSeconds", &json!({"maximum": u32::MAX}));
    schema.bound("spec.cors.*.allowedMethods", &json!({"minItems": 1}));
    schema.bound("spec.cors.*.allowedOrigins", &json!({"minItems": 1, "maxItems": 100}));
    let origin = "spec.cors.*.allowedOrigins.*";
    schema.bound(origin, &json!({"minLength": 1, "maxLength": 300}));
    schema.rule(origin, "!self.endsWith('/')", "an origin has no path; remove the final /");
    schema.rule(origin, "self.indexOf('*') == self.lastIndexOf('*')", "use at most one *");

    schema.bound("spec.notifications", &named_list());
    schema.bound("spec.notifications.*.name", &json!({"maxLength": 63, "pattern": "^[-a-z0-9]+$"}));
    schema.bound("spec.notifications.*.url", &json!({"maxLength": 2048}));
    schema.rule(
        "spec.notifications.*.url",
        "self.matches('^https?://[^/?#@ ]+([/?#][^ ]*)?$')",
        "give an http:// or https:// URL with no spaces, user name or password",
    );
}

fn privilege_rules(schema: &mut Schema<'_>) {
    // A period that has neither unit is left to its own rule.
    let days = |period, or| {
        format!("(has({period}.days) ? {period}.days : has({period}.years) ? {period}.years * 365 : {or})")
    };
    let fits = format!("{} <= {}", days("self.defaultRetention", 0), days("self.maxRetention", MAX_DAYS));
    let rule = format!("!has(self.defaultRetention) || !has(self.maxRetention) || {fits}");
    schema.rule("spec.worm", &rule, DEFAULT_EXCEEDS_MAXIMUM);

    let if_blocked = |field, holds| {
        format!("!has(self.blockPublicAcls) || !self.blockPublicAcls || !{} || {holds}", has("self", field))
    };
    let is_private = "self.defaults.acl in ['private', 'bucket-owner-read', 'bucket-owner-full-control']";
    schema.rule("spec", &if_blocked("spec.defaults.acl", is_private), DEFAULT_ACL_IS_PUBLIC);
    schema.rule("spec", &if_blocked("spec.acl", "!self.acl.endsWith('-delivered')"), ACL_IS_DELIVERED);
}

/// CEL cannot read JSON, so the operator judges the rest of a policy.
fn policy_rules(schema: &mut Schema<'_>) {
    schema.bound("spec.publicRead", &json!({"maxItems": 100}));
    schema.bound("spec.publicRead.*", &json!({"maxLength": 1024}));
    schema.rule("spec.publicRead.*", "!self.startsWith('/') && !self.contains('*')", PREFIX_IS_PLAIN);
    schema.bound("spec.policy", &json!({"maxLength": policy::LARGEST}));
    let is_object = r#"self.trim().endsWith('}') && self.contains('"Statement"')"#;
    schema.rule("spec.policy", is_object, "write a JSON object with a Statement, as text");
}

fn lifecycle_rules(schema: &mut Schema<'_>) {
    let rule = "spec.lifecycle.*";
    let within = |field: &str| format!("{rule}.{field}");
    schema.bound("spec.lifecycle", &named_list());
    schema.bound(&within("name"), &json!({"minLength": 1, "maxLength": 255}));
    schema.bound(&within("prefix"), &json!({"maxLength": 1024}));
    schema.bound(&within("tags"), &json!({"maxProperties": lifecycle::MOST_TAGS}));
    for days in ["expireDays", "abortUploadDays", "noncurrent.expireDays"] {
        schema.bound(&within(days), &json!({"minimum": 1, "maximum": MAX_DAYS}));
    }
    for keep in ["noncurrent.keep", "noncurrent.transitions.*.keep"] {
        schema.bound(&within(keep), &json!({"minimum": 1, "maximum": lifecycle::MOST_KEPT}));
    }
    for list in ["transitions", "noncurrent.transitions"].map(within) {
        schema.bound(&list, &json!({"maxItems": 2}));
        schema.bound(&format!("{list}.*.days"), &json!({"maximum": MAX_DAYS}));
        schema.rule(&format!("{list}.*.storageClass"), "self != 'STANDARD'", lifecycle::ONLY_COLDER);
    }
    let times = count(&["days", "date", "changedBefore"]);
    schema.rule(&within("transitions.*"), &format!("{times} == 1"), lifecycle::ONE_TIME);

    let moves = "has(self.transitions) && size(self.transitions) > 0";
    let removes = count(&["expireDays", "keep"]);
    schema.rule(&within("noncurrent"), &format!("{removes} > 0 || {moves}"), lifecycle::NONCURRENT_IS_EMPTY);
    let expiries = count(&["expireDays", "expireDate", "expireChangedBefore"]);
    schema.rule(rule, &format!("{expiries} <= 1"), lifecycle::ONE_EXPIRY);
    let tidies = "(has(self.abortUploadDays) || has(self.expireLoneMarkers) && self.expireLoneMarkers)";
    let acts = format!("{expiries} > 0 || {tidies} || {moves} || has(self.noncurrent)");
    schema.rule(rule, &acts, lifecycle::NEEDS_AN_ACTION);
    let is_by_prefix =
        format!("{} == 0 && (!has(self.tags) || size(self.tags) == 0)", count(&["largerThan", "smallerThan"]));
    schema.rule(rule, &format!("!{tidies} || {is_by_prefix}"), lifecycle::ONLY_BY_PREFIX);
}

fn website_rules(schema: &mut Schema<'_>) {
    let within = |field: &str| format!("spec.website.{field}");
    for key in ["index", "error", "routingRules.*.prefix", "routingRules.*.replacePrefix", "routingRules.*.replaceKey"]
    {
        schema.bound(&within(key), &json!({"maxLength": 1024}));
    }
    schema.rule(&within("index"), "self != '' && !self.contains('/')", website::INDEX_RULE);
    schema.rule(&within("error"), "self != '' && !self.startsWith('/')", website::KEY_RULE);
    for host in ["redirectAllTo.host", "routingRules.*.host"].map(within) {
        schema.bound(&host, &json!({"maxLength": 259}));
        schema.rule(&host, "self.matches('^[-.A-Za-z0-9]+(:[0-9]+)?$')", website::HOST_RULE);
    }
    let has_no_page =
        format!("{} == 0 && (!has(self.routingRules) || size(self.routingRules) == 0)", count(&["index", "error"]));
    schema.rule("spec.website", &format!("!has(self.redirectAllTo) || {has_no_page}"), website::ALL_IS_REDIRECTED);

    schema.bound(&within("routingRules"), &json!({"maxItems": website::MOST_ROUTES}));
    schema.bound(&within("routingRules.*.onError"), &json!({"enum": website::ERROR_STATUSES}));
    schema.bound(&within("routingRules.*.status"), &json!({"enum": website::REDIRECT_STATUSES}));
    let (route, replacements) = (within("routingRules.*"), count(&["replaceKey", "replacePrefix"]));
    schema.rule(&route, &format!("{replacements} <= 1"), website::ONE_REPLACEMENT);
    schema.rule(&route, &format!("{replacements} + {} > 0", count(&["host", "protocol"])), website::LEADS_NOWHERE);
}

fn scan_and_callback_rules(schema: &mut Schema<'_>) {
    schema.bound("spec.scan.clamd", &json!({"maxLength": 259}));
    schema.rule("spec.scan.clamd", "self.matches('^[^/?#@ ]+:[0-9]+$')", scan::CLAMD_RULE);
    schema.bound("spec.callbacks.allowedUrls", &json!({"minItems": 1, "maxItems": 100}));
    let url = "spec.callbacks.allowedUrls.*";
    schema.bound(url, &json!({"maxLength": 2048}));
    schema.rule(url, "self.matches('^https?://[^/?#@*; ]+([/?][^#*; ]*)?$')", callbacks::URL_RULE);
}

fn deployment_rules(schema: &mut Schema<'_>) {
    schema.rule("", "self.metadata.name.matches('^[a-z][-a-z0-9]{1,46}[a-z0-9]$')", &format!("name: {NAME_RULE}"));
    schema.rule("spec", "self.replicas <= 1 || has(self.postgres)", REPLICAS_NEED_POSTGRES);

    schema.bound("spec.accessKeys", &named_list());
    schema.bound("spec.accessKeys.*.name", &json!({"maxLength": 63, "pattern": LABEL}));
    schema.rule("spec.accessKeys.*.name", &format!("!(self in {RESERVED_KEY_NAMES:?})"), KEY_NAME_IS_RESERVED);
    schema.bound("spec.accessKeys.*.account", &json!({"pattern": IDENTIFIER}));
    for name in [
        "spec.accessKeys.*.existingSecret",
        "spec.callbacks.secretName",
        "spec.encryption.keysSecretName",
        "spec.notifications.*.secretName",
        "spec.postgres.caSecretName",
        "spec.postgres.secretName",
        "spec.tls.secretName",
    ] {
        schema.bound(name, &dns_name());
    }
}

fn outside_rules(schema: &mut Schema<'_>) {
    let parent = |field: &str| format!("spec.gateway.parentRefs.*.{field}");
    let names = ["spec.gateway.host", "spec.ingress.host", "spec.ingress.tlsSecretName"].map(str::to_owned);
    for name in names.into_iter().chain(["name", "sectionName"].map(parent)) {
        schema.bound(&name, &dns_name());
    }
    schema.bound("spec.gateway.parentRefs", &json!({"minItems": 1, "maxItems": 32}));
    schema.bound(&parent("namespace"), &json!({"maxLength": 63, "pattern": LABEL}));
    schema.bound(&parent("port"), &json!({"minimum": 1}));
    schema.bound("spec.externalUrl", &json!({"maxLength": 300}));
    schema.rule("spec.externalUrl", IS_ORIGIN, ORIGIN_RULE);
}

fn identity_rules(schema: &mut Schema<'_>) {
    let within = |field: &str| format!("spec.identities.*.{field}");
    schema.bound("spec.identities", &named_list());
    schema.rule("spec.identities.*", "has(self.serviceAccount) != has(self.oidc)", ONE_KIND_OF_TOKEN);
    for label in ["name", "serviceAccount.namespace"] {
        schema.bound(&within(label), &json!({"maxLength": 63, "pattern": LABEL}));
    }
    schema.rule(&within("name"), &format!("self != '{OWNER_KEY_NAME}'"), identity::NAME_IS_TAKEN);
    schema.bound(&within("serviceAccount.name"), &dns_name());
    schema.bound(&within("account"), &json!({"pattern": IDENTIFIER}));
    for text in ["prefix", "oidc.issuer", "oidc.audience"] {
        schema.bound(&within(text), &json!({"minLength": 1, "maxLength": 1024}));
    }
    schema.rule(&within("prefix"), "!self.startsWith('/') && !self.contains('*')", PREFIX_IS_PLAIN);
    schema.rule(
        &within("prefix"),
        "self.matches('^/?(([^${}/]+|[^${}/]*[$][{][^$}]+[}])/)*[^${}/]*$')",
        identity::CLAIM_RULE,
    );
    schema.rule(&within("oidc.issuer"), "self.matches('^https?://[^?#@ ]+$')", identity::ISSUER_RULE);
}

fn transit_rules(schema: &mut Schema<'_>) {
    schema.rule("spec.encryption", "has(self.keysSecretName) || has(self.transit)", ENCRYPTION_IS_EMPTY);
    schema.rule("spec.encryption.transit", "has(self.role)", TRANSIT_NEEDS_ROLE);
    schema.bound("spec.encryption.transit.address", &json!({"maxLength": 300}));
    schema.rule("spec.encryption.transit.address", IS_ORIGIN, transit::ADDRESS_RULE);
}

fn backup_rules(schema: &mut Schema<'_>) {
    for place in ["spec.backup", "spec.restore.from"] {
        let endpoint = format!("{place}.endpoint");
        schema.bound(&endpoint, &json!({"maxLength": 300}));
        schema.rule(&endpoint, IS_ORIGIN, ENDPOINT_RULE);
        schema.bound(&format!("{place}.secretName"), &dns_name());
        schema.bound(&format!("{place}.keepDays"), &json!({"minimum": 1, "maximum": MAX_DAYS}));
    }
    schema.rule("spec", "!has(self.restore) || has(self.restore.from) || has(self.backup)", NEEDS_A_SOURCE);
    schema.bound("spec.restore.at", &json!({"maxLength": 40}));
    let moment = "^[0-9]{4}-[0-9]{2}-[0-9]{2}[Tt ][0-9:.]{5,18}([Zz]|[-+][0-9:]{2,5})$";
    schema.rule("spec.restore.at", &format!("self.matches('{moment}')"), MOMENT_RULE);
}

fn storage_rules(schema: &mut Schema<'_>) {
    for tier in Tier::ALL {
        let (volume, size) = (tier.field(), format!("{}.size", tier.field()));
        let claim = format!("{volume}.existingClaim");
        schema.bound(&claim, &dns_name());
        schema.rule(
            volume,
            "!has(self.existingClaim) || !has(self.size) && !has(self.storageClassName)",
            CLAIM_IS_GIVEN,
        );
        let is_kept = "!has(self.storage.reclaimPolicy) || self.storage.reclaimPolicy == 'Retain'";
        schema.rule("spec", &format!("!{} || {is_kept}", has("self", &claim)), CLAIM_IS_KEPT);

        // Text only: API servers cannot bound the cost of converting a number for `quantity`.
        let as_text = json!({"type": "string", "x-kubernetes-int-or-string": null, "minimum": null});
        schema.bound(&size, &as_text);
        schema.rule(&size, "self.matches('[1-9]')", SIZE_IS_POSITIVE);

        schema.bound(&format!("{volume}.autoGrow.upTo"), &as_text);
        schema.rule(volume, "!has(self.autoGrow) || !has(self.existingClaim)", CLAIM_IS_NOT_GROWN);
        let is_below =
            "quantity(self.autoGrow.upTo).isLessThan(has(self.size) ? quantity(self.size) : quantity('10Gi'))";
        schema.rule(volume, &format!("!has(self.autoGrow) || !{is_below}"), BOUND_IS_BELOW_SIZE);

        if tier != Tier::Main {
            let (is_there, was_there) = (has("self", volume), has("oldSelf", volume));
            schema.rule("spec", &format!("{is_there} || !{was_there}"), &format!("{volume}: {TIER_STAYS}"));
        }
        no_shrinking(schema, tier);
    }
}

/// This rule stands on the root, from where it sees the status: a size that the volume never reached can be taken back.
fn no_shrinking(schema: &mut Schema<'_>, tier: Tier) {
    let volume = tier.field();
    let (size, claim) = (format!("{volume}.size"), format!("{volume}.existingClaim"));
    let capacity = format!("status.capacity.{tier:?}").to_lowercase();
    schema.bound(&capacity, &json!({"maxLength": 24}));

    let mut passes = vec![has("self.spec", &claim), has("oldSelf.spec", &claim)];
    if tier != Tier::Main {
        passes.push(format!("!({} && {})", has("self.spec", volume), has("oldSelf.spec", volume)));
    }
    let [new, old] = ["self", "oldSelf"]
        .map(|root| format!("({} ? quantity({root}.{size}) : quantity('10Gi'))", has(&format!("{root}.spec"), &size)));
    passes.push(format!("!{new}.isLessThan({old})"));
    let is_known = format!("has(oldSelf.status) && {}", has("oldSelf.status", &capacity));
    passes.push(format!("{is_known} && !{new}.isLessThan(quantity(oldSelf.{capacity}))"));
    schema.rule("", &passes.join(" || "), &format!("{size}: {NO_SHRINKING}"));
}

fn named_list() -> Value {
    json!({"maxItems": 100, "x-kubernetes-list-type": "map", "x-kubernetes-list-map-keys": ["name"]})
}

fn dns_name() -> Value {
    json!({"maxLength": 253, "pattern": SUBDOMAIN})
}
