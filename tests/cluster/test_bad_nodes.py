"""What a node can do to a bucket: fail a mount, fill up, block a port, and die."""

import time

import pytest

from cluster import runbook
from cluster.kube import wait_for
from cluster.namespace import is_ready
from cluster.toolbox import run_privileged


def on_node(cluster, script):
    return run_privileged(cluster, f"busybox nsenter -t 1 -m -- /bin/sh -ec 'PATH=/usr/bin:/bin; {script}'")


@pytest.fixture
def disk(cluster, namespace):
    """The missing path of a volume that waits for the claim photos-data, in a class named like the namespace."""
    name, path = namespace.name, f"/run/{namespace.name}"
    anywhere = {"matchExpressions": [{"key": "kubernetes.io/hostname", "operator": "Exists"}]}
    volume = {
        "storageClassName": name,
        "accessModes": ["ReadWriteOnce"],
        "capacity": {"storage": "1Gi"},
        "claimRef": {"namespace": name, "name": "photos-data"},
        "local": {"path": path},
        "nodeAffinity": {"required": {"nodeSelectorTerms": [anywhere]}},
    }
    manifests = {
        "/apis/storage.k8s.io/v1/storageclasses": {"provisioner": "test.local/by-hand", "allowVolumeExpansion": True},
        "/api/v1/persistentvolumes": {"spec": volume},
    }
    for collection, manifest in manifests.items():
        cluster.api(collection, "POST", {"metadata": {"name": name}, **manifest})
    yield path
    for collection in manifests:
        cluster.api(f"{collection}/{name}", "DELETE")


def test_a_volume_that_does_not_mount_and_then_fills_up(cluster, photos, namespace, disk):
    photos.create(storage={"size": "1Gi", "storageClassName": namespace.name})
    assert disk in photos.wait_reason("PodStuck")
    on_node(cluster, f"mkdir {disk}; mount -t tmpfs -o size=200m tmpfs {disk}")
    objects = photos.wait_ready().fill()
    assert photos.condition("Degraded")["status"] == "False"

    on_node(cluster, f"fallocate -l 170M {disk}/filler")
    wait_for("507", lambda: photos.request("PUT", "large", b"x" * 100_000).status == 507)
    photos.status()
    assert "raise spec.storage.size" in photos.wait_reason("VolumeFull", "Degraded")
    assert photos.holds(objects)

    runbook.follow(namespace, "A full volume")
    wait_for("the request", lambda: "50Gi" in str(namespace.get("PersistentVolumeClaim", "photos-data")["spec"]))
    # The part of a storage driver.
    on_node(cluster, f"mount -o remount,size=400m {disk}")
    wait_for("room", lambda: photos.request("PUT", "large", b"x" * 100_000).status == 200)
    wait_for("the warning to go", lambda: "full" not in str(photos.status()["conditions"]))


def test_a_pod_that_the_operator_cannot_reach_is_not_patched_for_ever(operator, shared):
    def patches():
        return operator.writes("pods", verbs="PATCH", subresource="")

    with operator.cut_off_from(*shared.pods()):
        before = patches()
        assert "let it reach port 9001" in shared.edit(versioning="Enabled").wait_reason("PodUnreachable")
        # A pod is patched at most once a second, so these passes are a second apart.
        for _ in range(5):
            shared.status()
            time.sleep(1)
        assert 1 <= patches() - before <= 3
    shared.wait_ready()


@pytest.fixture
def doomed_node(cluster, namespace):
    """The name of a node that has no kubelet. It has the real node's host name, and so is offered its volumes."""
    [real] = cluster.api("/api/v1/nodes")["items"]
    node = {
        "metadata": {"name": namespace.name, "labels": {**real["metadata"]["labels"], "doomed": "yes"}},
        "spec": {"taints": [{"key": "doomed", "effect": "NoSchedule"}]},
        "status": {key: real["status"][key] for key in ("allocatable", "capacity", "conditions")},
    }
    cluster.api("/api/v1/nodes", "POST", node)
    yield namespace.name
    cluster.api(f"/api/v1/nodes/{namespace.name}", "DELETE")


def test_a_dead_node_is_named_and_the_bucket_moves_once_it_is_out_of_service(cluster, shared, doomed_node):
    def is_placed():
        return any(pod["spec"].get("nodeName") == doomed_node for pod in shared.pods())

    namespace, objects = shared.namespace, shared.fill()
    wait_for("the node", lambda: len(cluster.api(f"/api/v1/nodes/{doomed_node}")["spec"]["taints"]) == 1)
    there = {"weight": 100, "preference": {"matchExpressions": [{"key": "doomed", "operator": "Exists"}]}}
    affinity = {"nodeAffinity": {"preferredDuringSchedulingIgnoredDuringExecution": [there]}}
    shared.edit(pod={"affinity": affinity, "tolerations": [{"key": "doomed", "operator": "Exists"}]})
    wait_for("the pod to move", is_placed)
    # The last that its kubelet said.
    conditions = [{"type": type_, "status": "True"} for type_ in ("PodScheduled", "ContainersReady", "Ready")]
    namespace.patch("Pod", "photos-0/status", status={"phase": "Running", "conditions": conditions})

    wait_for("Kubernetes to notice", lambda: not is_ready(namespace.get("Pod", "photos-0")), timeout=120)
    assert f"kubectl taint node {doomed_node} node.kubernetes.io/out-of-service" in shared.wait_warning("NodeLost")
    runbook.follow(namespace, "A dead node", NODE=doomed_node)
    if cluster.is_old:
        # It evicts the pod, but does not know that this taint lets it remove the pod too.
        wait_for("the eviction", lambda: "deletionTimestamp" in namespace.get("Pod", "photos-0")["metadata"])
        namespace.delete("Pod", "photos-0", gracePeriodSeconds=0)
    shared.wait_ready().wait_holds(objects)
