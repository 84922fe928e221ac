"""A connection is kept between requests, at no cost to what it carries."""

import time

import pytest

from support.digests import KIB, MIB, data
from support.tools import wait_for


def wait_until_at_rest(server, tls):
    wait_for("the buffers to be given back", lambda: server.metric("stowage_memory_held_bytes") == (7 + tls * 48) * KIB)


@pytest.mark.parametrize("tls", [False, True], ids=["plain", "tls"])
def test_a_connection_outlasts_the_idle_timeout_between_requests(serve, tls):
    bucket = serve(args=["--idle-timeout", "1"], tls=tls)
    with bucket.connect() as connection:
        connection.exchange(bucket.signed("PUT", "key", b"content")).ok()
        wait_until_at_rest(bucket.server, tls)
        time.sleep(2)
        assert connection.exchange(bucket.signed("GET", "key")).ok().body == b"content"


def test_a_connection_is_closed_after_the_keep_alive(serve):
    bucket = serve(args=["--idle-timeout", "600", "--keep-alive", "1"])
    with bucket.connect() as connection:
        connection.exchange(bucket.signed("HEAD")).ok()
        assert connection.socket.recv(1) == b""


def test_a_server_stops_although_a_connection_is_kept(serve):
    bucket = serve(args=["--drain-timeout", "600"])
    with bucket.connect() as connection:
        connection.exchange(bucket.signed("HEAD")).ok()
        wait_until_at_rest(bucket.server, tls=False)
        assert bucket.server.stop() == 0


@pytest.mark.parametrize("tls", [False, True], ids=["plain", "tls"])
def test_requests_sent_ahead_are_answered_in_order_to_a_slow_reader(serve, tls):
    bucket, film = serve(tls=tls), data(4 * MIB)
    bucket.put("film", film).ok()
    get, put, last = bucket.signed("GET", "film"), bucket.signed("PUT", "key", b"content"), bucket.signed("GET", "key")
    with bucket.connect() as connection:
        connection.write(get.head() * 2 + put.head() + put.body + last.head()[:20])
        time.sleep(1.5)
        assert [connection.read().ok().body for _ in range(3)] == [film, film, b""]
        time.sleep(1.5)
        connection.write(last.head()[20:])
        assert connection.read().ok().body == b"content"
