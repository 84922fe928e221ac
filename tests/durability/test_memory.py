"""The server lives within 128 MiB."""

import re
import resource
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from durability.commands import stall, wait_for_blobs, wait_for_uploads
from support.cgroup import MemoryLimit
from support.digests import KIB, MIB, data
from support.forms import file_part, form_body
from support.operations import ENCRYPTION
from support.signing import OBS
from support.tools import wait_for

SLOW_UPLOADS = 1000


@pytest.fixture
def limit(cleanup):
    limit = MemoryLimit(128 * MIB)
    cleanup.callback(limit.remove)
    return limit


@pytest.fixture
def capped(serve, limit):
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    return serve(wrapper=limit.wrapper, args=["--idle-timeout", "600"])


def peak_memory(server):
    return re.search(r"VmHWM:\s+(.*)", Path(f"/proc/{server.process.pid}/status").read_text())[1]


def test_the_limit_kills_a_process_that_passes_it(limit):
    greedy = subprocess.run([*limit.wrapper, sys.executable, "-c", f"b'x' * {160 * MIB}"], check=False)
    assert greedy.returncode == -signal.SIGKILL


def test_a_normal_upload_succeeds_beside_a_thousand_slow_ones(capped, cleanup):
    bucket, body, slow = capped.using(scheme=OBS), data(160 * KIB), []
    for number in range(SLOW_UPLOADS):
        key, options = f"slow/{number:04}", {ENCRYPTION: "AES256"} if number % 4 < 2 else {}
        form = bucket.form_request(form_body(bucket.form_fields({"key": key} | options), file_part(body)))
        request = form if number % 2 else bucket.signed("PUT", key, body, options)
        connection, message = cleanup.enter_context(bucket.connect()), request.head() + request.body
        # A burst first, so that every buffer of the upload has grown before it slows down.
        connection.write(message[:-300])
        slow.append((connection, message[-300:]))
    wait_for_uploads(bucket.server, SLOW_UPLOADS)
    wait_for_blobs(bucket.server, SLOW_UPLOADS)
    for connection, rest in slow:
        connection.write(rest[:100])

    normal = data(16 * MIB)
    bucket.put("normal", normal).ok()
    assert bucket.read("normal") == normal
    assert bucket.server.metric("stowage_uploads_in_flight") == SLOW_UPLOADS

    for connection, rest in slow:
        connection.write(rest[100:])
    for connection, _ in slow:
        connection.read().ok()
    assert all(bucket.read(key) == body for key in bucket.keys("slow/")[::37])
    print(f"peak resident memory: {peak_memory(bucket.server)}")


def test_sockets_that_all_fill_at_once_get_the_memory_that_uploads_have_freed(capped, limit, cleanup):
    server, request = capped.server, capped.signed("PUT", "slow", data(160 * KIB))
    with ExitStack() as uploads:
        stall(uploads, capped, request, SLOW_UPLOADS)
        wait_for_uploads(server, SLOW_UPLOADS)
        # Its memory lies at the end of the heap, and keeps the allocator from giving any back by itself.
        stall(cleanup, capped, request, 1)
        wait_for_uploads(server, SLOW_UPLOADS + 1)
    # Until their refusals are sent they have places, for which idle connections would be evicted.
    wait_for("the others to close", lambda: server.metric("stowage_connections") == 1)
    idle = [cleanup.enter_context(capped.connect()).socket for _ in range(4095)]
    wait_for("all connections", lambda: server.metric("stowage_connections") == 4096)

    server.process.send_signal(signal.SIGSTOP)
    for each in idle:
        each.setblocking(False)
        each.send(bytes(128 * KIB))
    usage = limit.usage()
    server.process.send_signal(signal.SIGCONT)
    assert usage.sockets >= 4095 * 2 * KIB
    assert usage.total <= 100 * MIB, usage
    capped.put("key", b"content").ok()


def test_a_header_signed_many_times_is_not_multiplied(capped):
    request = capped.signed("GET", headers={"a": "x" * 30 * KIB})
    repeated = request.header("Authorization").replace("SignedHeaders=", "SignedHeaders=" + "a;A;" * 7000)
    response = capped.send(request.set_header("Authorization", repeated))
    assert response.status in (400, 403)
    assert len(response.body) < MIB
    capped.put("key", b"content").ok()
