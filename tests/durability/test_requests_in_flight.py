"""Requests that are under way outlast a SIGTERM, and the overwrite or deletion of their object."""

import signal
import socket
import time

import pytest

from durability.commands import SWEPT_WITHIN, wait_for_blobs, wait_for_uploads
from support.digests import MIB, data
from support.forms import file_part, form_body
from support.operations import ENCRYPTION, LARGE, Multipart
from support.tools import wait_for

PARTS = [data(6 * MIB, number) for number in range(3)]
"""More than the sockets buffer, and in several files, so the last is not yet open when a download stalls."""


def begin(bucket, cleanup, request):
    """Sends all but the last 100 bytes, and returns a function that sends those and reads the answer."""
    connection, message = cleanup.enter_context(bucket.connect()), request.head() + request.body
    connection.write(message[:-100])

    def finish():
        connection.write(message[-100:])
        return connection.read()

    return finish


def stalled_download(bucket, cleanup, key, headers=None):
    multipart = Multipart.start(bucket, key, headers)
    multipart.complete(multipart.parts(PARTS)).ok()
    connection = cleanup.enter_context(bucket.connect())
    connection.write(bucket.signed("GET", key).head())
    assert connection.socket.recv(12, socket.MSG_PEEK) == b"HTTP/1.1 200"
    return connection


def terminate(server):
    server.process.send_signal(signal.SIGTERM)
    wait_for("/readyz to fail", lambda: server.admin("/readyz").status == 503)


def test_sigterm_lets_uploads_and_downloads_finish(serve, cleanup):
    bucket, body = serve(args=["--idle-timeout", "600", "--drain-timeout", "600"]), data(LARGE)
    download = stalled_download(bucket, cleanup, "download")
    form = bucket.form_request(form_body(bucket.form_fields({"key": "form"}), file_part(body)))
    uploads = [begin(bucket, cleanup, request) for request in (bucket.signed("PUT", "put", body), form)]
    idle = cleanup.enter_context(bucket.connect())
    idle.exchange(bucket.signed("HEAD")).ok()
    wait_for_uploads(bucket.server, 2)

    terminate(bucket.server)
    assert idle.socket.recv(1) == b""
    assert [finish().ok()["Connection"] for finish in uploads] == ["close", "close"]
    assert download.read().ok().body == b"".join(PARTS)
    assert bucket.server.process.wait(timeout=30) == 0
    bucket.server.start()
    assert bucket.read("put") == bucket.read("form") == body


def test_new_requests_are_served_during_the_drain_delay(serve):
    bucket = serve(args=["--drain-delay", "600"])
    terminate(bucket.server)
    assert bucket.put("late", b"content").ok()["Connection"] == "close"
    assert bucket.server.admin("/healthz").status == 200
    assert bucket.by(None).using(name=".stowage").get("ready").status == 503
    assert bucket.server.stop(signal.SIGINT) == 0


def test_an_upload_that_outlasts_the_drain_timeout_is_cut_off_and_leaves_nothing(serve, cleanup):
    bucket = serve(args=["--idle-timeout", "600", "--drain-timeout", "1"])
    finish = begin(bucket, cleanup, bucket.signed("PUT", "slow", data(LARGE)))
    wait_for_blobs(bucket.server, 1)
    assert bucket.server.stop() == 0
    with pytest.raises(ConnectionError):
        finish()
    bucket.server.start()
    assert bucket.keys() == []
    wait_for_blobs(bucket.server, 0)


def test_a_read_survives_the_overwrite_and_the_deletion_of_its_object(serve, cleanup):
    bucket = serve()
    downloads = [
        stalled_download(bucket, cleanup, "overwritten"),
        stalled_download(bucket, cleanup, "deleted", {ENCRYPTION: "AES256"}),
    ]
    bucket.put("overwritten", b"new").ok()
    bucket.delete("deleted").ok()
    time.sleep(SWEPT_WITHIN)
    assert len(bucket.server.bodies()) == 2 * len(PARTS)
    assert (bucket.read("overwritten"), bucket.keys()) == (b"new", ["overwritten"])
    for download in downloads:
        assert download.read().ok().body == b"".join(PARTS)
    wait_for_blobs(bucket.server, 0)


def test_a_client_that_stops_reading_does_not_keep_deleted_files_for_ever(serve, cleanup):
    bucket = serve(args=["--idle-timeout", "1"])
    download = stalled_download(bucket, cleanup, "key")
    bucket.delete("key").ok()
    wait_for_blobs(bucket.server, 0)
    with pytest.raises(ConnectionError):
        download.read()
