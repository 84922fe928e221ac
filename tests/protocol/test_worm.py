"""Retention and legal holds: a locked version cannot be removed or altered."""

from datetime import datetime, timedelta
from email.utils import format_datetime

import pytest

from support.checks import assert_denied, assert_error, unchanged
from support.client import Client
from support.keys import GUEST, READ_WRITE, configuration
from support.operations import (
    DIRECT_WAYS,
    WHOLE_WAYS,
    Multipart,
    append,
    copy_source,
    days_ahead,
    delete_many,
    iso,
    lock,
    retention_xml,
    set_versioning,
    storage_class,
    upload,
    versions,
)
from support.signing import OBS, V4

MODE, UNTIL, HOLD = "x-*-object-lock-mode", "x-*-object-lock-retain-until-date", "x-amz-object-lock-legal-hold"
LIFT = "<LegalHold><Status>OFF</Status></LegalHold>"
BYPASS = {"x-*-bypass-governance-retention": "true"}

worm = pytest.mark.declared(worm={})
worm_30_days = pytest.mark.declared(worm={"defaultRetention": {"days": 30}})
s3_only = pytest.mark.schemes(V4)


def version_of(response):
    return {"versionId": response.ok()["x-*-version-id"]}


def retained_until(bucket, version=None):
    until = bucket.head("key", query=version).ok().header(UNTIL)
    return until and datetime.fromisoformat(until)


def assert_retained_for(bucket, days, version=None):
    assert abs(retained_until(bucket, version) - days_ahead(bucket, days)) < timedelta(minutes=1)


def retain(bucket, days, mode="COMPLIANCE", headers=None):
    return bucket.send_xml("PUT", "key", "retention", retention_xml(iso(days_ahead(bucket, days)), mode), headers)


def set_default(bucket, period):
    rule = period and f"<Rule><DefaultRetention><Mode>COMPLIANCE</Mode>{period}</DefaultRetention></Rule>"
    xml = f"<ObjectLockConfiguration><ObjectLockEnabled>Enabled</ObjectLockEnabled>{rule}</ObjectLockConfiguration>"
    return bucket.send_xml("PUT", "", "object-lock", xml)


@pytest.fixture
def created_locked(bucket):
    """A bucket whose object lock was switched on through the API."""
    client = bucket.using(name=f"{bucket.name}-locked")
    client.put(headers={"x-*-bucket-object-lock-enabled": "true"}).ok()
    return client


@worm
@pytest.mark.parametrize("way", WHOLE_WAYS)
def test_an_upload_may_bring_its_own_retention(bucket, way):
    until = days_ahead(bucket, 2)
    version = version_of(upload(bucket, way, "key", headers=lock(until)))
    assert (bucket.head("key")[MODE], retained_until(bucket)) == ("COMPLIANCE", until)
    with unchanged(bucket):
        assert_denied(bucket.delete("key", query=version))


@worm_30_days
@pytest.mark.parametrize("way", WHOLE_WAYS)
def test_the_default_retention_locks_every_kind_of_upload(bucket, way):
    version = version_of(upload(bucket, way, "key"))
    assert_retained_for(bucket, 30)
    with unchanged(bucket):
        assert_denied(bucket.delete("key", query=version))


@worm_30_days
def test_an_uploads_own_retention_outranks_the_default(bucket):
    bucket.put("key", b"", lock(days_ahead(bucket, 2))).ok()
    assert_retained_for(bucket, 2)


@pytest.mark.declared(worm={"defaultRetention": {"years": 2}})
def test_a_year_is_365_days(bucket):
    bucket.put("key").ok()
    assert_retained_for(bucket, 730)


@worm
@pytest.mark.parametrize("way", DIRECT_WAYS)
def test_the_date_may_be_an_http_date_with_any_weekday(bucket, way):
    until = days_ahead(bucket, 2)
    wrong_weekday = f"{until + timedelta(days=1):%a}".upper() + format_datetime(until, usegmt=True)[3:]
    upload(bucket, way, "key", headers={MODE: "COMPLIANCE", UNTIL: wrong_weekday}).ok()
    assert retained_until(bucket) == until


@worm
@pytest.mark.parametrize("way", DIRECT_WAYS)
def test_bad_lock_settings_are_refused(bucket, way):
    good = lock(days_ahead(bucket, 1))
    with unchanged(bucket):
        for headers in (
            {MODE: "COMPLIANCE"},
            {UNTIL: good[UNTIL]},
            good | {MODE: "compliance"},
            good | {UNTIL: "soon"},
        ):
            assert_error(upload(bucket, way, "key", headers=headers), 400, "InvalidArgument")
        past = upload(bucket, way, "key", headers=lock(days_ahead(bucket, -1)))
        assert_error(past, 400, bucket.pick("InvalidRequest", "InvalidArgument"))


@worm
@pytest.mark.schemes(OBS)
@pytest.mark.parametrize("way", DIRECT_WAYS)
def test_the_native_dialect_knows_only_compliance(bucket, way):
    with unchanged(bucket):
        response = upload(bucket, way, "key", headers=lock(days_ahead(bucket, 1), "GOVERNANCE"))
        assert_error(response, 400, "InvalidArgument")


