"""A throwaway cluster. It always has a kubeconfig of its own, so the user's current context is never used."""

import http.client
import json
import os
import shlex
import socket
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

from cluster import images
from support import tools

Json = dict[str, Any]
T = TypeVar("T")

NODE = Path(__file__).with_name("node")
CHART = tools.ROOT / "charts/stowage"
OPERATOR_NAMESPACE = "stowage-system"
TOOLS = Path(os.environ.get("KUBE_TOOLS", Path.home() / ".cache/kube-tools"))
os.environ["PATH"] += f"{os.pathsep}{TOOLS}{os.pathsep}/usr/sbin"


def wait_for(what: str, check: Callable[[], T | None], timeout: float = 90) -> T:
    """Polls at a pace that leaves the cluster some CPU."""

    def paced() -> T | None:
        if not (result := check()):
            time.sleep(0.15)
        return result

    return tools.wait_for(what, paced, timeout)


class ApiError(Exception):
    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


class _UnixConnection(http.client.HTTPConnection):
    def __init__(self, path: Path) -> None:
        super().__init__("localhost")
        self.sock = socket.socket(socket.AF_UNIX)
        self.sock.connect(str(path))


@dataclass
class Cluster:
    """`prefix` makes a command reach the cluster, and `loader` followed by an archive's path imports an image."""

    prefix: Sequence[str]
    loader: Sequence[str]
    _socket: Path = field(init=False)

    @contextmanager
    def connected(self) -> Iterator["Cluster"]:
        """Keeps one kubectl running as a proxy, which is far cheaper than one for each request."""
        with TemporaryDirectory() as directory:
            self._socket = Path(directory, "api")
            with subprocess.Popen(
                [*self.prefix, tools.tool("kubectl"), "proxy", f"--unix-socket={self._socket}"],
                stdout=subprocess.DEVNULL,
            ) as proxy:
                try:
                    wait_for("kubectl proxy", self._socket.exists)
                    yield self
                finally:
                    proxy.terminate()

    def kubectl(self, *args: str | Path) -> str:
        return tools.run(*self.prefix, tools.tool("kubectl"), *args)

    def helm(self, *args: str | Path) -> str:
        return tools.run(*self.prefix, tools.tool("helm"), f"--namespace={OPERATOR_NAMESPACE}", *args)

    def text(self, path: str, method: str = "GET", body: Json | None = None) -> str:
        content_type = "application/merge-patch+json" if method == "PATCH" else "application/json"
        connection = _UnixConnection(self._socket)
        try:
            connection.request(method, path, None if body is None else json.dumps(body), {"Content-Type": content_type})
            response = connection.getresponse()
            text = response.read().decode()
        finally:
            connection.close()
        if response.status >= 300:
            raise ApiError(response.status, json.loads(text)["message"] if text.startswith("{") else text)
        return text

    def api(self, path: str, method: str = "GET", body: Json | None = None) -> Json:
        answer: Json = json.loads(self.text(path, method, body))
        return answer

    @cached_property
    def is_old(self) -> bool:
        """Whether the API server predates CEL rules and policy/v1, as the harness's does."""
        return int(self.api("/version")["gitVersion"].split(".")[1]) < 21

    def load(self, build: Callable[[Path], None]) -> None:
        with TemporaryDirectory() as directory:
            build(archive := Path(directory, "image.tar"))
            tools.run(*self.loader, archive)

    def install(self, *values: str, chart: Path = CHART) -> None:
        """Installs or upgrades the chart. `values` are as for `helm --set`."""
        repository, tag = images.STOWAGE.split(":")
        settings = [f"--set={value}" for value in (f"image.repository={repository}", f"image.tag={tag}", *values)]
        for_old = ["--server-side=false", "--disable-openapi-validation"] if self.is_old else []
        self.helm("upgrade", "stowage", chart, "--install", "--create-namespace", "--wait", *settings, *for_old)


def harness(state: Path) -> Cluster:
    """The cluster that the script `node` runs, with its files in `state`."""
    node = ["env", f"KUBE_STATE={state}", str(NODE)]
    return Cluster([*node, "run"], [*node, "load"])


def node(state: Path, command: str) -> None:
    tools.run(NODE, command, env={"KUBE_STATE": str(state)})


def with_kubeconfig(kubeconfig: Path, loader: Sequence[str]) -> Cluster:
    return Cluster(["env", f"KUBECONFIG={kubeconfig}", f"KUBECACHEDIR={kubeconfig.parent}/cache"], loader)


def kind_loader(name: str) -> list[str]:
    return ["kind", "load", "image-archive", f"--name={name}"]


def named(context: str, directory: Path) -> Cluster:
    """The cluster of one kubectl context, which is copied so that the user's kubeconfig is only read."""
    if command := os.environ.get("STOWAGE_TEST_LOAD_IMAGE"):
        loader = shlex.split(command)
    elif context.startswith("kind-"):
        loader = kind_loader(context.removeprefix("kind-"))
    else:
        raise ValueError("set STOWAGE_TEST_LOAD_IMAGE to a command that imports an image archive into the cluster")
    kubeconfig = directory / "kubeconfig"
    kubeconfig.write_text(
        tools.run(tools.tool("kubectl"), "config", "view", "--minify", "--flatten", "--context", context)
    )
    return with_kubeconfig(kubeconfig, loader)


@contextmanager
def throwaway() -> Iterator[Cluster]:
    """The cluster that STOWAGE_TEST_CONTEXT names, or else a new one that is removed afterwards."""
    if context := os.environ.get("STOWAGE_TEST_CONTEXT"):
        with TemporaryDirectory() as directory, named(context, Path(directory)).connected() as cluster:
            yield cluster
        return
    state = Path("/var/tmp/stowage-tests")
    try:
        node(state, "up")
        with harness(state).connected() as cluster:
            yield cluster
    finally:
        node(state, "down")
