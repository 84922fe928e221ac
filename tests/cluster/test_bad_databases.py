"""URLs that lead to the wrong database, or to the right one at the wrong moment."""

import re

from cluster import runbook
from cluster.database import SPEC
from cluster.kube import wait_for

# Pods that must also be near the database, on a claim that keeps them on one node.
NEAR = {"labelSelector": {"matchLabels": {"app": "db"}}, "topologyKey": "kubernetes.io/hostname"}
POD = {"affinity": {"podAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": [NEAR]}}}


def test_a_wrong_url_reaches_no_pod_and_a_restored_database_waits_for_consent(
    operator, photos, namespace, start_postgres
):
    def url(database, user="stowage"):
        return f"postgresql://{user}@db.{namespace.name}.svc/{database}"

    def sql(database, statement):
        runbook.shell(namespace, f'kubectl exec db -- psql {url(database)} -c "{statement}"')

    def refuses(database, says, user="stowage"):
        containers = photos.containers()
        namespace.patch("Secret", "db", stringData={"uri": url(database, user)})
        photos.edit(postgres=SPEC)
        wait_for("the reason", lambda: says in photos.wait_reason("DatabaseUnusable"))
        assert photos.containers() == containers
        assert photos.holds(objects)

    start_postgres()
    objects = photos.create(pod=POD).wait_ready().fill()
    refuses("misspelt", 'database "misspelt" does not exist')
    sql("postgres", "CREATE ROLE guest LOGIN")
    refuses("postgres", "may not create one", user="guest")
    runbook.follow(namespace, "A wrong database URL", URL=url("postgres"))
    photos.wait_ready().wait_holds(objects)
    assert photos.status()["catalog"] == "PostgreSQL"
    refuses("template1", "it is empty")
    sql("postgres", "CREATE DATABASE other")
    identity = "('volume'::bytea, 'another'::bytea), ('format', '2')"
    sql("other", f"CREATE TABLE stowage_meta (name, value) AS VALUES {identity}")
    refuses("other", "it is another bucket's")
    # Only the pods can say which is the bucket's own.
    template = namespace.get("StatefulSet", "photos")["spec"]["template"]
    with operator.cut_off_from(namespace.get("Pod", "photos-0")):
        photos.status()
        photos.wait_reason("PodUnreachable")
        assert namespace.get("StatefulSet", "photos")["spec"]["template"] == template

    photos.edit(replicas=0)
    wait_for("the pods to go", lambda: not photos.pods())
    sql("template1", "CREATE DATABASE earlier TEMPLATE postgres")
    runbook.follow(namespace, "A wrong database URL", URL=url("postgres"))
    later = photos.edit(replicas=1).wait_ready().fill()

    namespace.patch("Secret", "db", stringData={"uri": url("earlier")})
    [token] = re.findall(r"accept-catalog=(\w+)`", photos.wait_reason("CatalogMismatch"))
    assert "0 damaged" in runbook.follow(namespace, "A restored database", TOKEN=token)
    photos.wait_holds(objects)
    assert {photos.request("GET", key).status for key in later} == {404}
