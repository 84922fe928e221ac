"""In 128 MiB and with default settings, no load on all 4,096 connections stops the server or an ordinary client."""

import time

import pytest

from support import hostile
from support.cgroup import MemoryLimit
from support.digests import KIB, MIB, data
from support.flood import Flood
from support.tools import wait_for

CONNECTIONS = 4096
FOR_FILES = 8 * MIB
"""The program and the pages that wait for the disk need some of the limit too."""


@pytest.fixture(scope="module")
def limit():
    limit = MemoryLimit(128 * MIB)
    yield limit
    limit.remove()


@pytest.fixture(scope="module")
def capped(limit, start_module_server):
    """One server meets all the loads, so each finds the heap as the others left it."""
    server = start_module_server(hostile.CONFIGURATION, wrapper=limit.wrapper)
    hostile.stock(server)
    return server


@pytest.fixture(autouse=True)
def survives(capped):
    """Also after a failure, which would otherwise show only a broken connection."""
    yield
    assert capped.process.poll() is None, f"the server ended (-9 is the kernel's kill):\n{capped.stderr[-2000:]}"


@pytest.mark.parametrize("name", [*hostile.LOADS, "all together"])
def test_a_flood(capped, limit, name):
    loads = [make() for each, make in hostile.loads(capped).items() if name in (each, "all together")]
    bucket, bodies = hostile.ordinary_client(capped), [data(4 * KIB), data(200 * KIB)]
    with limit.peak() as peak, Flood(capped.port, loads, CONNECTIONS):
        wait_for("the flood to arrive", lambda: capped.metric("stowage_connections") > CONNECTIONS / 4)
        with bucket.connect() as kept:
            # Its turn comes after all that the flood has opened.
            kept.exchange(bucket.signed("PUT", "first")).ok()
            ends = time.monotonic() + (10 if len(loads) > 1 else 2)
            while True:
                capped.admin("/healthz").ok()
                for body in bodies:
                    kept.exchange(bucket.signed("PUT", "by-header", body)).ok()
                    bucket.send(bucket.presigned("PUT", "by-url", body)).ok()
                    bucket.post("by-form", body).ok()
                if time.monotonic() > ends:
                    break
    assert peak.total <= 128 * MIB - FOR_FILES, peak
    # Requests that were admitted are still carried out.
    wait_for("the memory to come back", lambda: capped.metric("stowage_memory_held_bytes") == 0, timeout=90)
