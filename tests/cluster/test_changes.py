"""Changes to a running bucket, good and bad."""

import base64
import os
from contextlib import contextmanager

import pytest

from cluster.kube import ApiError, wait_for

# Far less than the kubelet takes by itself. The benchmark measures the real figure.
PROMPTLY = 20


def pair(name):
    return {"AWS_ACCESS_KEY_ID": name.upper(), "AWS_SECRET_ACCESS_KEY": f"{name}-secret\n"}


def signing_with(bucket, name):
    return {**bucket.secret(), "OBS_ACCESS_KEY_ID": name.upper(), "OBS_SECRET_ACCESS_KEY": f"{name}-secret"}


@contextmanager
def failing_webhook(cluster, namespace):
    """Every new Ingress of the namespace meets an internal error."""
    path = "/apis/admissionregistration.k8s.io/v1/validatingwebhookconfigurations"
    marked = {"webhook": namespace.name}
    rule = {"apiGroups": ["*"], "apiVersions": ["*"], "operations": ["CREATE"], "resources": ["ingresses"]}
    webhook = {
        "name": "down.example.com",
        "clientConfig": {"service": {"namespace": namespace.name, "name": "absent"}},
        "namespaceSelector": {"matchLabels": marked},
        "rules": [rule],
        "sideEffects": "None",
        "admissionReviewVersions": ["v1"],
    }

    def is_in_force():
        probe = {"metadata": {"name": "probe"}, "spec": {"rules": [{"host": "probe.example.com"}]}}
        try:
            cluster.api(f"{namespace.path('Ingress')}?dryRun=All", "POST", probe)
        except ApiError as error:
            return error.status == 500

    cluster.api(f"/api/v1/namespaces/{namespace.name}", "PATCH", {"metadata": {"labels": marked}})
    cluster.api(path, "POST", {"metadata": {"name": namespace.name}, "webhooks": [webhook]})
    try:
        wait_for("the webhook to fail", is_in_force)
        yield
    finally:
        cluster.api(f"{path}/{namespace.name}", "DELETE")


def wait_status(bucket, secret, status):
    wait_for(f"status {status}", lambda: bucket.request("PUT", "probe", secret=secret).status == status, PROMPTLY)


def test_settings_and_keys_change_with_no_restart_and_no_failed_upload(shared):
    namespace, containers = shared.namespace, shared.containers()
    with shared.under_load():
        # Ready means served, so nothing below waits after it.
        shared.edit(limits={"maxObjectSize": "64Ki"}).wait_ready(PROMPTLY)
        assert b"EntityTooLarge" in shared.request("PUT", "large", b"x" * 70_000).body

        namespace.create("Secret", "mine", stringData=pair("first"))
        web = {"name": "web", "role": "Upload", "prefix": "avatars/"}
        shared.edit(accessKeys=[web, {"name": "own", "role": "ReadWrite", "existingSecret": "mine"}]).wait_ready(
            PROMPTLY
        )
        web_secret = shared.secret("web")
        assert shared.request("PUT", "avatars/a", secret=web_secret).status == 200
        assert shared.request("PUT", "elsewhere", secret=web_secret).status == 403

        rotated = namespace.patch("Secret", "mine", stringData=pair("second"))
        wait_status(shared, signing_with(shared, "second"), 200)
        assert b"InvalidAccessKeyId" in shared.request("PUT", "a", secret=signing_with(shared, "first")).body

        shared.edit(accessKeys=None, limits=None).wait_ready(PROMPTLY)
        assert b"InvalidAccessKeyId" in shared.request("PUT", "avatars/a", secret=web_secret).body
        namespace.wait_gone("Secret", "photos-web")
    assert namespace.get("Secret", "mine") == rotated, "a user's Secret is neither written nor deleted"
    assert shared.containers() == containers


