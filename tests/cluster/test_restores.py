"""Claims and Secrets that come back from elsewhere, in any order."""

import base64
import os

from cluster import images, restores, runbook, toolbox
from cluster.kube import wait_for
from cluster.restores import SavedClaim

CHILDREN = [("Secret", "photos-config"), ("Service", "photos"), ("StatefulSet", "photos")]


def test_a_claim_restored_without_its_annotations_gets_no_new_master_key(photos, namespace):
    encrypted = photos.create().wait_ready().fill()
    photos.put("plain", b"needs no key")
    keys, saved = photos.secret("master-keys"), SavedClaim.take(photos)
    assert "restore it under that name" in photos.wait_reason("ClaimLost")

    for name in ("photos-master-keys", "photos-config"):
        namespace.delete("Secret", name)
    saved.bind(saved.announce(labels=False, annotations=False))
    assert "label pvc photos-data" in photos.wait_reason("NameTaken")
    runbook.follow(namespace, "A restored claim")
    assert "master key generated is missing" in photos.wait_reason("MasterKeyLost")
    assert not namespace.find("Secret", "photos-master-keys")
    photos.wait_holds({"plain": b"needs no key"})
    assert b"AccessDenied" in photos.request("PUT", "new").body

    wrong = base64.b64encode(os.urandom(32)).decode()
    namespace.create("Secret", "photos-master-keys", stringData={"generated": wrong})
    wait_for("the wrong key to be served", lambda: photos.request("PUT", "new").status == 200)
    photos.wait_reason("MasterKeyLost")
    namespace.patch("Secret", "photos-master-keys", stringData=keys)
    assert photos.wait_ready().holds(encrypted)


def test_a_velero_restore_keeps_the_claim_and_the_pod_that_it_is_filling(photos, namespace):
    objects = photos.create(storage={"size": "1Gi"}).wait_ready().fill()
    photos.edit(storage={"size": "2Gi"}).wait_ready()
    resource, pod = photos.resource(), namespace.get("Pod", "photos-0")
    children = {kind: namespace.get(kind, name) for kind, name in CHILDREN}
    photos.delete(propagationPolicy="Foreground").wait_gone()
    saved = SavedClaim.take(photos)

    # With the data mover, the claim has no volume for as long as the download lasts.
    claim = saved.announce()
    for kind, child in children.items():
        restores.restore(namespace, kind, child)
    restores.restore(namespace, "UploadBucket", resource)
    assert "in case it is being restored" in photos.wait_reason("ClaimPending", "Degraded")
    assert namespace.get("PersistentVolumeClaim", "photos-data")["metadata"]["uid"] == claim["metadata"]["uid"]
    photos.delete(propagationPolicy="Foreground").wait_gone()

    # With a file system backup, the pod waits in an init container, whatever the template is by now.
    saved.bind(claim)
    wait = "until [ -e /tmp/done ]; do sleep 0.2; done"
    pod["spec"]["initContainers"] = toolbox.pod_spec(["sh", "-c", wait], name="restore-wait")["containers"]
    restores.restore(namespace, "Secret", children["Secret"])
    uid = restores.restore(namespace, "Pod", pod)["metadata"]["uid"]
    resource["spec"]["pod"] = {"labels": {"since": "changed"}}
    restores.restore(namespace, "UploadBucket", resource)
    photos.wait_reason("Restoring")
    wait_for("the helper", lambda: "running" in str(namespace.get("Pod", "photos-0")["status"]))
    assert namespace.get("Pod", "photos-0")["metadata"]["uid"] == uid

    finish = "velero() { kubectl exec photos-0 -c restore-wait -- sh -c '(sleep 1; : >/tmp/done) >&- 2>&- &'; }\n"
    runbook.shell(namespace, finish + runbook.commands("A Velero restore"), BACKUP="nightly")
    photos.wait_holds(objects)


def test_a_backup_with_tiers_is_restored_beside_the_originals_claims(photos, namespace):
    photos.create(storage={"tiers": {"warm": {"size": "1Gi"}}}).wait_ready()
    objects = photos.fill() | photos.fill({"x-obs-storage-class": "WARM"})
    for claim in ("restored", "restored-warm"):
        namespace.create_claim(claim)
    claims = {"data": "photos-data", "warm": "photos-warm", "copy": "restored"}
    backup = toolbox.pod_spec(
        ["stowage-uploader", "backup", "--data-dir=/data", "--warm-dir=/warm", "--to=/copy"],
        images.STOWAGE,
        volumeMounts=[{"name": name, "mountPath": f"/{name}"} for name in claims],
    )
    backup["volumes"] = [{"name": name, "persistentVolumeClaim": {"claimName": claims[name]}} for name in claims]
    backup["securityContext"]["fsGroup"] = backup["containers"][0]["securityContext"]["runAsUser"] = 65532
    assert "Copied 4 versions" in toolbox.run_pod(namespace, "backup", backup)
    photos.put("later", b"not in the backup")

    runbook.follow(namespace, "A restore from `backup`")
    photos.wait_ready().wait_holds(objects)
    assert photos.request("GET", "later").status == 404
    assert photos.holds(photos.fill({"x-obs-storage-class": "WARM"}))
    assert "warm" in photos.wait_reason("OverruledByData", "Degraded")
