"""Canned ACLs and grants, as other accounts and anonymous callers meet them."""

import pytest

from support.checks import assert_denied, assert_error, unchanged
from support.keys import GUEST, STRANGER
from support.operations import DIRECT_WAYS, EVERY_WAY, Multipart, kms, upload
from support.signing import OBS, V4

XSI = "http://www.w3.org/2001/XMLSchema-instance"
ALL_USERS = "http://acs.amazonaws.com/groups/global/AllUsers"
GRANTS = {
    "read": {"read"},
    "read-acp": {"read-acp"},
    "write-acp": {"write-acp"},
    "full-control": {"read", "read-acp", "write-acp"},
}

both_ways = pytest.mark.parametrize("way", DIRECT_WAYS)
open_bucket = pytest.mark.declared(acl="public-read-write")


def allowed(response):
    assert response.status < 300 or response.code == "AccessDenied", response
    return response.status < 300


def powers(client):
    """What the client may do with `key`. Trying to write the ACL comes last, since it resets it."""
    attempts = {"read": client.get("key"), "read-acp": client.get("key", query="acl")}
    assert allowed(client.head("key")) == allowed(attempts["read"])
    attempts["write-acp"] = client.put("key", b"", {"x-*-acl": "private"}, "acl")
    return {power for power, response in attempts.items() if allowed(response)}


def grant(bucket, who, permission, extra=""):
    if bucket.native:
        grantee = "<Grantee><Canned>Everyone</Canned>" if who is None else f"<Grantee><ID>{who}</ID>"
    else:
        kind, inside = ("Group", f"<URI>{ALL_USERS}</URI>") if who is None else ("CanonicalUser", f"<ID>{who}</ID>")
        grantee = f'<Grantee xmlns:xsi="{XSI}" xsi:type="{kind}">{inside}'
    return f"<Grant>{grantee}</Grantee><Permission>{permission}</Permission>{extra}</Grant>"


def put_acl(bucket, key, *grants, extra="", owner="main", query="acl"):
    inside = f"<Owner><ID>{owner}</ID></Owner>{extra}<AccessControlList>{''.join(grants)}</AccessControlList>"
    return bucket.send_xml("PUT", key, query, f"<AccessControlPolicy>{inside}</AccessControlPolicy>")


@pytest.mark.parametrize("way", EVERY_WAY)
def test_an_object_is_private_unless_it_asks_otherwise(bucket, way):
    upload(bucket, way, "key").ok()
    assert (powers(bucket.by(None)), powers(bucket.by(GUEST))) == (set(), set())
    upload(bucket, way, "public", headers={"x-*-acl": "public-read"}).ok()
    assert bucket.by(None).read("public") == b"content"


@both_ways
@pytest.mark.parametrize(
    ("acl", "everyone"), [("private", set()), ("public-read", {"read"}), ("public-read-write", {"read"})]
)
def test_a_canned_acl_opens_at_most_reading(bucket, way, acl, everyone):
    upload(bucket, way, "key", headers={"x-*-acl": acl}).ok()
    with unchanged(bucket):
        for client in (bucket.by(None), bucket.by(GUEST)):
            assert powers(client) == everyone
            assert_denied(client.put("key", b"other"))
            assert_denied(client.delete("key"))
    assert powers(bucket) == GRANTS["full-control"]


@both_ways
@pytest.mark.schemes(OBS)
@pytest.mark.parametrize("acl", ["public-read-delivered", "public-read-write-delivered"])
def test_delivered_on_an_object_is_the_plain_form(bucket, way, acl):
    upload(bucket, way, "key", headers={"x-obs-acl": acl}).ok()
    assert powers(bucket.by(None)) == {"read"}


@both_ways
@pytest.mark.schemes(V4)
def test_authenticated_read_lets_in_any_account(bucket, way):
    upload(bucket, way, "key", headers={"x-amz-acl": "authenticated-read"}).ok()
    assert (powers(bucket.by(None)), powers(bucket.by(STRANGER))) == (set(), {"read"})


@both_ways
@open_bucket
@pytest.mark.schemes(V4)
@pytest.mark.parametrize(
    ("acl", "expected"),
    [("private", set()), ("bucket-owner-read", {"read"}), ("bucket-owner-full-control", GRANTS["full-control"])],
)
def test_another_accounts_upload_is_its_own_until_shared_with_the_buckets_owner(bucket, way, acl, expected):
    upload(bucket.by(GUEST), way, "key", headers={"x-amz-acl": acl}).ok()
    assert bucket.by(GUEST).get("key", query="acl").ok().text("Owner/ID") == "guest"
    assert powers(bucket) == expected
    bucket.delete("key").ok(204)


