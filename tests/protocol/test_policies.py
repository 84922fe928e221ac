"""Bucket policies and public prefixes, by every way in."""

import json
from dataclasses import replace

import pytest

from support.checks import assert_denied, assert_error, unchanged
from support.client import Client
from support.digests import data
from support.keys import GUEST, OWNER, READ, READ_WRITE, STRANGER, Key, configuration
from support.operations import (
    BODY_WAYS,
    ENCRYPTION,
    EVERY_WAY,
    LARGE,
    Multipart,
    body_request,
    copy_source,
    days_ahead,
    delete_many,
    iso,
    kms,
    lock,
    retention_xml,
    set_versioning,
    storage_class,
    tagging_xml,
    upload,
)
from support.rules import allow, deny, policy, set_policy
from support.signing import V4
from support.tools import wait_for

REPLACE_NEW = {"x-*-metadata-directive": "REPLACE_NEW"}


def when(operator, key, value):
    return {"Condition": {operator: {key: value}}}


def test_a_policy_is_read_back_as_it_was_set_and_deleted(bucket):
    assert_error(bucket.get(query="policy"), 404, "NoSuchBucketPolicy")
    text = json.dumps({"Version": "2008-10-17", "Id": "<&>", "Statement": deny("s3:GetObject")}, indent=3).encode()
    bucket.put("", text, query="policy").ok(204)
    answer = bucket.by(READ).get(query="policy").ok()
    assert (answer.body, answer["Content-Type"]) == (text, "application/json")
    with unchanged(bucket, settings=True):
        for key in (READ_WRITE, GUEST, None):
            assert_denied(bucket.by(key).put("", policy(allow("*")).encode(), query="policy"))
            assert_denied(bucket.by(key).delete(query="policy"))
    bucket.delete(query="policy").ok(204)
    assert_error(bucket.get(query="policy"), 404, "NoSuchBucketPolicy")


def test_a_bad_policy_is_refused_with_its_place_and_the_last_one_stays(bucket):
    set_policy(bucket, deny("DeleteObject"))
    cases = {
        policy(allow("GetObject"), deny("s3:GetObjekt")).encode(): "Statement[1].Action",
        policy(deny("GetObject", "another/*")).encode(): "Statement[0].Resource[0]",
        policy(deny("*", **when("Bool", "aws:MultiFactorAuthPresent", "false"))).encode(): "Condition.Bool",
        policy(allow("GetObject", Sid="x" * 20_480)).encode(): "20 KiB",
        b"[" * 20_000: "not JSON",
        b"": "not JSON",
        "{}".encode("utf-16"): "UTF-8",
    }
    with unchanged(bucket, settings=True):
        for body, place in cases.items():
            response = bucket.put("", body, query="policy")
            assert_error(response, 400, "MalformedPolicy")
            assert place in response.text("Message")


@pytest.mark.declared(publicRead=["avatars/", "a?${x}/"], versioning="Enabled", blockPublicAcls=True)
def test_a_public_prefix_is_read_by_anyone_and_listed_by_nobody(bucket):
    old = bucket.put("avatars/me", b"old").ok()["x-*-version-id"]
    for key in ("avatars/me", "avatars", "private/avatars/me", "a?${x}/1", "ab${x}/1"):
        bucket.put(key, b"new").ok()
    bucket.put("avatars/kms", b"secret", kms(bucket)).ok()
    for visitor in (bucket.by(None), bucket.by(GUEST)):
        assert visitor.read("avatars/me") == visitor.read("a?${x}/1") == b"new"
        with unchanged(bucket):
            for key in ("avatars", "private/avatars/me", "ab${x}/1", "avatars/missing", "avatars/kms"):
                assert_denied(visitor.get(key))
            for query in ({"versionId": old}, "acl", "tagging"):
                assert_denied(visitor.get("avatars/me", query=query))
            assert_denied(visitor.get(query="prefix=avatars/"))
            assert_denied(visitor.put("avatars/me", b"x"))
            assert_denied(visitor.delete("avatars/me"))
    assert bucket.get(query="policyStatus").text("IsPublic") == "true"


