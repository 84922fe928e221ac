"""What the tests ask of a server that has a transit key."""

import os

from durability.commands import uploader
from support.client import Client
from support.keys import configuration
from support.server import Json, Server
from support.tools import wait_for


def config(transit: Json | None, **more: object) -> Json:
    bucket = {"name": "photos", "defaults": {"encryption": "AES256"}}
    return configuration(bucket, **({"encryption": {"transit": transit}} if transit else {}), **more)


def fill(bucket: Client) -> dict[str, bytes]:
    """Stores one object in the catalog and one in a file."""
    objects = {os.urandom(4).hex(): os.urandom(size) for size in (100, 100_000)}
    for key, body in objects.items():
        assert bucket.put(key, body).ok()["x-amz-server-side-encryption"] == "AES256"
    return objects


def holds(bucket: Client, objects: dict[str, bytes]) -> bool:
    return all(bucket.read(key) == body for key, body in objects.items())


def wait_wrapped(server: Server) -> list[str]:
    def wrapped() -> list[str] | None:
        report = server.status()["transit"]
        return None if report["plainKeys"] or report["error"] else list(report["wrappedKeys"])

    return wait_for("the keys to be wrapped", wrapped)


def copies(server: Server) -> dict[str, tuple[str, str]]:
    """Each key's ciphertext, and the transit key that has made it."""
    database = {"STOWAGE_POSTGRES_URL": server.postgres_url} if server.postgres_url else {}
    listed = uploader("wrapped-keys", "--data-dir", server.data_dir, env=database)
    assert listed.returncode == 0, listed
    return {name: (ciphertext, by) for name, ciphertext, by in map(str.split, listed.stdout.splitlines())}


def waiting_for_kms(server: Server) -> str:
    """Starts a server that gets no keys. It stays alive, is not ready, and says why."""
    server.spawn()
    line = server.logged(message="asking the KMS for the master keys")[0]
    server.admin_port = int(line["admin"].rpartition(":")[2])
    error: str = wait_for("a failure", lambda: server.status()["transit"]["error"])
    assert [server.admin(path).status for path in ("/healthz", "/readyz")] == [200, 503]
    assert server.logged(error=error)
    assert not server.logs(message="listening")
    return error
