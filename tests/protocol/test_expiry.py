"""Objects that remove themselves after `x-obs-expires` days, and multipart uploads that are abandoned."""

from datetime import timedelta
from email.utils import format_datetime, parsedate_to_datetime

import pytest

from support.checks import assert_error, unchanged
from support.client import Client
from support.digests import data
from support.keys import configuration
from support.operations import DIRECT_WAYS, EVERY_WAY, LARGE, Multipart, days_ahead, lock, upload
from support.signing import OBS
from support.tools import wait_for

EXPIRES, EXPIRATION = "x-obs-expires", "x-*-expiration"


def expiration(bucket, days):
    """The header for `key`: the days are added to its time, and the result is rounded up to midnight."""
    modified = parsedate_to_datetime(bucket.head("key")["Last-Modified"])
    midnight = modified.replace(hour=0, minute=0, second=0) + timedelta(days=days + 1)
    return f'expiry-date="{format_datetime(midnight, usegmt=True)}"'


def change_expiry(bucket, days):
    return bucket.put("key", b"", {EXPIRES: str(days), "x-*-metadata-directive": "REPLACE_NEW"}, "metadata")


@pytest.mark.parametrize("way", EVERY_WAY)
def test_the_expiry_date_is_reported(bucket, way):
    stored = upload(bucket, way, "key", headers={EXPIRES: "4"}).ok()
    assert (
        stored[EXPIRATION] == bucket.get("key")[EXPIRATION] == bucket.head("key")[EXPIRATION] == expiration(bucket, 4)
    )


@pytest.mark.parametrize("way", DIRECT_WAYS)
def test_the_expiry_is_a_whole_number_of_days_above_zero(bucket, way):
    with unchanged(bucket):
        for days in ("0", "-1", "1.5", "soon", "9" * 30):
            assert_error(upload(bucket, way, "key", headers={EXPIRES: days}), 400, "InvalidArgument")


@pytest.mark.parametrize("way", DIRECT_WAYS)
@pytest.mark.declared(defaults={"expiresDays": 90})
def test_the_buckets_default_yields_to_the_uploads_own(bucket, way):
    assert upload(bucket, way, "key").ok()[EXPIRATION] == expiration(bucket, 90)
    assert upload(bucket, way, "key", headers={EXPIRES: "2"}).ok()[EXPIRATION] == expiration(bucket, 2)


def test_expired_objects_are_removed_and_their_space_freed(start_server):
    server = start_server(configuration({"name": "cache"}))
    bucket = Client(server, "cache", OBS)
    for way in ("put", "form", "multipart", "append"):
        upload(bucket, way, way, data(LARGE), {EXPIRES: "2"}).ok()
    bucket.put("small", b"small", {EXPIRES: "2"}).ok()
    bucket.put("overwritten", b"", {EXPIRES: "2"}).ok()
    bucket.put("overwritten", b"").ok()
    bucket.put("http-expires", b"", {"Expires": "Thu, 01 Jan 2015 00:00:00 GMT"}).ok()
    bucket.put("key", b"", {EXPIRES: "2"}).ok()
    change_expiry(bucket, 10).ok()
    server.restart(later=timedelta(hours=47))
    assert (len(bucket.keys()), bucket.read("put")) == (8, data(LARGE))

    server.restart(later=timedelta(hours=26))
    wait_for("the objects to go", lambda: bucket.keys() == ["http-expires", "key", "overwritten"])
    assert_error(bucket.get("put"), 404, "NoSuchKey")
    wait_for("their files to go", lambda: not server.blobs())
    assert server.usage("cache")["bytes"] == 0

    with unchanged(bucket):
        assert_error(change_expiry(bucket, 2), 400, "InvalidArgument")
    change_expiry(bucket, 5).ok()
    assert bucket.head("key")[EXPIRATION] == expiration(bucket, 5)


def test_expiry_waits_for_retention_and_legal_holds(start_server):
    server = start_server(configuration({"name": "archive", "worm": {}}))
    bucket = Client(server, "archive")
    bucket.put("retained", b"retained", {EXPIRES: "1"} | lock(days_ahead(bucket, 5))).ok()
    bucket.put("held", b"held", {EXPIRES: "1", "x-amz-object-lock-legal-hold": "ON"}).ok()
    bucket.put("free", b"free", {EXPIRES: "1"}).ok()

    def stored():
        return bucket.get(query="versions").texts("Version/Key")

    server.restart(later=timedelta(days=3))
    wait_for("the unlocked version to go", lambda: "free" not in stored())
    assert (bucket.read("retained"), bucket.read("held")) == (b"retained", b"held")
    server.restart(later=timedelta(days=4))
    wait_for("the retention to end", lambda: "retained" not in stored())
    assert bucket.read("held") == b"held"


def test_a_multipart_upload_is_removed_after_days_without_a_part(start_server):
    server = start_server(configuration({"name": "brief", "limits": {"abandonedUploadDays": 2}}, {"name": "usual"}))
    brief, usual = Client(server, "brief"), Client(server, "usual")
    idle, busy, default = Multipart.start(brief, "idle"), Multipart.start(brief, "busy"), Multipart.start(usual, "key")
    idle.parts([data(LARGE)])
    server.restart(later=timedelta(hours=36))
    busy.parts([b"part"])
    server.restart(later=timedelta(hours=36))
    wait_for("the idle upload to go", lambda: idle.listing().code == "NoSuchUpload" and len(server.blobs()) == 1)
    assert (busy.listing().status, default.listing().status) == (200, 200)
    server.restart(later=timedelta(days=5))
    wait_for("the default of seven days to pass", lambda: default.listing().code == "NoSuchUpload")
