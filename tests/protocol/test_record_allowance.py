"""A bucket with a quota has an allowance for its records."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from support.checks import assert_error, unchanged
from support.client import Client
from support.digests import KIB, MIB
from support.keys import configuration
from support.operations import HEAVY, Multipart, append, copy_source, delete_many, tagging_xml, upload, versions
from support.signing import V4

QUOTA = 64 * KIB
ALLOWANCE = 16 * MIB + 4 * QUOTA
limited = pytest.mark.declared(limits={"quota": QUOTA})
versioned = pytest.mark.declared(limits={"quota": QUOTA}, versioning="Enabled")


def records(bucket):
    return bucket.server.usage(bucket.name)["overhead"]["records"]


def assert_used_up(response):
    assert_error(response, 403, "InsufficientStorageSpace")
    assert "allowance" in response.text("Message")
    assert response.text("Message").endswith("or raise the quota.")


def until_refused(attempt, most=600):
    """Returns how many attempts succeeded."""
    for number in range(most):
        if (response := attempt(number)).code:
            assert_used_up(response)
            return number
    pytest.fail("it was never refused")


def fill(bucket):
    """Leaves no room for even the lightest record."""
    until_refused(lambda n: bucket.put(f"heavy/{n}", b"", HEAVY))
    until_refused(lambda n: bucket.put(f"light/{n}"))


@versioned
@pytest.mark.parametrize("way", ["versions", "initiations", "edits"])
def test_heavy_records_reach_the_allowance_but_do_not_pass_it(bucket, way):
    def attempt(number):
        if way == "versions":
            return bucket.put("key", b"", HEAVY)
        if way == "initiations":
            return bucket.call("POST", "key", b"", HEAVY, "uploads")
        bucket.put(str(number)).ok()
        return bucket.put(str(number), b"", HEAVY | {"x-*-metadata-directive": "REPLACE"}, "metadata")

    accepted = until_refused(attempt)
    assert ALLOWANCE - records(bucket) in range(records(bucket) // accepted)
    assert bucket.server.usage(bucket.name)["bytes"] == 0


@limited
def test_nothing_adds_a_record_once_it_is_used_up(bucket):
    multipart = Multipart.start(bucket, "parts")
    append(bucket, "log", b"line", {"x-*-meta-note": "n" * 300}).ok()
    fill(bucket)
    tags = tagging_xml({str(n): "v" * 256 for n in range(10)})
    grants = {
        f"x-*-grant-{right}": "id=guest,id=stranger" for right in ("read", "read-acp", "write-acp", "full-control")
    }
    with unchanged(bucket):
        for way in ("put", "form", "append", "multipart"):
            assert_used_up(upload(bucket, way, "one/more/than/there/is/room/for", b""))
        assert_used_up(bucket.put("a/copy/of/it", b"", copy_source(bucket, "heavy/0")))
        assert_used_up(multipart.part(1))
        assert_used_up(append(bucket, "log", b"", position=4))
        assert_used_up(bucket.send_xml("PUT", "log", "tagging", tags))
        assert_used_up(bucket.put("log", b"", grants, "acl"))


@limited
def test_a_large_body_is_refused_before_it_is_sent(bucket):
    multipart, body, expect = Multipart.start(bucket, "parts"), bytes(40 * KIB), {"Expect": "100-continue"}
    append(bucket, "log", b"").ok()
    fill(bucket)
    requests = [
        bucket.signed("PUT", "key", body, expect),
        bucket.signed("PUT", "parts", body, expect, f"partNumber=1&uploadId={multipart.id}"),
        bucket.signed("POST", "log", body, expect, "append&position=0"),
    ]
    with unchanged(bucket):
        for request in requests:
            with bucket.connect() as connection:
                connection.write(request.head())
                assert_used_up(connection.read())


@limited
def test_what_adds_nothing_still_works_and_deleting_makes_room(bucket):
    aborted, completed = Multipart.start(bucket, "aborted"), Multipart.start(bucket, "completed")
    completed.parts([b"first"])
    fill(bucket)
    bucket.put("heavy/0", b"overwritten", HEAVY).ok()
    bucket.put("heavy/1", b"", {"x-*-metadata-directive": "REPLACE_NEW", "x-obs-expires": "1"}, "metadata").ok()
    completed.complete(completed.parts([b"again"])).ok()
    aborted.abort().ok()
    bucket.delete("heavy/2").ok()
    bucket.put("more").ok()


@versioned
def test_a_versioned_bucket_can_be_emptied_but_not_filled_with_markers(bucket):
    fill(bucket)
    keys = bucket.keys()
    assert delete_many(bucket, *(f"<Key>{key}</Key>" for key in keys)).ok().texts("Deleted/Key") == keys
    with unchanged(bucket):
        bucket.delete(keys[0]).ok(204)
        assert delete_many(bucket, "<Key>absent</Key>").ok().texts("Deleted/Key") == ["absent"]
    while listed := [f"<Key>{key}</Key><VersionId>{version}</VersionId>" for _, key, version in versions(bucket)]:
        assert delete_many(bucket, *listed).ok().texts("Error") == []
    assert records(bucket) == 0


@limited
def test_removing_gives_back_what_adding_took(bucket):
    bucket.put("kept").ok()
    before = records(bucket)
    aborted, completed = Multipart.start(bucket, "aborted", HEAVY), Multipart.start(bucket, "parts")
    aborted.parts([b"", b""])
    completed.complete(completed.parts([b"listed", b"unlisted"])[:1]).ok()
    bucket.put("log", b"line").ok()
    for offset in (4, 8):
        bucket.using(scheme=V4).put("log", b"line", {"x-*-write-offset-bytes": str(offset)}).ok()
    bucket.send_xml("PUT", "log", "tagging", tagging_xml({"a": "b"})).ok()
    assert records(bucket) > before
    for response in (aborted.abort(), bucket.delete("parts"), bucket.delete("log")):
        response.ok()
    assert records(bucket) == before


@limited
def test_objects_of_256_bytes_fill_the_quota_within_four_times_its_size(bucket):
    def put(number):
        return bucket.put(f"events/2030/01/{number:08}.json", bytes(256), {"Content-Type": "application/json"})

    with ThreadPoolExecutor(8) as pool:
        assert {response.status for response in pool.map(put, range(QUOTA // 256))} == {200}
    assert records(bucket) <= 4 * QUOTA


@limited
def test_it_is_reported_only_under_a_quota(bucket):
    unlimited = bucket.using(name=f"{bucket.name}-unlimited")
    for response in (unlimited.put(), unlimited.put("key"), bucket.put("key")):
        response.ok()
    names = ("record_bytes", "record_allowance_bytes", "in_flight_bytes", "in_flight_allowance_bytes")
    figures = [bucket.server.metric(f"stowage_{name}", bucket=bucket.name) for name in names]
    assert figures == list(bucket.server.usage(bucket.name)["overhead"].values())
    assert figures[1:] == [ALLOWANCE, 0, 16 * MIB + QUOTA]
    assert "overhead" not in bucket.server.usage(unlimited.name)


def test_the_count_survives_a_restart_and_begins_again_under_a_lower_quota(start_server):
    def set_quota(quota):
        bucket.server.configure(configuration({"name": "photos", "limits": {"quota": quota}}))

    bucket = Client(start_server(configuration({"name": "photos"})), "photos")
    for number in range(550):
        bucket.put(f"earlier/{number}", b"", HEAVY).ok()
    set_quota(QUOTA)
    assert records(bucket) == 0
    fill(bucket)
    bucket.server.restart()
    set_quota(QUOTA + 1)
    assert_used_up(bucket.put("more", b"", HEAVY))
    set_quota(QUOTA)
    bucket.put("more", b"", HEAVY).ok()
