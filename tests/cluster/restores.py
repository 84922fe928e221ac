"""Takes objects away and brings them back, the way backup tools do."""

from dataclasses import dataclass
from typing import Self

from cluster.bucket import Bucket
from cluster.kube import ApiError, Json, wait_for
from cluster.namespace import Namespace


def restore(namespace: Namespace, kind: str, saved: Json) -> Json:
    """Creates a copy, which has a new uid, and no owner or status."""
    metadata = {key: saved["metadata"].get(key) for key in ("name", "labels", "annotations")}
    return namespace.cluster.api(namespace.path(kind), "POST", {**saved, "metadata": metadata, "status": None})


def discard(namespace: Namespace, kind: str, name: str) -> None:
    try:
        namespace.delete(kind, name)
    except ApiError as error:
        if error.status != 404:
            raise


@dataclass
class SavedClaim:
    """A deleted claim whose volume was kept."""

    namespace: Namespace
    claim: Json

    @classmethod
    def take(cls, bucket: Bucket) -> Self:
        namespace, name = bucket.namespace, f"{bucket.name}-data"
        saved = cls(namespace, namespace.get("PersistentVolumeClaim", name))
        saved._patch_volume(spec={"persistentVolumeReclaimPolicy": "Retain"})
        namespace.delete("PersistentVolumeClaim", name)

        def is_gone() -> bool:
            for pod in bucket.pods():
                if pod["spec"].get("nodeName"):
                    discard(namespace, "Pod", pod["metadata"]["name"])
            found = namespace.find("PersistentVolumeClaim", name)
            return not found or found["metadata"]["uid"] != saved.claim["metadata"]["uid"]

        wait_for("the claim to go", is_gone)
        return saved

    def announce(self, *, labels: bool = True, annotations: bool = True) -> Json:
        """Creates the claim as Velero's data mover does: with a selector, and no volume until the download ends."""
        metadata, spec = self.claim["metadata"], self.claim["spec"]
        ours = {key: value for key, value in metadata["annotations"].items() if key.startswith("stowage.dev/")}
        copy = {
            "metadata": {
                "name": metadata["name"],
                "labels": metadata["labels"] if labels else None,
                "annotations": ours if annotations else None,
            },
            "spec": {**spec, "volumeName": None, "selector": {"matchLabels": {"restored": metadata["uid"]}}},
        }
        return restore(self.namespace, "PersistentVolumeClaim", copy)

    def bind(self, copy: Json) -> None:
        name, size = copy["metadata"]["name"], copy["spec"]["resources"]["requests"]
        self._patch_volume(
            metadata={"labels": copy["spec"]["selector"]["matchLabels"]},
            spec={"claimRef": {"uid": copy["metadata"]["uid"], "resourceVersion": None}, "capacity": size},
        )
        wait_for(
            "the claim to bind", lambda: self.namespace.get("PersistentVolumeClaim", name)["spec"].get("volumeName")
        )

    def _patch_volume(self, **change: object) -> None:
        self.namespace.cluster.api(f"/api/v1/persistentvolumes/{self.claim['spec']['volumeName']}", "PATCH", change)
