"""A real Prometheus, which scrapes pods as the chart's PodMonitors ask and evaluates the chart's alerts."""

import json
import re
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import yaml

from cluster.kube import CHART, Cluster, Json, wait_for
from support.tools import free_port, run, tool


def _target(pod: Json, port_name: str) -> Json:
    """With the labels that Kubernetes discovery and the Prometheus Operator give it."""
    metadata, [container] = pod["metadata"], pod["spec"]["containers"]
    [port] = (port["containerPort"] for port in container["ports"] if port["name"] == port_name)
    labels = {re.sub(r"\W", "_", f"__meta_kubernetes_pod_label_{k}"): v for k, v in metadata["labels"].items()}
    labels |= {"namespace": metadata["namespace"], "pod": metadata["name"]}
    return {"targets": [f"{pod['status']['podIP']}:{port}"], "labels": labels}


def _job(monitor: Json, pods: list[Json]) -> Json:
    [endpoint], wanted = monitor["spec"]["podMetricsEndpoints"], monitor["spec"]["selector"]["matchLabels"]
    chosen = (pod for pod in pods if wanted.items() <= pod["metadata"]["labels"].items())
    return {
        "job_name": monitor["metadata"]["name"],
        "static_configs": [_target(pod, endpoint["port"]) for pod in chosen],
        "relabel_configs": [
            {re.sub("([A-Z])", r"_\1", field).lower(): value for field, value in rule.items()}
            for rule in endpoint.get("relabelings", [])
        ],
    }


@contextmanager
def scraping(cluster: Cluster, pods: list[Json], directory: Path) -> Iterator[Callable[[str], list[Json]]]:
    """Gives a function that evaluates a query."""
    rendered = cluster.helm("template", "stowage", CHART, "--set=monitoring.podMonitor.enabled=true")
    monitors = (part for part in yaml.safe_load_all(rendered) if part and part["kind"] == "PodMonitor")
    config = {
        "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
        "rule_files": [str(CHART / "files/alerts.yaml")],
        "scrape_configs": [_job(monitor, pods) for monitor in monitors],
    }
    (directory / "prometheus.yaml").write_text(yaml.safe_dump(config))
    address, log = f"127.0.0.1:{free_port()}", directory / "prometheus.log"
    command = [*cluster.prefix, tool("prometheus"), f"--config.file={directory}/prometheus.yaml"]
    command += [f"--storage.tsdb.path={directory}/samples", f"--web.listen-address={address}"]

    def query(expression: str) -> list[Json]:
        asking = (tool("promtool"), "query", "instant", "--format=json", f"http://{address}", expression)
        samples: list[Json] = json.loads(run(*cluster.prefix, *asking))
        return samples

    with log.open("wb") as output, subprocess.Popen(command, stdout=output, stderr=output) as process:
        try:
            wait_for("Prometheus", lambda: "Server is ready" in log.read_text() or process.poll() is not None)
            assert process.poll() is None, log.read_text()
            yield query
        finally:
            process.kill()
