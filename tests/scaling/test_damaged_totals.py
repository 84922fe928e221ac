"""A bucket's totals follow from its rows, so damaged ones are counted again."""

import socket
import sqlite3
from contextlib import closing

import pytest

from scaling.fleet import finish, maintain, spawn
from support.client import Client
from support.digests import data
from support.operations import LARGE, Multipart, append
from support.tools import wait_for


@pytest.fixture(params=["sqlite", "postgres"])
def filled(request, new_server):
    """A bucket with versions, a marker, an unfinished upload, and events for a receiver that is down."""
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        receiver = {"name": "app", "url": f"http://127.0.0.1:{unused.getsockname()[1]}/"}
        url = request.getfixturevalue("database") if request.param == "postgres" else None
        bucket = Client(new_server(url, {"versioning": "Enabled", "notifications": [receiver]}).start(), "photos")
        for key, body in [("a", b"first"), ("a", data(LARGE)), ("b", b"hidden"), ("c", b"")]:
            bucket.put(key, body).ok()
        bucket.delete("b").ok()
        append(bucket, "log", b"line").ok()
        Multipart.start(bucket, "unfinished").parts([data(LARGE), b"end"])
        yield bucket


@pytest.fixture
def damage(request, filled):
    def overwrite():
        statement, server = "UPDATE buckets SET usage = 'the key of some object'", filled.server
        if server.postgres_url:
            request.getfixturevalue("postgres").sql(statement, server.postgres_url)
        else:
            with closing(sqlite3.connect(server.data_dir / "catalog.db", timeout=30)) as catalog, catalog:
                catalog.execute(statement)

    return overwrite


def wait_for_repair(server):
    def is_sound():
        process = spawn("verify", server.data_dir, server.postgres_url)
        return "0 damaged" in finish(process, process.wait(60))

    wait_for("the stored totals to be sound", is_sound)


def test_a_server_starts_on_damaged_totals_and_repairs_them(filled, damage):
    server, before = filled.server, filled.server.usage("photos")
    assert (before["objects"], before["bytes"], before["notifications"][0]["pending"]) == (5, 2 * LARGE + 18, 6)
    assert server.stop() == 0
    damage()
    assert "totals are damaged" in maintain("verify", server.data_dir, server.postgres_url, status=1)
    assert server.start().usage("photos") == before
    wait_for_repair(server)


def test_a_change_that_meets_damaged_totals_is_counted_once(filled, damage):
    server, before = filled.server, filled.server.usage("photos")
    upload = Multipart.start(filled, "aborted")
    upload.parts([data(LARGE)])
    damage()
    upload.abort().ok()
    assert server.usage("photos") == before
    damage()
    assert filled.read("a") == data(LARGE)
    assert server.usage("photos") == before
    wait_for_repair(server)
