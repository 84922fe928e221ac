"""Fixtures for the tests of the backup."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from datetime import timedelta
from typing import Any

import pytest

from backup.gate import Gate, gate_to
from backup.harness import BACKUPS, NAME, Serve
from support.client import Client
from support.keys import configuration
from support.server import Json, Server


@pytest.fixture
def destination(start_server: Callable[..., Server]) -> Server:
    """It keeps every version, so that an overwrite shows."""
    return start_server(configuration({"name": BACKUPS, "versioning": "Enabled"}))


@pytest.fixture
def gate(destination: Server) -> Iterator[Gate]:
    with gate_to(destination.port) as gate:
        yield gate


@pytest.fixture
def serve(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Serve]:
    """Gives `serve(config, start=True, later=0, **options)`, which returns the owner's client for the bucket."""
    with ExitStack() as running:

        def serve(config: Json, start: bool = True, later: timedelta = timedelta(), **options: Any) -> Client:
            server = Server(tmp_path_factory.mktemp("bucket"), config, **options)
            server.clock_offset = later
            running.callback(server.kill)
            return Client(server.start() if start else server, NAME)

        yield serve
