"""Whatever people do to a full volume, deleting versions brings the bucket back."""

from datetime import timedelta

import pytest

from durability.commands import assert_sound, verify
from durability.test_full_volume import SIZE, assert_full, upload_until_full, wait_for_room
from support.checks import assert_denied, unchanged
from support.digests import KIB, MIB, data
from support.operations import LARGE, days_ahead, delete_many, lock, tagging_xml, versions
from support.tools import released, wait_for

VERSIONED = {"versioning": "Enabled"}
DEAD_RECEIVERS = {"notifications": [{"name": name, "url": "http://127.0.0.1:1/"} for name in ("first", "second")]}


def remove_recursively(bucket):
    """As `rm --recursive` does, which leaves a marker for each key. Returns the error that ends it."""
    for batch in range(100):
        answer = delete_many(bucket, *(f"<Key>{batch}-{number}-{'k' * 200}</Key>" for number in range(500)))
        if codes := {answer.code} - {None} or set(answer.texts("Error/Code")):
            return codes
    raise AssertionError("50,000 markers fit on a full volume")


def delete_versions(bucket, found):
    named = (f"<Key>{key}</Key><VersionId>{version}</VersionId>" for _, key, version in found)
    assert not delete_many(bucket, *named).ok().texts("Error")


def markers(bucket):
    return [found for found in versions(bucket) if found[0] == "DeleteMarker"]


def use_up_the_log(bucket):
    """A marker that is refused may have needed more pages than a deletion does. Removing one needs the fewest."""
    for _, key, version in markers(bucket)[:50]:
        bucket.delete(key, query={"versionId": version})


def stored(bucket, keys):
    return [("Version", key, bucket.head(key).ok()["x-*-version-id"]) for key in keys]


@pytest.mark.parametrize("settings", [{}, DEAD_RECEIVERS], ids=["alone", "with dead receivers"])
def test_markers_stop_short_of_the_room_for_deleting_versions(make_disk, serve, settings):
    disk, body = make_disk(SIZE), data(MIB)
    bucket = serve(VERSIONED | settings, data_dir=disk.root)
    kept, *doomed = stored(bucket, upload_until_full(bucket, body))
    assert remove_recursively(bucket) == {"InsufficientStorage"}
    answer = bucket.delete(kept[1])
    assert_full(answer)
    assert "by version id" in answer.text("Message")

    bucket.server.restart()
    while found := markers(bucket):
        delete_versions(bucket, found)
    delete_versions(bucket, doomed)
    wait_for_room(bucket, body)
    assert bucket.read(kept[1]) == body
    assert_sound(verify(disk.root))


def test_edits_stop_short_of_it_too(make_disk, serve):
    bucket = serve(data_dir=make_disk(SIZE).root)
    small = [f"small/{number}" for number in range(1000)]
    for key in small:
        bucket.put(key).ok()
    large = upload_until_full(bucket, data(MIB))
    tags = tagging_xml({f"{number}{'k' * 100}": "v" * 250 for number in range(10)})
    refused = next(key for key in small if bucket.send_xml("PUT", key, "tagging", tags).status != 200)
    assert_full(bucket.send_xml("PUT", refused, "tagging", tags))
    assert bucket.get(refused, query="tagging").texts("TagSet/Tag") == []
    for key in large:
        bucket.delete(key).ok()
    wait_for_room(bucket, data(MIB))


def test_a_volume_that_the_earlier_release_filled_with_markers_serves_again(make_disk, serve):
    disk, body = make_disk(SIZE), data(MIB)
    bucket = serve(VERSIONED, data_dir=disk.root, program=released("uploader"))
    kept, *doomed = stored(bucket, upload_until_full(bucket, body))
    for _ in range(3):
        remove_recursively(bucket)
    assert 507 in (bucket.delete(f"one-by-one/{number}").status for number in range(5000))
    use_up_the_log(bucket)
    assert_full(bucket.delete(doomed[0][1], query={"versionId": doomed[0][2]}))
    bucket.server.stop()

    bucket.server.program = None
    bucket.server.start()
    assert bucket.read(kept[1]) == body
    for _, key, version in doomed:
        bucket.delete(key, query={"versionId": version}).ok()
    wait_for_room(bucket, body)
    assert_sound(verify(disk.root))


