"""Damage on disk is never served as a good answer, and `verify` names it."""

import contextlib
import os
import pty
import sqlite3
import subprocess
from datetime import timedelta

import pytest

from durability.commands import assert_names_damage, assert_sound, verify, wait_for_blobs
from support.checks import assert_denied, assert_error, unchanged
from support.digests import KIB, MIB, data
from support.operations import ENCRYPTION, LARGE, Multipart, copy_source, customer_key
from support.signing import OBS
from support.tools import binary, clean_environment, wait_for

BODY = data(2 * MIB)
MIDDLE = MIB + 10 * KIB
FRAME = 32 * KIB + 4
ENCRYPTIONS = {"plain": {}, "server key": {ENCRYPTION: "AES256"}, "customer key": customer_key()}


def flipped(content, at):
    return content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]


def rewrite(path, change):
    path.write_bytes(change(path.read_bytes()))


HARMS = {
    "flipped bit": lambda path: rewrite(path, lambda stored: flipped(stored, MIDDLE)),
    "zeroed block": lambda path: rewrite(path, lambda stored: stored[:MIDDLE] + bytes(4096) + stored[MIDDLE + 4096 :]),
    "misplaced frames": lambda path: rewrite(path, lambda stored: stored[: 32 * FRAME] + stored[: -32 * FRAME]),
    "truncated": lambda path: os.truncate(path, 32 * FRAME),
    "emptied": lambda path: os.truncate(path, 0),
    "missing": os.unlink,
}


def assert_damaged(response):
    assert_error(response, 500, "InternalError")


def assert_not_served(bucket, key, headers=None):
    """Damage is answered with an error or, once the answer has begun, by breaking it off."""
    with contextlib.suppress(ConnectionError):
        assert_damaged(bucket.get(key, headers))


@contextlib.contextmanager
def stopped(server):
    assert server.stop() == 0
    yield server.data_dir / "catalog.db"
    server.start()


def replace_in_catalog(server, old, new):
    """Changes the file's bytes, as a failing disk would, wherever `old` lies."""
    with stopped(server) as catalog:
        assert old in catalog.read_bytes()
        rewrite(catalog, lambda stored: stored.replace(old, new))


def alter_catalog(server, statement):
    with stopped(server) as catalog, contextlib.closing(sqlite3.connect(catalog)) as database, database:
        assert database.execute(statement).rowcount == 1


@pytest.mark.parametrize("encryption", ENCRYPTIONS)
def test_a_damaged_file_is_never_served_whole_in_ranges_or_as_a_copy(serve, encryption):
    bucket = serve().using(scheme=OBS)
    secret = customer_key() if encryption == "customer key" else {}
    source_secret = secret and customer_key(stem="x-*-copy-source-server-side-encryption-customer-")
    for name, harm in HARMS.items():
        key, others = name.replace(" ", "-"), set(bucket.server.bodies())
        bucket.put(key, BODY, ENCRYPTIONS[encryption]).ok()
        harm(*set(bucket.server.bodies()) - others)

        assert_not_served(bucket, key, secret)
        assert_damaged(bucket.get(key, secret | {"Range": f"bytes={MIDDLE}-{MIDDLE}"}))
        assert_not_served(bucket, key, secret | {"Range": f"bytes=0-9,{MIDDLE}-{MIDDLE}"})
        assert_damaged(bucket.put("copy", headers=copy_source(bucket, key) | source_secret))
        if name not in ("emptied", "missing"):
            assert bucket.get(key, secret | {"Range": "bytes=5-99999"}).ok(206).body == BODY[5:100000]

    keys = bucket.keys()
    assert len(keys) == len(HARMS)
    assert bucket.server.metric("stowage_damaged_reads_total") == 4 * len(HARMS)
    bucket.put("sound", BODY, ENCRYPTIONS[encryption]).ok()
    assert_names_damage(verify(bucket.server.data_dir), *(f"photos/{key}" for key in keys))
    for key in keys:
        bucket.delete(key).ok()
    wait_for_blobs(bucket.server, 1)
    assert_sound(verify(bucket.server.data_dir))


def test_two_files_that_have_changed_places_are_both_damaged(serve):
    bucket = serve()
    for key in "ab":
        bucket.put(key, data(LARGE, key)).ok()
    files = bucket.server.bodies()
    for file, content in zip(files, [file.read_bytes() for file in reversed(files)], strict=True):
        file.write_bytes(content)
    for key in "ab":
        assert_damaged(bucket.get(key))


def test_verify_also_reads_older_versions_and_unfinished_uploads(serve):
    bucket = serve({"versioning": "Enabled"})
    older = bucket.put("versioned", data(LARGE)).ok()["x-*-version-id"]
    multipart = Multipart.start(bucket, "unfinished")
    multipart.parts([data(LARGE)])
    for file in bucket.server.bodies():
        rewrite(file, lambda stored: flipped(stored, len(stored) - 1))
    bucket.put("versioned", data(LARGE)).ok()

    outcome = verify(bucket.server.data_dir)
    assert_names_damage(outcome, "photos/versioned", "photos/unfinished")
    assert older in outcome.stdout
    assert multipart.id in outcome.stdout


def test_a_damaged_body_in_the_catalog_is_not_served(serve):
    bucket = serve()
    bucket.put("bad", b"pay 100 to the bearer").ok()
    bucket.put("good", b"sound").ok()
    replace_in_catalog(bucket.server, b"pay 100", b"pay 900")
    assert_damaged(bucket.get("bad"))
    assert_damaged(bucket.get("bad", {"Range": "bytes=0-1"}))
    assert bucket.read("good") == b"sound"
    assert_names_damage(verify(bucket.server.data_dir), "photos/bad")