def test_the_owners_key_rotates_by_editing_replacing_or_deleting_its_secret(shared):
    namespace, original = shared.namespace, shared.secret()
    namespace.patch("Secret", "photos-credentials", stringData=pair("edited"))
    wait_status(shared, signing_with(shared, "edited"), 200)
    assert shared.request("PUT", "a", secret=original).status == 403

    bare = {"metadata": {"name": "photos-credentials"}, "stringData": pair("replaced")}
    replaced = signing_with(shared, "replaced")
    namespace.cluster.api(namespace.path("Secret", "photos-credentials"), "PUT", bare)
    wait_status(shared, replaced, 200)
    assert shared.secret() == {**replaced, "AWS_ACCESS_KEY_ID": "REPLACED", "AWS_SECRET_ACCESS_KEY": "replaced-secret"}

    namespace.delete("Secret", "photos-credentials")
    wait_status(shared, replaced, 403)
    shared.wait_ready().put("a", b"with a new key")


@pytest.mark.parametrize(
    ("change", "reason", "message"),
    [
        (
            {"accessKeys": [{"name": "web", "role": "Read", "existingSecret": "absent"}]},
            "SecretMissing",
            "spec.accessKeys[0].existingSecret: Secret absent does not exist; create it",
        ),
        (
            {"cors": [{"allowedOrigins": ["a b"], "allowedMethods": ["PUT"]}]},
            "InvalidSpec",
            "spec.cors[0].allowedOrigins: ",
        ),
        ({"pod": {"labels": {"not a label": "x"}}}, "Rejected", "spec.pod: cannot update StatefulSet photos: "),
    ],
    ids=["missing Secret", "invalid setting", "rejected by the API server"],
)
def test_a_bad_change_leaves_the_last_good_configuration_serving(shared, change, reason, message):
    config, containers = shared.secret("config"), shared.containers()
    shared.edit(**change, limits={"maxObjectSize": 1})
    assert message in shared.wait_reason(reason)
    assert message in shared.wait_warning(reason)
    assert shared.condition("Available")["status"] == "True"
    assert (shared.secret("config"), shared.containers()) == (config, containers)
    shared.put("a", b"not half applied")

    shared.edit(**dict.fromkeys(change), limits=None).wait_ready()


def test_a_key_can_be_revoked_while_the_spec_is_refused(shared):
    leaked = shared.secret()
    shared.edit(tls={"secretName": "absent"}).wait_reason("SecretMissing")
    shared.namespace.delete("Secret", "photos-credentials")
    wait_status(shared, leaked, 403)
    shared.edit(tls=None).wait_ready()


