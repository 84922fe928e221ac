"""What lifecycle rules do as the days pass."""

import time
from datetime import timedelta

import pytest

from support.checks import assert_error, unchanged
from support.client import Client
from support.digests import MIB, data
from support.keys import configuration
from support.operations import (
    EVERY_WAY,
    LARGE,
    Multipart,
    customer_key,
    days_ahead,
    kms,
    lock,
    restore,
    set_versioning,
    upload,
    versions,
)
from support.rules import DAY, classes, foreseen, preview, set_rules
from support.signing import OBS, V4
from support.tools import wait_for

# Whatever the time of day, one day has then passed and been rounded up.
ROUNDED = 2 * DAY + timedelta(minutes=1)
MOVES = [{"days": 1, "storageClass": "WARM"}, {"days": 5, "storageClass": "COLD"}]


@pytest.fixture
def ruled(start_server):
    def start(*rules, args=(), **settings):
        named = [{"name": f"rule-{number}", **rule} for number, rule in enumerate(rules)]
        return Client(
            start_server(configuration({"name": "photos", "lifecycle": named, **settings}), args=args), "photos", OBS
        )

    return start


def kinds(bucket):
    return [(kind, key) for kind, key, _ in versions(bucket)]


def test_an_objects_own_expiry_outranks_the_rules(ruled):
    bucket = ruled({"expireDays": 1})
    bucket.put("ruled", data(LARGE)).ok()
    bucket.put("own", b"", {"x-obs-expires": "5"}).ok()
    bucket.server.restart(later=ROUNDED)
    wait_for("the expiry", lambda: bucket.keys() == ["own"] and not bucket.server.blobs())
    bucket.server.restart(later=4 * DAY)
    wait_for("its own", lambda: bucket.keys() == [])


def test_keep_alone_follows_the_uploads_and_counts_no_markers(ruled):
    bucket = ruled({"noncurrent": {"keep": 2}}, versioning="Enabled")
    ids = []
    for count in (3, 1, 4):
        for _ in range(count):
            bucket.delete("key").ok()
            ids.append(bucket.put("key", b"").ok()["x-*-version-id"])
        bucket.server.restart()
        wait_for(
            "old versions to go", lambda: [it for kind, _, it in versions(bucket) if kind == "Version"] == ids[:-4:-1]
        )


def test_a_locked_version_stays_current_and_readable_until_its_lock_ends(ruled):
    rule = {"expireDays": 6, "transitions": MOVES, "noncurrent": {"expireDays": 1}, "expireLoneMarkers": True}
    bucket = ruled(rule, worm={}).using(scheme=V4)
    until = lock(days_ahead(bucket, 20), "GOVERNANCE")
    old = bucket.put("retained", b"old", until).ok()["x-*-version-id"]
    bucket.put("retained", b"new", until).ok()
    bucket.put("held", b"held", {"x-*-object-lock-legal-hold": "ON"}).ok()
    bucket.put("free", b"").ok()
    bucket.server.restart(later=8 * DAY)
    wait_for("the rules", lambda: classes(bucket) == dict.fromkeys(("held", "retained"), "STANDARD_IA"))
    bucket.server.restart(later=ROUNDED)
    wait_for("the free one to go", lambda: kinds(bucket) == [("Version", "held"), *[("Version", "retained")] * 2])
    assert [bucket.read("held"), bucket.read("retained"), bucket.read("retained", old)] == [b"held", b"new", b"old"]

    bucket.send_xml("PUT", "held", "legal-hold", "<LegalHold><Status>OFF</Status></LegalHold>").ok()
    bucket.server.restart(later=11 * DAY)
    wait_for(
        "the locks to end",
        lambda: kinds(bucket) == [(kind, key) for key in ("held", "retained") for kind in ("DeleteMarker", "Version")],
    )


