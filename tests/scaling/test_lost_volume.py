"""A replica whose volume hangs or dies says so, stays alive, and serves again when the volume is back."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from scaling.mount import Mount
from support.checks import assert_error
from support.client import Client
from support.digests import data
from support.operations import LARGE, storage_class
from support.tools import wait_for


@pytest.fixture
def mount(tmp_path):
    mount = Mount(tmp_path)
    yield mount
    mount.remove()


def filled(server):
    bucket = Client(server.start(), "photos")
    bucket.put("small", b"small").ok()
    bucket.put("large", data(LARGE), storage_class(bucket, "WARM")).ok()
    return bucket


def assert_unready_but_alive(server, volume):
    wait_for("the server to notice", lambda: server.admin("/readyz").status == 503)
    assert server.admin("/healthz").status == 200
    assert Client(server, ".stowage", key=None).get("ready").body == b"not ready\n"
    assert f"the volume at {volume} cannot be used" in server.status()["volumeError"]
    assert server.samples("stowage_volume_up") == [({}, 0)]


def assert_recovers(bucket):
    wait_for("the server to be ready", lambda: bucket.server.admin("/readyz").status == 200)
    assert bucket.read("large") == data(LARGE)
    bucket.put("later", data(LARGE)).ok()
    assert bucket.server.status()["volumeError"] is None


def test_a_hung_volume_stops_neither_heartbeats_nor_reads_that_need_no_file(mount, new_server, database, postgres):
    bucket = filled(new_server(database, data_dir=mount.root))
    with ThreadPoolExecutor(100) as pool, mount.hanging():
        # More than there are threads for files.
        stuck = [pool.submit(bucket.get, "large") for _ in range(100)]
        assert_unready_but_alive(bucket.server, mount.root)
        tick = int(postgres.sql("SELECT tick FROM servers", database))
        wait_for("heartbeats", lambda: int(postgres.sql("SELECT tick FROM servers", database)) > tick + 1)
        assert (bucket.read("small"), bucket.keys()) == (b"small", ["large", "small"])
        assert_error(bucket.put("refused", data(LARGE)), 503, "ServiceUnavailable")
    assert {answer.result().status for answer in stuck} <= {200, 503}
    assert_recovers(bucket)


def test_the_admin_port_answers_while_the_volume_of_a_sqlite_catalog_hangs(mount, new_server):
    bucket = filled(new_server(None, data_dir=mount.root))
    with ThreadPoolExecutor(16) as pool, mount.hanging():
        for _ in range(16):
            pool.submit(bucket.get, "small")
        assert_unready_but_alive(bucket.server, mount.root)
    assert_recovers(bucket)


def test_new_requests_are_refused_while_it_holds_every_thread(mount, new_server):
    bucket = filled(new_server(None, data_dir=mount.root, env={"TOKIO_WORKER_THREADS": "1"}))
    for _ in range(2):
        # A repeated download opens its file on the one thread.
        bucket.read("large")
        with ThreadPoolExecutor() as pool, mount.hanging():
            stuck = pool.submit(bucket.get, "large")
            assert_unready_but_alive(bucket.server, mount.root)
            assert_error(bucket.get("small"), 503, "ServiceUnavailable")
            assert_error(bucket.put("refused", data(LARGE)), 503, "ServiceUnavailable")
        assert stuck.result().status in (200, 503)
        assert_recovers(bucket)
    assert bucket.keys() == ["large", "later", "small"]
    assert bucket.server.stop() == 0
    for message in ("not ready until the volume is back", "the volume is back"):
        assert len(bucket.server.logs(message=message)) == 2


def test_a_lone_server_goes_on_serving_and_freeing_space_without_a_tier(mount, new_server):
    bucket = filled(new_server(None, args=["--warm-dir", mount.root]))
    bucket.put("doomed", data(LARGE)).ok()
    mount.die()
    wait_for("the server to notice", lambda: bucket.server.status()["volumeError"])
    assert bucket.server.admin("/readyz").status == 200
    for key in ("doomed", "large"):
        bucket.delete(key).ok()
    wait_for("the main volume's file to go", lambda: not bucket.server.bodies())

    mount.remove()
    mount.mount()
    wait_for("the tier's file to go", lambda: not bucket.server.blobs(mount.source))
    assert bucket.server.restart().status()["catalogError"] is None


@pytest.mark.parametrize("volume", ["data", "warm"])
@pytest.mark.parametrize("loss", ["die", "remove"])
def test_a_lost_mount_is_neither_damage_nor_another_moment(mount, new_server, database, volume, loss):
    options = {"data_dir": mount.root} if volume == "data" else {"args": ["--warm-dir", mount.root]}
    bucket = filled(new_server(database, **options))
    getattr(mount, loss)()
    assert_unready_but_alive(bucket.server, mount.root)
    assert_error(bucket.get("large"), 503, "ServiceUnavailable")
    assert_error(bucket.put("refused", data(LARGE), storage_class(bucket, "WARM")), 503, "ServiceUnavailable")
    assert bucket.server.metric("stowage_damaged_reads_total") == 0

    mount.remove()
    assert list(mount.root.iterdir()) == []
    mount.mount()
    assert_recovers(bucket)
    assert "accept-catalog" not in bucket.server.stderr
