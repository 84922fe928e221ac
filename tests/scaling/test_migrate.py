"""`migrate` moves a catalog from SQLite to PostgreSQL, and no step of it yields an empty-looking bucket."""

import re
import shutil
from datetime import timedelta

import pytest

from applications.receiver import receiving
from scaling.database_relay import database_relay
from scaling.fleet import finish, maintain, refusal, spawn
from support.checks import assert_denied, snapshot
from support.client import Client
from support.digests import data
from support.operations import LARGE, Multipart, delete_many, kms, storage_class
from support.packs import put_packed
from support.tools import wait_for

SETTINGS = {"versioning": "Enabled"}
MOVED, NOTHING = "The catalog is now in PostgreSQL.", "There is no SQLite catalog to move."


@pytest.fixture
def old(new_server):
    """A stopped server on SQLite, with a small and a large object."""
    bucket = Client(new_server(None, SETTINGS).start(), "photos")
    bucket.put("small", b"in the catalog").ok()
    bucket.put("large", data(LARGE)).ok()
    assert bucket.server.stop() == 0
    return bucket.server


def assert_serves(server, *more):
    bucket = Client(server.start(), "photos")
    assert bucket.keys() == sorted(["large", "small", *more])
    assert (bucket.read("small"), bucket.read("large")) == (b"in the catalog", data(LARGE))
    return bucket


def test_everything_moves_with_progress(new_server, database, tmp_path):
    settings, tier = {"worm": {}}, ["--warm-dir", tmp_path]
    before = Client(new_server(None, settings, args=tier).start(), "photos")
    hold = {"x-amz-object-lock-legal-hold": "ON"}
    ways = {"small": {}, "held": hold, "encrypted": kms(before), "warm": storage_class(before, "WARM")}
    bodies = {key: data(10 if key == "small" else LARGE, key) for key in ways}
    ids = {key: before.put(key, bodies[key], ways[key]).ok()["x-*-version-id"] for key in ways}
    before.put("small", b"a newer version").ok()
    delete_many(before, *(f"<Key>marker{n}</Key>" for n in range(300))).ok()
    upload = Multipart.start(before, "unfinished")
    parts = upload.parts([data(LARGE)])
    before.using(name="made").put().ok()
    seen, usage = snapshot(before, settings=True), before.server.status()["buckets"]
    assert before.server.stop() == 0

    output = maintain("migrate", before.server.data_dir, database, *tier)
    assert re.findall(r"(\d+)%", output) == [str(percent) for percent in range(10, 101, 10)]
    assert MOVED in output

    assert "--warm-dir" in refusal(new_server(database, settings))
    after = Client(new_server(database, settings, args=tier).start(), "photos")
    assert (snapshot(after, settings=True), after.server.status()["buckets"]) == (seen, usage)
    assert_denied(after.delete("held", query={"versionId": ids["held"]}))
    Multipart(after, "unfinished", upload.id).complete(parts).ok()
    after.put("new", data(LARGE, "new")).ok()
    assert {key: after.read(key, ids[key]) for key in ways} == bodies
    assert after.read("unfinished") == data(LARGE)


def test_waiting_events_move_too(new_server, database):
    with receiving() as receiver:
        receiver.status, settings = 500, {"notifications": [{"name": "app", "url": receiver.url}]}
        before, after = new_server(None, settings).start(), new_server(database, settings)
        Client(before, "photos").put("key").ok()
        refused = receiver.wait(1)[0]
        assert before.stop() == 0
        maintain("migrate", before.data_dir, database)
        receiver.deliveries, after.clock_offset = [], timedelta(minutes=1)
        after.start()
        assert receiver.wait(1)[0].body == refused.body


def test_a_server_says_which_catalog_the_volume_needs(old, new_server, database):
    assert "stowage-uploader migrate" in refusal(new_server(database))
    maintain("migrate", old.data_dir, database)
    assert "STOWAGE_POSTGRES_URL" in refusal(old)
    assert_serves(new_server(database, SETTINGS))


@pytest.mark.parametrize("fault", ["unsent", "unanswered"])
def test_a_killed_migration_leaves_sqlite_in_charge_and_can_be_repeated(old, new_server, database, fault):
    with database_relay(database) as relay:
        relay.arm("stalled" if fault == "unsent" else fault, "in the catalog")
        migration = spawn("migrate", old.data_dir, relay.url)
        assert relay.struck.wait(30)
        if fault == "unsent":
            relay.fault = fault
            migration.kill()
        finish(migration, -9 if fault == "unsent" else 1)

    assert "stowage-uploader migrate" in refusal(new_server(database))
    assert_serves(old).put("meanwhile").ok()
    assert old.stop() == 0
    assert MOVED in maintain("migrate", old.data_dir, database)
    assert_serves(new_server(database, SETTINGS), "meanwhile")


def test_of_concurrent_migrations_one_does_the_work(old, new_server, database):
    outputs = [finish(each) for each in [spawn("migrate", old.data_dir, database) for _ in range(4)]]
    assert sorted(output.splitlines()[-1] for output in outputs) == [MOVED, NOTHING, NOTHING, NOTHING]
    assert_serves(new_server(database, SETTINGS))


def test_a_new_or_migrated_volume_is_left_alone(old, new_server, database, tmp_path):
    assert NOTHING in maintain("migrate", tmp_path, database)
    assert list(tmp_path.iterdir()) == []
    maintain("migrate", old.data_dir, database)
    bucket = assert_serves(new_server(database, SETTINGS))
    bucket.put("since").ok()
    assert NOTHING in maintain("migrate", old.data_dir, database)
    assert bucket.keys() == ["large", "since", "small"]


def test_a_refused_migration_changes_nothing(old, new_server, postgres, database, tmp_path):
    taken = Client(new_server(postgres.create_database(), data_dir=tmp_path / "other").start(), "photos")
    taken.put("theirs").ok()
    assert "another volume" in maintain("migrate", old.data_dir, taken.server.postgres_url, status=1)
    assert "STOWAGE_POSTGRES_URL" in maintain("migrate", old.data_dir, None, status=1)
    assert "does not exist" in maintain("migrate", tmp_path / "misspelt", database, status=1)
    assert_serves(old)
    assert "stop it first" in maintain("migrate", old.data_dir, database, status=1)
    assert taken.keys() == ["theirs"]


def test_an_old_snapshot_of_the_volume_cannot_overwrite_the_database(old, new_server, database, tmp_path):
    earlier = shutil.copytree(old.data_dir, tmp_path / "snapshot")
    maintain("migrate", old.data_dir, database)
    bucket = assert_serves(new_server(database, SETTINGS))
    bucket.put("since").ok()
    assert "give an empty one" in maintain("migrate", earlier, database, status=1)
    assert bucket.keys() == ["large", "since", "small"]


def test_packs_are_read_and_freed_after_the_move(new_server, database):
    before, bodies = Client(new_server(None).start(), "photos"), {key: data(LARGE, key) for key in "abc"}
    packed = put_packed(before, bodies)
    assert before.server.stop() == 0
    maintain("migrate", before.server.data_dir, database)

    one, other = (Client(new_server(database).start(), "photos") for _ in range(2))
    one.delete("a").ok()
    wait_for("a hole", lambda: not packed["a"].pack.exists() or not any(packed["a"].read()))
    assert [other.read(key) for key in "bc"] == [bodies["b"], bodies["c"]]
    for key in "bc":
        other.delete(key).ok()
    wait_for("the packs to go", lambda: not one.server.blobs())
