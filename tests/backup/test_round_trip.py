"""What goes into a backup comes out of it, whatever the destination and the catalog."""

import base64
import subprocess

import pytest

from backup.harness import (
    BACKUPS,
    LEASE,
    NAME,
    PASSPHRASE,
    bucket_with,
    caught_up,
    command,
    contents,
    everything,
    move_clock,
    place,
    report,
    settled,
    stored,
    wait_for_state,
)
from durability.commands import assert_names_damage, assert_sound, uploader, verify
from support.checks import assert_denied
from support.client import Client
from support.digests import KIB, MIB, data
from support.keys import configuration
from support.operations import (
    EVERY_WAY,
    Multipart,
    append,
    copy_source,
    customer_key,
    days_ahead,
    kms,
    lock,
    storage_class,
    tagging_xml,
    upload,
    versions,
)
from support.packs import places, put_packed
from support.seaweed import Seaweed
from support.server import DOMAIN
from support.tools import tool, wait_for
from support.tus import Tus

SIZES = (0, 5, 32 * KIB + 1, 256 * KIB, 256 * KIB + 1, 4 * MIB, 9 * MIB + 3)
ENCRYPTED = {"x-*-server-side-encryption": "AES256"}
WORM = {"worm": {}}


def keyring(seed, name="default"):
    return {"active": name, "keys": {name: base64.b64encode(data(32, seed)).decode()}}


def fill(bucket, folder=""):
    for size in SIZES:
        bucket.put(f"{folder}plain/{size}", data(size), {"x-*-meta-size": str(size)}).ok()
        bucket.put(f"{folder}encrypted/{size}", data(size, "secret"), ENCRYPTED).ok()
    for way in set(EVERY_WAY) - {"append"}:
        upload(bucket, way, f"{folder}way/{way}", data(300 * KIB, way)).ok()
    bucket.put(f"{folder}plain/5", b"again").ok()
    bucket.delete(f"{folder}plain/0").ok()
    bucket.put(f"{folder}locked ü/<&>", b"evidence", lock(days_ahead(bucket, 3))).ok()
    bucket.put(f"{folder}customer", data(MIB), customer_key()).ok()
    bucket.put(f"{folder}plain/5", headers={"x-*-acl": "public-read"}, query="acl").ok()
    bucket.send_xml("PUT", f"{folder}plain/5", "tagging", tagging_xml({"a": "b"})).ok()
    Multipart.start(bucket, f"{folder}unfinished").parts([data(400 * KIB), b"tail"])


def assert_restored(restored, expected, usage):
    assert everything(restored) == expected
    assert restored.server.usage(NAME) == usage
    assert restored.read("customer", headers=customer_key()) == data(MIB)
    locked = next(version for _, key, version in versions(restored) if key == "locked ü/<&>")
    assert_denied(restored.delete("locked ü/<&>", query={"versionId": locked}))


def test_a_bucket_with_data_comes_back_from_seaweedfs(serve, tmp_path):
    with Seaweed(tmp_path, BACKUPS) as seaweed:
        bucket = serve(bucket_with(None, WORM))
        fill(bucket, "before/")
        bucket.server.configure(config := bucket_with(place(seaweed.endpoint), WORM))
        fill(bucket)
        expected, usage = everything(bucket), bucket.server.usage(NAME)
        settled(bucket)

        assert_sound(command("check-backup", config, tmp_path))
        restored = serve(config)
        assert_restored(restored, expected, usage)
        assert_sound(verify(restored.server.data_dir, "--config", restored.server.config_file))


def test_packed_bodies_come_back_as_files_of_their_own(serve, destination):
    bucket, config = serve(bucket_with(None)), bucket_with(place(destination.endpoint))
    early, late = ({f"{name}/{size}": data(size, name) for size in (64 * KIB, 400 * KIB)} for name in ("early", "late"))
    put_packed(bucket, early, ENCRYPTED)
    bucket.server.configure(config)
    caught_up(bucket)
    put_packed(bucket, late)
    settled(bucket)

    restored = serve(config)
    assert (contents(restored), places(restored.server)) == (early | late, {})
    assert len(restored.server.bodies()) == len(early | late)
    assert_sound(verify(restored.server.data_dir, "--config", restored.server.config_file))