@pytest.mark.parametrize(("way", "prefix"), [("put", "x-*-"), ("form", "x-*-"), ("form", "")])
@pytest.mark.parametrize("name", GRANTS)
def test_a_grant_gives_one_account_exactly_its_permission(bucket, way, prefix, name):
    upload(bucket, way, "key", headers={f"{prefix}grant-{name}": "id=guest"}).ok()
    assert (powers(bucket.by(None)), powers(bucket.by(STRANGER))) == (set(), set())
    assert powers(bucket.by(GUEST)) == GRANTS[name]
    assert bucket.read("key") == b"content"


@both_ways
@pytest.mark.parametrize("value", ["id=guest,id=stranger", 'id="guest", id="stranger"'])
def test_a_grant_may_name_several_accounts(bucket, way, value):
    upload(bucket, way, "key", headers={"x-*-grant-read": value}).ok()
    assert (powers(bucket.by(GUEST)), powers(bucket.by(STRANGER))) == ({"read"}, {"read"})


@both_ways
def test_a_bad_acl_or_grant_is_refused(bucket, way):
    with unchanged(bucket):
        for acl in ("public", "Public-Read"):
            assert_error(upload(bucket, way, "key", headers={"x-*-acl": acl}), 400, "InvalidArgument")
        for grantee in ("guest", "id=", "id=nobody-we-know"):
            assert_error(upload(bucket, way, "key", headers={"x-*-grant-read": grantee}), 400, "InvalidArgument")


@open_bucket
def test_an_anonymous_put_is_readable_by_all_unless_it_says_otherwise(bucket):
    anyone = bucket.by(None)
    anyone.put("key", b"content").ok()
    assert (powers(anyone), bucket.read("key")) == ({"read"}, b"content")
    anyone.put("key", b"content", {"x-*-acl": "private"}).ok()
    assert (powers(anyone), bucket.read("key")) == (set(), b"content")


@open_bucket
def test_an_anonymous_form_is_private(bucket):
    bucket.by(None).post("key", b"content").ok()
    assert (powers(bucket.by(None)), bucket.read("key")) == (set(), b"content")


@pytest.mark.declared(acl="public-read-write", defaults={"acl": "private"})
def test_the_default_acl_applies_to_anonymous_uploads_too(bucket):
    bucket.by(None).put("key").ok()
    assert powers(bucket.by(None)) == set()


@both_ways
@pytest.mark.declared(defaults={"acl": "public-read"})
def test_the_default_acl_yields_to_the_uploads_own(bucket, way):
    for headers, expected in (({}, {"read"}), ({"x-*-acl": "private"}, set()), ({"x-*-grant-read": "id=guest"}, set())):
        upload(bucket, way, "key", headers=headers).ok()
        assert powers(bucket.by(None)) == expected


def bucket_powers(client):
    attempts = {
        "list": client.get(),
        "read": client.get("key"),
        "write": client.put("new"),
        "acl": client.get(query="acl"),
    }
    assert allowed(client.delete("new")) == allowed(attempts["write"])
    return {power for power, response in attempts.items() if allowed(response)}


@pytest.mark.parametrize(
    ("anonymous", "signed_in"),
    [
        pytest.param(anonymous, signed_in, marks=pytest.mark.declared(acl=acl), id=acl)
        for acl, anonymous, signed_in in [
            ("private", "", ""),
            ("authenticated-read", "", "list"),
            ("public-read", "list", "list"),
            ("public-read-write", "list write", "list write"),
            ("public-read-delivered", "list read", "list read"),
            ("public-read-write-delivered", "list read write", "list read write"),
        ]
    ],
)
def test_a_buckets_acl_reaches_its_objects_only_when_delivered(bucket, anonymous, signed_in):
    bucket.put("key").ok()
    assert bucket_powers(bucket.by(None)) == set(anonymous.split())
    assert bucket_powers(bucket.by(GUEST)) == set(signed_in.split())


def test_a_buckets_acl_can_be_set_by_header_or_document(bucket):
    bucket.put("key").ok()
    bucket.put("", b"", {"x-*-acl": "public-read"}, "acl").ok()
    assert bucket_powers(bucket.by(None)) == {"list"}
    put_acl(bucket, "", grant(bucket, "guest", "WRITE"), grant(bucket, "stranger", "READ_ACP")).ok()
    assert [bucket_powers(bucket.by(key)) for key in (None, GUEST, STRANGER)] == [set(), {"write"}, {"acl"}]


