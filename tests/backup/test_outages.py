"""A destination that is away or slow stops no upload, and fills no volume."""

import pytest

from backup.harness import (
    LEASE,
    bucket_with,
    caught_up,
    command,
    contents,
    everything,
    moment,
    move_clock,
    place,
    report,
    settled,
    stored,
    wait_for_state,
    when,
)
from durability.commands import assert_sound, wait_for_blobs
from durability.disk import Disk
from support.digests import KIB, MIB, data
from support.operations import delete_many
from support.tools import wait_for


@pytest.fixture
def disk(tmp_path):
    disk = Disk(tmp_path, 128 * MIB)
    yield disk
    disk.remove()


def test_replaced_bodies_are_held_until_the_destination_is_back(serve, destination, gate):
    bucket = serve(config := bucket_with(place(gate.endpoint)))
    caught_up(bucket)
    gate.refuses = lambda _: True
    moments = {}
    for size in (10, 100 * KIB, 5 * MIB, 20):
        bucket.put("key", data(size)).ok()
        moments[moment(bucket)] = size
    failing = wait_for_state(bucket, "Failing")
    assert (gate.endpoint in failing["error"], failing["heldBytes"] > 5 * MIB) == (True, True)
    wait_for("the lag to show", lambda: bucket.server.metric("stowage_backup_lag_seconds") >= 3)
    assert len(bucket.server.bodies()) == 2

    gate.refuses = lambda _: False
    wait_for_blobs(bucket.server, 0)
    settled(bucket)
    for at, size in moments.items():
        assert serve(config | {"restore": {"at": at}}).read("key") == data(size)


def test_a_large_body_delays_no_other_key_and_its_own_stays_as_it_was(serve, destination, gate):
    bucket = serve(config := bucket_with(place(gate.endpoint)))
    for key in ("large", "deleted"):
        bucket.put(key, b"before").ok()
    caught_up(bucket)
    gate.refuses = lambda line: line.startswith("PUT") and "/bodies/" in line and line.endswith(".1")
    bucket.put("large", data(5 * MIB)).ok()
    bucket.put("medium", data(MIB)).ok()
    bucket.put("small", b"after").ok()
    delete_many(bucket, "<Key>large</Key>", "<Key>deleted</Key>").ok()
    wait_for("the other bodies", lambda: len(stored(destination, "photos/bodies/")) == 2)
    wait_for("the log", lambda: report(bucket)["heldBytes"] == 5 * MIB)
    bucket.server.kill()

    expected = {"large": b"before", "medium": data(MIB), "small": b"after"}
    restored = serve(config)
    assert contents(restored) == expected
    assert [line["key"] for line in restored.server.logs(level="WARN") if "key" in line] == ["large"]

    # A later restore must pass over the same changes before it goes on with the restored bucket's.
    move_clock(destination, LEASE)
    restored.put("second life", b"yes").ok()
    seen = everything(restored)
    settled(restored)
    assert everything(serve(config)) == seen


def test_past_its_share_of_the_volume_the_backup_gets_a_gap(disk, serve, gate, tmp_path):
    bucket = serve(config := bucket_with(place(gate.endpoint)), data_dir=disk.root / "data")
    caught_up(bucket)
    bucket.put("key", b"before").ok()
    before = moment(bucket)
    wait_for("that moment", lambda: (latest := report(bucket)["latest"]) and when(latest) > when(before))
    gate.refuses = lambda _: True
    bucket.put("kept", b"kept").ok()
    for number in range(4):
        bucket.put("key", data(5 * MIB, number)).ok()
    inside = moment(bucket)
    gap = wait_for("the gap", lambda: report(bucket)["gap"])
    assert (when(before) <= when(gap["from"]) < when(inside), gap["to"]) == (True, None)
    # Twice the volume.
    for number in range(50):
        wait_for("the sweeper", lambda: len(bucket.server.bodies()) <= 10)
        bucket.put("key", data(5 * MIB, number)).ok()
    assert report(bucket)["heldBytes"] == 0

    gate.refuses = lambda _: False
    assert when(wait_for_state(bucket, "Continuous")["gap"]["to"]) > when(inside)
    expected = everything(bucket)
    settled(bucket)
    refused = command("restore", config, tmp_path, "--data-dir", tmp_path / "gap", "--at", inside)
    assert (refused.returncode, "lies in a gap of the backup" in refused.stderr) == (1, True), refused
    assert serve(config | {"restore": {"at": before}}).read("key") == b"before"
    assert everything(serve(config)) == expected


def test_deleting_frees_a_full_volume_while_the_destination_is_away(disk, serve, gate, tmp_path):
    bucket = serve(config := bucket_with(place(gate.endpoint)), data_dir=disk.root / "data")
    caught_up(bucket)
    gate.refuses = lambda _: True
    bucket.put("kept", b"kept").ok()
    bucket.put("large", data(8 * MIB)).ok()
    disk.fill()
    wait_for("the ballast to be given up", lambda: not (bucket.server.data_dir / "ballast").exists())
    disk.fill()

    bucket.delete("large").ok()
    wait_for_blobs(bucket.server, 0)
    disk.filler.unlink()
    gate.refuses = lambda _: False
    wait_for("the gap to end", lambda: (report(bucket)["gap"] or {}).get("to"), 60)
    settled(bucket)
    assert_sound(command("check-backup", config, tmp_path))
    assert serve(config).keys() == ["kept"]


def test_without_its_backup_a_bucket_holds_nothing_and_with_it_again_has_a_gap(serve, gate):
    bucket = serve(config := bucket_with(place(gate.endpoint)))
    caught_up(bucket)
    gate.refuses = lambda _: True
    bucket.put("key", data(MIB)).ok()
    bucket.put("key", b"small").ok()
    bucket.server.configure(bucket_with(None))
    wait_for_blobs(bucket.server, 0)

    gate.refuses = lambda _: False
    bucket.server.configure(config)
    assert wait_for_state(bucket, "Continuous")["gap"]["to"]
    settled(bucket)
    assert serve(config).read("key") == b"small"


def test_the_backups_memory_is_set_aside_from_a_limit(serve, destination):
    def budget(backup, limit):
        return serve(bucket_with(backup), args=["--memory-limit", limit]).server.metric("stowage_memory_budget_bytes")

    assert budget(place(destination.endpoint), "128Mi") == budget(None, "96Mi") < budget(None, "128Mi")
