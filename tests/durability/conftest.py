from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pytest

pytest.register_assert_rewrite("durability.commands", "durability.workload")

from durability.commands import Serve  # noqa: E402
from durability.disk import Disk  # noqa: E402
from durability.faults import Faults, build_library  # noqa: E402
from support.client import Client  # noqa: E402
from support.keys import configuration  # noqa: E402
from support.server import Json, Server  # noqa: E402


@pytest.fixture
def cleanup() -> Iterator[ExitStack]:
    """One stack for servers and what they run on, so that a server ends before its disk does."""
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def serve(cleanup: ExitStack, tmp_path_factory: pytest.TempPathFactory) -> Serve:
    """Starts a server on SQLite, with the options of `Server`, and gives a client for its bucket `photos`."""

    def start(settings: Json | None = None, **options: Any) -> Client:
        config = configuration({"name": "photos", **(settings or {})})
        server = Server(tmp_path_factory.mktemp("server"), config, **options)
        cleanup.callback(server.kill)
        return Client(server.start(), "photos")

    return start


@pytest.fixture
def make_disk(cleanup: ExitStack, tmp_path_factory: pytest.TempPathFactory) -> Callable[..., Disk]:
    def make(size: int, *mkfs_options: str) -> Disk:
        disk = Disk(tmp_path_factory.mktemp("disk"), size, *mkfs_options)
        cleanup.callback(disk.remove)
        return disk

    return make


@pytest.fixture(scope="session")
def fault_library(tmp_path_factory: pytest.TempPathFactory) -> Path:
    return build_library(tmp_path_factory.mktemp("faults"))


@pytest.fixture
def faults(fault_library: Path, tmp_path: Path) -> Faults:
    return Faults(fault_library, tmp_path)
