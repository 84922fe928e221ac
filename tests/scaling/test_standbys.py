"""A server reads where it writes, on the primary that was promoted last."""

import socket

import pytest

from scaling.database_relay import database_relay
from scaling.fleet import assert_unavailable, finish, maintain, refusal, spawn, url_of
from support.client import Client
from support.digests import data
from support.operations import LARGE
from support.tools import wait_for

OURS = "FROM pg_stat_activity WHERE application_name = 'stowage'"


def catch_up(standby, primary):
    position = primary.sql("SELECT pg_current_wal_lsn()")
    wait_for("the standby", lambda: standby.sql(f"SELECT pg_last_wal_replay_lsn() >= '{position}'") == "t")


def put_when_possible(bucket, key):
    wait_for("an upload to succeed", lambda: bucket.put(key, key.encode()).status == 200, timeout=60)


def assert_reads_its_writes(bucket):
    for key in map(str, range(20)):
        put_when_possible(bucket, key)
        assert bucket.read(key) == key.encode()


def test_a_name_that_leads_to_a_standby_for_a_moment_keeps_no_reader_there(new_server, primary, standby):
    with database_relay(primary.url()) as name:
        bucket = Client(new_server(name.url).start(), "photos")
        catch_up(standby, primary)
        standby.sql("SELECT pg_wal_replay_pause()")
        bucket.put("latest", b"content").ok()

        name.port = standby.port
        primary.sql(f"SELECT pg_terminate_backend(pid, 5000) {OURS}")
        assert_unavailable(bucket.get("latest"))
        assert "standby" in bucket.server.status()["catalogError"]

        name.port = primary.port
        assert bucket.read("latest") == b"content"
        assert_reads_its_writes(bucket)


def test_readers_follow_the_writer_to_a_promoted_standby(new_server, primary, synchronous):
    bucket = Client(new_server(url_of(synchronous.port, primary.port)).start(), "photos")
    bucket.put("before", data(LARGE)).ok()
    assert bucket.read("before") == data(LARGE)
    synchronous.promote()
    waiting = f"SELECT pg_terminate_backend(pid) {OURS} AND wait_event = 'SyncRep'"
    wait_for("the writer's connection to break", lambda: primary.sql(waiting))

    assert_reads_its_writes(bucket)
    assert bucket.read("before") == data(LARGE)
    assert (primary.sql("SELECT count(*) FROM objects"), synchronous.sql("SELECT count(*) FROM objects")) == ("1", "21")


def test_a_server_leaves_a_former_primary_that_is_first_in_the_url_for_good(new_server, primary, synchronous):
    url = url_of(primary.port, synchronous.port)
    bucket = Client(new_server(url).start(), "photos")
    bucket.put("before", b"content").ok()
    synchronous.promote()
    bucket.server.logged(message="moving to a newly promoted PostgreSQL primary")
    # It did not wait until the former one's silence was timed out.
    assert "no answer in" not in bucket.server.stderr

    assert_reads_its_writes(bucket)
    assert bucket.server.metric("stowage_catalog_up") == 1
    assert Client(new_server(url).start(), "photos").read("19") == b"19"

    synchronous.stop()
    assert_unavailable(bucket.get("19"))
    assert "former primary" in bucket.server.status()["catalogError"]
    synchronous.start()
    assert bucket.read("19") == b"19"


def test_only_verify_and_backup_use_a_standby_and_only_when_asked(new_server, primary, standby, tmp_path):
    bucket = Client(new_server(primary.url()).start(), "photos")
    bucket.put("early", data(LARGE)).ok()
    assert bucket.server.stop() == 0
    catch_up(standby, primary)
    volume, asked = bucket.server.data_dir, f"{standby.url()}?target_session_attrs=standby"
    in_sqlite = new_server(None, data_dir=tmp_path / "sqlite").start()
    assert in_sqlite.stop() == 0

    # Each of them waits a while for a promotion.
    unasked = [spawn("verify", volume, standby.url()), spawn("migrate", in_sqlite.data_dir, standby.url())]
    assert "it is a standby" in refusal(new_server(standby.url()))
    for process in unasked:
        assert "it is a standby" in finish(process, status=1)
    assert "only verify and backup" in refusal(new_server(asked))
    assert "only verify and backup" in maintain("migrate", in_sqlite.data_dir, asked, status=1)

    primary.stop()
    either = f"{url_of(primary.port, standby.port)}?target_session_attrs=prefer-standby"
    assert "Checked 1 version" in maintain("verify", volume, either)
    maintain("backup", volume, asked, "--to", tmp_path / "copy")
    assert Client(new_server(None, data_dir=tmp_path / "copy").start(), "photos").read("early") == data(LARGE)


@pytest.mark.parametrize("parameters", ["", "?connect_timeout=600"])
def test_a_silent_first_host_does_not_keep_the_second_from_being_tried(new_server, postgres, database, parameters):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = url_of(silent.getsockname()[1], postgres.port, database=database.rpartition("/")[2])
        assert_reads_its_writes(Client(new_server(url + parameters).start(), "photos"))


@pytest.mark.usefixtures("synchronous")
def test_a_primary_that_turns_read_only_still_serves_reads_and_says_so(new_server, primary):
    bucket = Client(new_server(primary.url()).start(), "photos")
    bucket.put("key", b"content").ok()
    primary.configure("default_transaction_read_only", "on")
    assert "read-only" in wait_for("the status", lambda: bucket.server.status().get("catalogError"))
    primary.sql(f"SELECT pg_terminate_backend(pid, 5000) {OURS} AND state = 'idle'")
    for key in ("key", "new"):
        assert_unavailable(bucket.put(key, b"other"))
        assert bucket.read("key") == b"content"
