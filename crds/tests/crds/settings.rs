use stowage_crds::settings::{BucketSettings, DefaultRetention, Versioning};

fn settings(yaml: &str) -> BucketSettings {
    serde_saphyr::from_str(yaml).unwrap()
}

#[test]
fn worm_implies_versioning() {
    assert_eq!(settings("{}").effective_versioning(), Versioning::Disabled);
    assert_eq!(settings("worm: {}").effective_versioning(), Versioning::Enabled);
}

#[test]
fn a_year_of_retention_has_365_days() {
    let worm = settings("worm: {defaultRetention: {years: 2}}").worm.unwrap();
    assert_eq!(worm.default_retention.unwrap().total_days(), 730);
}

#[test]
fn a_default_retention_is_judged_alone_and_by_reference() {
    let retention = |days| DefaultRetention { mode: None, days: Some(days), years: None };
    assert_eq!(DefaultRetention::total_days(&retention(7)), 7);
    assert!(DefaultRetention::validate(&retention(7)).is_ok());
    assert_eq!(DefaultRetention::validate(&retention(0)).unwrap_err().field, "days");
}

#[test]
fn a_refusal_names_the_field() {
    for (yaml, field) in [
        ("{worm: {}, versioning: Suspended}", "versioning"),
        ("worm: {defaultRetention: {days: 1, years: 1}}", "worm.defaultRetention.days"),
        ("worm: {defaultRetention: {}}", "worm.defaultRetention.days"),
        ("worm: {defaultRetention: {years: 101}}", "worm.defaultRetention.years"),
        ("cors: [{allowedOrigins: ['https://a/'], allowedMethods: [PUT]}]", "cors[0].allowedOrigins"),
        ("cors: [{allowedOrigins: ['*.*'], allowedMethods: [PUT]}]", "cors[0].allowedOrigins"),
        ("cors: [{allowedOrigins: ['*'], allowedMethods: []}]", "cors[0].allowedMethods"),
        ("cors: [{allowedOrigins: ['*'], allowedMethods: [PUT], exposeHeaders: ['*']}]", "cors[0].exposeHeaders"),
        ("acl: bucket-owner-read", "acl"),
        ("defaults: {expiresDays: 0}", "defaults.expiresDays"),
        ("limits: {allowedContentTypes: [image]}", "limits.allowedContentTypes"),
        ("scan: {clamd: clamav}", "scan.clamd"),
        ("scan: {clamd: 'clamav:99999'}", "scan.clamd"),
        ("scan: {clamd: 'clamav:3310', maxSize: 0}", "scan.maxSize"),
        ("callbacks: {allowedUrls: []}", "callbacks.allowedUrls"),
        ("callbacks: {allowedUrls: ['http://a/', 'http://*.b/']}", "callbacks.allowedUrls[1]"),
        ("notifications: [{name: a, url: 'ftp://b'}]", "notifications[0].url"),
        ("notifications: [{name: a, url: 'http://user:password@b'}]", "notifications[0].url"),
        ("notifications: [{name: a, url: 'http://b'}, {name: a, url: 'http://c'}]", "notifications[1].name"),
    ] {
        assert_eq!(settings(yaml).validate().unwrap_err().field, field, "{yaml}");
    }
}
