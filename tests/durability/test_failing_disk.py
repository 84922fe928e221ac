"""A disk that reports errors: nothing is acknowledged that was not stored, and service resumes unaided."""

import errno
from concurrent.futures import ThreadPoolExecutor

import pytest

from durability.commands import assert_names_damage, assert_sound, uploader, verify, wait_for_blobs
from durability.faults import BLOB_DIRECTORIES, BLOBS, CATALOG
from support.checks import assert_error, unchanged
from support.digests import MIB, data
from support.operations import ENCRYPTION, LARGE, SMALLEST_FILE, Multipart, append, copy_source
from support.tools import wait_for

INTERNAL, FULL = (500, "InternalError"), (507, "InsufficientStorage")


@pytest.mark.parametrize(
    ("call", "files", "error", "answer"),
    [
        ("sync", BLOBS, errno.EIO, INTERNAL),
        ("sync", BLOBS, errno.ENOSPC, FULL),
        ("sync", BLOB_DIRECTORIES, errno.EIO, INTERNAL),
        ("sync", CATALOG, errno.EIO, INTERNAL),
        ("write", BLOBS, errno.EIO, INTERNAL),
        ("write", BLOBS, errno.EDQUOT, FULL),
        ("write", BLOBS, errno.ENOTCONN, (503, "ServiceUnavailable")),
        ("write", CATALOG, errno.EIO, INTERNAL),
        ("write", CATALOG, errno.ENOSPC, FULL),
    ],
)
def test_a_failed_write_or_sync_is_never_acknowledged(serve, faults, call, files, error, answer):
    bucket, old, new = serve(env=faults.env), data(LARGE, "old"), data(LARGE, "new")
    bucket.put("kept", old).ok()
    append(bucket, "log", old).ok()
    multipart = Multipart.start(bucket, "parts")
    parts = multipart.parts([old])

    with unchanged(bucket), faults.inject(call, files, error):
        assert_error(bucket.put("kept", new), *answer)
        assert_error(bucket.post("form", new), *answer)
        assert_error(bucket.put("copy", headers=copy_source(bucket, "kept")), *answer)
        assert_error(append(bucket, "log", new, position=LARGE), *answer)
        assert_error(multipart.part(1, new), *answer)
        if files == CATALOG:
            assert_error(bucket.put("kept", b"small"), *answer)
            assert_error(multipart.complete(parts), *answer)
            assert_error(bucket.delete("kept"), *answer)
        assert bucket.read("kept") == old

    multipart.complete(parts).ok()
    bucket.put("later", new).ok()
    wait_for_blobs(bucket.server, 4)
    bucket.server.kill()
    bucket.server.start()
    assert {key: bucket.read(key) for key in bucket.keys(prefix="")} == {
        "kept": old,
        "log": old,
        "parts": old,
        "later": new,
    }
    assert_sound(verify(bucket.server.data_dir))


def test_a_failed_direct_write_is_never_acknowledged(make_disk, serve, faults):
    bucket = serve(data_dir=make_disk(128 * MIB).root, env=faults.env)
    with unchanged(bucket), faults.inject("direct-write", BLOBS, errno.EIO):
        assert_error(bucket.put("key", data(4 * MIB)), *INTERNAL)
    wait_for_blobs(bucket.server, 0)


def test_a_volume_that_takes_no_direct_writes_stores_all_the_same(serve, faults):
    bucket = serve(env=faults.env)
    with faults.inject("direct-write", BLOBS, errno.EINVAL):
        bucket.put("key", data(4 * MIB)).ok()
    assert bucket.read("key") == data(4 * MIB)


def test_files_made_ahead_are_not_used_unless_their_directory_was_synced(serve, faults):
    bucket, body = serve(env=faults.env | {"STOWAGE_LOG": "debug"}), data(SMALLEST_FILE)

    def has_tried_twice():
        for response in pool.map(lambda number: bucket.put(str(number), body), range(64)):
            assert_error(response, *INTERNAL)
        return bucket.server.stderr.count("cannot make files ahead") >= 2

    with unchanged(bucket), faults.inject("sync", BLOB_DIRECTORIES, errno.EIO), ThreadPoolExecutor(16) as pool:
        wait_for("files to be made ahead", has_tried_twice)
    wait_for_blobs(bucket.server, 0)


def test_a_commit_that_fails_after_the_body_was_stored_leaves_the_old_object_or_the_new(serve, faults):
    bucket, old, new = serve(env=faults.env), data(LARGE, "old"), data(LARGE, "new")
    bucket.put("key", old).ok()
    request = bucket.signed("PUT", "key", new)
    with bucket.connect() as connection:
        connection.write(request.head() + new[:-1])
        wait_for_blobs(bucket.server, 2)
        with faults.inject("sync", CATALOG, errno.EIO):
            connection.write(new[-1:])
            assert_error(connection.read(), *INTERNAL)
            # The commit is in the log, unsynced, and the next start may find it. Its file must still be there.
            wait_for("a sweep", lambda: "cannot remove unused files" in bucket.server.stderr)
            bucket.server.kill()
    bucket.server.start()
    wait_for_blobs(bucket.server, 1)
    assert bucket.read("key") in (old, new)


def test_nothing_is_encrypted_with_a_master_key_that_could_not_be_saved(serve, faults):
    bucket = serve(env=faults.env)
    with unchanged(bucket), faults.inject("sync", "*/master-key*", errno.EIO):
        assert_error(bucket.put("key", b"secret", {ENCRYPTION: "AES256"}), *INTERNAL)
    bucket.put("key", b"secret", {ENCRYPTION: "AES256"}).ok()
    bucket.server.restart()
    assert bucket.read("key") == b"secret"


def test_a_file_that_cannot_be_removed_does_not_hold_up_the_others(serve, faults):
    bucket = serve(env=faults.env)
    for number in range(8):
        bucket.put(str(number), data(LARGE)).ok()
    stuck = min(bucket.server.bodies())
    with faults.inject("unlink", stuck, errno.EIO):
        for key in bucket.keys(prefix=""):
            bucket.delete(key).ok()
        wait_for("the other files to go", lambda: bucket.server.blobs() == [stuck])
    wait_for_blobs(bucket.server, 0)


def test_an_unreadable_file_is_named_and_the_others_are_still_checked(serve, faults, tmp_path):
    bucket = serve(env=faults.env)
    bucket.put("bad", data(LARGE)).ok()
    [bad], directory = bucket.server.blobs(), bucket.server.data_dir
    bucket.put("good", data(LARGE)).ok()
    with faults.inject("read", bad, errno.EIO):
        assert_error(bucket.get("bad"), *INTERNAL)
        assert_names_damage(verify(directory, env=faults.env), "photos/bad")
        copied = uploader("backup", "--data-dir", directory, "--to", tmp_path / "copy", env=faults.env)
        assert_names_damage(copied, "photos/bad")
    assert serve(data_dir=tmp_path / "copy").read("good") == data(LARGE)
