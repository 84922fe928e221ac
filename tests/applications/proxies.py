"""Envoy and Traefik on loopback, in front of one server."""

import json
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from support.client import Client, Fields, Query
from support.server import Json, Server
from support.tools import clean_environment, free_port, tool, wait_for, wait_for_port
from support.wire import Connection, Request

HOST = "uploads.example.com"
_FILTERS = "type.googleapis.com/envoy.extensions.filters"
_UPSTREAM = "envoy.extensions.upstreams.http.v3.HttpProtocolOptions"


@dataclass(frozen=True)
class Outsider(Client):
    """Signs for the outside host, and reaches the server through a proxy."""

    port: int = 0

    def unsigned(
        self, method: str, key: str = "", body: bytes = b"", headers: Fields = None, query: Query = None
    ) -> Request:
        return super().unsigned(method, key, body, headers, query).set_header("Host", HOST)

    def connect(self) -> Connection:
        return Connection(self.port, prefix=self.scheme.prefix)


@contextmanager
def envoy(server: Server, timeout: str | None = "0s", most_headers: int = 1000, **manager: object) -> Iterator[int]:
    """`timeout` is the route's, and `manager` has further settings of the connection manager."""
    route = {"match": {"prefix": "/"}, "route": {"cluster": "bucket", "timeout": timeout}}
    limits = {"max_headers_count": most_headers}
    http = {
        "@type": f"{_FILTERS}.network.http_connection_manager.v3.HttpConnectionManager",
        "stat_prefix": "public",
        "use_remote_address": True,
        "common_http_protocol_options": limits,
        "route_config": {"virtual_hosts": [{"name": "bucket", "domains": [HOST], "routes": [route]}]},
        "http_filters": [{"name": "router", "typed_config": {"@type": f"{_FILTERS}.http.router.v3.Router"}}],
    }
    upstream = {
        "@type": f"type.googleapis.com/{_UPSTREAM}",
        "common_http_protocol_options": limits,
        "explicit_http_config": {"http_protocol_options": {}},
    }
    endpoints = [{"lb_endpoints": [{"endpoint": _address(server.port)}]}]
    cluster = {
        "name": "bucket",
        "load_assignment": {"cluster_name": "bucket", "endpoints": endpoints},
        "typed_extension_protocol_options": {_UPSTREAM: upstream},
    }
    chain = {"filters": [{"name": "http", "typed_config": http | manager}]}
    port = free_port()
    resources = {"listeners": [_address(port) | {"filter_chains": [chain]}], "clusters": [cluster]}
    config = json.dumps({"static_resources": resources})
    with _running("envoy", port, "--disable-hot-restart", "--concurrency", "1", "-l", "error", "--config-yaml", config):
        yield port


@contextmanager
def traefik(server: Server, *flags: str) -> Iterator[int]:
    """Its entry point is called `websecure`, as in its chart, though it speaks no TLS here."""
    router = {"rule": f"Host(`{HOST}`)", "service": "bucket"}
    service = {"loadBalancer": {"servers": [{"url": server.endpoint}]}}
    port = free_port()
    with TemporaryDirectory() as directory:
        routes = Path(directory, "routes.yaml")
        routes.write_text(json.dumps({"http": {"routers": {"bucket": router}, "services": {"bucket": service}}}))
        quiet = ["--global.checkNewVersion=false", "--global.sendAnonymousUsage=false"]
        own = [f"--entryPoints.websecure.address=127.0.0.1:{port}", f"--providers.file.filename={routes}"]
        with _running("traefik", port, *quiet, *own, *flags):
            yield port


def _address(port: int) -> Json:
    return {"address": {"socket_address": {"address": "127.0.0.1", "port_value": port}}}


@contextmanager
def _running(name: str, port: int, *arguments: str) -> Iterator[None]:
    with subprocess.Popen([tool(name), *arguments], env=clean_environment()) as process:
        try:
            wait_for_port(name, process, port)
            # Traefik listens before it has read its routes.
            wait_for(f"{name} to reach the server", lambda: _is_ready(port))
            yield
        finally:
            process.kill()


def _is_ready(port: int) -> bool:
    with Connection(port) as connection:
        return connection.exchange(Request("GET", "/.stowage/ready", headers=[("Host", HOST)])).status == 200