FAULTS = {
    "a refused edit": {"tls": {"secretName": "absent"}},
    "an unreadable edit": {"trustedProxies": ["1::2::3"]},
    "a lost Secret": {},
    "both Secrets lost": {},
    "a lost Secret under an older operator": {},
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_removed_key_is_revoked_for_good_whatever_else_is_wrong(shared, fault):
    namespace, secret = shared.namespace, fault.lower().replace(" ", "-")
    web, theirs = {"name": "web", "role": "Upload"}, {"name": "kept", "role": "Upload", "existingSecret": secret}
    namespace.create("Secret", secret, stringData=pair("kept"))
    shared.edit(accessKeys=[web, theirs]).wait_ready(PROMPTLY)
    leaked = shared.secret("web")
    assert shared.request("PUT", "a", secret=leaked).status == 200
    if "lost" in fault:
        namespace.delete("Secret", secret)
        shared.wait_reason("SecretMissing")
    if "both" in fault:
        namespace.delete("Secret", "photos-web")
    if "older" in fault:
        namespace.patch("Secret", "photos-config", metadata={"annotations": {"stowage.dev/access-keys": None}})

    shared.edit(accessKeys=[theirs | {"name": "renamed"}], **FAULTS[fault])
    wait_status(shared, leaked, 403)
    shared.wait_reason("InvalidSpec" if "unreadable" in fault else "SecretMissing")
    assert shared.request("PUT", "a", secret=signing_with(shared, "kept")).status == 200
    shared.put("a", b"the owner's key works too")

    namespace.wait_gone("Secret", "photos-web")
    shared.edit(accessKeys=[web], tls=None, trustedProxies=None).wait_ready(PROMPTLY)
    assert shared.request("PUT", "a", secret=leaked).status == 403
    shared.edit(accessKeys=None).wait_ready(PROMPTLY)


def test_a_key_is_revoked_while_a_webhook_is_down_and_while_deletion_waits(cluster, photos, namespace):
    web, app = ({"name": name, "role": "Upload"} for name in ("web", "app"))
    photos.create(accessKeys=[web, app]).wait_ready()
    first, second = photos.secret("web"), photos.secret("app")
    wait_status(photos, first, 200)

    with failing_webhook(cluster, namespace):
        photos.edit(accessKeys=[app], ingress={"host": "photos.example.com"})
        wait_status(photos, first, 403)
        assert not namespace.find("Ingress", "photos")
    photos.wait_ready()
    assert photos.request("PUT", "a", secret=second).status == 200

    namespace.patch("UploadBucket", "photos", metadata={"finalizers": ["example.com/hold"]})
    photos.delete().edit(accessKeys=None)
    wait_status(photos, second, 403)
    photos.put("a", b"the owner's key still works")
    namespace.patch("UploadBucket", "photos", metadata={"finalizers": None})


def test_a_forbidden_edit_is_refused_by_the_api_server_or_else_the_operator(photos):
    spec = {
        "versioning": "Enabled",
        "worm": {"defaultRetention": {"days": 1}},
        "storage": {"size": "2Gi"},
        "replicas": 1,
    }
    photos.create(**spec).wait_ready()
    for change, says in [
        ({"worm": None}, "WORM cannot be removed"),
        ({"versioning": "Suspended"}, "worm needs versioning"),
        ({"storage": {"size": "1Gi"}}, "cannot shrink"),
        ({"replicas": 2}, "set postgres"),
    ]:
        try:
            refusal = photos.edit(**change).wait_reason("InvalidSpec")
        except ApiError as error:
            refusal = str(error)
        assert says in refusal
        version = photos.put("a", b"locked").headers["x-obs-version-id"]
        assert photos.request("DELETE", f"a?versionId={version}").status == 403
        photos.edit(**spec).wait_ready()


def test_correcting_a_spec_recovers_an_unschedulable_or_failing_pod(photos):
    photos.create(storage={"storageClassName": "no-such-class"})
    assert "check spec.pod and spec.storage" in photos.wait_reason("Unschedulable")
    photos.edit(storage=None).wait_ready().put("a", b"kept")

    photos.edit(pod={"nodeSelector": {"no": "such-node"}})
    wait_for("the old pod to go", lambda: not photos.containers())
    photos.edit(pod={"nodeSelector": None, "resources": {"limits": {"memory": "1Mi"}}})
    assert "pod photos-0 cannot start" in photos.wait_reason("PodFailing")
    assert photos.edit(pod=None).wait_ready().get("a") == b"kept"


def test_master_keys_rotate_and_none_in_use_can_be_dropped(photos, namespace):
    def store(name):
        answer = photos.put(name, name.encode())
        assert answer.headers["x-obs-server-side-encryption-kms-key-id"].endswith(f"key/{name}")

    keys = {name: base64.b64encode(os.urandom(32)).decode() for name in ("first", "second")}
    photos.create(defaults={"encryption": "kms"}).wait_ready()
    store("generated")
    namespace.create("Secret", "keys", stringData={"first": keys["first"]})
    photos.edit(encryption={"keysSecretName": "keys"}).wait_ready()
    store("first")
    namespace.patch("Secret", "keys", stringData={"second": keys["second"], "active": "second"})
    wait_for("the rotation", lambda: "second" in str(photos.put("probe", b"").headers), PROMPTLY)
    store("second")

    namespace.patch("Secret", "keys", data={"first": None})
    assert "master key first is missing or changed" in photos.wait_reason("MasterKeyLost")
    for name in ("generated", "first", "second"):
        assert photos.get(name) == name.encode()
