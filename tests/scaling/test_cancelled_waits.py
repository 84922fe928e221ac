"""A commit whose wait for the synchronous standby is cancelled is visible, but a failover would lose it."""

import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from scaling.fleet import assert_unavailable, maintain, url_of
from support.client import Client
from support.digests import data
from support.operations import LARGE, Multipart
from support.tools import clean_environment, tool, wait_for

WAITING = "FROM pg_stat_activity WHERE wait_event = 'SyncRep'"


@contextmanager
def cancelling_waits(primary):
    """As a job does that cancels slow statements."""
    script = f"SELECT pg_cancel_backend(pid) {WAITING} \\watch 0.05\n"
    command = [tool("psql"), "--no-psqlrc", primary.url()]
    job = subprocess.Popen(command, env=clean_environment(), stdin=subprocess.PIPE, stdout=subprocess.DEVNULL)
    with job:
        job.stdin.write(script.encode())
        job.stdin.flush()
        try:
            yield
        finally:
            job.kill()


def test_nothing_is_acknowledged_or_removed_on_a_cancelled_wait(new_server, primary, synchronous):
    # A database that keeps its warnings to itself must not hide this one.
    primary.configure("client_min_messages", "error")
    bucket = Client(new_server(url_of(primary.port, synchronous.port)).start(), "photos")
    bucket.put("key", data(LARGE, "old")).ok()
    synchronous.stop()
    wait_for("a heartbeat to wait", lambda: primary.sql(f"SELECT pid {WAITING}"))
    assert bucket.read("key") == data(LARGE, "old"), "until something is cancelled, all that is visible is durable"

    with ThreadPoolExecutor(1) as pool:
        replacing = pool.submit(bucket.put, "key", b"new")
        wait_for("the metric to fall", lambda: bucket.server.metric("stowage_catalog_up") == 0)
        with cancelling_waits(primary):
            assert_unavailable(replacing.result())
            assert primary.sql("SELECT count(*) FROM loose WHERE content > 0") == "1", "it did commit here"
            assert_unavailable(bucket.get("key"))
            assert_unavailable(bucket.put("key", b"new", {"If-None-Match": "*"}))
            assert "synchronous standby" in bucket.server.status()["catalogError"]
            goal = int(primary.sql("SELECT tick FROM counters")) + 6
            wait_for("heartbeats", lambda: int(primary.sql("SELECT tick FROM counters")) > goal)

    primary.stop("immediate")
    synchronous.start()
    synchronous.promote()
    wait_for("the new primary", lambda: bucket.server.metric("stowage_catalog_up") == 1)
    assert bucket.read("key") == data(LARGE, "old")
    assert "0 damaged" in maintain("verify", bucket.server.data_dir, synchronous.url())


def test_a_change_that_finds_its_work_done_waits_for_the_standby_too(new_server, primary, synchronous):
    """It cannot know whether that work was another server's cancelled commit."""
    bucket = Client(new_server(primary.url()).start(), "photos")
    upload = Multipart.start(bucket, "completed")
    parts = upload.parts([b"content"])
    upload.complete(parts).ok()
    synchronous.stop()
    wait_for("a heartbeat to wait", lambda: primary.sql(f"SELECT pid {WAITING}"))

    with ThreadPoolExecutor(2) as pool:
        repeated = [pool.submit(upload.complete, parts), pool.submit(bucket.delete, "deleted")]
        wait_for("the metric to fall", lambda: repeated[0].done() or bucket.server.metric("stowage_catalog_up") == 0)
        with cancelling_waits(primary):
            for request in repeated:
                assert_unavailable(request.result())

    synchronous.start()
    wait_for("the standby", lambda: bucket.server.metric("stowage_catalog_up") == 1)
    upload.complete(parts).ok()
    bucket.delete("deleted").ok(204)
