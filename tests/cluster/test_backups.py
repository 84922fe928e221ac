"""A namespace is lost with all that is in it, and the same manifest brings the bucket back."""

import hashlib
import re
import time
from contextlib import ExitStack
from datetime import UTC, datetime

import pytest
import yaml

from cluster import database, images, runbook
from cluster.bucket import Bucket, with_backup
from cluster.kube import wait_for
from cluster.namespace import Namespace
from support.tools import ROOT

MANUAL = (ROOT / "docs/backup.md").read_text()
WORM = {"defaultRetention": {"days": 1}}


@pytest.fixture
def new_namespace(cluster):
    with ExitStack() as cleanup:

        def new():
            cleanup.callback((namespace := Namespace.new(cluster, "backup")).remove)
            return namespace

        yield new


@pytest.mark.parametrize("replicas", [1, 3])
def test_a_deleted_namespace_comes_back_from_the_same_manifest(shared, agent, new_namespace, tmp_path, replicas):
    def apply(namespace):
        spec = {"worm": WORM, "backup": with_backup(namespace, shared, f"of-{replicas}/"), "replicas": replicas}
        if replicas > 1:
            database.prepare(namespace, tmp_path)()
            spec["postgres"] = database.SPEC
        return Bucket(namespace, agent).create(**spec).wait_ready(timeout=180)

    lost = apply(new_namespace())
    lost.wait_reason("Continuous", "BackedUp")
    agent.call("start_load", lost.secret())
    try:
        lost.more_uploads()
        encrypted = lost.fill() | {"large": bytes(range(256)) * 4096}
        version = lost.put("large", encrypted["large"]).headers["x-obs-version-id"]
        acknowledged, master_key = agent.call("stored_so_far"), lost.secret("master-keys")
        ten_seconds_earlier = datetime.now(UTC)
        time.sleep(10)
        # At once, so that the pods cannot ship what is left while they drain.
        shared.namespace.cluster.kubectl(
            "delete", "pods", "--all", "--force", "--wait=false", "-n", lost.namespace.name
        )
        lost.namespace.remove()
        wait_for("the namespace to go", lambda: not lost.namespace.exists(), timeout=180)
    finally:
        agent.call("end_load_after", 0)

    restored = apply(new_namespace())
    assert restored.secret("master-keys") != master_key
    assert {key: restored.get(key) for key in encrypted} == encrypted
    assert {key: hashlib.sha256(restored.get(key)).hexdigest() for key in acknowledged} == acknowledged
    head = restored.request("HEAD", "large").headers
    assert (head["x-obs-version-id"], head["x-obs-object-lock-mode"]) == (version, "COMPLIANCE")
    assert restored.holds(restored.fill())
    assert restored.condition("Degraded")["status"] == "False"

    def moments():
        return restored.status().get("backup", {})

    if replicas == 1:
        restored.wait_reason("Continuous", "BackedUp", timeout=120)
    shown = wait_for("the moments", lambda: "latestRestorable" in (now := moments()) and now)
    assert datetime.fromisoformat(shown["earliestRestorable"]) <= datetime.fromisoformat(shown["latestRestorable"])
    assert datetime.fromisoformat(shown["latestRestorable"]) >= ten_seconds_earlier.replace(microsecond=0)


def test_a_wrong_passphrase_is_named_and_the_right_one_restores_onto_an_own_claim(shared, photos, new_namespace):
    photos.create(backup=with_backup(photos.namespace, shared, "mended/")).wait_ready()
    photos.wait_reason("Continuous", "BackedUp")
    objects = photos.fill()
    [check] = re.findall(r"`(kubectl exec [^`]*)`", MANUAL)
    wait_for("the check to find both", lambda: "Checked 2 versions" in runbook.shell(photos.namespace, check))
    photos.edit(replicas=0)
    photos.namespace.wait_gone("Pod", "photos-0")

    copy = Bucket(new_namespace(), photos.agent)
    copy.namespace.create_claim("own")
    source = with_backup(copy.namespace, shared, "mended/", passphrase="not the passphrase")
    copy.create(restore={"from": source}, storage={"existingClaim": "own"})
    assert "the passphrase is not that of the backup" in copy.wait_reason("RestoreFailing")
    assert copy.condition("Available")["status"] == "False"

    copy.namespace.patch("Secret", "backup", stringData=photos.namespace.secret("backup"))
    assert copy.wait_ready(timeout=180).holds(objects)


def test_the_manuals_job_moves_a_bucket_in(photos, namespace, new_namespace):
    source = Bucket(new_namespace(), photos.agent).create()
    objects = {"moved/small": b"small", "moved/deep/large": bytes(range(256)) * 1024}
    photos.create()
    old = source.wait_ready().secret()
    for key, body in objects.items():
        source.put(key, body, {"Content-Type": "image/png", "x-obs-meta-camera": "pinhole"})
    photos.wait_ready()
    entries = {
        "ENDPOINT": "AWS_ENDPOINT_URL",
        "ACCESS_KEY_ID": "AWS_ACCESS_KEY_ID",
        "SECRET_ACCESS_KEY": "AWS_SECRET_ACCESS_KEY",
    }
    namespace.create("Secret", "old-store", stringData={entry: old[name] for entry, name in entries.items()})

    manual = re.findall(r"```yaml\n(.*?)```", MANUAL, re.DOTALL)
    [job] = [yaml.safe_load(block) for block in manual if "kind: Job" in block]
    job["spec"]["template"]["spec"]["containers"][0]["image"] = images.TOOLBOX
    namespace.create("Job", "move-in", spec=job["spec"])
    wait_for("the Job", lambda: namespace.get("Job", "move-in")["status"].get("succeeded"))

    for key, body in objects.items():
        answer = photos.request("GET", key)
        assert (answer.body, answer.headers["content-type"], answer.headers["x-obs-meta-camera"]) == (
            body,
            "image/png",
            "pinhole",
        )
