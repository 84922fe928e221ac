"""A catalog and volumes from different moments are never served by accident, and never cost a file."""

import fcntl
import json
import shutil
import socket
import time
from contextlib import contextmanager

import pytest

from durability.commands import SWEPT_WITHIN
from durability.faults import WAIT, Faults, build_library
from scaling.fleet import maintain, refusal, uploading
from scaling.restoring import acceptance, dump, restore
from support.checks import assert_error
from support.client import Client
from support.digests import data
from support.operations import LARGE, storage_class
from support.tools import wait_for

BODY = data(LARGE)
HEAD_START = 5


@contextmanager
def upload_under_way(bucket, key):
    files = len(bucket.server.bodies())
    with bucket.connect() as connection:
        connection.write(bucket.signed("PUT", key, BODY).head() + BODY[:-1])
        wait_for("its file", lambda: len(bucket.server.bodies()) > files)
        yield
        connection.write(BODY[-1:])
        connection.read().ok()


def epoch(postgres, url):
    record = postgres.sql("SELECT encode(value, 'hex') FROM stowage_meta WHERE name = 'epoch'", url)
    return json.loads(bytes.fromhex(record)[:-4] or "{}")


def wait_until_quiet(postgres, url):
    def is_quiet():
        next_id, now = int(postgres.sql("SELECT next_id FROM counters", url)), epoch(postgres, url)
        return (now.get("next_id"), now.get("announced")) == (next_id, {})

    wait_for("the last change's epoch to end", is_quiet)


def test_a_dump_restored_beside_the_live_database_is_refused(replicas, new_server, postgres, database, tmp_path):
    [live] = replicas(1)
    with uploading([live]) as load:
        wait_for("some uploads", lambda: len(load.acknowledged) > 20)
        copy = restore(postgres, dump(database, tmp_path / "dump"))
        beside = new_server(copy)
        beside.spawn()
        # One that starts within the dump's own epoch is stopped when that ends.
        wait_for("the refusal", lambda: "--accept-catalog" in beside.stderr)
    assert not load.refused
    assert all(live.read(key) == body for key, body in load.acknowledged.items())


def test_an_accepted_catalog_removes_no_file_that_it_does_not_know(replicas, new_server, postgres, database, tmp_path):
    [live] = replicas(1)
    live.put("before", BODY).ok()
    live.put("deleted since", BODY).ok()
    with upload_under_way(live, "during"):
        copy = restore(postgres, dump(database, tmp_path / "dump"))
    live.delete("deleted since").ok()
    wait_for("its file to go", lambda: len(live.server.bodies()) == 2)
    live.server.stop()
    files = set(live.server.bodies())
    # Spares the two minutes after which the server in the dump is taken for dead, and its files for garbage.
    postgres.sql("UPDATE counters SET tick = tick + 1000", copy)

    server = new_server(copy)
    offered = acceptance(refusal(server))
    report = maintain("verify", server.data_dir, copy, status=1)
    assert "damaged: photos/deleted since" in report
    assert " ".join(offered) in report
    server.args = ["--accept-catalog", "0" * 16]
    assert acceptance(refusal(server)) == offered

    server.args = offered
    restored = Client(server.start(), "photos")
    assert (restored.read("before"), restored.keys()) == (BODY, ["before", "deleted since"])
    restored.put("after", b"after").ok()
    time.sleep(SWEPT_WITHIN)
    assert set(server.bodies()) == files
    assert server.restart().stop() == 0

    # The word that accepted one catalog does not accept the other.
    live.server.args = offered
    live.server.args = acceptance(refusal(live.server))
    live.server.start()
    assert live.read("during") == BODY


def test_a_copy_of_a_quiet_database_serves_until_the_original_moves_on(
    replicas, new_server, postgres, database, tmp_path
):
    [live] = replicas(1)
    live.put("before", BODY).ok()
    wait_until_quiet(postgres, database)
    beside = Client(new_server(restore(postgres, dump(database, tmp_path / "dump"))).start(), "photos")
    time.sleep(HEAD_START + 2)
    assert beside.read("before") == BODY

    live.put("after", BODY).ok()
    acceptance(wait_for("the copy to stop", lambda: beside.server.status()["catalogError"]))
    for answer in (beside.get("after"), beside.put("key", b"key"), beside.delete("before")):
        assert_error(answer, 503, "ServiceUnavailable")
    assert (live.read("before"), live.read("after"), live.server.status()["catalogError"]) == (BODY, BODY, None)


