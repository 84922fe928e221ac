"""Fixtures for servers on PostgreSQL."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any

import pytest

from support.client import Client
from support.keys import configuration
from support.postgres import Postgres
from support.server import Server
from support.tools import wait_for

pytest.register_assert_rewrite("scaling.fleet")


@pytest.fixture
def database(postgres: Postgres) -> Iterator[str]:
    url = postgres.create_database()
    yield url
    # Removing its hundreds of files is much quicker before they have reached the disk.
    postgres.sql(f"DROP DATABASE {url.rpartition('/')[2]} WITH (FORCE)")


@pytest.fixture
def primary() -> Iterator[Postgres]:
    """An instance of the test's own. Servers use its first database, which a standby then has from its start."""
    with Postgres(fsync="off") as instance:
        yield instance


@pytest.fixture
def standby(primary: Postgres) -> Iterator[Postgres]:
    with Postgres(standby_of=primary) as instance:
        yield instance


@pytest.fixture
def synchronous(primary: Postgres, standby: Postgres) -> Postgres:
    """The standby, for which every commit now waits."""
    primary.configure("synchronous_standby_names", "*")
    wait_for("the standby", lambda: primary.sql("SELECT sync_state FROM pg_stat_replication") == "sync")
    return standby


@pytest.fixture
def new_server(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Callable[..., Server]]:
    """Gives `new(url, **options)`: an unstarted server of the bucket `photos`, by default on the one shared volume."""
    volume = tmp_path_factory.mktemp("volume")
    with ExitStack() as running:

        def new(url: str | None, settings: dict[str, Any] | None = None, **options: Any) -> Server:
            config = configuration({"name": "photos", **(settings or {})})
            options.setdefault("data_dir", volume)
            server = Server(tmp_path_factory.mktemp("server"), config, postgres_url=url, **options)
            running.callback(server.kill)
            return server

        yield new


@pytest.fixture
def replicas(new_server: Callable[..., Server], database: str) -> Callable[..., list[Client]]:
    """Gives `start(count, **settings)`: a client of `photos` for each of so many running servers."""
    return lambda count, **settings: [Client(new_server(database, settings).start(), "photos") for _ in range(count)]
