"""Servers that share a volume and a database, and the commands that maintain them."""

import subprocess
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from support.checks import assert_error
from support.client import Client
from support.digests import data
from support.operations import LARGE, race
from support.server import Server
from support.tools import binary, clean_environment, tool
from support.wire import Request, Response

TAKE_THE_LOCK = "SELECT pg_advisory_lock(x'53746f77616765'::bigint)"


def spawn(command: str, data_dir: Path, url: str | None, *args: str | Path) -> subprocess.Popen[str]:
    """Starts `migrate`, `verify` or `backup`, with both of its outputs in one pipe."""
    env = clean_environment() | ({"STOWAGE_POSTGRES_URL": url} if url else {})
    words = [str(word) for word in (binary("uploader"), command, "--data-dir", data_dir, *args)]
    return subprocess.Popen(words, env=env, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def finish(process: subprocess.Popen[str], status: int = 0, timeout: float = 60) -> str:
    output, _ = process.communicate(timeout=timeout)
    assert process.returncode == status, output
    return output


def maintain(command: str, data_dir: Path, url: str | None, *args: str | Path, status: int = 0) -> str:
    return finish(spawn(command, data_dir, url, *args), status)


def refusal(server: Server) -> str:
    """The last words of a server that must not start."""
    assert server.spawn().wait(timeout=30) == 1, server.stderr
    return server.stderr.splitlines()[-1]


def assert_unavailable(response: Response) -> None:
    assert_error(response, 503, "ServiceUnavailable")


def url_of(*ports: int, database: str = "postgres") -> str:
    """A URL with several hosts."""
    return f"postgresql://stowage@{','.join(f'127.0.0.1:{port}' for port in ports)}/{database}"


@contextmanager
def session(url: str, statement: str) -> Iterator[subprocess.Popen[str]]:
    """A connection to the database that has run `statement`, and stays open."""
    command = [tool("psql"), "--no-psqlrc", "-At", url]
    with subprocess.Popen(
        command, env=clean_environment(), text=True, stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as psql:
        assert psql.stdout
        print(f"{statement};", file=psql.stdin, flush=True)
        psql.stdout.readline()
        yield psql


def race_across(attempts: Sequence[tuple[Client, list[Request]]]) -> list[Response]:
    """Races each server's requests, on all servers at once."""
    with ThreadPoolExecutor(len(attempts)) as pool:
        return [response for responses in pool.map(lambda each: race(*each), attempts) for response in responses]


@dataclass
class Load:
    acknowledged: dict[str, bytes] = field(default_factory=dict)
    refused: dict[str, bytes] = field(default_factory=dict)
    refusals: set[tuple[int, str | None]] = field(default_factory=set)


@contextmanager
def uploading(clients: Sequence[Client]) -> Iterator[Load]:
    """Uploads small and large objects through every client until the block ends."""
    load, done, numbers = Load(), threading.Event(), count()

    def upload(client: Client) -> None:
        while not done.wait(0.005):
            number = next(numbers)
            key, body = f"load/{number}", data(LARGE if number % 4 == 0 else 100, number)
            response = client.put(key, body)
            (load.acknowledged if response.status == 200 else load.refused)[key] = body
            if response.status != 200:
                load.refusals.add((response.status, response.code))

    with ThreadPoolExecutor(len(clients)) as pool:
        uploaders = [pool.submit(upload, client) for client in clients]
        try:
            yield load
        finally:
            done.set()
        for uploader in uploaders:
            uploader.result()
