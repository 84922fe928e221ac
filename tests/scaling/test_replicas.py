"""Several servers behave as one."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from urllib.parse import unquote_plus

import pytest

from scaling.fleet import race_across
from support.checks import assert_denied, assert_error, unchanged
from support.client import Client
from support.digests import data, etag
from support.keys import configuration
from support.operations import LARGE, SMALLEST_PART, Multipart, append, set_versioning, versions

KEYS = [
    *("a", "B", "Z", "_", "~", "a b", "a-b", "a.b", "a/b", "a_b", "ab", "a ", "%", "\\", "'; DROP TABLE objects; --"),
    *("\\x00", "\0", "a\0b", "\x01", "\n", "\x7f", "\u00e9", "e\u0301", "\u00df", "\uffff", "\U0001f600", "\U0010ffff"),
    *(data(512).hex(), "\u00e9" * 512),
]


def outcomes(responses):
    return Counter(response.code or "stored" for response in responses)


def test_every_key_is_stored_and_listed_bytewise_as_in_sqlite(replicas, new_server, tmp_path):
    for bucket in (*replicas(1), Client(new_server(None, data_dir=tmp_path).start(), "photos")):
        for key in KEYS:
            bucket.put(key, key.encode()).ok()
        listed, query = [], {"list-type": "2", "encoding-type": "url", "max-keys": "4"}
        while True:
            page = bucket.get(query=query).ok()
            listed += map(unquote_plus, page.texts("Contents/Key"))
            if not (token := page.text("NextContinuationToken")):
                break
            query["continuation-token"] = token
        assert listed == sorted(KEYS, key=str.encode)
        assert [bucket.read(key).decode() for key in KEYS] == KEYS
        assert [bucket.keys(prefix) for prefix in ("a_", "%", "b")] == [["a_b"], ["%"], []]


def test_what_one_server_acknowledges_the_next_one_reads(replicas):
    buckets = replicas(3)
    for turn in range(24):
        writer, reader = buckets[turn % 3], buckets[(turn + 1) % 3]
        body = data(LARGE if turn % 2 else 10, turn)
        writer.put("key", body).ok()
        assert (reader.read("key"), reader.get().texts("Contents/ETag")) == (body, [etag(body)])
        if turn % 4 == 3:
            reader.delete("key").ok()
            assert_error(writer.get("key"), 404, "NoSuchKey")


def test_a_bucket_made_through_one_server_is_known_to_the_others(replicas):
    first, second = (bucket.using(name="made") for bucket in replicas(2))
    assert_error(second.get(), 404, "NoSuchBucket")
    first.put().ok()
    second.get().ok()
    set_versioning(first, "Enabled").ok()
    version = second.put("key").ok()["x-*-version-id"]
    first.delete("key", query={"versionId": version}).ok()
    first.delete().ok()
    assert_error(second.put("key"), 404, "NoSuchBucket")


def test_a_conditional_write_has_one_winner(replicas):
    buckets = replicas(3)

    def contest(turn, size, condition):
        bodies = [[data(size, (turn, server, n)) for n in range(3)] for server in range(3)]
        attempts = [
            (bucket, [bucket.signed("PUT", f"key{size}", body, condition) for body in own])
            for bucket, own in zip(buckets, bodies, strict=True)
        ]
        responses = race_across(attempts)
        assert outcomes(responses) == {"stored": 1, "PreconditionFailed": 8}
        [winner] = (response["ETag"] for response in responses if response.status == 200)
        assert {etag(bucket.read(f"key{size}")) for bucket in buckets} == {winner}
        return winner

    for size in (10, LARGE):
        tag = contest("first", size, {"If-None-Match": "*"})
        for turn in range(4):
            tag = contest(turn, size, {"If-Match": tag})


def test_one_append_wins_each_position(replicas):
    buckets = replicas(2)
    append(buckets[0], "log", b"0").ok()
    for position in range(1, 6):
        query = f"append&position={position}"
        responses = race_across([(bucket, [bucket.signed("POST", "log", b"x", query=query)] * 3) for bucket in buckets])
        assert outcomes(responses) == {"stored": 1, "PositionNotEqualToLength": 5}
    assert buckets[1].read("log") == b"0xxxxx"


def test_versions_are_ordered_by_commit_whatever_the_clocks_say(replicas):
    buckets = replicas(3, versioning="Enabled")
    buckets[1].server.restart(later=timedelta(hours=1))
    buckets[2].server.restart(later=timedelta(hours=-1))

    def write(bucket):
        return bucket.put("key", b"content").ok()["x-*-version-id"]

    in_turn = [write(buckets[turn % 3]) for turn in range(9)]
    with ThreadPoolExecutor(3) as pool:
        at_once = list(pool.map(lambda bucket: [write(bucket) for _ in range(15)], buckets))

    oldest_first = [version for _, _, version in reversed(versions(buckets[0]))]
    assert (oldest_first[:9], len(set(oldest_first))) == (in_turn, 9 + 45)
    for own in at_once:
        assert [version for version in oldest_first if version in own] == own
    assert {bucket.head("key")["x-*-version-id"] for bucket in buckets} == {oldest_first[-1]}


@pytest.mark.parametrize("size", [100, LARGE])
def test_the_quota_is_exact(replicas, size):
    buckets = replicas(3, limits={"quota": str(10 * size)})
    attempts = [(b, [b.signed("PUT", f"{b.server.port}/{n}", data(size)) for n in range(8)]) for b in buckets]
    assert outcomes(race_across(attempts)) == {"stored": 10, "InsufficientStorageSpace": 14}
    assert {bucket.server.usage("photos")["bytes"] for bucket in buckets} == {10 * size}
    buckets[0].delete(buckets[0].keys()[0]).ok()
    assert_error(buckets[1].put("more", data(size + 1)), 403, "InsufficientStorageSpace")
    buckets[2].put("more", data(size)).ok()


def test_worm_binds_a_server_that_has_not_heard_of_it(replicas):
    informed, stale = replicas(2)
    informed.server.configure(configuration({"name": "photos", "worm": {"defaultRetention": {"days": 1}}}))
    for writer in (informed, stale):
        version = writer.put("key", data(LARGE)).ok()["x-*-version-id"]
        with unchanged(informed):
            for bucket in (informed, stale):
                assert_denied(bucket.delete("key", {"x-*-bypass-governance-retention": "true"}, {"versionId": version}))
    stale.server.restart()
    stale.put("key", b"a newer version").ok()
    assert_denied(stale.delete("key", query={"versionId": version}))
    assert stale.read("key", version) == data(LARGE)


def test_the_parts_of_one_upload_may_go_to_different_servers(replicas):
    buckets = replicas(3, defaults={"encryption": "kms"})
    upload_id = Multipart.start(buckets[0], "key").id
    through = [Multipart(bucket, "key", upload_id) for bucket in buckets]
    bodies = [data(SMALLEST_PART, n) for n in range(6)]
    through[2].part(1, data(LARGE, "replaced")).ok()
    with ThreadPoolExecutor(6) as pool:
        parts = list(pool.map(lambda n: (n + 1, through[n % 3].part(n + 1, bodies[n]).ok()["ETag"]), range(6)))
    buckets[0].server.kill()
    through[1].complete(parts).ok()
    assert buckets[2].read("key") == b"".join(bodies)
    assert_error(through[2].part(7, b"too late"), 404, "NoSuchUpload")
