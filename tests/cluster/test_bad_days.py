"""Edits that cannot work, and things that go missing, on one bucket that keeps its objects through it all."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from cluster import runbook
from cluster.bucket import Bucket
from cluster.kube import wait_for
from cluster.namespace import Namespace


@pytest.fixture(scope="module")
def objects(shared):
    return shared.fill()


@pytest.fixture(scope="module", autouse=True)
def busy_minute(cluster, agent):
    """The changes to another bucket's resource during a minute of uploads, which passes while the other tests run."""
    busy = Bucket(Namespace.new(cluster, "busy"), agent).create().wait_ready()
    version = busy.resource()["metadata"]["resourceVersion"]
    agent.call("start_load", busy.secret(), 4)
    agent.call("end_load_after", 60)
    watch = f"{busy.namespace.path('UploadBucket')}?watch=true&timeoutSeconds=60&resourceVersion={version}"
    with ThreadPoolExecutor() as pool:
        yield pool.submit(cluster.text, watch)
    busy.namespace.remove()


def test_a_pod_that_the_cluster_would_refuse_leaves_the_old_one_serving(shared, objects):
    namespace, containers = shared.namespace, shared.containers()
    namespace.create("LimitRange", "small", spec={"limits": [{"type": "Container", "max": {"memory": "512Mi"}}]})
    # This has no room for a second pod, which must not keep the first from being replaced.
    namespace.create("ResourceQuota", "one", spec={"hard": {"pods": 1}})
    wait_for("the quota", lambda: namespace.get("ResourceQuota", "one")["status"].get("used"))

    shared.edit(pod={"resources": {"limits": {"memory": "1Gi"}}})
    assert "maximum memory usage per Container is 512Mi" in shared.wait_reason("PodRefused")
    assert shared.containers() == containers
    assert shared.holds(objects)

    runbook.follow(namespace, "A refused pod")
    shared.wait_replaced(containers).wait_holds(objects)
    namespace.delete("LimitRange", "small")

    namespace.patch("ResourceQuota", "one", spec={"hard": {"pods": 0}})
    wait_for("the quota", lambda: namespace.get("ResourceQuota", "one")["status"]["hard"] == {"pods": "0"})
    namespace.delete("Pod", "photos-0")
    assert "exceeded quota: one" in shared.wait_reason("PodRefused")
    namespace.delete("ResourceQuota", "one")
    shared.wait_ready().wait_holds(objects)


def test_a_key_is_revoked_while_pods_are_refused_for_another_reason(shared, objects):
    namespace = shared.namespace
    leaked = shared.edit(accessKeys=[{"name": "web", "role": "Read"}]).wait_ready().secret("web")
    namespace.create("ResourceQuota", "none", spec={"hard": {"pods": 0}})
    wait_for("the quota", lambda: namespace.get("ResourceQuota", "none")["status"].get("used"))
    # This changes the pods without a change to the spec, as a new image does.
    namespace.patch("UploadBucket", "photos", metadata={"annotations": {"stowage.dev/accept-catalog": "0" * 16}})
    shared.wait_reason("PodRefused")
    key = next(iter(objects))
    assert shared.request("GET", key, secret=leaked).status == 200

    shared.edit(accessKeys=None)
    wait_for("the key to be refused", lambda: shared.request("GET", key, secret=leaked).status == 403)
    namespace.patch("UploadBucket", "photos", metadata={"annotations": {"stowage.dev/accept-catalog": None}})
    namespace.delete("ResourceQuota", "none")
    shared.wait_ready().wait_holds(objects)


def test_a_pod_that_does_not_come_up_is_taken_back(shared, objects):
    shared.edit(pod={"resources": {"limits": {"memory": "1Mi"}}})
    assert "pod photos-0 cannot start" in shared.wait_reason("RolledBack")
    shared.wait_holds(objects)


