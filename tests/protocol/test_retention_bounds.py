"""How short an `Upload` key can make a retention, and how long anyone can."""

from datetime import datetime, timedelta

import pytest

from support.checks import assert_denied, assert_error, unchanged
from support.client import Client
from support.keys import READ_WRITE, UPLOAD, configuration
from support.operations import WHOLE_WAYS, Multipart, days_ahead, iso, lock, retention_xml, upload
from support.signing import V4

MINUTE = 1 / (24 * 60)
UPLOAD_WAYS = ("put", "form", "multipart")
THIRTY_DAYS = {"defaultRetention": {"days": 30}}


def retention(bucket, key="key"):
    head = bucket.head(key).ok()
    return head["x-*-object-lock-mode"], datetime.fromisoformat(head["x-*-object-lock-retain-until-date"])


def assert_too_long(bucket, response):
    assert_error(response, 400, bucket.pick("InvalidRequest", "InvalidArgument"))
    assert "at most" in response.text("Message")


@pytest.mark.parametrize("way", UPLOAD_WAYS)
@pytest.mark.declared(worm=THIRTY_DAYS)
def test_an_upload_key_lengthens_the_default_but_does_not_shorten_it(bucket, way):
    uploader, default, longer = bucket.by(UPLOAD), days_ahead(bucket, 30), days_ahead(bucket, 31)
    with unchanged(bucket):
        for days in (MINUTE, 30 - 16 * MINUTE):
            assert_denied(upload(uploader, way, "key", headers=lock(days_ahead(bucket, days))))
    upload(uploader, way, "key", headers=lock(days_ahead(bucket, 30 - 14 * MINUTE))).ok()
    assert default <= retention(bucket)[1] < default + timedelta(minutes=5)
    upload(uploader, way, "key", headers=lock(longer)).ok()
    assert retention(bucket)[1] == longer


@pytest.mark.declared(worm=THIRTY_DAYS)
def test_other_keys_may_still_choose_a_shorter_one(bucket):
    until = days_ahead(bucket, 1)
    bucket.by(READ_WRITE).put("key", b"", lock(until)).ok()
    assert retention(bucket)[1] == until


@pytest.mark.schemes(V4)
@pytest.mark.parametrize("way", UPLOAD_WAYS)
@pytest.mark.declared(worm=THIRTY_DAYS)
def test_an_upload_key_neither_weakens_the_mode_nor_sets_a_hold(bucket, way):
    with unchanged(bucket):
        for asked in (lock(days_ahead(bucket, 31), "GOVERNANCE"), {"x-amz-object-lock-legal-hold": "ON"}):
            assert_denied(upload(bucket.by(UPLOAD), way, "key", headers=asked))
    upload(bucket.by(UPLOAD), way, "key", headers={"x-amz-object-lock-legal-hold": "OFF"}).ok()


@pytest.mark.schemes(V4)
@pytest.mark.declared(worm={"defaultRetention": {"days": 30, "mode": "GOVERNANCE"}})
def test_it_may_keep_or_strengthen_the_mode(bucket):
    until = days_ahead(bucket, 31)
    for mode in ("GOVERNANCE", "COMPLIANCE"):
        bucket.by(UPLOAD).put("key", b"", lock(until, mode)).ok()
        assert retention(bucket) == (mode, until)


def test_waiting_to_complete_does_not_shorten_it_whoever_completes(start_server, scheme):
    bucket = Client(start_server(configuration({"name": "archive", "worm": THIRTY_DAYS})), "archive", scheme)
    begun = [Multipart.start(bucket.by(UPLOAD), key, lock(days_ahead(bucket, 31))) for key in ("own", "other")]
    bucket.server.restart(later=timedelta(days=5))
    default = days_ahead(bucket, 30)
    for multipart in (begun[0], Multipart(bucket, "other", begun[1].id)):
        multipart.complete(multipart.parts([b"part"])).ok()
        assert retention(bucket, multipart.key)[1] >= default


@pytest.mark.parametrize("way", [*WHOLE_WAYS, "call"])
@pytest.mark.parametrize(
    "days",
    [
        pytest.param(36500, marks=pytest.mark.declared(worm={})),
        pytest.param(730, marks=pytest.mark.declared(worm={"maxRetention": {"years": 2}})),
    ],
)
def test_a_retention_may_reach_the_maximum_but_not_pass_it(bucket, way, days):
    def retain(until):
        if way == "call":
            return bucket.send_xml("PUT", "key", "retention", retention_xml(iso(until)))
        if way == "copy":
            return bucket.put("key", b"", lock(until) | {"x-*-copy-source": f"/{bucket.name}/source"})
        return upload(bucket, way, "key", headers=lock(until))

    for key in ("key", "source"):
        bucket.put(key).ok()
    with unchanged(bucket):
        assert_too_long(bucket, retain(days_ahead(bucket, days + MINUTE)))
    retain(until := days_ahead(bucket, days)).ok()
    assert retention(bucket)[1] == until


def test_a_maximum_that_comes_later_binds_what_is_published_later(start_server, scheme):
    bucket = Client(start_server(configuration({"name": "archive", "worm": {}})), "archive", scheme)
    until = days_ahead(bucket, 20)
    bucket.put("key", b"", lock(until)).ok()
    multipart = Multipart.start(bucket, "parts", lock(until))
    parts = multipart.parts([b"part"])
    bucket.server.configure(configuration({"name": "archive", "worm": {"maxRetention": {"days": 10}}}))
    with unchanged(bucket):
        assert_too_long(bucket, multipart.complete(parts))
        bucket.send_xml("PUT", "key", "retention", retention_xml(iso(until))).ok()


def test_a_lock_from_before_the_maximum_can_be_shortened_but_not_made_stricter(start_server):
    def change(days, mode):
        document = retention_xml(iso(days_ahead(bucket, days)), mode)
        return bucket.send_xml("PUT", "key", "retention", document, {"x-amz-bypass-governance-retention": "true"})

    bucket = Client(start_server(configuration({"name": "archive", "worm": {}})), "archive", V4)
    bucket.put("key", b"", lock(days_ahead(bucket, 30), "GOVERNANCE")).ok()
    bucket.server.configure(configuration({"name": "archive", "worm": {"maxRetention": {"days": 10}}}))
    change(20, "GOVERNANCE").ok()
    assert retention(bucket)[1] < days_ahead(bucket, 21)
    with unchanged(bucket):
        assert_too_long(bucket, change(21, "GOVERNANCE"))
        assert_too_long(bucket, change(15, "COMPLIANCE"))


@pytest.mark.parametrize("later", [[], [{"name": "archive"}]], ids=["the bucket", "worm"])
def test_the_maximum_outlasts_what_leaves_the_file(start_server, scheme, later):
    def set_default(days):
        rule = f"<Rule><DefaultRetention><Mode>COMPLIANCE</Mode><Days>{days}</Days></DefaultRetention></Rule>"
        return bucket.send_xml("PUT", "", "object-lock", f"<ObjectLockConfiguration>{rule}</ObjectLockConfiguration>")

    server = start_server(configuration({"name": "archive", "worm": {"maxRetention": {"days": 10}}}))
    bucket = Client(server, "archive", scheme)
    server.configure(configuration(*later))
    if not later:
        set_default(10).ok()
        with unchanged(bucket, settings=True):
            assert_error(set_default(11), 400, "InvalidArgument")
    assert_too_long(bucket, bucket.put("key", b"", lock(days_ahead(bucket, 11))))