@pytest.mark.schemes(OBS)
def test_an_object_can_decline_what_the_bucket_delivers(bucket):
    bucket.put("key").ok()
    put_acl(bucket, "", grant(bucket, "guest", "READ", "<Delivered>true</Delivered>")).ok()
    assert "true" in bucket.get(query="acl").texts("AccessControlList/Grant/Delivered")
    assert (powers(bucket.by(GUEST)), bucket.get("key", query="acl").text("Delivered")) == ({"read"}, "true")
    put_acl(bucket, "key", extra="<Delivered>false</Delivered>").ok()
    assert (powers(bucket.by(GUEST)), bucket.get("key", query="acl").text("Delivered")) == (set(), "false")


def test_a_document_replaces_all_grants_and_is_read_back_in_either_dialect(bucket):
    bucket.put("key", b"", {"x-*-grant-read-acp": "id=stranger"}).ok()
    put_acl(bucket, "key", grant(bucket, "guest", "READ_ACP"), grant(bucket, None, "READ")).ok()
    assert (powers(bucket.by(GUEST)), powers(bucket.by(STRANGER))) == ({"read", "read-acp"}, {"read"})
    native, s3 = (bucket.using(scheme=scheme).get("key", query="acl").ok() for scheme in (OBS, V4))
    assert (native.text("Owner/ID"), native.texts(".//Canned")) == ("main", ["Everyone"])
    assert not any(grantee.attrib for grantee in native.xml.iter("Grantee"))
    kinds = {(g.get(f"{{{XSI}}}type"), g.findtext("DisplayName") or g.findtext("URI")) for g in s3.xml.iter("Grantee")}
    assert kinds >= {("CanonicalUser", "guest"), ("Group", ALL_USERS)}


@pytest.mark.declared(versioning="Enabled")
def test_each_version_has_its_own_acl(bucket):
    older = bucket.put("key", b"older").ok()["x-*-version-id"]
    bucket.put("key", b"newer").ok()
    put_acl(bucket, "key", grant(bucket, None, "READ"), query=f"acl&versionId={older}").ok()
    assert (bucket.by(None).read("key", older), powers(bucket.by(None))) == (b"older", set())


def test_a_bad_document_is_refused(bucket):
    bucket.put("key").ok()
    with unchanged(bucket):
        assert_error(bucket.send_xml("PUT", "key", "acl", "<AccessControlPolicy>"), 400, "MalformedACLError")
        assert_error(put_acl(bucket, "key", grant(bucket, "guest", "EVERYTHING")), 400, "MalformedACLError")
        assert_error(put_acl(bucket, "key", *[grant(bucket, "guest", "READ")] * 101), 400, "InvalidArgument")


def test_writing_the_acl_cannot_take_over_the_object(bucket):
    bucket.put("key", b"content", {"x-*-grant-write-acp": "id=guest"}).ok()
    put_acl(bucket.by(GUEST), "key", owner="guest")
    assert bucket.get("key", query="acl").ok().text("Owner/ID") == "main"
    assert_denied(bucket.by(GUEST).get("key"))


def test_an_acl_does_not_open_a_kms_object_to_others(bucket):
    bucket.put("key", b"content", kms(bucket) | {"x-*-acl": "public-read"}).ok()
    for key in (None, GUEST):
        assert_denied(bucket.by(key).get("key"))


def test_a_missing_key_is_revealed_only_to_those_who_may_list(bucket):
    assert_denied(bucket.by(GUEST).get("missing"))
    bucket.put("", b"", {"x-*-acl": "public-read"}, "acl").ok()
    assert_error(bucket.by(GUEST).get("missing"), 404, "NoSuchKey")


@open_bucket
def test_a_multipart_upload_belongs_to_the_account_that_started_it(bucket):
    theirs = Multipart.start(bucket.by(GUEST), "key")
    parts = theirs.parts([b"part"])
    with unchanged(bucket):
        for key in (STRANGER, None):
            intruding = Multipart(bucket.by(key), "key", theirs.id)
            for response in (
                intruding.part(1, b"x"),
                intruding.listing(),
                intruding.complete(parts),
                intruding.abort(),
            ):
                assert_denied(response)
    Multipart(bucket, "key", theirs.id).abort().ok(204)


@open_bucket
def test_writing_to_the_bucket_gives_no_hold_on_the_objects_of_others(bucket):
    upload(bucket, "append", "key", b"private").ok()
    with unchanged(bucket):
        for client in (bucket.by(GUEST), bucket.by(None)):
            assert powers(client) == set()
            copying = {"x-*-copy-source": f"/{bucket.name}/key"}
            assert_denied(client.put("stolen", b"", copying))
            changing = {"x-*-metadata-directive": "REPLACE_NEW", "Cache-Control": "no-store"}
            assert_denied(client.put("key", b"", changing, "metadata"))
            assert_denied(client.call("POST", "key", b"more", query="append&position=7"))
