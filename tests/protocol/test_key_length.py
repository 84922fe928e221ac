"""How long a key may be: 1,024 characters and 2,640 bytes natively, 1,024 bytes in S3."""

import random

import pytest

from support.checks import assert_error, unchanged
from support.operations import EVERY_WAY, Multipart, copy_source, delete_many, upload, versions
from support.signing import OBS, V4


def chinese(length):
    """Three bytes a character, and random, so that PostgreSQL cannot compress them to fit an index."""
    return "".join(map(chr, random.Random(length).choices(range(0x4E00, 0x9FA6), k=length)))


LONGEST = chinese(880)

every_way = pytest.mark.parametrize("way", EVERY_WAY)
native_only = pytest.mark.schemes(OBS)


@every_way
@native_only
@pytest.mark.declared(versioning="Enabled")
def test_a_native_key_is_counted_in_characters(bucket, way):
    for key in (chinese(342), LONGEST, "\u00e9" * 1024):
        upload(bucket, way, key).ok()
        assert (bucket.read(key), bucket.keys(key)) == (b"content", [key])


@native_only
def test_the_longest_key_has_versions_and_uploads_in_a_bucket_of_the_longest_name(bucket):
    bucket = bucket.using(name=(bucket.name + random.Random(0).randbytes(32).hex())[:63])
    bucket.put(headers={"x-obs-bucket-object-lock-enabled": "true"}).ok()
    multipart = Multipart.start(bucket, LONGEST, {"x-obs-expires": "1"})
    assert bucket.get(query="uploads").ok().texts("Upload/Key") == [LONGEST]
    first = multipart.complete(multipart.parts([b"first"])).ok()["x-obs-version-id"]
    second = bucket.put(LONGEST, b"second").ok()["x-obs-version-id"]
    marker = bucket.delete(LONGEST).ok()["x-obs-version-id"]
    assert [version for _, _, version in versions(bucket)] == [marker, second, first]
    page = bucket.get(query={"versions": "", "key-marker": LONGEST, "version-id-marker": second}).ok()
    assert (page.texts("Version/VersionId"), bucket.read(LONGEST, first)) == ([first], b"first")


@every_way
def test_a_longer_key_is_refused(bucket, way):
    keys = ["k" * 1025, "\u00e9" * 1025, LONGEST + "k", *bucket.pick([], [chinese(342)])]
    bucket.put("source").ok()
    with unchanged(bucket):
        for key in keys:
            response = (
                bucket.put(key, b"", copy_source(bucket, "source")) if way == "copy" else upload(bucket, way, key)
            )
            assert_error(response, 400, "KeyTooLongError")


@every_way
@pytest.mark.schemes(V4)
def test_an_s3_key_is_counted_in_bytes(bucket, way):
    key = chinese(341) + "k"
    upload(bucket, way, key).ok()
    assert bucket.read(key) == b"content"
    with unchanged(bucket):
        longer = key + "k"
        response = bucket.put(longer, b"", copy_source(bucket, key)) if way == "copy" else upload(bucket, way, longer)
        assert_error(response, 400, "KeyTooLongError")


@pytest.mark.schemes(V4)
def test_s3_reads_copies_and_deletes_a_key_that_it_could_not_create(bucket):
    other = chinese(500)
    for key in (LONGEST, other):
        bucket.using(scheme=OBS).put(key, b"content").ok()
    bucket.head(LONGEST).ok()
    bucket.put("copy", b"", copy_source(bucket, LONGEST)).ok()
    assert bucket.read(LONGEST) == bucket.read("copy") == b"content"
    bucket.delete(LONGEST).ok(204)
    assert delete_many(bucket, f"<Key>{other}</Key>").ok().texts("Deleted/Key") == [other]
    assert bucket.keys() == ["copy"]
