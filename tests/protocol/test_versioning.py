"""Versions and delete markers, with versioning disabled, enabled and suspended."""

import pytest

from support.checks import assert_error, unchanged
from support.operations import DIRECT_WAYS, WHOLE_WAYS, race, set_versioning, upload, versions

VERSION = "x-*-version-id"
UNKNOWN = "0" * 32

versioned = pytest.mark.declared(versioning="Enabled")


@pytest.mark.parametrize("way", DIRECT_WAYS)
def test_without_versioning_there_is_one_version_and_no_id(bucket, way):
    for body in (b"first", b"second"):
        assert upload(bucket, way, "key", body).ok().header(VERSION) is None
    assert bucket.get("key").header(VERSION) is None
    assert versions(bucket) == [("Version", "key", "null")]
    assert bucket.read("key", "null") == b"second"


@versioned
@pytest.mark.parametrize("way", WHOLE_WAYS)
def test_every_upload_makes_a_new_version(bucket, way):
    first, second = (upload(bucket, way, "key", body).ok()[VERSION] for body in (b"first", b"second"))
    assert (len(first), len(second)) == (32, 32)
    assert [bucket.read("key", version) for version in (first, second, None)] == [b"first", b"second", b"second"]
    assert (bucket.head("key")[VERSION], bucket.head("key", query={"versionId": first})[VERSION]) == (second, first)


@pytest.mark.parametrize("way", DIRECT_WAYS)
def test_while_suspended_an_upload_replaces_only_the_null_version(bucket, way):
    bucket.put("key", b"before versioning").ok()
    set_versioning(bucket, "Enabled").ok()
    kept = bucket.put("key", b"kept").ok()[VERSION]
    assert bucket.read("key", "null") == b"before versioning"
    set_versioning(bucket, "Suspended").ok()
    for body in (b"first", b"second"):
        assert upload(bucket, way, "key", body).ok()[VERSION] == "null"
    assert versions(bucket) == [("Version", "key", "null"), ("Version", "key", kept)]
    assert (bucket.read("key"), bucket.read("key", kept)) == (b"second", b"kept")


@versioned
def test_a_delete_adds_a_marker_and_removing_it_brings_the_object_back(bucket):
    version = bucket.put("key", b"content").ok()[VERSION]
    deleted = bucket.delete("key").ok(204)
    marker = deleted[VERSION]
    assert deleted["x-*-delete-marker"] == "true"
    assert versions(bucket) == [("DeleteMarker", "key", marker), ("Version", "key", version)]
    hidden = bucket.get("key")
    assert_error(hidden, 404, "NoSuchKey")
    assert hidden["x-*-delete-marker"] == "true"
    assert_error(bucket.get("key", query={"versionId": marker}), 405, "MethodNotAllowed")
    assert (bucket.keys(), bucket.read("key", version)) == ([], b"content")
    assert bucket.delete("key", query={"versionId": marker}).ok(204)["x-*-delete-marker"] == "true"
    assert (bucket.keys(), bucket.read("key")) == (["key"], b"content")


@versioned
def test_deleting_by_id_is_permanent_and_uncovers_the_next_newest(bucket):
    oldest, middle, newest = (bucket.put("key", body).ok()[VERSION] for body in (b"oldest", b"middle", b"newest"))
    for version in (middle, newest):
        assert bucket.delete("key", query={"versionId": version}).ok(204)[VERSION] == version
        assert_error(bucket.get("key", query={"versionId": version}), 404, "NoSuchVersion")
    assert versions(bucket) == [("Version", "key", oldest)]
    assert (bucket.keys(), bucket.read("key")) == (["key"], b"oldest")


def test_while_suspended_a_null_marker_replaces_the_null_version(bucket):
    set_versioning(bucket, "Enabled").ok()
    kept = bucket.put("key", b"kept").ok()[VERSION]
    set_versioning(bucket, "Suspended").ok()
    bucket.put("key", b"lost").ok()
    for _ in range(2):
        assert bucket.delete("key").ok(204)[VERSION] == "null"
    assert versions(bucket) == [("DeleteMarker", "key", "null"), ("Version", "key", kept)]


@versioned
def test_a_version_id_belongs_to_its_key(bucket):
    bucket.put("key", b"content").ok()
    foreign = bucket.put("other", b"other").ok()[VERSION]
    with unchanged(bucket):
        for version in (foreign, UNKNOWN, "null"):
            assert_error(bucket.get("key", query={"versionId": version}), 404, "NoSuchVersion")
            bucket.delete("key", query={"versionId": version})


@versioned
def test_concurrent_uploads_all_become_versions_and_the_first_listed_is_read(bucket):
    responses = race(bucket, [bucket.signed("PUT", "key", bytes([n])) for n in range(12)])
    listed = [version for _, _, version in versions(bucket)]
    assert sorted(listed) == sorted(response.ok()[VERSION] for response in responses)
    assert bucket.get("key")[VERSION] == listed[0]


def test_the_state_is_read_back_and_cannot_return_to_disabled(bucket):
    assert bucket.get(query="versioning").ok().text("Status") is None
    for status in ("Enabled", "Suspended"):
        set_versioning(bucket, status).ok(200)
        assert bucket.get(query="versioning").text("Status") == status
    with unchanged(bucket, settings=True):
        assert_error(set_versioning(bucket, "Disabled"), 400, "MalformedXML")