@pytest.mark.declared(versioning="Enabled")
def test_a_bucket_without_object_lock_refuses_retention(bucket):
    bucket.put("key").ok()
    with unchanged(bucket):
        for way in ("put", "form", "multipart"):
            assert_error(upload(bucket, way, "key", headers=lock(days_ahead(bucket, 1))), 400, "InvalidRequest")
        assert_error(retain(bucket, 1), 400, "InvalidRequest")


@worm
def test_a_lock_protects_one_version_and_not_the_key(bucket):
    locked = version_of(bucket.put("key", b"locked", lock(days_ahead(bucket, 1))))
    free = version_of(bucket.put("key", b"free"))
    marker = version_of(bucket.delete("key"))
    for version in (free, marker):
        bucket.delete("key", query=version).ok(204)
    assert versions(bucket) == [("Version", "key", locked["versionId"])]
    assert bucket.read("key") == b"locked"


@worm_30_days
def test_nothing_removes_or_alters_a_version_under_compliance(bucket):
    version = version_of(bucket.put("key", b"locked", {"Content-Type": "text/plain", "x-*-meta-a": "1"}))
    listed = f"<Key>key</Key><VersionId>{version['versionId']}</VersionId>"
    with unchanged(bucket):
        assert_denied(bucket.delete("key", BYPASS, version))
        assert delete_many(bucket, listed, headers=BYPASS).ok(200).texts("Error/Code") == ["AccessDenied"]
        assert_error(retain(bucket, 1, headers=BYPASS), *bucket.pick((400, "InvalidRequest"), (403, "AccessDenied")))
        assert_error(
            retain(bucket, 60, "GOVERNANCE", BYPASS),
            *bucket.pick((400, "MalformedObjectLockError"), (403, "AccessDenied")),
        )
        assert_error(
            bucket.send_xml("PUT", "key", "retention", "<Retention/>", BYPASS),
            *bucket.pick((400, "InvalidRequest"), (403, "AccessDenied")),
        )
        assert_denied(append(bucket, "key", b"more", position=6))
        for change in ({"Content-Type": "text/html"}, {"x-*-meta-a": "2"}, storage_class(bucket, "COLD")):
            assert_denied(bucket.put("key", b"", change | {"x-*-metadata-directive": "REPLACE_NEW"}, "metadata"))
        assert_error(bucket.put("key", b"other", query=version), 400, "InvalidArgument")
    assert bucket.read("key") == b"locked"


@worm_30_days
def test_a_copy_onto_itself_leaves_the_locked_version(bucket):
    version = version_of(bucket.put("key", b"locked", {"x-*-meta-a": "1"}))
    bucket.put("key", b"", copy_source(bucket, "key") | {"x-*-metadata-directive": "REPLACE", "x-*-meta-a": "2"}).ok()
    assert (bucket.head("key", query=version)["x-*-meta-a"], bucket.head("key")["x-*-meta-a"]) == ("1", "2")


@worm
def test_a_copy_does_not_inherit_retention(bucket):
    bucket.put("source", b"", lock(days_ahead(bucket, 1))).ok()
    bucket.put("key", b"", copy_source(bucket, "source")).ok()
    assert retained_until(bucket) is None


@worm
@pytest.mark.parametrize(
    "spell", [iso, lambda moment: str(int(moment.timestamp() * 1000))], ids=["iso", "milliseconds"]
)
def test_retention_can_be_added_and_extended(bucket, spell):
    version = version_of(bucket.put("key"))
    bucket.put("key", b"newer").ok()
    for days in (1, 5):
        until = days_ahead(bucket, days)
        bucket.send_xml("PUT", "key", version | {"retention": ""}, retention_xml(spell(until))).ok(200)
        assert (retained_until(bucket, version), retained_until(bucket)) == (until, None)
    assert bucket.get("key", query=version | {"retention": ""}).ok().text("Mode") == "COMPLIANCE"
    assert_denied(bucket.delete("key", query=version))


@worm
def test_retention_needs_a_future_date_good_xml_and_a_real_version(bucket):
    bucket.put("key").ok()
    marker = version_of(bucket.delete("gone"))
    xml = retention_xml(iso(days_ahead(bucket, 1)))
    with unchanged(bucket):
        assert_error(retain(bucket, -1), 400, bucket.pick("InvalidRequest", "InvalidArgument"))
        response = bucket.send_xml("PUT", "key", "retention", "<Retention><Mode>")
        assert_error(response, 400, bucket.pick("MalformedObjectLockError", "MalformedXML"))
        assert_error(bucket.send_xml("PUT", "gone", marker | {"retention": ""}, xml), 405, "MethodNotAllowed")
        assert_error(bucket.send_xml("PUT", "key", f"retention&versionId={'0' * 32}", xml), 404, "NoSuchVersion")


