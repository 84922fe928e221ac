"""The delete marker that expiry puts over an older version lasts as long as it hides one."""

from datetime import timedelta

import pytest

from support.checks import assert_denied, assert_error
from support.client import Client
from support.keys import configuration
from support.operations import days_ahead, lock, versions
from support.tools import wait_for


@pytest.fixture(params=["sqlite", pytest.param("postgres", marks=pytest.mark.installed)])
def start(request, start_server):
    url = request.getfixturevalue("postgres").create_database() if request.param == "postgres" else None
    return lambda **more: Client(start_server(configuration({"name": "cache", **more}), postgres_url=url), "cache")


def put(bucket, key, days=None, headers=None):
    expiry = {"x-obs-expires": str(days)} if days else {}
    return bucket.put(key, b"content", expiry | (headers or {})).ok().header("x-*-version-id")


def stacks(bucket):
    """Each key's versions from the top down: `m` for a marker, `v` for an object."""
    found = {}
    for kind, key, _ in versions(bucket):
        found[key] = found.get(key, "") + ("v" if kind == "Version" else "m")
    return found


def pass_days(bucket, days, expected):
    bucket.server.restart(later=timedelta(days=days))
    wait_for(f"the versions {expected}", lambda: stacks(bucket) == expected)


def test_a_marker_goes_when_the_last_version_beneath_it_expires(start):
    bucket = start(versioning="Enabled")
    for key, lives in {"two": (4, 1), "three": (7, 4, 1), "middle": (4, 7, 1), "kept": (None, 4, 1)}.items():
        for days in lives:
            put(bucket, key, days)
    put(bucket, "deleted", 4)
    bucket.delete("deleted").ok()
    put(bucket, "deleted", 4), put(bucket, "deleted", 1)

    pass_days(bucket, 3, {"two": "mv", "three": "mvv", "middle": "mvv", "kept": "mvv", "deleted": "mvmv"})
    put(bucket, "two")
    pass_days(bucket, 3, {"two": "v", "three": "mv", "middle": "mv", "kept": "mv", "deleted": "m"})
    pass_days(bucket, 3, {"two": "v", "kept": "mv", "deleted": "m"})
    assert bucket.keys() == ["two"]


def test_a_marker_goes_when_a_client_removes_what_it_hid(start):
    bucket = start()
    put(bucket, "replaced")
    bucket.server.configure(configuration({"name": "cache", "versioning": "Enabled"}))
    oldest, older, undeleted = put(bucket, "removed"), put(bucket, "removed"), put(bucket, "undeleted")
    for key in ("removed", "replaced", "undeleted"):
        put(bucket, key, 1)
    pass_days(bucket, 3, {"removed": "mvv", "replaced": "mv", "undeleted": "mv"})

    bucket.delete("removed", query={"versionId": older}).ok()
    assert_error(bucket.get("removed"), 404, "NoSuchKey")
    bucket.delete("removed", query={"versionId": oldest}).ok()

    bucket.delete("undeleted", query={"versionId": bucket.head("undeleted")["x-*-version-id"]}).ok()
    assert bucket.read("undeleted") == b"content"
    bucket.delete("undeleted").ok()
    bucket.delete("undeleted", query={"versionId": undeleted}).ok()

    bucket.server.configure(configuration({"name": "cache", "versioning": "Suspended"}))
    put(bucket, "replaced")
    assert stacks(bucket) == {"replaced": "v", "undeleted": "m"}


def test_a_locked_version_keeps_its_lock_and_its_marker(start):
    bucket = start(worm={})
    locked = put(bucket, "key", 1, lock(days_ahead(bucket, 8)))
    put(bucket, "key", 4), put(bucket, "key", 1)
    pass_days(bucket, 3, {"key": "mvv"})
    pass_days(bucket, 3, {"key": "mv"})
    assert_denied(bucket.delete("key", query={"versionId": locked}))
    assert (bucket.keys(), bucket.read("key", locked)) == ([], b"content")
    pass_days(bucket, 3, {})
