"""`If-Match` and `If-None-Match` on uploads, checked and published in one step."""

import pytest

from support.checks import assert_error, unchanged
from support.digests import data, etag
from support.operations import LARGE, Multipart, copy_source, race

ONLY_IF_NEW = {"If-None-Match": "*"}


def winner(bodies, responses):
    assert sorted(response.status for response in responses) == [200] + [412] * (len(responses) - 1)
    return next(body for body, response in zip(bodies, responses, strict=True) if response.status == 200)


def test_if_none_match_creates_but_never_replaces(bucket):
    bucket.put("key", b"first", ONLY_IF_NEW).ok()
    multipart = Multipart.start(bucket, "key")
    parts = multipart.parts([b"second"])
    bucket.put("source", b"second").ok()
    with unchanged(bucket):
        assert_error(bucket.put("key", b"second", ONLY_IF_NEW), 412, "PreconditionFailed")
        assert_error(bucket.put("key", b"", ONLY_IF_NEW | copy_source(bucket, "source")), 412, "PreconditionFailed")
        assert_error(multipart.complete(parts, ONLY_IF_NEW), 412, "PreconditionFailed")
    assert bucket.read("key") == b"first"


def test_if_match_replaces_only_what_the_caller_saw(bucket):
    with unchanged(bucket):
        assert_error(bucket.put("key", b"new", {"If-Match": etag(b"first")}), 404, "NoSuchKey")
    bucket.put("key", b"first").ok()
    bucket.put("key", b"second", {"If-Match": etag(b"first")}).ok()
    with unchanged(bucket):
        assert_error(bucket.put("key", b"third", {"If-Match": etag(b"first")}), 412, "PreconditionFailed")
    bucket.put("key", b"third", {"If-Match": etag(b"second").strip('"')}).ok()


@pytest.mark.declared(versioning="Enabled")
def test_a_key_under_a_delete_marker_counts_as_absent(bucket):
    bucket.put("key", b"first").ok()
    bucket.delete("key").ok()
    assert_error(bucket.put("key", b"second", {"If-Match": etag(b"first")}), 404, "NoSuchKey")
    bucket.put("key", b"second", ONLY_IF_NEW).ok()


@pytest.mark.parametrize("size", [10, LARGE])
@pytest.mark.parametrize("condition", [ONLY_IF_NEW, {"If-Match": etag(b"first")}], ids=["create", "replace"])
def test_of_simultaneous_writers_exactly_one_wins(bucket, size, condition):
    if "If-Match" in condition:
        bucket.put("key", b"first").ok()
    bodies = [data(size, seed) for seed in range(10)]
    responses = race(bucket, [bucket.signed("PUT", "key", body, condition) for body in bodies])
    assert bucket.read("key") == winner(bodies, responses)


def test_the_condition_is_judged_when_the_body_has_arrived(bucket):
    request = bucket.signed("PUT", "key", b"slow", ONLY_IF_NEW | {"Expect": "100-continue"})
    with bucket.connect() as connection:
        connection.write(request.head())
        connection.read().ok(100)
        bucket.put("key", b"quick").ok()
        connection.write(request.body)
        assert_error(connection.read(), 412, "PreconditionFailed")
    assert bucket.read("key") == b"quick"
