"""The shape of errors, and operations that are out of scope."""

import pytest

from support.checks import assert_error, unchanged
from support.signing import V4

OF_BUCKETS = """
    accelerate analytics customdomain intelligent-tiering inventory lifecycle logging metrics notification
    ownershipControls policy policyStatus publicAccessBlock replication requestPayment website
"""
OF_OBJECTS = "torrent select modify rename truncate x-image-process"


def test_an_error_is_xml_without_a_namespace_and_repeats_its_request_id(bucket):
    response = bucket.get("<missing>&")
    assert_error(response, 404, "NoSuchKey")
    assert (response["Content-Type"], response.xml.tag) == ("application/xml", "Error")
    assert response.body.startswith(b"<?xml")
    assert b"xmlns" not in response.body
    assert response.text("RequestId") == response["x-*-request-id"]
    assert response.text("Message")
    assert response.text("HostId")


def test_head_carries_its_error_in_headers(bucket):
    response = bucket.head("missing\r\n\u6587")
    assert (response.status, response["x-*-error-code"]) == (404, "NoSuchKey")
    assert response["x-*-error-message"]


def test_an_error_stays_well_formed_whatever_it_quotes(bucket):
    hostile = "</Message>&\x01\u6587"
    assert_error(bucket.get(hostile), 404, "NoSuchKey")
    assert_error(bucket.get(query={"max-keys": hostile}), 400, "InvalidArgument")


@pytest.mark.parametrize("method", ["GET", "PUT", "POST", "DELETE"])
def test_an_operation_out_of_scope_answers_501_and_never_falls_through(bucket, method):
    empty = bucket.using(name=f"{bucket.name}-empty")
    empty.put().ok()
    bucket.put("key", b"content").ok()
    targets = [(empty, "", name) for name in OF_BUCKETS.split()] + [
        (bucket, "key", name) for name in OF_OBJECTS.split()
    ]
    with unchanged(bucket), unchanged(empty, settings=True):
        # V4 signs every parameter, so the tests need no list of what the older signatures cover.
        responses = {name: client.using(scheme=V4).call(method, key, b"", None, name) for client, key, name in targets}
        assert {name: r.code for name, r in responses.items()} == dict.fromkeys(responses, "NotImplemented")
        for name in ("policy", "lifecycle", "logging", "website", "replication"):
            response = empty.call(method, "", b"", None, name)
            assert_error(response, 501, bucket.pick("ServiceNotImplemented", "NotImplemented"))


def test_a_sub_resource_on_the_wrong_target_never_falls_through(bucket):
    bucket.put("key", b"content").ok()
    with unchanged(bucket, settings=True):
        for method, key, query in [
            *(("PUT", "key", name) for name in ("cors", "versioning", "uploads", "append", "restore", "policy")),
            *(("DELETE", "key", name) for name in ("acl", "retention", "metadata", "cors", "uploads")),
            *(("DELETE", "", name) for name in ("acl", "versioning", "object-lock", "uploads")),
            ("POST", "key", ""),
            ("PATCH", "key", ""),
        ]:
            code = bucket.call(method, key, b"", None, query).code
            assert code in ("MethodNotAllowed", bucket.pick("ServiceNotImplemented", "NotImplemented")), (method, query)
