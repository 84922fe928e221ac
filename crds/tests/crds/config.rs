use stowage_crds::config::Config;

fn config(yaml: &str) -> Config {
    serde_saphyr::from_str(yaml).unwrap()
}

#[test]
fn a_bare_worm_turns_it_on() {
    assert!(config("buckets:\n- name: archive\n  worm:\n").buckets[0].settings().worm.is_some());
}

#[test]
fn a_misspelt_field_is_an_error() {
    let error = serde_saphyr::from_str::<Config>("buckets: [{name: photos, versoning: Enabled}]").unwrap_err();
    assert!(error.to_string().contains("versoning"), "{error}");
}

#[test]
fn a_secret_loses_its_final_newline_and_hides_from_debug() {
    let config = config(r#"accessKeys: [{id: AK, secret: "hunter2\n", role: Admin}]"#);
    assert_eq!(config.access_keys[0].secret.expose(), "hunter2");
    assert!(!format!("{config:?}").contains("hunter2"));
}

#[test]
fn a_refusal_names_the_field() {
    for (yaml, field) in [
        ("accessKeys: [{id: A, secret: s, role: Read}, {id: A, secret: t, role: Read}]", "accessKeys[1].id"),
        ("accessKeys: [{id: 'A/B', secret: s, role: Read}]", "accessKeys[0].id"),
        ("accessKeys: [{id: A, secret: ' ', role: Read}]", "accessKeys[0].secret"),
        ("buckets: [{name: 10.0.0.1}]", "buckets[0].name"),
        ("buckets: [{name: photos}, {name: photos}]", "buckets[1].name"),
        (
            "buckets: [{name: photos, callbacks: {allowedUrls: ['http://b'], secretName: c}}]",
            "buckets[0].callbacks.secretName",
        ),
        (
            "buckets: [{name: photos, notifications: [{name: a, url: 'http://b', secretName: c}]}]",
            "buckets[0].notifications[0].secretName",
        ),
        ("webhookSecrets: {hook: whsec_c2hvcnQ=}", "webhookSecrets.hook"),
        ("keyring: {active: a, keys: {a: c2hvcnQ=}}", "keyring.keys.a"),
        ("keyring: {active: a, keys: {}}", "keyring.active"),
    ] {
        assert_eq!(config(yaml).validate().unwrap_err().field, field, "{yaml}");
    }
}

#[test]
fn a_backup_is_refused_by_its_field() {
    let sound = [
        ("endpoint", "'https://obs.example.com:8443/'"),
        ("bucket", "backups"),
        ("prefix", "/shop/photos/"),
        ("accessKeyId", "AK"),
        ("secretAccessKey", "secret"),
        ("passphrase", "twelve chars"),
    ];
    let with = |changes: &[(&str, &str)]| {
        let kept = sound.iter().filter(|(field, _)| changes.iter().all(|(changed, _)| changed != field));
        let fields: Vec<_> = kept.chain(changes).map(|(field, value)| format!("{field}: {value}")).collect();
        format!("{{{}}}", fields.join(", "))
    };
    assert_eq!(config(&format!("backup: {}", with(&[]))).validate(), Ok(()));
    for changes in [
        &[("endpoint", "obs.example.com")][..],
        &[("endpoint", "'https://obs.example.com/backups'")],
        &[("endpoint", "'https://user:password@obs.example.com'")],
        &[("endpoint", "'https://obs.example.com:99999'")],
        &[("virtualHosted", "true"), ("endpoint", "'http://10.0.0.1'")],
        &[("region", "'eu west'")],
        &[("bucket", "backups/photos")],
        &[("prefix", "photos/../other")],
        &[("prefix", "a//b")],
        &[("accessKeyId", "''")],
        &[("passphrase", "'eleven char '")],
        &[("ca", "ca.crt")],
        &[("ca", "'-----BEGIN CERTIFICATE-----'"), ("endpoint", "'http://obs.example.com'")],
        &[("keepDays", "0")],
    ] {
        for (yaml, parent) in [("backup: X", "backup"), ("restore: {from: X}", "restore.from")] {
            let refusal = config(&yaml.replace('X', &with(changes))).validate().unwrap_err();
            assert_eq!(refusal.field, format!("{parent}.{}", changes[0].0), "{changes:?}");
        }
    }
    assert_eq!(config("restore: {at: '2026-12-01T09:00:00Z'}").validate().unwrap_err().field, "restore.from");
}
