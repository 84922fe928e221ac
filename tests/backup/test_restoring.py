"""A restore names what is wrong, overwrites nothing, and never yields an empty bucket by mistake."""

import json
from datetime import timedelta

import pytest

from backup.harness import (
    BACKUPS,
    LEASE,
    PASSPHRASE,
    bucket_with,
    caught_up,
    command,
    contents,
    everything,
    moment,
    move_clock,
    place,
    restore_failure,
    settled,
    stored,
)
from durability.commands import assert_names_damage, assert_sound, refusal_to_start, verify
from durability.disk import Disk
from support.client import Client
from support.digests import KIB, MIB, data
from support.operations import days_ahead, lock
from support.tools import free_port, wait_for

BODIES = {"small": b"small", "packed": data(50 * KIB), "large": data(9 * MIB), "other": data(MIB)}


@pytest.fixture
def config(serve, gate):
    """That of a bucket which has backed up `BODIES`, and is gone."""
    bucket = serve(config := bucket_with(place(gate.endpoint)))
    caught_up(bucket)
    for key, body in BODIES.items():
        bucket.put(key, body).ok()
    settled(bucket)
    return config


def files(directory):
    return {path: path.read_bytes() for path in directory.rglob("*") if path.is_file() and path.suffix != ".lock"}


def test_a_destination_that_cannot_be_read_never_yields_an_empty_bucket(serve, config):
    server = serve(config, start=False).server
    for mistake, named in (
        ({"endpoint": f"http://127.0.0.1:{free_port()}"}, "Connection refused"),
        ({"bucket": "no-such-bucket"}, "NoSuchBucket"),
        ({"secretAccessKey": "wrong"}, "SignatureDoesNotMatch"),
        ({"passphrase": "not the passphrase"}, "the passphrase is not that of the backup"),
    ):
        server.kill()
        server.write_config(json.dumps(config | {"backup": config["backup"] | mistake}))
        assert named in restore_failure(server)
        assert files(server.data_dir) == {}
        assert PASSPHRASE not in server.stderr

    server.write_config(json.dumps(config))
    assert contents(Client(server.wait_until_listening(), "photos")) == BODIES


def test_a_restore_from_a_place_without_a_backup_fails(serve, destination):
    config = bucket_with(place(destination.endpoint), restore={"from": place(destination.endpoint, "typo")})
    assert "there is no backup at" in restore_failure(serve(config, start=False).server)
    assert stored(destination, "") == []


@pytest.mark.parametrize("harm", ["missing", "altered", "swapped"])
def test_each_missing_or_altered_piece_is_named(config, destination, tmp_path, harm):
    backups = Client(destination, BACKUPS)
    names = stored(destination)
    assert {name.split("/")[1] for name in names} == {"bases", "bodies", "generations", "leases", "log"}
    for name in names:
        whole, folder = backups.read(name), name.split("/")[1]
        middle, namesakes = len(whole) - 5, [other for other in names if f"/{folder}/" in other and other != name]
        if (harm == "missing" and folder == "leases") or (harm == "swapped" and not namesakes):
            continue
        if harm == "missing":
            backups.delete(name).ok()
        else:
            flipped = whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]
            backups.put(name, flipped if harm == "altered" else backups.read(namesakes[0])).ok()
        checked = command("check-backup", config, tmp_path)
        said = f"{name.removeprefix('photos/')} {'is missing' if harm == 'missing' else 'has been altered'}"
        if (harm, folder) == ("missing", "bases"):
            said = "was never completed, or its piece in bases/ is missing"
        assert (checked.returncode, said in checked.stdout + checked.stderr) == (1, True), (name, checked)
        backups.put(name, whole).ok()
    assert_sound(command("check-backup", config, tmp_path))


def test_a_lost_body_stops_a_restore_unless_damage_is_allowed(serve, config, destination, tmp_path):
    [last] = [name for name in stored(destination, "photos/bodies/") if name.endswith(".2")]
    Client(destination, BACKUPS).delete(last).ok()
    server = serve(config, start=False, data_dir=tmp_path / "data").server
    assert "photos/large" in restore_failure(server)
    server.kill()

    allowed = command("restore", config, tmp_path, "--data-dir", tmp_path / "data", "--allow-damage")
    assert_names_damage(allowed, "photos/large")
    assert_names_damage(verify(tmp_path / "data"), "photos/large")
    assert Client(server.start(), "photos").read("other") == BODIES["other"]


def test_a_damaged_body_holds_up_nothing_and_is_reported(serve, destination, tmp_path):
    bucket = serve(bucket_with(None))
    for key, body in BODIES.items():
        bucket.put(key, body).ok()
    packed, _, large = sorted(bucket.server.bodies(), key=lambda path: path.stat().st_size)
    packed.unlink()
    large.write_bytes(b"rot" + large.read_bytes()[3:])
    bucket.server.configure(config := bucket_with(place(destination.endpoint)))
    caught_up(bucket)

    assert [warning[:16] for warning in bucket.server.status()["warnings"]] == ["2 damaged bodies"]
    assert_names_damage(command("check-backup", config, tmp_path), "photos/packed", "photos/large")
    assert serve(config).read("other") == BODIES["other"]


