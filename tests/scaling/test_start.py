"""Starting on a database: together with others, and only with the volume that belongs to it."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from scaling.fleet import maintain, refusal
from support.checks import assert_error
from support.client import Client
from support.digests import data
from support.operations import LARGE, kms
from support.server import Server


@pytest.fixture
def used(replicas):
    """A stopped server that has stored an object."""
    [bucket] = replicas(1)
    bucket.put("kept", data(LARGE)).ok()
    assert bucket.server.stop() == 0
    return bucket


def assert_intact(bucket):
    bucket.server.start()
    assert (bucket.keys(), bucket.read("kept")) == (["kept"], data(LARGE))


def test_servers_that_start_together_make_one_catalog_and_one_master_key(new_server, database, tmp_path):
    servers = [
        new_server(database, data_dir=tmp_path / "new", args=["--warm-dir", tmp_path / "warm"]) for _ in range(5)
    ]
    with ThreadPoolExecutor(len(servers)) as pool:
        buckets = [Client(server, "photos") for server in pool.map(Server.start, servers)]
        list(pool.map(lambda bucket: bucket.put(str(bucket.server.port), b"secret", kms(bucket)).ok(), buckets))
    keys = sorted(str(server.port) for server in servers)
    for bucket in buckets:
        assert {key: bucket.read(key) for key in bucket.keys()} == dict.fromkeys(keys, b"secret")  # noqa: SIM118


def test_a_used_volume_is_refused_an_empty_database(used, new_server, postgres):
    empty = postgres.create_database()
    assert "the catalog is empty" in refusal(new_server(empty))
    assert postgres.sql("SELECT count(*) FROM pg_tables WHERE schemaname = 'public'", empty) == "0"
    assert_intact(used)


def test_a_used_volume_is_refused_without_its_database(used, new_server):
    assert "STOWAGE_POSTGRES_URL" in refusal(new_server(None))
    assert_intact(used)


def test_a_used_database_is_refused_an_empty_volume(used, new_server, database, tmp_path):
    assert "another volume" in refusal(new_server(database, data_dir=tmp_path))
    assert_intact(used)


def test_two_buckets_cannot_swap_databases(used, new_server, postgres, tmp_path):
    other = new_server(postgres.create_database(), data_dir=tmp_path / "other").start()
    volume, url = used.server.data_dir, other.postgres_url
    assert "another volume" in refusal(new_server(url))
    assert "another volume" in maintain("verify", volume, url, status=1)
    assert "another volume" in maintain("backup", volume, url, "--to", tmp_path / "copy", status=1)
    assert_intact(used)


def test_a_catalog_of_a_newer_format_is_refused(used, new_server, postgres, database):
    postgres.sql("UPDATE stowage_meta SET value = '999' WHERE name = 'format'", database)
    assert "run a newer stowage-uploader" in refusal(new_server(database))


def test_a_running_server_does_not_reconnect_to_another_volumes_database(replicas, new_server, postgres, tmp_path):
    [bucket] = replicas(1)
    other = new_server(postgres.create_database(), data_dir=tmp_path).start()
    assert other.stop() == 0
    ours, theirs = (server.postgres_url.rpartition("/")[2] for server in (bucket.server, other))
    postgres.sql(f"ALTER DATABASE {ours} ALLOW_CONNECTIONS false")
    postgres.sql(f"SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = '{ours}'")
    postgres.sql(f"ALTER DATABASE {ours} RENAME TO aside_{ours}; ALTER DATABASE {theirs} RENAME TO {ours}")

    assert_error(bucket.put("key", data(LARGE)), 503, "ServiceUnavailable")
    assert_error(bucket.get(), 503, "ServiceUnavailable")
    assert "volume" in bucket.server.status()["catalogError"]
    assert postgres.sql("SELECT count(*) FROM objects", bucket.server.postgres_url) == "0"


def test_a_server_waits_for_a_database_that_is_not_ready(new_server, postgres, database):
    name = database.rpartition("/")[2]
    postgres.sql(f"CREATE ROLE {name} LOGIN CONNECTION LIMIT 0; ALTER DATABASE {name} OWNER TO {name}")
    server = new_server(database.replace("//stowage@", f"//{name}@"))
    server.spawn()
    server.logged(message="waiting for PostgreSQL")
    postgres.sql(f"ALTER ROLE {name} CONNECTION LIMIT -1")
    server.logged(message="listening")