@s3_only
@pytest.mark.declared(worm={"defaultRetention": {"days": 30, "mode": "GOVERNANCE"}})
def test_governance_yields_only_to_an_admin_who_asks(bucket):
    version = version_of(bucket.put("key"))
    with unchanged(bucket):
        for client, headers in ((bucket, {}), (bucket.by(READ_WRITE), BYPASS)):
            assert_denied(client.delete("key", headers, version))
            assert_denied(retain(client, 1, "GOVERNANCE", headers))
    retain(bucket, 1, "GOVERNANCE", BYPASS).ok()
    assert_retained_for(bucket, 1)
    bucket.delete("key", BYPASS, version).ok(204)
    assert versions(bucket) == []


@worm
@s3_only
def test_a_legal_hold_protects_until_an_admin_lifts_it(bucket):
    version = version_of(bucket.put("key", b"", {HOLD: "ON"}))
    assert (bucket.head("key")[HOLD], bucket.get("key", query="legal-hold").text("Status")) == ("ON", "ON")
    with unchanged(bucket):
        assert_denied(bucket.delete("key", BYPASS, version))
        assert_denied(bucket.using(scheme=OBS).delete("key", query=version))
        assert_denied(bucket.by(READ_WRITE).send_xml("PUT", "key", "legal-hold", LIFT))
    bucket.send_xml("PUT", "key", "legal-hold", LIFT).ok()
    bucket.delete("key", query=version).ok(204)


@pytest.mark.declared(worm={}, acl="public-read-write")
def test_only_the_owners_account_chooses_a_lock(bucket):
    # Nobody could ever undo it, so the bucket would be anyone's to fill for good.
    with unchanged(bucket):
        for key in (None, GUEST):
            assert_denied(bucket.by(key).put("key", b"", lock(days_ahead(bucket, 36_500))))


@worm
def test_anonymous_readers_are_not_shown_the_retention(bucket):
    bucket.put("key", b"", lock(days_ahead(bucket, 1)) | {"x-*-acl": "public-read"}).ok()
    assert retained_until(bucket.by(None)) is None


def test_object_lock_turns_versioning_on_for_good(created_locked):
    bucket = created_locked
    assert bucket.get(query="versioning").text("Status") == "Enabled"
    version_of(bucket.put("key", b"", lock(days_ahead(bucket, 1))))
    with unchanged(bucket, settings=True):
        assert_error(set_versioning(bucket, "Suspended"), 409, "InvalidBucketState")
        assert_error(bucket.delete(), 409, "BucketNotEmpty")
        bucket.put()


def test_a_new_default_applies_to_later_uploads_only(created_locked):
    bucket = created_locked
    set_default(bucket, "<Days>10</Days><Years>0</Years>").ok()
    assert bucket.get(query="object-lock").ok().text("Rule/DefaultRetention/Days") == "10"
    earlier, multipart = version_of(bucket.put("key")), Multipart.start(bucket, "key")
    set_default(bucket, "<Years>1</Years>").ok()
    assert_retained_for(bucket, 365, version_of(multipart.complete(multipart.parts([b"part"]))))
    set_default(bucket, "").ok()
    assert retained_until(bucket, version_of(bucket.put("key"))) is None
    assert_retained_for(bucket, 10, earlier)


def test_a_bad_default_is_refused(created_locked):
    with unchanged(created_locked, settings=True):
        assert_error(set_default(created_locked, "<Days>1</Days><Years>1</Years>"), 400, "MalformedXML")
        code = created_locked.pick("MalformedXML", "InvalidRetentionPeriod")
        for period in ("<Days>36501</Days>", "<Years>101</Years>", "<Days>-1</Days>"):
            assert_error(set_default(created_locked, period), 400, code)


def test_object_lock_cannot_be_added_to_an_unversioned_bucket(bucket):
    with unchanged(bucket, settings=True):
        assert_error(
            set_default(bucket, "<Days>1</Days>"), *bucket.pick((400, "InvalidRequest"), (409, "InvalidBucketState"))
        )


def test_no_change_of_configuration_lifts_a_lock_and_only_time_does(start_server):
    server = start_server(configuration({"name": "archive", "worm": {"defaultRetention": {"days": 2}}}))
    bucket = Client(server, "archive")
    version = version_of(bucket.put("key", b"locked"))
    for buckets in (
        [{"name": "archive", "versioning": "Disabled"}],
        [{"name": "archive", "versioning": "Suspended"}],
        [],
    ):
        server.configure(configuration(*buckets))
        assert server.status()["warnings"] or not buckets
        assert_denied(bucket.delete("key", BYPASS, version))
        assert version_of(bucket.put("key", b"newer"))["versionId"] != "null"
    assert_error(set_versioning(bucket, "Suspended"), 409, "InvalidBucketState")
    server.restart(later=timedelta(hours=47))
    assert_denied(bucket.delete("key", BYPASS, version))
    assert bucket.read("key", version["versionId"]) == b"locked"
    server.restart(later=timedelta(hours=2))
    bucket.delete("key", query=version).ok(204)