@pytest.mark.parametrize("way", EVERY_WAY)
def test_a_deny_stops_the_owner_and_an_allow_lets_a_guest_in(bucket, way):
    guest = {"Principal": {"ID": "domain/guest:user/*"}}
    inbox = [f"{bucket.name}/inbox/*", f"{bucket.name}/copy-source"]
    set_policy(bucket, allow("PutObject", inbox, **guest), deny("PutObject", f"{bucket.name}/*.exe"))
    upload(bucket.by(GUEST), way, "inbox/a").ok()
    upload(bucket, way, "owners").ok()
    for key, name in ((GUEST, "elsewhere"), (GUEST, "inbox/a.exe"), (OWNER, "a.exe")):
        assert_denied(upload(bucket.by(key), way, name))
    assert set(bucket.keys()) - {"copy-source"} == {"inbox/a", "owners"}


@pytest.mark.parametrize("way", EVERY_WAY)
@pytest.mark.parametrize(("key", "value"), [("s3:x-amz-storage-class", "STANDARD_IA"), ("x-obs-storage-class", "WARM")])
def test_a_condition_on_an_option_holds_in_either_spelling(bucket, way, key, value):
    set_policy(bucket, deny("PutObject", f"{bucket.name}/key*", **when("StringNotEquals", key, value)))
    upload(bucket, way, "key", headers=storage_class(bucket, "WARM")).ok()
    assert_denied(upload(bucket, way, "key2"))
    set_policy(bucket, deny("PutObject", **when("StringEquals", key, value)))
    assert_denied(upload(bucket, way, "key2", headers={"x-*-storage-class": "ONEZONE_IA"}))
    assert bucket.keys("key") == ["key"]


@pytest.mark.parametrize("way", EVERY_WAY)
def test_tags_and_an_acl_on_an_upload_meet_their_own_denials(bucket, way):
    set_policy(
        bucket, deny("PutObjectAcl"), deny("PutObjectTagging", **when("Null", "RequestObjectTag/admin", "false"))
    )
    tags = {"x-*-tagging-directive": "REPLACE"} if way == "copy" else {}
    upload(bucket, way, "key", headers=tags | {"x-*-tagging": "a=b"}).ok()
    for headers in ({"x-*-acl": "public-read"}, {"x-*-grant-read": "id=guest"}, tags | {"x-*-tagging": "admin=1"}):
        assert_denied(upload(bucket, way, "key2", headers=headers))
    with unchanged(bucket):
        assert_denied(bucket.send_xml("PUT", "key", "tagging", tagging_xml({"admin": "1"})))
        assert_denied(bucket.put("key", b"", REPLACE_NEW | {"x-*-tagging": "admin=1"}, "metadata"))
    assert bucket.keys("key") == ["key"]


def test_a_copy_needs_the_sources_policy_and_the_targets(bucket):
    target = bucket.using(name=f"{bucket.name}-target", key=GUEST)
    target.put().ok()
    for key in ("open/a", "open/b c", "closed"):
        bucket.put(key, b"content", {"x-*-tagging": "colour=red"} if key == "open/a" else {}).ok()
    set_policy(bucket, allow(["GetObject", "GetObjectTagging"], f"{bucket.name}/open/*"))
    target.put("copy", b"", copy_source(bucket, "open/a")).ok()
    parts = Multipart.start(target, "parts")
    parts.part(1, b"", copy_source(bucket, "open/a")).ok()

    from_b = when("StringEquals", "copy-source", f"/{bucket.name}/open/b c")
    set_policy(
        target, deny("PutObject", **from_b), deny("PutObject", **when("streq", "RequestObjectTag/colour", "red"))
    )
    with unchanged(bucket):
        assert_denied(target.put("again", b"", copy_source(bucket, "open/a")))
        for source in (copy_source(bucket, "closed"), {"x-*-copy-source": f"{bucket.name}/%6fpen/b+c?versionId=null"}):
            assert_denied(target.put("again", b"", source))
            assert_denied(parts.part(2, b"", source))
    assert (target.keys(), parts.listing().texts("Part/PartNumber")) == (["copy"], ["1"])


def test_parts_are_judged_by_the_options_that_their_upload_began_with(bucket):
    plain = Multipart.start(bucket, "plain")
    listed = plain.parts([b"part"])
    set_policy(bucket, deny("PutObject", **when("Null", "s3:x-amz-server-side-encryption", "true")))
    with unchanged(bucket):
        assert_denied(plain.part(2, b"more", {ENCRYPTION: "AES256"}))
        assert_denied(plain.complete(listed))
    plain.abort().ok(204)
    upload(bucket, "multipart", "encrypted", headers={ENCRYPTION: "AES256"}).ok()