def test_an_encrypted_body_in_the_catalog_that_is_cut_short_is_not_served(serve):
    bucket = serve()
    bucket.put("bad", data(100), {ENCRYPTION: "AES256"}).ok()
    alter_catalog(bucket.server, "UPDATE segments SET body = substr(body, 1, 100)")
    assert_damaged(bucket.get("bad"))
    assert_names_damage(verify(bucket.server.data_dir), "photos/bad")


def test_an_object_that_has_lost_a_part_is_not_served(serve):
    bucket = serve()
    multipart = Multipart.start(bucket, "bad")
    multipart.complete(multipart.parts([data(LARGE), b"end"])).ok()
    alter_catalog(bucket.server, "DELETE FROM segments WHERE id = (SELECT max(id) FROM segments)")
    assert_damaged(bucket.get("bad"))
    assert_names_damage(verify(bucket.server.data_dir), "photos/bad")


@pytest.fixture
def damaged_record(serve):
    """A bucket in which the record of `bad` is damaged, though still valid JSON."""
    bucket = serve()
    bucket.put("bad", b"content", {"x-*-meta-note": "original"}).ok()
    bucket.put("good", b"sound").ok()
    replace_in_catalog(bucket.server, b"original", b"origamis")
    return bucket


def test_a_damaged_record_is_not_served(damaged_record):
    assert_damaged(damaged_record.get("bad"))
    assert_damaged(damaged_record.head("bad"))
    assert damaged_record.read("good") == b"sound"
    assert_names_damage(verify(damaged_record.server.data_dir), "photos/bad")


def test_a_damaged_record_stays_listed_so_that_no_sync_tool_takes_it_for_deleted(damaged_record):
    assert damaged_record.keys() == ["bad", "good"]


def test_an_object_with_a_damaged_record_can_be_replaced(damaged_record):
    damaged_record.put("bad", b"again").ok()
    assert damaged_record.read("bad") == b"again"
    assert_sound(verify(damaged_record.server.data_dir))


def test_damaging_a_record_does_not_lift_its_lock(serve):
    bucket = serve({"worm": {"defaultRetention": {"days": 30}}})
    version = bucket.put("locked", b"content", {"x-*-meta-note": "original"}).ok()["x-*-version-id"]
    replace_in_catalog(bucket.server, b"original", b"origamis")
    assert_denied(bucket.delete("locked", query={"versionId": version}))
    replace_in_catalog(bucket.server, b"origamis", b"original")
    assert bucket.read("locked") == b"content"


def test_one_damaged_upload_does_not_end_the_check_of_the_others(serve):
    bucket = serve()
    Multipart.start(bucket, "bad-record", {"x-*-meta-note": "original"})
    Multipart.start(bucket, "bad-part").parts([data(LARGE)])
    bucket.server.bodies()[0].unlink()
    replace_in_catalog(bucket.server, b"original", b"origamis")
    assert_names_damage(verify(bucket.server.data_dir), "photos/bad-record", "photos/bad-part")


def test_a_record_under_another_key_is_not_served(serve):
    bucket = serve()
    bucket.put("user-2", b"private").ok()
    alter_catalog(bucket.server, "UPDATE objects SET key = CAST('user-3' AS BLOB)")
    assert_damaged(bucket.get("user-3"))
    assert verify(bucket.server.data_dir).returncode == 1


def test_a_damaged_expiry_index_removes_nothing(serve):
    bucket = serve()
    bucket.put("kept", b"content", {"x-obs-expires": "30"}).ok()
    bucket.put("due", b"content", {"x-obs-expires": "1"}).ok()
    alter_catalog(bucket.server, "UPDATE objects SET expires = 1 WHERE key = CAST('kept' AS BLOB)")
    bucket.server.restart(later=timedelta(days=3))
    wait_for("the expiry of the other object", lambda: "due" not in bucket.keys(prefix=""))
    assert bucket.read("kept") == b"content"


def test_verify_fails_on_a_catalog_with_a_broken_page(serve):
    bucket = serve()
    bucket.put("key", data(20 * KIB)).ok()
    assert bucket.server.stop() == 0
    catalog = bucket.server.data_dir / "catalog.db"
    os.truncate(catalog, catalog.stat().st_size - 8 * KIB)
    outcome = verify(bucket.server.data_dir)
    assert (outcome.returncode, "malformed" in outcome.stdout + outcome.stderr) == (1, True), outcome


def test_a_lost_master_key_is_not_silently_replaced(serve):
    bucket = serve()
    bucket.put("old", b"secret", {ENCRYPTION: "AES256"}).ok()
    file = bucket.server.data_dir / "master-key"
    with stopped(bucket.server):
        key = file.read_bytes()
        file.unlink()
    with unchanged(bucket):
        assert_error(bucket.get("old"), 400, "KMS.NotFoundException")
        assert_error(bucket.put("new", b"secret", {ENCRYPTION: "AES256"}), 400, "KMS.NotFoundException")
    assert "master-key file is missing" in verify(bucket.server.data_dir).stdout
    assert not file.exists()
    file.write_bytes(key)
    assert bucket.read("old") == b"secret"


def test_verify_shows_its_progress_as_lines_in_a_log_and_as_a_bar_on_a_terminal(serve):
    bucket = serve()
    bucket.put("key", BODY).ok()
    assert "Reading objects: 100%" in verify(bucket.server.data_dir).stderr

    screen, terminal = pty.openpty()
    with open(screen, "rb", buffering=0) as shown, open(terminal, "wb") as stderr:
        command = [binary("uploader"), "verify", "--data-dir", bucket.server.data_dir]
        subprocess.run(command, env=clean_environment() | {"TERM": "xterm"}, stderr=stderr, check=True)
        stderr.write(b"\n")
        stderr.flush()
        assert b"left" in shown.read(65536)
