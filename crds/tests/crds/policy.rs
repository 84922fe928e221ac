use serde_json::{Value, json};
use stowage_crds::policy::{Action, Context, Identity, Listing, Policy, Question, Stated, Verdict};

/// A policy of one statement, which allows everything until `changes` replace or remove its members.
fn text(changes: &Value) -> String {
    let mut statement = json!({"Effect": "Allow", "Principal": "*", "Action": "*", "Resource": "*"});
    let members = statement.as_object_mut().unwrap();
    members.extend(changes.as_object().unwrap().clone());
    members.retain(|_, value| !value.is_null());
    json!({"Statement": [statement]}).to_string()
}

fn allows(changes: &Value, action: Action, key: &str) -> bool {
    let context = Context {
        time: "2027-01-31T12:00:00Z".parse().unwrap(),
        source: "2001:db8::1".parse().ok(),
        stated: vec![(Stated::UserAgent, "Curl/8".into()), (Stated::MasterKey, "k1".into())],
        ..Context::default()
    };
    let question = Question {
        caller: Some(Identity { account: "acme", user: "Ann" }),
        context: &context,
        action,
        bucket: "photos",
        key,
        version_id: None,
        existing_tags: None,
        listing: Some(Listing { delimiter: "", limit: 10 }),
    };
    Policy::parse(&text(changes)).unwrap().decide(&question) == Verdict::Allowed
}

#[test]
fn a_resource_has_wildcards_and_variables() {
    for (resource, matching, other) in [
        ("photos/*a*ab", "aaab", "aaba"),
        ("photos/?.txt", "文.txt", "ab.txt"),
        ("photos/${*}${?}${$}$", "*?$$", "ab$$"),
        ("photos/*/${aws:PrincipalAccount}-${g:UserName}", "a/acme-/acme-Ann", "a/acme-ann"),
        ("arn:aws:s3:::photo*/a", "b/a", "A"),
    ] {
        let allows = |key| allows(&json!({"Resource": resource}), Action::GetObject, key);
        assert_eq!((allows(matching), allows(other)), (true, false), "{resource}");
    }
}

#[test]
fn each_operator_holds_for_one_value_and_not_for_another() {
    for (operators, key, holding, failing) in [
        ("StringEquals streq", "aws:UserAgent", json!(["a", "Curl/8"]), json!(["curl/8", "Curl*"])),
        ("StringNotEquals strneq", "useragent", json!("a"), json!(["a", "Curl/8"])),
        ("StringEqualsIgnoreCase streqi", "aws:username", json!("${aws:userName}"), json!("an")),
        ("StringNotEqualsIgnoreCase strneqi", "UserAgent", json!("curl"), json!("CURL/8")),
        ("StringLike strl ArnLike ArnEquals", "aws:PrincipalArn", json!("arn:aws:iam::acme:*"), json!("*:root")),
        ("StringNotLike strnl ArnNotLike", "s3:prefix", json!("b*"), json!("a?")),
        ("StringEquals", "Referer", json!(["a", "${null}"]), json!("")),
        ("StringNotEquals", "Referer", json!("a"), json!("${null}")),
        ("Null", "s3:delimiter", json!(true), json!("false")),
        ("Null", "SourceIp", json!("False"), json!(true)),
        ("NumericEquals numeq", "s3:max-keys", json!(10), json!("9")),
        ("NumericNotEquals numneq", "max-keys", json!(9), json!([9, 10])),
        ("NumericLessThan numlt", "max-keys", json!(11), json!(10)),
        ("NumericLessThanEquals numlteq", "max-keys", json!(10), json!(9)),
        ("NumericGreaterThan numgt", "EpochTime", json!(1_801_396_799), json!(1_801_396_800)),
        ("NumericGreaterThanEquals numgteq", "max-keys", json!(10), json!(11)),
        ("DateEquals dateeq", "CurrentTime", json!("2027-01-31T20:00:00+08:00"), json!("2027-01-31")),
        ("DateLessThan datelt DateLessThanIfExists", "aws:CurrentTime", json!("2027-02-01"), json!(1_801_396_800)),
        ("Bool", "g:SecureTransport", json!(false), json!("true")),
        ("IpAddress", "aws:SourceIp", json!(["10.0.0.0/8", "2001:db8::/32"]), json!("0.0.0.0/0")),
        ("NotIpAddress", "SourceIp", json!("10.1.2.3/8"), json!("2001:db8::1")),
    ] {
        for operator in operators.split(' ') {
            let holds = |value| allows(&json!({"Condition": {operator: {key: value}}}), Action::ListBucket, "a/");
            assert_eq!((holds(&holding), holds(&failing)), (true, false), "{operator} {key}");
        }
    }
}

