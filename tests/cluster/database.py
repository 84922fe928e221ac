"""A PostgreSQL pod that insists on TLS and keeps its data."""

from collections.abc import Callable
from pathlib import Path

from cluster import toolbox
from cluster.kube import Json
from cluster.namespace import Namespace
from support.tools import make_certificate

POSTGRES = """
if [ ! -d /data/db ]; then
  initdb --no-sync --auth=trust --username=stowage --no-locale --encoding=UTF8 /data/db
  echo 'hostssl all all all trust' >/data/db/pg_hba.conf
  echo "$TLS_CRT" >/data/db/server.crt
  (umask 077 && echo "$TLS_KEY" >/data/db/server.key)
fi
busybox rm -f /data/db/postmaster.pid
exec postgres -D /data/db -h '*' -k /tmp -c ssl=on -c jit=off -c shared_buffers=16MB
"""
SPEC = {"secretName": "db", "caSecretName": "db-ca"}


def prepare(namespace: Namespace, directory: Path) -> Callable[[], Json]:
    """Makes the Secrets that SPEC names, and returns what starts the database."""
    host = f"db.{namespace.name}.svc"
    certificate, key = (file.read_text() for file in make_certificate(directory, host))
    namespace.create("Secret", "db", stringData={"uri": f"postgresql://stowage@{host}/postgres"})
    namespace.create("Secret", "db-ca", stringData={"ca.crt": certificate})
    namespace.create("Service", "db", spec={"selector": {"app": "db"}, "ports": [{"port": 5432}]})
    namespace.create_claim("db")
    spec = toolbox.pod_spec(
        ["sh", "-ec", POSTGRES],
        env=[{"name": "TLS_CRT", "value": certificate}, {"name": "TLS_KEY", "value": key}],
        volumeMounts=[{"name": "data", "mountPath": "/data"}],
        readinessProbe={"tcpSocket": {"port": 5432}, "periodSeconds": 1},
    )
    spec["volumes"] = [{"name": "data", "persistentVolumeClaim": {"claimName": "db"}}]
    return lambda: toolbox.start_pod(namespace, "db", spec)
