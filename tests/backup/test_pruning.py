"""What is older than `keepDays` goes, and nothing that a kept moment needs."""

from datetime import timedelta

from backup.harness import (
    BACKUPS,
    bucket_with,
    caught_up,
    command,
    everything,
    moment,
    move_clock,
    place,
    report,
    settled,
    stored,
    when,
)
from durability.commands import assert_sound
from support.client import Client
from support.digests import MIB, data
from support.tools import wait_for


def test_old_data_is_pruned_and_every_kept_moment_still_restores(serve, destination, tmp_path):
    bucket = serve(config := bucket_with(place(destination.endpoint, keepDays=7)))
    Client(destination, BACKUPS).put("photos/bodies/not ours", b"stays").ok()
    caught_up(bucket)
    bucket.put("kept", data(5 * MIB)).ok()
    seen = {}
    for day in range(0, 25, 4):
        bucket.put("large", data(MIB, day)).ok()
        bucket.put("small", data(100, day)).ok()
        seen[day] = moment(bucket), everything(bucket)
        # A base is due every second time.
        bases = 1 if day and day % 8 == 0 else 0
        wait_for(
            "a base",
            lambda n=bases: len(bucket.server.logs(message="the backup has a complete copy of the bucket")) >= n,
        )
        if day == 24:
            # The base of day 16 is the last that is older than seven days.
            wait_for("pruning", lambda: len(stored(destination, "photos/generations/")) <= 4)
            assert timedelta(days=7) < bucket.now() - when(report(bucket)["earliest"]) < timedelta(days=9)
        settled(bucket)
        if day < 24:
            move_clock(destination, timedelta(days=4))
            bucket.server.clock_offset += timedelta(days=4)
            bucket.server.start()

    later = timedelta(days=24)
    # Two slices of `kept`, ours of days 16 to 24, perhaps that of day 12, and the stranger's file.
    assert len(stored(destination, "photos/bodies/")) in (6, 7)
    assert Client(destination, BACKUPS).read("photos/bodies/not ours") == b"stays"
    for day in (20, 24):
        at, expected = seen[day]
        assert everything(serve(config | {"restore": {"at": at}}, later=later)) == expected
    refused = command("check-backup", config, tmp_path, "--at", seen[12][0], later=later)
    assert "before the earliest" in refused.stderr
    assert_sound(command("check-backup", config, tmp_path, later=later))
    uploads = destination.logs(method="PUT", status=200)
    assert uploads
    assert len([line for line in uploads if "/bodies/" in str(line)]) == 1


def test_what_a_restored_bucket_rests_on_is_kept(serve, destination, tmp_path):
    bucket = serve(config := bucket_with(place(destination.endpoint, keepDays=1)))
    caught_up(bucket)
    bucket.put("key", data(MIB)).ok()
    at = moment(bucket)
    bucket.delete("key").ok()
    bucket.put("abandoned", data(MIB, "abandoned")).ok()
    settled(bucket)

    move_clock(destination, later := timedelta(days=3))
    restored = serve(config | {"restore": {"at": at}}, later=later)
    restored.server.logged(message="the backup has a complete copy of the bucket")
    settled(restored)
    move_clock(destination, later)
    restored.server.clock_offset += later
    restored.server.start()
    wait_for("pruning", lambda: len(stored(destination, "photos/bodies/")) == 1)
    wait_for(
        "its end",
        lambda: len(stored(destination, "photos/generations/")) <= 3 and len(stored(destination, "photos/bases/")) == 1,
    )
    settled(restored)

    again = serve(config, later=2 * later)
    assert (again.keys(), again.read("key")) == (["key"], data(MIB))
    assert_sound(command("check-backup", config, tmp_path, later=2 * later))