#[test]
fn a_master_key_is_known_by_its_name_and_only_on_uploads() {
    let key = json!({"s3:x-amz-server-side-encryption-aws-kms-key-id": "arn:aws:kms:any:other:key/k1"});
    let allows = |action| allows(&json!({"Condition": {"StringEquals": key}}), action, "a");
    assert_eq!((allows(Action::PutObject), allows(Action::GetObject)), (true, false));
}

#[test]
fn a_refusal_names_the_place() {
    let condition = |operator: &str, key: &str, value: Value| json!({"Condition": {operator: {key: value}}});
    for (changes, field) in [
        (json!({"Effect": "deny"}), ".Effect"),
        (json!({"Conditions": {}}), ""),
        (json!({"Principal": null}), ""),
        (json!({"NotAction": "GetObject"}), ""),
        (json!({"Principal": {}}), ".Principal"),
        (json!({"Principal": {"Service": "a"}}), ".Principal"),
        (json!({"Principal": {"ID": "domain/a:agency/*"}}), ".Principal"),
        (json!({"Principal": {"AWS": "arn:aws:iam::a:user/b*"}}), ".Principal"),
        (json!({"Principal": null, "NotPrincipal": {"AWS": "a"}}), ".NotPrincipal"),
        (json!({"Action": []}), ".Action"),
        (json!({"Action": ["GetObject", "s3:Replicate*"]}), ".Action"),
        (json!({"Resource": "photos/${aws:SourceVpc}"}), ".Resource"),
        (json!({"Resource": "photos/${aws:username"}), ".Resource"),
        (json!({"Resource": ["photos", "photos/"]}), ".Resource[1]"),
        (json!({"Resource": null, "NotResource": "photosx/*"}), ".NotResource[0]"),
        (json!({"Effect": "Deny", "Action": "GetObject", "Resource": "photos"}), ".Resource"),
        (json!({"Condition": {"Bool": {}}}), ".Condition.Bool"),
        (condition("ForAnyValue:StringEquals", "Referer", json!("a")), ".Condition"),
        (condition("StringEquals", "aws:SourceVpc", json!("a")), ".Condition.StringEquals"),
        (condition("StringEquals", "SourceIp", json!("10.0.0.1")), ".Condition.StringEquals.SourceIp"),
        (condition("IpAddress", "SourceIp", json!("10.0.0/8")), ".Condition.IpAddress.SourceIp"),
        (condition("Bool", "SecureTransport", json!("no")), ".Condition.Bool.SecureTransport"),
        (condition("datelt", "CurrentTime", json!("2027")), ".Condition.datelt.CurrentTime"),
        (
            json!({"Action": "PutObject", "Condition": {"streq": {"ExistingObjectTag/a": "b"}}}),
            ".Condition.streq.ExistingObjectTag/a",
        ),
    ] {
        let outcome = Policy::parse(&text(&changes)).and_then(|policy| policy.check_resources("photos"));
        let refusal = outcome.expect_err(&changes.to_string());
        assert_eq!(refusal.field, format!("Statement[0]{field}"), "{changes}: {refusal}");
    }
    let twice = text(&json!({})).replace(r#""Effect""#, r#""Effect":"Deny","Effect""#);
    assert_eq!(Policy::parse(&twice).unwrap_err().problem, r#""Effect" is there twice"#);
}

#[test]
fn only_fixed_callers_and_narrow_networks_are_not_public() {
    for (changes, is_public) in [
        (json!({}), true),
        (json!({"Effect": "Deny"}), false),
        (json!({"Principal": {"AWS": "acme"}}), false),
        (json!({"Principal": null, "NotPrincipal": {"ID": "domain/acme:root"}}), true),
        (json!({"Condition": {"IpAddress": {"SourceIp": "10.0.0.0/8"}}}), false),
        (json!({"Condition": {"IpAddress": {"SourceIp": ["10.0.0.0/8", "128.0.0.0/1"]}}}), true),
        (json!({"Condition": {"NotIpAddress": {"SourceIp": "10.0.0.0/8"}}}), true),
        (json!({"Condition": {"StringEquals": {"PrincipalAccount": "acme"}}}), false),
        (json!({"Condition": {"StringEqualsIfExists": {"PrincipalAccount": "acme"}}}), true),
        (json!({"Condition": {"StringLike": {"PrincipalAccount": "*"}}}), true),
        (json!({"Condition": {"StringEquals": {"Referer": "a"}}}), true),
    ] {
        assert_eq!(Policy::parse(&text(&changes)).unwrap().is_public(), is_public, "{changes}");
    }
}
