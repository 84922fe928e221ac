"""The public access block, and what counts as public."""

import pytest

from support.checks import assert_denied, assert_error, unchanged
from support.keys import GUEST
from support.rules import allow, policy, set_policy

SWITCHES = ("BlockPublicAcls", "IgnorePublicAcls", "BlockPublicPolicy", "RestrictPublicBuckets")
PUBLIC = {"x-*-acl": "public-read"}
TO_GUEST = allow("GetObject", Principal={"AWS": "guest"})


def block(bucket, *switches):
    listed = "".join(f"<{name}>true</{name}>" for name in switches)
    xml = f"<PublicAccessBlockConfiguration>{listed}</PublicAccessBlockConfiguration>"
    return bucket.send_xml("PUT", "", "publicAccessBlock", xml)


def switched_on(bucket):
    answer = bucket.get(query="publicAccessBlock").ok()
    return [name for name in SWITCHES if {"true": True, "false": False}[answer.text(name)]]


def test_each_switch_is_read_back_and_a_misspelt_one_is_refused(bucket):
    for name in SWITCHES:
        block(bucket, name).ok()
        assert switched_on(bucket) == [name]
    with unchanged(bucket, settings=True):
        assert_error(block(bucket, "BlockPublicAcl"), 400, "MalformedXML")
    bucket.delete(query="publicAccessBlock").ok(204)
    assert_error(bucket.get(query="publicAccessBlock"), 404, "NoSuchPublicAccessBlockConfiguration")


@pytest.mark.declared(blockPublicAcls=True)
def test_a_declared_bucket_shows_its_one_switch(bucket):
    block(bucket, "BlockPublicAcls").ok()
    with unchanged(bucket, settings=True):
        assert_denied(block(bucket, *SWITCHES))
        assert_denied(bucket.delete(query="publicAccessBlock"))
    assert switched_on(bucket) == ["BlockPublicAcls"]


def test_public_acls_are_refused_or_ignored(bucket):
    bucket.put("key", b"content", PUBLIC).ok()
    bucket.put("", b"", PUBLIC, "acl").ok()
    statuses = [bucket.get(query=name).text("IsPublic") for name in ("policyStatus", "bucketStatus")]
    assert statuses == [bucket.pick("false", "true"), "true"]
    block(bucket, "BlockPublicAcls").ok()
    with unchanged(bucket):
        assert_denied(bucket.put("other", b"", PUBLIC))
    assert bucket.by(None).read("key") == b"content"
    block(bucket, "IgnorePublicAcls").ok()
    for visitor in (bucket.by(None), bucket.by(GUEST)):
        assert_denied(visitor.get("key"))
        assert_denied(visitor.get())
    assert bucket.get(query="bucketStatus").text("IsPublic") == "false"


def test_a_public_policy_is_refused_or_restricted(bucket):
    bucket.put("key", b"content").ok()
    block(bucket, "BlockPublicPolicy").ok()
    with unchanged(bucket, settings=True):
        assert_denied(bucket.put("", policy(allow("GetObject")).encode(), query="policy"))
    block(bucket, "RestrictPublicBuckets").ok()
    set_policy(bucket, TO_GUEST)
    assert (bucket.by(GUEST).read("key"), bucket.get(query="policyStatus").text("IsPublic")) == (b"content", "false")
    set_policy(bucket, TO_GUEST, allow("GetObject"))
    assert bucket.get(query="policyStatus").text("IsPublic") == "true"
    for key in (GUEST, None):
        assert_denied(bucket.by(key).get("key"))
