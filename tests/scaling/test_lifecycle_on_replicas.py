"""Rules and policies on servers that share a catalog."""

from scaling.fleet import maintain, uploading
from support.checks import assert_denied
from support.client import Client
from support.digests import data
from support.operations import LARGE
from support.rules import DAY, allow, set_policy
from support.tools import wait_for

RULES = [
    {"name": "move", "prefix": "old/", "transitions": [{"days": 1, "storageClass": "WARM"}], "noncurrent": {"keep": 1}},
    {"name": "hide", "prefix": "tmp/", "expireDays": 1},
]


def test_replicas_do_each_step_once_beside_uploads(new_server, database, tmp_path):
    settings, args = {"versioning": "Enabled", "lifecycle": RULES}, ["--warm-dir", tmp_path / "warm"]
    servers = [new_server(database, settings, args=args) for _ in range(3)]
    first, bodies = Client(servers[0].start(), "photos"), {f"old/{n}": data(LARGE, n) for n in range(60)}
    for key, body in bodies.items():
        for version in (b"dropped", b"kept", body):
            first.put(key, version).ok()
        first.put(key.replace("old", "tmp"), b"").ok()
    servers[0].stop()
    for server in servers:
        server.clock_offset = 3 * DAY
        server.spawn()
    clients = [Client(server.wait_until_listening(), "photos") for server in servers]

    def listed(prefix):
        listing = first.get(query={"versions": "", "prefix": prefix})
        return sorted(listing.texts("Version/StorageClass")), len(listing.texts("DeleteMarker/Key"))

    with uploading(clients) as load:
        wait_for("the moves", lambda: listed("old/") == (["STANDARD"] * 60 + ["STANDARD_IA"] * 60, 0), timeout=90)
        wait_for("the markers", lambda: listed("tmp/") == (["STANDARD"] * 60, 60))
    assert not load.refusals
    assert all(clients[1].read(key) == body for key, body in (bodies | load.acknowledged).items())
    wait_for("copies that were made twice to go", lambda: len(servers[0].blobs(tmp_path / "warm")) == len(bodies))
    assert "; 0 damaged" in maintain("verify", servers[0].data_dir, database, *args)


def test_a_server_does_not_apply_a_stored_rule_that_its_own_file_lacks(new_server, database):
    killed = new_server(database, {"lifecycle": [{"name": "all", "expireDays": 1}]})
    bucket = Client(killed.start(), "photos")
    bucket.put("saved", b"content").ok()
    # It counts as running for a while, and so long its file stays in force.
    killed.kill()
    successor = new_server(database, {})
    successor.clock_offset = 3 * DAY
    bucket = Client(successor.start(), "photos")
    assert bucket.head("saved").header("x-*-expiration")
    wait_for("the new file to apply", lambda: not bucket.head("saved").header("x-*-expiration"), timeout=90)
    assert bucket.read("saved") == b"content"


def test_a_policy_that_one_replica_is_given_binds_the_other_at_once(replicas):
    one, other = (client.using(name="shared") for client in replicas(2))
    one.put().ok()
    one.put("key", b"content").ok()
    set_policy(one, allow("GetObject"))
    assert other.by(None).read("key") == b"content"
    set_policy(one, allow("ListBucket"))
    assert_denied(other.by(None).get("key"))
