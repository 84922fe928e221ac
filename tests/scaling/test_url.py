"""Each of libpq's parameters takes effect, changes nothing, or is refused by name."""

import socket

import pytest

from scaling.fleet import assert_unavailable, maintain, refusal
from support.postgres import Postgres

PASSWORD = "hunter2"


@pytest.fixture(scope="module")
def local():
    """Also listens on a Unix socket, in its data directory."""
    with Postgres(fsync="off", unix_socket_directories=".") as instance:
        yield instance


@pytest.fixture
def volume(new_server, local):
    """The data directory of a stopped server, and the name of its database."""
    server = new_server(local.create_database()).start()
    assert server.stop() == 0
    return server.data_dir, server.postgres_url.rpartition("/")[2]


def test_what_psql_takes_is_taken(local, volume):
    data_dir, name = volume
    url, port, sockets = local.url(name), local.port, local.directory / "data"
    parameters = [
        *("gssencmode=disable", "gssencmode=prefer", "sslmode=allow", "sslmode=disable", "sslsni=0", "requiressl=0"),
        *(f"target_session_attrs={value}" for value in ("any", "primary", "read-write", "prefer-standby")),
        "keepalives=1&keepalives_idle=30&keepalives_interval=5&keepalives_count=3&tcp_user_timeout=20000",
        "client_encoding=LATIN1&sslcompression=0&krbsrvname=postgres&replication=off&channel_binding=disable",
        "ssl_min_protocol_version=TLSv1.2&connect_timeout=0&sslcert=&options=-c%20geqo%3Doff",
    ]
    strings = [
        *(f"{url}?{each}" for each in parameters),
        f"postgres://127.0.0.1/{name}?port={port}&user=stowage&application_name=me@home",
        f"postgresql:///{name}?host={sockets}&port={port}&user=stowage&sslmode=require",
        f"postgresql://stowage@{str(sockets).replace('/', '%2F')}:{port}/{name}",
        f"postgresql://stowage@[::ffff:127.0.0.1]:{port}/{name}",
        f"host=127.0.0.1 port = {port} user=stowage dbname='{name}' password='it\\'s ?' gssencmode=disable",
        f"hostaddr=127.0.0.1 port={port} user=stowage dbname={name}",
        f"host=db.invalid hostaddr=127.0.0.1 port={port} user=stowage dbname={name}",
        f"host={sockets}/nothing,127.0.0.1 port={port} user=stowage dbname={name}",
    ]
    for string in strings:
        assert local.sql("SELECT current_database()", string) == name
        assert "0 damaged" in maintain("verify", data_dir, string), string


def test_what_cannot_be_honoured_is_refused_by_name(local, volume):
    data_dir, name = volume
    url = local.url(name).replace("stowage@", f"stowage:{PASSWORD}@")
    unsupported = ["sslcert=a", "sslkey=a", "sslcrl=a", "passfile=a", "service=a", "requirepeer=a", "require_auth=md5"]
    unsupported += ["gssencmode=require", "replication=database", "sslcertmode=require", "sslnegotiation=direct"]
    mistaken = ["sslmod=require", "sslmode=yes", "connect_timeout=soon", "target_session_attrs=master", "hostaddr=db"]
    for parameter in unsupported + mistaken:
        pairs = f"host=127.0.0.1 port={local.port} password='{PASSWORD}' {parameter}"
        for string in (f"{url}?{parameter}", pairs):
            output = maintain("verify", data_dir, string, status=1)
            assert parameter.partition("=")[0] in output
            assert PASSWORD not in output
    assert "does not support TLS" in maintain("verify", data_dir, f"{url}?ssl=true", status=1)
    assert "channel binding" in maintain("verify", data_dir, f"{url}?channel_binding=require", status=1)


def test_a_password_that_was_not_escaped_is_not_shown(local, volume):
    data_dir, name = volume
    assert "0 damaged" in maintain("verify", data_dir, local.url(name).replace("@", f":a/b?{PASSWORD}=c@"))
    for string in [
        f"postgresql://stowage:a@{PASSWORD}@127.0.0.1/db",
        f"postgresql://stowage:{PASSWORD}/db",
        f"postgresql://127.0.0.1/db?password=a&{PASSWORD}=b",
        f"postgresql://127.0.0.1/db?password=a&{PASSWORD}",
        f"host=127.0.0.1 password=a {PASSWORD}=b",
        f"host=127.0.0.1 password=a {PASSWORD}",
        f"host=127.0.0.1 password='{PASSWORD}",
    ]:
        output = maintain("verify", data_dir, string, status=1)
        assert "URL is not valid" in output
        assert PASSWORD not in output


def test_the_application_name_and_options_take_effect(new_server, postgres, database):
    postgres.sql("CREATE SCHEMA photos", database)
    new_server(f"{database}?application_name=media&options=-c%20search_path%3Dphotos").start()
    names = "SELECT DISTINCT application_name FROM pg_stat_activity WHERE datname = current_database()"
    assert {"media"} <= set(postgres.sql(names, database).split())
    assert postgres.sql("SELECT count(*) FROM photos.buckets", database) == "1"


def test_each_hosts_failure_is_named_and_the_timeout_is_the_urls(new_server, postgres, database):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        port = silent.getsockname()[1]
        server = new_server(database.replace("@", f"@127.0.0.1:{port},") + "_missing?connect_timeout=5")
        last_line = refusal(server)
    assert f"127.0.0.1:{port}: no answer in 5 s" in last_line
    assert f'127.0.0.1:{postgres.port}: database "{database.rpartition("/")[2]}_missing" does not exist' in last_line


def test_a_running_server_that_the_database_refuses_answers_503(replicas, postgres, database):
    [bucket] = replicas(1)
    name = database.rpartition("/")[2]
    postgres.sql(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
    postgres.sql(f"SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = '{name}'")
    assert_unavailable(bucket.put("key"))
    assert "not currently accepting connections" in bucket.server.status()["catalogError"]
    postgres.sql(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")
    assert bucket.keys() == []