def test_transitions_move_the_bytes_and_a_download_that_has_begun_goes_on(ruled, tmp_path):
    warm, cold = tmp_path / "warm", tmp_path / "cold"
    bucket = ruled(args=["--warm-dir", warm, "--cold-dir", cold])
    server, bodies = bucket.server, {way: data(LARGE, way) for way in EVERY_WAY}
    for way, body in bodies.items():
        upload(bucket, way, way, body, kms(bucket)).ok()
    bucket.delete("copy-source").ok()
    parts = Multipart.start(bucket, "parts")
    parts.complete(parts.parts(data(8 * MIB, number) for number in range(4))).ok()
    bodies |= {"parts": b"".join(data(8 * MIB, number) for number in range(4)), "small": b"small"}
    bucket.put("small", b"small").ok()
    bucket.put("customer", b"secret", customer_key()).ok()
    before = bucket.get().texts("Contents/ETag"), bucket.get().texts("Contents/LastModified")
    server.restart(later=ROUNDED)

    with bucket.connect() as slow:
        slow.write(bucket.signed("GET", "parts").head())
        server.logged(operation="GetObject")
        server.configure(configuration({"name": "photos", "lifecycle": [{"name": "age", "transitions": MOVES}]}))
        wait_for("the moves", lambda: set(classes(bucket).values()) == {"WARM"})
        wait_for("all but the files being read to go", lambda: len(server.bodies()) == 4)
        assert slow.read().body == bodies["parts"]
    wait_for("the old files to go", lambda: not server.bodies())
    assert {key: bucket.read(key) for key in bodies} == bodies

    server.restart(later=4 * DAY)
    wait_for("the second moves", lambda: set(classes(bucket).values()) == {"COLD"} and not server.blobs(warm))
    assert len(server.blobs(cold)) == len(EVERY_WAY) + 6
    assert (bucket.get().texts("Contents/ETag"), bucket.get().texts("Contents/LastModified")) == before
    assert_error(bucket.get("small"), 403, "InvalidObjectState")
    restore(bucket, "customer").ok()
    assert bucket.read("customer", headers=customer_key()) == b"secret"


def test_an_unfinished_upload_goes_by_its_start_however_busy_it_is(ruled):
    bucket = ruled({"prefix": "tmp/", "abortUploadDays": 2}, limits={"quota": "1Mi"})
    spared = Multipart.start(bucket, "other")
    before = bucket.server.usage("photos")["overhead"]["records"]
    doomed = Multipart.start(bucket, "tmp/a", {"x-*-meta-a": "a" * 1500})
    bucket.server.restart(later=timedelta(hours=47))
    doomed.parts([data(LARGE)])
    assert list(foreseen(preview(bucket.server, None, days_ahead(bucket, 2)))) == [("abort", "tmp/a", doomed.id)]
    bucket.server.restart(later=timedelta(hours=26))
    wait_for("the upload to go", lambda: doomed.listing().code == "NoSuchUpload" and not bucket.server.blobs())
    assert (spared.listing().status, bucket.server.usage("photos")["overhead"]["records"]) == (200, before)


def test_a_date_keeps_the_meaning_of_the_dialect_that_set_it(start_server):
    server = start_server(configuration())
    native, s3 = Client(server, "native", OBS), Client(server, "amazon", V4)
    rule = f"<ID>old</ID><Expiration><Date>{days_ahead(s3, 2):%Y-%m-%d}T00:00:00Z</Date></Expiration>"
    for bucket in (native, s3):
        bucket.put().ok()
        set_rules(bucket, rule).ok()
        bucket.put("before", b"").ok()
    set_rules(native.using(scheme=V4), rule + "<Filter><ObjectSizeLessThan>9</ObjectSizeLessThan></Filter>").ok()
    server.restart(later=3 * DAY)
    for bucket in (native, s3):
        bucket.put("after", b"").ok()
    server.restart()
    wait_for("the dates", lambda: (native.keys(), s3.keys()) == (["after"], []))
    assert native.head("after").header("x-*-expiration") is None


def test_while_versioning_is_suspended_the_marker_replaces_the_null_version(start_server):
    bucket = Client(start_server(configuration()), "photos")
    bucket.put().ok()
    bucket.put("a", b"null").ok()
    bucket.put("own", b"", {"x-obs-expires": "365"}).ok()
    set_versioning(bucket, "Enabled").ok()
    named, above = (bucket.put(key, b"named").ok()["x-*-version-id"] for key in ("a", "own"))
    set_versioning(bucket, "Suspended").ok()
    bucket.put("b", b"null").ok()
    set_rules(bucket, "<Expiration><Days>1</Days></Expiration>").ok()
    expected = [("hide", "a", named), ("remove", "a", "null"), ("remove", "b", "null"), ("hide", "own", above)]
    assert list(foreseen(preview(bucket.server, None, days_ahead(bucket, 3)))) == expected
    bucket.server.restart(later=ROUNDED)
    left = [("DeleteMarker", "a", "null"), ("Version", "a", named), ("DeleteMarker", "b", "null")]
    wait_for("the markers", lambda: versions(bucket)[:3] == left and not bucket.keys())
    assert versions(bucket)[4:] == [("Version", "own", above), ("Version", "own", "null")]
    assert bucket.server.usage("photos")["bytes"] == 2 * len(b"named")