def test_a_restore_can_be_interrupted_and_keeps_the_bodies_that_it_has(serve, config, gate):
    gate.refuses = lambda line: "/bodies/" in line and line.endswith(".2")
    bucket = serve(config, start=False)
    assert "cannot read" in restore_failure(bucket.server)
    wait_for("the other body", lambda: any(MIB < path.stat().st_size < 2 * MIB for path in bucket.server.bodies()))
    bucket.server.kill()
    bucket.server.write_config(json.dumps(bucket_with(None)))
    assert "a restore that has not ended" in refusal_to_start(bucket.server)

    gate.refuses = lambda _: False
    gate.seen.clear()
    bucket.server.write_config(json.dumps(config))
    bucket.server.start()
    assert contents(bucket) == BODIES
    assert len([line for line in gate.seen if "/bodies/" in line]) == 3
    assert [line["percent"] for line in bucket.server.logs(stage="Fetching large bodies")][-1] == 100
    assert_sound(verify(bucket.server.data_dir))


@pytest.mark.parametrize("occupied", ["data directory", "tier", "database"])
def test_a_restore_never_overwrites_data(serve, config, postgres, tmp_path, occupied):
    url = postgres.create_database() if occupied == "database" else None
    other = serve(
        bucket_with(None), data_dir=tmp_path / "used", args=["--warm-dir", tmp_path / "warm"], postgres_url=url
    )
    other.put("mine", data(MIB), {"x-*-storage-class": "STANDARD_IA"}).ok()
    assert other.server.stop() == 0
    before = files(tmp_path / "used") | files(tmp_path / "warm")

    arguments = {
        "data directory": ["--data-dir", tmp_path / "used"],
        "tier": ["--data-dir", tmp_path / "new", "--warm-dir", tmp_path / "warm"],
        "database": ["--data-dir", tmp_path / "new", "--postgres-url", url],
    }
    refused = command("restore", config, tmp_path, *arguments[occupied])
    named = {"data directory": "used holds a bucket", "tier": "the warm volume", "database": "the database holds"}
    assert (refused.returncode, named[occupied] in refused.stderr) == (1, True), refused
    assert (files(tmp_path / "used") | files(tmp_path / "warm"), files(tmp_path / "new")) == (before, {})
    other.server.start()
    other.server.configure(bucket_with(None, restore={"from": config["backup"]}))
    assert "`restore` was not applied" in other.server.status()["warnings"][0]
    assert contents(other) == {"mine": data(MIB)}


def test_a_restore_checks_for_room(config, tmp_path):
    disk = Disk(tmp_path, 12 * MIB)
    try:
        refused = command("restore", config, tmp_path, "--data-dir", disk.root / "data")
        assert (refused.returncode, "grow the volume" in refused.stderr) == (1, True), refused
        assert files(disk.root / "data") == {}
        latest = command("check-backup", config, tmp_path).stdout.split()[3]
        refused = command("restore", config, tmp_path, "--data-dir", disk.root / "data", "--at", latest)
        assert (refused.returncode, "grow the volume" in refused.stderr) == (1, True), refused
        # A roomy tier is no help to objects of another class.
        refused = command(
            "restore", config, tmp_path, "--data-dir", disk.root / "data", "--cold-dir", tmp_path / "cold"
        )
        assert (refused.returncode, "on the standard volume" in refused.stderr) == (1, True), refused
    finally:
        disk.remove()


@pytest.mark.parametrize("prefix", ["photos/", "new/"])
def test_restore_applies_once_and_then_the_own_backup_outranks_it(serve, destination, prefix):
    bucket = serve(bucket_with(old := place(destination.endpoint)))
    caught_up(bucket)
    bucket.put("key", b"good").ok()
    at = moment(bucket)
    bucket.put("key", b"ransom note").ok()
    ruined = moment(bucket)
    settled(bucket)
    move_clock(destination, LEASE)

    restored = serve(config := bucket_with(place(destination.endpoint, prefix), restore={"from": old, "at": at}))
    restored.put("later", b"later").ok()
    assert (contents(restored), restored.server.status()["warnings"]) == ({"key": b"good", "later": b"later"}, [])
    settled(restored)
    assert contents(serve(config)) == {"key": b"good", "later": b"later"}
    assert contents(serve(bucket_with(None, restore={"from": old, "at": ruined}))) == {"key": b"ransom note"}


