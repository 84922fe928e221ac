"""Data that the earlier release wrote is raised to format 3 by itself, once no server of that release runs."""

import json
import subprocess

import pytest

from durability.faults import WAIT, Faults, build_library
from durability.format_1 import CUSTOMER_KEY, KEYRING, PHOTOS, SAMPLES, fill_photos, fill_vault, fill_versions
from scaling.fleet import maintain, refusal, uploading
from scaling.restoring import dump, restore
from support.client import Client
from support.keys import configuration
from support.operations import ENCRYPTION, versions
from support.tools import released, tool, wait_for

BUCKETS = {"photos": fill_photos, "versions": fill_versions, "vault": fill_vault}


def marked_format(server):
    return json.loads((server.data_dir / "stowage.json").read_text())["format"]


def contents(server):
    """Every version with its ETag, time, ACL, tags and lock, and the unfinished uploads."""
    seen = {}
    for bucket in (Client(server, name) for name in BUCKETS):
        listed = bucket.get(query="versions").ok()
        fields = ("Key", "VersionId", "ETag", "Size", "StorageClass")
        seen[bucket.name, "times"] = [time.partition(".")[0] for time in listed.texts("*/LastModified")]
        seen[bucket.name] = (
            [listed.texts(f"*/{field}") for field in fields],
            bucket.get(query="uploads").texts("*/UploadId"),
        )
        for _, key, version in versions(bucket):
            for aspect in ("acl", "tagging", "retention", "legal-hold"):
                answer = bucket.get(key, query={"versionId": version, aspect: ""})
                seen[bucket.name, key, version, aspect] = answer.code or list(answer.xml.itertext())
    return seen


@pytest.mark.parametrize("catalog", ["directory", "dump"])
def test_everything_that_it_stored_is_there(new_server, postgres, database, tmp_path, catalog):
    tiers = ["--warm-dir", tmp_path / "warm", "--cold-dir", tmp_path / "cold"]
    server = new_server(database if catalog == "dump" else None, PHOTOS, args=tiers, program=released("uploader"))
    server.start()
    for name, fill in BUCKETS.items():
        fill(Client(server, name))
    before = contents(server)
    server.stop()
    assert marked_format(server) == 1
    if catalog == "dump":
        server.postgres_url = restore(postgres, dump(database, tmp_path / "dump"))

    server.program = None
    status = server.start().status()
    assert (status["format"], marked_format(server), status["missingMasterKeys"]) == (3, 3, [])
    assert contents(server) == before
    for sample in SAMPLES:
        secret = CUSTOMER_KEY if sample.options == CUSTOMER_KEY else {}
        assert Client(server, "photos").read(sample.key, headers=secret) == sample.body
    maintain("verify", server.data_dir, server.postgres_url, *tiers, "--config", server.config_file)

    server.configure(configuration(PHOTOS))
    assert [key["name"] for key in server.status()["missingMasterKeys"]] == list(KEYRING["keys"])
    server.stop()
    server.program = released("uploader")
    assert "has format 3, which is newer" in refusal(server)


def test_replicas_are_replaced_one_by_one_under_load(new_server, database):
    old = [Client(new_server(database, program=released("uploader")).start(), "photos") for _ in range(2)]
    new = Client(new_server(database).start(), "photos")
    with uploading([*old, new]) as load:
        wait_for("some uploads", lambda: len(load.acknowledged) > 100)
        new.put("doomed", bytes(100_000)).ok()
        old[0].delete("doomed").ok()
    # Until the last has gone, the earlier release can still come back.
    old[0].server.restart().stop()
    assert (new.server.status()["format"], marked_format(new.server)) == (1, 1)
    old[1].server.stop()
    wait_for("format 3", lambda: (new.server.status()["format"], marked_format(new.server)) == (3, 3))
    assert not load.refused
    assert all(new.read(key) == body for key, body in load.acknowledged.items())


@pytest.mark.parametrize("catalog", ["sqlite", "postgres"])
def test_a_migration_that_is_cut_short_is_finished_by_the_next_start(new_server, database, tmp_path, catalog):
    faults = Faults(build_library(tmp_path), tmp_path)
    server = new_server(database if catalog == "postgres" else None, env=faults.env, program=released("uploader"))
    bucket = Client(server.start(), "photos")
    bucket.put("key", b"content").ok()
    server.stop()
    server.program = None
    with faults.inject("sync", "*/stowage.*.tmp", WAIT):
        server.spawn()
        wait_for("the catalog's half", lambda: list(server.data_dir.glob("stowage.*.tmp")))
        server.kill()
    assert marked_format(server) == 1
    assert (server.start().status()["format"], marked_format(server), bucket.read("key")) == (3, 3, b"content")


def test_a_catalog_that_takes_long_to_survey_is_served_meanwhile(new_server, postgres, database):
    server = new_server(database, program=released("uploader"))
    bucket = Client(server.start(), "photos")
    bucket.put("key", b"content", {ENCRYPTION: "AES256"}).ok()
    server.stop()
    server.program = None
    # Only the survey and expiry read this table unasked.
    with subprocess.Popen([tool("psql"), "--no-psqlrc", database], stdin=subprocess.PIPE, text=True) as slow:
        print("BEGIN; LOCK uploads;", file=slow.stdin, flush=True)
        held = "SELECT count(*) FROM pg_locks WHERE relation = 'uploads'::regclass AND granted"
        wait_for("the lock", lambda: postgres.sql(held, database) == "1")
        assert (server.start().status()["format"], marked_format(server)) == (None, 1)
        assert bucket.read("key") == b"content"
    wait_for("format 3", lambda: (server.status()["format"], marked_format(server)) == (3, 3))
    assert server.status()["missingMasterKeys"] == []


def test_backup_and_migrate_leave_the_format_as_it_was(new_server, database, tmp_path):
    server = new_server(None, program=released("uploader"))
    Client(server.start(), "photos").put("key", b"content").ok()
    maintain("backup", server.data_dir, None, "--to", tmp_path / "copy")
    maintain("migrate", tmp_path / "copy", database)
    restored = new_server(database, data_dir=tmp_path / "copy", program=released("uploader"))
    assert Client(restored.start(), "photos").read("key") == b"content"


def test_a_start_that_fails_leaves_the_format_as_it_was(new_server, tmp_path):
    server = new_server(None, program=released("uploader"))
    Client(server.start(), "photos").put("key", b"content").ok()
    server.stop()
    server.program, server.args = None, ["--tls-cert", tmp_path / "absent", "--tls-key", tmp_path / "absent"]
    assert "absent" in refusal(server)
    server.program, server.args = released("uploader"), []
    assert Client(server.start(), "photos").read("key") == b"content"
