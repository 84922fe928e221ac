"""The uploader's commands that run to an end, and what most tests here ask of a server."""

import subprocess
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from support.client import Client
from support.server import Server
from support.tools import binary, clean_environment, wait_for
from support.wire import Connection, Request, Response

Serve = Callable[..., Client]
Outcome = subprocess.CompletedProcess[str]

SWEPT_WITHIN = 2.5
"""The seconds after which the file of a deleted object would be gone, if nothing held it."""


def uploader(*arguments: str | Path, env: dict[str, str] | None = None) -> Outcome:
    environment = clean_environment() | (env or {})
    return subprocess.run([binary("uploader"), *arguments], env=environment, capture_output=True, text=True, timeout=90)


def verify(data_dir: Path, *arguments: str | Path, env: dict[str, str] | None = None) -> Outcome:
    return uploader("verify", "--data-dir", data_dir, *arguments, env=env)


def assert_sound(outcome: Outcome) -> None:
    assert (outcome.returncode, "; 0 damaged" in outcome.stdout) == (0, True), outcome


def assert_names_damage(outcome: Outcome, *names: str) -> None:
    """Asserts that `verify` or `backup` failed, and reported exactly these, each written as `bucket/key`."""
    reported = [line.split()[1] for line in outcome.stdout.splitlines() if line.startswith("damaged: ")]
    assert (outcome.returncode, sorted(reported)) == (1, sorted(names)), outcome


def refusal_to_start(server: Server) -> str:
    """The last line of a server that must not start, which is what Kubernetes shows of a crash."""
    try:
        assert server.spawn().wait(timeout=30) == 1, server.stderr
    finally:
        server.kill()
    return server.stderr.splitlines()[-1]


def stall(cleanup: ExitStack, bucket: Client, request: Request, count: int) -> list[Connection]:
    """Sends all but the last byte on `count` connections, which stay open."""
    held = [cleanup.enter_context(bucket.connect()) for _ in range(count)]
    for connection in held:
        connection.write(request.head() + request.body[:-1])
    return held


def put_slowly(bucket: Client, key: str, body: bytes) -> Response:
    """Pauses before the last byte, so that a body of several chunks gets a file of its own under any load."""
    with bucket.connect() as connection:
        connection.write(bucket.signed("PUT", key, body).head() + body[:-1])
        time.sleep(0.06)
        connection.offer(body[-1:])
        return connection.read()


def wait_for_blobs(server: Server, count: int) -> None:
    wait_for(f"{count} files to be left", lambda: len(server.blobs()) == count)


def wait_for_uploads(server: Server, count: int) -> None:
    wait_for(f"{count} uploads in flight", lambda: server.metric("stowage_uploads_in_flight") == count)