def test_anothers_upload_is_aborted_only_by_that_action(bucket):
    set_policy(bucket, allow("PutObject"))
    theirs, own = Multipart.start(bucket, "key"), Multipart.start(bucket.by(GUEST), "key")
    as_guest = replace(theirs, bucket=bucket.by(GUEST))
    with unchanged(bucket):
        for response in (as_guest.part(1, b"x"), as_guest.listing(), as_guest.abort()):
            assert_denied(response)
    own.abort().ok(204)
    set_policy(bucket, allow("AbortMultipartUpload"), deny("ListMultipartUploadParts"))
    assert_denied(theirs.listing())
    as_guest.abort().ok(204)


def test_each_key_of_a_batch_delete_is_judged_by_itself(bucket):
    for key in ("tmp/a", "tmp/kept", "other"):
        bucket.put(key, b"", {"x-*-tagging": "keep=yes"} if key == "tmp/kept" else {}).ok()
    kept = when("StringEquals", "s3:ExistingObjectTag/keep", "yes")
    set_policy(bucket, allow("DeleteObject", f"{bucket.name}/tmp/*"), deny("DeleteObject", **kept))
    answer = delete_many(bucket.by(None), *(f"<Key>{key}</Key>" for key in ("tmp/a", "tmp/kept", "other"))).ok()
    assert (answer.texts("Deleted/Key"), answer.texts("Error/Code")) == (["tmp/a"], ["AccessDenied"] * 2)
    with unchanged(bucket):
        assert_denied(bucket.delete("tmp/kept", query="versionId=null"))
        assert_denied(bucket.put("tmp/kept", b"", REPLACE_NEW | {"x-obs-expires": "1"}, "metadata"))


def test_a_named_version_has_an_action_of_its_own(bucket):
    set_versioning(bucket, "Enabled").ok()
    first, second = (bucket.put("key", body).ok()["x-*-version-id"] for body in (b"1", b"2"))
    set_policy(bucket, allow("GetObject"), allow("*ObjectVersion", **when("StringEquals", "versionId", first)))
    guest = bucket.by(GUEST)
    assert (guest.read("key"), guest.read("key", first)) == (b"2", b"1")
    with unchanged(bucket):
        for response in (
            guest.get("key", query={"versionId": second}),
            guest.delete("key", query={"versionId": second}),
            guest.delete("key"),
        ):
            assert_denied(response)
    guest.delete("key", query={"versionId": first}).ok(204)


def test_a_listing_is_judged_by_its_prefix_and_size_and_a_variable_is_the_users_name(start_server):
    ann = Key("ROTATES", "secret", account="team", name="ann")
    own = {"StringLike": {"s3:prefix": "${aws:username}/*"}, "NumericLessThanEquals": {"s3:max-keys": 10}}
    text = policy(
        allow("s3:ListBucket", "arn:aws:s3:::home", Condition=own), allow("*Object", "home/${aws:username}/*")
    )
    server = start_server({"accessKeys": [ann.as_config()], "buckets": [{"name": "home", "policy": text}]})
    bucket = Client(server, "home", key=ann)
    bucket.put("ann/a", b"").ok()
    assert bucket.get(query="prefix=ann/&max-keys=10").texts("Contents/Key") == ["ann/a"]
    assert_error(bucket.get("ann/missing"), 404, "NoSuchKey")
    for query in ("prefix=ann/", "prefix=ann&max-keys=1", "max-keys=1", "versions&prefix=ann/&max-keys=1"):
        assert_denied(bucket.get(query=query))
    for response in (
        bucket.put("ROTATES/a"),
        bucket.get("bob/missing"),
        bucket.by(None).put("/a"),
        bucket.by(None).put("${aws:username}/a"),
    ):
        assert_denied(response)


def test_an_anonymous_upload_that_a_policy_lets_in_is_private(bucket):
    set_policy(bucket, allow("PutObject"))
    bucket.by(None).put("key", b"content").ok()
    assert_denied(bucket.by(None).get("key"))
    assert bucket.read("key") == b"content"


