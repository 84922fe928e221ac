"""The objects of one namespace."""

import base64
import json
from dataclasses import dataclass
from typing import Self
from urllib.parse import urlencode

from cluster.kube import ApiError, Cluster, Json, wait_for

KINDS = {
    "ConfigMap": ("v1", "configmaps"),
    "Deployment": ("apps/v1", "deployments"),
    "Event": ("v1", "events"),
    "HTTPRoute": ("gateway.networking.k8s.io/v1", "httproutes"),
    "Ingress": ("networking.k8s.io/v1", "ingresses"),
    "Job": ("batch/v1", "jobs"),
    "Lease": ("coordination.k8s.io/v1", "leases"),
    "LimitRange": ("v1", "limitranges"),
    "PersistentVolumeClaim": ("v1", "persistentvolumeclaims"),
    "Pod": ("v1", "pods"),
    "PodDisruptionBudget": ("policy/v1", "poddisruptionbudgets"),
    "ResourceQuota": ("v1", "resourcequotas"),
    "Secret": ("v1", "secrets"),
    "Service": ("v1", "services"),
    "ServiceAccount": ("v1", "serviceaccounts"),
    "StatefulSet": ("apps/v1", "statefulsets"),
    "UploadBucket": ("stowage.dev/v1alpha1", "uploadbuckets"),
}


def is_ready(pod: Json) -> bool:
    conditions = {condition["type"]: condition["status"] for condition in pod["status"].get("conditions", [])}
    return conditions.get("Ready") == "True" and "deletionTimestamp" not in pod["metadata"]


@dataclass
class Namespace:
    cluster: Cluster
    name: str

    @classmethod
    def new(cls, cluster: Cluster, prefix: str, *, restricted: bool = True) -> Self:
        """Clusters with Pod Security admission hold the pods of a `restricted` namespace to that standard."""
        labels = {"pod-security.kubernetes.io/enforce": "restricted"} if restricted else {}
        created = cluster.api(
            "/api/v1/namespaces", "POST", {"metadata": {"generateName": f"{prefix}-", "labels": labels}}
        )
        namespace = cls(cluster, created["metadata"]["name"])
        wait_for("the default ServiceAccount", lambda: namespace.find("ServiceAccount", "default"))
        return namespace

    def remove(self) -> None:
        if self.exists():
            try:
                self.cluster.api(f"/api/v1/namespaces/{self.name}", "DELETE")
            except ApiError as error:
                if error.status not in (404, 409):  # gone, or going
                    raise

    def exists(self) -> bool:
        return bool(self.cluster.api(f"/api/v1/namespaces?fieldSelector=metadata.name={self.name}")["items"])

    def path(self, kind: str, name: str = "") -> str:
        version, plural = KINDS[kind]
        return f"/{'api' if version == 'v1' else 'apis'}/{version}/namespaces/{self.name}/{plural}/{name}".rstrip("/")

    def get(self, kind: str, name: str) -> Json:
        return self.cluster.api(self.path(kind, name))

    def find(self, kind: str, name: str) -> Json | None:
        return next(iter(self.all(kind, fieldSelector=f"metadata.name={name}")), None)

    def all(self, kind: str, **query: str) -> list[Json]:
        return list(self.cluster.api(f"{self.path(kind)}?{urlencode(query)}")["items"])

    def names(self, kind: str) -> set[str]:
        return {item["metadata"]["name"] for item in self.all(kind)}

    def create(self, kind: str, name: str, labels: dict[str, str] | None = None, **fields: object) -> Json:
        manifest = {"apiVersion": KINDS[kind][0], "kind": kind, "metadata": {"name": name, "labels": labels}, **fields}
        return self.cluster.api(self.path(kind), "POST", manifest)

    def patch(self, kind: str, name: str, **change: object) -> Json:
        return self.cluster.api(self.path(kind, name), "PATCH", change)

    def delete(self, kind: str, name: str, **options: object) -> None:
        self.cluster.api(self.path(kind, name), "DELETE", options)

    def wait_gone(self, kind: str, name: str) -> None:
        wait_for(f"{kind} {name} to go", lambda: not self.find(kind, name))

    def create_claim(self, name: str) -> None:
        spec = {"accessModes": ["ReadWriteOnce"], "resources": {"requests": {"storage": "1Gi"}}}
        self.create("PersistentVolumeClaim", name, spec=spec)

    def secret(self, name: str) -> dict[str, str]:
        return {entry: base64.b64decode(value).decode() for entry, value in self.get("Secret", name)["data"].items()}

    def log(self, pod: str) -> str:
        return self.cluster.text(self.path("Pod", f"{pod}/log"))

    def json_log(self, pod: str) -> list[Json]:
        return [json.loads(line) for line in self.log(pod).splitlines()]
