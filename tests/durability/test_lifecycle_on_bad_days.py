"""Lifecycle rules under power cuts, on full volumes and over damaged records."""

import sqlite3
from contextlib import closing
from itertools import count

from durability.commands import assert_sound, verify, wait_for_blobs
from support.checks import assert_error
from support.digests import MIB, data
from support.keys import configuration
from support.operations import LARGE, versions
from support.rules import DAY, classes
from support.tools import wait_for

TO_WARM = {"name": "age", "transitions": [{"days": 0, "storageClass": "WARM"}]}


def add_rules(bucket, *rules, **settings):
    bucket.server.configure(configuration({"name": "photos", "lifecycle": rules, **settings}))


def warm_count(bucket):
    return list(classes(bucket).values()).count("STANDARD_IA")


def fill_up(bucket, key):
    """Uploads until the volume refuses, and returns how many were stored."""
    for number in count():
        if (answer := bucket.put(key.format(number), data(MIB, number))).status != 200:
            assert_error(answer, 507, "InsufficientStorage")
            return number
    raise AssertionError


def test_power_cuts_during_transitions_lose_nothing_and_leak_nothing(make_disk, serve):
    disks = main, warm = make_disk(256 * MIB), make_disk(256 * MIB)
    bucket = serve({"lifecycle": [TO_WARM]}, data_dir=main.root, args=["--warm-dir", warm.root])
    server, bodies = bucket.server, {f"{n:03}": data(LARGE if n % 3 else 100, n) for n in range(400)}
    for key, body in bodies.items():
        bucket.put(key, body).ok()
    server.restart(later=DAY)
    interrupted = 0
    for _ in range(4):
        goal = min(warm_count(bucket) + 10, len(bodies))
        interrupted += wait_for("some moves", lambda goal=goal: (n := warm_count(bucket)) >= goal and n) < len(bodies)
        for disk in disks:
            disk.cut_power()
        server.kill()
        for disk in disks:
            disk.unmount()
            disk.mount()
        server.start()
    assert interrupted
    wait_for("the rest", lambda: warm_count(bucket) == len(bodies), timeout=90)
    assert {key: bucket.read(key) for key in bodies} == bodies
    wait_for_blobs(server, 0)
    wait_for("half-made copies to go", lambda: len(server.blobs(warm.root)) == len(bodies))
    assert_sound(verify(main.root, "--warm-dir", warm.root))


def test_a_rule_that_is_added_to_a_full_volume_frees_it(make_disk, serve):
    disk = make_disk(128 * MIB)
    bucket = serve({"versioning": "Enabled"}, data_dir=disk.root)
    stored = fill_up(bucket, "key")
    disk.fill()
    add_rules(bucket, {"name": "old", "noncurrent": {"keep": 1}}, versioning="Enabled")
    wait_for("room", lambda: len(versions(bucket)) == 2)
    assert bucket.read("key") == data(MIB, stored - 1)
    wait_for("uploads", lambda: bucket.put("new", data(MIB)).status == 200)


def test_transitions_free_a_full_volume_and_wait_for_a_full_tier(make_disk, serve):
    main, warm = make_disk(128 * MIB), make_disk(256 * MIB)
    bucket = serve({"lifecycle": [TO_WARM]}, data_dir=main.root, args=["--warm-dir", warm.root])
    stored = fill_up(bucket, "{}")
    warm.fill()
    bucket.server.restart(later=DAY)
    bucket.server.logged(message="a transition failed; will try again")
    assert (warm_count(bucket), bucket.read("0")) == (0, data(MIB, 0))
    warm.filler.unlink()
    bucket.server.restart(later=DAY)
    wait_for("the moves", lambda: warm_count(bucket) == stored)
    wait_for("uploads", lambda: bucket.put("new", data(MIB)).status == 200)
    assert all(bucket.read(str(number)) == data(MIB, number) for number in range(stored))


def test_moves_that_wait_for_a_full_tier_hold_up_no_others(make_disk, serve, tmp_path):
    warm = make_disk(64 * MIB)
    to_cold = {"name": "cold", "prefix": "cold/", "transitions": [{"days": 0, "storageClass": "COLD"}]}
    bucket = serve({"lifecycle": [TO_WARM, to_cold]}, args=["--warm-dir", warm.root, "--cold-dir", tmp_path / "cold"])
    for key in [f"warm/{n}" for n in range(150)] + [f"cold/{n}" for n in range(5)]:
        bucket.put(key, data(LARGE)).ok()
    warm.fill()
    bucket.server.restart(later=DAY)
    wait_for("the others", lambda: list(classes(bucket).values()).count("GLACIER") == 5, timeout=40)
    assert warm_count(bucket) == 0


def test_a_damaged_record_and_the_version_beneath_it_are_left_alone(serve):
    bucket = serve({"versioning": "Enabled", "publicRead": [""]})
    ids = [bucket.put("key", bytes([number])).ok()["x-*-version-id"] for number in range(3)]
    bucket.server.stop()
    with closing(sqlite3.connect(bucket.server.data_dir / "catalog.db")) as catalog, catalog:
        catalog.execute("UPDATE objects SET record = x'00'")
    bucket.server.clock_offset = 9 * DAY
    bucket.server.start()
    assert_error(bucket.by(None).get("key"), 500, "InternalError")
    add_rules(bucket, {"name": "all", "expireDays": 1, "noncurrent": {"expireDays": 1}}, versioning="Enabled")
    wait_for("the oldest to go", lambda: [id_ for _, _, id_ in versions(bucket)] == [ids[2], ids[1]])
    bucket.server.restart(later=9 * DAY)
    assert bucket.read("key", ids[1]) == b"\1"
