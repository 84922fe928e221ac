//! The `HTTPRoute`. It rewrites neither host nor path, because signatures cover both.

use serde_json::json;

use super::endpoints::port;
use crate::gateway_api::{HttpRoute, RouteSpec};
use crate::reconcile::validate::Plan;

pub fn build(plan: &Plan<'_>) -> Option<HttpRoute> {
    let (gateway, name) = (plan.spec.gateway.as_ref()?, &plan.bucket.name);
    let everything = json!({
        "matches": [{"path": {"type": "PathPrefix", "value": "/"}}],
        "backendRefs": [{"name": name, "port": port(plan.spec)}],
        // No limit: Envoy's default would cut every transfer off after 15 s.
        "timeouts": {"request": "0s"},
    });
    let (parent_refs, hostnames) = (gateway.parent_refs.clone(), vec![gateway.host.clone()]);
    let spec = RouteSpec { parent_refs, hostnames, rules: vec![everything] };
    Some(HttpRoute { metadata: plan.bucket.child_metadata(name.clone()), spec, status: None })
}
