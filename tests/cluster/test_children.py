"""What the operator makes: restoring it, leaving alone what is not its own, and growing claims."""

import pytest

from cluster import toolbox
from cluster.kube import wait_for

CHILDREN = ("Secret", "Service", "StatefulSet", "PersistentVolumeClaim", "Pod", "UploadBucket")


@pytest.fixture
def storage_class(cluster, namespace):
    """The path of a copy of the default class that cannot expand volumes."""
    path = "/apis/storage.k8s.io/v1/storageclasses"
    [default] = [c for c in cluster.api(path)["items"] if "is-default-class" in str(c["metadata"].get("annotations"))]
    copy = {**default, "metadata": {"name": f"local-{namespace.name}"}, "allowVolumeExpansion": False}
    yield f"{path}/{cluster.api(path, 'POST', copy)['metadata']['name']}"
    cluster.api(f"{path}/{copy['metadata']['name']}", "DELETE")


def test_nothing_is_written_while_nothing_changes(shared, operator):
    def versions():
        objects = (item["metadata"] for kind in CHILDREN for item in shared.namespace.all(kind))
        return {meta["uid"]: meta["resourceVersion"] for meta in objects}

    def passes():
        return operator.metric("stowage_operator_reconciles_total")

    # A change to a Secret that the bucket reads brings a pass, and touches nothing else.
    bystander = shared.namespace.get("Secret", "photos-master-keys")["metadata"]["uid"]
    before, writes = versions(), operator.writes("services", verbs="PUT")
    for round_ in range(3):
        count = passes()
        shared.namespace.patch("Secret", "photos-master-keys", metadata={"annotations": {"round": str(round_)}})
        wait_for("a pass", lambda count=count: passes() > count)
    assert {**versions(), bystander: None} == {**before, bystander: None}
    assert operator.writes("services", verbs="PUT") == writes
    resource = shared.resource()
    assert (resource["spec"], resource["metadata"]["generation"]) == ({"replicas": 1}, 1)
    assert "finalizers" not in resource["metadata"]


@pytest.mark.parametrize(
    ("kind", "name", "change"),
    [
        ("Service", "photos", {"spec": {"ports": [{"name": "http", "port": 81}]}}),
        ("Service", "photos-s3", {"spec": {"selector": {"added": "label"}}}),
        ("Service", "photos", {"metadata": {"labels": None}}),
        ("Secret", "photos-config", {"stringData": {"config.json": "{}"}}),
        ("Secret", "photos-credentials", {"stringData": {"BUCKET_URL": "http://elsewhere"}}),
        ("StatefulSet", "photos", {"spec": {"updateStrategy": {"type": "OnDelete", "rollingUpdate": None}}}),
    ],
)
def test_an_edited_child_is_restored(shared, kind, name, change):
    def content():
        child = shared.namespace.get(kind, name)
        return child["metadata"].get("labels"), child.get("spec"), child.get("data")

    original = content()
    shared.namespace.patch(kind, name, **change)
    wait_for("the edit to be undone", lambda: content() == original, timeout=20)
    wait_for("service", lambda: shared.request("PUT", "a").status == 200)


def test_deleted_children_are_restored(shared):
    shared.wait_ready().put("kept", b"through it all")
    containers = shared.containers()
    for kind, name in [("Secret", "photos-config"), ("Service", "photos-s3"), ("StatefulSet", "photos")]:
        shared.namespace.delete(kind, name)
    assert shared.wait_replaced(containers).get("kept") == b"through it all"
    assert shared.namespace.find("Service", "photos-s3")


def test_a_rollout_restart_is_not_undone(shared):
    containers = shared.wait_ready().containers()
    shared.namespace.cluster.kubectl("rollout", "restart", f"--namespace={shared.namespace.name}", "statefulset/photos")
    [pod] = shared.wait_replaced(containers).pods()
    assert "kubectl.kubernetes.io/restartedAt" in pod["metadata"]["annotations"]


