"""Fixtures for every black-box test."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pytest

pytest.register_assert_rewrite("support")

from suites import SUITES  # noqa: E402
from support.client import Client  # noqa: E402
from support.keys import configuration  # noqa: E402
from support.postgres import Postgres  # noqa: E402
from support.server import Json, Server  # noqa: E402
from support.signing import OBS, V4, Scheme  # noqa: E402

StartServer = Callable[..., Server]


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--catalog", choices=("sqlite", "postgres"), default="sqlite", help="the servers' catalog")
    parser.addoption("--suite", choices=SUITES, help="only this one of the suites that `make test` runs side by side")


def pytest_configure(config: pytest.Config) -> None:
    if name := config.getoption("suite"):
        config.option.catalog = SUITES[name].catalog or config.option.catalog


def _in_another_suite(config: pytest.Config, file: Path) -> bool:
    name = config.getoption("suite")
    return name is not None and not SUITES[name].has(file)


def pytest_ignore_collect(collection_path: Path, config: pytest.Config) -> bool | None:
    return (collection_path.match("test_*.py") and _in_another_suite(config, collection_path)) or None


def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    """pytest ignores no file that its command line names."""
    items[:] = [item for item in items if not _in_another_suite(config, item.path)]


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    """A test that uses `scheme` or `bucket` runs in both dialects, unless it is marked with `schemes`."""
    if "scheme" in metafunc.fixturenames:
        marker = metafunc.definition.get_closest_marker("schemes")
        metafunc.parametrize("scheme", marker.args if marker else (OBS, V4))


@pytest.fixture(scope="session")
def postgres() -> Iterator[Postgres]:
    """A shared instance. A test that stops PostgreSQL makes its own."""
    with Postgres(fsync="off", max_connections="300") as instance:
        yield instance


def _servers(request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory) -> Iterator[StartServer]:
    with ExitStack() as running:

        def start(config: Json | None, **options: Any) -> Server:
            if request.config.getoption("catalog") == "postgres" and "postgres_url" not in options:
                options["postgres_url"] = request.getfixturevalue("postgres").create_database()
            server = Server(tmp_path_factory.mktemp("server"), config, **options)
            running.callback(server.kill)
            return server.start()

        yield start


# Each gives `start(config, **options)`, with the options of `Server`, and kills what it started when its scope ends.
start_server = pytest.fixture(_servers, name="start_server")
start_module_server = pytest.fixture(_servers, name="start_module_server", scope="module")


def _bucket_name(test: pytest.Item) -> str:
    return f"b{hashlib.sha256(test.nodeid.encode()).hexdigest()[:16]}"


@pytest.fixture(scope="module")
def server(request: pytest.FixtureRequest, start_module_server: StartServer) -> Server:
    """A file's shared server, which its tests neither stop nor reconfigure. It declares the marked tests' buckets.

    One for all files would gather thousands of buckets, and `/status` and the metrics go through them all.
    """
    markers = (
        (test, test.get_closest_marker("declared")) for test in request.session.items if test.path == request.path
    )
    buckets = [{"name": _bucket_name(test), **marker.kwargs} for test, marker in markers if marker]
    return start_module_server(configuration(*buckets))


@pytest.fixture
def bucket(request: pytest.FixtureRequest, server: Server, scheme: Scheme) -> Client:
    """The owner's client for an empty bucket of this test's own on the shared server."""
    client = Client(server, _bucket_name(request.node), scheme)
    if not request.node.get_closest_marker("declared"):
        client.put().ok()
    return client
