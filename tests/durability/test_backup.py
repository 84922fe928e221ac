"""`backup` copies a running server as it was at one instant, and the copy serves on its own."""

import errno
import itertools
import shutil
import sqlite3
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from durability.commands import (
    SWEPT_WITHIN,
    assert_names_damage,
    assert_sound,
    refusal_to_start,
    uploader,
    verify,
    wait_for_blobs,
)
from durability.faults import BLOBS, WAIT
from support.checks import assert_denied, snapshot
from support.digests import KIB, MIB, data
from support.operations import ENCRYPTION, LARGE, Multipart, days_ahead, lock, restore, storage_class
from support.server import Server
from support.tools import wait_for


def backup(bucket, to, *arguments, env=None):
    return uploader("backup", "--data-dir", bucket.server.data_dir, "--to", to, *arguments, env=env)


def test_a_restored_backup_has_the_versions_retention_tiers_and_master_key(serve, tmp_path):
    tiers = ["--warm-dir", tmp_path / "warm", "--cold-dir", tmp_path / "cold"]
    bucket, body = serve({"worm": {}}, args=tiers), data(LARGE)
    locked = bucket.put("ledger", body, lock(days_ahead(bucket, 30))).ok()["x-*-version-id"]
    bucket.put("ledger", b"newer", {"x-*-meta-note": "kept", "x-*-tagging": "a=b"}).ok()
    bucket.delete("ledger").ok()
    bucket.put("encrypted", body, {ENCRYPTION: "AES256"}).ok()
    for tier in ("WARM", "COLD"):
        bucket.put(tier, body, storage_class(bucket, tier)).ok()
    multipart = Multipart.start(bucket, "unfinished")
    parts = multipart.parts([body])
    before = snapshot(bucket, settings=True)

    assert_sound(backup(bucket, tmp_path / "copy", *tiers))
    bucket.server.kill()
    for directory in (bucket.server.data_dir, tmp_path / "warm", tmp_path / "cold"):
        shutil.rmtree(directory)

    # One tier goes back to a directory of its own, and the configuration no longer asks for WORM.
    (tmp_path / "copy/warm").rename(tmp_path / "warm")
    restored = serve(data_dir=tmp_path / "copy", args=tiers[:2])
    assert snapshot(restored, settings=True) == before
    assert_denied(restored.delete("ledger", query={"versionId": locked}))
    restore(restored, "COLD").ok()
    Multipart(restored, multipart.key, multipart.id).complete(parts).ok()
    assert restored.read("ledger", locked) == body
    assert [restored.read(key) for key in ("encrypted", "WARM", "COLD", "unfinished")] == [body] * 4


def test_a_backup_serves_its_tiers_from_inside_until_they_are_moved(serve, tmp_path):
    bucket, body = serve(args=["--warm-dir", tmp_path / "warm"]), data(LARGE)
    bucket.put("key", body, storage_class(bucket, "WARM")).ok()
    assert_sound(backup(bucket, tmp_path / "copy", *bucket.server.args))

    (tmp_path / "new claim").mkdir()
    restored = serve(data_dir=tmp_path / "copy", args=["--warm-dir", tmp_path / "new claim"])
    restored.put("later", body, storage_class(bucket, "WARM")).ok()
    [warning] = restored.server.status()["warnings"]
    assert f"the warm tier is still in {tmp_path}/copy/warm" in warning

    restored.server.stop()
    for entry in (tmp_path / "copy/warm").iterdir():
        shutil.move(entry, tmp_path / "new claim")
    assert restored.server.start().status()["warnings"] == []
    assert restored.read("key") == restored.read("later") == body


def test_uploads_resume_when_a_slow_reader_of_the_catalog_ends(make_disk, serve):
    disk, body = make_disk(96 * MIB), data(30 * KIB)
    bucket = serve(data_dir=disk.root)
    # What a backup does while it copies the catalog, and what keeps the catalog's log from starting over.
    with closing(sqlite3.connect(disk.root / "catalog.db", isolation_level=None)) as slow:
        slow.execute("BEGIN").execute("SELECT * FROM buckets").fetchall()
        assert 507 in (bucket.put("key", body).status for _ in range(10_000))
    wait_for("uploads to resume", lambda: bucket.put("resumed", body).status == 200)
    bucket.put("large", data(32 * MIB)).ok()


