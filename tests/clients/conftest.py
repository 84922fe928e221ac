"""Keeps stock clients away from the user's own accounts, and lets them find the test server by name."""

import json
import os
import socket
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytest

from clients.obs_sdk import signature
from support.client import Client
from support.keys import OWNER
from support.server import DOMAIN
from support.tools import clean_environment, run, tool


@pytest.fixture(autouse=True)
def _isolated(monkeypatch: pytest.MonkeyPatch, tmp_path: Path) -> None:
    clean = clean_environment() | {"HOME": str(tmp_path)}
    for name in os.environ.keys() - clean.keys():
        monkeypatch.delenv(name)
    for name, value in clean.items():
        monkeypatch.setenv(name, value)

    resolve = socket.getaddrinfo

    def to_loopback(host: str, *args: Any, **options: Any) -> Any:
        return resolve("127.0.0.1" if host.endswith(DOMAIN) else host, *args, **options)

    monkeypatch.setattr(socket, "getaddrinfo", to_loopback)


@pytest.fixture
def node() -> Callable[..., str]:
    """`node(script, bucket, *args, port=...)` runs a script of `node/` against the bucket and returns its output."""

    def run_script(script: str, bucket: Client, *args: str | Path, port: int | None = None) -> str:
        env = {
            "BUCKET_NAME": bucket.name,
            "PORT": str(port or bucket.server.port),
            "AWS_ACCESS_KEY_ID": OWNER.id,
            "AWS_SECRET_ACCESS_KEY": OWNER.secret,
            "AWS_REGION": "us-east-1",
            "NATIVE": "1" if bucket.native else "",
        }
        return run(tool("node"), "--test-reporter=tap", Path(__file__).parent / "node" / script, *args, env=env)

    return run_script


@pytest.fixture
def node_sdk(node: Callable[..., str]) -> Callable[..., Any]:
    """`node_sdk(bucket, method, **parameters)` makes one call by the OBS SDK for Node."""

    def call(bucket: Client, method: str, **parameters: object) -> Any:
        return json.loads(node("obs-call.mjs", bucket, signature(bucket), method, json.dumps(parameters)))

    return call
