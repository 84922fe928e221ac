"""The installed operator, seen from outside."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from cluster.kube import Json, wait_for
from cluster.namespace import Namespace, is_ready
from cluster.toolbox import Agent, pod_spec, run_pod, run_privileged


def total(metrics: str, pattern: str) -> float:
    """The sum of the samples whose name and labels begin with `pattern`."""
    return sum(float(value) for value in re.findall(rf"^{pattern}.* (\S+)$", metrics, re.MULTILINE))


@dataclass
class Operator:
    namespace: Namespace
    agent: Agent

    def pods(self) -> list[Json]:
        pods = self.namespace.all("Pod", labelSelector="app.kubernetes.io/name=stowage-operator")
        return [pod for pod in pods if is_ready(pod)]

    def lease(self) -> Json:
        return dict(self.namespace.get("Lease", "stowage-operator")["spec"])

    def leader(self) -> str:
        """Waits until a ready pod holds the lease, and returns its name."""

        def holder() -> str | None:
            name = self.lease().get("holderIdentity")
            return name if any(pod["metadata"]["name"] == name for pod in self.pods()) else None

        return wait_for("a leader", holder)

    def scale(self, replicas: int) -> None:
        self.namespace.patch("Deployment", "stowage", spec={"replicas": replicas})
        selector = "app.kubernetes.io/name=stowage-operator"
        wait_for(
            f"{replicas} operators",
            lambda: len(self.pods()) == len(self.namespace.all("Pod", labelSelector=selector)) == replicas,
        )

    def metric(self, name: str) -> float:
        return sum(total(self.agent.metrics(pod), name) for pod in self.pods())

    def writes(self, *resources: str, verbs: str = "POST|PUT|PATCH|APPLY", subresource: str = ".*") -> float:
        """The API server's own count of the requests to create or change these resources, whoever made them."""
        labels = f',resource="(?:{"|".join(resources)})".*subresource="{subresource}",verb="(?:{verbs})"'
        return total(self.namespace.cluster.text("/metrics"), f"apiserver_request_total.*{labels}")

    @contextmanager
    def cut_off_from(self, pod: Json) -> Iterator[None]:
        """As a NetworkPolicy would."""

        def route(verb: str) -> None:
            script = f"""for p in /proc/[0-9]*; do
              if busybox grep -qs {self._container_id()} $p/cgroup; then pid=${{p#/proc/}}; fi
            done
            busybox nsenter -t $pid -n -- busybox ip route {verb} prohibit {pod["status"]["podIP"]}"""
            run_privileged(self.namespace.cluster, script)

        route("add")
        try:
            yield
        finally:
            route("del")

    def _container_id(self) -> str:
        [pod] = self.pods()
        return str(pod["status"]["containerStatuses"][0]["containerID"].rpartition("/")[2])

    def resident_mib(self) -> tuple[float, float]:
        """Now and at its peak. The image has no tools, so this reads the process from a pod that sees the node's."""
        script = (
            'for p in /proc/[0-9]*; do busybox grep -qs "$0" $p/cgroup && busybox grep -s ^Vm $p/status; done; true'
        )
        spec = {
            **pod_spec(["sh", "-c", script, self._container_id()]),
            "hostPID": True,
            "nodeName": self.pods()[0]["spec"]["nodeName"],
        }
        namespace = Namespace.new(self.namespace.cluster, "memory", restricted=False)
        status = run_pod(namespace, "memory", spec).replace(" kB", "").replace("\t", " ")
        namespace.remove()
        now, peak = (total(status, field) / 1024 for field in ("VmRSS", "VmHWM"))
        assert now, f"cannot find the operator's process: {status}"
        return now, peak
