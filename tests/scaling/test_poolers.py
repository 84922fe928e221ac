"""Servers behind a real PgBouncer."""

import pytest

from scaling.database_relay import database_relay
from scaling.fleet import assert_unavailable, maintain, uploading, url_of
from support.client import Client
from support.digests import data
from support.operations import EVERY_WAY, LARGE, delete_many, upload
from support.pgbouncer import pgbouncer
from support.tools import wait_for

POOLS = {"transaction": 3, "session": 30}


@pytest.mark.parametrize("mode", POOLS)
def test_servers_share_a_pooler(new_server, postgres, database, tmp_path, mode):
    with pgbouncer(postgres, pool_mode=mode, default_pool_size=POOLS[mode], server_round_robin=1) as port:
        url = url_of(port, database=database.rpartition("/")[2])
        first, second = buckets = [Client(new_server(url).start(), "photos") for _ in range(2)]
        with uploading(buckets * 3) as load:
            for way in EVERY_WAY:
                upload(first, way, way, data(LARGE, way)).ok()
                assert second.read(way) == data(LARGE, way)
            delete_many(second, *(f"<Key>{key}</Key>" for key in (*EVERY_WAY, "copy-source"))).ok()
            wait_for("uploads", lambda: len(load.acknowledged) > 200, timeout=60)

        assert not load.refusals
        assert {key: first.read(key) for key in second.keys()} == load.acknowledged  # noqa: SIM118
        usage = first.server.usage("photos")
        assert (usage["objects"], usage["bytes"]) == (len(load.acknowledged), sum(map(len, load.acknowledged.values())))
        assert "0 damaged" in maintain("backup", first.server.data_dir, url, "--to", tmp_path)


def test_nothing_is_left_on_a_shared_backend(new_server, postgres, database):
    with pgbouncer(postgres, pool_mode="transaction", default_pool_size=1) as port:
        url = url_of(port, database=database.rpartition("/")[2])
        in_sqlite = Client(new_server(None).start(), "photos")
        in_sqlite.put("key", b"content").ok()
        assert in_sqlite.server.stop() == 0
        maintain("migrate", in_sqlite.server.data_dir, url)
        assert Client(new_server(url).start(), "photos").read("key") == b"content"

        assert postgres.sql("SELECT name FROM pg_prepared_statements", url) == ""
        changed = "SELECT name FROM pg_settings WHERE source = 'session' AND name != 'application_name'"
        assert postgres.sql(changed, url) == ""


def test_a_pooler_that_moves_to_a_standby_under_open_connections_is_noticed(new_server, primary, standby):
    standby.sql("SELECT pg_wal_replay_pause()")
    with (
        database_relay(primary.url()) as name,
        # Every transaction gets a new backend, while the server's own connections stay.
        pgbouncer(primary, name.own_port, pool_mode="transaction", server_lifetime=0) as port,
    ):
        bucket = Client(new_server(url_of(port)).start(), "photos")
        bucket.put("key", b"content").ok()
        assert bucket.read("key") == b"content"
        name.port = standby.port
        assert_unavailable(wait_for("the move", lambda: (answer := bucket.get("key")).status != 200 and answer))
        name.port = primary.port
        wait_for("the way back", lambda: bucket.get("key").status == 200)


def test_a_direct_connection_prepares_its_statements(new_server, primary):
    """Parsing each one anew, as behind a pooler, would lengthen every writer's turn."""
    primary.configure("log_statement", "all")
    Client(new_server(primary.url()).start(), "photos").put("key").ok()
    inserts = [line for line in (primary.directory / "log").read_text().splitlines() if "INSERT INTO objects" in line]
    assert ["execute s" in line for line in inserts] == [True]
