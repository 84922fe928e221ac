"""Retention is judged when an upload is published, not when it begins."""

from datetime import datetime, timedelta

from support.checks import assert_denied, unchanged
from support.client import Client
from support.keys import configuration
from support.operations import Multipart, days_ahead, lock
from support.tools import wait_for

ARCHIVE = configuration({"name": "archive", "worm": {"defaultRetention": {"days": 30}}})


def retained_until(bucket, key):
    return datetime.fromisoformat(bucket.head(key).ok()["x-*-object-lock-retain-until-date"])


def assert_has_the_default(bucket, key, stored):
    with unchanged(bucket):
        assert_denied(bucket.delete(key, query={"versionId": stored["x-*-version-id"]}))
    assert abs(retained_until(bucket, key) - days_ahead(bucket, 30)) < timedelta(minutes=5)


def test_a_multipart_upload_whose_retention_has_passed_gets_the_default(start_server):
    bucket = Client(start_server(ARCHIVE), "archive")
    ahead = days_ahead(bucket, 3)
    passed = Multipart.start(bucket, "passed", lock(days_ahead(bucket, 1)))
    binding = Multipart.start(bucket, "binding", lock(ahead))
    bucket.server.restart(later=timedelta(days=2))
    assert_has_the_default(bucket, "passed", passed.complete(passed.parts([b"part"])).ok())
    binding.complete(binding.parts([b"part"])).ok()
    assert retained_until(bucket, "binding") == ahead


def test_so_does_a_slow_put(start_server):
    bucket = Client(start_server(ARCHIVE), "archive")
    until = days_ahead(bucket, 0) + timedelta(seconds=3)
    request = bucket.signed("PUT", "key", b"slow", lock(until) | {"Expect": "100-continue"})
    with bucket.connect() as connection:
        connection.write(request.head())
        connection.read().ok(100)
        wait_for("the retention to pass", lambda: bucket.now() > until)
        connection.write(request.body)
        assert_has_the_default(bucket, "key", connection.read().ok())
