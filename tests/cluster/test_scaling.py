"""Several pods on PostgreSQL and a shared volume."""

from cluster.database import SPEC
from cluster.kube import wait_for


def test_three_replicas_lose_nothing_to_an_update_a_killed_pod_or_a_database_restart(photos, namespace, start_postgres):
    start_postgres()
    photos.create(replicas=3, postgres=SPEC).wait_ready(timeout=180)
    assert namespace.get("PersistentVolumeClaim", "photos-data")["spec"]["accessModes"] == ["ReadWriteMany"]
    assert namespace.cluster.is_old or namespace.get("PodDisruptionBudget", "photos")["spec"]["maxUnavailable"] == 1
    containers = photos.containers()
    assert len(containers) == 3

    with photos.under_load():
        photos.edit(pod={"annotations": {"update": "1"}}).wait_replaced(containers)

    with photos.under_load(may_fail=True):
        namespace.delete("Pod", "photos-1", gracePeriodSeconds=0)
        photos.more_uploads()
        # PostgreSQL waits for its clients on SIGTERM, so this ends in SIGKILL.
        namespace.delete("Pod", "db")
        namespace.wait_gone("Pod", "db")
        wait_for(
            "the outage to show",
            lambda: photos.status() and photos.condition("Ready")["reason"] == "CatalogUnavailable",
        )
        start_postgres()
        photos.more_uploads()
        photos.wait_ready()


def test_adding_postgres_migrates_and_removing_it_is_refused(cluster, photos, namespace, start_postgres):
    start_postgres()
    objects = {"small": b"in the catalog", "large": b"in a file" * 10_000}
    photos.create().wait_ready()
    for key, body in objects.items():
        photos.put(key, body)

    namespace.create("Secret", "wrong", stringData={"uri": f"postgresql://stowage@db.{namespace.name}.svc/misspelt"})
    photos.edit(postgres={**SPEC, "secretName": "wrong"}, replicas=2)
    wait_for("the reason", lambda: "misspelt" in photos.condition("Ready").get("message", ""))
    photos.edit(postgres=SPEC).wait_ready(timeout=180)
    assert {key: photos.get(key) for key in objects} == objects
    assert photos.status()["catalog"] == "PostgreSQL"
    assert "claim photos-data is not ReadWriteMany" in photos.wait_reason("SingleNode", "Degraded")

    containers = photos.containers()
    cluster.kubectl("scale", f"--namespace={namespace.name}", "ub/photos", "--replicas=1")
    photos.wait_ready()
    scale = cluster.api(namespace.path("UploadBucket", "photos/scale"))["status"]
    assert scale["replicas"] == len(namespace.all("Pod", labelSelector=scale["selector"])) == 1
    assert photos.containers() < containers, "scaling restarts no pod"

    photos.edit(postgres=None)
    assert "put postgres back" in photos.wait_reason("InvalidSpec")
    assert {key: photos.get(key) for key in objects} == objects
