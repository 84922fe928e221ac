"""Data outlives mistakes, and deletion finishes in any order."""

from cluster.kube import wait_for

DELETE = {"reclaimPolicy": "Delete"}
WORM = {"defaultRetention": {"days": 1, "mode": "GOVERNANCE"}}


def wait_reclaimed(bucket):
    bucket.wait_gone()
    wait_for("the claims to go", lambda: not bucket.namespace.all("PersistentVolumeClaim"))
    assert not bucket.namespace.find("Secret", "photos-master-keys")


def test_a_recreated_resource_serves_the_same_objects_under_the_same_locks(photos, namespace):
    photos.create(worm=WORM, defaults={"encryption": "kms"}, storage={"size": "20Gi", "tiers": {"warm": {}}})
    version = (
        photos.wait_ready().put("a", b"encrypted and warm", {"x-obs-storage-class": "WARM"}).headers["x-obs-version-id"]
    )
    photos.delete().wait_gone()
    namespace.wait_gone("Secret", "photos-credentials")
    assert namespace.names("PersistentVolumeClaim") == {"photos-data", "photos-warm"}

    photos.create().wait_ready()
    assert wait_for("the new Service", lambda: photos.request("GET", "a").status == 200)
    assert photos.get("a") == b"encrypted and warm"
    assert photos.request("DELETE", f"a?versionId={version}").status == 403
    assert "worm" in photos.wait_reason("OverruledByData", "Degraded").lower()


def test_a_lost_master_key_is_reported_and_never_replaced(photos, namespace):
    photos.create(defaults={"encryption": "kms"}).wait_ready().put("a", b"secret")
    backup = photos.secret("master-keys")
    namespace.delete("Secret", "photos-master-keys")
    assert "restore it in Secret photos-master-keys" in photos.wait_warning("MasterKeyLost")
    assert photos.get("a") == b"secret"

    photos.delete().wait_gone()
    photos.create().wait_reason("MasterKeyLost")
    assert not namespace.find("Secret", "photos-master-keys")
    namespace.create("Secret", "photos-master-keys", stringData=backup)
    photos.wait_ready()
    wait_for("the object", lambda: photos.request("GET", "a").body == b"secret")


def test_policy_delete_removes_the_claims_and_the_key(photos):
    photos.create(storage={**DELETE, "tiers": {"cold": {}}}).wait_ready().put("a", b"gone soon")
    wait_reclaimed(photos.delete())


def test_policy_delete_waits_while_a_version_is_retained(photos, namespace):
    version = photos.create(worm=WORM, storage=DELETE).wait_ready().put("a", b"locked").headers["x-obs-version-id"]
    # As Argo CD deletes: the children go first, so the server has to be brought back to be asked.
    photos.delete(propagationPolicy="Foreground")
    assert "set spec.storage.reclaimPolicy to Retain" in photos.wait_reason("VersionsRetained")
    assert "deletionTimestamp" not in namespace.get("PersistentVolumeClaim", "photos-data")["metadata"]

    def reads_back():
        return namespace.find("Secret", "photos-credentials") and photos.request("GET", "a").body == b"locked"

    wait_for("the bucket to serve on", reads_back)
    bypass = {"x-obs-bypass-governance-retention": "true"}
    assert photos.request("DELETE", f"a?versionId={version}", headers=bypass).status == 204
    photos.status()
    photos.wait_reason("Sealing")
    wait_reclaimed(photos)


def test_policy_delete_waits_while_the_server_cannot_say_and_can_be_taken_back(photos, namespace):
    photos.create(worm={}, storage=DELETE).wait_ready().edit(replicas=0).wait_reason("Stopped")
    namespace.wait_gone("Pod", "photos-0")
    photos.delete().wait_reason("RetentionUnknown")

    photos.edit(storage={"reclaimPolicy": "Retain"}).wait_gone()
    assert "deletionTimestamp" not in namespace.get("PersistentVolumeClaim", "photos-data")["metadata"]
    assert namespace.find("Secret", "photos-master-keys")


def test_policy_delete_keeps_the_key_of_a_claim_that_stays(photos, namespace):
    photos.create(storage=DELETE).wait_ready()
    namespace.patch("PersistentVolumeClaim", "photos-data", metadata={"labels": None})
    photos.wait_reason("NameTaken")
    photos.delete().wait_gone()
    assert "deletionTimestamp" not in namespace.get("PersistentVolumeClaim", "photos-data")["metadata"]
    assert namespace.find("Secret", "photos-master-keys")


def test_deletion_finishes_after_what_the_bucket_depends_on(photos, namespace):
    namespace.create("Secret", "mine", stringData={"AWS_ACCESS_KEY_ID": "A", "AWS_SECRET_ACCESS_KEY": "s"})
    photos.create(storage=DELETE, accessKeys=[{"name": "own", "role": "Read", "existingSecret": "mine"}]).wait_ready()
    namespace.delete("Secret", "mine")
    photos.wait_reason("SecretMissing")
    namespace.delete("StatefulSet", "photos")
    namespace.wait_gone("Pod", "photos-0")
    wait_reclaimed(photos.delete())


def test_a_bucket_that_never_got_a_volume_is_deleted_at_once(photos, namespace):
    photos.create(worm={}, storage={**DELETE, "storageClassName": "no-such-class"})
    wait_for("its pod", photos.pods)
    wait_reclaimed(photos.delete())


def test_deleting_a_namespace_does_not_wait_for_retention(photos, namespace):
    photos.create(worm=WORM, storage=DELETE).wait_ready().put("a", b"locked")
    namespace.remove()
    wait_for("the namespace to go", lambda: not namespace.exists())