@pytest.mark.schemes(V4)
def test_allowing_everything_lifts_no_lock_and_hands_over_nothing(bucket):
    bucket = bucket.using(name=f"{bucket.name}-worm")
    bucket.put(headers={"x-*-bucket-object-lock-enabled": "true"}).ok()
    governed = bucket.put("governed", b"1", lock(days_ahead(bucket, 2), "GOVERNANCE")).ok()["x-*-version-id"]
    held = bucket.put("held", b"1", {"x-*-object-lock-legal-hold": "ON"}).ok()["x-*-version-id"]
    set_policy(bucket, allow(["*", "s3:BypassGovernanceRetention"]))
    bypass, shorter = (
        {"x-*-bypass-governance-retention": "true"},
        retention_xml(iso(days_ahead(bucket, 1)), "GOVERNANCE"),
    )
    with unchanged(bucket, settings=True):
        for other in (bucket.by(key) for key in (GUEST, None, READ_WRITE)):
            for key, version in (("governed", governed), ("held", held)):
                assert_denied(other.delete(key, bypass, {"versionId": version}))
            assert_denied(other.send_xml("PUT", "governed", "retention", shorter, bypass))
            assert_denied(other.send_xml("PUT", "held", "legal-hold", "<LegalHold><Status>OFF</Status></LegalHold>"))
            for setting in ("policy", "publicAccessBlock"):
                assert_denied(other.delete(query=setting))
            assert_denied(other.send_xml("PUT", "", "object-lock", "<ObjectLockConfiguration/>"))
        assert_denied(bucket.by(None).put("new", b"", lock(days_ahead(bucket, 1))))
        assert_denied(bucket.by(None).delete(query="cors"))
    bucket.by(GUEST).delete(query="cors").ok(204)
    set_policy(bucket, deny("BypassGovernanceRetention"))
    assert_denied(bucket.delete("governed", bypass, {"versionId": governed}))


def test_the_owner_can_take_back_a_policy_that_denies_everything(bucket):
    set_policy(bucket, allow("GetObject"), deny("*"))
    for response in (bucket.get(), bucket.delete(), bucket.get(query="acl"), bucket.by(READ).get(query="policy")):
        assert_denied(response)
        assert "Statement[1]" in response.text("Message")
    assert bucket.by(GUEST).get().text("Message") == "Access Denied"
    bucket.delete(query="policy").ok(204)
    assert bucket.keys() == []


@pytest.mark.parametrize("way", BODY_WAYS)
def test_an_upload_is_judged_by_the_policy_at_its_commit(bucket, way):
    request = body_request(bucket, way, "key", data(LARGE), {"User-Agent": "slow"})
    message = request.head() + request.body
    with bucket.connect() as connection:
        connection.write(message[:-1000])
        wait_for("the upload", lambda: bucket.server.metric("stowage_uploads_in_flight") == 1)
        set_policy(bucket, deny("PutObject", **when("StringEquals", "UserAgent", "slow")))
        with unchanged(bucket):
            connection.write(message[-1000:])
            assert_denied(connection.read())


@pytest.mark.parametrize(
    ("trusted", "headers", "source", "is_secure"),
    [
        ([], {}, "127.0.0.1", False),
        (["127.0.0.1"], {}, "127.0.0.1", False),
        ([], {"X-Forwarded-For": "10.1.1.1", "X-Forwarded-Proto": "https"}, None, False),
        ([], {"Forwarded": "for=10.1.1.1"}, None, False),
        (["127.0.0.1"], {"X-Forwarded-For": "127.0.0.1, 10.1.1.1", "X-Forwarded-Proto": "https"}, "10.1.1.1", True),
        (["127.0.0.1"], {"X-Forwarded-For": "nonsense", "X-Forwarded-Proto": "https, http"}, None, False),
    ],
)
def test_only_a_trusted_proxy_is_believed(start_server, trusted, headers, source, is_secure):
    text = policy(
        *(allow("PutObject", f"photos/{it}", **when("IpAddress", "SourceIp", it)) for it in ("127.0.0.1", "10.1.1.1")),
        allow("PutObject", "photos/secure", **when("Bool", "aws:SecureTransport", True)),
        allow("PutObject", "photos/known", **when("NotIpAddress", "SourceIp", "192.0.2.7/24")),
        allow("PutObject", "photos/remote"),
        deny("PutObject", "photos/remote", **when("IpAddress", "SourceIp", "127.0.0.0/8")),
    )
    bucket = Client(start_server(configuration({"name": "photos", "policy": text}, trustedProxies=trusted)), "photos")
    for key in ("127.0.0.1", "10.1.1.1", "secure", "known", "remote"):
        bucket.by(None).put(key, b"", headers)
    expected = {source: source, "secure": is_secure, "known": source, "remote": source == "10.1.1.1"}
    assert set(bucket.keys()) == {key for key, is_allowed in expected.items() if is_allowed}