def test_a_deleted_claim_is_reported_while_it_can_be_saved_and_replaced_only_when_asked(shared):
    shared.wait_ready().put("doomed", b"still here")
    shared.namespace.delete("PersistentVolumeClaim", "photos-data")
    assert "back the bucket up now" in shared.wait_warning("ClaimTerminating")
    assert shared.get("doomed") == b"still here"
    shared.namespace.delete("Pod", "photos-0")
    assert "delete the resource" in shared.wait_reason("ClaimLost")
    assert not shared.namespace.all("PersistentVolumeClaim")

    shared.delete(propagationPolicy="Foreground").wait_gone()
    shared.create().wait_ready().wait_reason("Healthy", "Degraded")
    shared.put("a", b"on the new claim")


@pytest.mark.parametrize(
    ("kind", "name", "fields"),
    [
        ("Service", "photos-s3", {"spec": {"ports": [{"port": 1}]}}),
        ("Secret", "photos-credentials", {"stringData": {"password": "theirs"}}),
        ("Secret", "photos-master-keys", {"stringData": {"password": "theirs"}}),
        (
            "PersistentVolumeClaim",
            "photos-data",
            {
                "spec": {
                    "accessModes": ["ReadWriteOnce"],
                    "storageClassName": "none",
                    "resources": {"requests": {"storage": 1}},
                }
            },
        ),
    ],
)
def test_a_strangers_object_is_reported_and_never_taken_over(photos, namespace, kind, name, fields):
    theirs = namespace.create(kind, name, **fields)
    assert f"{kind} {name} exists and was not made for this bucket" in photos.create().wait_reason("NameTaken")
    assert not namespace.all("StatefulSet")
    photos.delete().wait_gone()
    assert namespace.get(kind, name) == theirs


def test_a_claim_grows_in_place_once_its_class_allows(cluster, photos, namespace, storage_class):
    def claim():
        found = namespace.get("PersistentVolumeClaim", "photos-data")
        return found["metadata"]["uid"], found["spec"]["resources"]["requests"]["storage"]

    photos.create(storage={"size": "1Gi", "storageClassName": storage_class.rpartition("/")[2]}).wait_ready()
    (uid, _), containers = claim(), photos.containers()

    photos.edit(storage={"size": "2Ti"}).wait_reason("CannotGrow", "Degraded")
    photos.edit(storage={"size": "2Gi"}, versioning="Enabled")
    assert "spec.storage.size" in photos.wait_reason("CannotGrow", "Degraded")
    assert "allowVolumeExpansion" in photos.wait_warning("CannotGrow")
    assert "x-obs-version-id" in photos.wait_ready().put("a", b"other changes still apply").headers

    cluster.api(storage_class, "PATCH", {"allowVolumeExpansion": True})
    wait_for("the claim to grow", lambda: photos.status() and claim() == (uid, "2Gi"))
    assert photos.containers() == containers

    photos.edit(storage={"storageClassName": "another"})
    assert "spec.storage.storageClassName" in photos.wait_reason("InvalidSpec")
    assert claim() == (uid, "2Gi")


def test_tiers_and_an_existing_claim_hold_the_data(photos, namespace):
    photos.create(storage={"existingClaim": "mine", "tiers": {"warm": {"size": "1Gi"}, "cold": {"size": "1Gi"}}})
    assert "spec.storage.existingClaim: claim mine does not exist" in photos.wait_reason("ClaimMissing")
    namespace.create_claim("mine")
    photos.wait_ready().put("a", b"kept warm", {"x-obs-storage-class": "WARM"})
    assert namespace.names("PersistentVolumeClaim") == {"mine", "photos-warm", "photos-cold"}

    look = toolbox.pod_spec(
        ["sh", "-c", "busybox grep -rl 'kept warm' /warm"], volumeMounts=[{"name": "warm", "mountPath": "/warm"}]
    )
    look["volumes"] = [{"name": "warm", "persistentVolumeClaim": {"claimName": "photos-warm"}}]
    look["securityContext"]["fsGroup"] = look["containers"][0]["securityContext"]["runAsUser"] = 65532
    assert toolbox.run_pod(namespace, "look", look).startswith("/warm/")