@pytest.mark.parametrize("kind", ["version", "hold"])
def test_a_past_moment_that_drops_a_lock_needs_a_new_prefix(serve, destination, tmp_path, kind):
    bucket = serve(config := bucket_with(old := place(destination.endpoint), {"worm": {}}))
    caught_up(bucket)
    first = bucket.put("key", b"locked before", lock(days_ahead(bucket, 2))).ok()["x-amz-version-id"]
    at, expected = moment(bucket), everything(bucket)
    bucket.put("key", b"not locked").ok()
    settled(bucket)
    assert_sound(command("restore", config, tmp_path, "--data-dir", tmp_path / "harmless", "--at", at))

    bucket.server.start()
    if kind == "version":
        bucket.put("evidence", b"locked later", lock(days_ahead(bucket, 2))).ok()
    else:
        hold = "<LegalHold><Status>ON</Status></LegalHold>"
        bucket.send_xml("PUT", "key", f"legal-hold&versionId={first}", hold).ok()
    settled(bucket)
    refused = serve(config | {"restore": {"at": at}}, start=False)
    assert "would drop a retention or a legal hold (versions: 1)" in restore_failure(refused.server)

    moved = {"backup": place(destination.endpoint, "new"), "restore": {"from": old, "at": at}}
    refused.server.write_config(json.dumps(config | moved))
    refused.server.wait_until_listening()
    assert everything(refused) == expected


@pytest.mark.parametrize(("days", "said"), [(-1, "before the earliest"), (1, "after the latest")])
def test_a_moment_that_the_backup_lacks_is_refused(config, destination, tmp_path, days, said):
    at = (destination.now() + timedelta(days=days)).isoformat()
    refused = command("restore", config, tmp_path, "--data-dir", tmp_path / "data", "--at", at)
    assert (refused.returncode, said in refused.stderr, files(tmp_path / "data")) == (1, True, {}), refused


def test_a_restore_that_the_own_backup_has_not_obeyed_is_not_passed_over(serve, config, destination):
    other = serve(bucket_with(elsewhere := place(destination.endpoint, "elsewhere")))
    settled(other)
    asked = serve(config | {"restore": {"from": elsewhere}}, start=False)
    assert "did not come from this `restore`" in restore_failure(asked.server)
    assert files(asked.server.data_dir) == {}


def test_a_body_that_could_not_be_read_is_sent_again_by_the_next_base(serve, destination, tmp_path):
    bucket = serve(bucket_with(None))
    bucket.put("large", data(MIB)).ok()
    [file] = bucket.server.bodies()
    file.rename(tmp_path / "away")
    bucket.server.configure(config := bucket_with(place(destination.endpoint, keepDays=1)))
    caught_up(bucket)
    assert_names_damage(command("check-backup", config, tmp_path), "photos/large")

    (tmp_path / "away").rename(file)
    assert bucket.server.stop() == 0
    move_clock(destination, later := timedelta(days=2))
    bucket.server.clock_offset = later
    bucket.server.start()
    bucket.server.logged(message="the backup has a complete copy of the bucket")
    assert_sound(command("check-backup", config, tmp_path, later=later))
    assert bucket.server.status()["warnings"] == []


def test_a_bucket_is_restored_under_another_name_only_when_asked(serve, config):
    renamed = config | {"buckets": [{"name": "copy"}]}
    assert "the backup is of the bucket photos" in restore_failure(serve(renamed, start=False).server)

    copy = serve(renamed | {"backup": None, "restore": {"from": config["backup"]}}).using(name="copy")
    assert contents(copy) == BODIES
    assert [bucket["name"] for bucket in copy.server.status()["buckets"]] == ["copy"]


def test_a_clock_that_was_ahead_hides_no_later_change(serve, destination):
    bucket = serve(config := bucket_with(place(destination.endpoint)))
    caught_up(bucket)
    bucket.server.restart(timedelta(minutes=5))
    bucket.put("ahead", b"1").ok()
    caught_up(bucket)
    bucket.server.restart(-timedelta(minutes=5))
    bucket.put("after", b"2").ok()
    at = moment(bucket)
    bucket.put("too late", b"3").ok()
    settled(bucket)
    move_clock(destination, LEASE)

    restored = serve(config | {"restore": {"at": at}})
    assert restored.keys() == ["after", "ahead"]
    settled(restored)
    assert serve(config).keys() == ["after", "ahead"]


@pytest.mark.parametrize("catalog", ["sqlite", "postgres"])
def test_a_restore_that_was_cut_off_at_its_last_step_is_repeated_for_the_moment_now_asked(
    serve, destination, postgres, tmp_path, catalog
):
    bucket = serve(config := bucket_with(place(destination.endpoint)))
    caught_up(bucket)
    bucket.put("key", data(MIB, "first")).ok()
    at = moment(bucket)
    bucket.put("key", data(MIB, "second")).ok()
    settled(bucket)
    url = postgres.create_database() if catalog == "postgres" else None
    target = ["--data-dir", tmp_path / "data", *(["--postgres-url", url] if url else [])]
    assert_sound(command("restore", config, tmp_path, *target))
    (tmp_path / "data/restoring").write_text(json.loads((tmp_path / "data/stowage.json").read_text())["id"])

    assert_sound(command("restore", config, tmp_path, *target, "--at", at))
    restored = serve(config, data_dir=tmp_path / "data", postgres_url=url)
    assert (contents(restored), len(restored.server.bodies())) == ({"key": data(MIB, "first")}, 1)
