"""The operator's own life: permissions, elections, downtime, upgrades and uninstalling."""

import shutil

import pytest

from cluster.bucket import Bucket
from cluster.kube import CHART, OPERATOR_NAMESPACE, wait_for
from cluster.namespace import Namespace

OPERATOR = f"system:serviceaccount:{OPERATOR_NAMESPACE}:stowage"


def may(cluster, user, verb, resource, namespace="", group=""):
    resource, _, subresource = resource.partition("/")
    attributes = {
        "verb": verb,
        "resource": resource,
        "subresource": subresource,
        "namespace": namespace,
        "group": group,
    }
    review = {"spec": {"user": user, "resourceAttributes": attributes}}
    return cluster.api("/apis/authorization.k8s.io/v1/subjectaccessreviews", "POST", review)["status"]["allowed"]


@pytest.fixture
def reinstalled(cluster, operator):
    """Puts the chart back as the other tests expect it."""
    yield
    cluster.install()
    operator.leader()


def test_helm_test_uploads_and_cleans_up(cluster, operator):
    assert "Succeeded" in cluster.helm("test", "stowage")
    wait_for("its claim to go", lambda: not operator.namespace.all("PersistentVolumeClaim"))


def test_the_operator_has_no_more_rights_than_it_uses(cluster):
    assert may(cluster, OPERATOR, "create", "statefulsets", "default", "apps")
    for verb, resource, group in [
        ("create", "pods/exec", ""),
        ("get", "configmaps", ""),
        ("delete", "persistentvolumes", ""),
        ("delete", "uploadbuckets", "stowage.dev"),
        ("update", "leases", "coordination.k8s.io"),
        ("create", "rolebindings", "rbac.authorization.k8s.io"),
    ]:
        assert not may(cluster, OPERATOR, verb, resource, "default", group), (verb, resource)


def test_other_peoples_secrets_are_not_cached(operator, namespace):
    before, _ = operator.resident_mib()
    for number in range(40):
        namespace.create("Secret", f"theirs-{number}", stringData={"data": "x" * 1_000_000})
    after, _ = operator.resident_mib()
    assert after - before < 20, "40 MB of Secrets were created"


def test_the_built_in_roles_cover_the_resource(cluster, namespace):
    def allowed(user):
        asked = [("list", "uploadbuckets"), ("create", "uploadbuckets"), ("update", "uploadbuckets/status")]
        return [may(cluster, user, verb, resource, namespace.name, "stowage.dev") for verb, resource in asked]

    for role in ("view", "edit"):
        cluster.kubectl("create", "rolebinding", role, f"--clusterrole={role}", f"--user={role}", "-n", namespace.name)
    wait_for("the bindings", lambda: allowed("edit")[0])
    assert (allowed("view"), allowed("edit")) == ([True, False, False], [True, True, False])


def test_one_replica_leads_and_hands_over_when_it_stops(operator, shared):
    operator.scale(2)
    first = operator.leader()
    assert operator.metric("stowage_operator_leader") == 1
    idle = [pod for pod in operator.pods() if pod["metadata"]["name"] != first]
    assert "stowage_operator_reconciles_total{" not in operator.agent.metrics(idle[0])

    operator.namespace.delete("Pod", first)
    # The lease lasts 20 seconds, so only a leader that resigns is followed this soon.
    wait_for("a successor", lambda: operator.lease().get("holderIdentity") not in (first, None), timeout=12)
    shared.edit(versioning="Enabled").wait_ready()
    operator.scale(2)  # this kubelet is slow to stop a pod that is still starting
    operator.scale(1)


def test_a_leader_that_loses_the_lease_stops_and_an_abandoned_lease_is_taken(operator):
    def state():
        return operator.namespace.get("Pod", leader)["status"]["containerStatuses"][0]

    leader = operator.leader()
    operator.namespace.patch("Lease", "stowage-operator", spec={"holderIdentity": "a-crashed-one"})
    assert "lost the lease" in wait_for("it to exit", lambda: state()["lastState"])["terminated"]["message"]
    assert operator.leader() == leader


def test_uploads_and_data_survive_upgrade_uninstall_and_reinstall(
    cluster, operator, photos, namespace, tmp_path, reinstalled
):
    def versions():
        children = namespace.all("Secret") + namespace.all("Service") + namespace.all("StatefulSet")
        return {child["metadata"]["uid"]: child["metadata"]["resourceVersion"] for child in children}

    photos.create(defaults={"encryption": "kms"}, storage={"reclaimPolicy": "Delete"}).wait_ready()
    containers, before = photos.containers(), versions()
    crd = "/apis/apiextensions.k8s.io/v1/customresourcedefinitions/uploadbuckets.stowage.dev"
    # Through Helm, because on a current cluster it refuses to overwrite a field that another tool has set.
    definition = shutil.copytree(CHART, tmp_path / "older") / "files/uploadbucket.yaml"
    definition.write_text(definition.read_text().replace("- ub\n", "- older\n"))
    cluster.install(chart=tmp_path / "older")
    assert cluster.api(crd)["spec"]["names"]["shortNames"] == ["older"]
    cluster.helm("package", CHART, f"--destination={tmp_path}")
    [archive] = tmp_path.glob("stowage-*.tgz")

    with photos.under_load():
        cluster.install("logLevel=info\\,kube=warn", chart=archive)
        assert cluster.api(crd)["spec"]["names"]["shortNames"] == ["ub"]

        cluster.helm("uninstall", "stowage", "--wait")
        wait_for("the operator to go", lambda: not operator.pods())
        assert not photos.resource()["metadata"].get("finalizers"), "nothing waits for an operator that is gone"
        photos.more_uploads()

        cluster.install(chart=archive)
        wait_for("the operator to take it up again", lambda: photos.resource()["metadata"].get("finalizers"))
    assert (photos.wait_ready().containers(), versions()) == (containers, before)


def test_limited_to_a_namespace_it_touches_no_other_and_lets_that_one_go(
    cluster, operator, photos, namespace, reinstalled
):
    other = Namespace.new(cluster, "other")
    cluster.install(f"watchNamespaces={{{namespace.name}}}")
    operator.scale(1)
    ignored = Bucket(other, photos.agent).create()
    photos.create(storage={"reclaimPolicy": "Delete"}).wait_ready().put("a", b"x")
    assert "status" not in ignored.resource()
    assert not may(cluster, OPERATOR, "get", "secrets", other.name)
    other.remove()

    # The namespace's deletion may take the operator's rights before it takes the resource.
    cluster.kubectl("delete", "rolebindings", "--all", f"--namespace={namespace.name}")
    namespace.remove()
    namespace.wait_gone("UploadBucket", "photos")
