"""A bucket's policy and rules, and what the rules did, through a restore."""

from backup.harness import bucket_with, caught_up, contents, moment, move_clock, place, settled
from support.checks import assert_denied
from support.digests import MIB, data
from support.rules import DAY, allow, classes, policy
from support.tools import wait_for

RULES = [
    {"name": "move", "prefix": "old/", "transitions": [{"days": 0, "storageClass": "WARM"}]},
    {"name": "soon", "prefix": "tmp/", "expireDays": 1},
    {"name": "late", "prefix": "logs/", "expireDays": 4},
]
BODIES = {"old/large": data(MIB), "old/small": b"small", "tmp/a": b"soon", "logs/a": b"late"}


def test_rules_go_on_after_a_restore_and_an_earlier_moment_has_what_they_removed(serve, destination, tmp_path):
    settings = {"lifecycle": RULES, "policy": policy(allow("GetObject", "photos/old/*"))}
    config = bucket_with(backup := place(destination.endpoint), settings)
    bucket = serve(config, args=["--warm-dir", tmp_path / "warm"])
    caught_up(bucket)
    for key, body in BODIES.items():
        bucket.put(key, body).ok()
    before = moment(bucket)
    bucket.server.stop()
    move_clock(destination, 2 * DAY)
    bucket.server.clock_offset = 2 * DAY
    bucket.server.start()
    aged = {"logs/a": "STANDARD", "old/large": "STANDARD_IA", "old/small": "STANDARD_IA"}
    wait_for("the rules", lambda: classes(bucket) == aged)
    settled(bucket)

    assert contents(serve(bucket_with(None, restore={"from": backup, "at": before}), later=2 * DAY)) == BODIES
    restored = serve(bucket_with(None, settings, restore={"from": backup}), later=2 * DAY)
    assert (classes(restored), restored.by(None).read("old/large")) == (aged, BODIES["old/large"])
    assert_denied(restored.by(None).get("logs/a"))
    restored.server.restart(later=3 * DAY)
    wait_for("the later rule", lambda: restored.keys() == ["old/large", "old/small"])
