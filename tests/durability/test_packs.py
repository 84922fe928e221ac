"""Under load short bodies share a file. Each is still checked, freed and copied by itself."""

import errno
import os
import re
import shutil
import sqlite3
from contextlib import closing

import pytest

from durability.commands import assert_names_damage, assert_sound, refusal_to_start, uploader, verify, wait_for_blobs
from durability.faults import BLOBS
from durability.test_full_volume import wait_for_room
from support.checks import assert_error
from support.digests import KIB, MIB, content_md5, data
from support.operations import ENCRYPTION, LARGE, SMALLEST_FILE, copy_source, delete_many, race
from support.packs import clear, crowded, places, put_packed
from support.tools import wait_for

BODIES = {str(size): data(size, size) for size in (SMALLEST_FILE, 36 * KIB - 8, 64 * KIB, LARGE, 512 * KIB)}


def taken(server):
    """The bytes that the files of bodies take on the volume. An inode's map of extents may take a block too."""
    return sum(max(0, file.stat().st_blocks * 512 - 4096) for file in server.blobs())


def wait_until_only(server, bodies):
    """Until nothing but these is left of all that was written."""
    pages = sum(len(body) + 2 * 4096 for body in bodies.values())

    def is_freed():
        try:
            return taken(server) <= pages
        except FileNotFoundError:
            return False

    wait_for("the rest to be freed", is_freed)


def wait_until_swept(server):
    with closing(sqlite3.connect(server.data_dir / "catalog.db")) as catalog:
        wait_for("the sweeper", lambda: not catalog.execute("SELECT * FROM loose").fetchall())


def assert_holds(bucket, bodies):
    assert {key: bucket.read(key) for key in bucket.keys(prefix="")} == bodies


@pytest.mark.parametrize("headers", [{}, {ENCRYPTION: "AES256"}], ids=["plain", "encrypted"])
def test_packed_bodies_read_back_in_every_way(serve, headers):
    bucket = serve()
    packed = put_packed(bucket, BODIES, headers)
    assert len({place.pack for place in packed.values()}) < len(BODIES)
    assert all((BODIES[key][:1000] in place.read()) != bool(headers) for key, place in packed.items())
    bucket.server.kill()
    bucket.server.start()
    # Past the page cache, into it, and from it.
    for _ in range(3):
        assert_holds(bucket, BODIES)
        for key, body in BODIES.items():
            assert bucket.get(key, {"Range": "bytes=32767-"}).ok(206).body == body[32767:]
    bucket.put("copy", headers=copy_source(bucket, str(LARGE))).ok()
    assert bucket.read("copy") == BODIES[str(LARGE)]
    assert_sound(verify(bucket.server.data_dir))


def test_a_deleted_body_is_cut_out_and_the_last_takes_its_pack_along(serve):
    bucket, left = serve(), dict(BODIES)
    put_packed(bucket, BODIES)
    for key in (str(LARGE), str(SMALLEST_FILE), str(512 * KIB)):
        bucket.delete(key).ok()
        del left[key]
        wait_until_only(bucket.server, left)
        assert_holds(bucket, left)
    assert not any(BODIES[str(LARGE)][:1000] in pack.read_bytes() for pack in bucket.server.blobs())
    for key in left:
        bucket.delete(key).ok()
    wait_for_blobs(bucket.server, 0)


@pytest.mark.parametrize("is_killed", [False, True], ids=["running", "killed"])
def test_refused_bodies_are_cut_out(serve, is_killed):
    bucket = serve()
    with crowded(bucket.server):
        for key, body in BODIES.items():
            bucket.put(key, body).ok()
            assert_error(bucket.put(key, data(LARGE, "no"), {"Content-MD5": content_md5(b"other")}), 400, "BadDigest")
        if is_killed:
            bucket.server.kill()
    if is_killed:
        bucket.server.start()
    clear(bucket.server)
    wait_until_only(bucket.server, BODIES)
    assert_holds(bucket, BODIES)


@pytest.mark.parametrize(
    ("call", "error", "status", "code"),
    [("sync", errno.EIO, 500, "InternalError"), ("write", errno.ENOSPC, 507, "InsufficientStorage")],
)
def test_a_failed_write_or_sync_of_a_pack_is_never_acknowledged(serve, faults, call, error, status, code):
    bucket = serve(env=faults.env)
    with crowded(bucket.server):
        bucket.put("kept", data(LARGE)).ok()
        with faults.inject(call, f"{BLOBS}0000", error):
            answer = wait_for("a packed body", lambda: (it := bucket.put("kept", data(LARGE))).status != 200 and it)
        assert_error(answer, status, code)
    put_packed(bucket, BODIES)
    wait_until_only(bucket.server, BODIES | {"kept": data(LARGE)})
    assert_holds(bucket, BODIES | {"kept": data(LARGE)})


def test_deleting_packed_bodies_frees_a_volume_with_no_room_at_all(make_disk, serve):
    disk, bodies = make_disk(128 * MIB), {str(number): data(300 * KIB, number) for number in range(160)}
    bucket = serve(data_dir=disk.root)
    put_packed(bucket, bodies)
    wait_until_only(bucket.server, bodies)
    bucket.server.stop()
    (disk.root / "ballast").unlink()
    disk.fill()

    bucket.server.start()
    doomed = [key for number, key in enumerate(bodies) if number % 8]
    assert not delete_many(bucket, *(f"<Key>{key}</Key>" for key in doomed)).ok().texts("Error")
    wait_for_room(bucket, b"new")
    assert_holds(bucket, {key: body for key, body in bodies.items() if key not in doomed} | {"resumed": b"new"})
    bucket.server.restart()
    assert_sound(verify(disk.root))