def test_a_backup_needs_no_more_room_than_it_fills(make_disk, serve):
    bucket, disk = serve(), make_disk(32 * MIB)
    count = disk.free() * 2 // 3 // (32 * KIB)
    for number in range(count):
        bucket.put(str(number), data(30 * KIB)).ok()
    assert_sound(backup(bucket, disk.root))
    assert f"Checked {count} " in verify(disk.root).stdout


def test_a_backup_under_load_shows_one_instant(serve, tmp_path):
    """A writer overwrites a ring of keys with rising numbers, so at any instant they hold consecutive ones."""
    bucket, ring, done, written = serve(), 24, threading.Event(), []
    bucket.put("a-long-copy", data(24 * MIB)).ok()

    def content(number):
        return b"%08d" % number * (5000 if number % 5 else 1)

    def write():
        for number in itertools.takewhile(lambda _: not done.is_set(), itertools.count()):
            bucket.put(f"ring/{number % ring}", content(number)).ok()
            written.append(number)

    with ThreadPoolExecutor() as pool:
        writer = pool.submit(write)
        try:
            wait_for("the ring to fill", lambda: len(written) > 2 * ring)
            earliest = written[-1]
            assert_sound(backup(bucket, tmp_path / "copy"))
            assert written[-1] > earliest, "the backup held up the uploads"
        finally:
            done.set()
        writer.result()

    restored = serve(data_dir=tmp_path / "copy")
    bodies = sorted(restored.read(key) for key in restored.keys("ring/"))
    newest = int(bodies[-1][:8])
    assert newest >= earliest
    assert bodies == [content(number) for number in range(newest - ring + 1, newest + 1)]
    assert_sound(verify(tmp_path / "copy"))


def test_files_deleted_during_a_backup_are_kept_until_it_has_them(serve, faults, tmp_path):
    bucket = serve()
    for key in "ab":
        bucket.put(key, data(LARGE, key)).ok()
    with ThreadPoolExecutor() as pool:
        with faults.inject("sync", f"{tmp_path}/copy/blobs/??/*", WAIT):
            copying = pool.submit(backup, bucket, tmp_path / "copy", env=faults.env)
            wait_for("the first file", lambda: bucket.server.blobs(tmp_path / "copy"))
            for key in "ab":
                bucket.delete(key).ok()
            time.sleep(SWEPT_WITHIN)
        assert_sound(copying.result())
    wait_for_blobs(bucket.server, 0)
    restored = serve(data_dir=tmp_path / "copy")
    assert [restored.read(key) for key in "ab"] == [data(LARGE, key) for key in "ab"]


def test_a_finished_backup_survives_a_power_cut(make_disk, serve):
    disk, bucket = make_disk(128 * MIB), serve()
    bodies = {"small": b"small", "large": data(LARGE)}
    for key, body in bodies.items():
        bucket.put(key, body, {ENCRYPTION: "AES256"}).ok()
    assert_sound(backup(bucket, disk.root))
    disk.cut_power()
    disk.unmount()
    disk.mount()
    restored = serve(data_dir=disk.root)
    assert {key: restored.read(key) for key in bodies} == bodies


def test_a_backup_takes_the_generated_access_key_along(start_server, tmp_path):
    server = start_server(None, postgres_url=None)
    assert_sound(uploader("backup", "--data-dir", server.data_dir, "--to", tmp_path / "copy"))
    assert (tmp_path / "copy/config.yaml").read_text() == (server.data_dir / "config.yaml").read_text()


def test_a_backup_names_what_is_damaged_and_saves_the_rest(serve, tmp_path):
    bucket = serve()
    bucket.put("bad", data(LARGE)).ok()
    bucket.server.bodies()[0].unlink()
    bucket.put("good", data(LARGE)).ok()
    assert_names_damage(backup(bucket, tmp_path / "copy"), "photos/bad")
    assert serve(data_dir=tmp_path / "copy").read("good") == data(LARGE)


def test_a_backup_that_failed_is_never_taken_for_a_data_directory(serve, faults, tmp_path):
    bucket = serve()
    bucket.put("key", data(LARGE)).ok()
    with faults.inject("sync", BLOBS, errno.EIO):
        assert backup(bucket, tmp_path / "copy", env=faults.env).returncode == 1
    assert "stowage.json" in refusal_to_start(Server(tmp_path, bucket.server.config, data_dir=tmp_path / "copy"))


def test_a_backup_overwrites_nothing(serve, tmp_path):
    (tmp_path / "catalog.db").write_text("precious")
    outcome = backup(serve(), tmp_path)
    assert (outcome.returncode, "is not empty" in outcome.stderr) == (1, True), outcome
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("catalog.db", "precious")]