def test_a_copy_of_the_volume_is_stopped_while_the_original_is_busy(replicas, new_server, postgres, database, tmp_path):
    [live] = replicas(1)
    live.put("before", BODY).ok()
    wait_until_quiet(postgres, database)
    shutil.copytree(live.server.data_dir, tmp_path / "copy")
    beside = new_server(database, data_dir=tmp_path / "copy").start()
    with uploading([live]) as load:
        acceptance(wait_for("the copy to stop", lambda: beside.status()["catalogError"]))
        beside.stop()
        acceptance(refusal(beside))
    assert not load.refused


def test_a_database_restored_under_running_servers_stops_them_until_it_is_put_back(
    replicas, postgres, database, tmp_path
):
    first, second = replicas(2)
    older = dump(database, tmp_path / "older")
    first.put("key", BODY).ok()
    wait_until_quiet(postgres, database)
    newer = dump(database, tmp_path / "newer")

    def put_back(file):
        others = "pg_stat_activity WHERE pid <> pg_backend_pid() AND datname = current_database()"
        postgres.sql(f"SELECT pg_terminate_backend(pid) FROM {others}", database)
        restore(postgres, file, database)

    put_back(older)
    for bucket in (first, second):
        wait_for("the refusal", lambda b=bucket: "--accept-catalog" in (b.server.status()["catalogError"] or ""))
        assert_error(bucket.get("key"), 503, "ServiceUnavailable")
    put_back(newer)
    for bucket in (first, second):
        wait_for("service", lambda b=bucket: b.get("key").body == BODY)


@pytest.mark.parametrize("older", ["data", "warm", "data/catalog.db"])
def test_one_part_from_an_earlier_snapshot_is_refused(new_server, database, tmp_path, older):
    url = None if older == "data/catalog.db" else database
    server = new_server(url, data_dir=tmp_path / "live/data", args=["--warm-dir", tmp_path / "live/warm"])
    bucket = Client(server, "photos")
    for moment in ("earlier", "later"):
        server.start()
        bucket.put(moment, BODY, storage_class(bucket, "WARM")).ok()
        server.stop()
        shutil.copytree(tmp_path / "live", tmp_path / moment)

    def put_back(moment):
        (tmp_path / "live" / older).rename(tmp_path / f"before {moment}")
        (tmp_path / moment / older).rename(tmp_path / "live" / older)

    put_back("earlier")
    acceptance(refusal(server))
    put_back("later")
    server.start()
    assert bucket.read("later") == BODY


@pytest.mark.parametrize(("call", "volume"), [("write", "data"), ("write", "warm"), ("sync", "warm")])
def test_a_renewal_that_is_cut_short_is_finished(new_server, database, postgres, tmp_path, call, volume):
    faults = Faults(build_library(tmp_path), tmp_path)
    server = new_server(database, data_dir=tmp_path / "data", args=["--warm-dir", tmp_path / "warm"], env=faults.env)
    bucket = Client(server.start(), "photos")
    bucket.put("first", BODY, storage_class(bucket, "WARM")).ok()
    wait_until_quiet(postgres, database)
    with faults.inject(call, f"*/{volume}/epoch", WAIT):
        bucket.put("second", BODY).ok()
        wait_for("the renewal to begin", lambda: epoch(postgres, database)["announced"])
        time.sleep(0.3)
        server.kill()
    postgres.sql("DELETE FROM servers", database)
    server.start()
    wait_until_quiet(postgres, database)
    assert bucket.read("first") == bucket.read("second") == BODY


def test_a_dump_from_before_a_legal_hold_is_refused(new_server, postgres, database, tmp_path):
    bucket = Client(new_server(database, {"worm": {}}).start(), "photos")
    bucket.put("key", b"content").ok()
    wait_until_quiet(postgres, database)
    copy = restore(postgres, dump(database, tmp_path / "dump"))
    bucket.send_xml("PUT", "key", "legal-hold", "<LegalHold><Status>ON</Status></LegalHold>").ok()
    bucket.server.stop()
    acceptance(refusal(new_server(copy)))


def test_a_server_that_keeps_the_turn_to_renew_is_reported(replicas):
    [bucket] = replicas(1)
    with (bucket.server.data_dir / "epoch").open("a") as frozen:
        fcntl.flock(frozen, fcntl.LOCK_EX)
        bucket.put("key", BODY).ok()
        bucket.delete("key").ok()
        assert "no space is freed" in wait_for("the warning", lambda: bucket.server.status()["warnings"])[0]
        assert len(bucket.server.bodies()) == 1
    wait_for("the file to go", lambda: not bucket.server.bodies())
    assert bucket.server.status()["warnings"] == []


def test_a_start_that_fails_leaves_no_server_to_wait_for(new_server, database, postgres):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        server = new_server(database)
        server.port = taken.getsockname()[1]
        assert "cannot listen" in refusal(server)
    assert postgres.sql("SELECT count(*) FROM servers", database) == "0"