def test_damage_to_one_body_spares_its_neighbours(serve):
    bucket = serve()
    place = put_packed(bucket, BODIES)[str(LARGE)]
    with place.pack.open("r+b") as pack:
        pack.seek(place.start)
        pack.write(b"damage")
    assert_error(bucket.get(str(LARGE)), 500, "InternalError")
    assert_names_damage(verify(bucket.server.data_dir), f"photos/{LARGE}")
    bucket.delete(str(LARGE)).ok()
    assert_holds(bucket, {key: body for key, body in BODIES.items() if key != str(LARGE)})


def test_nothing_is_cut_out_by_a_damaged_list(serve):
    bucket = serve()
    with crowded(bucket.server):
        for key, body in BODIES.items():
            bucket.put(key, body).ok()
        bucket.server.kill()
    with closing(sqlite3.connect(bucket.server.data_dir / "catalog.db")) as catalog, catalog:
        assert catalog.execute("UPDATE packed SET record = substr(record, 2)").rowcount
    bucket.server.start().logged(message="cannot remove unused files; will try again")
    assert_holds(bucket, BODIES)


def test_a_body_whose_row_is_missing_keeps_its_pack(serve):
    bucket = serve()
    kept = put_packed(bucket, BODIES)[str(LARGE)]
    wait_until_swept(bucket.server)
    assert bucket.server.stop() == 0
    with closing(sqlite3.connect(bucket.server.data_dir / "catalog.db")) as catalog, catalog:
        assert catalog.execute(f"DELETE FROM packed WHERE instr(record, '\"packed\":{kept.length}')").rowcount == 1
    bucket.server.start()
    for key in BODIES.keys() - {str(LARGE)}:
        bucket.delete(key).ok()
    wait_until_swept(bucket.server)
    assert_holds(bucket, {str(LARGE): BODIES[str(LARGE)]})


def test_a_copy_that_shares_its_files_by_hard_links_keeps_what_the_original_deletes(serve, tmp_path):
    bucket = serve()
    put_packed(bucket, BODIES)
    assert bucket.server.stop() == 0
    shutil.copytree(bucket.server.data_dir, tmp_path / "copy", ignore=shutil.ignore_patterns("blobs"))
    shutil.copytree(bucket.server.data_dir / "blobs", tmp_path / "copy/blobs", copy_function=os.link)
    bucket.server.start()
    for key in BODIES:
        bucket.delete(key).ok()
    wait_for_blobs(bucket.server, 0)
    assert_holds(serve(data_dir=tmp_path / "copy"), BODIES)


def test_nothing_is_packed_where_a_hole_of_one_page_frees_nothing(make_disk, serve):
    bucket = serve(data_dir=make_disk(256 * MIB, "-O", "bigalloc", "-C", "65536").root)
    requests = [bucket.signed("PUT", str(number), data(8 * KIB)) for number in range(64)]
    for _ in range(10):
        assert {answer.status for answer in race(bucket, requests)} == {200}
        assert places(bucket.server) == {}


def test_a_backup_has_the_same_bodies_and_frees_them_by_itself(serve, tmp_path):
    bucket = serve()
    put_packed(bucket, BODIES)
    assert_sound(uploader("backup", "--data-dir", bucket.server.data_dir, "--to", tmp_path / "copy"))
    copy = serve(data_dir=tmp_path / "copy")
    wait_until_only(copy.server, BODIES)
    assert_holds(copy, BODIES)
    for key in BODIES:
        copy.delete(key).ok()
    wait_for_blobs(copy.server, 0)
    assert_holds(bucket, BODIES)


def test_an_accepted_older_catalog_leaves_what_was_packed_after_it(serve, tmp_path):
    bucket = serve()
    directory = bucket.server.data_dir

    def use_catalog(name):
        for file in directory.glob("catalog.db*"):
            file.unlink()
        shutil.copy(tmp_path / name, directory / "catalog.db")
        bucket.server.args = []
        bucket.server.args = re.findall(r"--accept-catalog \w+", refusal_to_start(bucket.server))[0].split()
        bucket.server.start()

    def save_catalog(name):
        with closing(sqlite3.connect(directory / "catalog.db")) as catalog:
            catalog.execute("VACUUM INTO ?", [str(tmp_path / name)])

    with crowded(bucket.server):
        save_catalog("older")
        for key, body in BODIES.items():
            bucket.put(key, body).ok()
    assert BODIES.keys() & places(bucket.server).keys()
    assert bucket.server.stop() == 0
    save_catalog("newer")

    use_catalog("older")
    clear(bucket.server)
    wait_until_swept(bucket.server)
    assert bucket.server.stop() == 0
    use_catalog("newer")
    assert_holds(bucket, BODIES)


def test_data_of_format_2_gets_its_table_of_packs(serve):
    bucket = serve()
    bucket.put("old", data(LARGE)).ok()
    assert bucket.server.stop() == 0
    with closing(sqlite3.connect(bucket.server.data_dir / "catalog.db")) as catalog:
        catalog.executescript("DROP TABLE packed; UPDATE stowage_meta SET value = x'32' WHERE name = x'666f726d6174'")
    marker = bucket.server.data_dir / "stowage.json"
    marker.write_text(re.sub(r'"format": ?3', '"format":2', marker.read_text()))
    assert_sound(verify(bucket.server.data_dir))

    assert bucket.server.start().status()["format"] == 3
    put_packed(bucket, BODIES)
    assert_holds(bucket, BODIES | {"old": data(LARGE)})
