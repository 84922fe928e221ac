"""Changing an object's headers and tags in place."""

import pytest

from support.checks import assert_error, unchanged
from support.digests import KIB, etag
from support.operations import DIRECT_WAYS, copy_source, storage_class, tagging_xml, upload, versions
from support.signing import OBS, V4

DIRECTIVE, CLASS = "x-*-metadata-directive", "x-*-storage-class"
NAMES = ["Content-Type", "Cache-Control", "Expires", "Content-Encoding", "Content-Disposition", "Content-Language"]
NAMES += ["x-*-website-redirect-location", "x-*-meta-a"]
OLD, NEW = (dict.fromkeys(NAMES, value) for value in ("/old", "/new"))

s3_only = pytest.mark.schemes(V4)


def change(bucket, directive, headers, query="metadata"):
    return bucket.put("key", b"", {DIRECTIVE: directive} | headers, query)


def shown(response):
    return {name: response[name] for name in NAMES if response.header(name)}


def tags(bucket, key="key"):
    response = bucket.get(key, query="tagging").ok()
    return dict(zip(response.texts("TagSet/Tag/Key"), response.texts("TagSet/Tag/Value"), strict=True))


def test_every_header_can_be_changed_and_the_content_stays(bucket):
    bucket.put("key", b"content", OLD | {"x-*-acl": "public-read"}).ok()
    assert shown(change(bucket, "REPLACE", NEW).ok(200)) == NEW
    response = bucket.by(None).get("key").ok()
    assert (shown(response), response.body, response["ETag"]) == (NEW, b"content", etag(b"content"))


def test_replace_new_keeps_what_is_not_sent(bucket):
    bucket.put("key", b"", OLD).ok()
    change(bucket, "REPLACE_NEW", {"Expires": "/new", "x-*-meta-b": "added"} | storage_class(bucket, "WARM")).ok()
    response = bucket.head("key")
    assert (shown(response), response["x-*-meta-b"]) == (OLD | {"Expires": "/new"}, "added")
    assert response[CLASS] == storage_class(bucket, "WARM")[CLASS]


def test_replace_drops_what_is_not_sent_except_the_class(bucket):
    bucket.put("key", b"", OLD | storage_class(bucket, "WARM")).ok()
    change(bucket, "REPLACE", {"Expires": "/new"}).ok()
    response = bucket.head("key")
    assert shown(response) == {"Expires": "/new", "Content-Type": "binary/octet-stream"}
    assert response[CLASS] == storage_class(bucket, "WARM")[CLASS]


def test_changes_add_up_to_8_kib_of_metadata_in_either_dialect(bucket):
    bucket.put("key").ok()
    for name in "abcd":
        change(bucket, "REPLACE_NEW", {f"x-*-meta-{name}": "v" * (2 * KIB - 1)}).ok()
    with unchanged(bucket):
        assert_error(change(bucket, "REPLACE_NEW", {"x-*-meta-e": ""}), 400, "MetadataTooLarge")


def test_a_bad_change_is_refused(bucket):
    bucket.using(scheme=OBS).put("key", b"", {"x-obs-meta-a": "v" * 8000}).ok()
    with unchanged(bucket):
        assert_error(change(bucket, "MERGE", NEW), 400, "InvalidArgument")
        assert_error(change(bucket, "REPLACE", storage_class(bucket, "WARM")), 400, "InvalidArgument")
        assert_error(change(bucket, "REPLACE_NEW", {"x-*-meta-b": "v" * 200}), 400, "MetadataTooLarge")
        assert_error(bucket.put("missing", b"", {DIRECTIVE: "REPLACE"}, "metadata"), 404, "NoSuchKey")


@pytest.mark.declared(versioning="Enabled")
def test_an_older_version_is_changed_in_place(bucket):
    older = {"versionId": bucket.put("key", b"", OLD).ok()["x-*-version-id"]}
    bucket.put("key", b"", OLD).ok()
    before = versions(bucket)
    change(bucket, "REPLACE", NEW, older | {"metadata": ""}).ok()
    assert (shown(bucket.head("key", query=older)), shown(bucket.head("key")), versions(bucket)) == (NEW, OLD, before)


def test_tags_are_set_read_and_deleted(bucket):
    bucket.put("key").ok()
    bucket.send_xml("PUT", "key", "tagging", tagging_xml({"team": "caf\u00e9", "empty": ""})).ok()
    assert tags(bucket) == {"team": "caf\u00e9", "empty": ""}
    bucket.delete("key", query="tagging").ok(204)
    assert (bucket.using(scheme=V4).get("key", query="tagging").texts(".//Tag"), bucket.keys()) == ([], ["key"])


@pytest.mark.parametrize("directive", ["REPLACE", "REPLACE_NEW"])
def test_a_change_of_metadata_may_bring_tags(bucket, directive):
    bucket.put("key", b"content", {"x-*-tagging": "old=1"}).ok()
    change(bucket, directive, NEW).ok()
    assert tags(bucket) == {"old": "1"}
    change(bucket, directive, {"x-*-tagging": "a%20b=c"}).ok()
    assert (tags(bucket), bucket.read("key")) == ({"a b": "c"}, b"content")


@s3_only
@pytest.mark.parametrize("way", [*DIRECT_WAYS, "multipart"])
def test_an_upload_may_bring_tags(bucket, way):
    headers = {"tagging": tagging_xml({"a b": "c/d"})} if way == "form" else {"x-amz-tagging": "a%20b=c%2Fd"}
    upload(bucket, way, "key", headers=headers).ok()
    assert (tags(bucket), bucket.get("key")["x-amz-tagging-count"]) == ({"a b": "c/d"}, "1")


@s3_only
def test_a_copy_keeps_the_tags_unless_told_to_replace_them(bucket):
    bucket.put("key", b"", {"x-amz-tagging": "a=1"}).ok()
    bucket.put("kept", b"", copy_source(bucket, "key")).ok()
    bucket.put(
        "new", b"", copy_source(bucket, "key") | {"x-amz-tagging-directive": "REPLACE", "x-amz-tagging": "b=2"}
    ).ok()
    assert (tags(bucket, "kept"), tags(bucket, "new")) == ({"a": "1"}, {"b": "2"})


@s3_only
def test_too_many_or_too_long_tags_are_refused(bucket):
    bucket.put("key").ok()
    with unchanged(bucket):
        for bad in ({str(n): "" for n in range(11)}, {"k" * 129: ""}, {"k": "v" * 257}):
            assert_error(bucket.send_xml("PUT", "key", "tagging", tagging_xml(bad)), 400, "InvalidTag")
