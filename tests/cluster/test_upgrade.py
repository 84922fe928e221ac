"""`helm upgrade` from the release that wrote format 1, with buckets in use."""

import json
from functools import partial

import pytest

from cluster import database, images, toolbox
from cluster.bucket import Bucket
from cluster.kube import wait_for
from support.tools import released

TAG = images.RELEASED.split(":")[1]


def formats(bucket):
    """What each pod says of the data. The earlier release says nothing."""
    answers = (bucket.agent.fetch(f"http://{pod['status'].get('podIP')}:9001/status") for pod in bucket.pods())
    return [json.loads(answer.body).get("format") if answer.status == 200 else "no answer" for answer in answers]


@pytest.fixture
def install_released(cluster, operator):
    def install():
        cluster.install(f"image.tag={TAG}", chart=released("operator").parent / "source/charts/stowage")
        operator.scale(1)

    cluster.load(partial(images.stowage, name=images.RELEASED, program=released))
    yield install
    cluster.install()


@pytest.mark.timeout(900)
def test_one_pod_and_three_lose_nothing(cluster, operator, photos, namespace, start_postgres, install_released):
    install_released()
    start_postgres()
    with toolbox.agent(cluster) as second_agent:
        one = photos.create(defaults={"encryption": "kms"}, storage={"tiers": {"warm": {}}})
        three = Bucket(namespace, second_agent, "three").create(replicas=3, postgres=database.SPEC)
        buckets = [bucket.wait_ready(timeout=180) for bucket in (one, three)]
        stored = [bucket.fill({"x-obs-storage-class": "WARM"}) for bucket in buckets]
        containers = [bucket.containers() for bucket in buckets]

        # With the uploader's image pinned, no pod restarts, and edits and new buckets work.
        with one.under_load(), three.under_load():
            cluster.install(f"uploader.image.tag={TAG}")
            operator.scale(1)
            new = Bucket(namespace, one.agent, "new").create()
            for bucket in buckets:
                bucket.edit(versioning="Enabled").wait_ready()
                assert "x-obs-version-id" in bucket.put("versioned", b"x").headers
            assert new.wait_ready().holds(new.fill())
            new.delete()
        assert [bucket.containers() for bucket in buckets] == containers
        assert [formats(bucket) for bucket in buckets] == [[None], [None] * 3]

        # So far the way back is open, which leaves the plain upgrade to be tried on the same buckets.
        install_released()
        with one.under_load(may_fail=True), three.under_load():
            cluster.install()
            for bucket, before in zip(buckets, containers, strict=True):
                bucket.wait_replaced(before)
            wait_for("format 3", lambda: [formats(bucket) for bucket in buckets] == [[3], [3] * 3])
        for bucket, objects in zip(buckets, stored, strict=True):
            assert bucket.holds(objects)
            assert bucket.condition("Degraded")["status"] == "False"
