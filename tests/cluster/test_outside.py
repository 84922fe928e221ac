"""The HTTPRoute and the Service. No gateway runs here, so the tests answer for one."""

from contextlib import contextmanager

import pytest

from cluster.kube import ApiError, wait_for

DEFINITIONS = "/apis/apiextensions.k8s.io/v1/customresourcedefinitions"
GROUP = "gateway.networking.k8s.io"
PARENT = {"name": "public", "namespace": "gateways"}
GATEWAY = {"host": "uploads.example.com", "parentRefs": [PARENT]}
ROUTE = {
    "parentRefs": [PARENT],
    "hostnames": ["uploads.example.com"],
    "rules": [
        {
            "matches": [{"path": {"type": "PathPrefix", "value": "/"}}],
            "backendRefs": [{"name": "photos", "port": 80}],
            "timeouts": {"request": "0s"},
        }
    ],
}


@pytest.fixture
def install_the_api(cluster):
    """No package has the Gateway API's own definition. This one has its names, and takes any fields."""
    schema = {"openAPIV3Schema": {"type": "object", "x-kubernetes-preserve-unknown-fields": True}}
    version = {"name": "v1", "served": True, "storage": True, "schema": schema, "subresources": {"status": {}}}
    names = {"kind": "HTTPRoute", "plural": "httproutes"}
    definition = {
        "metadata": {"name": f"httproutes.{GROUP}", "annotations": {"api-approved.kubernetes.io": "unapproved"}},
        "spec": {"group": GROUP, "scope": "Namespaced", "names": names, "versions": [version]},
    }
    yield lambda: cluster.api(DEFINITIONS, "POST", definition)
    cluster.kubectl("delete", "crd", f"httproutes.{GROUP}", "--ignore-not-found")


@contextmanager
def unreachable_webhook(namespace):
    """Makes the API server fail every change to a route, with a 500. Its Service does not exist."""
    path = "/apis/admissionregistration.k8s.io/v1/validatingwebhookconfigurations"
    hook = {
        "name": "routes.example.com",
        "clientConfig": {"service": {"namespace": namespace.name, "name": "absent"}},
        "rules": [{"apiGroups": [GROUP], "apiVersions": ["*"], "operations": ["*"], "resources": ["httproutes"]}],
        "admissionReviewVersions": ["v1"],
        "sideEffects": "None",
    }

    def fails():
        try:
            namespace.delete("HTTPRoute", "photos", dryRun=["All"])
        except ApiError as error:
            return error.status == 500
        return False

    namespace.cluster.api(path, "POST", {"metadata": {"name": namespace.name}, "webhooks": [hook]})
    try:
        wait_for("the webhook", fails)
        yield
    finally:
        namespace.cluster.api(f"{path}/{namespace.name}", "DELETE")


def answer(bucket, status, reason):
    route = bucket.namespace.get("HTTPRoute", "photos")
    condition = {"type": "Accepted", "status": status, "reason": reason, "message": "so it says"}
    condition |= {"observedGeneration": route["metadata"]["generation"], "lastTransitionTime": "2026-01-01T00:00:00Z"}
    parent = {"parentRef": PARENT | {"kind": "Gateway"}, "controllerName": "a/b", "conditions": [condition]}
    bucket.namespace.patch("HTTPRoute", "photos/status", status={"parents": [parent]})
    bucket.status()


def test_a_route_is_made_once_the_api_arrives_and_its_fate_is_reported(shared, install_the_api):
    namespace = shared.namespace
    assert "install the Gateway API" in shared.edit(gateway=GATEWAY).wait_reason("GatewayApiMissing", "Routed")
    shared.wait_ready().put("a", b"the bucket serves all the same")
    assert (
        shared.secret()["BUCKET_EXTERNAL_URL"] == shared.status()["externalUrl"] == "https://uploads.example.com/photos"
    )

    install_the_api()
    assert "Gateway gateways/public" in shared.wait_reason("RoutePending", "Routed")
    assert namespace.get("HTTPRoute", "photos")["spec"] == ROUTE
    answer(shared, "False", "NotAllowedByListeners")
    assert "NotAllowedByListeners: so it says" in shared.wait_warning("RouteRefused")
    answer(shared, "True", "Accepted")
    shared.wait_reason("Accepted", "Routed")

    namespace.patch("HTTPRoute", "photos", spec={"hostnames": ["other.example.com"]})
    wait_for("the edit to be undone", lambda: shared.status() and namespace.get("HTTPRoute", "photos")["spec"] == ROUTE)
    shared.wait_reason("RoutePending", "Routed")

    with unreachable_webhook(namespace):
        shared.edit(gateway=None, versioning="Enabled").wait_ready()
        assert "cannot delete HTTPRoute photos" in shared.wait_reason("Rejected", "Routed")
        assert "x-obs-version-id" in shared.put("a", b"other changes still apply").headers
    wait_for("the route to go", lambda: shared.status() and not shared.condition("Routed"))
    assert (namespace.all("HTTPRoute"), shared.condition("Routed")) == ([], {})
    assert "BUCKET_EXTERNAL_URL" not in shared.secret()

    theirs = namespace.create("HTTPRoute", "photos", spec={"hostnames": ["theirs.example.com"]})
    shared.edit(gateway=GATEWAY).wait_reason("NameTaken", "Routed")
    shared.edit(gateway=None).wait_ready()
    assert namespace.get("HTTPRoute", "photos") == theirs


def test_a_node_port_reaches_the_bucket_and_outlasts_edits(shared, agent):
    def service(name="photos"):
        return shared.namespace.get("Service", name)

    shared.edit(service={"type": "NodePort", "annotations": {"ours": "1"}}).wait_ready()
    [port] = service()["spec"]["ports"]
    origin = f"http://{shared.pods()[0]['status']['hostIP']}:{port['nodePort']}"
    wait_for("the node port", lambda: agent.fetch(f"{origin}/.stowage/ready").body == b"ok\n")
    assert (service()["metadata"]["annotations"]["ours"], service("photos-s3")["spec"]["type"]) == ("1", "ClusterIP")

    shared.edit(service={"type": "LoadBalancer", "annotations": None}, externalUrl=origin).wait_ready()
    assert (service()["spec"]["type"], service()["spec"]["ports"]) == ("LoadBalancer", [port])
    assert "annotations" not in service()["metadata"]
    secret = shared.secret()
    assert secret["BUCKET_EXTERNAL_S3_ENDPOINT"] == origin
    shared.put("b", b"from outside", {"x-obs-acl": "public-read"})
    wait_for("the outside URL", lambda: agent.fetch(f"{secret['BUCKET_EXTERNAL_URL']}/b").body == b"from outside")

    guarded = {"externalTrafficPolicy": "Local", "loadBalancerSourceRanges": ["192.0.2.0/24"]}
    shared.edit(service=guarded).wait_ready()
    before = service()["spec"]
    assert guarded.items() <= before.items()
    shared.edit(service={"annotations": {"ours": "2"}}).wait_ready()
    assert service()["spec"] == before
    assert "spec.service" in shared.edit(service={"type": "ClusterIP"}).wait_reason("Rejected")

    shared.edit(service=None, externalUrl=None).wait_ready()
    assert (service()["spec"]["type"], "nodePort" in service()["spec"]["ports"][0]) == ("ClusterIP", False)