@pytest.mark.parametrize("how", ["stop", "kill"])
def test_a_server_that_cannot_commit_starts_reads_and_frees_space(make_disk, serve, how):
    disk = make_disk(SIZE)
    bucket = serve({"worm": {}}, data_dir=disk.root)
    bucket.put("locked", data(MIB), lock(days_ahead(bucket, 1))).ok()
    bucket.put("small", b"small").ok()
    bucket.put("tiny file", data(33 * KIB)).ok()
    bucket.put("doomed", data(16 * MIB)).ok()
    ids = {key: {"versionId": version} for _, key, version in versions(bucket)}
    getattr(bucket.server, how)()
    (disk.root / "ballast").unlink()
    disk.fill()

    bucket.server.start()
    assert (bucket.read("small"), bucket.read("locked")) == (b"small", data(MIB))
    with unchanged(bucket):
        assert_full(bucket.put("new", b"new"))
        assert_denied(bucket.delete("locked", query=ids["locked"]))
        # Its file would not pay for the commit. A server that was killed leaves a log with room in it.
        if how == "stop":
            assert_full(bucket.delete("tiny file", query=ids["tiny file"]))
    assert (bucket.read("tiny file"), bucket.read("locked")) == (data(33 * KIB), data(MIB))
    bucket.delete("doomed", query=ids["doomed"]).ok()
    wait_for_room(bucket, data(LARGE))
    bucket.server.restart()
    assert_sound(verify(disk.root))


def test_a_server_that_cannot_commit_starts_with_new_settings_and_applies_them_later(make_disk, serve):
    disk = make_disk(SIZE)
    bucket = serve({"acl": "public-read"}, data_dir=disk.root)
    bucket.put("key", data(16 * MIB)).ok()
    bucket.server.stop()
    (disk.root / "ballast").unlink()
    disk.fill()
    bucket.server.config_file.write_text(
        bucket.server.config_file.read_text().replace('"acl": "public-read"', '"versioning": "Enabled"')
    )

    bucket.server.start()
    assert bucket.keys() == ["key"]
    assert "the volume is full" in bucket.server.status()["warnings"][0]
    disk.filler.unlink()
    wait_for("the settings to be stored", lambda: not bucket.server.status()["warnings"])
    assert_denied(bucket.by(None).get())
    wait_for_room(bucket, b"new")
    assert bucket.head("resumed")["x-*-version-id"] != "null"


def test_a_server_that_cannot_commit_frees_what_has_expired(make_disk, serve):
    disk = make_disk(SIZE)
    bucket = serve({"defaults": {"expiresDays": 1}}, data_dir=disk.root)
    upload_until_full(bucket, data(MIB))
    bucket.server.stop()
    (disk.root / "ballast").unlink()
    disk.fill()
    bucket.server.clock_offset = timedelta(days=3)
    bucket.server.start()
    wait_for("expiry", lambda: not bucket.keys())


def test_a_server_that_cannot_commit_removes_what_an_interrupted_upload_left(make_disk, serve):
    disk, body = make_disk(SIZE), data(16 * MIB)
    bucket = serve(data_dir=disk.root)
    with bucket.connect() as connection:
        connection.write(bucket.signed("PUT", "key", body).head() + body[:-1])
        wait_for("most of the file", lambda: sum(file.stat().st_size for file in bucket.server.bodies()) > 14 * MIB)
        bucket.server.kill()
    (disk.root / "ballast").unlink()
    disk.fill()
    bucket.server.start()
    wait_for_room(bucket, data(LARGE))
