"""Fixtures for what applications use: events and signed uploads."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from typing import Any

import pytest

from applications.receiver import Receiver, receiving
from browser.conftest import browser, page, site  # noqa: F401
from support.client import Client
from support.keys import configuration
from support.server import Server


@pytest.fixture
def new_receiver() -> Iterator[Callable[..., Receiver]]:
    with ExitStack() as running:
        yield lambda **options: running.enter_context(receiving(**options))


@pytest.fixture
def receiver(new_receiver: Callable[..., Receiver]) -> Receiver:
    return new_receiver()


@pytest.fixture(params=["sqlite", "postgres"])
def catalog(request: pytest.FixtureRequest) -> str | None:
    """A server's `postgres_url`, for a test that runs on both catalogs."""
    return request.getfixturevalue("postgres").create_database() if request.param == "postgres" else None


@pytest.fixture
def sql(request: pytest.FixtureRequest) -> Callable[[Server, str], str]:
    """Gives `run(server, statement)`: the first value that it yields in the server's catalog, as text."""

    def run(server: Server, statement: str) -> str:
        if server.postgres_url:
            return str(request.getfixturevalue("postgres").sql(statement, server.postgres_url))
        with closing(sqlite3.connect(server.data_dir / "catalog.db")) as database, database:
            return str(next(iter(database.execute(statement).fetchall()), [""])[0])

    return run


@pytest.fixture
def notifying(start_server: Callable[..., Server], receiver: Receiver) -> Callable[..., Client]:
    """Gives `start(**settings)`: a client of a new server's bucket `photos`, which by default tells `receiver`."""

    def start(**settings: Any) -> Client:
        bucket = {"name": "photos", "notifications": [{"name": "app", "url": receiver.url}], **settings}
        return Client(start_server(configuration(bucket)), "photos")

    return start
