"""On a full volume uploads get 507, while start-up, reads and deletes keep working."""

import itertools

import pytest

from durability.commands import assert_sound, verify, wait_for_blobs
from support.checks import assert_error, unchanged
from support.digests import KIB, MIB, data
from support.operations import LARGE, Multipart, append, copy_source, delete_many, storage_class
from support.tools import wait_for

SIZE = 48 * MIB


def assert_full(response):
    assert_error(response, 507, "InsufficientStorage")


def upload_until_full(bucket, body):
    for count in itertools.count():
        if (answer := bucket.put(f"{len(body)}-{count}", body)).status != 200:
            assert_full(answer)
            return [f"{len(body)}-{number}" for number in range(count)]


def wait_for_room(bucket, body):
    wait_for("uploads to resume", lambda: bucket.put("resumed", body).status == 200)
    assert bucket.read("resumed") == body


@pytest.mark.parametrize("size", [30 * KIB, MIB], ids=["in the catalog", "in files"])
def test_a_volume_that_uploads_have_filled_can_be_emptied(make_disk, serve, size):
    disk, body = make_disk(SIZE), data(size)
    bucket = serve(data_dir=disk.root)
    keys = upload_until_full(bucket, body)
    assert len(keys) * size > SIZE / 3

    bucket.server.restart()
    assert bucket.read(keys[0]) == bucket.read(keys[-1]) == body
    bucket.delete(keys.pop()).ok()
    assert not delete_many(bucket, *(f"<Key>{key}</Key>" for key in keys[:1000])).ok().texts("Error")
    wait_for_room(bucket, data(8 * MIB))
    assert_sound(verify(disk.root))


def test_every_way_of_uploading_is_refused_and_leaves_nothing_behind(make_disk, serve):
    bucket, body = serve(data_dir=make_disk(SIZE).root), data(3 * MIB)
    append(bucket, "log", body).ok()
    multipart = Multipart.start(bucket, "parts")
    # Not counted on the disk, where the file of the refused upload may still lie.
    files = len(["log", *upload_until_full(bucket, data(MIB))])
    with unchanged(bucket):
        assert_full(bucket.put("log", body))
        assert_full(bucket.send(bucket.signed("PUT", "log", body).chunked()))
        assert_full(bucket.post("form", body))
        assert_full(bucket.put("copy", headers=copy_source(bucket, "log")))
        assert_full(append(bucket, "log", body, position=len(body)))
        assert_full(multipart.part(1, body))
    wait_for_blobs(bucket.server, files)
    multipart.abort().ok()


def test_an_upload_that_cannot_fit_is_refused_before_its_body(make_disk, serve):
    bucket = serve(data_dir=make_disk(SIZE).root)
    request = bucket.signed("PUT", "huge", headers={"Content-Length": str(SIZE), "Expect": "100-continue"})
    with bucket.connect() as connection:
        connection.write(request.head())
        assert_full(connection.read())
    bucket.put("small", data(LARGE)).ok()


@pytest.mark.parametrize("when", ["running", "stopped", "killed"])
def test_a_volume_that_something_else_has_filled_to_the_last_block(make_disk, serve, when):
    disk = make_disk(SIZE)
    bucket = serve(data_dir=disk.root)
    bodies = {"small": b"small", "large": data(LARGE), "doomed": data(LARGE, 1)}
    for key, body in bodies.items():
        bucket.put(key, body).ok()
    {"running": lambda: None, "stopped": bucket.server.stop, "killed": bucket.server.kill}[when]()
    disk.fill()
    if when != "running":
        assert disk.free() == 0
        bucket.server.start()

    wait_for("the server to notice", lambda: bucket.put("small", b"small").status == 507)
    assert_full(bucket.put("large", data(LARGE, 2)))
    assert {key: bucket.read(key) for key in bucket.keys(prefix="")} == bodies
    bucket.delete("doomed").ok()
    wait_for_blobs(bucket.server, 1)
    assert bucket.server.admin("/readyz").status == 200
    disk.filler.unlink()
    wait_for_room(bucket, data(LARGE))


def test_starting_uploads_cannot_eat_the_room_kept_for_deletes(make_disk, serve):
    bucket = serve(data_dir=make_disk(SIZE).root)
    keys = [*upload_until_full(bucket, data(MIB)), *upload_until_full(bucket, data(33 * KIB))]
    answers = (bucket.call("POST", "k" * 1000, b"", {"x-*-meta-a": "a" * 2000}, "uploads") for _ in range(200))
    assert any(answer.status == 507 for answer in answers)
    bucket.delete(keys[0]).ok()


def test_a_full_tier_refuses_only_its_own_class(make_disk, serve):
    disk = make_disk(SIZE)
    bucket = serve(args=["--warm-dir", disk.root])
    disk.fill()
    with unchanged(bucket):
        assert_full(bucket.put("warm", data(LARGE), storage_class(bucket, "WARM")))
    bucket.put("standard", data(LARGE)).ok()
    wait_for(
        "the tier to show as full", lambda: bucket.server.samples("stowage_tier_free_bytes") == [({"tier": "warm"}, 0)]
    )
    assert SIZE / 2 < bucket.server.metric("stowage_tier_size_bytes", tier="warm") <= SIZE
