"""Two buckets never write to one prefix."""

import shutil
import signal

import pytest

from backup.harness import (
    BACKUPS,
    LEASE,
    bucket_with,
    caught_up,
    move_clock,
    place,
    report,
    settled,
    stored,
    wait_for_state,
)
from durability.commands import assert_sound, uploader
from support.client import Client
from support.operations import versions
from support.tools import wait_for


def generations(destination):
    return stored(destination, "photos/generations/")


def test_a_restored_bucket_takes_over_and_the_dead_one_stops_when_it_comes_back(serve, destination):
    dead = serve(config := bucket_with(place(destination.endpoint)))
    dead.put("old", b"old").ok()
    caught_up(dead)
    dead.server.process.send_signal(signal.SIGSTOP)

    restored = serve(config)
    restored.put("new", b"new").ok()
    assert (report(restored)["state"], len(generations(destination))) == ("Starting", 1)
    move_clock(destination, LEASE)
    caught_up(restored)

    dead.server.process.send_signal(signal.SIGCONT)
    dead.put("from beyond", b"lost").ok()
    assert "taken over by another bucket" in wait_for_state(dead, "Stopped")["error"]
    dead.put("still served", b"yes").ok()
    assert (report(dead)["heldBytes"], dead.server.metric("stowage_backup_up")) == (0, 0)
    dead.server.restart()
    assert report(dead)["state"] == "Stopped"
    settled(restored)
    assert serve(config).keys() == ["new", "old"]


def test_the_same_configuration_elsewhere_stops_for_good_until_it_gets_a_new_prefix(serve, destination):
    live = serve(config := bucket_with(place(destination.endpoint)))
    live.put("key", b"live").ok()
    caught_up(live)

    staging = serve(config)
    staging.put("key", b"staging").ok()
    assert "still running" in wait_for_state(staging, "Stopped")["error"]
    assert (report(live)["state"], len(generations(destination))) == ("Continuous", 1)

    settled(live)
    move_clock(destination, LEASE)
    staging.server.restart()
    staging.server.logged(message="the backup has stopped")
    assert len(generations(destination)) == 1

    staging.server.configure(own := bucket_with(place(destination.endpoint, "staging")))
    settled(staging)
    assert [serve(each).read("key") for each in (config, own)] == [b"live", b"staging"]


def test_a_snapshot_of_a_live_volume_does_not_take_over(serve, destination, tmp_path):
    live = serve(config := bucket_with(place(destination.endpoint)))
    live.put("key", b"live").ok()
    caught_up(live)
    live.server.process.send_signal(signal.SIGSTOP)
    shutil.copytree(live.server.data_dir, tmp_path / "snapshot")
    live.server.process.send_signal(signal.SIGCONT)

    copy = serve(config, data_dir=tmp_path / "snapshot")
    assert "still running" in wait_for_state(copy, "Stopped")["error"]
    assert (report(live)["state"], len(generations(destination))) == ("Continuous", 1)


@pytest.mark.parametrize("kind", ["another bucket", "an older snapshot", "a restore that was overtaken"])
def test_data_that_does_not_continue_the_backup_never_takes_over(serve, destination, tmp_path, kind):
    owner = serve(config := bucket_with(place(destination.endpoint)))
    caught_up(owner)
    if kind == "an older snapshot":
        owner.server.process.send_signal(signal.SIGSTOP)
        shutil.copytree(owner.server.data_dir, tmp_path / "other")
        owner.server.process.send_signal(signal.SIGCONT)
    else:
        serve(bucket_with(None) if kind == "another bucket" else config, data_dir=tmp_path / "other").server.kill()
    owner.put("key", b"owner's").ok()
    settled(owner)
    move_clock(destination, LEASE)
    before = versions(Client(destination, BACKUPS))

    other = serve(config, data_dir=tmp_path / "other")
    assert "new prefix" in wait_for_state(other, "Stopped")["error"]
    assert versions(Client(destination, BACKUPS)) == before


@pytest.mark.parametrize("unanswered", ["/generations/", "/log/", "/bodies/", "/bases/"])
def test_a_write_whose_answer_was_lost_is_not_taken_for_anothers(serve, destination, gate, unanswered):
    gate.swallows = lambda line: line.startswith("PUT") and unanswered in line
    bucket = serve(config := bucket_with(place(gate.endpoint)))
    bucket.put("key", bytes(300_000)).ok()
    wait_for("it to arrive", lambda: stored(destination, f"photos{unanswered}"))
    bucket.server.kill()
    gate.swallows = lambda _: False
    move_clock(destination, LEASE)

    bucket.server.start()
    bucket.put("later", b"later").ok()
    bucket.server.logged(message="backing up")
    settled(bucket)
    assert serve(config).keys() == ["key", "later"]


def test_a_backup_that_is_removed_is_made_again_whatever_is_left_of_it(serve, destination):
    bucket = serve(config := bucket_with(place(destination.endpoint)))
    bucket.put("key", bytes(300_000)).ok()
    caught_up(bucket)
    bucket.server.process.send_signal(signal.SIGSTOP)
    # As if the last piece and the body had arrived after all else was deleted.
    for name in set(stored(destination)) - {
        stored(destination, "photos/log/")[-1],
        *stored(destination, "photos/bodies/"),
    }:
        Client(destination, BACKUPS).delete(name).ok()
    bucket.server.process.send_signal(signal.SIGCONT)

    wait_for("a new beginning", lambda: len(bucket.server.logs(message="backing up")) == 2)
    settled(bucket)
    assert serve(config).read("key") == bytes(300_000)


def test_a_slip_in_the_prefix_can_be_taken_back(serve, destination):
    bucket = serve(config := bucket_with(place(destination.endpoint)))
    bucket.put("before", b"before").ok()
    caught_up(bucket)
    bucket.server.configure(bucket_with(place(destination.endpoint, "photso")))
    wait_for("the wrong backup", lambda: stored(destination, "photso/bases/"))
    bucket.put("meanwhile", b"meanwhile").ok()

    move_clock(destination, LEASE)
    bucket.server.configure(config)
    wait_for("the gap to end", lambda: (report(bucket)["gap"] or {}).get("to"))
    settled(bucket)
    assert serve(config).keys() == ["before", "meanwhile"]


def test_an_offline_copy_that_lacks_one_piece_does_not_take_over(serve, destination, tmp_path):
    owner = serve(config := bucket_with(place(destination.endpoint)))
    caught_up(owner)
    assert_sound(uploader("backup", "--data-dir", owner.server.data_dir, "--to", tmp_path / "copy"))
    owner.put("key", b"owner's").ok()
    settled(owner)
    move_clock(destination, LEASE)
    assert "holds later changes" in wait_for_state(serve(config, data_dir=tmp_path / "copy"), "Stopped")["error"]


def test_a_bucket_that_waits_for_a_lease_does_not_say_that_it_is_backed_up(serve, destination, gate):
    bucket = serve(config := bucket_with(place(gate.endpoint)))
    caught_up(bucket)
    # A writer need not wait for itself.
    bucket.server.configure(config | {"backup": config["backup"] | {"keepDays": 7}})
    wait_for("a second generation", lambda: len(bucket.server.logs(message="backing up")) == 2, timeout=15)
    bucket.server.kill()
    gate.seen.clear()
    bucket.server.start()
    wait_for("a look at the lease", lambda: any("/leases/" in line for line in gate.seen))
    assert (report(bucket)["state"], len(generations(destination))) == ("Starting", 2)
