//! What a cluster of one old node cannot show.

use serde_json::json;

use super::World;

#[test]
fn pods_meet_the_restricted_standard_and_get_no_token() {
    let pod = &World::scaled().pod()["spec"];
    let context = json!({
        "runAsNonRoot": true,
        "seccompProfile": {"type": "RuntimeDefault"},
        "fsGroup": 65532,
        "fsGroupChangePolicy": "OnRootMismatch",
    });
    assert_eq!(pod["securityContext"], context);
    assert_eq!(pod["automountServiceAccountToken"], false);
    for container in [&pod["initContainers"][0], &pod["containers"][0]] {
        let context = json!({
            "allowPrivilegeEscalation": false,
            "readOnlyRootFilesystem": true,
            "capabilities": {"drop": ["ALL"]},
        });
        assert_eq!(container["securityContext"], context);
    }
    let mut volumes = pod["volumes"].as_array().unwrap().iter();
    assert!(volumes.all(|volume| volume["secret"].is_object() || volume["persistentVolumeClaim"].is_object()));
}

#[test]
fn the_platform_sets_image_ids_and_address_family() {
    let mut world = World::new(json!({}));
    world.platform.fs_group = None;
    world.platform.pod_ip = "fd00::1".parse().unwrap();
    let pod = &world.pod()["spec"];
    for id in ["runAsUser", "runAsGroup", "fsGroup"] {
        assert!(pod["securityContext"][id].is_null(), "{id}");
    }
    assert_eq!(pod["imagePullSecrets"], json!([{"name": "pull"}]));
    assert_eq!(pod["containers"][0]["imagePullPolicy"], "Never");
    assert!(pod["containers"][0]["env"].to_string().contains("[::]:9000"));
}

#[test]
fn replicas_share_their_claims_spread_out_and_have_a_budget() {
    let world = World::scaled();
    assert_eq!(world.plan().unwrap().volumes[0].access_mode(), "ReadWriteMany");
    let pod = world.pod();
    let spread = &pod["spec"]["topologySpreadConstraints"][0];
    assert_eq!(spread["topologyKey"], "kubernetes.io/hostname");

    let budget = json!(world.manifests().budget.unwrap().spec);
    assert_eq!((&budget["maxUnavailable"], &budget["selector"]), (&json!(1), &spread["labelSelector"]));
    for (label, value) in budget["selector"]["matchLabels"].as_object().unwrap() {
        assert_eq!(&pod["metadata"]["labels"][label], value);
    }
    assert!(World::new(json!({})).manifests().budget.is_none());
}

#[test]
fn replicas_on_a_single_node_claim_keep_together_within_the_users_affinity() {
    let theirs = json!({"topologyKey": "zone"});
    let tolerations = json!([{"operator": "Exists"}]);
    let world = World::new(json!({})).secret("db", &[("uri", "postgres://db")]).then(|spec| {
        let affinity = json!({"podAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": [theirs]}});
        let pod = json!({"affinity": affinity, "tolerations": tolerations});
        *spec = json!({"replicas": 2, "postgres": {"secretName": "db"}, "pod": pod});
    });
    let pod = &world.pod()["spec"];
    let terms = &pod["affinity"]["podAffinity"]["requiredDuringSchedulingIgnoredDuringExecution"];
    assert_eq!(terms, &json!([theirs]), "no one pod could meet this term and another");
    let preferred = &pod["affinity"]["podAffinity"]["preferredDuringSchedulingIgnoredDuringExecution"];
    assert_eq!(preferred[0]["podAffinityTerm"]["topologyKey"], "kubernetes.io/hostname");
    assert!(world.manifests().budget.is_none(), "it would block every drain of their node");
    assert_eq!(pod["tolerations"], tolerations);
    assert!(pod["topologySpreadConstraints"].is_null());
}

#[test]
fn a_new_database_password_rolls_the_pods_without_showing_in_them() {
    let (before, after) =
        (World::scaled().pod(), World::scaled().secret("db", &[("uri", "postgres://u:new@db/b")]).pod());
    assert_ne!(before, after);
    assert!(!after.to_string().contains("postgres://"));
}

#[test]
fn a_restore_that_gives_the_database_secret_a_new_uid_rolls_no_pod() {
    let with_uid = |mut world: World, uid: &str| {
        world.found.secrets.get_mut("db").unwrap().metadata.uid = Some(uid.into());
        world
    };
    let original = with_uid(World::scaled().then(|_| {}), "first").running();
    let pod = original.pod();
    assert_eq!(with_uid(original, "second").pod(), pod);
}

#[test]
fn the_admin_port_leaves_the_mesh_but_no_pod_restarts_for_that() {
    let excluded =
        |world: &World| world.pod()["metadata"]["annotations"]["traffic.sidecar.istio.io/excludeInboundPorts"].clone();
    let mut world = World::new(json!({})).running();
    assert_eq!(excluded(&world), "9001");

    world.found.template.as_mut().unwrap().metadata.as_mut().unwrap().annotations = None;
    assert!(excluded(&world).is_null());
    world.platform.image = "stowage:next".into();
    assert_eq!(excluded(&world), "9001");
}