def test_a_tus_upload_goes_on_in_the_restored_bucket(serve, destination):
    bucket, body = serve(config := bucket_with(place(destination.endpoint))), data(MIB)
    begun = Tus.start(bucket, "key", len(body), ENCRYPTED)
    for start in (0, 400 * KIB):
        begun.patch(start, body[start : start + 400 * KIB]).ok(204)
    settled(bucket)

    resumed = Tus(restored := serve(config), begun.url)
    assert resumed.offset() == 800 * KIB
    resumed.patch(800 * KIB, body[800 * KIB :]).ok(204)
    assert restored.read("key") == body


def test_a_locked_destination_in_virtual_hosted_style_over_tls(serve, start_server, tmp_path):
    worm = {"name": BACKUPS, "worm": {"defaultRetention": {"mode": "COMPLIANCE", "days": 30}}}
    destination = start_server(configuration(worm), tls=True)
    (hosts := tmp_path / "hosts").write_text(f"127.0.0.1 {BACKUPS}.{DOMAIN}\n")
    resolving = (tool("unshare"), "--mount", "sh", "-ec", 'mount --bind "$0" /etc/hosts; exec "$@"', str(hosts))
    backup = place(f"https://{DOMAIN}:{destination.port}", virtualHosted=True, ca=destination.certificate.read_text())
    bucket = serve(config := bucket_with(backup, WORM), wrapper=resolving)
    fill(bucket)
    expected, usage = everything(bucket), bucket.server.usage(NAME)
    settled(bucket)

    assert_restored(serve(config, wrapper=resolving), expected, usage)
    assert destination.usage(BACKUPS)["retained"]


