"""The servers that are compared, each started afresh on loopback in a directory of its own."""

import atexit
import os
import secrets
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from pathlib import Path

from bench.signer import KEY_ID, SECRET, STATIC, Signer
from support.postgres import Postgres
from support.seaweed import Seaweed
from support.server import Json, Server
from support.tools import clean_environment, free_port, tool, wait_for_port

PEERS = Path(os.environ.get("PEERS", Path.home() / ".cache/peers"))
Contender = Callable[[], AbstractContextManager[list[Signer]]]


@contextmanager
def stowage_server(
    directory: Path | None = None, url: str | None = None, program: Path | None = None, **settings: object
) -> Iterator[Server]:
    """As it ships: every sync and check on, and the access log going to a file."""
    config: Json = {
        "accessKeys": [{"id": KEY_ID, "secret": SECRET, "role": "Admin"}],
        "buckets": [{"name": "bench", **settings}],
    }
    with new_directory() as own:
        server = Server(own, config, data_dir=directory, postgres_url=url, program=program)
        try:
            yield server.start()
        finally:
            server.kill()


@contextmanager
def stowage(program: Path | None = None, **settings: object) -> Iterator[list[Signer]]:
    with stowage_server(None, None, program, **settings) as server:
        yield [Signer(server.port)]


@contextmanager
def replicas(count: int) -> Iterator[list[Signer]]:
    with ExitStack() as stack:
        postgres = Postgres()
        stack.callback(_retire, postgres.directory)
        postgres.start()
        stack.callback(postgres.stop, "immediate")
        url, volume = postgres.create_database(), stack.enter_context(new_directory())
        yield [Signer(stack.enter_context(stowage_server(volume, url)).port) for _ in range(count)]


@contextmanager
def garage() -> Iterator[list[Signer]]:
    """With SQLite, and both of its sync options on."""
    port, rpc_port = free_port(), free_port()
    with new_directory() as directory:
        config = directory / "garage.toml"
        config.write_text(f"""
            metadata_dir = "{directory}/meta"
            data_dir = "{directory}/data"
            db_engine = "sqlite"
            metadata_fsync = true
            data_fsync = true
            compression_level = "none"
            replication_factor = 1
            rpc_bind_addr = "127.0.0.1:{rpc_port}"
            rpc_public_addr = "127.0.0.1:{rpc_port}"
            rpc_secret = "{secrets.token_hex(32)}"
            [s3_api]
            s3_region = "us-east-1"
            api_bind_addr = "127.0.0.1:{port}"
        """)
        env = {"GARAGE_DEFAULT_ACCESS_KEY": KEY_ID, "GARAGE_DEFAULT_SECRET_KEY": SECRET}
        env |= {"GARAGE_DEFAULT_BUCKET": "bench", "RUST_LOG": "error"}
        with _running([PEERS / "bin/garage", "-c", config, "server", "--single-node", "--default-bucket"], port, env):
            yield [Signer(port)]


@contextmanager
def seaweed_server() -> Iterator[Seaweed]:
    """With the one sync option that it has."""
    with new_directory() as directory, Seaweed(directory, "bench", STATIC, PEERS / "bin/weed") as server:
        server.sync_bodies()
        yield server


@contextmanager
def seaweed() -> Iterator[list[Signer]]:
    with seaweed_server() as server:
        yield [Signer(server.port)]


@contextmanager
def nginx() -> Iterator[list[Signer]]:
    """WebDAV PUT, with no signature, hash, sync or log: the ceiling."""
    port = free_port()
    with new_directory() as directory:
        config = directory / "nginx.conf"
        config.write_text(f"""
            daemon off; {"user root;" if os.geteuid() == 0 else ""} worker_processes auto;
            pid {directory}/pid; error_log stderr;
            events {{}}
            http {{
                access_log off; sendfile on; tcp_nopush on; keepalive_requests 100000000;
                client_max_body_size 0; client_body_temp_path {directory}/incoming;
                server {{
                    listen 127.0.0.1:{port} reuseport; root {directory}; dav_methods PUT; create_full_put_path on;
                }}
            }}
        """)
        with _running([tool("nginx"), "-e", "stderr", "-c", config], port, {}):
            yield [Signer(port)]


CONTENDERS: dict[str, Contender] = {
    "Stowage": stowage,
    "SeaweedFS": seaweed,
    "Garage": garage,
    "nginx": nginx,
    "Stowage, encrypted": partial(stowage, defaults={"encryption": "kms"}),
    "PostgreSQL, 1 replica": partial(replicas, 1),
    "PostgreSQL, 2 replicas": partial(replicas, 2),
}


@contextmanager
def new_directory() -> Iterator[Path]:
    directory = Path(tempfile.mkdtemp(prefix="stowage-bench-"))
    try:
        yield directory
    finally:
        _retire(directory)


def cpu_seconds(pid: int) -> float:
    """Of all the process's threads. The clock's id is what `clock_getcpuclockid` gives, which Python lacks."""
    return time.clock_gettime(~pid << 3 | 2)


def _retire(directory: Path) -> None:
    """Gives back the space now, and the inodes at exit.

    For minutes after a file is deleted, ext4 without a journal steps over its inode whenever it creates one. That would
    charge each server for the files of the one before it.
    """
    atexit.register(shutil.rmtree, directory)
    for path in directory.rglob("*"):
        if path.is_file():
            os.truncate(path, 0)


@contextmanager
def _running(command: list[str | Path], port: int, env: dict[str, str]) -> Iterator[None]:
    with subprocess.Popen(command, env=clean_environment() | env, stdout=subprocess.DEVNULL) as process:
        try:
            wait_for_port(str(command[0]), process, port)
            yield
        finally:
            process.terminate()
