"""`autoGrow`, on volumes that really have their size."""

import os
from datetime import UTC, datetime

from cluster.bucket import Bucket, with_backup
from cluster.kube import wait_for

CLASS = os.environ.get("STOWAGE_TEST_EXPANDABLE_CLASS", "local-sized")
BODY = os.urandom(4 << 20)


def raised(bucket):
    events = bucket.namespace.all("Event", fieldSelector=f"involvedObject.name={bucket.name},reason=Growing")
    return sorted(event["message"].rpartition(" ")[2] for event in events)


def fill(bucket, objects, until_free):
    """Every upload must succeed."""
    usage = bucket.status()["usage"]
    for _ in range((usage["freeBytes"] - (until_free << 20)) // len(BODY) + 1):
        bucket.put(key := str(len(objects)), BODY)
        objects[key] = BODY


def wait_for_capacity(bucket, size):
    def is_measured():
        status = bucket.status()
        return status["capacity"]["main"] == size and status["usage"]["freeBytes"] > 30 << 20

    wait_for(f"the volume to have {size}", is_measured)


def wait_until_backed_up(bucket):
    now = datetime.now(UTC)

    def has_caught_up():
        bucket.put("later", b"")
        latest = bucket.status().get("backup", {}).get("latestRestorable")
        return latest and datetime.fromisoformat(latest) > now

    wait_for("the backup", has_caught_up)


def test_a_claim_grows_before_it_fills_as_far_as_its_bound_and_a_restore_grows_its_own(shared, photos, namespace):
    storage = {"size": "112Mi", "storageClassName": CLASS, "autoGrow": {"upTo": "150Mi"}}
    backup = with_backup(namespace, shared, "grown/")
    photos.create(storage=storage, backup=backup).wait_ready()
    generation, containers, objects = photos.resource()["metadata"]["generation"], photos.containers(), {}

    fill(photos, objects, until_free=22)
    wait_for_capacity(photos, "150Mi")
    photos.wait_reason("Healthy", "Degraded")
    assert (photos.resource()["metadata"]["generation"], photos.containers()) == (generation, containers)

    fill(photos, objects, until_free=26)
    photos.status()
    assert "needs more than its 150Mi; raise upTo" in photos.wait_reason("CannotGrow", "Degraded")
    photos.edit(storage={"autoGrow": {"upTo": "1Gi"}})
    wait_for_capacity(photos, "225Mi")
    photos.edit(storage={"autoGrow": None}).wait_reason("Healthy", "Degraded")
    assert raised(photos) == ["150Mi", "225Mi"]

    wait_until_backed_up(photos)
    copy = Bucket(namespace, photos.agent, "copy")
    copy.create(storage=storage | {"size": "32Mi", "autoGrow": {"upTo": "1Gi"}}, restore={"from": backup})
    assert copy.wait_ready(timeout=180).holds(objects)
    assert min(int(size.removesuffix("Mi")) for size in raised(copy)) << 20 > len(objects) * len(BODY), "in one step"
