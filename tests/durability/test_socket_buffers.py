"""Under a tight memory limit the kernel's socket buffers start narrow, and widen for a transfer."""

import re
from pathlib import Path

import pytest

from support.digests import KIB, MIB, data
from support.tools import run, tool, wait_for

TIGHT = ["--memory-limit", "128Mi"]
BODY = data(MIB)


def servers_side(bucket, connection):
    ports = f"sport = :{bucket.server.port} and dport = :{connection.socket.getsockname()[1]}"
    return run(tool("ss"), "--tcp", "--numeric", "--memory", "--info", ports)


def input_buffer(bucket, connection):
    return int(re.search(r"\brb(\d+)", servers_side(bucket, connection))[1])


def output_buffer(bucket, connection):
    return int(re.search(r"\btb(\d+)", servers_side(bucket, connection))[1])


def largest_window(bucket, connection):
    return int(re.search(r"rcv_ssthresh:(\d+)", servers_side(bucket, connection))[1])


@pytest.mark.parametrize(("limit", "kibibytes"), [("64Mi", 4), ("128Mi", 4), ("256Mi", 8), ("2047Mi", 63)])
def test_a_new_connection_has_a_narrow_buffer(serve, limit, kibibytes):
    bucket = serve(args=["--memory-limit", limit])
    with bucket.connect() as connection:
        assert input_buffer(bucket, connection) // KIB == kibibytes


@pytest.mark.parametrize("args", [[], ["--memory-limit", "2Gi"]], ids=["no limit", "2 GiB"])
def test_with_room_the_kernel_is_left_to_itself(serve, args):
    bucket, usual = serve(args=args), int(Path("/proc/sys/net/ipv4/tcp_rmem").read_text().split()[1])
    with bucket.connect() as connection:
        assert input_buffer(bucket, connection) == usual


@pytest.mark.parametrize("tls", [False, True])
def test_a_transfer_gets_a_window_for_a_long_way(serve, tls):
    bucket, body = serve(args=TIGHT, tls=tls), data(8 * MIB)
    with bucket.connect() as connection:
        connection.exchange(bucket.signed("PUT", "film", body)).ok()
        assert largest_window(bucket, connection) >= 100 * KIB
        assert connection.exchange(bucket.signed("GET", "film")).ok().body == body


def rested_pool(bucket, cleanup, connections):
    """Connections that have moved a MiB each way, with the input buffers that they had then."""
    pool = {}
    for _ in range(connections):
        connection = cleanup.enter_context(bucket.connect())
        connection.exchange(bucket.signed("PUT", "photo", BODY)).ok()
        pool[connection] = input_buffer(bucket, connection)
        connection.exchange(bucket.signed("GET", "photo")).ok()
    wait_for("all to rest", lambda: all(output_buffer(bucket, connection) < 8 * KIB for connection in pool))
    return pool


def test_a_pool_of_connections_that_has_rested_keeps_its_windows(serve, cleanup):
    bucket = serve(args=TIGHT)
    for connection, size in rested_pool(bucket, cleanup, 16).items():
        assert input_buffer(bucket, connection) == size >= 128 * KIB


def test_connections_that_have_had_to_give_their_buffers_back_go_on(serve, cleanup):
    bucket = serve(args=["--memory-limit", "32Mi"])
    # Seven at a time can all borrow the most. What more would get depends on how soon the earlier ones rest.
    kept = [connection for _ in range(7) for connection in rested_pool(bucket, cleanup, 7)]
    by_size = {input_buffer(bucket, connection): connection for connection in kept}
    assert by_size.keys() == {4 * KIB, 32 * KIB, 64 * KIB}
    for size, connection in by_size.items():
        connection.exchange(bucket.signed("PUT", f"again/{size}", BODY)).ok()
        assert bucket.read(f"again/{size}") == BODY


def test_a_refusal_reaches_a_client_that_first_sends_all_of_a_long_body(serve):
    stranger = serve(args=TIGHT).by(None)
    request = stranger.signed("PUT", "film", data(64 * MIB))
    with stranger.connect() as connection:
        connection.write(request.head() + request.body)
        assert connection.read().code == "AccessDenied"


@pytest.mark.parametrize("tls", [False, True], ids=["plain", "tls"])
@pytest.mark.parametrize("args", [[], TIGHT], ids=["wide", "narrow"])
def test_so_does_one_that_is_held_back(serve, cleanup, args, tls):
    stranger = serve(args=args, tls=tls).by(None)
    request = stranger.signed("PUT", "film", data(16 * MIB))
    *earlier, last = (cleanup.enter_context(stranger.connect()) for _ in range(125 + 500))
    for connection in earlier:
        connection.write(request.head())
    last.write(request.head() + request.body)
    assert last.read().code == "AccessDenied"
    assert stranger.server.blobs() == []
