use k8s_openapi::api::core::v1::Pod;
use serde_json::json;

use super::parse;
use crate::reconcile::pods::admission::fits_in_place;

#[test]
fn a_quota_counts_new_pods_in_place_of_the_old() {
    let resources = json!({"requests": {"cpu": "500m"}, "limits": {"memory": "1Gi"}});
    let pod: Pod = parse(json!({"spec": {"containers": [{"name": "uploader", "resources": resources}]}}));
    for (pods, amounts, fits) in [
        (1, "requested: pods=1, used: pods=1, limited: pods=1", true),
        (0, "requested: pods=1, used: pods=1, limited: pods=1", false),
        (
            1,
            "requested: cpu=1,limits.memory=2Gi, used: cpu=500m,limits.memory=1Gi, limited: cpu=1,limits.memory=2Gi",
            true,
        ),
        (1, "requested: requests.cpu=1100m, used: requests.cpu=500m, limited: requests.cpu=1", false),
        (2, "requested: limits.memory=2Gi, used: limits.memory=2Gi, limited: limits.memory=3Gi", false),
    ] {
        let why = format!("forbidden: exceeded quota: team, {amounts}");
        assert_eq!(fits_in_place(&why, &vec![pod.clone(); pods]), fits, "{pods} pods, {why}");
    }
    assert!(!fits_in_place("forbidden: failed quota: team: must specify limits.cpu", &[pod]));
}
