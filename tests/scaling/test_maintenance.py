"""`verify` and `backup` with the catalog in PostgreSQL."""

from scaling.fleet import maintain, uploading
from support.checks import assert_denied
from support.client import Client
from support.digests import data
from support.operations import LARGE
from support.tools import wait_for


def test_verify_names_damage_in_a_file_and_in_the_database(replicas, postgres, database):
    [bucket] = replicas(1)
    for key, body in {"in-a-file": data(LARGE), "inline": data(1000), "sound": b"content"}.items():
        bucket.put(key, body).ok()
    volume = bucket.server.data_dir
    assert "Checked 3 versions" in maintain("verify", volume, database)

    [file] = bucket.server.bodies()
    file.write_bytes(file.read_bytes()[::-1])
    postgres.sql("UPDATE segments SET body = overlay(body PLACING 'rot' FROM 9) WHERE length(body) > 999", database)
    damaged = [line.split()[1] for line in maintain("verify", volume, database, status=1).splitlines() if "d: " in line]
    assert damaged == ["photos/in-a-file", "photos/inline"]


def test_a_backup_under_load_serves_without_the_database(replicas, new_server, database, tmp_path):
    buckets = replicas(2, worm={"defaultRetention": {"days": 1}}, defaults={"encryption": "kms"})
    locked = buckets[0].put("locked", data(LARGE)).ok()["x-*-version-id"]
    with uploading(buckets) as load:
        wait_for("uploads", lambda: len(load.acknowledged) > 30)
        before = dict(load.acknowledged)
        assert "0 damaged" in maintain("backup", buckets[0].server.data_dir, database, "--to", tmp_path)
    assert not load.refusals

    assert "0 damaged" in maintain("verify", tmp_path, None)
    restored = Client(new_server(None, data_dir=tmp_path).start(), "photos")
    stored = {key: restored.read(key) for key in restored.keys("load/")}
    assert before.items() <= stored.items() <= load.acknowledged.items()
    assert_denied(restored.delete("locked", query={"versionId": locked}))


def test_a_backup_is_restored_to_postgresql_by_migrating_it(replicas, new_server, postgres, database, tmp_path):
    [bucket] = replicas(1)
    bucket.put("key", data(LARGE)).ok()
    maintain("backup", bucket.server.data_dir, database, "--to", tmp_path)
    assert "another volume" in maintain("migrate", tmp_path, database, status=1)
    maintain("migrate", tmp_path, fresh := postgres.create_database())
    assert Client(new_server(fresh, data_dir=tmp_path).start(), "photos").read("key") == data(LARGE)