def test_tls_is_secure_unless_a_proxy_says_otherwise(start_server):
    text = policy(deny("*", **when("Bool", "SecureTransport", "false")))
    bucket = Client(start_server(configuration({"name": "photos", "policy": text}), tls=True), "photos")
    bucket.put("key").ok()
    assert_denied(bucket.get("key", {"X-Forwarded-Proto": "http"}))


def test_a_declared_policy_is_kept_through_a_bad_file_and_only_its_denials_outlast_the_bucket(start_server):
    text = policy(allow("PutObject"), deny("GetObject", "photos/secret"))
    server = start_server(configuration({"name": "photos", "policy": text, "publicRead": [""], "website": {}}))
    bucket = Client(server, "photos")
    for key in ("secret", "plain"):
        bucket.put(key, b"", {"x-*-acl": "public-read"} if key == "secret" else {}).ok()
    bucket.put("", json.dumps(json.loads(text), indent=2).encode(), query="policy").ok(204)
    with unchanged(bucket, settings=True):
        assert_denied(bucket.delete(query="policy"))

    server.write_config(json.dumps(configuration({"name": "photos", "policy": policy(allow("Fly"))})))
    assert "buckets[0].policy.Statement[0].Action" in wait_for("the refusal", lambda: server.status()["configError"])
    bucket.by(STRANGER).put("in", b"").ok()

    server.configure(configuration())
    with unchanged(bucket):
        for response in (bucket.by(None).get("secret"), bucket.by(None).get("plain"), bucket.by(STRANGER).put("in")):
            assert_denied(response)
    assert_error(bucket.get(query="website"), 404, "NoSuchWebsiteConfiguration")


def test_no_other_spelling_of_a_grant_gets_around_a_deny(bucket):
    everyone = "http://acs.amazonaws.com/groups/global/AllUsers"
    set_policy(bucket, deny("*", **when("StringLike", "s3:x-amz-grant-read", [f"*{everyone}*", "id=guest"])))
    with unchanged(bucket, settings=True):
        for grantees in ("id=main, uri=Everyone", 'ID = "guest"'):
            assert_denied(bucket.put("key", b"", {"x-*-grant-read": grantees}))
        assert_denied(bucket.put("", b"", {"x-*-grant-read-delivered": "id=guest"}, "acl"))
    set_policy(bucket, deny(["PutObject", "PutBucketAcl"], **when("StringNotEquals", "acl", "private")))
    with unchanged(bucket, settings=True):
        both = {"x-*-acl": "private", "x-*-grant-read": f"uri={everyone}"}
        for response in (bucket.put("key", b"", both), bucket.put("", b"", both, "acl")):
            assert_error(response, 400, "InvalidRequest")


def test_a_copy_is_let_in_by_the_tags_that_it_inherits(bucket):
    bucket.put("source", b"", {"x-*-tagging": "team=a"}).ok()
    set_policy(bucket, deny("PutObject", **when("StringNotEquals", "RequestObjectTag/team", "a")))
    bucket.put("copy", b"", copy_source(bucket, "source")).ok()


def test_a_lock_needs_its_allow_until_the_upload_completes(bucket):
    bucket = bucket.using(name=f"{bucket.name}-worm")
    bucket.put(headers={"x-*-bucket-object-lock-enabled": "true"}).ok()
    set_policy(bucket, allow(["PutObject", "PutObjectRetention"]))
    locked = Multipart.start(bucket.by(GUEST), "key", lock(days_ahead(bucket, 9)))
    listed = locked.parts([b"part"])
    set_policy(bucket, allow("PutObject"))
    with unchanged(bucket):
        assert_denied(locked.complete(listed))


def test_a_denial_outranks_a_bad_option(bucket):
    set_policy(bucket, deny("PutObject", f"{bucket.name}/closed"))
    bad = {bucket.pick("x-obs-storage-class", "x-amz-storage-class"): "LUKEWARM"}
    with unchanged(bucket):
        for send in (bucket.put, bucket.post):
            assert send("open", b"", bad).status == 400
            assert_denied(send("closed", b"", bad))