@pytest.mark.parametrize("after", [[{"name": "photos"}], []], ids=["rule removed", "bucket undeclared"])
def test_a_rule_that_is_gone_removes_nothing(ruled, after):
    bucket = ruled({"expireDays": 1})
    bucket.put("saved", b"").ok()
    bucket.put("witness", b"", {"x-obs-expires": "3"}).ok()
    bucket.server.configure(configuration(*after))
    bucket.server.restart(later=5 * DAY)
    wait_for("expiry to have run", lambda: bucket.head("witness").status == 404)
    time.sleep(0.5)
    assert bucket.keys() == ["saved"]


def test_a_preview_takes_rules_in_three_shapes_and_changes_nothing(ruled):
    bucket = ruled()
    bucket.put('tmp/"a\tb"\n', b"12345").ok()
    bucket.put("kept", b"").ok()
    rules, later = [{"name": "tidy", "prefix": "tmp/", "expireDays": 1}], days_ahead(bucket, 3)
    with unchanged(bucket, settings=True):
        for shape in (rules, {"lifecycle": rules}, {"kind": "UploadBucket", "spec": {"cors": [], "lifecycle": rules}}):
            outcome = preview(bucket.server, shape, later)
            assert list(foreseen(outcome)) == [("remove", 'tmp/"a\tb"\n', "null")]
            assert "remove 1 versions and markers (5 B)" in outcome.stderr
        assert list(foreseen(preview(bucket.server, rules))) == []
        for beside in ({"versioning": "Enabled"}, {"worm": {}}):
            outcome = preview(bucket.server, {"spec": {**beside, "lifecycle": rules}}, later)
            assert [happening for happening, _, _ in foreseen(outcome)] == ["hide"]
    for bad, more, words in (
        ("- {name: a, prefx: tmp/, expireDays: 1}", (), "prefx"),
        ("- {name: a, expireDays: 0}", (), "lifecycle[0].expireDays"),
        ("- {name: a, noncurrent: {expireDays: 1, keep: }}", (), "blank"),
        ("- {name: a, expireDays: 1, largerThan: }", (), "blank"),
        ("- {name: a, expireDays: 1, prefix: }", (), "blank"),
        ("- {name: a, expireDays: 1, tags: }", (), "blank"),
        ("spec: {}", (), "no `lifecycle`"),
        (None, (), "--rules"),
        (rules, ("--bucket", "fotos"), '["photos"]'),
    ):
        outcome = preview(bucket.server, bad, None, *more)
        assert (outcome.returncode, outcome.stdout, words in outcome.stderr) == (1, "", True), outcome


def test_a_class_without_a_tier_leaves_the_bytes_where_they_are(ruled, tmp_path):
    bucket = ruled({"transitions": MOVES}, args=["--warm-dir", tmp_path])
    bucket.put("key", data(LARGE), {"x-*-storage-class": "WARM"}).ok()
    before = bucket.server.blobs(tmp_path)
    bucket.server.restart(later=7 * DAY)
    wait_for("the transition", lambda: classes(bucket) == {"key": "COLD"})
    restore(bucket, "key").ok()
    assert (bucket.read("key"), bucket.server.blobs(tmp_path), bucket.server.bodies()) == (data(LARGE), before, [])


def test_a_count_keeps_no_delete_markers(ruled):
    bucket = ruled({"noncurrent": {"keep": 3}, "expireLoneMarkers": True}, versioning="Enabled")
    for _ in range(3):
        bucket.delete("key").ok()
    bucket.server.restart()
    wait_for("the markers to go", lambda: not versions(bucket))


def test_a_preview_does_not_count_versions_that_expire_by_themselves(ruled):
    bucket = ruled(versioning="Enabled")
    for headers in ({}, {"x-obs-expires": "1"}, {}):
        bucket.put("key", b"", headers).ok()
    rules = [{"name": "week", "noncurrent": {"expireDays": 7, "keep": 1}}]
    assert list(foreseen(preview(bucket.server, rules, days_ahead(bucket, 9)))) == []
