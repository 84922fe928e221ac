"""`blockPublicAcls`: no upload or ACL call makes anything public."""

import pytest

from support.checks import assert_denied, unchanged
from support.client import Client
from support.keys import GUEST, UPLOAD, configuration
from support.operations import EVERY_WAY, Multipart, append, upload

PUBLIC = {"x-*-acl": "public-read"}
blocked = pytest.mark.declared(blockPublicAcls=True)


def public_acls(bucket):
    return [PUBLIC, {"x-*-acl": "public-read-write"}, *bucket.pick([], [{"x-*-acl": "authenticated-read"}])]


def for_everyone(bucket):
    xsi = 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:type="Group"'
    group = f"<Grantee {xsi}><URI>http://acs.amazonaws.com/groups/global/AllUsers</URI></Grantee>"
    grant = bucket.pick("<Grantee><Canned>Everyone</Canned></Grantee>", group) + "<Permission>READ_ACP</Permission>"
    grants = f"<AccessControlList><Grant>{grant}</Grant></AccessControlList>"
    return f"<AccessControlPolicy><Owner><ID>main</ID></Owner>{grants}</AccessControlPolicy>"


@blocked
@pytest.mark.parametrize("way", EVERY_WAY)
def test_no_upload_is_public(bucket, way):
    for acl in public_acls(bucket):
        assert_denied(upload(bucket, way, "key", headers=acl))
    assert (bucket.keys("key"), bucket.get(query="uploads").texts("Upload")) == ([], [])
    upload(bucket, way, "key", headers={"x-*-grant-read": "id=guest"}).ok()
    assert bucket.by(GUEST).read("key") == b"content"


@blocked
def test_no_acl_call_is(bucket):
    bucket.put("key").ok()
    with unchanged(bucket):
        for acl in public_acls(bucket):
            assert_denied(bucket.put("key", b"", acl, "acl"))
        assert_denied(bucket.send_xml("PUT", "key", "acl", for_everyone(bucket)))
    bucket.put("key", b"", {"x-*-acl": "private"}, "acl").ok()


@pytest.mark.declared(blockPublicAcls=True, acl="public-read-write")
def test_an_anonymous_put_is_private(bucket):
    bucket.by(None).put("key", b"content").ok()
    assert_denied(bucket.by(None).get("key"))
    assert bucket.read("key") == b"content"
    bucket.put("", b"", {"x-*-acl": "public-read-write"}, "acl").ok()


def test_what_was_public_stays_so_but_gains_nothing(start_server, scheme):
    bucket = Client(start_server(configuration({"name": "photos"})), "photos", scheme)
    append(bucket, "log", b"old", PUBLIC).ok()
    multipart = Multipart.start(bucket.by(UPLOAD), "parts", PUBLIC)
    parts = multipart.parts([b"part"])
    slow = bucket.signed("PUT", "slow", b"slow", PUBLIC | {"Expect": "100-continue"})
    with bucket.connect() as connection:
        connection.write(slow.head())
        connection.read().ok(100)
        bucket.server.configure(configuration({"name": "photos", "blockPublicAcls": True}))
        with unchanged(bucket):
            connection.write(slow.body)
            assert_denied(connection.read())
            assert_denied(multipart.part(2, b"more"))
            assert_denied(multipart.complete(parts))
            assert_denied(append(bucket, "log", b"new", position=3))
    assert bucket.by(None).read("log") == b"old"


def test_a_bucket_that_leaves_the_file_cannot_be_opened_through_the_api(start_server, scheme):
    bucket = Client(start_server(configuration({"name": "photos", "blockPublicAcls": True})), "photos", scheme)
    bucket.server.configure(configuration())
    with unchanged(bucket, settings=True):
        assert_denied(bucket.put("", b"", PUBLIC, "acl"))
        assert_denied(bucket.send_xml("PUT", "", "acl", for_everyone(bucket)))
