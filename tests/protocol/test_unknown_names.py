"""Query parameters and prefixed headers that mean nothing to an operation."""

import dataclasses

import pytest

from support.checks import assert_error, assert_not_implemented, unchanged
from support.operations import Multipart
from support.signing import OBS, SUB_RESOURCES, V2, V4

SDKS = [{"amz-sdk-invocation-id": "6f1c2b1e"}, {"User-Agent": "obs-sdk-go/3.25.4"}]

all_schemes = pytest.mark.schemes(OBS, V2, V4)
carriers = pytest.mark.parametrize("carrier", ["signed", "presigned"])


def assert_round_trip(bucket, build):
    """Puts, reads and deletes `key` with the requests that `build(method, body)` makes."""
    bucket.send(build("PUT", b"content")).ok(200)
    assert bucket.read("key") == bucket.send(build("GET", b"")).ok(200).body == b"content"
    bucket.send(build("HEAD", b"")).ok(200)
    bucket.send(build("DELETE", b"")).ok(204)
    assert bucket.keys() == []


@all_schemes
@carriers
def test_an_applications_own_parameter_is_ignored(bucket, carrier):
    sign = getattr(bucket, carrier)
    for query in ("order=7", "order", "name=report.pdf", "length=3", "location=paris", "policy=x"):
        assert_round_trip(bucket, lambda method, body, query=query: sign(method, "key", body, None, query))
    assert_round_trip(bucket, lambda method, body: sign(method, "key", body, None, "order=").with_equals())


@pytest.mark.schemes(OBS, V2)
def test_a_parameter_that_the_obs_sdks_sign_may_be_signed(bucket):
    signer = dataclasses.replace(bucket.signer, sub_resources=SUB_RESOURCES | {"name", "length"})

    def build(method, body):
        request = bucket.unsigned(method, "key", body, None, "name=report.pdf&length=3")
        signer.sign_url(request, request.path, 300)
        return request

    assert_round_trip(bucket, build)


def test_a_parameter_is_ignored_beside_a_sub_resource_and_on_a_bucket(bucket):
    upload = bucket.call("POST", "key", query="uploads&order").ok(200).text("UploadId")
    tag = bucket.put("key", b"part", query=f"partNumber=1&uploadId={upload}&order").ok(200)["ETag"]
    Multipart(bucket, "key", upload).complete([(1, tag)]).ok()
    bucket.delete("key", query="tagging&order=7").ok(204)
    assert bucket.get(query="order").ok().texts("Contents/Key") == ["key"]


@all_schemes
def test_a_position_means_nothing_to_a_read_but_never_lets_a_put_replace(bucket):
    bucket.put("key", b"content").ok()
    with unchanged(bucket):
        assert_error(bucket.put("key", b"more", query="position=7"), 400, "InvalidArgument")
    assert bucket.get("key", query="position=3").ok(200).body == b"content"


@pytest.mark.parametrize("sdk", SDKS, ids=["amazon", "obs"])
def test_a_bare_name_from_an_sdk_is_an_operation_that_is_not_implemented(bucket, sdk):
    bucket.put("key", b"content").ok()
    with unchanged(bucket, settings=True):
        for method, key in [("PUT", "key"), ("DELETE", "key"), ("GET", ""), ("PUT", ""), ("DELETE", "")]:
            request = bucket.signed(method, key, b"", sdk, "novelty")
            assert_not_implemented(bucket, bucket.send(request))
            assert_not_implemented(bucket, bucket.send(request.with_equals()))
    assert bucket.get("key", sdk, "novelty").ok(200).body == b"content"
    assert_round_trip(bucket, lambda method, body: bucket.signed(method, "key", body, sdk, "order=7"))


def test_a_bare_name_never_falls_through_to_a_change_of_the_bucket(bucket):
    for method in ("PUT", "DELETE"):
        assert_not_implemented(bucket, bucket.call(method, query="sfsacl"))
    bucket.head().ok(200)


@all_schemes
@carriers
def test_a_download_may_have_a_parameter_that_is_called_as_a_change_is(bucket, carrier):
    bucket.put("key", b"content").ok()
    for query in ("rename=x.pdf", "truncate=1", "metadata=1", "append=1"):
        assert bucket.send(getattr(bucket, carrier)("GET", "key", query=query)).ok(200).body == b"content"


def test_an_unknown_prefixed_header_is_ignored_and_logged_without_its_value(bucket):
    def logged(response):
        return bucket.server.logged(request_id=response.ok()["x-*-request-id"])[0]

    line = logged(bucket.put("key", b"content", {"x-*-novelty": "a private value", "x-*-acl": "private"}))
    assert f"{bucket.scheme.prefix}novelty" in line["ignored"]
    assert "acl" not in str(line["ignored"])
    assert "a private value" not in bucket.server.stderr
    assert bucket.read("key") == b"content"
    assert not logged(bucket.put("key", b"", {"x-*-meta-novelty": "1"})).get("ignored")