#[test]
fn only_a_well_formed_token_accepts_a_catalog() {
    for (token, is_passed) in [("0123456789abcdef", true), ("yes", false)] {
        let mut world = World::new(json!({}));
        world.bucket.metadata.annotations = super::parse(json!({"stowage.dev/accept-catalog": token}));
        assert_eq!(world.pod().to_string().contains("STOWAGE_ACCEPT_CATALOG"), is_passed);
        assert_eq!(world.plan().unwrap().warnings.is_empty(), is_passed);
    }
}

#[test]
fn the_revision_follows_the_configuration_and_nothing_else() {
    let world = World::new(json!({})).then(|_| {});
    let (revision, pod) = (world.manifests().revision, world.pod());
    assert_eq!(world.manifests().revision, revision);

    let world = world.then(|spec| spec["acl"] = json!("public-read"));
    assert_ne!(world.manifests().revision, revision);
    assert_eq!(world.pod(), pod);
}

#[test]
fn a_sealed_bucket_keeps_only_what_its_policy_denies() {
    let statement = |effect| json!({"Action": "*", "Effect": effect, "Principal": "*", "Resource": "*"});
    let world = World::new(json!({
        "policy": json!({"Statement": [statement("Allow"), statement("Deny")]}).to_string(),
        "publicRead": [""],
        "lifecycle": [{"name": "all", "expireDays": 1}],
        "website": {},
    }));
    let mut plan = world.plan().unwrap();
    plan.sealed = true;
    let sealed = crate::reconcile::build::build(&plan, &world.platform);
    let config: serde_json::Value = serde_json::from_slice(&sealed.config.data.unwrap()["config.json"].0).unwrap();
    let policy = json!({"Statement": [statement("Deny")]}).to_string();
    assert_eq!(config["buckets"], json!([{"name": "photos", "owner": "main", "policy": policy}]));
}

#[test]
fn a_sealed_bucket_lets_nobody_in() {
    let world = World::new(json!({"worm": {}, "acl": "public-read-write"}));
    let mut plan = world.plan().unwrap();
    plan.sealed = true;
    let sealed = crate::reconcile::build::build(&plan, &world.platform);
    let config: serde_json::Value = serde_json::from_slice(&sealed.config.data.unwrap()["config.json"].0).unwrap();
    assert_eq!(config["accessKeys"], json!([]));
    assert_eq!(config["buckets"], json!([{"name": "photos", "owner": "main", "worm": {}}]));
    assert_ne!(json!(sealed.stateful_set.spec.unwrap().template), world.pod());
}

#[test]
fn the_ingress_passes_large_uploads_through_unchanged() {
    let annotations = json!({"nginx.ingress.kubernetes.io/proxy-read-timeout": "30"});
    let spec =
        json!({"host": "up.example.com", "className": "nginx", "tlsSecretName": "tls", "annotations": annotations});
    let ingress = json!(World::new(json!({"ingress": spec})).manifests().ingress);

    let backend = json!({"service": {"name": "photos", "port": {"name": "http"}}});
    let spec = json!({
        "ingressClassName": "nginx",
        "tls": [{"hosts": ["up.example.com"], "secretName": "tls"}],
        "rules": [{"host": "up.example.com", "http": {"paths": [{"path": "/", "pathType": "Prefix", "backend": backend}]}}],
    });
    assert_eq!(ingress["spec"], spec);
    for (setting, value) in [("proxy-body-size", "0"), ("proxy-request-buffering", "off"), ("proxy-read-timeout", "30")]
    {
        assert_eq!(ingress["metadata"]["annotations"][format!("nginx.ingress.kubernetes.io/{setting}")], value);
    }
}

#[test]
fn the_ingress_has_the_manuals_buffer_unless_the_user_sizes_one() {
    let names =
        ["proxy-buffer-size", "proxy-busy-buffers-size"].map(|name| format!("nginx.ingress.kubernetes.io/{name}"));
    let sizes = |annotations| {
        let spec = json!({"ingress": {"host": "up.example.com", "annotations": annotations}});
        let ingress = json!(World::new(spec).manifests().ingress);
        json!(names.each_ref().map(|name| &ingress["metadata"]["annotations"][name]))
    };
    assert_eq!(sizes(json!({})), json!(["160k", "160k"]));
    let manual = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/outside.md")).unwrap();
    assert!(manual.contains("proxy_buffer_size 160k;"));
    assert_eq!(sizes(json!({&names[0]: "16k"})), json!(["16k", null]));
    assert_eq!(sizes(json!({&names[1]: "8k"})), json!([null, "8k"]));
}

#[test]
fn trusted_proxies_reach_the_pods_only_if_given_and_without_a_restart() {
    let [without, with] = [json!({}), json!({"trustedProxies": ["10.42.0.0/16", "fd00::1"]})].map(World::new);
    let config = |world: &World| -> serde_json::Value {
        serde_json::from_slice(&world.manifests().config.data.unwrap()["config.json"].0).unwrap()
    };
    // An earlier uploader refuses a field that it does not know.
    assert_eq!(config(&without).get("trustedProxies"), None);
    assert_eq!(config(&with)["trustedProxies"], json!(["10.42.0.0/16", "fd00::1/128"]));
    assert_eq!(with.pod(), without.pod());
}