def test_nothing_at_the_destination_gives_away_a_name_a_body_or_a_key(serve, destination):
    bucket = serve(bucket_with(place(destination.endpoint), keyring=(keys := keyring("first"))))
    for size in (200, 100 * KIB, MIB):
        bucket.put(f"tax-return-{size}", b"plain as day " * (size // 13), {"x-*-meta-owner": "Ada Lovelace"}).ok()
    bucket.put("encrypted", b"x", ENCRYPTED).ok()
    settled(bucket)

    names = stored(destination)
    whole = "".join(names).encode() + b"".join(Client(destination, BACKUPS).read(name) for name in names)
    assert len(whole) > MIB
    key = data(32, "first")
    for text in (
        b"tax-return",
        b"plain as day",
        b"Lovelace",
        key,
        key.hex().encode(),
        keys["keys"]["default"].encode(),
    ):
        assert text not in whole
    assert PASSPHRASE not in bucket.server.stderr


def test_master_keys_outlive_two_losses_under_new_keys_of_the_same_name(serve, destination):
    backup, bodies = place(destination.endpoint), {}
    for life in ("generated", "second", "third"):
        bucket = serve(bucket_with(backup, **({} if life == "generated" else {"keyring": keyring(life)})))
        assert contents(bucket) == bodies
        assert (bucket.server.status()["missingMasterKeys"], bucket.server.status()["warnings"]) == ([], [])
        bucket.put(life, bodies.setdefault(life, data(50 * KIB, life)), kms(bucket)).ok()
        assert_sound(verify(bucket.server.data_dir, "--config", bucket.server.config_file))
        move_clock(destination, LEASE)
        settled(bucket)
    assert len(bodies) == 3


def test_replicas_share_one_backup_and_one_of_three_restores_it(serve, destination, postgres, tmp_path):
    config = bucket_with(place(destination.endpoint), WORM, keyring=keyring("shared"))

    def replicas(name):
        options = {"data_dir": tmp_path / name, "postgres_url": postgres.create_database()}
        return [serve(config, start=False, **options) for _ in range(3)]

    first = replicas("first")
    for replica in first:
        replica.server.start()
    fill(first[2], "early/")
    caught_up(first[1])
    [writer] = wait_for("a writer", lambda: [each for each in first if each.server.logs(message="backing up")])
    others = [replica for replica in first if replica is not writer]
    assert writer.server.stop() == 0
    fill(others[0])
    expected, usage = everything(others[1]), others[1].server.usage(NAME)
    wait_for("another writer", lambda: any(replica.server.logs(message="backing up") for replica in others))
    for replica in sorted(others, key=lambda replica: bool(replica.server.logs(message="backing up"))):
        settled(replica)

    second = replicas("second")
    for replica in second:
        replica.server.spawn()
    for replica in second:
        replica.server.wait_until_listening()
        assert_restored(replica, expected, usage)
    assert sum(len(replica.server.logs(message="restored")) for replica in second) == 1
    assert not list((tmp_path / "second").glob("catalog.db*"))


def test_a_key_that_the_writer_gets_after_its_use_still_reaches_the_backup(serve, destination, postgres, tmp_path):
    config = bucket_with(place(destination.endpoint), keyring=keyring("old", "old"))
    both = config | {"keyring": {"active": "new", "keys": config["keyring"]["keys"] | keyring("new", "new")["keys"]}}
    shared = {"data_dir": tmp_path / "data", "postgres_url": postgres.create_database()}
    writer = serve(config, **shared)
    caught_up(writer)
    serve(both, **shared).put("key", b"secret", ENCRYPTED).ok()
    caught_up(writer)
    assert_names_damage(command("check-backup", both, tmp_path), "photos/key")

    writer.server.configure(both)
    wait_for("the next renewal", lambda: command("check-backup", config, tmp_path).returncode == 0)
    assert serve(bucket_with(None, restore={"from": config["backup"]})).read("key") == b"secret"


def test_a_migrated_catalog_goes_on_with_what_was_waiting(serve, destination, gate, postgres):
    bucket = serve(config := bucket_with(place(gate.endpoint)))
    caught_up(bucket)
    gate.refuses = lambda line: "/log/" in line or "/bodies/" in line
    for size in SIZES:
        bucket.put("replaced", data(size)).ok()
    bucket.server.kill()
    bucket.server.postgres_url = postgres.create_database()
    moved = uploader("migrate", "--data-dir", bucket.server.data_dir, "--postgres-url", bucket.server.postgres_url)
    assert moved.returncode == 0, moved
    gate.refuses = lambda _: False
    move_clock(destination, LEASE)
    bucket.server.start()
    bucket.server.logged(message="backing up")
    assert report(bucket)["gap"] is None
    settled(bucket)
    assert serve(config).read("replaced") == data(SIZES[-1])


@pytest.mark.parametrize("has_tier", [True, False])
def test_appends_and_tiers_come_back(serve, destination, tmp_path, has_tier):
    bucket = serve(config := bucket_with(place(destination.endpoint)), args=["--warm-dir", tmp_path / "warm"])
    for number in range(12):
        append(bucket, "log", data(100, number), position=100 * number).ok()
    for size in (10, MIB):
        bucket.put(f"warm-{size}", data(size), storage_class(bucket, "WARM")).ok()
        bucket.put(f"moved-{size}", data(size)).ok()
        bucket.put(f"moved-{size}", headers=copy_source(bucket, f"moved-{size}") | storage_class(bucket, "WARM")).ok()
    expected = everything(bucket)
    settled(bucket)

    restored = serve(config, args=["--warm-dir", tmp_path / "new-warm"] if has_tier else [])
    assert everything(restored) == expected
    assert len(restored.server.blobs(tmp_path / "new-warm")) == (4 if has_tier else 0)
    append(restored, "log", b"more", position=1200).ok()


def test_small_objects_are_packed_and_an_idle_bucket_only_renews_its_lease(serve, destination, gate):
    bucket = serve(bucket_with(place(gate.endpoint)))
    for number in range(300):
        bucket.put(f"{number}", data(40 * KIB if number % 10 == 0 else KIB, number)).ok()
    caught_up(bucket)
    assert (len(stored(destination)) < 60, stored(destination, "photos/bodies/")) == (True, [])

    def renewals():
        return [index for index, line in enumerate(gate.seen) if line.startswith("PUT") and "/leases/" in line]

    before = len(renewals())
    wait_for("two more renewals", lambda: len(renewals()) >= before + 2, 60)
    between = gate.seen[renewals()[before] + 1 : renewals()[before + 1]]
    assert [line.startswith("GET") and "generations" in line for line in between] == [True]
    assert bucket.server.metric("stowage_backup_up") == 1
    assert bucket.server.metric("stowage_backup_latest_timestamp_seconds") > bucket.now().timestamp() - 30


def test_a_server_without_a_backup_records_nothing(serve, destination):
    bucket = serve(bucket_with(None))
    bucket.put("key", b"body").ok()

    def tables():
        catalog = bucket.server.data_dir / "catalog.db"
        return subprocess.check_output([tool("sqlite3"), "-readonly", catalog, ".tables"], text=True).split()

    assert "changes" not in tables()
    assert "backup" not in bucket.server.status()
    assert bucket.server.samples("stowage_backup_up") == []
    bucket.server.configure(bucket_with(place(destination.endpoint)))
    wait_for_state(bucket, "Continuous")
    assert "changes" in tables()