def test_another_user_of_the_same_group_reads_and_writes(shared, objects):
    shared.edit(pod={"resources": None, "securityContext": {"runAsUser": 1234, "runAsGroup": 1234}})
    runbook.follow(shared.namespace, "Another user id")
    [pod] = shared.wait_ready().pods()
    assert pod["spec"]["securityContext"]["runAsUser"] == 1234
    assert shared.holds(objects | shared.fill())


def test_a_tier_that_gets_no_volume_is_left_out_until_it_is_corrected(shared, objects):
    containers = shared.containers()
    shared.edit(storage={"tiers": {"cold": {"size": "500Ti", "storageClassName": "misspelt"}}})
    assert '"misspelt" not found' in shared.wait_reason("ClaimPending")
    assert shared.containers() == containers

    shared.edit(storage={"tiers": {"cold": {"size": "1Gi", "storageClassName": None}}}).wait_replaced(containers)
    assert shared.resource()["status"]["capacity"]["cold"] == "1Gi"
    shared.wait_holds(objects)


def test_so_is_one_that_fails_only_once_a_pod_asks_for_it(cluster, shared, objects):
    classes, name = "/apis/storage.k8s.io/v1/storageclasses", shared.namespace.name
    broken = {"provisioner": "kubernetes.io/absent", "volumeBindingMode": "WaitForFirstConsumer"}
    cluster.api(classes, "POST", {"metadata": {"name": name}, **broken})
    shared.edit(storage={"tiers": {"warm": {"size": "1Gi", "storageClassName": name}}})
    assert "ProvisioningFailed" in shared.wait_reason("ClaimPending")
    shared.wait_holds(objects)

    shared.edit(storage={"tiers": {"warm": {"storageClassName": None}}}).wait_ready().wait_holds(objects)
    cluster.api(f"{classes}/{name}", "DELETE")


def test_four_clients_uploading_for_a_minute_cause_at_most_three_status_writes(busy_minute):
    writes = [json.loads(line)["object"]["status"] for line in busy_minute.result().splitlines()]
    assert 1 <= len(writes) <= 3
    assert writes[-1]["usage"]["objects"] > 0


def test_a_lost_master_key_is_copied_back_from_the_configuration(shared, objects):
    keys = shared.secret("master-keys")
    shared.namespace.delete("Secret", "photos-master-keys")
    shared.wait_reason("MasterKeyLost")
    runbook.follow(shared.namespace, "A lost Secret")
    assert shared.wait_ready().secret("master-keys") == keys
    assert shared.holds(objects)


def test_an_orphaned_bucket_keeps_its_data_under_policy_delete_and_is_adopted_again(shared, objects, tmp_path):
    shared.edit(storage={"reclaimPolicy": "Delete"}, accessKeys=[{"name": "web", "role": "Read"}]).wait_ready()
    containers, owner, revoked = shared.containers(), shared.secret(), shared.secret("web")
    resource = shared.resource()
    del resource["spec"]["accessKeys"], resource["status"]
    (tmp_path / "photos.yaml").write_text(json.dumps({**resource, "metadata": {"name": "photos"}}))

    shared.delete(propagationPolicy="Orphan").namespace.wait_gone("UploadBucket", "photos")
    assert "deletionTimestamp" not in shared.namespace.get("PersistentVolumeClaim", "photos-data")["metadata"]
    runbook.shell(shared.namespace, f"cd {tmp_path}\n" + runbook.commands("An orphaning delete"))
    assert (shared.wait_ready().containers(), shared.secret()) == (containers, owner)
    assert b"InvalidAccessKeyId" in shared.request("GET", "a", secret=revoked).body
    assert shared.holds(objects)


def test_a_key_that_is_given_up_is_replaced_under_a_new_name(shared, objects):
    shared.namespace.delete("Secret", "photos-master-keys")
    runbook.obey(shared.namespace, shared.wait_reason("MasterKeyLost"))
    [name] = shared.wait_ready().secret("master-keys")
    assert name.startswith("generated-")
    later = shared.fill()
    assert shared.restart().holds(later)
    assert not shared.holds(objects)
