"""Clean-up and expiry never remove what another server is writing or reading."""

import signal
import socket
import time
from contextlib import contextmanager
from datetime import timedelta

import pytest

from support.checks import assert_error
from support.digests import content_md5, data
from support.operations import LARGE, Multipart
from support.tools import wait_for

MIB = 1 << 20


@contextmanager
def upload_under_way(bucket):
    """Yields a function that sends the second half of the object `slow` and returns the answer."""
    request, before = bucket.signed("PUT", "slow", data(MIB)), set(bucket.server.bodies())
    with bucket.connect() as connection:
        connection.write(request.head() + request.body[: MIB // 2])
        wait_for("the upload's file", lambda: set(bucket.server.bodies()) - before)

        def finish():
            connection.offer(request.body[MIB // 2 :])
            return connection.read()

        yield finish


def see_a_sweep(bucket):
    """Returns once a file that was discarded just now has been removed."""
    before = set(bucket.server.bodies())
    bucket.put("canary", data(LARGE)).ok()
    [canary] = set(bucket.server.bodies()) - before
    bucket.delete("canary").ok()
    wait_for("a sweep", lambda: not canary.exists())


def skip_heartbeats(postgres, database):
    """Stands in for the minutes after which a silent server is taken for dead."""
    postgres.sql("UPDATE counters SET tick = tick + 100000", database)


def test_an_upload_survives_the_sweeps_and_restarts_of_other_servers(replicas):
    writer, other = replicas(2)
    with upload_under_way(writer) as finish:
        other.server.restart()
        see_a_sweep(other)
        finish().ok()
    assert other.read("slow") == data(MIB)


@pytest.mark.parametrize("removal", ["overwrite", "expiry"])
def test_a_download_survives_removal_by_another_server(replicas, removal):
    reader, other = replicas(2)
    # More than the sockets can buffer, and in several files, so the last is opened only after the removal.
    bodies = [data(6 * MIB, 1), data(6 * MIB, 2), data(LARGE)]
    upload = Multipart.start(reader, "key", {"x-obs-expires": "1"})
    upload.complete(upload.parts(bodies)).ok()
    with reader.connect() as download:
        download.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 16)
        download.write(reader.signed("GET", "key").head())
        download.socket.recv(1, socket.MSG_PEEK)
        if removal == "overwrite":
            other.put("key", b"newer").ok()
        else:
            other.server.restart(later=timedelta(days=3))
            wait_for("the expiry", lambda: not reader.keys())
        see_a_sweep(other)
        assert len(other.server.bodies()) == 3
        assert download.read().ok().body == b"".join(bodies)
    wait_for("the files to go once they are read", lambda: not other.server.blobs())


def test_a_killed_servers_unfinished_file_is_removed(replicas, postgres, database):
    killed, survivor = replicas(2)
    killed.put("kept", data(LARGE)).ok()
    with upload_under_way(killed):
        killed.server.kill()
    skip_heartbeats(postgres, database)
    wait_for("the orphan to go", lambda: len(survivor.server.blobs()) == 1)
    assert (survivor.keys(), survivor.read("kept")) == (["kept"], data(LARGE))


def test_a_server_taken_for_dead_does_not_acknowledge_the_upload_it_lost(replicas, postgres, database):
    frozen, other = replicas(2)
    with upload_under_way(frozen) as finish:
        freeze(frozen, postgres, database)
        skip_heartbeats(postgres, database)
        wait_for("its file to go", lambda: not other.server.blobs())
        frozen.server.process.send_signal(signal.SIGCONT)
        assert_error(finish(), 503, "ServiceUnavailable")
    assert other.keys() == []
    frozen.put("again", data(LARGE)).ok()
    assert other.read("again") == data(LARGE)


def test_failing_uploads_do_not_speed_up_the_clock_by_which_servers_are_taken_for_dead(replicas, postgres, database):
    [bucket] = replicas(1)
    failing = bucket.signed("PUT", "refused", data(100_000), {"Content-MD5": content_md5(b"other")})
    started, first = time.monotonic(), int(postgres.sql("SELECT tick FROM counters", database))
    for _ in range(100):
        assert_error(bucket.send(failing), 400, "BadDigest")
    ticks = int(postgres.sql("SELECT tick FROM counters", database)) - first
    assert ticks <= 2 * (time.monotonic() - started) + 2


def freeze(bucket, postgres, database):
    """Stops a server between its transactions, so that the others need not wait for its lock."""
    locks = "SELECT count(*) FROM pg_locks JOIN pg_database d ON d.oid = database"
    locks += " WHERE locktype = 'advisory' AND datname = current_database()"

    def frozen_without_the_lock():
        bucket.server.process.send_signal(signal.SIGCONT)
        time.sleep(0.05)
        bucket.server.process.send_signal(signal.SIGSTOP)
        return postgres.sql(locks, database) == "0"

    wait_for("a moment between transactions", frozen_without_the_lock)
