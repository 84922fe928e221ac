"""While the database is away requests get 503, nothing is lost, and service resumes unaided."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from scaling.database_relay import database_relay
from scaling.fleet import assert_unavailable, maintain, uploading
from support.client import Client
from support.digests import data
from support.operations import LARGE, Multipart
from support.postgres import Postgres
from support.tools import wait_for


@pytest.fixture(scope="module")
def fragile():
    """Asynchronous commits, its default here, would lose the last writes in a crash if the server allowed them."""
    with Postgres(fsync="off", synchronous_commit="off", wal_writer_delay="10s") as instance:
        yield instance


@pytest.fixture
def relay(database):
    with database_relay(database) as relay:
        yield relay


def wait_for_uploads(load):
    goal = len(load.acknowledged) + 30
    wait_for("uploads", lambda: len(load.acknowledged) > goal)


@pytest.mark.parametrize("mode", ["fast", "immediate"], ids=["stopped", "crashed"])
def test_a_database_restart_under_load_loses_nothing(new_server, fragile, mode):
    url = fragile.create_database()
    first, second = buckets = [Client(new_server(url).start(), "photos") for _ in range(2)]
    first.put("before", data(LARGE)).ok()
    with uploading(buckets * 2) as load:
        wait_for_uploads(load)
        fragile.stop(mode)
        try:
            for bucket in buckets:
                for response in (bucket.put("during"), bucket.get("before"), bucket.delete("before"), bucket.get()):
                    assert_unavailable(response)
                assert bucket.server.metric("stowage_catalog_up") == 0
                assert "PostgreSQL" in bucket.server.status()["catalogError"]
                assert [bucket.server.admin(path).status for path in ("/healthz", "/readyz")] == [200, 200]
        finally:
            fragile.start()
        wait_for_uploads(load)

    assert load.refusals == {(503, "ServiceUnavailable")}
    wait_for("both to say so", lambda: [bucket.server.metric("stowage_catalog_up") for bucket in buckets] == [1, 1])
    stored = {key: second.read(key) for key in first.keys("load/")}
    assert load.acknowledged.items() <= stored.items() <= (load.acknowledged | load.refused).items()
    assert second.read("before") == data(LARGE)
    files = 1 + sum(len(body) == LARGE for body in stored.values())
    wait_for("the refused uploads' files to go", lambda: len(first.server.blobs()) == files)


def test_an_upload_that_outlasts_the_outage_succeeds(new_server, fragile):
    bucket = Client(new_server(fragile.create_database()).start(), "photos")
    bucket.get().ok()
    request = bucket.signed("PUT", "key", data(LARGE))
    with bucket.connect() as connection:
        connection.write(request.head() + request.body[:-1])
        wait_for("the upload's file", bucket.server.blobs)
        fragile.stop("immediate")
        fragile.start()
        connection.write(request.body[-1:])
        connection.read().ok()
    assert bucket.read("key") == data(LARGE)


@pytest.mark.parametrize("fault", ["unsent", "unanswered", "late"])
def test_a_commit_of_unknown_outcome_leaves_the_old_object_or_the_new(new_server, relay, database, fault):
    bucket = Client(new_server(relay.url).start(), "photos")
    old, new = data(LARGE, "old"), data(LARGE + 1, "new")
    bucket.put("doubtful", old).ok()
    relay.arm(fault, "doubtful")
    assert_unavailable(bucket.put("doubtful", new))
    assert relay.struck.is_set()
    relay.release.set()

    wait_for("the losing file to go", lambda: len(bucket.server.blobs()) == 1)
    expected = old if fault == "unsent" else new
    assert (bucket.read("doubtful"), bucket.server.usage("photos")["bytes"]) == (expected, len(expected))
    bucket.put("next", b"content").ok()
    assert "0 damaged" in maintain("verify", bucket.server.data_dir, database)


@pytest.mark.parametrize("fault", ["unsent", "unanswered"])
def test_a_completion_of_unknown_outcome_can_be_repeated(new_server, relay, fault):
    bucket = Client(new_server(relay.url).start(), "photos")
    upload, bodies = Multipart.start(bucket, "doubtful"), [data(LARGE), b"end"]
    parts = upload.parts(bodies)
    relay.arm(fault, "doubtful")
    assert_unavailable(upload.complete(parts))
    upload.complete(parts).ok()
    assert (bucket.read("doubtful"), bucket.server.usage("photos")["bytes"]) == (b"".join(bodies), LARGE + 3)


def test_a_server_cut_off_while_it_holds_the_lock_delays_the_others_but_does_not_stop_them(new_server, relay, database):
    cut_off, other = (Client(new_server(url).start(), "photos") for url in (relay.url, database))
    relay.arm("stalled", "doubtful")
    with ThreadPoolExecutor(1) as pool:
        stalled = pool.submit(cut_off.put, "doubtful", b"from the one cut off")
        assert relay.struck.wait(30)
        assert other.keys() == [], "reading needs no lock"
        other.put("doubtful", b"from the other").ok()
        relay.release.set()
        assert_unavailable(stalled.result())
    assert cut_off.read("doubtful") == b"from the other"
