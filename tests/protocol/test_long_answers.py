"""Answers that are written as the client reads, and the bounds on what a request can have repeated or discarded."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from support.checks import assert_error, unchanged
from support.digests import KIB, MIB
from support.forms import BOUNDARY, file_part, form_body
from support.operations import Multipart, delete_many, set_versioning

# Each `&` is five bytes in the answer, so a hundred of these make it long.
KEYS = [f"{number:03}" + "&" * 1000 for number in range(100)]


def test_long_listings_are_whole(bucket):
    set_versioning(bucket, "Enabled").ok()
    with ThreadPoolExecutor(8) as pool:
        for key in [*KEYS, KEYS[-1] + "/a"]:
            pool.submit(bucket.put, key)
            pool.submit(Multipart.start, bucket, key)
    for query, entry in [("", "Contents"), ("versions&", "Version"), ("uploads&", "Upload")]:
        listing = bucket.get(query=f"{query}delimiter=/").ok()
        assert int(listing["Content-Length"]) > 480 * KIB
        assert listing.texts(f"{entry}/Key") == KEYS
        assert listing.texts("CommonPrefixes/Prefix") == [KEYS[-1] + "/"]


def test_a_long_answer_to_a_batch_delete_is_whole(bucket):
    deleted = delete_many(bucket, *(f"<Key>{key.replace('&', '&amp;')}</Key>" for key in KEYS)).ok()
    assert deleted.texts("Deleted/Key") == KEYS


def test_the_length_of_a_version_id_in_a_batch_delete(bucket):
    def delete(length):
        return delete_many(bucket, "<Key>key</Key>", f"<Key>other</Key><VersionId>{'v' * length}</VersionId>")

    bucket.put("key", b"content").ok()
    with unchanged(bucket):
        assert_error(delete(1025), 400, "InvalidArgument")
    assert delete(1024).ok().texts("Deleted/VersionId") == ["v" * 1024]


@pytest.mark.parametrize(("length", "repeated"), [(8192, 8192), (8193, 8192)])
def test_an_error_repeats_at_most_8_kib(bucket, length, repeated):
    refusal = bucket.by(None).get("k" * (length - len(bucket.resource("k")) + 1))
    assert_error(refusal, 400, "KeyTooLongError")
    assert len(refusal.text("Resource")) == repeated


@pytest.mark.parametrize(("largest_file", "most"), [(KIB, MIB), (2 * MIB, 2 * MIB)])
@pytest.mark.parametrize("limited_by", ["policy", "policy, in chunks"])
def test_what_may_follow_a_forms_file(bucket, limited_by, largest_file, most):
    def post(key, following):
        conditions = [{"bucket": bucket.name}, {"key": key}, ["content-length-range", 0, largest_file]]
        body = form_body(bucket.form_fields({"key": key}, conditions), file_part(b"content"))
        assert body.endswith(f"{BOUNDARY}--\r\n".encode())
        request = bucket.form_request(body[:-2] + bytes(following))
        return bucket.send(request.chunked() if "chunks" in limited_by else request)

    post("within", most).ok()
    with unchanged(bucket):
        for following in (most + 1, 8 * most):
            assert_error(post("beyond", following), 400, "EntityTooLarge")


@pytest.mark.declared(limits={"maxObjectSize": "1Ki"})
def test_the_buckets_largest_object_also_bounds_what_follows(bucket):
    body = form_body(bucket.form_fields({"key": "key"}), file_part(b"content"))[:-2]
    with unchanged(bucket):
        assert_error(bucket.send(bucket.form_request(body + bytes(MIB + 1))), 400, "EntityTooLarge")
    bucket.send(bucket.form_request(body + bytes(MIB))).ok()
