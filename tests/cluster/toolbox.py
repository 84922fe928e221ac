"""Pods from the toolbox image, and the agent that runs in one."""

import json
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cluster import images
from cluster.kube import Cluster, Json, wait_for
from cluster.namespace import Namespace, is_ready
from support.tools import tool


def pod_spec(command: Sequence[str], image: str = images.TOOLBOX, **container: object) -> Json:
    restricted = {
        "runAsUser": 1000,
        "runAsNonRoot": True,
        "allowPrivilegeEscalation": False,
        "capabilities": {"drop": ["ALL"]},
        "seccompProfile": {"type": "RuntimeDefault"},
    }
    return {
        "restartPolicy": "Never",
        "terminationGracePeriodSeconds": 1,
        "enableServiceLinks": False,
        # Kubernetes 1.20 refuses a pod that wants a token before its new namespace has one.
        "automountServiceAccountToken": False,
        "securityContext": {"fsGroup": 1000, "fsGroupChangePolicy": "OnRootMismatch"},
        "containers": [
            {"name": "main", "image": image, "command": command, "securityContext": restricted, **container}
        ],
    }


def start_pod(namespace: Namespace, name: str, spec: Json) -> Json:
    """Returns the pod, which has the label `app: <name>`, once it is ready."""
    namespace.create("Pod", name, {"app": name}, spec=spec)

    def ready() -> Json | None:
        pod = namespace.get("Pod", name)
        assert pod["status"]["phase"] != "Failed", namespace.log(name)
        return pod if is_ready(pod) else None

    return wait_for(f"pod {name}", ready, timeout=180)


def run_pod(namespace: Namespace, name: str, spec: Json) -> str:
    """Runs a pod to its end and returns what it printed."""
    namespace.create("Pod", name, spec=spec)
    wait_for(f"pod {name} to end", lambda: namespace.get("Pod", name)["status"]["phase"] in ("Succeeded", "Failed"))
    assert namespace.get("Pod", name)["status"]["phase"] == "Succeeded", namespace.log(name)
    return namespace.log(name)


def run_privileged(cluster: Cluster, script: str) -> str:
    """Runs a script as root, among the node's processes."""
    spec = pod_spec(["sh", "-ec", script], securityContext={"privileged": True, "runAsUser": 0})
    namespace = Namespace.new(cluster, "node", restricted=False)
    try:
        return run_pod(namespace, "script", {**spec, "hostPID": True})
    finally:
        namespace.remove()


@dataclass
class Answer:
    """Status 0 means that none came, and the body then says why."""

    status: int
    headers: dict[str, str]
    body: bytes


@dataclass
class Agent:
    """This side of agent.py."""

    address: str
    process: subprocess.Popen[str]

    def call(self, method: str, *arguments: object) -> Any:
        assert self.process.stdin
        assert self.process.stdout
        print(json.dumps([method, *arguments]), file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())

    def answer(self, method: str, *arguments: object) -> Answer:
        answer = self.call(method, *arguments)
        return Answer(answer["status"], answer["headers"], bytes.fromhex(answer["body"]))

    def fetch(self, url: str, method: str = "GET", body: bytes = b"", headers: dict[str, str] | None = None) -> Answer:
        return self.answer("fetch", method, url, body.hex(), headers or {}, None)

    def metrics(self, pod: Json) -> str:
        return self.fetch(f"http://{pod['status']['podIP']}:9001/metrics").body.decode()


@contextmanager
def agent(cluster: Cluster, image: str = images.TOOLBOX) -> Iterator[Agent]:
    namespace = Namespace.new(cluster, "client")
    pod = start_pod(namespace, "client", pod_spec(["sleep", "86400"], image))
    source = Path(__file__).with_name("agent.py").read_text()
    command = [
        tool("kubectl"),
        "exec",
        "--stdin",
        f"--namespace={namespace.name}",
        "client",
        "--",
        "python3",
        "-c",
        source,
    ]
    with subprocess.Popen(
        [*cluster.prefix, *command], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            yield Agent(pod["status"]["podIP"], process)
        finally:
            process.terminate()
            namespace.remove()
