"""Buckets whose pods log in to an OpenBao in the cluster, which is set up as the manual says."""

import json
import re
from functools import partial

import pytest

from cluster import images, toolbox
from cluster.bucket import Bucket
from cluster.kube import wait_for
from cluster.namespace import Namespace
from support import openbao
from support.manual import blocks

SET_UP, _ = blocks("transit", "sh")


@pytest.fixture(scope="module")
def security(cluster):
    cluster.load(partial(images.openbao, program=openbao.program()))
    namespace = Namespace.new(cluster, "security")
    namespace.create("ServiceAccount", "bao")
    reviewer = ["clusterrolebinding", namespace.name]
    cluster.kubectl(
        "create", *reviewer, "--clusterrole=system:auth-delegator", f"--serviceaccount={namespace.name}:bao"
    )
    namespace.create("Service", "bao", spec={"selector": {"app": "bao"}, "ports": [{"port": 8200}]})
    spec = toolbox.pod_spec(
        ["bao", "server", "-dev", "-dev-no-store-token", "-dev-root-token-id=root", "-dev-listen-address=0.0.0.0:8200"],
        images.OPENBAO,
        env=[{"name": "BAO_ADDR", "value": "http://127.0.0.1:8200"}, {"name": "BAO_TOKEN", "value": "root"}],
        readinessProbe={"httpGet": {"path": "/v1/sys/health", "port": 8200}, "periodSeconds": 1},
    )
    if cluster.is_old:
        wait_for("its token", lambda: namespace.get("ServiceAccount", "bao").get("secrets"))
    toolbox.start_pod(namespace, "bao", spec | {"serviceAccountName": "bao", "automountServiceAccountToken": True})
    shell(
        namespace,
        """bao secrets enable transit; bao auth enable kubernetes
        bao write auth/kubernetes/config kubernetes_host=https://$KUBERNETES_SERVICE_HOST""",
    )
    yield namespace
    cluster.kubectl("delete", *reviewer)
    namespace.remove()


def shell(namespace, script):
    return namespace.cluster.kubectl("exec", f"--namespace={namespace.name}", "bao", "--", "sh", "-ec", script)


def set_up(security, bucket):
    shell(security, SET_UP.replace("photos", bucket.name).replace("=shop", f"={bucket.namespace.name}"))


def transit(security, name="photos"):
    return {"transit": {"address": f"http://bao.{security.name}.svc:8200", "key": name, "role": name}}


def keyring(bucket):
    return json.loads(bucket.secret("config")["config.json"]).get("keyring")


def test_a_bucket_moves_over_and_then_opens_only_with_the_transit_key(photos, security):
    objects = photos.create().wait_ready().fill()
    assert "cannot log in as photos" in photos.edit(encryption=transit(security)).wait_reason("KmsUnavailable")
    assert photos.secret("master-keys")
    set_up(security, photos)
    photos.namespace.wait_gone("Secret", "photos-master-keys")
    wait_for("the configuration to lose the key", lambda: keyring(photos) is None)
    objects |= photos.wait_ready().fill()
    assert not photos.namespace.all("Event", fieldSelector="reason=MasterKeyLost")
    [pod] = photos.pods()
    tokens = [source for volume in pod["spec"]["volumes"] for source in volume.get("projected", {}).get("sources", [])]
    assert [token["serviceAccountToken"]["audience"] for token in tokens] == ["vault"]

    shell(
        security,
        """bao write transit/keys/photos/config exportable=true allow_plaintext_backup=true deletion_allowed=true
        bao read -field=backup transit/backup/photos >/tmp/key; bao delete transit/keys/photos""",
    )
    assert "serve on" in photos.edit(versioning="Enabled").wait_reason("KmsUnavailable", "Degraded")
    assert photos.holds(objects)
    photos.namespace.delete("Pod", "photos-0")
    assert "encryption key not found" in photos.wait_reason("KmsUnavailable")
    assert b"refused" in photos.agent.fetch(f"http://{photos.pods()[0]['status']['podIP']}:9000/").body
    shell(security, "bao write transit/restore/photos backup=@/tmp/key")
    assert photos.wait_ready().holds(objects)

    assert "put transit back" in photos.edit(encryption=None).wait_reason("MasterKeyLost")
    photos.delete().wait_gone()
    assert photos.create(encryption=transit(security), versioning="Enabled").wait_ready().holds(objects)
    assert "photos-master-keys" not in photos.namespace.names("Secret")


def test_a_new_bucket_never_has_a_plain_key_until_its_keys_are_taken_out(namespace, agent, security):
    videos = Bucket(namespace, agent, "videos")
    set_up(security, videos)
    objects = videos.create(encryption=transit(security, "videos")).wait_ready().fill()
    assert namespace.names("Secret") & {"videos-master-keys", "videos-config"} == {"videos-config"}
    assert keyring(videos) is None

    kubectl = partial(namespace.cluster.kubectl, f"--namespace={namespace.name}")
    name, ciphertext, _ = kubectl("exec", "videos-0", "--", "stowage-uploader", "wrapped-keys").split()
    plain = shell(security, f"bao write -field=plaintext transit/decrypt/videos ciphertext={ciphertext}")
    namespace.create("Secret", "keys", stringData={name: plain})
    before = videos.containers()
    refusal = videos.edit(encryption={"transit": None, "keysSecretName": "keys"}).wait_reason("MasterKeyLost")
    kubectl(*re.findall(r"`kubectl -n \S+ (.*)`", refusal)[0].split())
    assert videos.wait_replaced(before).holds(objects)
    assert videos.pods()[0]["spec"]["serviceAccountName"] == "default"
