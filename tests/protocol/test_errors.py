"""The shape of errors, and operations that are out of scope."""

from datetime import timedelta

import pytest

from support.checks import assert_denied, assert_error, assert_not_implemented, unchanged
from support.forms import file_part
from support.keys import CONFINED, GUEST, READ, UPLOAD
from support.signing import OBS, V2, V4

OF_BUCKETS = """
    accelerate analytics customdomain intelligent-tiering inventory logging metrics notification
    ownershipControls replication requestPayment
    metadataInventoryTable metadataJournalTable x-obs-qosInfo x-obs-trash
"""
OF_OBJECTS = "torrent select modify rename truncate x-image-process annotation symlink x-obs-snapshot"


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


@pytest.mark.schemes(OBS, V2, V4)
def test_an_expiry_is_told_in_the_words_that_clients_match(bucket):
    earlier = bucket.using(skew=timedelta(hours=-1))
    with unchanged(bucket):
        url = bucket.send(earlier.presigned("PUT", "key", b"content"))
        form = bucket.submit(earlier.form_fields({"key": "key"}), file_part(b"content"))
    assert [(response.status, response.code, response.text("Message")) for response in (url, form)] == [
        (403, "AccessDenied", "Request has expired"),
        (403, "AccessDenied", "Invalid according to Policy: Policy expired."),
    ]


def test_a_lack_of_permission_is_told_in_the_words_that_clients_match(bucket):
    bucket.put("key").ok()
    with unchanged(bucket):
        responses = [bucket.by(key).put("key") for key in (None, GUEST, READ, CONFINED)]
        responses += [bucket.by(key).get(target) for key in (None, GUEST, UPLOAD, CONFINED) for target in ("key", "")]
    for response in responses:
        assert_denied(response)
        assert response.text("Message").startswith("Access Denied")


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
        for name in ("logging", "replication"):
            response = empty.call(method, "", b"", None, name)
            assert_error(response, 501, bucket.pick("ServiceNotImplemented", "NotImplemented"))


@pytest.mark.schemes(OBS)
def test_a_prefixed_sub_resource_is_not_taken_for_an_option(bucket):
    bucket.put("key", b"content").ok()
    with unchanged(bucket, settings=True):
        for key, name in (("key", "x-obs-snapshot"), ("", "x-obs-trash"), ("", "x-obs-qosInfo")):
            for method in ("GET", "PUT", "DELETE"):
                assert_not_implemented(bucket, bucket.call(method, key, query=name))


@pytest.mark.schemes(V4)
def test_an_operation_out_of_scope_answers_501_with_its_parameters_too(bucket):
    bucket.put("key", b"content").ok()
    with unchanged(bucket, settings=True):
        assert_not_implemented(bucket, bucket.call("POST", "key", query="rename&name=other"))
        assert_not_implemented(bucket, bucket.put("key", query="truncate&length=1"))
        quota = "<Quota><StorageQuota>1</StorageQuota></Quota>"
        assert_not_implemented(bucket, bucket.send_xml("PUT", "", "quota", quota))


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
