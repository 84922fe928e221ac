"""Appending to an object."""

import pytest

from support.checks import assert_denied, assert_error, unchanged
from support.digests import data
from support.operations import LARGE, append, copy_source, race, storage_class
from support.signing import OBS, V2, V4

NEXT = "x-obs-next-append-position"


@pytest.mark.schemes(OBS, V2, V4)
def test_appends_add_up_and_tell_the_next_position(bucket):
    whole, tags = b"", set()
    for body in (b"first", data(LARGE), b"last"):
        response = append(bucket, "log", body, position=len(whole)).ok(200)
        whole += body
        tags.add(bucket.head("log")["ETag"])
        assert (response[NEXT], bucket.read("log")) == (str(len(whole)), whole)
        assert response["ETag"]
    head = bucket.head("log")
    assert (head["x-obs-object-type"], head[NEXT], len(tags)) == ("Appendable", str(len(whole)), 3)
    assert bucket.get("log", {"Range": "bytes=3-6"}).body == whole[3:7]


def test_headers_count_only_at_position_zero(bucket):
    append(bucket, "log", b"a", {"Content-Type": "text/plain"}).ok()
    append(bucket, "log", b"b", {"Content-Type": "text/html", "x-*-acl": "public-read"}, position=1).ok()
    assert bucket.head("log")["Content-Type"] == "text/plain"
    assert_denied(bucket.by(None).get("log"))


def test_the_position_must_be_the_length(bucket):
    append(bucket, "log", b"12345").ok()
    with unchanged(bucket):
        for key, position in (("log", 0), ("log", 4), ("log", 6), ("missing", 1)):
            assert_error(append(bucket, key, b"more", position=position), 409, "PositionNotEqualToLength")
        for query in ("append", "append&position=-1", "append&position=end"):
            assert_error(bucket.call("POST", "log", b"more", query=query), 400, "InvalidArgument")


def test_of_simultaneous_appends_at_one_position_one_wins(bucket):
    append(bucket, "log", b"-").ok()
    bodies = [bytes([n]) * 3 for n in range(8)]
    responses = race(bucket, [bucket.signed("POST", "log", body, query="append&position=1") for body in bodies])
    codes = [response.code for response in responses]
    assert codes.count("PositionNotEqualToLength") == 7
    assert bucket.read("log") == b"-" + bodies[codes.index(None)]


def test_a_put_or_a_copy_gives_an_ordinary_object(bucket):
    append(bucket, "log", b"12345").ok()
    bucket.put("copy", b"", copy_source(bucket, "log")).ok()
    bucket.put("log", b"12345").ok()
    with unchanged(bucket):
        for key in ("log", "copy"):
            assert bucket.head(key).header(NEXT) is None
            assert_error(append(bucket, key, b"more", position=5), 409, "ObjectNotAppendable")


def test_a_cold_object_cannot_be_appendable(bucket):
    with unchanged(bucket):
        assert_error(append(bucket, "log", b"", storage_class(bucket, "COLD")), 409, "ObjectNotAppendable")


@pytest.mark.declared(worm={})
def test_a_bucket_with_object_lock_takes_no_appends(bucket):
    with unchanged(bucket):
        assert_denied(append(bucket, "log", b"first"))
